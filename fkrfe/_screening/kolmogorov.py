"""The fused Kolmogorov statistic of a block of columns, of whatever kind.

The kernels take slices as the steps of their CDFs, in whole numbers. Each slicing has a
scale, which stands for a CDF of 1, and each row raises its slice's CDF by a whole
number. Whole numbers add up alike in any order, so sorting, counting and skipping zeros
give the same bits at every SIMD level.

The levels of an unordered category have no CDF, so there slices are compared by total
variation, which grows with the number of levels even for noise. Each such column is
therefore compared with shuffles of itself, and gets the score that a numeric column of
noise reaches just as rarely. The seeds are fixed: a score depends only on the column
and the slices.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe import _kolmogorov
from fkrfe._columns import Columns
from fkrfe._columns.base import Summands, Work
from fkrfe._columns.sums import Sums, summands_by_label
from fkrfe._data import LEFT_OUT, Block, Codes, Floats, Indices
from fkrfe._ranks import commonest
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges

# Scores that are closer than this are equal: all their rounding adds up to less.
MARGIN = 1e-12

# Where no smaller scale makes all the steps whole, they are rounded on this one.
# A CDF of a million rows is then off by less than 3e-13.
_FINEST_SCALE = 2**62

# Shuffling stops once this many shuffles are as good as the column (Besag and
# Clifford, 1991). Noise then costs about 56 shuffles, where a true column costs 999.
ENOUGH_AS_GOOD = 10
# At most this many levels of a category get an indicator.
MOST_INDICATORS = 1000


class Budget(NamedTuple):
    """The size of a simulation: its values in all, and limits on its draws."""

    n_values: int
    least_draws: int
    most_draws: int

    def n_draws(self, n_rows: int) -> int:
        return min(max(self.n_values // n_rows, self.least_draws), self.most_draws)


SHUFFLES = Budget(10**7, 99, 999)  # of each column of categories
NOISE = Budget(4 * 10**6, 100, 4000)  # numeric columns, which give those their scale


class Steps(NamedTuple):
    """What each row adds to which CDF. Rows that do just the same share a cell."""

    cells: Codes  # (n,)
    labels: Codes  # (n_slicings, n_cells): the slice, 0, 1, ...
    heights: NDArray[np.int64]  # (n_slicings, n_cells): the step of one row
    scales: NDArray[np.int64]  # (n_slicings,): the sum of the steps in each slice
    n_slices: Codes  # (n_slicings,)

    def summands(self) -> Summands:
        """Return summands that count the rows of each cell.

        If each row is a cell, they are instead a 1 and the row's step in each slice.
        """
        if self.labels.shape[1] < len(self.cells):
            return summands_by_label(self.cells[None], 1)
        ones = summands_by_label(np.zeros_like(self.cells[None]), 1)
        return scipy.sparse.hstack([ones, self._by_cell[self.cells]], "csr")

    def cdfs(self, sums: Sums) -> tuple[NDArray[np.int64], list[NDArray[np.int64]]]:
        """Read the sums of `summands`, which come first among any others.

        Return the number of rows up to each value, (n_values, k), and the CDFs of each
        slicing at those values, (n_slices, n_values, k).
        """
        n_cells, ends = self.labels.shape[1], np.cumsum(self.n_slices)
        up_to = sums.up_to[1:].transpose(1, 0, 2)
        if n_cells < sums.n_rows:
            by_cell = up_to[:n_cells].astype(np.int64, "C")
            counts = by_cell.sum(axis=0)
            cdfs = self._by_cell.T @ by_cell.reshape(n_cells, -1)
        else:
            own = up_to[: 1 + ends[-1]].astype(np.int64, "C")
            counts, cdfs = own[0], own[1:]
        return counts, np.split(cdfs.reshape(ends[-1], *counts.shape), ends[:-1])

    @property
    def _by_cell(self) -> Summands:
        """The step of each cell in each slice of all the slicings."""
        starts = np.cumsum(self.n_slices) - self.n_slices
        return summands_by_label(self.labels + starts[:, None], self.heights)


def cdf_steps(slices: Codes, weights: Floats | None) -> Steps:
    """Find the steps for `slices`, of shape (n_slicings, n)."""
    cells, first_rows = _common_cells(slices)
    labels, sizes = _renumber(slices[:, first_rows], np.bincount(cells))
    scales = [math.lcm(*size.tolist()) for size in sizes]

    if max(scales) <= _FINEST_SCALE and _is_even(weights, slices):
        heights = np.array(
            [
                scale // size[label]
                for scale, size, label in zip(scales, sizes, labels, strict=True)
            ]
        )
    else:
        labels = labels[:, cells]
        cells = np.arange(len(cells), dtype=np.int32)  # Each row is a cell.
        scales = [_FINEST_SCALE] * len(labels)
        heights = np.array([_rounded_heights(label, weights) for label in labels])

    heights[labels == LEFT_OUT] = 0  # these rows stand still, in slice 0
    return Steps(
        cells,
        np.ascontiguousarray(np.maximum(labels, 0), np.int32),
        heights,
        np.array(scales, np.int64),
        np.array([len(size) for size in sizes], np.int32),
    )


def _common_cells(slices: Codes) -> tuple[Codes, NDArray[np.intp]]:
    """Group the rows that no slicing parts. Return the cells, and a row of each."""
    order = np.lexsort(slices)
    ordered = slices[:, order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    cells = np.empty(len(order), np.int32)
    cells[order] = np.cumsum(is_first) - 1
    return cells, order[is_first]


def _renumber(
    labels: Codes, cell_sizes: NDArray[np.intp]
) -> tuple[Codes, list[NDArray[np.int64]]]:
    """Close the gaps that empty slices leave in the labels, and count their rows."""
    sizes = []
    for label in labels:
        inside = label != LEFT_OUT
        size = np.bincount(label[inside], cell_sizes[inside]).astype(np.int64)
        label[inside] = (np.cumsum(size > 0) - 1)[label[inside]]
        sizes.append(size[size > 0])
    return labels, sizes


def _is_even(weights: Floats | None, slices: Codes) -> bool:
    """Say whether the weights are equal within each slice, and so change no CDF."""
    if weights is None:
        return True
    for label in slices:
        some_weight = np.empty(label.max() + 2)  # the last is for rows left out
        some_weight[label] = weights
        if np.any(some_weight[label] != weights):
            return False
    return True


def _rounded_heights(label: Codes, weights: Floats | None) -> NDArray[np.int64]:
    """Share the finest scale out among each slice's rows, by weight: (n,).

    The highest step of a slice takes up the rounding error.
    """
    heights = np.zeros(len(label), np.int64)
    by_slice = np.argsort(label, kind="stable")
    starts = np.searchsorted(label[by_slice], np.arange(label.max() + 1))
    for rows in np.split(by_slice, starts)[1:]:
        mass = np.ones(len(rows)) if weights is None else weights[rows]
        steps = np.rint(mass / mass.sum() * _FINEST_SCALE).astype(np.int64)
        steps[steps.argmax()] += _FINEST_SCALE - steps.sum()
        heights[rows] = steps
    return heights


@dataclass(frozen=True)
class Scorer:
    """Scores a block, giving `CONSTANT`, below zero, to columns that do not vary."""

    steps: Steps
    noise: Floats  # falling scores of numeric noise; empty if there are no categories

    @classmethod
    def prepare(
        cls, columns: Columns, slices: Codes, weights: Floats | None, threads: Threads
    ) -> Self:
        scorer = cls(cdf_steps(slices, weights), np.empty(0))
        if not columns.levels:
            return scorer
        n = columns.n_rows
        spans = ranges(NOISE.n_draws(n), max(2**18 // n, 8))
        noise = score_noise(scorer, n, spans, threads)
        return replace(scorer, noise=np.sort(noise)[::-1])

    def against(self, slices: Codes, weights: Floats | None) -> Self:
        """Return the scorer for shuffled slices, with the same scale for categories."""
        return replace(self, steps=cdf_steps(slices, weights))

    def permuted(self, rows: Indices) -> Self:
        """Return the scorer in which row i has the slice and weight of `rows[i]`."""
        return replace(self, steps=self.steps._replace(cells=self.steps.cells[rows]))

    def __call__(self, block: Block) -> Floats:
        return self.with_splits(block)[0]

    def with_splits(self, block: Block) -> tuple[Floats, Codes]:
        """Return the scores, (k,), and the smaller side of each one's most even split.

        That side is a number of rows, or 0 where it is not known.
        """
        if block.unordered:
            score = partial(_score_category, steps=self.steps, noise=self.noise)
            scores = np.array([*map(score, block.values.T)])
            return scores, np.zeros(len(scores), np.int32)
        if isinstance(block.values, Sums):
            return _score_sums(block.values, self.steps)
        # The level is looked up here, since this may run on another machine.
        return _kolmogorov.score(block.for_kernels, self.steps, level_code())


def _score_sums(sums: Sums, steps: Steps) -> tuple[Floats, Codes]:
    """Do as `_kolmogorov.score`, and round as it does."""
    counts, cdfs = steps.cdfs(sums)
    splits = np.minimum(counts, sums.n_rows - counts).max(axis=0, initial=0)
    scores = np.zeros(len(splits))
    for own, scale in zip(cdfs, steps.scales, strict=True):
        scores += np.ptp(own, axis=0).max(axis=0, initial=0) / scale
    return np.where(splits, scores, _kolmogorov.CONSTANT), splits.astype(np.int32)


def mean_distances_of_sums(sums: Sums, steps: Steps) -> Floats:
    """Do as `_kolmogorov.mean_distances`: (k,)."""
    means = np.zeros(sums.shape[1])
    for cdfs, scale in zip(steps.cdfs(sums)[1], steps.scales, strict=True):
        gaps = (abs(cdfs[:a] - cdfs[a]) for a in range(len(cdfs)))
        total = sum(own.max(axis=1, initial=0).sum(axis=0, dtype=float) for own in gaps)
        means += total / scale / max(math.comb(len(cdfs), 2), 1)
    return means


def score_noise(
    work: Work,
    n_rows: int,
    spans: list[slice],
    threads: Threads,
    seed: tuple[int, ...] = (),
) -> Floats:
    """Score a block of uniform noise for each span of columns, alike at every call."""

    def score(span: slice) -> Floats:
        rng = np.random.default_rng([*seed, span.start])
        return work(Block(rng.random((n_rows, span.stop - span.start))))

    return np.concatenate(list(threads.map(score, spans)))


def level_indicators(column: Floats) -> Block:
    """Return sparse indicators of the commonest levels of (n,) codes."""
    codes = level_codes(column)
    indicators = scipy.sparse.csc_array(
        (np.ones(len(codes)), (np.arange(len(codes)), codes))
    )
    return Block(indicators[:, commonest(codes)[:MOST_INDICATORS]])


def level_codes(column: Floats) -> Indices:
    """Number the levels from 1, and give 0 to missing values, as one more level."""
    return np.where(np.isnan(column), 0, column + 1).astype(np.intp)


def _score_category(column: Floats, steps: Steps, noise: Floats) -> float:
    """Score (n,) level codes by the quantile of `noise` at their p-value."""
    codes = level_codes(column)
    if (codes == codes[0]).all():
        return _kolmogorov.CONSTANT
    most = SHUFFLES.n_draws(len(codes))
    observed, shuffled = _kolmogorov.shuffled_variations(
        codes, steps, MARGIN, ENOUGH_AS_GOOD, most
    )

    as_good = np.count_nonzero(shuffled >= observed - MARGIN)
    if as_good == ENOUGH_AS_GOOD:
        p_value = as_good / len(shuffled)
    else:
        p_value = (1 + as_good) / (1 + most)
    score = noise[min(int(p_value * len(noise)), len(noise) - 1)]
    if as_good == 0:
        # Past the best shuffle, go on by as many standard deviations of the noise.
        spread = shuffled.std()
        scale = noise.std() / spread if spread > MARGIN else 1
        score += (observed - shuffled.max()) * scale
    return min(score, len(steps.scales))
