"""Survival times: selection, risks, concordance, plots and errors."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import censored, fit, gaussian, selected, survival
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline

from fkrfe import FKRFE, FkrfeWarning, KolmogorovFilter, SlicesDisplay, assess
from fkrfe._estimators.scoring import concordances
from fkrfe._outcomes.links import cox_hazards

QUICK = {"n_estimators": 30, "screen_size": 20}
X = gaussian(900, 300)[0]
RISKS = X[:, 0] - X[:, 1] + X[:, 2] ** 2 - 1
Y = censored(RISKS, follow_up=1.5 * X[:, 3])


@pytest.fixture(scope="module")
def fitted():
    return fit(X[:300], Y[:300])


def test_effects_on_the_hazard_are_found_and_one_on_the_censoring_is_not(fitted):
    assert (fitted.task_, fitted.signal_) == ("survival", "sparse")
    assert selected(fitted) == sorted(fitted.summary()["column"][:3]) == [0, 1, 2]
    assert selected(KolmogorovFilter("fwe", random_state=0).fit(X, Y)) == [0, 1, 2]


def test_predictions_are_risks(fitted):
    y = np.c_[Y["event"], Y["time"]][300:]
    (best,) = concordances(y, RISKS[300:], np.ones((1, len(y))))
    assert fitted.score(X[300:], Y[300:]) > best - 0.03
    assert fitted.model_.score(X[300:, :3], Y[300:]) == fitted.score(X[300:], Y[300:])
    assert not hasattr(fitted, "predict_proba")


@given(st.integers(0, 999), st.integers(3, 40))
def test_concordance_equals_a_count_of_pairs(seed, n):
    rng = np.random.default_rng(seed)
    times, risks, weights = rng.integers([[0], [0], [1]], 6, (3, n))
    events = rng.random(n) < 0.6
    times[:2], events[0] = [0, 1], True
    sooner = (times[:, None] < times) | ((times[:, None] == times) & ~events)
    pairs = sooner * np.outer(weights * events, weights)
    expected = (pairs * (1 + np.sign(risks[:, None] - risks))).sum() / 2 / pairs.sum()
    (found,) = concordances(1.0 * np.c_[events, times], risks, 1.0 * weights[None])
    assert found == pytest.approx(expected)


def test_beside_scikit_survival(fitted):
    cox = pytest.importorskip("sksurv.linear_model").CoxPHSurvivalAnalysis
    theirs = pytest.importorskip("sksurv.metrics").concordance_index_censored
    y = survival(Y["event"], Y["time"].round(1))  # with ties, and times of 0
    expected = theirs(y["event"], y["time"], fitted.predict(X))[0]
    assert fitted.score(X, y) == pytest.approx(expected)
    model = make_pipeline(FKRFE(random_state=0, **QUICK), cox()).fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.7

    basis = np.linalg.qr(X[:, :2] - X[:, :2].mean(axis=0))[0]
    hazards = cox_hazards(basis, 1.0 * y["event"], y["time"], np.ones(len(y)))
    curves = cox().fit(X[:, :2], y).predict_cumulative_hazard_function(X[:9, :2])
    assert_allclose(
        hazards[:9], [f(t) for f, t in zip(curves, y["time"], strict=False)], 0.01
    )


def test_every_form_of_y_gives_the_same():
    columns = {"died": Y["event"][:80], "days": Y["time"][:80]}
    spans = pd.DataFrame(columns).assign(days=pd.to_timedelta(columns["days"], "D"))
    expected = KolmogorovFilter().fit(X[:80], Y[:80]).scores_
    for y in (
        np.c_[*columns.values()],
        pd.DataFrame(columns),
        pl.DataFrame(columns),
        spans,
    ):
        found = KolmogorovFilter(task="survival").fit(X[:80], y)
        assert_array_equal(found.scores_, expected)
    with pytest.warns(FkrfeWarning, match="look like an event and a time"):
        assert (
            KolmogorovFilter().fit(X[:80], pd.DataFrame(columns)).task_ == "regression"
        )


def test_censoring_that_moves_the_spread_of_the_residuals_is_no_effect():
    rng = np.random.default_rng(0)
    times, ends = rng.exponential(np.exp([0 * X[:400, 0], 2 * X[:400, 3] - 1]))
    y = survival(times < ends, np.minimum(times, ends))
    assert fit(X[:400], y, **QUICK).signal_ == "none"


def test_without_censoring():
    y = survival(True, np.exp(-RISKS[:200]))
    assert selected(fit(X[:200], y, **QUICK)) == [0, 1, 2]


def test_covariates_enter_a_cox_model():
    stage = np.arange(400) % 3
    table = X[:400] + 1.5 * stage[:, None] * (np.arange(300) > 200)
    y = censored(X[:400, 0] + 1.5 * (stage - 1))
    assert selected(fit(table, y, covariates=stage, **QUICK)) == [0]


def test_forests_alone():
    for selector in (
        FKRFE.paper(n_estimators=50, random_state=0, screen_size=6),
        FKRFE(
            3,
            estimator=RandomForestRegressor(20),
            screen_size=4,
            n_rescreens=0,
            random_state=0,
        ),
    ):
        assert {0, 1} <= {*selected(selector.fit(X[:300], Y[:300]))}
        assert selector.score(X[300:], Y[300:]) > 0.65


@pytest.mark.usefixtures("few_halves", "one_size")
@pytest.mark.parametrize("cv", [3, StratifiedKFold(3)])
def test_assess(cv):
    settings = {"cv": cv, "n_permutations": 19, "random_state": 0}
    result = assess(KolmogorovFilter(3), X[:200, :50], Y[:200], **settings)
    assert (result.scoring, result.p_value) == ("concordance", 0.05)
    assert result.score > 0.7
    assert result.baseline_score == 0.5


@pytest.mark.usefixtures("few_halves", "one_size")
def test_folds_share_the_events_out():
    y, counts = survival(np.arange(60) < 10, 1 + np.arange(60.0) % 30), []

    def count(model, X, y):
        if len(y) < 60:  # The size curve's band draws from all the rows.
            counts.append(y["event"].sum())
        return 0

    assess(KolmogorovFilter(1), X[:60, :5], y, scoring=count, n_permutations=0)
    assert set(counts) == {2}
    with pytest.raises(ValueError, match="None, 'concordance' or a function"):
        assess(KolmogorovFilter(1), X[:60], y, scoring="r2")


def test_kaplan_meier_curves():
    x = np.array([0, 0, 0, 0, 1, 1, 1, np.nan])[:, None]
    y = survival([1, 0, 1, 1, 1, 0, 0, 1], [0, 2, 3, 3, 5, 6, 7, 1])
    display = SlicesDisplay.from_estimator(KolmogorovFilter().fit(x, y), x, y)
    plt.close(display.figure_)
    assert display.labels == ["0", "1", "missing"]
    first, second, _ = (line.get_ydata() for line in display.ax_.lines)
    assert_allclose(first, [1, 0.75, 0.75, 0])
    assert_allclose(second, [1, 2 / 3, 2 / 3, 2 / 3])


def test_a_time_left_in_x_draws_a_warning():
    with pytest.warns(FkrfeWarning, match="match y perfectly"):
        KolmogorovFilter(2).fit(np.c_[X[:, :9], Y["time"]], Y)


EVENTS, TIMES = np.arange(10) % 2 == 0, np.arange(10.0) + 2


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (survival(EVENTS, TIMES - 5), "3 negative time"),
        (survival(EVENTS, np.where(EVENTS, TIMES, np.nan)), "The time.* 5 missing"),
        (survival(EVENTS, TIMES * np.inf), "infinity"),
        (survival(False, TIMES), "no events"),
        (survival(True, 0 * TIMES + 3), "outlives"),
        (np.c_[TIMES, EVENTS], "may be swapped"),
        (np.rec.fromarrays([TIMES, EVENTS]), "may be swapped"),
        (np.c_[EVENTS + 1, TIMES], "holds 2.* Recode"),
        (pd.DataFrame({"status": ["dead"] * 10, "time": TIMES}), "only numbers"),
        (TIMES, "y has 1 column"),
        (np.c_[EVENTS, TIMES, TIMES], "y has 3 column"),
    ],
)
def test_bad_y(y, message):
    with pytest.raises(ValueError, match=message):
        FKRFE(task="survival").fit(X[:10], y)


def test_a_structured_y_is_no_regression():
    with pytest.raises(ValueError, match="Set task='survival'"):
        FKRFE(task="regression").fit(X, Y)
