"""An LSTM on the sensors' hourly means. Copy it to start your own."""

from functools import partial

from torch import Tensor, cat, nn

from fridgebench import SENSORS, TorchModel
from fridgebench.toolkit import require_whole


class LstmNetwork(nn.Module):
    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(2 * len(SENSORS), width, layers, batch_first=True)
        self.head = nn.Linear(width, 1)

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        # Running totals and faulty sensors lie far outside the first week's range.
        hidden, _ = self.lstm(cat([x.asinh(), mask], -1))
        logits: Tensor = self.head(hidden)
        return logits.squeeze(-1)


class Lstm(TorchModel):
    """An LSTM on the sensors' hourly means."""

    def __init__(
        self,
        width: int = 48,
        layers: int = 2,
        epochs: int = 3,
        learning_rate: float = 0.01,
        seed: int = 0,
    ) -> None:
        width = require_whole("width", width, 1, 2048)
        super().__init__(
            partial(LstmNetwork, width, require_whole("layers", layers, 1, 16)),
            window=384 * 60,
            stride=97 * 60,  # as in fridgenet, so that each takes about as many gradient steps
            resolution=60,
            normalize="fridge",
            per_step=True,
            epochs=epochs,
            batch_size=8,
            learning_rate=learning_rate,
            seed=seed,
        )
