"""The version, and where the packaged files are."""

from pathlib import Path

VERSION = "0.1.0"

_PACKAGE = Path(__file__).parent
_IN_A_WHEEL = (_PACKAGE / "conf").is_dir()
CONF_FOLDER = (_PACKAGE if _IN_A_WHEEL else _PACKAGE.parent) / "conf"
PUBLISHED_ALERTS = (
    (_PACKAGE if _IN_A_WHEEL else _PACKAGE.parent / "experiments")
    / "leaderboard"
    / "alerts.parquet"
)
SHIPPED_MODEL = _PACKAGE / "monitoring" / "shipped"
