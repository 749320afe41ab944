import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC, OneClassSVM

from fridgebaselines import signals
from fridgebench import FridgeBenchError, SklearnModel, evaluate, load_model
from fridgebench.models.saving import SavedModel, save_model


@pytest.mark.parametrize(
    ("estimator", "features"),
    [
        (ExtraTreesClassifier(5, random_state=0), signals),
        (HistGradientBoostingClassifier(max_iter=5), None),
        (make_pipeline(StandardScaler(), LogisticRegression()), None),
        (LinearSVC(), signals),
        (OneClassSVM(), signals),
        (LocalOutlierFactor(novelty=True), signals),
    ],
)
def test_degrading_hours_get_the_higher_risks_also_after_saving(
    small_fleet, tmp_path, estimator, features
):
    model, target = SklearnModel(estimator, features, every=5), small_fleet["t1"]
    model.fit(small_fleet.select("train"))
    risks, labels = model.score(target.readings), target.hourly_labels()
    assert np.median(risks[labels]) > np.quantile(risks[~labels], 0.8)
    save_model(SavedModel(model, 0.5), tmp_path)
    assert load_model(tmp_path).score(target.readings) == pytest.approx(risks)


def test_it_names_the_fault_and_the_hours_left(small_fleet):
    model = SklearnModel(
        LogisticRegression(max_iter=500),
        signals,
        diagnosis=ExtraTreesClassifier(5, random_state=0),
        remaining_life=Ridge(100),
        every=3,
    )
    figures = evaluate(model, small_fleet).settings["common"]
    assert figures["diagnosis"]["accuracy"] > 0.9
    assert figures["remaining_life"]["mean_absolute_error_hours"] < 40
    assert figures["remaining_life"]["interval_coverage"] is None


def test_an_estimator_that_holds_a_function_is_not_saved(small_fleet, tmp_path):
    model = SklearnModel(make_pipeline(FunctionTransformer(abs), LinearSVC()), signals, every=20)
    model.fit(small_fleet.select("train"))
    with pytest.raises(FridgeBenchError, match=r"holds builtins\.abs"):
        save_model(SavedModel(model, 0.5), tmp_path)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (LinearRegression(), "gives no risk"),
        (LocalOutlierFactor(), "novelty"),
        (LinearSVC, "an instance"),
    ],
)
def test_an_estimator_that_gives_no_risk_is_refused(estimator, message):
    with pytest.raises(FridgeBenchError, match=message):
        SklearnModel(estimator)
