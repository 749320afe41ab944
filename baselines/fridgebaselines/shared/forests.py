"""scikit-learn's boosted trees as plain arrays, which can be saved without pickle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fridgebaselines.features.series import Flags, Floats
from fridgebench import FridgeBenchError
from fridgesim.compiling import compiled

Forest = dict[str, Any]


def export_forest(fit: Any) -> Forest:
    trees = [predictor.nodes for (predictor,) in fit._predictors]
    roots = np.cumsum([0, *map(len, trees)])[:-1]
    nodes, offsets = np.concatenate(trees), np.repeat(roots, [len(tree) for tree in trees])
    return {
        "constant": float(fit._baseline_prediction.item()),
        "roots": roots,
        "columns": np.where(nodes["is_leaf"], -1, nodes["feature_idx"].astype(np.int64)),
        "values": np.where(nodes["is_leaf"], nodes["value"], nodes["num_threshold"]),
        "children": np.column_stack([nodes["left"] + offsets, nodes["right"] + offsets]),
        "missing_goes_right": nodes["missing_go_to_left"] == 0,
    }


def forest_sums(forest: Forest, rows: Floats) -> Floats:
    roots, columns, children = (
        forest[name].astype(np.int64) for name in ("roots", "columns", "children")
    )
    values, count = forest["values"].astype(np.float64), len(columns)
    right = forest.get("missing_goes_right", np.zeros(count, np.bool_))
    # The compiled walk checks no index, and a saved model may be anyone's.
    inner = np.flatnonzero(columns >= 0)
    shaped = children.shape == (count, 2) and values.shape == right.shape == (count,)
    if not (
        shaped
        and ((roots >= 0) & (roots < count)).all()
        and (columns < rows.shape[1]).all()
        and ((children[inner] > inner[:, None]) & (children[inner] < count)).all()
    ):
        raise FridgeBenchError("The model's trees are damaged. Run its experiment again.")
    sums = _sum_trees(np.ascontiguousarray(rows), roots, columns, values, children, right)
    return sums + float(forest["constant"])


@compiled
def _sum_trees(
    rows: Floats,
    roots: NDArray[np.int64],
    columns: NDArray[np.int64],
    values: Floats,
    children: NDArray[np.int64],
    missing_goes_right: Flags,
) -> Floats:
    """Add up each row's leaves. A leaf has column -1; other nodes' values are their thresholds."""
    sums = np.zeros(len(rows))
    for node in roots:
        for row in range(len(rows)):
            at = node
            while columns[at] >= 0:
                value = rows[row, columns[at]]
                at = children[
                    at, int(missing_goes_right[at] if np.isnan(value) else value > values[at])
                ]
            sums[row] += values[at]
    return sums
