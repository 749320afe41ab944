"""The models' arithmetic against plain transcriptions and other libraries."""

import numpy as np
import pytest
import statsmodels.api as sm
import torch
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier

from fridgebaselines import Autologistic, autologistic
from fridgebaselines.cusum import cumulative_sums
from fridgebaselines.features.baseline import LoadCurve
from fridgebaselines.features.likelihood import filter_stages
from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.signals import SIGNALS
from fridgebaselines.features.summary import WINDOW_HOURS, SummaryStream
from fridgebaselines.prognostic import Trajectories, follow
from fridgebaselines.shared.forests import export_forest, forest_sums, grow_weighted
from fridgebaselines.shared.posterior import MEMORY_RATE, Hours, maximise_posterior, standard_errors


def test_the_autologistic_fit_is_where_autograd_finds_no_slope():
    generator = np.random.default_rng(0)
    columns = np.column_stack([np.ones(300), generator.normal(size=(300, 2))])
    labels = np.convolve(columns[:, 1], np.ones(4))[:300] + generator.normal(size=300) > 1
    restart = np.arange(300) % 100 == 0
    weights = np.where(labels, 2.0, 1.0) * ~restart
    centre, precision = np.full(5, 0.1), np.full(5, 2.0)

    def slope(parameters):
        theta = torch.tensor(parameters, requires_grad=True)
        loss, last, mean = (theta - torch.tensor(centre)).square().sum(), 0.0, 0.0
        for t in range(300):
            if restart[t]:
                last = mean = 0.0
                continue
            last = torch.sigmoid(
                torch.tensor(columns[t]) @ theta[:3] + theta[3] * last + theta[4] * mean
            )
            mean = mean + MEMORY_RATE * (last - mean)
            loss = loss - weights[t] * torch.log(last if labels[t] else 1 - last)
        loss.backward()
        return theta.grad.norm()

    hours = Hours(columns, restart, labels, weights)
    fitted = maximise_posterior([hours], centre, precision)
    assert fitted[3] > 1  # it found the memory that the labels have
    assert slope(fitted) < 0.01 * slope(centre)


def test_calibration_is_a_logistic_regression_on_the_logit():
    generator = np.random.default_rng(1)
    logits = generator.normal(0, 2, 20_000)
    labels = generator.random(20_000) < expit(0.5 * logits - 1)
    expected = sm.Logit(labels, sm.add_constant(logits)).fit(disp=False).params
    assert autologistic._calibrate([logits], [labels]) == pytest.approx(expected, abs=0.005)


def test_without_memory_the_errors_are_those_of_statsmodels_clustered_logit():
    generator = np.random.default_rng(6)
    columns, fridge = generator.normal(size=(8000, 2)), np.arange(8000) // 200
    labels = generator.random(8000) < expit(columns[:, 0] + generator.normal(size=40)[fridge])
    records = [
        Hours.independent(columns[fridge == one], labels[fridge == one], np.ones(200))
        for one in range(40)
    ]
    precision = np.full(5, 1e-3)
    fitted = maximise_posterior(records, np.zeros(5), precision)
    logit = sm.Logit(labels, sm.add_constant(columns))
    expected = logit.fit(disp=False, cov_type="cluster", cov_kwds={"groups": fridge})
    assert fitted[:3] == pytest.approx(expected.params, abs=0.005)
    assert standard_errors(fitted, records, precision)[:3] == pytest.approx(expected.bse, rel=0.01)


def test_the_table_of_coefficients_has_a_row_and_an_error_for_each(small_fleet):
    model, training = Autologistic(), small_fleet.select("train")
    model.fit(training)
    table = model.coefficients(training)
    assert table["coefficient"].tolist() == model.parameters.tolist()
    assert table["term"].is_unique
    assert table["std_error"].between(0, 5).all()


def test_exported_trees_predict_as_scikit_learn_does():
    generator = np.random.default_rng(2)
    columns = generator.normal(size=(2000, 5))
    labels = columns[:, 0] * columns[:, 1] + columns[:, 2] > 0
    fit = HistGradientBoostingClassifier(max_iter=15).fit(columns, labels)
    assert forest_sums(export_forest(fit), columns) == pytest.approx(fit.decision_function(columns))


def test_the_stage_filter_is_the_forward_algorithm():
    ratios = np.exp(np.random.default_rng(3).normal(size=(30, 1, 4)))
    moves = 0.7 * np.eye(4) + 0.3 * np.eye(4, k=-1)
    odds, expected = np.zeros(4), []
    for ratio in ratios[:, 0]:
        odds = (moves @ odds + [0.01, 0, 0, 0]) * ratio
        expected.append(odds.sum())
    found = filter_stages(ratios, np.zeros(30, bool), np.zeros((1, 4)), 0.01, 0.3)
    assert found[:, 0] == pytest.approx(expected)


def test_a_cusum_gains_above_its_slack_holds_in_a_gap_and_restarts():
    z = np.array([[2.0], [3.0], [0.0], [-1.0], [5.0], [0.5]])
    restart = np.array([0, 0, 0, 0, 1, 0], bool)
    assert cumulative_sums(z, restart, np.zeros(1), 1.0, 100.0)[:, 0].tolist() == [1, 3, 3, 1, 0, 0]


def test_pooled_z_scores_use_the_trailing_window_since_the_last_restart():
    generator = np.random.default_rng(4)
    score, information = (
        generator.normal(size=(200, len(SIGNALS))),
        generator.random((200, len(SIGNALS))),
    )
    restart = np.arange(200) == 100
    z = SummaryStream(None).update(Residuals(score, information, restart)).z
    for hour in (3, 99, 110, 199):
        for at, window in enumerate(WINDOW_HOURS):
            span = slice(max(hour + 1 - window, 101 if hour > 100 else 0), hour + 1)
            expected = score[span].sum(0) / np.sqrt(information[span].sum(0))
            assert z[hour, 0, at] == pytest.approx(expected, abs=1e-5)


def test_the_recent_past_view_is_blind_to_a_constant_offset():
    ones = np.ones((300, len(SIGNALS)))
    z = SummaryStream(None).update(Residuals(3 * ones, ones, np.zeros(300, bool))).z
    assert z[-1, 0, 1] == pytest.approx(3 * np.sqrt(24))
    assert np.abs(z[:, 1]).max() < 1e-6


def test_the_load_curve_finds_the_condensers_slope_though_it_warms_with_the_cabinet():
    generator = np.random.default_rng(5)
    inside = generator.uniform(3, 6, 5000)
    condenser = 30 + 3 * inside + generator.normal(size=5000)
    current = (1 + 0.05 * inside) * (1 + 0.01 * (condenser - condenser.mean()))
    curve = LoadCurve.fit(current, (inside, np.full(5000, np.nan), condenser))
    assert curve.slope == pytest.approx(0.01, rel=0.1)
    seen_and_not = np.array([4.0, 9.0]), np.full(2, np.nan), np.full(2, condenser.mean())
    assert curve(2, seen_and_not) == pytest.approx([1.2, np.nan], rel=0.005, nan_ok=True)


def test_trees_on_finished_bins_are_those_of_rows_repeated_by_their_weights():
    generator = np.random.default_rng(4)
    columns = generator.normal(size=(3000, 4)).round(3)
    labels, weights = columns[:, 0] * columns[:, 1] > 0.2, generator.integers(1, 4, 3000)
    trees = HistGradientBoostingClassifier(
        max_iter=10, max_depth=3, max_bins=31, min_samples_leaf=1
    )
    forest = grow_weighted(trees, columns, labels, weights.astype(float))
    trees.fit(columns.repeat(weights, axis=0), labels.repeat(weights))
    fresh = generator.normal(size=(500, 4))
    assert np.median(np.abs(forest_sums(forest, fresh) - trees.decision_function(fresh))) < 1e-4


def test_the_course_filter_is_a_sum_over_every_length_and_age():
    generator = np.random.default_rng(5)
    shifts, lengths = generator.normal(size=(2, 4, 3)), np.array([[4, 8], [5, 6]])
    score = shifts[1, [0, 0, 1, 2]] + generator.normal(0, 0.3, (4, 3))
    residuals = Residuals(score, np.ones((4, 3)), np.zeros(4, bool))
    found = follow(
        Trajectories(["a", "b"], shifts, np.zeros(3), lengths), residuals, np.array([0.5])
    )
    ratios = {}
    for fault, kind, age in np.ndindex(2, 2, 4):
        length = lengths[fault, kind]
        expected = shifts[fault, ((np.arange(age + 1) + 0.5) / length * 4).astype(int)]
        ratio = (expected * score[3 - age :] - expected**2 / 2).sum()
        ratios[fault, length - age - 0.5, kind] = ratio
    assert found.evidence[-1] == pytest.approx(max(ratios.values()))
    assert found.faults[-1] == 1
    left, odds = np.array(sorted((k[1], np.exp(r)) for k, r in ratios.items() if k[0] == 1)).T
    assert found.left[-1, 0] == left[np.cumsum(odds) >= odds.sum() / 2][0]


def test_a_curvature_that_rounding_makes_singular_still_gives_the_maximum():
    huge, labels = np.full((4, 2), 2.0**40), np.array([True, True, True, False])
    hours = Hours(huge, np.ones(4, bool), labels, np.ones(4))
    found = maximise_posterior([hours], np.zeros(4), np.ones(4))
    assert huge[0] @ found[:2] == pytest.approx(np.log(3), abs=0.11)
