import json

import pandas as pd
import pytest

from fridgebench import evaluate
from tests.support import RunningPower


def test_a_runs_alerts_in_any_order_give_the_runs_figures(
    command, small_root, small_fleet, tmp_path
):
    result = evaluate(RunningPower(), small_fleet)
    result.alerts.sample(frac=1, random_state=0).to_csv(tmp_path / "alerts.csv", index=False)
    found = json.loads(
        command("score", tmp_path / "alerts.csv", "--root", small_root, "--json").out
    )
    assert found["detected"] > 0
    assert found["setting"] == "adapted"
    for name in ("failures", "detected", "false_alerts", "mean_lead_hours", "warning_score"):
        assert found[name] == result.settings["adapted"][name]


def test_alerts_at_each_degradations_start_score_one(command, small_root, small_fleet, tmp_path):
    targets = small_fleet.select("target")
    rows = [f"{f.name},{time}\n" for f in targets for time in f.failures["degradation_start"]]
    (tmp_path / "alerts.csv").write_text("fridge,timestamp\n" + "".join(rows))
    assert " 1.000" in command("score", tmp_path / "alerts.csv", "--root", small_root).out


def test_no_alerts_score_zero(command, small_root, tmp_path):
    (tmp_path / "alerts.csv").write_text("fridge,timestamp\n")
    found = json.loads(
        command("score", tmp_path / "alerts.csv", "--root", small_root, "--json").out
    )
    assert (found["warning_score"], found["mean_lead_hours"]) == (0, None)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("t9,2025-01-20 10:00", "line 2: Unknown fridge 't9'"),
        ("a,2025-01-20 10:00", "a is a training fridge"),
        ("t1,2031-01-20 10:00", "outside the record of t1"),
        ("t1,soon", "is not a date and time"),
    ],
)
def test_a_bad_row_is_refused_by_name(command, small_root, tmp_path, row, message):
    (tmp_path / "alerts.csv").write_text(f"fridge,timestamp\n{row}\nt1,2025-01-21 10:00\n")
    assert message in command("score", tmp_path / "alerts.csv", "--root", small_root, status=1).err


def test_alerts_that_the_rule_drops_are_counted(command, small_root, tmp_path):
    times = ["2025-01-02 10:00", "2025-01-08 10:00", "2025-01-08 11:00"]
    (tmp_path / "alerts.csv").write_text("fridge,timestamp\n" + "".join(f"t1,{t}\n" for t in times))
    assert "ignored: 2." in command("score", tmp_path / "alerts.csv", "--root", small_root).err


def test_an_export_is_scored_on_the_field_track(command, small_root, tmp_path, monkeypatch):
    monkeypatch.setenv("FRIDGEBENCH_CACHE", str(tmp_path / "cache"))
    (tmp_path / "alerts.csv").write_text("fridge,timestamp\n")
    command("export", small_root, tmp_path / "csv")
    shown = command(
        "score", tmp_path / "alerts.csv", "--root", tmp_path / "csv", "--track", "field"
    )
    assert "Track field" in shown.out


@pytest.fixture(scope="module")
def finished(small_fleet, tmp_path_factory):
    result, folder = evaluate(RunningPower(), small_fleet), tmp_path_factory.mktemp("run")
    result.save(folder)
    return result, folder


def test_a_runs_risks_have_their_labels_and_score_as_the_run_did(
    command, small_root, small_fleet, finished
):
    result, folder = finished
    risks = pd.read_csv(folder / "risks.csv").query("setting == 'common' and fridge == 't1'")
    assert risks["label"].tolist() == small_fleet["t1"].hourly_labels().tolist()
    assert risks["risk"].tolist() == pytest.approx(RunningPower().score(small_fleet["t1"].readings))
    shown = json.loads(command("score", folder / "risks.csv", "--root", small_root, "--json").out)
    assert shown["warning_score"] == result.settings["adapted"]["warning_score"] > 0


def test_bare_risks_need_a_threshold_or_training_fridges_to_choose_one_on(
    command, small_root, small_fleet, finished, tmp_path
):
    expected, path = finished[0].settings["common"], tmp_path / "risks.csv"

    def score(split, *flags, status=0):
        pd.concat(
            pd.DataFrame(
                {
                    "fridge": f.name,
                    "timestamp": f.timestamps(range(59, len(f), 60)),
                    "risk": RunningPower().score(f.readings),
                }
            )
            for f in small_fleet.select(split)
        ).to_csv(path, index=False)
        return command("score", path, "--root", small_root, "--json", *flags, status=status)

    assert "Pass --threshold" in score("target", status=1).err
    for shown in (score("target", "--threshold", expected["threshold"]), score("all")):
        assert json.loads(shown.out)["warning_score"] == expected["warning_score"]
