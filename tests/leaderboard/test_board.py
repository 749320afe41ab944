"""Submissions, ranking and the published pages."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import pytest

from fridgebench import FridgeBenchError, Track
from fridgebench.leaderboard.board import Board
from fridgebench.leaderboard.entries import read_submission
from fridgebench.leaderboard.pages import publish
from fridgebench.leaderboard.published import read_published, write_alerts
from fridgebench.models.description import ModelDescription
from fridgebench.reports.rankings import draw_ranking
from tests.support import CHECKOUT

HOSTILE = '=1+1 <img src=x onerror="document.title=1"> | [a](b) $x_{$'


@pytest.fixture(scope="module")
def settings(small_configs):
    return {
        "fleet": {"fridges": 0, "add": small_configs},
        "data": {"root": None, "generate": "auto"},
        "protocol": {"name": "auto"},
        "tracks": [{"name": "reference"}],
        "seeds": [0, 1],
        "quiet_hours": 24,
        "engine": {},
    }


@pytest.fixture(scope="module")
def testbeds(settings):
    return Board.of(settings).testbeds


@pytest.fixture(scope="module")
def submit(testbeds, tmp_path_factory):
    def write(name="mine", late=0.0, **changes):
        """Alerts come `late` of the way through each degradation, so they score 1 − `late`."""
        folder, fleets = (
            tmp_path_factory.mktemp("entry"),
            [testbeds["reference"][s].fleet for s in (0, 1)],
        )
        for seed, fleet in enumerate(fleets):
            rows = [
                f"{fridge.name},{fridge.timestamps(e.onset + late * (e.failure_start - e.onset))}\n"
                for fridge in fleet.select("target")
                for e in fridge.episodes
            ]
            (folder / f"seed{seed}.csv").write_text("fridge,timestamp\n" + "".join(reversed(rows)))
        metadata = {
            "format": "fridgebench-submission",
            "format_version": 1,
            "name": name,
            "track": "reference",
            "protocol": "degradation",
            "fingerprints": {seed: fleet.fingerprint for seed, fleet in enumerate(fleets)},
        }
        (folder / "submission.json").write_text(json.dumps(metadata | changes))
        return folder

    return write


@pytest.fixture(scope="module")
def published(testbeds, submit, tmp_path_factory):
    board, out = Board(testbeds), tmp_path_factory.mktemp("board")
    board.add(read_submission(submit("boaster", 0.75, warning_score=1.0, causality="passed")))
    board.add(read_submission(submit(HOSTILE, 0.5)))
    board.add(read_submission(submit("early", 0.25)))
    board.add(replace(read_submission(submit("oracle")), model=ModelDescription(is_oracle=True)))
    publish(board, out)
    return out


def added(testbeds, folder):
    (board := Board(testbeds)).add(read_submission(folder))
    return board.scored["reference"][0][1]


def test_rows_are_rescored_and_nothing_reported_is_trusted(published):
    rows = pd.read_csv(published / "leaderboard.csv")
    assert rows["model"].tolist() == ["oracle", "early", f"'{HOSTILE}", "boaster"]
    assert rows["warning_score"].tolist() == [1, 0.75, 0.5, 0.25]
    assert rows["rank"].fillna(0).tolist() == [0, 1, 2, 3]
    gap, low, high = rows[["gap", "gap_low", "gap_high"]].iloc[3]
    assert -0.75 < low < gap == -0.5 < high < -0.25
    assert rows["leads_next"].tolist()[1:3] == [True, True]
    assert (rows["false_alerts_high"] > 0).all()  # none was seen, which does not rule them out
    assert set(rows["causality"]) == {"not checked"}


def test_a_name_stays_text_in_markdown(published):
    rows = [one for one in (published / "leaderboard.md").read_text().splitlines() if "1+1" in one]
    assert [row.count("|") for row in rows[:3]] == [5, 3, 14]
    assert not re.search(r"<img|\[a\]|\$", "".join(rows))


def test_the_page_sorts_in_a_real_browser_and_a_name_stays_text(published, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None and not os.environ.get("FRIDGEBENCH_REQUIRE_BROWSER"):
        pytest.skip("needs Chromium")
    clicks = """<script>
    const table = document.querySelectorAll("table")[2];
    const orders = [2, 2, 1, 0, 0].map((column) => {
      table.querySelectorAll("th button")[column].click();
      return [...table.tBodies[0].rows].map((row) => row.cells[1].textContent[0]).join("");
    });
    document.body.textContent = `FOUND ${orders} ${table.querySelectorAll("img").length} END`;
    </script>"""
    page = (published / "leaderboard.html").read_text()
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    (tmp_path / "page.html").write_text(page.replace("</body>", f"{clicks}</body>"))
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync", "dump-dom"]
    flags += [
        "disable-background-networking",
        "disable-component-update",
        f"user-data-dir={tmp_path}/profile",
    ]
    flags += ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *(f"--{flag}" for flag in flags), (tmp_path / "page.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert re.search("FOUND (.*) END", shown)[1] == "b=eo,oe=b,=beo,e=bo,b=eo 0"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fingerprints": {"0": "f00", "1": "f00"}}, "fingerprint for seed 0 is 'f00'"),
        ({"fingerprints": {"1": "f00"}}, "Seed 0 is missing"),
        ({"fingerprints": {"../x": "f00"}}, "must be seeds"),
        ({"protocol": "horizon"}, "has the protocol horizon"),
        ({"track": "easy"}, "Unknown track 'easy'"),
        ({"track": "plug"}, "not among `tracks`"),
        ({"format_version": 2}, "Upgrade fridgebench"),
        ({"name": 5}, 'needs an entry like "name"'),
        ({"name": "Taken"}, "is taken"),
        ({"setting": "adapted"}, 'Write it like "settings"'),
        ({"settings": ["tuned"]}, "Unknown setting 'tuned'"),
        (
            {"track_version": 2},
            "version 2 of the track 'reference', and the other rows of version 1",
        ),
        ({"inputs": "magic"}, "inputs must be one of 'raw readings'"),
        ({"training_fridges": -3}, "training_fridges must be a whole number"),
        ({"quiet_hours": -1}, "quiet_hours must be 0 or more"),
    ],
)
def test_wrong_metadata_is_refused_by_name(testbeds, submit, changes, message):
    board = Board(testbeds)
    board.add(read_submission(submit("taken")))
    with pytest.raises(FridgeBenchError, match=message):
        board.add(read_submission(submit(**changes)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Seed 1 is missing"),
        ("fridge,timestamp\nt7,2025-01-20 10:00\n", "Unknown fridge 't7'"),
        ("fridge,timestamp\nt1,2024-12-31 23:59\n", "outside the record of t1"),
    ],
)
def test_wrong_alerts_are_refused_by_name(testbeds, submit, content, message):
    path = submit() / "seed1.csv"
    path.write_text(content) if content else path.unlink()
    with pytest.raises(FridgeBenchError, match=message):
        added(testbeds, path.parent)


def test_alerts_for_another_setting_than_the_declared_one_are_refused(testbeds, submit):
    folder = submit(settings=["adapted"])
    assert list(added(testbeds, folder)) == ["adapted"]
    (folder / "seed0.csv").write_text("fridge,timestamp,settings\nt1,2025-01-20 10:00,common\n")
    with pytest.raises(FridgeBenchError, match="Make the two agree"):
        added(testbeds, folder)


def test_half_a_character_in_a_name_costs_nobody_the_leaderboard(testbeds, submit, tmp_path):
    board = Board(testbeds)
    board.add(read_submission(submit("cut \ud83d")))
    publish(board, tmp_path)
    assert pd.read_csv(tmp_path / "leaderboard.csv")["model"].tolist() == [r"cut \ud83d"]


def test_a_model_that_learnt_from_more_fridges_ranks_in_a_division_of_its_own(
    settings, testbeds, submit, tmp_path
):
    board = Board(testbeds)
    board.add(read_submission(submit("large", 0.1, inputs="raw", training_fridges=4)))
    board.add(
        read_submission(submit("small", 0.5, inputs="engineered features", training_fridges=3))
    )
    board.add(read_submission(submit("silent", 0.25)))
    publish(board, tmp_path)
    write_alerts(board, settings, tmp_path)
    columns = ["model", "rank", "division", "inputs", "training_fridges"]
    assert pd.read_csv(tmp_path / "leaderboard.csv")[columns].to_numpy().tolist() == [
        ["silent", 1, "standard", "not stated", "not stated"],
        ["small", 2, "standard", "engineered features", "3"],
        ["large", 1, "pretrained", "raw readings", "4"],
    ]
    scores = (tmp_path / "leaderboard.md").read_text().partition("## Warning scores")[2]
    own, pretrained = scores.split("Pretrained on more")
    assert "large" not in own
    assert "| large | **0.900** |" in pretrained
    stored = read_published("reference", tmp_path).entries
    assert [entry.model for entry in stored] == [
        entry.model for entry, _ in board.scored["reference"]
    ]


def test_the_overview_sets_naive_rows_apart_and_shows_what_adapting_gains(
    testbeds, submit, tmp_path
):
    both, late = submit("learner", 0.25), submit(late=0.75)
    for seed in (0, 1):
        tables = (pd.read_csv(folder / f"seed{seed}.csv") for folder in (late, both))
        table = pd.concat(dict(zip(("common", "adapted"), tables, strict=True)), names=["setting"])
        table.reset_index("setting").to_csv(both / f"seed{seed}.csv", index=False)
    board = Board(testbeds)
    board.add(read_submission(both))
    board.add(read_submission(submit("clock", inputs="no sensors")))
    publish(board, tmp_path)
    contestants, rest = (tmp_path / "leaderboard.md").read_text().split("*Naive baselines")
    assert "| learner | **0.750** |" in contestants
    assert "| clock | 1.000 |" in rest
    assert "| learner | +0.500 [" in rest
    gains = pd.read_csv(tmp_path / "leaderboard.csv").groupby("model")["adaptation_gain"].max()
    assert gains.fillna(0).to_dict() == {"clock": 0, "learner": 0.5}


def test_a_cell_says_why_a_model_has_no_score(settings, submit, tmp_path):
    tracks = [{"name": name} for name in ("reference", "plug", "other")]
    tracks[1]["sensors"] = ["power_w"]
    board = Board.of({**settings, "tracks": tracks, "seeds": [0]})
    board.absences["a", "plug"] = "it | failed"
    for name, track in zip("abc", board.scored, strict=True):
        board.add(read_submission(submit(name, track=track), board.scored))
    publish(board, tmp_path)
    row = "| a | **1.000** | n/a (it &#124; failed) | not run |"
    assert row in (tmp_path / "leaderboard.md").read_text()


def test_the_latex_table_has_each_row_and_a_name_stays_text(published, command):
    table = command("latex", published, "--setting", "common", "--track", "reference").out
    assert r"early & not stated & not stated & $\mathbf{0.750}$ $[" in table
    table = table.replace(r"\hspace{0pt}", "")
    assert r"oracle (oracle) &" in table
    assert r"=1+1 \textless{}img" in table
    assert r"\textbar{} {[}a](b) \$x\_\{\$ &" in table
    assert "Unknown setting 'tuned'" in command("latex", published, "--setting=tuned", status=1).err
    assert "not a leaderboard.csv" in command("latex", published / "leaderboard.md", status=1).err


def test_latex_keeps_a_row_that_has_only_the_other_setting(testbeds, submit, command, tmp_path):
    board = Board(testbeds)
    board.add(read_submission(submit("a", 0.5, settings=["adapted"])))
    board.add(read_submission(submit("b", 0.25)))
    publish(board, tmp_path)
    first, second = (one for one in command("latex", tmp_path).out.splitlines() if "stated" in one)
    assert first.startswith("b (common only) & not stated & not stated & $0.750$")
    assert second.startswith(r"a & not stated & not stated & $\mathbf{0.500}$")


def test_latex_is_plain_ascii_in_a_table_for_each_track(testbeds, submit, command, tmp_path):
    board = Board(testbeds)
    board.add(read_submission(submit("\u03b1-N\u00e9t \u0416", settings=["adapted"])))
    publish(board, tmp_path)
    assert r"$\alpha$-N\'{e}t (U+0416) &" in command("latex", tmp_path).out
    tables = command("latex", CHECKOUT / "experiments/leaderboard").out.split(r"\begin{table*}")[1:]
    assert len(tables) == 2 + 8  # the two fleets' overall tables come first
    assert all(table.isascii() and len(table.splitlines()) < 45 for table in tables)


def test_another_fleet_is_never_headed_as_the_papers(published, command):
    for text in ((published / "leaderboard.md").read_text(), command("latex", published).out):
        assert "A custom fleet" in text
        assert "The paper's fleet" not in text


class Noted(Track):
    name, note = "noted", "<script>alert(1)</script> [a](b)"


def test_a_tracks_note_stays_text_in_markdown(settings, submit, tmp_path):
    board = Board.of({**settings, "tracks": [{"_target_": f"{__name__}.Noted"}]})
    board.add(read_submission(submit(track="noted"), board.scored))
    publish(board, tmp_path)
    text = (tmp_path / "leaderboard.md").read_text()
    assert text.count("alert(1)") == 2
    assert not re.search(r"<script|\[a\]", text)


def test_two_tracks_of_one_name_are_refused(settings):
    noted = {"_target_": f"{__name__}.Noted"}
    with pytest.raises(FridgeBenchError, match="Two tracks are named 'noted'"):
        Board.of({**settings, "tracks": [noted, {**noted, "sensors": ["power_w"]}]})


def test_an_interval_that_leaves_the_plot_is_marked():
    def marks(low):
        metrics = dict.fromkeys(("detection_rate", "false_alerts", "mean_lead_hours"), 1)
        metrics |= {"warning_score": 0.1, "intervals": {"warning_score": [low, 0.3]}}
        lines = draw_ranking({"common": {"a": metrics}}).axes[0].lines
        return [line.get_marker() for line in lines if line.get_marker() != "None"]

    assert (marks(-0.1), marks(-0.9)) == (["o"], ["<", "o"])
