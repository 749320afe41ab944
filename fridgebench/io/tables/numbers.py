"""Columns of numbers, with decimal commas, thousands marks, units and words."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fridgebench.io.tables.table import AmbiguityError, Column, Flags, Table

DECIMAL_MARKS = {"point": ".", "comma": ","}
SWITCH_WORDS = {
    **dict.fromkeys(("on", "true", "yes", "y", "open", "opened", "running", "active"), 1.0),
    **dict.fromkeys(("off", "false", "no", "n", "closed", "stopped", "idle", "inactive"), 0.0),
    **dict.fromkeys(("wahr", "vrai", "verdadero", "ja", "oui", "ein", "an"), 1.0),
    **dict.fromkeys(("falsch", "faux", "falso", "nein", "non", "aus"), 0.0),
}
EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")

_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[0-9][0-9.,' ]*?|[.,][0-9]+)(?P<exponent>[eE][-+]?[0-9]+)?"
    r"(?P<minus>-?) ?(?P<unit>(?:[^\W\d]|[°%])[^\d]{0,15})?"
)
_PLAIN = r"^-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]{1,2})?$"
_GROUPED = r"[0-9]{{1,3}}(?:[{group}' ][0-9]{{3}})+|[0-9]*"
_WITH_MARK = {
    mark: re.compile(rf"(?:{_GROUPED.format(group=group)})(?:[{mark}][0-9]*)?")
    for mark, group in (".,", ",.")
}
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "\u2019": "'", "º": "°"})
_SAMPLE_ROWS = 200


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's values, NaN where there is none.

    Attributes:
        words: the rows where a word or a dash stands for a missing value.
        unreadable: the rows that have digits but are no number.
        units: for each unit that was typed beside a number, its rows.
    """

    values: NDArray[np.float64]
    words: Flags
    unreadable: Flags
    units: dict[str, Flags] = field(default_factory=dict)


class _Cell(NamedTuple):
    """The value under each decimal mark that fits the cell."""

    values: dict[str, float]
    unit: str = ""


def parse_numbers(
    table: Table,
    column: Column,
    *,
    switch: bool = False,
    small: bool = False,
    decimal: str | None = None,
) -> Numbers:
    """Read a column.

    Args:
        switch: allow on and off.
        small: the values cannot reach a thousand, so 1.234 and 1,234 both have a decimal mark.
        decimal: the decimal mark, if the user named it.
    """
    column.require_computed()
    values = _plain_values(table, column, decimal)
    rest = np.flatnonzero(~np.isfinite(values))
    texts, of_rest = column.take(rest).distinct()
    # The plain rows share the place of an empty cell, which has nothing to report.
    places = np.full(len(values), len(texts))
    places[rest] = of_rest
    texts.append("")
    cells = [_parse_cell(text, switch) for text in texts]
    mark = decimal or (_proven_mark(cells) if len(rest) == len(values) else ".")
    doubtful = np.array([len(set(cell.values.values())) > 1 for cell in cells], np.bool_)
    if small and decimal is None:
        cells = [_without_thousands(cell) for cell in cells]
    elif mark is None and doubtful.any():
        mark = _table_mark(table) or _usual_mark(table, column, doubtful[places])
    parsed = np.array([_value(cell, mark) for cell in cells], np.float64)
    parsed[np.isinf(parsed)] = np.nan
    values[rest] = parsed[of_rest]
    missing = np.isnan(parsed) & np.array([bool(text) for text in texts], np.bool_)
    wordy = np.array([text[:1] == "#" or not re.search(r"\d", text) for text in texts], np.bool_)
    units = np.array([cell.unit for cell in cells], np.str_)
    rows = {str(unit): (units == unit)[places] for unit in np.unique(units) if unit}
    return Numbers(values, (missing & wordy)[places], (missing & ~wordy)[places], rows)


def is_number(text: str) -> bool:
    """Whether the cell is a number, or a word for on or off."""
    return bool(_parse_cell(text, switch=True).values)


def _plain_values(table: Table, column: Column, decimal: str | None) -> NDArray[np.float64]:
    """The fast path, for number types and plain numbers with decimal points; NaN for the rest."""
    cells = column.cells
    is_text = pa.types.is_string(cells.type)
    if pa.types.is_temporal(cells.type) or (is_text and (decimal or _table_mark(table)) != "."):
        return np.full(len(cells), np.nan)
    if is_text:
        cells = pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, None)
    return np.array(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _parse_cell(text: str, switch: bool = False) -> _Cell:
    text = unicodedata.normalize("NFKC", text.translate(_SPELLINGS)).lstrip("'")
    if switch and (state := SWITCH_WORDS.get(text.casefold().rstrip("."))) is not None:
        return _Cell({".": state, ",": state})
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _NUMBER.fullmatch(text)
    if match is None or (match["sign"] and match["minus"]):
        return _Cell({})
    digits, sign = match["digits"].strip(), match["sign"] or match["minus"]
    values = {}
    for mark, pattern in _WITH_MARK.items():
        whole, _, fraction = digits.partition(mark)
        bare = re.sub(r"\D", "", whole)
        if pattern.fullmatch(digits) and not (bare != whole and bare.startswith("0")):
            values[mark] = float(f"{sign}{bare}.{fraction}{match['exponent'] or ''}")
    if match["exponent"] and EITHER_WAY.fullmatch(digits):
        del values["," if "." in digits else "."]
    return _Cell(values, (match["unit"] or "").strip() if values else "")


def _without_thousands(cell: _Cell) -> _Cell:
    smallest = min(cell.values.values(), key=abs, default=np.nan)
    return cell._replace(values=dict.fromkeys(cell.values, smallest))


def _value(cell: _Cell, mark: str | None) -> float:
    return cell.values.get(mark or ".", next(iter(cell.values.values()), np.nan))


def _proven_mark(cells: Iterable[_Cell]) -> str | None:
    marks = {mark for cell in cells if len(cell.values) == 1 for mark in cell.values}
    return marks.pop() if len(marks) == 1 else None


def _table_mark(table: Table) -> str | None:
    """The decimal mark that the first rows of all columns agree on."""
    if "decimal" not in table.learned:
        heads = (c.cells[:_SAMPLE_ROWS] for c in table.columns if c.cells.type == pa.string())
        texts = {text for head in heads for text in head.to_pylist() if text and len(text) < 25}
        table.learned["decimal"] = _proven_mark(_parse_cell(text.strip()) for text in texts)
    return table.learned["decimal"]


def _usual_mark(table: Table, column: Column, doubtful: Flags) -> str:
    """Where nothing proves a mark, 1.234 is safe only in a file that decimal commas would break."""
    if table.separator in (None, ",") and not any("," in t for t in column.distinct()[0]):
        return "."
    raise AmbiguityError(
        f"{column.cite(doubtful.argmax())} could have a decimal mark or a thousands mark, and no "
        "other number settles it.",
        "--decimal point or --decimal comma",
        "save the file with commas between cells, decimal points and no thousands marks",
    )
