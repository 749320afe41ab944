"""Calling a network: on a batch, for its outputs and its loss, and in passes over a record."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from fridgebench.data.features import hourly_columns
from fridgebench.data.fridge import from_readings, with_sensors
from fridgebench.data.readings import FIRST_WEEK, Readings
from fridgebench.dataset.base import Windowed
from fridgebench.dataset.index import CLASS_CODES
from fridgebench.dataset.items import Batch
from fridgebench.dataset.view import Scaling, View, fit_scaling
from fridgebench.errors import FridgeBenchError, ModelError, unknown
from fridgebench.models.features import Columns
from fridgebench.models.interface import LIFE_QUANTILES
from fridgesim.outputs import DAY, HOUR, SENSORS

_OUTPUTS = {
    "risk": "one logit",
    "fault": "a row of logits (healthy, then each fault code)",
    "remaining_life": "the hours, or a row of estimate, low and high,",
}
_PROGNOSIS = ("fault_type", "rul")

Places = NDArray[np.int64]


@dataclass(frozen=True)
class Caller:
    """How networks are called: on which device, for an output per step or not, on how many."""

    device: str
    per_step: bool
    batch_size: int = 256

    def outputs(self, network: nn.Module, x: Tensor, mask: Tensor) -> dict[str, Tensor]:
        """`risk`, a logit for each window or step, and for each a row of any other output."""
        answer = network(x.to(self.device, dtype_of(network)), mask.to(self.device))
        outputs = dict(answer) if isinstance(answer, Mapping) else {"risk": answer}
        for name in outputs.keys() - _OUTPUTS:
            raise ModelError(f"{type(network).__name__}: {unknown('output', name, _OUTPUTS)}")
        each = tuple(x.shape[: 1 + self.per_step])
        one = [each, (*each, 1), *[each[1:]] * (len(x) == 1)]
        classes = [(*each, 1 + count) for count in range(1, len(CLASS_CODES) + 1)]
        allowed = {"risk": one, "fault": classes, "remaining_life": [*one, (*each, 3)]}
        for name in {"risk", *outputs}:
            value = outputs.get(name)
            if not isinstance(value, Tensor) or value.shape not in allowed[name]:
                found = list(value.shape) if isinstance(value, Tensor) else type(value).__name__
                raise ModelError(
                    f"{type(network).__name__} returned {found} as the {name} for x of shape "
                    f"{list(x.shape)}. Return {_OUTPUTS[name]} for each "
                    f"{'step' if self.per_step else 'window'}, as a tensor such as "
                    f"{list(allowed[name][5 * (name == 'fault')])}.{self._hint(network, x, found)}"
                )
        rows = {name: value.reshape(*each, -1) for name, value in outputs.items()}
        return {**rows, "risk": rows["risk"][..., 0]}

    def inferred(self, network: nn.Module, x: Tensor, mask: Tensor) -> dict[str, Tensor]:
        """Pass copies, as a network may modify them, and never one window, which it may squeeze."""
        rows = torch.arange(len(x)).repeat(1 + (len(x) == 1))
        with torch.no_grad():
            outputs = self.outputs(network, x[rows], mask[rows])
        return {name: value[: len(x)].cpu().double() for name, value in outputs.items()}

    def loss(self, network: nn.Module, batch: Batch) -> Tensor:
        """The cross entropy, and a loss for each other output whose labels the batch has."""
        outputs = self.outputs(network, batch["x"], batch["mask"])
        counted = batch.get("loss_mask", ...)
        risk = outputs["risk"][counted]
        loss = functional.binary_cross_entropy_with_logits(risk, batch["y"][counted].to(risk))
        if len(outputs) > 1:
            chosen = {name: value[counted] for name, value in outputs.items()}
            loss = loss + _prognosis_loss(chosen, *(batch[k][counted].numpy() for k in _PROGNOSIS))
        if not loss.isfinite():
            raise ModelError(
                f"The loss of {type(network).__name__} became {loss.item()}. Lower learning_rate, "
                "scale x (normalize=True), keep the network in float32, and look for a division "
                "by mask.sum(), which can be 0."
            )
        return loss

    def _hint(self, network: nn.Module, x: Tensor, found: list[int] | str) -> str:
        if hint := layout_hint(network):
            return hint
        if self.per_step:
            return " Keep every step: pad a convolution on the left, and do not pool or stride."
        if found[:2] == list(x.shape[:2]) and x.shape[1] > 1:
            return " For an output at each step, pass per_step=True."
        return ""


def layout_hint(network: nn.Module) -> str:
    lacks = any(getattr(layer, "batch_first", True) is False for layer in network.modules())
    return " One of its layers lacks batch_first=True." * lacks


@contextmanager
def with_gradients() -> Iterator[None]:
    """A model may be made or evaluated in a trainer's validation step, which turns them off."""
    with torch.inference_mode(False), torch.enable_grad():
        yield


def with_prognosis(batch: Batch, dataset: Windowed, outputs: Collection[str]) -> Batch:
    """Add the fault and remaining-life labels, if the network has those outputs."""
    names = _PROGNOSIS if len(outputs) > 1 else ()
    return batch | {name: dataset.labels_of(batch, name) for name in names}


def _prognosis_loss(outputs: dict[str, Tensor], fault: Any, hours: Any) -> Tensor:
    """On the degrading windows alone, as only those are evaluated."""
    loss = torch.zeros((), device=outputs["risk"].device)
    if (logits := outputs.get("fault")) is not None:
        known = np.flatnonzero((fault > 0) & (fault < logits.shape[1]))
        wanted = torch.as_tensor(fault[known], device=loss.device)
        loss = loss + functional.cross_entropy(logits[known], wanted, reduction="sum") / len(fault)
    if (life := outputs.get("remaining_life")) is not None:
        error = (torch.as_tensor(hours).to(life)[:, None] - life)[fault != 0]
        level = torch.tensor(LIFE_QUANTILES[: life.shape[1]]).to(life)
        loss = loss + torch.maximum(level * error, (level - 1) * error).sum() / (24 * len(fault))
    return loss


def usable_device(device: str | torch.device) -> str:
    try:
        torch.zeros(1, device=device).tolist()
    except (AssertionError, ImportError, RuntimeError, TypeError):
        raise FridgeBenchError(f"torch cannot use the device {device!r} here. Try 'cpu'.") from None
    return str(device)


def unwrapped(network: nn.Module) -> nn.Module:
    """The network inside torch.compile's and the parallel wrappers."""
    if isinstance(network, nn.DataParallel | nn.parallel.DistributedDataParallel):
        return unwrapped(network.module)
    if isinstance(network, torch.jit.ScriptModule):
        raise ModelError("TorchScript hides a network's layers. Pass the module it was made from.")
    inner = network._modules.get("_orig_mod")
    return network if inner is None else unwrapped(inner)


class Inputs(NamedTuple):
    """A view and a scaling for one record, with nothing left to compute from its first minute."""

    view: View
    scaling: Scaling
    table: Columns | None

    @classmethod
    def of(cls, readings: Readings, view: View, scaling: Scaling, table: Columns | None) -> Self:
        if table is not None:
            view = replace(view, features=lambda start: table[: start.hours])
        if view.normalize == "fridge":
            first_week = view.record(from_readings(readings[:FIRST_WEEK])).first_week
            assert first_week is not None
            view, scaling = replace(view, normalize=True), fit_scaling([first_week], scaling)
        return cls(view, scaling, table)

    def windows(self, readings: Readings, since: int) -> Callable[[Any], tuple[Tensor, Tensor]]:
        """For windows that start at `since` or later. Increments may look back a day."""
        hour, view = max(since - DAY, 0) // HOUR, self.view
        if (table := self.table) is not None:
            view = replace(view, features=lambda rest: table[hour : hour + rest.hours])
        windows = view.windows_of(readings[hour * HOUR :], self.scaling)
        return lambda starts: windows(np.asarray(starts) - hour * HOUR)


def table_of(readings: Readings, view: View, width: int) -> Columns:
    if view.sensors != SENSORS:
        readings = with_sensors(from_readings(readings), view.sensors).readings
    return hourly_columns(view.features or Readings.hourly, readings, width)


def passes_over(
    readings: Readings, view: View, call: Caller, first_hour: int
) -> Iterator[tuple[Places, Places, tuple[Places, ...]]]:
    """Each batch's first minutes, the hours that it scores, and their places in the output.

    With `per_step`, a pass starts every half window, and scores its second half. They count from
    the record's first minute, so a longer record changes no earlier risk.
    """
    hours = np.arange(first_hour, readings.hours)
    ends, judged = (hours + 1) * HOUR, view.resolution if call.per_step else view.window
    if call.per_step:
        ends -= ends % view.resolution
    # Until the first week is over, scaling by it would use the future.
    kept = ends >= max(judged, FIRST_WEEK * (view.normalize == "fridge"))
    stopped = np.flatnonzero(~readings.running)
    kept &= np.searchsorted(stopped, ends) == np.searchsorted(stopped, ends - judged)
    hours, starts = hours[kept], ends[kept] - view.window
    if call.per_step:
        hop = max(1, view.window // view.resolution // 2) * view.resolution
        starts = np.maximum(0, -(-starts // hop)) * hop
    steps = (ends[kept] - starts) // view.resolution - 1
    starts, windows = np.unique(starts, return_inverse=True)
    for first in range(0, len(starts), size := call.batch_size):
        own = slice(*np.searchsorted(windows, [first, first + size]))
        places = (windows[own] - first, steps[own])[: 1 + call.per_step]
        yield starts[first : first + size], hours[own], places


def dtype_of(network: nn.Module) -> torch.dtype:
    kinds = (weights.dtype for weights in network.parameters() if weights.is_floating_point())
    return next(kinds, torch.float)


def is_half(network: nn.Module) -> bool:
    return any(weights.dtype in (torch.float16, torch.bfloat16) for weights in network.parameters())
