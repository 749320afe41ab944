"""The parts of one written time: its date, its clock time and its offset.

dateutil is not used for this, as it fills in what is missing and silently swaps day and month.
"""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DATE_ORDERS = ("dmy", "mdy", "ymd")

# Python and Arrow's RE2 both run this pattern.
STAMP = (
    r"(?i)^(?P<before>(?:.*?[^0-9:])??)"
    r"(?P<clock>[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?)(?:[.,][0-9]+)?"
    r"(?P<after>(?:[^0-9:].*)?)$"
)
# A spreadsheet keeps a clock time as a time on its day zero: the end of 1899, or the start of 1904.
# A column that is dragged past midnight counts on from there.
EARLY_YEAR = r"[^:]*\b(?:1899|190[0-9])\b"
DAY_ZERO = rf"^({EARLY_YEAR}(?:[-/.][0-9]+[-/.][0-9]+)?)[ T,]+([0-9][0-9]?:)"
_REWRITES = (
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)?(?=$|[Z+.-])", r"\1-\2-\3 \4:\5:\6"),
    (r"(\d\d?) ?[時时시] ?(\d\d) ?[分분](?: ?(\d\d) ?[秒초])?", r"\1:\2:\3"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)(?=$|[T ])", r"\1-\2-\3"),
    (r"(?<=\d[ T_])(\d\d?)[.h-](\d\d)(?:[.-](\d\d))?$", r"\1:\2:\3"),
    (r"(?i)(?<=\d )(\d\d?) ?([ap]m)$", r"\1:00 \2"),
    (r"(?<=\d):(?!\d)", ""),
    (r"(?<=/\d{4}):(?=\d\d:)", " "),
    (r"(?<=\d:\d\d:\d\d):(?=\d{3}$)", "."),
    (r"(?<=-\d\dT\d\d)$", ":00"),
)
_PERIOD_END = re.compile(r"^\s*(- |–|to |bis )\s*\d\d?:\d\d(:\d\d)?")
_MERIDIEM = re.compile(r"\s*([ap])\.? ?m\b\.?")
_OFFSET = re.compile(
    r"\s*(?:utc|gmt)?\s*([+-])(\d\d?)(?::?(\d\d))?(?:\s*(?:\[.*\]|\(.*\)|utc|[a-z]{2,4}t$))?"
)
_LEADING_MERIDIEM = re.compile(
    r"(?:(午前|上午|凌晨|早上|오전|\bam)|午後|下午|中午|晚上|오후|\bpm)\s*$", re.I
)
_SPELLED_ZONE = re.compile(r" \(?([a-z. ]+ time)\)?")
_ZONE_NAME = re.compile(r"\s*[(\[]?([a-z]+(?:/[\w+-]+)*)\b[)\]]?")
# Abbreviations with several meanings, such as CST and IST, are left out.
ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
    "bst": 1, "msk": 3, "sast": 2, "hkt": 8, "sgt": 8, "awst": 8, "hst": -10, "akst": -9,
    "akdt": -8, "brt": -3,
}  # fmt: skip
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(
    r"t|at|of|de|um|uhr|st|nd|rd|th|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
_EPOCH = date(1970, 1, 1)


class Day(NamedTuple):
    """Days since 1970 under each order of day, month and year; None where that gives no date.

    `zone` is a name that does not give the offset by itself, such as CST or Europe/Berlin.
    """

    dmy: int | None = None
    mdy: int | None = None
    ymd: int | None = None
    offset_seconds: int | None = None
    meridiem: str = ""
    zone: str = ""


def respell(text: str) -> str:
    """Turn rarer spellings, such as 20240131T0930 and 9.30, into those that `STAMP` knows."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip("[]' ")
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return text


@lru_cache(maxsize=4096)
def parse_day(before: str, after: str = "") -> Day:
    """Read what stands before and after the clock time."""
    after = _PERIOD_END.sub("", _plain(after))
    meridiem, offset, zone = "", None, ""
    if match := _LEADING_MERIDIEM.search(before):
        meridiem, before = "a" if match[1] else "p", before[: match.start()]
    if match := _MERIDIEM.match(after):
        meridiem, after = match[1], after[match.end() :]
    if match := _OFFSET.match(after):
        hours, minutes = int(match[2]), int(match[3] or 0)
        if hours > 14 or minutes > 59:
            return Day()
        offset, after = int(match[1] + "1") * (hours * 3600 + minutes * 60), after[match.end() :]
    elif match := _SPELLED_ZONE.fullmatch(after):
        zone, after = match[1], ""
    elif (match := _ZONE_NAME.match(after)) and match[1] in ZONE_HOURS:
        offset, after = ZONE_HOURS[match[1]] * 3600, after[match.end() :]
    elif match and re.fullmatch(r"[a-z]{1,4}t|.+/.+", match[1]) and _is_no_date_word(match[1]):
        zone, after = match[1], after[match.end() :]
    day = _parse_date(f"{_plain(before)} {after}")
    return day._replace(offset_seconds=offset, meridiem=meridiem, zone=zone)


def parse_clock(clock: str) -> int:
    """Seconds since midnight, or -1. 24:00 is the end of the day."""
    hours, minutes, seconds = (*map(int, clock.split(":")), 0)[:3]
    total = hours * 3600 + minutes * 60 + min(seconds, 59)
    return total if minutes < 60 and seconds <= 60 and total <= 86400 else -1


def is_written_time(cell: str) -> bool:
    """Whether the cell holds a date, with or without a clock time."""
    if not 6 <= len(cell) <= 80 or re.fullmatch(r"[-+]?(\d{1,7}|\d*[.,]\d+)", cell):
        return False
    match = re.match(STAMP, cell) or re.match(STAMP, cell := respell(cell))
    day = parse_day(match["before"], match["after"]) if match else parse_day(cell)
    return day.dmy is not None or day.mdy is not None


def _is_no_date_word(word: str) -> bool:
    return not _month(word) and not _FILLER.fullmatch(word)


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", re.sub("[年月日년월일]", " ", text).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _parse_date(text: str) -> Day:
    numbers = re.findall(r"[0-9]+", text)
    words = [word for word in re.findall(r"[^\W0-9_]+", text) if not _FILLER.fullmatch(word)]
    if any(len(number) not in (1, 2, 4) for number in numbers):
        return Day()
    if len(words) == 1 and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        days = _days(year, _month(words[0]), day)
        return Day(days, days, days if len(year) == 4 else _days(day, _month(words[0]), year))
    if words or len(numbers) != 3:
        return Day()
    first, second, third = numbers
    year_first = _days(first, second, third)
    if len(first) == 4:
        return Day(year_first, year_first, year_first)
    return Day(_days(third, second, first), _days(third, first, second), year_first)


def _month(word: str) -> int:
    months = {month for month, names in enumerate(_MONTH_NAMES, 1) if f" {word}" in f" {names}"}
    return months.pop() if len(months) == 1 and len(word) >= 3 else 0


def _days(year: str, month: str | int, day: str) -> int | None:
    if len(year) == 1:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return (date(century + int(year), int(month), int(day)) - _EPOCH).days
    except ValueError:
        return None
