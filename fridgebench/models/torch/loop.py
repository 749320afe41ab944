"""The one loop that trains every network, and a fit with it or with the user's own."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import lr_scheduler

from fridgebench.dataset.epochs import generators_restored, seed_generators
from fridgebench.dataset.windows import FridgeDataset
from fridgebench.errors import require_choice, require_positive, require_whole
from fridgebench.models.ownership import from_first_weights, holds_a_fit
from fridgebench.models.torch.calls import (
    Caller,
    is_half,
    modes_and_device_kept,
    unwrapped,
    with_outlook,
)
from fridgebench.models.torch.checks import (
    WINDOWS,
    answer_to,
    check_network,
    check_training_step,
    in_full_precision,
)

Batch = TypeVar("Batch")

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
    """Seeds the generators of torch, NumPy and Python, and restores them afterwards."""
    with generators_restored():
        seed_generators(seed)
        yield


class Training(NamedTuple):
    """`train` is the user's loop; the three numbers after it are for the default one."""

    train: Callable[[Any, FridgeDataset], object] | None
    epochs: int
    batch_size: int
    learning_rate: float
    seed: int

    def run(self, network: nn.Module, dataset: FridgeDataset, call: Caller) -> nn.Module:
        """The trained network: `network`, its copy in float32, or what `train` returned."""
        if len(labels := np.unique(dataset.labels())) == 1:
            warnings.warn(
                f"Every training window has the label {labels[0]:g}, so there is nothing to learn. "
                "Add fridges with failures, or shorten window and stride.",
                stacklevel=1,
            )
        batch = dataset.sample(WINDOWS)
        with modes_and_device_kept(network):
            with seeded(self.seed):  # lazy layers get their weights here
                answer_to(network, batch["x"], batch["mask"], call)
            with from_first_weights(network):
                trained = self._trained(network, dataset, call)
        if trained is network and not holds_a_fit(network):
            warnings.warn(
                f"Training left the weights of {type(network).__name__} unchanged. `train` is "
                "called for each fold with another copy: make its optimiser or Trainer inside "
                "it, for the network that it is given.",
                stacklevel=1,
            )
        return trained

    def _trained(self, network: nn.Module, dataset: FridgeDataset, call: Caller) -> nn.Module:
        batch = dataset.sample(WINDOWS)
        with seeded(self.seed):
            wide = in_full_precision(network, batch["x"], batch["mask"], call)
            outputs = check_network(wide, batch, call)
            if self.train is None:
                check_training_step(wide, dataset.sample(min(WINDOWS, self.batch_size)), call)
        with seeded(self.seed):
            if self.train is not None:
                returned = self.train(network.train(), dataset)
                return unwrapped(returned) if isinstance(returned, nn.Module) else network
            learner = wide if is_half(network) else network  # AdamW underflows in 16 bits
            settings = self.epochs, self.batch_size, self.learning_rate
            default_loop(learner.train(), dataset, call, outputs, *settings)
        if learner is not network:
            network.load_state_dict(learner.state_dict())
        return learner


def default_loop(
    network: nn.Module,
    dataset: FridgeDataset,
    call: Caller,
    outputs: Collection[str],
    epochs: int,
    batch_size: int,
    rate: float,
) -> None:
    lone_last = len(dataset) > 1 == len(dataset) % batch_size  # BatchNorm cannot learn from one
    loader = dataset.loader(batch_size, shuffle=True, drop_last=lone_last, shard=False)
    batches = (with_outlook(batch, dataset, outputs) for _ in range(epochs) for batch in loader)
    loop = TrainingLoop(network.parameters(), epochs * len(loader), rate)
    loop.run(batches, partial(call.loss, network))
