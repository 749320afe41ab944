"""A temporal convolutional network on the sensors' hourly means. Copy it to start your own."""

from functools import partial

from torch import Tensor, cat, nn
from torch.nn import functional

from fridgebench import SENSORS, TorchModel
from fridgebench.toolkit import require_whole


class TcnNetwork(nn.Module):
    """Gated residual convolutions with kernels of 2 and dilations of 1, 2, 4 and so on."""

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.embed = nn.Linear(2 * len(SENSORS), width)
        self.layers = nn.ModuleList(nn.Linear(2 * width, 2 * width) for _ in range(layers))
        self.head = nn.Linear(width, 1)

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        # Running totals and faulty sensors lie far outside the first week's range.
        hidden = self.embed(cat([x.asinh(), mask], -1))
        for depth, layer in enumerate(self.layers):
            # On a CPU this is quicker than the Conv1d that it equals.
            earlier = functional.pad(hidden, (0, 0, 2**depth, 0))[:, : x.shape[1]]
            hidden = hidden + functional.glu(layer(cat([hidden, earlier], -1)))
        logits: Tensor = self.head(hidden)
        return logits.squeeze(-1)


class Tcn(TorchModel):
    """A temporal convolutional network on the sensors' hourly means."""

    def __init__(
        self,
        width: int = 32,
        layers: int = 8,
        epochs: int = 3,
        learning_rate: float = 0.01,
        seed: int = 0,
    ) -> None:
        width = require_whole("width", width, 1, 2048)
        super().__init__(
            partial(TcnNetwork, width, require_whole("layers", layers, 1, 16)),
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
