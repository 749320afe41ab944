"""Features that are learnt from minutes, and know nothing of what a sensor means.

A gate sorts minutes into soft states. In each state, a fridge's first week teaches how each sensor
follows from the minute before. The features are the later errors of that forecast.
"""

import numpy as np
import torch
from torch import Tensor

from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Floats, all_hour, recently
from fridgebaselines.features.signals import SETTLING_MINUTES
from fridgebaselines.features.summary import SummaryStream
from fridgebench import SENSORS, FridgeDataset, Readings
from fridgebench.data.fridge import from_readings
from fridgebench.dataset.scaling import FIRST_WEEK, unscaled
from fridgebench.dataset.view import View
from fridgesim.outputs import DAY, HOUR

WIDTH = len(SENSORS)
_LEAST_VARIANCE = 1e-3  # of a sensor whose variance over all states is 1
_RIDGE = 3.0
_LEAST_MINUTES = 20
_LARGEST_ERROR = 6.0
_STEPS, _DAYS_A_STEP, _STARTS = 60, 4, 3
_BLOCK_MINUTES = 7 * DAY


def learn_gate(days: FridgeDataset, states: int) -> Floats:
    """The gate under which each day's minutes are easiest to forecast. It needs no labels."""
    trial = days.batch(torch.randint(len(days), (32,)))["x"]
    gates = [_descend(days, states) for _ in range(_STARTS)]
    return min(gates, key=lambda gate: float(_surprise(gate, trial))).numpy()


def _descend(days: FridgeDataset, states: int) -> Tensor:
    gate = (0.1 * torch.randn(2 * WIDTH + 1, states)).requires_grad_()
    optimiser = torch.optim.Adam([gate], 0.15)
    for _ in range(_STEPS):
        optimiser.zero_grad()
        _surprise(gate, days.batch(torch.randint(len(days), (_DAYS_A_STEP,)))["x"]).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
    return gate.detach()


def _surprise(gate: Tensor, x: Tensor) -> Tensor:
    shares, before, now = _minutes(gate, x)
    _, variance, counts = _regress(shares, before, now)
    return (counts * (variance + _LEAST_VARIANCE).log()).sum() / counts.sum()


def _minutes(gate: Tensor, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each minute's share in each state, what it is forecast from, and its own values."""
    now, before = x[..., 1:, :], torch.cat([x[..., :-1, :], torch.ones_like(x[..., 1:, :1])], -1)
    return (torch.cat([now, before], -1).clamp(-8, 8) @ gate).softmax(-1), before, now


def _regress(shares: Tensor, before: Tensor, now: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """By state: a ridge regression's weights, the variance of its errors, and the minutes."""
    both, size = torch.cat([before, now], -1).unsqueeze(-3), before.shape[-1]
    moments = (shares.mT.unsqueeze(-1) * both).mT @ both
    gram, cross = moments[..., :size, :size], moments[..., :size, size:]
    penalty = torch.diag(torch.tensor([_RIDGE] * (size - 1) + [1e-2], dtype=gram.dtype))
    weights = torch.linalg.solve(gram + penalty, cross)
    squares = moments.diagonal(0, -2, -1)[..., size:] - (weights * cross).sum(-2)
    counts = shares.sum(-2).unsqueeze(-1)
    return weights, (squares.clamp(min=0) + _LEAST_VARIANCE) / (counts + 1e-3), counts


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
            sums[:, FIRST_WEEK // HOUR :] = self._hourly_sums(readings)
            sums[:, restart] = 0
        z = SummaryStream(None, channels).update(Residuals(sums[0], sums[1], restart)).z
        return z.reshape(len(z), np.prod(z.shape[1:]))

    def _hourly_sums(self, readings: Readings) -> Floats:
        view = View(1, 1, SENSORS, "fridge", None)
        gather = view.gatherer([from_readings(readings)], [None], unscaled(WIDTH))
        settled = ~recently(~readings.running, SETTLING_MINUTES)
        gate, end = torch.from_numpy(self.gate), readings.hours * HOUR

        def stretch(first: int, last: int) -> tuple[Tensor, Tensor, Tensor, Tensor]:
            arrays = gather(np.zeros(1, np.int64), np.array([first - 1]), last - first + 1, 1)
            x, mask = (torch.from_numpy(array[0]) for array in arrays)
            shares, before, now = _minutes(gate, x)
            # A forecast from a sensor that has dropped out would be wrong for that reason.
            whole = (mask[:-1] >= usual).all(-1) & torch.from_numpy(settled[first:last])
            return shares * whole[:, None], before, now, mask[1:] & usual

        usual = torch.from_numpy(readings.mask[:FIRST_WEEK].mean(axis=0) > 0.5)
        shares, before, now, measured = stretch(SETTLING_MINUTES, FIRST_WEEK)
        fitted = _regress(
            (shares * (measured >= usual).all(-1, True)).double(), before.double(), now.double()
        )
        weights, variance, counts = (part.float() for part in fitted)
        # A sensor that a state fixes, such as a switch, has no errors to learn from.
        gain = (
            variance.rsqrt()
            * (counts >= _LEAST_MINUTES)
            * (variance > _LEAST_VARIANCE / 10)
            * usual
        )
        weights = (weights * gain.unsqueeze(-2)).permute(1, 0, 2)
        parts = []
        for first in range(FIRST_WEEK, end, _BLOCK_MINUTES):
            shares, before, now, measured = stretch(first, min(first + _BLOCK_MINUTES, end))
            forecast = (before @ weights.flatten(1)).view(len(now), -1, WIDTH)
            errors = (now.unsqueeze(1) * gain - forecast).clamp_(-_LARGEST_ERROR, _LARGEST_ERROR)
            weight = shares.unsqueeze(-1) * measured.unsqueeze(1)
            score, count = (
                one.view(-1, HOUR, gain.numel()).sum(1) for one in (errors * weight, weight)
            )
            parts.append(torch.stack([score, count * (gain > 0).flatten()]))
        return torch.cat(parts, 1).numpy()
