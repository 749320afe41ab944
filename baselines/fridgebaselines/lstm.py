"""An LSTM over hours. Copy it to start your own."""

from collections.abc import Sequence
from functools import partial

from torch import Tensor, nn

from fridgebaselines.shared.plain_networks import PlainModel, PlainNetwork
from fridgebench import SENSORS
from fridgebench.toolkit import require_whole


class LstmNetwork(PlainNetwork):
    def __init__(
        self, width: int, layers: int, columns: Sequence[str] = SENSORS, sensor_dropout: float = 0.0
    ) -> None:
        super().__init__(columns, sensor_dropout)
        self.lstm = nn.LSTM(2 * len(columns), width, layers, batch_first=True)
        self.head = nn.Linear(width, 1)

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        hidden, _ = self.lstm(self.prepared(x, mask))
        logits: Tensor = self.head(hidden)
        return logits.squeeze(-1)


class Lstm(PlainModel):
    """An LSTM over hours.

    Args:
        inputs: "state_statistics", "signals", or "readings" for the sensors' hourly means.
        sensor_dropout: the probability of masking each sensor in a training window.
    """

    def __init__(
        self,
        width: int = 32,
        layers: int = 1,
        epochs: int = 8,
        learning_rate: float = 0.01,
        seed: int = 0,
        inputs: str = "state_statistics",
        sensor_dropout: float = 0.2,
    ) -> None:
        width = require_whole("width", width, 1, 2048)
        network = partial(LstmNetwork, width, require_whole("layers", layers, 1, 16))
        hours = 384
        super().__init__(network, hours, inputs, sensor_dropout, epochs, learning_rate, seed)
