import json
import shutil
import subprocess
import sys
from pathlib import Path

import hydra
import pandas as pd
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from fridgebench import import_recording
from fridgebench.commands.hydra_line import as_meant
from fridgebench.commands.sweeps import maximise_by_default
from fridgebench.evaluation.building import build_model, own_arguments, resolved
from fridgebench.io.release.export import export_fleet
from fridgebench.resources import CONF_FOLDER
from tests.support import run

OWN_MODEL = "model._target_=tests.support.RunningPower"


def experiment(*arguments, **options):
    return run("fridgebench.experiment", *arguments, **options)


def result(folder):
    return json.loads((folder / "result.json").read_text())


def test_the_main_job_gives_the_same_figures_from_exported_csv_files(
    small_overrides, small_fleet, tmp_path, monkeypatch
):
    monkeypatch.setenv("FRIDGEBENCH_CACHE", str(tmp_path / "cache"))
    shown = experiment(
        "model=autologistic", *small_overrides, "hydra.run.dir=one", cwd=tmp_path
    ).stdout
    for expected in ("Detection rate", "False alerts", "Mean lead"):
        assert expected in shown
    assert "paper" not in shown  # its rows are of another fleet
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
    sweep[0] += ",tests.support.Exiting"
    options = [f"data.root={small_root}", "data.generate=false", "hydra.sweep.dir=sweep"]
    errors = experiment("-m", *sweep, *options, cwd=tmp_path, status=1).stderr
    assert "3 of the sweep's jobs failed" in errors
    assert "called sys.exit(0)" in errors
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
        (["model=boosting", "model.seed=4294967296"], "from 0 to 4,294,967,295"),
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


def test_a_job_that_lacks_a_setting_fails_alone_in_any_folder(small_root, tmp_path):
    options = [f"data.root={small_root}", "data.generate=false", "hydra.sweep.dir=s${seed}"]
    sweep = ["model=never,random", "model.seed=1", "seed=0,-1"]
    errors = experiment("-m", *sweep, *options, cwd=tmp_path, status=1).stderr
    assert "3 of the sweep's jobs failed" in errors
    assert result(tmp_path / "s0/2")["model"].endswith("Random")


def test_a_runs_configs_are_those_of_the_result_beside_them(small_root, tmp_path):
    shutil.copytree(small_root, tmp_path / "2024_01")
    options = ["data.root=2024_01", "data.generate=false", "hydra.run.dir=jürgen/run"]
    folder = tmp_path / "jürgen/run"
    experiment("model=never", *options, cwd=tmp_path)
    experiment("model=always", "seed=9", *options, cwd=tmp_path, status=1)
    assert "Never" in (folder / ".hydra/config.yaml").read_text()
    experiment("model=always", *options, cwd=tmp_path)
    assert "Always" in (folder / ".hydra/config.yaml").read_text()
    assert "Never" in (folder / "previous/1/.hydra/config.yaml").read_text()
    assert result(folder / "previous/1")["model"].endswith("Never")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("data.root=~/fridges", str(Path.home() / "fridges")),
        ("data.root=it's (1), é", "it's (1), é"),
        ("data.root='a b'", "a b"),
        ("data.root=null", None),
        ("data.root=C:\\my data\\", "C:\\my data\\"),
        ("fleet.add=[a\\'s\\, b\\\\]", ["a\\'s\\", "b\\\\"]),
        ("fleet.add=[1_0, küche.yaml]", ["1_0", "küche.yaml"]),
    ],
)
def test_a_path_on_the_command_line_is_taken_as_typed(typed, meant):
    assert OverridesParser.create().parse_override(as_meant(typed, False)).value() == meant


def test_an_escaped_interpolation_reaches_the_model_as_text():
    config = OmegaConf.create({"_target_": "tests.support.Broken", "how": [r"\${x}"]})
    assert build_model(resolved(config)).how == ["${x}"]


def test_the_main_job_runs_without_torch_and_on_a_narrow_terminal(
    small_root, tmp_path, monkeypatch
):
    (tmp_path / "torch.py").write_text("raise ModuleNotFoundError('no torch', name='torch')")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    options = [f"data.root={small_root}", "data.generate=false", "hydra.run.dir=łódź"]
    assert r"\u0142" in experiment(*options, cwd=tmp_path, fresh=True).stdout
    assert "make install" in experiment("model=gru", *options, cwd=tmp_path, status=1).stderr


def test_optuna_maximises_the_validation_score_of_a_network(small_root, tmp_path):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    (tmp_path / "conf/model").mkdir(parents=True)
    (tmp_path / "conf/model/mine.yaml").write_text(
        "_target_: fridgebench.TorchModel\nepochs: 3\nlearning_rate: 0.01\n"
        "network: {_target_: tests.models.test_torch_model.Small, _partial_: true, width: 144}\n"
        "features: {_target_: hydra.utils.get_method, path: fridgebaselines.signals}"
    )
    options = [
        f"data.root={small_root}",
        "data.generate=false",
        "hydra.sweep.dir=sweep",
        "model=mine",
    ]
    search = ["hydra.sweeper.n_trials=2", "model.learning_rate=interval(0.0001,0.05)"]
    (tmp_path / "conf/search").mkdir()
    (tmp_path / "conf/search/rate.yaml").write_text(
        "# @package _global_\ndefaults: [override /hydra/sweeper: optuna]"
    )
    options.append("+search=rate")
    shown = experiment("-m", "--config-dir=conf", *options, *search, cwd=tmp_path).stdout
    assert "held-out training fridges" in shown
    assert "Brackets hold" not in shown  # as under the targets' table
    scores = [result(tmp_path / "sweep" / job)["validation"]["warning_score"] for job in "01"]
    assert (
        OmegaConf.load(tmp_path / "sweep/optimization_results.yaml").best_value == max(scores) > 0
    )


@pytest.mark.parametrize(
    ("chosen", "direction"),
    [
        (["hydra/sweeper=optuna"], "maximize"),
        (["+search=lowest"], "minimize"),
        (["hydra/sweeper=optuna", "hydra.sweeper.direction=minimize"], "minimize"),
    ],
)
def test_a_search_maximises_unless_the_user_says_otherwise(chosen, direction, tmp_path):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    (tmp_path / "search").mkdir()
    (tmp_path / "search/lowest.yaml").write_text(
        "# @package _global_\ndefaults: [override /hydra/sweeper: optuna]\n"
        "hydra: {sweeper: {direction: minimize}}"
    )
    maximise_by_default()
    with hydra.initialize_config_dir(str(CONF_FOLDER), version_base="1.3"):
        overrides = [f"hydra.searchpath=[{tmp_path}]", *chosen]
        config = hydra.compose("experiment", overrides, return_hydra_config=True)
    assert config.hydra.sweeper.direction == direction
