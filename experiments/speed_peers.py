"""Time our loader beside Darts' and pytorch-forecasting's, on the same windows.

    pip install darts pytorch-forecasting    # in an environment of their own
    python -m experiments.speed_peers [ROOT]

Each serves shuffled batches of the training fridges' hours as windows of 60 minutes by 24 sensors.
Theirs get values that are already aligned, and neither scale them nor make a mask.
"""

import sys
from collections.abc import Iterable
from functools import partial
from importlib import import_module
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from torch.utils.data import DataLoader, SubsetRandomSampler

from experiments.speed import duration, hardware
from experiments.speed_rows import BATCH, drain, in_turns
from fridgebench import SENSORS, Fleet, FridgeDataset, load_fleet

WINDOW, BATCHES = 60, 20
FRIDGES = 4  # pytorch-forecasting indexes every minute, and needs gigabytes for more


def darts_loader(fleet: Fleet) -> Iterable[Any]:
    series = import_module("darts").TimeSeries.from_values
    dataset = import_module("darts.utils.data").SequentialTorchTrainingDataset(
        [series(np.ascontiguousarray(fridge.readings.values)) for fridge in fleet],
        input_chunk_length=WINDOW,
        output_chunk_length=1,
        stride=WINDOW,
    )
    collate = import_module("darts.utils.data.torch_datasets.utils")._batch_collate_fn_train
    return DataLoader(dataset, BATCH, shuffle=True, collate_fn=collate)


def forecasting_loader(fleet: Fleet) -> Iterable[Any]:
    frames = [
        pd.DataFrame(fridge.readings.values, columns=list(SENSORS)).assign(
            fridge=at, minute=np.arange(len(fridge))
        )
        for at, fridge in enumerate(fleet)
    ]
    dataset = import_module("pytorch_forecasting").TimeSeriesDataSet(
        pd.concat(frames, ignore_index=True),
        time_idx="minute",
        target="power_w",
        group_ids=["fridge"],
        max_encoder_length=WINDOW,
        max_prediction_length=1,
        time_varying_unknown_reals=list(SENSORS),
        target_normalizer=None,
        scalers=dict.fromkeys(set(SENSORS) - {"power_w"}),
    )
    hourly = SubsetRandomSampler(np.flatnonzero(dataset.index["time"] % WINDOW == 0).tolist())
    loader: Iterable[Any] = dataset.to_dataloader(batch_size=BATCH, sampler=hourly, shuffle=False)
    return loader


def main(root: str) -> None:
    fleet = Fleet(load_fleet(root, generate=True).select("train")[:FRIDGES])
    loaders = {
        "`ds.loader`": FridgeDataset(fleet, window=WINDOW).loader(BATCH, shuffle=True),
        "Darts": darts_loader(fleet),
        "pytorch-forecasting": forecasting_loader(fleet),
    }
    times = in_turns(5, *(partial(_some_batches, loader) for loader in loaders.values()))
    for name, seconds in zip(loaders, times, strict=True):
        print(f"| {name} | {duration(seconds / BATCHES)} | {seconds / times[0]:.0f}× |")
    print(f"On {hardware()}")


def _some_batches(loader: Iterable[Any]) -> None:
    drain(islice(loader, BATCHES))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "data")
