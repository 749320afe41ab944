"""Putting timestamped readings on the minute grid as they arrive."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fridgebench.data.readings import Readings, sensor_index
from fridgebench.errors import FridgeBenchError
from fridgesim.annotations import ANNOTATIONS
from fridgesim.outputs import DAY, SENSORS

LONGEST_GAP_DAYS = 366
_BLOCK_MINUTES = 30 * DAY
_STOPPED = len(SENSORS)  # the column after the sensors is 1 inside a failure


class MinuteGrid:
    """The latest minute stays open, as more of its readings may follow."""

    def __init__(self) -> None:
        self.start: datetime | None = None
        self._open_minute = 0
        self._open = np.zeros((2, 1 + len(SENSORS)))  # its sums and counts
        self._next_allowed = 0

    def add(self, rows: pd.DataFrame | Mapping[str, Any]) -> Iterator[Readings]:
        """The minutes that these rows complete. Rows that are refused change nothing."""
        times, values = _parse(rows)
        if not len(times):
            return iter(())
        start = times[0] if self.start is None else np.datetime64(self.start, "m")
        minutes = (times - start).astype(np.int64)
        if minutes[0] < self._next_allowed:
            raise FridgeBenchError(
                f"The reading at {times[0]} is too late: the monitor is at "
                f"{start + np.timedelta64(self._next_allowed, 'm')}. Give readings in order."
            )
        steps = np.diff(minutes, prepend=self._open_minute)
        if steps.max() > LONGEST_GAP_DAYS * DAY:
            raise FridgeBenchError(
                f"The reading at {times[steps.argmax()]} comes more than {LONGEST_GAP_DAYS} days "
                "after the one before. Check its year, or start a new monitor."
            )
        self.start = start.item()
        return self._close_until(int(minutes[-1]), minutes, values)

    def close(self) -> Iterator[Readings]:
        """The open minute, if it has a reading."""
        if not self._open[1].any():
            return iter(())
        nothing = np.zeros((0, 1 + len(SENSORS)))
        return self._close_until(self._open_minute + 1, np.zeros(0, np.int64), nothing)

    def _close_until(
        self, end: int, minutes: NDArray[np.int64], values: NDArray[np.float64]
    ) -> Iterator[Readings]:
        seen = np.isfinite(values)
        tallies = np.stack([np.where(seen, values, 0), seen], axis=1)
        self._next_allowed = end
        while True:
            first, last = self._open_minute, min(end, self._open_minute + _BLOCK_MINUTES)
            block = np.zeros((last - first + 1, *self._open.shape))
            block[0] = self._open
            taken = minutes.searchsorted(last, side="right")
            np.add.at(block, minutes[:taken] - first, tallies[:taken])
            minutes, tallies = minutes[taken:], tallies[taken:]
            self._open_minute, self._open = last, block[-1].copy()
            sums, counts = block[:-1, 0], block[:-1, 1]
            means = (sums / np.maximum(counts, 1)).astype(np.float32)
            yield Readings(means[:, :_STOPPED], counts[:, :_STOPPED] > 0, sums[:, _STOPPED] == 0)
            if last == end:
                return


def _parse(rows: pd.DataFrame | Mapping[str, Any]) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Minutes in order of time, and a row of values for each."""
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame([rows])
    stamps = frame.get("timestamp", frame.index)
    try:
        if pd.api.types.is_numeric_dtype(stamps) and len(stamps):
            raise ValueError
        times = pd.DatetimeIndex(pd.to_datetime(stamps, utc=True, format="ISO8601"))
        if times.hasnans:
            raise ValueError
    except (TypeError, ValueError):
        raise FridgeBenchError(
            "Each reading needs a `timestamp`: a datetime, or text like 2026-03-01 14:05:00."
        ) from None
    values = np.full((len(frame), 1 + len(SENSORS)), np.nan)
    values[:, _STOPPED] = 0
    for name, column in frame.items():
        if name == "fault_indicator" or name not in ("timestamp", *ANNOTATIONS):
            at = _STOPPED if name == "fault_indicator" else sensor_index(str(name))
            try:
                values[:, at] = column.to_numpy(np.float64, na_value=np.nan)
            except (TypeError, ValueError):
                raise FridgeBenchError(f"{name} must hold numbers; use NaN for none.") from None
    minutes = times.tz_localize(None).to_numpy().astype("datetime64[m]")
    order = np.argsort(minutes, kind="stable")
    return minutes[order], values[order]
