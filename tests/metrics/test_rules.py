"""The scoring rules against cases worked by hand and a minute-by-minute second implementation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fridgebench import Episode, FridgeBenchError
from fridgebench.metrics.alerts import filter_alerts, raise_alerts
from fridgebench.metrics.detection import all_metrics, headline
from fridgebench.metrics.tally import choose_protocol, tally
from fridgebench.metrics.thresholds import Scored, best_threshold, calibration, operating_curve
from tests.support import DAY, HOUR, blank_fridge

FIRST = Episode(14 * DAY, 14 * DAY + 6 * HOUR, 10 * DAY, "FAN_DEGRAD")
SECOND = Episode(30 * DAY, 31 * DAY, 25 * DAY, "DOOR_SEAL")
FRIDGE = blank_fridge(40, [FIRST, SECOND])


def scored(minutes, fridge=FRIDGE, protocol="degradation"):
    return tally(fridge, {"": filter_alerts(fridge, minutes)}, protocol)


def test_a_case_worked_by_hand():
    figures = all_metrics([scored([11 * DAY, 13 * DAY, 20 * DAY])])
    assert (figures["failures"], figures["detected"], figures["false_alerts"]) == (2, 1, 1)
    assert (figures["detection_rate"], figures["mean_lead_hours"]) == (0.5, 72)
    assert figures["warning_score"] == (3 / 4 - 0.5) / 2
    assert figures["false_alerts_per_fridge_year"] == pytest.approx(365 / (40 - 7 - 1.25))
    assert figures["by_fault_type"]["DOOR_SEAL"]["mean_lead_hours"] is None


@pytest.mark.parametrize(
    ("proposed", "raised"),
    [
        ([7 * DAY - 1, 7 * DAY], [7 * DAY]),
        ([8 * DAY, 9 * DAY - 1], [8 * DAY]),
        ([9 * DAY, 8 * DAY, 8 * DAY], [8 * DAY, 9 * DAY]),
        ([FIRST.failure_start, FIRST.failure_end - 1, FIRST.failure_end], [FIRST.failure_end]),
    ],
)
def test_the_alert_rule_at_its_edges(proposed, raised):
    assert filter_alerts(FRIDGE, proposed).tolist() == raised


@pytest.mark.parametrize(
    ("minute", "protocol", "score"),
    [
        (10 * DAY, "degradation", 0.5),
        (10 * DAY - 1, "degradation", -0.25),
        (14 * DAY - 1, "degradation", 0.5 / (4 * DAY)),
        (23 * DAY, "horizon", 0.5),
        (23 * DAY - 1, "horizon", -0.25),
    ],
)
def test_an_alert_is_true_from_the_first_minute_of_the_warning_window(minute, protocol, score):
    assert headline([scored([minute], protocol=protocol)])["warning_score"] == pytest.approx(score)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1), st.floats(0.5, 1), st.sampled_from(["degradation", "horizon"]))
def test_scoring_agrees_with_a_plain_walk_through_the_hours(seed, threshold, protocol):
    risks = np.random.default_rng(seed).random(40 * 24) ** 0.3 * 0.999
    last, false, shares = -DAY, 0, {}
    for hour, risk in enumerate(risks):
        t = 60 * hour + 59
        failed = any(e.failure_start <= t < e.failure_end for e in FRIDGE.episodes)
        if risk < threshold or failed or t < 7 * DAY or t - last < DAY:
            continue
        last, true = t, False
        for e in FRIDGE.episodes:
            start = e.degradation_start if protocol == "degradation" else e.failure_start - 7 * DAY
            if start <= t < e.failure_start:
                true = True
                shares.setdefault(e, (e.failure_start - t) / (e.failure_start - start))
        false += not true
    found = headline([tally(FRIDGE, {"": raise_alerts(FRIDGE, risks, threshold)}, protocol)])
    assert (found["detected"], found["false_alerts"]) == (len(shares), false)
    assert found["warning_score"] == pytest.approx((sum(shares.values()) - false / 2) / 2)


def test_without_failures_the_rate_is_null_and_false_alerts_still_count():
    figures = all_metrics([scored([8 * DAY, 9 * DAY], blank_fridge(10))] * 2)
    assert figures["false_alerts"] == 4
    for name in ("detection_rate", "mean_lead_hours", "warning_score"):
        assert figures[name] is None
        assert figures["intervals"][name] is None


def test_each_unseen_fault_is_scored_in_its_own_round_and_false_alerts_are_averaged():
    rounds = {
        "FAN_DEGRAD": np.array([20 * DAY, 25 * DAY]),
        "DOOR_SEAL": np.array([10 * DAY, 29 * DAY]),
    }
    figures = headline([tally(FRIDGE, rounds, "degradation")])
    assert (figures["detected"], figures["mean_lead_hours"], figures["false_alerts"]) == (
        1,
        24,
        0.5,
    )


def test_the_threshold_is_the_best_of_all_and_silence_if_none_helps():
    labels = FRIDGE.hourly_labels()
    risks = (labels * 2.0 + np.random.default_rng(0).normal(size=len(labels))).round(1)

    def score(threshold):
        alerts = raise_alerts(FRIDGE, risks, threshold)
        return headline([tally(FRIDGE, {"": alerts}, "degradation")])["warning_score"]

    chosen = best_threshold([Scored(FRIDGE, {"": risks})], "degradation")
    assert score(chosen) == max(map(score, np.unique(risks))) > 0
    assert best_threshold([Scored(FRIDGE, {"": -1.0 * labels})], "degradation") == np.inf


def test_calibration_counts_the_hours_that_may_alert():
    risks = np.where(FRIDGE.hourly_labels(), 0.7, 0.01)
    low, high = calibration([Scored(FRIDGE, {"": risks})], "degradation")["bins"]
    assert (high["hours"], high["observed"]) == (9 * 24, 1)
    assert (low["hours"], low["observed"]) == ((40 - 7 - 9) * 24 - 30, 0)
    assert calibration([Scored(FRIDGE, {"": risks * 2})], "degradation") is None


def test_a_log_without_degradation_starts_takes_the_horizon_protocol():
    real = blank_fridge(20, [Episode(14 * DAY, 15 * DAY)], name="real")
    assert choose_protocol("auto", [FRIDGE]) == "degradation"
    assert choose_protocol("auto", [FRIDGE, real]) == "horizon"
    with pytest.raises(FridgeBenchError, match=r"log of real .* 'horizon'"):
        choose_protocol("degradation", [real])


def curve_of(scored):
    def judge(alerts):
        return [tally(one.fridge, alerts[one.fridge.name], "degradation") for one in scored]

    return operating_curve(scored, "degradation", judge, {"": 24}), judge


def test_the_operating_curve_is_that_of_trying_every_threshold():
    rng, scored = np.random.default_rng(0), []
    for number in range(4):
        episodes = [Episode(day * DAY, (day + 1) * DAY, (day - 6) * DAY) for day in (40, 90, 150)]
        fridge = blank_fridge(190, episodes, f"f{number}")
        risks = rng.normal(size=190 * 24) + fridge.hourly_labels() * rng.uniform(0.5, 1.5)
        scored.append(Scored(fridge, {"": risks.round(2)}))
    curve, judge = curve_of(scored)
    points = []
    for level in np.arange(450, 250, -1) / 100:
        found = judge({f.name: {"": raise_alerts(f, r[""], level)} for f, r in scored})
        rate = sum(one.false_alerts for one in found) / sum(one.years for one in found)
        points.append((rate, np.mean([e.credit for one in found for e in one.events])))
    rates = [point["false_alerts_per_fridge_year"] for point in curve]
    assert rates == [0.25, 0.5, 1, 2, 4, 8]
    best = [max(lead for rate, lead in points if rate <= most) for most in rates]
    assert [point["mean_credit"] for point in curve] == pytest.approx(best)
    assert best[0] < best[-1] - 0.2
    assert curve_of([Scored(f, {"": np.exp(r[""]) - 5}) for f, r in scored])[0] == curve


def test_a_perfect_risk_has_a_flat_curve_at_the_top_and_a_constant_one_at_zero():
    fridge = blank_fridge(60, [Episode(30 * DAY, 31 * DAY, 20 * DAY)])
    for risks, lead in ((fridge.hourly_labels() * 1.0, 1 - 59 / (10 * DAY)), (np.ones(1440), 0)):
        curve, _ = curve_of([Scored(fridge, {"": risks})])
        assert [point["mean_credit"] for point in curve] == pytest.approx([lead] * 6)
