"""A stream under workers and ranks, and resumed from a checkpoint."""

import io
import multiprocessing
import sys
from itertools import islice
from types import SimpleNamespace

import pytest
import torch
from torch.utils.data import ChainDataset, DataLoader

from fridgebench import FridgeBenchError
from fridgebench.dataset import epochs, loader
from fridgebench.dataset.streaming import kinds
from tests.dataset.test_loaders import assert_same, with_draws
from tests.dataset.test_stream import fridges_in, places, sparse

pytestmark = [
    pytest.mark.usefixtures("short_records"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork"),
]
forks = pytest.mark.skipif(sys.platform != "linux", reason="workers must inherit short records")


def resumed(stream, **options):
    file, other = io.BytesIO(), sparse(**options)
    torch.save(stream.state_dict(), file)
    other.load_state_dict(torch.load(io.BytesIO(file.getvalue()), weights_only=True))
    return other


@forks
@pytest.mark.parametrize("persistent", [False, True])
def test_workers_share_each_epochs_fridges_and_are_counted(persistent):
    stream, alone = sparse(fridges=5), sparse(fridges=5)
    loader = DataLoader(stream, 16, num_workers=2, persistent_workers=persistent)
    for batches in (loader, loader, DataLoader(stream, 16)):
        assert sorted(places(batches)) == sorted(places(alone.loader()))
    assert (stream.fridges_served, stream.epoch) == (15, 2)


@pytest.mark.parametrize(
    "batching",
    [
        lambda stream: DataLoader(stream, 7),
        pytest.param(lambda stream: stream.loader(7, num_workers=2), marks=forks),
    ],
)
def test_a_resumed_stream_goes_on_as_an_unbroken_one(batching):
    options = {"reuse": 2, "transform": with_draws}
    unbroken, stream = sparse(**options), sparse(**options)
    unbroken.set_epoch(3)
    stream.set_epoch(3)
    expected, batches = list(islice(batching(unbroken), 20)), list(islice(batching(stream), 9))
    stream = resumed(stream, **options)
    stream.set_epoch(3)  # as a loop over epochs would
    assert_same([*batches, *islice(batching(stream), 11)], expected)
    assert stream.fridges_served == len(fridges_in(expected))


@forks
def test_under_a_data_loaders_workers_a_resumed_stream_repeats_no_window():
    stream = sparse()
    before = places(islice(DataLoader(stream, 7, num_workers=2), 5))
    after = places(islice(DataLoader(resumed(stream), 7, num_workers=2), 5))
    assert len({*before, *after}) == 70
    assert max(after)[0] < 10**9  # in the same epoch


def test_resuming_simulates_no_fridge_that_is_done_with(monkeypatch):
    stream, simulated, simulate = sparse(), [], kinds.simulate_fridge
    stream.load_state_dict({**stream.state_dict(), "ranks": 1, "windows": [1000]})
    monkeypatch.setattr(kinds, "simulate_fridge", lambda *a: simulated.append(a) or simulate(*a))
    assert next(iter(stream))["fridge"] > 50
    assert len(simulated) <= 4


def test_after_a_whole_pass_or_with_other_workers_it_resumes_with_the_next_epoch():
    stream = sparse(fridges=1)
    assert fridges_in(resumed(stream, fridges=1).loader()) == fridges_in(stream.loader()) == {0}
    assert fridges_in(resumed(stream, fridges=1).loader()) == {10**9}
    stream.load_state_dict({**stream.state_dict(), "windows": [3, 3], "ended": False})
    with pytest.warns(UserWarning, match="different number of workers"):
        assert fridges_in(stream.loader()) == {10**9}


def pretend_rank(monkeypatch, rank, ranks=2):
    group = SimpleNamespace(get_rank=lambda: rank, get_world_size=lambda: ranks)
    group.is_available = group.is_initialized = lambda: True
    monkeypatch.setattr(loader, "distributed", group)


@forks
def test_a_stream_that_is_handed_to_other_processes_is_their_own(monkeypatch):
    def two_passes(stream, rank):
        pretend_rank(monkeypatch, rank)
        batches = DataLoader(stream, 8, num_workers=rank)
        return places(batches), places(batches), stream.fridges_served

    stream, context = sparse(fridges=3), multiprocessing.get_context("fork")
    there, here = context.Pipe()
    child = context.Process(target=lambda: there.send(there.recv() and two_passes(stream, 1)))
    child.start()
    served = [two_passes(stream, 0)]  # before the child has looked at it
    here.send("go")
    child.join()
    assert here.poll()
    assert [*served, here.recv()] == [two_passes(sparse(fridges=3), rank) for rank in (0, 1)]
    assert (stream.epoch, stream.fridges_served) == (1, 4)


@pytest.mark.parametrize("ranks", [2, 5])
def test_ranks_serve_each_validation_window_once_and_mark_what_evens_them(monkeypatch, ranks):
    stream = sparse().validation(3)
    whole, served = places(stream.loader()), []
    for rank in range(ranks):
        pretend_rank(monkeypatch, rank, ranks)
        served.append(list(stream))
        assert_same(stream.loader(4), DataLoader(stream, 4))
    assert {len(items) for items in served} == {-(-len(whole) // ranks)}
    once = [(i["fridge"], i["minute"]) for items in served for i in items if not i["repeated"]]
    assert once == whole
    assert len(whole) % 2 or len(whole) % 5  # so some are repeated


@pytest.mark.parametrize("wrap", [lambda stream: stream, lambda stream: ChainDataset([stream])])
def test_accelerate_gets_a_whole_pass_to_divide(monkeypatch, wrap):
    stream, state = sparse(fridges=2), SimpleNamespace()
    state.active_dataloader = prepared = DataLoader(wrap(stream), 8)
    whole = places(sparse(fridges=2).loader())
    monkeypatch.setitem(
        sys.modules, "accelerate.state", SimpleNamespace(GradientState=lambda: state)
    )
    pretend_rank(monkeypatch, 0)
    assert places(prepared) == whole
    assert fridges_in(DataLoader(sparse(fridges=2), 8)) == {0}  # another stream still shards
    prepared.use_stateful_dataloader = True
    with pytest.raises(FridgeBenchError, match=r"stream\.loader\(\)"):
        stream.set_epoch(0)


@forks
def test_accelerates_workers_get_a_whole_pass_of_a_stream_derived_in_a_rank(monkeypatch):
    whole, state = places(sparse().validation(2).loader()), SimpleNamespace(active_dataloader=None)
    module = SimpleNamespace(GradientState=lambda: state)
    monkeypatch.setitem(sys.modules, "accelerate.state", module)
    pretend_rank(monkeypatch, 1)
    state.active_dataloader = DataLoader(sparse().validation(2), 8, num_workers=1)
    assert places(state.active_dataloader) == whole


def test_an_iterator_that_is_dropped_unread_after_loading_costs_no_epoch():
    """As StatefulDataLoader does with a state from the end of a pass."""
    stream = sparse(fridges=1)
    list(stream)
    stream = resumed(stream, fridges=1)
    iter(stream)
    assert [fridges_in(DataLoader(stream, 8)) for _ in range(2)] == [{10**9}, {2 * 10**9}]


def test_a_worker_saves_and_loads_its_own_position_alone(monkeypatch):
    """As in StatefulDataLoader, where the workers' states are from different moments."""
    stream = sparse()
    state = {**stream.state_dict(), "ranks": 1, "fridges_served": 3}
    for worker, windows in enumerate([[5, 99], [99, 7]]):
        info = SimpleNamespace(id=worker, num_workers=2)
        with monkeypatch.context() as patch:
            patch.setattr(epochs, "get_worker_info", lambda info=info: info)
            stream.load_state_dict({**state, "windows": windows})
            assert stream.fridges_served == 3
    assert (stream.state_dict()["windows"], stream.fridges_served) == ([5, 7], 6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "upgrade fridgebench"),
        ({"windows": [-1]}, "damaged"),
        ({}, "with seed=1, and this one has 0"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(change, message):
    with pytest.raises(FridgeBenchError, match=message):
        sparse().load_state_dict({**sparse(seed=0 if change else 1).state_dict(), **change})
