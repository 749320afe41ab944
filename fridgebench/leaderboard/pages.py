"""The leaderboard as CSV, Markdown and one sortable HTML page."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby, product
from pathlib import Path
from typing import Any

import pandas as pd

from fridgebench.evaluation.settings import ADAPTED, COMMON, SETTINGS
from fridgebench.files import write_atomically
from fridgebench.io.tables.writing import write_table
from fridgebench.leaderboard.board import DIVISIONS, MORE_FRIDGES, OWN_FRIDGES, Board, BySeed
from fridgebench.leaderboard.entries import Entry
from fridgebench.leaderboard.latex import CSV_VERSION
from fridgebench.leaderboard.ranking import Row, rank
from fridgebench.leaderboard.text import (
    BY_FAULT,
    GAINS,
    METHOD,
    NOISE,
    OVERVIEW,
    Cell,
    Grid,
    Opener,
    markdown,
)
from fridgebench.metrics.detection import AVERAGED
from fridgebench.metrics.intervals import Interval, paired_difference
from fridgebench.models.description import NOT_STATED
from fridgebench.models.interface import NO_SENSORS
from fridgebench.reports.curves import draw_ranking
from fridgebench.reports.drawing import png_url, render_page, rendered
from fridgebench.reports.tables import LABELS, NOTHING, interval, number
from fridgebench.terminal import say, show_table

_SHOWN = ("warning_score", "gap", *AVERAGED[1:])
_ON_RECORDINGS = ("false_alerts_per_fridge_year", "mean_credit")
_FACTS = {"inputs": "Inputs", "training_fridges": "Training fridges", "quiet_hours": "Quiet hours"}
_NOT_PRINTED = (LABELS["gap"], LABELS["mean_credit"], "Run time (s)")  # a terminal is too narrow

Ranked = Mapping[str, Mapping[str, Sequence[Row]]]
"""Rows by track and setting. Each division is ranked apart, and the standard one comes first."""
_APART = "apart"
_GROUPS = {
    OWN_FRIDGES: "Trained on the track's own fridges",
    MORE_FRIDGES: "Pretrained on more fridges",
    _APART: "Naive baselines and the oracle",
}
ByTrack = Mapping[str, Mapping[str, Cell]]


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
    notes = (f"On {one['track']}: {one['note']}" for one in sections if one["note"])
    openers = [
        Opener("Warning scores", " ".join([OVERVIEW, *notes]), score_tables(board)),
        Opener("Gain from adaptation", GAINS, gain_tables(board)),
    ]
    openers = [one for one in openers if one.tables]
    write_table(folder / "leaderboard.csv", flat_table(ranked, board))
    write_atomically(folder / "leaderboard.md", markdown(openers, sections, problems))
    words = {"method": METHOD, "by_fault": BY_FAULT}
    page = render_page(
        "leaderboard.html", openers=openers, sections=sections, problems=problems, **words
    )
    write_atomically(folder / "leaderboard.html", page)
    for section in sections:
        _show(section)


def ranked_rows(board: Board) -> Ranked:
    ranked: dict[str, dict[str, list[Row]]] = {}
    for (track, scored), setting in product(board.scored.items(), SETTINGS):
        for division in DIVISIONS:
            own = [
                (e, t[setting]) for e, t in scored if setting in t and board.division(e) == division
            ]
            if own:
                ranked.setdefault(track, {}).setdefault(setting, []).extend(rank(own))
    return ranked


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
    records = []
    for track, by_setting in ranked.items():
        for setting, rows in by_setting.items():
            for row in rows:
                record: dict[str, Any] = {"track": track, "setting": setting, "rank": row.rank}
                record["model"] = row.entry.name
                for name in (*_SHOWN, *_ON_RECORDINGS):
                    record |= _with_bounds(
                        name, row.metrics.get(name), row.metrics["intervals"].get(name)
                    )
                record |= {"seconds": row.entry.seconds, "causality": row.entry.causality}
                record |= {"trails_leader": row.trails, "leads_next": row.leads_next}
                record |= {name: row.metrics[name] for name in ("failures", "detected")}
                for code, fault in row.metrics["by_fault_type"].items():
                    record |= {f"{n}_{code}": fault[n] for n in ("detection_rate", "mean_credit")}
                record |= {"division": board.division(row.entry), **_facts(row)}
                gain = adaptation_gain(dict(board.scored[track])[row.entry])
                record |= _with_bounds("adaptation_gain", *gain)
                record["track_version"] = row.entry.task.track_version
                record["fleet"] = board.first(track).task.fleet_title
                record["protocol"] = board.first(track).protocol
                record["seeds"] = " ".join(map(str, board.seeds))
                records.append({**record, "format_version": CSV_VERSION})
    table = pd.DataFrame(
        records, columns=None if records else ["track", "setting", "rank", "model"]
    )
    table = table.astype({"rank": "Int64"}).round(4)
    return table.assign(**table.select_dtypes(float) + 0.0)  # which turns -0.0 into 0.0


"""Cells by track, then by model."""


def _with_bounds(name: str, value: float | None, bounds: Interval) -> dict[str, float | None]:
    low, high = bounds or (None, None)
    return {name: value, f"{name}_low": low, f"{name}_high": high}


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
        leads &= row.rank == 1 or row.trails is False
        score = row.metrics["warning_score"]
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
