"""stored_v1_weights stands for users' pretrained weights and checkpoints. Never write it again.

The checkpoint is of step 2, and the weights are of step 4 of the same run.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from fridgebaselines import FridgenetPretrained
from fridgebaselines.pretrained.training import Recipe, pretrain
from fridgebench import Fridge
from tests.support import DAY, START

STORED = Path(__file__).parent / "stored_v1_weights"
RECIPE = Recipe(4, width=2, batch_size=2, mix=2, validation_fridges=1, checkpoint_steps=2)


def test_the_weights_give_the_risks_that_they_gave():
    minutes = np.arange(12 * DAY)
    worn = minutes > 9 * DAY
    power = np.where(minutes % 47 < 15 + 8 * worn, 80 + minutes % 7 + 10 * worn, 1)
    fridge = Fridge("f", "target", START, ["power_w"], power[:, None], [])
    model = FridgenetPretrained(STORED / "weights.safetensors")
    risks = json.loads((STORED / "risks.json").read_text())
    assert model.score(fridge.readings)[::12] == pytest.approx(risks, abs=1e-5)
    assert (model.threshold, model.pretraining_fridges) == (pytest.approx(0.3208213), 2)


def test_the_checkpoint_resumes_to_the_weights_of_the_unbroken_run(tmp_path, capsys):
    checkpoint = Path(shutil.copy(STORED / "checkpoint.safetensors", tmp_path))
    pretrain(RECIPE, tmp_path / "resumed", checkpoint, workers=0)
    assert "Resuming after step 2." in capsys.readouterr().out
    resumed = FridgenetPretrained(tmp_path / "resumed")
    unbroken = FridgenetPretrained(STORED / "weights.safetensors")
    assert resumed.pretraining_fridges == unbroken.pretraining_fridges
    torch.testing.assert_close(
        resumed.network.state_dict(), unbroken.network.state_dict(), atol=1e-4, rtol=0
    )
