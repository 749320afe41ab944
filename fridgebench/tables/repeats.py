"""Headers inside a table, as in files that were joined or that a logger started twice."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fridgebench.errors import FridgeBenchError
from fridgebench.tables.table import Table, name_key, to_flags
from fridgebench.tables.times import time_likeness


def without_repeated_headers(table: Table) -> Table:
    """Drop copies of the header, and refuse one that would give the columns other meanings."""
    named = [column for column in table.columns if column.name]
    names = pa.array([column.name for column in named], pa.string())
    suspect = np.zeros(len(table), np.bool_)
    for column in named[:2]:
        if pa.types.is_string(column.cells.type):
            suspect |= to_flags(pc.is_in(column.text(), names))
    header, copies = [name_key(column.name) for column in table.columns], []
    for index in np.flatnonzero(suspect).tolist():
        row = table.row(index)
        if list(map(name_key, row)) == header:
            copies.append(index)
        elif any(map(time_likeness, row)):
            continue  # the name is data here, as for a fridge that is called "fridge"
        elif index + 1 < len(table) and any(map(time_likeness, table.row(index + 1))):
            raise FridgeBenchError(
                f"{named[0].where(index)} is a second header with other columns. Save each part "
                "as a file of its own."
            )
    return table.without_rows(copies)
