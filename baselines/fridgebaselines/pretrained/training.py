"""Train fridgenet on the stream. After a kill, the same command resumes from its checkpoint."""

import argparse
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor, nn
from torch.nn import functional

from fridgebaselines.features.table import signals
from fridgebaselines.features.threads import one_torch_thread
from fridgebaselines.fridgenet import WINDOW, FridgenetNetwork, warning_loss, without_some_signals
from fridgebaselines.pretrained.model import (
    HOUSEHOLD_WEIGHTS,
    WEIGHTS,
    FridgenetPretrained,
    encoded,
    read,
)
from fridgebench import FleetSpec, FridgeBenchError, FridgeStream
from fridgebench.files import write_atomically
from fridgebench.terminal import plain_errors, progress_bar, say
from fridgebench.toolkit import TrainingLoop, metrics_at, require_whole, seeded

_PLAIN, _FIELD, _HOUSEHOLD = FleetSpec(), FleetSpec(field=True), FleetSpec(household=True)
_PLUG, _THERMOMETERS = ["power_w"], ["temp_fridge_c", "temp_freezer_c"]
_FAULT_CLASSES = 10  # of target="fault_type"

# By name: a kind of fridge, and its share of the stream.
KINDS: dict[str, tuple[Any, int]] = {
    "field": (_FIELD, 9),
    "reference": (_PLAIN, 3),
    "plug": ((_PLAIN, _PLUG), 5),
    "field, power": ((_FIELD, _PLUG), 1),
    "field, power and temperatures": ((_FIELD, _PLUG + _THERMOMETERS), 1),
    "temperatures": ((_PLAIN, _THERMOMETERS), 1),
}
HOUSEHOLD_KINDS: dict[str, tuple[Any, int]] = {"home": ((_HOUSEHOLD, _PLUG), 1)}


class Recipe(NamedTuple):
    steps: int = 28_000
    household: bool = False
    seed: int = 0
    width: int = 48
    batch_size: int = 8
    learning_rate: float = 0.003
    stride_hours: int = 67  # so each hour is in 11 windows, at another place in its block each time
    mix: int = 160
    validation_fridges: int = 400
    checkpoint_steps: int = 500

    @property
    def kinds(self) -> dict[str, tuple[Any, int]]:
        return HOUSEHOLD_KINDS if self.household else KINDS

    def stream(self) -> FridgeStream:
        return FridgeStream(
            [kind for kind, share in self.kinds.values() for _ in range(share)],
            seed=self.seed,
            mix=self.mix,
            window=WINDOW,
            stride=self.stride_hours * 60,
            target="fault_type",
            features=signals,
            normalize=False,
            per_step=True,
        )


class Learner(nn.Module):
    """The network, and a head that names the fault. That teaches it more, and is then dropped."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.network, self.fault = FridgenetNetwork(width=width), nn.Linear(width, _FAULT_CLASSES)

    def forward(self, batch: dict[str, Tensor]) -> Tensor:
        x, y, counted = batch["x"], batch["y"], batch["loss_mask"]
        # One window in five stands for a fridge that lacks some sensors.
        chance = 0.7 * torch.rand(len(x), 1, 1, 1) * (torch.rand(len(x), 1, 1, 1) < 0.2)
        hidden = self.network.encode(without_some_signals(x, chance))
        degrading = counted & (y > 0)
        naming = functional.cross_entropy(
            self.fault(hidden[degrading]), y[degrading], reduction="sum"
        )
        return warning_loss(self.network.head(hidden)[..., 0], y, counted) + 2 * naming / y.numel()


def train(
    recipe: Recipe, stream: FridgeStream, checkpoint: Path, workers: int = 1
) -> FridgenetNetwork:
    with seeded(recipe.seed):
        learner = Learner(recipe.width)
    loop = TrainingLoop(learner.parameters(), recipe.steps, recipe.learning_rate, weight_decay=0.1)
    if checkpoint.exists():
        remedy = "Delete it to start anew."
        tensors, facts = read(checkpoint, "checkpoint", remedy)
        if facts["recipe"] != recipe._asdict():
            raise FridgeBenchError(f"{checkpoint} is of a run with other settings. {remedy}")
        learner.load_state_dict(tensors)
        loop.load_state_dict(facts["loop"])
        stream.load_state_dict(facts["stream"])
        say(f"Resuming after step {loop.steps_done:,}.")
    checkpoint.parent.mkdir(parents=True, exist_ok=True)

    def loss_of(batch: dict[str, Tensor]) -> Tensor:
        advance()
        torch.manual_seed(recipe.seed * recipe.steps + loop.steps_done)  # the same after a resume
        loss: Tensor = learner(batch)
        return loss

    batches = iter(stream.loader(recipe.batch_size, num_workers=workers))
    with progress_bar("Training", recipe.steps - loop.steps_done) as advance, seeded(recipe.seed):
        while loop.steps_done < recipe.steps:
            loop.run(islice(batches, recipe.checkpoint_steps), loss_of)
            states = {"loop": loop.state_dict(), "stream": stream.state_dict()}
            facts = {"recipe": recipe._asdict(), **states}
            write_atomically(checkpoint, encoded("checkpoint", learner.state_dict(), facts))
    return learner.network


def validate(recipe: Recipe, stream: FridgeStream, network: FridgenetNetwork) -> dict[str, Any]:
    """The one threshold that scores best on the validation fridges, and each kind's score at it."""
    model, risks = FridgenetPretrained.of(network), {}
    with progress_bar("Validating", recipe.validation_fridges) as advance:
        for fridge in stream.validation_fridges(recipe.validation_fridges):
            risks[fridge] = model.score(fridge.readings)
            advance()
    levels = expit(np.arange(-3, 6, 0.125))
    scores = [metrics_at(risks, level)["warning_score"] or 0 for level in levels]
    threshold = float(levels[np.argmax(np.convolve(scores, np.ones(5), "same"))])
    names = [name for name, (_, share) in recipe.kinds.items() for _ in range(share)]
    by_kind: dict[str, dict[Any, Any]] = {name: {} for name in names}
    for place, fridge in enumerate(risks):
        by_kind[names[place % len(names)]][fridge] = risks[fridge]
    validation = {
        name: metrics_at(own, threshold)["warning_score"] for name, own in by_kind.items() if own
    }
    return {"threshold": threshold, "validation": validation}


@one_torch_thread()  # the other core simulates
def pretrain(recipe: Recipe, output: Path, checkpoint: Path, workers: int = 1) -> dict[str, Any]:
    require_whole("steps", recipe.steps, 1)
    stream = recipe.stream()
    output.parent.mkdir(parents=True, exist_ok=True)
    network = train(recipe, stream, checkpoint, workers)
    facts = {
        "recipe": recipe._asdict(),
        "fridges": stream.fridges_served,
        "in_field": not recipe.household,
        **validate(recipe, stream, network),
    }
    write_atomically(output, encoded("weights", network.state_dict(), facts))
    checkpoint.unlink()
    return facts


def main() -> None:
    parser = argparse.ArgumentParser("python -m fridgebaselines.pretrained.training", None, __doc__)
    parser.add_argument("--output", type=Path, help="by default, the weights in the package")
    parser.add_argument("--checkpoint", type=Path, default="outputs/network/checkpoint.safetensors")
    parser.add_argument("--steps", type=int, default=Recipe().steps)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--household", action="store_true", help="on households through a plug")
    given = parser.parse_args()
    recipe = Recipe(given.steps, given.household, given.seed)
    output = given.output or (HOUSEHOLD_WEIGHTS if given.household else WEIGHTS)
    if given.output is None and recipe != Recipe(household=given.household):
        raise FridgeBenchError("Other settings than the package's need an --output of their own.")
    torch.set_flush_denormal(True)  # the gradients of easy hours underflow, which is slow
    facts = pretrain(recipe, output, given.checkpoint)
    say(f"Wrote {output}: {facts['fridges']:,} fridges, threshold {facts['threshold']:.3f}.")
    for name, score in facts["validation"].items():
        say(f"Warning score on the validation fridges, {name}: {score:.3f}")


if __name__ == "__main__":
    with plain_errors():
        main()
