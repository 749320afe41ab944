"""One fridge's hourly model outputs in each setting."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import pairwise
from typing import NamedTuple

from fridgebench.data.fridge import Fridge, in_memory, until
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.errors import ModelError
from fridgebench.evaluation.causality import checked_outlook, checked_risks, differences
from fridgebench.evaluation.settings import Setting
from fridgebench.metrics.prognosis import Outlook
from fridgebench.metrics.thresholds import Risks
from fridgebench.models.interface import Model, model_name, risks_since
from fridgesim.outputs import DAY, HOUR

_PROBE_MINUTES = FIRST_WEEK + 2 * DAY


class Question(NamedTuple):
    """Only a target has `cuts`, at which causality is checked, and needs a prognosis."""

    model: Model
    fridge: Fridge
    learnable: Fridge
    settings: Sequence[Setting]
    cuts: Sequence[int] = ()


class Answer(NamedTuple):
    risks: Risks
    outlook: Outlook
    has_learnt: bool = False


def answers_to(question: Question) -> dict[str, Answer]:
    """The outputs by setting. Where nothing is learnt, they are the common model's own object."""
    model, given, learnable, settings, cuts = question
    fridge = in_memory(given)
    readings, known = fridge.readings, fridge if learnable is given else in_memory(learnable)
    common = Answer(
        checked_risks(model, readings, 0, cuts, fridge.name),
        checked_outlook(model, readings, cuts, fridge.name) if cuts else Outlook(),
    )
    held = question._replace(fridge=fridge, learnable=known)
    answers = {setting.name: _updated(common, held, setting) for setting in settings}

    probe = risks_since(model, readings[:_PROBE_MINUTES]) if cuts else common.risks[:0]
    if differences(probe, common.risks[: len(probe)]).size:
        # a look-ahead would differ too
        checked_risks(model, readings, 0, [len(probe)], fridge.name)
        raise ModelError(
            f"{model_name(model)}.adapt changed the common model in place, so one fridge's data "
            "would leak into the next. Adapt a copy: copy.deepcopy(self)."
        )
    return answers


def _updated(common: Answer, question: Question, setting: Setting) -> Answer:
    model, fridge, learnable, _, cuts = question
    updates = sorted({at for at in setting.updates(fridge) if FIRST_WEEK <= at < len(fridge)})
    answer = common
    for update, next_update in pairwise([*updates, len(fridge)]):
        learnt = setting.learn(model, until(learnable, update))
        if not callable(getattr(learnt, "score", None)):
            raise ModelError(
                f"{model_name(model)}.adapt returned {type(learnt).__name__}. Return the new copy."
            )
        first, last = update // HOUR, next_update // HOUR
        if learnt is model or first == last:
            continue
        if answer is common:
            answer = deepcopy(common)._replace(has_learnt=True)
        readings = fridge.readings[:next_update]
        answer.risks[first:last] = checked_risks(learnt, readings, first, cuts, fridge.name)
        if any(part is not None for part in common.outlook):
            later = [cut for cut in cuts if cut > first]
            said = checked_outlook(learnt, readings, later, fridge.name)
            for kept, part in zip(answer.outlook, said, strict=True):
                if kept is not None and part is not None:
                    kept[first:last] = part[first:]
    return answer
