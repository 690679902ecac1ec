"""What we assume of scikit-learn and Dask holds."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from problems import fit, gaussian, selected
from scipy import sparse
from sklearn.base import is_classifier, is_regressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import (
    ExtraTreesClassifier,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import get_scorer, roc_auc_score

from fkrfe import (
    FKRFE,
    FkrfeWarning,
    ForestRegressor,
    oob_permutation_importance,
)

X, NOISE = gaussian(300, 12)
Y = X[:, 5] + 0.4 * NOISE
RARE = np.arange(300) < 12
MARKED = X + 2.5 * RARE[:, None] * np.isin(np.arange(12), [2, 9])


def test_a_fitted_selector_is_known_as_a_classifier():
    selector, y = fit(X[:100], Y[:100] > 0), Y[200:] > 0
    assert is_classifier(selector)
    assert is_regressor(fit(X[:50], Y[:50], n_estimators=5))
    auc = roc_auc_score(y, selector.predict_proba(X[200:])[:, 1])
    assert get_scorer("roc_auc")(selector, X[200:], y) == auc > 0.9
    model = CalibratedClassifierCV(FrozenEstimator(selector)).fit(
        X[100:200], Y[100:200] > 0
    )
    assert get_scorer("roc_auc")(model, X[200:], y) > 0.9


@pytest.mark.parametrize(
    ("forest", "weights"),
    [
        (RandomForestClassifier(), np.where(RARE, 24, 1)),
        (RandomForestClassifier(class_weight="balanced"), None),
        (ExtraTreesClassifier(bootstrap=True, class_weight={True: 24}), None),
        (RandomForestClassifier(max_samples=0.5), np.where(RARE, 24, 1)),
    ],
)
def test_heavy_rows_are_out_of_bag_too(forest, weights):
    selector = FKRFE.paper(n_features_to_select=2, estimator=forest, n_estimators=25)
    selector.set_params(step=3, random_state=0).fit(MARKED, RARE, weights)
    assert selected(selector) == [2, 9]
    assert selector.path_["importances"][-2].min() > 0


def test_importances_warn_just_if_the_bags_were_drawn_by_weight():
    forest = RandomForestClassifier(20, class_weight="balanced").fit(MARKED, RARE)
    if np.mean([RARE[bag].mean() for bag in forest.estimators_samples_]) < 0.2:
        assert oob_permutation_importance(forest, MARKED, RARE).argmax() in (2, 9)
    else:
        with pytest.warns(FkrfeWarning, match=r"row\(s\) 0, 1, 2, .* never out of bag"):
            oob_permutation_importance(forest, MARKED, RARE)


@pytest.mark.parametrize("make", [FKRFE, FKRFE.paper])
@pytest.mark.parametrize("setting", [{"criterion": "poisson"}, {"max_samples": 100}])
def test_other_settings_of_a_forest(make, setting):
    counts = np.random.default_rng(0).poisson(np.exp(1 + X[:, 3]))
    selector = make(estimator=RandomForestRegressor(**setting), n_estimators=8)
    selector.set_params(n_features_to_select=1, random_state=0).fit(X[:, :5], counts)
    assert selected(selector) == [3]


def test_forests_that_cannot_work_are_refused_by_name():
    class BalancedRandomForestClassifier(RandomForestClassifier):
        sampling_strategy = "all"  # as imbalanced-learn's has

    with pytest.raises(TypeError, match="A BalancedRandomForestClassifier resamples"):
        FKRFE(estimator=BalancedRandomForestClassifier()).fit(X, RARE)
    with pytest.raises(ValueError, match="monotonic_cst goes by position"):
        FKRFE(estimator=RandomForestRegressor(monotonic_cst=[1] * 12)).fit(X, Y)


def test_the_getter_of_the_guide_keeps_negative_importances_last():
    def getter(forest):
        return forest.feature_importances_.clip(0)

    forest = ForestRegressor(20, random_state=0).fit(X, NOISE)
    helps = forest.feature_importances_ > 0
    assert (
        abs(forest.feature_importances_[~helps]).max()
        > forest.feature_importances_[helps].min()
    )
    for selector in (
        RFE(
            forest,
            n_features_to_select=int(helps.sum()),
            step=12,
            importance_getter=getter,
        ),
        SelectFromModel(forest, threshold=1e-12, importance_getter=getter),
    ):
        assert_array_equal(selector.fit(X, NOISE).get_support(), helps)


@pytest.mark.parametrize(
    ("kind", "chunks", "known"),
    [
        (np.asarray, (70, 5), False),
        (sparse.coo_array, (-1, 5), True),
        (sparse.coo_array, (-1, 5), False),
        (sparse.coo_array, (70, 5), True),
        (sparse.coo_array, (70, 5), False),
        (sparse.csr_matrix, (-1, 5), True),
        (sparse.csr_matrix, (70, 5), False),
    ],
)
def test_dask_chunks_of_any_kind_and_of_unknown_size(kind, chunks, known):
    lazy = da.from_array(X.clip(0), chunks)
    if not known:
        lazy = lazy[da.ones(300, dtype=bool, chunks=lazy.chunks[0])]
    lazy = lazy.map_blocks(kind, meta=kind(np.empty((0, 0))))
    if kind is sparse.coo_array and not sparse.issparse(lazy._meta):
        pytest.skip("This SciPy cannot index COO arrays: see the next test")
    ours, dense = (fit(table, Y, n_estimators=5) for table in (lazy, X.clip(0)))
    assert_array_equal(ours.predict(lazy), dense.predict(X.clip(0)))
    assert ours.transform(lazy).compute().shape == (300, ours.n_features_)


def test_chunks_that_dask_cannot_index_get_the_cure():
    lazy = da.from_array(X.clip(0), (-1, 5)).map_blocks(sparse.coo_matrix)
    with pytest.raises(TypeError, match=r"X.map_blocks\(scipy.sparse.csr_matrix\)"):
        fit(lazy, Y, n_estimators=5, screen_size=3)  # Whole chunks need no indexing.
    assert selected(fit(lazy.map_blocks(sparse.csr_matrix), Y, n_estimators=20)) == [5]
