"""scikit-learn's histogram gradient boosting on the hourly features."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from threadpoolctl import threadpool_limits

from fridgebaselines.features.series import Floats
from fridgebaselines.features.signals import SIGNALS
from fridgebaselines.features.summary import Summary
from fridgebaselines.shared.signal_model import Examples, Head, SignalModel
from fridgebaselines.shared.thinning import sample_hours
from fridgebench.errors import require_positive, require_seed, require_whole
from fridgesim.compiling import compiled


class Boosting(SignalModel):
    """Trees over each signal's z-scores and the evidence for each fault type.

    Adapting renews the fridge's baseline and keeps the trees.
    """

    def __init__(
        self, trees: int = 80, depth: int = 3, learning_rate: float = 0.1, seed: int = 0
    ) -> None:
        super().__init__()
        self.trees, self.depth = require_whole("trees", trees, 1), require_whole("depth", depth, 1)
        self.learning_rate = require_positive("learning_rate", learning_rate)
        self.seed = require_seed(seed)
        self.forest: dict[str, Any] = {}

    def _columns(self, summary: Summary) -> Floats:
        z = summary.z[..., [SIGNALS.index(name) for name in self.signals]]
        parts = (summary.evidence, z)
        return np.concatenate(
            [part.reshape(len(z), np.prod(part.shape[1:])) for part in parts], axis=1
        )

    def _learn(self, examples: Callable[[], list[Examples]]) -> None:
        from sklearn.ensemble import HistGradientBoostingClassifier

        all_examples = examples()
        columns, labels, weights = sample_hours(all_examples, self._columns)
        rising = np.arange(columns.shape[1]) < all_examples[0].summary.evidence[0].size
        fit = HistGradientBoostingClassifier(
            max_iter=self.trees,
            max_depth=self.depth,
            learning_rate=self.learning_rate,
            min_samples_leaf=100,
            l2_regularization=10.0,
            max_features=0.5,
            max_bins=127,
            monotonic_cst=rising.astype(int),  # more evidence never means less risk
            early_stopping=False,
            random_state=self.seed,
        )
        with threadpool_limits(1):  # the same trees on any machine
            self.forest = export_forest(fit.fit(columns, labels, sample_weight=weights))

    def _head(self) -> Head:
        return lambda _, summary: expit(forest_logits(self.forest, self._columns(summary)))


def export_forest(fit: Any) -> dict[str, Any]:
    """The fitted trees as plain arrays, which can be saved without pickle."""
    trees = [predictor.nodes for (predictor,) in fit._predictors]
    roots = np.cumsum([0, *map(len, trees)])[:-1]
    nodes, offsets = np.concatenate(trees), np.repeat(roots, [len(tree) for tree in trees])
    return {
        "constant": float(fit._baseline_prediction.item()),
        "roots": roots,
        "columns": np.where(nodes["is_leaf"], -1, nodes["feature_idx"]).astype(np.int64),
        "values": np.where(nodes["is_leaf"], nodes["value"], nodes["num_threshold"]),
        "children": np.column_stack([nodes["left"] + offsets, nodes["right"] + offsets]),
    }


def forest_logits(forest: dict[str, Any], columns: Floats) -> Floats:
    arrays = (forest[name] for name in ("roots", "columns", "values", "children"))
    return sum_trees(np.ascontiguousarray(columns), *arrays) + float(forest["constant"])


@compiled
def sum_trees(
    rows: Floats,
    roots: NDArray[np.int64],
    columns: NDArray[np.int64],
    values: Floats,
    children: NDArray[np.int64],
) -> Floats:
    """Add up each row's leaves. A leaf has column -1; other nodes' values are their thresholds."""
    sums = np.zeros(len(rows))
    for row in range(len(rows)):
        for node in roots:
            while columns[node] >= 0:
                node = children[node, int(rows[row, columns[node]] > values[node])]
            sums[row] += values[node]
    return sums
