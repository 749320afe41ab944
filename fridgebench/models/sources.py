"""Digests of the code and the files that a run used, so that an edit is never missed.

A source is known by its module's name or, where that name doesn't lead to it, by its path.
"""

import hashlib
import os
import platform
import re
import sys
import sysconfig
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, source_from_cache
from itertools import islice
from pathlib import Path
from typing import Any

from fridgebench.files import digest
from fridgebench.resources import CONF_FOLDER, VERSION

OWN_PACKAGES = ("fridgebench", "fridgebaselines", "fridgesim")
EDITED = "edited"
"""Stands for the digest of a file that changed during the run, and so matches no later one."""

_COMPILED = f".{sys.implementation.cache_tag}.pyc"
_STARTED, _MOST_FILES = time.time(), 10_000
_OF_THE_SYSTEM = (
    "/dev",
    "/etc",
    "/proc",
    "/sys",
    "/usr/share",
    "/usr/lib",
    os.path.expanduser("~/.cache"),
)
_FILE_NAME = re.compile(r"""["']([\w./-]{1,200}\.[a-z]\w{0,11})["']""")
_LIBRARIES = "numpy pandas numba scipy scikit-learn statsmodels torch hydra-core"
_VERSIONED = {*OWN_PACKAGES, *_LIBRARIES.split(), "sklearn", "hydra"}
# A script is edited between seeds, and torch writes the last of these anew in each process.
_NOT_SOURCES = {"__main__", "__mp_main__", "_remote_module_non_scriptable"}

# A module keeps the digest that it had when first seen, until it is imported again.
_first_seen: dict[str, tuple[ModuleSpec, str, str]] = {}
_opened: dict[str, bool] = {}  # by path: whether it was first opened for reading
_ignored: set[Path] = set()  # empty unless files are watched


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


def watch_files(*outputs: str | None) -> None:
    """From now on, a file that this process reads is a source too, unless it lies in `outputs`."""
    if not _ignored:
        sys.addaudithook(_note_opening)
    _ignored.update(Path(one).absolute() for one in (*_OF_THE_SYSTEM, *outputs) if one)


def _note_opening(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and isinstance(arguments[0], str | os.PathLike):
        is_output = arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND)
        _opened.setdefault(os.path.abspath(arguments[0]), not is_output)


def imported_sources(config: Mapping[str, Any] | None = None) -> dict[str, str]:
    """The user's modules, the packages and files that a Hydra `config` names, and watched files."""
    words = list(_words(config))
    named = {word.partition(".")[0] for word in words} - _VERSIONED
    sources, modules = dict[str, str](), set[Path]()
    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__dict__", {}).get("__spec__")  # a lazy module stays unloaded
        if not isinstance(spec, ModuleSpec) or not spec.has_location or name in _NOT_SOURCES:
            continue
        if name.partition(".")[0] in named or _is_users(str(spec.origin)):
            modules.add(file := Path(str(spec.origin)).absolute())
            if name not in _first_seen or _first_seen[name][0] is not spec:
                key = name if locate(name) == file else _path_key(file)
                _first_seen[name] = spec, key, _as_used(file) if _ignored else file_digest(file)
            sources[_first_seen[name][1]] = _first_seen[name][2]
    given = (Path(os.path.expanduser(word)) for word in words if word.strip("./"))
    files = {one for one in given if os.path.exists(one)} | _used_files(modules)
    return dict(sorted((sources | {_path_key(one): _as_used(one) for one in files}).items()))


def _used_files(modules: set[Path]) -> set[Path]:
    """Those that Python read, and those that a module names: native code opens them unseen."""
    if not _ignored:
        return set()
    read = [path for path, is_input in list(_opened.items()) if is_input and _is_users(path)]
    files = {Path(one) for one in read if "__pycache__" not in one}
    files |= {Path(source_from_cache(one)) for one in read if one.endswith(_COMPILED)}
    for module in (one for one in modules if one.suffix == ".py" and _is_users(str(one))):
        with suppress(OSError):
            names = _FILE_NAME.findall(module.read_text("utf-8", "replace"))
            files |= {folder / name for name in names for folder in (Path.cwd(), module.parent)}
    inputs = (one for one in files - modules if _opened.get(str(one), True))
    return {one for one in inputs if _ignored.isdisjoint(one.parents) and not os.path.isdir(one)}


def _as_used(file: Path) -> str:
    with suppress(OSError):
        if _STARTED < file.stat().st_mtime < time.time():
            return EDITED
    return file_digest(file)


def are_unchanged(sources: Mapping[str, str]) -> bool:
    return all(file_digest(locate(key)) == known for key, known in sources.items())


def any_was_edited() -> bool:
    """Whether a module's file differs from what this process imported."""
    files = ((locate(key), known) for key, known in imported_sources().items())
    return any(file_digest(file) not in (known, "missing") for file, known in files)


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


def _path_key(file: Path) -> str:
    file, here = file.absolute(), Path.cwd()
    key = f"./{file.relative_to(here).as_posix()}" if here in file.parents else file.as_posix()
    return key + "/" * os.path.isdir(file)


def file_digest(file: Path | None) -> str:
    """A folder may be large, so it counts by its files' sizes and times."""
    if file is not None and os.path.isdir(file):
        inside = (one for one in islice(file.rglob("*"), _MOST_FILES) if one.is_file())
        return digest(sorted((str(f), f.stat().st_size, f.stat().st_mtime_ns) for f in inside))[:16]
    with suppress(OSError), (file or Path()).open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()[:16]
    return "missing"


def _is_users(file: str) -> bool:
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
