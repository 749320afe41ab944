"""The subject of a controlled experiment: a model, fitted once, and scored on varied tasks."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import with_sensors
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.evaluation.description import task_differences
from fridgebench.evaluation.evaluate import evaluate_on, predict_targets
from fridgebench.evaluation.factors import varied, with_training
from fridgebench.evaluation.result import FoldResult, Result
from fridgebench.evaluation.run_folder import RESULT, StoredResult, fold_folder
from fridgebench.evaluation.settings import ADAPTED, COMMON, all_settings
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import Track, at_version, named_track, track_names
from fridgebench.evaluation.tracks.shift import Shift
from fridgebench.io.roots.loading import load_fleet
from fridgebench.io.roots.spec import FleetSpec
from fridgebench.metrics.alerts import QUIET_HOURS
from fridgebench.metrics.tally import EVERY_FAULT, Tally
from fridgebench.metrics.thresholds import Rule
from fridgebench.models.description import ModelDescription
from fridgebench.models.interface import Model, capabilities, model_name, require_model
from fridgebench.models.saving import SavedModel, load_model
from fridgesim.outputs import SENSORS

_OF_A_TASK = ("fridges", "track_settings", "track_version", "protocol")
_PUBLISHED_COUNTS: dict[str, dict[str, Any]] = {
    "large": {"train": 17, "validation": 30, "targets": 30}
}


class Outcome(NamedTuple):
    """What a study keeps of one run in one setting."""

    tallies: list[Tally]
    threshold_free_score: float | None


Outcomes = Mapping[str, Outcome]  # by setting


@dataclass
class Subject:
    """A model on its unvaried task. `fitted` is empty until it has a fit and a threshold."""

    model: Model
    testbed: Testbed
    fitted: Mapping[str, FoldResult]
    fleet: Fleet | None = None  # before the track prepared it, if the model may be fitted again
    scored: Result | None = None  # on the unvaried task

    @classmethod
    def of(
        cls,
        given: Any,
        fleet: Any,
        track: str | Track | None = None,
        protocol: str | None = None,
        quiet_hours: float | str | None = None,
        folds: int = 3,
    ) -> "Subject":
        if isinstance(given, str | os.PathLike):
            folder = Path(given).expanduser()
            given = StoredResult.read(folder) if (folder / RESULT).exists() else load_model(folder)
        is_fitted = isinstance(given, Result | StoredResult | SavedModel)
        if is_fitted and quiet_hours is not None:
            raise FridgeBenchError("A fitted model keeps its quiet hours. Leave quiet_hours out.")
        if isinstance(given, Result | StoredResult):
            track, protocol = track or _track_of(given), protocol or given.task.protocol
        chosen = named_track(track or "reference")
        testbed = Testbed.of(
            _fleet_of(given, chosen) if fleet is None else fleet,
            chosen,
            protocol or "auto",
            QUIET_HOURS if quiet_hours is None else quiet_hours,
            folds,
        )
        if not is_fitted:
            require_model(given)
            return cls(given, testbed, {}, fleet)
        is_own = not isinstance(given, SavedModel) and _is_own_task(given, testbed)
        if isinstance(given, Result):
            subject = cls(given.model, testbed, given.by_fold, scored=given if is_own else None)
        else:
            subject = cls._saved(_saved_by_fold(given), testbed)
        subject._require_to_fit_the_task()
        return subject

    @classmethod
    def _saved(cls, by_fold: Mapping[str, SavedModel], testbed: Testbed) -> "Subject":
        saved = next(iter(by_fold.values()))
        if tuple(saved.sensors) != (testbed.track.sensors or SENSORS):
            fridges = (with_sensors(fridge, saved.sensors) for fridge in testbed.fleet)
            testbed = Testbed(Fleet(fridges, testbed.fleet.origin), testbed.track, testbed.task)
        fitted = {
            fold: FoldResult(one.model, [], _rules_of(one), {}) for fold, one in by_fold.items()
        }
        return cls(saved.model, testbed, fitted)

    def _require_to_fit_the_task(self) -> None:
        name, track = model_name(self.model), self.testbed.task.track
        if reason := self.testbed.refusal(self.model, capabilities(self.model)):
            raise ModelError(f"{name} cannot enter the track {track!r}: {reason}.")
        if set(self.testbed.folds) - set(self.fitted):
            raise FridgeBenchError(
                f"The track {track!r} has other folds than {name} was fitted in. Pass the model "
                "itself, or a result of that track and fleet."
            )

    def testbeds(self, factor: str, values: Sequence[Any]) -> list[Testbed]:
        if factor != "train":
            return [varied(self.testbed, factor, value) for value in values]
        if self.fleet is None or capabilities(self.model).pretrained_on is not None:
            raise FridgeBenchError(
                "Varying train fits the model anew, so pass one that is not trained yet, in place "
                "of a result, a saved model or a pretrained one."
            )
        track, task = self.testbed.track, self.testbed.task
        scoring = task.protocol, task.quiet_hours, task.validation_folds or 3
        fleets = [with_training(self.fleet, value) for value in values]
        return [self.testbed if f is self.fleet else Testbed.of(f, track, *scoring) for f in fleets]

    def run(
        self, testbeds: Sequence[Testbed], refits: bool, advance: Callable[[], None] = lambda: None
    ) -> list[Outcomes]:
        outcomes: list[Outcomes] = []
        for testbed in testbeds:
            if self.scored is not None and testbed is self.testbed:
                result = self.scored
            elif refits or not self.fitted:
                result = evaluate_on(testbed, self.model)
                self.fitted = result.by_fold
            else:
                result = self._rescored(testbed)
            outcomes.append(
                {
                    setting.name: Outcome(
                        result.tallies_in(setting.name),
                        result.operating(setting.name)["threshold_free_score"],
                    )
                    for setting in all_settings(())
                    if setting.name in next(iter(result.by_fold.values())).rules
                }
            )
            advance()
        tallies = (tally for own in outcomes for one in own.values() for tally in one.tallies)
        if outcomes[1:] and not any(tally.raised for tally in tallies):
            warnings.warn(
                f"{model_name(self.model)} never alerts here, so every difference is 0. Read the "
                "table's threshold_free_score.",
                stacklevel=1,
            )
        return outcomes

    def _rescored(self, testbed: Testbed) -> Result:
        """The causality check is left out: the run that chose the threshold has passed it."""
        by_fold = {}
        for fold in testbed.folds:
            one = self.fitted[fold]
            settings = [setting for setting in all_settings(()) if setting.name in one.rules]
            predictions = predict_targets(testbed, fold, one.model, settings, checks=False)
            by_fold[fold] = one._replace(predictions=predictions)
        return Result(testbed.fleet, testbed.track, testbed.task, ModelDescription(), by_fold, 0)


def _track_of(result: Result | StoredResult) -> Track:
    if isinstance(result, Result):
        return result.track
    if (name := result.task.track) not in track_names():
        raise FridgeBenchError(f"{result.folder} was run on the track {name!r}. Pass it as track=.")
    return at_version(named_track(name), result.task.track_version)


def _fleet_of(given: object, track: Track) -> Fleet:
    """A run's folder keeps no fleet, but a published one can be simulated again."""
    if isinstance(given, Result):
        return given.fleet
    if not isinstance(given, StoredResult):
        raise FridgeBenchError("Give the fleet too: vary(model, fleet, ...).")
    if not (task := given.task).is_standard:
        raise FridgeBenchError(
            f"Give the fleet too: {given.folder} was run on {task.fleet} at seed {task.seed}."
        )
    counts = _PUBLISHED_COUNTS.get(task.family, {})
    spec = FleetSpec(field=track.field, household=track.household, **counts)
    return load_fleet(None, fleet=spec, seed=task.seed or 0)


def _is_own_task(result: Result | StoredResult, testbed: Testbed) -> bool:
    """Another task gets a warning, unless it would let in a model that the track refuses."""
    then, now = result.task, testbed.task
    trained, allowed = ((task.conditions or {}).get("train") for task in (then, now))
    if isinstance(testbed.track, Shift) and trained not in (None, allowed):
        raise ModelError(
            f"This result cannot enter the track {now.track!r}: it was trained under field "
            "conditions. Pass the model itself, or a result of `reference` or `shift`."
        )
    if differs := next(task_differences(then, now, _OF_A_TASK), None):
        warnings.warn(
            f"The run was on the track {then.track} and the fleet {then.fleet} at seed "
            f"{then.seed}. This study is on {now.track} and {now.fleet} at seed {now.seed}, so its "
            "control is not that run's score.",
            stacklevel=1,
        )
    return differs is None


def _saved_by_fold(given: StoredResult | SavedModel) -> dict[str, SavedModel]:
    if isinstance(given, SavedModel):
        return {EVERY_FAULT: given}
    if not isinstance(folds := given.settings[COMMON]["threshold"], dict):
        return {EVERY_FAULT: load_model(given.folder)}
    return {fold: load_model(fold_folder(given.folder, at)) for at, fold in enumerate(folds, 1)}


def _rules_of(saved: SavedModel) -> dict[str, Rule]:
    """An earlier release did not always save the adapted setting's."""
    rules = {COMMON: (saved.threshold, saved.quiet_hours)}
    if capabilities(saved.model).adapt is None:
        rules[ADAPTED] = rules[COMMON]
    elif saved.adapted_threshold is not None:
        rules[ADAPTED] = saved.adapted_threshold, saved.quiet_hours
    return {name: Rule(*rule, []) for name, rule in {**rules, **saved.rules}.items()}
