"""Finding a saved model's class, without running any code that came with the model."""

import ast
import sys
from collections.abc import Iterator
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from fridgebench.errors import ModelError

_OWN_PACKAGES = ("fridgebench", "fridgebaselines")


def class_name(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def find_class(name: str, opened: Path) -> Any:
    """Import its module only if that lies outside `opened` and its source defines the class."""
    module, _, qualified = name.partition(":")
    about = f"The model in {opened} is a {qualified} from the module {module!r}, which"
    try:
        if module not in sys.modules:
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
        raise ModelError(
            f"{about} cannot be imported. Install that module, or put it on PYTHONPATH."
        ) from None
    return found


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
    return set(qualified.split(".")) <= {n.name for n in nodes if isinstance(n, ast.ClassDef)}
