"""The version, and where the configuration files are."""

from pathlib import Path

VERSION = "0.1.0"

_PACKAGED = Path(__file__).parent / "conf"
CONF_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parent.parent / "conf"
