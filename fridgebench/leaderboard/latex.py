"""A leaderboard's CSV file as booktabs tables for a paper."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path

from fridgebench.errors import FridgeBenchError, require_choice
from fridgebench.evaluation.settings import SETTINGS
from fridgebench.leaderboard.board import OWN_FRIDGES
from fridgebench.models.description import NOT_STATED
from fridgebench.terminal import printable

CSV_VERSION = 2
_METRICS = {  # a heading, a factor and the decimals
    "warning_score": ("Warning score", 1, 3),
    "detection_rate": (r"Detected\\(\%)", 100, 1),
    "false_alerts": (r"False\\alerts", 1, 1),
    "mean_lead_hours": (r"Lead\\time (h)", 1, 1),
}
_SPELT = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "<": "less",
    ">": "greater",
    "|": "bar",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_MOST_ROWS, _SHORT_NAME = 32, 16

Record = dict[str, str]


def latex_table(path: Path, tracks: Sequence[str], setting: str) -> str:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file, restval=""))
        if max(int(row["format_version"]) for row in rows) > CSV_VERSION:
            raise FridgeBenchError(f"{path} has a newer format. Upgrade fridgebench.")
        for track in tracks:
            require_choice("track", track, dict.fromkeys(row["track"] for row in rows))
        rows = [row for row in rows if not tracks or row["track"] in tracks]
        chosen = list(_in_setting(rows, require_choice("setting", setting, SETTINGS)))
        tables = (list(own) for _, own in groupby(chosen, itemgetter("track")))
        pages = (
            one[at : at + _MOST_ROWS] for one in tables for at in range(0, len(one), _MOST_ROWS)
        )
        lines = chain.from_iterable(_lines(page, setting) for page in pages)
        return "\n".join([r"% Needs \usepackage{booktabs}.", *lines])
    except FridgeBenchError:
        raise
    except (KeyError, ValueError, csv.Error):
        raise FridgeBenchError(
            f"{path} is not a leaderboard.csv. Give the folder of a benchmark or of `rank`."
        ) from None


def _in_setting(rows: Sequence[Record], setting: str) -> Iterator[Record]:
    """By track and division, best first. A model that lacks the setting is shown in its own."""
    have_it = {(row["track"], row["model"]) for row in rows if row["setting"] == setting}
    groups: dict[tuple[str, str], list[Record]] = {}
    for row in rows:
        if row["setting"] == setting or (row["track"], row["model"]) not in have_it:
            groups.setdefault((row["track"], row.get("division", OWN_FRIDGES)), []).append(row)
    tracks = list(dict.fromkeys(row["track"] for row in rows))
    for key in sorted(groups, key=lambda key: (tracks.index(key[0]), key[1] != OWN_FRIDGES)):
        leads = True
        for row in sorted(groups[key], key=lambda row: -float(row["warning_score"] or "-inf")):
            competes = bool(row["rank"]) and row["setting"] == setting
            leads &= not competes or row["rank"] == "1" or row.get("trails_leader") == "False"
            yield {**row, "bold": "yes" if leads and competes else ""}


def _lines(rows: Sequence[Record], setting: str) -> Iterator[str]:
    """One table, which is as wide as the text and no taller than a page."""
    first = rows[0]
    task = f"The track {first['track']} (version {first.get('track_version', 1)})"
    about = " ".join(f"{part}." for part in (first.get("fleet"), task) if part)
    yield r"\begin{table*}\centering\footnotesize\setlength{\tabcolsep}{2pt}"
    yield (
        rf"\caption{{{_text(about)} Results on fridgebench's target fridges in the {setting} "
        rf"setting, as means over the seeds {_text(first['seeds'].replace(' ', ', '))}. Brackets "
        r"hold 95\,\% intervals. Bold marks the best of a group, and those that follow until one "
        r"is significantly worse.}"
    )
    yield r"\begin{tabular}{@{}p{\dimexpr\linewidth-33em}lrrrrr@{}}\toprule"
    headings = (rf"\shortstack[r]{{{heading}}}" for heading, *_ in _METRICS.values())
    yield rf"Model & Inputs & Fridges & {' & '.join(headings)} \\"
    for division, group in groupby(rows, lambda row: row.get("division", OWN_FRIDGES)):
        yield rf"\midrule\multicolumn{{7}}{{@{{}}l}}{{\emph{{Division: {_text(division)}}}}} \\"
        for row in group:
            # A spreadsheet's guard against formulas is no part of the name.
            name = re.sub(r"^'(?=[=+@-])", "", row["model"]) + ("" if row["rank"] else " (oracle)")
            name += "" if row["setting"] == setting else f" ({row['setting']} only)"
            inputs = re.sub(" (readings|features|statistics)", "", row.get("inputs", NOT_STATED))
            facts = (inputs, row.get("training_fridges", NOT_STATED))
            cells = [_breakable(name), *map(_text, facts), *(_metric(row, key) for key in _METRICS)]
            yield rf"{' & '.join(cells)} \\"
    yield r"\bottomrule\end{tabular}"
    yield r"\end{table*}"


def _breakable(name: str) -> str:
    """A long name may be broken after a dot or an underscore, and within a long word."""
    pieces = re.findall(r"\s+|[^\s_.]{1,13}[_.]?|[_.]", unicodedata.normalize("NFC", name))
    broken = r"\hspace{0pt}".join(_text(piece) or " " for piece in pieces)
    return _text(name) if len(name) <= _SHORT_NAME else rf"\raggedright {broken}"


def _metric(row: Record, name: str) -> str:
    _, factor, decimals = _METRICS[name]
    value, low, high = (
        row[key] and f"{factor * float(row[key]):z.{decimals}f}"
        for key in (name, f"{name}_low", f"{name}_high")
    )
    if not value:
        return "--"
    if name != "warning_score":
        return f"${value}$"
    shown = rf"\mathbf{{{value}}}" if row["bold"] else value
    return f"${shown}$" + (f" $[{low}, {high}]$" if low else "")


def _text(text: str) -> str:
    """Braces also keep a first `[` or `*` from becoming an argument of the line break before it."""

    def escaped(match: re.Match[str]) -> str:
        sign = match.group()
        if not sign.isascii():
            return _spelt(sign)
        if sign in _SPELT:
            return rf"\text{_SPELT[sign]}{{}}"
        return f"{{{sign}}}" if sign in "[*" else rf"\{sign}"

    words = unicodedata.normalize("NFC", " ".join(printable(text).split()))
    return re.sub(r"[\\~^<>|#$%&_{}\[*]|[^ -~]", escaped, words)


def _spelt(sign: str) -> str:
    """pdflatex stops at most letters outside ASCII. One without a command shows its code point."""
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    if ("\u03b1" <= sign <= "\u03c9" and sign not in "\u03bf\u03c2") or sign in "ΓΔΘΛΞΠΣΦΨΩ":
        name = unicodedata.name(sign).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name if sign.islower() else name.title()}$"
    return f"(U+{ord(sign):04X})"
