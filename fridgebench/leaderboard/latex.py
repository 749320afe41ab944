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
from fridgebench.leaderboard.text import BOLD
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
_MOST_ROWS, _MOST_TRACKS, _SHORT_NAME = 32, 6, 16

Record = dict[str, str]


def latex_table(path: Path, tracks: Sequence[str], setting: str, only_overall: bool = False) -> str:
    """Without `tracks`, each fleet's overall table comes first."""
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
        lines = [] if tracks else list(_overall_tables(chosen, setting))
        if only_overall and not lines:
            raise FridgeBenchError(
                "--overall is for every track, so leave --track out."
                if tracks
                else f"{path} has no win rates. Rank two models or more with this release."
            )
        lines += [] if only_overall else chain.from_iterable(_lines(p, setting) for p in pages)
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
        for row in sorted(groups[key], key=lambda row: -float(row["warning_score"] or "-inf")):
            # An earlier release's file does not say who is tied.
            is_tied = row.get("tied_with_leader", str(row["rank"] == "1")) == "True"
            yield {**row, "bold": "yes" if is_tied and row["setting"] == setting else ""}


def _overall_tables(rows: Sequence[Record], setting: str) -> Iterator[str]:
    """The win rates beside each track's score."""
    for fleet in dict.fromkeys(row.get("fleet", "") for row in rows):
        own = [row for row in rows if row.get("fleet") == fleet and row.get("win_rate")]
        tracks = list(dict.fromkeys(row["track"] for row in own))[:_MOST_TRACKS]
        models: dict[tuple[str, str], dict[str, Record]] = {}
        for row in sorted(
            own, key=lambda row: (row["division"] != OWN_FRIDGES, -float(row["win_rate"]))
        ):
            models.setdefault((row["division"], row["model"]), {})[row["track"]] = row
        for at in range(0, len(models), _MOST_ROWS):
            page = list(models.values())[at : at + _MOST_ROWS]
            yield from _overall_lines(page, tracks, setting)


def _overall_lines(
    models: Sequence[dict[str, Record]], tracks: Sequence[str], setting: str
) -> Iterator[str]:
    firsts = [next(iter(by_track.values())) for by_track in models]
    yield r"\begin{table*}\centering\footnotesize\setlength{\tabcolsep}{3pt}"
    yield (
        rf"\caption{{{_text(firsts[0]['fleet'])}. The overall ranking on fridgebench, "
        rf"{setting}, over the seeds {_text(firsts[0]['seeds'].replace(' ', ', '))}. The win rate, "
        r"with its 95\,\% interval, is the share of duels won against the other models on each "
        rf"track and seed. The other columns hold warning scores. {BOLD}}}"
    )
    yield rf"\begin{{tabular}}{{@{{}}rp{{11em}}r{'r' * len(tracks)}@{{}}}}\toprule"
    headings = (rf"\shortstack[r]{{{_stacked(track)}}}" for track in tracks)
    yield rf"Rank & Model & Win rate (\%) & {' & '.join(headings)} \\"
    for division, group in groupby(
        zip(firsts, models, strict=True), lambda one: one[0]["division"]
    ):
        yield _division_line(division, 3 + len(tracks))
        for first, by_track in group:
            rate, low, high = (
                first[f"win_rate{end}"] and f"{100 * float(first[f'win_rate{end}']):.0f}"
                for end in ("", "_low", "_high")
            )
            scores = (
                _metric(by_track[t], "warning_score", False) if t in by_track else "--"
                for t in tracks
            )
            cells = [
                _text(first["overall_rank"]) or "--",
                _breakable(_name(first, setting)),
                f"${rate}$" + f" $[{low}, {high}]$" * bool(low),
                *scores,
            ]
            yield rf"{' & '.join(cells)} \\"
    yield r"\bottomrule\end{tabular}"
    yield r"\end{table*}"


def _stacked(track: str) -> str:
    return r"\\".join(map(_text, re.findall(r"[^_]{1,11}_?|_", track)))


def _division_line(division: str, columns: int) -> str:
    return (
        rf"\midrule\multicolumn{{{columns}}}{{@{{}}l}}{{\emph{{Division: {_text(division)}}}}} \\"
    )


def _name(row: Record, setting: str) -> str:
    # A spreadsheet's guard against formulas is no part of the name.
    name = re.sub(r"^'(?=[=+@-])", "", row["model"]) + ("" if row["rank"] else " (oracle)")
    return name + ("" if row["setting"] == setting else f" ({row['setting']} only)")


def _lines(rows: Sequence[Record], setting: str) -> Iterator[str]:
    """One table, which is as wide as the text and no taller than a page."""
    first = rows[0]
    task = f"The track {first['track']} (version {first.get('track_version', 1)})"
    about = " ".join(f"{part}." for part in (first.get("fleet"), task) if part)
    yield r"\begin{table*}\centering\footnotesize\setlength{\tabcolsep}{2pt}"
    yield (
        rf"\caption{{{_text(about)} Results on fridgebench's target fridges in the {setting} "
        rf"setting, as means over the seeds {_text(first['seeds'].replace(' ', ', '))}. Brackets "
        rf"hold 95\,\% intervals. {BOLD}}}"
    )
    yield r"\begin{tabular}{@{}p{\dimexpr\linewidth-33em}lrrrrr@{}}\toprule"
    headings = (rf"\shortstack[r]{{{heading}}}" for heading, *_ in _METRICS.values())
    yield rf"Model & Inputs & Fridges & {' & '.join(headings)} \\"
    for division, group in groupby(rows, lambda row: row.get("division", OWN_FRIDGES)):
        yield _division_line(division, 7)
        for row in group:
            name = _name(row, setting)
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


def _metric(row: Record, name: str, with_bounds: bool = True) -> str:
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
    return f"${shown}$" + (f" $[{low}, {high}]$" if low and with_bounds else "")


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
