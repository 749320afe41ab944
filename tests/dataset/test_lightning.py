import json
import sys

import pytest
import torch

from tests.support import run

lightning = pytest.importorskip("lightning")
QUIET = {
    "logger": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "accelerator": "cpu",
}


class Lit(lightning.LightningModule):
    def __init__(self, scale=1.0):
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
