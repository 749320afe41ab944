"""Simulating a fleet into a store, or a fridge whenever it is read."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property, partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.episodes import Episode
from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import (
    Fridge,
    Provenance,
    SampleSource,
    check_new_name,
    with_provenance,
    with_samples,
)
from fridgebench.data.ground_truth import planned_failures, recipe_of
from fridgebench.data.store import write_manifest, write_samples
from fridgebench.engine import Engine
from fridgebench.errors import FridgeBenchError
from fridgebench.files import require_space, staged
from fridgebench.io.roots.spec import Member, Recipe
from fridgebench.terminal import progress_bar
from fridgesim import FieldConditions, HouseholdConfig
from fridgesim.faults import FAULTS, HOUSEHOLD_FAULTS, Failure
from fridgesim.field import Variation
from fridgesim.household.simulation import household_chunks
from fridgesim.simulation import simulate_chunks


class ComputedSamples(SampleSource):
    """Samples that are worked out at each use, unless they are `held`."""

    def __init__(self, minutes: int, columns: int) -> None:
        self.minutes, self.shape = minutes, (minutes, columns)
        self.held: NDArray[np.float32] | None = None

    @abstractmethod
    def chunks(self) -> Iterator[NDArray[np.float32]]: ...

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "held": None}

    @cached_property
    def sha256(self) -> str:  # type: ignore[override]
        hashed = hashlib.sha256()
        for chunk in self.chunks() if self.held is None else [self.held]:
            hashed.update(chunk.data)
        return hashed.hexdigest()

    def open(self, columns: int = 0) -> NDArray[np.float32]:
        if self.held is not None:
            return self.held
        samples, filled = np.empty(self.shape, np.float32), 0
        for chunk in self.chunks():
            samples[filled : filled + len(chunk)] = chunk
            filled += len(chunk)
        return samples


class _Simulation(ComputedSamples):
    def __init__(
        self,
        member: Member,
        seed: int,
        field: FieldConditions | None,
        variation: Variation | None = None,
    ) -> None:
        super().__init__(member.config.minutes, len(member.config.sensors))
        self.member, self.seed, self.field, self.variation = member, seed, field, variation

    @property
    def failures(self) -> list[Failure]:
        """Not kept, as a model holds its fridges."""
        return planned_failures(self.member.config, self.seed, self.field, self.variation)

    def chunks(self) -> Iterator[NDArray[np.float32]]:
        if isinstance(config := self.member.config, HouseholdConfig):
            return household_chunks(config, self.seed, self.failures)
        return simulate_chunks(
            config, self.seed, self.failures, self.field, variation=self.variation
        )

    def fridge(self, samples: NDArray[np.float32] | SampleSource) -> Fridge:
        config, split = self.member
        household = isinstance(config, HouseholdConfig)
        faults = HOUSEHOLD_FAULTS if household else FAULTS
        episodes = [
            Episode(
                failure_start=failure.failure_start,
                failure_end=failure.failure_end,
                degradation_start=failure.degradation_start,
                fault_code=failure.code,
                fault_type=faults[failure.code].name,
                severity=failure.severity,
                description=faults[failure.code].description,
            )
            for failure in self.failures
        ]
        start = datetime.fromisoformat(config.start)
        fridge = Fridge(config.name, split, start, config.sensors, samples, episodes)
        recipe = Recipe("", self.seed, [self.member], self.field, household)
        return with_provenance(fridge, recipe.origin())


def simulate_fridge(member: Member, seed: int, field: FieldConditions | None = None) -> Fridge:
    """One member of a recipe, in memory and with no file. Its values equal the stored ones."""
    simulation = _Simulation(member, seed, field)
    return simulation.fridge(simulation.open())


def lazy_fridge(member: Member, seed: int, field: FieldConditions | None = None) -> Fridge:
    """A lightweight fridge that is simulated again on each access to its readings."""
    simulation = _Simulation(member, seed, field)
    return simulation.fridge(simulation)


def resimulated(fridge: Fridge, made: Provenance, variation: Variation) -> Fridge:
    config, field = recipe_of(made)
    simulation = _Simulation(Member(config, fridge.split), made.seed, field, variation)
    return with_samples(fridge, simulation, variation)


def lazy_fleet(recipe: Recipe) -> Fleet:
    fridges = (lazy_fridge(member, recipe.seed, recipe.field) for member in recipe.members)
    return Fleet(fridges, recipe.origin())


@contextmanager
def holding(fridges: Iterable[Fridge], most_bytes: float) -> Iterator[bool]:
    """Keep the samples of as many lazy fridges as fit, for work that reads each several times."""
    lazy = [f._source for f in fridges if isinstance(f._source, ComputedSamples)]
    lazy = [one for one in lazy if one.held is None]
    totals = accumulate(4 * math.prod(one.shape) for one in lazy)
    kept = [one for one, total in zip(lazy, totals, strict=True) if total <= most_bytes]
    try:
        for one in kept:
            one.held = one.open()
        yield bool(kept)
    finally:
        for one in kept:
            one.held = None


def remember_digest(fridge: Fridge, digest: str | None) -> None:
    """Spare a lazy fridge the simulation for its digest, which another process has worked out."""
    if digest and isinstance(fridge._source, ComputedSamples):
        fridge._source.sha256 = digest


def generate_store(folder: Path, recipe: Recipe, engine: Engine, progress: bool) -> None:
    """Write the whole store or nothing. The caller holds the folder's lock."""
    for member in recipe.members:
        check_new_name(member.config.name)
    size = sum(4 * m.config.minutes * len(m.config.sensors) for m in recipe.members)
    require_space(folder, size, f"A fleet of {len(recipe.members):,} fridges")
    longest_first = sorted(recipe.members, key=lambda member: -member.config.minutes)
    fridges = []
    with staged(folder) as draft, progress_bar("Simulating", len(recipe.members), progress) as step:
        store = partial(_stored, draft.absolute(), recipe.seed, recipe.field)
        for fridge in engine.run(store, longest_first):
            fridges.append(fridge)
            step()
        write_manifest(draft, fridges, recipe.origin())


def _stored(folder: Path, seed: int, field: FieldConditions | None, member: Member) -> Fridge:
    if not folder.is_dir():
        raise FridgeBenchError(
            f"A worker cannot see {folder.parent}. Put the root in a folder that every worker "
            "has under the same path."
        )
    simulation = _Simulation(member, seed, field)
    file = write_samples(folder, member.config.name, simulation.shape, simulation.chunks())
    return simulation.fridge(file)
