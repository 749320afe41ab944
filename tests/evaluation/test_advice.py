"""What a network is told when it does no better than never alerting."""

import numpy as np
import pytest
from torch import nn

from fridgebaselines import Cusum, Never
from fridgebench import evaluate


class Network(Cusum):
    def __init__(self, is_blind, **members):
        super().__init__()
        self.network, self.is_blind = nn.Identity(), is_blind
        vars(self).update(members)

    def score(self, readings):
        return np.zeros(readings.hours) if self.is_blind else super().score(readings)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (
            Network(False, threshold=1e12, inputs="raw readings"),
            "Its threshold is the likely cause",
        ),
        (Network(True, inputs="raw readings", steps_trained=5), "Its input is the likely cause"),
        (Network(True, steps_trained=5), "only 5 steps"),
        (Network(True, steps_trained=5000), "no threshold would help"),
    ],
)
def test_it_is_told_the_likely_cause(small_fleet, model, cause):
    with pytest.warns(UserWarning, match=f"never alerting scores 0. .*{cause}"):
        assert cause in evaluate(model, small_fleet).to_dict()["advice"]


def test_a_network_that_works_and_a_naive_baseline_are_told_nothing(small_fleet):
    assert evaluate(Network(False), small_fleet).advice is None
    assert evaluate(Never(), small_fleet).advice is None
