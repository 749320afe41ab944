"""The pretrained network as a model of the benchmark, and the file that holds its weights.

Weights and checkpoints are one safetensors file each, with their other values as JSON inside.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from fridgebaselines.features.table import signals
from fridgebaselines.fridgenet import SIGNALS, VIEWS, WINDOW, FridgenetNetwork
from fridgebaselines.shared.examples import require_signals
from fridgebench import Fridge, FridgeBenchError, TorchModel
from fridgebench.toolkit import seeded

FORMAT_VERSION = 1
"""Raised whenever the network or `signals` changes so that older weights would be misread."""

WEIGHTS = Path(__file__).with_name("fridgenet.safetensors")
HOUSEHOLD_WEIGHTS = WEIGHTS.with_name("household.safetensors")
_REMEDY = "`make network` makes new weights, and those in the package need no `weights=`."


class FridgenetPretrained(TorchModel):
    """`FridgenetNetwork` with weights and a threshold from the stream. It is not fitted again.

    `network` is a plain `nn.Module`, and each instance has its own. docs/fridgenet.md shows how to
    fine-tune it.

    Args:
        weights: a file that `make network` wrote, in place of the one in the package.
    """

    _packaged = WEIGHTS
    _sensors: Sequence[str] | None = None

    def __init__(self, weights: str | os.PathLike[str] | None = None, device: str = "cpu") -> None:
        if not isinstance(weights, str | os.PathLike | None):
            raise FridgeBenchError(f"weights must be a file's path, not {weights!r:.80}.")
        path = self._packaged if weights is None else Path(weights).expanduser()
        tensors, facts = read(path, "weights", _REMEDY)
        try:
            with seeded(0):  # so that loading leaves the user's random numbers alone
                network = FridgenetNetwork(width=len(tensors["embed.bias"]))
            network.load_state_dict(tensors)
            threshold, fridges = float(facts["threshold"]), int(facts["fridges"])
            in_field = bool(facts["in_field"])
        except (KeyError, RuntimeError, TypeError, ValueError):
            raise FridgeBenchError(f"{path} does not fit this network. {_REMEDY}") from None
        # On the module, so that a model which is built on it still says what it has seen.
        seen = {"pretraining_fridges": fridges, "pretrained_in_field": in_field}
        vars(network).update(seen, pretrained_normalize=False)
        self._serve(network, device)
        self.threshold = threshold

    def fit(self, fridges: Sequence[Fridge]) -> None:
        require_signals(self, fridges)

    @classmethod
    def of(cls, network: FridgenetNetwork) -> Self:
        """Around a network that has no threshold yet."""
        model = cls.__new__(cls)
        model._serve(network, "cpu")
        return model

    def _serve(self, network: FridgenetNetwork, device: str) -> None:
        super().__init__(
            network.eval(),
            window=WINDOW,
            sensors=self._sensors,
            features=signals,
            normalize=False,
            per_step=True,
            device=device,
        )
        self._as_pretrained(VIEWS * SIGNALS)


class FridgenetHousehold(FridgenetPretrained):
    """`FridgenetPretrained` with weights from simulated households. It reads their power alone.

    Args:
        weights: a file that the training command wrote with --household.
    """

    _packaged, _sensors = HOUSEHOLD_WEIGHTS, ("power_w",)


def encoded(kind: str, tensors: Mapping[str, Tensor], facts: Mapping[str, Any]) -> bytes:
    """A file's content. `facts` may hold further tensors, as an optimiser's state does."""
    stored = dict(tensors)

    def set_aside(tensor: Tensor) -> dict[str, str]:
        stored[name := f"facts.{len(stored)}"] = tensor
        return {"tensor": name}

    document = {"kind": kind, "format_version": FORMAT_VERSION, **facts}
    document = json.loads(json.dumps(document, default=set_aside))
    document["sha256"] = _checksum(stored, document)
    return save(stored, {"fridgenet": json.dumps(document)})


def read(path: Path, kind: str, remedy: str) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """The tensors and the facts. `remedy` ends the message if the file cannot be used."""

    def restored(entries: dict[str, Any]) -> Any:
        if list(entries) == ["tensor"]:
            return tensors.pop(entries["tensor"])
        return {int(key) if key.isdecimal() else key: one for key, one in entries.items()}

    if not path.is_file():
        raise FridgeBenchError(f"There is no file {path}. {remedy}")
    try:
        with safe_open(path, "pt") as file:
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
            document = json.loads(text := file.metadata()["fridgenet"])
        # Earlier releases wrote no checksum.
        is_whole = document.pop("sha256", None) in (None, _checksum(tensors, document))
        (facts := json.loads(text, object_hook=restored)).pop("sha256", None)
        found, version = facts["kind"], facts["format_version"]
    except (SafetensorError, AttributeError, KeyError, TypeError, ValueError):
        found = version = None
    if found != kind:
        raise FridgeBenchError(f"{path} is damaged, or holds no {kind} of fridgenet. {remedy}")
    if version != FORMAT_VERSION:
        raise FridgeBenchError(
            f"{path} has format version {version!r:.20}, and this release reads version "
            f"{FORMAT_VERSION}. Use the release that wrote it. {remedy}"
        )
    if not is_whole:
        raise FridgeBenchError(f"{path} is damaged: it does not match its checksum. {remedy}")
    return tensors, facts


def _checksum(tensors: Mapping[str, Tensor], document: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(document).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(name.encode() + tensor.detach().cpu().numpy().tobytes())
    return digest.hexdigest()
