"""Checking configurations against their annotations, and building them from plain data."""

import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from difflib import get_close_matches
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints


class ConfigError(ValueError):
    """An impossible configuration. The message names the field and what it must be."""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise ConfigError(message)


def require_range(name: str, bounds: tuple[float, float], low: float, high: float) -> None:
    require(
        low <= bounds[0] <= bounds[1] <= high,
        f"{name} must be [min, max] between {low:,} and {high:,}, not {list(bounds)}.",
    )


def require_known(kind: str, given: object, known: Sequence[str]) -> None:
    if given not in known:
        raise ConfigError(unknown(kind, given, known))


def unknown(kind: str, given: object, known: Iterable[str]) -> str:
    """The message for a name that is not among the known ones."""
    choices = list(known)
    close = get_close_matches(given[:200], choices, n=1) if isinstance(given, str) else []
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return f"Unknown {kind} {brief(given)}.{hint} Choose from: {listed}."


_SHORT = reprlib.Repr()
_SHORT.maxlevel, _SHORT.maxstring, _SHORT.maxother = 2, 100, 100
brief = _SHORT.repr  # of bounded cost, as a few aliases in YAML can stand for a huge value


class Checked:
    """Base of the frozen configuration dataclasses.

    Each field is converted to its annotated type (a list to a tuple, a mapping to the nested
    configuration), so equal settings compare equal however they were written.
    """

    def __post_init__(self) -> None:
        for name, annotation in _annotations(type(self)).items():
            object.__setattr__(self, name, _convert(getattr(self, name), annotation, name))
        self._check()

    def _check(self) -> None:
        raise NotImplementedError

    def _within(self, **bounds: tuple[float, float]) -> None:
        for name, (low, high) in bounds.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise ConfigError(f"{name} must lie between {low:,} and {high:,}, not {value}.")

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> Self:
        """Build a configuration from nested mappings and lists, as YAML or JSON give them."""
        if not isinstance(settings, Mapping):
            raise ConfigError(f"Expected `name: value` lines, not {brief(settings)}.")
        assert is_dataclass(cls)
        for key in settings:
            require_known("setting", key, [field.name for field in fields(cls)])
        for field in fields(cls):
            has_default = field.default is not MISSING or field.default_factory is not MISSING
            require(has_default or field.name in settings, f"Add the setting {field.name!r}.")
        return cls(**settings)


_annotations: Callable[[type], dict[str, Any]] = cache(get_type_hints)
_PLAIN_TYPES: dict[type, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a finite number"),
    str: (str, "text"),
}


def _convert(value: Any, annotation: Any, name: str) -> Any:
    arguments = get_args(annotation)
    if isinstance(annotation, UnionType):
        assert arguments[1] is NoneType
        return None if value is None else _convert(value, arguments[0], name)
    if get_origin(annotation) is tuple:
        is_list = isinstance(value, Sequence) and not isinstance(value, str)
        require(is_list, f"{name} must be a list, not {brief(value)}.")
        if arguments[1] is not Ellipsis:
            require(len(value) == 2, f"{name} must be [min, max], not {brief(value)}.")
        return tuple(_convert(item, arguments[0], name) for item in value)
    if issubclass(annotation, Checked):
        try:
            return value if isinstance(value, annotation) else annotation.from_dict(value)
        except ConfigError as error:
            raise ConfigError(f"{name}: {error}") from None
    accepted, wording = _PLAIN_TYPES[annotation]
    valid = isinstance(value, accepted) and isinstance(value, bool) == (annotation is bool)
    if valid and annotation is float:
        valid = abs(value) <= sys.float_info.max
    require(valid, f"{name} must be {wording}, not {brief(value)}.")
    return annotation(value)
