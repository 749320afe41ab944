"""The neural baseline that learns from minutes, with none of the hand-made signals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from fridgebaselines.features.states import WIDTH, StateErrors, learn_gate
from fridgebaselines.features.summary import WINDOW_HOURS
from fridgebaselines.features.threads import one_torch_thread
from fridgebench import Fridge, FridgeDataset, TorchModel
from fridgebench.dataset.epochs import generators_restored, seed_generators
from fridgebench.errors import require_whole
from fridgesim.outputs import DAY, HOUR

_POOLINGS = 2 * len(WINDOW_HOURS)


class Detector(nn.Module):
    """Learnt directions among the errors, shared by all poolings, and one small layer over them."""

    def __init__(
        self, channels: int, directions: int, hidden: int = 16, dropout: float = 0.3
    ) -> None:
        super().__init__()
        self.dropout = dropout
        self.directions = nn.Parameter(0.01 * torch.randn(channels, directions))
        self.judge = nn.Sequential(nn.Linear(_POOLINGS, hidden), nn.ReLU(), nn.Linear(hidden, 1))
        self.bias = nn.Parameter(torch.full((directions,), -4.0))

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        z = x[:, -1].view(len(x), _POOLINGS, -1)
        if self.training:  # or it would lean on whatever channel happens to drift in training
            z = z * (torch.rand(len(z), 1, z.shape[2], device=z.device) > self.dropout)
        # Scaled by the channels that a fridge has, so that noise has the same size on any.
        lengths = ((z != 0).float() @ self.directions.square() + 1e-3).sqrt()
        along = torch.asinh(z.clamp(-30, 30) @ self.directions / lengths / 2)
        return torch.logsumexp(self.judge(along.mT).squeeze(-1) + self.bias, -1)


class Statenet(TorchModel):
    """Soft states learnt from minutes, and a detector on the forecast errors within each.

    Args:
        states: how many states the gate may use.
        directions: how many patterns of errors the detector looks for.
    """

    def __init__(
        self, states: int = 5, directions: int = 16, epochs: int = 6, seed: int = 0
    ) -> None:
        self.states = require_whole("states", states, 1)
        network = partial(Detector, self.states * WIDTH, require_whole("directions", directions, 1))
        settings: dict[str, Any] = {"epochs": epochs, "learning_rate": 0.03, "seed": seed}
        super().__init__(network, window=HOUR, normalize=False, **settings)

    @one_torch_thread()
    def fit(self, fridges: Sequence[Fridge]) -> None:
        days = FridgeDataset(fridges, split="all", window=DAY, stride=DAY, normalize="fridge")
        with generators_restored():
            seed_generators(self.seed)
            errors = StateErrors(learn_gate(days, self.states))
        self._view = replace(self._view, features=errors, resolution=HOUR)
        super().fit(fridges)

    def _features_state(self) -> Any:
        assert isinstance(self._view.features, StateErrors)
        return self._view.features.gate

    @staticmethod
    def _features_from(state: Any) -> StateErrors:
        return StateErrors(state)
