"""Loggers that count whole steps of a fraction of the unit."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from fridgebench import FridgeBenchError, import_recording
from tests.io.importing.conftest import read_recording


def frame(values, name="x", start="2026-03-14"):
    return pd.DataFrame({name: values}, pd.date_range(start, periods=len(values), freq="min"))


@pytest.mark.parametrize(
    ("sensor", "unit", "written", "stored"),
    [
        ("power_w", "0.1W", 1104, 110.4),
        ("power_w", "0,1 watts", 1104, 110.4),
        ("power_w", "1e-4kW", 1104, 110.4),
        ("power_w", 0.1, 1104, 110.4),
        ("temp_freezer_c", "0.1°C", -185, -18.5),
        ("temp_fridge_c", "1/16 C", 68, 4.25),
        ("temp_fridge_c", "0.1F", 410, 5),
        ("temp_fridge_c", "0.01K", 27715, 4),
        ("compressor_current_a", "10mA", 85, 0.85),
        ("energy_kwh", "0.01kWh", 1234, 12.34),
        ("humidity_percent", ".5%", 91, 45.5),
        ("cop_estimate", "0.01", 250, 2.5),
    ],
)
def test_any_unit_takes_a_factor(minutes, sensor, unit, written, stored):
    recording = read_recording(frame([written] * 3), columns={"x": sensor}, units={sensor: unit})
    assert list(minutes(recording, sensor).values()) == pytest.approx([stored] * 3)
    assert not recording.warnings


def test_steps_of_energy_give_power(minutes):
    total = frame([500, 510, 520, 530, 540])
    recording = read_recording(total, columns={"x": "power_w"}, units={"power_w": "0.1Wh"})
    assert set(minutes(recording).values()) == {60}


@pytest.mark.parametrize("unit", ["0W", "-1W", "1e999W", "nanW", "1/0W", "0.1A", "0.1.1W", ""])
def test_a_factor_that_cannot_be_meant_is_refused(unit):
    with pytest.raises(FridgeBenchError, match="factor"):
        read_recording(frame([1], "power_w"), units={"power_w": unit})


@pytest.mark.parametrize(
    ("name", "sensor", "values", "unit"),
    [
        ("x", "power_w", [1104, 1112, 0, 0, 1098], "0.1W"),
        ("x", "power_w", [0] * 20 + [612, 608, 611], "0.1W"),
        ("x", "power_w", [11040, 11121, 0, 10980], "0.01W"),
        ("Power (0.1 W)", "power_w", [402, 398, 0], "0.1W"),
        ("x", "temp_fridge_c", [41, 43, 38], "0.1C"),
        ("x", "temp_fridge_c", [21, 23, 18], "0.1C"),
        ("x", "temp_fridge_c", [4125, 4187, 4062], "0.001C"),
        ("x", "temp_freezer_c", [-181, -185, -190, -178], "0.1C"),
        ("x", "compressor_current_a", [81, 0, 83, 79], "0.01A"),
        ("x", "humidity_percent", [452, 460, 471], "0.1%"),
    ],
)
def test_the_warning_gives_a_flag_that_settles_it(name, sensor, values, unit):
    source, columns = frame(values, name), {name: sensor}
    (warning,) = read_recording(source, columns=columns).warnings
    assert f"--unit {sensor}={unit}" in warning
    assert not read_recording(source, columns=columns, units={sensor: unit}).warnings


@pytest.mark.parametrize(
    ("values", "units"),
    [
        ([0, 1200, 84, 82, 81, 0, 1150, 83, 82, 1190, 80], None),
        ([420, 431, 0, 425], None),
        ([1104.5, 1112, 1098], None),
        ([1104, 1112, 1098], {"power_w": "W"}),
    ],
)
def test_true_watts_get_no_warning(values, units):
    assert not read_recording(frame(values, "power_w"), units=units).warnings


def test_a_warm_day_after_cold_ones_is_not_taken_for_tenths(tmp_path):
    import_recording(frame([4, 5] * 50, "temp_fridge_c"), tmp_path, "kitchen")
    warm = frame([18, 19, 20, 20], "temp_fridge_c", "2026-03-15")
    assert not import_recording(warm, tmp_path, "kitchen", append=True).warnings


@pytest.mark.parametrize(("unit", "version"), [("0.1W", 2), ("kW", 1)])
def test_only_a_factor_needs_the_second_version(tmp_path, unit, version):
    import_recording(frame([1], "power_w"), tmp_path, "kitchen", units={"power_w": unit})
    manifest = json.loads((tmp_path / "recordings/kitchen/manifest.json").read_text())
    assert manifest["origin"]["history"]["version"] == version


def test_a_stored_factor_applies_to_an_append(tmp_path, minutes):
    """stored_v2 stands for users' imports. Never write it again."""
    root = shutil.copytree(Path(__file__).parent / "stored_v2", tmp_path / "root")
    later = frame([900], "power_w", "2026-03-14 00:02")
    recording = import_recording(later, root, "kitchen", append=True)
    assert list(minutes(recording).values()) == pytest.approx([110.4, 0, 90])
