"""Public helpers for model authors. The baselines use only these and the top-level names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fridgebench.data.features import cached
from fridgebench.data.fleet import cross_validation_folds
from fridgebench.data.fridge import hourly_truth
from fridgebench.data.readings import FIRST_WEEK, joined, spans_of
from fridgebench.engine import spread
from fridgebench.errors import (
    needs_extra,
    require_choice,
    require_positive,
    require_seed,
    require_share,
    require_whole,
)
from fridgebench.metrics.thresholds import metrics_at
from fridgebench.models.interface import LIFE_QUANTILES
from fridgebench.resources import SHIPPED_MODEL

if TYPE_CHECKING:
    from fridgebench.dataset.view import View as View
    from fridgebench.models.torch.calls import usable_device as usable_device
    from fridgebench.models.torch.loop import TrainingLoop as TrainingLoop
    from fridgebench.models.torch.loop import seeded as seeded

__all__ = [
    "FIRST_WEEK",
    "LIFE_QUANTILES",
    "SHIPPED_MODEL",
    "cached",
    "cross_validation_folds",
    "hourly_truth",
    "joined",
    "metrics_at",
    "needs_extra",
    "require_choice",
    "require_positive",
    "require_seed",
    "require_share",
    "require_whole",
    "spans_of",
    "spread",
]
_NEED_TORCH = {
    "TrainingLoop": "models.torch.loop",
    "View": "dataset.view",
    "seeded": "models.torch.loop",
    "usable_device": "models.torch.calls",
}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"fridgebench.{_NEED_TORCH[name]}"), name)
