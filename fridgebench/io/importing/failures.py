"""A failure log, on the clock of a fridge's readings."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from fridgebench.data.episodes import Episode
from fridgebench.errors import FridgeBenchError
from fridgebench.files import PathLike
from fridgebench.io.failure_logs import FailureLog, parse_failure_log, read_failure_log
from fridgebench.io.importing.clock import needs_zone, to_utc
from fridgebench.io.importing.options import Options
from fridgebench.io.importing.series import Series
from fridgebench.io.importing.summary import Notes
from fridgebench.io.tables.times import Seconds, Times, has_local_offsets
from fridgebench.io.tables.typed import frame_table


def open_log(failures: PathLike | pd.DataFrame, options: Options, notes: Notes) -> FailureLog:
    if isinstance(failures, pd.DataFrame):
        log = parse_failure_log(frame_table(failures, "the DataFrame of failures"), options.mark)
    elif isinstance(failures, str | os.PathLike):
        log = read_failure_log(Path(failures).expanduser(), options.encoding, options.mark)
    else:
        raise FridgeBenchError(f"failures is a path or a pandas DataFrame, not {failures!r}.")
    foreign = [text for texts in log.texts.values() for text in texts if not text.isascii()]
    if foreign and log.table.guessed_encoding:
        notes.warn(
            f"{failures} is not UTF-8, and as {log.table.guessed_encoding} it reads "
            f"{foreign[0]!r}. If that is wrong, pass --encoding."
        )
    if unread := log.unused_columns():
        notes.add(f"Columns of the failure log not used: {', '.join(c.label for c in unread)}.")
    return log


def shifted(episode: Episode, minutes: int) -> Episode:
    onset = episode.degradation_start
    return replace(
        episode,
        failure_start=episode.failure_start + minutes,
        failure_end=episode.failure_end + minutes,
        degradation_start=None if onset is None else onset + minutes,
    )


def updated(earlier: Sequence[Episode], logged: Sequence[Episode]) -> list[Episode]:
    """The logged failures, and the earlier ones that none of them overlaps and so corrects."""

    def follows(one: Episode, other: Episode) -> bool:
        onset = one.degradation_start
        return (one.failure_start if onset is None else onset) >= other.failure_end

    kept = (old for old in earlier if all(follows(new, old) or follows(old, new) for new in logged))
    return [*kept, *logged]


def log_seconds(
    order: str, zone: tzinfo | None, utc: bool, series: Sequence[Series], notes: Notes, times: Times
) -> Seconds:
    """A column of the log. Its local times are in `zone`, or in the one that the readings state."""
    column, seconds = times.column, times.seconds(order)
    local = ~times.utc & np.isfinite(seconds)
    if zone := zone or next((p.zone for p in series if p.zone and p.zone != UTC), None):
        placed = to_utc(column, seconds, local, zone, in_sequence=False)
        column.refuse(local & np.isnan(placed), f"occurs twice in {zone}. Add its offset.")
        return placed
    if not utc and times.utc.any():
        cited = column.cite(times.utc.argmax())
        raise needs_zone(f"{cited} is tied to UTC, but the readings are not.")
    if utc and local.any():
        if any(has_local_offsets(part.stamps, part.stamps.sample()) for part in series):
            cited = column.cite(local.argmax())
            raise needs_zone(f"{cited} has no offset, but the readings have one.")
        notes.warn(
            "The failure log's times have no offset, and are read as UTC like the readings. If "
            "they are local times, pass --timezone."
        )
    return seconds
