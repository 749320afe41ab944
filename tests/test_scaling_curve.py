import copy

import pytest

from experiments import scaling_curve
from fridgebench import Episode, Fleet
from fridgebench.io.roots import generation
from tests.support import DAY, blank_fridge


def test_each_fridge_is_simulated_once_and_a_second_run_resumes(small_fleet, tmp_path, monkeypatch):
    simulated, simulate = [], generation.simulate_chunks

    def counted(config, *rest, **others):
        for at, chunk in enumerate(simulate(config, *rest, **others)):
            simulated.extend([config.name] * (at == 0 and config.name[7:].isdecimal()))
            yield chunk

    monkeypatch.setattr(generation, "simulate_chunks", counted)
    monkeypatch.setattr(scaling_curve, "steps_for", lambda fridges: 2)
    (validation := copy.copy(small_fleet["a"])).split = "validation"
    fleets = [Fleet([validation, small_fleet["t1"], small_fleet["t2"]])]
    first = scaling_curve.measure(fleets, [2], tmp_path)
    both = scaling_curve.measure(fleets, [2, 3], tmp_path)
    assert simulated == ["stream_0", "stream_1", "stream_2"]
    assert both["2"] == first["2"]
    lines = {line.get_label(): line for line in scaling_curve.draw(both).axes[0].lines}
    assert lines["boosting on signals"].get_xydata()[1] == pytest.approx(
        [3, both["3"]["boosting"]["score"][0]]
    )


def test_the_threshold_comes_from_the_validation_fridges_alone():
    episodes = [Episode(13 * DAY + 59, 14 * DAY, 9 * DAY + 59)]
    splits = {"v": "validation", "t1": "target", "t2": "target"}
    fleet = Fleet(blank_fridge(30, episodes, *pair) for pair in splits.items())
    perfect = {fridge: fridge.hourly_labels() * 1.0 for fridge in fleet}
    faint = {fridge: risks / (1 + (fridge.split == "target")) for fridge, risks in perfect.items()}
    found = scaling_curve.summary({"signals": perfect, "raw": faint}, [fleet])
    assert (found["signals"]["score"][0], found["raw"]["score"][0]) == (1, 0)
    assert found["raw"]["gap"][0] == -1
