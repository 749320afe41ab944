"""The tables that open the leaderboard: models by tracks, for each kind of fleet."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from fridgebench.evaluation.settings import ADAPTED, COMMON
from fridgebench.leaderboard.board import MORE_FRIDGES, OWN_FRIDGES, Board, BySeed
from fridgebench.leaderboard.entries import Entry
from fridgebench.leaderboard.ranking import rank
from fridgebench.leaderboard.text import Cell, Grid
from fridgebench.metrics.intervals import Interval, paired_difference
from fridgebench.models.interface import NO_SENSORS
from fridgebench.reports.tables import interval, number

_APART = "apart"
_GROUPS = {
    OWN_FRIDGES: "Trained on the track's own fridges",
    MORE_FRIDGES: "Pretrained on more fridges",
    _APART: "Naive baselines and the oracle",
}

ByTrack = Mapping[str, Mapping[str, Cell]]
"""Cells by track, then by model."""


def score_tables(board: Board) -> dict[str, Grid]:
    return dict(_by_fleet(board, {title: partial(_scores, key) for key, title in _GROUPS.items()}))


def gain_tables(board: Board) -> dict[str, Grid]:
    return dict(_by_fleet(board, {"": _gains}))


def adaptation_gain(tallies: Mapping[str, BySeed]) -> tuple[float | None, Interval]:
    """None for an entry that lacks one of the two settings, or has the same alerts in both."""
    if not {COMMON, ADAPTED} <= tallies.keys() or tallies[COMMON] == tallies[ADAPTED]:
        return None, None
    return paired_difference(tallies[ADAPTED], tallies[COMMON])


def _by_fleet(
    board: Board, groups: Mapping[str, Callable[[Board, str], dict[str, Cell]]]
) -> Iterator[tuple[str, Grid]]:
    titles = {track: board.first(track).task.fleet_title for track in board.scored}
    for title in dict.fromkeys(titles.values()):
        tracks = [track for track, rows in board.scored.items() if rows and titles[track] == title]
        found = {
            group: _rows(board, {track: cells(board, track) for track in tracks})
            for group, cells in groups.items()
        }
        if filled := {group: rows for group, rows in found.items() if rows}:
            yield title, Grid(["Model", *tracks], filled)


def _rows(board: Board, cells: ByTrack) -> list[Sequence[Cell]]:
    def absent(name: str, track: str) -> Cell:
        if any(entry.name == name for entry, _ in board.scored[track]):
            return Cell("")
        reason = board.absences.get((name, track))
        return Cell("not run") if reason is None else Cell("n/a", f"({reason})")

    names = dict.fromkeys(name for own in cells.values() for name in own)
    return [
        [Cell(name, order=name), *(own.get(name) or absent(name, t) for t, own in cells.items())]
        for name in names
    ]


def _scores(group: str, board: Board, track: str) -> dict[str, Cell]:
    """An entry with alerts for the common setting alone is shown in that one."""

    def group_of(entry: Entry) -> str:
        competes = not entry.model.is_oracle and entry.model.inputs != NO_SENSORS
        return board.division(entry) if competes else _APART

    scored = [
        (entry, tallies.get(ADAPTED) or next(iter(tallies.values())))
        for entry, tallies in board.scored[track]
        if group_of(entry) == group
    ]
    cells, leads = {}, group != _APART
    for row in rank(scored):
        # A lower row may have so wide an interval that its gap is not significant.
        score, leads = (
            row.metrics["warning_score"],
            leads and (row.rank == 1 or row.trails is False),
        )
        cells[row.entry.name] = Cell(number("warning_score", score), order=score, bold=leads)
    return cells


def _gains(board: Board, track: str) -> dict[str, Cell]:
    cells = {}
    for entry, tallies in board.scored[track]:
        gain, bounds = adaptation_gain(tallies)
        if gain is not None:
            is_clear = bounds is not None and not bounds[0] <= 0 <= bounds[1]
            detail = interval("gap", {"intervals": {"gap": bounds}})
            cells[entry.name] = Cell(f"{gain:+z.3f}", detail, gain, is_clear)
    return cells
