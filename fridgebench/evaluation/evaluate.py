"""`evaluate`: fit a model on the training fridges, score the targets, and choose its threshold."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, identity
from fridgebench.errors import ModelError
from fridgebench.evaluation.causality import cut_points
from fridgebench.evaluation.predictions import ScoringJob, predict_all
from fridgebench.evaluation.result import FoldResult, Result
from fridgebench.evaluation.settings import Setting, all_settings
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import Track, named_track
from fridgebench.evaluation.validation import Validation
from fridgebench.metrics.alerts import QUIET_HOURS
from fridgebench.metrics.tally import EVERY_FAULT
from fridgebench.metrics.thresholds import Rule
from fridgebench.models.description import describe_model
from fridgebench.models.interface import (
    Model,
    capabilities,
    fixed_threshold,
    model_name,
    require_model,
)
from fridgebench.models.ownership import as_before_its_last_fit, copy_model, snapshot
from fridgebench.models.sources import imported_sources
from fridgebench.terminal import progress_bar


class Fit(NamedTuple):
    unfitted: Model
    model: Model
    threshold: float | None  # the model's own
    rules: Mapping[str, Rule] | None = None


Fits = dict[Hashable, Fit]
"""One model's fits by their training fridges, so that tracks with the same ones fit it once."""


def evaluate(
    model: Model,
    fleet: Fleet,
    *,
    track: str | Track = "reference",
    protocol: str = "auto",
    folds: int = 3,
    quiet_hours: float | str = QUIET_HOURS,
    extra_settings: Iterable[Setting] = (),
    progress: bool = False,
) -> Result:
    """Fit `model` on the training fridges and score it on the targets, common and adapted.

    The result keeps a copy of the fitted model. Evaluating `model` again first undoes this fit.

    Args:
        track: a name from docs/tracks.md, or a `Track` of your own.
        protocol: "degradation" or "horizon"; "auto" takes the first if the logs allow it.
        folds: the threshold is chosen by cross-validation over training fridges, in so many folds.
        quiet_hours: no new alert is raised for so long after one. "auto" chooses 24 or 168 on
            the training fridges.
        extra_settings: `Setting`s of your own, to run beside the common and the adapted one.
    """
    testbed = Testbed.of(fleet, named_track(track), protocol, quiet_hours, folds)
    return evaluate_on(testbed, model, extra_settings, progress)


def evaluate_on(
    testbed: Testbed,
    model: Model,
    extra_settings: Iterable[Setting] = (),
    progress: bool = False,
    config: Mapping[str, Any] | None = None,
    fits: Fits | None = None,
) -> Result:
    """`config` is what Hydra built the model from. A benchmark gives `fits`."""
    started, settings, task = perf_counter(), all_settings(extra_settings), testbed.task
    name, pretrained_on, needs_threshold = _admitted(model, testbed)
    imported_sources(config)  # as they are now, should one be edited during the run
    results = {}
    with progress_bar("Evaluating", len(testbed.folds) * len(testbed.fleet), progress) as advance:
        validation = Validation(name, pretrained_on, task, settings, advance, fits is None)
        for fold in testbed.folds:
            training = [learnable for _, learnable in testbed.seen("train", fold)]
            if needs_threshold:
                validation.require_enough(training)
            key = None if fits is None else (task.protocol, *map(identity, training))
            fit = (fits or {}).get(key) or _fit(model, training, fold, pretrained_on is not None)
            # Targets go first only so that a broken model fails early; their risks decide nothing.
            jobs = [
                ScoringJob(fit.model, fridge, learnable, settings, cut_points(fridge))
                for fridge, learnable in testbed.seen("target", fold)
            ]
            predictions = {f.name: one for f, one in predict_all(jobs, advance).items()}
            rules = fit.rules or validation.rules(fit.unfitted, fit.threshold, training)
            if fits is not None and fold == EVERY_FAULT:
                fits[key] = fit._replace(rules=rules)
            results[fold] = FoldResult(fit.model, training, rules, predictions)
    description = describe_model(fit.unfitted, fit.model, len(training), config)
    seconds = perf_counter() - started
    return Result(testbed.fleet, testbed.track, task, description, results, seconds)


class _Admission(NamedTuple):
    name: str
    pretrained_on: Any
    needs_threshold: bool


def _admitted(model: Model, testbed: Testbed) -> _Admission:
    require_model(model)
    name, seen = model_name(model), capabilities(model).pretrained_on
    needs_threshold = fixed_threshold(model) is None
    if reason := testbed.refusal(model):
        raise ModelError(f"{name} cannot enter the track {testbed.track.name!r}: {reason}.")
    for fridge in testbed.fleet.select("target"):
        if seen is not None and fridge.name in seen:
            raise ModelError(
                f"{name} was trained on {fridge.name}, which is one of the targets here. Train it "
                "on this fleet's split 'fit'."
            )
    if testbed.caution:
        warnings.warn(testbed.caution, stacklevel=1)
    return _Admission(name, seen, needs_threshold)


def _fit(model: Model, training: Sequence[Fridge], fold: str, is_pretrained: bool) -> Fit:
    with as_before_its_last_fit(model):
        unfitted = model if is_pretrained else copy_model(model)
        if fold != EVERY_FAULT:
            model = copy_model(unfitted)
        model.fit(training)
    return Fit(unfitted, snapshot(model), fixed_threshold(model))
