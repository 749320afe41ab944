"""The factors of a controlled experiment: their values, and what each does to a fridge."""

import math
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, provenance, raw_samples, with_samples, with_sensors
from fridgebench.data.ground_truth import recipe_of
from fridgebench.data.readings import FIRST_WEEK, sensor_index
from fridgebench.errors import FridgeBenchError, require_choice, require_whole
from fridgebench.evaluation.testbed import Testbed
from fridgebench.io.roots.generation import ComputedSamples, lazy_fridge, resimulated
from fridgebench.io.roots.spec import MOST_IN_A_SPLIT, FleetSpec, sample_member
from fridgesim import ConfigError
from fridgesim.field import CONDITIONS, UNDISTURBED, Variation
from fridgesim.outputs import ANALOGUE_SENSORS, DAY, OUTPUTS

FACTORS = {
    "strength": "Strength of the degradations, as a share of their own",
    "noise": "Added noise, as a multiple of each sensor's own",
    "without": "Withheld sensors",
    "every": "Minutes between readings",
    "warm_loads": "Warm loads a year",
    "holidays": "Holidays a year",
    "set_point_changes": "Changes of the set point a year",
    "power_cuts": "Power cuts a year",
    "logger_dropouts": "Dropouts of the logger a year",
    "sensor_dropouts": "Dropouts of each sensor a year",
    "stuck_values": "Stuck values of each sensor a year",
    "offset_drift_c": "Drift of the thermometers in a year (°C)",
    "gain_drift": "Drift of the sensors' gain in a year",
    "train": "Training fridges",
}
_UNCHANGED = {"strength": 1, "noise": 0, "every": 1}
_MOST = {"strength": 1, "noise": 1000}
_DEVIATION_PER_BEND = 1.4826 / math.sqrt(6)  # for white noise and its median second difference


def one_factor(given: Mapping[str, Any]) -> tuple[str, list[Any]]:
    """The factor's name and its checked values. Those of `without` are tuples of sensors."""
    for name in given:
        require_choice("factor", name, FACTORS)
    if len(given) != 1:
        raise FridgeBenchError(
            f"Vary one factor at a time, not {' and '.join(given)}. Make a study for each."
            if given
            else f"Give a factor to vary, such as strength=[1, 0.5]: one of {', '.join(FACTORS)}."
        )
    ((factor, values),) = given.items()
    if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
        values = ()
    if len(checked := [_checked(factor, value) for value in values]) < 2:
        example = "[None, 'fan_rpm']" if factor == "without" else "[a, b, c]"
        raise FridgeBenchError(
            f"{factor} needs a list of two values or more, such as {factor}={example}, not "
            f"{given[factor]!r:.80}. The first is the control."
        )
    if len(set(checked)) < len(checked):
        raise FridgeBenchError(f"{factor} has a value twice. Give each once.")
    return factor, checked


def _checked(factor: str, value: Any) -> Any:
    if factor == "without":
        is_list = isinstance(value, Iterable) and not isinstance(value, str)
        sensors = list(value) if is_list else [] if value in (None, "None") else [value]
        return tuple(dict.fromkeys(sorted(sensors, key=sensor_index)))
    if factor in ("every", "train"):
        return require_whole(factor, value, 1, DAY if factor == "every" else MOST_IN_A_SPLIT)
    if factor in CONDITIONS:
        try:
            return getattr(replace(UNDISTURBED, **{factor: value}), factor)
        except ConfigError as error:
            raise FridgeBenchError(str(error)) from None
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not 0 <= value <= _MOST[factor]:
        raise FridgeBenchError(
            f"{factor} must be a number from 0 to {_MOST[factor]:,}, not {value!r:.80}."
        )
    return float(value)


def varied(testbed: Testbed, factor: str, value: Any) -> Testbed:
    """With other targets, which keep their failures. It is `testbed` itself if none changes."""
    targets = testbed.fleet.select("target")
    if factor == "without":
        changed = _without(testbed, targets, value)
    else:
        changed = [_varied(fridge, Variation(factor, value)) for fridge in targets]
    if changed == targets:
        return testbed
    others = (fridge for fridge in testbed.fleet if fridge.split != "target")
    return Testbed(Fleet([*others, *changed], testbed.fleet.origin), testbed.track, testbed.task)


def _without(testbed: Testbed, targets: Sequence[Fridge], sensors: Sequence[str]) -> list[Fridge]:
    shown = {fridge: testbed.track.visible(fridge) for fridge in targets}
    seen = {sensor for fridge in shown.values() for sensor in fridge.sensors}
    if sensors and seen <= set(sensors):
        raise FridgeBenchError(
            f"Without {', '.join(sensors)}, no target has a sensor left. Withhold fewer."
        )
    if absent := [sensor for sensor in sensors if sensor not in seen]:
        warnings.warn(
            f"No target shows {', '.join(absent)} here, so it is not missed.", stacklevel=1
        )
    # A track that shows one thermometer must not bring out the other.
    return [
        with_sensors(
            fridge, set((own if testbed.track.one_thermometer else fridge).sensors) - set(sensors)
        )
        if set(own.sensors) & set(sensors)
        else fridge
        for fridge, own in shown.items()
    ]


def _varied(fridge: Fridge, variation: Variation) -> Fridge:
    factor, made = variation.factor, provenance(fridge)
    if factor in ("noise", "every"):
        if variation.value == _UNCHANGED[factor]:
            return fridge
        return with_samples(fridge, _Logged(fridge, variation), variation)
    if made is None:
        raise FridgeBenchError(
            f"Varying {factor} takes the simulator, and {fridge.name} was imported or read from "
            "files. On recordings, vary noise, without or every."
        )
    if made.household and factor in CONDITIONS:
        raise FridgeBenchError(
            f"{factor} is a field condition of the paper's fridges, and these are households. On "
            "those, vary strength, noise, without, every or train."
        )
    usual = (made.field or {}).get(factor, _UNCHANGED.get(factor, 0))
    return fridge if variation.value == usual else resimulated(fridge, made, variation)


class _Logged(ComputedSamples):
    """A fridge's samples as a noisier or a slower logger would give them."""

    def __init__(self, fridge: Fridge, variation: Variation) -> None:
        super().__init__(len(fridge), len(fridge._columns))
        self.fridge, self.variation = fridge, variation

    def chunks(self) -> Iterator[NDArray[np.float32]]:
        (factor, value), (samples, sensors) = self.variation, raw_samples(self.fridge)
        columns, made = np.array(samples.T, order="C"), provenance(self.fridge)
        for column, sensor in zip(columns, sensors, strict=True):
            if factor == "every" and sensor:
                _thin(column, int(value))
            elif sensor in ANALOGUE_SENSORS:
                label = zlib.crc32(f"{made and made.seed}/{self.fridge.name}/{sensor}".encode())
                _add_noise(column, value, OUTPUTS[sensor].unit == "°C", label)
        yield np.ascontiguousarray(columns.T)


def _thin(column: NDArray[np.float32], every: int) -> None:
    """Of a record that is slower than a minute already, each span keeps its first reading."""
    rows = np.flatnonzero(np.isfinite(column))
    if 2 * np.count_nonzero(np.diff(rows) == 1) >= len(rows):
        column[rows[rows % every > 0]] = np.nan
    else:
        column[rows[1:][np.diff(rows // every) == 0]] = np.nan


def _add_noise(
    column: NDArray[np.float32], multiple: float, is_temperature: bool, seed: int
) -> None:
    """A part that is off stays at 0, and a stuck or held value stays as the reading before it."""
    rows = np.flatnonzero(np.isfinite(column) & (is_temperature | (column != 0)))
    values = column[rows]
    week = values[rows < rows[:1].sum() + FIRST_WEEK]
    bends = np.abs(np.diff(week[np.diff(week, prepend=np.nan) != 0].astype(float), 2))
    if not bends.size:
        return
    is_new = np.diff(values, prepend=np.nan) != 0
    draws = np.random.default_rng(seed).standard_normal(np.count_nonzero(is_new), np.float32)
    deviation = np.float32(multiple * _DEVIATION_PER_BEND * np.median(bends))
    column[rows] = values + deviation * draws[np.cumsum(is_new) - 1]


def with_training(fleet: Fleet, wanted: int) -> Fleet:
    """With its first so many training fridges. Further ones are sampled, under their conditions."""
    training = fleet.select("train")
    if wanted == len(training):
        return fleet
    if wanted > len(training):
        made = next(filter(None, map(provenance, training)), None)
        if made is None:
            raise FridgeBenchError(
                f"The fleet has {len(training)} training fridges, and none is simulated, so train "
                f"cannot be {wanted}. Import more, or give smaller values."
            )
        spec, (_, field) = FleetSpec(household=made.household), recipe_of(made)
        names = (
            f"{'home' if made.household else 'brand'}_{n:04d}" for n in count(len(training) + 1)
        )
        free = (name for name in names if name not in fleet)
        training += [
            lazy_fridge(sample_member(spec, next(free), made.seed, "train"), made.seed, field)
            for _ in range(wanted - len(training))
        ]
    others = (fridge for fridge in fleet if fridge.split != "train")
    return Fleet([*training[:wanted], *others], fleet.origin)
