"""A fleet that takes milliseconds to simulate, and ways to run the product in a process."""

import subprocess
import sys
from pathlib import Path

from fridgebench import FleetSpec
from fridgesim import FaultType, FridgeConfig, Schedule
from fridgesim.outputs import DAY, OPTIONAL_SENSORS

CHECKOUT = Path(__file__).parents[1]


def failing(name, code, **settings):
    """Just over 30 days, in which one failure always fits and often a second."""
    types = [FaultType(code, degradation_days=(2, 3), failure_hours=(2, 9))]
    plan = Schedule(count=(2, 2), reference_day=1, min_gap_days=0, types=types)
    return FridgeConfig(name, 30 * DAY + 17, failures=plan, **settings)


MEMBERS = [
    (failing("all_sensors", "COMP_DEGRAD", optional_sensors=OPTIONAL_SENSORS), "train"),
    (failing("chest", "FAN_DEGRAD", fridge=None, optional_sensors=["door_open_count"]), "target"),
    (failing("larder", "COMP_WEAR", freezer=None, optional_sensors=["vibration_g"]), "train"),
]
TINY = FleetSpec(fridges=0, add=MEMBERS)


def start_python(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=CHECKOUT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        **options,
    )


def output_of(process):
    """What a process printed, if it succeeded."""
    try:
        output, errors = process.communicate(timeout=240)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    return output


def contents(folder):
    """Every file's bytes, apart from locks and manifests, which hold file times."""
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".lock" and path.name != "manifest.json"
    }
