"""Digests of the code and the files that a run used, so that an edit is never missed.

A source is known by its module's name or, where that name doesn't lead to it, by its path.
"""

import hashlib
import os
import platform
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fridgebench.files import digest
from fridgebench.resources import CONF_FOLDER, VERSION

OWN_PACKAGES = ("fridgebench", "fridgebaselines", "fridgesim")
_LIBRARIES = "numpy pandas numba scipy scikit-learn statsmodels torch hydra-core"
_VERSIONED = {*OWN_PACKAGES, *_LIBRARIES.split(), "sklearn", "hydra"}
# A script is edited between seeds, and torch writes the last of these anew in each process.
_NOT_SOURCES = {"__main__", "__mp_main__", "_remote_module_non_scriptable"}

# A module keeps the digest that it had when first seen, until it is imported again.
_first_seen: dict[str, tuple[ModuleSpec, dict[str, str]]] = {}


@cache
def versions() -> dict[str, str]:
    """The versions of the installed libraries that can affect a metric."""
    found = {"fridgebench": VERSION, "python": platform.python_version()}
    for name in _LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


@cache
def installation() -> str:
    """A digest of those versions, and of this project's own code and weights."""
    kinds = (".py", ".safetensors")
    files = [f for folder in _own_folders() for f in sorted(folder.rglob("*")) if f.suffix in kinds]
    return digest([versions(), *map(file_digest, files)])


def imported_sources(config: Mapping[str, Any] | None = None) -> dict[str, str]:
    """Each imported module that is no library's, or whose package a Hydra `config` names."""
    named = {word.partition(".")[0] for word in _words(config)} - _VERSIONED
    sources: dict[str, str] = {}
    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__dict__", {}).get("__spec__")  # a lazy module stays unloaded
        if not isinstance(spec, ModuleSpec) or not spec.has_location or name in _NOT_SOURCES:
            continue
        if name.partition(".")[0] in named or is_users(str(spec.origin)):
            if name not in _first_seen or _first_seen[name][0] is not spec:
                file = Path(str(spec.origin))
                key = name if locate(name) == file else path_key(file)
                _first_seen[name] = spec, {key: file_digest(file)}
            sources |= _first_seen[name][1]
    files = (Path(word) for word in map(os.path.expanduser, _words(config)) if os.path.isfile(word))  # noqa: PTH113
    return dict(sorted((sources | {path_key(one): file_digest(one) for one in files}).items()))


def are_unchanged(sources: Mapping[str, str]) -> bool:
    return all(file_digest(locate(key)) == known for key, known in sources.items())


def locate(key: str) -> Path | None:
    """A source's file. `importlib.util.find_spec` would run the packages above it."""
    if "/" in key:
        return Path(key)
    folders, spec = sys.path, None
    for part in key.split("."):
        if (spec := PathFinder.find_spec(part, folders)) is None:
            return None
        folders = list(spec.submodule_search_locations or ())
    return Path(spec.origin) if spec and spec.origin else None


def path_key(file: Path) -> str:
    file, here = file.absolute(), Path.cwd()
    return f"./{file.relative_to(here).as_posix()}" if here in file.parents else file.as_posix()


def file_digest(file: Path | None) -> str:
    with suppress(OSError), (file or Path()).open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()[:16]
    return "missing"


def is_users(file: str) -> bool:
    return not file.startswith(_installed_folders()) and "-packages" + os.sep not in file


@cache
def _installed_folders() -> tuple[str, ...]:
    python = (sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"))
    return tuple(f"{folder}{os.sep}" for folder in (*python, *_own_folders(), CONF_FOLDER))


def _own_folders() -> list[Path]:
    return [Path(str(spec.origin)).parent for spec in map(find_spec, OWN_PACKAGES) if spec]


def _words(config: object) -> Iterable[str]:
    if isinstance(config, Mapping | list):
        values = config.values() if isinstance(config, Mapping) else config
        return [word for value in values for word in _words(value)]
    return [config] if isinstance(config, str) else []
