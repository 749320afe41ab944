"""One entry of a failure log, and the log as the paper's table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from fridgesim.outputs import DAY, HOUR

if TYPE_CHECKING:
    import pandas as pd

HORIZON_HOURS = 168


@dataclass(frozen=True)
class Episode:
    """A failure and the degradation before it. Times are minutes from the record's start.

    `failure_end` is the first minute after the repair. `degradation_start` is None where the
    log does not know it.
    """

    failure_start: int
    failure_end: int
    degradation_start: int | None = None
    fault_code: str = ""
    fault_type: str = ""
    severity: str = ""
    description: str = ""

    @property
    def onset(self) -> int:
        """The degradation's start, or 168 hours before the failure where that is unknown."""
        if self.degradation_start is None:
            return max(0, self.failure_start - HORIZON_HOURS * HOUR)
        return max(0, self.degradation_start)


def failure_log(episodes: Sequence[Episode], start: datetime) -> pd.DataFrame:
    """The ten columns of the paper's failure log."""
    import pandas as pd

    def minutes(field: str) -> pd.Series[float]:
        return pd.Series([getattr(episode, field) for episode in episodes], dtype="float64")

    def text(field: str) -> pd.Series[str]:
        return pd.Series([getattr(episode, field) for episode in episodes], dtype="str")

    def timestamps(offsets: pd.Series[float]) -> pd.Series[pd.Timestamp]:
        return (pd.to_timedelta(offsets, unit="min") + pd.Timestamp(start)).dt.as_unit("s")

    def whole_if_possible(lengths: pd.Series[float]) -> pd.Series[float] | pd.Series[int]:
        return lengths.astype("int64") if (lengths % 1 == 0).all() else lengths

    degraded, failed, ended = map(minutes, ("degradation_start", "failure_start", "failure_end"))
    return pd.DataFrame(
        {
            "fault_id": range(1, len(episodes) + 1),
            "fault_type": text("fault_type"),
            "fault_code": text("fault_code"),
            "severity": text("severity"),
            "degradation_start": timestamps(degraded),
            "degradation_days": whole_if_possible((failed - degraded) / DAY),
            "failure_start": timestamps(failed),
            "failure_end": timestamps(ended),
            "failure_duration_hours": whole_if_possible((ended - failed) / HOUR),
            "description": text("description"),
        }
    )
