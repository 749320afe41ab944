"""A mask-aware recurrent network, trained through `FridgeDataset`.

Its features come from hourly means alone. Each sensor is explained by what the fridge was doing in
that hour and the one before, through a regression on the fridge's own healthy hours. The residual
is the feature.
"""

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor, nn

from fridgebaselines.features.residuals import REFERENCE_HOURS, ReferenceWeek
from fridgebaselines.features.series import Flags, Floats, all_hour
from fridgebaselines.features.signals import SETTLING_MINUTES
from fridgebaselines.features.threads import one_torch_thread
from fridgebaselines.shared.signal_model import healthy_past
from fridgebench import SENSORS, Fridge, FridgeBenchError, FridgeDataset, Readings
from fridgebench.toolkit import (
    TrainingLoop,
    require_positive,
    require_seed,
    require_share,
    require_whole,
    usable_device,
)
from fridgesim.outputs import DAY, HOUR

_WINDOW_HOURS = 192
_MOST_WINDOWS = 2000
_BATCH_SIZE = 64
_BURN_IN_HOURS = 8  # a window may start inside a degradation, with no context to detect it
_SETTLING_HOURS = SETTLING_MINUTES // HOUR
_SMOOTHING = 2 / 25  # as steady as a mean of 24 hours
_LEAST_HOURS = 48
_RIDGE = 0.01
_LEVEL_HOURS = 120

_AMBIENT, _CONDENSER = map(SENSORS.index, ("ambient_temp_c", "condenser_temp_c"))
_COMPRESSOR, _DEFROST, _DOOR = map(
    SENSORS.index, ("compressor_state", "defrost_state", "door_open")
)
_CABINETS = [SENSORS.index("temp_fridge_c"), SENSORS.index("temp_freezer_c")]
# Running totals reveal the time, and the others are uninformative or duplicate another sensor.
_UNUSED = (
    *("energy_kwh", "door_open_count", "ambient_temp_c", "ambient_humidity_percent"),
    *("door_open", "door_open_duration", "defrost_state", "duty_cycle", "frost_thickness_mm"),
)
CHANNELS = tuple(name for name in SENSORS if name not in _UNUSED)
_COLUMNS = [SENSORS.index(name) for name in CHANNELS]


class HourlyReference(NamedTuple):
    weights: Floats  # [inputs, channels]
    deviations: Floats  # [channels]; NaN for one that the reference lacks
    typical: Floats  # [sensors]; stands in for a missing input

    @classmethod
    def fit(cls, means: Floats, healthy: Flags) -> Self:
        """`means` is `[hours, 24]`, NaN where unmeasured."""
        typical = np.ma.masked_invalid(means[healthy]).mean(axis=0).filled(0.0)
        inputs, outputs = _inputs(means, typical)[healthy[1:]], _outputs(means)[1:][healthy[1:]]
        weights = np.zeros((inputs.shape[1], len(CHANNELS)))
        deviations = np.full(len(CHANNELS), np.nan)
        for at, column in enumerate(_COLUMNS):
            seen = np.isfinite(outputs[:, at])
            if seen.sum() < _LEAST_HOURS:
                continue
            design, wanted = inputs[seen] * _may_explain(column), outputs[seen, at]
            gram = design.T @ design
            penalty = np.diag(_RIDGE * np.diag(gram) * (np.arange(len(gram)) > 2) + 1e-6)
            weights[:, at] = np.linalg.solve(gram + penalty, design.T @ wanted)
            deviation = np.std(wanted - design @ weights[:, at])
            deviations[at] = deviation if deviation > 1e-5 * np.abs(wanted).mean() else np.nan
        return cls(weights, deviations, typical)

    def z_scores(self, means: Floats) -> Floats:
        """`[..., hours - 1, channels]` for each hour but the first; NaN where unmeasured."""
        expected = _inputs(means, self.typical) @ self.weights
        return np.asarray((_outputs(means)[..., 1:, :] - expected) / self.deviations)


class RecentLevel:
    """Subtracts each channel's moving mean from its z-score, to remove seasons and slow drift."""

    def __init__(self) -> None:
        self._sums = np.zeros((2, 1, len(CHANNELS)))

    def take_off(self, z: Floats) -> Floats:
        """The next hours' `[hours, channels]` z-scores, minus the moving mean."""
        seen = np.stack([np.clip(np.nan_to_num(z), -6, 6), np.isfinite(z)])
        sums, self._sums = lfilter([1], [1, 1 / _LEVEL_HOURS - 1], seen, axis=1, zi=self._sums)
        return np.asarray(z - sums[0] / np.maximum(sums[1], 1))


def _outputs(means: Floats) -> Floats:
    outputs = means.astype(np.float64)
    outputs[..., _CONDENSER] -= outputs[..., _AMBIENT]
    return outputs[..., _COLUMNS]


def _inputs(means: Floats, typical: Floats) -> Floats:
    centred = np.nan_to_num(means - typical)
    now, before = centred[..., 1:, :], centred[..., :-1, :]
    duty = now[..., _COMPRESSOR] + typical[_COMPRESSOR]
    states = (now[..., _DEFROST], now[..., _DOOR], before[..., _DEFROST], before[..., _COMPRESSOR])
    cabinets = [hour[..., at] for hour in (now, before) for at in _CABINETS]
    warmth = now[..., _AMBIENT] * duty
    return np.stack([np.ones_like(duty), now[..., _COMPRESSOR], *states, *cabinets, warmth], -1)


def _may_explain(column: int) -> Flags:
    """Which of the inputs a sensor may use: never itself."""
    sources = [-1, _COMPRESSOR, -1, -1, -1, _COMPRESSOR, *_CABINETS, *_CABINETS, _COMPRESSOR]
    return np.array([source != column for source in sources])


class _Network(nn.Module):
    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.recurrent = nn.GRU(2 * len(CHANNELS), hidden, batch_first=True)
        self.output = nn.Linear(hidden, 1)

    def forward(self, z: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Logits for `[batch, hours, channels]` z-scores that are NaN where masked."""
        inputs = torch.cat([torch.asinh(z.nan_to_num(0.0) / 2), z.isfinite()], dim=2)
        states, last = self.recurrent(inputs, state)
        return self.output(states).squeeze(-1), last


class Gru:
    """A GRU over each sensor's hourly deviation from the fridge's first week, and its mask.

    Adaptation re-estimates that reference and keeps the network.

    Args:
        sensor_dropout: the probability of dropping each sensor from a training window.
        device: where to train, such as "cpu" or "cuda".
    """

    inputs, pretraining_fridges = "engineered features", 0

    def __init__(
        self,
        hidden: int = 16,
        epochs: int = 19,
        learning_rate: float = 0.018,
        sensor_dropout: float = 0.35,
        device: str = "cpu",
        seed: int = 0,
    ) -> None:
        self.hidden = require_whole("hidden", hidden, 1, 4096)
        self.epochs = require_whole("epochs", epochs, 1, 100_000)
        self.learning_rate = require_positive("learning_rate", learning_rate)
        self.sensor_dropout = require_share("sensor_dropout", sensor_dropout)
        self.device, self.seed = usable_device(device), require_seed(seed)
        self.channels: list[str] = []
        self.network = _Network(self.hidden)
        self.reference: HourlyReference | None = None

    def fit(self, fridges: Sequence[Fridge]) -> None:
        z, labels = _training_windows(fridges)
        seen = z.isfinite().flatten(0, 1).any(dim=0).tolist()
        self.channels = [name for name, used in zip(CHANNELS, seen, strict=True) if used]
        if not self.channels:
            raise FridgeBenchError(
                "The training fridges' sensors give Gru no signal. Keep one that varies, such as "
                "power_w or a temperature, or choose another model."
            )

        def loss(batch: Tensor) -> Tensor:
            dropped = torch.rand(len(batch), 1, len(CHANNELS)) < self.sensor_dropout
            logits, _ = network(z[batch].masked_fill(dropped, torch.nan).to(self.device))
            return nn.functional.binary_cross_entropy_with_logits(
                logits[:, _BURN_IN_HOURS:], labels[batch, _BURN_IN_HOURS:].to(self.device)
            )

        with one_torch_thread(), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed)
            network = _Network(self.hidden).to(self.device)
            steps = self.epochs * -(-len(z) // _BATCH_SIZE)
            loop = TrainingLoop(network.parameters(), steps, self.learning_rate, schedule="cosine")
            for _ in range(self.epochs):
                loop.run(torch.split(torch.randperm(len(z)), _BATCH_SIZE), loss)
        self.network = network.cpu()  # one record at a time is quicker there

    def stream(self) -> "_Stream":
        return _Stream(self)

    def score(self, readings: Readings) -> Floats:
        return self.stream().update(readings)

    def score_since(self, readings: Readings, hour: int) -> Floats:
        """A failure resets the state, so an adapted copy can start scoring at the last one."""
        stopped = np.flatnonzero(~readings.running[: hour * HOUR])
        first = stopped[-1] // HOUR if self.reference is not None and len(stopped) else 0
        return self.score(readings[first * HOUR :])[hour - first :]

    def adapt(self, past: Fridge) -> Self:
        adapted = copy.copy(self)
        if (recent := healthy_past(past)) is not None:
            adapted.reference = HourlyReference.fit(
                recent.readings.hourly(), all_hour(recent.healthy)
            )
        return adapted

    def state(self) -> dict[str, Any]:
        return {**vars(self), "network": dict(self.network.state_dict()), "reference": None}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        model = cls(hidden=state["hidden"])
        model.network.load_state_dict(state["network"])
        vars(model).update(state, network=model.network, device="cpu")
        return model


class _Stream:
    """Scores whole hours piece by piece, in bounded memory."""

    def __init__(self, model: Gru) -> None:
        self._model, self._reference = model, model.reference
        self._week = ReferenceWeek()
        self._first_week: list[Floats] = []
        self._last_means: Floats = np.full((1, len(SENSORS)), np.nan, np.float32)
        self._hours_since_failure = _SETTLING_HOURS
        self._state: Tensor | None = None
        self._level = RecentLevel()
        self._smoothed = np.zeros((1, len(CHANNELS)))
        self.deviations: dict[str, Floats] = {}

    def update(self, readings: Readings) -> Floats:
        means = readings.hourly()
        risks = np.zeros(len(means))
        live = all_hour(readings.running)
        if self._reference is None:
            taken = self._week.take(has_readings := np.isfinite(means).sum(axis=1) > 0)
            live[:taken] = False
            self._first_week += list(means[:taken][has_readings[:taken]])
            if self._week.hours == REFERENCE_HOURS:
                self._reference = _first_week_reference(np.array(self._first_week))
        extended = np.concatenate([self._last_means, means])
        self._last_means = extended[-1:].copy()
        if self._reference is None or not len(means):
            return risks
        z = self._reference.z_scores(extended)
        z[:, ~np.isin(CHANNELS, self._model.channels)] = np.nan
        for first, last in pairwise([0, *(np.flatnonzero(np.diff(live)) + 1), len(live)]):
            if live[first]:
                risks[first:last] = self._run(z[first:last])
            else:
                self._state, self._level, self._hours_since_failure = None, RecentLevel(), 0
        gain = np.sqrt(_SMOOTHING * (2 - _SMOOTHING))  # keeps the variance of white noise
        smoothed, self._smoothed = lfilter(
            [gain], [1, _SMOOTHING - 1], np.nan_to_num(z), axis=0, zi=self._smoothed
        )
        self.deviations = {name: smoothed[:, CHANNELS.index(name)] for name in self._in_use()}
        return risks

    def limitation(self) -> str | None:
        if self._reference is None:
            return self._week.limitation()
        if not self._in_use():
            return "The model's sensors are absent, or never vary. Train it on those that you have."
        return None

    def _in_use(self) -> list[str]:
        assert self._reference is not None
        known = dict(zip(CHANNELS, np.isfinite(self._reference.deviations), strict=True))
        return [name for name in self._model.channels if known[name]]

    def _run(self, z: Floats) -> Floats:
        """The risks of running hours. Those just after a repair still carry the fault's traces."""
        settling = min(len(z), max(0, _SETTLING_HOURS - self._hours_since_failure))
        self._hours_since_failure += len(z)
        risks = np.zeros(len(z))
        if settling < len(z):
            with one_torch_thread(), torch.no_grad():
                hours = torch.tensor(self._level.take_off(z[settling:])[None], dtype=torch.float32)
                logits, self._state = self._model.network(hours, self._state)
            risks[settling:] = logits[0].double().sigmoid().numpy()
        return risks


def _first_week_reference(means: Floats) -> HourlyReference:
    week = means[np.isfinite(means).any(axis=1)][:REFERENCE_HOURS]
    return HourlyReference.fit(week, np.arange(len(week)) >= _SETTLING_HOURS)


def _training_windows(fridges: Sequence[Fridge]) -> tuple[Tensor, Tensor]:
    """Each window's z-scores and hourly labels."""
    stride = DAY * (1 + sum(map(len, fridges)) // (DAY * _MOST_WINDOWS))
    window = (_WINDOW_HOURS + 1) * HOUR
    try:
        dataset = FridgeDataset(
            fridges, split="all", window=window, stride=stride, resolution=HOUR, normalize=False
        )
    except FridgeBenchError:
        raise FridgeBenchError(
            "Gru needs training fridges that have its sensors and run 9 days without a failure. "
            "Add longer records, or choose another model."
        ) from None
    references = [_first_week_reference(f.readings[: 28 * DAY].hourly()) for f in dataset.fleet]
    hourly_labels = [fridge.hourly_labels() for fridge in dataset.fleet]
    z, labels = [], []
    for batch in dataset.loader(256, shard=False):
        means = batch["x"].masked_fill(~batch["mask"], torch.nan).numpy()
        for own, at, minute in zip(means, batch["fridge"], batch["minute"].tolist(), strict=True):
            z.append(RecentLevel().take_off(references[at].z_scores(own)).astype(np.float32))
            labels.append(hourly_labels[at][: minute // HOUR + 1][-_WINDOW_HOURS:])
    return torch.tensor(np.array(z), dtype=torch.float32), torch.tensor(np.array(labels)).float()
