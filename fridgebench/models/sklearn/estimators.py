"""Estimators of any library in scikit-learn's style: what kind one is, and how it is fitted."""

import copy
import inspect
import io
import random
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, clone, is_classifier
from sklearn.pipeline import Pipeline

from fridgebench.errors import ModelError
from fridgebench.models.features import Columns
from fridgebench.models.ownership import from_first_weights

if TYPE_CHECKING:
    import pandas as pd


class Form(NamedTuple):
    """How an estimator takes its data: with column names or without, and its labels' type."""

    names: Sequence[str] | None = None
    labels: str = "int64"

    def of(self, x: Columns) -> Any:
        """A copy, as a transformer may write into it."""
        if self.names is None:
            return x.copy()
        import pandas as pd

        return pd.DataFrame(x.copy(), columns=list(self.names), copy=False)


def last_step(estimator: Any) -> Any:
    """The final estimator inside pipelines and searches."""
    if isinstance(estimator, Pipeline):
        return last_step(estimator[-1])
    if hasattr(estimator, "best_estimator_"):
        return last_step(estimator.best_estimator_)
    if hasattr(estimator, "refit") and hasattr(estimator, "estimator"):
        return last_step(estimator.estimator)
    return estimator


def without_searches(estimator: Any) -> Any:
    if isinstance(estimator, list):
        return list(map(without_searches, estimator))
    if isinstance(estimator := getattr(estimator, "best_estimator_", estimator), Pipeline):
        estimator = copy.copy(estimator)
        estimator.steps = [(name, without_searches(step)) for name, step in estimator.steps]
    return estimator


def coefficient_table(
    estimator: Any, terms: list[str] | None, title: str, values: NDArray[Any]
) -> "pd.DataFrame":
    import pandas as pd

    steps, values = without_searches(estimator), np.ravel(values)
    if isinstance(steps, Pipeline) and len(steps) > 1:
        try:
            terms = list(steps[:-1].get_feature_names_out(terms))
        except (AttributeError, ValueError):
            terms = None
    if terms is None or len(terms) != len(values):
        terms = [f"x{at}" for at in range(len(values))]
    return pd.DataFrame({"term": terms, title: values})


def is_from(library: str, estimator: Any) -> bool:
    return any(kind.__module__.startswith(f"{library}.") for kind in type(estimator).mro())


def is_supervised(estimator: Any) -> bool:
    """scikit-learn's own test misses a classifier whose mixin comes last, or that has none."""
    last = last_step(estimator)
    with suppress(AttributeError):
        if is_classifier(estimator):
            return True
    y = inspect.signature(last.fit).parameters.get("y")
    return isinstance(last, ClassifierMixin) or (y is not None and y.default is y.empty)


def risk_method(estimator: Any) -> str:
    first = "predict_proba" if is_supervised(estimator) else "score_samples"
    for name in (first, "decision_function"):
        # A stack has its methods only once it has made its default final estimator.
        if hasattr(estimator, name) or _awaits_its_final_estimator(estimator):
            return name
    raise ModelError(
        f"{type(estimator).__name__} gives no risk. Use a classifier with predict_proba or "
        "decision_function, or a detector with score_samples (LocalOutlierFactor needs "
        "novelty=True)."
    )


def _awaits_its_final_estimator(estimator: Any) -> bool:
    last = last_step(estimator)
    lacks = getattr(last, "final_estimator_", getattr(last, "final_estimator", last)) is None
    return lacks and is_classifier(last)


@contextmanager
def _no_warning_of_names() -> Iterator[None]:
    """LocalOutlierFactor and PyOD drop the names themselves, and then miss them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X (does not have valid|has) feature names")
        yield


def risks_of(estimator: Any, x: Any) -> NDArray[np.float64]:
    method = risk_method(estimator)
    with _no_warning_of_names():
        answer = np.asarray(getattr(estimator, method)(x), float).reshape(len(x), -1)[:, -1]
    if method == "predict_proba":
        return answer
    # High means usual in scikit-learn's detectors, and unusual in PyOD's.
    is_pyod = is_from("pyod", last_step(estimator))
    rising = is_supervised(estimator) or (is_pyod and method == "decision_function")
    # A margin or a density has no natural zero, so all risks are squashed to lie above it.
    return np.asarray(np.logaddexp(0, np.arcsinh(answer if rising else -answer)))


def fitted(estimator: Any, seed: int, *data: Any) -> Any:
    """A clone, fitted from scratch, with `seed` wherever the user has set none."""
    estimator = clone(estimator)
    settings = estimator.get_params()
    unseeded = [k for k, v in settings.items() if k.endswith("random_state") and v is None]
    if unseeded and not is_frozen(estimator):
        estimator.set_params(**dict.fromkeys(unseeded, seed))
    with _repeatably(seed, list(settings.values())), _no_warning_of_names():
        estimator.fit(*data)
    return estimator


def is_frozen(estimator: Any) -> bool:
    parts = [estimator, *estimator.get_params().values()]
    return any(type(part).__name__ == "FrozenEstimator" for part in parts)


def takes_nan(estimator: Any, x: Columns, degrading: NDArray[np.bool_], form: Form) -> bool:
    """Tried on a few rows, since a pipeline's tags do not tell."""
    rows = np.concatenate([np.flatnonzero(flags)[:40] for flags in (degrading, ~degrading)])
    sample = x[rows]
    sample[[0, -1]] = np.nan
    quietly = warnings.catch_warnings(action="ignore")
    with suppress(Exception), quietly, redirect_stdout(io.StringIO()):
        trial = fitted(estimator, 0, form.of(sample), degrading[rows].astype(form.labels))
        return bool(np.isfinite(risks_of(trial, form.of(sample))).all())
    return False


def check_rows_are_judged_alone(estimator: Any, x: Columns, form: Form) -> None:
    sample = x[:: max(1, len(x) // 200)]
    whole = risks_of(estimator, form.of(sample))
    half = risks_of(estimator, form.of(sample[: -(-len(sample) // 2)]))
    if np.isnan(whole).any():
        raise ModelError(
            f"{type(estimator).__name__} gives NaN for its own training hours. It may have "
            "diverged: put a StandardScaler before it, or lower its learning rate."
        )
    if not np.allclose(half, whole[: len(half)], rtol=0, atol=1e-6 + 1e-3 * whole.std()):
        raise ModelError(
            f"In {type(estimator).__name__}, an hour's risk depends on the other hours that are "
            "scored with it, later ones included, or on chance. Use steps that learn their "
            "statistics in fit alone; PyOD's ECOD and COPOD do not."
        )


@contextmanager
def _repeatably(seed: int, settings: list[Any]) -> Iterator[None]:
    """For what draws from the global generators, or trains a network in place, as skorch does."""
    with ExitStack() as stack:
        stack.callback(np.random.set_state, np.random.get_state())
        stack.callback(random.setstate, random.getstate())
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.random.fork_rng(range(torch.cuda.device_count())))
            torch.manual_seed(seed)
            networks = [one for one in settings if isinstance(one, torch.nn.Module)]
            stack.enter_context(from_first_weights(torch.nn.ModuleList(networks)))
        np.random.seed(seed)
        random.seed(seed)
        yield
