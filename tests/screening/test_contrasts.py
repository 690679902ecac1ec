"""The comparison of each slice with the rest, against its definition."""

from fractions import Fraction

import numpy as np
import pytest
from column_kinds import SPECIAL, every_kind
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import chi2_contingency

from fkrfe import _kolmogorov
from fkrfe._data import Block
from fkrfe._screening.priorities import NO_SLICE, Contrasts
from fkrfe._simd import AVAILABLE, LEVELS, level_code
from fkrfe._tuning import Tuning

CODES = [LEVELS.index(name) for name in AVAILABLE]


def widest_pair(x, inside, masses):
    """Return the two CDFs at the first value where they differ most, or lead if so."""
    ranks, pairs = np.unique(x, return_inverse=True)[1], [(0, 0)]
    for rank in range(ranks.max() + 1):
        parts = (masses[side] for side in (inside, ~inside))
        below = (masses[side & (ranks <= rank)] for side in (inside, ~inside))
        sums = zip(map(np.sum, below), map(np.sum, parts), strict=True)
        pairs.append(tuple(Fraction(int(a), int(b)) for a, b in sums))
    return max(pairs, key=lambda pair: (abs(pair[0] - pair[1]), pair[0] - pair[1]))


def check_all_routes(X, labels, weights=None):
    slices = Contrasts.prepare(labels, weights, X.shape[1], Tuning()).slices
    every_zero = sparse.csc_array(np.ones(X.shape))
    every_zero.data = X.ravel("F")
    results = [_kolmogorov.contrast(X, slices, level) for level in CODES]
    for stored in sparse.csc_array(X), every_zero:
        results += [
            _kolmogorov.contrast(Block(stored).for_kernels, slices, c) for c in CODES
        ]
    for result in results[1:]:
        assert_array_equal(result, results[0])
    members = [row == label for row in labels for label in np.unique(row)]
    expected = [[widest_pair(x, rows, slices.masses) for rows in members] for x in X.T]
    assert_array_equal(results[0], np.array(expected, float))


def draw_labels(rng, n, *counts):
    return np.array([rng.permutation(np.arange(n) % g) for g in counts], np.int32)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("n", [4, 17, 50])
def test_every_kind_of_column_equals_the_definition(n, weighted):
    rng = np.random.default_rng(n)
    X, weights = np.hstack([every_kind(rng, n)] * 2), rng.lognormal(0, 3, n)
    check_all_routes(X[:, 9:], draw_labels(rng, n, 2, 4), weights if weighted else None)


@given(
    arrays(float, (9, 3), elements=st.sampled_from([*SPECIAL, -1, 1])), st.integers(0)
)
def test_any_values(X, seed):
    check_all_routes(X, draw_labels(np.random.default_rng(seed), 9, 3, 9))


@pytest.mark.parametrize("n", [65_536, 100_000])
def test_the_largest_leads_do_not_overflow(simd, n):
    X, labels = np.c_[range(n), range(n, 0, -1)] / n, np.arange(n)[None] >= n // 2
    slices = Contrasts.prepare(1 * labels, None, 2, Tuning()).slices
    found = _kolmogorov.contrast(X, slices, level_code())
    assert found.tolist() == [[[1, 0], [0, 1]], [[0, 1], [1, 0]]]


def test_the_evidence_is_half_the_g_statistic():
    x, labels = np.repeat([0.0, 1, 0, 1], [30, 5, 2, 3]), np.repeat([0, 1], [35, 5])
    evidence = Contrasts.prepare(labels[None], None, 1, Tuning()).evidence(x[:, None])
    test = chi2_contingency([[30, 5], [2, 3]], False, "log-likelihood")
    assert_allclose(evidence, test.statistic / 2)


def test_noise_of_any_kind_seldom_marks_a_slice():
    rng = np.random.default_rng(0)
    labels = np.repeat([0, 1, 2, 3], [200, 80, 17, 3])[None]
    shares = np.geomspace(0.003, 0.5, 1000)
    for X in rng.normal(size=(300, 1000)), 1.0 * (rng.random((300, 1000)) < shares):
        X[-17 - 3 : -3, 0] = 9
        marks = Contrasts.prepare(labels, None, 1000, Tuning())(Block(X))[:, 1]
        assert marks.tolist() == [2] + [NO_SLICE] * 999


def test_a_block_of_another_length_is_refused():
    slices = Contrasts.prepare(np.array([[0, 0, 1, 1]]), None, 1, Tuning()).slices
    with pytest.raises(ValueError, match="has 3 rows, but y has 4"):
        _kolmogorov.contrast(np.ones((3, 2)), slices, CODES[0])
