"""Units as people write them, and the sensors that column names stand for."""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.io.tables.numbers import Numbers, parse_numbers
from fridgebench.io.tables.table import AmbiguityError, Column, Table, name_key, name_stem, quoted
from fridgesim.outputs import OUTPUTS, SENSORS


class Unit(NamedTuple):
    """`(value + shift) * scale` is in the `stored` unit, which is one of the paper's."""

    name: str
    stored: str
    scale: float = 1.0
    shift: float = 0.0
    factor: float = 1.0

    def times(self, factor: float) -> "Unit":
        """The unit of a logger that counts in steps of `factor` of this one, such as 0.1 W."""
        name = self.name if factor == 1 else f"{factor:.12g} {self.name}".rstrip()
        return Unit(name, self.stored, self.scale * factor, self.shift / factor, factor)

    def revert(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values / self.scale - self.shift

    def convert(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return (values + self.shift) * self.scale if self.shift else values * self.scale


_SPELLINGS = {
    Unit("°C", "°C"): "c degc celsius centigrade",
    Unit("°F", "°C", 5 / 9, -32): "f degf fahrenheit",
    Unit("K", "°C", 1, -273.15): "k kelvin",
    Unit("W", "W"): "w",
    Unit("kW", "W", 1e3): "kw",
    Unit("mW", "W", 1e-3): "mw",
    Unit("kWh", "kWh"): "kwh kwhs",
    Unit("Wh", "kWh", 1e-3): "wh whs",
    Unit("mWh", "kWh", 1e-6): "mwh",
    Unit("Wmin", "kWh", 1e-3 / 60): "wmin wmins",
    Unit("Ws", "kWh", 1e-3 / 3600): "ws joule joules",
    Unit("A", "A"): "a amp amps ampere amperes",
    Unit("mA", "A", 1e-3): "ma",
    Unit("%", "%"): "% percent pct %rh rh% rh",
    Unit("min", "min"): "min mins",
    Unit("s", "min", 1 / 60): "s",
    Unit("bar", "bar"): "bar",
    Unit("mbar", "bar", 1e-3): "mbar hpa",
    Unit("kPa", "bar", 1e-2): "kpa",
    Unit("MPa", "bar", 10): "mpa",
    Unit("psi", "bar", 0.0689475729): "psi",
    Unit("mm", "mm"): "mm",
    Unit("cm", "mm", 10): "cm",
    Unit("g", "g"): "g",
    Unit("mg", "g", 1e-3): "mg",
    Unit("m/s²", "g", 1 / 9.80665): "m/s2",
    Unit("dB", "dB"): "db dba",
    Unit("rpm", "rpm"): "rpm",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# Units in words are put together from these, as in "kilowatt-hours".
_SYMBOLS = {
    "k": "kilo|к",
    "m": "milli",
    "w": "watts?|вт",
    "h": "hours?|hrs?$|stunden?|ч",
    "min": "minutes?",
    "s": "sec(ond)?s?",
}
SENSOR_KEYS = {name_key(sensor): sensor for sensor in SENSORS} | {"dutycycle15m": "duty_cycle"}
_WORDS = re.compile(r"[kKmM]Wh?|KWh|к?Вт|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_GLUED_UNIT = re.compile(r"(?i)(temp(?:erature|in)?(?=f$)|power(?=kw$))(\w+)")
_FACTOR = re.compile(r"(\d*[.,]?\d+(?:[eE][-+]?\d+)?)(?:/([1-9]\d*))? ?[*x×]? ?")
_DURATION = re.compile(r"^(\d{1,9}):(\d\d):(\d\d)$")
# What stands before a unit in "Unit: Wh", "Energy in Wh" and a title such as "Energy (Wh)".
_DECLARED_UNIT = re.compile(
    r"(?i)(unit|einheit|unidad|eenheid|scale)s?[\s:=]*|^\D* in (?=\S+\s*$)|^\D*(?=\(\S{2,}\)\s*$)"
)
_DEGREES = re.compile(r"(?i)[°º] ?[CF]\b|℃|℉|fahrenheit|celsius")
_STATISTICS = {"avg", "mean", "average", "max", "raw"}
_NEVER_THOUSANDS = ("°C", "°F", "K", "kW", "A", "%", "bar", "MPa", "mm", "g", "dB", "on/off", "")
SENSOR_NAMES = (*SENSORS, "duty_cycle_15m")


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    word = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    for symbol, spelled in _SYMBOLS.items():
        word = re.sub(spelled, symbol, word)
    return _UNITS.get(re.sub(r"^in |degrees?|(?<=w)-|[\s°*·⋅.()\[\]\ufffd]", "", word))


def stored_unit(sensor: str) -> Unit:
    return Unit(OUTPUTS[sensor].unit, OUTPUTS[sensor].unit)


def units_for(sensor: str) -> list[str]:
    stored = (OUTPUTS[sensor].unit, "kWh" * (sensor == "power_w"))
    fitting = [unit.name for unit in _SPELLINGS if unit.stored in stored]
    return fitting or [OUTPUTS[sensor].unit or "none"]


def given_unit(sensor: str, text: str) -> Unit:
    """A unit that the user named, perhaps after a factor: kW, 0.1W, 1/16 C."""
    stored, factor, name = stored_unit(sensor), 1.0, text.strip()
    if stored.name != "on/off" and (match := _FACTOR.match(name)):
        factor = float(match[1].replace(",", ".")) / float(match[2] or 1)
        name = name[match.end() :] or stored.name or "none"
    unit = parse_unit(name)
    if (unit.name if unit else name) not in units_for(sensor):
        scaled = "" if stored.name == "on/off" else " A factor may come first, as in 0.1W."
        raise FridgeBenchError(unknown(f"unit for {sensor}", text, units_for(sensor)) + scaled)
    if not 1e-9 <= factor <= 1e9:
        raise FridgeBenchError(f"The factor in {quoted(text)} must lie between 1e-9 and 1e9.")
    return (unit or stored).times(factor)


def sensor_named(name: str) -> str | None:
    """The sensor for one of the paper's names, also with another unit: `Power (kW)`."""
    if name_key(name) in SENSOR_KEYS:
        return SENSOR_KEYS[name_key(name)]
    stem, unit, _ = _split_unit(name)
    for sensor in SENSORS:
        stems = (name_key(sensor), name_key(sensor.rpartition("_")[0]))
        if unit and unit.stored == OUTPUTS[sensor].unit and stem and name_key(stem) in stems:
            return sensor
    return None


def without_unit(name: str) -> str:
    return _split_unit(name_stem(name))[0]


def stated_unit(column: Column, name: str, sensor: str, energy: bool = False) -> Unit | None:
    """The unit that the header or the lines above it give. With `energy`, power may be in kWh."""
    stored = stored_unit(sensor)
    fitting = (stored.name, "kWh") if energy and sensor == "power_w" else (stored.name,)
    _, unit, marked = _split_unit(name)
    # A lone letter in brackets may be a phase or a channel, as in "Energy Wh (A)".
    _, inner, inner_marked = _split_unit(re.sub(r"[(\[\uff08]\w[)\]\uff09]", "", name))
    if unit and inner and inner.stored in fitting and (inner_marked or unit.stored not in fitting):
        unit, marked = inner, True
    for cell in column.unit.splitlines():
        _, inner, inner_marked = _split_unit(cell)
        below = parse_unit(cell) or (inner_marked and inner)
        if below and (below.stored in fitting or unit is None):
            unit, marked = below, True
    if unit is None or (unit.stored not in fitting and (not marked or stored.name == "on/off")):
        return _unit_above(column.above, fitting)
    if unit.stored not in fitting:
        raise FridgeBenchError(
            f"{column.source}: {quoted(name)} is in {unit.name}, but {sensor} is in "
            f"{stored.name or 'no unit'}. Map another column. If that is not its unit, pass the "
            f"true one as --unit {sensor}=UNIT, from: {', '.join(units_for(sensor))}."
        )
    if unit.shift and not marked and not re.search(r"(?i)temp|^t\W*_?[fk]$", name):
        raise AmbiguityError(
            f"{column.source}: the last letter of {quoted(name)} may or may not mean {unit.name}.",
            f"--unit {sensor}={unit.name.lstrip('°')} or --unit {sensor}=C",
            "put the unit in brackets",
        )
    return unit


def _unit_above(above: str, fitting: tuple[str, ...]) -> Unit | None:
    """The one fitting unit on lines such as "Unit: kW", or else that any line has in degrees."""
    declared: list[str] = []
    for line in above.splitlines():
        if match := _DECLARED_UNIT.search(line[:200]):
            rest = line[match.end() : 200]
            declared += [rest] if parse_unit(rest) else re.findall(r"[^\s,;:=()\[\]]+", rest)
    for words in (declared, _DEGREES.findall(above)):
        units = {unit for word in words if (unit := parse_unit(word)) and unit.stored in fitting}
        if len(units) == 1:
            return units.pop()
    return None


def parse_readings(table: Table, column: Column, unit: Unit, decimal: str | None = None) -> Numbers:
    """A sensor's numbers, before they are converted from `unit`."""
    switch, small = unit.name == "on/off", unit.name in _NEVER_THOUSANDS
    if unit.stored == "min":
        cells, places = column.distinct()
        spelled = pa.array([_DURATION.sub(_as_seconds, cell) for cell in cells], pa.string())
        column = replace(column, cells=spelled.take(places))
    return parse_numbers(table, column, switch=switch, small=small, decimal=decimal)


def in_stored_unit(
    column: Column, numbers: Numbers, sensor: str, unit: Unit
) -> NDArray[np.float64]:
    """Convert from `unit`, or from the unit that a cell names itself."""
    values = unit.convert(numbers.values)
    for text, rows in numbers.units.items():
        own = unit if text == "°" else parse_unit(text)
        if own is None or own.stored != unit.stored:
            raise FridgeBenchError(
                f"{column.cite(rows.argmax())} has {quoted(text)} as its unit, but {sensor} is "
                f"read in {unit.name or 'no unit'}. Correct the cell, or use another column."
            )
        values[rows] = own.convert(numbers.values[rows])
    return values


def _as_seconds(clock: re.Match[str]) -> str:
    return f"{int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])} s"


def _split_unit(name: str) -> tuple[str, Unit | None, bool]:
    """The name without its unit, the unit, and whether it is marked as one beyond doubt."""
    name = unicodedata.normalize("NFKC", name.replace("º", "°").replace("Wh/h", "W")).strip()
    is_energy = "energ" in name.casefold()
    if is_energy:  # elsewhere, a lone letter is a channel
        name = re.sub(r"(?<=[(\[_ ])J\b", "joule", name)
    for match in re.finditer(r"[(\[]([^()\[\]]+)[)\]]|°\s?[CFcf]\b|%", name):
        if unit := parse_unit(re.split("[,;]", match[1] or match[0])[0]):
            return name[: match.start()] + name[match.end() :], unit, True
    words = _WORDS.findall(_GLUED_UNIT.sub(r"\1 \2", name))
    statistics = _STATISTICS | ({"min"} if "power" in name.casefold() and not is_energy else set())
    statistic = words.pop() if len(words) > 2 and words[-1].lower() in statistics else ""
    for count in (2, 1):
        last = "".join(words[-count:])
        if len(words) >= count and (unit := parse_unit(last)):
            plain = len(last) > 1 and unit.name not in ("min", "s", "%", "mA", "Ws")
            return "".join(words[:-count]) + statistic, unit, plain
    for word in words:
        if len(word) > 1 and (unit := parse_unit(word)) and (len(word) > 4 or "W" in unit.name):
            return "", unit, False
    return name, None, False
