"""The score test, against Student's and against refits that leave out one row."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import gaussian
from scipy import stats

from fkrfe._learners.score_test import z_scores
from fkrfe._outcomes import Design


def centred(values, weights):
    return values - np.average(values, axis=-1, weights=weights, keepdims=True)


def as_terms(values, weights=None):
    values = centred(values, weights)
    squares = values**2 if weights is None else weights * values**2
    return values / np.sqrt(squares.sum(axis=-1, keepdims=True))


def test_z_is_near_students_where_the_noise_is_even():
    X, noise = gaussian(2000, 5)
    y = 0.1 * X[:, 0] + noise
    fits = [stats.linregress(x, y) for x in X.T]
    z = z_scores(as_terms(X.T), centred(y, None)[None], Design(2000), 0)
    assert_allclose(z[:, 0], [fit.slope / fit.stderr for fit in fits], rtol=0.06)


def test_uneven_noise_gets_the_jackknifes_error():
    X, noise = gaussian(300, 1)
    x = as_terms(np.sign(X[:, 0]) * np.where(np.arange(300) % 2, 1, 0.3))
    y = centred(x * (10 + 15 * noise), None)
    others = (np.delete([x, y], i, axis=1) for i in range(300))
    left_out = [own @ target / (own @ own) for own, target in others]
    t = x @ y / np.linalg.norm(np.subtract(left_out, x @ y)) * np.sqrt(298 / 300)
    z = z_scores(x[None], y[None], Design(300), 0)
    assert z.item() == pytest.approx(stats.norm.isf(stats.t.sf(t, 298)), rel=1e-3)


@pytest.mark.parametrize("groups", [None, np.arange(60, dtype=np.int32) // 3])
def test_a_batch_equals_its_tests_one_by_one(groups, rng):
    weights = rng.uniform(0.5, 2, 60)
    design = Design(60, weights / weights.mean(), groups)
    terms = as_terms(rng.normal(size=(3, 4, 60)) ** 3, design.weights)
    errors = centred(rng.exponential(size=(3, 2, 60)), design.weights)
    n_fitted = np.array([0, 5, 20.5])
    together = z_scores(terms, errors, design, n_fitted, 0.02)
    for i, j, k in np.ndindex(3, 4, 2):
        alone = z_scores(terms[i, [j]], errors[i, [k]], design, n_fitted[i], 0.02)
        assert together[i, j, k] == pytest.approx(alone.item())


def test_copies_of_a_row_count_as_that_row():
    X, noise = gaussian(40, 5)
    y, rows = centred(X[:, 0] + noise, None)[None], np.arange(240, dtype=np.int32) // 6
    once = z_scores(as_terms(X.T), y, Design(40), 12)
    copied = z_scores(as_terms(X[rows].T), y[:, rows], Design(240, None, rows), 12)
    assert_allclose(copied, once)


def test_a_rare_value_in_a_rare_class_counts_as_its_few_rows():
    flag = 1.0 * (np.arange(400) < 4)
    z = z_scores(as_terms(flag)[None], centred(flag, None)[None], Design(400), 0)
    assert 1 < z.item() < 2  # the root of 4, where Student's t is infinite
