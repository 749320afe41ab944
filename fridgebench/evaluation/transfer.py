"""One fold of the transfer experiment: fit on the training fridges, then score the targets."""

import warnings
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from fridgebench.data.fleet import Fleet, cross_validation_folds
from fridgebench.data.fridge import Fridge, identity
from fridgebench.engine import spread
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.evaluation.answers import Answer, Question, answers_to
from fridgebench.evaluation.causality import cut_points
from fridgebench.evaluation.settings import COMMON, Setting
from fridgebench.evaluation.task import Task
from fridgebench.metrics.tally import EVERY_FAULT
from fridgebench.metrics.thresholds import Rule, Scored, area_under_roc, best_rule
from fridgebench.models.interface import Model, capabilities, fixed_threshold, model_name
from fridgebench.models.ownership import as_before_its_last_fit, copy_model, snapshot
from fridgesim import FridgeConfig

_BACKWARDS_BELOW = 0.4

Answers = Mapping[Fridge, Mapping[str, Answer]]
"""By fridge, then by setting."""


class Round(NamedTuple):
    """What one of the track's folds gave."""

    model: Model
    training: Sequence[Fridge]
    rules: Mapping[str, Rule]  # by setting
    answers: Mapping[str, Mapping[str, Answer]]  # by target's name, then by setting


class Fit(NamedTuple):
    model: Model
    rules: Mapping[str, Rule]


Fits = dict[Hashable, Fit]
"""One model's fits by their training fridges, so that tracks with the same ones fit it once."""


@dataclass(frozen=True)
class Transfer:
    """With `validates` off, training fridges are scored only if there is something to choose."""

    task: Task
    settings: Sequence[Setting]
    folds: int
    quiet_choices: Sequence[float]
    advance: Callable[[], None]
    validates: bool = True
    fits: Fits | None = None

    @cached_property
    def _visible(self) -> Fleet:
        return Fleet(map(self.task.track.visible, self.task.fleet))

    def run(self, model: Model, fold: str) -> Round:
        learnable, targets = self.task.track.learnable, self._visible.select("target")
        training = [learnable(fridge, fold) for fridge in self._visible.select("train")]
        if (pretrained_on := capabilities(model).pretrained_on) is not None:
            self._require_unseen(model, pretrained_on)
        elif fixed_threshold(model) is None:
            _require_enough(training, model)
        key = None if self.fits is None else (self.task.protocol, *map(identity, training))
        known = (self.fits or {}).get(key)
        unfitted, model = (model, known.model) if known else _fitted(model, training, fold)
        # Targets go first only so that a broken model fails early; their risks decide nothing.
        answers = self._answers(
            [Question(model, f, learnable(f, fold), self.settings, cut_points(f)) for f in targets]
        )
        rules = known.rules if known else self._validated(unfitted, model, training)
        if self.fits is not None and fold == EVERY_FAULT:
            self.fits[key] = Fit(model, rules)
        by_name = {fridge.name: answer for fridge, answer in answers.items()}
        return Round(model, training, rules, by_name)

    def _validated(
        self, unfitted: Model, model: Model, training: Sequence[Fridge]
    ) -> dict[str, Rule]:
        fixed = fixed_threshold(model)
        questions: list[Question] = []
        held_out: Answers = {}
        if fixed is None or (len(training) > 1 and (self.validates or self.quiet_choices[1:])):
            # A model with its own threshold needs no folds, and may not cope with a part of them.
            with nullcontext() if fixed is None else suppress(Exception):
                questions = self._held_out(unfitted, training)
                held_out = self._answers(questions)
        for _ in range(len(training) - len(held_out)):
            self.advance()
        _warn_if_backwards(model, _scored(held_out, COMMON), self.task.protocol)
        return self._rules(model, questions, held_out)

    def _held_out(self, unfitted: Model, training: Sequence[Fridge]) -> list[Question]:
        """Each training fridge, with a model that was not fitted on it."""
        if (pretrained_on := capabilities(unfitted).pretrained_on) is not None:
            pairs = [(unfitted, fridge) for fridge in training if fridge.name not in pretrained_on]
        else:
            pairs = []
            for fold in cross_validation_folds(training, self.folds):
                (model := copy_model(unfitted)).fit(fold.training)
                pairs += [(model, fridge) for fridge in fold.held_out]
        return [Question(model, fridge, fridge, self.settings) for model, fridge in pairs]

    def _rules(
        self, model: Model, questions: Sequence[Question], held_out: Answers
    ) -> dict[str, Rule]:
        own = None
        if (fixed := fixed_threshold(model)) is not None:
            # Each fold's model has chosen a threshold for its own risks.
            own = [fixed if (t := fixed_threshold(q.model)) is None else t for q in questions]
        elif not any(fridge.episodes for fridge in held_out):
            raise ModelError(
                f"{model_name(model)} was trained on every training fridge that has a failure, "
                "which leaves none to choose a threshold on. Train it on this fleet's split 'fit'."
            )
        names = [setting.name for setting in self.settings]
        learnt = [n for n in names if any(one[n].has_learnt for one in held_out.values())]
        choose = partial(
            best_rule, protocol=self.task.protocol, choices=self.quiet_choices, fixed=own
        )
        common, *others = spread(choose, [_scored(held_out, name) for name in (COMMON, *learnt)])
        rules = dict.fromkeys(names, common) | dict(zip(learnt, others, strict=True))
        return (
            rules if fixed is None else {n: r._replace(threshold=fixed) for n, r in rules.items()}
        )

    def _answers(self, questions: Sequence[Question]) -> Answers:
        informed = [one._replace(model=self._informed(one.model, one.fridge)) for one in questions]
        answers = {}
        for question, answer in zip(questions, spread(answers_to, informed), strict=True):
            answers[question.fridge] = answer
            self.advance()
        return answers

    def _informed(self, model: Model, fridge: Fridge) -> Model:
        if (given_config := capabilities(model).given_config) is None:
            return model
        if fridge.name not in (configs := self.task.fleet.origin.get("configs", {})):
            raise ModelError(
                f"{model_name(model)} needs the true configuration of {fridge.name}. "
                "Run it on a simulated fleet."
            )
        return given_config(FridgeConfig.from_dict(configs[fridge.name]))

    def _require_unseen(self, model: Model, pretrained_on: Collection[str]) -> None:
        if seen := [f.name for f in self._visible.select("target") if f.name in pretrained_on]:
            raise ModelError(
                f"{model_name(model)} was trained on {seen[0]}, which is one of the targets here. "
                "Train it on this fleet's split 'fit'."
            )


def _fitted(model: Model, training: Sequence[Fridge], fold: str) -> tuple[Model, Model]:
    """The model as it was, and a copy of it after the fit."""
    with as_before_its_last_fit(model):
        unfitted = model if capabilities(model).pretrained_on is not None else copy_model(model)
        if fold != EVERY_FAULT:
            model = copy_model(unfitted)
        model.fit(training)
    return unfitted, snapshot(model)


def _scored(answers: Answers, setting: str) -> list[Scored]:
    return [Scored(f, {EVERY_FAULT: one[setting].risks}) for f, one in answers.items()]


def _warn_if_backwards(model: Model, held_out: Sequence[Scored], protocol: str) -> None:
    if (area := area_under_roc(held_out, protocol)) is not None and area < _BACKWARDS_BELOW:
        warnings.warn(
            f"{model_name(model)}'s risk runs backwards: on the training fridges it is lower while "
            f"they degrade than while they are healthy (AUROC {area:.2f}). Higher must mean "
            "worse. Check its sign, and which class or column it takes.",
            stacklevel=1,
        )


def _require_enough(training: Sequence[Fridge], model: Model) -> None:
    if len(training) < 2 or not any(fridge.episodes for fridge in training):
        raise FridgeBenchError(
            f"Choosing a threshold for {model_name(model)} takes at least two training fridges "
            "and a failure among them. Add the simulated fleet (data.generate=true), or import "
            "fridges with --split train and --failures."
        )
