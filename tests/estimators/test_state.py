"""A fitted state is whole, and knows the data and the names that it came from."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from problems import fit, gaussian, selected
from scipy import sparse
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor

from fkrfe import (
    FKRFE,
    FkrfeWarning,
    ForestClassifier,
    ForestRegressor,
    KolmogorovFilter,
    PathDisplay,
    assess,
)

X, NOISE = gaussian(80, 30)
Y = X[:, 4] + X[:, 11] + 0.3 * NOISE
FRAME = pd.DataFrame(X).add_prefix("g")
ESTIMATORS = [
    FKRFE(n_estimators=5),
    KolmogorovFilter(),
    ForestRegressor(5),
    ForestClassifier(5),
]


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt])
def test_a_fit_that_fails_changes_nothing(estimator, fitted, failure, monkeypatch):
    estimator = clone(estimator).fit(FRAME, Y > 0) if fitted else clone(estimator)
    before = pickle.dumps(estimator)

    def fail(*arguments):
        raise failure

    monkeypatch.setattr("fkrfe._threads.Threads.map", fail)
    with pytest.raises(failure):
        estimator.fit(FRAME.iloc[:, :2:-1], Y > 1)
    assert pickle.dumps(estimator) == before


def test_what_a_failed_fit_of_format_1_left_still_loads():
    state = FKRFE(7).__getstate__() | {"_fkrfe_format": 1, "n_features_in_": 6}
    (selector := FKRFE()).__setstate__(state)
    assert selector.n_features_to_select == 7


@pytest.mark.parametrize("estimator", [None, RandomForestRegressor()])
def test_the_inner_models_know_their_names(estimator):
    selector = fit(
        FRAME, Y, n_features_to_select=2, n_estimators=20, estimator=estimator
    )
    for model in selector.estimator_, selector.model_:
        assert model.feature_names_in_.tolist() == ["g4", "g11"]
        with pytest.raises(ValueError, match="same order"):
            model.predict(FRAME[["g11", "g4"]])
    assert_array_equal(
        model.predict(selector.transform(FRAME)), selector.predict(FRAME)
    )


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame])
def test_inverse_transform_checks_names_and_order(container):
    selector = KolmogorovFilter(2).fit(FRAME, Y)

    def restore(*names):
        return selector.inverse_transform(
            container(dict(zip(names, X.T, strict=False)))
        )

    assert_array_equal(restore("g4", "g11")[:, [4, 11]], X[:, :2])
    with pytest.raises(ValueError, match="same order"):
        restore("g11", "g4")
    with pytest.raises(ValueError, match="unseen at fit time:\n- g5"):
        restore("g4", "g5")
    with pytest.warns(FkrfeWarning, match="taken by position"):
        restore("a", "b")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_inverse_of_an_empty_selection(form):
    selector = KolmogorovFilter("fwe", random_state=0).fit(X, NOISE)
    restored = selector.inverse_transform(selector.transform(form(X)))
    assert (restored.shape, abs(restored).sum()) == (X.shape, 0)


@pytest.mark.parametrize(
    ("table", "y", "rows"),
    [
        (X[:50], Y[:50], {}),
        (X, X[:, 20] + NOISE, {}),
        (X[:, ::-1], Y, {}),
        (X, Y, {"sample_weight": 1 + np.arange(80) % 2}),
        (X, Y, {"groups": np.arange(80) // 2}),
    ],
    ids=["rows", "y", "X", "weights", "groups"],
)
def test_reselect_on_other_data_warns_and_fits_anew(table, y, rows):
    with pytest.warns(FkrfeWarning, match="not the same as at fit"):
        new = fit(X, Y, n_estimators=9).reselect(table, y, 2, **rows)
    fresh = fit(table, y, n_estimators=9, n_features_to_select=2, **rows)
    assert_array_equal(new.predict(table), fresh.predict(table))


def test_reselect_knows_the_same_data_in_another_container():
    assert selected(fit(X, Y).reselect(sparse.csr_array(X), list(Y), 2)) == [4, 11]


def test_the_plot_names_the_size_that_was_asked_for():
    selector = fit(X, Y, n_features_to_select=26, n_estimators=5)
    assert 26 not in selector.path_["n_features"]
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = PathDisplay.from_estimator(selector, ax=figure.subplots()).ax_
    assert ax.get_legend_handles_labels()[1][-1] == "Chosen: 26 columns"


@pytest.mark.usefixtures("one_size")
def test_a_kept_column_is_no_yardstick_and_no_finding():
    selector = FKRFE(keep="g0", n_estimators=9)
    result = assess(selector, FRAME, Y, cv=2, n_permutations=19, random_state=0)
    assert result.chance_frequency < 0.9
    assert "2 of the 2 selected are stable" in str(result)
    assert ["g0", "kept", "100%", "no"] in map(str.split, str(result).splitlines())
