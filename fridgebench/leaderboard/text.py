"""The leaderboard's captions, and its tables as Markdown."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fridgebench.leaderboard.ranking import WIDEST_TIE
from fridgebench.terminal import printable

NOISE = "Ahead of the next"
OVERALL = (
    "A model meets each rival on each track at each seed, in the adapted setting (supervised "
    "online adaptation). Its win rate is the share of those duels in which its warning score is "
    "the higher, and a draw counts half. Brackets hold a 95 % interval over the seeds. A "
    "pretrained model's rivals are those of both divisions. A model that lacks a track which "
    "others of its division have gets no rank."
)
BOLD = (
    "Bold marks a division's best model on a track, and those that cannot be told from it: they "
    f"are within {WIDEST_TIE} of it, and no paired test rejects them under Holm's correction for "
    "all the comparisons with that model."
)
SCORES = f"These are means over seeds, adapted: 1 is perfect, and never alerting scores 0. {BOLD}"
GAINS = (
    "The warning score with adaptation minus the common (source-only) score, with its paired "
    "95 % interval. A cell is empty where adaptation changed no alert."
)
CURVES = (
    "The mean normalised lead time at each rate of false alerts, whichever threshold that takes, "
    "adapted. It compares risks apart from their thresholds. A curve needs a run's risks, so it "
    "is as that run measured it, and a row that came as alerts alone has none."
)
METHOD = (
    "Every metric is rescored from alerts, and is a mean over the seeds. Brackets hold 95 % "
    "intervals that take the fridge as the unit, and count a real record once. The gap to the "
    f'leader is paired, and "{NOISE}" is the same test against the row below; neither is '
    "corrected for the number of comparisons. A model that is given the true configurations has "
    "no rank, and one that does not adapt is the same in both settings. Inputs and training "
    "fridges are as the model or its author states them. Run time is the processor's for one seed, "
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
    tables: dict[str, Grid]
    pictures: dict[str, bytes]  # by file name


def markdown(
    openers: Sequence[Opener], sections: Sequence[Mapping[str, Any]], problems: Sequence[str]
) -> str:
    lines = ["# fridgebench leaderboard", ""]
    for title, legend, tables, pictures in openers:
        lines += [f"## {title}", ""]
        for caption, table in tables.items():
            lines += [f"### {_escaped(caption)}", "", *_markdown_table(*table), ""]
        lines += [_escaped(legend), "", *(f"![{title}]({name})\n" for name in pictures)]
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
