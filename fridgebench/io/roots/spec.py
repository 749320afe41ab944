"""Which simulated fleet is meant, as a `FleetSpec` and as plain data."""

import json
import os
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fridgebench.data.fleet import check_distinct
from fridgebench.data.fridge import ALL_SPLITS, check_name, check_split
from fridgebench.errors import FridgeBenchError, require_choice, require_whole
from fridgebench.files import PathLike, digest
from fridgebench.io.roots.yaml_files import read_yaml
from fridgebench.resources import CONF_FOLDER
from fridgesim import ConfigError, FieldConditions, FridgeConfig, HouseholdConfig, sample_household
from fridgesim.household.simulation import HOUSEHOLD_EQUATIONS_VERSION
from fridgesim.outputs import DAY, YEAR
from fridgesim.sampling import sample_config
from fridgesim.simulation import EQUATIONS_VERSION
from fridgesim.validation import brief

TARGET_SHARE = 10 / 27
SAMPLED_DAYS = {"train": (105, 180), "validation": (180, 315), "target": (180, 315)}
MOST_FRIDGES, MOST_IN_A_SPLIT = 1_000_000, 100_000
_LARGE = "train17-validation30-targets30"

_MEAN_BYTES_PER_MINUTE = 4 * 16.8
_MEAN_HOUSEHOLD_BYTES = 4 * 8 * YEAR


Config = FridgeConfig | HouseholdConfig


class Member(NamedTuple):
    config: Config
    split: str


@dataclass(frozen=True)
class FleetSpec:
    """A recipe for a simulated fleet. The default is the reference fleet.

    `FleetSpec(train=17, validation=30, targets=30)` is the large fleet. Raising one count leaves
    the other fridges as they were.

    Args:
        fridges: sample this many fridges instead of the reference 27; 0 keeps only `add`.
        add: further fridges, each a YAML file (a target unless it says `split: train`), a
            `FridgeConfig` (a target) or a `(FridgeConfig, split)` pair.
        field: field conditions; True for the defaults.
        household: household fridges in place of the paper's, 27 unless `fridges` says otherwise.
            `add` then takes `HouseholdConfig`s and their YAML files.
        train, targets: sample so many, up to 100,000, in place of the usual 17 or 10.
        validation: sample so many further fridges, on which the threshold is chosen. `fit` never
            gets them, and a model is fitted only once.
    """

    fridges: int | None = None
    add: Sequence[PathLike | Config | tuple[Config, str]] = ()
    field: FieldConditions | bool = False
    household: bool = False
    train: int | None = None
    validation: int | None = None
    targets: int | None = None

    def __post_init__(self) -> None:
        alone = isinstance(self.add, str | Path | Config)
        object.__setattr__(self, "add", (self.add,) if alone else tuple(self.add))
        if not isinstance(self.field, bool | FieldConditions):
            raise FridgeBenchError(
                f"field must be True, False or FieldConditions(...), not {self.field!r}."
            )
        if not isinstance(self.household, bool):
            raise FridgeBenchError(f"household must be True or False, not {self.household!r}.")
        if self.household and self.field:
            raise FridgeBenchError(
                "Field conditions are for the paper's fridges, and households have events and gaps "
                "of their own. Ask for one of the two."
            )
        if self.fridges is not None:
            require_whole("The number of fridges", self.fridges, 0 if self.add else 1)
            if self.fridges > MOST_FRIDGES:
                raise FridgeBenchError(f"Ask for at most {MOST_FRIDGES:,} fridges in one fleet.")
        for name in ("train", "validation", "targets"):
            if (count := getattr(self, name)) is None:
                continue
            object.__setattr__(self, name, require_whole(name, count, 0, MOST_IN_A_SPLIT))
            if self.fridges is not None:
                raise FridgeBenchError(
                    f"`fridges` is split 17 to 10, so it cannot go with `{name}`. Leave it out, "
                    "and give train, validation and targets."
                )
        if self.train == self.targets == 0 and not self.add:
            raise FridgeBenchError("With train=0 and targets=0 the fleet is empty. Ask for some.")


class Recipe(NamedTuple):
    """A `FleetSpec` resolved for one seed."""

    name: str
    seed: int
    members: list[Member]
    field: FieldConditions | None
    household: bool

    def origin(self) -> dict[str, Any]:
        return {
            "kind": "simulated",
            "fleet": self.name,
            "seed": self.seed,
            "equations": HOUSEHOLD_EQUATIONS_VERSION if self.household else EQUATIONS_VERSION,
            **({"household": True} if self.household else {}),
            "field": asdict(self.field) if self.field else None,
            "splits": {member.config.name: member.split for member in self.members},
            "configs": {member.config.name: asdict(member.config) for member in self.members},
        }

    def folder_name(self) -> str:
        """Contains a hash of everything that determines the values."""
        return f"{self.name}-seed{self.seed}-{digest(self.origin())[:10]}"


def fleet_name(spec: FleetSpec) -> str:
    base = "reference" if spec.fridges is None else f"sampled{spec.fridges}"
    if spec.household:
        base = f"household{spec.fridges or ''}"
    counts = {"train": spec.train, "validation": spec.validation or None, "targets": spec.targets}
    if given := "-".join(f"{name}{count}" for name, count in counts.items() if count is not None):
        base = "household-" * spec.household + ("large" if given == _LARGE else given)
    parts = [base] if spec.fridges != 0 or spec.household else []
    return "-".join(parts + ["custom"] * bool(spec.add) + ["field"] * bool(spec.field))


def resolve(spec: FleetSpec, seed: int) -> Recipe:
    seed = require_whole("seed", seed, 0)
    counts = _counts(spec)
    prefixes = {"train": "home" if spec.household else "brand", "target": "test"}
    papers = () if len(counts) == len(ALL_SPLITS) else _reference()  # reading them takes time
    members = [member for member in papers if member.split not in counts]
    members += (
        sample_member(spec, f"{prefixes.get(split, split)}_{number:04d}", seed, split)
        for split, count in counts.items()
        for number in range(1, count + 1)
    )
    members += (
        _member(given, HouseholdConfig if spec.household else FridgeConfig) for given in spec.add
    )
    check_distinct(check_name(member.config.name) for member in members)
    return Recipe(fleet_name(spec), seed, members, field_conditions(spec), spec.household)


def field_conditions(spec: FleetSpec) -> FieldConditions | None:
    return FieldConditions() if spec.field is True else spec.field or None


def sample_member(spec: FleetSpec, name: str, seed: int, split: str) -> Member:
    """A fridge of that kind of fleet, which depends on the name, the seed and the split alone."""
    if spec.household:
        return Member(sample_household(name, seed), split)
    return Member(sample_config(name, seed, SAMPLED_DAYS[split]), split)


def paper_members(spec: FleetSpec, seed: int) -> list[tuple[FridgeConfig, str]]:
    """The members that follow the paper's equations, with their splits."""
    members = resolve(spec, seed).members
    return [(config, split) for config, split in members if isinstance(config, FridgeConfig)]


def expected_bytes(spec: FleetSpec) -> int:
    """About what the sampled fridges take on disk, without drawing each one."""
    counts = _counts(spec)
    days = sum(count * sum(SAMPLED_DAYS[split]) / 2 for split, count in counts.items())
    of_households = sum(counts.values()) * _MEAN_HOUSEHOLD_BYTES
    return int(of_households if spec.household else days * DAY * _MEAN_BYTES_PER_MINUTE)


def spec_as_dict(spec: FleetSpec) -> dict[str, Any]:
    def added(given: Any) -> Any:
        if isinstance(given, str | os.PathLike):
            return str(Path(given).expanduser().absolute())
        config, split = given if isinstance(given, Sequence) else (given, "target")
        return {**asdict(config), "split": split}

    field = spec.field if isinstance(spec.field, bool) else asdict(spec.field)
    settings = {**vars(spec), "add": list(map(added, spec.add)), "field": field}
    return dict(json.loads(json.dumps(settings, default=lambda number: number.item())))


def spec_from_dict(settings: Mapping[str, Any]) -> FleetSpec:
    for name in settings:
        require_choice("setting of a fleet", name, [field.name for field in fields(FleetSpec)])
    kind = HouseholdConfig if settings.get("household") else FridgeConfig

    def added(given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        config = dict(given)
        split = config.pop("split", "target")
        return kind.from_dict(config), split

    try:
        field = settings.get("field", False)
        field = FieldConditions.from_dict(field) if isinstance(field, Mapping) else field
        add = list(map(added, settings.get("add", ())))
    except ConfigError as error:
        raise FridgeBenchError(str(error)) from None
    return FleetSpec(**{**settings, "add": add, "field": field})


@cache
def _reference() -> tuple[Member, ...]:
    configs = (
        _read_member(path, FridgeConfig).config
        for path in sorted(CONF_FOLDER.glob("fridge/*.yaml"))
    )
    return tuple(Member(c, "target" if c.name.startswith("test") else "train") for c in configs)


def _counts(spec: FleetSpec) -> dict[str, int]:
    """How many fridges are sampled for each split. One that is left out keeps the paper's."""
    counts = {"train": spec.train, "validation": spec.validation or 0, "target": spec.targets}
    if spec.fridges is not None or spec.household:
        fridges = 27 if spec.fridges is None else spec.fridges
        targets = max(round(fridges * TARGET_SHARE), fridges > 1)
        counts["train"] = fridges - targets if spec.train is None else spec.train
        counts["target"] = targets if spec.targets is None else spec.targets
    return {split: count for split, count in counts.items() if count is not None}


def _member(given: PathLike | Config | tuple[Config, str], kind: type[Config]) -> Member:
    match given:
        case (config, str() as split) if isinstance(config, kind):
            return Member(config, check_split(split, ALL_SPLITS))
        case str() | os.PathLike():
            return _read_member(Path(given).expanduser(), kind)
    if isinstance(given, kind):
        return Member(given, "target")
    raise FridgeBenchError(
        f"Cannot add {brief(given)} to this fleet. Give a YAML file, a {kind.__name__} or a "
        f"({kind.__name__}, split) pair. A HouseholdConfig needs household=True."
    )


def fridge_settings(path: Path) -> dict[str, Any]:
    settings = read_yaml(path)
    if not isinstance(settings, dict):
        raise FridgeBenchError(f"{path} must hold `setting: value` lines, such as `name: mine`.")
    name = settings.get("name", path.stem)
    name = unicodedata.normalize("NFC", name) if isinstance(name, str) else name
    return {**settings, "name": name}


def _read_member(path: Path, kind: type[Config]) -> Member:
    split = (settings := fridge_settings(path)).pop("split", "target")
    try:
        return Member(kind.from_dict(settings), check_split(split, ALL_SPLITS))
    except (ConfigError, FridgeBenchError) as error:
        raise FridgeBenchError(f"{path}: {error}") from None
