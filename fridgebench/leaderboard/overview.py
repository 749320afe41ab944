"""What a leaderboard opens with: each fleet's overall ranking, its scores and its pictures."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fridgebench.evaluation.settings import ADAPTED
from fridgebench.leaderboard.board import MORE_FRIDGES, OWN_FRIDGES, Board
from fridgebench.leaderboard.entries import Entry
from fridgebench.leaderboard.ranking import Ranked, Row, Standing, adaptation_gain, standings
from fridgebench.leaderboard.text import CURVES, GAINS, OVERALL, SCORES, Cell, Grid, Opener
from fridgebench.reports.drawing import rendered
from fridgebench.reports.rankings import draw_curves, draw_scores
from fridgebench.reports.tables import NOTHING, interval, number

_APART = "apart"
GROUPS = {
    OWN_FRIDGES: "Trained on the track's own fridges",
    MORE_FRIDGES: "Pretrained on more fridges",
    _APART: "Naive baselines and the oracle",
}

ByTrack = Mapping[str, Mapping[str, Cell]]
"""Cells by track, then by model."""


def overview(board: Board, ranked: Ranked, notes: Sequence[str]) -> list[Opener]:
    """The overall ranking comes first, even if nobody competes."""
    overall, scores = (
        Opener("Overall ranking", OVERALL, {}, {}),
        Opener("Warning scores", " ".join([SCORES, *notes]), {}, {}),
    )
    gains, curves = (
        Opener("Gain from adaptation", GAINS, {}, {}),
        Opener("Operating curves", CURVES, {}, {}),
    )
    for tracks in board.families():
        task, order = board.first(tracks[0]).task, standings(board, tracks, ADAPTED)
        title, stem = task.fleet_title, re.sub(r"\W+", "-", task.family)[:60]
        rows = {track: _shown_rows(ranked[track]) for track in tracks}
        names = list(
            dict.fromkeys(
                [*(one.name for one in order), *(n for own in rows.values() for n in own)]
            )
        )
        scores.tables[title] = _grid(
            board,
            names,
            {heading: _scores(board, rows, group) for group, heading in GROUPS.items()},
        )
        if (table := _grid(board, names, {"": _gains(board, tracks)})).groups:
            gains.tables[title] = table
        if not order:
            continue
        overall.tables[title] = _overall(order, len(tracks))
        marked = {
            one.name: one.name
            + " (pretrained)" * (one.division == MORE_FRIDGES and MORE_FRIDGES not in one.name)
            for one in order
        }
        points = {
            track: {label: own[name].metrics for name, label in marked.items() if name in own}
            for track, own in rows.items()
        }
        overall.pictures[f"scores-{stem}.png"] = rendered(
            draw_scores(points, list(marked.values()), title)
        )
        lines = {
            track: {
                label: curve
                for name, label in marked.items()
                if name in own and (curve := own[name].entry.curve(ADAPTED, board.seeds))
            }
            for track, own in rows.items()
        }
        if drawn := {track: own for track, own in lines.items() if own}:
            curves.pictures[f"curves-{stem}.png"] = rendered(draw_curves(drawn, title))
    return [overall, *(one for one in (scores, gains, curves) if one.tables or one.pictures)]


def _shown_rows(by_setting: Mapping[str, Sequence[Row]]) -> dict[str, Row]:
    """The adapted ones. An entry that lacks those is shown in its own setting, and not in bold."""
    rows = {row.entry.name: row for row in by_setting.get(ADAPTED, ())}
    for row in (row for own in by_setting.values() for row in own):
        rows.setdefault(
            row.entry.name, replace(row, is_tied=row.is_tied and ADAPTED not in by_setting)
        )
    return rows


def _overall(order: Sequence[Standing], tracks: int) -> Grid:
    groups: dict[str, list[Sequence[Cell]]] = {}
    for one in order:
        bounds = interval("win_rate", {"intervals": {"win_rate": one.interval}})
        groups.setdefault(GROUPS[one.division], []).append(
            [
                Cell(str(one.rank or NOTHING), order=one.rank),
                Cell(one.name, order=one.name),
                Cell(number("win_rate", one.win_rate), bounds, one.win_rate),
                Cell(f"{len(one.tracks)} of {tracks}", order=len(one.tracks)),
            ]
        )
    return Grid(["Rank", "Model", "Win rate", "Tracks"], groups)


def _grid(board: Board, names: Sequence[str], groups: Mapping[str, ByTrack]) -> Grid:
    def absent(name: str, track: str) -> Cell:
        if any(entry.name == name for entry, _ in board.scored[track]):
            return Cell("")
        reason = board.absences.get((name, track))
        return Cell("not run") if reason is None else Cell("n/a", f"({reason})")

    found = {
        group: [
            [
                Cell(name, order=name),
                *(own.get(name) or absent(name, t) for t, own in cells.items()),
            ]
            for name in names
            if any(name in own for own in cells.values())
        ]
        for group, cells in groups.items()
    }
    return Grid(
        ["Model", *next(iter(groups.values()))], {k: rows for k, rows in found.items() if rows}
    )


def _scores(board: Board, rows: Mapping[str, Mapping[str, Row]], group: str) -> ByTrack:
    def group_of(entry: Entry) -> str:
        return board.division(entry) if entry.is_contestant else _APART

    return {
        track: {
            name: Cell(number("warning_score", score), order=score, bold=row.is_tied)
            for name, row in own.items()
            for score in [row.metrics["warning_score"]]
            if group_of(row.entry) == group
        }
        for track, own in rows.items()
    }


def _gains(board: Board, tracks: Sequence[str]) -> ByTrack:
    cells: dict[str, dict[str, Cell]] = {track: {} for track in tracks}
    for track in tracks:
        for entry, tallies in board.scored[track]:
            gain, bounds = adaptation_gain(tallies)
            if gain is not None:
                detail = interval("gap", {"intervals": {"gap": bounds}})
                cells[track][entry.name] = Cell(f"{gain:+z.3f}", detail, gain)
    return cells
