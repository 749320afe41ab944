"""The neural baseline that learns from per-minute readings, without engineered features."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import torch
from torch import Tensor, nn

from fridgebaselines.features.states import WIDTH, StateErrors, learn_gate
from fridgebaselines.features.summary import WINDOW_HOURS
from fridgebaselines.features.threads import one_torch_thread
from fridgebench import Fridge, FridgeDataset, TorchModel
from fridgebench.toolkit import TrainingLoop, require_whole, seeded
from fridgesim.outputs import DAY, HOUR

_POOLINGS = 2 * len(WINDOW_HOURS)
_RATE, _DROPOUT, _LASSO = 0.02, 0.5, 1e-3


class Detector(nn.Module):
    """Linear projections of the errors, shared by all pooling windows, and one small layer.

    It is an ensemble of detectors that are trained together, and its logit is their mean.
    """

    def __init__(self, channels: int, directions: int, members: int = 4, hidden: int = 16) -> None:
        super().__init__()
        self.directions = nn.Parameter(0.01 * torch.randn(channels, members * directions))
        self.judge = nn.Sequential(nn.Linear(_POOLINGS, hidden), nn.ReLU(), nn.Linear(hidden, 1))
        self.bias = nn.Parameter(torch.full((members, directions), -4.0))

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        return self.logits(x[:, -1].view(len(x), _POOLINGS, -1)).mean(-1)

    def logits(self, z: Tensor) -> Tensor:
        # Scaled by the channels that a fridge has, so that noise has the same size on any.
        lengths = ((z != 0).float() @ self.directions.square() + 1e-3).sqrt()
        along = torch.asinh(z.clamp(-30, 30) @ self.directions / lengths / 2)
        return torch.logsumexp(self.judge(along.mT).view(-1, *self.bias.shape) + self.bias, -1)


def _train_sparsely(epochs: int, detector: Detector, dataset: FridgeDataset) -> None:
    """Dropout and an L1 penalty keep it from relying on channels that drift in training."""
    loader = dataset.loader(256, shuffle=True, shard=False)

    def loss_of(batch: dict[str, Tensor]) -> Tensor:
        z = batch["x"][:, -1].view(len(batch["x"]), _POOLINGS, -1)
        logits = detector.logits(z * (torch.rand(len(z), 1, z.shape[2]) > _DROPOUT))
        wanted = batch["y"].to(logits)[:, None].expand_as(logits)
        spread = detector.directions.abs().sum(0) / detector.directions.norm(dim=0)
        loss = nn.functional.binary_cross_entropy_with_logits(logits, wanted)
        return loss + _LASSO * spread.sum() / logits.shape[1]  # type: ignore[no-any-return]

    loop = TrainingLoop(detector.parameters(), epochs * len(loader), _RATE)
    loop.run((batch for _ in range(epochs) for batch in loader), loss_of)


class Statenet(TorchModel):
    """Soft states learnt from minutes, and a detector on the forecast errors within each.

    Args:
        states: how many states the gate may use.
        directions: how many patterns of errors the detector looks for.
    """

    def __init__(
        self, states: int = 5, directions: int = 12, epochs: int = 6, seed: int = 0
    ) -> None:
        self.states = require_whole("states", states, 1, 100)
        directions = require_whole("directions", directions, 1, 1000)
        network = partial(Detector, self.states * WIDTH, directions)
        train = partial(_train_sparsely, require_whole("epochs", epochs, 1, 100_000))
        super().__init__(network, window=HOUR, normalize=False, train=train, seed=seed)

    @one_torch_thread()
    def fit(self, fridges: Sequence[Fridge]) -> None:
        days = FridgeDataset(fridges, split="all", window=DAY, stride=DAY, normalize="fridge")
        with seeded(self.seed):
            errors = StateErrors(learn_gate(days, self.states))
        self.view = replace(self.view, features=errors, resolution=HOUR)
        super().fit(fridges)

    def state(self) -> dict[str, Any]:
        """The feature function has no importable name, so its gate is stored instead."""
        assert isinstance(self.view.features, StateErrors)
        plain = copy.copy(self)
        plain.view = replace(self.view, features=None)
        state = TorchModel.state(plain)
        return {**state, "view": {**state["view"], "features": self.view.features.gate}}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        view = state["view"]
        model = super().from_state({**state, "view": {**view, "features": None}})
        model.view = replace(model.view, features=StateErrors(view["features"]))
        model.pretraining_fridges = 0
        return model
