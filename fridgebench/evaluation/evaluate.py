"""`evaluate`: fit a model on the training fridges, score the targets, and choose its threshold."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from time import perf_counter
from typing import Any

from fridgebench.data.fleet import Fleet, cross_validation_folds
from fridgebench.data.fridge import Fridge, identity
from fridgebench.engine import Engine, spread
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.evaluation.causality import cut_points
from fridgebench.evaluation.description import Task
from fridgebench.evaluation.predictions import Prediction, Predictions, ScoringJob, predict_all
from fridgebench.evaluation.result import FoldResult, Result
from fridgebench.evaluation.settings import COMMON, Setting, all_settings
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import Track, named_track
from fridgebench.io.roots.generation import holding
from fridgebench.metrics.alerts import QUIET_HOURS, quiet_choices
from fridgebench.metrics.tally import EVERY_FAULT
from fridgebench.metrics.thresholds import Rule, Scored, area_under_roc, best_rule
from fridgebench.models.description import describe_model
from fridgebench.models.interface import Model, capabilities, model_name, require_model
from fridgebench.models.ownership import Fit, copy_model, fit_model
from fridgebench.models.sources import any_was_edited, imported_sources
from fridgebench.terminal import progress_bar

_BACKWARDS_BELOW = 0.4
_FEWEST_VALIDATION_FAILURES = 3
_MOST_WITHOUT_A_BAR = 50
_HELD_BYTES = 300_000_000

Rules = Mapping[str, Rule]  # by setting
Fits = dict[Hashable, tuple[Fit, Rules]]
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
    progress: bool | None = None,
    workers: int | None = None,
) -> Result:
    """Fit `model` on the training fridges and score it on the targets, common and adapted.

    The result keeps a copy of the fitted model. Evaluating `model` again first undoes this fit.

    Args:
        track: a name from docs/tracks.md, or a `Track` of your own.
        protocol: "degradation" or "horizon"; "auto" takes the first if the logs allow it.
        folds: unless the fleet has validation fridges, the threshold is chosen by cross-validation
            over training fridges, in so many folds.
        quiet_hours: no new alert is raised for so long after one. "auto" chooses 24 or 168 on
            the training fridges.
        extra_settings: `Setting`s of your own, to run beside the common and the adapted one.
        progress: show a bar. By default, a fleet of more than 50 fridges has one.
        workers: score the fridges in so many processes, with the same result. By default in one.
    """
    testbed = Testbed.of(fleet, named_track(track), protocol, quiet_hours, folds)
    with spreading(model, workers):
        result = evaluate_on(testbed, model, extra_settings, needs_a_bar(fleet, progress))
    if result.advice:
        warnings.warn(result.advice, stacklevel=2)
    return result


def needs_a_bar(fleet: Fleet, progress: bool | None) -> bool:
    return len(fleet) > _MOST_WITHOUT_A_BAR if progress is None else progress


def spreading(model: Model, workers: int | None) -> AbstractContextManager[None]:
    may_fork = capabilities(model).forkable is True
    if workers not in (None, 1) and not may_fork and any_was_edited():
        edited = "A module was edited after it was imported, and workers would run its new code."
        warnings.warn(f"{edited} One process does all the work.", stacklevel=3)
        workers = None
    return nullcontext() if workers is None else Engine(workers).spreading(may_fork)


def evaluate_on(
    testbed: Testbed,
    model: Model,
    extra_settings: Iterable[Setting] = (),
    progress: bool = False,
    config: Mapping[str, Any] | None = None,
    fits: Fits | None = None,
) -> Result:
    """`config` is what Hydra built the model from. Only a benchmark gives `fits`."""
    started, settings, task = perf_counter(), all_settings(extra_settings), testbed.task
    imported_sources(config)  # as they are now, should one be edited during the run
    offered, name = require_model(model), model_name(model)
    if reason := testbed.refusal(model, offered):
        raise ModelError(f"{name} cannot enter the track {task.track!r}: {reason}.")
    if testbed.caution:
        warnings.warn(testbed.caution, stacklevel=1)
    is_pretrained = offered.pretrained_on is not None
    results = {}
    with (
        progress_bar("Evaluating", len(testbed.folds) * len(testbed.fleet), progress) as advance,
        holding(testbed.fleet.select("train"), _HELD_BYTES),
    ):
        for fold in testbed.folds:
            training, validation = (
                [learnable for _, learnable in testbed.seen(split, fold)]
                for split in ("train", "validation")
            )
            if offered.threshold is None and (validation or not is_pretrained):
                _require_enough(training, validation)
            key = None if fits is None else (task.protocol, *map(identity, training + validation))
            known = (fits or {}).get(key)
            is_only_fold = fold == EVERY_FAULT
            fit = known[0] if known else fit_model(model, training, is_only_fold, is_pretrained)
            # Targets go first only so that a broken model fails early; their risks decide nothing.
            predictions = predict_targets(testbed, fold, fit.model, settings, advance)
            if known:
                rules = known[1]
            else:
                rules = _validated(fit, validation, task, settings, advance, fits is None)
            if fits is not None and is_only_fold:
                fits[key] = fit, rules
            results[fold] = FoldResult(fit.model, training, rules, predictions)
    description = describe_model(fit, config)
    seconds = perf_counter() - started
    return Result(testbed.fleet, testbed.track, task, description, results, seconds)


def predict_targets(
    testbed: Testbed,
    fold: str,
    model: Model,
    settings: Sequence[Setting],
    advance: Callable[[], None] = lambda: None,
    checks: bool = True,
) -> dict[str, Mapping[str, Prediction]]:
    jobs = [
        ScoringJob(model, fridge, learnable, settings, cut_points(fridge) if checks else ())
        for fridge, learnable in testbed.seen("target", fold)
    ]
    return {fridge.name: one for fridge, one in predict_all(jobs, advance).items()}


def _validated(
    fit: Fit,
    validation: Sequence[Fridge],
    task: Task,
    settings: Sequence[Setting],
    advance: Callable[[], None],
    is_reported: bool,
) -> Rules:
    """Each setting's threshold and quiet hours, from fridges that were not fitted on."""
    fixed, choices = fit.offered.threshold, quiet_choices(task.quiet_hours)
    held_out: Predictions = {}
    own: list[float] | None = None if fixed is None else []
    if fixed is None or ((validation or fit.training[1:]) and (is_reported or choices[1:])):
        # A model with its own threshold needs no folds, and may not cope with a part of them.
        with nullcontext() if fixed is None or validation else suppress(Exception):
            pairs = list(_held_out(fit, validation, task.validation_folds or 0))
            held_out = predict_all(
                [ScoringJob(one.model, f, f, settings) for one, f in pairs], advance
            )
            if fixed is not None:  # each fold's model has chosen a threshold for its own risks
                own = [fixed if (t := one.offered.threshold) is None else t for one, _ in pairs]
    for _ in range(len(fit.training) + len(validation) - len(held_out)):
        advance()
    if fixed is None and not any(fridge.episodes for fridge in held_out):
        raise ModelError(
            f"{model_name(fit.model)} was trained on every training fridge that has a failure, "
            "which leaves none to choose a threshold on. Train it on this fleet's split 'fit'."
        )
    names = [setting.name for setting in settings]
    learnt = [name for name in names if any(one[name].has_learnt for one in held_out.values())]
    scored = [
        [Scored(fridge, {EVERY_FAULT: one[name].risks}) for fridge, one in held_out.items()]
        for name in (COMMON, *learnt)
    ]
    _warn_if_backwards(model_name(fit.model), area_under_roc(scored[0], task.protocol))
    common, *others = spread(
        partial(best_rule, protocol=task.protocol, choices=choices, fixed=own), scored
    )
    rules = dict.fromkeys(names, common) | dict(zip(learnt, others, strict=True))
    return rules if fixed is None else {n: r._replace(threshold=fixed) for n, r in rules.items()}


def _held_out(fit: Fit, validation: Sequence[Fridge], folds: int) -> Iterator[tuple[Fit, Fridge]]:
    """Each validation fridge, or else each training fridge, with a fit that has not seen it."""
    if (seen := fit.offered.pretrained_on) is not None or validation:
        yield from (
            (fit, one) for one in validation or fit.training if one.name not in (seen or ())
        )
        return
    for fold in cross_validation_folds(fit.training, folds):
        (model := copy_model(fit.unfitted)).fit(fold.training)
        own = Fit(fit.unfitted, model, fold.training, require_model(model))
        yield from ((own, fridge) for fridge in fold.held_out)


def _require_enough(training: Sequence[Fridge], validation: Sequence[Fridge]) -> None:
    failures = sum(len(fridge.episodes) for fridge in validation)
    if validation and failures < _FEWEST_VALIDATION_FAILURES:
        raise FridgeBenchError(
            f"The {len(validation)} validation fridges have {failures} failures, and choosing a "
            f"threshold takes at least {_FEWEST_VALIDATION_FAILURES}. Ask for more, such as "
            "validation=30."
        )
    if not validation and (len(training) < 2 or not any(fridge.episodes for fridge in training)):
        raise FridgeBenchError(
            "Choosing a threshold takes at least two training fridges and a failure among them. "
            "Raise `train`, add the simulated fleet (data.generate=true), or import fridges with "
            "--split train and --failures."
        )


def _warn_if_backwards(name: str, area: float | None) -> None:
    if area is not None and area < _BACKWARDS_BELOW:
        warnings.warn(
            f"{name}'s risk runs backwards: on the training fridges it is lower while they degrade "
            f"than while they are healthy (AUROC {area:.2f}). Higher must mean worse. Check its "
            "sign, and which class or column it takes.",
            stacklevel=1,
        )
