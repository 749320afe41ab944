"""One model's tallies as a sample of fridges and seeds, and the sampling error of its ratios."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fridgebench.data.fridge import samples_key
from fridgebench.files import digest
from fridgebench.metrics.tally import Tally

Seeds = Sequence[Sequence[Tally]]
Grid = NDArray[np.float64]  # [fridge names, seeds]

TAIL = 0.025  # on each side of an interval
_ROUNDING = 1e-24  # a variance this small comes from copies of one run


class Ratio(NamedTuple):
    value: float
    reach: float  # the half-width of its t interval
    fridges: float  # Kish's effective number: fewer where a few hold most of the denominator
    freedom: float  # the degrees of freedom behind `reach`


class Sample:
    """Tallies as grids, with which cells are one fridge and which repeat a record."""

    def __init__(self, seeds: Seeds) -> None:
        self.tallies = [(one, seed) for seed, tallies in enumerate(seeds) for one in tallies]
        names = sorted({one.fridge.name for one, _ in self.tallies})
        rows = {name: row for row, name in enumerate(names)}
        self.cells = [(rows[one.fridge.name], seed) for one, seed in self.tallies]
        self.shape = (len(names), len(seeds))
        self.false_alert_cost = max((one.false_alert_cost for one, _ in self.tallies), default=0.0)
        self.failures = self.grid([len(one.events) for one, _ in self.tallies])

    def grid(self, values: Sequence[float]) -> Grid:
        grid = np.zeros(self.shape)
        for cell, value in zip(self.cells, values, strict=True):
            grid[cell] += value
        return grid

    @cached_property
    def leads(self) -> list[list[float]]:
        return [
            [e.lead_hours for e in one.events if e.first_alert is not None]
            for one, _ in self.tallies
        ]

    @cached_property
    def detected(self) -> Grid:
        return self.grid([len(leads) for leads in self.leads])

    @cached_property
    def credit(self) -> Grid:
        return self.grid([sum(e.credit for e in one.events) for one, _ in self.tallies])

    @cached_property
    def false_alerts(self) -> Grid:
        return self.grid([one.false_alerts for one, _ in self.tallies])

    @cached_property
    def years(self) -> Grid:
        return self.grid([one.years for one, _ in self.tallies])

    @property
    def points(self) -> Grid:
        return self.credit - self.false_alert_cost * self.false_alerts

    def by_fridge(self, grid: Grid) -> NDArray[np.float64]:
        return np.asarray(np.bincount(self._fridges.ravel(), grid.ravel()), np.float64)

    def each_record_once(self, grid: Grid) -> float:
        """The total, in which a record counts once however many seeds ran on it."""
        return float((grid * self._shares).sum())

    def each_fridge_once(self, grid: Grid) -> float:
        """The total of each fridge's mean over its seeds."""
        runs = self.by_fridge(self.grid([1] * len(self.tallies)))
        return float((self.by_fridge(grid) / np.maximum(runs, 1)).sum())

    def mean_ratio(self, top: Grid, bottom: Grid) -> Ratio:
        """The mean of each seed's own ratio, over the seeds that have one."""
        totals = bottom.sum(axis=0)
        weights = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
        return self.ratio(top * weights, bottom * weights)

    def ratio(self, top: Grid, bottom: Grid) -> Ratio:
        """A ratio of totals. Its variance is clustered by fridge, plus what the seeds add."""
        value = top.sum() / bottom.sum()
        residuals = (top - value * bottom) / bottom.sum()
        leverage = self.by_fridge(bottom) / bottom.sum()
        fridges = 1 / (leverage**2).sum()
        if np.count_nonzero(leverage) < 2:
            return Ratio(float(value), math.inf, 1.0, 0.0)
        of_fridges = (self.by_fridge(residuals) ** 2 / (1 - leverage)).sum()
        of_seeds, seeds_term = _seed_variance(residuals[:, bottom.sum(axis=0) > 0])
        variance, freedom = of_fridges + of_seeds, max(1, fridges - 1)
        if of_seeds:  # Satterthwaite's degrees of freedom
            freedom = np.clip(variance**2 / (of_fridges**2 / freedom + seeds_term), 1, freedom)
        reach = special.stdtrit(freedom, 1 - TAIL) * math.sqrt(variance)
        return Ratio(float(value), float(reach), float(fridges), float(freedom))

    @cached_property
    def _fridges(self) -> NDArray[np.intp]:
        """A number for each cell's fridge.

        A name is one fridge at every seed, unless its length or its sensors change with the seed:
        then it was resampled. Treating two fridges as one only makes an interval more conservative.
        """
        builds: dict[int, set[Hashable]] = defaultdict(set)
        for (row, _), (one, _) in zip(self.cells, self.tallies, strict=True):
            if one.watched_years is None:
                builds[row].add(build_of(one))
        redrawn = np.array([len(builds[row]) > 1 for row in range(self.shape[0])], np.bool_)
        rows, seeds = np.indices(self.shape)
        return np.asarray(rows * self.shape[1] + seeds * redrawn[:, None])

    @cached_property
    def _shares(self) -> Grid:
        """For each cell, one over the number of seeds that ran on its record."""
        if self.shape[1] == 1:
            return np.ones(self.shape)
        records = [
            one.fridge.name
            if one.watched_years is not None
            else (one.fridge.name, samples_key(one.fridge), one.fridge.episodes)
            for one, _ in self.tallies
        ]
        runs = Counter(records)
        return self.grid([1 / runs[record] for record in records])


def build_of(tally: Tally) -> str:
    """The same for one fridge at every seed, and most likely not for one that was drawn anew."""
    return tally.build or digest([len(tally.fridge), tally.fridge.sensors])[:8]


def _seed_variance(residuals: Grid) -> tuple[float, float]:
    """The between-seed variance beyond the fridges' noise, and its terms in Satterthwaite's sum.

    A combination of mean squares, `sum(c * m)`, has `sum(c * m)**2 / sum((c * m)**2 / freedom)`
    degrees of freedom (Satterthwaite, Biometrics Bulletin 2, 1946). So a mean square that is
    subtracted still adds its term.
    """
    names, seeds = residuals.shape
    if seeds < 2:
        return 0.0, 0.0
    between = seeds * residuals.sum(axis=0).var(ddof=1)
    left = residuals - residuals.mean(axis=0) - residuals.mean(axis=1, keepdims=True)
    noise_freedom = max(1, (names - 1) * (seeds - 1))
    noise = (left**2).sum() * names * seeds / noise_freedom
    if between <= noise + _ROUNDING:
        return 0.0, 0.0
    return float(between - noise), float(between**2 / (seeds - 1) + noise**2 / noise_freedom)
