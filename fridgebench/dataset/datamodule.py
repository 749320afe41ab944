"""The dataset's splits, or a stream, for Lightning."""

import inspect
import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from torch.utils.data import DataLoader

from fridgebench.data.fridge import Fridge
from fridgebench.dataset.loader import WORKER_OPTIONS, StreamLoader
from fridgebench.dataset.streaming.kinds import Kinds
from fridgebench.dataset.streaming.stream import VALIDATION_FRIDGES, FridgeStream
from fridgebench.dataset.view import checked_sensors
from fridgebench.dataset.windows import FridgeDataset
from fridgebench.errors import FridgeBenchError, needs_extra, require_choice, require_whole
from fridgebench.files import PathLike
from fridgebench.io.roots.loading import load_fleet
from fridgebench.io.roots.spec import FleetSpec, spec_as_dict, spec_from_dict

with needs_extra("lightning"):
    from lightning.pytorch import LightningDataModule

_STATE_VERSION = 1
_LEFT_OUT = "not_in_the_checkpoint"
_OF_DATASET = tuple(inspect.signature(FridgeDataset).parameters)
_OF_STREAM = ("fridges", "reuse", "mix", "validation_fridges")
_OF_TRAINING = ("shuffle", "drop_last", "sampler", "batch_sampler")


class FridgeDataModule(LightningDataModule):
    """A Lightning data module. It trains on "fit", validates on "validation", tests on "target".

    It takes the arguments of `FridgeDataset`, apart from `split`, and those of a DataLoader. A
    `transform` is treated as augmentation, and applies to the training windows only.

    Args:
        shuffle_seed: seeds the order, a `transform`'s random draws and a stream's fridges. By
            default it is that of `seed_everything`, or else `seed`, which is the fleet's.
        stream: a kind of fleet, to train and validate on a `FridgeStream` of it. Then `fridges`,
            `reuse`, `mix` and `validation_fridges` apply, and `root` is only for the target
            fridges.
    """

    def __init__(
        self,
        root: PathLike | Iterable[Fridge] | None = None,
        generate: bool = False,
        *,
        batch_size: int = 256,
        shuffle_seed: int | None = None,
        stream: Kinds | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        _check_arguments(root, stream, options)
        self.batch_size = require_whole("batch_size", batch_size, 1)
        if shuffle_seed is not None:
            shuffle_seed = require_whole("shuffle_seed", shuffle_seed, 0)
        if isinstance(options.get("fleet"), Mapping):
            options["fleet"] = spec_from_dict(options["fleet"])
        if options.get("sensors") is not None:
            options["sensors"] = checked_sensors(options["sensors"])
        if isinstance(root, str | os.PathLike):
            self._root: Any = Path(root).expanduser().absolute()
        else:
            self._root = None if root is None else list(root)
        self._generate, self._stream, self._options = generate, stream, options
        self._given_seed, self._restored = shuffle_seed, False
        self._shuffle_seed = shuffle_seed
        self._datasets: dict[str, Any] = {}
        own = {"root": self._root, "generate": generate, "batch_size": self.batch_size}
        arguments = {**own, "shuffle_seed": shuffle_seed, "stream": stream, **options}
        # They are not logged, as Lightning would refuse a network with a `seed` of its own.
        self.hparams.update({name: _as_plain_data(value) for name, value in arguments.items()})

    @classmethod
    def load_from_checkpoint(cls, *arguments: Any, **options: Any) -> Self:
        module: Self = super().load_from_checkpoint(*arguments, **options)
        if not module._restored:
            warnings.warn(
                f"The checkpoint holds no settings of a {cls.__name__}, so those that you did not "
                "pass have their defaults. Pass those of the training run.",
                stacklevel=2,
            )
        return module

    def state_dict(self) -> dict[str, Any]:
        """It holds a stream's position, as Lightning drops a loader's at the end of an epoch."""
        state = {"format_version": _STATE_VERSION, "shuffle_seed": self.shuffle_seed}
        streaming = self._stream is not None and "fit" in self._datasets
        return {**state, "stream": self.dataset().state_dict()} if streaming else state

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        if state_dict.get("format_version", _STATE_VERSION) > _STATE_VERSION:
            raise FridgeBenchError("A newer release wrote this checkpoint. Upgrade fridgebench.")
        self._restored = True
        if self._given_seed is None and "shuffle_seed" in state_dict:
            self._shuffle_seed = require_whole("shuffle_seed", state_dict["shuffle_seed"], 0)
        if self._stream is not None and (saved := state_dict.get("stream")):
            stream = self.dataset()
            stream.seed = self.shuffle_seed
            if saved.get("order") != (order := stream.state_dict()["order"]):
                saved = {**saved, "order": order, "ended": True}  # so on with new fridges
            stream.load_state_dict(saved)

    @property
    def shuffle_seed(self) -> int:
        if self._shuffle_seed is not None:
            return self._shuffle_seed
        return int(os.environ.get("PL_GLOBAL_SEED", self._options.get("seed", 0)))

    def dataset(self, split: str = "fit") -> Any:
        """A `FridgeDataset` or `FridgeStream`. `TorchModel.from_trained` takes the default one."""
        if split not in self._datasets:
            self._datasets[split] = self._open(split)
        return self._datasets[split]

    def prepare_data(self) -> None:
        if self._generate and isinstance(self._root, Path):
            seed, fleet = self._options.get("seed", 0), self._options.get("fleet")
            load_fleet(self._root, True, seed, fleet=fleet, progress=True)

    def train_dataloader(self) -> Any:
        dataset, workers = self.dataset(), self._chosen(WORKER_OPTIONS)
        drop_last = self._options.get("drop_last", False)
        samplers = {k: one for k, one in self._chosen(_OF_TRAINING[2:]).items() if one is not None}
        if self._stream is not None:
            dataset.seed = self.shuffle_seed
            loader = dataset.loader(self.batch_size, **workers, **samplers, drop_last=drop_last)
            return loader if self.trainer is None else _TrainersLoader(loader, self.trainer)
        if "batch_sampler" in samplers:
            return DataLoader(dataset, **samplers, **workers)
        if samplers:
            return DataLoader(dataset, self.batch_size, drop_last=drop_last, **samplers, **workers)
        order = {"shuffle": True, "seed": self.shuffle_seed, **self._chosen(_OF_TRAINING[:2])}
        loader = dataset.loader(self.batch_size, **order, **workers)
        return _SameBatches(loader) if getattr(self.trainer, "overfit_batches", 0) else loader

    def val_dataloader(self) -> Any:
        return self.dataset("validation").loader(self.batch_size, **self._chosen(WORKER_OPTIONS))

    def test_dataloader(self) -> Any:
        return self.dataset("target").loader(self.batch_size, **self._chosen(WORKER_OPTIONS))

    def predict_dataloader(self) -> Any:
        return self.test_dataloader()

    def _chosen(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self._options[name] for name in names if name in self._options}

    def _open(self, split: str) -> FridgeDataset | FridgeStream:
        options = self._chosen(_OF_DATASET)
        if split != "fit":
            options["transform"] = None
        if self._stream is None:
            return FridgeDataset(self._root, self._generate, split=split, **options)
        if split == "fit":
            options |= {**self._chosen(_OF_STREAM[:3]), "seed": self.shuffle_seed}
            return FridgeStream(**{**options, "fleet": self._stream})
        stream: FridgeStream = self.dataset()
        if split in ("validation", "val"):
            return stream.validation(self._options.get("validation_fridges", VALIDATION_FRIDGES))
        if self._root is None:
            raise FridgeBenchError(
                "A stream has no target fridges. Give FridgeDataModule a root, too."
            )
        options["scaling"] = stream.scaling
        return FridgeDataset(self._root, self._generate, split=split, **options)


class _TrainersLoader(StreamLoader):
    """The batches of an unbroken run, wherever Lightning ends an epoch after resuming.

    A pass goes on until it ends or has given `limit_train_batches`, whoever asks for a new one.
    """

    def __init__(self, like: StreamLoader, trainer: Any) -> None:
        super().__init__(like.dataset, like.batch_size, like.drop_last, like.shard, like.options)
        limit = trainer.limit_train_batches
        self._trainer, self._limit = trainer, limit if isinstance(limit, int) else math.inf
        fresh = trainer.fit_loop.total_batch_idx < 0 and trainer.ckpt_path is None
        self._has_a_position = not fresh and self.dataset.fridges_served > 0
        if fresh:
            self._rewind(0)

    def __iter__(self) -> Iterator[Any]:  # type: ignore[override]
        epoch = self._trainer.fit_loop.epoch_progress.current.processed
        if self._trainer.overfit_batches:
            self._rewind(0)
        elif not self._has_a_position and self.dataset.epoch < epoch:
            self._rewind(epoch)
        while True:
            state = self.state_dict()
            used = sum(-(-windows // self.batch_size) for windows in state["windows"])
            over = state["ended"] or used >= self._limit
            self.load_state_dict({**state, "ended": over})
            for count, batch in enumerate(super().__iter__(), 1 if over else used + 1):
                yield batch
                if count == self._limit:
                    break
            else:
                return

    def _rewind(self, epoch: int) -> None:
        self.load_state_dict({**self.state_dict(), "epoch": epoch, "windows": [], "ended": False})

    def _fetched_ahead(self) -> int:
        """Where it knows no length, Lightning looks one batch ahead for the end."""
        return int(self._limit == math.inf)


class _SameBatches:
    """For `overfit_batches`. They stay shuffled, as a record's first windows are all healthy."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __len__(self) -> int:
        return len(self._loader)

    def __iter__(self) -> Iterator[Any]:
        self._loader.set_epoch(0)
        yield from self._loader


def _check_arguments(root: Any, stream: Any, options: Mapping[str, Any]) -> None:
    lacking = [
        f"{name}= (it was {value[_LEFT_OUT]!r:.80})"
        for name, value in {"root": root, "stream": stream, **options}.items()
        if isinstance(value, Mapping) and _LEFT_OUT in value
    ]
    if lacking:
        raise FridgeBenchError(
            f"A checkpoint cannot store functions or loaded fridges. Pass {' and '.join(lacking)} "
            "to load_from_checkpoint."
        )
    if "split" in options:
        raise FridgeBenchError("FridgeDataModule serves every split, so leave split out.")
    if root is None and stream is None and options.get("fleet") is None:
        raise FridgeBenchError(
            "FridgeDataModule needs a root, such as 'data', a fleet or a stream."
        )
    for name in options:
        require_choice("argument", name, _OF_DATASET + _OF_STREAM + _OF_TRAINING + WORKER_OPTIONS)
        if name in _OF_STREAM and stream is None:
            raise FridgeBenchError(f"{name} is for a stream. Pass stream=FleetSpec(), too.")


def _as_plain_data(value: Any) -> Any:
    """For a checkpoint without pickle. A function or other object becomes a placeholder."""
    try:
        return json.loads(json.dumps(value, default=_for_json))
    except TypeError:
        return {_LEFT_OUT: str(getattr(value, "__qualname__", type(value).__name__))}


def _for_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | torch.Tensor):
        return value.tolist()
    if isinstance(value, FleetSpec):
        return spec_as_dict(value)
    if isinstance(value, Mapping | Sequence):
        return dict(value) if isinstance(value, Mapping) else list(value)
    return os.fspath(value)  # a TypeError for anything but a path
