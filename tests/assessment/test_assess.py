"""`assess`: its parts against plain definitions, and what it must show."""

import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneOut,
    cross_val_predict,
    cross_val_score,
)

from fkrfe import FKRFE, KolmogorovFilter, assess

pytestmark = pytest.mark.usefixtures("few_halves", "one_size")


def quick(**params):
    small = {"n_estimators": 15, "screen_size": 4, "n_rescreens": 0}
    return FKRFE(**small | params)


def signal(n=40, p=12, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, 3] + 0.2 * rng.normal(size=n)


def numbers(result):
    fields = {k: v for k, v in vars(result).items() if k != "selector"}
    return fields | {"support": result.selector.get_support()}


def brief(selector, X, y, **options):
    defaults = {"cv": 2, "n_permutations": 3, "random_state": 0}
    return assess(selector, X, y, **defaults | options)


@pytest.fixture
def fits(monkeypatch):
    """Record the parameters of every fit of an FKRFE."""
    calls, fit = [], FKRFE.fit

    def recording_fit(self, *args, **kwargs):
        calls.append(self.get_params())
        return fit(self, *args, **kwargs)

    monkeypatch.setattr(FKRFE, "fit", recording_fit)
    return calls


def test_scores_equal_those_of_cross_val_score():
    X, y = signal()
    selector, cv = quick(random_state=1), KFold(3)
    scoring = "neg_mean_absolute_error"
    result = brief(selector, X, y, cv=cv, scoring=scoring)
    expected = cross_val_score(selector, X, y, cv=cv, scoring=scoring)
    baseline = cross_val_score(DummyRegressor(), X, y, cv=cv, scoring=scoring)
    assert result.fold_scores == pytest.approx(expected)
    assert result.score == pytest.approx(expected.mean())
    assert result.score_std == pytest.approx(expected.std(ddof=1))
    assert result.baseline_score == pytest.approx(baseline.mean())
    assert not hasattr(selector, "support_")
    assert np.array_equal(result.selector.support_, selector.fit(X, y).support_)


def test_a_scorer_gets_the_fitted_selector_and_the_test_rows():
    X, y = signal()

    def first_cell(model, X_test, y_test):
        return X_test[0, 0] * isinstance(model, FKRFE)

    folds = ((np.arange(20), np.arange(start, 40)) for start in (20, 30))
    result = brief(quick(), X, y, cv=folds, scoring=first_cell)
    assert result.fold_scores.tolist() == [X[20, 0], X[30, 0]]
    assert result.scoring == "first_cell"


def test_folds_that_cannot_be_scored_are_pooled():
    X, y = signal(n=12)
    y = np.where(y > np.median(y), "high", "low")
    selector, cv = quick(task="classification", random_state=0), LeaveOneOut()
    votes = cross_val_predict(selector, X, y, cv=cv, method="predict_proba")
    result = brief(selector, X, y, cv=cv, scoring="roc_auc")
    assert result.fold_scores == pytest.approx([roc_auc_score(y, votes[:, 1])])
    assert result.baseline_score == 0.5
    assert np.isnan(result.score_std)


@pytest.mark.parametrize("selector", [quick(), KolmogorovFilter(2)], ids=type)
def test_a_class_of_two_rows_warns_once(selector):
    X, y = signal()
    y = np.where(y > 0, "a", "c")
    y[:2] = "b"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = brief(selector, X, y, cv=KFold(3))
    assert ["one or two rows" in str(each.message) for each in caught] == [True]
    assert result.baseline_score == pytest.approx(1 / 3)
    assert result.score > 0.5


@pytest.mark.filterwarnings("ignore:With 40 rows")
def test_a_response_that_is_constant_in_some_parts():
    X, _ = signal()
    result = brief(quick(), X, 0.5 * (np.arange(40) == 7))
    assert result.score <= result.baseline_score == pytest.approx(0)
    assert result.selection_frequency.max() <= 0.5


def test_the_task_is_settled_once(fits):
    X, _ = signal()
    counts = np.random.default_rng(0).permutation([0] * 19 + [1] * 19 + [5, 40])
    assert brief(quick(), X, counts).scoring == "r2"
    assert {params["task"] for params in fits} == {"regression"}


def test_classes_named_by_fractions():
    X, y = signal()
    assert brief(quick(), X, pd.Categorical(0.5 + (y > 0))).score > 0.7


def test_the_defaults_take_at_most_170_fits(monkeypatch):
    monkeypatch.undo()
    calls, fit = [], KolmogorovFilter.fit
    monkeypatch.setattr(
        KolmogorovFilter, "fit", lambda *a, **k: calls.append(1) or fit(*a, **k)
    )
    result = assess(KolmogorovFilter(1), *signal(), random_state=0)
    assert len(calls) <= 170
    assert (result.p_value, result.n_permutations) == (0.01, 99)
    assert result.selection_frequency[3] == result.stability == 1
    assert result.score > 0.7


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_same_result_at_any_n_jobs(backend):
    X, _ = signal()
    y = np.random.default_rng(3).normal(size=40)
    expected = brief(quick(), X, y, n_permutations=99)
    assert expected.n_permutations < 60
    with joblib.parallel_config(backend):
        result = brief(quick(), X, y, n_permutations=99, n_jobs=2)
    np.testing.assert_equal(numbers(result), numbers(expected))
    other = brief(quick(), X, y, n_permutations=0, random_state=1)
    assert other.score != expected.score


def configured_score(model, X, y):
    return get_config()["working_memory"]


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_the_configuration_is_carried_into_the_workers(backend):
    options = {"n_permutations": 0, "scoring": configured_score, "n_jobs": 2}
    with config_context(working_memory=77), joblib.parallel_config(backend):
        assert brief(KolmogorovFilter(1), *signal(), **options).score == 77


def test_fits_are_single_threaded_only_in_a_parallel_loop(fits):
    forest = RandomForestRegressor(3, n_jobs=2)
    selector = FKRFE(screen_size=1, n_rescreens=0, estimator=forest, n_jobs=2)
    with joblib.parallel_config("threading"):
        brief(selector, *signal(), n_permutations=0, n_jobs=2)
    assert {(each["n_jobs"], each["estimator__n_jobs"]) for each in fits} == {(1, 1)}
    fits.clear()
    brief(quick(n_jobs=2), *signal())
    assert {each["n_jobs"] for each in fits} == {2}


FORMS = {
    "list": np.ndarray.tolist,
    "coo": sparse.coo_matrix,
    "csc": sparse.csc_array,
    "pandas": lambda X: pd.DataFrame(X, index=np.arange(len(X))[::-1]),
    "polars": pl.DataFrame,
    "arrow": lambda X: pa.table({f"c{j}": column for j, column in enumerate(X.T)}),
    "dask": lambda X: pytest.importorskip("dask.array").from_array(X, chunks=(40, 8)),
}


@pytest.mark.parametrize("selector", [quick(), KolmogorovFilter(2)], ids=type)
def test_every_form_of_X_gives_the_same_result(selector):
    X, y = signal()
    expected = numbers(brief(selector, X, y, n_permutations=1))
    for name, form in FORMS.items():
        result = brief(selector, form(X), y, n_permutations=1)
        np.testing.assert_equal(numbers(result), expected, name)


@pytest.mark.parametrize("selector", [quick(), KolmogorovFilter(1)], ids=type)
def test_categories(selector):
    X, _ = signal(n=60)
    noise = np.random.default_rng(1).normal(size=60)
    frame = pd.DataFrame(X).rename(columns=str).assign(site=list("abc") * 20)
    result = brief(selector, frame, 10 * (frame["site"] == "b") + noise)
    assert result.score > 0.7
    assert result.to_frame()["name"].iloc[0] == "site"
    assert result.selection_frequency[-1] == 1


def test_a_filter_that_keeps_nothing_predicts_the_baseline():
    X, _ = signal()
    y = np.random.default_rng(1).normal(size=40)
    result = brief(KolmogorovFilter("fwe"), X, y)
    assert np.array_equal(result.fold_scores, result.baseline_fold_scores)
    assert "No column was selected" in str(result)


def test_a_group_splitter_gets_the_groups():
    groups = [f"s{row // 4}" for row in range(40)]
    assert (
        len(brief(quick(), *signal(), cv=GroupKFold(4), groups=groups).fold_scores) == 4
    )


def test_copies_share_their_frequency(monkeypatch):
    monkeypatch.undo()
    X, y = signal()
    X[:, 8] = X[:, 3]
    frequency = brief(KolmogorovFilter(1, random_state=0), X, y).selection_frequency
    assert frequency[3] + frequency[8] == 1
    assert 0.2 < frequency[3] < 0.8


def test_progress_bar(capsys):
    brief(quick(verbose=1), *signal())
    assert capsys.readouterr() == ("", "")
    brief(quick(verbose=1), *signal(), verbose=1)
    shown = capsys.readouterr().err
    assert "assess: 100%" in shown
    assert "left" in shown
    assert "FKRFE" not in shown


def test_the_result_can_be_pickled():
    result = brief(quick(), *signal())
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


ROWS = np.arange(40)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"selector": FKRFE}, "must be an FKRFE or a KolmogorovFilter"),
        ({"selector": DummyRegressor()}, "must be an FKRFE or a KolmogorovFilter"),
        ({"selector": FKRFE(step=0)}, "step must be"),
        ({"X": np.eye(7), "y": np.arange(7) + 0.5}, "at least 8 rows; got 7"),
        ({"y": np.ones(39)}, "inconsistent numbers"),
        ({"y": ["a", "b"] * 19 + ["a", "c"]}, "'c' of y is found in only one row"),
        ({"y": ROWS < 5, "groups": ROWS // 5}, "True of y is found in only one group"),
        ({"groups": ROWS % 3}, "at least 4 groups; got 3"),
        ({"groups": np.minimum(ROWS, 3), "cv": 4}, "as few as 3 row"),
        ({"groups": ROWS % 4, "cv": 5}, "number of groups, which is 4"),
        (
            {"groups": ROWS % 4, "cv": [(ROWS[:9], ROWS[9:])]},
            "same group in its training and test",
        ),
        ({"cv": 1}, "cv must be from 2"),
        ({"cv": "loo"}, "cv must be a number of folds"),
        ({"cv": 0.2}, "cv must be a number of folds"),
        ({"cv": []}, "no folds"),
        ({"cv": [(ROWS, ROWS)]}, "same row in its training and test"),
        ({"cv": [(ROWS[:9], [40])]}, "positions below 40"),
        ({"cv": [(ROWS, ROWS[:0])]}, "no rows to test on"),
        ({"cv": [(ROWS[1:], [0])]}, "same in all the test rows"),
        ({"scoring": ["r2"]}, "scoring must be"),
        ({"scoring": "r3"}, "r3"),
        ({"n_permutations": -1}, "n_permutations must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_errors(change, message):
    X, y = signal()
    with pytest.raises((TypeError, ValueError), match=message):
        brief(**{"selector": quick(), "X": X, "y": y} | change)


def test_the_selectors_forest_settles_the_task():
    X, _ = signal()
    selector = quick(estimator=RandomForestRegressor(3), n_estimators=3)
    result = assess(selector, X, (X[:, 0] > 0) * 1, cv=2, n_permutations=0)
    assert result.selector.task_ == "regression"


@pytest.mark.parametrize("k", [2, 4, "auto", "fdr"])
def test_a_filter_is_assessed_with_any_named_covariates_that_it_can_fit(k):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 8))).add_prefix("g")
    given = {"covariates": ["g0", "g1"], "cv": 2, "n_permutations": 19}
    result = assess(KolmogorovFilter(k), X, X.g0 + X.g5, random_state=0, **given)
    assert result.p_value == 0.05
    assert result.selection_frequency[:2].tolist() == [1, 1]
