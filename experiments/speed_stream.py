"""The stream's rows of the speed table. The one for two workers needs two idle cores."""

from collections.abc import Callable, Iterator
from typing import Any

from torch.utils.data import DataLoader

from experiments.speed_rows import BATCH, Bench, Comparison, drain, in_turns
from fridgebaselines import signals
from fridgebench import FleetSpec, FridgeStream
from fridgebench.data.fridge import raw_samples
from fridgesim.outputs import HOUR

FRIDGES = 100
CROPS: dict[str, Any] = {
    "window": 768 * HOUR,
    "stride": 384 * HOUR,
    "features": signals,
    "per_step": True,
}


def _reading(stream: FridgeStream, loader: DataLoader[Any]) -> Callable[[], None]:
    def read() -> None:
        stream.set_epoch(0)
        drain(loader)

    return read


def time_stream(bench: Bench) -> Iterator[Comparison]:
    count = bench.spec.fridges or FRIDGES
    crops = FridgeStream(FleetSpec(field=True), fridges=count, **CROPS)
    seconds, alone = in_turns(
        3,
        _reading(crops, DataLoader(crops, 32)),
        lambda: drain(signals(crops.fridge(number).readings) for number in range(count)),
    )
    work = "`FridgeStream` of 768 hours of `signals`, a field fridge"
    baseline = "Simulating it and computing `signals`"
    yield Comparison(work, seconds / count, baseline, alone / count, times_slower=1.5)
    hours = FridgeStream(FleetSpec(field=True), fridges=count)
    own, plain, alone = in_turns(
        3,
        _reading(hours, hours.loader(BATCH)),
        _reading(hours, DataLoader(hours, BATCH)),
        lambda: drain(raw_samples(hours.fridge(number)) for number in range(count)),
    )
    for loader, seconds in (("`stream.loader`", own), ("a `DataLoader`", plain)):
        work = f"`FridgeStream` of 60 minutes of readings through {loader}, a field fridge"
        yield Comparison(work, seconds / count, "Simulating it", alone / count, times_slower=1.5)


def time_workers(bench: Bench) -> Iterator[Comparison]:
    count = bench.spec.fridges or FRIDGES
    crops = FridgeStream(FleetSpec(field=True), fridges=count, **CROPS)
    two, one = in_turns(3, *(_reading(crops, DataLoader(crops, 32, num_workers=n)) for n in (2, 1)))
    work = "`FridgeStream` of 768 hours of `signals` in two workers, a field fridge"
    yield Comparison(work, two / count, "One worker", one / count, times_faster=1.6)


ROWS: dict[str, Callable[[Bench], Iterator[Comparison]]] = {
    "stream": time_stream,
    "workers": time_workers,
}
