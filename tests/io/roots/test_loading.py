"""Which fleet a root gives, and what is said when it has none."""

import shutil
from dataclasses import fields, is_dataclass, replace
from functools import partial

import numpy as np
import pytest

from fridgebench import FleetSpec, FridgeBenchError, load_fleet
from fridgebench.engine import Engine
from fridgebench.io.roots import generation, loading
from fridgebench.io.roots.spec import expected_bytes, resolve
from fridgesim import FaultType, FieldConditions, FridgeConfig, Schedule, simulate
from fridgesim.outputs import DAY, YEAR
from fridgesim.simulation import simulate_chunks
from tests.tiny import MEMBERS, TINY, contents, output_of, start_python


@pytest.mark.parametrize("field", [False, True])
def test_a_stored_fleet_holds_what_the_simulator_gives(tmp_path, field):
    load_fleet(tmp_path, generate=True, seed=3, fleet=replace(TINY, field=field))
    fleet = load_fleet(tmp_path, seed=3)
    assert [(f.name, f.split) for f in fleet] == [(c.name, split) for c, split in MEMBERS]
    for config, _ in MEMBERS:
        run = simulate(config, 3, field=FieldConditions() if field else None)
        frame = fleet[config.name].to_frame()
        np.testing.assert_array_equal(frame[list(run.sensors)].astype("float32"), run.values)
        for name, column in run.annotations().items():
            np.testing.assert_array_equal(frame[name], column)
        assert fleet[config.name].failures["fault_code"].tolist() == [f.code for f in run.failures]


@pytest.mark.parametrize(
    ("field", "fingerprint"), [(False, "e99e6adfef160f66"), (True, "c434296ccf1dabd4")]
)
def test_the_reference_fleet_keeps_its_fingerprint(field, fingerprint):
    assert generation.lazy_fleet(resolve(FleetSpec(field=field), 0)).fingerprint == fingerprint


def test_a_second_call_simulates_nothing_and_writes_nothing(tmp_path, monkeypatch):
    first = load_fleet(tmp_path, generate=True, fleet=TINY)
    monkeypatch.delattr(loading, "generate_store")
    monkeypatch.delattr(loading, "locked")
    assert load_fleet(str(tmp_path), generate=True, fleet=TINY).fingerprint == first.fingerprint


def test_one_root_holds_several_seeds(tmp_path):
    made = [load_fleet(tmp_path, True, seed, fleet=TINY).fingerprint for seed in (0, 1)]
    assert [load_fleet(tmp_path, seed=seed).fingerprint for seed in (0, 1)] == made
    assert made[0] != made[1]
    with pytest.raises(FridgeBenchError, match="holds only custom at seed 0, custom at seed 1"):
        load_fleet(tmp_path, seed=2)


def test_a_fleet_opened_by_a_relative_path_survives_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fleet = load_fleet("data", generate=True, fleet=TINY)
    monkeypatch.chdir(tmp_path.parent)
    assert len(fleet[0].readings) == MEMBERS[0][0].minutes


def test_chunk_size_and_worker_count_change_no_stored_byte(tmp_path, monkeypatch):
    one = loading.ensure_fleet(tmp_path / "one", TINY, 0, Engine(workers=1), False)
    monkeypatch.setattr(generation, "simulate_chunks", partial(simulate_chunks, chunk_minutes=997))
    many = loading.ensure_fleet(tmp_path / "many", TINY, 0, Engine(workers=3), False)
    assert contents(tmp_path / "one") == contents(tmp_path / "many")
    assert one.fingerprint == many.fingerprint


def test_a_missing_root_names_the_fix_and_is_not_created(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"does not exist\. Pass generate=True") as error:
        load_fleet(tmp_path / "nowhere", seed=4, fleet=FleetSpec(50, "my.yaml", field=True))
    assert "nowhere --seed 4 --fridges 50 --add my.yaml --field`" in str(error.value)
    assert not any(tmp_path.iterdir())


def test_a_fleet_with_other_settings_is_not_taken_for_the_one_asked_for(tmp_path):
    load_fleet(tmp_path, generate=True, fleet=TINY)
    with pytest.raises(FridgeBenchError, match="one of that name with other settings"):
        load_fleet(tmp_path, fleet=FleetSpec(0, MEMBERS[:2]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda: {"seed": -1}, "seed must be a whole number"),
        (lambda: {"seed": 1.5}, "seed must be a whole number"),
        (lambda: {"fleet": "sampled"}, "must be a FleetSpec"),
        (lambda: {"fleet": FleetSpec(0)}, "number of fridges must be a whole number of 1"),
        (lambda: {"fleet": FleetSpec(10**9)}, "at most 1,000,000"),
        (lambda: {"fleet": FleetSpec(field="yes")}, "field must be True, False"),
        (lambda: {"fleet": FleetSpec(0, [42])}, "Cannot add 42"),
        (lambda: {"fleet": FleetSpec(0, "absent.yaml")}, "absent.yaml does not exist"),
        (lambda: {"fleet": FleetSpec(0, [(FridgeConfig("a"), "test")])}, "Unknown split 'test'"),
        (lambda: {"fleet": FleetSpec(0, FridgeConfig("../a"))}, "cannot name a fridge"),
        (lambda: {"fleet": FleetSpec(add=FridgeConfig("TEST_01"))}, "2 fridges are named"),
    ],
)
def test_a_bad_request_is_named_and_writes_nothing(tmp_path, arguments, message):
    with pytest.raises(FridgeBenchError, match=message):
        load_fleet(tmp_path, generate=True, **arguments())
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "spec",
    [FleetSpec(1_000_000), FleetSpec(0, FridgeConfig("long", 50 * YEAR))],
    ids=["many", "long"],
)
def test_a_fleet_too_large_for_the_disk_is_refused_before_any_work(tmp_path, monkeypatch, spec):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**9)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    monkeypatch.delattr("fridgebench.io.roots.spec.sample_config")
    monkeypatch.delattr(generation, "simulate_chunks")
    with pytest.raises(FridgeBenchError, match=r"needs about [\d,.]+ [GT]B.* has 1\.0 GB free"):
        load_fleet(tmp_path, generate=True, fleet=spec)
    assert not contents(tmp_path)


@pytest.mark.parametrize(("fridges", "targets"), [(1, 0), (2, 1), (27, 10), (270, 100)])
def test_a_sampled_fleet_keeps_the_share_of_targets(fridges, targets):
    splits = [member.split for member in resolve(FleetSpec(fridges), 0).members]
    assert (len(splits), splits.count("target")) == (fridges, targets)


def test_a_larger_sampled_fleet_holds_the_smaller_one_and_has_the_expected_size():
    small, large = (resolve(FleetSpec(fridges), 0).members for fridges in (27, 270))
    assert set(small) < set(large)
    size = sum(4 * config.minutes * len(config.sensors) for config, _ in large)
    assert expected_bytes(FleetSpec(270)) == pytest.approx(size, rel=0.05)


def key(*add, seed=0, field=False):
    return resolve(FleetSpec(0, add, field), seed).folder_name()


OTHER_VALUES = {
    "name": "other",
    "start": "2026-01-01",
    "optional_sensors": ["noise_db"],
    "last_day": 100,
    "code": "DOOR_SEAL",
    "severity": "Mineure",
}


def variations(settings):
    """A copy of the settings for each single value in them, with that value changed."""
    for name in (field.name for field in fields(settings)):
        value = getattr(settings, name)
        if name in OTHER_VALUES:
            others = [OTHER_VALUES[name]]
        elif name == "types":
            others = [[other] for other in variations(value[0])]
        elif is_dataclass(value):
            others = variations(value)
        elif isinstance(value, tuple):
            others = [(nudged(value[0]), value[1])]
        else:
            others = [not value if isinstance(value, bool) else nudged(value)]
        yield from (replace(settings, **{name: other}) for other in others)


def nudged(number):
    return number + (1 if isinstance(number, int) else 0.1)


def test_every_setting_changes_the_cache_key(monkeypatch):
    config = FridgeConfig("a", failures=Schedule(types=[FaultType("COND_DIRT")]))
    keys = [key(config), key(config, seed=1), key((config, "train")), key(config, field=True)]
    keys += map(key, variations(config))
    keys += (key(config, field=field) for field in variations(FieldConditions()))
    monkeypatch.setattr("fridgebench.io.roots.spec.EQUATIONS_VERSION", -1)
    keys.append(key(config))
    assert len({key.rpartition("-")[2] for key in keys}) == len(keys) > 60


def test_order_and_spelling_do_not_change_the_cache_key(tmp_path):
    first = FridgeConfig("a", DAY, optional_sensors=("noise_db", "vibration_g"), initial_wear=1.0)
    second = FridgeConfig("b", DAY)
    path = tmp_path / "a.yaml"
    path.write_text("initial_wear: 1\noptional_sensors: [vibration_g, noise_db]\nminutes: 1440\n")
    assert key(first, second) == key((second, "target"), path)


def test_importing_starts_no_thread_opens_no_connection_and_loads_nothing_heavy():
    code = """
import sys, threading
events = []
sys.addaudithook(lambda event, _: events.append(event))
import fridgebench, fridgebench.commands
at_import = set(sys.modules)
from fridgebench import FleetSpec, load_fleet
print(threading.active_count(), [e for e in events if e.startswith(("socket.", "subprocess."))])
print(sorted(at_import & {"numpy", "pandas"} | set(sys.modules) & {"torch", "sklearn", "numba"}))
"""
    assert output_of(start_python("-c", code)).splitlines() == ["1 []", "[]"]
