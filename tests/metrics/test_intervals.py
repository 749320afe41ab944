"""The intervals against textbook cases, and against the truth in made-up fleets."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from experiments.interval_coverage import WORLDS, coverage
from fridgebench import Episode, Fridge, FridgeBenchError
from fridgebench.leaderboard.entries import Entry
from fridgebench.leaderboard.ranking import rank
from fridgebench.metrics.clustering import Sample
from fridgebench.metrics.detection import all_metrics
from fridgebench.metrics.intervals import intervals, paired_difference
from fridgebench.metrics.tally import Event, Tally
from fridgebench.models.description import ModelDescription
from tests.support import DAY, START


@cache
def fridge(number, record, days):
    return Fridge(f"f{number}", "target", START, ["power_w"], np.full((days * DAY, 1), record))


def run(credits, alerts=None, record=0, days=10, years=None):
    """A fridge for each row of credits. A degradation lasts 100 hours, and 0 is a miss."""
    return [
        Tally(
            fridge(number, record, days),
            [Event(Episode(at, at + 1), 0 if c else None, 100 * c, c) for at, c in enumerate(row)],
            0 if alerts is None else alerts[number],
            0,
            years,
        )
        for number, row in enumerate(credits)
    ]


def bounds(*seeds):
    return intervals(seeds)["intervals"]


def assert_same(one, other):
    assert one == {name: pytest.approx(value) for name, value in other.items()}


RNG = np.random.default_rng(0)
CREDITS, RIVALS = RNG.uniform(0.1, 0.9, (2, 10, 1)) + RNG.uniform(-0.1, 0.1, (2, 10, 6))
MIXED = CREDITS * (RNG.random((10, 6)) < 0.7)
ALERTS = [0, 0, 1, 0, 9, 0, 2, 0, 0, 1]


def t_interval(values):
    return stats.ttest_1samp(values, 0).confidence_interval()


def test_equal_fridges_give_students_intervals_for_the_lead_and_the_gap():
    assert bounds(run(CREDITS))["mean_lead_hours"] == pytest.approx(
        t_interval(100 * CREDITS.mean(axis=1))
    )
    gaps = (CREDITS - RIVALS).mean(axis=1) - 0.5 * np.array(ALERTS) / 6
    gap, interval = paired_difference([run(CREDITS, ALERTS)], [run(RIVALS)])
    assert (gap, *interval) == pytest.approx((gaps.mean(), *t_interval(gaps)))


def test_where_only_the_seeds_differ_they_are_the_sample():
    levels = [0.3, 0.5, 0.6, 0.8, 0.9]
    seeds = [run(np.full((10, 6), level), record=at) for at, level in enumerate(levels)]
    assert bounds(*seeds)["mean_lead_hours"] == pytest.approx(t_interval(100 * np.array(levels)))


def test_the_rate_follows_korn_and_graubard():
    detected = np.array([6, 6, 6, 5, 0, 0, 1, 6, 2, 6])
    rate, variance = detected.mean() / 6, stats.sem(detected / 6) ** 2
    size = rate * (1 - rate) / variance * (stats.norm.ppf(0.975) / stats.t.ppf(0.975, 9)) ** 2
    hits, misses = rate * size, (1 - rate) * size
    expected = stats.beta.ppf([0.025, 0.975], [hits, hits + 1], [misses + 1, misses])
    found = bounds(run(0.5 * (np.arange(6) < detected[:, None])))
    assert found["detection_rate"] == pytest.approx(expected)


@pytest.mark.parametrize("seeds", [1, 5])
def test_all_or_nothing_is_bounded_by_the_number_of_fridges(seeds):
    perfect, silent = (
        bounds(*(run(np.full((10, 6), credit), record=seed) for seed in range(seeds)))
        for credit in (1.0, 0.0)
    )
    assert stats.binom.pmf(10, 10, perfect["detection_rate"][0]) == pytest.approx(0.05)
    assert stats.binom.pmf(0, 10, silent["detection_rate"][1]) == pytest.approx(0.05)
    assert stats.poisson.pmf(0, silent["false_alerts"][1]) == pytest.approx(0.025)
    assert (perfect["detection_rate"][1], silent["detection_rate"][0]) == (1, 0)


def test_fridges_that_are_drawn_anew_at_each_seed_all_count():
    seeds = [run(np.ones((10, 6)), days=10 + seed) for seed in range(5)]
    assert bounds(*seeds)["detection_rate"] == pytest.approx([0.05 ** (1 / 50), 1])


def test_evenly_spread_false_alerts_get_poissons_exact_interval():
    low, high = bounds(run(CREDITS, [2] * 10))["false_alerts"]
    assert (stats.poisson.sf(19, low), stats.poisson.cdf(20, high)) == pytest.approx((0.025, 0.025))
    assert bounds(run(CREDITS, [20] + [0] * 9))["false_alerts"][1] > 4 * high


@pytest.mark.parametrize("years", [None, 0.25])
@pytest.mark.parametrize(("credits", "alerts"), [(MIXED, ALERTS), (np.ones((10, 6)), None)])
def test_copies_of_a_run_give_the_intervals_of_one(credits, alerts, years):
    own, rival = run(credits, alerts, years=years), run(RIVALS, years=years)
    assert_same(bounds(*[own] * 5), bounds(own))
    for other in (rival, own):
        once = paired_difference([own], [other])[1]
        assert paired_difference([own] * 5, [other] * 5)[1] == pytest.approx(once)


def test_a_real_record_counts_once_though_each_seed_injects_other_faults():
    seeds = [run(np.full((10, 6), 0.5), [2] * 10, record=seed, years=0.25) for seed in range(5)]
    assert_same(bounds(*seeds), bounds(seeds[0]))


def test_faults_that_all_lie_in_one_fridge_allow_no_interval_and_the_rows_say_why():
    own, silent = (run([[credit] * 18, [], []], years=0.508 / 3) for credit in (0.5, 0))
    entries = [Entry(name, ModelDescription(), {}, {}, {}) for name in ("own", "silent")]
    first, second = rank([(entries[0], [own] * 5), (entries[1], [silent] * 5)])
    for figures in (all_metrics(own), first.metrics):
        omitted = {name for name, found in figures["intervals"].items() if found is None}
        assert omitted == {
            "detection_rate",
            "warning_score",
            "mean_credit",
            "mean_lead_hours",
            "median_lead_hours",
        }
        assert figures["intervals_omitted"].keys() == omitted
        assert figures["intervals_omitted"]["warning_score"].startswith("too few fridges: 1 with")
        assert figures["intervals"]["false_alerts_per_fridge_year"] == pytest.approx(
            [0, 7.26], 1e-3
        )
    assert (second.metrics["gap"], second.metrics["intervals"]["gap"]) == (-0.5, None)
    undecided = {"detection_rate", "warning_score", "mean_credit", "gap"}
    assert second.metrics["intervals_omitted"].keys() == undecided
    assert second.trails is first.leads_next is None


def test_models_are_paired_by_fridge_and_other_data_is_refused():
    own, rival = run(CREDITS), run(RIVALS)
    assert paired_difference([own], [rival[::-1]]) == paired_difference([own], [rival])
    assert paired_difference([run([[], []])], [run([[], []], [1, 1])]) == (None, None)
    for other in ([rival] * 2, [rival[1:]], [[replace(one, events=[]) for one in rival]]):
        with pytest.raises(FridgeBenchError, match="same fridges and failures"):
            paired_difference([own], other)


_FRIDGE = st.tuples(st.lists(st.sampled_from([0, 0.3, 0.31, 1]), max_size=4), st.integers(0, 3))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.lists(_FRIDGE, min_size=1, max_size=8), min_size=1, max_size=3))
@pytest.mark.filterwarnings("error")
def test_every_metric_lies_in_an_interval_of_some_width_or_says_why_it_has_none(drawn):
    seeds = [run(*zip(*fridges, strict=True), record=at) for at, fridges in enumerate(drawn)]
    (row,) = rank([(Entry("mine", ModelDescription(), {}, {}, {}), seeds)])
    json.dumps(row.metrics, allow_nan=False)
    for name, found in row.metrics["intervals"].items():
        value = row.metrics[name]
        assert (name in row.metrics["intervals_omitted"]) == (found is None and value is not None)
        if found is not None:
            assert found[0] - 1e-9 <= value <= found[1] + 1e-9
            assert found[1] - found[0] > 0.01


@pytest.mark.parametrize(
    ("world", "fridges", "seeds"),
    [
        ("Little clustering", 10, 1),
        ("Strong clustering", 3, 1),
        ("97 % detected", 10, 1),
        ("3 % detected", 30, 1),
        ("Nothing detected in one fridge in ten", 10, 1),
        ("All false alerts from one fridge in ten, 1.5 a year", 6, 5),
        ("Half the fridges never fail", 10, 1),
        ("A seed effect", 10, 5),
        ("New fridges at each seed", 3, 5),
        ("Copies of one run", 6, 5),
    ],
)
def test_the_intervals_cover_the_truth(world, fridges, seeds):
    found = coverage(WORLDS[world], fridges, seeds, trials=150)
    covered = {name: one.covered for name, one in found.items() if one.given >= 100}
    assert len(covered) >= 4
    assert min(covered.values()) >= 0.9, covered


def test_with_30_fridges_the_intervals_are_little_wider_than_the_estimates_spread():
    for name, one in coverage(WORLDS["Little clustering"], 30, 1, trials=150).items():
        assert one.width < 1.4 * one.spread, name


def test_one_alert_in_one_long_record_beside_short_ones_gets_poissons_interval():
    records = zip(run([[]] * 3, [1, 0, 0]), (0.45, 0.03, 0.02), strict=True)
    tallies = [replace(one, watched_years=years) for one, years in records]
    bounds = intervals([tallies] * 5)["intervals"]["false_alerts_per_fridge_year"]
    assert bounds == pytest.approx([0.0253 / 0.5, 5.572 / 0.5], rel=2e-3)


def test_the_degrees_of_freedom_are_satterthwaites_for_three_mean_squares():
    """In a crossed design, the mean's variance is (rows + columns − rest) / n."""
    rng = np.random.default_rng(2)
    values = (
        0.5 + rng.normal(0, 0.05, (8, 1)) + rng.normal(0, 0.08, 4) + rng.normal(0, 0.05, (8, 4))
    )
    rows, columns = 4 * values.mean(1).var(ddof=1), 8 * values.mean(0).var(ddof=1)
    rest = (31 * values.var(ddof=1) - 7 * rows - 3 * columns) / 21
    total = rows + columns - rest
    freedom = total**2 / (rows**2 / 7 + columns**2 / 3 + rest**2 / 21)
    assert columns > rest
    assert 1 < freedom < 7
    sample = Sample([run(values[:, [seed]], record=seed) for seed in range(4)])
    found = sample.mean_ratio(sample.credit, sample.failures)
    assert found.freedom == pytest.approx(freedom)
    assert found.reach == pytest.approx(stats.t.ppf(0.975, freedom) * np.sqrt(total / 32))
