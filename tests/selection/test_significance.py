"""The columns that are significant on their own, against the textbook tests."""

import numpy as np
import pytest
from outcome_forms import make_outcome
from scipy import stats

from fkrfe._data import Table
from fkrfe._selection.significance import RATE, significant_columns


@pytest.mark.parametrize("n_classes", [0, 3])
def test_significant_columns_are_those_of_benjamini_and_hochberg(n_classes):
    rng, n = np.random.default_rng(0), 90
    y = np.arange(n, dtype=np.int32) // 30 if n_classes else rng.random(n)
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
    table = Table(values, np.zeros(60, int))
    objective = make_outcome(y, n_classes).objective()
    found = significant_columns(table, objective, n, 200)
    assert 5 < found.sum() < 55
    np.testing.assert_array_equal(found, adjusted[:60] <= RATE)
