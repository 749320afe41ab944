import json
from collections import Counter, OrderedDict, defaultdict
from pathlib import Path

import numpy as np
import pytest
import torch

from fridgebench import evaluate, load_model
from fridgebench.models.saving import SavedModel, save_model
from tests.support import RunningPower

KEPT = [
    defaultdict(list, a=[1]),
    Counter("aab"),
    OrderedDict(b=1, a=2),
    np.datetime64("2025-01-01T00:00:00.000000001"),
    np.array([[1, 2]], "timedelta64[m]"),
    np.array(["Küche", "b"]),
    np.float32(0.1),
    torch.tensor([0.1, 3e30], dtype=torch.bfloat16),
]


class Holding(RunningPower):
    def __init__(self, held, returned=lambda risks: risks):
        self.held = held
        type(self).returned = staticmethod(returned)

    def score(self, readings):
        return self.returned(super().score(readings))


@pytest.mark.parametrize("value", KEPT, ids=repr)
def test_a_value_comes_back_as_what_it_was(tmp_path, value):
    save_model(SavedModel(Holding(value), 0.5), tmp_path)
    assert repr(load_model(tmp_path).model.held) == repr(value)


def test_the_sample_of_version_2_opens():
    assert repr(load_model(Path(__file__).parent / "stored_v2").model.held) == repr(KEPT)


@pytest.mark.parametrize(
    ("held", "returned"),
    [
        (torch.eye(2).to_sparse(), lambda risks: torch.tensor(risks).to_sparse()),
        (np.ones(2, np.longdouble), lambda risks: risks.astype(np.longdouble)),
        (defaultdict(lambda: 1), lambda risks: torch.tensor(risks).bfloat16()),
    ],
)
def test_results_are_kept_whatever_saving_does(small_fleet, tmp_path, capsys, held, returned):
    evaluate(Holding(held, returned), small_fleet).save(tmp_path)
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["model_saved"], result["settings"]["common"]["failures"]) == (False, 5)
    assert "Holding.held is a" in capsys.readouterr().err
