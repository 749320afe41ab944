"""Local times, time zones and the hour that repeats when clocks go back."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from itertools import product
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from fridgebench.errors import FridgeBenchError
from fridgebench.importing.notes import Notes
from fridgebench.tables.dates import ZONE_HOURS
from fridgebench.tables.table import AmbiguityError, Column, Flags, Rows
from fridgebench.tables.times import Seconds, Times, to_datetime

TIMEZONE_FLAG = "--timezone with the clock's zone, such as Europe/Berlin or UTC"
OFFSET_REWRITE = "write every time with its offset, as in 2024-01-31 14:05+01:00"

# Between them, these zones put their clocks back at every commonly used date and hour.
_TYPICAL_ZONES = (
    "Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/New_York", "America/Santiago",
    "Australia/Sydney", "Africa/Cairo",
)  # fmt: skip
_DAY = 86400
_JITTER_SECONDS = 300
# The ways to state a zone, the most telling first.
_PLACE = r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/+-]+"
_OFFSET = r"(?:(?i:utc|gmt) ?|(?<![\w.:/-]))[+-]\d\d?(?::?\d\d)?\b"
_UTC = r"(?i:utc|gmt)(?![a-z]|.?(?i:offset))"
_ABBREVIATION = rf"\b(?:{'|'.join(ZONE_HOURS).upper()})\b"
_ABOUT_ZONES = re.compile(
    r"(?i)time.?zone|zeitzone|fuseau|zona horaria|\btz\b|(utc|gmt).?offset"
    r"|time(stamp)?s? (are|in)\b"
)


@cache
def find_zone(name: str) -> tzinfo:
    """A zone by its name in any letter case, or a fixed offset such as +02:00."""
    if match := re.fullmatch(r"(?i)(?:utc|gmt)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    known = {zone.casefold(): zone for zone in available_timezones()}
    if name.casefold() not in known:
        raise FridgeBenchError(f"Unknown time zone {name!r}. Pass {TIMEZONE_FLAG}.")
    return ZoneInfo(known[name.casefold()])


def place_times(
    times: Times, wall: Seconds, given: tzinfo | None, notes: Notes
) -> tuple[Seconds, tzinfo | None]:
    """Turn local times to UTC by the zone that the file states or the user gave.

    Returns the zone too, which is None only if the times stay as they were written.
    """
    stamps, local = times.column, ~times.utc & np.isfinite(wall)
    if not local.any():
        return wall, given or UTC
    stated, firm = _stated_zone(times)
    zone = stated if firm else given or stated
    if zone is None and times.zones:
        problem = f"{stamps.cite(local.argmax())} names a zone whose offset is not certain."
        raise AmbiguityError(problem, TIMEZONE_FLAG, OFFSET_REWRITE)
    if given is None and not firm:
        require_no_repeated_hour(stamps, wall, local)
    if zone is None:
        if (aware := times.utc & np.isfinite(wall)).any():
            raise mixed_clocks(stamps.cite(local.argmax()), stamps.cite(aware.argmax()))
        return wall, None
    seconds = to_utc(stamps, wall, local, zone)
    if zone is stated:
        doubt = "" if firm else " If its clock changes in summer, pass --timezone."
        notes.add(f"Times are in {zone}, as the file states.{doubt}")
        if given and not np.array_equal(_both_passes(wall[local], given)[0], seconds[local]):
            clash = f"{stamps.source} states that its times are in {zone}, so {given} is not used."
            notes.warn(f"{clash} Correct the file if it is wrong.")
    reason = "Rows skipped, as their hour occurs twice and their order does not say which it is"
    notes.count(reason, stamps, np.isnan(seconds) & local, warning=True)
    return seconds, zone


def mixed_clocks(local: str, aware: str) -> AmbiguityError:
    problem = f"{local} has no offset, but {aware} is tied to UTC."
    return AmbiguityError(problem, TIMEZONE_FLAG, OFFSET_REWRITE)


def stored_to_utc(wall: Seconds, zone: tzinfo) -> Seconds:
    """Times that were stored as written. They hold no repeated hour, which would be refused."""
    seconds = _both_passes(wall, zone)[0]
    if np.isnan(seconds).any():
        raise FridgeBenchError(
            f"The stored time {to_datetime(wall[np.isnan(seconds).argmax()])} does not exist in "
            f"{zone}. For a clock that never changes, give --timezone its offset, such as +01:00."
        )
    return seconds


def _stated_zone(times: Times) -> tuple[tzinfo | None, bool]:
    """The zone in the cells, the header or the lines above, and whether it holds all year."""
    if times.zones:
        one_place = len(times.zones) == 1 and "/" in times.zones[0]
        return (find_zone(times.zones[0]), True) if one_place else (None, False)
    header = f"{times.column.name} {times.column.unit}"
    above = "\n".join(filter(_ABOUT_ZONES.search, times.column.above.splitlines()))
    for text, pattern in product((header, above), (_PLACE, _OFFSET, _UTC, _ABBREVIATION)):
        if match := re.search(pattern, text.replace("−", "-")):
            name = match[0].replace(" ", "").casefold()
            firm = pattern in (_PLACE, _UTC) or (pattern == _OFFSET and text is header)
            with suppress(FridgeBenchError):
                return find_zone(f"{ZONE_HOURS[name]:+}" if name in ZONE_HOURS else name), firm
    return None, False


def to_utc(
    stamps: Column, seconds: Seconds, local: Flags, zone: tzinfo, in_sequence: bool = True
) -> Seconds:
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
        second_pass = _second_pass(wall[hour], wall if in_sequence else wall[hour])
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


def _second_pass(hour: Seconds, wall: Seconds) -> int | None:
    steps = np.diff(hour)
    back = np.flatnonzero(steps <= 0 if len(hour) == 2 else steps < 0)
    ends, begins = hour[-1] == wall.max(), hour[0] == wall.min()
    if len(back) == 0 and ends != begins:
        # The file stops in the first pass, or starts in the second.
        return len(hour) if ends else 0
    return int(back[0]) + 1 if len(back) == 1 else None
