"""What a run was, as two plain values that results, jobs and rows carry: its task and its model.

Whether a run is standard, cached, poolable or paired is decided here. A field is None where an
older file or a submission does not state it.
"""

import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from itertools import combinations
from typing import Any, NamedTuple, Self

from fridgebench.data.fleet import Fleet, validation_fridges
from fridgebench.data.fridge import Provenance, identity, provenance
from fridgebench.errors import FridgeBenchError, require_whole
from fridgebench.evaluation.tracks import Track, named_track, track_names
from fridgebench.files import digest, plain
from fridgebench.metrics.alerts import AUTO, QUIET_HOURS, quiet_choices
from fridgebench.models.description import (
    NOT_STATED,
    UNSURE,
    ModelDescription,
    named,
    settings_in,
    stated_fields,
)
from fridgebench.models.sources import EDITED, OWN_PACKAGES, are_unchanged
from fridgesim import FieldConditions

CUSTOM = "-custom"
PUBLISHED_FLEETS = {
    "reference": "The paper's fleet",
    "household": "Households",
    "large": "Large fleets",
}

_MOST_DOUBTS = 3
_OF_THE_SEED = ("seed", "fridges", "failures")
_SEED_SETTING = re.compile(r"(?i)(\b|_)(seed|random_state|seeds\??\.\d+)\??$")
_TRACK_SETTINGS = ("sensors", "field", "household", "one_thermometer", "needs_recordings")


@dataclass(frozen=True)
class Task:
    """`track` and `fleet` end in "-custom" where they differ from what their names stand for."""

    track: str
    protocol: str
    track_version: int = 1
    quiet_hours: float | str = QUIET_HOURS
    seed: int | None = None
    fleet: str | None = None
    track_settings: Mapping[str, Any] | None = None
    conditions: Mapping[str, Any] | None = None  # by split: each kind that its fridges are of
    validation_folds: int | None = None  # 0 where the fleet has validation fridges
    fridges: str | None = None  # a digest of every fridge's recipe, or else of its values
    failures: str | None = None  # a digest of the targets' failures

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> Self:
        """It may come from an untrusted file."""
        task = cls(**stated_fields(cls, given))
        quiet_choices(task.quiet_hours)
        require_whole("track_version", task.track_version, 1)
        require_whole("seed", task.seed or 0, 0)
        return replace(task, track=str(task.track), protocol=str(task.protocol))

    @property
    def family(self) -> str:
        """The fleet's name without its conditions."""
        return re.sub("-(field|shift)$", "", self.fleet or "unknown")

    @property
    def fleet_title(self) -> str:
        return PUBLISHED_FLEETS.get(self.family) or f"A custom fleet ({self.family})"

    @property
    def is_standard(self) -> bool:
        """Whether it is a published task, at whichever seed. Recordings may be anyone's."""
        return (
            self.track in track_names()
            and self.fleet_title in PUBLISHED_FLEETS.values()
            and self.protocol == "degradation"
            and not (self.track_settings or {}).get("needs_recordings")
        )

    def is_paired_with(self, other: "Task") -> bool:
        return self.failures == other.failures


class Run(NamedTuple):
    task: Task
    model: ModelDescription

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> Self:
        return cls(Task.from_dict(given["task"]), ModelDescription().updated(given["model"]))

    def to_dict(self) -> dict[str, Any]:
        return {"task": asdict(self.task), "model": asdict(self.model)}

    def serves(self, task: Task, config: Mapping[str, Any]) -> bool:
        """Whether a run of that model on that task would be this very run again."""
        same = (self.task, self.model.settings) == (task, settings_in(config))
        return same and are_unchanged(self.model.sources)


def require_poolable(runs: Sequence[Run], subject: str) -> None:
    """Runs share a row, or a mean, only if they differ in the seed alone."""
    doubts = {}
    for one, other in combinations(runs, 2):
        for what, first, second in _differences(one, other):
            said = (
                f"{subject} differ in {what.replace(UNSURE, '')} ({first!r:.60} at seed "
                f"{one.task.seed}, and {second!r:.60} at seed {other.task.seed})"
            )
            if UNSURE not in what:
                raise FridgeBenchError(
                    f"{said}, so they cannot share a row or a mean. Run every seed alike, or give "
                    "each run on its own. What is worked out from the data belongs in `fit`."
                )
            doubts[what] = f"{said}. Their mean is sound only if that was learnt, and not set."
    for doubt in list(doubts.values())[:_MOST_DOUBTS]:
        warnings.warn(doubt, stacklevel=1)


def task_differences(one: Task, other: Task, names: Sequence[str]) -> Iterator[Any]:
    """The name and the two values of each of these fields that both state, if they differ."""
    for name in names:
        first, second = getattr(one, name), getattr(other, name)
        if first is not None and second is not None and first != second:
            yield name.replace("_", " "), first, second


def _differences(one: Run, other: Run) -> Iterator[Any]:
    names = [each.name for each in fields(Task) if each.name not in _OF_THE_SEED]
    yield from task_differences(one.task, other.task, names)
    a, b, seeds = one.model, other.model, (str(one.task.seed), str(other.task.seed))
    if a.kind != b.kind:
        yield "their model", a.kind, b.kind
    mine, theirs = a.settings or {}, b.settings or {}
    # Only a config is whole: an object may have gained attributes since it was made.
    are_whole = "_target_" in mine and "_target_" in theirs
    for key in sorted(mine.keys() | theirs.keys() if are_whole else mine.keys() & theirs.keys()):
        first, second = mine.get(key, NOT_STATED), theirs.get(key, NOT_STATED)
        if first != second and not _follows_seed(key, (first, second), seeds):
            yield f"the setting {key}", first, second
    for key in sorted(a.sources.keys() & b.sources.keys()):
        contents = a.sources[key], b.sources[key]
        # A folder, or a file that changed during a run, may be the model's own output.
        may_be_output = "/" in key and (
            key.endswith("/") or EDITED in contents or "missing" in contents
        )
        if contents[0] != contents[1] and not may_be_output:
            yield f"the content of {key}", *contents
    if a.inputs and b.inputs and a.inputs != b.inputs:
        yield "their inputs", a.inputs, b.inputs
    # A stream serves a few fridges more at one seed than at another.
    counts = a.training_fridges, b.training_fridges
    if counts[0] and counts[1] and not math.isclose(counts[0], counts[1], rel_tol=0.1):
        yield "their training fridges", *counts


def _follows_seed(key: str, values: tuple[Any, Any], seeds: tuple[str, str]) -> bool:
    """A seed of the model's own, or a text such as a path that holds the run's seed."""
    if _SEED_SETTING.search(key):
        return True
    if not all(isinstance(value, str) for value in values):
        return False
    words = [re.split(r"(\d+)", value) for value in values]
    return len(words[0]) == len(words[1]) and all(
        pair[0] == pair[1] or pair == seeds for pair in zip(*words, strict=True)
    )


def describe_task(
    fleet: Fleet, track: Track, protocol: str, quiet_hours: float | str, folds: int
) -> Task:
    """From the fridges themselves, as a fleet's `origin` can be given to any others."""
    made = {fridge: one for fridge in fleet if (one := provenance(fridge))}
    conditions: dict[str, list[Any]] = {}
    for fridge, one in made.items():
        kind = "household" if one.household else plain(one.field)
        if kind not in conditions.setdefault(fridge.split, []):
            conditions[fridge.split].append(kind)
    settings, usual_field = track_settings_of(track), asdict(FieldConditions())
    is_changed = track.name in track_names() and (
        settings != track_settings_of(named_track(track.name))
        or any(
            (one.household, plain(one.field))
            != (track.household, plain(usual_field) if track._in_field(fridge) else None)
            for fridge, one in made.items()
        )
    )
    seeds, choices = {one.seed for one in made.values()}, quiet_choices(quiet_hours)
    targets, folds = fleet.select("target"), require_whole("folds", folds, 2)
    return Task(
        track.name + CUSTOM * is_changed,
        protocol,
        track.version,
        AUTO if choices[1:] else choices[0],
        seeds.pop() if len(seeds) == 1 else fleet.origin.get("seed"),
        _fleet_name(fleet, track),
        settings,
        conditions,
        0 if validation_fridges(fleet) else folds,
        digest([[fridge.split, repr(identity(fridge))] for fridge in fleet]),
        digest({f.name: [str(f.timestamps(e.failure_start)) for e in f.episodes] for f in targets}),
    )


def _fleet_name(fleet: Fleet, track: Track) -> str:
    """The name in its origin, if its fridges are the very ones that are listed there."""
    origin, splits = fleet.origin, fleet.origin.get("splits", {})
    name = str(origin.get("fleet", origin.get("kind", "custom")))
    recorded = {"target"} if track.needs_recordings else set()

    def recipe(split: str, one: Provenance | None) -> object:
        return one and (split, one.seed, digest(one.config))

    listed = {
        n: recipe(s, Provenance.of(n, origin)) for n, s in splits.items() if s not in recorded
    }
    found = {f.name: recipe(f.split, provenance(f)) for f in fleet if f.split not in recorded}
    return name + CUSTOM * (bool(splits) and listed != found and "custom" not in name)


def track_settings_of(track: Track) -> dict[str, Any]:
    usual = {key: plain(getattr(track, key)) for key in _TRACK_SETTINGS}
    others = {*usual, "name", "version", "note"}
    own = {key: value for key, value in vars(track).items() if key not in others and key[0] != "_"}
    kinds = [
        named(k, k.__module__.partition(".")[0] not in OWN_PACKAGES) for k in type(track).mro()[:-1]
    ]
    return {"classes": kinds, **usual, **settings_in(own)}
