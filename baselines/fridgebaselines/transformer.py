"""A causal transformer over hours. Copy it to start your own."""

from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor, nn

from fridgebaselines.shared.plain_networks import PlainModel, PlainNetwork
from fridgebench import SENSORS, FridgeBenchError
from fridgebench.toolkit import require_whole

HEADS = 2


class TransformerNetwork(PlainNetwork):
    """Positions enter as in ALiBi: each head's attention fades with age at its own rate."""

    def __init__(
        self, width: int, layers: int, columns: Sequence[str] = SENSORS, sensor_dropout: float = 0.0
    ) -> None:
        super().__init__(columns, sensor_dropout)
        self.embed = nn.Linear(2 * len(columns), width)
        self.layers = nn.ModuleList(Block(width) for _ in range(layers))
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 1))

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        steps = torch.arange(x.shape[1], device=x.device)
        age = (steps[:, None] - steps).to(x)
        rates = 0.125 ** torch.arange(1, HEADS + 1).to(x)
        bias = (-rates[:, None, None] * age).masked_fill(age < 0, -torch.inf)
        hidden = self.embed(self.prepared(x, mask))
        for layer in self.layers:
            hidden = layer(hidden, bias[None])
        logits: Tensor = self.head(hidden)
        return logits.squeeze(-1)


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.project = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.merge = nn.Linear(width, width)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )

    def forward(self, hidden: Tensor, bias: Tensor) -> Tensor:
        query, key, value = (
            self.project(hidden).unflatten(-1, (3, HEADS, -1)).permute(2, 0, 3, 1, 4)
        )
        attended = nn.functional.scaled_dot_product_attention(query, key, value, bias)
        hidden = hidden + self.merge(attended.transpose(1, 2).flatten(2))
        output: Tensor = hidden + self.feed_forward(hidden)
        return output


class Transformer(PlainModel):
    """A causal transformer over hours.

    Args:
        inputs: "state_statistics", "signals", or "readings" for the sensors' hourly means.
        sensor_dropout: the probability of masking each sensor in a training window.
    """

    def __init__(
        self,
        width: int = 32,
        layers: int = 3,
        epochs: int = 14,
        learning_rate: float = 0.011,
        seed: int = 0,
        inputs: str = "state_statistics",
        sensor_dropout: float = 0.17,
    ) -> None:
        if require_whole("width", width, 1, 2048) % HEADS:
            raise FridgeBenchError(f"width must be a multiple of the {HEADS} heads, not {width}.")
        network = partial(TransformerNetwork, width, require_whole("layers", layers, 1, 32))
        hours = 192  # attention is quadratic in this
        super().__init__(network, hours, inputs, sensor_dropout, epochs, learning_rate, seed)
