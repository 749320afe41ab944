"""Which simulated fleet is meant: the reference 27, a sampled one, or either with additions."""

import os
import unicodedata
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fridgebench.data.fleet import check_distinct
from fridgebench.data.fridge import SPLITS, check_name, check_split
from fridgebench.errors import FridgeBenchError, require_whole
from fridgebench.files import PathLike, digest
from fridgebench.resources import CONF_FOLDER
from fridgebench.roots.yaml_files import read_yaml
from fridgesim import ConfigError, FieldConditions, FridgeConfig
from fridgesim.outputs import DAY
from fridgesim.sampling import sample_config
from fridgesim.simulation import EQUATIONS_VERSION
from fridgesim.validation import brief

TARGET_SHARE = 10 / 27
SAMPLED_DAYS = {"train": (105, 180), "target": (180, 315)}
MOST_FRIDGES = 1_000_000

_MEAN_BYTES_PER_MINUTE = 4 * 16.8


class Member(NamedTuple):
    config: FridgeConfig
    split: str


@dataclass(frozen=True)
class FleetSpec:
    """A recipe for a simulated fleet. The default is the reference fleet.

    Args:
        fridges: draw this many fridges in place of the reference 27; 0 keeps only `add`.
        add: further fridges, each a YAML file (a target unless it says `split: train`), a
            `FridgeConfig` (a target) or a `(FridgeConfig, split)` pair.
        field: field conditions; True for the defaults.
    """

    fridges: int | None = None
    add: Sequence[PathLike | FridgeConfig | tuple[FridgeConfig, str]] = ()
    field: FieldConditions | bool = False

    def __post_init__(self) -> None:
        alone = isinstance(self.add, str | Path | FridgeConfig)
        object.__setattr__(self, "add", (self.add,) if alone else tuple(self.add))
        if not isinstance(self.field, bool | FieldConditions):
            raise FridgeBenchError(
                f"field must be True, False or FieldConditions(...), not {self.field!r}."
            )
        if self.fridges is not None:
            require_whole("The number of fridges", self.fridges, 0 if self.add else 1)
            if self.fridges > MOST_FRIDGES:
                raise FridgeBenchError(f"Ask for at most {MOST_FRIDGES:,} fridges in one fleet.")


class Recipe(NamedTuple):
    """A `FleetSpec` worked out for one seed."""

    name: str
    seed: int
    members: list[Member]
    field: FieldConditions | None

    def origin(self) -> dict[str, Any]:
        return {
            "kind": "simulated",
            "fleet": self.name,
            "seed": self.seed,
            "equations": EQUATIONS_VERSION,
            "field": asdict(self.field) if self.field else None,
            "splits": {member.config.name: member.split for member in self.members},
            "configs": {member.config.name: asdict(member.config) for member in self.members},
        }

    def folder_name(self) -> str:
        """Holds a hash of everything that decides the values."""
        return f"{self.name}-seed{self.seed}-{digest(self.origin())[:10]}"


def fleet_name(spec: FleetSpec) -> str:
    base = "reference" if spec.fridges is None else f"sampled{spec.fridges}"
    parts = [base] if spec.fridges != 0 else []
    return "-".join(parts + ["custom"] * bool(spec.add) + ["field"] * bool(spec.field))


def resolve(spec: FleetSpec, seed: int) -> Recipe:
    seed = require_whole("seed", seed, 0)
    members = list(_reference()) if spec.fridges is None else _sampled(spec.fridges, seed)
    members += map(_member, spec.add)
    check_distinct(check_name(member.config.name) for member in members)
    field = FieldConditions() if spec.field is True else spec.field or None
    return Recipe(fleet_name(spec), seed, members, field)


def expected_bytes(spec: FleetSpec) -> int:
    """About what the sampled fridges take on disk, without drawing each one."""
    train, target = (sum(SAMPLED_DAYS[split]) / 2 for split in SPLITS)
    minutes = (train + TARGET_SHARE * (target - train)) * DAY
    return int((spec.fridges or 0) * minutes * _MEAN_BYTES_PER_MINUTE)


@cache
def _reference() -> tuple[Member, ...]:
    configs = (_read_member(path).config for path in sorted(CONF_FOLDER.glob("fridge/*.yaml")))
    return tuple(Member(c, "target" if c.name.startswith("test") else "train") for c in configs)


def _sampled(fridges: int, seed: int) -> list[Member]:
    targets = max(round(fridges * TARGET_SHARE), fridges > 1)
    groups = (("brand", "train", fridges - targets), ("test", "target", targets))
    return [
        Member(sample_config(f"{prefix}_{number:04d}", seed, SAMPLED_DAYS[split]), split)
        for prefix, split, count in groups
        for number in range(1, count + 1)
    ]


def _member(given: PathLike | FridgeConfig | tuple[FridgeConfig, str]) -> Member:
    match given:
        case FridgeConfig():
            return Member(given, "target")
        case (FridgeConfig() as config, split):
            return Member(config, check_split(split))
        case str() | os.PathLike():
            return _read_member(Path(given).expanduser())
    raise FridgeBenchError(
        f"Cannot add {brief(given)} to a fleet. Give a YAML file, a FridgeConfig or a "
        "(FridgeConfig, split) pair."
    )


def _read_member(path: Path) -> Member:
    settings = read_yaml(path)
    if not isinstance(settings, dict):
        raise FridgeBenchError(f"{path} must hold `setting: value` lines, such as `name: mine`.")
    split, name = settings.pop("split", "target"), settings.get("name", path.stem)
    name = unicodedata.normalize("NFC", name) if isinstance(name, str) else name
    try:
        return Member(FridgeConfig.from_dict({**settings, "name": name}), check_split(split))
    except (ConfigError, FridgeBenchError) as error:
        raise FridgeBenchError(f"{path}: {error}") from None
