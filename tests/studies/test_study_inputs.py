"""Every kind of study takes weights, groups, sparse and Dask input, and pickles."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from problems import censored, fit, gaussian, selected
from scipy import sparse
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_score

from fkrfe import FKRFE, KolmogorovFilter, assess

QUICK = {"n_estimators": 20, "screen_size": 10}
X, NOISE = gaussian(160, 40)
X[:, 2:] *= abs(X[:, 2:]) > 0.8
AGE, SIGNAL = gaussian(160, 1, 1)[1], 1.5 * (X[:, 0] + X[:, 1])
KINDS = {
    "covariates": (SIGNAL + AGE + NOISE > 0, AGE),
    "survival": (censored(SIGNAL), None),
    "outputs": (X[:, :2] + 0.3 * np.c_[NOISE, AGE], None),
    "outputs and covariates": (X[:, :2] + AGE[:, None] + 0.3 * NOISE[:, None], AGE),
}


@pytest.mark.parametrize("kind", KINDS)
def test_all_forms_agree_with_weights_and_groups(kind):
    y, C = KINDS[kind]
    rows = {"sample_weight": 1 + np.arange(160) % 3, "groups": np.arange(160) // 2}
    selector = fit(X, y, covariates=C, **rows, **QUICK)
    expected = selector.predict(X, covariates=C)
    assert selected(selector)[:2] == [0, 1]
    loaded = pickle.loads(pickle.dumps(selector))
    assert_array_equal(loaded.predict(X, covariates=C), expected)
    screen = KolmogorovFilter("fdr", random_state=0)
    p_values = screen.fit(X, y, **rows, covariates=C).pvalues_
    assert_array_equal(
        screen.fit(sparse.csr_array(X), y, **rows, covariates=C).pvalues_, p_values
    )
    for form in sparse.csr_array(X), da.from_array(X, (-1, 25)):
        other = fit(form, y, covariates=C, n_jobs=2, **rows, **QUICK)
        assert_array_equal(other.scores_, selector.scores_)
        assert_array_equal(other.predict(form, covariates=C), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_weights_say_which_rows_count(kind):
    y, C = KINDS[kind]
    mirrored = np.vstack([X, -X])
    twice = {
        "y": np.concatenate([y, y]),
        "covariates": None if C is None else np.tile(C, 2),
    }
    light = np.repeat([1, 0.01], 160)
    screen = KolmogorovFilter(2).fit(mirrored, **twice, sample_weight=light)
    assert selected(screen) == [0, 1]
    screen.fit(mirrored, **twice, sample_weight=light.round())
    assert_array_equal(
        screen.scores_, KolmogorovFilter().fit(X, y, covariates=C).scores_
    )


@pytest.mark.usefixtures("few_halves", "one_size")
def test_assess_leaves_out_rows_without_weight():
    y, weights = SIGNAL + NOISE, np.tile([0, 1, 1, 1], 40)
    settings = {"n_permutations": 19, "random_state": 0, "cv": 2}
    on, screen = weights > 0, KolmogorovFilter(2)
    expected = assess(screen, X[on], y[on], **settings)
    found = assess(
        screen, X, np.where(on, y, np.nan), sample_weight=weights, **settings
    )
    assert_array_equal(found.fold_scores, expected.fold_scores)
    assert_array_equal(found.selection_frequency, expected.selection_frequency)
    assert found.p_value == 0.05


@pytest.mark.usefixtures("few_halves", "one_size")
def test_assess_weighs_the_fits_and_the_scores():
    y, weights = np.where(AGE > 0, SIGNAL, 5 * NOISE), np.where(AGE > 0, 1, 0.001)
    settings = {"n_permutations": 19, "random_state": 0, "cv": KFold(2)}
    result = assess(KolmogorovFilter(2), X, y, sample_weight=weights, **settings)
    assert result.score > 0.5
    assert result.p_value == 0.05


@pytest.mark.usefixtures("one_size")
def test_assess_of_a_selector_with_named_covariates(monkeypatch):
    monkeypatch.setattr("fkrfe._assessment.assess.N_PAIRS", 1)
    frame = pd.DataFrame(X).add_prefix("g").assign(age=AGE)
    y, settings = censored(SIGNAL + 2 * AGE), {"cv": 4, "n_permutations": 0}
    named = assess(
        FKRFE(**QUICK), frame, y, covariates="age", random_state=0, **settings
    )
    apart = assess(FKRFE(**QUICK), X, y, covariates=AGE, random_state=0, **settings)
    assert named.baseline_score == apart.baseline_score > 0.65
    assert min(named.score, apart.score) > named.baseline_score + 0.05
    assert "kept" in str(named)


@pytest.mark.usefixtures("few_halves", "one_size")
def test_the_baseline_of_a_filter_is_as_good_as_a_linear_model():
    C, cv = gaussian(160, 4, 5)[0], KFold(4, shuffle=True, random_state=0)
    y = C @ [0.6, 0.5, 0.4, 0] + NOISE
    settings = {"covariates": C, "cv": cv, "n_permutations": 0, "random_state": 0}
    result = assess(KolmogorovFilter(1), X, y, **settings)
    plain = cross_val_score(LinearRegression(), C, y, cv=cv).mean()
    assert result.baseline_score > plain - 0.02
