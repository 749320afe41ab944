import json
import os
import sys
from dataclasses import replace

import pytest
import torch

from fridgebench import FleetSpec, FridgeBenchError, load_fleet
from fridgesim import FieldConditions
from tests.dataset.test_loaders import assert_same, counting, with_draws
from tests.dataset.test_members import hourly_power
from tests.dataset.test_stored import digest, stored
from tests.dataset.test_stream import places, sparse
from tests.support import run
from tests.tiny import TINY

lightning = pytest.importorskip("lightning")
QUIET = {
    "logger": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "accelerator": "cpu",
}


class Lit(lightning.LightningModule):
    def __init__(self, scale=1.0, scheduled=False):
        super().__init__()
        self.save_hyperparameters()
        self.linear, self.seen = torch.nn.Linear(24, 1), []

    def forward(self, x, mask):
        return self.hparams.scale * self.linear(x.mean(1)).squeeze(-1)

    def loss(self, batch):
        return torch.nn.functional.binary_cross_entropy_with_logits(
            self(batch["x"], batch["mask"]), batch["y"]
        )

    def training_step(self, batch):
        self.seen += (batch["fridge"] * 10**6 + batch["minute"]).tolist()
        return self.loss(batch)

    def validation_step(self, batch):
        self.log("loss", self.loss(batch), batch_size=len(batch["y"]), sync_dist=True)

    def configure_optimizers(self):
        if self.hparams.scheduled:
            assert self.trainer.estimated_stepping_batches  # opens the loader before a resume
        return torch.optim.SGD(self.parameters(), 0.1)


def train(root, epochs, resume=None, **options):
    from fridgebench import FridgeDataModule

    torch.manual_seed(0)
    network, data = Lit(), FridgeDataModule(root, stride=600, batch_size=32)
    trainer = lightning.Trainer(max_epochs=epochs, enable_checkpointing=False, **QUIET, **options)
    trainer.fit(network, data, ckpt_path=resume)
    return network, data, trainer


def test_a_resumed_run_goes_on_as_an_unbroken_one_and_its_model_saves(
    small_root, small_fleet, tmp_path
):
    from fridgebench import TorchModel, evaluate, load_model

    unbroken, data, _ = train(small_root, 2)
    first, _, trainer = train(small_root, 1)
    trainer.save_checkpoint(tmp_path / "first.ckpt")
    resumed, _, _ = train(small_root, 2, tmp_path / "first.ckpt")
    assert first.seen != resumed.seen
    assert first.seen + resumed.seen == unbroken.seen
    assert torch.equal(resumed.linear.weight, unbroken.linear.weight)
    result = evaluate(TorchModel.from_trained(unbroken, data.dataset()), small_fleet)
    result.save(tmp_path / "run")
    readings = small_fleet["t1"].readings
    assert (load_model(tmp_path / "run").score(readings) == result.model.score(readings)).all()


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    """`seed_everything` leaves its seed there."""
    monkeypatch.setattr(os, "environ", os.environ.copy())


def fit(data, resume=None, scheduled=False, **options):
    network = Lit(scheduled=scheduled)
    options = {"max_epochs": 1, "enable_checkpointing": False, **QUIET, **options}
    trainer = lightning.Trainer(**options)
    trainer.fit(network, data, ckpt_path=resume)
    return network.seen, trainer


def module(*arguments, **options):
    from fridgebench import FridgeDataModule

    return FridgeDataModule(*arguments, **{"stride": 2400, "batch_size": 4, **options})


def test_a_checkpoint_holds_the_settings_without_pickle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fleet = replace(TINY, field=FieldConditions(holidays=9))
    lightning.seed_everything(5)
    settings = {"resolution": 10, "normalize": "fridge", "sensors": {"power_w"}, "seed": 2}
    data = module("data", True, fleet=fleet, **settings)
    fit(data)[1].save_checkpoint("a.ckpt")
    expected = list(module("data", fleet=fleet, **settings).train_dataloader())
    lightning.seed_everything(6)
    monkeypatch.chdir(tmp_path / "data")
    again = type(data).load_from_checkpoint(tmp_path / "a.ckpt", weights_only=True)
    assert_same(again.train_dataloader(), expected)
    assert len(list(tmp_path.glob("data/fleets/*/manifest.json"))) == 1


def test_what_a_checkpoint_cannot_hold_or_lacks_is_asked_for(tiny_root, tmp_path):
    fleet, path = load_fleet(tiny_root), tmp_path / "a.ckpt"
    data = module(fleet, transform=with_draws)
    fit(data)[1].save_checkpoint(path)
    load = type(data).load_from_checkpoint
    with pytest.raises(FridgeBenchError, match=r"root=.* and transform= \(it was 'with_draws'"):
        load(path, weights_only=True)
    assert load(path, root=fleet, transform=None, features=hourly_power).dataset().stride == 2400
    checkpoint = torch.load(path, weights_only=True)
    del checkpoint["FridgeDataModule"], checkpoint["datamodule_hyper_parameters"]
    torch.save(checkpoint, path)  # as the first release wrote it
    with pytest.warns(UserWarning, match="holds no settings"):
        load(path, root=tiny_root)


def test_seed_everything_and_shuffle_seed_change_the_order_and_not_the_fleet(tiny_root):
    def order(seed, **options):
        lightning.seed_everything(seed)
        return fit(module(tiny_root, **options))[0]

    first = order(1)
    assert first == order(1) == order(2, shuffle_seed=1) != order(2)
    assert sorted(first) == sorted(order(2))


@pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork")
def test_it_takes_a_data_loaders_arguments(tiny_root):
    plain, _ = fit(module(tiny_root), max_epochs=2)
    workers = module(tiny_root, num_workers=1, persistent_workers=True, prefetch_factor=1)
    assert fit(workers, max_epochs=2)[0] == plain
    in_order = sorted(set(plain))
    assert len(in_order) % 7
    whole, _ = fit(module(tiny_root, batch_size=7, shuffle=False, drop_last=True))
    assert whole == in_order[: len(in_order) // 7 * 7]
    assert fit(module(tiny_root, sampler=[2, 2, 0]))[0] == [in_order[at] for at in (2, 2, 0)]
    with pytest.raises(FridgeBenchError, match="num_workers"):
        module(tiny_root, num_worker=2)


@pytest.mark.usefixtures("short_records")
@pytest.mark.parametrize("stream", [None, FleetSpec()])
def test_overfit_batches_repeats_the_same_batches(small_root, stream):
    seen, _ = fit(module(small_root, stream=stream), overfit_batches=2, max_epochs=3)
    assert len(set(seen)) == 8
    assert seen == seen[:8] * 3


@pytest.mark.usefixtures("short_records")
@pytest.mark.parametrize(
    ("fridges", "limits"), [(None, {}), (None, {"limit_train_batches": 5}), (1, {})]
)
def test_a_run_on_a_stream_resumes_from_any_step(tmp_path, fridges, limits):
    def data():
        return module(stream=FleetSpec(field=True), fridges=fridges, mix=2, validation_fridges=1)

    every_step = lightning.pytorch.callbacks.ModelCheckpoint(
        tmp_path, "{step}", save_top_k=-1, every_n_train_steps=1
    )
    options = {"max_epochs": -1, "max_steps": 11, "num_sanity_val_steps": 0, **limits}
    seen, _ = fit(data(), callbacks=[every_step], enable_checkpointing=True, **options)
    assert len(set(seen)) == len(seen) > 30
    for step in (2, 4, 5):
        rest, _ = fit(data(), tmp_path / f"step={step}.ckpt", **options)
        assert 4 * (11 - step) >= len(rest) > 4 * (9 - step), step
        assert rest == seen[-len(rest) :], step
    again = type(data()).load_from_checkpoint(tmp_path / "step=2.ckpt", weights_only=True)
    assert again.dataset().kinds == data().dataset().kinds


@pytest.mark.usefixtures("short_records")
@pytest.mark.parametrize(("fridges", "limits"), [(None, {"limit_train_batches": 3}), (1, {})])
def test_a_run_on_a_stream_resumes_after_an_epoch_and_after_max_steps(tmp_path, fridges, limits):
    def run(resume=None, **options):
        data = module(stream=FleetSpec(), fridges=fridges, mix=2, normalize=False)
        seen, trainer = fit(data, resume, limit_val_batches=0, **limits, **options)
        return seen, data.dataset().fridges_served, trainer

    keeping = lightning.pytorch.callbacks.ModelCheckpoint(tmp_path, "{epoch}", save_top_k=-1)
    seen, served, trainer = run(max_epochs=3, callbacks=[keeping], enable_checkpointing=True)
    for scheduled in (False, True):
        rest, again, _ = run(tmp_path / "epoch=0.ckpt", max_epochs=3, scheduled=scheduled)
        assert (run()[0] + rest, again) == (seen, served)
    first, so_far, stopped = run(max_epochs=-1, max_steps=2)
    stopped.save_checkpoint(path := tmp_path / "stopped.ckpt")
    rest, again, _ = run(path, max_epochs=-1, max_steps=trainer.global_step)
    assert (first + rest, again) == (seen, served)
    changed = type(stopped.datamodule).load_from_checkpoint(path, weights_only=True, reuse=2)
    assert changed.dataset().fridges_served == so_far


@pytest.mark.parametrize("name", ["within_an_epoch", "after_an_epoch"])
def test_a_checkpoint_of_version_1_resumes(tmp_path, name):
    case, network, seen = stored("datamodule.json")[name], Lit(), []
    optimisers = {"optimizer_states": [network.configure_optimizers().state_dict()]}
    weights = {"state_dict": network.state_dict(), "lr_schedulers": [], **optimisers}
    torch.save(case["checkpoint"] | weights, path := tmp_path / "old.ckpt")
    network.on_train_batch_start = lambda batch, _: seen.append(batch)
    trainer = lightning.Trainer(
        max_epochs=3,
        limit_train_batches=3,
        limit_val_batches=0,
        enable_checkpointing=False,
        **QUIET,
    )
    data = type(module("data")).load_from_checkpoint(path, weights_only=True)
    trainer.fit(network, data, ckpt_path=path)
    assert digest(seen) == case["rest_of_3_epochs_of_3_batches"]


@pytest.mark.usefixtures("short_records")
@pytest.mark.parametrize("source", [lambda: sparse(fridges=1), lambda: counting(9)])
def test_fabric_and_predict_take_the_own_loaders(source):
    expected, network = places(source().loader(4)), Lit()
    assert (
        places(lightning.Fabric(accelerator="cpu").setup_dataloaders(source().loader(4)))
        == expected
    )
    network.predict_dataloader = lambda: source().loader(4)
    network.predict_step = lambda batch: batch
    trainer = lightning.Trainer(**QUIET)
    assert places(trainer.predict(network, source().loader(4))) == expected
    assert places(trainer.predict(network)) == expected


@pytest.mark.usefixtures("short_records")
def test_with_a_stream_the_targets_come_from_the_root_with_the_streams_scaling(tiny_root):
    data = module(tiny_root, stream=FleetSpec())
    assert data.dataset("target").fridge_names == ["chest"]
    assert (data.dataset("target").mean == data.dataset().mean).all()
    with pytest.raises(FridgeBenchError, match="A stream has no target fridges"):
        module(stream=FleetSpec()).test_dataloader()


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
def test_two_processes_get_disjoint_windows_and_write_one_result(small_root, tmp_path, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    run(__name__, small_root, cwd=tmp_path)
    one, other = (json.loads((tmp_path / f"seen{rank}").read_text()) for rank in range(2))
    assert set(one).isdisjoint(other)
    assert sorted(one + other) == sorted(train(small_root, 1)[0].seen)
    assert [path.parent.name for path in tmp_path.rglob("result.json")] == ["run"]


if __name__ == "__main__":
    from pathlib import Path

    from lightning.pytorch.strategies import DDPStrategy

    from fridgebench import TorchModel, evaluate

    class MeetingInAFile(DDPStrategy):
        """torch's usual meeting point would listen on all interfaces."""

        def setup_distributed(self):
            self.set_world_ranks()
            meeting = Path("meeting").absolute().as_uri()
            torch.distributed.init_process_group(
                "gloo", meeting, rank=self.global_rank, world_size=2
            )

    network, data, trainer = train(sys.argv[1], 1, devices=2, strategy=MeetingInAFile())
    Path(f"seen{trainer.global_rank}").write_text(json.dumps(network.seen))
    evaluate(TorchModel.from_trained(network, data.dataset()), data.dataset().fleet).save("run")
    torch.distributed.barrier()
