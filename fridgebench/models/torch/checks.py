"""Catching what would invalidate a network's score: on a trial batch, and in its training data."""

import warnings
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor, nn

from fridgebench.data.fridge import is_in_field
from fridgebench.dataset.items import Batch
from fridgebench.dataset.streaming.stream import FridgeStream
from fridgebench.dataset.windows import FridgeDataset
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.models.ownership import snapshot
from fridgebench.models.torch.calls import Caller, dtype_of, is_half, layout_hint

WINDOWS = 7
_SHARE_OF_SPREAD = 1e-4

_SQUASHING = ("Sigmoid", "LogSigmoid", "Hardsigmoid", "Softmax", "LogSoftmax", "Tanh", "Relu")
# The operations that keep a bounded value bounded, by the names of their autograd nodes.
_PASSING = (
    *("Alias", "Amax", "Clamp", "Clone", "Index", "Max", "Mean", "Permute", "ReshapeAlias", "Rsub"),
    *("Select", "Slice", "Split", "Squeeze", "Stack", "T", "ToCopy", "Transpose", "Unbind"),
    *("UnsafeView", "Unsqueeze", "View"),
)


def answer_to(network: nn.Module, x: Tensor, mask: Tensor, call: Caller) -> dict[str, Tensor]:
    try:
        return call.inferred(network.to(call.device).eval(), x, mask)
    except ModelError:
        raise
    except Exception as error:
        raise ModelError(
            f"{type(network).__name__} cannot be called as network(x, mask), with both of shape "
            f"{list(x.shape)} (windows, steps, columns): "
            f"{str(error).rstrip('.')}.{layout_hint(network)}"
        ) from error


def widened(network: nn.Module, batch: Batch, call: Caller, double: bool = False) -> nn.Module:
    """A copy, in float32 if it has 16 bits: those overflow, and round close risks into ties."""
    if double or is_half(network):
        with suppress(ModelError, TypeError):  # its `forward` casts, or its device has no double
            wide = snapshot(network).to(torch.double if double else torch.float)
            answer_to(wide, batch["x"], batch["mask"], call)
            return wide
    return snapshot(network)


def check_network(network: nn.Module, batch: Batch, call: Caller) -> list[str]:
    """The names of its outputs, after checking that each depends on its own window's past alone."""
    name, x, mask = type(network).__name__, batch["x"], batch["mask"]
    if answer_to(network, x, mask, call)["risk"][batch.get("loss_mask", ...)].isnan().any():
        raise not_a_number(network, "real windows")
    if len(x) == 1:
        x, mask = x.repeat(2, 1, 1), mask.repeat(2, 1, 1)
    wide = widened(network, batch, call, double=True)  # so that no offset hides a small change
    outputs, rounding = answer_to(wide, x, mask, call), torch.finfo(dtype_of(wide)).eps

    def differs(x: Tensor, mask: Tensor, there: Any, here: Any) -> bool:
        with suppress(ModelError):  # some networks cannot take a window that is wholly masked
            other = answer_to(wide, x, mask, call)
            return any(_differ(one, other[k][there], here, rounding) for k, one in outputs.items())
        return False

    if differs(x, mask, ..., ...):
        raise ModelError(
            f"{name} gives two different outputs for the same windows, even in eval(). Pass "
            "training=self.training to F.dropout, draw random numbers only while self.training, "
            "and keep no hidden state from one call to the next."
        )
    for at in {len(x) // 2, len(x) - 1}:  # the same window, at another position in the batch
        order = torch.full((len(x),), at - 1)
        order[at - 1] = at
        others = (order != at)[:, None, None]
        if any(differs(*one, at - 1, at) for one in _altered(x[order], mask[order], others)):
            raise ModelError(
                f"In {name}, a window's output depends on the other windows in its batch, or on "
                f"its place among them, so its score would be invalid. {_mixing_cause(network)}"
            )
    steps = x.shape[1]
    for cut in sorted({steps // 3, steps // 2, steps - 1} - {0}) if call.per_step else ():
        later, earlier = (torch.arange(steps) >= cut)[:, None], (slice(None), slice(cut))
        if any(differs(*one, earlier, earlier) for one in _altered(x, mask, later)):
            raise ModelError(
                f"{name} used the future: its output before step {cut} of a window changes with x "
                "or the mask from that step on. Pad convolutions on the left alone, give attention "
                "a causal mask, and use no bidirectional layer and no mean or norm over the steps."
            )
    _warn_of_squashing(network, x, mask, call)
    return list(outputs)


def _altered(x: Tensor, mask: Tensor, where: Tensor) -> list[tuple[Tensor, Tensor]]:
    """With other values there and all of them measured, and with none measured."""
    return [(x + where * (1 + x.abs()), mask | where), (x * ~where, mask & ~where)]


def _differ(output: Tensor, other: Tensor, here: Any, rounding: float) -> bool:
    """By more than rounding, judged by the output's spread, so at any offset and scale."""
    finite, one = output[output.isfinite()], output[here]
    spread = (finite - finite.mean()).abs().mean() if len(finite) else torch.zeros(())
    allowed = _SHARE_OF_SPREAD * spread.minimum(1 + one.abs()) + 8 * rounding * (spread + one.abs())
    return bool((((other - one).abs() > allowed) | (other.isinf() != one.isinf())).any())


def check_training_step(network: nn.Module, batch: Batch, call: Caller) -> None:
    """On a copy, so that no running statistic moves."""
    name, trial = type(network).__name__, snapshot(network).train()
    if not any(weights.requires_grad for weights in trial.parameters()):
        raise ModelError(
            f"{name} has no weights to train. Keep its layers in attributes or an nn.ModuleList, "
            "not in a plain list, and leave some unfrozen; or use TorchModel.from_trained."
        )
    try:
        risk = call.outputs(trial, batch["x"], batch["mask"])["risk"]
        risk.sum().backward()  # type: ignore[no-untyped-call]
    except (RuntimeError, ValueError) as error:
        raise ModelError(
            f"{name} cannot take a training step on a batch of {len(batch['x'])}: {error}"
        ) from error


def not_a_number(network: nn.Module, where: str) -> ModelError:
    return ModelError(
        f"{type(network).__name__} returned NaN for {where}. Look for a division by mask.sum() "
        "or attention over steps that are all masked, the root or logarithm of a negative x, "
        "and weights that diverged in training."
    )


def _mixing_cause(network: nn.Module) -> str:
    for layer in network.modules():
        kind = type(layer).__name__
        if getattr(layer, "batch_first", True) is False:
            return f"Give its {kind} batch_first=True, or the layer that holds it."
        if "BatchNorm" in kind and not getattr(layer, "track_running_stats", True):
            return f"Leave track_running_stats on in its {kind}."
    return (
        "x is [windows, steps, columns]: look for a mean, softmax, reshape or positional "
        "encoding along dimension 0."
    )


def _warn_of_squashing(network: nn.Module, x: Tensor, mask: Tensor, call: Caller) -> None:
    trial = snapshot(network)
    for weights in trial.parameters():
        weights.requires_grad_(weights.is_floating_point())
    outputs = call.outputs(trial, x.clone(), mask.clone())
    for name in outputs.keys() & {"risk", "fault"}:
        node: Any = outputs[name].grad_fn
        while (last := type(node).__name__.partition("Backward")[0]) in _PASSING:
            node = node.next_functions[0][0]
        if last in _SQUASHING and (name, last) != ("fault", "LogSoftmax"):
            warnings.warn(
                f"The {name} of {type(network).__name__} ends in {last}, but is read as a logit, "
                "which squeezes the risks into a narrow range and spoils the default loss. Return "
                f"the value before the {last}.",
                stacklevel=1,
            )


def carried_by(network: nn.Module) -> dict[str, Any]:
    """What a pretrained module says of its weights, wherever in a network it is used."""
    modules = network.modules() if isinstance(network, nn.Module) else ()
    marked = [one for one in modules if hasattr(one, "pretraining_fridges")]
    if not marked:
        return {}
    return {
        "pretraining_fridges": max(getattr(one, "pretraining_fridges", 0) for one in marked),
        "pretrained_in_field": any(getattr(one, "pretrained_in_field", False) for one in marked),
    }


def warn_of_other_scaling(network: nn.Module, normalize: object) -> None:
    for part in network.modules():
        if (wanted := getattr(part, "pretrained_normalize", normalize)) != normalize:
            warnings.warn(
                f"{type(part).__name__} was pretrained with normalize={wanted!r}, so normalize="
                f"{normalize!r} gives it inputs of another scale. Pass normalize={wanted!r}.",
                stacklevel=3,
            )


def pretraining_of(network: nn.Module, dataset: FridgeDataset | FridgeStream) -> dict[str, Any]:
    """What a network that was trained on `dataset` has seen, if it can be scored fairly."""
    if not isinstance(dataset, FridgeDataset | FridgeStream):
        raise FridgeBenchError(
            "Pass the FridgeDataset or FridgeStream of its training, not a "
            f"{type(dataset).__name__}."
        )
    if dataset.split != "fit":
        fleet = dataset.fleet if isinstance(dataset, FridgeDataset) else ()
        on_targets = any(f.split == "target" and f.name in dataset.fridge_names for f in fleet)
        reason = "holds the target (test) fridges, which would invalidate their score"
        raise ModelError(
            f"The split {dataset.split!r} "
            f"{reason if on_targets else 'holds the fridges on which the threshold is chosen'}. "
            "Train the network on split='fit', and pass that dataset."
        )
    if (altered := dataset.alters_x()) == "always":
        raise ModelError(
            "The dataset's transform or subclass changes x, and scoring would not. Move that "
            "step into the network's forward, or pass the dataset without it."
        )
    if altered == "randomly":
        warnings.warn("The dataset's random transform is not applied in scoring.", stacklevel=3)
    if isinstance(dataset, FridgeDataset):
        fridges, said = dataset.fleet.select("fit"), dataset.fleet.origin.get("field")
        in_field, count = bool(said) or any(map(is_in_field, fridges)), 0
    else:  # a stream that has served nothing is a stand-in for the one used in training
        in_field = any(kind.spec.field for kind in dataset.kinds)
        count = dataset.fridges_served * max(dataset.state_dict()["ranks"], 1)  # it counts one's
    earlier = carried_by(network)
    return {
        "pretrained_on": dataset.fridge_names,
        "pretraining_fridges": count + earlier.get("pretraining_fridges", 0) or None,
        "pretrained_in_field": in_field or earlier.get("pretrained_in_field", False),
    }
