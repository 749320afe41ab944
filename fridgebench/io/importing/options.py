"""How a fridge's files are to be read, where they do not say so themselves."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date, datetime, timedelta, tzinfo
from numbers import Real
from typing import Any

import pandas as pd

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.io.importing.clock import find_zone
from fridgebench.io.tables.numbers import DECIMAL_MARKS
from fridgebench.io.tables.table import name_key
from fridgebench.io.tables.units import SENSOR_KEYS, Unit, given_unit, sensor_named
from fridgesim.outputs import SENSORS

TIME_ROLE = "timestamp"
VALUE_ROLE = "value"
ENERGY_KINDS = ("total", "interval")
_LONGEST_STEP = 86400


@dataclass(frozen=True)
class Options:
    """The flags that an append remembers, in a JSON-compatible form. None means not given."""

    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    hold: bool | None = None
    energy: str | None = None
    step: float | None = None
    missing: list[float] | None = None

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else find_zone(self.timezone)

    @property
    def mark(self) -> str | None:
        return DECIMAL_MARKS.get(self.decimal or "")

    def unit(self, sensor: str) -> Unit | None:
        return given_unit(sensor, self.units[sensor]) if sensor in self.units else None

    def after(self, earlier: "Options") -> "Options":
        """These options, with the earlier ones as defaults."""
        kept = {key: to for key, to in earlier.columns.items() if to not in self.columns.values()}
        given = {name: value for name, value in asdict(self).items() if value is not None}
        given |= {"columns": kept | self.columns, "units": earlier.units | self.units}
        return replace(earlier, **given)


def check_options(columns: Any = None, units: Any = None, **given: Any) -> Options:
    mapping = _check_mapping(columns or {})
    for name, known in (("decimal", DECIMAL_MARKS), ("energy", ENERGY_KINDS)):
        if given.get(name) not in (None, *known):
            raise FridgeBenchError(unknown(f"--{name}", given[name], known))
    if given.get("hold") not in (None, True, False):
        raise FridgeBenchError(f"hold is True, False or None, not {given['hold']!r}.")
    if given.get("timezone") is not None:
        find_zone(str(given["timezone"]))
    for name, check in (("timezone", str), ("hold", bool), ("step", _step), ("missing", _codes)):
        if given.get(name) is not None:
            given[name] = check(given[name])
    return Options(mapping, _check_units(units or {}, mapping), **given)


def check_start(start: object) -> datetime | None:
    if start is None:
        return None
    with suppress(ValueError):
        if isinstance(start, str | date):
            return datetime.fromisoformat(str(start))
    raise FridgeBenchError(f"--start is like 2024-01-31 or '2024-01-31 14:05', not {start!r}.")


def _check_mapping(columns: Mapping[Any, str]) -> dict[str, str]:
    """The mapping with text for keys, and each sensor spelled as in `SENSORS`."""
    if not isinstance(columns, Mapping):
        raise FridgeBenchError(f'columns is a dict such as {{"P": "power_w"}}, not {columns!r}.')
    roles = SENSOR_KEYS | {role: role for role in (TIME_ROLE, VALUE_ROLE)}
    for key, sensor in columns.items():
        if name_key(str(sensor)) not in roles:
            swapped = " The column comes first: COLUMN=SENSOR." if key in SENSORS else ""
            raise FridgeBenchError(unknown("sensor", sensor, SENSORS) + swapped)
    return {str(key).strip(): roles[name_key(sensor)] for key, sensor in columns.items()}


def _check_units(units: Mapping[str, str], mapping: Mapping[str, str]) -> dict[str, str]:
    """Each sensor's unit. A mapped column's name may stand for its sensor."""
    if not isinstance(units, Mapping):
        raise FridgeBenchError(f'units is a dict such as {{"power_w": "kW"}}, not {units!r}.')
    checked = {}
    for key, text in units.items():
        sensor = sensor_named(mapping.get(str(key), str(key)))
        if sensor is None:
            raise FridgeBenchError(unknown("sensor in --unit", key, SENSORS))
        checked[sensor] = given_unit(sensor, str(text)).name or "none"
    return checked


def _step(step: object) -> float:
    # pandas would take a bare number for nanoseconds.
    if isinstance(step, timedelta) or (isinstance(step, str) and re.search(r"[a-zA-Z:]", step)):
        with suppress(ValueError, OverflowError):
            if 0 < (seconds := pd.Timedelta(step).total_seconds()) <= _LONGEST_STEP:
                return seconds
    raise FridgeBenchError(f"--step is up to a day, with its unit, as 1s or 10min; not {step!r}.")


def _codes(missing: object) -> list[float]:
    codes: list[Any] = list(missing) if isinstance(missing, Iterable) else [missing]
    if not all(isinstance(code, Real) and math.isfinite(code) for code in codes):
        raise FridgeBenchError(f"--missing takes numbers, such as -1, not {missing!r}.")
    return list(map(float, codes))
