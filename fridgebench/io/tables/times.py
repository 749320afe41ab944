"""Columns of times, as whole seconds since 1970 and on the minute grid."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.io.tables import dates
from fridgebench.io.tables.table import AmbiguityError, Column, Flags, distinct, to_flags
from fridgesim.outputs import YEAR

Seconds = NDArray[np.float64]

TIME_NAMES = (
    "timestamp", "datetime", "date", "time", "last_changed", "last_updated", "ctime", "ts",
    "created_at", "epoch", "unix", "unix_time", "utc", "zeit", "datum", "fecha",
)  # fmt: skip
TIME_EXAMPLE = "2024-01-31 14:05"
NO_TIME = f"is not a date and time. Write it like {TIME_EXAMPLE}, or remove the row."

_DAY = 86400
_UNIX_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_SERIAL_DAYS = (29000, 74000)  # the same years, as spreadsheets count them
_SERIAL_OF_1970 = 25569
_FIRST_SECOND, _LAST_SECOND = -62135596800 + _DAY, 253402300799 - _DAY  # what datetime holds
_COUNT = r"^[0-9]+([.,][0-9]+)?([eE]\+?[0-9]{1,2})?$"
_SHORTEST_COUNT = 5
_USUAL_STAMP = r"^\w[^:]*[^0-9:]\d\d?:\d\d(:\d\d)?($|[^0-9:])|^\d\d?:\d\d"
_LETTERS = {"d": "(?:dd?|tt|jj|gg)", "m": "mm?", "y": "(?:y|yy|yyyy|jj|jjjj|aa|aaaa)"}
_ORDER_PATTERNS = {
    order: re.compile(rf"(?i)(?<![a-z]){'[-/._ ]?%?'.join(_LETTERS[a] for a in order)}(?![a-z])")
    for order in dates.DATE_ORDERS
}
_ORDER_FLAG = "--date-order dmy (day first) or --date-order mdy (month first)"
_YEAR_FLAG = "--date-order ymd (year first), dmy or mdy"
_ORDER_REWRITE = "write the dates as YYYY-MM-DD"

MAX_SPAN_YEARS = 20
MAX_GAP_YEARS = 3
FLOAT32_OVERFLOW = 2.0**128 - 2.0**103  # anything smaller rounds to a finite float32

Timed = tuple[Column, Seconds]


@dataclass(frozen=True, eq=False)
class Times:
    """A column under each order of day, month and year; NaN where a cell is no time.

    `utc` is True where the cell had an offset or was Unix time, and has been turned to UTC.
    `zones` are the names in its cells that give no offset, and `stated_order` is its header's.
    """

    column: Column
    dmy: Seconds
    mdy: Seconds
    ymd: Seconds
    utc: Flags
    year_may_lead: bool = False
    zones: tuple[str, ...] = ()
    stated_order: str | None = None

    def seconds(self, order: str) -> Seconds:
        """The times under the order that `settle_order` gave."""
        return {"dmy": self.dmy, "mdy": self.mdy, "ymd": self.ymd}[order]


def to_datetime(seconds: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=float(seconds))


def parse_times(column: Column, *, keep_zoned: bool = False) -> Times:
    """With `keep_zoned`, a time in a zone such as CST is kept as a local one, and is not NaN."""
    column.require_computed()
    stamps = _as_timestamps(column)
    if stamps is None:
        times = _parse_text(column, keep_zoned)
    else:
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[stamps.type.unit]
        seconds = (stamps.cast(pa.int64()).fill_null(0).to_numpy() // per_second).astype(float)
        known = to_flags(stamps.is_valid())
        seconds[~known] = np.nan
        times = Times(column, seconds, seconds, seconds, known & (stamps.type.tz is not None))
    for seconds in (times.dmy, times.mdy, times.ymd):
        seconds[(seconds < _FIRST_SECOND) | (seconds > _LAST_SECOND)] = np.nan
    return times


def settle_order(columns: Iterable[Times], given: str | None = None) -> str:
    """The order of day and month that fits all the columns. It is never guessed."""
    if given not in (None, *dates.DATE_ORDERS):
        raise FridgeBenchError(unknown("--date-order", given, dates.DATE_ORDERS))
    columns = list(columns)
    stated = {times.stated_order for times in columns} - {None}
    given = given or (stated.pop() if len(stated) == 1 else None)
    proofs: dict[str, str] = {}
    doubt = None
    for times in columns:
        dmy, mdy = np.isfinite(times.dmy), np.isfinite(times.mdy)
        if given == "ymd":
            if (year_last := (dmy | mdy) & np.isnan(times.ymd)).any():
                raise _misfit(times.column.cite(year_last.argmax()), given)
            continue
        if times.year_may_lead and given is None:
            problem = f"{times.column.cite(np.argmax(dmy | mdy))} may start or end with its year."
            raise AmbiguityError(problem, _YEAR_FLAG, _ORDER_REWRITE)
        for order, only in (("dmy", dmy & ~mdy), ("mdy", mdy & ~dmy)):
            if only.any():
                proofs.setdefault(order, times.column.cite(only.argmax()))
        if doubt is None and (both := dmy & mdy & (times.dmy != times.mdy)).any():
            doubt = times.column.cite(both.argmax())
    if len(proofs) == 2:
        raise FridgeBenchError(
            f"{proofs['dmy']} has the day first, but {proofs['mdy']} has the month first. "
            "Write all dates in one order."
        )
    for order, proof in proofs.items():
        if given not in (None, order):
            raise _misfit(proof, given)
        return order
    if doubt and given is None:
        problem = f"{doubt} could have the day or the month first, and no other date settles it."
        raise AmbiguityError(problem, _ORDER_FLAG, _ORDER_REWRITE)
    return given or dates.DATE_ORDERS[0]


def _misfit(cited: str, order: str | None) -> FridgeBenchError:
    return FridgeBenchError(
        f"{cited} is not a valid date under --date-order {order}. Correct it, or pass the order "
        "it has."
    )


def time_likeness(cell: str) -> int:
    """3 for a written date, 2 for Unix time, 1 for a spreadsheet's serial number, else 0."""
    if dates.is_written_time(cell):
        return 0 if re.match(dates.EARLY_YEAR, cell) else 3
    if len(cell) < _SHORTEST_COUNT or not re.match(_COUNT, cell):
        return 0
    (seconds,), (is_unix,) = _from_counts(np.array([float(cell.replace(",", "."))]))
    return 0 if np.isnan(seconds) else 1 + int(is_unix)


def has_local_offsets(column: Column, cells: Iterable[str]) -> bool:
    """Whether any of these cells of the column has an offset from UTC other than 0."""
    if zone := getattr(column.cells.type, "tz", None):
        return zone.removeprefix("Etc/") not in ("UTC", "GMT", "+00:00")
    stamps = filter(None, (re.match(dates.STAMP, dates.respell(cell)) for cell in cells))
    return any(dates.parse_day(stamp["before"], stamp["after"]).offset_seconds for stamp in stamps)


def _as_timestamps(column: Column) -> pa.Array | None:
    """The fast path: the column has a time type, or is ISO 8601 throughout."""
    if pa.types.is_timestamp(column.cells.type):
        return column.cells
    if pa.types.is_string(column.cells.type):
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):
                column.cells[:1].cast(pa.timestamp("us", zone))  # failing on all cells is slow
                return column.cells.cast(pa.timestamp("us", zone))
    return None


def _parse_text(column: Column, keep_zoned: bool) -> Times:
    text = column.text()
    digits = pc.if_else(pc.match_substring_regex(text, _COUNT), text, None)
    numbers = pc.replace_substring(digits, ",", ".").cast(pa.float64())
    counted, utc = _from_counts(numbers.to_numpy(zero_copy_only=False))
    counted[~utc] += column.epoch_days * _DAY
    text = pc.if_else(np.isnan(counted), text, "")
    rare = ~to_flags(pc.match_substring_regex(text, _USUAL_STAMP))
    if rare.any():
        cells, places = distinct(text.filter(rare))
        spelled = pa.array(map(_with_midnight, cells), pa.string())
        text = pc.replace_with_mask(text, pa.array(rare), spelled.take(places))
    parts = pc.extract_regex(text, dates.STAMP)
    before, clock, after = (part.fill_null("") for part in parts.flatten())
    keys, day_of = distinct(pc.binary_join_element_wise(before, after, "\n"))
    days = [dates.parse_day(*key.split("\n")) for key in keys]
    clocks, clock_of = distinct(clock)
    seconds = np.array([dates.parse_clock(c) if c else -1 for c in clocks], float)[clock_of]
    seconds[seconds < 0] = np.nan
    meridiem = np.array([day.meridiem for day in days], "U1")[day_of]
    seconds[(meridiem == "a") & (seconds >= 13 * 3600)] = np.nan
    seconds = np.where(meridiem == "", seconds, seconds % (_DAY / 2) + (meridiem == "p") * _DAY / 2)
    dmy, mdy, ymd, offsets = np.array([day[:4] for day in days], float).reshape(-1, 4).T
    seconds -= np.nan_to_num(offsets)[day_of]
    if not keep_zoned:
        seconds[np.array([bool(day.zone) for day in days], np.bool_)[day_of]] = np.nan
    first, second, third = (np.fmax(counted, d[day_of] * _DAY + seconds) for d in (dmy, mdy, ymd))
    utc |= np.isfinite(offsets)[day_of]
    zones = tuple(dict.fromkeys(day.zone for day in days if day.zone and (day.dmy or day.mdy)))
    year_may_lead = _year_may_lead(keys, dmy, mdy, ymd)
    stated = _stated_order(column, {"dmy": dmy, "mdy": mdy, "ymd": ymd})
    return Times(column, first, second, third, utc, year_may_lead, zones, stated)


def _stated_order(column: Column, days: dict[str, Seconds]) -> str | None:
    """The order that a pattern such as DD/MM/YYYY gives, if it is needed and fits every date."""
    dated = np.isfinite(days["dmy"]) | np.isfinite(days["mdy"])
    needed = ((days["dmy"] != days["mdy"]) | (days["dmy"] != days["ymd"]))[dated].any()
    for text in (f"{column.name} {column.unit}", column.above) if needed else ():
        found = [order for order, pattern in _ORDER_PATTERNS.items() if pattern.search(text)]
        if len(found) == 1 and np.isfinite(days[found[0]][dated]).all():
            return found[0]
    return None


def _with_midnight(cell: str) -> str:
    cell = dates.respell(cell)
    return cell if re.match(dates.STAMP, cell) else f"{cell} 00:00"


def _year_may_lead(keys: list[str], dmy: Seconds, mdy: Seconds, ymd: Seconds) -> bool:
    """Whether dates such as 24/03/13 read better with the year first, or have its hyphens."""
    dated = (np.isfinite(dmy) | np.isfinite(mdy)) & ((ymd != dmy) | (ymd != mdy))
    if not dated.any() or np.isnan(ymd[dated]).any():
        return False
    shorter = np.ptp(ymd[dated]) < np.ptp(np.fmin(dmy, mdy)[dated])
    return bool(shorter) or bool(re.match(r"\d\d-\d", keys[dated.argmax()]))


def _from_counts(numbers: Seconds) -> tuple[Seconds, Flags]:
    """The seconds that Unix times and serial numbers stand for, and which were the former."""
    seconds = np.full(len(numbers), np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        whole = np.floor(numbers / per_second)
        seconds = np.where((whole >= _UNIX_SECONDS[0]) & (whole < _UNIX_SECONDS[1]), whole, seconds)
    unix = np.isfinite(seconds)
    serial = (numbers >= _SERIAL_DAYS[0]) & (numbers < _SERIAL_DAYS[1])
    seconds[serial] = np.round((numbers[serial] - _SERIAL_OF_1970) * _DAY)
    return seconds, unix


def require_span(parts: Sequence[Timed], record: Seconds) -> None:
    """Refuse a mistyped year in `parts` before the minutes of the whole `record` are allocated."""
    cited, _ = beside_long_gap(parts, record, MAX_GAP_YEARS * YEAR * 60)
    if cited or record[-1] - record[0] > MAX_SPAN_YEARS * YEAR * 60:
        raise FridgeBenchError(
            f"{cited or _cite(parts, record[[-1, 0]])} makes the record run from "
            f"{to_datetime(record[0]).date()} to {to_datetime(record[-1]).date()}. A record may "
            f"span {MAX_SPAN_YEARS} years, with no gap of over {MAX_GAP_YEARS} years. Correct the "
            "date if it is mistyped, or make each period a fridge of its own."
        )


def beside_long_gap(parts: Sequence[Timed], record: Seconds, limit: float) -> tuple[str, float]:
    """Cite a time of `parts` next to a gap over `limit`, and give that gap's length.

    `record` is in order. The side that has fewer readings is the likelier to be mistyped.
    """
    gaps = np.diff(record)
    for before in sorted(np.flatnonzero(gaps > limit), key=lambda place: -gaps[place]):
        ends = record[before : before + 2]
        if cited := _cite(parts, ends if before + 1 < len(record) / 2 else ends[::-1]):
            return cited, gaps[before]
    return "", 0


def _cite(parts: Sequence[Timed], moments: Seconds) -> str:
    found = (c.cite((own == at).argmax()) for at in moments for c, own in parts if at in own)
    return next(found, "")


def minute_means(
    minutes: NDArray[np.intp], values: NDArray[np.float64], length: int
) -> NDArray[np.float32]:
    """The mean of each minute's values; NaN for a minute that has none."""
    usable = np.abs(values) < FLOAT32_OVERFLOW
    minutes, values = minutes[usable], values[usable]
    counts = np.bincount(minutes, minlength=length)[minutes]
    means = np.full(length, np.nan, np.float32)
    # A lone value is copied, since a sum would turn -0.0 into 0.0 and change the fingerprint.
    means[minutes] = np.where(counts == 1, values, np.bincount(minutes, values)[minutes] / counts)
    return means
