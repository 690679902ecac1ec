"""The order in which a screen keeps columns.

The published score is fair only among columns without heavy ties, and on a few slices
of about equal size. A *priority* is a statistic that is as high by chance for any
column and any y. On even slices it is the score over its scale, on other slices it
comes from `Contrasts`, and where y cannot be sliced it comes from `Trends`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe import _kolmogorov
from fkrfe._columns import Columns
from fkrfe._columns.base import Summands, Work
from fkrfe._columns.sums import Sums, summands_by_label
from fkrfe._data import Block, Codes, Floats, Indices, Paths, issparse, nth_largest
from fkrfe._outcomes import Response
from fkrfe._outcomes.slices import NSlices
from fkrfe._screening.kolmogorov import MARGIN, Scorer, level_indicators
from fkrfe._screening.trends import Trends
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges
from fkrfe._tuning import Tuning

NO_SLICE = -1  # the mark of a column that sets no slice apart
# Shuffles in one call, where they fit no SIMD lanes. Ctrl-C waits for the call.
_MOST_WALKED = 32
_CELLS = 2**16  # columns times slices that are held at once
_MOST_HOPEFUL = 0.3  # of a block are copied. More are quicker to score where they lie.


class Slices(NamedTuple):
    """`Slices` of src/filter/filter.h."""

    labels: Codes  # (n_slicings, n), numbered through all the slicings
    masses: NDArray[np.int64]  # (n,): the weights, as whole numbers
    totals: NDArray[np.int64]  # of each slice


@dataclass(frozen=True)
class Contrasts:
    """Evidence that a column sets some slices apart, whatever their sizes and number.

    Each slice is compared with the rest of the rows, at the value where their CDFs
    differ most. The evidence is the log likelihood ratio of that 2 x 2 table. By
    Chernoff's bound chance reaches e about once in exp(e) times, also for a rare class
    or a rare value.
    """

    slices: Slices
    sizes: Floats  # (2, n_slices): the effective rows of each slice, and of the rest
    threshold: float  # evidence that the best of all columns and slices seldom reaches

    @classmethod
    def prepare(
        cls,
        slices: Codes,
        weights: Floats | None,
        n_columns: int,
        tuning: Tuning,
    ) -> Self:
        """`slices`, (n_slicings, n), are numbered from 0 in each, without gaps."""
        n = slices.shape[1]
        counts = slices.max(axis=1) + 1
        labels = (slices + (np.cumsum(counts) - counts)[:, None]).astype(np.int32)
        masses = np.ones(n) if weights is None else weights / weights.sum() * 2**30
        masses = np.ceil(masses)

        # Kish's effective size is the squared sum of the weights over their squares.
        sums = np.bincount(labels.ravel(), np.tile(masses, len(labels)))
        squares = np.bincount(labels.ravel(), np.tile(masses**2, len(labels)))
        rest = masses.sum() - sums
        rest_squares = ((masses**2).sum() - squares).clip(rest**2 / n + 1e-9, None)
        sizes = np.array([sums**2 / squares, rest**2 / rest_squares])

        for_kernel = Slices(labels, masses.astype(np.int64), sums.astype(np.int64))
        threshold = math.log(tuning.screens_per_false_mark * n_columns * len(sums))
        return cls(for_kernel, sizes, threshold)

    def permuted(self, rows: Indices) -> Self:
        labels, masses, totals = self.slices
        return replace(self, slices=Slices(labels.take(rows, 1), masses[rows], totals))

    def __call__(self, block: Block) -> Floats:
        """Return each column's priority, and the slice that it marks: (k, 2)."""
        if block.unordered:
            return np.concatenate([self._of_levels(codes) for codes in block.values.T])
        values = block.for_kernels
        spans = ranges(values.shape[1], max(_CELLS // len(self.slices.totals), 16))
        evidence = (self.evidence(values[:, span]) for span in spans)
        return np.concatenate([self._combine(part[:, None]) for part in evidence])

    def evidence(self, values: NDArray[Any] | Paths | Sums) -> Floats:
        """Return the log likelihood ratios of k columns: (k, n_slices)."""
        if isinstance(values, Sums):
            cdfs = _contrast_sums(values, self.slices)
        else:
            cdfs = _kolmogorov.contrast(values, self.slices, level_code())
        inside, rest = cdfs.transpose(2, 0, 1)  # the two CDFs, where they differ most
        n_inside, n_rest = self.sizes
        n = n_inside + n_rest
        below = (n_inside * inside + n_rest * rest) / n
        above = (n_inside * (1 - inside) + n_rest * (1 - rest)) / n

        def divergence(cdf: Floats) -> Floats:
            """Return Kullback and Leibler's, from the split of all the rows."""
            rel_entr = scipy.special.rel_entr
            return rel_entr(cdf, below) + rel_entr(1 - cdf, above)

        return n_inside * divergence(inside) + n_rest * divergence(rest)

    def _of_levels(self, column: Floats) -> Floats:
        indicators = level_indicators(column).for_kernels
        return self._combine(self.evidence(indicators)[None])

    def _combine(self, evidence: Floats) -> Floats:
        """Reduce (k, n_levels, n_slices) to a priority and a marked slice: (k, 2).

        The priority is the log odds that any level differs in any slice. Each does so
        with a prior of 1 in their number (Xie and Siegmund, 2013). So one slice that
        stands out counts, and so do many that differ a little.
        """
        count = evidence[0].size
        log_odds = np.logaddexp(evidence, math.log(max(count - 1, 1)))
        log_odds -= math.log(max(count, 2))
        priorities = log_odds.reshape(len(log_odds), -1).sum(axis=1).clip(0)
        by_slice = evidence.max(axis=1)
        is_marker = by_slice.max(axis=1) > self.threshold
        marks = np.where(is_marker, by_slice.argmax(axis=1), NO_SLICE)
        return np.column_stack([priorities, marks])


def _contrast_sums(sums: Sums, slices: Slices) -> Floats:
    """Do as `_kolmogorov.contrast`. The last summands are the masses by slice."""
    sizes, total = slices.totals, slices.masses.sum()
    own = sums.up_to[:, -len(sizes) :].transpose(2, 1, 0).astype(np.int64, "C")
    everyone = own.sum(axis=1, keepdims=True) // len(slices.labels)
    leads = own * total - everyone * sizes[:, None]  # (k, n_slices, 1 + n_values)
    # Of equal gaps, one in which the slice is ahead counts, and then the lowest.
    farthest = (2 * abs(leads) + (leads > 0)).argmax(axis=2, keepdims=True)
    inside = np.take_along_axis(own, farthest, 2) / sizes[:, None]
    rest = np.take_along_axis(everyone - own, farthest, 2)
    return np.dstack([inside, rest / (total - sizes[:, None]).clip(1)])


@dataclass(frozen=True)
class Ranker:
    """On even slices, the score over its scale. On any others, `Contrasts`."""

    scorer: Scorer
    contrasts: Contrasts | None
    n_slices: NSlices
    n_columns: int
    tuning: Tuning

    @classmethod
    def prepare(
        cls, columns: Columns, response: Response, n_slices: NSlices, threads: Threads
    ) -> Self:
        published = response.screening_slices(n_slices)
        scorer = Scorer.prepare(columns, published, response.design.weights, threads)
        slices = response.contrast_slices(n_slices)
        contrasts, tuning = None, response.design.tuning
        if not (np.array_equal(slices, published) and _are_even(slices, tuning)):
            weights = response.weights_within_strata
            contrasts = Contrasts.prepare(slices, weights, columns.n_columns, tuning)
        return cls(scorer, contrasts, n_slices, columns.n_columns, tuning)

    def against(self, response: Response) -> Self:
        """Return the same kind of priority for a shuffled response."""
        if self.contrasts is None:
            slices = response.screening_slices(self.n_slices)
            scorer = self.scorer.against(slices, response.design.weights)
            return replace(self, scorer=scorer)
        slices = response.contrast_slices(self.n_slices)
        weights = response.weights_within_strata
        contrasts = Contrasts.prepare(slices, weights, self.n_columns, self.tuning)
        return replace(self, contrasts=contrasts)

    def permuted(self, rows: Indices) -> Self:
        """Return the ranker in which row i has the slice and weight of `rows[i]`."""
        if self.contrasts is None:
            return replace(self, scorer=self.scorer.permuted(rows))
        return replace(self, contrasts=self.contrasts.permuted(rows))

    @classmethod
    def together(cls, rankers: Sequence[Self]) -> Work:
        """Return work that gives the (k, m) priorities of a block under m rankers."""
        return partial(_rank_all, rankers)

    def summands(self) -> Summands:
        """Return the summands of the scorer, and then those of any contrasts."""
        summands = self.scorer.steps.summands()
        if self.contrasts is None:
            return summands
        labels, masses, _ = self.contrasts.slices
        return scipy.sparse.hstack([summands, summands_by_label(labels, masses)], "csr")

    def __call__(self, block: Block) -> Floats:
        """Return each column's score, priority and, from contrasts, marked slice.

        A constant column has the score and the priority `CONSTANT`.
        """
        scores, scales = self._with_scales(block)
        if self.contrasts is None:
            return np.column_stack([scores, scores / scales])
        priorities, marks = self.contrasts(block).T
        priorities = np.where(scores < 0, scores, priorities)
        return np.column_stack([scores, priorities, marks])

    def scores(self, block: Block) -> Floats:
        return self.scorer(block)

    def priorities(self, block: Block) -> Floats:
        """Return the priorities alone, which are 0 for constant columns."""
        if self.contrasts is not None:
            return self.contrasts(block)[:, 0]
        scores, scales = self._with_scales(block)
        return (scores / scales).clip(0)

    def _with_scales(self, block: Block) -> tuple[Floats, Floats]:
        """Return each column's score, and how widely it scatters by chance, up to 1."""
        scores, splits = self.scorer.with_splits(block)
        return scores, self.tie_scales(splits)

    def tie_scales(self, splits: Codes) -> Floats:
        """Return how widely scores scatter by chance, over a column's without ties.

        Two CDFs differ by chance as the root of F (1 - F). So a column whose ties allow
        no split near the middle, such as a rare flag, scores low even at its best.
        `splits`, (k,), are the smaller sides of the columns' most even splits, or 0.
        """
        n = len(self.scorer.steps.cells)
        sides = np.where(splits * self.tuning.scales_ties, splits, n // 2).astype(float)
        return np.sqrt(sides * (n - sides) / (n // 2 * (n - n // 2)))


class _Shortlist:
    """Gives the priorities of the columns that may be among the best, and 0 to others.

    The blocks so far set a floor, and a column whose ceiling is lower is never sorted.
    Which others get 0 depends on the order of the blocks, but the best never do.
    """

    def __init__(self, ranker: Ranker, size: int) -> None:
        self._ranker = ranker
        # The highest so far, rising. They are distinct, since Dask may repeat a block.
        self._best = -np.arange(size, 0.0, -1)

    def __call__(self, block: Block) -> Floats:
        hopeful = self._hopeful(block)
        priorities = np.zeros(len(hopeful))
        if hopeful.mean() > _MOST_HOPEFUL:
            priorities[:] = self._ranker.priorities(block)
        elif hopeful.any():
            priorities[hopeful] = self._ranker.priorities(
                Block(block.values[:, hopeful])
            )
        best = self._best  # If threads lose each other's updates, the floor only lags.
        self._best = np.union1d(best, priorities[priorities > best[0]])[-len(best) :]
        return priorities

    def _hopeful(self, block: Block) -> NDArray[np.bool_]:
        values, floor = block.values, self._best[0]
        is_dense = isinstance(values, np.ndarray) and not block.unordered
        if floor <= 0 or self._ranker.contrasts is not None or not is_dense:
            return np.ones(values.shape[1], bool)
        steps = self._ranker.scorer.steps
        ceilings, splits = _kolmogorov.bound(values, steps, level_code())
        return ceilings / self._ranker.tie_scales(splits.clip(1)) >= floor


def best_priorities(
    columns: Columns, ranker: Ranker, size: int, threads: Threads
) -> Floats:
    """Return the `size` highest priorities and their ties, with 0 for lower ones."""
    size = min(size, columns.n_columns)
    priorities = columns.map_sums(_Shortlist(ranker, size), ranker.summands, threads)
    least = nth_largest(priorities, size)
    priorities[(priorities > 0) & (priorities < least - MARGIN)] = 0
    return priorities


def make_ranker(
    columns: Columns, response: Response, n_slices: NSlices, threads: Threads
) -> Ranker | Trends:
    """Choose the statistic that suits the response."""
    if response.is_sliced:
        return Ranker.prepare(columns, response, n_slices, threads)
    return Trends.prepare(response)


def _rank_all(rankers: Sequence[Ranker], block: Block) -> Floats:
    """Where only the order of the cells differs, one sort of a column serves all."""
    values = block.values
    steps = [ranker.scorer.steps for ranker in rankers]
    if (
        rankers[0].contrasts is None
        and all(other.heights is steps[0].heights for other in steps)
        and not (block.unordered or issparse(values))
    ):
        cells = np.array([each.cells for each in steps])
        return _shuffled_priorities(rankers[0], cells, values)
    return np.column_stack([ranker.priorities(block) for ranker in rankers])


def _are_even(slices: Codes, tuning: Tuning) -> bool:
    """Tell whether slices are no more than the default has, and about as even.

    Of three or more, the smallest decides the largest distance. Two may differ more,
    until a rare value meets the smaller one by chance too often.
    """
    most = max(math.ceil(math.log(slices.shape[1])), tuning.most_even_slices)
    for sizes in map(np.bincount, slices):
        ratio = tuning.even_ratios[len(sizes) > 2]
        if len(sizes) > most or sizes.max() > ratio * sizes.min():
            return False
    return True


def _shuffled_priorities(ranker: Ranker, cells: Codes, values: NDArray[Any]) -> Floats:
    """Return the scores over their scales, (k, m), for m orders of the cells."""
    steps = ranker.scorer.steps
    if steps.scales.max() >= 2**31 and len(cells) > _MOST_WALKED:
        parts = (cells[span] for span in ranges(len(cells), _MOST_WALKED))
        return np.hstack([_shuffled_priorities(ranker, part, values) for part in parts])
    scores, splits = _kolmogorov.score_shuffles(values, steps, cells, level_code())
    if (scales := ranker.tie_scales(splits)).min() < 1:
        scores /= scales[:, None]
    return scores
