"""scikit-learn's histogram gradient boosting on the hourly features."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from fridgebaselines.features.series import Floats
from fridgebaselines.features.signals import SIGNALS
from fridgebaselines.features.summary import VIEWS, Summary
from fridgebaselines.shared.examples import sample_hours
from fridgebaselines.shared.forests import forest_sums, grow_weighted
from fridgebaselines.shared.signal_model import Head, SignalModel
from fridgebench import Fridge
from fridgebench.toolkit import require_positive, require_seed, require_whole


class Boosting(SignalModel):
    """Gradient-boosted trees on each signal's z-scores and each fault's log-likelihood ratio.

    Adaptation keeps the trees. It re-estimates the fridge's healthy baseline and, if the training
    fridges' signals had no outliers or level shifts, filters out this fridge's sensor drift.
    """

    def __init__(
        self, trees: int = 80, depth: int = 3, learning_rate: float = 0.1, seed: int = 0
    ) -> None:
        super().__init__()
        self.trees = require_whole("trees", trees, 1, 100_000)
        self.depth = require_whole("depth", depth, 1, 1000)
        self.learning_rate = require_positive("learning_rate", learning_rate)
        self.seed = require_seed(seed)
        self.forest: dict[str, Any] = {}

    def _columns(self, summary: Summary) -> Floats:
        z = summary.z[..., [SIGNALS.index(name) for name in self.signals]]
        parts = (summary.evidence, z)
        return np.concatenate(
            [part.reshape(len(z), np.prod(part.shape[1:])) for part in parts], axis=1
        )

    def _learn(self, fridges: Sequence[Fridge]) -> None:
        from sklearn.ensemble import HistGradientBoostingClassifier

        assert self.signatures is not None
        columns, labels, weights = sample_hours(fridges, self._extraction, self._columns)
        rising = np.arange(columns.shape[1]) < len(VIEWS) * (1 + len(self.signatures.shifts))
        fit = HistGradientBoostingClassifier(
            max_iter=self.trees,
            max_depth=self.depth,
            learning_rate=self.learning_rate,
            min_samples_leaf=100,
            l2_regularization=10.0,
            max_features=0.5,
            max_bins=127,
            monotonic_cst=rising.astype(int),  # a higher likelihood ratio never lowers the risk
            early_stopping=False,
            random_state=self.seed,
        )
        self.forest = grow_weighted(fit, columns, labels, weights)

    def _head(self) -> Head:
        return lambda _, summary: expit(forest_sums(self.forest, self._columns(summary)))
