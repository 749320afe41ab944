"""Writing a table of results."""

from pathlib import Path

import pandas as pd

from fridgebench.files import write_atomically
from fridgebench.tables.cells import guard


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
