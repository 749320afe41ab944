import gc
from dataclasses import replace
from pathlib import Path
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest

from fridgebench import Fleet, FleetSpec, FridgeBenchError, evaluate, load_fleet, load_result
from fridgebench.data.ground_truth import FieldEvent
from fridgebench.evaluation.error_analysis import cause_table
from fridgebench.metrics.detection import all_metrics
from fridgesim import FieldConditions, FridgeConfig, sample_household, simulate
from fridgesim.faults import Failure
from fridgesim.field import Event
from tests.support import DAY, HOUR, RunningPower

FIELD = FieldConditions(stuck_values=6, power_cuts=12)


@pytest.fixture(scope="module")
def fleet():
    return load_fleet(None, fleet=FleetSpec(train=2, targets=6, field=FIELD), seed=1)


class StuckFan:
    """Alerts when the fan's speed has been the same, and above 0, for an hour."""

    threshold = 0.5

    def fit(self, fridges):
        pass

    def score(self, readings):
        rpm = readings.column("fan_rpm")[0][: readings.hours * HOUR].reshape(-1, HOUR)
        return (np.ptp(rpm, axis=1) == 0) & (rpm[:, 0] > 0)


class Jumpy(RunningPower):
    threshold = 0.03


@pytest.fixture(scope="module")
def result(fleet):
    return evaluate(Jumpy(), fleet)


def test_the_log_accounts_for_every_missing_reading_and_stuck_value(fleet):
    fridge = fleet["test_0001"]
    frame = fridge.to_frame().set_index("timestamp")[list(fridge.sensors)]
    log = fleet.field_events.query("fridge == 'test_0001'")
    assert list(log) == ["fridge", "kind", "sensor", "start", "end"]
    missing = pd.DataFrame(False, frame.index, frame.columns)
    for event in log.itertuples():
        span = slice(event.start, event.end - pd.Timedelta(minutes=1))
        if event.kind.endswith("dropouts"):
            missing.loc[span, event.sensor or frame.columns] = True
        elif event.kind == "stuck_values":
            assert frame.loc[span, event.sensor].nunique() <= 2  # two may overlap
        elif (
            event.kind == "power_cuts" and fridge.readings.running[frame.index.get_loc(event.start)]
        ):
            assert not frame.loc[span, "compressor_state"].any()
    assert missing.equals(frame.isna())


def test_households_have_a_log_and_a_clean_fleet_has_an_empty_one(small_fleet):
    config = sample_household("home", 2)
    config = replace(config, logger=replace(config.logger, step_min=1, missing=0.05))
    homes = load_fleet(None, fleet=FleetSpec(0, [config], household=True))
    power, log = homes[0].to_frame().set_index("timestamp")["power_w"], homes.field_events
    gaps = log.query("kind == 'logger_dropouts'")
    lost = sum((power.index >= gap.start) & (power.index < gap.end) for gap in gaps.itertuples())
    assert ((lost > 0) == power.isna()).all()
    assert "warm_loads" in set(log["kind"])
    assert small_fleet.field_events.empty


def test_on_shift_the_log_has_the_targets_events_alone(small_fleet):
    result = evaluate(Jumpy(), small_fleet, track="shift")
    assert set(result.field_events["fridge"]) == {"t1", "t2"}
    pd.testing.assert_frame_equal(result.fleet.field_events, result.field_events)


def test_each_false_alert_names_what_the_log_has_around_it(result, fleet):
    false, log = result.false_alerts.query("setting == 'adapted'"), fleet.field_events
    assert len(false) == result.settings["adapted"]["false_alerts"] > 10
    for alert in false.itertuples():
        own = log[(log["fridge"] == alert.fridge) & (log["start"] <= alert.timestamp)]
        since = alert.timestamp - own["end"]
        during = own[since < pd.Timedelta(0)]
        after = own[(since >= pd.Timedelta(0)) & (since < pd.Timedelta(days=1))]
        assert alert.during == ", ".join(sorted(set(during["kind"])))
        assert alert.after == ", ".join(sorted(set(after["kind"])))
    assert false["during"].any()


def test_a_planted_cause_stands_out_from_its_share_of_the_time(fleet):
    false = evaluate(StuckFan(), fleet).false_alerts.query("setting == 'common'")
    assert len(false) > 2
    assert false["sensors"].str.contains("fan_rpm").all()
    causes = cause_table(false, fleet.select("target"), "degradation")
    assert causes.loc["stuck_values", "alerts_during"] == 1
    # Up to 24 sensors stick 6 times a year, for a mean of 23 / ln(24) hours.
    assert 0.05 < causes.loc["stuck_values", "hours_during"] < 24 * 6 * 7.3 / 8760
    assert causes.loc["none of these", "alerts_during"] == 0


def test_a_sensor_that_the_track_withholds_is_no_cause(fleet):
    false = evaluate(Jumpy(), fleet, track="plug").false_alerts
    assert set(false["sensors"]) <= {"", "power_w"}


def test_each_failure_has_the_simulators_strength_and_shape(result, fleet):
    config = FridgeConfig.from_dict(fleet.origin["configs"]["test_0002"])
    failures = simulate(config, 1, field=FIELD).failures
    rows = result.events.query("fridge == 'test_0002' and setting == 'common'")
    assert rows[["strength", "shape"]].to_numpy().tolist() == [
        [f.strength, f.shape] for f in failures
    ]


def test_by_a_fridges_property_gives_the_metrics_of_those_fridges(result, fleet):
    table = result.by("voltage_v").query("setting == 'common'")
    assert len(table) > 1
    for row in table.to_dict("records"):
        configs = fleet.origin["configs"]
        own = all_metrics(
            [
                one
                for one in result.tallies_in("common")
                if configs[one.fridge.name]["electrical"]["voltage_v"] == row["voltage_v"]
            ]
        )
        for name in ("warning_score", "false_alerts_per_fridge_year"):
            assert row[name] == pytest.approx(own[name])
            assert row[f"{name}_low"] == pytest.approx(
                (own["intervals"][name] or [np.nan])[0], nan_ok=True
            )
    assert result.by("noise_db")["noise_db"].tolist() == [False, True] * 2


def test_by_a_failures_property_cuts_it_into_ranges(result):
    events = result.events.query("setting == 'common'").sort_values("strength")
    table = result.by("strength", bins=2).query("setting == 'common'")
    weak = events[events["strength"] <= events["strength"].median()]
    assert table["failures"].tolist() == [len(weak), len(events) - len(weak)]
    assert table["mean_credit"][0] == pytest.approx(weak["credit"].mean())
    assert table["mean_credit_low"][0] < table["mean_credit"][0] < table["mean_credit_high"][0]
    assert table["strength"][0].startswith(f"{weak['strength'].min():.4g} to ")
    assert "false_alerts" not in table  # they belong to no failure
    for name, message in (("voltage", "Did you mean 'voltage_v'"), ("target_c", "could mean")):
        with pytest.raises(FridgeBenchError, match=message):
            result.by(name)


def test_the_ground_truth_is_saved_with_the_run(result, fleet, tmp_path):
    result.save(tmp_path)
    stored, log = load_result(tmp_path), fleet.field_events
    targets = log[log["fridge"].str.startswith("test")].reset_index(drop=True)
    pd.testing.assert_frame_equal(stored.false_alerts, result.false_alerts)
    pd.testing.assert_frame_equal(stored.field_events, targets)
    for name in ("shape", "fault_code", "degradation_days", "current_a", "vibration_g"):
        pd.testing.assert_frame_equal(stored.by(name), result.by(name))
    page = (tmp_path / "report.html").read_text()
    assert "share of the false alerts and of the time" in page
    assert "Each failure's normalised lead time" in page


def test_an_older_run_says_what_it_lacks():
    stored = load_result(Path(__file__).parents[1] / "leaderboard/stored_v2/run")
    assert stored.by("fault_code")["failures"].sum() == len(stored.events)
    for ask in (
        lambda: stored.false_alerts,
        lambda: stored.by("strength"),
        lambda: stored.by("days"),
    ):
        with pytest.raises(FridgeBenchError, match="earlier releases did not"):
            ask()


def test_a_model_is_given_nothing_that_holds_the_ground_truth(fleet):
    given = []

    class Curious(Jumpy):
        def fit(self, fridges):
            given.extend(fridges)

        def adapt(self, past):
            given.append(past)
            return self

    result = evaluate(Curious(), Fleet(list(fleet)[:3], fleet.origin))
    assert min(map(len, (result.false_alerts, result.fleet.field_events, result.events))) > 0
    seen, left = set(), list(given)
    while left:
        if id(one := left.pop()) not in seen and not isinstance(
            one, type | ModuleType | FunctionType
        ):
            seen.add(id(one))
            assert not isinstance(one, Failure | Event | FieldEvent | Fleet | pd.DataFrame)
            left += gc.get_referents(one)
    assert any(len(one) < 100 * DAY and one.split == "target" for one in given)
    with pytest.warns(UserWarning, match="left out of field_events"):
        assert Fleet(given[-1:]).field_events.empty
