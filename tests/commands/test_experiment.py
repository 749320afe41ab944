import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from fridgebench import import_recording
from fridgebench.commands.settings import own_arguments
from fridgebench.release.export import export_fleet
from tests.support import run

OWN_MODEL = "model._target_=tests.support.RunningPower"


def experiment(*arguments, cwd, status=0):
    return run("fridgebench.experiment", *arguments, cwd=cwd, status=status)


def result(folder):
    return json.loads((folder / "result.json").read_text())


def test_the_main_job_gives_the_same_figures_from_exported_csv_files(
    small_overrides, small_fleet, tmp_path, monkeypatch
):
    monkeypatch.setenv("FRIDGEBENCH_CACHE", str(tmp_path / "cache"))
    shown = experiment(
        "model=autologistic", *small_overrides, "hydra.run.dir=one", cwd=tmp_path
    ).stdout
    for expected in ("Detection rate", "False alerts", "Mean lead", "101.2", "authors' own data"):
        assert expected in shown
    export_fleet(small_fleet, tmp_path / "csv")
    moved = ["data.root=csv", "hydra.job.chdir=true", "hydra.run.dir=two"]
    experiment("model=autologistic", *moved, cwd=tmp_path)
    one, two = result(tmp_path / "one"), result(tmp_path / "two")
    assert one["settings"]["adapted"]["detected"] == 5
    assert (one["fingerprint"], one["settings"]) == (two["fingerprint"], two["settings"])
    assert not (tmp_path / "two/csv").exists()
    assert (tmp_path / "one/coefficients.csv").read_text().startswith("term,coefficient,std_error")


def test_a_reader_that_leaves_early_costs_no_result_and_no_traceback(small_root, tmp_path):
    options = ["model=never", f"data.root={small_root}", "data.generate=false", "hydra.run.dir=run"]
    command = [sys.executable, "-m", "fridgebench.experiment", *options]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=tmp_path, stdout=pipe, stderr=pipe, text=True) as process:
        process.stdout.close()
        assert "Error" not in process.stderr.read()
    assert result(tmp_path / "run")["settings"]["common"]["warning_score"] == 0


def test_a_sweep_lists_its_failed_jobs_and_keeps_the_others(small_root, tmp_path):
    sweep = ["model._target_=tests.support.Broken,tests.support.RunningPower,nowhere.Model"]
    options = [f"data.root={small_root}", "data.generate=false", "hydra.sweep.dir=sweep"]
    errors = experiment("-m", *sweep, *options, cwd=tmp_path, status=1).stderr
    assert "2 of the sweep's jobs failed" in errors
    assert "the model's own bug" in errors
    assert "'nowhere.Model' cannot be imported" in errors
    assert result(tmp_path / "sweep/1")["model"] == "tests.support.RunningPower"


def test_a_sweep_runs_through_submitit(small_overrides, tmp_path):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    options = ["hydra/launcher=submitit_local", "hydra.sweep.dir=sweep"]
    experiment("-m", OWN_MODEL, "seed=0,1", *small_overrides, *options, cwd=tmp_path)
    assert [result(tmp_path / "sweep" / job)["seed"] for job in "01"] == [0, 1]


def test_an_import_without_degradation_starts_joins_the_targets(small_root, small_fleet, tmp_path):
    root, source = shutil.copytree(small_root, tmp_path / "root"), small_fleet["t1"]
    log = source.failures[["failure_start", "failure_end"]]
    import_recording(source.to_frame()[["timestamp", "power_w"]], root, "real", failures=log)
    options = [f"data.root={root}", "data.generate=false", "track.sensors=[power_w]"]
    experiment(OWN_MODEL, *options, "hydra.run.dir=run", cwd=tmp_path)
    found = result(tmp_path / "run")
    assert (found["protocol"], found["track"]) == ("horizon", "reference-custom")
    by_fridge = found["settings"]["common"]["by_fridge"]
    assert by_fridge["real"] == by_fridge["t1"]
    assert len(pd.read_csv(tmp_path / "run/events.csv")) == 2 * 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["model=autologistc"], "autologistic"),
        (["model=never", "data.root=nowhere", "data.generate=false"], "data.generate=true"),
        (["+modle=cusum"], "Did you mean 'model'"),
        (["model._target_=tests.support.RunningPowr"], "Did you mean 'RunningPower'"),
        (["model=never", "track.sensors=[]"], "track.sensors is empty"),
        (["model=never", "seed=-1"], "seed must be a whole number"),
        (["model=never", "track.sensors=[powr_w]"], "Did you mean 'power_w'"),
        (["model=never", "engine=dask"], "engine.address=VALUE"),
        (["model=never", "protocol.name=kind"], "Unknown protocol"),
    ],
)
def test_bad_input_gets_a_message_and_no_traceback(tmp_path, arguments, message):
    errors = experiment(*arguments, cwd=tmp_path, status=1).stderr
    assert message in errors
    assert "Traceback" not in errors
    assert not (tmp_path / "data").exists()


def test_the_default_models_arguments_do_not_reach_another_class():
    model = {"_target_": "mine.Model", "l2": 10.0, "depth": 2}
    overrides = ["model._target_=mine.Model", "+model.depth=2"]
    assert own_arguments(model, overrides) == {"_target_": "mine.Model", "depth": 2}
    assert own_arguments(model, ["model=logistic", *overrides]) == model
