"""The transfer experiment: fit on the training fridges, then score the targets."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, with_sensors, without_fault
from fridgebench.errors import FridgeBenchError, ModelError, require_whole
from fridgebench.evaluation.causality import cut_points
from fridgebench.evaluation.model import Model, adapts, fixed_threshold, model_name, require_model
from fridgebench.evaluation.result import Result, Round
from fridgebench.evaluation.settings import fridge_risks
from fridgebench.evaluation.tracks import Track, named_track
from fridgebench.scoring.alert_lists import SETTINGS
from fridgebench.scoring.protocol import choose_protocol
from fridgebench.scoring.tally import EVERY_FAULT
from fridgebench.scoring.thresholds import Risks, Scored, best_threshold
from fridgebench.terminal import progress_bar
from fridgesim import FridgeConfig


def evaluate(
    model: Model,
    fleet: Fleet,
    *,
    track: str | Track = "reference",
    protocol: str = "auto",
    folds: int = 3,
    progress: bool = False,
) -> Result:
    """Fit `model` on the training fridges and score it on the targets, common and adapted.

    Args:
        track: "reference", "plug", "field" or "unseen". "unseen" fits copies of the model.
        protocol: "degradation" or "horizon"; "auto" takes the first if the logs allow it.
        folds: the threshold is chosen on this many held-out parts of the training fridges.
    """
    started = perf_counter()
    require_model(model)
    track = named_track(track) if isinstance(track, str) else track
    _check_fleet(fleet, track)
    protocol = choose_protocol(protocol, fleet)
    if not supports(model, track):
        raise ModelError(f"{model_name(model)} does not apply to the track {track.name!r}.")
    visible = Fleet(
        fleet if track.sensors is None else (with_sensors(f, track.sensors) for f in fleet),
        fleet.origin,
    )
    held_outs = track.rounds(fleet)
    steps = len(held_outs) * len(fleet)
    with progress_bar("Evaluating", steps, progress) as advance:
        transfer = _Transfer(visible, protocol, require_whole("folds", folds, 2), advance)
        rounds = {
            held_out: transfer.run(model if held_out == EVERY_FAULT else _copy(model), held_out)
            for held_out in held_outs
        }
    return Result(fleet, track, protocol, rounds, perf_counter() - started)


def supports(model: object, track: Track) -> bool:
    return track.name in getattr(model, "tracks", [track.name])


def _check_fleet(fleet: Fleet, track: Track) -> None:
    if not isinstance(fleet, Fleet):
        raise FridgeBenchError(f"Pass the fleet from load_fleet, not a {type(fleet).__name__}.")
    if not fleet.select("target"):
        raise FridgeBenchError("The fleet has no target fridge. Import one with --split target.")
    if fleet.origin.get("kind") == "simulated" and track.field and not fleet.origin["field"]:
        raise FridgeBenchError(
            f"The track {track.name!r} needs the field fleet: "
            "load_fleet(root, generate=True, fleet=FleetSpec(field=True))."
        )
    wanted = track.sensors
    if wanted is not None and not any(set(wanted) & set(f.sensors) for f in fleet.select("target")):
        raise FridgeBenchError(f"No target measures {', '.join(wanted)}. Choose another track.")


@dataclass(frozen=True)
class _Transfer:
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
        unfitted = _copy(model)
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
            model, excluded = _copy(unfitted), set(left_out)
            model.fit([fridge for fridge in training if fridge not in excluded])
            for fridge in left_out:
                for setting, risks in self._risks(model, fridge).items():
                    scored[setting].append(Scored(fridge, {EVERY_FAULT: risks}))
        common = best_threshold(scored["common"], self.protocol)
        adapted = best_threshold(scored["adapted"], self.protocol) if adapts(unfitted) else common
        return {"common": common, "adapted": adapted}

    def _risks(
        self, model: Any, fridge: Fridge, cuts: Sequence[int] = (), held_out: str = EVERY_FAULT
    ) -> dict[str, Risks]:
        if hasattr(model, "given_config"):
            configs = self.fleet.origin.get("configs", {})
            if fridge.name not in configs:
                raise ModelError(
                    f"{model_name(model)} needs the true configuration of {fridge.name}. "
                    "Run it on a simulated fleet."
                )
            model = model.given_config(FridgeConfig.from_dict(configs[fridge.name]))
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


def _copy(model: Model) -> Model:
    try:
        return copy.deepcopy(model)
    except TypeError as error:
        raise ModelError(
            f"{model_name(model)} cannot be copied for cross-validation ({error}). Open files and "
            "locks in `fit`, not in `__init__`."
        ) from None
