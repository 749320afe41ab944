"""What the user is told of an import: how its files were read, and what is in doubt."""

from collections import Counter
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.io.importing.timelines import GAP_STEPS, Timelines, measured_seconds, usual_step
from fridgebench.io.tables.table import Column, Flags
from fridgebench.io.tables.times import Seconds
from fridgesim.outputs import DAY, HOUR


class Notes:
    def __init__(self) -> None:
        self._remarks: dict[str, bool] = {}
        self._counts: Counter[tuple[str, bool]] = Counter()
        self._firsts: dict[str, str] = {}

    def add(self, remark: str, *, warning: bool = False) -> None:
        self._remarks[remark] = warning

    def warn(self, remark: str) -> None:
        self.add(remark, warning=True)

    def count(self, reason: str, column: Column, rows: Flags, *, warning: bool = False) -> None:
        """Count the flagged rows under `reason`, and keep the first as an example."""
        if rows.any():
            self._firsts.setdefault(reason, column.cite(rows.argmax()))
            self._counts[reason, warning] += int(rows.sum())

    def lines(self, *, warning: bool) -> list[str]:
        counts = {reason: n for (reason, kind), n in self._counts.items() if kind == warning}
        counted = [f"{why}: {n:,} (first at {self._firsts[why]})." for why, n in counts.items()]
        return counted + [remark for remark, kind in self._remarks.items() if kind == warning]


def duration(seconds: float) -> str:
    for name, length in (("days", DAY * 60), ("h", HOUR * 60)):
        if seconds >= 2 * length:
            return f"{round(seconds / length, 1):g} {name}"
    return f"{round(seconds / 60, 1):g} min" if seconds >= 60 else f"{seconds:g} s"


def describe(
    fridge: Fridge, utc: bool, timelines: Timelines, sources: Sequence[str], notes: Notes
) -> str:
    """`sources` has a line for each of the fridge's sensors."""
    samples, _ = raw_samples(fridge)
    filled = np.flatnonzero(~np.isnan(samples).all(axis=1))
    last = fridge.start + timedelta(minutes=int(filled[-1]))
    zone = "UTC" if utc else "as written, with no time zone"
    lines = [
        f"{fridge.name} ({fridge.split}): readings in {len(filled):,} of {len(fridge):,} minutes",
        f"Span: {fridge.start:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} ({zone})",
    ]
    steps = []
    for sensor, source, values in zip(fridge.sensors, sources, samples.T, strict=True):
        times, means = measured_seconds(timelines, sensor), values[~np.isnan(values)].astype(float)
        steps.append(usual_step(times))
        lines.append(source)
        lines += _describe_readings(means, times, steps[-1]) if len(means) else []
    lines.append(_describe_gaps(np.diff(filled), max(1, min(steps) / 60)))
    lines.append(_describe_failures(fridge))
    return "\n".join(lines + notes.lines(warning=False))


def _describe_readings(means: Seconds, times: Seconds, step: float) -> list[str]:
    repeats = int((np.diff(times) == 0).sum())
    return [
        f"  {len(means):,} minutes, mean {means.mean():.2f}, from {means.min():.2f} to "
        f"{means.max():.2f}",
        f"  {len(times):,} readings"
        + (f", usual step {duration(step)}" if step else "")
        + (f", {repeats:,} at a repeated time (averaged)" if repeats else ""),
    ]


def _describe_gaps(steps: Seconds, usual_minutes: float) -> str:
    gaps = steps[steps > GAP_STEPS * usual_minutes] * 60
    if len(gaps) == 0:
        return "Gaps: none"
    return (
        f"Gaps: {len(gaps):,} of over {duration(GAP_STEPS * usual_minutes * 60)}, "
        f"{duration(gaps.sum())} in all, the longest {duration(gaps.max())}"
    )


def _describe_failures(fridge: Fridge) -> str:
    lacking = sum(episode.degradation_start is None for episode in fridge.episodes)
    brief = sum(e.failure_end == e.failure_start + 1 for e in fridge.episodes)
    return (
        f"Failures: {len(fridge.episodes) or 'none'}"
        + (f"; {lacking} without a degradation start, so use protocol=horizon" if lacking else "")
        + (f"; {brief} taken to last one minute, as no later end is given" if brief else "")
    )
