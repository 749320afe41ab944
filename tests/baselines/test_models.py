import numpy as np
import pytest
import yaml

import fridgebaselines
from fridgebench import FleetSpec, FridgeBenchError, check_model, evaluate, load_fleet
from fridgebench.data.fridge import with_sensors
from fridgebench.evaluation.building import build_model
from fridgebench.resources import CONF_FOLDER
from fridgesim import FridgeConfig
from tests.support import DAY, HOUR

CONFIGS = {path.stem: yaml.safe_load(path.read_text()) for path in CONF_FOLDER.glob("model/*.yaml")}


def quick(name):
    return build_model({**CONFIGS[name], **({"epochs": 1} if "epochs" in CONFIGS[name] else {})})


def test_every_model_has_a_config():
    targets = {config["_target_"] for config in CONFIGS.values()}
    assert targets == {
        f"fridgebaselines.{name}" for name in fridgebaselines.__all__ if name[0].isupper()
    }


@pytest.mark.parametrize("name", sorted(CONFIGS))
def test_a_config_repeats_its_classes_defaults_and_conforms(name, monkeypatch):
    monkeypatch.setattr("fridgebaselines.statenet._STEPS", 5)  # of statenet's gate
    if name == "chronos":
        pytest.importorskip("chronos")
    configured = build_model(CONFIGS[name])
    default = type(configured)()
    for key in {*CONFIGS[name], "threshold"} & vars(default).keys():
        assert getattr(configured, key) == getattr(default, key)
    fewer = {key: less for key, less in {"epochs": 1, "trees": 10}.items() if key in CONFIGS[name]}
    check_model(build_model(CONFIGS[name] | fewer))


@pytest.mark.parametrize("name", ["logistic", "autologistic", "boosting", "cusum", "ceiling"])
def test_sensor_models_warn_early_of_plain_faults(name, small_fleet):
    adapted = evaluate(quick(name), small_fleet).settings["adapted"]
    assert adapted["detection_rate"] == 1
    assert adapted["warning_score"] > 0.5


def test_the_gru_learns_and_its_seed_decides_its_weights(small_fleet):
    target, risks = small_fleet["t1"], []
    for epochs, seed in ((50, 0), (2, 0), (2, 0), (2, 1)):
        model = fridgebaselines.Gru(epochs=epochs, seed=seed)
        model.fit(small_fleet.select("train"))
        risks.append(model.score(target.readings))
    labels = target.hourly_labels()
    assert risks[0][labels].mean() > 0.5 > 2 * risks[0][~labels].mean()
    assert np.array_equal(risks[1], risks[2])
    assert not np.array_equal(risks[1], risks[3])


def test_random_and_always_rank_below_silence(small_fleet):
    score = {
        name: evaluate(quick(name), small_fleet).settings["common"]["warning_score"]
        for name in ("never", "random", "always")
    }
    assert score["always"] < score["random"] < score["never"] == 0


def test_the_calendar_reads_no_sensor(small_fleet):
    model, readings = quick("calendar"), small_fleet["t1"].readings
    model.fit(small_fleet.select("train"))
    blind = type(readings)(readings.values * 0, readings.mask & False, readings.running)
    assert np.ptp(model.score(readings)) > 0.1
    assert np.array_equal(model.score(readings), model.score(blind))


def test_cusum_learns_nothing_from_failures(small_fleet):
    fitted = quick("cusum")
    fitted.fit(small_fleet.select("train"))
    readings = small_fleet["t1"].readings
    assert np.array_equal(fitted.score(readings), quick("cusum").score(readings))


def test_the_ceiling_expects_exactly_what_a_healthy_fridge_does(tmp_path):
    """If its equations were off, evidence for some fault would pile up."""
    sensors = [
        "noise_db",
        "vibration_g",
        "humidity_percent",
        "cop_estimate",
        "suction_pressure_bar",
    ]
    settings = {"minutes": 20 * DAY, "initial_wear": 0.2, "failures": {"count": [0, 0]}}
    config = FridgeConfig.from_dict({"name": "well", "optional_sensors": sensors, **settings})
    (fridge,) = load_fleet(tmp_path, generate=True, fleet=FleetSpec(0, [config]))
    log_odds = quick("ceiling").given_config(config).score(fridge.readings)
    assert np.median(log_odds) < -3
    assert log_odds.max() < 2


def test_adapting_moves_a_copy_less_under_a_tighter_prior(small_fleet):
    moved = []
    for precision in (1.0, 100.0):
        model = fridgebaselines.Autologistic(prior_precision=precision)
        model.fit(small_fleet.select("train"))
        common = model.parameters.copy()
        moved.append(np.linalg.norm(model.adapt(small_fleet["t1"]).parameters - common))
        assert np.array_equal(model.parameters, common)
    assert moved[0] > 3 * moved[1] > 0


def test_a_sensor_that_training_never_saw_leaves_the_logistic_risk_alone(small_fleet):
    model, humid = quick("logistic"), small_fleet["t1"]
    model.fit(small_fleet.select("train"))
    dry = with_sensors(humid, set(humid.sensors) - {"humidity_percent"})
    assert np.array_equal(model.score(humid.readings), model.score(dry.readings))
    assert len(model.score(dry.readings)) == len(humid) // HOUR


@pytest.mark.parametrize(
    ("name", "setting", "message"),
    [
        ("autologistic", {"l2": -1}, "l2 must be a number above 0"),
        ("autologistic", {"scaling": "flet"}, "scaling 'flet'.*fleet"),
        ("logistic", {"scaling": None}, "scaling None"),
        ("boosting", {"trees": 1.5}, "trees must be a whole number"),
        ("gru", {"sensor_dropout": 1}, "sensor_dropout must be at least 0 and below 1"),
        ("gru", {"device": "abacus"}, "cannot use the device 'abacus'"),
        ("cusum", {"slak": 1}, "slak"),
    ],
)
def test_a_bad_setting_is_named(name, setting, message):
    with pytest.raises(FridgeBenchError, match=message):
        build_model({**CONFIGS[name], **setting})


@pytest.mark.parametrize(
    "name",
    ["logistic", "autologistic", "boosting", "cusum", "household", "fridgenet_pretrained"],
)
def test_sensors_that_give_no_signal_are_refused(name, small_fleet):
    doors = [with_sensors(fridge, ["door_open"]) for fridge in small_fleet.select("train")]
    with pytest.raises(FridgeBenchError, match=r"sensors .*give \w+ no signal.*power_w"):
        quick(name).fit(doors)


@pytest.mark.parametrize(
    "name",
    ["rule_vaccine", "rule_cycle", "rule_energy", "shipped", "isolation_forest", "fridgenet"],
)
def test_a_model_that_runs_without_a_signal_says_so(name, small_fleet):
    with pytest.warns(UserWarning, match="no signal"):
        quick(name).fit([with_sensors(small_fleet["a"], ["door_open"])])


def test_each_size_has_a_limit():
    sizes = {"width", "layers", "hidden", "epochs", "trees", "depth", "states", "directions"}
    cases = [(name, size) for name in CONFIGS for size in sizes & CONFIGS[name].keys()]
    assert len(cases) > 15
    for name, size in cases:
        with pytest.raises(FridgeBenchError, match=f"{size} must be a whole number from 1 to"):
            build_model({**CONFIGS[name], size: 10**9})
