"""What the plain networks share: a choice of three inputs, sensor dropout, and their training."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor, nn

from fridgebaselines.features.states import state_statistics
from fridgebaselines.features.table import signals
from fridgebench import SENSORS, TorchModel
from fridgebench.toolkit import require_choice, require_share

INPUTS = {"state_statistics": state_statistics, "signals": signals, "readings": None}


class PlainNetwork(nn.Module):
    """`columns` are the names of x's. Those that agree up to the first comma are one sensor's."""

    sensor_dropout = 0.0  # for a network that was saved without it

    def __init__(self, columns: Sequence[str], sensor_dropout: float) -> None:
        super().__init__()
        sensors = [name.partition(",")[0] for name in columns]
        self.sensor_of = [sensors.index(name) for name in sensors]
        self.sensor_dropout = sensor_dropout

    def prepared(self, x: Tensor, mask: Tensor) -> Tensor:
        """x and its mask side by side. In training, each window loses some of its sensors."""
        mask = mask.to(x)  # torch is slow on operands of two types
        if self.training and self.sensor_dropout:
            draws = torch.rand(len(x), 1, x.shape[-1], device=x.device)
            kept = (draws[..., self.sensor_of] >= self.sensor_dropout).to(x)
            x, mask = x * kept, mask * kept
        # Faults and faulty sensors lie far outside the first week's range.
        return torch.cat([x.asinh(), mask], -1)


class PlainModel(TorchModel):
    def __init__(
        self,
        network: Callable[[Sequence[str], float], PlainNetwork],
        hours: int,
        inputs: str,
        sensor_dropout: float,
        epochs: int,
        learning_rate: float,
        seed: int,
    ) -> None:
        features = INPUTS[require_choice("inputs", inputs, INPUTS)]
        columns = getattr(features, "columns", SENSORS)
        super().__init__(
            partial(network, columns, require_share("sensor_dropout", sensor_dropout)),
            window=hours * 60,
            stride=97 * 60,  # windows then begin at every hour of the day
            resolution=60,
            features=features,
            normalize="fridge" if features is None else False,
            per_step=True,
            epochs=epochs,
            batch_size=8,
            learning_rate=learning_rate,
            seed=seed,
        )
