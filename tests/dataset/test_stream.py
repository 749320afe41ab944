"""What a stream serves."""

import pickle
import weakref
from collections import Counter
from itertools import islice

import pytest
import torch
from hydra.utils import instantiate
from torch.utils.data import DataLoader, DistributedSampler, RandomSampler, default_collate

from fridgebench import SENSORS, FleetSpec, FridgeBenchError, FridgeDataset, FridgeStream
from fridgebench.dataset.streaming import kinds
from fridgebench.io.roots.spec import resolve
from fridgesim.outputs import DAY
from tests.dataset.test_loaders import assert_same, draws_of, with_draws
from tests.dataset.test_members import hourly_power

pytestmark = pytest.mark.usefixtures("short_records")
FIELD, PLUG = FleetSpec(field=True), (FleetSpec(), ["power_w"])


def sparse(fleet=None, **options):
    """A dozen windows a fridge."""
    return FridgeStream(fleet, **{"stride": 2 * DAY, "mix": 4, "normalize": False, **options})


def places(batches):
    return [
        place
        for batch in batches
        for place in zip(batch["fridge"].tolist(), batch["minute"].tolist(), strict=True)
    ]


def fridges_in(batches):
    return {fridge for fridge, _ in places(batches)}


@pytest.mark.parametrize(
    ("fleet", "options"),
    [
        (FleetSpec(), {"normalize": True, "target": "rul", "rul_cap": 50}),
        (FIELD, {"normalize": "fridge", "resolution": 10, "min_readings": 60}),
        (FleetSpec(household=True), {"sensors": ["power_w"], "target": "fault_type"}),
        ([FIELD, PLUG], {"features": hourly_power, "per_step": True, "window": 4 * DAY}),
    ],
)
def test_each_window_comes_once_and_equals_the_datasets_on_the_same_fridge(fleet, options):
    stream = sparse(fleet, fridges=3, **options)
    served = sorted(stream, key=lambda item: (item["fridge"], item["minute"]))
    fridges = [stream.fridge(number) for number in range(3)]
    options = {"normalize": False, **options}
    dataset = FridgeDataset(fridges, stride=2 * DAY, scaling=stream.scaling, **options)
    batch = default_collate(served)
    assert_same([batch], dataset.loader(len(dataset)))
    assert torch.equal(stream.labels_of(batch, "rul"), dataset.labels_of(batch, "rul"))


def test_a_batch_mixes_fridges_and_reuse_repeats_each_window():
    stream = sparse(fridges=12, reuse=3, mix=8)
    windows, batches = stream.count_windows(), list(DataLoader(stream, 32))
    assert set(Counter(places(batches)).values()) == {3}
    assert len(places(batches)) == windows
    assert fridges_in(batches) == set(range(12))
    assert min(len(fridges_in([batch])) for batch in batches[:-1]) >= 4
    assert stream.fridges_served == 12


def test_a_short_pass_may_be_mixed_and_batched_whole():
    stream = sparse(fridges=2, mix=10**6)
    windows, (batch,) = stream.count_windows(), stream.loader(10**9)
    assert len(batch["y"]) == len(stream.sample(10**9)["y"]) == windows


def test_kinds_come_in_equal_parts_with_their_own_sensors():
    stream = sparse([FIELD, FleetSpec(), PLUG], fridges=6)
    measured = {item["fridge"]: item["mask"].any(0).nonzero().flatten().tolist() for item in stream}
    assert sum(columns == [SENSORS.index("power_w")] for columns in measured.values()) == 2
    drawn = [kinds.draw(stream.kinds, 0, number).kind for number in range(60)]
    assert list(Counter(drawn).values()) == [20] * 3
    assert len(set(drawn[::3])) == 3  # the first of three workers meets them all


def test_every_pass_has_new_fridges_and_a_run_repeats_from_its_seed():
    def run(seed=0):
        stream = sparse(fridges=2, seed=seed)
        return [next(iter(DataLoader(stream, 99))) for _ in range(2)]

    first, second = run()
    assert_same(run(), [first, second])
    assert fridges_in([first]).isdisjoint(fridges_in([second]))
    sums = [set(batch["x"].sum((1, 2)).tolist()) for batch in (first, second, run(1)[0])]
    assert len(set.union(*sums)) == sum(map(len, sums))
    at_once = sparse(fridges=2)
    assert_same(next(zip(DataLoader(at_once, 99), DataLoader(at_once, 99), strict=True)), run())
    chosen = sparse(fridges=2)
    chosen.set_epoch(1)
    assert_same(chosen.loader(99), [second])


def test_its_fridges_have_names_that_no_fleet_has():
    """A fridge's configuration and all its draws follow from its name and its seed."""
    stream = sparse()
    names = [stream.fridge(number).name for number in (-2, -1, 0, 1, 10**9)]
    names += [fridge.name for fridge in kinds.scaling_fridges(stream.kinds, SENSORS)]
    specs = (FleetSpec(), FleetSpec(9), FleetSpec(9, household=True))
    theirs = {one.config.name.split("_")[0] for spec in specs for one in resolve(spec, 0).members}
    assert len(set(names)) == len(names)
    assert {name.split("_")[0] for name in names}.isdisjoint(theirs)


def test_validation_fridges_and_the_scaling_are_the_same_in_every_pass_and_at_every_seed():
    stream = sparse(normalize=True, reuse=2, transform=with_draws)
    validation, other = stream.validation(2), sparse(normalize=True, seed=5, split="val", fridges=2)
    batches = list(validation.loader(99))
    assert_same(validation.loader(99), batches)
    assert_same(other.loader(99), batches)
    assert fridges_in(batches) == {-1, -2}
    assert [f.name for f in stream.validation_fridges(2)] == [
        stream.fridge(-n).name for n in (1, 2)
    ]
    assert stream.fridges_served == 0
    assert (stream.std != 1).all()  # rare sensors too


class Doubled(FridgeStream):
    def __iter__(self):
        return map(lambda item: {**item, "x": item["x"] * 2}, super().__iter__())  # noqa: C417


def test_every_way_of_batching_gives_what_a_subclass_or_a_collate_function_returns():
    def first(loader):
        return next(iter(loader))

    plain = default_collate(list(islice(sparse(), 20)))
    assert_same([first(DataLoader(sparse(), 20)), first(sparse().loader(20))], [plain] * 2)
    for batching in (DataLoader, FridgeStream.loader):
        doubled = Doubled(stride=2 * DAY, mix=4, normalize=False)
        assert torch.equal(first(batching(doubled, 20))["x"], plain["x"] * 2)
        assert first(batching(sparse(), 2, collate_fn=lambda items: {*map(type, items)})) == {dict}
    assert (sparse().alters_x(), doubled.alters_x()) == ("no", "always")
    noisy = sparse(transform=lambda item: item["x"] + torch.rand(()))
    assert (noisy.alters_x(), noisy.fridges_served) == ("randomly", 0)


def test_a_transform_draws_anew_for_each_window_copy_and_epoch_whatever_the_batch_size():
    def run(batch_size):
        stream = sparse(fridges=1, reuse=2, transform=with_draws)
        return draws_of(DataLoader(stream, batch_size)) + draws_of(stream.loader(batch_size))

    assert len(set(run(3))) == len(run(3)) > 100
    assert run(3) == run(8)


def test_it_holds_a_few_fridges_writes_nothing_and_pickles_small(tmp_path, monkeypatch):
    alive, simulate = weakref.WeakSet(), kinds.simulate_fridge

    def watched(*arguments):
        fridge = simulate(*arguments)
        fridge.marker = marker = type("Marker", (), {})()  # copies of the fridge share it
        alive.add(marker)
        return fridge

    monkeypatch.setattr(kinds, "simulate_fridge", watched)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FRIDGEBENCH_CACHE", str(tmp_path))
    stream = sparse(fridges=20)
    assert 4 <= max(len(alive) for _ in DataLoader(stream, 4)) <= 6
    assert not list(tmp_path.iterdir())
    assert len(pickle.dumps(stream)) < 30_000


@pytest.mark.parametrize(
    "fleet",
    [
        {"field": True},
        {"_target_": "fridgebench.FleetSpec", "field": True},
        [{"field": True}, {"sensors": ["power_w"]}],
    ],
)
def test_hydra_builds_it(fleet):
    features = {"_target_": "tests.dataset.test_members.hourly_power", "_partial_": True}
    settings = {"fleet": fleet, "normalize": False, "features": features, "mix": 2}
    stream = instantiate({"_target_": "fridgebench.FridgeStream", **settings})
    assert stream.kinds == kinds.checked_kinds([FIELD, PLUG] if isinstance(fleet, list) else FIELD)
    assert next(iter(stream))["x"].shape == (1, 1)


@pytest.mark.parametrize(
    ("asking", "message"),
    [
        (lambda: len(sparse()), "infinite, so it has no len"),
        (lambda: len(DataLoader(sparse())), "infinite"),
        (lambda: len(sparse(fridges=2).loader()), "count_windows"),
        (lambda: sparse().count_windows(), "infinite"),
        (lambda: RandomSampler(sparse()), "takes no sampler"),
        (lambda: DistributedSampler(sparse(), 2, 0), "takes no sampler"),
        (lambda: sparse().loader(sampler=[0]), "takes no sampler"),
        (lambda: sparse()[0], "no indices"),
        (lambda: sparse("data"), "takes a kind of fleet"),
        (lambda: sparse([]), "takes a kind of fleet"),
        (lambda: sparse({"feild": True}), "field"),
        (lambda: sparse(FleetSpec(8)), "fridges=N"),
        (lambda: sparse(split="target"), "'fit' or 'validation'"),
        (lambda: sparse(reuse=0), "reuse must be"),
        (lambda: sparse(reuse=10**9), "reuse must be a whole number from 1 to"),
        (lambda: sparse(mix=10**6), "mix must be a whole number from 1 to 10,000"),
        (lambda: sparse(window=10**9, per_step=True), "window must be"),
        (lambda: sparse().loader(10**9), "batch_size is .* at most"),
        (lambda: sparse(fridges=10**9).sample(10**9), "count is .* at most"),
        (lambda: sparse().validation_fridges(10**9), "validation fridges .* 100,000"),
        (lambda: sparse().validation(10**9), "validation fridges .* 100,000"),
        (lambda: sparse(fridges=10**9).count_windows(), "at most 1,000,000 fridges"),
        (lambda: sparse(fridges=0), "fridges must be"),
        (lambda: sparse(window=400 * DAY), "No window"),
        (lambda: sparse([FIELD, PLUG], sensors=["fan_rpm"]), "none of the sensors"),
    ],
)
def test_bad_input_is_refused(asking, message):
    with pytest.raises(FridgeBenchError, match=message):
        asking()
