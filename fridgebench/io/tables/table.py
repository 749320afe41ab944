"""Columns of cells that remember where they came from."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fridgebench.errors import FridgeBenchError
from fridgebench.io.tables.decoding import UNKNOWN

Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

MAX_FILE_BYTES = 1_000_000_000
MAX_CELLS = 200_000_000
MAX_COLUMNS = 1000
UNCOMPUTED = "#UNCOMPUTED!"  # stands for a formula that was saved without its result


class AmbiguityError(FridgeBenchError):
    """A file can be read in two ways. A flag or a change to the file resolves that."""

    def __init__(self, problem: str, flag: str, rewrite: str) -> None:
        super().__init__(problem, flag, rewrite)

    def __str__(self) -> str:
        return "{} Pass {}, or {}.".format(*self.args)


class NoTableError(FridgeBenchError):
    """A file or sheet holds no table of the kind that was asked for."""


@contextmanager
def without_flags() -> Iterator[None]:
    """For a reader that has no flags to advise."""
    try:
        yield
    except AmbiguityError as error:
        raise FridgeBenchError("{0} To settle it, {2}.".format(*error.args)) from None


def require_size(source: str, *, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    amounts = {"bytes": size, "columns": columns, "cells": rows * columns}
    limits = (MAX_FILE_BYTES, MAX_COLUMNS, MAX_CELLS)
    for (what, amount), limit in zip(amounts.items(), limits, strict=True):
        if amount > limit:
            raise FridgeBenchError(
                f"{source} holds {amount:,} {what}, and the limit for one table is {limit:,}. "
                "Split it into several files, or leave out the columns that are not needed."
            )


@contextmanager
def within_memory(source: object) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise FridgeBenchError(
            f"{source} does not fit in the free memory. Split it, or leave out some columns."
        ) from None


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What is left of a name without its case, spacing and punctuation."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isalnum, folded)) or folded.strip()


def name_stem(name: str) -> str:
    """A header without what follows its name: "Temp" for "Temp (°F)" and "Temp, °F"."""
    return re.split(r"[(\[,°]| / | in ", name, maxsplit=1)[0]


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def to_flags(array: pa.Array) -> Flags:
    return np.array(array.fill_null(False).to_numpy(zero_copy_only=False), np.bool_)


def distinct(cells: pa.Array) -> tuple[list[Any], Rows]:
    """The distinct cells, and each row's index among them, so that each is parsed once."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.intp)


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` is text, unless the source had types.

    Attributes:
        unit: its cells in the header's other rows, one a line.
        above: the lines above the table, which may state a unit, a zone or an order of dates.
        epoch_days: how much later than usual its workbook starts to count days.
    """

    source: str
    position: int
    name: str
    cells: pa.Array
    lines: NDArray[np.int64]
    unit: str = ""
    line_word: str = "line"
    above: str = ""
    epoch_days: int = 0

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def label(self) -> str:
        return quoted(self.name) if self.name else str(self.position)

    def text(self) -> pa.Array:
        """The cells as trimmed text."""
        cells = self.cells
        if getattr(cells.type, "tz", None):  # which zones Arrow knows depends on the machine
            utc = cells.cast(pa.timestamp(cells.type.unit)).cast(pa.string())
            cells = pc.binary_join_element_wise(utc, "Z", "")
        return pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))

    def cell(self, row: int | np.integer[Any]) -> str:
        return str(self.take(np.array([row])).text()[0].as_py())

    def filled(self) -> Flags:
        is_text = pa.types.is_string(self.cells.type)
        return to_flags(pc.not_equal(self.text(), "") if is_text else self.cells.is_valid())

    def sample(self, count: int = 50) -> list[str]:
        """Some filled cells from all over the column."""
        rows = np.unique(np.linspace(0, len(self) - 1, min(count, len(self))).astype(np.intp))
        return [cell for cell in self.take(rows).text().to_pylist() if cell]

    def distinct(self) -> tuple[list[str], Rows]:
        return distinct(self.text())

    def matches(self, pattern: str) -> Flags:
        return to_flags(pc.match_substring_regex(self.text(), pattern))

    def where(self, row: int | np.integer[Any]) -> str:
        return f"{self.source}, {self.line_word} {self.lines[row]}"

    def cite(self, row: int | np.integer[Any]) -> str:
        """The place and the value of a cell, to start a message with."""
        return f"{self.where(row)}: {quoted(self.cell(row))}"

    def refuse(self, rows: Flags, problem: str) -> None:
        """If any row is flagged, raise an error that cites the first and goes on with `problem`."""
        if rows.any():
            raise FridgeBenchError(f"{self.cite(rows.argmax())} {problem}")

    def take(self, rows: Rows) -> "Column":
        return replace(self, cells=self.cells.take(rows), lines=self.lines[rows])

    def require_computed(self) -> None:
        if self.cells.type == pa.string() and (row := self.cells.index(UNCOMPUTED).as_py()) >= 0:
            raise uncomputed(self.where(row))


def uncomputed(where: str) -> FridgeBenchError:
    return FridgeBenchError(
        f"{where} has a formula without its result. Recalculate and save it in a spreadsheet."
    )


@dataclass(frozen=True, eq=False)
class Table:
    """The rows below a header, without the empty ones.

    Attributes:
        separator: None where the source was not text.
        guessed_encoding: the code page, if neither the file nor the user named it.
        overlong: the lines that have more cells than the header.
        lines_above: how many lines of titles and notes came before the table.
        unread: the lines that look like readings, but are no rows of the table.
        learned: what was worked out from the whole table, kept for its other columns.
    """

    source: str
    columns: tuple[Column, ...]
    separator: str | None = None
    guessed_encoding: str | None = None
    overlong: frozenset[int] = field(default_factory=frozenset)
    lines_above: int = 0
    unread: tuple[int, ...] = ()
    learned: dict[str, str | None] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def find(self, names: Iterable[str]) -> Column | None:
        """The column that has the first of `names` to be found."""
        for name in names:
            found = [column for column in self.columns if name_key(column.name) == name_key(name)]
            exact = [column for column in found if column.name == name]
            if len(found) > 1 and len(exact) != 1:
                raise FridgeBenchError(
                    f"{self.source}: columns {found[0].position} and {found[1].position} are both "
                    f"named {quoted(name)}. Rename or remove one."
                )
            if found:
                return (exact or found)[0]
        return None

    def take(self, rows: Rows) -> "Table":
        if len(rows) == len(self):
            return self
        return replace(self, columns=tuple(column.take(rows) for column in self.columns))

    def without_empty_rows(self) -> "Table":
        empty = np.arange(len(self))
        for column in self.columns:
            empty = empty[~column.take(empty).filled()]
        return self.without_rows(empty)

    def row(self, index: int | np.integer[Any]) -> list[str]:
        return [column.cell(index) for column in self.columns]

    def without_rows(self, rows: Rows | Sequence[int]) -> "Table":
        return self.take(np.delete(np.arange(len(self)), np.array(rows, np.intp)))

    def require_known_code_page(self, column: Column) -> None:
        """Refuse to keep text that may be garbled."""
        if self.guessed_encoding == UNKNOWN and (foreign := column.matches("[^[:ascii:]]")).any():
            raise AmbiguityError(
                f"{column.where(foreign.argmax())} is not UTF-8, and the file does not name its "
                "encoding.",
                "--encoding with its name, such as cp1251 or gbk",
                "save the file as UTF-8",
            )

    def require_aligned(self) -> None:
        """Refuse a row with too many cells, as its values may stand under the wrong names."""
        shifted = self.overlong and self.overlong.intersection(self.columns[0].lines.tolist())
        if shifted:
            raise FridgeBenchError(
                f"{self.source}, line {min(shifted)} has more cells than the {len(self.columns)} "
                "columns of the table. Name every column in the header, and put quotes around a "
                "value that holds the separator, such as a number with a decimal comma."
            )
