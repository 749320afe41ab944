"""Finding a saved model's class, without running any code that came with the model."""

import ast
import os
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from types import FunctionType
from typing import Any

from fridgebench.errors import ModelError

_OWN_PACKAGES = ("fridgebench", "fridgebaselines")
# A class that has moved is still stored under its first name, which every release can find.
_STORED_AS = {
    "fridgebench.models.torch.adaptation:Aligned": "fridgebench.models.finetuning:Aligned"
}
_MOVED_TO = {stored: name for name, stored in _STORED_AS.items()}

opened_folder: ContextVar[Path] = ContextVar("opened_folder")
"""Set while a model is being opened."""

elsewhere: ContextVar[bool] = ContextVar("elsewhere", default=False)
"""Set to find classes as another process would, which has imported none of the user's."""


def class_name(kind: Any) -> str:
    """A class's or a function's name, by which `find_class` finds it again."""
    if "<locals>" in kind.__qualname__:
        raise ModelError(
            f"{kind.__name__} is defined inside a function, where it cannot be found again. "
            "Define it at the top level of a module."
        )
    name = f"{kind.__module__}:{kind.__qualname__}"
    return _STORED_AS.get(name, name)


def find_class(name: str) -> Any:
    """Import its module only if that lies outside the opened folder and its source defines it."""
    module, _, qualified = _MOVED_TO.get(name, name).partition(":")
    opened = opened_folder.get(nowhere := Path(os.devnull))
    place = "" if opened is nowhere else f" in {opened}"
    about = f"The model{place} needs {qualified} from the module {module!r}, which"
    try:
        is_library = module.partition(".")[0] in (*_OWN_PACKAGES, "torch", "sklearn")
        if module not in sys.modules or (elsewhere.get() and not is_library):
            if module == "__main__":
                raise ImportError(module)
            files = list(_files_run_by(module))
            steps = (step.resolve() for file in files for step in (file, *file.absolute().parents))
            if module.partition(".")[0] not in _OWN_PACKAGES and opened.resolve() in steps:
                raise ModelError(
                    f"{about} lies in that folder. Code that comes with a model is never run. If "
                    "you trust it, move it to your working folder or install it."
                )
            if "__main__" in module.split(".") or not (files and _defines(files[-1], qualified)):
                raise ModelError(f"{about} has no such class in its source, so it was not run.")
        found: Any = import_module(module)
        for part in qualified.split("."):
            found = vars(found)[part]
    except (ImportError, KeyError, SyntaxError):
        fix = "Install that module, or put it on PYTHONPATH"
        if module == "__main__":
            fix = "Move it from the script or notebook to a module, and save the model again"
        raise ModelError(f"{about} cannot be imported. {fix}.") from None
    return found


def function_name(function: object) -> str | None:
    if function is None:
        return None
    if isinstance(function, partial) and not (function.args or function.keywords):
        function = function.func  # as Hydra's `_partial_` gives it
    if not isinstance(function, FunctionType) or "<" in function.__qualname__:
        raise ModelError(
            f"{function!r:.80} has no importable name. Give features= and adapt= a function that "
            "a module defines with def."
        )
    return class_name(function)


def find_function(name: str | None) -> Any:
    if name is not None and not isinstance(find_class(name), FunctionType):
        raise ModelError(f"The saved model names {name}, which is not a function.")
    return name and find_class(name)


def _files_run_by(module: str) -> Iterator[Path]:
    """Those of its packages, then its own. `importlib.util.find_spec` would run the packages."""
    finders: list[Any] = sys.meta_path
    within = None
    for part in module.split("."):
        specs = (finder.find_spec(part, within) for finder in finders)
        if not part.isidentifier() or (spec := next(filter(None, specs), None)) is None:
            raise ImportError(module)
        if spec.has_location:
            yield from (Path(spec.origin).resolve(), Path(spec.origin))
        finders, within = [PathFinder], list(spec.submodule_search_locations or ())


def _defines(file: Path, qualified: str) -> bool:
    nodes = ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else ""))
    return set(qualified.split(".")) <= {
        n.name for n in nodes if isinstance(n, ast.ClassDef | ast.FunctionDef)
    }
