import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

from fridgebench import evaluate
from fridgebench.evaluation.description import Task
from fridgebench.leaderboard import jobs
from fridgebench.leaderboard.jobs import Job
from tests.cluster import dask_cluster, kill, worker_pids
from tests.support import CHECKOUT, RunningPower, run

OWN = "tests.support.RunningPower"
METRICS = ["model", "setting", "warning_score", "detection_rate", "false_alerts", "gap_low"]


@pytest.fixture(scope="module")
def options(small_overrides):
    return [*small_overrides, f"models=[always,{OWN}]", "tracks=[reference]", "seeds=[0,1]"]


@pytest.fixture(scope="module")
def finished(options, tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark")
    run("fridgebench.benchmark", *options, cwd=folder)
    return folder / "outputs/benchmark"


def board(out):
    return pd.read_csv(out / "leaderboard.csv")


def start(options, cwd):
    command = [sys.executable, "-m", "fridgebench.benchmark", *options, "hydra.run.dir=out"]
    environment = {**os.environ, "PYTHONPATH": str(CHECKOUT)}
    return subprocess.Popen(command, cwd=cwd, env=environment, start_new_session=True)


def wait_for(process, folder, pattern):
    while not (found := list(folder.glob(pattern))):
        assert process.poll() is None
        time.sleep(0.02)
    return found


def test_rows_are_ranked_and_no_fleet_is_left_behind(finished, small_fleet):
    rows = board(finished).query("setting == 'common'")
    assert rows[["rank", "model", "causality"]].to_numpy().tolist() == [
        [1, OWN, "passed"],
        [2, "always", "passed"],
    ]
    assert rows["gap"].iloc[1] == pytest.approx(rows["warning_score"].diff().iloc[1], abs=2e-4)
    assert not list(finished.parent.parent.rglob("*.npy"))
    stored = pd.read_csv(
        finished / f"runs/reference/{OWN}/seed0/alerts.csv", parse_dates=["timestamp"]
    )
    assert (
        stored.to_numpy().tolist()
        == evaluate(RunningPower(), small_fleet, quiet_hours="auto").alerts.to_numpy().tolist()
    )


@pytest.fixture
def half_finished(finished, tmp_path):
    shutil.copytree(
        finished / "runs", tmp_path / "out/runs", ignore=shutil.ignore_patterns("seed1")
    )


@pytest.mark.usefixtures("half_finished")
def test_a_killed_benchmark_resumes_where_it_stopped(options, finished, tmp_path):
    process = start([*options, "engine.workers=1"], tmp_path)
    (done, *_) = wait_for(process, tmp_path, "out/runs/*/*/seed1/job.json")
    written = done.stat().st_mtime_ns
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert (
        "Resuming"
        in run("fridgebench.benchmark", *options, "hydra.run.dir=out", cwd=tmp_path).stdout
    )
    assert done.stat().st_mtime_ns == written
    assert board(tmp_path / "out")[METRICS].equals(board(finished)[METRICS])
    assert not list(tmp_path.rglob("*.npy"))


def test_failed_jobs_are_reported_and_lose_no_other_and_edited_alerts_run_again(
    options, finished, tmp_path
):
    out = shutil.copytree(finished, tmp_path / "out")
    alerts = out / "runs/reference/always/seed0/alerts.csv"
    honest = alerts.read_text()
    alerts.write_text("setting,fridge,timestamp\n")
    models = f"models=[always,{OWN},tests.support.Broken,tests.support.Crashing,nowhere.Model]"
    arguments = [*options, models, "seeds=[0]", "hydra.run.dir=out"]
    errors = run("fridgebench.benchmark", *arguments, cwd=tmp_path, status=1).stderr
    assert "Broken on reference at seed 0 failed: RuntimeError: the model's own bug" in errors
    assert "Crashing on reference at seed 0 failed: The process ended with the status 7" in errors
    assert "'nowhere.Model' cannot be imported" in errors
    assert set(board(out)["model"]) == {"always", OWN}
    assert "the model's own bug" in (out / "leaderboard.md").read_text()
    assert alerts.read_text() == honest


@pytest.mark.usefixtures("half_finished")
def test_a_cluster_that_loses_a_worker_gives_the_local_leaderboard(options, finished, tmp_path):
    with dask_cluster() as client:
        process = start(
            [*options, "engine=dask", f"engine.address={client.scheduler.address}"], tmp_path
        )
        wait_for(process, tmp_path, "out/runs/*/*/seed1/output.txt")
        busy = [address for address, tasks in client.processing().items() if tasks]
        kill(dict(zip(client.run(os.getpid), worker_pids(client), strict=True))[busy[0]])
        assert process.wait() == 0
    assert board(tmp_path / "out")[METRICS].equals(board(finished)[METRICS])


def test_a_jobs_alerts_enter_as_a_submission_and_get_the_same_score(options, finished, tmp_path):
    folder, fingerprints = tmp_path / "entries/mine", {}
    folder.mkdir(parents=True)
    for seed in (0, 1):
        job = finished / f"runs/reference/{OWN}/seed{seed}"
        shutil.copy(job / "alerts.csv", folder / f"seed{seed}.csv")
        fingerprints[seed] = json.loads((job / "job.json").read_text())["fingerprint"]
    metadata = {"format": "fridgebench-submission", "format_version": 1, "name": "mine"}
    metadata |= {"track": "reference", "protocol": "degradation", "fingerprints": fingerprints}
    (folder / "submission.json").write_text(json.dumps(metadata))
    (tmp_path / "entries/empty").mkdir()
    arguments = [*options, "models=[]", "submissions=entries", "hydra.run.dir=out"]
    assert (
        "submission empty was refused"
        in run("fridgebench.benchmark", *arguments, cwd=tmp_path, status=1).stderr
    )
    assert board(tmp_path / "out")["warning_score"][0] == board(finished)["warning_score"][0]


class CountsFits(RunningPower):
    def fit(self, fridges):
        with Path("fits.txt").open("a") as log:
            print(*fridges[0].sensors[:1], len(fridges), file=log)


def test_tracks_with_the_same_training_fridges_share_a_fit(small_overrides, small_fleet, tmp_path):
    name = f"{__name__}.CountsFits"
    (tmp_path / "conf/preset").mkdir(parents=True)
    (tmp_path / "conf/preset/mine.yaml").write_text(
        f"# @package _global_\nmodels: [{name}, never]\nseeds: [0]\n"
        "tracks: [reference, plug, shift]\n"
        "only: {never: [reference]}\nonly_because: {never: too quiet}"
    )
    run("fridgebench.benchmark", "--config-dir=conf", "preset=mine", *small_overrides, cwd=tmp_path)
    fits, out = (tmp_path / "fits.txt").read_text().splitlines(), tmp_path / "outputs/benchmark"
    assert len(fits) == 2 * (3 + 1)  # three folds and all fridges, with every sensor and with power
    assert fits.count("power_w 3") == 1
    alone = evaluate(RunningPower(), small_fleet, track="shift", quiet_hours="auto").alerts
    shared = pd.read_csv(out / f"runs/shift/{name}/seed0/alerts.csv", parse_dates=["timestamp"])
    assert shared.to_numpy().tolist() == alone.to_numpy().tolist() != []
    assert "| n/a (too quiet) | n/a (too quiet) |" in (out / "leaderboard.md").read_text()


def test_an_unknown_model_stops_the_benchmark_before_any_job(options, tmp_path):
    errors = run(
        "fridgebench.benchmark", *options, "models=[never,cusun]", cwd=tmp_path, status=1
    ).stderr
    assert "Did you mean 'cusum'" in errors
    assert not list(tmp_path.rglob("runs"))


def test_a_run_that_ranks_nothing_keeps_the_earlier_leaderboard(options, tmp_path):
    (tmp_path / "leaderboard.md").write_text("earlier")
    (tmp_path / "empty").mkdir()
    arguments = [*options, "models=[]", "submissions=empty", "hydra.run.dir=."]
    errors = run("fridgebench.benchmark", *arguments, cwd=tmp_path, status=1).stderr
    assert "Nothing could be ranked" in errors
    assert (tmp_path / "leaderboard.md").read_text() == "earlier"


EDITED = {
    "conf/model/mine.yaml": "_target_: holder.Holder\nscale: 1\n"
    "inner: {_target_: my_network.Inner, folder: checkpoints}",
    "my_network.py": "import pathlib, sys\nfrom folder import part\nimport helper\n"
    "sys.path.append('lib')\nimport hidden\n"
    "import runpy\nrunpy.run_path('by_path' + '.py')\n"
    "class Inner:\n    size = len(pathlib.Path('own' + '.yaml').read_text())\n"
    "    def __init__(self, folder, native='w.safetensors', absent='later.json'): pass",
    "holder.py": "from tests.support import RunningPower\nclass Holder(RunningPower):\n"
    "    def __init__(self, inner, scale): pass",
    "by_path.py": "",
    "w.safetensors": "",
    "folder/part.py": "",
    "helper.py": "",
    "lib/hidden.py": "",
    "own.yaml": "",
    "unused.py": "",
}


def test_a_job_is_done_until_something_that_it_used_is_edited(options, tmp_path, monkeypatch):
    for name, text in EDITED.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "checkpoints").mkdir()
    chosen = ["--config-dir=conf", *options, "models=[mine]", "seeds=[0]", "hydra.run.dir=out"]
    run("fridgebench.benchmark", *chosen, cwd=tmp_path)
    assert "1 of 1 jobs are done" in run("fridgebench.benchmark", *chosen, cwd=tmp_path).stdout

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "lib")
    record = json.loads(next(tmp_path.rglob("job.json")).read_text())

    def is_done(**changes):
        config = yaml.safe_load((tmp_path / "conf/model/mine.yaml").read_text())
        return Job("mine", Task(**record["run"]["task"] | changes), 0, config, {}, "out").is_done()

    for name, text in EDITED.items():
        assert is_done()
        (tmp_path / name).write_text(text.replace("scale: 1", "scale: 2") + "\n# edited")
        assert is_done() == (name == "unused.py")
        (tmp_path / name).write_text(text)
    assert not is_done(quiet_hours=24)
    for name in ("later.json", "checkpoints/new.pt"):
        assert is_done()
        (tmp_path / name).touch()
        assert not is_done()
        (tmp_path / name).unlink()
    monkeypatch.setattr(jobs, "installation", lambda: "with another scikit-learn")
    assert not is_done()


def test_a_models_file_sees_each_jobs_seed(options, tmp_path):
    (tmp_path / "conf/model").mkdir(parents=True)
    (tmp_path / "conf/model/mine.yaml").write_text(
        "_target_: fridgebaselines.Random\nseed: ${seed}"
    )
    run("fridgebench.benchmark", "--config-dir=conf", *options, "models=[mine]", cwd=tmp_path)
    records = sorted(tmp_path.rglob("job.json"))
    assert [json.loads(job.read_text())["run"]["model"]["settings"]["seed"] for job in records] == [
        0,
        1,
    ]
    errors = run("fridgebench.benchmark", "model.seed=1", cwd=tmp_path, status=1).stderr
    assert "--config-dir" in errors


def test_a_job_that_hangs_is_stopped_and_its_prints_are_shown(options, tmp_path):
    hanging = ["models=[tests.support.Hanging]", "seeds=[0]", "job_minutes=0.15"]
    errors = run("fridgebench.benchmark", *options, *hanging, cwd=tmp_path, status=1).stderr
    assert "stopped after job_minutes=0.15" in errors


def test_a_job_ends_with_its_parent(options, tmp_path):
    process = start([*options, "models=[tests.support.Hanging]", "seeds=[0]"], tmp_path)
    (output,) = wait_for(process, tmp_path, "out/runs/*/*/*/output.txt")
    while not (said := re.search(r"hanging in (\d+)\.", output.read_text())):
        assert process.poll() is None
        time.sleep(0.02)
    job = psutil.Process(int(said[1]))
    process.kill()
    process.wait()
    _, alive = psutil.wait_procs([job], timeout=10)
    assert not alive or job.status() == psutil.STATUS_ZOMBIE


def test_a_class_and_a_run_are_ranked_on_the_benchmarks_own_fleet(
    finished, small_fleet, command, tmp_path
):
    evaluate(RunningPower(), small_fleet, quiet_hours="auto").save(tmp_path / "run")
    for given in (tmp_path / "run", OWN):
        options = ["--against", finished, "--seed", 0, "--name", "mine", "--out", tmp_path]
        command("rank", given, *options)
        scores = board(tmp_path).groupby("model")["warning_score"].max()
        assert scores["mine"] == scores[OWN] > 0
