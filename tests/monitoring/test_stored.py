"""stored_v1 stands for what users' monitors have written. Never write it again.

An earlier release wrote it from the first 20 days of `log()`, imported as "kitchen", with
`repaired ROOT kitchen 2025-01-11` and `monitor ROOT --since last --json-file alerts.json`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fridgebench import import_recording
from tests.support import DAY, START

STORED = Path(__file__).parent / "stored_v1"


def log():
    """A fridge that stops on day 8, is replaced on day 10, and stops again on day 22."""
    old = np.resize(np.repeat([90, 1], 20), 10 * DAY)
    power = np.append(old, np.resize(np.repeat([70, 1], [50, 15]), 13 * DAY))
    power[8 * DAY : 9 * DAY] = power[22 * DAY :] = 1
    times = pd.date_range(START, periods=len(power), freq="min")
    return pd.DataFrame({"timestamp": times, "power_w": power})


@pytest.fixture
def carry_on(command, tmp_path):
    """Monitors so many days beside the stored files, and returns the JSON."""
    root, out = tmp_path / "root", shutil.copytree(STORED / "out", tmp_path / "out")

    def call(days, *flags, status=0):
        import_recording(log()[: days * DAY], root, "kitchen")
        shutil.copy(STORED / "repairs.json", root)
        flags = ("--out", out, "--json-file", out / "alerts.json", *flags)
        command("monitor", root, *flags, status=status)
        return json.loads((out / "alerts.json").read_text())

    return call


def test_the_stored_repair_gives_the_stored_json(carry_on, command, tmp_path):
    stored, written = json.loads((STORED / "out/alerts.json").read_text()), carry_on(20)
    for key in ("alerts", "fridges"):
        stored[key] = [{**one, "risk": pytest.approx(one["risk"])} for one in stored[key]]
    assert written == stored
    said = command("repaired", tmp_path / "root", "kitchen", "2025-01-15").out
    assert "2025-01-11 00:00, 2025-01-15 00:00" in said


def test_the_alerts_that_were_given_are_not_given_again(carry_on):
    alerts = carry_on(23, "--since", "last")["alerts"]
    assert {alert["timestamp"][:10] for alert in alerts} == {"2025-01-23"}
    assert "stopped" in {alert["kind"] for alert in alerts}


def test_a_failure_keeps_the_stored_fridges_in_the_json(carry_on):
    (fridge,) = carry_on(1, "--since", "monday", status=1)["fridges"]
    assert (fridge["name"], fridge["last_reading"]) == ("kitchen", "2025-01-20T23:59:00")
    assert "could not be checked" in fridge["state"]
