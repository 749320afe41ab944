"""Writing CSV files in which users' text stays text for a spreadsheet or a terminal."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fridgebench.files import drafted, write_atomically
from fridgebench.terminal import printable

_FORMULA_STARTS = ("=", "+", "-", "@")
_ESCAPED = "(escaped) "


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_atomically(path, table_text(table))


def table_text(table: pd.DataFrame, float_format: str | None = None) -> str:
    """CSV in which users' text stays text for a spreadsheet and a terminal."""
    safe = table.copy()
    for name in table.columns[[kind.kind == "O" for kind in table.dtypes]]:
        safe[name] = table[name].map(lambda cell: guard(cell) if isinstance(cell, str) else cell)
    return safe.rename(columns=lambda name: guard(str(name))).to_csv(
        index=False, date_format="%Y-%m-%d %H:%M:%S", lineterminator="\n", float_format=float_format
    )


def write_long_table(path: Path, parts: Iterable[Mapping[str, Any]]) -> None:
    """`write_table` for millions of rows. A part has arrays, or one value for all its rows."""
    import pyarrow as pa
    from pyarrow.csv import WriteOptions, write_csv

    def column(values: Any, rows: int) -> pa.Array:
        if np.ndim(values) == 0:
            return pa.repeat(guard(values) if isinstance(values, str) else values, rows)
        return pa.array(list(map(guard, values)), pa.string()) if values.dtype == object else values

    with drafted(path) as draft, draft.open("wb") as file:
        for part in parts:
            file.write(b"" if file.tell() else f"{','.join(part)}\n".encode())
            rows = next(len(values) for values in part.values() if np.ndim(values))
            table = pa.table({name: column(values, rows) for name, values in part.items()})
            write_csv(table, file, WriteOptions(include_header=False))


def guard(text: str) -> str:
    """Spell control codes out, and put an apostrophe before a formula or what reading trims."""
    if printable(text) != text or text.startswith(_ESCAPED):
        text = _ESCAPED + printable(text.replace("\\", "\\\\"))
    return f"'{text}" if _needs_guard(text) else text


def unguard(cell: str) -> str:
    """The text that `guard` was given; any other cell is trimmed."""
    text = cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell.strip()
    if text.startswith(_ESCAPED):
        with suppress(UnicodeError):
            spelled = text.removeprefix(_ESCAPED).encode("ascii", "backslashreplace")
            return spelled.decode("unicode_escape")
    return text


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_FORMULA_STARTS) or bare != bare.strip()
