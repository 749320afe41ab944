"""Train a small masked network on the training fridges, and try it on the targets.

    python examples/train_masked_model.py data

It judges single windows. For alerts and lead times, wrap a model as docs/add-a-model.md shows.
"""

import sys

import torch
from sklearn.metrics import average_precision_score
from torch import Tensor, nn

from fridgebench import SENSORS, Fleet, FridgeDataset, load_fleet


class MaskedNetwork(nn.Module):
    """Sees the mask beside the values, so that an absent sensor differs from an average reading."""

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.each_step = nn.Sequential(nn.Linear(2 * len(SENSORS), width), nn.ReLU())
        self.head = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        steps = self.each_step(torch.cat([x, mask.float()], dim=-1))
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
    training, targets = (
        FridgeDataset(fleet, split=split, window=480, resolution=10)
        for split in ("train", "target")
    )
    network = train(training, epochs)
    with torch.no_grad():
        risks = torch.cat([network(batch["x"], batch["mask"]) for batch in targets.loader()])
    labels = targets.labels()
    precision = average_precision_score(labels, risks)
    print(f"Average precision on the targets: {precision:.2f} (chance: {labels.mean():.2f})")


if __name__ == "__main__":
    main(load_fleet(sys.argv[1] if len(sys.argv) > 1 else "data", generate=True, progress=True))
