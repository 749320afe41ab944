"""Errors that the user can fix. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class FridgeBenchError(ValueError):
    """Bad input. The message names the cause and the fix."""


class MissingDataError(FridgeBenchError, FileNotFoundError):
    """The root holds no such fleet."""


class DamagedStoreError(FridgeBenchError):
    """Stored files differ from what their manifest says."""


class ModelError(FridgeBenchError):
    """A model broke the model interface."""


class UnknownFridgeError(FridgeBenchError, KeyError):
    """A fleet has no fridge of that name."""

    __str__ = ValueError.__str__  # KeyError would put the message in quotes


def unknown(kind: str, given: object, known: Iterable[str]) -> str:
    """The message for a name that is not among the known ones."""
    choices = list(known)
    close = get_close_matches(str(given), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return f"Unknown {kind} {given!r}.{hint} Choose from: {listed}."


def require_whole(name: str, value: object, least: int) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise FridgeBenchError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value.__index__())
