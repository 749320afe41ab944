"""`fridgebench generate` and `fridgebench info`."""

import gc
import os
import sys

import pytest

from fridgebench import load_fleet
from fridgebench.commands import COMMANDS, main
from tests.tiny import contents


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that has mine.yaml; return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.yaml").write_text("minutes: 2880\nsplit: train\noptional_sensors: [noise_db]")

    def run(command):
        monkeypatch.setattr(sys, "argv", ["fridgebench", *command.split()])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, *capsys.readouterr()

    thresholds = gc.get_threshold()
    yield run
    gc.set_threshold(*thresholds)


MINE = "generate data --fridges 0 --add mine.yaml"


def test_generate_shows_progress_once_and_sums_the_fleet_up(run):
    code, output, progress = run(MINE)
    assert (code, "1/1" in progress) == (0, True)
    assert output == (
        "1 training and 0 target fridges, 2,880 minutes, 0 failures. "
        f"Fingerprint {load_fleet('data').fingerprint}.\n"
    )
    assert run(MINE) == (0, output, "")


def test_generate_finds_damage_that_left_the_file_time_alone(run, tmp_path):
    run(MINE)
    before, (path,) = contents(tmp_path), tmp_path.rglob("*.npy")
    written = path.stat()
    path.write_bytes(path.read_bytes()[:-400] + bytes(400))
    os.utime(path, ns=(written.st_atime_ns, written.st_mtime_ns))
    assert "Simulating the fleet again" in run(MINE)[2]
    assert contents(tmp_path) == before


def test_info_lists_the_only_stored_fleet_whatever_its_seed(run):
    summary = run(f"{MINE} --seed 7")[1]
    code, output, _ = run("info data")
    assert code == 0
    assert "mine train 2025-01-01 2.0 0 16 noise_db" in " ".join(output.split())
    assert output.endswith(summary)


def test_info_names_the_other_fleets_in_a_root(run):
    run(MINE)
    summary = run("generate data --fridges 2 --seed 1 --workers 1")[1]
    output = run("info data --seed 1")[1]
    assert "brand_0001" in output
    assert output.endswith(f"{summary}In this root: custom at seed 0, sampled2 at seed 1\n")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("info data", "data does not exist"),
        ("info mine.yaml", "is a file, and a root is a folder"),
        ("generate mine.yaml", "is a file, and a root is a folder"),
        ("generate data --add absent.yaml", "absent.yaml does not exist"),
        ("generate data --add .", "Check the path"),
        ("generate data --fridges 2000000", "at most 1,000,000"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(run, tmp_path, command, message):
    code, output, errors = run(command)
    assert (code, output, errors.count("\n")) == (1, "", 1)
    assert message in errors
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("fridge: {target_c: 4, low_c: 6, high_c: 2, initial_c: 4}", "must be below high_c"),
        ("{fridge: null, freezer: null}", "Keep a fridge or a freezer"),
        ("minuets: 100", "Did you mean 'minutes'"),
        ("split: test", "Unknown split 'test'"),
        ("minutes: [", "not valid YAML"),
        ("", "must hold `setting: value` lines"),
        ("name: !!python/name:os.getcwd", "not valid YAML"),
    ],
)
def test_an_impossible_configuration_is_explained(run, tmp_path, settings, message):
    (tmp_path / "mine.yaml").write_text(settings)
    code, _, errors = run(MINE)
    assert code == 1
    assert message in errors
    assert "mine.yaml" in errors


def test_generate_leaves_a_folder_of_csv_files_alone(run, tmp_path):
    (tmp_path / "data/test_01").mkdir(parents=True)
    (tmp_path / "data/test_01/fridge_data_1.csv").touch()
    assert "holds a fleet of CSV files" in run(MINE)[2]
    assert not (tmp_path / "data/fleets").exists()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(run, name):
    status, output, _ = run(f"{name} --help")
    assert (status, output.startswith(f"Usage: fridgebench {name}")) == (0, True)
