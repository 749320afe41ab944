"""The names of the folders and files in the authors' release."""

from fnmatch import fnmatch
from pathlib import Path

SIDECAR = "fridgebench.json"
SIDECAR_FORMAT = ("release-fridge", 1)  # its name and its version
UNFINISHED = ".export-unfinished"  # there while an export swaps its folders in


def is_release_folder(root: Path) -> bool:
    """Whether `root` or `root/data` has a folder with a `fridge_data_*.csv` in it."""
    return bool(fridge_folders(root) or fridge_folders(Path(root) / "data"))


def fridge_folders(parent: Path) -> list[Path]:
    """The folders directly in `parent` that hold a fridge's data file."""
    return [folder for folder in _visible(Path(parent)) if any(map(is_data_file, _visible(folder)))]


def is_data_file(path: Path) -> bool:
    return fnmatch(path.name.lower(), "fridge_data*.csv")


def read_files(folder: Path) -> list[Path]:
    """The files in a fridge's folder that reading it depends on."""
    return [p for p in _visible(folder) if p.suffix.lower() == ".csv" or p.name == SIDECAR]


def split_by_name(name: str) -> str:
    return "target" if name.lower().startswith("test") else "train"


def _visible(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []
