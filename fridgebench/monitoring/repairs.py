"""The times at which an owner says that a fridge was repaired or replaced."""

from datetime import UTC, datetime
from pathlib import Path

from fridgebench.errors import DamagedStoreError, FridgeBenchError
from fridgebench.files import file_lock, read_document, write_document

REPAIRS_VERSION = 1
_FILE = "repairs.json"


def parse_time(text: str, what: str) -> datetime:
    """On the record's clock. A time with an offset is turned to UTC, as on import."""
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        raise FridgeBenchError(
            f"{what} must be a time like 2026-03-01 or '2026-03-01 14:05', not {text!r}."
        ) from None
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def read_repairs(root: Path) -> dict[str, list[datetime]]:
    return read_times(root / _FILE, "repairs", REPAIRS_VERSION)


def note_repair(root: Path, name: str, time: datetime, undo: bool) -> list[datetime]:
    """Returns all the fridge's times."""
    with file_lock(root / f".{_FILE}.lock"):
        repairs = read_repairs(root)
        own = set(repairs.get(name, ()))
        if undo and time not in own:
            noted = ", ".join(map(str, sorted(own))) or "none"
            raise FridgeBenchError(f"{name} has no repair at {time}. Those noted are: {noted}.")
        repairs[name] = sorted(own - {time} if undo else own | {time})
        write_times(root / _FILE, "repairs", REPAIRS_VERSION, repairs)
    return repairs[name]


def read_times(path: Path, kind: str, version: int) -> dict[str, list[datetime]]:
    if not path.exists():
        return {}
    document = read_document(path, kind, version)
    try:
        return {
            name: list(map(datetime.fromisoformat, own)) for name, own in document["times"].items()
        }
    except (AttributeError, KeyError, TypeError, ValueError):
        raise DamagedStoreError(f"{path} is damaged. Correct its times, or delete it.") from None


def write_times(path: Path, kind: str, version: int, times: dict[str, list[datetime]]) -> None:
    write_document(
        path, kind, version, {"times": {key: list(map(str, own)) for key, own in times.items()}}
    )
