"""A torch network as a model of the benchmark."""

import copy
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from fridgebench.data.episodes import HORIZON_HOURS
from fridgebench.data.features import Features
from fridgebench.data.fridge import Fridge
from fridgebench.data.readings import Readings
from fridgebench.dataset.base import Windowed, require_flag
from fridgebench.dataset.index import CLASS_CODES
from fridgebench.dataset.streaming.stream import FridgeStream
from fridgebench.dataset.view import Normalize, Scaling, checked_view, unscaled
from fridgebench.dataset.windows import FridgeDataset
from fridgebench.errors import ModelError, require_positive, require_seed, require_whole
from fridgebench.models.features import KnownTables
from fridgebench.models.interface import Offered, inputs_of
from fridgebench.models.ownership import holds_a_fit, snapshot
from fridgebench.models.saving.classes import find_function, function_name
from fridgebench.models.saving.networks import checked_description, rebuild_network
from fridgebench.models.torch.adaptation import LABELLING, Adapt, Adaptation
from fridgebench.models.torch.calls import (
    Caller,
    Inputs,
    passes_over,
    table_of,
    unwrapped,
    usable_device,
    with_gradients,
)
from fridgebench.models.torch.checks import (
    WINDOWS,
    answer_to,
    carried_by,
    check_network,
    not_a_number,
    pretraining_of,
    warn_of_other_scaling,
    widened,
)
from fridgebench.models.torch.loop import Training, seeded
from fridgesim.outputs import HOUR

_RISK_TARGETS = ("degradation", "horizon")
_LARGEST_BATCH = _MOST_STEPS = 1_000_000
_SETTINGS = ("per_step", "batch_size", "seed")
_FACTS = ("inputs", "pretraining_fridges", "pretrained_in_field")


class _Fit(NamedTuple):
    """The user's network, which a later fit starts from again, and the model's own copy of it."""

    given: nn.Module | None
    kept: nn.Module | None


class TorchModel:
    """Wraps a network that maps `FridgeDataset`'s `(x, mask)` to one logit per window.

    An hour's risk is the sigmoid of that logit for the window that ends there, and 0 where there
    is none. The network may instead return a dict with `risk`, `fault` and `remaining_life`.

    Args:
        network: a module, or a function that makes one; `seed` then sets its initial weights. A
            module holds the trained weights afterwards, and a later fit resets them.
        window, stride, resolution, target, horizon, sensors, normalize, features: see
            `FridgeDataset`.
        per_step: the network returns `[windows, steps]`, each logit from that step and before.
            A record is then scored in passes that overlap by half.
        epochs, batch_size, learning_rate: for the default loop.
        train: a loop of your own, called as `train(network, dataset)`.
        adapt: "finetune", or a function that gets a copy of the network and a dataset of one
            fridge's past; see docs/transfer.md.
        finetune_steps, finetune_rate: the steps in each adaptation, and their peak learning rate.

    Attributes:
        steps_trained: the gradient steps of the last fit; None unless the default loop took them.
    """

    def __init__(
        self,
        network: nn.Module | Callable[[], nn.Module],
        *,
        window: int = 60,
        stride: int | None = None,
        resolution: int = 1,
        target: str = "degradation",
        horizon: int = HORIZON_HOURS,
        sensors: Iterable[str] | None = None,
        normalize: Normalize = True,
        features: Features | None = None,
        per_step: bool = False,
        epochs: int = 5,
        batch_size: int | None = None,
        learning_rate: float = 0.003,
        train: Callable[[Any, FridgeDataset], object] | None = None,
        adapt: Adapt = None,
        finetune_steps: int = 20,
        finetune_rate: float = 0.003,
        device: str | torch.device = "cpu",
        seed: int = 0,
    ) -> None:
        self.seed, self.device = require_seed(seed), usable_device(device)
        self.inputs = inputs_of(features)
        self.pretraining_fridges = None if isinstance(network, nn.Module) else 0
        self.pretrained_in_field = False
        if callable(network) and not isinstance(network, nn.Module):
            with seeded(seed):
                network = network()
        if not isinstance(network, nn.Module):
            raise ModelError(f"TorchModel takes a torch.nn.Module, not {network!r:.80}.")
        if target not in _RISK_TARGETS:
            raise ModelError(
                f"A risk is learnt with target='degradation' or 'horizon', not {target!r}. For the "
                "fault or the remaining life, let the network return a dict that has those too."
            )
        if train is not None and not callable(train):
            raise ModelError(f"train must be a function of (network, dataset), not {train!r}.")
        self.network, self.train = unwrapped(network), train
        vars(self).update(carried_by(network))
        self.epochs = require_whole("epochs", epochs, 1, 100_000)
        self.per_step = require_flag("per_step", per_step)
        if batch_size is None:
            batch_size = 16 if per_step else 256
        self.batch_size = require_whole("batch_size", batch_size, 1, _LARGEST_BATCH)
        self.learning_rate = require_positive("learning_rate", learning_rate)
        self.pretrained_on: list[str] | None = None
        self.steps_trained: int | None = None
        self.view = checked_view(window, resolution, sensors, normalize, features)
        require_whole("window", window, 1, _MOST_STEPS * self.view.resolution)
        warn_of_other_scaling(network, self.view.normalize)
        if stride is None:  # an hour, but a step's label need not be learnt in every window
            unit = math.lcm(HOUR, self.view.resolution)
            stride = max(1, window // 8 // unit) * unit if per_step else HOUR
        self._labelling: dict[str, Any] = {"stride": stride, "target": target, "horizon": horizon}
        self._scaling: Scaling | None = None
        self._last_fit = _Fit(None, None)
        self._outputs: list[str] = []
        self._known, self._is_adapted = KnownTables(), False
        self._adaptation = (
            None if adapt is None else Adaptation(adapt, finetune_steps, finetune_rate)
        )
        self.adapts_in_monitor = adapt is not None

    @classmethod
    @with_gradients()
    def from_trained(
        cls,
        network: nn.Module,
        dataset: FridgeDataset | FridgeStream,
        *,
        adapt: Adapt = None,
        finetune_steps: int = 20,
        finetune_rate: float = 0.003,
        device: str | torch.device = "cpu",
        batch_size: int | None = None,
        seed: int = 0,
    ) -> Self:
        """Wrap a copy of a network that was already trained on `dataset`, whose split is "fit".

        It is not fitted again. Its threshold comes from the track's other training fridges: for a
        stream, from all of them.
        """
        facts = pretraining_of(network, dataset)
        settings = {name: getattr(dataset, name) for name in LABELLING} | vars(dataset.view)
        settings |= {"finetune_steps": finetune_steps, "finetune_rate": finetune_rate}
        model = cls(
            network, adapt=adapt, device=device, batch_size=batch_size, seed=seed, **settings
        )
        vars(model).update(facts)
        if holds_a_fit(model.network):
            warnings.warn(
                f"{type(network).__name__} holds the weights of an earlier evaluate or fit, which "
                "may have seen the validation fridges. Use that result, or train a new network.",
                stacklevel=2,
            )
        model._keep(None, snapshot(model.network), dataset)
        return model

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        for network in (self.network, *self._last_fit):
            if network is not None:
                snapshot(network, memo)
        memo[id(self)] = copied = copy.copy(self)
        vars(copied).update(copy.deepcopy(vars(self), memo))
        return copied

    @with_gradients()
    def fit(self, fridges: Sequence[Fridge]) -> None:
        if self.pretrained_on is not None:
            return
        network = self._last_fit.given if self.network is self._last_fit.kept else self.network
        if network is None:
            raise ModelError(
                "A saved network has seen the held-out fridges, so it is not fitted again. Make "
                "a TorchModel of a new network."
            )
        dataset = FridgeDataset(fridges, split="all", **self._dataset_settings)
        training = Training(self.train, self.epochs, self.learning_rate, self.seed)
        self._keep(network, training.run(network, dataset, self._call), dataset)
        self.steps_trained = training.steps(dataset, self.batch_size)

    def _keep(self, given: nn.Module | None, trained: nn.Module, dataset: Windowed) -> None:
        """Keep a copy and check it again, as an untrained last layer of zeros hides any mistake."""
        batch = dataset.sample(WINDOWS)
        with seeded(self.seed):
            own = widened(trained, batch, self._call)
            self._outputs = outputs = check_network(own, batch, self._call)
            if adaptation := self._adaptation:
                self._adaptation = adaptation.after_training(own, dataset, self._call, outputs)
        self.network, self._scaling, self._last_fit = own, dataset.scaling, _Fit(given, own)
        self._known = KnownTables()

    def _as_pretrained(self, columns: int) -> None:
        """For a subclass that brings its weights, and reads that many columns unscaled."""
        self._scaling, self.pretrained_on = unscaled(columns), []

    @Offered
    def adapt(self) -> Callable[[Fridge], "TorchModel"] | None:
        return self._adapted if self._adaptation else None

    @with_gradients()
    def _adapted(self, past: Fridge) -> Self:
        """A copy adapted to one fridge, or this model itself if there is nothing to learn from."""
        assert self._adaptation is not None
        readings = past.readings
        if not any((readings.column(one)[1] & readings.running).any() for one in self.view.sensors):
            return self
        inputs, settings = self._inputs(readings, adapting=True), self._dataset_settings
        with seeded(self.seed):
            found = self._adaptation.to(past, self.network, inputs, settings, self._call)
        if found is None:
            return self
        adapted, (network, scaling) = copy.copy(self), found
        adapted.network, adapted._last_fit = network, _Fit(self._last_fit.given, network)
        adapted._adaptation, adapted.adapts_in_monitor, adapted._is_adapted = None, False, True
        if not np.array_equal(scaling, inputs.scaling):  # it then replaces the first week's
            adapted.view = replace(self.view, normalize=inputs.view.normalize)
            adapted._scaling = scaling
        return adapted

    @property
    def _dataset_settings(self) -> dict[str, Any]:
        return {"seed": self.seed, "per_step": self.per_step, **vars(self.view), **self._labelling}

    def score(self, readings: Readings) -> NDArray[np.float64]:
        return self.score_since(readings, 0)

    def score_since(self, readings: Readings, hour: int) -> NDArray[np.float64]:
        risks = np.zeros(readings.hours)
        for hours, outputs in self._answers(readings, hour):
            risks[hours] = outputs["risk"].sigmoid().numpy()
        return risks[hour:]

    @property
    def diagnose(self) -> Callable[[Readings], NDArray[Any]] | None:
        return self._diagnose if "fault" in self._outputs else None

    @property
    def remaining_life(self) -> Callable[[Readings], NDArray[Any]] | None:
        return self._remaining_life if "remaining_life" in self._outputs else None

    def _diagnose(self, readings: Readings) -> NDArray[Any]:
        codes = np.full(readings.hours, "", object)
        for hours, outputs in self._answers(readings):
            codes[hours] = np.take(CLASS_CODES, outputs["fault"][:, 1:].argmax(dim=1).numpy())
        return codes

    def _remaining_life(self, readings: Readings) -> NDArray[Any]:
        life = np.zeros((readings.hours, self._probe(self.network)["remaining_life"].shape[-1]))
        for hours, outputs in self._answers(readings):
            life[hours] = outputs["remaining_life"].clamp(min=0).numpy()
        if life.shape[1] > 1:
            life[:, 1], life[:, 2] = life.min(axis=1), life.max(axis=1)
        return life

    def _answers(
        self, readings: Readings, first_hour: int = 0
    ) -> Iterator[tuple[NDArray[np.int64], dict[str, Tensor]]]:
        self._fitted_scaling()
        if not (passes := list(passes_over(readings, self.view, self._call, first_hour))):
            return
        windows = self._inputs(readings, self._is_adapted).windows(readings, passes[0][0][0])
        self.network.to(self.device).eval()
        for starts, hours, places in passes:
            outputs = self._call.inferred(self.network, *windows(starts))
            outputs = {name: value[places] for name, value in outputs.items()}
            for at in np.flatnonzero(outputs["risk"].isnan()):
                raise not_a_number(self.network, f"hour {hours[at]:,} of a record")
            yield hours, outputs

    def _inputs(self, readings: Readings, adapting: bool) -> Inputs:
        scaling, view, table = self._fitted_scaling(), self.view, None
        if view.features is not None:
            compute = partial(table_of, readings, view, len(scaling.mean))
            table = self._known.of(readings, compute, adapting)
        return Inputs.of(readings, view, scaling, table)

    @property
    def _call(self) -> Caller:
        return Caller(self.device, self.per_step, self.batch_size)

    def _fitted_scaling(self) -> Scaling:
        if self._scaling is None:
            raise ModelError("The model is not fitted. Call evaluate or fit, or use from_trained.")
        return self._scaling

    def _probe(self, network: nn.Module) -> dict[str, Tensor]:
        """The network's output for three synthetic windows."""
        shape = (3, self.view.window // self.view.resolution, len(self._fitted_scaling().mean))
        x = torch.randn(shape, generator=torch.Generator().manual_seed(0))
        return answer_to(network, x * (x > -1), x > -1, self._call)

    @property
    def _format_version(self) -> int:
        return 3 if self.per_step or self._adaptation else 1

    def state(self) -> dict[str, Any]:
        features = function_name(self.view.features)
        return {
            "network": checked_description(self.network, self._probe),
            "view": {**asdict(replace(self.view, features=None)), "features": features},
            "scaling": list(self._fitted_scaling()),
            "pretrained_on": self.pretrained_on,
            "settings": {name: getattr(self, name) for name in _SETTINGS} | self._labelling,
            "adaptation": self._adaptation and self._adaptation.state(),
            **{name: getattr(self, name) for name in _FACTS},
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        model, network = cls.__new__(cls), rebuild_network(state["network"])
        settings = {**state.get("settings", {}), **state["view"]}
        settings["features"] = find_function(settings["features"])
        settings["batch_size"] = min(settings.get("batch_size", 256), _LARGEST_BATCH)
        TorchModel.__init__(model, network, **settings)
        model._scaling, model.pretrained_on = Scaling(*state["scaling"]), state["pretrained_on"]
        vars(model).update({name: state[name] for name in _FACTS if name in state})
        if adaptation := state.get("adaptation"):
            model._adaptation, model.adapts_in_monitor = Adaptation.from_state(adaptation), True
        else:
            network.requires_grad_(False)
        model._last_fit, model._outputs = _Fit(None, network), list(model._probe(network))
        return model
