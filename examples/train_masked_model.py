"""Train a small masked network on raw windows with a loop of your own, and score its alerts.

python examples/train_masked_model.py data
"""

import sys

import torch
from torch import Tensor, nn

from fridgebench import SENSORS, Fleet, FridgeDataset, TorchModel, evaluate, load_fleet


class MaskedNetwork(nn.Module):
    """Sees the mask beside the values, so that an absent sensor differs from an average reading."""

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.each_step = nn.Sequential(nn.Linear(2 * len(SENSORS), width), nn.ReLU())
        self.head = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        steps = self.each_step(torch.cat([x.clamp(-10, 10), mask.float()], dim=-1))
        logits: Tensor = self.head(steps.mean(dim=1))
        return logits.squeeze(-1)


def train(dataset: FridgeDataset, epochs: int) -> MaskedNetwork:
    torch.manual_seed(0)
    network = MaskedNetwork()
    optimizer = torch.optim.Adam(network.parameters(), lr=3e-3)
    share = dataset.labels().mean()
    criterion = nn.BCEWithLogitsLoss(pos_weight=(1 - share) / share)
    loader = dataset.loader(batch_size=256, shuffle=True)
    for epoch in range(1, epochs + 1):
        total = 0.0
        for batch in loader:
            loss = criterion(network(batch["x"], batch["mask"]), batch["y"])
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            total += loss.item()
        print(f"Epoch {epoch}: loss {total / len(loader):.3f}")
    return network


def main(fleet: Fleet, epochs: int = 5) -> None:
    fit = FridgeDataset(fleet, split="fit", window=480, resolution=10, normalize="fridge")
    result = evaluate(TorchModel.from_trained(train(fit, epochs), fit), fleet)
    print(f"Validation score, to choose by: {result.validation['warning_score']:.3f}")
    print(f"On the targets: {result}")


if __name__ == "__main__":
    main(load_fleet(sys.argv[1] if len(sys.argv) > 1 else "data", generate=True, progress=True))
