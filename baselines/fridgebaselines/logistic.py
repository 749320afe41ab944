"""scikit-learn's logistic regression on trailing-window summaries."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from fridgebaselines.features.series import Floats
from fridgebaselines.features.summary import Summary, deviation_column_names, deviation_columns
from fridgebaselines.features.threads import one_blas_thread
from fridgebaselines.shared.examples import Examples, sample_hours, sample_hours_by_fridge, thinned
from fridgebaselines.shared.posterior import Hours, maximise_posterior, standard_errors
from fridgebaselines.shared.signal_model import Head, SignalModel
from fridgebench import Fridge
from fridgebench.toolkit import require_positive

if TYPE_CHECKING:
    import pandas as pd

_PRIOR_PRECISION = 3.0


class Logistic(SignalModel):
    """Logistic regression on each signal's z-scores over the last 6, 24 and 72 hours.

    Adaptation re-estimates the fridge's healthy baseline. With `scaling="fleet"` it also
    re-estimates the weights, under a Gaussian prior centred on the common ones.

    Args:
        l2: the strength of the ridge penalty.
        scaling: "fridge" standardises each fridge by its own first week. With "fleet", the common
            model uses the training fridges' pooled statistics, and none of the target fridge's.
    """

    uses_evidence = False

    def __init__(self, l2: float = 1.0, scaling: str = "fridge") -> None:
        super().__init__(scaling)
        self.l2 = require_positive("l2", l2)
        self.weights: Floats = np.zeros(0)
        self.intercept = 0.0

    @one_blas_thread()
    def coefficients(self, fridges: Sequence[Fridge]) -> "pd.DataFrame":
        """The common parameters, with standard errors clustered by training fridge."""
        import pandas as pd

        samples = sample_hours_by_fridge(fridges, self._extraction, self._columns)
        records, parameters = [Hours.independent(*one) for one in samples], self._parameters()
        precision = np.r_[1e-3, np.full(len(parameters) - 1, self.l2)]
        errors = standard_errors(parameters, records, precision)[:-2]
        terms = ["constant", *deviation_column_names(self.signals, self._extraction.views)]
        return pd.DataFrame({"term": terms, "coefficient": parameters[:-2], "std_error": errors})

    def _columns(self, summary: Summary) -> Floats:
        return deviation_columns(summary, self.signals)

    def _parameters(self) -> Floats:
        """The parameters of the equivalent autologistic model, which has no feedback."""
        return np.concatenate([[self.intercept], self.weights, np.zeros(2)])

    def _learn(self, fridges: Sequence[Fridge]) -> None:
        from sklearn.linear_model import LogisticRegression

        columns, labels, weights = sample_hours(fridges, self._extraction, self._columns)
        fit = LogisticRegression(C=1 / self.l2, solver="newton-cholesky")
        fit.fit(columns.astype(np.float64), labels, sample_weight=weights)
        self.weights, self.intercept = fit.coef_[0], float(fit.intercept_[0])

    def _refine(self, own: Callable[[], Examples]) -> None:
        if self.scaling == "fleet":
            hours, common = Hours.independent(*thinned(1, self._columns, own())), self._parameters()
            found = maximise_posterior([hours], common, np.full(len(common), _PRIOR_PRECISION))
            self.intercept, self.weights = float(found[0]), found[1:-2]

    def _head(self) -> Head:
        return lambda _, summary: expit(self._columns(summary) @ self.weights + self.intercept)
