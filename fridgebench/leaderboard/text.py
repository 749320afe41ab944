"""The leaderboard's captions, and its tables as Markdown."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fridgebench.terminal import printable

NOISE = "Ahead of the next"
OVERVIEW = (
    "These are mean warning scores over seeds in the adapted setting (supervised online "
    "adaptation): 1 is perfect, and never alerting scores 0. Each division is ranked separately. "
    "Bold marks its best model on a track, and those that follow until one is significantly "
    "worse, by a paired 95 % interval."
)
GAINS = (
    "The warning score with adaptation minus the common (source-only) score, with its paired "
    "95 % interval. Bold marks a significant change. A cell is empty where adaptation changed no "
    "alert."
)
METHOD = (
    "Every metric is rescored from alerts, and is a mean over the seeds. Brackets hold 95 % "
    "intervals that take the fridge as the unit, and count a real record once. The gap to the "
    f'leader is paired, and "{NOISE}" is the same test against the row below; neither is '
    "corrected for the number of comparisons. A model that is given the true configurations has "
    "no rank, and one that does not adapt is the same in both settings. Inputs and training "
    "fridges are as the model or its author states them. Run time is for one seed on one thread, "
    "and baselines that run together share their features. The fleets and models are this "
    "project's, not those of the paper's authors."
)
BY_FAULT = "By fault type: normalised lead time (detected of all failures)"


class Cell(NamedTuple):
    text: str
    detail: str = ""
    order: float | str | None = None  # what the page sorts by
    bold: bool = False


class Grid(NamedTuple):
    header: Sequence[str]
    groups: Mapping[str, Sequence[Sequence[Cell]]]  # rows by their group's title, which may be ""


class Opener(NamedTuple):
    title: str
    legend: str
    tables: Mapping[str, Grid]


def markdown(
    openers: Sequence[Opener], sections: Sequence[Mapping[str, Any]], problems: Sequence[str]
) -> str:
    lines = ["# fridgebench leaderboard", ""]
    for title, legend, tables in openers:
        lines += [f"## {title}", ""]
        for caption, table in tables.items():
            lines += [f"### {_escaped(caption)}", "", *_markdown_table(*table), ""]
        lines += [_escaped(legend), ""]
    lines += ["## Method", "", METHOD, ""]
    if problems:
        lines += ["## Left out", "", *(f"- {_escaped(problem)}" for problem in problems), ""]
    for section in sections:
        track = section["track"]
        lines += [f"## {track}", "", _escaped(section["about"]), ""]
        lines += [f"![Each model's metrics]({track}.png)", ""]
        for setting, (main, by_fault) in section["tables"].items():
            lines += [f"### {track}, {setting}", "", *_markdown_table(*main), ""]
            lines += [f"{BY_FAULT}:", "", *_markdown_table(*by_fault), ""]
    return "\n".join(lines)


def _markdown_table(
    header: Sequence[str], groups: Mapping[str, Sequence[Sequence[Cell]]]
) -> list[str]:
    def text(cell: Cell) -> str:
        if isinstance(cell.order, str):  # a user's own words
            return _escaped(cell.text)
        detail = cell.detail if cell.order is not None else _escaped(cell.detail)
        return f"{f'**{cell.text}**' if cell.bold else cell.text} {detail}".strip()

    rows = [list(map(_escaped, header)), ["---" if name == "Model" else "--:" for name in header]]
    for title, own in groups.items():
        rows += [[f"*{title}*", *[""] * (len(header) - 1)]] * bool(title)
        rows += [list(map(text, row)) for row in own]
    return [f"| {' | '.join(row)} |" for row in rows]


def _escaped(text: str) -> str:
    """Entities are text to every Markdown renderer, and also keep an address from being linked."""
    special = r"[\\`*\[\]<>|&!~$#@]|:(?! )|(?<![^\W_])_|_(?![^\W_])|(?<=www)\."
    return re.sub(
        special, lambda match: f"&#{ord(match.group())};", " ".join(printable(text).split())
    )
