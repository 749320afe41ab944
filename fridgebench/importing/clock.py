"""Local times, time zones and the hour that repeats when clocks go back."""

import re
from collections.abc import Iterator
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from fridgebench.errors import FridgeBenchError
from fridgebench.tables.table import AmbiguityError, Column, Flags, Rows
from fridgebench.tables.times import Seconds

TIMEZONE_FLAG = "--timezone with the clock's zone, such as Europe/Berlin or UTC"
OFFSET_REWRITE = "write every time with its offset, as in 2024-01-31 14:05+01:00"

# Between them, these zones put their clocks back at every commonly used date and hour.
_TYPICAL_ZONES = (
    "Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/New_York", "America/Santiago",
    "Australia/Sydney", "Africa/Cairo",
)  # fmt: skip
_DAY = 86400
_JITTER_SECONDS = 300


def find_zone(name: str) -> tzinfo:
    """A zone by its name in any letter case, or a fixed offset such as +02:00."""
    if match := re.fullmatch(r"(?i)(?:utc|gmt)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    known = {zone.casefold(): zone for zone in available_timezones()}
    if name.casefold() not in known:
        raise FridgeBenchError(f"Unknown time zone {name!r}. Pass {TIMEZONE_FLAG}.")
    return ZoneInfo(known[name.casefold()])


def to_utc(stamps: Column, seconds: Seconds, local: Flags, zone: tzinfo) -> Seconds:
    """Turn the `local` rows to UTC. The order of rows tells the two passes of a repeated hour.

    Where it does not, the time is NaN.
    """
    rows = np.flatnonzero(local & np.isfinite(seconds))
    wall = seconds[rows]
    early, late = _both_passes(wall, zone)
    if np.isnan(early).any():
        raise FridgeBenchError(
            f"{stamps.cite(rows[np.isnan(early).argmax()])} does not exist in {zone}, whose "
            "clocks went forward then. For a clock that never changes, give --timezone its "
            "offset, such as +01:00."
        )
    for hour in _repeating_hours(wall, early != late):
        second_pass = _second_pass(wall[hour])
        if second_pass is None:
            early[hour] = np.nan
        else:
            early[hour[second_pass:]] = late[hour[second_pass:]]
    utc = seconds.copy()
    utc[rows] = early
    return utc


def require_no_repeated_hour(stamps: Column, seconds: Seconds, local: Flags) -> None:
    """Refuse to average two different hours because clocks went back between them."""
    rows = np.flatnonzero(local & np.isfinite(seconds))
    wall = seconds[rows]
    steps = np.diff(wall)
    if (steps > 0).all() or (steps < 0).all():
        return
    in_order = min((steps > 0).sum(), (steps < 0).sum()) <= max(1, len(steps) / 100)
    repeated = pd.Series(wall).duplicated().to_numpy()
    night = np.flatnonzero((wall + 3600) % _DAY < 5 * 3600)
    for zone in _TYPICAL_ZONES:
        early, late = _both_passes(wall[night], ZoneInfo(zone))
        twice = np.zeros(len(wall), np.bool_)
        twice[night] = early < late
        for hour in _repeating_hours(wall, twice):
            steps_back = np.diff(wall[hour]) < -_JITTER_SECONDS
            if in_order and steps_back.sum() == 1:
                culprit = hour[steps_back.argmax() + 1]
            elif repeated[hour].mean() > 0.4 and repeated[~twice].sum() <= (~twice).sum() / 10:
                culprit = hour[repeated[hour].argmax()]
            else:
                continue
            raise AmbiguityError(
                f"{stamps.cite(rows[culprit])} repeats an hour in a night when clocks go back.",
                TIMEZONE_FLAG,
                OFFSET_REWRITE,
            )


def _both_passes(wall: Seconds, zone: tzinfo) -> tuple[Seconds, Seconds]:
    """The earlier and the later moment that each wall time can mean; NaN if it never occurs."""
    index = pd.DatetimeIndex(wall.astype(np.int64).astype("datetime64[s]"))
    passes = []
    for summer in (True, False):
        aware = index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        utc = aware.tz_convert(None).to_numpy("datetime64[s]")
        passes.append(np.where(np.isnat(utc), np.nan, utc.astype(np.int64)))
    return np.minimum(*passes), np.maximum(*passes)


def _repeating_hours(wall: Seconds, twice: Flags) -> Iterator[Rows]:
    """The rows of each hour that occurs twice, from the file's oldest end."""
    rows = np.flatnonzero(twice)
    if np.sign(np.diff(wall)).sum() < 0:
        rows = rows[::-1]
    days = wall[rows] // _DAY
    for day in np.unique(days):
        yield rows[days == day]


def _second_pass(wall: Seconds) -> int | None:
    steps = np.diff(wall)
    back = np.flatnonzero(steps <= 0 if len(wall) == 2 else steps < 0)
    return int(back[0]) + 1 if len(back) == 1 else None
