"""Estimators of scikit-learn, PyOD, skorch and xgboost, and the names of their columns."""

import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from pyod.models.ecod import ECOD
from pyod.models.iforest import IForest
from scipy.stats import loguniform, spearmanr
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.compose import make_column_transformer
from sklearn.ensemble import ExtraTreesClassifier, IsolationForest, StackingClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV, SGDClassifier
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer, StandardScaler
from skorch import NeuralNetBinaryClassifier
from xgboost import XGBClassifier

from fridgebaselines import signals
from fridgebench import FridgeBenchError, Readings, SklearnModel, load_model
from fridgebench.models.saving import SavedModel, save_model
from tests.support import DAY, HOUR

pytestmark = pytest.mark.filterwarnings("ignore:Features", "ignore::RuntimeWarning")

CURRENT, FAN = (f"{name}, 24 h, against baseline" for name in ("running current", "fan speed"))
_tables = {}


def remembered(readings):
    """`signals`, computed once for each record."""
    if (key := readings.values[::DAY].tobytes()) not in _tables:
        _tables[key] = signals(readings)
    return _tables[key]


remembered.columns = signals.columns


def as_frame(readings):
    """Its columns come in an order of each fridge's own."""
    frame = pd.DataFrame(remembered(readings), columns=signals.columns)
    return frame.sample(frac=1, axis=1, random_state=int(readings.mask[0].sum()))


class MixinLast(BaseEstimator, ClassifierMixin):
    def fit(self, x, y=None):
        x = np.asarray(x)
        self.direction_ = x[y == 1].mean(0) - x[y == 0].mean(0)
        return self

    def decision_function(self, x):
        return np.asarray(x) @ self.direction_


class NoMixin(BaseEstimator):
    def fit(self, x, y):
        self.inner_ = LogisticRegression().fit(x, y)
        return self

    def predict_proba(self, x):
        return self.inner_.predict_proba(x)


@pytest.fixture(scope="module")
def run(small_fleet):
    """The fitted model, and its risks for a target."""
    readings = cache(lambda: small_fleet["t1"].readings)

    def run(model, features=remembered, **options):
        if not isinstance(model, SklearnModel):
            model = SklearnModel(model, features, every=9, **options)
        model.fit(small_fleet.select("train"))
        return model, model.score(readings())

    return run


def assert_warns_early(risks, fridge):
    labels = fridge.hourly_labels()
    assert np.median(risks[labels]) > np.quantile(risks[~labels], 0.8)


def skorch_network(module=torch.nn.Linear, **options):
    return NeuralNetBinaryClassifier(module, max_epochs=3, verbose=0, **options)


@pytest.mark.parametrize("wrap", [lambda one: one, lambda one: make_pipeline("passthrough", one)])
def test_pyods_forest_ranks_the_hours_as_scikit_learns_does(run, wrap):
    theirs, ours = run(wrap(IForest(10)))[1], run(IsolationForest(n_estimators=10))[1]
    assert spearmanr(theirs, ours).statistic == pytest.approx(1)


@pytest.mark.parametrize(
    "estimator",
    [
        MixinLast(),
        make_pipeline(StandardScaler(), MixinLast()),
        NoMixin(),
        LogisticRegressionCV(Cs=2, cv=2),
        StackingClassifier([("linear", LogisticRegression())], cv=2),
        IForest(20),
        XGBClassifier(n_estimators=3, n_jobs=1),
        make_pipeline(SelectKBest(k=8), SplineTransformer(), LogisticRegression()),
        GridSearchCV(
            LogisticRegression(), {"C": [1]}, scoring="roc_auc", cv=KFold(2, shuffle=True)
        ),
        RandomizedSearchCV(LogisticRegression(), {"C": loguniform(0.1, 1)}, n_iter=1, cv=2),
        make_pipeline(FunctionTransformer(np.arcsinh), LogisticRegression()),
        make_pipeline(make_column_transformer(("passthrough", [CURRENT, FAN])), SGDClassifier()),
    ],
)
def test_it_warns_early_and_gives_the_same_risks_after_saving(
    run, small_fleet, tmp_path, capsys, estimator
):
    model, risks = run(estimator)
    assert_warns_early(risks, small_fleet["t1"])
    save_model(SavedModel(model, 0.5), tmp_path)
    assert load_model(tmp_path).score(small_fleet["t1"].readings) == pytest.approx(risks)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "estimator",
    [
        ExtraTreesClassifier(3, warm_start=True),
        make_pipeline(StandardScaler(), SGDClassifier(warm_start=True)),
        IForest(5),
        skorch_network(module__in_features=144, module__out_features=1),
        skorch_network(torch.nn.Linear(144, 1), warm_start=True, iterator_train__shuffle=True),
    ],
)
def test_every_fit_gives_the_same_risks(run, estimator):
    model, first = run(estimator)
    assert np.array_equal(run(copy.deepcopy(model))[1], first)
    assert np.array_equal(run(estimator)[1], first)
    assert not np.array_equal(run(estimator, seed=1)[1], first)


def test_skorch_gets_no_nan_and_its_pickles_are_not_saved(run, small_fleet, tmp_path):
    layer = {"module__in_features": 24, "module__out_features": 1}
    model, risks = run(make_pipeline(StandardScaler(), skorch_network(**layer)), Readings.hourly)
    assert np.isfinite(risks).all()
    with pytest.raises(FridgeBenchError, match="could be made to run code"):
        save_model(SavedModel(model, 0.5), tmp_path)


def test_xgboost_names_the_fault(run, small_fleet):
    model, _ = run(LogisticRegression(), diagnosis=XGBClassifier(n_estimators=3, n_jobs=1))
    episode = (fridge := small_fleet["t1"]).episodes[0]
    assert model.diagnose(fridge.readings)[episode.failure_start // HOUR - 1] == episode.fault_code


def test_a_detector_that_looks_at_later_hours_is_refused(run):
    with pytest.raises(FridgeBenchError, match="depends on the other hours"):
        run(ECOD())


def test_each_column_of_signals_has_its_own_name(small_fleet):
    fridge = small_fleet["t1"]
    table = signals(fridge.readings)
    assert (type(table), table.dtype, len(set(signals.columns))) == (np.ndarray, np.float32, 144)
    frame = pd.DataFrame(table, columns=signals.columns)
    for episode in fridge.episodes:
        eve = frame.iloc[episode.failure_start // HOUR - 1]
        assert eve[CURRENT] > 10 if episode.fault_code == "COMP_WEAR" else eve[FAN] < -10


def test_the_names_reach_the_coefficients_whatever_the_order_of_a_frame(run):
    picking = make_column_transformer(("passthrough", [CURRENT, FAN]))
    pipeline = make_pipeline(picking.set_params(verbose_feature_names_out=False), SGDClassifier())
    (model, risks), (_, from_frames) = run(pipeline), run(pipeline, as_frame)
    assert from_frames == pytest.approx(risks)
    signs = np.sign(model.coefficients([]).set_index("term")["coefficient"])
    assert signs.to_dict() == {CURRENT: 1, FAN: -1}


def test_a_pipeline_that_indexes_an_array_still_gets_one(run, small_fleet):
    pipeline = make_pipeline(FunctionTransformer(lambda x: x[:, 24:48]), LogisticRegression())
    assert_warns_early(run(pipeline)[1], small_fleet["t1"])


def test_an_estimator_that_fails_in_every_form_shows_its_own_error(run):
    with pytest.raises(FridgeBenchError, match="'C' parameter"):
        run(LogisticRegression(C=-1))
