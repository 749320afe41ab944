"""The mapping from a stream's fridge numbers to fridges."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fridgebench.data.fridge import Fridge, with_sensors
from fridgebench.dataset.view import checked_sensors
from fridgebench.errors import FridgeBenchError
from fridgebench.io.roots.generation import lazy_fridge, simulate_fridge
from fridgebench.io.roots.spec import (
    FleetSpec,
    Member,
    field_conditions,
    sample_member,
    spec_as_dict,
    spec_from_dict,
)
from fridgesim import FridgeConfig
from fridgesim.outputs import OPTIONAL_SENSORS

OneKind = FleetSpec | tuple[FleetSpec, Sequence[str]] | Mapping[str, Any]
Kinds = OneKind | Sequence[OneKind]

_LEAST_SCALING_FRIDGES = 12


class Kind(NamedTuple):
    spec: FleetSpec
    sensors: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        field, household = (spec_as_dict(self.spec)[key] for key in ("field", "household"))
        return {"field": field, "household": household, "sensors": [*self.sensors]}


class Draw(NamedTuple):
    """A fridge that is yet to be simulated.

    All its values follow from its name and seed. Those of the tracks are named `brand_`, `home_`
    and `test_`, so no seed gives one of them here.
    """

    kind: Kind
    member: Member
    seed: int

    def fridge(self, lazy: bool) -> Fridge:
        make = lazy_fridge if lazy else simulate_fridge
        fridge = make(self.member, self.seed, field_conditions(self.kind.spec))
        return with_sensors(fridge, self.kind.sensors)


def checked_kinds(given: Kinds) -> tuple[Kind, ...]:
    several = isinstance(given, Sequence) and not isinstance(given, str) and not _is_pair(given)
    kinds: Any = given if several and given else [given]
    return tuple(map(_kind, kinds))


def draw(kinds: Sequence[Kind], seed: int, number: int) -> Draw:
    """Numbers below 0 are the validation fridges, which are the same at every seed."""
    if number < 0:
        return _draw(kinds[(-number - 1) % len(kinds)], f"stream_validation_{-number:04d}", 0)
    # Shuffled, or else each of two workers would get one of two kinds.
    order = np.random.default_rng([seed, number // len(kinds)]).permutation(len(kinds))
    return _draw(kinds[order[number % len(kinds)]], f"stream_{number}", seed)


def scaling_fridges(kinds: Sequence[Kind], sensors: Sequence[str]) -> list[Fridge]:
    """The same at every seed. They have every optional sensor, so that none keeps its units."""
    fridges = []
    for number in range(-(-_LEAST_SCALING_FRIDGES // len(kinds)) * len(kinds)):
        kind, member, seed = _draw(kinds[number % len(kinds)], f"stream_scaling_{number}", 0)
        if isinstance(member.config, FridgeConfig):
            member = Member(replace(member.config, optional_sensors=OPTIONAL_SENSORS), member.split)
        fridges.append(with_sensors(Draw(kind, member, seed).fridge(lazy=True), sensors))
    measuring = {kinds[at % len(kinds)] for at, fridge in enumerate(fridges) if fridge.sensors}
    if measuring != set(kinds):
        raise FridgeBenchError(
            "One kind of fridge here measures none of the sensors that were requested. Choose "
            "other sensors."
        )
    return fridges


def _draw(kind: Kind, name: str, seed: int) -> Draw:
    return Draw(kind, sample_member(kind.spec, name, seed, "train"), seed)


def _is_pair(given: Any) -> bool:
    """A kind of fleet, and the names of sensors."""
    if not isinstance(given, Sequence) or isinstance(given, str) or len(given) != 2:
        return False
    return isinstance(given[1], Sequence) and all(isinstance(name, str) for name in given[1])


def _kind(given: Any) -> Kind:
    spec, sensors = given if _is_pair(given) else (given, None)
    if isinstance(spec, Mapping):
        settings = dict(spec)
        sensors = settings.pop("sensors", sensors)
        spec = spec_from_dict(settings)
    if not isinstance(spec, FleetSpec):
        raise FridgeBenchError(
            "A stream takes a kind of fleet, such as FleetSpec(field=True), a pair such as "
            f"(FleetSpec(), ['power_w']), or a list of these, not {given!r:.80}. It needs no root."
        )
    if spec != FleetSpec(field=spec.field, household=spec.household):
        raise FridgeBenchError(
            "A stream draws its own fridges, so give its FleetSpec only field or household. "
            "FridgeStream(..., fridges=N) limits it to N fridges."
        )
    return Kind(spec, checked_sensors(sensors))
