"""Left-out predictions and kernel ridge, against fits that really leave rows out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import Ridge

from fkrfe._learners.least_squares import Rows
from fkrfe._learners.ridge import LENGTH, Spectrum, matern
from fkrfe._outcomes import Numbers


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    n, d = draw(st.integers(12, 24)), draw(st.sampled_from([1, 3, 40]))
    X = rng.normal(size=(n, d))
    weights = rng.uniform(0.2, 3, n) if draw(st.booleans()) else np.ones(n)
    n_groups = draw(st.sampled_from([0, 2, 7]))
    groups = rng.permutation(n) % n_groups if n_groups else None
    y = Numbers(X[:, 0] + rng.normal(size=n), weights / weights.mean(), groups)
    return X, y, Rows(y, np.arange(n))


@given(problems(), st.booleans())
def test_ridge_equals_refits_without_each_row_or_group(problem, by_landmarks):
    X, y, rows = problem
    kernel, targets = X @ X.T, rows.targets(y.deviations)
    if by_landmarks:
        spectrum = Spectrum.of_landmarks(rows, kernel, kernel)
    else:
        spectrum = Spectrum.of(rows, kernel)
    fit = spectrum.fit(targets)
    ridge = Ridge(fit.penalty * spectrum.variance, solver="svd")
    expected = np.empty(len(X))
    for unit in np.unique(y.units):
        seen = y.units != unit
        ridge.fit(X[seen], y.values[seen], y.weights[seen])
        expected[~seen] = ridge.predict(X[~seen])
    assert_allclose(y.as_prediction(rows.restore(fit.left_out)), expected, atol=5e-3)
    slopes = X.T @ spectrum.coefficients(targets, fit.penalty)[:, 0]
    assert_allclose(slopes, ridge.fit(X, y.values, y.weights).coef_, atol=1e-6)


def test_matern_is_scikit_learns():
    known, new = np.split(np.random.default_rng(0).normal(size=(9, 3)), [5])
    squares = (new**2).sum(axis=1), (known**2).sum(axis=1)
    scale = LENGTH * np.sqrt(3 * squares[1].mean())
    assert_allclose(matern(new @ known.T, *squares), Matern(scale, nu=1.5)(new, known))


@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_kernel_explains_nothing(value):
    y = Numbers(np.arange(6.0))
    rows = Rows(y, np.arange(6))
    fit = Spectrum.of(rows, np.full((6, 6), float(value))).fit(y.deviations)
    assert fit.unexplained == 1
