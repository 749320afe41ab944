"""stored_v3 stands for the baselines that users saved in format version 3. Never write it again.

Each folder also holds the model's risks for the small fleet's t1, at every 23rd hour.
"""

import json
from pathlib import Path

import pytest

from fridgebench import load_model
from fridgebench.data.fridge import until

STORED = Path(__file__).parent / "stored_v3"


@pytest.mark.parametrize("name", sorted(folder.name for folder in STORED.iterdir()))
def test_a_saved_baseline_gives_the_risks_that_it_gave(name, small_fleet):
    common, fridge = load_model(STORED / name).model, small_fleet["t1"]
    expected = json.loads((STORED / name / "answers.json").read_text())
    past = until(fridge, fridge.episodes[0].failure_end)
    for setting, risks in expected.items():
        model = common.adapt(past) if setting == "adapted" else common
        assert model.score(fridge.readings)[::23] == pytest.approx(risks, rel=1e-3, abs=1e-4)
