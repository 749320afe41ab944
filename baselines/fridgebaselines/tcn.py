"""A temporal convolutional network over hours. Copy it to start your own."""

from collections.abc import Sequence
from functools import partial

from torch import Tensor, cat, nn
from torch.nn import functional

from fridgebaselines.shared.plain_networks import PlainModel, PlainNetwork
from fridgebench import SENSORS
from fridgebench.toolkit import require_whole


class TcnNetwork(PlainNetwork):
    """Gated residual convolutions with kernels of 2 and dilations of 1, 2, 4 and so on."""

    def __init__(
        self, width: int, layers: int, columns: Sequence[str] = SENSORS, sensor_dropout: float = 0.0
    ) -> None:
        super().__init__(columns, sensor_dropout)
        self.embed = nn.Linear(2 * len(columns), width)
        self.layers = nn.ModuleList(nn.Linear(2 * width, 2 * width) for _ in range(layers))
        self.head = nn.Linear(width, 1)

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        hidden = self.embed(self.prepared(x, mask))
        for depth, layer in enumerate(self.layers):
            # On a CPU this is quicker than the Conv1d that it equals.
            earlier = functional.pad(hidden, (0, 0, 2**depth, 0))[:, : x.shape[1]]
            hidden = hidden + functional.glu(layer(cat([hidden, earlier], -1)))
        logits: Tensor = self.head(hidden)
        return logits.squeeze(-1)


class Tcn(PlainModel):
    """A temporal convolutional network over hours.

    Args:
        inputs: "state_statistics", "signals", or "readings" for the sensors' hourly means.
        sensor_dropout: the probability of masking each sensor in a training window.
    """

    def __init__(
        self,
        width: int = 32,
        layers: int = 7,
        epochs: int = 10,
        learning_rate: float = 0.005,
        seed: int = 0,
        inputs: str = "state_statistics",
        sensor_dropout: float = 0.3,
    ) -> None:
        width = require_whole("width", width, 1, 2048)
        network = partial(TcnNetwork, width, require_whole("layers", layers, 1, 16))
        hours = 384
        super().__init__(network, hours, inputs, sensor_dropout, epochs, learning_rate, seed)
