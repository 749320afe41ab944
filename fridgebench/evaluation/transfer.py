"""The transfer experiment: fit on the training fridges, then score the targets."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, without_fault
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.evaluation.causality import cut_points
from fridgebench.evaluation.findings import Round
from fridgebench.evaluation.settings import fridge_risks
from fridgebench.models.interface import Model, fixed_threshold, model_name, offers
from fridgebench.scoring.alert_lists import SETTINGS
from fridgebench.scoring.tally import EVERY_FAULT
from fridgebench.scoring.thresholds import Risks, Scored, best_threshold
from fridgesim import FridgeConfig


@dataclass(frozen=True)
class Transfer:
    fleet: Fleet
    protocol: str
    folds: int
    advance: Callable[[], None]

    def run(self, model: Model, held_out: str) -> Round:
        training = self.fleet.select("train")
        if held_out != EVERY_FAULT:
            training = [without_fault(fridge, held_out) for fridge in training]
        if fixed_threshold(model) is None:
            self._require_enough(training, model)
        unfitted = copy_model(model)
        model.fit(training)
        fixed = fixed_threshold(model)
        # Targets go first only so that a broken model fails early; their risks decide nothing.
        risks = {
            fridge.name: self._risks(model, fridge, cut_points(fridge), held_out)
            for fridge in self.fleet.select("target")
        }
        if fixed is None:
            return Round(model, training, self._thresholds(unfitted, training), risks)
        for _ in training:
            self.advance()
        return Round(model, training, dict.fromkeys(SETTINGS, fixed), risks)

    def _thresholds(self, unfitted: Model, training: Sequence[Fridge]) -> dict[str, float]:
        # Dealt out by number of failures, so that no part is left without any to learn from.
        ordered = sorted(training, key=lambda fridge: -len(fridge.episodes))
        scored: dict[str, list[Scored]] = {setting: [] for setting in SETTINGS}
        for fold in range(min(self.folds, len(ordered))):
            left_out = ordered[fold :: self.folds]
            model, excluded = copy_model(unfitted), set(left_out)
            model.fit([fridge for fridge in training if fridge not in excluded])
            for fridge in left_out:
                for setting, risks in self._risks(model, fridge).items():
                    scored[setting].append(Scored(fridge, {EVERY_FAULT: risks}))
        common = best_threshold(scored["common"], self.protocol)
        adapted = (
            best_threshold(scored["adapted"], self.protocol) if offers(unfitted).adapt else common
        )
        return {"common": common, "adapted": adapted}

    def _risks(
        self, model: Model, fridge: Fridge, cuts: Sequence[int] = (), held_out: str = EVERY_FAULT
    ) -> dict[str, Risks]:
        if given_config := offers(model).given_config:
            configs = self.fleet.origin.get("configs", {})
            if fridge.name not in configs:
                raise ModelError(
                    f"{model_name(model)} needs the true configuration of {fridge.name}. "
                    "Run it on a simulated fleet."
                )
            model = given_config(FridgeConfig.from_dict(configs[fridge.name]))
        risks = fridge_risks(model, fridge, cuts, held_out)
        self.advance()
        return risks

    @staticmethod
    def _require_enough(training: Sequence[Fridge], model: Model) -> None:
        if len(training) < 2 or not any(fridge.episodes for fridge in training):
            raise FridgeBenchError(
                f"Choosing a threshold for {model_name(model)} takes at least two training fridges "
                "and a failure among them. Add the simulated fleet (data.generate=true), or import "
                "fridges with --split train and --failures."
            )


def copy_model(model: Model) -> Model:
    try:
        return copy.deepcopy(model)
    except TypeError as error:
        raise ModelError(
            f"{model_name(model)} cannot be copied for cross-validation ({error}). Open files and "
            "locks in `fit`, not in `__init__`."
        ) from None
