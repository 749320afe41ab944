"""The overall ranking, the rule for bold, and joining on several tracks."""

import re
import shutil
import subprocess
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from fridgebench import Episode, FleetSpec, FridgeBenchError, evaluate, load_fleet, rank
from fridgebench.evaluation.description import Task
from fridgebench.leaderboard import published, ranking
from fridgebench.leaderboard.board import Board
from fridgebench.leaderboard.entries import Entry
from fridgebench.leaderboard.joining import entries_of
from fridgebench.leaderboard.pages import publish
from fridgebench.metrics.intervals import paired_difference, paired_p_value
from fridgebench.metrics.tally import Event, Tally
from fridgebench.models.description import ModelDescription
from tests.support import RunningPower, blank_fridge

EPISODES = [Episode(100 * at, 100 * at + 1) for at in range(1, 21)]
FRIDGES = [blank_fridge(2, EPISODES, f"f{at}") for at in range(20)]


def tallies(credits):
    """One seed, in which each fridge's failures all earn its credit."""
    credits = np.broadcast_to(credits, len(FRIDGES))
    return [
        Tally(fridge, [Event(episode, 0, 1, credit) for episode in EPISODES], 0, 0)
        for fridge, credit in zip(FRIDGES, credits, strict=True)
    ]


def entry(name, **model):
    return Entry(name, ModelDescription(**model), {0: Task("a", "degradation")}, {}, {})


def test_the_p_value_is_the_paired_t_tests_and_agrees_with_the_interval():
    noise = np.random.default_rng(0).normal(0, 0.1, 20)
    for shift in np.linspace(0, 0.1, 11):
        one, other = [tallies(0.5 + shift + noise)], [tallies(0.5)]
        p, (_, (low, high)) = paired_p_value(one, other), paired_difference(one, other)
        assert p == pytest.approx(stats.ttest_1samp(shift + noise, 0).pvalue, rel=1e-6, abs=1e-12)
        assert (p < 0.05) == (low > 0 or high < 0)


def test_bold_follows_holm_and_never_reaches_far_below_the_leader():
    noise = np.tile([1, -1], 10)
    credits = {"best": 0.6, "wild": 0.3 + 3 * noise}
    credits |= {f"by {gap}": 0.6 - gap + 0.1 * noise for gap in (0.02, 0.04, 0.055, 0.07, 0.09)}
    scored = [(entry(name), [tallies(own)]) for name, own in credits.items()]
    rows = {
        row.entry.name: row
        for row in ranking.rank([*scored, (entry("clock", inputs="no sensors"), [tallies(0.59)])])
    }
    others = list(credits)[1:]
    p_values = [stats.ttest_1samp(credits[name] - 0.6, 0).pvalue for name in others]
    kept = {
        name
        for name, out in zip(others, multipletests(p_values, method="holm")[0], strict=True)
        if not out
    }
    assert kept == {"wild", "by 0.02", "by 0.04", "by 0.055"}
    assert rows["by 0.055"].trails  # without the correction
    assert {name for name, row in rows.items() if row.is_tied} == {"best", *kept} - {"wild"}


class FakeBoard:
    def __init__(self, scores):
        self.scored = {}
        for (name, track), by_seed in scores.items():
            own = entry(name, inputs="no sensors" if name == "clock" else None)
            self.scored.setdefault(track, []).append(
                (own, {"adapted": list(map(tallies, by_seed))})
            )

    def division(self, one):
        return "pretrained" if one.name == "big" else "standard"


def test_a_win_rate_is_the_share_of_duels_won():
    random = np.random.default_rng(1)
    scores = {
        key: random.integers(0, 4, 6) / 4 for key in product(["a", "b", "c", "big", "clock"], "xy")
    }
    del scores["c", "y"]
    found = {one.name: one for one in ranking.standings(FakeBoard(scores), "xy", "adapted")}
    assert set(found) == {"a", "b", "c", "big"}
    for name, one in found.items():
        by_seed = [
            np.mean(
                [
                    np.mean(
                        [
                            (own[seed] > other[seed]) + (own[seed] == other[seed]) / 2
                            for (rival, there), other in scores.items()
                            if there == track and rival in set("abc") - {name}
                        ]
                    )
                    for (model, track), own in scores.items()
                    if model == name
                ]
            )
            for seed in range(6)
        ]
        assert one.win_rate == pytest.approx(np.mean(by_seed))
        bounds = stats.ttest_1samp(by_seed, 0).confidence_interval()
        assert one.interval == pytest.approx(np.clip(bounds, 0, 1))
    assert (found["c"].rank, found["big"].rank) == (None, 1)
    assert found[max("ab", key=lambda name: found[name].win_rate)].rank == 1


class Slower(RunningPower):
    def score(self, readings):
        return np.append(np.zeros(12), super().score(readings))[: readings.hours]


@pytest.fixture(scope="module")
def large(small_configs, tmp_path_factory):
    """A small stand-in for the large leaderboard, and another model's results on its fleets."""
    folder = tmp_path_factory.mktemp("published") / "large"
    fleets = [load_fleet(None, fleet=FleetSpec(0, small_configs), seed=seed) for seed in (0, 1)]
    theirs, mine = (
        [
            evaluate(kind(), fleet, track=track)
            for track in ("reference", "plug")
            for fleet in fleets
        ]
        for kind in (Slower, RunningPower)
    )
    board = Board(
        {
            one.task.track: dict(enumerate(theirs[at : at + 2]))
            for at, one in ((0, theirs[0]), (2, theirs[2]))
        }
    )
    for one in entries_of(theirs, "slower"):
        board.add(one)
    folder.mkdir()
    settings = {"fleet": {"fridges": 0, "add": small_configs}, "data": {"root": None}}
    published.write_alerts(board, settings, folder)
    for one in entries_of(mine, "50% quicker"):
        board.add(one)
    publish(board, folder)
    return folder, theirs, mine


def test_the_page_opens_with_the_ranking_and_keeps_the_operating_curves(large):
    folder, theirs, _ = large
    text = (folder / "leaderboard.md").read_text()
    headings = ["Overall ranking", "Warning scores", "Operating curves", "Method"]
    assert re.findall("(?m)^## (.*)", text)[:4] == headings
    assert all((folder / name).exists() for name in re.findall(r"\]\((.*\.png)\)", text))
    (row,) = published.read_published("plug", folder).entries
    areas = [one.settings["adapted"]["threshold_free_score"] for one in theirs[2:]]
    assert np.mean(row.curve("adapted", [0, 1])) == pytest.approx(np.mean(areas), abs=1e-4)
    assert row.curve("adapted", [0, 7]) is None
    assert theirs[2].description.sources
    assert not row.model.sources


def test_results_of_several_tracks_find_the_large_leaderboard_by_their_fleet(large, monkeypatch):
    folder, _, mine = large
    monkeypatch.setattr(published, "PUBLISHED_ALERTS", folder.parent / "alerts.parquet")
    mine = [replace(one, task=replace(one.task, fleet="large")) for one in mine]
    table, whole = rank(mine, "50% quicker"), pd.read_csv(folder / "leaderboard.csv")
    columns = ["model", "track", "warning_score", "overall_rank", "win_rate"]
    expected = whole.query("setting == 'adapted'")[columns].to_numpy().tolist()
    assert table[columns].to_numpy().tolist() == expected
    with pytest.raises(FridgeBenchError, match="differ in their model"):
        rank([mine[0], large[1][2]], against=folder)


def test_the_overall_table_fits_a_two_column_paper(large, command, tmp_path):
    table = command("latex", large[0], "--overall").out
    assert table.count(r"\begin{table*}") == 1
    rows = pd.read_csv(large[0] / "leaderboard.csv").query("setting == 'adapted'")
    best = rows.sort_values("win_rate").iloc[-1]
    assert re.search(rf"\n1 & [^&]* & \${100 * best['win_rate']:.0f}\$ ", table)
    assert command("latex", large[0]).out.startswith(table.strip())
    if shutil.which("pdflatex"):
        head = r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}x"
        (tmp_path / "paper.tex").write_text(f"{head}\n{table}\\end{{document}}")
        line = ["pdflatex", "-halt-on-error", "paper.tex"]
        assert b"Overfull" not in subprocess.check_output(line, cwd=tmp_path, timeout=60)
