"""An unsupervised detector, through `SklearnModel`."""

from sklearn import ensemble

from fridgebaselines.features.table import signals
from fridgebench import SklearnModel
from fridgebench.toolkit import require_choice, require_seed, require_whole

_INPUTS = {"signals": signals, "readings": None}


class IsolationForest(SklearnModel):
    """scikit-learn's isolation forest, fitted on the training fridges' healthy hours.

    Args:
        inputs: "signals", or "readings" for the sensors' hourly means.
    """

    def __init__(self, trees: int = 155, inputs: str = "signals", seed: int = 0) -> None:
        require_choice("inputs", inputs, _INPUTS)
        trees = require_whole("trees", trees, 1, 100_000)
        forest = ensemble.IsolationForest(n_estimators=trees, random_state=require_seed(seed))
        super().__init__(forest, _INPUTS[inputs])
