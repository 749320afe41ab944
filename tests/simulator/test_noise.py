import numpy as np
import pytest
from scipy import stats

from fridgesim.draws import Draws
from fridgesim.noise import UNIFORM_SOURCES, Streams, day_of_noise, draw_day, noise_table, streams
from fridgesim.outputs import DAY

MINUTES = 100_000
NORMAL_SOURCES = [name for name in Streams._fields if name not in UNIFORM_SOURCES]


@pytest.fixture(scope="module")
def table():
    return noise_table(0, "noisy", MINUTES)


def splitmix64(state, count):
    """The generator as it is usually written, with a state that moves on."""
    for _ in range(count):
        state = (state + 0x9E3779B97F4A7C15) % 2**64
        bits = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        yield bits ^ bits >> 31


def test_normal_draws_are_scipys_quantiles_of_a_splitmix_sequence(table):
    key = int(streams(0, "noisy").ambient)
    uniforms = [((bits >> 12) + 0.5) / 2**52 for bits in splitmix64(key, MINUTES)]
    np.testing.assert_allclose(table["ambient"], stats.norm.ppf(uniforms), rtol=2e-9)
    assert np.abs(table["ambient"]).max() > 4


def test_each_source_has_its_distribution(table):
    for name, draws in table.items():
        distribution = "uniform" if name in UNIFORM_SOURCES else "norm"
        assert stats.kstest(draws[:20_000], distribution).pvalue > 1e-3, name


def test_sources_minutes_fridges_and_seeds_are_uncorrelated(table):
    others = [noise_table(1, "noisy", MINUTES), noise_table(0, "noisier", MINUTES)]
    columns = [column for source in (table, *others) for column in source.values()]
    columns += [np.roll(column, lag) for column in table.values() for lag in (1, DAY)]
    correlations = np.corrcoef(columns) - np.eye(len(columns))
    assert np.abs(correlations).max() < 5 / np.sqrt(MINUTES)


def test_drawing_a_day_at_a_time_gives_the_same_bits(table):
    day = day_of_noise(NORMAL_SOURCES)
    draw_day(day, streams(0, "noisy"), 3 * DAY)
    for name in NORMAL_SOURCES:
        np.testing.assert_array_equal(day.by_minute[name], table[name][3 * DAY : 4 * DAY])


@pytest.mark.parametrize(
    ("method", "arguments", "distribution"),
    [
        ("uniform", (2, 5), stats.uniform(2, 3)),
        ("log_uniform", (10, 240), stats.loguniform(10, 240)),
        ("exponential", (7,), stats.expon(scale=7)),
        ("normal", (3,), stats.norm(scale=3)),
    ],
)
def test_scheduling_draws_have_their_distributions(method, arguments, distribution):
    draw = getattr(Draws(0, method), method)
    assert stats.kstest([draw(*arguments) for _ in range(5000)], distribution.cdf).pvalue > 1e-3
