"""A track on one fleet: the fridges that a model gets, and the scoring of its alerts."""

import copy
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self
from weakref import WeakKeyDictionary

from fridgebench.data.fleet import Fleet, validation_fridges
from fridgebench.data.fridge import Fridge
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.errors import FridgeBenchError
from fridgebench.evaluation.description import CUSTOM, Task, describe_task, track_settings_of
from fridgebench.evaluation.tracks import Track
from fridgebench.files import plain
from fridgebench.metrics.alerts import QUIET_HOURS
from fridgebench.metrics.tally import Alerts, Tally, choose_protocol, remembering, tally
from fridgebench.models.interface import Capabilities, Model

# A result's fleet may be evaluated again, and its track must not change it a second time.
_prepared_by: WeakKeyDictionary[Fleet, object] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Testbed:
    __test__ = False  # pytest would collect it by its name

    fleet: Fleet
    track: Track
    task: Task

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        track: Track,
        protocol: str,
        quiet_hours: float | str = QUIET_HOURS,
        folds: int = 3,
    ) -> Self:
        if not isinstance(fleet, Fleet):
            raise FridgeBenchError(f"Pass the fleet from load_fleet, not a {type(fleet).__name__}.")
        if track.needs_recordings and re.search("large|targets", fleet.origin.get("fleet", "")):
            raise FridgeBenchError(
                f"The targets of the track {track.name!r} are recordings, so it cannot use sampled "
                "ones. Leave `targets` out of the fleet; `train` and `validation` may stay."
            )
        if _prepared_by.get(fleet) != (mark := (track.version, track_settings_of(track))):
            if not isinstance(prepared := track.prepare(fleet), Fleet):
                raise FridgeBenchError(
                    f"{type(track).__name__}.prepare returned {type(prepared).__name__}. Return "
                    "Fleet(fridges, fleet.origin)."
                )
            if validation_fridges(fleet) and not validation_fridges(prepared):
                raise FridgeBenchError(
                    f"The track {track.name!r} drops the fleet's validation fridges. Keep them in "
                    "its `prepare`, or use a fleet without them."
                )
            if prepared is not fleet:
                fleet, _prepared_by[prepared] = prepared, mark
        if not (targets := fleet.select("target")):
            raise FridgeBenchError(
                "The fleet has no target fridge. Raise `targets`, or import with --split target."
            )
        if track.sensors and not any(set(track.sensors) & set(one.sensors) for one in targets):
            raise FridgeBenchError(
                f"No target measures {', '.join(track.sensors)}. Choose another track."
            )
        task = describe_task(fleet, track, choose_protocol(protocol, fleet), quiet_hours, folds)
        if task.track != track.name:
            vars(track := copy.copy(track))["name"] = task.track
        return cls(fleet, track, task)

    @property
    def protocol(self) -> str:
        return self.task.protocol

    @cached_property
    def folds(self) -> list[str]:
        folds = list(self.track.folds(self.fleet))
        targets = self.fleet.select("target")
        scored = {self.track.fold_of(one, e) for one in targets for e in one.episodes}
        if not folds or not all(isinstance(one, str) for one in folds) or scored - set(folds):
            raise FridgeBenchError(
                f"{type(self.track).__name__}.folds returned {folds!r:.80}. Return a list of "
                "names that includes every value that fold_of returns."
            )
        return folds

    @cached_property
    def caution(self) -> str | None:
        """Said wherever some failure cannot be detected, whatever the model."""
        targets = self.fleet.select("target")
        early = sum(e.failure_start <= FIRST_WEEK for one in targets for e in one.episodes)
        short = sum(len(one) <= FIRST_WEEK for one in targets)
        if not early and not short:
            return None
        return (
            "A fridge's first week never alerts, as it is the model's warm-up. Of the targets' "
            f"failures, {early} fall in it and count as missed, and {short} of their records end "
            "in it. Use records that begin more than a week before their first failure."
        )

    def refusal(self, model: Model, offered: Capabilities) -> str | None:
        """Why the model may not run here, if there is a reason."""
        own, name = offered.tracks, self.track.name
        if own is not None and name not in own and name.removesuffix(CUSTOM) not in own:
            return f"only for {', '.join(own)}. It does not apply to others"
        for fridge in self.fleet.select("target"):
            if offered.pretrained_on is not None and fridge.name in offered.pretrained_on:
                return (
                    f"it was trained on {fridge.name}, which is one of the targets here. Train it "
                    "on this fleet's split 'fit'"
                )
        return self.track.refusal(model)

    def seen(self, split: str, fold: str) -> list[tuple[Fridge, Fridge]]:
        """Each fridge as a model may score it, and as it may learn from it in this fold."""
        visible = (self.track.visible(fridge) for fridge in self.fleet if fridge.split == split)
        return [(fridge, self.track.learnable(fridge, fold)) for fridge in visible]

    def tallies(self, alerts: Alerts) -> list[Tally]:
        """The targets' raised alerts, matched to their failures."""
        return self.judge()(alerts)

    def judge(self) -> Callable[[Alerts], list[Tally]]:
        """`tallies`, for many calls."""
        one = remembering(partial(tally, protocol=self.protocol, fold_of=self.track.fold_of))
        return lambda alerts: self.track.units(
            [one(self.fleet[name], by_fold) for name, by_fold in alerts.items()], self.fleet
        )

    def track_metrics(self, tallies: Sequence[Tally]) -> dict[str, Any]:
        if not isinstance(metrics := self.track.metrics(tallies), Mapping):
            raise FridgeBenchError(
                f"{type(self.track).__name__}.metrics returned {type(metrics).__name__}. Return a "
                "dict of numbers."
            )
        return dict(plain(metrics))
