"""Choosing a threshold and quiet hours for each setting, on fridges that the fit has not seen."""

import warnings
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial

from fridgebench.data.fleet import cross_validation_folds
from fridgebench.data.fridge import Fridge
from fridgebench.engine import spread
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.evaluation.description import Task
from fridgebench.evaluation.predictions import Predictions, ScoringJob, predict_all
from fridgebench.evaluation.settings import COMMON, Setting
from fridgebench.metrics.alerts import quiet_choices
from fridgebench.metrics.tally import EVERY_FAULT
from fridgebench.metrics.thresholds import Rule, Scored, area_under_roc, best_rule
from fridgebench.models.interface import Model, fixed_threshold
from fridgebench.models.ownership import copy_model

_BACKWARDS_BELOW = 0.4


@dataclass(frozen=True)
class Validation:
    """Unless it is `reported`, fridges are scored only if there is something to choose."""

    name: str  # the model's
    pretrained_on: Collection[str] | None
    task: Task
    settings: Sequence[Setting]
    advance: Callable[[], None]
    reported: bool

    def require_enough(self, training: Sequence[Fridge]) -> None:
        if self.pretrained_on is None and (len(training) < 2 or not _any_fails(training)):
            raise FridgeBenchError(
                f"Choosing a threshold for {self.name} takes at least two training fridges and a "
                "failure among them. Add the simulated fleet (data.generate=true), or import "
                "fridges with --split train and --failures."
            )

    def rules(
        self, unfitted: Model, fixed: float | None, training: Sequence[Fridge]
    ) -> dict[str, Rule]:
        """By setting. `fixed` is the fitted model's own threshold, if it has one."""
        jobs: list[ScoringJob] = []
        held_out: Predictions = {}
        is_wanted = self.reported or len(quiet_choices(self.task.quiet_hours)) > 1
        if fixed is None or (len(training) > 1 and is_wanted):
            # A model with its own threshold needs no folds, and may not cope with a part of them.
            with nullcontext() if fixed is None else suppress(Exception):
                jobs = self._held_out(unfitted, training)
                held_out = predict_all(jobs, self.advance)
        for _ in range(len(training) - len(held_out)):
            self.advance()
        self._warn_if_backwards(_scored(held_out, COMMON))
        if fixed is not None:
            # Each fold's model has chosen a threshold for its own risks.
            own = [fixed if (t := fixed_threshold(job.model)) is None else t for job in jobs]
            return {n: r._replace(threshold=fixed) for n, r in self._best(held_out, own).items()}
        if not _any_fails(held_out):
            raise ModelError(
                f"{self.name} was trained on every training fridge that has a failure, which "
                "leaves none to choose a threshold on. Train it on this fleet's split 'fit'."
            )
        return self._best(held_out, None)

    def _held_out(self, unfitted: Model, training: Sequence[Fridge]) -> list[ScoringJob]:
        """Each training fridge, with a model that was not fitted on it."""
        if self.pretrained_on is not None:
            pairs = [(unfitted, one) for one in training if one.name not in self.pretrained_on]
        else:
            pairs = []
            for fold in cross_validation_folds(training, self.task.validation_folds or 3):
                (model := copy_model(unfitted)).fit(fold.training)
                pairs += [(model, fridge) for fridge in fold.held_out]
        return [ScoringJob(model, fridge, fridge, self.settings) for model, fridge in pairs]

    def _best(self, held_out: Predictions, fixed: Sequence[float] | None) -> dict[str, Rule]:
        names = [setting.name for setting in self.settings]
        learnt = [n for n in names if any(one[n].has_learnt for one in held_out.values())]
        choices = quiet_choices(self.task.quiet_hours)
        choose = partial(best_rule, protocol=self.task.protocol, choices=choices, fixed=fixed)
        common, *others = spread(choose, [_scored(held_out, name) for name in (COMMON, *learnt)])
        return dict.fromkeys(names, common) | dict(zip(learnt, others, strict=True))

    def _warn_if_backwards(self, held_out: Sequence[Scored]) -> None:
        area = area_under_roc(held_out, self.task.protocol)
        if area is not None and area < _BACKWARDS_BELOW:
            warnings.warn(
                f"{self.name}'s risk runs backwards: on the training fridges it is lower while "
                f"they degrade than while they are healthy (AUROC {area:.2f}). Higher must mean "
                "worse. Check its sign, and which class or column it takes.",
                stacklevel=1,
            )


def _any_fails(fridges: Collection[Fridge]) -> bool:
    return any(fridge.episodes for fridge in fridges)


def _scored(predictions: Predictions, setting: str) -> list[Scored]:
    return [Scored(f, {EVERY_FAULT: one[setting].risks}) for f, one in predictions.items()]
