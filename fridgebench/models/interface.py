"""What a model must have, what it may offer, and how it is called; see docs/add-a-model.md."""

import math
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fridgebench.data.fridge import Fridge
from fridgebench.data.readings import Readings
from fridgebench.errors import ModelError
from fridgesim import FridgeConfig

LIFE_QUANTILES = (0.5, 0.1, 0.9)
"""The quantiles of `remaining_life`'s columns: the median, and the ends of an 80 % interval."""

RAW, BY_STATE, ENGINEERED = "raw readings", "state statistics", "engineered features"
NO_SENSORS = "no sensors"
INPUTS = RAW, BY_STATE, ENGINEERED, NO_SENSORS
_INPUT_NAMES = {**dict(zip(INPUTS, INPUTS, strict=True)), "readings": RAW, "signals": ENGINEERED}

Member = TypeVar("Member")


class Model(Protocol):
    def fit(self, fridges: Sequence[Fridge]) -> None:
        """Learn from training fridges and their failure logs."""

    def score(self, readings: Readings) -> ArrayLike:
        """One risk per whole hour, each from that hour and earlier ones only."""


class Stream(Protocol):
    def update(self, readings: Readings) -> ArrayLike:
        """The risks of the next whole hours."""


class Capabilities:
    """A model's optional members. Each is None where the model lacks it."""

    adapt: Callable[[Fridge], Model] | None = None
    adapts_in_monitor: bool | None = None

    stream: Callable[[], Stream] | None = None
    score_since: Callable[[Readings, int], ArrayLike] | None = None
    least_readings: int | None = None

    state: Callable[[], Any] | None = None
    from_state: Callable[[Any], Model] | None = None

    diagnose: Callable[[Readings], ArrayLike] | None = None
    remaining_life: Callable[[Readings], ArrayLike] | None = None

    # What the model reads and has learnt, for the report and the leaderboard.
    inputs: str | None = None
    pretrained_on: Collection[str] | None = None
    pretraining_fridges: int | None = None
    pretrained_in_field: bool | None = None
    coefficients: Callable[[Sequence[Fridge]], Any] | None = None

    # Where and how the benchmark runs the model.
    threshold: float | None = None
    tracks: Collection[str] | None = None
    forkable: bool | None = None
    given_config: Callable[[FridgeConfig], Model] | None = None


class Offered(Generic[Member]):
    """Decorates a function that returns an optional member, or None. It can still be assigned."""

    def __init__(self, member_of: Callable[[Any], Member]) -> None:
        self._member_of = member_of

    def __get__(self, model: object, kind: type) -> Member | None:
        return None if model is None else self._member_of(model)


class StreamCapabilities(NamedTuple):
    """A stream's optional members, about the hours of its last update."""

    deviations: Mapping[str, NDArray[Any]] = {}
    limitation: Callable[[], str | None] = lambda: None
    explain: Callable[[int], str] | None = None


_MEMBERS = get_type_hints(Capabilities)
_METHODS = {name for name, kind in _MEMBERS.items() if get_origin(get_args(kind)[0]) is Callable}


def capabilities(model: object) -> Capabilities:
    found = Capabilities()
    for name in _MEMBERS:
        member = getattr(model, name, None)
        setattr(found, name, member if callable(member) or name not in _METHODS else None)
    # A model may have an attribute `inputs` for a purpose of its own, which states nothing.
    found.inputs = _INPUT_NAMES.get(found.inputs) if isinstance(found.inputs, str) else None
    return found


def inputs_of(features: object) -> str:
    """What a model with these `features` reads. A function may state that, as a model does."""
    if isinstance(features, partial) and not (features.args or features.keywords):
        features = features.func  # as Hydra's `_partial_` gives it
    if features is None or features is Readings.hourly:
        return RAW
    return capabilities(features).inputs or ENGINEERED


def stream_capabilities(stream: Stream) -> StreamCapabilities:
    defaults = StreamCapabilities._field_defaults.items()
    return StreamCapabilities._make(getattr(stream, name, absent) for name, absent in defaults)


def model_name(model: object) -> str:
    return type(model).__name__


def networks_in(model: object) -> list[Any]:
    """The model itself if it is a torch module, and the modules that it holds."""
    kind = getattr(sys.modules.get("torch.nn"), "Module", ())
    held = [model, *getattr(model, "__dict__", {}).values()]
    return [one for one in held if isinstance(one, kind)]


def require_model(model: object) -> Capabilities:
    """What it offers, if it is a model."""
    if isinstance(model, type):
        raise ModelError(f"{model.__name__} is a class. Pass an instance: {model.__name__}().")
    for method, argument in (("fit", "fridges"), ("score", "readings")):
        if not callable(getattr(model, method, None)):
            raise ModelError(f"{model_name(model)} is not a model: give it {method}({argument}).")
    if (threshold := (offered := capabilities(model)).threshold) is not None:
        if not isinstance(threshold, Real) or math.isnan(threshold):
            raise ModelError(
                f"{model_name(model)}.threshold must be a number or None, not {threshold!r}."
            )
        offered.threshold = float(threshold)
    return offered


def risks_since(model: Model, readings: Readings, hour: int = 0) -> NDArray[np.float64]:
    """The model's risks from `hour` on."""
    if hour and (score_since := capabilities(model).score_since):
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
            "expected. Return one risk per whole hour, in one dimension: len(readings) // 60 of "
            "them."
        )
    if not np.isfinite(risks).all():
        at = int(np.flatnonzero(~np.isfinite(risks))[0])
        kind = "NaN" if np.isnan(risks[at]) else "an infinite risk"
        raise ModelError(
            f"{caller} returned {kind} at position {at}. Return a finite risk for every hour, "
            "such as 0 where there is too little data."
        )
    return risks


def faults_of(model: Model, readings: Readings) -> NDArray[Any] | None:
    """Each hour's fault code, if the model names one."""
    if (diagnose := capabilities(model).diagnose) is None:
        return None
    codes = np.asarray(diagnose(readings), object)
    if codes.shape != (readings.hours,) or not all(isinstance(c, str | None) for c in codes):
        raise ModelError(
            f"{model_name(model)}.diagnose returned shape {codes.shape} for {readings.hours} "
            "hours, or something other than text. Return a fault code, or '', for each whole hour."
        )
    return np.array([str(code or "") for code in codes], object)


def life_of(model: Model, readings: Readings) -> NDArray[np.float64] | None:
    """`[hours, 1]` or `[hours, 3]`, if the model estimates the remaining life."""
    if (estimate := capabilities(model).remaining_life) is None:
        return None
    answer: Any = estimate(readings)
    columns = np.shape(answer)[1:]
    if columns not in ((), (1,), (3,)):
        raise ModelError(
            f"{model_name(model)}.remaining_life returned shape {np.shape(answer)}. Return the "
            "hours left for each whole hour, or a row of estimate, low and high for each."
        )
    table = answer if hasattr(answer, "detach") else np.asarray(answer)
    parts = table.T if columns else [table]
    life = np.column_stack(
        [as_risks(one, readings.hours, model, "remaining_life") for one in parts]
    )
    if columns == (3,) and (life[:, 1] > life[:, 2]).any():
        raise ModelError(
            f"{model_name(model)}.remaining_life has a lower bound above its upper bound. Swap "
            "them."
        )
    return life
