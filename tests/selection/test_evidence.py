"""The statistics behind the size rules, each against its textbook form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from outcome_forms import make_outcome
from scipy import stats

from fkrfe._data import Table
from fkrfe._selection.evidence import (
    adds_a_trend,
    rank_scores,
    weigh_evidence,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def table(values):
    return Table(np.asfortranarray(values), np.zeros(values.shape[1], np.int32))


def test_rank_scores_put_missing_values_in_the_middle(rng):
    values = rng.integers(6, size=(30, 3)) * 1.0
    values[::4, 1], values[:, 2] = np.nan, 7
    mid = stats.rankdata(values[:, :2], axis=0, nan_policy="omit")
    expected = stats.zscore(np.nan_to_num(mid - np.nanmean(mid, axis=0)))
    scores = rank_scores(table(values), np.ones(30))
    assert_allclose(scores[:2].T, expected, atol=1e-12)
    assert not scores[2].any()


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
    objective = make_outcome(y, n_classes).objective()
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
    marked = adds_a_trend(table(values), make_outcome(y).objective(), 200, 100)
    assert 2 < marked.sum() < 9
    assert_array_equal(marked[:10], passes[:10])
    assert passes[11]
    assert not marked[10:].any()  # These two are near-copies.


@pytest.mark.parametrize(("are_copies", "expected"), [(True, 40), (False, 200)])
def test_groups_lower_n_as_far_as_their_rows_are_alike(rng, are_copies, expected):
    groups = np.arange(200, dtype=np.int32) // 5
    values = rng.normal(size=(200, 50))[groups if are_copies else slice(None)]
    objective = make_outcome(rng.random(40)[groups], groups=groups).objective()
    evidence = weigh_evidence(table(values), objective, 50)
    assert_allclose(evidence.n_independent, expected, rtol=0.1)
