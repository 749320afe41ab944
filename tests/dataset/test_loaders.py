"""Every way of batching gives the same batches, in any process."""

import copy
import multiprocessing
import pickle
import random
import sys
from datetime import datetime

import numpy as np
import psutil
import pytest
import torch
from torch.utils.data import ConcatDataset, DataLoader, StackDataset, Subset, default_collate

from fridgebench import FleetSpec, Fridge, FridgeBenchError, FridgeDataset, load_fleet
from fridgebench.dataset import items as items_module
from fridgesim import FridgeConfig
from fridgesim.outputs import YEAR

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork")
START_METHODS = [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]


def assert_same(batches, expected):
    torch.testing.assert_close(list(batches), list(expected), rtol=0, atol=0)


def counting(windows, **options):
    """A dataset in which a window's `minute` is its index."""
    fridge = Fridge("a", "train", datetime(2024, 1, 1), ["power_w"], np.ones((windows, 1)))
    return FridgeDataset([fridge], window=1, stride=1, **options)


def order_of(loader):
    return [batch["minute"].tolist() for batch in loader]


def with_draws(item):
    draws = [torch.rand(()).item(), np.random.rand(), random.random()]
    return {**item, "draws": torch.tensor(draws)}


@pytest.mark.parametrize("target", ["degradation", "horizon", "fault_type", "rul"])
def test_both_loaders_give_what_collating_single_items_gives(tiny_root, target):
    dataset = FridgeDataset(tiny_root, split="all", stride=997, target=target)
    items = list(dataset)
    expected = [default_collate(items[first : first + 50]) for first in range(0, len(items), 50)]
    assert_same(dataset.loader(50), expected)
    assert_same(DataLoader(dataset, 50), expected)
    assert_same(DataLoader(Subset(dataset, range(50, 100)), 50), expected[1:2])


def one_by_one(dataset, order, size):
    parts = (order[first : first + size] for first in range(0, len(order), size))
    return [default_collate([dataset[index] for index in part]) for part in parts]


class Doubled(Subset):
    def __getitem__(self, index):
        return {"x": super().__getitem__(index)["x"] * 2}

    def __getitems__(self, indices):
        return [{"x": item["x"] * 2} for item in super().__getitems__(indices)]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda one, other: Subset(Subset(one, range(5, 40)), range(30, 0, -1)),
        lambda one, other: ConcatDataset([one, other]),
        lambda one, other: Subset(ConcatDataset([Subset(one, range(9)), other]), range(20)),
        lambda one, other: ConcatDataset([list(other), one]),
        lambda one, other: ConcatDataset([one, FridgeDataset(one.fleet, transform=dict)]),
        lambda one, other: StackDataset(one, one),
        lambda one, other: Doubled(one, range(20)),
    ],
)
def test_a_wrapped_dataset_gives_what_collating_its_items_gives(tiny_root, wrap):
    dataset = wrap(*(FridgeDataset(tiny_root, split=s, stride=1999) for s in ("train", "target")))
    order = np.random.default_rng(0).permutation(len(dataset))[:41].tolist()
    assert_same(DataLoader(dataset, 4, sampler=order), one_by_one(dataset, order, 4))


def test_a_plain_data_loader_cuts_no_batch_into_items(monkeypatch):
    """This fails if a new torch closes the short cut, which would only cost speed."""
    cut, items_of = [], items_module.items_of
    monkeypatch.setattr(items_module, "items_of", lambda b: cut.append(len(b["x"])) or items_of(b))
    for dataset in (counting(4), Subset(counting(9), range(4))):
        assert [len(batch["y"]) for batch in DataLoader(dataset, 2)] == [2, 2]
    assert cut == [1] * 4  # the first item, at which default_collate looks


def test_a_torch_that_ignores_the_hook_gives_the_same_batches(monkeypatch):
    monkeypatch.delitem(items_module.default_collate_fn_map, items_module._FirstItem)
    assert_same(DataLoader(counting(5), 2), counting(5).loader(2))


def test_a_data_loader_that_does_not_batch_gives_items():
    assert [item["minute"] for item in DataLoader(counting(3), None)] == [0, 1, 2]


def test_the_own_loader_takes_workers_a_collate_function_and_a_seed():
    def loader(**options):
        return counting(9, transform=with_draws).loader(4, shuffle=True, **options)

    plain, workers = loader(), loader(num_workers=2, persistent_workers=True)
    assert_same([*workers, *workers], [*plain, *plain])
    assert list(loader(collate_fn=len)) == [4, 4, 1]
    assert order_of(loader(seed=1)) != order_of(loader(seed=0)) == order_of(loader())
    assert set(draws_of(loader(seed=1))).isdisjoint(draws_of(loader()))
    with pytest.raises(FridgeBenchError, match="num_workers"):
        loader(num_worker=2)


def relabel(items):
    items[3]["y"] = torch.tensor(7.0)
    return default_collate(items)


def editing_the_first(edit):
    def collate(items):
        edit(items[0])
        return default_collate(items)

    return collate


def collating_twice(items):
    default_collate(items)["x"].zero_()
    return default_collate(items)


@pytest.mark.parametrize(
    "collate",
    [
        relabel,
        editing_the_first(lambda item: item.update(minute=5)),
        editing_the_first(lambda item: item.pop("mask")),
        editing_the_first(lambda item: item["x"].add_(1)),
        collating_twice,
        lambda items: default_collate([items[0], items[0]]),
        lambda items: default_collate([items[1]] + items + items),  # noqa: RUF005
        lambda items: items.sort(key=lambda item: -item["minute"]) or default_collate(items),
        lambda items: [isinstance(items, list), len(items), items.pop()["x"], len(items)],
        lambda items: items,
        lambda items: default_collate(items[::-1]),
        lambda items: default_collate(items[:2]),
        lambda items: default_collate([item for item in items if item["minute"] % 120 == 59]),
        lambda items: default_collate(pickle.loads(pickle.dumps(items))),
        lambda items: default_collate([copy.copy(item) for item in items]),
        lambda items: default_collate([(item, 1) for item in items]),
        lambda items: [item.pop("x").sum() for item in items],
    ],
)
def test_a_collate_function_may_treat_items_as_the_dicts_they_stand_for(tiny_root, collate):
    dataset = FridgeDataset(tiny_root)
    batch = next(iter(DataLoader(dataset, 5, collate_fn=collate)))
    assert_same([batch], [collate([dataset[index] for index in range(5)])])


@pytest.mark.parametrize("start_method", START_METHODS)
def test_workers_give_the_same_batches_and_draws_in_each_epoch(tiny_root, start_method):
    dataset = FridgeDataset(tiny_root, stride=1999, transform=with_draws)
    dataset[0]  # the maps are open before the workers start
    workers = DataLoader(
        dataset, 8, num_workers=2, multiprocessing_context=start_method, persistent_workers=True
    )
    own = dataset.loader(8)
    for epoch in range(2):
        dataset.set_epoch(epoch)
        assert_same(workers, own)


def draws_of(loader):
    return torch.cat([batch["draws"] for batch in loader]).flatten().tolist()


@pytest.mark.parametrize("workers", [0, 2])
def test_under_a_data_loader_noise_is_fresh_for_each_epoch_and_copy_and_repeats_from_the_seed(
    workers,
):
    def run():
        torch.manual_seed(0)
        loader = DataLoader(
            counting(3, transform=with_draws), 2, sampler=[0] * 4, num_workers=workers
        )
        return draws_of(loader) + draws_of(loader)

    assert len(set(run())) == 24
    assert run() == run()


def test_a_loader_made_anew_each_epoch_goes_on_and_a_run_repeats():
    def run():
        dataset = counting(50)
        return [order_of(dataset.loader(50, shuffle=True)) for _ in range(3)]

    kept = counting(50).loader(50, shuffle=True)
    assert run() == run() == [order_of(kept) for _ in range(3)]
    assert len({str(order) for order in run()}) == 3


def test_a_second_loader_leaves_the_first_ones_draws_alone():
    expected, dataset = (
        draws_of(counting(4, transform=with_draws).loader(2)),
        counting(4, transform=with_draws),
    )
    first, other = iter(dataset.loader(2)), dataset.loader(2)
    begun = [next(first)]
    list(other), list(other)
    assert draws_of([*begun, *first]) == expected


def test_set_epoch_reaches_persistent_workers_of_a_copy_with_a_later_transform():
    with torch.inference_mode():
        dataset = copy.deepcopy(counting(4))
    dataset.transform = with_draws
    workers = DataLoader(dataset, 2, num_workers=1, persistent_workers=True)
    for epoch in (3, 4):
        dataset.set_epoch(epoch)
        assert draws_of(workers) == draws_of(dataset.loader(2))


def test_a_dataset_built_under_inference_mode_can_train():
    with torch.inference_mode():
        dataset = counting(4)
    weight = torch.ones((), requires_grad=True)
    (next(iter(dataset.loader(shuffle=True)))["y"] * weight).sum().backward()
    assert weight.grad == 0


def test_items_are_real_dicts():
    assert next(iter(DataLoader(counting(2), 2, collate_fn=lambda items: {*map(type, items)}))) == {
        dict
    }


class Pairs(FridgeDataset):
    def __getitem__(self, index):
        item = super().__getitem__(index)
        return item["minute"] * 10, item["y"]


def test_every_way_of_batching_gives_what_a_subclass_returns():
    dataset = Pairs(counting(3).fleet, window=1, stride=1)
    ways = [DataLoader(dataset, 3), DataLoader(Subset(dataset, range(3)), 3), dataset.loader(3)]
    batches = [dataset.batch(range(3)), *(next(iter(way)) for way in ways)]
    assert [batch[0].tolist() for batch in batches] == [[0, 10, 20]] * 4


def test_draws_depend_on_seed_epoch_and_index_alone(tiny_root):
    def draws(index, seed=0, epoch=0):
        dataset = FridgeDataset(load_fleet(tiny_root), seed=seed, transform=with_draws)
        dataset.set_epoch(epoch)
        return dataset.batch([9, index])["draws"][1].tolist(), dataset[index]["draws"].tolist()

    cases = [draws(0), draws(1), draws(0, seed=1), draws(0, epoch=1)]
    assert all(in_batch == alone for in_batch, alone in cases)
    assert len({number for _, alone in cases for number in alone}) == 12


def test_a_transform_leaves_the_callers_random_numbers_alone(tiny_root):
    def next_draws(disturb):
        for seed in (torch.manual_seed, np.random.seed, random.seed):
            seed(5)
        disturb()
        return with_draws({})["draws"].tolist()

    dataset = FridgeDataset(tiny_root, transform=with_draws)
    dataset.set_epoch(0)
    assert next_draws(lambda: dataset[0]) == next_draws(lambda: None)


def test_a_used_dataset_pickles_small_and_its_copy_gives_the_same_items(tiny_root):
    dataset = FridgeDataset(tiny_root, stride=1)
    expected = dataset.batch(range(0, len(dataset), 50))
    pickled = pickle.dumps(dataset)
    assert len(pickled) < 20_000
    assert_same([pickle.loads(pickled).batch(range(0, len(dataset), 50))], [expected])


def private_megabytes(items):
    default_collate(items)
    memory = psutil.Process().memory_info()
    return (memory.rss - memory.shared) / 1e6


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's count of anonymous memory")
def test_a_workers_private_memory_stays_flat_over_an_epoch(tmp_path):
    spec = FleetSpec(0, [(FridgeConfig("long", 3 * YEAR), "train")])  # 95 MB
    dataset = FridgeDataset(tmp_path, generate=True, fleet=spec, stride=30)
    sizes = list(DataLoader(dataset, 256, True, num_workers=1, collate_fn=private_megabytes))
    assert max(sizes) - sizes[5] < 10


@pytest.mark.skipif(sys.platform == "win32", reason="needs rlimits")
def test_a_fleet_may_have_more_fridges_than_the_soft_limit_on_open_files(tmp_path):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed = psutil.Process().num_fds() + 120
    spec = FleetSpec(0, [(FridgeConfig(f"f{n}", 60), "train") for n in range(allowed)])
    resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, limits[1]))
    try:
        (batch,) = FridgeDataset(tmp_path, generate=True, fleet=spec).loader(allowed)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert batch["fridge"].tolist() == list(range(allowed))


def test_large_batches_that_are_kept_are_never_overwritten(tiny_root):
    dataset = FridgeDataset(tiny_root, window=1440)
    kept, copies = [], []
    for batch in dataset.loader(128):
        kept.append((batch["x"][3, 100:], batch["mask"].numpy()[5]) if len(kept) % 3 == 0 else ())
        copies.append(copy.deepcopy(kept[-1]))
    assert_same(kept, copies)


def test_a_shuffled_pass_has_every_window_once_in_an_order_set_by_the_epoch():
    loader = counting(10).loader(4, shuffle=True)
    first, second = order_of(loader), order_of(loader)
    assert [len(batch) for batch in first] == [4, 4, 2]
    assert sorted(np.concatenate(first)) == sorted(np.concatenate(second)) == list(range(10))
    assert first != second
    resumed = counting(10).loader(4, shuffle=True)
    resumed.set_epoch(1)
    assert order_of(resumed) == second


@pytest.mark.parametrize(
    ("asking", "message"),
    [
        (lambda: FridgeDataset([], window=10**9, per_step=True), "window must be .* 52,560,000"),
        (lambda: long_windows().loader(10**9), "batch_size is 1,000,000,000, but .* at most 178"),
        (lambda: long_windows().sample(10**9), "count is"),
        (lambda: next(iter(DataLoader(long_windows(), 10**9))), "number of indices is"),
        (lambda: counting(1).loader(num_workers=10**9), "num_workers must be"),
        (lambda: counting(1).loader(num_workers=1, prefetch_factor=10**9), "prefetch_factor must"),
        (lambda: counting(1).set_epoch(10**30), "epoch must be"),
    ],
)
def test_a_size_that_cannot_be_served_is_refused(asking, message):
    with pytest.raises(FridgeBenchError, match=message):
        asking()


def long_windows():
    fridge = Fridge("a", "train", datetime(2024, 1, 1), ["power_w"], np.ones((10**6 + 999, 1)))
    return FridgeDataset([fridge], window=10**6, stride=1, normalize=False)


def test_a_batch_size_beyond_a_small_dataset_gives_it_whole():
    assert (
        order_of(counting(3).loader(10**9)) == order_of([counting(3).sample(10**9)]) == [[0, 1, 2]]
    )


def test_drop_last_leaves_only_whole_batches():
    loader = counting(5).loader(2, drop_last=True)
    assert (len(loader), order_of(loader)) == (2, [[0, 1], [2, 3]])
    with pytest.raises(FridgeBenchError, match="batch_size must be a whole number"):
        counting(5).loader(0)
