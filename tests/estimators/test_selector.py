"""What FKRFE selects, and what it reports about it."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import gaussian, selected
from sklearn.base import clone
from sklearn.ensemble import (
    ExtraTreesRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)

from fkrfe import FKRFE, ForestRegressor, fused_kolmogorov
from fkrfe.datasets import make_example


def assert_found(selector, true_columns):
    """With a weak signal, one column of noise may get through."""
    assert set(true_columns) <= set(selected(selector))
    assert selector.n_features_ <= len(true_columns) + 1


@pytest.fixture(scope="module")
def data():
    X, noise = gaussian(100, 300)
    return X, X[:, 40] + X[:, 250] + 0.3 * noise


@pytest.fixture(scope="module")
def fitted(data):
    return FKRFE(random_state=0).fit(*data)


@pytest.mark.parametrize("number", [1, 2, 3, 5])
@pytest.mark.parametrize("learner", ["auto", "forest"])
def test_recovers_the_papers_examples(number, learner):
    n_wrong = 0
    for seed in range(3):
        X, y, support = make_example(number, n_features=500, random_state=seed)
        found = FKRFE(learner=learner, random_state=0).fit(X, y).support_
        n_wrong += np.count_nonzero(found != support)
    assert n_wrong <= 1


def test_finds_a_column_that_matters_only_beside_another():
    X, noise = gaussian(150, 2000)
    X[:, 7] += 1.2 * X[:, 900]
    y = X[:, 7] - 1.2 * X[:, 900] + 0.2 * noise
    forests = FKRFE(learner="forest", random_state=0)
    assert selected(forests.fit(X, y)) == [7, 900]
    assert 900 not in forests.set_params(n_rescreens=0).fit(X, y).screened_


@pytest.mark.parametrize(("slope", "expected"), [(0, [11]), (2, [11, 70])])
@pytest.mark.parametrize("learner", ["auto", "forest"])
def test_finds_a_column_that_moves_only_the_spread(slope, expected, learner):
    sizes = []
    for seed in range(5):
        X, noise = gaussian(250, 200, seed)
        y = slope * X[:, 70] + np.exp(X[:, 11]) * noise
        selector = FKRFE(learner=learner, random_state=0).fit(X, y)
        assert selector.support_[expected].all()
        sizes.append(selector.n_features_)
    assert np.median(sizes) <= len(expected) + 1


def test_keeps_many_columns_where_many_would_serve():
    X, factor = gaussian(60, 500)
    X[:, 200:300] += factor[:, None]
    chosen = np.array(selected(FKRFE(random_state=0).fit(X, factor > 0)))
    assert 15 <= len(chosen) <= 20
    assert ((chosen >= 200) & (chosen < 300)).mean() > 0.9


def test_near_copies_of_a_sparse_truth_do_not_widen_it():
    X, noise = gaussian(200, 200)
    X[:, 2:40] = X[:, np.arange(38) % 2] + 0.5 * X[:, 2:40]
    y = X[:, 0] + X[:, 1] + 0.2 * noise
    assert selected(FKRFE(random_state=0).fit(X, y)) == [0, 1]


def test_a_factor_common_to_all_columns_does_not_widen_it():
    X, noise = gaussian(150, 600)
    X += gaussian(150, 1, seed=1)[0]
    assert_found(
        FKRFE(random_state=0).fit(X, X[:, [9, 99]].sum(axis=1) + noise), [9, 99]
    )


def test_finds_many_weak_columns():
    X, noise = gaussian(400, 200)
    selector = FKRFE(random_state=0).fit(X, X[:, ::10].sum(axis=1) + noise)
    assert selector.support_[::10].sum() >= 19
    assert selector.n_features_ <= 24


def test_copied_rows_in_groups_are_not_taken_for_evidence():
    X, y = gaussian(40, 300)
    groups = np.repeat(np.arange(40), 5)
    selector = FKRFE(random_state=0).fit(X[groups], y[groups], groups=groups)
    assert selector.n_features_ <= 3


def test_paper_drops_the_least_important_of_the_best_scored(data):
    selector = FKRFE.paper(random_state=0).fit(*data)
    path, size = selector.path_, math.ceil(100 / math.log(100))
    assert_array_equal(selector.scores_, fused_kolmogorov(*data))
    assert_array_equal(
        selector.screened_, np.sort(np.argsort(-selector.scores_)[:size])
    )
    assert path["n_features"].tolist() == list(range(size, 0, -1))
    assert not path["round"].any()
    for step, (features, importances) in enumerate(
        zip(path["features"][:-1], path["importances"], strict=False)
    ):
        dropped = set(features) - set(path["features"][step + 1])
        assert dropped == {features[importances.argmin()]}
    assert selected(selector) == sorted(path["features"][path["oob_loss"].argmin()])
    assert selector.estimator_.get_params()["max_features"] == 1 / 3


def test_papers_loss_is_the_out_of_bag_error_of_a_forest(data):
    X, y = data
    path = FKRFE.paper(random_state=0).fit(X, 10 * y + 5).path_
    forest = ForestRegressor(random_state=1).fit(X[:, path["features"][0]], 10 * y + 5)
    assert_allclose(path["oob_loss"][0], forest.oob_error_, rtol=0.1)


def test_equal_error_rates_go_to_the_smaller_set():
    X, _ = gaussian(60, 30)
    y = np.arange(60) % 2
    X[:, :5] += 50 * y[:, None]
    selector = FKRFE.paper(random_state=0).fit(X, y)
    assert selector.path_["oob_loss"].min() == 0
    assert selector.n_features_ == 1


@pytest.mark.filterwarnings("ignore:.*match y perfectly")
def test_copies_are_chosen_by_lot_not_by_position():
    X, _ = gaussian(40, 1)
    selector = FKRFE(1, n_estimators=10, n_rescreens=0, screen_size=3)
    picks = {
        selected(selector.set_params(random_state=seed).fit(X.repeat(6, 1), X[:, 0]))[0]
        for seed in range(40)
    }
    assert picks == set(range(6))


def test_attributes_agree(fitted, data):
    path = pd.DataFrame(fitted.path_)
    assert path["features"].map(len).tolist() == path["n_features"].tolist()
    assert selected(fitted) in path["features"].map(sorted).tolist()
    assert_array_equal(fitted.support_, fitted.ranking_ == 1)
    assert_array_equal(
        np.flatnonzero(fitted.ranking_ < fitted.ranking_.max()), fitted.screened_
    )
    assert np.unique(fitted.ranking_).tolist() == list(
        range(1, fitted.ranking_.max() + 1)
    )
    assert fitted.n_features_ == 2
    X = data[0]
    assert_array_equal(fitted.predict(X), fitted.model_.predict(fitted.transform(X)))
    assert not hasattr(fitted, "predict_proba")
    assert not hasattr(fitted, "classes_")


def test_ranking_follows_the_order_of_elimination(data):
    selector = FKRFE.paper(n_features_to_select=1, n_estimators=20, random_state=0)
    path = selector.fit(*data).path_
    last_of_each_set = [features[-1] for features in path["features"]]
    assert_array_equal(selector.ranking_[last_of_each_set], path["n_features"])


@pytest.mark.parametrize("size", [1, 17, 120])
def test_a_given_size_is_visited(data, size):
    selector = FKRFE(size, n_estimators=20, step=0.5, random_state=0).fit(*data)
    assert selector.n_features_ == size
    assert size in selector.path_["n_features"]


@pytest.mark.parametrize(
    ("step", "sizes"), [(4, [10, 6, 2, 1]), (0.5, [10, 5, 3, 2, 1]), (1.0, [10, 1])]
)
def test_step(data, step, sizes):
    selector = FKRFE.paper(screen_size=10, step=step, n_estimators=10).fit(*data)
    assert selector.path_["n_features"].tolist() == sizes


def test_rescreens_are_rounds(data):
    selector = FKRFE(n_rescreens=2, n_estimators=10, random_state=0).fit(*data)
    assert set(selector.path_["round"]) == {0, 1, 2}


def test_a_screen_wider_than_x_is_all_that_varies(data):
    X = np.column_stack([data[0][:, 38:43], np.ones(100)])
    selector = FKRFE(screen_size=1000, n_estimators=20, random_state=0).fit(X, data[1])
    assert selector.screened_.tolist() == [0, 1, 2, 3, 4]
    assert FKRFE(6, n_estimators=20).fit(X, data[1]).support_.all()


def test_one_standard_error(fitted, data):
    path = pd.DataFrame(fitted.path_).query("learner == 'forest'")
    close = path[path["oob_loss"] <= path["oob_loss"].min() + path["oob_loss_se"]]
    assert fitted.reselect(*data, "1se").n_features_ == close["n_features"].min()


@pytest.mark.parametrize("rule", ["auto", 1, 5, 23, 70])
def test_reselect_equals_a_new_fit(fitted, data, rule):
    new, fresh = fitted.reselect(*data, rule), FKRFE(rule, random_state=0).fit(*data)
    assert new.get_params() == fresh.get_params()
    assert_array_equal(new.ranking_, fresh.ranking_)
    assert_array_equal(new.predict(data[0]), fresh.predict(data[0]))
    assert (fitted.n_features_to_select, fitted.n_features_) == ("auto", 2)


@pytest.mark.parametrize("parameters", [{"n_features_to_select": "min"}, {"step": 0.5}])
def test_reselect_fits_again_where_the_path_would_differ(data, parameters):
    selector = FKRFE(n_estimators=20, random_state=0, **parameters).fit(*data)
    new = selector.reselect(*data, 7)
    assert_array_equal(new.predict(data[0]), clone(new).fit(*data).predict(data[0]))
    assert new.signal_ == "sparse"


def test_reselect_equals_a_new_fit_where_the_size_had_widened_the_screen():
    X, noise = gaussian(100, 400)
    y, settings = (
        X[:, :150].sum(axis=1) + noise,
        {"n_estimators": 10, "random_state": 0},
    )
    again = FKRFE(200, **settings).fit(X, y).reselect(X, y, 150)
    assert selected(again) == selected(FKRFE(150, **settings).fit(X, y))


def test_reselect_by_loss_chooses_among_the_forests(fitted, data):
    path = pd.DataFrame(fitted.path_).query("learner == 'forest'")
    new = fitted.reselect(*data, "min")
    assert selected(new) == sorted(path["features"][path["oob_loss"].idxmin()])
    assert (new.signal_, new.model_) == (None, new.estimator_)


def test_a_given_size_keeps_what_any_learner_found():
    X, noise = gaussian(250, 200)
    selector = FKRFE(4, random_state=0).fit(X, 2 * X[:, 70] + np.exp(X[:, 11]) * noise)
    assert selector.support_[[11, 70]].all()


def test_reselect_between_and_beyond_the_steps(fitted, data):
    assert 70 not in fitted.path_["n_features"]
    wide = fitted.reselect(*data, 70)
    assert wide.n_features_ == 70
    assert fitted.ranking_[wide.support_].max() <= fitted.ranking_[~wide.support_].min()
    with pytest.raises(ValueError, match="widest set on the path has 88"):
        fitted.reselect(*data, 89)
    with pytest.raises(ValueError, match="expecting 300 features"):
        fitted.reselect(data[0][:, 1:], data[1], 3)


def test_kept_columns_stay_and_others_must_add_to_them():
    X, noise = gaussian(150, 200)
    X[:, 100:160] += X[:, [5]]  # These follow the confounder, and add nothing to it.
    y = 2 * X[:, 5] + X[:, 20] + 0.3 * noise
    frame = pd.DataFrame(X).add_prefix("g")
    selector = FKRFE(keep=["g5", 199], random_state=0).fit(frame, y)
    assert selector.get_feature_names_out().tolist() == ["g5", "g20", "g199"]
    assert all({5, 199} <= set(features) for features in selector.path_["features"])


@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_rare_class(class_weight):
    y, sizes = np.where(np.arange(400) < 20, "ill", "well"), []
    for seed in range(3):
        X, _ = gaussian(400, 300, seed)
        X[:20, [30, 200]] += 2
        selector = FKRFE(class_weight=class_weight, random_state=0).fit(X, y)
        assert selector.support_[[30, 200]].all()
        sizes.append(selector.n_features_)
    assert np.median(sizes) <= 3
    assert selector.classes_.tolist() == ["ill", "well"]
    assert_allclose(selector.predict_proba(X).sum(axis=1), 1)


@pytest.mark.parametrize(
    "forest",
    [
        RandomForestRegressor(15),
        ExtraTreesRegressor(15, bootstrap=True, max_features=4),
        RandomForestClassifier(15, class_weight={"high": 1, "low": 2}),
        ForestRegressor(15, max_features=1.0),
    ],
    ids=lambda forest: type(forest).__name__,
)
def test_another_forest(data, forest):
    X, y = data
    if isinstance(forest, RandomForestClassifier):
        y = np.where(y > 0, "high", "low")
    selector = FKRFE(2, estimator=forest, screen_size=5, n_rescreens=0, random_state=0)
    assert selected(selector.fit(X, y)) == [40, 250]
    assert type(selector.estimator_) is type(forest)
    assert selector.estimator_.n_estimators == 15
    assert selector.score(X, y) > 0.9
    assert forest.random_state is None
    assert not hasattr(forest, "n_features_in_")


def test_a_fitted_selector_holds_no_copy_of_x():
    X, y = gaussian(400, 5000)
    selector = FKRFE(n_estimators=10, random_state=0).fit(X, y + X[:, 0])
    assert len(pickle.dumps(selector)) < X.nbytes / 20


def test_progress_bar(data, capsys):
    FKRFE(n_estimators=10).fit(*data)
    assert capsys.readouterr() == ("", "")
    FKRFE(n_estimators=10, verbose=1).fit(*data)
    assert "100%" in capsys.readouterr().err
