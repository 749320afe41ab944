"""Calling a model so that a wrong answer gets a clear error."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.readings import Readings
from fridgebench.errors import ModelError
from fridgebench.models.interface import Model, model_name, offers


def risks_since(model: Model, readings: Readings, hour: int = 0) -> NDArray[np.float64]:
    """The model's risks from `hour` on."""
    if hour and (score_since := offers(model).score_since):
        return as_risks(score_since(readings, hour), readings.hours - hour, model, "score_since")
    return as_risks(model.score(readings), readings.hours, model, "score")[hour:]


def as_risks(answer: Any, hours: int, model: object, method: str) -> NDArray[np.float64]:
    caller = f"{model_name(model)}.{method}"
    if hasattr(answer, "detach"):
        answer = answer.detach().cpu().to_dense().double().numpy()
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
