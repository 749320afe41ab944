"""What an import skipped, assumed or doubts, gathered over all its files."""

from dataclasses import dataclass

from fridgebench.tables.table import Column, Flags


@dataclass
class _Tally:
    first: str
    warning: bool
    count: int = 0


class Notes:
    def __init__(self) -> None:
        self._remarks: dict[str, bool] = {}
        self._tallies: dict[str, _Tally] = {}

    def add(self, remark: str, *, warning: bool = False) -> None:
        self._remarks[remark] = warning

    def count(self, reason: str, column: Column, rows: Flags, *, warning: bool = False) -> None:
        """Count the flagged rows under `reason`, and keep the first as an example."""
        if rows.any():
            tally = self._tallies.setdefault(reason, _Tally(column.cite(rows.argmax()), warning))
            tally.count += int(rows.sum())

    def lines(self, *, warning: bool) -> list[str]:
        counted = [
            f"{reason}: {tally.count:,} (first at {tally.first})."
            for reason, tally in self._tallies.items()
            if tally.warning == warning
        ]
        return counted + [remark for remark, kind in self._remarks.items() if kind == warning]
