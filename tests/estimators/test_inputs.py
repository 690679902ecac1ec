"""From the data as users hold it to a result, through every estimator."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from input_forms import FORMS, example, sent
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GroupKFold, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline

from fkrfe import (
    FKRFE,
    ForestClassifier,
    ForestRegressor,
    KolmogorovFilter,
    fused_kolmogorov,
    oob_permutation_importance,
)

ESTIMATORS = {
    "filter": KolmogorovFilter(random_state=0),
    "regressor": ForestRegressor(40, random_state=0),
    "classifier": ForestClassifier(40, random_state=0),
    "FKRFE": FKRFE(n_estimators=40, screen_size=8, n_rescreens=1, random_state=0),
}
every_estimator = pytest.mark.parametrize("name", ESTIMATORS)


def fit(name, X, y, **options):
    labels = np.where(y > 0, "high", "low") if name == "classifier" else y
    return clone(ESTIMATORS[name]).fit(X, labels, **options)


def outcome(estimator, X):
    """Everything that a fit decided, as one vector."""
    names = ["scores_", "support_", "ranking_", "feature_importances_", "oob_error_"]
    parts = [getattr(estimator, name) for name in names if hasattr(estimator, name)]
    for method in ["predict_proba", "predict"]:
        if hasattr(estimator, method):
            parts.append(getattr(estimator, method)(X))
            break
    return np.concatenate([np.ravel(part) for part in parts])


def survey(n_rows=80, n_noise=10, seed=0):
    """A frame in which a number and a category with four levels matter."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, n_noise + 1))).add_prefix("x")
    site = rng.integers(4, size=n_rows)
    X.insert(3, "site", np.array(list("abcd"))[site])
    X.insert(7, "batch", rng.choice(list("pqrstu"), n_rows))
    y = X["x5"] + np.array([1.5, -1.5, 0.5, -0.5])[site] + 0.3 * rng.normal(size=n_rows)
    return X, y.to_numpy()


@pytest.fixture(scope="module")
def outcomes_of_arrays():
    """The many forms hold only three different arrays, so each is fitted once."""
    return {}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_result_of_its_float64_array(form, outcomes_of_arrays):
    X, given = example(form)
    y = np.tanh(X[:, 11]) - np.tanh(X[:, 40]) + np.linspace(-0.5, 0.5, len(X))
    assert_array_equal(fused_kolmogorov(given, y), fused_kolmogorov(X, y))
    for name in ESTIMATORS:
        if (key := (name, X.tobytes())) not in outcomes_of_arrays:
            outcomes_of_arrays[key] = outcome(fit(name, X, y), X)
        assert_array_equal(outcome(fit(name, given, y), given), outcomes_of_arrays[key])


@every_estimator
@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.replace(dict(zip("abcdpq", "zyxwvA", strict=True))),
        lambda X: X.astype({"site": pd.CategoricalDtype(list("dxbca"))}),
        lambda X: X.assign(site=pd.Categorical([-ord(site) for site in X["site"]])),
        lambda X: X.to_numpy(),
        pl.from_pandas,
        pa.table,
    ],
    ids=["renamed", "reordered", "numbered", "objects", "polars", "arrow"],
)
def test_the_names_and_storage_of_levels_change_nothing(name, convert):
    X, y = survey()
    other = convert(X)
    assert_array_equal(outcome(fit(name, other, y), other), outcome(fit(name, X, y), X))


@every_estimator
def test_ordered_categories_act_as_their_ranks(name):
    X, y = survey()
    site = pd.Categorical(X["site"], list("bdca"), ordered=True)
    ordered, ranks = X.assign(site=site), X.assign(site=site.codes)
    expected = outcome(fit(name, ranks, y), ranks)
    assert_array_equal(outcome(fit(name, ordered, y), ordered), expected)


@pytest.mark.parametrize("name", ["regressor", "classifier", "FKRFE"])
@pytest.mark.filterwarnings("ignore:No value in column|.*missing in every row")
def test_an_unseen_level_counts_as_missing(name):
    X, y = survey()
    fitted = pickle.loads(pickle.dumps(fit(name, X, y)))
    unseen = outcome(fitted, X.assign(site="new"))
    assert_array_equal(unseen, outcome(fitted, X.assign(site=None)))
    assert not np.array_equal(unseen, outcome(fitted, X))


def test_importance_reads_categories_as_the_forest_did():
    X, y = survey()
    importance = oob_permutation_importance(
        fit("regressor", X, y), X, y, random_state=0
    )
    assert set(X.columns[np.argsort(importance)[-2:]]) == {"site", "x5"}


def test_a_category_is_found_among_thousands_of_numbers():
    X, y = survey(n_rows=100, n_noise=2000)
    X = X.copy().assign(row=[f"id{row}" for row in range(100)])
    selected = set(FKRFE(random_state=0).fit(X, y).get_feature_names_out())
    assert selected >= {"site", "x5"}
    assert selected.isdisjoint({"row", "batch"})


@every_estimator
@pytest.mark.parametrize("form", ["frame", "array", "sparse"])
def test_weight_zero_equals_leaving_the_row_out(name, form):
    X, y = survey()
    weights, groups = np.arange(len(y)) % 4, np.arange(len(y)) // 2
    X.loc[0, "site"] = "only in a row of weight zero"
    if form != "frame":
        X = X.select_dtypes("number").to_numpy()
        X = sparse.csr_array(X * (X > 0)) if form == "sparse" else X
    kept = weights > 0
    full = fit(name, X, y, sample_weight=weights, groups=groups)
    part = fit(name, X[kept], y[kept], sample_weight=weights[kept], groups=groups[kept])
    assert_array_equal(outcome(full, X), outcome(part, X))
    unweighted = fit(name, X[kept], y[kept], groups=groups[kept])
    assert not np.array_equal(outcome(part, X), outcome(unweighted, X))


@pytest.mark.parametrize("name", ["filter", "FKRFE"])
def test_weights_and_groups_are_routed(name):
    X, y = survey()
    metadata = {"sample_weight": 1 + np.arange(80) % 3, "groups": np.arange(80) // 4}
    with config_context(enable_metadata_routing=True):
        steps = [
            clone(ESTIMATORS[step]).set_fit_request(sample_weight=True, groups=True)
            for step in (name, "regressor")
        ]
        result = cross_validate(
            make_pipeline(*steps),
            X,
            y,
            cv=GroupKFold(2),
            scoring=make_scorer(r2_score).set_score_request(sample_weight=True),
            params=metadata,
            return_estimator=True,
            return_indices=True,
        )
    rows, (selector, forest) = result["indices"]["train"][0], result["estimator"][0]
    metadata = {key: values[rows] for key, values in metadata.items()}
    expected = fit(name, X.iloc[rows], y[rows], **metadata)
    assert_array_equal(outcome(selector, X), outcome(expected, X))
    X = expected.transform(X)
    expected = fit("regressor", X.iloc[rows], y[rows], **metadata)
    assert_array_equal(outcome(forest, X), outcome(expected, X))


@every_estimator
def test_fit_leaves_its_input_alone_and_keeps_no_copy(name):
    X, y = survey(n_rows=400, n_noise=150)
    weights = np.linspace(0, 5, len(y))
    before = X.copy(), y.copy(), weights.copy()
    fitted = fit(name, X, y, sample_weight=weights)
    pd.testing.assert_frame_equal(X, before[0])
    assert_array_equal([y, weights], before[1:])
    saved = pickle.dumps(fitted)
    assert X["x9"].to_numpy()[1:9].tobytes() not in saved
    assert X.select_dtypes("number").to_numpy()[9, :8].tobytes() not in saved
    assert b"pandas" not in saved


@every_estimator
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array, sparse.csr_array])
def test_all_arguments_may_be_unaligned(name, form):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 12)) * (rng.random((80, 12)) < 0.5)
    y = X[:, 3] + X[:, 5]
    given = {
        "X": form(X),
        "y": (y > 0).astype(np.int32) if name == "classifier" else y,
        "sample_weight": rng.uniform(1, 2, 80),
    }
    if name != "filter":
        given["groups"] = np.arange(80, dtype=np.int32) // 2
    if name in ("filter", "FKRFE"):
        given["covariates"] = rng.normal(size=(80, 2))
    moved = sent(given, 1)
    assert not moved["y"].flags.aligned
    plain, odd = (clone(ESTIMATORS[name]).fit(**each) for each in (given, moved))
    result = "scores_" if name in ("filter", "FKRFE") else "feature_importances_"
    assert_array_equal(getattr(odd, result), getattr(plain, result))
    again = pickle.loads(pickle.dumps(odd))
    assert_array_equal(getattr(again, result), getattr(plain, result))


@pytest.mark.filterwarnings("ignore:.*which values are missing")
def test_hapmap_runs_as_loaded(data_path):
    X = pd.read_csv(data_path("hapmap.csv.gz"))
    y = X.pop("population")
    selector = FKRFE(n_estimators=50, random_state=0).fit(X[::2], y[::2])
    assert list(selector.classes_) == ["CEU", "YRI"]
    assert selector.score(X[1::2], y[1::2]) > 0.9
    assert selector.transform(X).equals(X[selector.get_feature_names_out()])
    # A marker that is missing for one whole population separates them perfectly.
    missing = X.isna().groupby(y).mean()
    telling = (missing.max() == 1) & (missing.min() == 0)
    assert telling.any()
    assert np.all(fused_kolmogorov(X, y)[telling] == 1)


def test_pbmc_runs_as_loaded(data_path):
    X = sparse.load_npz(data_path("pbmc.npz"))
    with np.load(data_path("pbmc.npz")) as file:
        y = file["y"]
    selector = FKRFE(n_estimators=50, random_state=0).fit(X[::2], y[::2])
    assert selector.task_ == "regression"
    dense = clone(selector).fit(X[::2].toarray(), y[::2])
    assert_array_equal(outcome(selector, X), outcome(dense, X.toarray()))
    assert selector.transform(X).format == "csr"
    assert_array_equal(fused_kolmogorov(X, y), fused_kolmogorov(X.toarray(), y))


def test_pbmc_is_predicted_nearly_as_well_as_by_a_forest_on_all_columns(data_path):
    X = sparse.load_npz(data_path("pbmc.npz"))
    with np.load(data_path("pbmc.npz")) as file:
        y = file["y"]
    selector = FKRFE(n_estimators=50, random_state=0)
    ours, on_all = (
        cross_val_score(model, X, y, cv=KFold(4, shuffle=True, random_state=0)).mean()
        for model in (selector, ForestRegressor(50, random_state=0))
    )
    assert ours > on_all - 0.1
