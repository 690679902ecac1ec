"""FKRFE as a scikit-learn estimator: reproducible, composable and clear in errors."""

import _thread
import itertools
import pickle
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from fkrfe import FKRFE, ForestClassifier, _grower
from fkrfe.datasets import make_example

X, Y, SUPPORT = make_example(2, n_features=100, random_state=0)
BOOTSTRAP = "A bootstrap of weighted rows differs from one of repeated rows."


@parametrize_with_checks(
    [
        FKRFE(),
        FKRFE(task="regression", n_estimators=30),
        FKRFE(task="classification", n_estimators=30),
    ],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": BOOTSTRAP,
        "check_sample_weight_equivalence_on_sparse_data": BOOTSTRAP,
    },
)
@pytest.mark.filterwarnings("ignore::UserWarning:.*estimator_checks")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def fingerprint(selector, X=X):
    path = selector.path_
    parts = [
        path["oob_loss"],
        *path["importances"],
        selector.scores_,
        selector.predict(X),
    ]
    return np.concatenate([*parts, selector.ranking_]).tobytes()


@pytest.fixture(scope="module")
def fitted():
    return FKRFE(random_state=3).fit(X, Y)


@pytest.mark.parametrize("n_jobs", [1, 2, 4])
def test_same_bits_at_any_n_jobs(fitted, n_jobs):
    again = FKRFE(random_state=3, n_jobs=n_jobs).fit(X, Y)
    assert fingerprint(again) == fingerprint(fitted)


def test_same_bits_at_any_simd_level(fitted, simd):
    assert fingerprint(clone(fitted).fit(X, Y)) == fingerprint(fitted)


def test_same_bits_in_a_new_process(fitted):
    script = (
        "import pickle, sys; selector, X, y = pickle.load(sys.stdin.buffer);"
        "pickle.dump(selector.fit(X, y), sys.stdout.buffer)"
    )
    job = pickle.dumps((clone(fitted), X, Y))
    done = subprocess.run(
        [sys.executable, "-P", "-c", script], input=job, capture_output=True, check=True
    )
    assert fingerprint(pickle.loads(done.stdout)) == fingerprint(fitted)


@pytest.mark.parametrize("make", [FKRFE, FKRFE.paper])
def test_units_do_not_matter(make):
    y = np.cbrt(np.cbrt(Y))
    expected = make(random_state=0).fit(X, y).ranking_
    scales = 2.0 ** np.resize([-40, 40], X.shape[1])
    assert_array_equal(make(random_state=0).fit(X * scales, y).ranking_, expected)
    assert_array_equal(make(random_state=0).fit(X, y + 1e9).support_, expected == 1)


def test_input_is_left_alone():
    frozen_x, frozen_y = X.copy(), Y.copy()
    FKRFE(n_estimators=10).fit(frozen_x, frozen_y)
    assert_array_equal(frozen_x, X)
    assert_array_equal(frozen_y, Y)


def test_in_a_pipeline_and_a_grid_search():
    frame, y = pd.DataFrame(X).add_prefix("g"), np.cbrt(np.cbrt(Y))
    selector = FKRFE(n_estimators=30, random_state=0).set_output(transform="pandas")
    grid = {"fkrfe__n_features_to_select": [1, 2]}
    search = GridSearchCV(make_pipeline(selector, LinearRegression()), grid, cv=3)
    model = search.fit(frame, y).best_estimator_[-1]
    assert model.feature_names_in_.tolist() == frame.columns[SUPPORT].tolist()


@pytest.mark.filterwarnings("ignore:.*match y perfectly")
def test_an_explicit_task_sets_the_tags():
    assert not is_classifier(FKRFE())
    assert not is_regressor(FKRFE())
    assert is_regressor(FKRFE(task="regression"))
    selector = FKRFE(task="classification", n_estimators=30, random_state=0)
    scores = cross_val_score(selector, X, X[:, 0] > 0, cv=2, scoring="roc_auc")
    assert scores.mean() > 0.9


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_ends_a_fit_and_its_threads(monkeypatch, n_jobs):
    grow, calls = _grower.grow, itertools.count(1)

    def interrupted(*arguments):
        # A timer could fire in a callback of the garbage collector, which swallows it.
        if next(calls) == 3:
            _thread.interrupt_main()
        return grow(*arguments)

    monkeypatch.setattr(_grower, "grow", interrupted)
    selector = FKRFE(n_estimators=10**5, n_jobs=n_jobs)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        selector.fit(X, Y)
    assert next(calls) < 30  # The first forest alone has hundreds of batches.
    assert threading.active_count() <= before
    with pytest.raises(NotFittedError):
        selector.transform(X)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_features_to_select": 0}, "n_features_to_select must be"),
        ({"n_features_to_select": 0.5}, "n_features_to_select must be"),
        ({"n_features_to_select": True}, "n_features_to_select must be"),
        ({"n_features_to_select": 101}, "only 100"),
        ({"learner": "kernel"}, "learner must be"),
        ({"task": "ranking"}, "task must be"),
        ({"screen_size": "wide"}, "screen_size must be"),
        ({"n_slices": (1, 3)}, "n_slices must be"),
        ({"n_estimators": 0}, "n_estimators must be"),
        ({"step": 1.5}, "step must be"),
        ({"step": float("nan")}, "step must be"),
        ({"target": "log"}, "target must be"),
        ({"n_rescreens": -1}, "n_rescreens must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"random_state": "a"}, "random_state must be"),
        ({"verbose": "yes"}, "verbose must be"),
        ({"keep": [100]}, "positions from 0 to 99"),
        ({"keep": ["age"]}, "X has no column names"),
        ({"keep": [1, 2], "n_features_to_select": 1}, "counts the 2 columns"),
        ({"estimator": ExtraTreesRegressor()}, "bootstrap=True"),
        ({"estimator": ForestClassifier(), "task": "regression"}, "other kind"),
        ({"estimator": ForestClassifier(class_weight="balanced")}, "pass it to FKRFE"),
    ],
)
def test_invalid_parameter(parameters, message):
    with pytest.raises(ValueError, match=message):
        FKRFE(**parameters).fit(X, Y)


def test_unknown_name_in_keep():
    frame = pd.DataFrame(X[:, :3], columns=["age", "sex", "dose"])
    with pytest.raises(ValueError, match=r"'Dose', which is not .* mean 'dose'"):
        FKRFE(keep=["Dose"]).fit(frame, Y)


def test_what_a_foreign_forest_cannot_do_is_refused():
    selector = FKRFE(estimator=RandomForestRegressor(5))
    with pytest.raises(ValueError, match="neither unordered categories nor groups"):
        selector.fit(X, Y, groups=np.arange(100) // 2)
    with pytest.raises(ValueError, match="neither unordered categories nor groups"):
        selector.fit(pd.DataFrame({"site": [*"abcd"] * 25}), Y)


def test_no_column_varies():
    with pytest.raises(ValueError, match="No column of X varies"):
        FKRFE().fit(np.ones((100, 5)), Y)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales_of_y(fitted, scale):
    assert_array_equal(clone(fitted).fit(X, Y * scale).support_, fitted.support_)
    with pytest.raises(ValueError, match="Rescale y"):
        FKRFE.paper().fit(X, Y * scale)


@pytest.mark.parametrize("seed", range(20))
def test_tiny_and_degenerate_data(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(6, 10), rng.integers(1, 4)
    y = np.arange(n) % 2
    tiny = np.column_stack([y, rng.integers(2, size=(n, p))])[:, seed % 2 :] * 1.0
    tiny[:2, -1] = 0, 1
    selector = FKRFE(
        task=["regression", "classification"][seed // 2 % 2],
        keep=[0] if seed % 3 == 0 else None,
        random_state=seed,
    ).fit(tiny, y)
    assert np.isfinite(selector.path_["oob_loss"]).all()
    assert np.isfinite(selector.predict(tiny)).all()
