"""A causal network over hours, and a differentiable surrogate of the warning score."""

from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional

from fridgebaselines.features.table import signals
from fridgebench import FridgeDataset, TorchModel
from fridgebench.toolkit import TrainingLoop, require_share, require_whole

WINDOW = 768 * 60
"""The minutes of a training window and of a scoring pass: 32 days."""

VIEWS, SIGNALS = 6, 24  # the layout of `signals`
BLOCK_HOURS = 12
_WARM_UP_HOURS = 48  # a window's first steps have too little context for the loss
_SHORTEST_DEGRADATION_HOURS = 48
_FALSE_ALERT_COST = 0.5


def delayed(series: Tensor, steps: int) -> Tensor:
    """`[batch, steps, channels]` as it was `steps` earlier, with zeros before its start."""
    return functional.pad(series, (0, 0, steps, 0))[:, : series.shape[1]]


class CausalLayer(nn.Module):
    """A residual convolution with a kernel of 2, as matrix products: on a CPU they are quicker."""

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.mix, self.out = nn.Linear(2 * width, width), nn.Linear(width, width)
        self.out.weight.data *= 0.3

    def forward(self, hidden: Tensor) -> Tensor:
        both = torch.cat([hidden, delayed(hidden, self.dilation)], -1)
        change: Tensor = self.out(self.mix(both).relu_())
        return hidden + change


class FridgenetNetwork(nn.Module):
    """Maps `[batch, hours, columns]` to a causal logit for each hour.

    A slow branch reads the last 32 days in blocks of 12 hours. It tells a fast branch, which
    reaches 13 hours back, what is usual for this fridge and how far to trust each column.
    """

    def __init__(self, columns: int = VIEWS * SIGNALS, width: int = 48) -> None:
        super().__init__()
        self.slow = nn.Sequential(
            nn.Linear(2 * columns, width), *(CausalLayer(width, 2**depth) for depth in range(6))
        )
        self.trust, self.usual = nn.Linear(width, columns), nn.Linear(width, width)
        self.embed, self.gate = nn.Linear(columns, width), nn.Linear(columns, width)
        self.fast = nn.Sequential(*(CausalLayer(width, 3**depth) for depth in range(3)))
        self.head = nn.Linear(width, 1)
        self.trust.weight.data *= 0.1
        self.head.bias.data.fill_(-2)

    def forward(self, x: Tensor, mask: Tensor | None = None) -> Tensor:
        """`mask` is not needed, as x is 0 where nothing was measured."""
        logits: Tensor = self.head(self.encode(x))
        return logits.squeeze(-1)

    def encode(self, x: Tensor) -> Tensor:
        """`[batch, hours, width]`, for a head of your own."""
        hours = x.shape[1]
        x = 0.7 * x * (x.abs() + 2).rsqrt()  # large z-scores saturate
        if hours % BLOCK_HOURS:
            x = functional.pad(x, (0, 0, 0, -hours % BLOCK_HOURS))
        blocks = torch.unflatten(x, 1, (-1, BLOCK_HOURS))
        summaries = torch.cat([blocks.mean(2), blocks.abs().mean(2)], -1)
        # An hour may only see the blocks before its own.
        past = delayed(self.slow(summaries), 1)[:, :, None]
        blocks = blocks * (2 * self.trust(past).sigmoid())
        # The gate can mute a sensor's glitch in the hour in which it happens.
        hidden = self.embed(blocks) * (2 * self.gate(blocks.abs()).sigmoid()) + self.usual(past)
        encoded: Tensor = self.fast(hidden.flatten(1, 2))
        return encoded[:, :hours]


def warning_loss(logits: Tensor, y: Tensor, loss_mask: Tensor) -> Tensor:
    """A differentiable surrogate for the warning score lost per 1,000 hours, at threshold 0.

    A degradation loses the share of its hours that pass before its first alert, and a healthy day
    loses half a point if it has any alert. All three arguments are `[batch, hours]`.
    """
    counted = loss_mask.clone()
    counted[:, :_WARM_UP_HOURS] = False
    degrading, healthy = counted & (y > 0), counted & (y == 0)

    begins = degrading & ~functional.pad(degrading, (1, 0))[:, :-1]
    episode = begins.cumsum(1)
    hours = torch.zeros_like(logits).scatter_add(1, episode, degrading.to(logits))
    share = degrading / hours.gather(1, episode).clamp(min=_SHORTEST_DEGRADATION_HOURS)
    # Each episode is offset above the one before, so that the running maximum restarts.
    lifted = logits.detach().clamp(-99, 99).masked_fill(~degrading, -100) + 200 * episode
    highest_so_far = logits.gather(1, lifted.cummax(1).indices)
    late = (share * functional.softplus(-highest_so_far)).sum()

    daily = functional.max_pool1d(logits.masked_fill(~healthy, -30), 24, ceil_mode=True)
    false = _FALSE_ALERT_COST * functional.softplus(daily).sum()

    # Maxima pass a gradient to few hours, so cross entropy is added as an auxiliary loss.
    hourly = functional.binary_cross_entropy_with_logits(
        logits, degrading.to(logits), counted.to(logits), reduction="sum"
    )
    return (late + false + hourly / 2500) * 1000 / logits.numel()


def without_some_signals(x: Tensor, chance: float | Tensor) -> Tensor:
    """Drop each of a window's 24 signals with that probability, as if the sensor were absent."""
    kept = torch.rand(len(x), 1, 1, SIGNALS, device=x.device) >= chance
    return (torch.unflatten(x, -1, (-1, SIGNALS)) * kept).flatten(-2)


def _train(
    epochs: int, rate: float, dropout: float, network: FridgenetNetwork, dataset: FridgeDataset
) -> None:
    loader = dataset.loader(8, shuffle=True, shard=False)

    def loss_of(batch: dict[str, Tensor]) -> Tensor:
        logits = network(without_some_signals(batch["x"], dropout))
        return warning_loss(logits, batch["y"], batch["loss_mask"])

    loop = TrainingLoop(network.parameters(), epochs * len(loader), rate, weight_decay=0.1)
    loop.run((batch for _ in range(epochs) for batch in loader), loss_of)


class Fridgenet(TorchModel):
    """`FridgenetNetwork` on `signals`, trained on the track's training fridges alone.

    Args:
        signal_dropout: the probability of dropping each signal from a training window.
    """

    def __init__(
        self,
        width: int = 48,
        epochs: int = 3,
        learning_rate: float = 0.004,
        signal_dropout: float = 0.3,
        seed: int = 0,
    ) -> None:
        dropout = require_share("signal_dropout", signal_dropout)
        super().__init__(
            partial(FridgenetNetwork, width=require_whole("width", width, 1, 2048)),
            window=WINDOW,
            stride=97 * 60,  # not a multiple of a block, so blocks begin at every hour of the day
            features=signals,
            normalize=False,
            per_step=True,
            epochs=epochs,
            learning_rate=learning_rate,
            train=partial(_train, epochs, learning_rate, dropout),
            seed=seed,
        )
