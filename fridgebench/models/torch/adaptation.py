"""How a network adapts to one fridge: by fine-tuning, or by a function of the user's."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.utils._pytree import tree_leaves

from fridgebench.data.fridge import Fridge
from fridgebench.data.readings import FIRST_WEEK, Readings
from fridgebench.dataset.base import Windowed
from fridgebench.dataset.items import Batch
from fridgebench.dataset.streaming.stream import FridgeStream
from fridgebench.dataset.view import Scaling, checked_scaling
from fridgebench.dataset.windows import FridgeDataset
from fridgebench.errors import FridgeBenchError, ModelError, require_positive, require_whole
from fridgebench.models.features import Level
from fridgebench.models.ownership import snapshot
from fridgebench.models.saving.classes import find_function, function_name
from fridgebench.models.torch.calls import Caller, Inputs, unwrapped, with_prognosis
from fridgebench.models.torch.checks import WINDOWS, check_network, check_training_step
from fridgebench.models.torch.loop import (
    TrainingLoop,
    frozen_layers,
    in_training,
    seeded,
    unusable_return,
)

Adapt = str | Callable[[Any, FridgeDataset], object] | None

LABELLING = ("stride", "target", "horizon", "per_step")
_FRIDGES = 24
_FINETUNE = "finetune"
_MOST_WINDOWS, _LEAST_WINDOWS, _MOST_VALUES = 4096, 24, 2**20
_MOST_DRAWS, _MOST_VALUES_IN_A_BATCH = 10**8, 10**9
_WARM_STEPS, _WARM_RATE = 400, 0.01
_UNMOVED_BELOW = 0.25  # as a share of the logits' standard deviation


@dataclass
class Adaptation:
    method: Adapt
    steps: int
    rate: float
    outputs: Collection[str] = ()
    replay: Batch = field(default_factory=dict)
    _tuner: "FineTuner | None" = field(default=None, init=False)  # made on first use; not saved

    def __post_init__(self) -> None:
        if self.method != _FINETUNE and not callable(self.method):
            raise FridgeBenchError(
                f"adapt must be {_FINETUNE!r} or a function of (network, dataset), not "
                f"{self.method!r:.80}."
            )
        self.steps = require_whole("finetune_steps", self.steps, 1, 100_000)
        self.rate = require_positive("finetune_rate", self.rate)

    def after_training(
        self, network: nn.Module, dataset: Windowed, call: Caller, outputs: Collection[str]
    ) -> Self:
        if callable(self.method):
            return self
        dataset = _finite(dataset)
        check_training_step(network, dataset.sample(WINDOWS), call)
        replay = sample_of(dataset, outputs)
        draws = _MOST_DRAWS // max(self.steps, _WARM_STEPS)
        most = min(draws, _MOST_VALUES_IN_A_BATCH // replay["x"][0].numel())
        require_whole("To fine-tune on these windows, batch_size", call.batch_size, 1, most)
        return replace(self, outputs=outputs, replay=replay)

    def to(
        self,
        past: Fridge,
        network: nn.Module,
        inputs: Inputs,
        settings: dict[str, Any],
        call: Caller,
    ) -> tuple[nn.Module, Scaling] | None:
        """A new network and its scaling; None if the past holds nothing to learn from.

        Args:
            settings: the arguments of the dataset on which `network` was trained.
        """
        dataset = _dataset_of(past, inputs, settings)
        if callable(self.method):
            return None if dataset is None else _by_function(self.method, network, dataset, call)
        if dataset is not None:
            batch = sample_of(dataset, self.outputs)
        elif call.per_step and not past.episodes:
            batch = _first_week_of(past.readings[:FIRST_WEEK], inputs)
        else:
            return None
        if not batch["mask"].any():
            return None
        if self._tuner is None or self._tuner.network is not network:
            with seeded(settings["seed"]):
                self._tuner = FineTuner(network, self.replay, call)
        return self._tuner.adapted(batch, self.steps, self.rate), inputs.scaling

    def state(self) -> dict[str, Any]:
        method = function_name(self.method) if callable(self.method) else self.method
        return {key: one for key, one in vars(self).items() if key != "_tuner"} | {"method": method}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        method = _FINETUNE if state["method"] == _FINETUNE else find_function(state["method"])
        return cls(**{**state, "method": method})


def _dataset_of(past: Fridge, inputs: Inputs, settings: dict[str, Any]) -> FridgeDataset | None:
    given = {**settings, **vars(inputs.view)}
    try:
        dataset = FridgeDataset([past], split="all", scaling=inputs.scaling, **given)
    except FridgeBenchError as error:
        if str(error).startswith("No window"):
            return None
        raise
    dataset.view = replace(dataset.view, features=settings["features"])  # it has read its table
    return dataset


def _by_function(
    adapt: Callable[..., object], network: nn.Module, past: FridgeDataset, call: Caller
) -> tuple[nn.Module, Scaling]:
    own, width = in_training(snapshot(network), frozen_layers(network)), len(past.mean)
    if isinstance(returned := adapt(own, past), nn.Module):
        own = unwrapped(returned)
    elif not all(one is None or _is_a_loss(one) for one in tree_leaves(returned)):
        advice = "To scale the inputs, assign the dataset's mean and std."
        raise ModelError(f"{unusable_return('adapt', returned)} {advice}")
    scaling = checked_scaling(past.scaling, width)
    check_network(own := snapshot(own), past.sample(WINDOWS), call)
    return own, scaling


def _is_a_loss(value: object) -> bool:
    """A function may end in `return loop.run(...)`."""
    return isinstance(value, float) or getattr(value, "ndim", None) == 0


class Aligned(nn.Module):
    """A network behind one fridge's gain and shift."""

    def __init__(self, network: nn.Module, gain: Tensor, shift: Tensor) -> None:
        super().__init__()
        self.network, self.gain, self.shift = network, nn.Buffer(gain), nn.Buffer(shift)

    def forward(self, x: Tensor, mask: Tensor) -> Any:
        return self.network((x * self.gain + self.shift).to(x.dtype) * mask, mask)


class FineTuner:
    """A common network, and a sample of its training windows that keeps it from forgetting."""

    def __init__(self, network: nn.Module, replay: Batch, call: Caller) -> None:
        self.network, self._call = network, call
        owners, x, mask = (replay[key] for key in ("fridge", "x", "mask"))
        fridges = [owners == one for one in sorted(set(owners.tolist()))]
        levels = [_level(_rows(replay, own)) for own in fridges]
        self._source, self._replay = Level.typical(levels), {**replay, "x": x.clone()}
        for own, level in zip(fridges, levels, strict=True):
            gain, shift = map(torch.from_numpy, level.towards(self._source))
            self._replay["x"][own] = (x[own] * gain + shift) * mask[own]
        self._start = self._warmed(x, fridges[1::4])

    def adapted(self, past: Batch, steps: int, rate: float) -> nn.Module:
        """Half of each batch is the past, and half is replayed."""
        gain, shift = map(torch.from_numpy, _level(past).towards(self._source))
        past = {**past, "x": (past["x"] * gain + shift) * past["mask"]}
        return Aligned(self._tuned(self._start, [past, self._replay], steps, rate), gain, shift)

    def _warmed(self, unaligned: Tensor, held_out: list[Tensor]) -> nn.Module:
        """Aligned inputs are new to the network, so it is first tuned on aligned training fridges.

        This is skipped if alignment hardly changes its logits, or if it does not help on the
        held-out quarter of those fridges.
        """
        network, replay, call = self.network.to(self._call.device).eval(), self._replay, self._call
        before, after = (
            call.inferred(network, x, replay["mask"])["risk"][replay.get("loss_mask", ...)]
            for x in (unaligned, replay["x"])
        )
        if not held_out or (after - before).std() < _UNMOVED_BELOW * before.std():
            return network
        rows = torch.stack(held_out).any(0)
        warm = self._tuned(network, [_rows(replay, ~rows)], _WARM_STEPS, _WARM_RATE)
        with torch.no_grad():
            return min(network, warm, key=lambda one: call.loss(one, _rows(replay, rows)).item())

    def _tuned(self, network: nn.Module, parts: list[Batch], steps: int, rate: float) -> nn.Module:
        tuned = snapshot(network).to(self._call.device).train()
        for layer in tuned.modules():  # one fridge's windows would skew the running statistics
            if getattr(layer, "track_running_stats", False):
                layer.eval()
        whole = {
            key: torch.cat([one[key] for one in parts]) for key in parts[-1] if key != "fridge"
        }
        chances = torch.cat([torch.full((len(one["y"]),), 1 / len(one["y"])) for one in parts])
        draws = torch.multinomial(chances, steps * self._call.batch_size, True).view(steps, -1)
        loop = TrainingLoop(tuned.parameters(), steps, rate)
        loop.run(draws, lambda rows: self._call.loss(tuned, _rows(whole, rows)))
        tuned.zero_grad()
        return tuned.eval()


def sample_of(dataset: Windowed, outputs: Collection[str]) -> Batch:
    values = dataset.window // dataset.resolution * len(dataset.mean)
    batch = dataset.sample(min(max(_MOST_VALUES // values, _LEAST_WINDOWS), _MOST_WINDOWS))
    batch = with_prognosis(batch, dataset, outputs)
    return {key: one.clone() for key, one in batch.items() if key not in ("minute", "censored")}


def _first_week_of(readings: Readings, inputs: Inputs) -> Batch:
    """The first week as healthy steps, which a `per_step` dataset would exclude from the loss."""
    x, mask = inputs.windows(readings, 0)(range(0, len(readings), inputs.view.window))
    zeros = torch.zeros(x.shape[:2])
    labels = {"y": zeros, "fault_type": zeros.long(), "rul": zeros, "loss_mask": mask.any(-1)}
    return _rows({"x": x, "mask": mask, **labels}, mask.flatten(1).any(1))


def _rows(batch: Batch, rows: Tensor) -> Batch:
    return {key: one[rows] for key, one in batch.items()}


def _level(batch: Batch) -> Level:
    healthy = (batch["y"] == 0) & batch.get("loss_mask", True)
    known = batch["x"].masked_fill(~batch["mask"], torch.nan)[healthy]
    return Level.of(known.flatten(end_dim=-2).numpy())


def _finite(dataset: Windowed) -> Windowed:
    """A dataset as it is, or a stream's first fridges: its own `sample` holds only a few."""
    if not isinstance(dataset, FridgeStream):
        return dataset
    fridges = map(dataset.fridge, range(min(dataset.fridges or _FRIDGES, _FRIDGES)))
    settings = {name: getattr(dataset, name) for name in LABELLING}
    return FridgeDataset(fridges, scaling=dataset.scaling, **vars(dataset.view), **settings)
