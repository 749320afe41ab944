"""What the simulator knows of a fridge, and a model must not: its events and its faults' sizes.

It is drawn again from the fridge's recipe whenever it is asked for, so no fridge carries it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fridgebench.data.fridge import Fridge, Provenance, provenance
from fridgesim import FieldConditions, FridgeConfig, HouseholdConfig
from fridgesim.faults import Failure
from fridgesim.field import UNDISTURBED, Variation, event_log
from fridgesim.household.life import household_events, plan_household_failures
from fridgesim.outputs import DAY, SENSORS
from fridgesim.simulation import plan_failures

if TYPE_CHECKING:
    import pandas as pd

INJECTED = "Injected"
"""The `fault_type` of a fault in a real record, whose `severity` is its strength."""


class FieldEvent(NamedTuple):
    """`kind` is the name of its rate, and `sensor` is empty unless it hits one alone."""

    kind: str
    sensor: str
    start: int
    end: int


def recipe_of(made: Provenance) -> tuple[FridgeConfig | HouseholdConfig, FieldConditions | None]:
    config = (HouseholdConfig if made.household else FridgeConfig).from_dict(made.config)
    return config, None if made.field is None else FieldConditions.from_dict(made.field)


def planned_failures(
    config: FridgeConfig | HouseholdConfig,
    seed: int,
    field: FieldConditions | None,
    variation: Variation | None = None,
) -> list[Failure]:
    failures = (
        plan_household_failures(config, seed)
        if isinstance(config, HouseholdConfig)
        else plan_failures(config, seed, field)
    )
    factor = variation.value if variation and variation.factor == "strength" else 1
    return [replace(failure, strength=factor * failure.strength) for failure in failures]


def strengths_and_shapes(fridge: Fridge) -> dict[int, tuple[float, float]]:
    """By the minute of each failure of which they are known."""
    if (made := provenance(fridge)) is None:
        injected = (e for e in fridge.episodes if e.fault_type == INJECTED)
        return {
            e.failure_start: (float(e.severity), 1.0) for e in injected if _is_number(e.severity)
        }
    config, field = recipe_of(made)
    failures = planned_failures(config, made.seed, field, made.variation)
    return {failure.failure_start: (failure.strength, failure.shape) for failure in failures}


def _is_number(text: str) -> bool:
    return text.replace(".", "", 1).isdecimal()


def field_events(fridge: Fridge) -> list[FieldEvent]:
    """In order of time. Those of a withheld sensor are left out, and a recording has none."""
    if (made := provenance(fridge)) is None:
        return []
    config, field = recipe_of(made)
    spans: list[tuple[Any, ...]]
    if isinstance(config, HouseholdConfig):
        from fridgesim.household.logger import logger_gaps  # it starts Numba

        by_rate = household_events(config, made.seed).items()
        spans = [(rate, "", e.start, e.end) for rate, events in by_rate for e in events]
        spans += [("logger_dropouts", "", *gap) for gap in logger_gaps(config, made.seed).tolist()]
    else:
        log = event_log(config, field or UNDISTURBED, made.seed, made.variation).items()
        spans = [(rate, sensor, e.start, e.end) for (rate, sensor), events in log for e in events]
    return [
        FieldEvent(kind, sensor, start, min(end, len(fridge)))
        for kind, sensor, start, end in sorted(spans, key=lambda span: span[2])
        if start < len(fridge) and sensor in ("", *fridge.sensors)
    ]


def field_event_table(fridges: Iterable[Fridge]) -> pd.DataFrame:
    import pandas as pd

    rows = [(fridge, event) for fridge in fridges for event in field_events(fridge)]
    texts = [(fridge.name, event.kind, event.sensor) for fridge, event in rows]
    times = np.array([fridge.timestamps(event[2:]) for fridge, event in rows], "datetime64[s]")
    start, end = times.reshape(-1, 2).T
    table = pd.DataFrame(texts, columns=["fridge", "kind", "sensor"], dtype="str")
    return table.assign(start=start, end=end)


def properties(fridge: Fridge) -> dict[str, Any]:
    """Its record's length, which sensors it has, and its configuration by dotted names."""
    made = provenance(fridge)
    return {
        "days": len(fridge) / DAY,
        "sensors": len(fridge.sensors),
        **{sensor: sensor in fridge.sensors for sensor in SENSORS},
        **dict(_flattened(made.config if made else {})),
    }


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, bool | int | float):
            yield prefix + key, value
