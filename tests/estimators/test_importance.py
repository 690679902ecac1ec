"""oob_permutation_importance, for our forests and scikit-learn's."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.ensemble import (
    ExtraTreesClassifier,
    ExtraTreesRegressor,
    GradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.exceptions import NotFittedError

from fkrfe import ForestClassifier, ForestRegressor, oob_permutation_importance

rng = np.random.default_rng(0)
X = rng.normal(size=(150, 5))
Y = 2 * X[:, 3] + rng.normal(size=150) / 2
LABELS = np.array(["low", "middle", "high"])[np.digitize(Y, [-1, 1])]
WEIGHTS = rng.integers(3, size=150)
GAPPY = np.where(rng.random(X.shape) < 0.15, np.nan, X.round(1))

FORESTS = [
    (ForestRegressor(5), Y),
    (ForestClassifier(5), LABELS),
    (RandomForestRegressor(5), Y),
    (RandomForestClassifier(5, max_samples=0.8), LABELS),
]


@pytest.mark.parametrize(("forest", "y"), FORESTS[:2])
def test_our_forests_importances_come_back_from_the_same_seed(forest, y):
    frame = pd.DataFrame(GAPPY).assign(kind=list("abcde") * 30).rename(columns=str)
    forest = clone(forest).set_params(random_state=1)
    forest.fit(frame, y, WEIGHTS, groups=np.arange(150) // 2)
    same = oob_permutation_importance(forest, frame, y, random_state=1, n_jobs=2)
    np.testing.assert_array_equal(same, forest.feature_importances_)
    assert (oob_permutation_importance(forest, frame, y, random_state=2) != same).any()


@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize(
    ("forest", "data", "y"),
    [
        (RandomForestRegressor(criterion="absolute_error"), X, Y),
        (RandomForestRegressor(criterion="poisson"), GAPPY, np.exp(Y / 2)),
        (RandomForestRegressor(monotonic_cst=[1, 1, 1, 1, 1]), X, Y),
        (RandomForestRegressor(ccp_alpha=0.1), sparse.csr_array(X), Y),
        (ExtraTreesRegressor(bootstrap=True), GAPPY, Y),
        (RandomForestClassifier(), pd.DataFrame(X.round()).astype("category"), LABELS),
        (
            RandomForestClassifier(class_weight={"low": 0, "middle": 1, "high": 5}),
            X,
            LABELS,
        ),
        (
            ExtraTreesClassifier(bootstrap=True),
            pd.DataFrame(GAPPY, columns=list("abcde")),
            Y > 0,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*bags by weight")
def test_the_true_column_of_a_scikit_learn_forest_comes_first(forest, data, y, weights):
    forest = (
        clone(forest).set_params(n_estimators=6, random_state=0).fit(data, y, weights)
    )
    found = oob_permutation_importance(forest, data, y, random_state=0)
    assert found.argmax() == 3
    threaded = oob_permutation_importance(forest, data, y, random_state=0, n_jobs=4)
    np.testing.assert_array_equal(threaded, found)


@pytest.mark.parametrize(("forest", "y"), FORESTS)
def test_other_data_is_refused(forest, y):
    forest = clone(forest).set_params(random_state=0)
    with pytest.raises(NotFittedError):
        oob_permutation_importance(forest, X, y)
    forest.fit(X, y)
    for other_X, other_y, message in [
        (X[:, :4], y, "X has 4 features"),
        (X[:100], y[:100], "X has 100 rows"),
        (X, y[:100], "y has 100 values"),
        (X[::-1], y[::-1], "same order"),
        (X, y[::-1], "same order"),
        (X[:, ::-1], y, "fitted on"),
        (X, np.arange(150), "fitted on"),
    ]:
        with pytest.raises(ValueError, match=message):
            oob_permutation_importance(forest, other_X, other_y)


def test_more_rows_than_at_fit_are_refused():
    forest = RandomForestRegressor(2).fit(X[:100], Y[:100])
    with pytest.raises(ValueError, match="X has 150 rows"):
        oob_permutation_importance(forest, X, Y)


def test_forests_without_out_of_bag_rows_or_one_output_are_refused():
    with pytest.raises(ValueError, match="bootstrap=True"):
        oob_permutation_importance(ExtraTreesRegressor(2).fit(X, Y), X, Y)
    with pytest.raises(ValueError, match="2 outputs"):
        oob_permutation_importance(RandomForestRegressor(2).fit(X, X[:, :2]), X, Y)
    with pytest.raises(TypeError, match="got GradientBoostingRegressor"):
        oob_permutation_importance(GradientBoostingRegressor(), X, Y)
