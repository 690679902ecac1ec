"""`fused_kolmogorov` and `KolmogorovFilter` as users call them."""

import pickle

import dask.array
import numpy as np
import pandas as pd
import pytest
from kolmogorov_oracle import cdf_scores, ks_scores
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import false_discovery_control
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from fkrfe import KolmogorovFilter, fused_kolmogorov
from fkrfe._screening.error_rates import false_discovery_pvalues, familywise_pvalues

TRUE = [17, 140]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 200))
    return X, X[:, TRUE].sum(axis=1) + 0.1 * rng.normal(size=120)


def expected_failures(estimator):
    reason = "n counts rows, so a weight of 2 is not a repeated row"
    return {
        f"check_sample_weight_equivalence_on_{form}_data": reason
        for form in ("dense", "sparse")
    }


@pytest.mark.filterwarnings("ignore::UserWarning")  # of the checks' tiny, odd data
@parametrize_with_checks([KolmogorovFilter()], expected_failed_checks=expected_failures)
def test_follows_scikit_learn(estimator, check):
    check(estimator)


def test_scores_equal_ks_2samp(data, simd):
    X, y = data[0][:, 10:21].round(1), data[1]
    slices = [np.argsort(np.argsort(y)) * g // 120 for g in (3, 4, 5)]
    assert_allclose(fused_kolmogorov(X, y), ks_scores(X, slices), rtol=0, atol=1e-12)


def test_sparse_and_threads_give_the_same_bits():
    rng = np.random.default_rng(1)
    X, y = rng.poisson(0.3, (50, 20_000)) * rng.normal(size=20_000), rng.normal(size=50)
    scores = fused_kolmogorov(X, y)
    assert_array_equal(fused_kolmogorov(X, y, n_jobs=4), scores)
    assert_array_equal(fused_kolmogorov(sparse.csr_array(X), y, n_jobs=2), scores)


def test_the_function_is_the_plain_statistic_even_with_a_rare_class(data):
    X, y = data[0][:, :5], np.repeat([0, 1, 2], [60, 59, 1])
    with pytest.warns(UserWarning, match="class"):
        scores = fused_kolmogorov(X, y, task="classification")
    assert_allclose(scores, ks_scores(X, [y]), rtol=0, atol=1e-12)


def test_select_k_best(data):
    selector = SelectKBest(fused_kolmogorov, k=2).fit(*data)
    assert_array_equal(selector.get_support(indices=True), TRUE)


@pytest.mark.parametrize(("k", "size"), [("auto", 26), (2, 2), (10**30, 200)])
def test_sizes(data, k, size):
    selector = KolmogorovFilter(k).fit(*data)
    assert selector.support_.sum() == size
    assert selector.support_[TRUE].all()
    assert (selector.task_, selector.pvalues_) == ("regression", None)
    assert_array_equal(selector.scores_, fused_kolmogorov(*data))


def test_names_grid_search_and_pickle(data):
    X, y = pd.DataFrame(data[0]).add_prefix("x"), data[1]
    pipeline = make_pipeline(KolmogorovFilter(), LinearRegression())
    search = GridSearchCV(pipeline, {"kolmogorovfilter__k": [1, 2]}, cv=2).fit(X, y)
    selector = pickle.loads(pickle.dumps(search.best_estimator_[0]))
    assert list(selector.get_feature_names_out()) == ["x17", "x140"]
    selector.support_ = selector.support_[1:]
    with pytest.raises(ValueError, match="support_ does not have one entry"):
        pickle.loads(pickle.dumps(selector))


def test_weights(data):
    def scores(X, y, weights=None):
        return KolmogorovFilter().fit(X, y, sample_weight=weights).scores_

    X, y = data
    assert_array_equal(scores(X, y, np.full(120, 0.1)), scores(X, y))
    weights = np.random.default_rng(2).integers(3, size=120)
    kept = weights > 0
    assert_array_equal(scores(X, y, weights), scores(X[kept], y[kept], weights[kept]))
    expected = cdf_scores(X, [(y > 0).astype(int)], weights)
    assert_allclose(scores(X, y > 0, weights), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("k", value) for value in (0, 0.5, "all", None, True)],
        *[("alpha", value) for value in (0, 1, 1e-5, np.nan, "0.05", None)],
        ("n_slices", 1),
        ("task", "ranking"),
        ("random_state", -1),
        ("n_jobs", 0),
    ],
)
def test_invalid_parameters(data, name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        KolmogorovFilter(**{name: value}).fit(*data)


def test_familywise_pvalues_count_the_maxima():
    nulls = np.array([[0.1, 0.3], [0.5, 0.2], [0.2, 0.2]])
    scores = np.array([0.6, 0.1 + 0.2, 0.0])  # 0.1 + 0.2 rounds to just above 0.3
    batch = np.split(nulls.T, 2)
    assert_array_equal(familywise_pvalues(scores, [batch]), [1 / 4, 3 / 4, 1])


def test_false_discovery_pvalues_are_benjamini_hochberg_on_pooled_pvalues():
    rng = np.random.default_rng(3)
    runs = rng.integers(30, size=(20, 50)) / 30
    runs[0, :10] += 0.5
    pooled = [np.mean(runs >= score) for score in runs[0]]
    expected = false_discovery_control(pooled)
    batches = [runs[1:4].T], np.split(runs[4:].T, 2)
    assert_allclose(false_discovery_pvalues(runs[0], batches), expected)


@pytest.mark.parametrize("k", ["fwe", "fdr"])
def test_error_control_keeps_the_true_columns(data, k):
    selector = KolmogorovFilter(k, alpha=0.01, random_state=0).fit(*data)
    assert_array_equal(selector.get_support(indices=True), TRUE)
    assert_array_equal(selector.pvalues_[TRUE], [0.001, 0.001])
    again = KolmogorovFilter(k, alpha=0.01, random_state=0, n_jobs=2).fit(*data)
    assert_array_equal(again.pvalues_, selector.pvalues_)


@pytest.mark.parametrize("k", ["fwe", "fdr"])
def test_error_rate_on_correlated_tied_and_weighted_noise(k):
    errors = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(30, 1)) + rng.normal(size=(30, 16))
        X[:, ::2] = X[:, ::2].round()
        selector = KolmogorovFilter(k, alpha=0.2, random_state=seed)
        selector.fit(X, rng.normal(size=30), sample_weight=rng.uniform(1, 3, 30))
        errors += selector.support_.any()
    assert 4 <= errors <= 20  # 12 are expected, give or take 3


def test_pvalues_are_the_same_for_each_form_of_x(data):
    def pvalues(X):
        return KolmogorovFilter("fdr", random_state=0).fit(X, data[1]).pvalues_

    X = data[0][:, 10:30].round()
    expected = pvalues(X)
    assert_array_equal(pvalues(sparse.csr_array(X)), expected)
    assert_array_equal(pvalues(pd.DataFrame(X).astype({3: "Int64"})), expected)
    with dask.config.set(scheduler="synchronous"):
        assert_array_equal(pvalues(dask.array.from_array(X, (50, 7))), expected)


@pytest.mark.filterwarnings("ignore:Neighbouring rows")
def test_groups_stop_near_copies_from_looking_like_evidence():
    rng = np.random.default_rng(4)
    groups = np.arange(40).repeat(rng.integers(4, 7, 40))
    X = rng.normal(size=(40, 100))[groups] + 0.05 * rng.normal(size=(len(groups), 100))
    y = rng.random(40)[groups] < 0.5
    selector = KolmogorovFilter("fwe", random_state=0)
    assert selector.fit(X, y).support_.sum() > 10
    assert selector.fit(X, y, groups=groups).support_.sum() == 0


@pytest.mark.filterwarnings("ignore:.*which values are missing")
def test_genotypes_with_missing_and_constant_columns(data_path):
    frame = pd.read_csv(data_path("hapmap.csv.gz"))
    y = frame.pop("population")
    scores = KolmogorovFilter().fit(frame, y).scores_
    expected = cdf_scores(frame.to_numpy(float)[:, ::20], [pd.factorize(y)[0]])
    assert_allclose(scores[::20], expected, rtol=0, atol=1e-12)
