"""The neural baseline that learns from per-minute readings, without engineered features.

A gate assigns minutes to soft states. In each state, a one-step forecast of each sensor is fitted
on the fridge's first week. The features are the later errors of that forecast.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from scipy.special import ndtr, ndtri
from torch import Tensor, nn

from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Floats, all_hour, recently
from fridgebaselines.features.signals import SETTLING_MINUTES
from fridgebaselines.features.summary import WINDOW_HOURS, SummaryStream
from fridgebaselines.features.threads import one_torch_thread
from fridgebench import SENSORS, Fridge, FridgeDataset, Readings, TorchModel
from fridgebench.toolkit import FIRST_WEEK, TrainingLoop, View, require_whole, seeded
from fridgesim.outputs import DAY, HOUR

_POOLINGS = 2 * len(WINDOW_HOURS)
_RATE, _DROPOUT, _LASSO = 0.02, 0.5, 1e-3

WIDTH = len(SENSORS)
_LEAST_VARIANCE = 1e-3  # of a sensor whose variance over all states is 1
_RIDGE, _LEAST_PENALTY = 1.0, 0.01
_PRUNINGS, _SIGNIFICANCE = 12, 4.0
_LEAST_MINUTES = 20
_LARGEST_ERROR = 6.0
_STEPS, _DAYS_A_STEP, _STARTS = 60, 4, 3
_BLOCK_MINUTES = 2 * DAY
_BLOCK_HOURS, _LEAST_DISPERSION = 8, 1.0
_PRIOR_HOURS, _TOLERATED_SPREAD = 100, 1.1


def learn_gate(days: FridgeDataset, states: int) -> Floats:
    """The gate under which each day's minutes are easiest to forecast. It needs no labels."""
    trial = days.batch(torch.randint(len(days), (32,)))["x"]
    gates = [_descend(days, states) for _ in range(_STARTS)]
    return min(gates, key=lambda gate: float(_surprise(gate, trial))).numpy()


def _descend(days: FridgeDataset, states: int) -> Tensor:
    gate = (0.1 * torch.randn(2 * WIDTH + 1, states)).requires_grad_()
    batches = (days.batch(torch.randint(len(days), (_DAYS_A_STEP,))) for _ in range(_STEPS))
    loop = TrainingLoop([gate], _STEPS, 0.15, schedule="constant", weight_decay=0, clip=None)
    loop.run(batches, lambda batch: _surprise(gate, batch["x"]))
    return gate.detach()


def _surprise(gate: Tensor, x: Tensor) -> Tensor:
    """The mean log variance of the errors of a ridge regression in each state."""
    gram, cross, squares, counts = _moments(*_minutes(gate, x))
    weights = torch.linalg.solve(gram + _RIDGE * torch.eye(gram.shape[-1]), cross)
    variance: Tensor = (squares - (weights * cross).sum(-2)).clamp(min=0) / counts
    return (counts * (variance + _LEAST_VARIANCE).log()).sum() / counts.sum()


def _minutes(gate: Tensor, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each minute's state weights, forecast inputs and values."""
    now, before = x[..., 1:, :], torch.cat([x[..., :-1, :], torch.ones_like(x[..., 1:, :1])], -1)
    return (torch.cat([now, before], -1).clamp(-8, 8) @ gate).softmax(-1), before, now


def _regress_sparsely(shares: Tensor, before: Tensor, now: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """By state: significant weights (others add drift), the errors' variance, and the minutes."""
    gram, cross, squares, counts = _moments(shares.double(), before.double(), now.double())
    penalties = torch.ones_like(cross.mT)
    for _ in range(_PRUNINGS):
        penalties[..., -1] = _LEAST_PENALTY  # the constant
        penalised = gram[:, None] + penalties.diag_embed()
        weights = torch.linalg.solve(penalised, cross.mT[..., None])[..., 0]
        explained = (weights * (2 * cross.mT - weights @ gram)).sum(-1)
        variance = (squares - explained).clamp(min=0) / counts
        penalties = _SIGNIFICANCE * variance[..., None] / (weights.square() + 1e-10)
        penalties = penalties.clamp(_LEAST_PENALTY, 1e9)
    return weights.mT.float(), variance.float(), counts.float()


def _moments(shares: Tensor, before: Tensor, now: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    weighted = (shares.mT.unsqueeze(-1) * before.unsqueeze(-3)).mT
    gram, cross = weighted @ before.unsqueeze(-3), weighted @ now.unsqueeze(-3)
    return gram, cross, shares.mT @ now.square(), shares.sum(-2).unsqueeze(-1) + 1e-3


def spread_so_far(z: Floats) -> Floats:
    """The overdispersion of each column's z-scores up to each hour; at least 1.

    It is estimated from the share within one standard deviation, which a fault's few days hardly
    change.
    """
    within = np.cumsum((np.abs(z) < 1) & (z != 0), axis=0) + _PRIOR_HOURS * (2 * ndtr(1) - 1)
    share = within / (np.cumsum(z != 0, axis=0) + _PRIOR_HOURS)
    return np.asarray(np.maximum(1, 1 / ndtri((1 + share) / 2) / _TOLERATED_SPREAD))


class StateErrors:
    """A function for `features=`: pooled z-scores of each state's and sensor's forecast errors."""

    def __init__(self, gate: Floats) -> None:
        self.gate = gate

    def __call__(self, readings: Readings) -> Floats:
        channels = self.gate.shape[1] * WIDTH
        sums = np.zeros((2, readings.hours, channels))
        restart = ~all_hour(readings.running)
        restart[: FIRST_WEEK // HOUR] = True
        if readings.hours > FIRST_WEEK // HOUR:
            sums[:, FIRST_WEEK // HOUR :] = self._hourly_sums(readings, channels)
            sums[:, restart] = 0
        z = SummaryStream(None, channels).update(Residuals(sums[0], sums[1], restart)).z
        z /= spread_so_far(z[:, 1, 0])[:, None, None]
        return z.reshape(len(z), np.prod(z.shape[1:]))

    def _hourly_sums(self, readings: Readings, channels: int) -> Floats:
        windows = View(normalize="fridge").windows_of(readings)
        settled = ~recently(~readings.running, SETTLING_MINUTES)
        gate, end = torch.from_numpy(self.gate), readings.hours * HOUR

        def stretch(first: int, last: int) -> tuple[Tensor, Tensor, Tensor, Tensor]:
            x, mask = (one[0] for one in windows(first - 1, last - first + 1))
            shares, before, now = _minutes(gate, x)
            # A forecast from a sensor that has dropped out would be wrong for that reason.
            whole = (mask[:-1] >= usual).all(-1) & torch.from_numpy(settled[first:last])
            return shares * whole[:, None], before, now, mask[1:] & usual

        usual = torch.from_numpy(readings.mask[:FIRST_WEEK].mean(axis=0) > 0.5)
        shares, before, now, measured = stretch(SETTLING_MINUTES, FIRST_WEEK)
        complete = (measured >= usual).all(-1, True)
        weights, variance, counts = _regress_sparsely(shares * complete, before, now)
        # A sensor that a state fixes, such as a switch, has no errors to learn from.
        varies = (counts >= _LEAST_MINUTES) & (variance > _LEAST_VARIANCE / 10) & usual
        gain = variance.clamp(min=1e-9).rsqrt() * varies
        weights = (weights * gain.unsqueeze(-2)).permute(1, 0, 2).flatten(1)

        def hourly(shares: Tensor, before: Tensor, now: Tensor, measured: Tensor) -> Tensor:
            errors = now.unsqueeze(1) * gain - (before @ weights).view(len(now), -1, WIDTH)
            weight = shares.unsqueeze(-1) * (measured.unsqueeze(1) & varies)
            weighted = errors.clamp_(-_LARGEST_ERROR, _LARGEST_ERROR).mul_(weight)
            return torch.stack([one.view(-1, HOUR, channels).sum(1) for one in (weighted, weight)])

        # Autocorrelated errors carry less information than their number suggests.
        week = hourly(shares, before, now, measured)
        score, count = week.view(2, -1, _BLOCK_HOURS, channels).sum(2)
        dispersion = (score.square().sum(0) / count.sum(0).clamp(min=1)).clamp(_LEAST_DISPERSION)
        firsts = range(FIRST_WEEK, end, _BLOCK_MINUTES)
        parts = [hourly(*stretch(at, min(at + _BLOCK_MINUTES, end))) / dispersion for at in firsts]
        return torch.cat(parts, 1).numpy()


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
