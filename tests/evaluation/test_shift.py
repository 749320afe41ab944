"""The track `shift`, and what shows whether adapting helps."""

import numpy as np
import pytest

from fridgebaselines import Always, Never
from fridgebench import Episode, Fleet, FleetSpec, FridgeBenchError, compare, evaluate, load_fleet
from fridgebench.evaluation.tracks import named_track
from fridgebench.io.roots.generation import lazy_fleet
from fridgebench.io.roots.spec import resolve
from fridgesim import HouseholdConfig
from tests.evaluation.test_evaluate import spied
from tests.evaluation.test_quiet_hours import Calendar
from tests.support import DAY, RunningPower, blank_fridge


@pytest.fixture(scope="module")
def field(small_configs, tmp_path_factory):
    spec = FleetSpec(0, small_configs, field=True)
    return load_fleet(tmp_path_factory.mktemp("field"), generate=True, fleet=spec)


def test_it_trains_in_the_laboratory_and_tests_in_the_field(small_fleet, field, small_configs):
    expected = Fleet([*small_fleet.select("train"), *field.select("target")]).fingerprint
    outline = lazy_fleet(resolve(FleetSpec(0, small_configs), 0))
    for given in (outline, small_fleet, field):
        assert named_track("shift").prepare(given).fingerprint == expected


def test_nothing_is_fitted_or_chosen_on_a_field_fridge(small_fleet, field):
    result, calls = spied(field, track="shift")
    for fridge in (one for (fridges,) in calls("fit") for one in fridges):
        assert np.array_equal(fridge.readings.values, small_fleet[fridge.name].readings.values)
    laboratory = spied(small_fleet)[0]
    assert result.validation == laboratory.validation
    assert result.settings["common"]["threshold"] == laboratory.settings["common"]["threshold"]


def test_fleets_and_models_that_it_cannot_use_are_refused(small_fleet, tmp_path):
    homes = FleetSpec(0, HouseholdConfig("a", DAY), household=True)
    with pytest.raises(FridgeBenchError, match="these are household fridges"):
        evaluate(Never(), load_fleet(tmp_path, generate=True, fleet=homes), track="shift")
    with pytest.raises(FridgeBenchError, match="f has no configuration"):
        evaluate(Never(), Fleet([*small_fleet, blank_fridge(1)], small_fleet.origin), track="shift")
    model = RunningPower()
    model.pretrained_in_field = True
    with pytest.raises(FridgeBenchError, match="cannot enter the track 'shift'"):
        evaluate(model, small_fleet, track="shift")


def fleet_of(*failure_days):
    def fridge(name, split, days):
        return blank_fridge(
            60, [Episode(d * DAY, (d + 1) * DAY, (d - 4) * DAY) for d in days], name, split
        )

    targets = [fridge(f"t{at}", "target", days) for at, days in enumerate(failure_days)]
    return Fleet([fridge("a", "train", [20]), fridge("b", "train", [20]), *targets])


class LearnsFromAFailure(Calendar):
    threshold = 0.5

    def adapt(self, past):
        return Calendar(36) if past.episodes else self


def test_the_score_is_split_by_the_failures_seen_and_says_who_kept_the_common_model(tmp_path):
    result = evaluate(LearnsFromAFailure(10, 18), fleet_of([20, 40], [20, 40], []))
    late = 1 - 59 / (4 * DAY)  # an alert comes at its hour's last minute
    scores = {
        setting: [row["warning_score"] for row in metrics["by_failures_seen"]]
        for setting, metrics in result.settings.items()
    }
    unseen = (2 * (late - 0.5) - 0.5 * 4) / 2  # two alerts halfway, and four false ones
    assert scores == {
        "common": pytest.approx([unseen, 0]),
        "adapted": pytest.approx([unseen, late]),
    }
    assert result.to_dict()["kept_common"] == ["t2"]
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "the common model was used: t2" in page
    assert "against the number of failures seen" in page


def test_two_results_are_compared_fridge_by_fridge():
    fleet = fleet_of(*[[20, 40]] * 8)
    result, silent = evaluate(LearnsFromAFailure(16), fleet), evaluate(Never(), fleet)
    late = 1 - 59 / (4 * DAY)
    gain = compare(result, result, ("adapted", "common"))
    assert gain.difference == pytest.approx(late / 2)
    assert gain.exceeds_noise
    assert "more than the noise" in str(gain)
    assert compare([silent], [result]).difference == pytest.approx(-late)
    assert not compare(result, result).exceeds_noise
    alone = evaluate(Always(), fleet_of([20]))
    assert "Too few fridges" in str(compare(alone, alone))
    with pytest.raises(FridgeBenchError, match="different fleets"):
        compare(result, alone)
    with pytest.raises(FridgeBenchError, match="different tracks"):
        compare(result, evaluate(Never(), fleet, track="plug"))
