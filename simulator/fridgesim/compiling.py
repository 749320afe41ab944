"""Numba decorators that keep type annotations and never run stale code."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def equation(function: Function) -> Function:
    """Compile a small function for use inside the minute loop. It can be called alone, too."""
    return cast(Function, numba.njit(function, error_model="numpy", forceinline=True))


def cached(function: Function) -> Function:
    """Compile an entry point, and keep the machine code on disk.

    Numba's cache notices changes only in the function's own file. The name of the cache file
    therefore gets a digest of the whole package, so that editing any equation recompiles.
    """
    function.__qualname__ += f"_{_source_digest()}"
    return cached_alone(function)


def cached_alone(function: Function) -> Function:
    """`cached`, for a function that calls compiled code of its own file only."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(function, **options))


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]
