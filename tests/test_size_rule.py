"""The statistics behind the size rules, each against its textbook form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fkrfe._data import Response, Table
from fkrfe._elimination.evidence import (
    adds_a_trend,
    rank_scores,
    weigh_evidence,
)
from fkrfe._elimination.objective import (
    make_objective,
    mean_loss,
    ranks,
    standard_errors,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def table(values):
    return Table(np.asfortranarray(values), np.zeros(values.shape[1], np.int32))


def test_weights_rank_like_repeated_rows(rng):
    values, counts = rng.integers(8, size=20) * 1.0, rng.integers(1, 4, size=20)
    expected = (stats.rankdata(values.repeat(counts)) - 0.5) / counts.sum()
    assert_allclose(ranks(values, counts * 1.0).repeat(counts), expected)


def test_rank_scores_put_missing_values_in_the_middle(rng):
    values = rng.integers(6, size=(30, 3)) * 1.0
    values[::4, 1], values[:, 2] = np.nan, 7
    mid = stats.rankdata(values[:, :2], axis=0, nan_policy="omit")
    expected = stats.zscore(np.nan_to_num(mid - np.nanmean(mid, axis=0)))
    scores = rank_scores(table(values), np.ones(30))
    assert_allclose(scores[:2].T, expected, atol=1e-12)
    assert not scores[2].any()


def test_unexplained_is_one_less_the_squared_correlation(rng):
    y, noise = rng.normal(size=(2, 5000))
    objective = make_objective(Response(y), "raw")
    truth = objective.response.values
    prediction = truth.mean() + 0.1 * (truth - truth.mean() + noise - noise.mean())
    assert_allclose(
        objective.unexplained(prediction), 1 - np.corrcoef(y, prediction)[0, 1] ** 2
    )
    assert objective.unexplained(-prediction) == 1


def test_losses_of_classes():
    response = Response(np.array([0, 1, 2, 0], np.int32), n_classes=3)
    votes = np.array([[1, 0, 0], [0.5, 0.5, 0], [0.5, 0.25, 0.25], [np.nan] * 3])
    errors = make_objective(response, "raw").row_losses(votes)
    assert_array_equal(errors, [0, 0.5, 1, np.nan])
    assert mean_loss(errors, response) == 0.5
    brier = make_objective(response, "rank").row_losses(votes)
    assert_array_equal(brier, [0, 0.5, 0.875, np.nan])


def test_standard_errors_count_groups_not_rows(rng):
    differences, groups = rng.normal(size=(2, 10)), np.arange(30, dtype=np.int32) // 3
    expected = stats.sem(differences, axis=1)
    assert_allclose(standard_errors(differences, Response(np.zeros(10))), expected)
    grouped = Response(np.zeros(30), groups=groups)
    assert_allclose(standard_errors(differences[:, groups], grouped), expected)


@pytest.mark.parametrize("n_classes", [0, 3])
def test_significant_columns_are_those_of_benjamini_and_hochberg(rng, n_classes):
    n, y = 90, np.arange(90, dtype=np.int32) // 30 if n_classes else rng.random(90)
    values = rng.normal(size=(n, 60)) + np.outer(
        stats.zscore(y), np.linspace(0, 0.6, 60)
    )

    def p_values(basis):
        if not n_classes:
            r = stats.pearsonr(basis, stats.rankdata(y)[:, None], axis=0).statistic
            return stats.chi2.sf(n * r**2, 1)
        between = np.var([basis[y == k].mean(axis=0) for k in range(3)], axis=0)
        return stats.chi2.sf(n * between / basis.var(axis=0), 2)

    trend = stats.zscore(stats.rankdata(values, axis=0))
    p = np.minimum(p_values(trend) / 0.9, p_values(trend**2) / 0.1).clip(max=1)
    adjusted = stats.false_discovery_control(np.append(p, np.ones(140)))
    objective = make_objective(Response(y, n_classes))
    evidence = weigh_evidence(table(values), objective, 200)
    assert 5 < evidence.significant().sum() < 55
    assert_allclose(evidence.q_values.clip(max=1), adjusted[:60])


def test_added_trends_are_those_of_the_t_test(rng):
    values = rng.normal(size=(200, 12))
    values[:, 11] = values[:, 10] + 0.5 * values[:, 11]
    y = values @ np.linspace(0, 1, 12) + rng.normal(size=200)
    design = np.column_stack([stats.rankdata(values, axis=0), np.ones(200)])
    slopes, (left,), *_ = np.linalg.lstsq(design, stats.rankdata(y), rcond=None)
    errors = np.sqrt(left / 187 * np.diag(np.linalg.inv(design.T @ design)))
    passes = 2 * stats.t.sf(abs(slopes / errors), 187) < 0.01 / 100
    marked = adds_a_trend(table(values), make_objective(Response(y)), 200, 100)
    assert 2 < marked.sum() < 9
    assert_array_equal(marked[:10], passes[:10])
    assert passes[11]
    assert not marked[10:].any()  # These two are near-copies.


@pytest.mark.parametrize(("are_copies", "expected"), [(True, 40), (False, 200)])
def test_groups_lower_n_as_far_as_their_rows_are_alike(rng, are_copies, expected):
    groups = np.arange(200, dtype=np.int32) // 5
    values = rng.normal(size=(200, 50))[groups if are_copies else slice(None)]
    objective = make_objective(Response(rng.random(40)[groups], groups=groups))
    evidence = weigh_evidence(table(values), objective, 50)
    assert_allclose(evidence.n_independent, expected, rtol=0.1)
