"""The model interface, and calling a model so that a wrong answer gets a clear error."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fridgebench.data.fridge import Fridge
from fridgebench.data.readings import Readings
from fridgebench.errors import ModelError


class Model(Protocol):
    """What every model has. docs/add-a-model.md lists the optional methods."""

    def fit(self, fridges: Sequence[Fridge]) -> None:
        """Learn from training fridges and their failure logs."""

    def score(self, readings: Readings) -> ArrayLike:
        """One risk per whole hour, each from that hour and earlier ones only."""


def model_name(model: object) -> str:
    return type(model).__name__


def adapts(model: object) -> bool:
    return callable(getattr(model, "adapt", None))


def require_model(model: Any) -> None:
    if isinstance(model, type):
        raise ModelError(f"{model.__name__} is a class. Pass an instance: {model.__name__}().")
    for method, argument in (("fit", "fridges"), ("score", "readings")):
        if not callable(getattr(model, method, None)):
            raise ModelError(f"{model_name(model)} is not a model: give it {method}({argument}).")


def fixed_threshold(model: Model) -> float | None:
    threshold = getattr(model, "threshold", None)
    if threshold is not None and (not isinstance(threshold, Real) or math.isnan(threshold)):
        raise ModelError(
            f"{model_name(model)}.threshold must be a number or None, not {threshold!r}."
        )
    return None if threshold is None else float(threshold)


def risks_since(model: Any, readings: Readings, hour: int = 0) -> NDArray[np.float64]:
    """The model's risks from `hour` on."""
    if hour and hasattr(model, "score_since"):
        return as_risks(
            model.score_since(readings, hour), readings.hours - hour, model, "score_since"
        )
    return as_risks(model.score(readings), readings.hours, model, "score")[hour:]


def as_risks(answer: Any, hours: int, model: object, method: str) -> NDArray[np.float64]:
    caller = f"{model_name(model)}.{method}"
    if hasattr(answer, "detach"):
        answer = answer.detach().cpu().numpy()
    try:
        risks = np.array(answer, np.float64)
    except (TypeError, ValueError):
        risks = np.array(np.nan)
    if risks.ndim == 0:
        raise ModelError(f"{caller} returned {type(answer).__name__}. Return an array of risks.")
    if risks.shape != (hours,):
        raise ModelError(
            f"{caller} returned the wrong length: shape {risks.shape} where {hours} risks were "
            "due. Return one risk per whole hour, in one dimension: len(readings) // 60 of them."
        )
    if not np.isfinite(risks).all():
        at = int(np.flatnonzero(~np.isfinite(risks))[0])
        kind = "NaN" if np.isnan(risks[at]) else "an infinite risk"
        raise ModelError(
            f"{caller} returned {kind} at position {at}. Return a finite risk for every hour, "
            "such as 0 where there is too little to go on."
        )
    return risks
