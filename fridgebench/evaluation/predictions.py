"""A model's hourly outputs for a fridge, in each setting."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from itertools import pairwise
from typing import NamedTuple

from fridgebench.data.fridge import Fridge, in_memory, provenance, samples_digest, until
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.engine import spread
from fridgebench.errors import ModelError
from fridgebench.evaluation.causality import checked_prognosis, checked_risks, differences
from fridgebench.evaluation.settings import Setting, update_minutes
from fridgebench.io.roots.generation import holding, remember_digest
from fridgebench.metrics.prognosis import Prognosis
from fridgebench.metrics.thresholds import Risks
from fridgebench.models.interface import Model, capabilities, model_name, risks_since
from fridgesim import FridgeConfig
from fridgesim.outputs import DAY, HOUR

_PROBE_MINUTES = FIRST_WEEK + 2 * DAY


class ScoringJob(NamedTuple):
    """Only a target has `cuts`, at which causality is checked, and needs a prognosis."""

    model: Model
    fridge: Fridge
    learnable: Fridge
    settings: Sequence[Setting]
    cuts: Sequence[int] = ()


class Prediction(NamedTuple):
    risks: Risks
    prognosis: Prognosis
    has_learnt: bool = False


Predictions = Mapping[Fridge, Mapping[str, Prediction]]
"""By fridge, then by setting."""


def predict_all(jobs: Sequence[ScoringJob], advance: Callable[[], None]) -> Predictions:
    predictions = {}
    for job, (by_setting, digest) in zip(jobs, spread(_predict_and_hash, jobs), strict=True):
        predictions[job.fridge] = by_setting
        remember_digest(job.fridge, digest)
        advance()
    return predictions


def _predict_and_hash(job: ScoringJob) -> tuple[dict[str, Prediction], str | None]:
    """A fridge without a file is simulated once, for its risks and for the fleet's fingerprint."""
    with holding([job.fridge], math.inf) as held:
        return predict(job), samples_digest(job.fridge) if held else None


def predict(job: ScoringJob) -> dict[str, Prediction]:
    """The outputs by setting. Where nothing is learnt, they are the common model's own object."""
    model, fridge, cuts = _informed(job.model, job.fridge), in_memory(job.fridge), job.cuts
    readings, learnable = fridge.readings, job.learnable
    learnable = fridge if learnable is job.fridge else in_memory(learnable)
    common = Prediction(
        checked_risks(model, readings, 0, cuts, fridge.name),
        checked_prognosis(model, readings, cuts, fridge.name) if cuts else Prognosis(),
    )
    held = job._replace(model=model, fridge=fridge, learnable=learnable)
    by_setting = {setting.name: _updated(common, held, setting) for setting in job.settings}

    probe = risks_since(model, readings[:_PROBE_MINUTES]) if cuts else common.risks[:0]
    if differences(probe, common.risks).size:
        # a look-ahead would differ too
        checked_risks(model, readings, 0, [len(probe)], fridge.name)
        raise ModelError(
            f"{model_name(model)}.adapt changed the common model in place, so one fridge's data "
            "would leak into the next. Adapt a copy: copy.deepcopy(self)."
        )
    return by_setting


def _informed(model: Model, fridge: Fridge) -> Model:
    """An oracle is given the fridge's true configuration."""
    if (given_config := capabilities(model).given_config) is None:
        return model
    if (made := provenance(fridge)) is None:
        raise ModelError(
            f"{model_name(model)} needs the true configuration of {fridge.name}. "
            "Run it on a simulated fleet."
        )
    return given_config(FridgeConfig.from_dict(made.config))


def _updated(common: Prediction, job: ScoringJob, setting: Setting) -> Prediction:
    model, fridge, learnable, _, cuts = job
    updated = common
    for update, next_update in pairwise([*update_minutes(setting, fridge), len(fridge)]):
        learnt = setting.learn(model, until(learnable, update))
        if not callable(getattr(learnt, "score", None)):
            raise ModelError(
                f"{model_name(model)}.adapt returned {type(learnt).__name__}. Return the new copy."
            )
        first, last = update // HOUR, next_update // HOUR
        if learnt is model or first == last:
            continue
        if updated is common:
            updated = deepcopy(common)._replace(has_learnt=True)
        readings = fridge.readings[:next_update]
        updated.risks[first:last] = checked_risks(learnt, readings, first, cuts, fridge.name)
        if any(part is not None for part in common.prognosis):
            later = [cut for cut in cuts if cut > first]
            said = checked_prognosis(learnt, readings, later, fridge.name)
            for kept, part in zip(updated.prognosis, said, strict=True):
                if kept is not None and part is not None:
                    kept[first:last] = part[first:]
    return updated
