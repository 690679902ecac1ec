"""Gaussian processes and panels, against fits that are written out in full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_forms import read_columns
from numpy.testing import assert_allclose
from outcome_forms import make_response, make_target
from scipy import stats
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import Ridge

from fkrfe._learners.background import project
from fkrfe._learners.effects import Terms
from fkrfe._learners.features import read_features
from fkrfe._learners.least_squares import Rows, effective_rows
from fkrfe._learners.posterior import find_effects
from fkrfe._learners.process import MATERN_LENGTH, Process, matern


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    n, d = draw(st.integers(12, 24)), draw(st.sampled_from([1, 3, 40]))
    X = rng.normal(size=(n, d))
    weights = rng.uniform(0.2, 3, n) if draw(st.booleans()) else np.ones(n)
    n_groups = draw(st.sampled_from([0, 2, 7]))
    groups = rng.permutation(n) % n_groups if n_groups else None
    y = make_target(X[:, 0] + rng.normal(size=n), 0, weights / weights.mean(), groups)
    return X, y, Rows(y.design, np.arange(n))


@given(problems(), st.sampled_from(["kernel", "landmarks", "features"]))
def test_a_process_equals_ridge_refits_without_each_row_or_group(problem, form):
    X, y, rows = problem
    kernel, targets = X @ X.T, rows.targets(y.deviations)
    process = {
        "kernel": lambda: Process.of_kernel(rows, kernel),
        "landmarks": lambda: Process.of_landmarks(rows, kernel, kernel),
        "features": lambda: Process.of_features(rows, X.T),
    }[form]()
    fit = process.fit(targets, X.T[:0], 1, h=3)
    ridge = Ridge((rows.centre(X.T) ** 2).sum() / len(X) / 3, solver="svd")
    expected = np.empty(len(X))
    for unit in np.unique(y.design.units):
        seen = y.design.units != unit
        ridge.fit(X[seen], y.values[seen], y.design.weights[seen])
        expected[~seen] = ridge.predict(X[~seen])
    assert_allclose(y.as_prediction(rows.restore(fit.left_out)), expected, atol=1e-5)
    slopes = fit.coefficients if form == "features" else X.T @ fit.coefficients
    expected = ridge.fit(X, y.values, y.design.weights).coef_
    assert_allclose(slopes[:, 0], expected, atol=1e-6)


@given(st.integers(0, 1000), st.integers(1, 3))
def test_a_process_beside_effects_has_the_likelihood_and_mean_of_its_model(seed, k):
    rng, n, g = np.random.default_rng(seed), 20, 5
    X, Z, T = (stats.zscore(rng.normal(size=(n, d))) for d in (8, 3, k))
    T = np.linalg.qr(T + X[:, :k])[0]
    process = Process.of_features(Rows(make_target(T[:, 0]).design, np.arange(n)), X.T)
    table = process.log_likelihoods(T, Z.T, g, 0)
    for level, size in (0, 0), (0, 2), (5, 0), (5, 3), (9, 1):
        rest = np.eye(n) + process.variances[level] * X @ X.T / 8
        scale = np.trace(T.T @ np.linalg.solve(rest, T)) / k
        covariance = rest + g / scale * Z[:, :size] @ Z[:, :size].T
        solved = np.linalg.solve(covariance, T)
        expected = -k / 2 * np.linalg.slogdet(covariance)[1]
        expected -= (n - 1) / 2 * np.linalg.slogdet(T.T @ solved)[1]
        assert table[level, size] == pytest.approx(expected, abs=1e-7)
        fit = process.fit(T, Z.T[:size], g, process.variances[level])
        mean = Z[:, :size] @ fit.slopes + X @ fit.coefficients
        assert_allclose(mean, T - solved, atol=1e-8)


def test_matern_is_scikit_learns():
    known, new = np.split(np.random.default_rng(0).normal(size=(9, 3)), [5])
    squares = (new**2).sum(axis=1), (known**2).sum(axis=1)
    scale = MATERN_LENGTH * np.sqrt(3 * squares[1].mean())
    assert_allclose(matern(new @ known.T, *squares), Matern(scale, nu=1.5)(new, known))


@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_kernel_explains_nothing(value):
    y = make_target(np.arange(6.0))
    process = Process.of_kernel(
        Rows(y.design, np.arange(6)), np.full((6, 6), 1.0 * value)
    )
    assert_allclose(process.log_likelihoods(y.deviations, np.empty((0, 6)), 1, 0), 0)


@given(st.integers(0, 1000))
def test_a_panel_is_forward_ridge_regression_on_its_goal(seed):
    rng = np.random.default_rng(seed)
    X, goal = stats.zscore(rng.normal(size=(15, 25))), rng.normal(size=(15, 2))
    problem = X.T.astype(np.float32), goal, 3, [np.array([7])]
    panel = project(*problem, range(2, 25), 0.5, widest=6)
    assert project(*problem, range(2, 3), 0, widest=6).size == 3

    def explained(columns):
        A = X[:, columns]
        slopes = np.linalg.solve(A.T @ A + 3 * np.eye(len(columns)), A.T @ goal)
        return np.vdot(goal, A @ slopes)

    order = [7]
    while len(order) < len(panel.order):
        order.append(max({*range(25)} - {*order}, key=lambda j: explained([*order, j])))
    totals = np.array([explained(order[: size + 1]) for size in range(len(order))])
    assert panel.order.tolist() == order
    assert_allclose(np.cumsum(panel.gains), totals, rtol=1e-4)
    adds_little = np.arange(1, len(order)) * np.diff(totals) <= 0.5 * totals[:-1]
    assert panel.size == 2 + adds_little[1:].argmax()


def test_groups_lower_n_as_far_as_their_rows_are_alike():
    rng, groups = np.random.default_rng(0), np.arange(200, dtype=np.int32) // 5
    y = make_target(rng.random(40)[groups], groups=groups)
    scores = rng.normal(size=(50, 200))
    assert_allclose(effective_rows(scores, y), 200, rtol=0.1)
    assert_allclose(effective_rows(scores[:, groups], y), 40, rtol=0.1)


def test_the_evidence_under_groups_does_not_depend_on_the_order_of_the_columns():
    rng, groups = np.random.default_rng(0), np.arange(120, dtype=np.int32) // 3
    of_rows, of_groups = rng.normal(size=(120, 1100)), rng.normal(size=(40, 1100))
    X = np.hstack([of_rows, of_groups[groups]])
    response = make_response(3 * X[:, -1] + rng.normal(size=40)[groups], groups=groups)
    rows = Rows(response.design, np.arange(120))

    def log_odds(table):
        features = read_features(read_columns(table), np.arange(2200))
        terms = Terms.of_columns(features, rows)
        return find_effects(terms, rows, response, 2200).log_odds[-1]

    assert log_odds(X) == pytest.approx(log_odds(X[:, ::-1]), rel=1e-3)
    assert log_odds(X) > 10


def test_weights_lower_n_as_in_kishs_formula():
    weights = np.tile([0.2, 0.2, 1.8, 1.8], 25)
    y = make_target(np.arange(100.0) % 2, 0, weights)
    assert_allclose(effective_rows(np.ones((1, 100)), y), 100**2 / (weights**2).sum())
