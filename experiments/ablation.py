"""An ablation of what the model knows about a target fridge, compared with the paper's results.

python -m experiments.ablation [--seeds 0 1 2 3 4] [--root ROOT]
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from fridgebaselines import Autologistic
from fridgebench import compare, evaluate, load_fleet
from fridgebench.engine import Engine
from fridgebench.evaluation.result import Result
from fridgebench.metrics.intervals import intervals
from fridgebench.reports.tables import LABELS, PAPER, PAPER_NOTE, interval, number
from fridgebench.terminal import plain_errors, progress_bar, say

ROWS = {
    "Nothing": ("fleet", "common"),
    "Its labelled past, from that start": ("fleet", "adapted"),
    "Its unlabelled first week": ("fridge", "common"),
    "Its first week and its labelled past": ("fridge", "adapted"),
}
COLUMNS = ("detection_rate", "false_alerts", "mean_lead_hours", "warning_score")


def table(results: dict[str, list[Result]]) -> Iterator[str]:
    """From the results of each `scaling`, by seed."""
    labels = " | ".join(LABELS[name] for name in COLUMNS)
    yield f"| What `autologistic` knows of the target | Run as | {labels} |"
    yield "|---|---|--:|--:|--:|--:|"
    for known, (scaling, setting) in ROWS.items():
        runs = results[scaling]
        cells = [_mean(name, [run.settings[setting][name] for run in runs]) for name in COLUMNS]
        bounds = interval(COLUMNS[-1], intervals([run.tallies_in(setting) for run in runs]))
        yield f"| {known} | `scaling={scaling}`, {setting} | {' | '.join(cells)} {bounds} |"
    for setting, theirs in PAPER.items():
        theirs = {**theirs, "detection_rate": theirs["detected"] / 59}
        cells = [number(name, theirs.get(name)) for name in COLUMNS]
        yield f"| The paper's model | {setting} | {' | '.join(cells)} |"
    yield ""
    for scaling, runs in results.items():
        gain = compare(runs, runs, ("adapted", "common"))
        yield f"Adapted minus common, with scaling={scaling}. {gain}"
    yield PAPER_NOTE


def _mean(name: str, values: Sequence[float | None]) -> str:
    known = [value for value in values if value is not None]
    return number(name, fmean(known) if known else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--root", type=Path, help="keeps the fleets, at 0.5 GB a seed")
    given, results = parser.parse_args(), dict[str, list[Result]](fleet=[], fridge=[])
    with (
        Engine().spreading(may_fork=True),
        progress_bar("Seeds", len(given.seeds)) as advance,
    ):
        for seed in given.seeds:
            fleet = load_fleet(given.root, generate=True, seed=seed)
            for scaling, runs in results.items():
                runs.append(evaluate(Autologistic(scaling=scaling), fleet))
            advance()
        lines = list(table(results))
    say("\n".join(lines))


if __name__ == "__main__":
    with plain_errors():
        main()
