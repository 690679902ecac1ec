"""`assess` on a pipeline that holds a selector."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from problems import gaussian
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, VarianceThreshold, f_regression
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from fkrfe import FKRFE, FrequencyDisplay, KolmogorovFilter, assess

pytestmark = pytest.mark.usefixtures("few_halves", "one_size")

X, NOISE = gaussian(60, 12)
Y = X[:, 7] + 0.3 * NOISE
FRAME = pd.DataFrame(X).add_prefix("g")


def quick(size="auto", **params):
    return FKRFE(size, n_estimators=15, n_rescreens=0, random_state=0, **params)


def brief(selector, X, y, **options):
    defaults = {"cv": KFold(2), "n_permutations": 0, "random_state": 0}
    return assess(selector, X, y, **defaults | options)


@pytest.mark.parametrize("last", [[], [StandardScaler(), Ridge()]])
def test_it_equals_cross_validation_of_the_pipeline(last):
    gaps = np.where(np.roll(X, 1, 0) > 1, np.nan, X)
    pipeline = make_pipeline(SimpleImputer(), "passthrough", quick(), *last)
    result = brief(pipeline, gaps, Y)
    assert_allclose(
        result.predictions, cross_val_predict(pipeline, gaps, Y, cv=KFold(2))
    )
    assert not hasattr(pipeline[0], "statistics_")
    assert_allclose(result.selector.predict(gaps), pipeline.fit(gaps, Y).predict(gaps))


def test_a_classifier_without_probabilities():
    pipeline = make_pipeline(KolmogorovFilter(2, random_state=0), SVC())
    result = brief(pipeline, X, Y > 0, scoring="roc_auc")
    expected = cross_val_score(pipeline, X, Y > 0, cv=KFold(2), scoring="roc_auc")
    assert_allclose(result.fold_scores, expected)
    assert_array_equal(np.unique(result.predictions), [0, 1])


def test_an_earlier_step_that_looks_at_y_finds_no_signal_in_noise():
    wide, y = gaussian(60, 3000)
    pipeline = make_pipeline(SelectKBest(f_regression, k=5), quick(5))
    result = brief(pipeline, wide, y, n_permutations=9)
    assert result.p_value > 0.1
    assert result.score < 0
    assert result.q_values.shape == (3000,)
    assert result.q_values.min() > 0.1


@pytest.mark.parametrize(
    "step",
    [
        VarianceThreshold(),
        make_column_transformer(
            (StandardScaler(), [f"g{j}" for j in range(11, 0, -1)])
        ),
    ],
)
def test_results_are_by_the_columns_of_x(step):
    pipeline = make_pipeline(step, FunctionTransformer(np.tanh), quick(2, keep="g9"))
    result = brief(pipeline, FRAME.assign(g0=1.0), Y)
    assert result.selection_frequency[[0, 7, 9]].tolist() == [0, 1, 1]
    assert result.q_values.argmin() == 7
    table = result.to_frame()
    assert table.loc[table["selected"], "name"].tolist() == ["g7", "g9"]
    assert "g9 kept" in " ".join(str(pickle.loads(pickle.dumps(result))).split())
    ax = Figure().subplots()
    assert FrequencyDisplay.from_assessment(result, ax=ax).names[0] == "g7"


def test_the_fitted_pipeline_keeps_its_names():
    result = brief(make_pipeline(StandardScaler(), quick(1)), FRAME, Y)
    assert [*result.selector.get_feature_names_out()] == ["g7"]
    assert result.selector[-1].summary()["name"][0] == "g7"


def test_new_columns_are_reported_as_such():
    result = brief(make_pipeline(PCA(4), quick()), FRAME, Y)
    assert sorted(result.to_frame()["name"]) == ["pca0", "pca1", "pca2", "pca3"]


@pytest.mark.parametrize("covariates", [["g3"], X[:, 3]])
@pytest.mark.parametrize("selector", [quick(), KolmogorovFilter(2, random_state=0)])
def test_weights_groups_and_covariates_reach_the_selector(selector, covariates):
    rows = np.arange(60)
    options = {"sample_weight": rows % 5, "groups": rows // 2, "covariates": covariates}
    piped, plain = (
        brief(model, FRAME, Y + X[:, 3], cv=2, n_permutations=2, **options)
        for model in (
            make_pipeline(FunctionTransformer(np.asarray), selector),
            selector,
        )
    )
    for name in "predictions", "q_values", "selection_frequency", "baseline_score":
        assert_allclose(getattr(piped, name), getattr(plain, name))


def test_a_pipeline_without_a_selector_is_refused():
    with pytest.raises(TypeError, match=r"must hold an FKRFE.*\['fit'\]"):
        brief(Pipeline([("fit", Ridge())]), X, Y)
