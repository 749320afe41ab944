"""`vary`: a controlled experiment, in which one thing changes and all else stays as it was."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import with_sensors
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.evaluation.evaluate import evaluate_on, needs_a_bar, predict_targets, spreading
from fridgebench.evaluation.factors import FACTORS, one_factor, varied, with_training
from fridgebench.evaluation.result import FoldResult, Result
from fridgebench.evaluation.run_folder import RESULT, STUDY, StoredResult
from fridgebench.evaluation.settings import ADAPTED, COMMON, all_settings
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import Track, at_version, named_track, track_names
from fridgebench.files import PathLike
from fridgebench.io.tables.writing import write_table
from fridgebench.metrics.alerts import QUIET_HOURS
from fridgebench.metrics.detection import mean_metrics, with_bounds
from fridgebench.metrics.intervals import paired_difference
from fridgebench.metrics.tally import EVERY_FAULT, Tally
from fridgebench.metrics.thresholds import Rule
from fridgebench.models.description import ModelDescription
from fridgebench.models.interface import Model, capabilities, model_name, require_model
from fridgebench.models.saving import SavedModel, load_model
from fridgebench.reports.drawing import save_figure
from fridgebench.reports.studies import draw_study
from fridgebench.terminal import progress_bar
from fridgesim.outputs import SENSORS

STUDY_VERSION = 1
_METRICS = (
    *("warning_score", "failures", "detected", "detection_rate", "false_alerts"),
    *("false_alerts_per_fridge_year", "mean_lead_hours", "mean_credit"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `vary` returns.

    Attributes:
        factor: the name of what was varied.
        table: a row for each value and setting. `difference` is the warning score less that of the
            first value, and `difference_low` and `difference_high` bound its paired 95 % interval.
    """

    factor: str
    table: pd.DataFrame

    def __repr__(self) -> str:
        shown = [self.factor, "setting", "warning_score", *self.table.filter(like="difference")]
        table = self.table[shown]
        if (one := table.drop(columns="setting").drop_duplicates())[self.factor].is_unique:
            table = one  # the model does not adapt
        return table.to_string(index=False, float_format="{:z.3f}".format)

    def plot(self, path: PathLike | None = None) -> Figure:
        """The scores and their paired differences, which are also saved if `path` is given."""
        figure = draw_study(self.table, self.factor, FACTORS[self.factor])
        if path is not None:
            save_figure(figure, Path(path).expanduser())
        return figure

    def save(self, folder: PathLike) -> None:
        """Write `study.csv` and `study.png`."""
        table, picture = (Path(folder).expanduser() / name for name in STUDY)
        self.plot(picture)
        write_table(table, self.table.assign(format_version=STUDY_VERSION))


class Outcome(NamedTuple):
    """What a study keeps of one run in one setting."""

    tallies: list[Tally]
    threshold_free_score: float | None


Outcomes = Mapping[str, Outcome]  # by setting


def vary(
    model: Model | Result | StoredResult | SavedModel | PathLike | Sequence[Result],
    fleet: Fleet | Sequence[Fleet] | None = None,
    *,
    track: str | Track | None = None,
    protocol: str | None = None,
    folds: int = 3,
    quiet_hours: float | str | None = None,
    progress: bool | None = None,
    workers: int | None = None,
    **factor: Iterable[Any],
) -> Study:
    """Score a model as one factor varies, such as `strength=[1, 0.5, 0.25]`.

    The first value is the control. The model and its threshold are made once, and only the targets
    change, except with `train`. docs/controlled-experiments.md lists the factors.

    Args:
        model: one to fit, or else a result, a run's folder or a saved model, which is not fitted
            again and keeps its threshold.
        fleet: a result's own by default. A list of fleets, or of results, pools their seeds.
        track, protocol: as for `evaluate`; by default a result's own.
        folds, quiet_hours, progress, workers: as for `evaluate`.
    """
    name, values = one_factor(factor)
    fleets = list(fleet) if isinstance(fleet, list | tuple) else [fleet]
    models = list(model) if isinstance(model, list | tuple) else [model] * len(fleets)
    fleets = [None] * len(models) if fleet is None else fleets
    if not models or len(models) != len(fleets):
        raise FridgeBenchError("Give a model with one or more fleets, or a fleet for each result.")
    subjects = [
        Subject.of(*pair, track, protocol, quiet_hours, folds)
        for pair in zip(models, fleets, strict=True)
    ]
    plans = [subject.testbeds(name, values) for subject in subjects]  # refused before any fit
    shows = any(needs_a_bar(subject.testbed.fleet, progress) for subject in subjects)
    by_seed = []
    with (
        spreading(subjects[0].model, workers),
        progress_bar(f"Varying {name}", len(plans) * len(values), shows) as advance,
    ):
        for subject, testbeds in zip(subjects, plans, strict=True):
            by_seed.append(subject.run(testbeds, name == "train", advance))
    return study_of(name, values, by_seed)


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
        if fleet is None and not isinstance(given, Result):
            raise FridgeBenchError("Give the fleet too: vary(model, fleet, ...).")
        testbed = Testbed.of(
            given.fleet if fleet is None else fleet,
            named_track(track or "reference"),
            protocol or "auto",
            QUIET_HOURS if quiet_hours is None else quiet_hours,
            folds,
        )
        if not is_fitted:
            require_model(given)
            return cls(given, testbed, {}, fleet)
        if isinstance(given, Result):
            same = ("fridges", "track_settings", "track_version", "protocol")
            is_own = all(getattr(given.task, key) == getattr(testbed.task, key) for key in same)
            subject = cls(given.model, testbed, given.by_fold, scored=given if is_own else None)
        else:
            subject = cls._saved(given, testbed)
        subject._require_to_fit_the_task()
        return subject

    @classmethod
    def _saved(cls, given: StoredResult | SavedModel, testbed: Testbed) -> "Subject":
        saved = load_model(given.folder) if isinstance(given, StoredResult) else given
        rules = {COMMON: Rule(saved.threshold, saved.quiet_hours, [])}
        if capabilities(saved.model).adapt is None:
            rules[ADAPTED] = rules[COMMON]
        elif saved.adapted_threshold is not None:
            rules[ADAPTED] = Rule(saved.adapted_threshold, saved.quiet_hours, [])
        rules |= {name: Rule(*rule, []) for name, rule in saved.rules.items()}
        if tuple(saved.sensors) != (testbed.track.sensors or SENSORS):
            fridges = (with_sensors(fridge, saved.sensors) for fridge in testbed.fleet)
            testbed = Testbed(Fleet(fridges, testbed.fleet.origin), testbed.track, testbed.task)
        return cls(saved.model, testbed, {EVERY_FAULT: FoldResult(saved.model, [], rules, {})})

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


def study_of(factor: str, values: Sequence[Any], by_seed: Sequence[Sequence[Outcomes]]) -> Study:
    """`by_seed` holds each value's outcomes."""
    rows, settings = [], [name for name in by_seed[0][0] if all(name in s[0] for s in by_seed)]
    for at, value in enumerate(values):
        for setting in settings:
            control, own = ([seed[place][setting] for seed in by_seed] for place in (0, at))
            tallies, areas = [one.tallies for one in own], [o.threshold_free_score for o in own]
            difference, bounds = paired_difference(tallies, [one.tallies for one in control])
            low, high = (0.0, 0.0) if at == 0 else bounds or (None, None)
            rows.append(
                {
                    factor: (", ".join(value) or "nothing") if factor == "without" else value,
                    "setting": setting,
                    **with_bounds(mean_metrics(tallies), _METRICS),
                    "threshold_free_score": None if None in areas else fmean(a or 0 for a in areas),
                    **{"difference": difference, "difference_low": low, "difference_high": high},
                }
            )
    table = pd.DataFrame(rows)
    numbers = table.columns[2:]
    return Study(factor, table.assign(**table[numbers].apply(pd.to_numeric)))
