"""Columns are chosen for what they add to the covariates."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_array_equal
from problems import fit, gaussian, selected
from scipy import sparse
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline

from fkrfe import FKRFE, FkrfeWarning, KolmogorovFilter, assess
from fkrfe._validation import read_training

QUICK = {"n_estimators": 30, "screen_size": 20}


def study(n=200, p=200, seed=0, effect=1.0):
    """Columns 0 and 1 move y. The batch moves 10 to 39, age 40 to 69, and both y."""
    X, noise = gaussian(n, p, seed)
    rng = np.random.default_rng(seed + 99)
    batch, age = rng.integers(3, size=n), rng.uniform(20, 80, n)
    shift, curve = np.array([0, 3, -2])[batch], 2 * np.cos((age - 45) / 10)
    X[:, 10:40] += shift[:, None]
    X[:, 40:70] += curve[:, None]
    y = effect * (X[:, 0] + X[:, 1]) + shift + curve + 0.5 * noise
    return X, y, pd.DataFrame({"batch": np.array([*"abc"])[batch], "age": age})


RESPONSES = {
    "numbers": lambda y: y,
    "skewed": np.exp,
    "two classes": lambda y: y > 0,
    "three classes": lambda y: np.array([*"zxy"])[np.digitize(y, [-1.5, 2])],
    "grades": lambda y: pd.qcut(y, 5, [*"ABCDE"]),
}


@pytest.mark.parametrize("kind", RESPONSES)
def test_only_the_true_columns_are_selected(kind):
    X, y, C = study(300, effect=1.5)
    y = RESPONSES[kind](y)
    assert selected(fit(X, y, covariates=C, **QUICK)) == [0, 1]
    screen = KolmogorovFilter("fwe", random_state=0)
    assert selected(screen.fit(X, y, covariates=C)) == [0, 1]


def test_a_class_that_fills_one_batch_leaves_the_others_to_tell_apart():
    X, y, C = study(300, effect=2)
    labels = np.where(C["batch"] == "b", "own", np.where(y > -1, "high", "low"))
    assert selected(fit(X, labels, covariates=C, **QUICK)) == [0, 1]
    assert (
        read_training(X, labels, "auto", covariates=C).response.objective().n_free == 1
    )


def test_without_them_the_confounded_columns_win():
    X, y, _ = study()
    assert len(selected(KolmogorovFilter("fwe", random_state=0).fit(X, y))) > 50


@pytest.mark.parametrize("kind", ["numbers", "two classes"])
def test_where_columns_add_nothing_the_covariates_still_predict(kind):
    for seed in range(3):
        X, y, C = study(400, 800, seed, effect=0)
        y = RESPONSES[kind](y)
        selector = fit(X[:200], y[:200], covariates=C[:200], **QUICK)
        assert (selector.signal_, selector.n_features_) == ("none", 1)
        assert selector.score(X[200:], y[200:], covariates=C[200:]) > 0.85


@pytest.mark.parametrize("learner", ["auto", "forest"])
def test_the_batch_does_not_leak_into_genotypes_or_sparse_columns(learner):
    rng, batch = np.random.default_rng(0), np.arange(300) % 4
    X = rng.binomial(2, rng.uniform(0.02, 0.6, (4, 300))[batch]).astype(float)
    X[:, 150:] *= rng.random((300, 150)) < 0.1 + 0.1 * batch[:, None]
    y = X[:, 5] + 3 * batch + 0.5 * rng.normal(size=300)
    settings = {"covariates": batch, "learner": learner, **QUICK}
    assert selected(fit(sparse.csc_array(X), y, **settings)) == [5]


@pytest.mark.parametrize("learner", ["auto", "forest"])
def test_no_batch_gene_comes_in_to_correct_a_true_column(learner):
    X, y, C = study(300)
    X[:, 0] += X[:, 10:40].mean(axis=1)
    assert selected(fit(X, y, covariates=C, learner=learner, screen_size=30)) == [0, 1]


def test_no_batch_gene_pairs_up_with_an_effect_that_differs_by_batch():
    X, y, C = study(400)
    y += 2 * X[:, 0] * (C["batch"] == "b")
    assert not len(fit(X, y, covariates=C, **QUICK).interactions_["first"])


def test_a_dense_signal_beyond_the_covariates():
    X, y, C = study(300, 400, effect=0)
    factor = gaussian(300, 1, 5)[1]
    X[:, 100:300] += 0.5 * factor[:, None]
    selector = fit(X, y + factor, covariates=C, **QUICK)
    assert selector.signal_ == "dense"
    assert np.mean(np.array(selected(selector)) >= 100) > 0.9


def test_a_pair_shows_beside_the_covariates():
    X, y, C = study(250, 600, effect=0)
    selector = fit(X, 3 * y + 1.5 * np.sign(X[:, 2] * X[:, 3]), covariates=C, **QUICK)
    assert selected(selector) == [2, 3]
    assert selector.interactions_["second"].tolist() == [3]


@pytest.fixture(scope="module")
def fitted():
    X, y, C = study(400)
    C.loc[::17, "age"], C.loc[::23, "batch"] = np.nan, None
    return fit(X[:300], y[:300], covariates=C[:300], **QUICK), X[300:], y[300:], C[300:]


def test_values_stay_out_of_transform_and_are_needed_to_predict(fitted):
    selector, X, y, C = fitted
    assert selector.transform(X).shape == (100, selector.n_features_)
    assert selector.estimator_.n_features_in_ == selector.n_features_
    assert selector.score(X, y, covariates=C) > 0.8
    assert_array_equal(
        selector.model_.predict(selector.transform(X), covariates=C),
        selector.predict(X, covariates=C),
    )
    with pytest.raises(ValueError, match=r"'batch', 'age'.*Pass covariates="):
        selector.predict(X)
    with pytest.raises(ValueError, match="Pass covariates="):
        selector.model_.score(selector.transform(X), y)
    with pytest.raises(ValueError, match="in that order"):
        selector.predict(X, covariates=C[["age", "batch"]])
    with pytest.raises(ValueError, match="covariates has 5"):
        selector.predict(X, covariates=C[:5])
    with pytest.warns(FkrfeWarning, match="is a level that was seen"):
        selector.predict(X, covariates=C.assign(batch="new"))


def test_named_ones_are_kept():
    X, y, C = study()
    frame = pd.DataFrame(X).add_prefix("g").join(C)
    names, expected = ["age", "batch"], ["g0", "g1", "batch", "age"]
    selector = fit(frame, y, covariates=names, **QUICK)
    assert selector.get_feature_names_out().tolist() == expected
    assert selector.score(frame, y) == selector.score(frame, y, covariates=names) > 0.9
    for k in 4, "fwe":
        screen = KolmogorovFilter(k, random_state=0).fit(frame, y, covariates=names)
        assert screen.get_feature_names_out().tolist() == expected
    with pytest.raises(ValueError, match="takes none"):
        selector.predict(frame, covariates=C)
    with pytest.raises(ValueError, match="counts the 2 named covariates"):
        KolmogorovFilter(1).fit(frame, y, covariates=names)
    with pytest.raises(ValueError, match="Did you mean 'batch'"):
        fit(frame, y, covariates="bach")


@pytest.mark.parametrize(
    "form", [list, np.array, pd.Series, pd.Categorical, pl.Series, pa.array]
)
def test_one_covariate_in_any_container(form):
    X, y, C = study(60, 70)
    labels = C["batch"].tolist()
    expected = KolmogorovFilter().fit(X, y, covariates=pd.factorize(C["batch"])[0])
    found = KolmogorovFilter().fit(X, y, covariates=form(labels))
    assert found.scores_ == pytest.approx(expected.scores_, abs=1e-5)


def test_reselect_takes_them_too():
    X, y, C = study(100, 80)
    selector = fit(X, y, covariates=C, **QUICK)
    three = selector.reselect(X, y, 3, covariates=C)
    fresh = fit(X, y, covariates=C, n_features_to_select=3, **QUICK)
    assert_array_equal(three.predict(X, covariates=C), fresh.predict(X, covariates=C))
    with pytest.warns(FkrfeWarning, match="covariates are not the same"):
        selector.reselect(X, y, 3, covariates=C["age"])


def test_metadata_routing():
    X, y, C = study(150, 80)
    with sklearn.config_context(enable_metadata_routing=True):
        selector = FKRFE(task="regression", random_state=0, **QUICK)
        selector.set_fit_request(covariates=True).set_score_request(covariates=True)
        found = cross_validate(selector, X, y, cv=2, params={"covariates": C})
        assert found["test_score"].min() > 0.8
        screen = KolmogorovFilter(2).set_fit_request(covariates=True)
        assert selected(make_pipeline(screen, Ridge()).fit(X, y, covariates=C)[0]) == [
            0,
            1,
        ]


def test_scikit_learns_forests():
    X, y, C = study(150, 80)
    settings = {"covariates": C, "screen_size": 4, "n_rescreens": 0}
    selector = fit(X, y, estimator=RandomForestRegressor(20), **settings)
    assert selected(selector) == [0, 1]
    assert selector.score(X, y, covariates=C) > 0.9
    with pytest.raises(ValueError, match="Leave estimator=None"):
        fit(X, y > 0, estimator=RandomForestClassifier(), **settings)


@pytest.mark.parametrize("grouping", ["rows", "between groups", "within groups"])
def test_permutations_stay_within_the_strata(grouping):
    rng, groups = np.random.default_rng(0), np.arange(120) // 4
    sex, y = groups % 2, rng.normal(size=120)
    y = y[4 * groups] if grouping == "between groups" else y
    batch = np.arange(120) % 2 if grouping != "between groups" else groups % 3
    C, given = np.c_[sex, batch], None if grouping == "rows" else groups
    response = read_training(y[:, None], y, "auto", groups=given, covariates=C).response
    rows = response.permutations.draw(rng)
    assert_array_equal(C[rows], C)
    assert_array_equal(np.sort(rows), np.arange(120))
    assert (y[rows] != y).mean() > 0.3


def test_numeric_covariates_are_permuted_among_neighbours():
    age, y = np.linspace(0, 1, 240), gaussian(240, 1)[1]
    response = read_training(y[:, None], 30 * age + y, "auto", covariates=age).response
    moves = abs(response.permutations.draw(np.random.default_rng(0)) - np.arange(240))
    assert 2 < moves.mean() < 8


@pytest.mark.usefixtures("few_halves", "one_size")
def test_assess_asks_what_the_columns_add():
    for effect in 0, 1:
        X, y, C = study(120, 80, effect=effect)
        selector, settings = KolmogorovFilter(2), {"cv": 2, "n_permutations": 19}
        result = assess(selector, X, y, covariates=C, random_state=0, **settings)
        assert (result.p_value <= 0.05) == bool(effect)
        assert result.baseline_score > 0.5
        assert (result.score > result.baseline_score + 0.05) == bool(effect)
    assert "beyond the covariates?" in str(result)
    assert "the covariates alone" in " ".join(str(result).split())


def test_bad_covariates():
    X, y, C = study(60, 70)
    cases = {
        "has 60 levels in 60 rows": (y, pd.Categorical(range(60))),
        "Covariate 'batch' determines y": (C["batch"].map(str.upper), C),
        "the covariates determine y": (C["batch"] == "a", C),
        "Covariate 0 determines y": (np.exp(y), y),
        "Covariate 'age' determines y": (C["age"] > 50, C),
        "use up all that 60 rows": (y, X),
        "covariates has 59": (y, C[1:]),
        "a column for each": (y, 3.5),
    }
    for message, (response, covariates) in cases.items():
        with pytest.raises(ValueError, match=message):
            KolmogorovFilter().fit(X, response, covariates=covariates)
