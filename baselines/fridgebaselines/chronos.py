"""A zero-shot pretrained forecaster. The risk is the size of its forecast errors."""

import hashlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fridgebaselines.features.series import Floats, all_hour, latest
from fridgebaselines.features.signals import SIGNALS
from fridgebaselines.features.table import signals
from fridgebaselines.shared.examples import require_signals
from fridgebench import Fridge, FridgeBenchError, Readings
from fridgebench.toolkit import needs_extra, require_choice

_INPUTS = ("signals", "readings")
_CONTEXT_HOURS, _LEAST_HOURS = 160, 24
_EVERY_HOURS = 40
# A forecast is first used a day after it was made. A fresher one would follow a slow fault.
_LAG_HOURS = 24
_POOLED_HOURS = 12
_DECILES = [0.1, 0.5, 0.9]
_DEVIATIONS_BETWEEN_DECILES = 2.563
_MOST_REMEMBERED = 200_000

_forecasts: dict[tuple[str, bytes], Floats] = {}  # the causality check requests each one again


class Chronos:
    """Forecasts each series from its own past week, and scores the largest mean error.

    Args:
        pretrained: a Chronos model's name on Hugging Face, or a folder that holds one.
        inputs: "signals" for the 6-hour z-scores, or "readings" for the sensors' hourly means.
    """

    pretraining_fridges = 0

    def __init__(
        self, pretrained: str = "amazon/chronos-bolt-tiny", inputs: str = "signals"
    ) -> None:
        require_choice("inputs", inputs, _INPUTS)
        folder = Path(str(pretrained)).expanduser()
        self.pretrained = str(folder.absolute() if folder.is_dir() else pretrained)
        self.inputs = inputs
        _pipeline(self.pretrained)

    def fit(self, fridges: Sequence[Fridge]) -> None:
        """There is nothing to learn. Labels choose the threshold only."""
        if self.inputs == "signals":
            require_signals(self, fridges)

    def score(self, readings: Readings) -> Floats:
        series, running = self._series(readings), all_hour(readings.running)
        since = latest(~running) + 1  # a failure resets the context
        places, contexts = [], []
        for origin in range(_EVERY_HOURS, len(series) - _LAG_HOURS, _EVERY_HOURS):
            past = series[max(since[origin - 1], origin - _CONTEXT_HOURS) : origin]
            for column in np.flatnonzero(np.isfinite(past).sum(axis=0) >= _LEAST_HOURS):
                if np.nanstd(past[:, column]) > 0:
                    places.append((origin, column))
                    padding = (_CONTEXT_HOURS - len(past), 0)
                    contexts.append(np.pad(past[:, column], padding, constant_values=np.nan))
        errors = np.zeros(series.shape)
        for (origin, column), forecast in zip(places, self._forecast(contexts), strict=True):
            hours = np.arange(
                origin + _LAG_HOURS, min(origin + _LAG_HOURS + _EVERY_HOURS, len(series))
            )
            low, median, high = forecast[: len(hours)].T
            spread = np.maximum(high - low, 1e-6) / _DEVIATIONS_BETWEEN_DECILES
            error = np.nan_to_num((series[hours, column] - median) / spread)
            errors[hours, column] = np.clip(error, -20, 20) * (since[hours] < origin)
        sums, ends = np.cumsum(np.pad(errors, ((1, 0), (0, 0))), axis=0), np.arange(len(series)) + 1
        pooled = sums[ends] - sums[np.maximum(ends - _POOLED_HOURS, since)]
        return np.asarray(np.abs(pooled).max(axis=1) / _POOLED_HOURS)

    def _series(self, readings: Readings) -> Floats:
        if self.inputs == "readings":
            return readings.hourly()
        z = signals(readings)[:, : len(SIGNALS)]
        return np.where(z == 0, np.float32(np.nan), z)

    def _forecast(self, contexts: list[Floats]) -> list[Floats]:
        """For each context, the deciles of the hours in which its forecast is used."""
        import torch

        if len(_forecasts) > _MOST_REMEMBERED:
            _forecasts.clear()
        keys = [(self.pretrained, hashlib.sha1(one.tobytes()).digest()) for one in contexts]
        new = [pair for pair in zip(keys, contexts, strict=True) if pair[0] not in _forecasts]
        for first in range(0, len(new), 128):
            batch = new[first : first + 128]
            quantiles, _ = _pipeline(self.pretrained).predict_quantiles(
                [torch.from_numpy(context) for _, context in batch],
                prediction_length=_LAG_HOURS + _EVERY_HOURS,
                quantile_levels=_DECILES,
            )
            for (key, _), one in zip(batch, quantiles, strict=True):
                _forecasts[key] = one.reshape(-1, len(_DECILES))[_LAG_HOURS:].numpy().copy()
        return [_forecasts[key] for key in keys]


@cache
def _pipeline(pretrained: str) -> Any:
    with needs_extra("chronos"):
        from chronos import BaseChronosPipeline
    try:
        return BaseChronosPipeline.from_pretrained(
            pretrained, use_safetensors=True, trust_remote_code=False
        )
    except (OSError, ValueError) as error:
        raise FridgeBenchError(
            f"No Chronos model {pretrained!r} could be loaded ({str(error).splitlines()[0]}). Name "
            "one on Hugging Face, such as amazon/chronos-2, or a folder with safetensors weights."
        ) from None
