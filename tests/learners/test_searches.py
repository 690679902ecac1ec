"""The additive search and the panel, against plain least squares."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from fkrfe._data import Table
from fkrfe._learners import kernel
from fkrfe._learners.additive import Search
from fkrfe._learners.criterion import Criterion, effective_rows
from fkrfe._learners.features import Features
from fkrfe._learners.least_squares import Rows
from fkrfe._learners.ridge import Ridge, Spectrum
from fkrfe._learners.terms import Dictionary
from fkrfe._outcomes import Numbers

NONE = np.empty(0, np.intp)


def blocks(X):
    p = X.shape[1]
    return [(np.arange(p), Features(Table(X, np.zeros(p, np.int32))))]


@given(st.integers(0, 1000))
def test_the_additive_criterion_and_importances_are_those_of_least_squares(seed):
    rng = np.random.default_rng(seed)
    X = rng.permuted(np.tile(np.arange(60.0) % 2, (30, 1)), axis=1).T  # no curves
    y = Numbers(X[:, [4, 9, 20]] @ [3, 2, 1] + 0.2 * rng.normal(size=60))
    rows, criterion = Rows(y, np.arange(60)), Criterion(60, 30, 1, NONE, NONE)
    search = Search(Dictionary(blocks(X), rows), y.deviations, criterion, most=3)
    found = min(search.run(NONE, restarts=True), key=lambda fit: fit.criterion)

    def loss(columns):
        design = np.column_stack([np.ones(60), X[:, columns]])
        return np.linalg.lstsq(design, y.values, rcond=None)[1][0] / 60

    assert list(found.importance) == [4, 9, 20]
    assert_allclose(found.importance[9], loss([4, 20]) - loss([4, 9, 20]), rtol=1e-4)
    misfit = 57 * np.log((loss([4, 9, 20]) / y.values.var() + 0.02) / 1.02)
    penalty = 3 * (2 * np.log(30) + np.log(60)) - np.log(6)
    assert_allclose(found.criterion, misfit + penalty, rtol=1e-4)


@given(st.integers(0, 1000))
def test_a_panel_is_forward_ridge_regression_on_its_goal(seed):
    rng = np.random.default_rng(seed)
    X, (y, fit) = stats.zscore(rng.normal(size=(15, 25))), rng.normal(size=(2, 15, 1))
    y, fit = y - y.mean(), y + 0.1 * fit - (y + 0.1 * fit).mean()
    goal = 0.8 * fit * (fit.T @ y) / (fit.T @ fit) + 0.2 * y
    reference = kernel.Reference("values", Ridge(1, fit, unexplained=0.1))
    rows = Rows(Numbers(y[:, 0]), np.arange(15))
    panel = kernel.project(blocks(X), rows, y, reference, [np.array([7])], size=5)

    def smoother(columns):
        A = X[:, columns]
        return A @ np.linalg.solve(A.T @ A + 15 * 2 * 0.1 * np.eye(len(columns)), A.T)

    def explained(columns):
        return (goal.T @ smoother(columns) @ goal).item()

    order = [7]
    while len(order) < 5:
        order += [max({*range(25)} - {*order}, key=lambda j: explained([*order, j]))]
    assert panel.owners.tolist() == order
    assert_allclose(panel.gains.sum(), explained(order) / (y**2).sum(), rtol=1e-4)
    assert_allclose(panel.basis @ panel.basis.T, smoother(order), atol=1e-5)


def test_groups_lower_n_as_far_as_their_rows_are_alike():
    rng, groups = np.random.default_rng(0), np.arange(200, dtype=np.int32) // 5
    y = Numbers(rng.random(40)[groups], groups=groups)
    scores = rng.normal(size=(50, 200))
    assert_allclose(effective_rows(scores, y), 200, rtol=0.1)
    assert_allclose(effective_rows(scores[:, groups], y), 40, rtol=0.1)


def test_weights_lower_n_as_in_kishs_formula():
    weights = np.tile([0.2, 0.2, 1.8, 1.8], 25)
    y = Numbers(np.arange(100.0) % 2, weights)
    assert_allclose(effective_rows(np.ones((1, 100)), y), 100**2 / (weights**2).sum())


@given(st.integers(0, 1000), st.sampled_from([0.01, 0.5]))
def test_a_gram_matrix_is_the_same_through_sparse_products(seed, share):
    rng = np.random.default_rng(seed)
    parts = rng.random((2, 9, 60)) * (rng.random((2, 9, 60)) < [[[0.01]], [[share]]])
    parts -= rng.normal(size=(2, 9, 1))
    whole = np.concatenate(parts)
    assert_allclose(kernel._gram(parts, 60), whole.T @ whole, atol=1e-12)


@given(st.integers(0, 20), st.integers(0, 2**32 - 1))
def test_few_features_give_the_fit_of_their_whole_kernel(m, seed):
    rng = np.random.default_rng(seed)
    features, y = rng.normal(size=(m, 30)), rng.normal(size=30)
    features[m // 2 :] *= rng.integers(2)
    rows = Rows(Numbers(y, rng.uniform(0.5, 2, 30)), np.arange(30))
    gram, spectrum = kernel._linear(iter(np.array_split(features, 3)), rows)
    assert_allclose(gram, features.T @ features, atol=1e-12)
    targets = rows.targets(y[:, None])
    expected = Spectrum.of(rows, gram).fit(targets).left_out
    assert_allclose(spectrum.fit(targets).left_out, expected, atol=1e-7)


def test_no_other_kernel_is_tried_where_the_linear_one_is_hopeless():
    rng, reads = np.random.default_rng(0), []
    X, noise = rng.normal(size=(60, 1)) + rng.normal(size=(60, 99)), rng.normal(size=60)
    for values, n_reads in (noise, 1), (X.mean(axis=1), 2):
        reads.clear()
        y = Numbers(values)
        rows = Rows(y, np.arange(60))
        kernel.fit_references(
            lambda: reads.append(1) or blocks(X), rows, y.deviations, hopeless=0.5
        )
        assert len(reads) == n_reads
