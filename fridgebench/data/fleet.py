"""A named collection of fridges, and its fingerprint."""

import hashlib
import json
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from fridgebench.data.fridge import (
    ALL_SPLITS,
    SPLITS,
    Fridge,
    check_split,
    provenance,
    samples_digest,
)
from fridgebench.data.ground_truth import field_event_table
from fridgebench.engine import Engine
from fridgebench.errors import FridgeBenchError, UnknownFridgeError, unknown
from fridgebench.files import plain

if TYPE_CHECKING:
    import pandas as pd

SELECTIONS = (*SPLITS, "all", "fit", "validation", "val", "test")
_ALIASES = {"val": "validation", "test": "target"}


class Fleet:
    """A collection of fridges, sorted by name. Iterate over it, or index it by name or position.

    `origin` says where the data came from; for a simulated fleet it has the seed and the
    configurations.
    """

    def __init__(self, fridges: Iterable[Fridge], origin: Mapping[str, Any] | None = None) -> None:
        self._fridges = sorted(fridges, key=lambda fridge: fridge.name)
        self._by_name = {fridge.name: fridge for fridge in self._fridges}
        self.origin = dict(origin or {})
        check_distinct(fridge.name for fridge in self._fridges)

    def __iter__(self) -> Iterator[Fridge]:
        return iter(self._fridges)

    def __len__(self) -> int:
        return len(self._fridges)

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __getitem__(self, key: str | int) -> Fridge:
        if not isinstance(key, str):
            return self._fridges[key]
        if key not in self._by_name:
            raise UnknownFridgeError(unknown("fridge", key, self._by_name))
        return self._by_name[key]

    def __repr__(self) -> str:
        counts = Counter(fridge.split for fridge in self)
        splits = (split for split in ALL_SPLITS if counts[split] or split in SPLITS)
        return (
            f"Fleet({', '.join(f'{counts[split]} {split}' for split in splits)}, "
            f"minutes={sum(map(len, self)):,}, failures={sum(len(f.episodes) for f in self)})"
        )

    def select(self, split: str) -> list[Fridge]:
        """The fridges of a split: "train", "target", "all", "fit" or "validation".

        In a fleet with validation fridges, "fit" is all of "train". Otherwise the two divide it.
        """
        split = selection(split)
        if split not in ("fit", "validation"):
            return [fridge for fridge in self if split in (fridge.split, "all")]
        training = self.select("train")
        if own := validation_fridges(self):
            return own if split == "validation" else training
        folds = cross_validation_folds(training, 3, lambda fridge: bool(fridge.episodes))
        held_out = set(folds[1].held_out if len(folds) > 1 else ())
        return [fridge for fridge in training if (fridge in held_out) == (split == "validation")]

    @property
    def field_events(self) -> "pd.DataFrame":
        """The simulator's log of harmless events and sensor faults.

        Its columns are `fridge`, `kind` (the name of its rate), `sensor`, `start` and `end`.
        """
        # A model could put the fridges that it is given into a Fleet, but it never gets `origin`.
        configs = self.origin.get("configs", {})
        simulated = {fridge: made for fridge in self if (made := provenance(fridge))}
        known = [
            f for f, made in simulated.items() if plain(configs.get(f.name)) == plain(made.config)
        ]
        if len(known) < len(simulated):
            warnings.warn(
                "Fridges that the fleet's origin does not describe are left out of field_events. "
                "Make it as Fleet(fridges, fleet.origin).",
                stacklevel=2,
            )
        return field_event_table(known)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of every value, time, split and failure; the same after an export to CSV."""
        digests = dict(Engine().run(lambda one: (one, samples_digest(one)), self._fridges))
        summary = [
            [
                fridge.name,
                fridge.split,
                fridge.start.isoformat(),
                fridge.sensors,
                digests[fridge],
                [
                    [e.degradation_start, e.failure_start, e.failure_end, e.fault_code]
                    for e in fridge.episodes
                ],
            ]
            for fridge in self
        ]
        return hashlib.sha256(json.dumps(summary).encode()).hexdigest()[:16]


class Fold(NamedTuple):
    training: list[Fridge]
    held_out: list[Fridge]


def validation_fridges(fridges: Iterable[Fridge]) -> list[Fridge]:
    """Those that are set aside for validation, if any."""
    return [fridge for fridge in fridges if fridge.split == "validation"]


def cross_validation_folds(
    fridges: Sequence[Fridge],
    count: int,
    failures: Callable[[Fridge], int] = lambda fridge: len(fridge.episodes),
) -> list[Fold]:
    """Up to `count` folds of fridges, balanced by number of `failures` so that each has some."""
    ordered = sorted(fridges, key=failures, reverse=True)
    parts = (dict.fromkeys(ordered[fold::count]) for fold in range(min(count, len(ordered))))
    return [Fold([one for one in fridges if one not in part], list(part)) for part in parts]


def check_distinct(names: Iterable[str]) -> None:
    """Letter case does not count, as some file systems ignore it."""
    for name, count in Counter(name.casefold() for name in names).items():
        if count > 1:
            raise FridgeBenchError(f"{count} fridges are named {name!r}. Give each its own name.")


def selection(split: str) -> str:
    return _ALIASES.get(check_split(split, SELECTIONS), split)
