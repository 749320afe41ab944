"""The one loop that trains every network, and a fit with it or with the user's own."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import lr_scheduler
from torch.utils._pytree import tree_leaves

from fridgebench.dataset.epochs import generators_restored, seed_generators
from fridgebench.dataset.loader import BatchLoader
from fridgebench.dataset.windows import FridgeDataset
from fridgebench.errors import require_choice, require_positive, require_whole
from fridgebench.models.features import warn_if_constant
from fridgebench.models.ownership import from_first_weights, holds_a_fit
from fridgebench.models.torch.calls import Caller, is_half, unwrapped, with_prognosis
from fridgebench.models.torch.checks import (
    WINDOWS,
    answer_to,
    check_network,
    check_training_step,
    widened,
)

Batch = TypeVar("Batch")

_WINDOWS_THAT_SHOULD_VARY = 200
_SCHEDULES: dict[str, Callable[[Any, float, int], lr_scheduler.LRScheduler]] = {
    # With fewer than four steps, OneCycleLR can divide by zero.
    "one_cycle": lambda optimiser, rate, steps: lr_scheduler.OneCycleLR(optimiser, rate, steps + 4),
    "cosine": lambda optimiser, _, steps: lr_scheduler.CosineAnnealingLR(optimiser, steps),
    "constant": lambda optimiser, *_: lr_scheduler.LambdaLR(optimiser, lambda _: 1),
}


class TrainingLoop:
    """AdamW for a number of steps, with a schedule and clipped gradients.

    Args:
        schedule: of the learning rate: "one_cycle" (up, then down), "cosine" or "constant".
        clip: the largest norm of the gradient, or None.

    >>> loop = TrainingLoop(net.parameters(), steps=1000, learning_rate=0.003)  # doctest: +SKIP
    >>> loop.run(batches, lambda b: loss(net(b["x"], b["mask"]), b["y"]))  # doctest: +SKIP
    """

    def __init__(
        self,
        parameters: Iterable[Tensor],
        steps: int,
        learning_rate: float,
        *,
        schedule: str = "one_cycle",
        weight_decay: float = 0.01,
        clip: float | None = 1.0,
    ) -> None:
        self.steps = require_whole("steps", steps, 1)
        self._parameters, self._clip = list(parameters), clip
        rate = require_positive("learning_rate", learning_rate)
        self._optimiser = torch.optim.AdamW(self._parameters, rate, weight_decay=weight_decay)
        make = _SCHEDULES[require_choice("schedule", schedule, _SCHEDULES)]
        self._schedule = make(self._optimiser, rate, self.steps)

    @property
    def steps_done(self) -> int:
        return self._schedule.last_epoch

    def run(self, batches: Iterable[Batch], loss: Callable[[Batch], Tensor]) -> list[float]:
        """Take a step per batch, until the batches or the steps run out. Returns the losses.

        A further call continues from there, so validation or a checkpoint can come in between.
        """
        losses = []
        for batch in islice(batches, self.steps - self.steps_done):
            self._optimiser.zero_grad()
            (value := loss(batch)).backward()  # type: ignore[no-untyped-call]
            if self._clip is not None:
                nn.utils.clip_grad_norm_(self._parameters, self._clip)
            self._optimiser.step()
            self._schedule.step()
            losses.append(value.item())
        return losses

    def state_dict(self) -> dict[str, Any]:
        return {"optimiser": self._optimiser.state_dict(), "schedule": self._schedule.state_dict()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._optimiser.load_state_dict(state["optimiser"])
        self._schedule.load_state_dict(state["schedule"])


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seeds the generators of torch's devices, NumPy and Python, and restores them afterwards."""
    with generators_restored(), ExitStack() as stack:
        if torch.cuda.is_available():
            stack.callback(torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all())
        if torch.backends.mps.is_available():
            stack.callback(torch.mps.set_rng_state, torch.mps.get_rng_state())
        seed_generators(seed)
        torch.manual_seed(torch.initial_seed())  # hands the CPU's seed to the other devices
        yield


class Training(NamedTuple):
    """`train` is the user's loop; the two numbers after it are for the default one."""

    train: Callable[[Any, FridgeDataset], object] | None
    epochs: int
    learning_rate: float
    seed: int

    def steps(self, dataset: FridgeDataset, batch_size: int) -> int | None:
        """Those of the default loop; None for the user's."""
        return None if self.train else self.epochs * len(_loader(dataset, batch_size))

    def run(self, network: nn.Module, dataset: FridgeDataset, call: Caller) -> nn.Module:
        """The trained network: `network`, its copy in float32, or what `train` returned."""
        if len(labels := np.unique(dataset.labels())) == 1:
            warnings.warn(
                f"Every training window has the label {labels[0]:g}, so there is nothing to learn. "
                "Add fridges with failures, or shorten window and stride.",
                stacklevel=1,
            )
        batch, frozen = dataset.sample(WINDOWS), frozen_layers(network)
        if not batch["x"].any():
            warn_if_constant(dataset.sample(_WINDOWS_THAT_SHOULD_VARY)["x"].flatten(0, 1).numpy())
        with _modes_and_device_kept(network):
            with seeded(self.seed):  # lazy layers get their weights here
                answer_to(network, batch["x"], batch["mask"], call)
            with from_first_weights(network):
                with seeded(self.seed):
                    outputs = check_network(wide := widened(network, batch, call), batch, call)
                    if self.train is None:
                        check_training_step(
                            wide, dataset.sample(min(WINDOWS, call.batch_size)), call
                        )
                # AdamW underflows in 16 bits
                trained = wide if self.train is None and is_half(network) else network
                with seeded(self.seed):
                    trained = self._trained(in_training(trained, frozen), dataset, call, outputs)
                if trained is wide:
                    network.load_state_dict(wide.state_dict())
        if trained is network and not holds_a_fit(network):
            warnings.warn(
                f"Training left the weights of {type(network).__name__} unchanged. `train` is "
                "called for each fold with another copy: make its optimiser or Trainer inside "
                "it, for the network that it is given.",
                stacklevel=1,
            )
        return trained

    def _trained(
        self, network: nn.Module, dataset: FridgeDataset, call: Caller, outputs: Collection[str]
    ) -> nn.Module:
        if self.train is not None:
            if isinstance(returned := self.train(network, dataset), nn.Module):
                return unwrapped(returned)
            if any(map(_holds_weights, tree_leaves(returned))):
                warnings.warn(unusable_return("train", returned), stacklevel=1)
            return network
        loader, epochs = _loader(dataset, call.batch_size), self.epochs
        batches = (with_prognosis(one, dataset, outputs) for _ in range(epochs) for one in loader)
        loop = TrainingLoop(network.parameters(), epochs * len(loader), self.learning_rate)
        loop.run(batches, partial(call.loss, network))
        return network


def _loader(dataset: FridgeDataset, size: int) -> BatchLoader:
    lone_last = len(dataset) > 1 == len(dataset) % size  # BatchNorm cannot learn from one
    return dataset.loader(size, shuffle=True, drop_last=lone_last, shard=False)


def _holds_weights(value: object) -> bool:
    return isinstance(value, nn.Module) or (isinstance(value, Tensor) and value.ndim > 0)


def unusable_return(function: str, returned: object) -> str:
    return (
        f"{function}= returned a {type(returned).__name__}, which cannot be used. Change the "
        "network that it is given and return nothing, or return another network alone."
    )


def frozen_layers(network: nn.Module) -> set[str]:
    """The names of those that the user has put in eval() for good.

    They lie in a part with no weight to train, or keep running statistics in a training network.
    """
    names: set[str] = set()
    for name, part in network.named_modules():
        weights = list(part.parameters())
        if weights and not any(one.requires_grad for one in weights):
            names |= {key for key, one in part.named_modules(prefix=name) if not one.training}
        elif not part.training and getattr(part, "track_running_stats", False) and network.training:
            names.add(name)
    return names


def in_training(network: nn.Module, frozen: Collection[str]) -> nn.Module:
    network.train()
    for name in frozen:
        network.get_submodule(name).training = False
    return network


@contextmanager
def _modes_and_device_kept(network: nn.Module) -> Iterator[None]:
    modes = {layer: layer.training for layer in network.modules()}
    devices = {weights.device for weights in network.parameters()}
    try:
        yield
    finally:
        for layer, mode in modes.items():
            layer.training = mode
        if len(devices) == 1:
            network.to(devices.pop())
