"""A leaderboard's tasks, and its entries, each of which is rescored from its alerts."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Self

from fridgebench.data.fleet import Fleet
from fridgebench.errors import FridgeBenchError, require_whole
from fridgebench.evaluation.alert_tables import select_setting, settings_in, tally_table
from fridgebench.evaluation.building import (
    Settings,
    as_list,
    build_engine,
    build_testbed,
    fleet_spec,
    open_data,
)
from fridgebench.evaluation.description import Task, task_differences
from fridgebench.evaluation.settings import COMMON
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import track_from
from fridgebench.io.roots.spec import FleetSpec
from fridgebench.leaderboard.entries import Entry
from fridgebench.metrics.alerts import quiet_choices
from fridgebench.metrics.tally import Tally
from fridgebench.terminal import warn

OWN_FRIDGES, MORE_FRIDGES = DIVISIONS = ("standard", "pretrained")

BySeed = list[list[Tally]]


class Board:
    """`testbeds` are by track, then by seed. `track_configs` are what Hydra built them from."""

    def __init__(
        self,
        testbeds: Mapping[str, Mapping[int, Testbed]],
        track_configs: Mapping[str, Any] | None = None,
    ) -> None:
        self.testbeds, self.track_configs = testbeds, track_configs or {}
        self.seeds = list(next(iter(testbeds.values())))
        self.scored: dict[str, list[tuple[Entry, dict[str, BySeed]]]] = {t: [] for t in testbeds}
        self.problems: list[str] = []
        self.absences: dict[tuple[str, str], str] = {}  # why, by model and track

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """From a benchmark's settings, in which `tracks` holds each track's own."""
        seeds = [require_whole("Each seed", seed, 0) for seed in as_list(settings["seeds"])]
        if not (seeds and settings["tracks"]):
            raise FridgeBenchError("Give at least one track and one seed.")

        @cache
        def fleet(spec: FleetSpec, seed: int) -> Fleet:
            return open_data(settings["data"], spec, seed, build_engine(settings))

        testbeds, configs = {}, dict[str, Any]()
        for config in settings["tracks"]:
            track = track_from(config)
            if track.needs_recordings and settings["data"].get("recordings") is None:
                needs = "needs data.recordings=ROOT (--recordings in `rank`)"
                if len(settings["tracks"]) == 1:
                    raise FridgeBenchError(f"The track {track.name!r} {needs}. Add that.")
                warn(f"The track {track.name!r} is left out, as it {needs}.")
                continue
            spec = fleet_spec(settings, track)
            by_seed = {seed: build_testbed(fleet(spec, seed), track, settings) for seed in seeds}
            name = by_seed[seeds[0]].task.track
            if name.casefold() in map(str.casefold, configs):
                raise FridgeBenchError(f"Two tracks are named {name!r}. Give each its own `name`.")
            testbeds[name], configs[name] = by_seed, config
        if not testbeds:
            raise FridgeBenchError("No track is left. Add data.recordings=ROOT.")
        return cls(testbeds, configs)

    def first(self, track: str) -> Testbed:
        return self.testbeds[track][self.seeds[0]]

    def families(self) -> list[list[str]]:
        """The tracks that have rows, in groups that share a fleet."""
        groups: dict[str, list[str]] = {}
        for track in (track for track, rows in self.scored.items() if rows):
            groups.setdefault(self.first(track).task.family, []).append(track)
        return list(groups.values())

    def fingerprint(self, track: str, seed: int) -> str:
        """That of a row on the same recipe, if there is one, as it takes a simulation."""
        for entry, _ in self.scored[track][:1]:
            return entry.fingerprints[seed]
        return self.testbeds[track][seed].fleet.fingerprint

    def add(self, entry: Entry) -> None:
        if (track := entry.task.track) not in self.scored:
            raise FridgeBenchError(f"Its track {track!r} is not among `tracks`. Add it there.")
        rows = self.scored[track]
        if any(other.name.casefold() == entry.name.casefold() for other, _ in rows):
            raise FridgeBenchError(
                f"The name {entry.name!r} is taken on its track. Choose another."
            )
        for seed, testbed in self.testbeds[track].items():
            _require_seed(entry, seed)
            is_known = not rows and entry.tasks[seed].fridges == testbed.task.fridges
            expected = entry.fingerprints[seed] if is_known else self.fingerprint(track, seed)
            require_same_task(entry, seed, testbed.task, expected)
        rows.append((entry, self._rescored(entry)))

    def division(self, entry: Entry) -> str:
        own = len(self.first(entry.task.track).fleet.select("train"))
        return MORE_FRIDGES if (entry.model.training_fridges or 0) > own else OWN_FRIDGES

    def report(self, problem: str) -> None:
        self.problems.append(problem.splitlines()[0])
        warn(problem)

    def _rescored(self, entry: Entry) -> dict[str, BySeed]:
        tables = {seed: entry.table(seed) for seed in self.seeds}
        named = {
            s for seed, t in tables.items() if len(t) for s in settings_in(t, entry.source(seed))
        }
        with_column = any("setting" in table for table in tables.values())
        if with_column and named and entry.settings and named.isdisjoint(entry.settings):
            raise FridgeBenchError(
                f"Its settings are {', '.join(entry.settings)}, and its alerts are all for "
                f"{', '.join(named)}. Make the two agree."
            )
        quiet = min(quiet_choices(entry.task.quiet_hours))
        by_setting: dict[str, BySeed] = {}
        for setting in entry.settings or named or [COMMON]:
            for seed, table in tables.items():
                testbed, source = self.testbeds[entry.task.track][seed], entry.source(seed)
                rows = select_setting(table, setting, source)
                by_setting.setdefault(setting, []).append(tally_table(rows, testbed, source, quiet))
        return by_setting


def require_same_task(entry: Entry, seed: int, task: Task, fingerprint: str) -> None:
    """Rows share a table only if they are of one task. Their quiet hours may differ."""
    own = entry.tasks[seed]
    if own.track_version != task.track_version:
        raise FridgeBenchError(
            f"{entry.name} was run on version {own.track_version} of the track {own.track!r}, and "
            f"the other rows of version {task.track_version}. Versions measure different things, "
            "so they never share a table. Rank it against a benchmark of its own version."
        )
    if entry.fingerprints[seed] != fingerprint:
        raise FridgeBenchError(
            f"{entry.name} was scored on other data: its fingerprint for seed {seed} is "
            f"{entry.fingerprints[seed]!r}, and the leaderboard's fleet has {fingerprint!r}. Run "
            "it on that fleet, or rank it against a benchmark on its own (--against FOLDER)."
        )
    for what, mine, theirs in task_differences(own, task, ("protocol", "track_settings")):
        raise FridgeBenchError(
            f"{entry.name} has the {what} {mine}, and the leaderboard has {theirs}. Run it with "
            "the leaderboard's."
        )


def _require_seed(entry: Entry, seed: int) -> None:
    given = entry.alerts.get(seed)
    if given is None or (isinstance(given, Path) and not given.is_file()):
        lacking = given.name if isinstance(given, Path) else "fingerprint for it"
        raise FridgeBenchError(
            f"Seed {seed} is missing: there is no {lacking}. Add it, or run the benchmark on the "
            "seeds that you have, such as seeds=[0]."
        )
