"""The leaderboard as CSV, Markdown and one sortable HTML page."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fridgebench.files import write_atomically
from fridgebench.leaderboard.ranking import AVERAGED, Row, rank
from fridgebench.leaderboard.running import Board
from fridgebench.reports.curves import draw_trade_offs
from fridgebench.reports.drawing import data_url, save_figure
from fridgebench.reports.pages import render_page
from fridgebench.reports.tables import LABELS, NOTHING, interval, number
from fridgebench.scoring.alert_lists import SETTINGS
from fridgebench.tables.writing import write_table
from fridgebench.terminal import printable, show_table

CSV_VERSION = 1
_SHOWN = ("warning_score", "gap", *AVERAGED[1:])
_HEADER = ["Rank", "Model", *(LABELS[name] for name in _SHOWN), "Run time (s)", "Causality"]
_METHOD = (
    "Every figure is rescored from alerts, and is a mean over the seeds. Brackets hold 95 % "
    "intervals: Wilson for the rate, else a bootstrap over the target fridges, paired against the "
    "leader. A model that is given the true configurations has no rank, and one that does not "
    "adapt is the same in both settings. Run time is for fitting, choosing thresholds and scoring "
    "both settings at one seed on one thread. The fleets and models are this project's, not those "
    "of the paper's authors."
)
_BY_FAULT = "By fault type: mean lead as a share of the degradation (detected of all failures)"


class Cell(NamedTuple):
    text: str
    detail: str = ""
    order: float | str | None = None  # what the page sorts by


Ranked = Mapping[str, Mapping[str, Sequence[Row]]]
"""Rows by track and setting."""


def publish(board: Board, folder: Path) -> None:
    """Write `leaderboard.csv`, `.md` and `.html` and a plot per track, and print the rankings."""
    ranked = {
        track: {
            setting: rank(rows)
            for setting in SETTINGS
            if (
                rows := [
                    (entry, tallies[setting]) for entry, tallies in scored if setting in tallies
                ]
            )
        }
        for track, scored in board.scored.items()
        if scored
    }
    names = list(dict.fromkeys(e.name for scored in board.scored.values() for e, _ in scored))
    sections = []
    for track, by_setting in ranked.items():
        points = {
            s: {row.entry.name: row.figures for row in rows} for s, rows in by_setting.items()
        }
        figure = draw_trade_offs(names, points)
        save_figure(figure, folder / f"{track}.png")
        tables = {s: (_main_cells(rows), _fault_cells(rows)) for s, rows in by_setting.items()}
        about = _about(board, track)
        sections.append(
            {"track": track, "about": about, "plot": data_url(figure), "tables": tables}
        )
    # Paths are for the person at the terminal, not for a page that gets published.
    problems = [re.sub(r"(?<![\w.])/(?:[^/\s]+/)+", "", problem) for problem in board.problems]
    write_table(folder / "leaderboard.csv", _flat_table(ranked, board))
    write_atomically(folder / "leaderboard.md", _markdown(sections, problems))
    page = render_page(
        "leaderboard.html", sections=sections, problems=problems, method=_METHOD, by_fault=_BY_FAULT
    )
    write_atomically(folder / "leaderboard.html", page)
    for section in sections:
        _show(section)


def _show(section: Mapping[str, Any]) -> None:
    for setting, ((header, cells), _) in section["tables"].items():
        texts = [[cell.text for cell in row] for row in cells]
        show_table(f"{section['track']}, {setting}", header, texts)


def _about(board: Board, track: str) -> str:
    fleets = ", ".join(
        f"{s} ({board.referee.fleet(track, s).fingerprint})" for s in board.referee.seeds
    )
    return f"Protocol {board.referee.protocol(track)}. Seeds and fingerprints: {fleets}."


def _causality(row: Row) -> str:
    return "not checked" if row.entry.seconds is None else "passed"


def _main_cells(rows: Sequence[Row]) -> tuple[list[str], list[list[Cell]]]:
    def figure(row: Row, name: str) -> Cell:
        value = row.figures.get(name)
        return Cell(number(name, value), interval(name, row.figures["intervals"].get(name)), value)

    return _HEADER, [
        [
            Cell(str(row.rank or NOTHING), order=row.rank),
            Cell(row.entry.name, order=row.entry.name),
            *(figure(row, name) for name in _SHOWN),
            Cell(number("seconds", row.entry.seconds), order=row.entry.seconds),
            Cell(_causality(row), order=_causality(row)),
        ]
        for row in rows
    ]


def _fault_cells(rows: Sequence[Row]) -> tuple[list[str], list[list[Cell]]]:
    def cell(fault: Mapping[str, Any]) -> Cell:
        share = fault["mean_credit"]
        return Cell(f"{share:.2f}", f"({fault['detected']} of {fault['failures']})", share)

    return ["Model", *rows[0].figures["by_fault_type"]], [
        [
            Cell(row.entry.name, order=row.entry.name),
            *map(cell, row.figures["by_fault_type"].values()),
        ]
        for row in rows
    ]


def _flat_table(ranked: Ranked, board: Board) -> pd.DataFrame:
    records = []
    for track, by_setting in ranked.items():
        for setting, rows in by_setting.items():
            for row in rows:
                record: dict[str, Any] = {
                    "track": track,
                    "setting": setting,
                    "rank": row.rank,
                    "model": row.entry.name,
                }
                for name in _SHOWN:
                    low, high = row.figures["intervals"].get(name) or (None, None)
                    record |= {
                        name: row.figures.get(name),
                        f"{name}_low": low,
                        f"{name}_high": high,
                    }
                record |= {"seconds": row.entry.seconds, "causality": _causality(row)}
                record |= {name: row.figures[name] for name in ("failures", "detected")}
                for code, fault in row.figures["by_fault_type"].items():
                    record |= {f"{n}_{code}": fault[n] for n in ("detection_rate", "mean_credit")}
                record["protocol"] = board.referee.protocol(track)
                record["seeds"] = " ".join(map(str, board.referee.seeds))
                records.append({**record, "format_version": CSV_VERSION})
    table = pd.DataFrame(
        records, columns=None if records else ["track", "setting", "rank", "model"]
    )
    return table.astype({"rank": "Int64"}).round(4)


def _markdown(sections: Sequence[Mapping[str, Any]], problems: Sequence[str]) -> str:
    lines = ["# fridgebench leaderboard", "", _METHOD, ""]
    if problems:
        lines += ["## Left out", "", *(f"- {_escaped(problem)}" for problem in problems), ""]
    for section in sections:
        track = section["track"]
        lines += [f"## {track}", "", section["about"], ""]
        lines += [f"![Detection rate against false alerts]({track}.png)", ""]
        for setting, (main, by_fault) in section["tables"].items():
            lines += [f"### {track}, {setting}", "", *_markdown_table(*main), ""]
            lines += [f"{_BY_FAULT}:", "", *_markdown_table(*by_fault), ""]
    return "\n".join(lines)


def _markdown_table(header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> list[str]:
    def text(cell: Cell) -> str:
        is_users = isinstance(cell.order, str)
        return _escaped(cell.text) if is_users else f"{cell.text} {cell.detail}".strip()

    titles = [name if name in _HEADER else _escaped(name) for name in header]
    alignment = ["---" if name == "Model" else "--:" for name in header]
    return [
        f"| {' | '.join(row)} |" for row in (titles, alignment, *(map(text, row) for row in rows))
    ]


def _escaped(text: str) -> str:
    """Entities are text to every Markdown renderer, and also keep an address from being linked."""
    special = r"[\\`*\[\]<>|&!~$#@:]|(?<![^\W_])_|_(?![^\W_])|(?<=www)\."
    return re.sub(
        special, lambda match: f"&#{ord(match.group())};", " ".join(printable(text).split())
    )
