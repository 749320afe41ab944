"""A logistic model whose logit also takes its own earlier probabilities."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Flags, Floats
from fridgebaselines.features.summary import Summary, evidence_column_names, evidence_columns
from fridgebaselines.features.threads import one_blas_thread
from fridgebaselines.shared.examples import Examples, reduced_examples
from fridgebaselines.shared.posterior import (
    Hours,
    maximise_posterior,
    run_autologistic,
    run_hours,
    standard_errors,
)
from fridgebaselines.shared.signal_model import Head, SignalModel
from fridgebench import Fridge
from fridgebench.toolkit import require_positive

if TYPE_CHECKING:
    import pandas as pd


class Autologistic(SignalModel):
    """logit(t) = w · features(t) + a p(t − 1) + b (moving mean of p), where p is its own output.

    It is trained as it is used: the gradient passes through p, and no true label is ever an input.
    If the training fridges' healthy signals have outliers or level shifts, it filters those out. If
    they have none, adaptation filters out the drift of the target fridge's sensors.

    Args:
        l2: the precision of the zero-mean Gaussian prior on the common (source-only) parameters.
        prior_precision: the precision of the prior, centred on the common parameters, under which
            one fridge's parameters are estimated. Higher keeps them closer.
        positive_weight: how many healthy hours a degrading hour counts for.
        scaling: "fridge" standardises each fridge by its own first week. With "fleet", the common
            model uses the training fridges' pooled statistics, and none of the target fridge's.
    """

    filters_outliers = True

    def __init__(
        self,
        l2: float = 10.0,
        prior_precision: float = 1000.0,
        positive_weight: float = 2.0,
        scaling: str = "fridge",
    ) -> None:
        super().__init__(scaling)
        self.l2 = require_positive("l2", l2)
        self.prior_precision = require_positive("prior_precision", prior_precision)
        self.positive_weight = require_positive("positive_weight", positive_weight)
        self.parameters: Floats = np.zeros(0)  # the constant, the features, then a and b
        self.calibration: Floats = np.array([0.0, 1.0])

    @one_blas_thread()
    def coefficients(self, fridges: Sequence[Fridge]) -> "pd.DataFrame":
        """The common parameters, with standard errors clustered by training fridge."""
        import pandas as pd

        precision = self._common_precision(len(self.parameters))
        errors = standard_errors(self.parameters, self._training_hours(fridges), precision)
        names = evidence_column_names(self._extraction.views)
        terms = ["constant", *names, "previous probability", "mean probability"]
        return pd.DataFrame({"term": terms, "coefficient": self.parameters, "std_error": errors})

    def _learn(self, fridges: Sequence[Fridge]) -> None:
        hours = self._training_hours(fridges)
        zero = np.zeros(hours[0].columns.shape[1] + 2)
        self.parameters = maximise_posterior(hours, zero, self._common_precision(len(zero)))
        logits = [run_hours(self.parameters, one)[~one.restart, 0] for one in hours]
        self.calibration = _calibrate(logits, [one.labels[~one.restart] for one in hours])

    def _refine(self, own: Callable[[], Examples]) -> None:
        precision = np.full(len(self.parameters), self.prior_precision)
        hours = [_hours(self.positive_weight, own())]
        self.parameters = maximise_posterior(hours, self.parameters, precision)

    def _head(self) -> Head:
        memory = np.zeros(2)

        def risks(residuals: Residuals, summary: Summary) -> Floats:
            drive = _columns(summary) @ self.parameters[:-2]
            logits = run_autologistic(drive, summary.restart, self.parameters[-2:], memory)[:, 0]
            return np.asarray(expit(self.calibration[0] + self.calibration[1] * logits))

        return risks

    def _training_hours(self, fridges: Sequence[Fridge]) -> list[Hours]:
        reduce = partial(_hours, self.positive_weight)
        return list(reduced_examples(fridges, self._extraction, reduce))

    def _common_precision(self, count: int) -> Floats:
        return np.array([1e-3] + [self.l2] * (count - 1))


def _columns(summary: Summary) -> Floats:
    return np.column_stack([np.ones(len(summary.restart), np.float32), evidence_columns(summary)])


def _hours(positive_weight: float, examples: Examples) -> Hours:
    summary, labels = examples
    weights = np.where(labels, positive_weight, 1.0) * ~summary.restart
    return Hours(_columns(summary), summary.restart, labels, weights)


def _calibrate(logits: list[Floats], labels: list[Flags]) -> Floats:
    """Platt scaling, which undoes the class weights."""
    pairs = zip(logits, labels, strict=True)
    records = [Hours.independent(own, wanted, np.ones(len(own))) for own, wanted in pairs]
    return maximise_posterior(records, np.array([0.0, 1.0, 0.0, 0.0]), np.ones(4))[:2]
