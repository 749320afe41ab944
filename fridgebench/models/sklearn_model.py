"""A scikit-learn estimator as a model of the benchmark."""

import copy
import pickle
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.features import Features, check_features, declared_columns, named_columns
from fridgebench.data.fridge import Fridge, hourly_truth
from fridgebench.data.readings import FIRST_WEEK, Readings
from fridgebench.errors import ModelError, require_choice, require_seed, require_whole
from fridgebench.models.features import Columns, KnownTables, warn_if_constant
from fridgebench.models.interface import Offered, inputs_of
from fridgebench.models.saving.classes import find_function, function_name
from fridgebench.models.saving.estimators import estimator_bytes, estimator_from
from fridgebench.models.sklearn.estimators import (
    Form,
    check_rows_are_judged_alone,
    coefficient_table,
    fitted,
    is_from,
    is_frozen,
    is_supervised,
    last_step,
    risk_method,
    risks_of,
    takes_nan,
    without_searches,
)
from fridgebench.models.sklearn.replay import Replay
from fridgesim.outputs import HOUR

if TYPE_CHECKING:
    import pandas as pd


class SklearnModel:
    """Wraps a scikit-learn classifier, pipeline or anomaly detector that scores hourly features.

    A classifier learns which hours are degrading. A detector learns from the healthy hours alone,
    and its risk is how unusual it finds an hour.

    Args:
        features: a causal function from `Readings` to hourly columns; by default their means.
        diagnosis: a classifier that learns the fault's code from the degrading hours.
        remaining_life: a regressor that learns the remaining life from those hours; or three, for
            the estimate and the low and high end of an 80 % interval.
        every: train on every n-th hour only, as neighbouring hours are nearly identical.
        adapt: "refit" fits the estimator again for each fridge, on its past and a sample of the
            training hours; see docs/transfer.md.
        seed: for each `random_state` that is None, and for the global generators in a fit.
    """

    def __init__(
        self,
        estimator: Any,
        features: Features | None = None,
        *,
        diagnosis: Any = None,
        remaining_life: Any = None,
        every: int = 1,
        adapt: str | None = None,
        seed: int = 0,
    ) -> None:
        several = isinstance(remaining_life, list | tuple)
        regressors = remaining_life if several else [remaining_life] * (remaining_life is not None)
        if len(regressors) not in (0, 1, 3):
            raise ModelError("remaining_life takes one regressor, or three: estimate, low, high.")
        self.estimator, self._diagnosis = estimator, diagnosis
        self._regressors = list(regressors)
        for one in (estimator, *self._regressors, *[diagnosis] * (diagnosis is not None)):
            if isinstance(one, type) or not hasattr(one, "fit"):
                raise ModelError(f"Give SklearnModel an instance of an estimator, not {one!r:.80}.")
            if not hasattr(one, "get_params"):
                raise ModelError(
                    f"{type(one).__name__} cannot be cloned for each fold. Let it inherit from "
                    "sklearn.base.BaseEstimator."
                )
        self.features, self.every = check_features(features), require_whole("every", every, 1)
        self.inputs = inputs_of(features)
        self.pretraining_fridges = None if is_frozen(estimator) else 0
        self.seed = require_seed(seed)
        self.columns: list[str] | None = None
        self._fill: Columns | None = None
        self._codes: NDArray[Any] | None = None
        self._takes_nan, self._known = False, KnownTables()
        self._form = self._prognosis_form = Form()
        risk_method(estimator)
        self.adapts_in_monitor = self._refits = adapt is not None
        self._replay: Replay | None = None
        self._alignment: tuple[Columns, Columns] | None = None
        if adapt is not None:
            require_choice("adapt", adapt, ["refit"])
            if is_frozen(estimator):
                raise ModelError(
                    "A FrozenEstimator ignores fit, so it cannot be refitted. Pass the estimator "
                    "inside it, or leave adapt out."
                )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        memo[id(self)] = copied = copy.copy(self)
        # skorch copies by pickle, which fails for a local class. A fit never changes the original.
        with suppress(AttributeError, pickle.PicklingError):
            vars(copied).update(copy.deepcopy(vars(self), memo))
        return copied

    def fit(self, fridges: Sequence[Fridge]) -> None:
        if is_frozen(self.estimator):
            warnings.warn(
                "A FrozenEstimator is not refitted for each fold. If it has seen the training "
                "fridges, the validation score and the threshold are too optimistic.",
                stacklevel=2,
            )
        self.columns, self._alignment, width, parts = None, None, None, []
        for fridge in fridges:
            columns, self.columns = self._named_columns(readings := fridge.readings, width)
            kept, width = _training_hours(readings)[:: self.every], columns.shape[1]
            parts.append(
                [one[kept] for one in (columns, fridge.hourly_labels(), *hourly_truth(fridge))]
            )
        x, degrading, codes, hours = (np.concatenate(part) for part in zip(*parts, strict=True))
        has_prognosis = self._diagnosis is not None or self._regressors
        needs_failures = is_supervised(self.estimator) or has_prognosis
        if degrading.all() or (needs_failures and not degrading.any()):
            raise ModelError(
                "SklearnModel needs healthy and degrading hours. Add training fridges."
            )
        warn_if_constant(x)
        self._known = KnownTables()
        self._fill = np.ma.masked_invalid(x).mean(axis=0).filled(0).astype(np.float32)
        self._form = self._first_form(lambda form: self._fit_risk(x, degrading, form))
        check_rows_are_judged_alone(self.estimator, self._prepared(x), self._form)
        if has_prognosis:
            sick = self._filled(x[degrading]), codes[degrading], hours[degrading]
            self._prognosis_form = self._first_form(lambda form: self._fit_prognosis(*sick, form))
        if self._refits:
            self._replay = Replay.of([part[:2] for part in parts])
            self._refitted(self._replay.x, self._replay.degrading)  # so that it fails early

    @Offered
    def adapt(self) -> Callable[[Fridge], "SklearnModel"] | None:
        return self._adapted if self._refits else None

    def _adapted(self, past: Fridge) -> Self:
        """A copy adapted to one fridge, or this model itself if there is nothing to learn from."""
        x, kept = self._columns(readings := past.readings, adapting=True), _training_hours(readings)
        assert self._replay is not None
        if (joined := self._replay.joined_with(x[kept], past.hourly_labels()[kept])) is None:
            return self
        adapted = copy.copy(self)
        adapted.estimator = self._refitted(joined.x, joined.degrading)
        adapted._alignment, adapted._replay = joined.alignment, None
        adapted.adapts_in_monitor = adapted._refits = False
        return adapted

    def _refitted(self, x: Columns, degrading: NDArray[np.bool_]) -> Any:
        """A search is not run again: its best settings are kept."""
        try:
            return self._fitted(without_searches(self.estimator), x, degrading, self._form)
        except Exception as error:
            raise ModelError(
                f"{type(self.estimator).__name__} cannot be refitted on {len(x):,} hours: {error} "
                "Change that setting, or leave adapt out."
            ) from error

    def _first_form(self, fit: Callable[[Form], None]) -> Form:
        """A pipeline may pick columns by name, while skorch wants an array and float labels."""
        errors: dict[str, Exception] = {}
        named = (
            [Form(self.columns)] if self.columns and not is_from("skorch", self.estimator) else []
        )
        for form in (*named, Form(), Form(labels="float32")):
            try:
                fit(form)
                return form
            except Exception as error:
                errors[f"{type(error).__name__}: {str(error).strip():.400}"] = error
        raise ModelError(
            "The estimator could not be fitted. As a DataFrame, as an array and with float labels, "
            "the hours gave:\n" + "\n".join(errors)
        ) from next(iter(errors.values()))

    def _fit_risk(self, x: Columns, degrading: NDArray[np.bool_], form: Form) -> None:
        self._takes_nan = takes_nan(self.estimator, x, degrading, form)
        self.estimator = self._fitted(self.estimator, x, degrading, form)

    def _fitted(self, estimator: Any, x: Columns, degrading: NDArray[np.bool_], form: Form) -> Any:
        x = self._prepared(x)
        if is_supervised(estimator):
            estimator = fitted(estimator, self.seed, form.of(x), degrading.astype(form.labels))
        else:
            estimator = fitted(estimator, self.seed, form.of(x[~degrading]))
        risks_of(estimator, form.of(x[:2]))  # some fail only when they score
        return estimator

    def _fit_prognosis(
        self, x: Columns, codes: NDArray[Any], hours: NDArray[Any], form: Form
    ) -> None:
        if self._diagnosis is not None:
            self._codes, numbers = np.unique(codes, return_inverse=True)
            try:
                self._diagnosis = fitted(self._diagnosis, self.seed, form.of(x), codes)
                self._codes = None
            except (TypeError, ValueError):  # xgboost and skorch want classes as numbers
                self._diagnosis = fitted(self._diagnosis, self.seed, form.of(x), numbers)
        hours = hours.astype(np.result_type(form.labels, np.float32))
        self._regressors = [fitted(one, self.seed, form.of(x), hours) for one in self._regressors]

    def score(self, readings: Readings) -> NDArray[np.float64]:
        return self.score_since(readings, 0)

    def score_since(self, readings: Readings, hour: int) -> NDArray[np.float64]:
        x, judged = self._columns(readings)[hour:], _judged(readings[hour * HOUR :])
        risks = np.zeros(len(x))
        if self._alignment is not None:
            x = x * self._alignment[0] + self._alignment[1]
        if judged.any():
            risks[judged] = risks_of(self.estimator, self._form.of(self._prepared(x[judged])))
        return risks

    @Offered
    def coefficients(self) -> Callable[[Sequence[Fridge]], "pd.DataFrame"] | None:
        """A linear model's coefficients or a forest's importances, by the columns' names."""
        for kept, title in (("coef_", "coefficient"), ("feature_importances_", "importance")):
            if (values := getattr(last_step(self.estimator), kept, None)) is not None:
                return lambda _: coefficient_table(self.estimator, self.columns, title, values)
        return None

    @property
    def diagnose(self) -> Callable[[Readings], NDArray[Any]] | None:
        return None if self._diagnosis is None else self._diagnose

    def _diagnose(self, readings: Readings) -> NDArray[Any]:
        classes = self._predicted([self._diagnosis], readings)[:, 0]
        return classes if self._codes is None else self._codes[classes.astype(int)]

    @property
    def remaining_life(self) -> Callable[[Readings], NDArray[Any]] | None:
        return self._remaining_life if self._regressors else None

    def _remaining_life(self, readings: Readings) -> NDArray[np.float64]:
        life = self._predicted(self._regressors, readings).clip(min=0)
        if life.shape[1] > 1:
            life[:, 1], life[:, 2] = life.min(axis=1), life.max(axis=1)
        return life

    def _predicted(self, estimators: Sequence[Any], readings: Readings) -> NDArray[Any]:
        x, form = self._filled(self._columns(readings)), self._prognosis_form
        return np.column_stack([one.predict(form.of(x)) if len(x) else [] for one in estimators])

    def _columns(self, readings: Readings, adapting: bool = False) -> Columns:
        if self._fill is None:
            raise ModelError("The model is not fitted. Call evaluate or fit first.")
        width, adapting = len(self._fill), adapting or self._alignment is not None
        return self._known.of(readings, lambda: self._named_columns(readings, width)[0], adapting)

    def _named_columns(
        self, readings: Readings, width: int | None
    ) -> tuple[Columns, list[str] | None]:
        """In the order of the first fridge, as a DataFrame may list another's differently."""
        x, names = named_columns(self.features or Readings.hourly, readings, width)
        if names is None or self.columns in (None, names):
            return x, self.columns or names
        if missing := set(self.columns) - set(names):
            raise ModelError(
                f"features returned no column {min(missing)!r} this time. Return the same columns "
                "for every fridge, with NaN where one is unknown."
            )
        return x[:, [names.index(name) for name in self.columns]], self.columns

    def _filled(self, x: Columns) -> Columns:
        return np.where(np.isnan(x), self._fill, x)  # type: ignore[arg-type]

    def _prepared(self, x: Columns) -> Columns:
        return x if self._takes_nan else self._filled(x)

    @property
    def _format_version(self) -> int:
        """Version 2 gave every estimator an array, read a class as a fault, and did not adapt."""
        named = self._form.names or self._prognosis_form.names
        return 3 if named or self._refits or self._alignment or self._codes is not None else 1

    def state(self) -> dict[str, Any]:
        estimators = [self.estimator, self._diagnosis, self._regressors]
        return {
            "estimators": estimator_bytes(estimators),
            "features": function_name(self.features),
            "fill": self._fill,
            "takes_nan": self._takes_nan,
            "columns": self.columns,
            "forms": [tuple(self._form), tuple(self._prognosis_form)],
            "codes": self._codes,
            "seed": self.seed,
            "replay": self._replay and self._replay.state(),
            "alignment": self._alignment,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        model, (estimator, diagnosis, life) = cls.__new__(cls), estimator_from(state["estimators"])
        features = find_function(state["features"])
        SklearnModel.__init__(model, estimator, features, diagnosis=diagnosis, remaining_life=life)
        model._fill, model._takes_nan = state["fill"], state["takes_nan"]
        declared = declared_columns(features or Readings.hourly)
        model.columns = state.get("columns", declared and list(declared))
        model._form, model._prognosis_form = (Form(*one) for one in state.get("forms", [(), ()]))
        model._codes, model._alignment = state.get("codes"), state.get("alignment")
        if replay := state.get("replay"):
            model._replay, model.seed = Replay.from_state(replay), state["seed"]
            model.adapts_in_monitor = model._refits = True
        return model


def _training_hours(readings: Readings) -> NDArray[np.intp]:
    judged = _judged(readings)
    if readings.hours > 2 * FIRST_WEEK // HOUR:  # features such as `signals` are 0 in it
        judged[: FIRST_WEEK // HOUR] = False
    return np.flatnonzero(judged)


def _judged(readings: Readings) -> NDArray[np.bool_]:
    """The hours that lie wholly outside failures and have a reading."""
    whole = readings[: readings.hours * HOUR]
    measured = np.reshape(whole.mask.any(axis=1), (-1, HOUR)).any(axis=1)
    return np.asarray(whole.running.reshape(-1, HOUR).all(axis=1) & measured)
