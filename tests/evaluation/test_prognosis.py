import json
from statistics import fmean

import numpy as np
import pytest

from fridgebaselines import Prognostic
from fridgebench import Episode, FridgeBenchError, evaluate, load_model
from fridgebench.metrics.prognosis import (
    Case,
    Prognosis,
    detected_cases,
    diagnosis_metrics,
    life_metrics,
)
from tests.support import DAY, HOUR, RunningPower, blank_fridge

BETTER = {
    "mean_absolute_error_hours": -1,
    "first_alert_error_hours": -1,
    "interval_score": -1,
    "alpha_lambda_accuracy": 1,
    "prognostic_horizon_hours": 1,
}


def test_a_case_worked_out_by_hand():
    """Failures at hours 300 and 600, after 100 hours. Alerts have 80, 56 and 32, and 10 left."""
    episodes = [
        Episode(end * HOUR - 1, (end + 5) * HOUR, (end - 100) * HOUR - 1, code)
        for end, code in ((300, "A"), (600, "B"))
    ]
    fridge = blank_fridge(30, episodes)
    hours = np.array([180, 219, 243, 267, 589])
    faults, life = np.full(720, "A", object), np.tile([50.0, 30.0, 60.0], (720, 1))
    faults[219] = "B"
    cases = list(detected_cases(fridge, hours * HOUR + 59, Prognosis(faults, life), "degradation"))

    diagnosis = diagnosis_metrics(cases, [blank_fridge(30, episodes[1:])])
    assert diagnosis["accuracy"] == pytest.approx((2 / 3 + 0) / 2)
    assert diagnosis["first_alert_accuracy"] == 0
    assert diagnosis["confusion"] == {"A": {"A": 2 / 3, "B": 1 / 3}, "B": {"A": 1}}
    assert diagnosis["floor"] == {"fault_code": "B", "accuracy": 0.5, "first_alert_accuracy": 0.5}

    figures = life_metrics(cases, [80.0])
    assert figures["mean_absolute_error_hours"] == pytest.approx(((30 + 6 + 18) / 3 + 40) / 2)
    assert figures["interval_coverage"] == pytest.approx((2 / 3 + 0) / 2)
    assert figures["first_alert_error_hours"] == (30 + 40) / 2
    assert figures["interval_width_hours"] == 30
    assert figures["interval_score"] == pytest.approx(30 + 10 * (20 / 3 + 20) / 2)
    assert figures["prognostic_horizon_hours"] == 0  # 50 is within 20 hours at 70 left, not at 29
    assert figures["alpha_lambda_accuracy"] == 0  # halfway, 50 is not within 20 % of 40, or of 5
    floor = figures["floor"]
    assert floor["mean_absolute_error_hours"] == pytest.approx(
        (70 + 46 + 22) / 3 / 2
    )  # always 10 hours
    assert floor["first_alert_error_hours"] == 70 / 2
    assert floor["alpha_lambda_accuracy"] == 0.5
    assert floor["prognostic_horizon_hours"] == 80 / 2  # counting down from 80


def made_up_cases(seed, count=12):
    """Failures at any minute, after degradations of 2 to 9 days, with daily alerts or fewer."""
    rng, cases = np.random.default_rng(seed), []
    for _ in range(count):
        length = rng.integers(2 * DAY, 9 * DAY) / HOUR
        left = np.arange(rng.integers(1, int(length * HOUR)), 0, -HOUR) / HOUR
        alerts = np.arange(0, len(left), rng.choice([24, 30, 168]))
        episode = Episode(0, 1, fault_code=rng.choice(list("ABC")))
        cases.append(Case(episode, length, alerts, left, Prognosis()))
    return cases


def answered(cases, life=lambda _: None, faults=lambda _: None):
    return [
        c._replace(prognosis=Prognosis(faults(c.hours_left), life(c.hours_left))) for c in cases
    ]


def plain_metrics(case):
    left, (estimate, low, high) = case.hours_left.tolist(), case.prognosis.life.T.tolist()
    alerts, horizon, scores = case.alerts.tolist(), 0, []
    for hour in reversed(range(len(left))):
        if abs(estimate[hour] - left[hour]) > 0.2 * case.length_hours + 1e-9:
            break
        horizon = left[hour]
    for at in alerts:
        below, above = left[at] < low[at], left[at] > high[at]
        penalty = 2 / 0.2 * ((low[at] - left[at]) * below + (left[at] - high[at]) * above)
        scores.append(high[at] - low[at] + penalty)
    half = min(range(len(left)), key=lambda hour: abs(left[hour] - left[0] / 2))
    return {
        "mean_absolute_error_hours": fmean(abs(estimate[at] - left[at]) for at in alerts),
        "first_alert_error_hours": abs(estimate[0] - left[0]),
        "alpha_lambda_accuracy": 0.8 * left[half] - 1e-9
        <= estimate[half]
        <= 1.2 * left[half] + 1e-9,
        "prognostic_horizon_hours": horizon,
        "interval_coverage": fmean(low[at] <= left[at] <= high[at] for at in alerts),
        "interval_width_hours": fmean(high[at] - low[at] for at in alerts),
        "interval_score": fmean(scores),
    }


def plain_means(cases):
    found = [plain_metrics(case) for case in cases]
    return {name: fmean(one[name] for one in found) for name in found[0]}


def test_the_metrics_agree_with_a_plain_walk_through_the_hours():
    rng = np.random.default_rng(0)

    def life(left):
        estimate = left * rng.lognormal(0, 0.2) + rng.normal(0, 5, len(left))
        return estimate[:, None] + rng.uniform(0, 15, (len(left), 3)) * [0, -1, 1]

    cases = answered(made_up_cases(0, 40), life)
    figures, expected = life_metrics(cases, []), plain_means(cases)
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert figures["floor"].keys() == expected.keys()


@pytest.mark.parametrize("seed", range(3))
def test_the_naive_baseline_is_the_best_of_a_sweep_of_constants_and_countdowns(seed):
    cases = made_up_cases(seed)
    floor = life_metrics(cases, [])["floor"]
    rows = [[at, at * a, at * b] for at in np.arange(0.0, 200) for a, b in [(0.2, 2), (0.5, 1.5)]]
    guesses = [
        lambda left, row=row, fall=fall: np.maximum(0, row - fall * np.arange(len(left))[:, None])
        for row in rows
        for fall in (0, 1)
    ]
    swept = [plain_means(answered(cases, guess)) for guess in guesses]
    for name, sign in BETTER.items():
        best = sign * max(sign * one[name] for one in swept)
        assert sign * floor[name] >= sign * best - 1e-9, name
        assert floor[name] == pytest.approx(best, rel=0.2), name


@pytest.mark.parametrize("longest", [30, 60, 120, 240])
def test_noise_beats_the_naive_baseline_in_nothing(longest):
    rng = np.random.default_rng(longest)

    def noise(left):
        return np.sort(rng.uniform(0, longest, (len(left), 3)))[:, [1, 0, 2]]

    figures = life_metrics(answered(made_up_cases(0, 60), noise), [])
    for name, sign in BETTER.items():
        assert sign * figures[name] < sign * figures["floor"][name], name


def test_the_leads_on_training_fridges_make_a_better_guess_where_they_fall_into_two_groups():
    left = [np.arange(lead, 0.0, -1) for lead in (20, 20, 20, 200, 200)]
    cases = [Case(Episode(0, 1), 200, np.arange(0, len(one), 24), one, Prognosis()) for one in left]
    errors = [life_metrics(cases, leads)["floor"] for leads in ([], [20, 20, 20, 200, 200])]
    assert errors[1]["mean_absolute_error_hours"] == pytest.approx(2 * (180 / 9) / 5)
    assert errors[0]["mean_absolute_error_hours"] > 30


def test_an_interval_that_holds_everything_covers_perfectly_and_scores_terribly():
    cases = answered(made_up_cases(0), lambda left: np.tile([50, 0, 1e6], (len(left), 1)))
    figures = life_metrics(cases, [])
    assert figures["interval_coverage"] == 1
    assert figures["interval_score"] == figures["interval_width_hours"] == 1e6
    assert figures["floor"]["interval_score"] < 200


def test_no_constant_diagnosis_beats_the_naive_baseline_whatever_training_had():
    training = [blank_fridge(1, [Episode(0, 1, fault_code="D")])]
    found = [
        diagnosis_metrics(
            answered(made_up_cases(0), faults=lambda left, code=code: np.full(len(left), code)),
            training,
        )
        for code in "ABCD"
    ]
    for name in ("accuracy", "first_alert_accuracy"):
        assert found[0]["floor"][name] == max(one[name] for one in found) >= 1 / 3


def test_without_a_detected_failure_every_metric_is_null():
    figures = life_metrics([], [80.0])
    assert set(figures.pop("floor").values()) == {None}
    assert set(figures.values()) == {0, None}
    assert set(diagnosis_metrics([], [])["floor"].values()) == {None}


def test_the_baseline_names_the_fault_beats_the_floor_and_its_run_keeps_its_answers(
    small_fleet, tmp_path
):
    result = evaluate(Prognostic(), small_fleet)
    result.save(tmp_path)
    figures = json.loads((tmp_path / "result.json").read_text())["settings"]["adapted"]
    diagnosis, life = figures["diagnosis"], figures["remaining_life"]
    assert diagnosis["accuracy"] > 0.9
    assert life["mean_absolute_error_hours"] < life["floor"]["mean_absolute_error_hours"]
    readings, opened = small_fleet["t1"].readings[: 30 * DAY], load_model(tmp_path).model
    assert np.array_equal(opened.remaining_life(readings), result.model.remaining_life(readings))


@pytest.mark.parametrize(
    ("method", "answer", "message"),
    [
        ("diagnose", lambda hours: [str(hours)] * hours, "Its diagnosis for hour 0"),
        ("remaining_life", lambda hours: np.arange(hours)[::-1], "Its remaining life for hour 0"),
        ("diagnose", lambda hours: np.zeros(hours), "something other than text"),
        ("remaining_life", lambda hours: np.zeros((hours, 2)), "estimate, low and high"),
        ("remaining_life", lambda hours: np.full(hours, np.nan), "NaN at position 0"),
    ],
)
def test_a_look_ahead_or_a_wrong_answer_is_named(small_fleet, method, answer, message):
    model = RunningPower()
    setattr(model, method, lambda readings: answer(readings.hours))
    with pytest.raises(FridgeBenchError, match=message):
        evaluate(model, small_fleet)
