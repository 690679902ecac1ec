"""The screen for what a column adds to the mean of some residuals.

Under covariates or censoring, slices of y would show columns that follow only those. So
a column's priority is a score test, given the covariates, for a *trend* in its centred
ranks or for a *bend*, which is their absolute value. Its score is a Kolmogorov
distance, between the rows of positive and of negative residuals, each weighed by its
size.

These tests pass over all of X, often under hundreds of permutations, so they take only
a few exact sums from one sort of each column. They order the columns, and permutations
give their p-values. Where there are no permutations, the test's own tail must be right,
and `_learners/score_test.py` serves instead, on a few terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe import _kolmogorov
from fkrfe._columns import Columns
from fkrfe._columns.base import Summands, Work
from fkrfe._columns.sums import Sums
from fkrfe._data import Block, Floats, Indices, Paths
from fkrfe._linear import orthonormal
from fkrfe._outcomes import Response
from fkrfe._screening.kolmogorov import level_indicators
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges
from fkrfe._tuning import Tuning

_AT_ONCE = 64  # columns that the kernel sums together
_SUMS = 2**15  # columns times vectors in one call, if that is more


class _Tests(NamedTuple):
    """Of d columns. A chi-square is what the residuals explain, times its factor."""

    scores: Floats  # (d, 1), or (d, 0) unless they are asked for
    explained: Floats  # (d, 2, m): of the trend and of the bend, in each test
    factors: Floats  # (d, 2): see `Adjustment`


class Adjustment(NamedTuple):
    """What the covariates do to the tests of X's columns, whatever the residuals."""

    covariates: Floats  # as in `Trends`, but only if X has unordered categories
    # (p, 2): n over the sum of squares that they leave of each trend, and of each bend.
    # A constant column has `CONSTANT`, and a category 1 and 0.
    factors: Floats


@dataclass(frozen=True)
class Trends:
    """Score tests of each column against m sets of residuals, given the covariates.

    Both arrays hold whole numbers, in orthogonal columns that each add up to 0.
    """

    residuals: Floats  # (n, m, k): the k weighted residuals of each of m tests
    covariates: Floats  # (n, q)
    tuning: Tuning

    @classmethod
    def prepare(cls, response: Response, covariates: Floats | None = None) -> Self:
        """`covariates` may be given, if they are at hand from other tests."""
        y = response.objective()
        ones = np.ones(y.design.n_rows)
        residuals = y.design.row_weights[:, None] * y.deviations
        if residuals.shape[1] > 1:
            residuals = orthonormal(residuals, ones)
        if covariates is None:
            basis = y.design.covariate_basis
            is_weighted = y.design.weights is not None
            covariates = _as_integers(
                orthonormal(basis, ones) if is_weighted else basis
            )
        return cls(_as_integers(residuals)[:, None], covariates, y.design.tuning)

    def against(self, response: Response) -> Self:
        """Return the tests of a shuffled response, with as many targets as before."""
        new = self.prepare(response, self.covariates).residuals
        residuals = np.zeros_like(self.residuals)
        residuals[..., : new.shape[2]] = new[..., : residuals.shape[2]]
        return replace(self, residuals=residuals)

    def permuted(self, rows: Indices) -> Self:
        """Return the tests in which row i has the residuals of `rows[i]`.

        The covariates are taken out again, as Freedman and Lane (1983) do. Within the
        cells of categories there is nothing to take, and ties stay exact.
        """
        residuals = self.residuals[rows, 0]
        axes = self.covariates
        fit = axes @ (axes.T @ residuals / (axes**2).sum(axis=0)[:, None])
        if (fit**2).sum() > 1e-8 * (residuals**2).sum():
            residuals = _as_integers(residuals - fit)
        return replace(self, residuals=residuals[:, None])

    @classmethod
    def together(cls, rankers: Sequence[Self]) -> Work:
        """Return work that gives a block's priorities under m rankers, in one sort."""
        residuals = np.hstack([ranker.residuals for ranker in rankers])
        joined = replace(rankers[0], residuals=residuals)
        return joined._all_priorities

    def summands(self) -> Summands:
        """Return a 1 that counts the rows, the residuals and the covariates."""
        residuals = self.residuals.reshape(len(self.residuals), -1)
        return np.column_stack([np.ones(len(residuals)), residuals, self.covariates])

    def __call__(self, block: Block) -> Floats:
        """Return the score, the priority and the two `Adjustment.factors`: (k, 4).

        All are `CONSTANT` for a constant column.
        """
        scores, explained, factors = self._of_block(block, with_scores=True)
        found = np.hstack([scores, self._better(explained, factors), factors])
        return np.where(scores < 0, _kolmogorov.CONSTANT, found)

    def scores(self, block: Block) -> Floats:
        return self(block)[:, 0].copy()

    def priorities(self, block: Block) -> Floats:
        return self._all_priorities(block)[:, 0]

    def _all_priorities(self, block: Block) -> Floats:
        return self._better(*self._of_block(block, with_scores=False)[1:])

    def _better(self, explained: Floats, factors: Floats) -> Floats:
        """Take the better of the trend's chi-square and the bend's: (d, m)."""
        tests = explained * factors[..., None]
        return np.maximum(tests[:, 0], tests[:, 1] - self.tuning.bend_cost)

    def _unadjusted(self, block: Block) -> Floats:
        """Return `_Tests.explained`, for which only a category needs the covariates."""
        tests = self if block.unordered else self._without_covariates
        return tests._of_block(block, with_scores=False).explained

    @cached_property
    def _without_covariates(self) -> Self:
        return replace(self, covariates=self.covariates[:, :0])

    @property
    def largest_spread(self) -> float:
        """Bound the standard deviation of the sums of which a score is the largest."""
        residuals = self.residuals[:, 0]
        scaled = residuals / residuals.clip(0).sum(axis=0).clip(1)
        return float(np.sqrt((scaled**2).sum(axis=0)).sum() / 2)

    @cached_property
    def _vectors(self) -> Floats:
        """The residuals and covariates side by side, padded for the kernel."""
        residuals = self.residuals.reshape(len(self.residuals), -1)
        n, width = len(residuals), residuals.shape[1] + self.covariates.shape[1]
        vectors = _zeros_on_cache_line(n, width + -width % _kolmogorov.CHUNK_SIZE)
        np.concatenate([residuals, self.covariates], axis=1, out=vectors[:, :width])
        return vectors

    @cached_property
    def _squares(self) -> Floats:
        """The sum of the squares of each vector, or 1 for the padding."""
        return np.einsum("nj,nj->j", self._vectors, self._vectors).clip(1)

    def _of_block(self, block: Block, with_scores: bool) -> _Tests:
        if block.unordered:
            parts = [self._of_levels(codes, with_scores) for codes in block.values.T]
        else:
            values = block.for_kernels
            width = _AT_ONCE * max(_SUMS // (_AT_ONCE * self._vectors.shape[1]), 1)
            spans = ranges(values.shape[1], width)
            parts = [self._test(values[:, span], with_scores) for span in spans]
        return _Tests(*map(np.concatenate, zip(*parts, strict=True)))

    def _of_levels(self, column: Floats, with_scores: bool) -> _Tests:
        """Add up the levels' tests, and give the result of a number that is as rare."""
        indicators = level_indicators(column).for_kernels
        scores, explained, factors = self._test(indicators, with_scores)
        n_targets = self.residuals.shape[2]
        n_free = max(len(explained) - 1, 1)
        mean = (explained[:, 0] * factors[:, :1]).mean(axis=0)
        p_values = scipy.special.chdtrc(n_free * n_targets, n_free * mean)
        priorities = scipy.special.chdtri(n_targets, p_values.clip(1e-300))
        both = np.tile(priorities, (1, 2, 1))
        return _Tests(scores.max(axis=0, keepdims=True), both, np.array([[1.0, 0]]))

    def _test(self, values: NDArray[Any] | Paths | Sums, with_scores: bool) -> _Tests:
        n, m, k = self.residuals.shape
        vectors = self._vectors
        n_scored = k if with_scores else 0
        if isinstance(values, Sums):
            found = _moments_of_sums(values, vectors.shape[1], n_scored)
        else:
            found = _kolmogorov.moments(values, vectors, n_scored, level_code())
        end = 2 * vectors.shape[1]
        products = found[:, :end].reshape(len(found), 2, -1)  # of the trend, the bend
        squares = found[:, end]  # the sum of the squared trend, and so of the bend
        bend_sums = found[:, end + 1]
        gaps = found[:, end + 2 :]  # the largest between the CDFs, for each target

        # The vectors are orthogonal, so each explains its own sum of squares.
        explained = products**2
        explained /= self._squares
        totals = np.column_stack([squares, squares - bend_sums**2 / n])
        beyond_covariates = (totals - explained[..., m * k :].sum(axis=2)).clip(0)
        beyond_covariates += self.tuning.copy_ridge * squares[:, None] + 1e-9
        by_residuals = explained[..., : m * k].reshape(-1, 2, m, k).sum(axis=3)

        scores = (gaps / vectors[:, :n_scored].clip(0).sum(axis=0).clip(1)).sum(axis=1)
        scores[squares + scores == 0] = _kolmogorov.CONSTANT
        return _Tests(
            scores[:, None][:, :n_scored], by_residuals, n / beyond_covariates
        )


def _moments_of_sums(sums: Sums, width: int, n_scored: int) -> Floats:
    """Do as `_kolmogorov.moments` does with `width` vectors, padding included."""
    up_to = sums.up_to[:, 0].astype(np.int64)
    counts = np.diff(up_to, axis=0)
    trends = up_to[:-1] + up_to[1:] - up_to[-1]  # twice the centred mid-ranks
    shapes = np.array([trends, abs(trends)], float)
    by_value = np.diff(sums.up_to[:, 1:], axis=0)
    products = np.zeros((sums.shape[1], 2, width))
    products[..., : by_value.shape[1]] = np.einsum("svk,vjk->ksj", shapes, by_value)
    squares = (counts * trends**2).sum(axis=0)
    bend_sums = (counts * abs(trends)).sum(axis=0)
    gaps = abs(sums.up_to[:, 1 : 1 + n_scored]).max(axis=0).T
    moments = products.reshape(len(products), -1), squares, bend_sums, gaps
    return np.ascontiguousarray(np.column_stack(moments))


def adjusted_priorities(
    columns: Columns, response: Response, adjustment: Adjustment, threads: Threads
) -> Floats:
    """Test all columns again, without the sums of the covariates that take the time."""
    covariates, factors = adjustment
    tests = Trends.prepare(response, covariates)
    summands = tests._without_covariates.summands
    explained = columns.map_sums(tests._unadjusted, summands, threads)
    priorities = tests._better(explained, factors)[:, 0]
    return np.where(factors[:, 0] < 0, _kolmogorov.CONSTANT, priorities)


def _zeros_on_cache_line(n_rows: int, width: int) -> Floats:
    """Align an array so that no SIMD load of the kernel spans two cache lines."""
    spare = np.zeros(n_rows * width + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + n_rows * width].reshape(n_rows, width)


def _as_integers(vectors: Floats) -> Floats:
    """Round centred vectors so that, times a rank, their sums are exact as floats."""
    largest = np.abs(vectors).max(axis=0).clip(1e-200)
    unit = min(2**50 // len(vectors) ** 2, 2**24) / largest
    sums = np.rint(np.cumsum((vectors - vectors.mean(axis=0)) * unit, axis=0))
    sums[-1] = 0
    return np.diff(sums, axis=0, prepend=0)
