"""How often the monitor's rules on change and silence alert on healthy fridges, and how many
injected faults the monitor finds.

    python -m experiments.monitor_alerts [ROOT] [--households 40] [--seed 0]

ROOT holds imported healthy records; docs/reality.md says where ours come from.
"""

import argparse
import copy
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from fridgebench import Fleet, Fridge, Monitor
from fridgebench.evaluation.tracks import at_version, named_track
from fridgebench.io.roots.loading import open_imports
from fridgebench.terminal import plain_errors, say
from fridgesim import sample_household, simulate_household
from fridgesim.outputs import DAY

KINDS = ("changed", "sensor silent", "sensor stuck")
_WEEK = 7 * DAY


def households(count: int, seed: int) -> Iterator[Fridge]:
    """Healthy years. Their owners turn the dial up to six times, which is a change."""
    for number in range(count):
        config = sample_household(f"home_{number}", seed)
        run = simulate_household(config, seed, failures=[])
        start = datetime.fromisoformat(config.start)
        yield Fridge(config.name, "target", start, run.sensors, run.values)


def summary(fridges: Iterable[Fridge]) -> str:
    alerts, hours, weeks, changed = Counter[str](), 0, 0, 0
    for fridge in fridges:
        monitor, readings = Monitor(fridge=fridge), fridge.readings
        for first in range(0, len(fridge), _WEEK):
            week = monitor.update(readings[first : first + _WEEK])
            alerts.update(kind for hour in week for kind in hour.rules if kind in KINDS)
            if measured := sum(hour.measured > 0 for hour in week):
                hours, weeks = hours + measured, weeks + 1
                changed += "changed" in monitor.broken_rules
    years = hours / 24 / 365
    return (
        f"{alerts.total()} alerts {dict(alerts)} in {years:.2f} years with readings, or "
        f"{alerts.total() / years:.2f} a year. {changed / weeks:.0%} of weeks state a change."
    )


def faults_found(records: Sequence[Fridge], version: int, seeds: Iterable[int] = range(5)) -> str:
    """A fault is found if the model or any rule alerts during its degradation."""
    found, track = defaultdict(list), at_version(named_track("real"), version)
    for record in records:
        fleets = (track.prepare(Fleet([record], {"seed": seed})) for seed in seeds)
        copies = [one for fleet in fleets for one in fleet if one.episodes]
        healthy, readings, given = Monitor(), record.readings, 0
        for faulty in sorted(copies, key=lambda one: one.episodes[0].onset):
            (fault,) = faulty.episodes
            healthy.update(readings[given : fault.onset])  # a copy is the record until then
            given = fault.onset
            hours = copy.deepcopy(healthy).update(faulty.readings[given : fault.failure_start])
            found[fault.severity].append(any(hour.alert or hour.rules for hour in hours))
    counts = (f"{sum(own)} of {len(own)} at {name}" for name, own in sorted(found.items()))
    return ", ".join(counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, nargs="?")
    parser.add_argument("--households", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.root:
        say(f"Real: {summary(records := open_imports(arguments.root))}")
        for version in (3, 2):
            say(f"Found by strength, version {version}: {faults_found(records, version)}")
    if arguments.households:
        say(f"Simulated: {summary(households(arguments.households, arguments.seed))}")


if __name__ == "__main__":
    with plain_errors():
        main()
