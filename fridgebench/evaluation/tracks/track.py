"""The base class of tracks. Its defaults give the paper's task."""

import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from fridgebench.data.episodes import Episode
from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, provenance, with_sensors
from fridgebench.data.readings import sensor_index
from fridgebench.errors import FridgeBenchError, require_whole, unknown
from fridgebench.metrics.tally import EVERY_FAULT, Tally
from fridgebench.models.interface import Model


class Track:
    """One task of the benchmark. A subclass sets `name`, and overrides what differs.

    Attributes:
        version: increase it when the task changes. Different versions are never ranked together.
        sensors: the sensors that a model may see; None for all.
        field, household: the kind of simulated fleet that `prepare` gets.
        one_thermometer: hide the freezer's thermometer where the fridge compartment has one.
        needs_recordings: whether `data.recordings` gives its targets.
        note: shown wherever its scores are.
    """

    name: str
    version = 1
    sensors: tuple[str, ...] | None = None
    field = household = one_thermometer = needs_recordings = False
    note = ""

    def __init__(
        self, name: str | None = None, sensors: Iterable[str] | None = None, **settings: Any
    ) -> None:
        self._refuse_typos(settings)
        given = {"name": name, "sensors": self.sensors if sensors is None else sensors, **settings}
        vars(self).update({key: value for key, value in given.items() if value is not None})
        require_whole("track.version", self.version, 1)
        if self.sensors is not None:
            names = self.sensors if isinstance(self.sensors, list | tuple | set) else [self.sensors]
            if not names:
                raise FridgeBenchError("track.sensors is empty. Name some, or give null for all.")
            self.sensors = tuple(sorted(set(names), key=sensor_index))

    def _refuse_typos(self, settings: Iterable[str]) -> None:
        """A subclass may have settings of its own, unless one looks like a slip for a member."""
        kind, known = type(self), [key for key in vars(Track) if key[0] != "_"]
        for key in (key for key in settings if not hasattr(kind, key)):
            if kind.__module__.startswith("fridgebench.") or get_close_matches(key, known, 1, 0.85):
                raise FridgeBenchError(unknown("track setting", key, known))
        inherited = [key for key in known if key not in vars(kind)]
        for key in (key for key in vars(kind) if key[0] != "_" and key not in known):
            for meant in get_close_matches(key, inherited, 1, 0.85):
                slip = f"{kind.__name__}.{key} is no member of a track. Did you mean {meant!r}?"
                if not any(map(callable, vars(kind).values())):  # so nothing can read it
                    raise FridgeBenchError(slip)
                warnings.warn(slip, stacklevel=1)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({getattr(self, 'name', None)!r}, sensors={self.sensors})"

    def prepare(self, fleet: Fleet) -> Fleet:
        """The fridges to train on and to test on. Reading a simulated one may simulate it."""
        simulated = list(filter(None, map(provenance, fleet)))
        for kind in ("field", "household") if simulated else ():
            if getattr(self, kind) and not any(getattr(one, kind) for one in simulated):
                raise FridgeBenchError(
                    f"The track {self.name!r} needs the {kind} fleet: "
                    f"load_fleet(root, generate=True, fleet=FleetSpec({kind}=True))."
                )
        return fleet

    def _in_field(self, fridge: Fridge) -> bool:
        return self.field

    def refusal(self, model: Model) -> str | None:
        """The reason why this model may not run on the track, or None."""
        return None

    def visible(self, fridge: Fridge) -> Fridge:
        """What a model sees of a fridge, in training and in scoring."""
        if self.sensors is None:
            return fridge
        has_two = self.one_thermometer and "temp_fridge_c" in fridge.sensors
        return with_sensors(fridge, set(self.sensors) - ({"temp_freezer_c"} if has_two else set()))

    def folds(self, fleet: Fleet) -> list[str]:
        """The names of the folds, each of which gets its own fit; `[""]` for a single fit."""
        return [EVERY_FAULT]

    def learnable(self, fridge: Fridge, fold: str) -> Fridge:
        """The data that `fit` gets of a training fridge in this fold, and `adapt` of a target."""
        return fridge

    def fold_of(self, fridge: Fridge, failure: Episode) -> str:
        """The fold in which a target's failure is scored."""
        return EVERY_FAULT

    def units(self, tallies: Sequence[Tally], fleet: Fleet) -> list[Tally]:
        """The targets' tallies, grouped into the independent units of the confidence intervals."""
        return list(tallies)

    def metrics(self, tallies: Sequence[Tally]) -> dict[str, Any]:
        """Track-specific metrics, which are added to the result and the report."""
        return {}
