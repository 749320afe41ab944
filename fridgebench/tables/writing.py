"""Writing a table of results."""

from pathlib import Path

import pandas as pd

from fridgebench.files import write_atomically
from fridgebench.tables.cells import guard


def write_table(path: Path, table: pd.DataFrame) -> None:
    """A CSV file in which users' text stays text for a spreadsheet."""
    safe = table.copy()
    for name in table.columns[[kind.kind == "O" for kind in table.dtypes]]:
        safe[name] = table[name].map(lambda cell: guard(cell) if isinstance(cell, str) else cell)
    text = safe.to_csv(index=False, date_format="%Y-%m-%d %H:%M:%S", lineterminator="\n")
    write_atomically(path, text)
