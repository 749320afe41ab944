"""95 % intervals with the fridge as the unit; docs/intervals.md has the method and its coverage.

Each takes one model's tallies by seed, so a single run is a list of one.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from fridgebench.errors import FridgeBenchError
from fridgebench.metrics.clustering import TAIL, Grid, Ratio, Sample, Seeds
from fridgebench.metrics.tally import Tally

Interval = list[float] | None

TOO_FEW = "too few fridges"
_Z = float(special.ndtri(1 - TAIL))
MOST_SEEDS = 1000
_POWER = 0.8
_FEWEST = 2
_FEWEST_FOR_A_MEDIAN = 6  # the range of five holds their population's median only 94 % of the time
_COUNTLESS = 1e6  # trials: normalised lead times can vary far less than a binomial count
_LEAST_FREEDOM = 1.5  # with less, Student's t inflates one alert to a cluster of hundreds
_LEAST_HALF_WIDTH_HOURS = 0.5  # risks come once an hour


def intervals(seeds: Seeds) -> dict[str, dict[str, Any]]:
    """`intervals` by metric, and under `intervals_omitted` why a metric that has a value has none.

    They are for means over the seeds, except that the median lead is over all their failures.
    """
    sample = Sample(seeds)
    methods = {
        "detection_rate": (_detection_rate, sample.failures, _FEWEST, "a failure"),
        "warning_score": (_warning_score, sample.failures, _FEWEST, "a failure"),
        "mean_credit": (_mean_credit, sample.failures, _FEWEST, "a failure"),
        "false_alerts": (_false_alerts, sample.years, _FEWEST, "time to alert in"),
        "false_alerts_per_fridge_year": (_yearly_alerts, sample.years, _FEWEST, "time to alert in"),
        "mean_lead_hours": (_mean_lead, sample.detected, _FEWEST, "a detection"),
        "median_lead_hours": (_median_lead, sample.detected, _FEWEST_FOR_A_MEDIAN, "a detection"),
    }
    found: dict[str, Interval] = dict.fromkeys(methods)
    omitted = {}
    for name, (method, counted, fewest, what) in methods.items():
        if (fridges := np.count_nonzero(sample.by_fridge(counted))) >= fewest:
            found[name] = [float(bound) for bound in method(sample)]
        elif fridges or name == "false_alerts":
            omitted[name] = f"{TOO_FEW}: {fridges} with {what}, where an interval needs {fewest}"
    return {"intervals": found, "intervals_omitted": omitted}


def paired_difference(seeds_a: Seeds, seeds_b: Seeds) -> tuple[float | None, Interval]:
    """The mean warning score of `a` minus that of `b`, which must have had the same fridges.

    The difference is None without a failure, and its interval unless two fridges have one.
    """
    if list(map(_failure_logs, seeds_a)) != list(map(_failure_logs, seeds_b)):
        raise FridgeBenchError(
            "Two models can be compared only on the same fridges and failures. Score both on the "
            "same track and fleet, at the same seeds and in the same order."
        )
    a, b = Sample(seeds_a), Sample(seeds_b)
    if (fridges := np.count_nonzero(a.by_fridge(a.failures))) == 0:
        return None, None
    gap = a.mean_ratio(a.points - b.points, a.failures)
    if fridges < _FEWEST:
        return gap.value, None
    reach = max(gap.reach, unseen_share(a.each_record_once(a.failures)))
    return gap.value, [gap.value - reach, gap.value + reach]


def paired_p_value(seeds_a: Seeds, seeds_b: Seeds) -> float:
    """Of no difference. It is below 0.05 where `paired_difference`'s interval excludes 0."""
    a, b = Sample(seeds_a), Sample(seeds_b)
    if np.count_nonzero(a.by_fridge(a.failures)) < _FEWEST:
        return 1.0
    gap = a.mean_ratio(a.points - b.points, a.failures)
    error, size = gap.reach / special.stdtrit(gap.freedom, 1 - TAIL), abs(gap.value)
    by_t = 2 * special.stdtr(gap.freedom, -size / error) if error else 0.0
    return float(max(by_t, max(0, 1 - size) ** a.each_record_once(a.failures)))


def seeds_to_settle(seeds_a: Seeds, seeds_b: Seeds) -> int | None:
    """How many seeds of fresh targets would show a true difference of this size 4 times in 5."""
    a, b = Sample(seeds_a), Sample(seeds_b)
    gap, seeds = a.mean_ratio(a.points - b.points, a.failures), len(seeds_a)
    spread = gap.reach / special.stdtrit(gap.freedom, 1 - TAIL) * math.sqrt(seeds)
    counts = np.arange(seeds + 1, MOST_SEEDS + 1)
    quantiles = special.stdtrit(counts - 1, 1 - TAIL) + special.stdtrit(counts - 1, _POWER)
    least = unseen_share(a.each_record_once(a.failures)) * seeds / counts
    enough = counts[np.maximum(quantiles * spread / np.sqrt(counts), least) < abs(gap.value)]
    return int(enough[0]) if len(enough) else None


def _failure_logs(tallies: Sequence[Tally]) -> dict[str, list[Any]]:
    return {
        one.fridge.name: one.fridge.timestamps(
            [e.episode.failure_start for e in one.events]
        ).tolist()
        for one in tallies
    }


def unseen_share(count: float) -> float:
    """The largest share of a population that this many draws miss with probability 0.05."""
    return float(1 - (2 * TAIL) ** (1 / count))


def _share(ratio: Ratio, trials: float) -> tuple[float, float]:
    """Korn and Graubard's interval, widened to allow for a kind of fridge that was not sampled."""
    # Rounding keeps a sum of weights that comes to 0.999… from passing for a share below 1.
    share, unseen = round(ratio.value, 12), unseen_share(ratio.fridges)
    low, high = share * (1 - unseen), share + (1 - share) * unseen
    if 0 < share < 1:
        variance = (ratio.reach / _Z) ** 2
        size = 1 / max(1 / trials, variance / (share * (1 - share)))
        hits, misses = share * size, (1 - share) * size
        low = min(low, special.betaincinv(hits, misses + 1, TAIL))
        high = max(high, special.betaincinv(hits + 1, misses, 1 - TAIL))
    return low, high


def _alert_rate(sample: Sample, rate: Ratio, exposures: Grid) -> tuple[float, float]:
    """Poisson's exact interval, corrected for the overdispersion of clustered alerts."""
    exposure = sample.each_record_once(exposures)
    count = rate.value * exposure
    clump = max(1.0, (rate.reach * exposure / _Z) ** 2 / count) if count else 1.0
    if rate.freedom < _LEAST_FREEDOM:
        clump = min(clump, max(1.0, count))
    low = special.gammaincinv(count / clump, TAIL) if count else 0.0
    high = special.gammaincinv(count / clump + 1, 1 - TAIL)
    # More seeds on the same fridges say nothing of a noisy fridge that is not among them.
    unseen = -math.log(TAIL) / sample.each_fridge_once(exposures)
    return low * clump / exposure, max(high * clump / exposure, rate.value + unseen)


def _detection_rate(sample: Sample) -> tuple[float, float]:
    rate = sample.mean_ratio(sample.detected, sample.failures)
    return _share(rate, sample.each_record_once(sample.failures))


def _mean_credit(sample: Sample) -> tuple[float, float]:
    return _share(sample.ratio(sample.credit, sample.failures), _COUNTLESS)


def _warning_score(sample: Sample) -> tuple[float, float]:
    """Its two terms' own intervals, combined as by Zou and Donner, or its t interval if wider."""
    score, credit, alerts = (
        sample.mean_ratio(top, sample.failures)
        for top in (sample.points, sample.credit, sample.false_alerts)
    )
    least, most = _share(credit, _COUNTLESS)
    fewest, many = _alert_rate(sample, alerts, sample.failures)
    down = math.hypot(credit.value - least, sample.false_alert_cost * (many - alerts.value))
    up = math.hypot(most - credit.value, sample.false_alert_cost * (alerts.value - fewest))
    return score.value - max(down, score.reach), min(1.0, score.value + max(up, score.reach))


def _yearly_alerts(sample: Sample) -> tuple[float, float]:
    return _alert_rate(sample, sample.ratio(sample.false_alerts, sample.years), sample.years)


def _false_alerts(sample: Sample) -> tuple[float, float]:
    (low, high), years = _yearly_alerts(sample), sample.years.sum(axis=0).mean()
    return low * years, high * years


def _mean_lead(sample: Sample) -> tuple[float, float]:
    lead = sample.mean_ratio(sample.grid([sum(one) for one in sample.leads]), sample.detected)
    reach = max(lead.reach, _LEAST_HALF_WIDTH_HOURS)
    return max(0.0, lead.value - reach), lead.value + reach


def _median_lead(sample: Sample) -> tuple[float, float]:
    """Woodruff's interval: the quantiles at the bounds for the share below the median."""
    leads = np.concatenate(sample.leads)
    median = float(np.median(leads))
    below = [sum((lead < median) + (lead == median) / 2 for lead in one) for one in sample.leads]
    reach = max(
        sample.ratio(sample.grid(below), sample.detected).reach,
        _Z / 2 / math.sqrt(sample.each_record_once(sample.detected)),
    )
    ends = np.clip([0.5 - reach, 0.5 + reach], 0, 1)
    low, high = np.quantile(leads, ends, method="inverted_cdf")
    return (
        max(0.0, min(low, median - _LEAST_HALF_WIDTH_HOURS)),
        max(high, median + _LEAST_HALF_WIDTH_HOURS),
    )
