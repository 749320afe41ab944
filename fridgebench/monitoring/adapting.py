"""Scoring arriving readings with a model that has no `stream`, or that adapts to its fridge."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.episodes import Episode
from fridgebench.data.fridge import Fridge, from_readings
from fridgebench.data.readings import FIRST_WEEK, Readings, joined, spans_of
from fridgebench.errors import ModelError
from fridgebench.io.importing.failures import shifted
from fridgebench.models.interface import Model, capabilities, model_name, risks_since
from fridgebench.models.saving import SavedModel
from fridgesim.outputs import HOUR


def adapts(model: Model) -> bool:
    offered = capabilities(model)
    return bool(offered.adapts_in_monitor and offered.adapt)


def alert_threshold(saved: SavedModel) -> float:
    """The threshold of the setting in which the monitor runs the model."""
    adapted = saved.adapted_threshold
    return adapted if adapted is not None and adapts(saved.model) else saved.threshold


class Rescoring:
    """Keeps the record, and scores it again.

    Args:
        fridge: whose failure log labels the past; otherwise a failure is where it is not running.
        first: the minute of that fridge's record at which the readings begin.
    """

    def __init__(self, model: Model, fridge: Fridge | None, first: int) -> None:
        self._common = self._model = model
        self._fridge, self._first, self._record = fridge, first, joined([])

    def update(self, readings: Readings) -> NDArray[np.float64]:
        given, self._record = len(self._record), joined([self._record, readings])
        parts, hour = [], given // HOUR
        for call in self._calls(given):
            if hour < call // HOUR:
                parts.append(risks_since(self._model, self._record[:call], hour))
            self._model, hour = self._adapted(call), call // HOUR
        return np.concatenate([*parts, risks_since(self._model, self._record, hour)])

    def _calls(self, given: int) -> list[int]:
        """The new minutes at which the adapted setting calls `adapt`."""
        if not adapts(self._common):
            return []
        calls = {FIRST_WEEK, *(episode.failure_end for episode in self._episodes())}
        return sorted(at for at in calls if max(given, FIRST_WEEK) <= at < len(self._record))

    def _episodes(self) -> list[Episode]:
        if self._fridge is None:
            return [Episode(first, end) for first, end in spans_of(~self._record.running)]
        own = (shifted(one, -self._first) for one in self._fridge.episodes)
        return [
            replace(one, failure_start=max(0, one.failure_start))
            for one in own
            if one.failure_end > 0
        ]

    def _adapted(self, call: int) -> Model:
        past = from_readings(joined([self._record[:call]]))  # a copy, which `adapt` may keep
        past.episodes = tuple(one for one in self._episodes() if one.failure_end <= call)
        if self._fridge is not None:
            past.name, past.start = self._fridge.name, self._fridge.start
            past.start += timedelta(minutes=self._first)
        adapt = capabilities(self._common).adapt
        copy = adapt(past) if adapt else None
        if copy is None or not callable(getattr(copy, "score", None)):
            raise ModelError(
                f"{model_name(self._common)}.adapt returned {type(copy).__name__}. "
                "Return the new copy."
            )
        return copy
