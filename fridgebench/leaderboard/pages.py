"""The leaderboard as CSV, Markdown and one sortable HTML page."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd

from fridgebench.evaluation.settings import SETTINGS
from fridgebench.files import write_atomically
from fridgebench.io.tables.writing import write_table
from fridgebench.leaderboard.board import OWN_FRIDGES, Board
from fridgebench.leaderboard.latex import CSV_VERSION
from fridgebench.leaderboard.overview import overview
from fridgebench.leaderboard.ranking import Ranked, Row, adaptation_gain, ranked_rows, standings
from fridgebench.leaderboard.text import (
    BY_FAULT,
    METHOD,
    NOISE,
    Cell,
    Grid,
    markdown,
)
from fridgebench.metrics.detection import AVERAGED
from fridgebench.metrics.intervals import Interval
from fridgebench.models.description import NOT_STATED
from fridgebench.reports.drawing import png_url, render_page, rendered
from fridgebench.reports.rankings import draw_ranking
from fridgebench.reports.tables import LABELS, NOTHING, interval, number
from fridgebench.terminal import say, show_table

_SHOWN = ("warning_score", "gap", *AVERAGED[1:])
_ON_RECORDINGS = ("false_alerts_per_fridge_year", "mean_credit")
_FACTS = {"inputs": "Inputs", "training_fridges": "Training fridges", "quiet_hours": "Quiet hours"}
_NOT_PRINTED = (LABELS["gap"], LABELS["mean_credit"], "Run time (s)")  # a terminal is too narrow


def publish(board: Board, folder: Path) -> None:
    """Write `leaderboard.csv`, `.md` and `.html` and a plot per track, and print the rankings."""
    ranked, sections = ranked_rows(board), []
    for track, by_setting in ranked.items():
        points = {
            s: {row.entry.name: row.metrics for row in rows} for s, rows in by_setting.items()
        }
        plot = rendered(draw_ranking(points))
        write_atomically(folder / f"{track}.png", plot)
        own, task = board.first(track).track, board.first(track).task
        shown = (*_SHOWN, *_ON_RECORDINGS * own.needs_recordings)
        tables = {
            _titled(setting, division): (_main_cells(rows, shown), _fault_cells(rows))
            for setting, both in by_setting.items()
            for division, rows in _by_division(both, board).items()
        }
        is_custom = not (task.is_standard or own.needs_recordings)
        label = f" (custom, on the fleet {task.fleet})" * is_custom
        about = f"{_about(board, track)} {own.note}".strip()
        texts = {"track": track, "about": about, "label": label, "note": own.note}
        sections.append({**texts, "plot": png_url(plot), "tables": tables})
    # Paths are for the person at the terminal, not for a page that gets published.
    problems = [re.sub(r"(?<![\w.])/(?:[^/\s]+/)+", "", problem) for problem in board.problems]
    notes = [f"On {one['track']}: {one['note']}" for one in sections if one["note"]]
    openers = overview(board, ranked, notes)
    for name, picture in (pair for one in openers for pair in one.pictures.items()):
        write_atomically(folder / name, picture)
    write_table(folder / "leaderboard.csv", flat_table(ranked, board))
    write_atomically(folder / "leaderboard.md", markdown(openers, sections, problems))
    words = {"method": METHOD, "by_fault": BY_FAULT, "url": png_url}
    page = render_page(
        "leaderboard.html", openers=openers, sections=sections, problems=problems, **words
    )
    write_atomically(folder / "leaderboard.html", page)
    for section in sections:
        _show(section)
    for title, (header, groups) in openers[0].tables.items():
        for group, rows in groups.items():
            cells = [[f"{cell.text} {cell.detail}".strip() for cell in row] for row in rows]
            say(f"Overall. {title}. {group}:")
            show_table("", list(header), cells)


def _by_division(rows: Sequence[Row], board: Board) -> dict[str, list[Row]]:
    return {key: list(own) for key, own in groupby(rows, lambda row: board.division(row.entry))}


def _titled(setting: str, division: str) -> str:
    return setting if division == OWN_FRIDGES else f"{setting}, {division}"


def _show(section: Mapping[str, Any]) -> None:
    for setting, ((header, groups), _) in section["tables"].items():
        kept = [at for at, name in enumerate(header) if name not in _NOT_PRINTED]
        texts = [[row[at].text for at in kept] for row in groups[""]]
        show_table(
            f"{section['track']}{section['label']}, {setting}", [header[at] for at in kept], texts
        )
    if section["note"]:
        say(section["note"])


def _about(board: Board, track: str) -> str:
    task = board.first(track).task
    fleets = ", ".join(f"{seed} ({board.fingerprint(track, seed)})" for seed in board.seeds)
    return (
        f"{task.fleet_title}. Version {task.track_version}, protocol {task.protocol}. Seeds and "
        f"fingerprints: {fleets}."
    )


def _main_cells(rows: Sequence[Row], shown: Sequence[str]) -> Grid:
    def figure(row: Row, name: str) -> Cell:
        value = row.metrics.get(name)
        return Cell(number(name, value), interval(name, row.metrics), value)

    labels = (LABELS[name] for name in shown)
    header = ["Rank", "Model", *labels, NOISE, *_FACTS.values(), "Run time (s)", "Causality"]
    cells = [
        [
            Cell(str(row.rank or NOTHING), order=row.rank),
            Cell(row.entry.name, order=row.entry.name),
            *(figure(row, name) for name in shown),
            Cell(ahead := {True: "yes", False: "no", None: NOTHING}[row.leads_next], order=ahead),
            *(Cell(str(fact), order=fact) for fact in _facts(row).values()),
            Cell(number("seconds", row.entry.seconds), order=row.entry.seconds),
            Cell(row.entry.causality, order=row.entry.causality),
        ]
        for row in rows
    ]
    return Grid(header, {"": cells})


def _facts(row: Row) -> dict[str, Any]:
    stated = {**vars(row.entry.model), "quiet_hours": row.entry.task.quiet_hours}
    return {name: NOT_STATED if stated[name] is None else stated[name] for name in _FACTS}


def _fault_cells(rows: Sequence[Row]) -> Grid:
    def cell(fault: Mapping[str, Any]) -> Cell:
        share = fault["mean_credit"]
        return Cell(f"{share:.2f}", f"({fault['detected']} of {fault['failures']})", share)

    cells = [
        [
            Cell(row.entry.name, order=row.entry.name),
            *map(cell, row.metrics["by_fault_type"].values()),
        ]
        for row in rows
    ]
    return Grid(["Model", *rows[0].metrics["by_fault_type"]], {"": cells})


def flat_table(ranked: Ranked, board: Board) -> pd.DataFrame:
    overall = {
        (track, setting, one.division, one.name): one
        for tracks in board.families()
        for setting in SETTINGS
        for one in standings(board, tracks, setting)
        for track in one.tracks
    }
    records = []
    for track, by_setting in ranked.items():
        for setting, rows in by_setting.items():
            for row in rows:
                record: dict[str, Any] = {"track": track, "setting": setting, "rank": row.rank}
                record["model"] = row.entry.name
                for name in (*_SHOWN, *_ON_RECORDINGS):
                    bounds = row.metrics["intervals"].get(name)
                    record |= _with_bounds(name, row.metrics.get(name), bounds)
                record |= {"seconds": row.entry.seconds, "causality": row.entry.causality}
                record |= {"trails_leader": row.trails, "leads_next": row.leads_next}
                record |= {name: row.metrics[name] for name in ("failures", "detected")}
                for code, fault in row.metrics["by_fault_type"].items():
                    record |= {f"{n}_{code}": fault[n] for n in ("detection_rate", "mean_credit")}
                record |= {"division": board.division(row.entry), **_facts(row)}
                gain = adaptation_gain(dict(board.scored[track])[row.entry])
                record |= _with_bounds("adaptation_gain", *gain)
                curve = row.entry.curve(setting, board.seeds)
                record["threshold_free_score"] = curve and fmean(curve)
                record["tied_with_leader"] = row.is_tied
                one = overall.get((track, setting, record["division"], row.entry.name))
                record["overall_rank"] = one.rank if one else None
                record |= _with_bounds(
                    "win_rate", *((one.win_rate, one.interval) if one else (None, None))
                )
                record["track_version"] = row.entry.task.track_version
                record["fleet"] = board.first(track).task.fleet_title
                record["protocol"] = board.first(track).protocol
                record["seeds"] = " ".join(map(str, board.seeds))
                records.append({**record, "format_version": CSV_VERSION})
    table = pd.DataFrame(
        records, columns=None if records else ["track", "setting", "rank", "model", "overall_rank"]
    )
    table = table.astype({"rank": "Int64", "overall_rank": "Int64"}).round(4)
    return table.assign(**table.select_dtypes(float) + 0.0)  # which turns -0.0 into 0.0


def _with_bounds(name: str, value: float | None, bounds: Interval) -> dict[str, float | None]:
    low, high = bounds or (None, None)
    return {name: value, f"{name}_low": low, f"{name}_high": high}
