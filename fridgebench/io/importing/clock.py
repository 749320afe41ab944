"""The zone of a file's times, and turning them to UTC, also in an hour that occurs twice."""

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
from fridgebench.io.importing.summary import Notes
from fridgebench.io.tables.dates import ZONE_HOURS
from fridgebench.io.tables.table import AmbiguityError, Column, Flags, Rows, Table, quoted
from fridgebench.io.tables.times import Seconds, Times, to_datetime

TIMEZONE_FLAG = "--timezone with the clock's zone, such as Europe/Berlin or UTC"
ZONE_LABEL = re.compile(
    r"(?i)time.?zone|zeitzone|fuseau|zona horaria|(?<![a-z])tz(?![a-z])|(?:utc|gmt).?offset"
)

_ABOUT_TIMES = re.compile(r"(?i)time(stamp)?s? (\w+ )?(are|in)\b")
# The ways to state a zone, the most reliable first.
_PLACE = r"\b[A-Z][A-Za-z]+/[A-Z][\w/+-]+"
_OFFSET = r"(?:(?i:utc|gmt) ?|(?<![\w.:/-]))[+-](?:\d{4}|\d\d?(?::\d\d)?)\b(?![.,]\d)"
_ALONE = r"(?![a-z]| ?[+-]\d|[ _]\d\d?[ _:]\d\d|.?(?i:offset))"  # with no offset, signed or not
_UTC = rf"(?i:utc|gmt){_ALONE}"
_ABBREVIATION = rf"\b(?:{'|'.join(ZONE_HOURS).upper()})\b{_ALONE}"
# These name a zone, but several places use them, or they do not say whether it has a summer time.
_UNCERTAIN = re.compile(
    r"\b(?:[A-Z]{1,2}[SD]T|[CEMP]T|[CEW]AT|ICT|PKT|WIB)\b(?<!LAST|TEST|POST)"
    rf"|(?i:(?<![a-z])(?:{'|'.join(name for name in ZONE_HOURS if name != 'z')}|[ci][sd]t"
    r"|standard|daylight|summer|eastern|central|mountain|pacific|atlantic|(?:sommer|normal)zeit"
    r"|africa|america|asia|australia|europe)(?![a-z]))"
)

# Between them, these zones put their clocks back at every commonly used date and hour.
_TYPICAL_ZONES = (
    "Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/New_York", "America/Santiago",
    "Australia/Sydney", "Africa/Cairo",
)  # fmt: skip
_DAY = 86400
_JITTER_SECONDS = 300


@cache
def find_zone(name: str) -> tzinfo:
    """A zone by its name in any letter case, or a fixed offset such as +02:00."""
    if match := re.fullmatch(r"(?i)(?:utc|gmt)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    if name.casefold() not in _places():
        raise FridgeBenchError(f"Unknown time zone {name!r}. Pass {TIMEZONE_FLAG}.")
    return ZoneInfo(_places()[name.casefold()])


def _stated_zone(times: Times, table: Table) -> tuple[str, tzinfo | None, bool]:
    """From the times themselves, their header, a column of zones or the lines above.

    Returns the words, the zone if they give one for certain, and whether it holds all year.
    """
    if times.zones:
        one_place = len(times.zones) == 1 and "/" in times.zones[0]
        place = find_zone(times.zones[0]) if one_place else None
        return times.zones[0], place, one_place
    stamps = times.column
    columns = (c for c in table.columns if ZONE_LABEL.search(c.name) and c.name not in stamps.name)
    listed = [list(filter(None, column.distinct()[0])) for column in columns]
    lines = stamps.above.splitlines()
    labelled = list(filter(ZONE_LABEL.search, lines))
    header = f"{stamps.name} {stamps.unit}".strip()
    above = "\n".join([*labelled, *filter(_ABOUT_TIMES.search, lines)])
    texts = [header, *(cells[0] for cells in listed if len(cells) == 1), above]
    for text, pattern in product(texts, (_PLACE, _OFFSET, _UTC, _ABBREVIATION)):
        for zone in _zones_in(text, pattern):
            firm = pattern in (_PLACE, _UTC) or (pattern == _OFFSET and text is header)
            return text, zone, firm
    vague = [*map(", ".join, listed), *labelled, *filter(_UNCERTAIN.search, (header, above))]
    return next(filter(None, vague), ""), None, False


def _zones_in(text: str, pattern: str) -> Iterator[tzinfo]:
    for words in re.findall(pattern, text.replace("−", "-")):
        name = words.replace(" ", "").casefold()
        with suppress(FridgeBenchError):
            yield find_zone(f"{ZONE_HOURS[name]:+}" if name in ZONE_HOURS else name)


@cache
def _places() -> dict[str, str]:
    return {zone.casefold(): zone for zone in available_timezones()}


def place_times(
    table: Table, times: Times, wall: Seconds, given: tzinfo | None, notes: Notes
) -> tuple[Seconds, tzinfo | None]:
    """Turn local times to UTC by the zone that the file states or the user gave.

    Returns the zone too, which is None only if the times stay as they were written.
    """
    stamps, local = times.column, ~times.utc & np.isfinite(wall)
    if not local.any():
        return wall, given or UTC
    words, stated, firm = _stated_zone(times, table)
    zone = stated if firm else given or stated
    if zone is None and times.zones:
        raise needs_zone(f"{stamps.cite(local.argmax())} names a zone whose offset is not certain.")
    if given is None and not firm:
        _require_no_repeated_hour(stamps, wall, local)
    if zone is None:
        if (aware := times.utc & np.isfinite(wall)).any():
            raise mixed_clocks(stamps.cite(local.argmax()), stamps.cite(aware.argmax()))
        if words:
            notes.warn(
                f"{stamps.source} names a zone in {quoted(words)}, but that does not determine a "
                "single offset, so its times are stored as written. For UTC, pass "
                f"{TIMEZONE_FLAG}."
            )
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


def needs_zone(problem: str) -> AmbiguityError:
    rewrite = "write every time with its offset, as in 2024-01-31 14:05+01:00"
    return AmbiguityError(problem, TIMEZONE_FLAG, rewrite)


def mixed_clocks(local: str, aware: str) -> AmbiguityError:
    return needs_zone(f"{local} has no offset, but {aware} is tied to UTC.")


def stored_to_utc(wall: Seconds, zone: tzinfo) -> Seconds:
    """Times that were stored as written. They hold no repeated hour, which would be refused."""
    seconds = _both_passes(wall, zone)[0]
    if np.isnan(seconds).any():
        raise FridgeBenchError(
            f"The stored time {to_datetime(wall[np.isnan(seconds).argmax()])} does not exist in "
            f"{zone}. For a clock that never changes, give --timezone its offset, such as +01:00."
        )
    return seconds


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


def _require_no_repeated_hour(stamps: Column, seconds: Seconds, local: Flags) -> None:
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
            cited = stamps.cite(rows[culprit])
            raise needs_zone(f"{cited} repeats an hour in a night when clocks go back.")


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
