from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fridgebaselines import Cusum, Logistic, Never
from fridgebench import (
    SENSORS,
    Fleet,
    FleetSpec,
    Fridge,
    FridgeBenchError,
    compare,
    evaluate,
    import_recording,
    load_fleet,
    load_model,
    load_result,
    vary,
)
from fridgebench.data.fridge import raw_samples
from fridgebench.data.ground_truth import field_events
from fridgebench.evaluation import robustness, subject
from fridgebench.evaluation.factors import FACTORS, one_factor, varied, with_training
from fridgebench.evaluation.run_folder import StoredResult
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import named_track
from fridgebench.io.roots.generation import resimulated
from fridgesim import FieldConditions, FridgeConfig, sample_household, simulate, simulate_household
from fridgesim.field import CONDITIONS, HARMLESS_RATES, SENSOR_RATES, Variation, event_log
from tests.support import DAY, START, RunningPower, blank_fridge, run

CONFIG = FridgeConfig("one", minutes=90 * DAY, optional_sensors=["vibration_g"])
BUSY = FieldConditions(holidays=12, set_point_changes=12, power_cuts=20, stuck_values=12)


def lone(config=CONFIG, **conditions):
    fleet = load_fleet(None, fleet=FleetSpec(0, [config], **conditions))
    return Testbed.of(fleet, named_track("reference"), "auto")


def samples(testbed, factor=None, value=None):
    testbed = varied(testbed, factor, value) if factor else testbed
    return raw_samples(testbed.fleet.select("target")[0])[0]


def differs(one, other):
    return (one != other) & ~(np.isnan(one) & np.isnan(other))


class Counting(RunningPower):
    fits, scorings = [], []

    def fit(self, fridges):
        self.fits.append([fridge.name for fridge in fridges])

    def score(self, readings):
        self.scorings.append(len(readings))
        return super().score(readings)


@pytest.fixture(scope="module")
def result(small_fleet):
    return evaluate(Logistic(), small_fleet)


@pytest.mark.parametrize(
    "factor",
    [
        {"strength": [1, 0.3]},
        {"noise": [0, 30]},
        {"without": [None, ["fan_rpm", "compressor_current_a"]]},
        {"every": [1, 15]},
        {"gain_drift": [0, 0.5]},
        {"train": [3, 2]},
    ],
    ids=lambda factor: next(iter(factor)),
)
def test_the_control_equals_evaluate_and_the_other_value_does_not(factor, small_fleet, result):
    table = vary(Logistic(), small_fleet, **factor).table
    assert table["setting"].tolist() == ["common", "adapted"] * 2
    for row in table[:2].to_dict("records"):
        own = result.settings[row["setting"]]
        for name in ("warning_score", "false_alerts", "mean_lead_hours", "threshold_free_score"):
            assert row[name] == pytest.approx(own[name], abs=1e-12)
        bounds = [row["warning_score_low"], row["warning_score_high"]]
        assert bounds == pytest.approx(own["intervals"]["warning_score"])
        assert row["difference"] == row["difference_low"] == row["difference_high"] == 0
    scores = table["warning_score"].to_numpy()
    assert table["difference"][2:].tolist() == pytest.approx(scores[2:] - scores[:2])
    assert table["difference"][2:].any() or "train" in factor  # two fridges can be enough


def test_a_row_is_what_evaluate_and_compare_give_on_targets_that_were_changed_by_hand(
    small_fleet, result
):
    def weakened(fridge):
        config = FridgeConfig.from_dict(small_fleet.origin["configs"][fridge.name])
        failures = [replace(one, strength=0.25) for one in simulate(config).failures]
        values = simulate(config, failures=failures).values
        return Fridge(fridge.name, "target", fridge.start, fridge.sensors, values, fridge.episodes)

    by_hand = [*small_fleet.select("train"), *map(weakened, small_fleet.select("target"))]
    weak = evaluate(Logistic(), Fleet(by_hand))
    row = vary(result, strength=[1, 0.25]).table.iloc[-1]
    assert row["warning_score"] == weak.settings["adapted"]["warning_score"]
    difference, interval = compare(weak, replace(result, task=weak.task))
    assert [row["difference"], row["difference_low"], row["difference_high"]] == pytest.approx(
        [difference, *interval]
    )


def test_five_values_take_one_fit_and_five_scorings(small_fleet, monkeypatch):
    monkeypatch.setattr(Counting, "fits", [])
    monkeypatch.setattr(Counting, "scorings", [])
    result = evaluate(Counting(), small_fleet)
    fits, scorings = len(Counting.fits), len(Counting.scorings)
    vary(Counting(), small_fleet, strength=[0.9, 0.7, 0.5, 0.3, 0.1])
    assert len(Counting.fits) == 2 * fits
    assert len(Counting.scorings) == 2 * scorings + 4 * 2
    vary(result, strength=[1, 0.5])
    assert (len(Counting.fits), len(Counting.scorings)) == (2 * fits, 2 * scorings + 5 * 2)


def test_train_fits_anew_on_the_first_so_many(small_fleet, monkeypatch):
    monkeypatch.setattr(Counting, "fits", [])
    vary(Counting(), small_fleet, train=[2, 4])
    whole = [names for names in Counting.fits if names[:2] == ["a", "b"]]
    assert (whole[0], max(whole, key=len)) == (["a", "b"], ["a", "b", "brand_0004", "c"])


def test_a_result_a_folder_a_saved_model_and_workers_give_the_same_study(
    small_fleet, result, tmp_path
):
    result.save(tmp_path)
    expected = vary(Logistic(), small_fleet, noise=[0, 20]).table
    for given in (result, tmp_path, load_result(tmp_path), load_model(tmp_path)):
        pd.testing.assert_frame_equal(vary(given, small_fleet, noise=[0, 20]).table, expected)
    pd.testing.assert_frame_equal(vary(result, noise=[0, 20], workers=2).table, expected)
    older = replace(load_model(tmp_path), rules={})  # its adapted threshold was not saved
    assert vary(older, small_fleet, noise=[0, 20]).table["setting"].tolist() == ["common"] * 2


def test_a_saved_model_sees_only_the_sensors_of_its_track(small_fleet, tmp_path):
    (result := evaluate(Logistic(), small_fleet, track="plug")).save(tmp_path)
    control = vary(load_model(tmp_path), small_fleet, every=[1, 2]).table.iloc[0]
    assert control["threshold_free_score"] == result.settings["common"]["threshold_free_score"]


def test_several_fleets_are_pooled_as_seeds(small_configs):
    fleets = [load_fleet(None, fleet=FleetSpec(0, small_configs), seed=seed) for seed in (0, 1)]
    results = [evaluate(RunningPower(), fleet) for fleet in fleets]
    pooled = vary(RunningPower(), fleets, strength=[1, 0.5]).table
    single = [vary(one, strength=[1, 0.5]).table for one in results]
    assert pooled["difference"].tolist() == pytest.approx(sum(t["difference"] for t in single) / 2)
    assert pooled["failures"].tolist() == sum(t["failures"] for t in single).tolist()
    pd.testing.assert_frame_equal(vary(results, strength=[1, 0.5]).table, pooled)


@pytest.mark.parametrize("model", [Logistic, RunningPower])
def test_at_strength_0_no_model_beats_never_alerting(model, small_fleet):
    scores = vary(model(), small_fleet, strength=[1, 0]).table["warning_score"]
    assert scores[0] > 0.1
    assert scores[2:].max() <= vary(Never(), small_fleet, strength=[1, 0]).table["warning_score"][2]


def test_at_strength_0_a_record_does_not_depend_on_its_faults(small_fleet):
    config = FridgeConfig.from_dict(small_fleet.origin["configs"]["t1"])
    home = replace(
        sample_household("home", 0), minutes=200 * DAY, faults=["THERMO_STUCK"], healthy_days=20
    )
    for one, simulator, kind in ((config, simulate, False), (home, simulate_household, True)):
        failures, testbed = simulator(one).failures, lone(one, household=kind)
        others = [replace(failure, code="COND_DIRT", strength=0) for failure in failures]
        gone, first = samples(testbed, "strength", 0), failures[0].failure_start
        assert not differs(gone, simulator(one, failures=others).values).any()
        assert not differs(gone, simulator(one, failures=[]).values)[:first].any()
        assert differs(gone, samples(testbed))[:first].any()


@pytest.mark.parametrize("field", [False, BUSY], ids=["clean", "field"])
def test_simulating_a_factor_at_its_own_value_gives_the_same_bits(field):
    (fridge,) = (testbed := lone(field=field)).fleet
    own = {name: getattr(field, name, 0) for name in CONDITIONS} | {"strength": 1}
    for variation in map(Variation._make, own.items()):
        again = resimulated(fridge, fridge._provenance, variation)
        assert raw_samples(again)[0].tobytes() == samples(testbed).tobytes(), variation


@pytest.mark.parametrize("rate", [*HARMLESS_RATES, *SENSOR_RATES])
def test_a_rate_changes_its_own_events_alone_and_a_higher_one_keeps_them(rate):
    config, usual = replace(CONFIG, minutes=3650 * DAY), getattr(BUSY, rate)
    control, before = event_log(config, BUSY, 0), set()
    for value in (0, usual / 2, usual, 2 * usual, 3 * usual):
        log = event_log(config, BUSY, 0, Variation(rate, value))
        assert all(log[key] == control[key] for key in control if key[0] != rate or value == usual)
        own = {(key, event) for key in log if key[0] == rate for event in log[key]}
        expected = 10 * value * sum(key[0] == rate for key in log)
        assert before <= own
        assert abs(len(own) - expected) <= 4 * expected**0.5
        before = own


@pytest.mark.parametrize("rate", SENSOR_RATES)
def test_further_sensor_faults_change_the_logged_minutes_alone(rate):
    testbed = lone(field=FieldConditions(**{rate: 0}))
    (fridge,) = varied(testbed, rate, 30).fleet
    expected = samples(testbed).copy()
    touched = np.zeros(expected.shape, bool)
    for event in (one for one in field_events(fridge) if one.kind == rate):
        columns = fridge.sensors.index(event.sensor) if event.sensor else slice(None)
        touched[event.start : event.end, columns] = True
    changed = differs(raw_samples(fridge)[0], expected)
    assert changed.any()
    assert not changed[~touched].any()
    assert fridge.episodes == testbed.fleet[0].episodes


@pytest.mark.parametrize("rate", HARMLESS_RATES)
def test_a_harmless_event_leaves_the_past_and_the_rooms_noise_as_they_were(rate):
    (fridge,) = varied(testbed := lone(), rate, 20).fleet
    changed = differs(raw_samples(fridge)[0], samples(testbed))
    assert changed.any()
    assert not changed[: field_events(fridge)[0].start].any()
    assert not changed[:, fridge.sensors.index("ambient_temp_c")].any()


def test_a_drift_is_the_field_fleets_own_walk_at_another_scale():
    for name in ("offset_drift_c", "gain_drift"):
        expected = simulate(CONFIG, field=replace(BUSY, **{name: 0.3})).values
        assert not differs(samples(lone(field=BUSY), name, 0.3), expected).any()


def test_noise_is_a_multiple_of_a_sensors_own_and_leaves_switches_zeros_and_stuck_values():
    own = np.random.default_rng(0).normal(0, 0.2, 10 * DAY)
    on = np.arange(len(own)) % 60 < 30
    values = np.column_stack([4 + own, on, on * (1000 + 50 * own)]).astype(np.float32)
    values[500:600, 0], values[700:710] = 3, np.nan
    sensors = ["temp_fridge_c", "compressor_state", "fan_rpm"]
    fleet = Fleet([Fridge("f", "target", START, sensors, values)])
    testbed = Testbed.of(fleet, named_track("reference"), "auto")
    once, thrice = (samples(testbed, "noise", multiple) - values for multiple in (1, 3))
    assert np.nanstd(once[:, 0]) == pytest.approx(0.2, rel=0.05)
    assert np.nanstd(once[on, 2]) == pytest.approx(10, rel=0.05)
    np.testing.assert_allclose(thrice, 3 * once, atol=1e-3)
    assert not np.nansum(np.abs(once[:, 1])) + np.nansum(np.abs(once[~on, 2]))
    assert np.ptp(once[500:600, 0]) == 0
    assert (np.isnan(once) == np.isnan(values)).all()


def test_every_gives_what_importing_a_slower_log_gives(tmp_path):
    testbed = lone(replace(CONFIG, minutes=2 * DAY + 1))
    frame = testbed.fleet[0].to_frame()[["timestamp", "temp_fridge_c", "power_w"]]
    frame[::5].to_csv(tmp_path / "log.csv", index=False)
    import_recording(tmp_path / "log.csv", tmp_path / "root", "slow")
    (imported,), (slow,) = load_fleet(tmp_path / "root"), varied(testbed, "every", 5).fleet
    for sensor in imported.sensors:
        np.testing.assert_array_equal(
            imported.readings.column(sensor), slow.readings.column(sensor)
        )
    slower = varied(Testbed.of(Fleet([imported]), testbed.track, "auto"), "every", 12).fleet[0]
    assert np.flatnonzero(slower.readings.column("power_w")[1])[:5].tolist() == [0, 15, 25, 40, 50]


def test_without_hides_those_sensors_alone_and_brings_out_no_other():
    testbed = lone()
    before, after = (
        testbed.fleet[0].readings,
        varied(testbed, "without", ("fan_rpm",)).fleet[0].readings,
    )
    assert [SENSORS[at] for at in np.flatnonzero((before.values != after.values).any(0))] == [
        "fan_rpm"
    ]
    assert not after.column("fan_rpm")[1].any()
    with pytest.warns(UserWarning, match="No target shows noise_db"):
        varied(testbed, "without", ("noise_db",))
    homes = load_fleet(None, fleet=FleetSpec(household=True))
    testbed = Testbed.of(homes, named_track("home_thermometer"), "auto")
    blind = varied(testbed, "without", ("temp_fridge_c",)).seen("target", "")
    two = [f for f, _ in blind if {"temp_fridge_c", "temp_freezer_c"} <= set(homes[f.name].sensors)]
    assert {fridge.sensors for fridge in two} == {("power_w",)}


def test_train_gives_the_fleet_that_has_that_many():
    spec = FleetSpec(train=3, validation=1, targets=1, field=True)
    for count in (2, 5):
        ours = with_training(load_fleet(None, fleet=spec, seed=4), count)
        theirs = load_fleet(None, fleet=replace(spec, train=count), seed=4)
        assert [(f.name, f.split, f._provenance.key) for f in ours] == [
            (f.name, f.split, f._provenance.key) for f in theirs
        ]


def test_recordings_take_the_factors_that_need_no_simulator(small_fleet):
    recorded = Fleet(
        Fridge(f.name, f.split, f.start, f.sensors, raw_samples(f)[0], f.episodes)
        for f in small_fleet
    )
    result = evaluate(RunningPower(), recorded)
    for factor in ({"noise": [0, 30]}, {"every": [1, 30]}, {"without": [None, "power_w"]}):
        assert vary(result, **factor).table["difference"].iloc[-1] < 0
    for factor in ({"strength": [1, 0.5]}, {"holidays": [0, 3]}):
        with pytest.raises(FridgeBenchError, match=r"takes the simulator, and t1 .* vary noise"):
            vary(result, **factor)
    with pytest.raises(FridgeBenchError, match="none is simulated"):
        vary(RunningPower(), recorded, train=[3, 9])


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        ({}, "Give a factor to vary"),
        ({"noise": [0, 1], "every": [1, 2]}, "one factor at a time, not noise and every"),
        ({"strenght": [1, 0]}, "Did you mean 'strength'"),
        ({"without": [None, "fan_rmp"]}, "Did you mean 'fan_rpm'"),
        ({"without": "fan_rpm"}, "a list of two values or more"),
        ({"without": [None, SENSORS]}, "no target has a sensor left"),
        ({"strength": 0.5}, "a list of two values or more"),
        ({"strength": [1, 1.0]}, "a value twice"),
        ({"strength": [1, 1.5]}, "from 0 to 1, not 1.5"),
        ({"noise": [0, float("nan")]}, "from 0 to 1,000, not nan"),
        ({"noise": [0, "1"]}, "must be a number"),
        ({"every": [1, 2.5]}, "whole number from 1 to 1,440"),
        ({"stuck_values": [0, -1]}, "between 0 and 1,000, not -1"),
        ({"train": [3, 0]}, "whole number from 1"),
    ],
)
def test_bad_input_is_refused_before_a_fit(factor, message, small_fleet, monkeypatch):
    monkeypatch.setattr(Counting, "fits", [])
    with pytest.raises(FridgeBenchError, match=message):
        vary(Counting(), small_fleet, **factor)
    assert not Counting.fits


def test_what_a_fitted_model_cannot_do_is_refused(result, small_fleet):
    for arguments, message in (
        ({"train": [3, 2]}, "fits the model anew"),
        ({"noise": [0, 1], "quiet_hours": 5}, "keeps its quiet hours"),
        ({"noise": [0, 1], "track": "unseen"}, "other folds"),
    ):
        with pytest.raises(FridgeBenchError, match=message):
            vary(result, **arguments)
    with pytest.raises(FridgeBenchError, match="Give the fleet too"):
        vary(Logistic(), noise=[0, 1])
    with pytest.raises(FridgeBenchError, match="these are households"):
        vary(Never(), load_fleet(None, fleet=FleetSpec(household=True)), holidays=[0, 1])


def test_results_of_other_tasks_or_models_are_not_mixed(result, small_fleet, small_configs):
    field = load_fleet(None, fleet=FleetSpec(0, small_configs, field=True))
    with pytest.raises(FridgeBenchError, match="trained under field conditions"):
        vary(evaluate(RunningPower(), field, track="field"), track="shift", holidays=[3, 0])
    with pytest.raises(FridgeBenchError, match="differ in their model"):
        vary([result, evaluate(RunningPower(), small_fleet)], noise=[0, 1])
    with pytest.warns(UserWarning, match="its control is not that run's score"):
        vary(result, track="plug", without=["None", "fan_rpm"])
    with pytest.warns(UserWarning, match="never alerts"):
        vary(Never(), small_fleet, every=[1, 2])


def test_a_saved_run_with_folds_keeps_each_folds_model(small_fleet, tmp_path):
    (result := evaluate(Cusum(), small_fleet, track="unseen")).save(tmp_path)
    expected = vary(result, strength=[1, 0.5]).table
    pd.testing.assert_frame_equal(vary(tmp_path, small_fleet, strength=[1, 0.5]).table, expected)
    with pytest.raises(FridgeBenchError, match="was run on custom at seed 0"):
        vary(tmp_path, strength=[1, 0.5])


def test_a_run_on_a_published_fleet_finds_it_again():
    fleet = load_fleet(None, fleet=FleetSpec(train=17, validation=30, targets=30), seed=3)
    task = Testbed.of(fleet, track := named_track("shift"), "auto").task
    again = subject._fleet_of(StoredResult(None, {}, task, None, ""), track)
    assert Testbed.of(again, track, "auto").task == task


def test_every_field_condition_is_a_factor():
    rates = {name for name, value in vars(FieldConditions()).items() if isinstance(value, float)}
    assert rates == set(CONDITIONS) < set(FACTORS)
    assert one_factor({"noise": np.arange(2)}) == ("noise", [0, 1])


def test_the_plot_shows_the_tables_values(result):
    for factor, axis in (({"every": [1, 20]}, 1), ({"without": [None, "fan_rpm"]}, 0)):
        study = vary(result, **factor)
        lines = {line.get_label(): line for line in study.plot().axes[1].lines}
        shown = lines["adapted"].get_xydata()[:, axis]
        assert shown.tolist() == study.table["difference"][1::2].tolist()


def test_a_fleet_without_a_failure_gives_a_table_of_false_alerts(result):
    table = vary(result, Fleet([blank_fridge(9)]), noise=[0, 1]).table
    assert table["warning_score"].isna().all()
    assert table["false_alerts"].tolist() == [0] * 4


def test_hydra_runs_a_study_beside_the_experiment(small_root, small_overrides, result, tmp_path):
    line = [*small_overrides, f"data.root={small_root}", "model=logistic", "hydra.run.dir=run"]
    run(
        "fridgebench.experiment",
        *line,
        "+vary.without=[null,fan_rpm,[power_w,fan_rpm]]",
        cwd=tmp_path,
    )
    saved = pd.read_csv(tmp_path / "run" / "study.csv")
    expected = vary(result, without=[None, "fan_rpm", ["fan_rpm", "power_w"]]).table
    assert saved["without"].tolist() == expected["without"].tolist()
    assert saved["difference_low"].tolist() == pytest.approx(expected["difference_low"].tolist())
    assert (tmp_path / "run" / "study.png").exists()
    failed = run("fridgebench.experiment", *line, "+vary.nosie=[0,1]", cwd=tmp_path, status=1)
    assert "Did you mean 'noise'" in failed.stderr
    assert "Traceback" not in failed.stderr


def test_the_robustness_table_holds_the_studies_of_each_corruption(
    small_fleet, result, command, monkeypatch, tmp_path
):
    few = {"stuck_values": [20, 200], "strength": [0.5, 0.1]}
    monkeypatch.setattr(robustness, "CORRUPTIONS", few)
    monkeypatch.setattr("fridgebench.load_fleet", lambda *_, **__: small_fleet)
    result.save(tmp_path / "run")
    command("robustness", "tests.support.RunningPower", tmp_path / "run", "--out", tmp_path)
    table = pd.read_csv(tmp_path / "robustness.csv").query("model.str.endswith('run')")
    assert table["severity"].tolist() == [0, 0, 1, 1, 2, 2, 1, 1, 2, 2]
    for factor, control in (("stuck_values", 0), ("strength", 1)):
        expected = vary(result, **{factor: [control, *few[factor]]}).table["difference"][2:]
        found = table.loc[table["factor"] == factor, "difference"]
        assert found.tolist() == pytest.approx(expected.tolist(), abs=1e-5)
    assert "Did you mean 'boosting'" in command("robustness", "bosting", status=1).err
