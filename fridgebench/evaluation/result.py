"""What an evaluation found: its risks, and the alerts and metrics that follow from them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from fridgebench.data.fridge import Fridge
from fridgebench.data.ground_truth import field_event_table, properties
from fridgebench.errors import require_choice
from fridgebench.evaluation.alert_tables import alert_table, prognosis_columns, risk_columns
from fridgebench.evaluation.description import Run
from fridgebench.evaluation.error_analysis import (
    breakdown,
    cause_table,
    event_table,
    false_alert_table,
    likely_cause,
)
from fridgebench.evaluation.predictions import Prediction
from fridgebench.evaluation.run_folder import (
    RESULT,
    RESULT_VERSION,
    leader_writes,
    move_aside,
    save_models,
    summary,
)
from fridgebench.evaluation.settings import ADAPTED, COMMON
from fridgebench.evaluation.testbed import Testbed
from fridgebench.files import PathLike, write_atomically, write_document
from fridgebench.io.roots.spec import FleetSpec, paper_members
from fridgebench.io.tables.writing import write_long_table, write_table
from fridgebench.metrics.alerts import raise_alerts
from fridgebench.metrics.clustering import build_of
from fridgebench.metrics.detection import Metrics, all_metrics, by_failures_seen, headline
from fridgebench.metrics.prognosis import Case, detected_cases, diagnosis_metrics, life_metrics
from fridgebench.metrics.tally import EVERY_FAULT, Alerts, Tally, are_true
from fridgebench.metrics.thresholds import (
    Rule,
    Scored,
    calibration,
    falling_thresholds,
    operating_curve,
)
from fridgebench.models.description import ModelDescription
from fridgebench.models.interface import Model, capabilities, model_name, networks_in
from fridgebench.models.saving import SavedModel
from fridgebench.models.sources import versions
from fridgebench.reports.report import render_report, telling_fridges
from fridgebench.reports.timelines import draw_risk
from fridgebench.terminal import printable
from fridgesim.outputs import SENSORS


class FoldResult(NamedTuple):
    model: Model
    training: Sequence[Fridge]
    rules: Mapping[str, Rule]  # by setting
    predictions: Mapping[str, Mapping[str, Prediction]]  # by target's name, then by setting


@dataclass(frozen=True, repr=False, eq=False)
class Result(Testbed):
    """What `evaluate` returns. docs/experiment.md lists its public members."""

    description: ModelDescription
    by_fold: Mapping[str, FoldResult]
    seconds: float

    def __repr__(self) -> str:
        return summary(self.task, self.settings)

    @property
    def quiet_hours(self) -> float | str:
        return self.task.quiet_hours

    @property
    def fingerprint(self) -> str:
        return self.fleet.fingerprint

    def tallies_in(self, setting: str) -> list[Tally]:
        return self.tallies(self.raised(require_choice("setting", setting, self._first.rules)))

    @cached_property
    def settings(self) -> dict[str, Metrics]:
        """The metrics on the target fridges in each setting, as in `result.json`."""
        return {setting: self._metrics(setting) for setting in self._first.rules}

    def _metrics(self, setting: str) -> Metrics:
        scored, raised = self.scored(setting), self.raised(setting)
        tallies = self.tallies(raised)
        rules = {fold: one.rules[setting] for fold, one in self.by_fold.items()}
        quiet = {fold: rule.quiet_hours for fold, rule in rules.items()}
        # None stands for an infinite threshold, at which the model never alerts.
        levels = {k: r.threshold if math.isfinite(r.threshold) else None for k, r in rules.items()}
        curve = falling_thresholds(scored, self.protocol, self.judge(), quiet)
        merged = len(tallies) != len(scored)
        return {
            **self.track_metrics(tallies),
            **all_metrics(tallies),
            "threshold": levels.get(EVERY_FAULT, levels),
            "quiet_hours": quiet.get(EVERY_FAULT, quiet),
            "threshold_curve": list(curve)[::-1],
            **self.operating(setting),
            "calibration": None if merged else calibration(scored, self.protocol),
            "by_failures_seen": [] if merged else by_failures_seen(tallies, raised, self.protocol),
            **self._prognosis(setting),
        }

    def operating(self, setting: str) -> Metrics:
        quiet = {fold: one.rules[setting].quiet_hours for fold, one in self.by_fold.items()}
        points = operating_curve(self.scored(setting), self.protocol, self.judge(), quiet)
        leads = [point["mean_credit"] for point in points]
        score = None if None in leads else fmean(leads)
        return {"operating_curve": points, "threshold_free_score": score}

    @cached_property
    def advice(self) -> str | None:
        """For a network that does no better than never alerting: the likely cause."""
        score = headline(self.tallies_in(ADAPTED))["warning_score"]
        if score is None or score > 0 or not networks_in(self.model):
            return None
        reach = self.operating(ADAPTED)["threshold_free_score"] or 0.0
        cause = likely_cause(self.model, self.description.inputs, reach)
        return f"{model_name(self.model)} scores {score:z.2f}, and never alerting scores 0. {cause}"

    @property
    def kept_common(self) -> list[str]:
        """The target fridges on which adaptation changed nothing, so the common model was used."""
        return [
            name
            for name in self._first.predictions
            if not any(one.predictions[name][ADAPTED].has_learnt for one in self.by_fold.values())
        ]

    @cached_property
    def validation(self) -> dict[str, Any]:
        """The metrics on the validation fridges, or else on held-out training fridges. Use these
        to choose hyperparameters.

        `warning_score` is the adapted setting's, and None if no fridge could be held out.
        """
        metrics = {setting: headline(self._held_out(setting)) for setting in self._first.rules}
        names = sorted({one.fridge.name for one in self._held_out(COMMON)})
        return {"warning_score": metrics[ADAPTED]["warning_score"], "fridges": names, **metrics}

    def _held_out(self, setting: str) -> list[Tally]:
        return [tally for one in self.by_fold.values() for tally in one.rules[setting].validation]

    @property
    def risks(self) -> pd.DataFrame:
        """A row per setting, target and hour, as in `risks.csv`."""
        return pd.concat(map(pd.DataFrame, self.risk_columns()), ignore_index=True)

    def risk_columns(self) -> Iterator[dict[str, Any]]:
        """`risks`, a fridge at a time."""
        for setting in self._first.rules:
            for fridge, folds in self.scored(setting):
                for held_out, risks in folds.items():
                    threshold = self.by_fold[held_out].rules[setting].threshold
                    columns = risk_columns(fridge, risks, threshold, self.protocol)
                    prognosis = self.by_fold[held_out].predictions[fridge.name][setting].prognosis
                    fold = {"held_out": held_out} if held_out else {}
                    yield {"setting": setting, **columns, **prognosis_columns(prognosis), **fold}

    def cases(self, setting: str) -> list[Case]:
        cases: list[Case] = []
        for name, folds in self.raised(setting).items():
            fridge = self.fleet[name]
            for fold, alerts in folds.items():
                said = self.by_fold[fold].predictions[name][setting].prognosis
                found = detected_cases(fridge, alerts, said, self.protocol)
                cases += (one for one in found if self.track.fold_of(fridge, one.episode) == fold)
        return cases

    def _prognosis(self, setting: str) -> Metrics:
        offered, metrics = capabilities(self.model), {}
        if offered.diagnose:
            metrics["diagnosis"] = diagnosis_metrics(
                self.cases(setting), self.fleet.select("train")
            )
        if offered.remaining_life:
            events = (event for one in self._held_out(setting) for event in one.events)
            leads = [event.lead_hours for event in events if event.first_alert is not None]
            metrics["remaining_life"] = life_metrics(self.cases(setting), leads)
        return metrics

    @property
    def alerts(self) -> pd.DataFrame:
        """A row per alert: `setting`, `fridge`, `timestamp`, and `held_out` if there are folds."""
        return alert_table(
            self.fleet, {setting: self.raised(setting) for setting in self._first.rules}
        )

    @property
    def events(self) -> pd.DataFrame:
        """A row per setting and failure, with its `strength` and `shape` where they are known."""
        return event_table(self._tallies, self.fleet.select("target"))

    @cached_property
    def false_alerts(self) -> pd.DataFrame:
        """A row per setting and false alert, with the harmless events and sensor faults around it.

        `during` names the kinds that were under way, `after` those that had ended within a day,
        and `sensors` the sensors that they hit.
        """
        raised = {setting: self.raised(setting) for setting in self._first.rules}
        return false_alert_table(raised, self._watched, self.protocol)

    @property
    def field_events(self) -> pd.DataFrame:
        """The targets' harmless events and sensor faults, as in `Fleet.field_events`."""
        return field_event_table(self._watched)

    def by(self, name: str, bins: int = 4) -> pd.DataFrame:
        """The metrics by a property of the fridge, such as "voltage_v", or of the failure.

        Those of a failure are "fault_code", "strength", "shape" and "degradation_days". A number
        with more values than `bins` is cut into so many ranges.
        """
        return breakdown(self._tallies, self.events, self._properties(), name, bins)

    @property
    def _tallies(self) -> dict[str, list[Tally]]:
        return {setting: self.tallies_in(setting) for setting in self._first.rules}

    @property
    def _watched(self) -> list[Fridge]:
        """The targets whose false alerts count, as the model saw them."""
        copies = self.fleet.origin.get("planted", ())
        return [self.track.visible(f) for f in self.fleet.select("target") if f.name not in copies]

    def _properties(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"fridge": one.fridge.name, "years": one.years, **properties(one.fridge)}
            for one in self.tallies_in(COMMON)
        )

    @property
    def model(self) -> Model:
        """The fitted common (source-only) model; with several folds, that of the first."""
        return self._first.model

    @property
    def _first(self) -> FoldResult:
        return next(iter(self.by_fold.values()))

    @cached_property
    def coefficients(self) -> pd.DataFrame | None:
        """The model's own table of coefficients, if it has one."""
        describe = capabilities(self.model).coefficients
        if describe is None or EVERY_FAULT not in self.by_fold:
            return None
        return pd.DataFrame(describe(self.by_fold[EVERY_FAULT].training))

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        task, model = self.task, self.description
        return {
            "model": model.kind,
            "adapts": capabilities(self.model).adapt is not None,
            "track": task.track,
            "track_version": task.track_version,
            "quiet_hours": task.quiet_hours,
            "inputs": model.inputs,
            "training_fridges": model.training_fridges,
            "kept_common": self.kept_common,
            "advice": self.advice,
            "is_standard": task.is_standard,
            "is_papers_task": self._is_papers_task(),
            "track_note": " ".join(filter(None, (self.track.note, self.caution))),
            "track_metrics": list(self.track_metrics(self.tallies_in(COMMON))),
            "sensors": self.track.sensors,
            "protocol": task.protocol,
            "fingerprint": self.fingerprint,
            "fleet": task.fleet,
            "seed": task.seed,
            "run": Run(task, model).to_dict(),
            "builds": {one.fridge.name: build_of(one) for one in self.tallies_in(COMMON)},
            "causality_checked": True,
            "seconds": round(self.seconds, 1),
            "versions": dict(versions()),
            "validation": self.validation,
            "settings": self.settings,
        }

    def _is_papers_task(self) -> bool:
        """The reference fleet and nothing else, or files with its 17 and 10 fridges' names."""
        papers = {config.name: split for config, split in paper_members(FleetSpec(), 0)}
        has_them = {fridge.name: fridge.split for fridge in self.fleet} == papers
        is_whole = has_them and self.task.fleet in ("reference", "release")
        return is_whole and self.task.track == "reference"

    def save(self, folder: PathLike) -> None:
        """Write `result.json`, the tables, `model/` and `report.html`."""
        folder = Path(folder).expanduser()
        if leader_writes(folder / RESULT):
            return
        folder.mkdir(parents=True, exist_ok=True)
        move_aside(folder)
        write_table(folder / "alerts.csv", self.alerts)
        write_table(folder / "events.csv", events := self.events)
        write_table(folder / "false_alerts.csv", self.false_alerts)
        write_table(folder / "field_events.csv", self.field_events)
        write_table(folder / "fridges.csv", self._properties())
        write_long_table(folder / "risks.csv", self.risk_columns())
        models = {fold: self._saved(one) for fold, one in self.by_fold.items()}
        content = {**self.to_dict(), "model_saved": save_models(models, folder)}
        write_document(folder / RESULT, "result", RESULT_VERSION, content)
        if self.coefficients is not None:
            write_table(folder / "coefficients.csv", self.coefficients)
        shown = ADAPTED if content["adapts"] else COMMON
        failures, false = (one[one["setting"] == shown] for one in (events, self.false_alerts))
        errors = failures, cause_table(false, self._watched, self.protocol)
        details = self._risk_plots(shown), self.cases(shown), self.coefficients, *errors
        write_atomically(folder / "report.html", render_report(content, shown, *details))

    def _saved(self, one: FoldResult) -> SavedModel:
        common, adapted = one.rules[COMMON], one.rules[ADAPTED]
        quiet = (adapted if capabilities(one.model).adapts_in_monitor else common).quiet_hours
        sensors = self.track.sensors or SENSORS
        rules = {setting: rule[:2] for setting, rule in one.rules.items()}
        return SavedModel(one.model, common.threshold, sensors, adapted.threshold, quiet, rules)

    def _risk_plots(self, setting: str) -> Iterator[partial[Figure]]:
        """A plot for each telling target, in each fold that scores one of its failures."""
        raised, by_fridge = self.raised(setting), self.settings[setting]["by_fridge"]
        scored = {one.fridge.name: one for one in self.scored(setting)}
        for name, why in telling_fridges(by_fridge, list(scored)).items():
            fridge, folds = scored[name]
            own = {self.track.fold_of(fridge, episode) for episode in fridge.episodes}
            for fold in [key for key in folds if key in own] or list(folds)[:1]:
                alerts = raised[fridge.name][fold]
                true = are_true(fridge, alerts, self.protocol)
                kinds = {"true alert": alerts[true], "false alert": alerts[~true]}
                title = f"{fridge.name}, {printable(fold)} held out" if fold else fridge.name
                threshold = self.by_fold[fold].rules[setting].threshold
                yield partial(draw_risk, fridge, folds[fold], threshold, kinds, title=title + why)

    def scored(self, setting: str) -> list[Scored]:
        folds = self.by_fold.items()
        return [
            Scored(fridge, {key: one.predictions[fridge.name][setting].risks for key, one in folds})
            for fridge in self.fleet.select("target")
        ]

    def raised(self, setting: str) -> Alerts:
        return {
            fridge.name: {
                key: raise_alerts(fridge, risks, *self.by_fold[key].rules[setting][:2])
                for key, risks in folds.items()
            }
            for fridge, folds in self.scored(setting)
        }
