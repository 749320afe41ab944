"""Work that is shared or spread gives the risks of work done alone."""

from dataclasses import replace

import pytest

from fridgebaselines import Autologistic, Cusum, Logistic
from fridgebench import FridgeBenchError, evaluate
from fridgebench.data.features import cached, feature_cache
from fridgebench.data.fridge import with_sensors, without_fault
from fridgebench.engine import Engine
from tests.cluster import dask_cluster
from tests.support import Broken


@pytest.fixture(scope="module")
def alone(small_fleet):
    return evaluate(Autologistic(), small_fleet).risks


def test_after_other_models_have_left_their_features(small_fleet, alone):
    with feature_cache(10**9):
        evaluate(Cusum(), small_fleet, track="plug")
        evaluate(Logistic(), small_fleet)
        assert evaluate(Autologistic(), small_fleet).risks.equals(alone)


def test_only_the_same_minutes_of_the_same_view_are_shared(small_fleet):
    fridge = small_fleet["a"]
    whole = fridge.readings
    views = [
        with_sensors(fridge, ["power_w"]),
        without_fault(fridge, fridge.episodes[0].fault_code),
    ]
    others = [whole[:600], whole[60:660], replace(whole, values=whole.values * 2)]
    records = [whole, *others, *(one.readings for one in views), fridge.readings[:], whole[0:600]]
    with feature_cache(100):
        found = [cached(one, "n", 1, lambda at=at: at) for at, one in enumerate(records)]
        assert [cached(whole, "large", 100, lambda at=at: at) for at in (0, 1)] == [0, 1]
    assert found == [0, 1, 2, 3, 4, 5, 0, 1]


def test_on_this_machines_cores(small_fleet, alone):
    with Engine(workers=2).spreading(may_fork=True):
        assert evaluate(Autologistic(), small_fleet).risks.equals(alone)
        with pytest.raises(FridgeBenchError, match="used the future"):
            evaluate(Broken("future"), small_fleet)


def test_on_a_cluster(small_fleet, alone):
    with dask_cluster() as client:
        with Engine(address=client.scheduler.address).spreading(may_fork=False):
            assert evaluate(Autologistic(), small_fleet).risks.equals(alone)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) >= 3 + len(small_fleet)  # each fridge's features, and its scoring
