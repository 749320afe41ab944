"""Features learnt from per-minute data, with no knowledge of what a sensor means.

A gate assigns minutes to soft states. In each state, a one-step forecast of each sensor is fitted
on the fridge's first week. The features are the later errors of that forecast.
"""

import numpy as np
import torch
from scipy.special import ndtr, ndtri
from torch import Tensor

from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Floats, all_hour, recently
from fridgebaselines.features.signals import SETTLING_MINUTES
from fridgebaselines.features.summary import SummaryStream
from fridgebench import SENSORS, FridgeDataset, Readings
from fridgebench.toolkit import FIRST_WEEK, TrainingLoop, View
from fridgesim.outputs import DAY, HOUR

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
    shares, before, now = _minutes(gate, x)
    variance, counts = _regress(shares, before, now)
    return (counts * (variance + _LEAST_VARIANCE).log()).sum() / counts.sum()


def _minutes(gate: Tensor, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each minute's state weights, forecast inputs and values."""
    now, before = x[..., 1:, :], torch.cat([x[..., :-1, :], torch.ones_like(x[..., 1:, :1])], -1)
    return (torch.cat([now, before], -1).clamp(-8, 8) @ gate).softmax(-1), before, now


def _regress(shares: Tensor, before: Tensor, now: Tensor) -> tuple[Tensor, Tensor]:
    """By state: the variance of a ridge regression's errors, and the minutes."""
    gram, cross, squares, counts = _moments(shares, before, now)
    weights = torch.linalg.solve(gram + _RIDGE * torch.eye(gram.shape[-1]), cross)
    return (squares - (weights * cross).sum(-2)).clamp(min=0) / counts, counts


def _regress_sparsely(shares: Tensor, before: Tensor, now: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """As `_regress`, plus the weights. Only significant ones are kept, as others add drift."""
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
