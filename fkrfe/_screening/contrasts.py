"""Evidence that a column sets some slices apart, whatever their sizes and number.

Each slice is compared with the rest of the rows, at the value where their CDFs differ
most. The evidence is the log likelihood ratio of that 2 x 2 table. By Chernoff's bound
chance reaches e about once in exp(e) times, also for a rare class or a rare value.
"""

from dataclasses import dataclass, replace
from math import log
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import rel_entr

from fkrfe import _kolmogorov
from fkrfe._data import Block, Codes, Floats, Indices
from fkrfe._screening.categories import level_indicators
from fkrfe._simd import level_code
from fkrfe._threads import ranges

NO_SLICE = -1
_CELLS = 2**16  # columns times slices that are held at once


class Slices(NamedTuple):
    """`Slices` of src/filter/filter.h."""

    labels: Codes  # (n_slicings, n), numbered through all the slicings
    masses: NDArray[np.int64]  # (n,): the weights, as whole numbers
    totals: NDArray[np.int64]  # of each slice


@dataclass(frozen=True)
class Contrasts:
    """Gives each column of a block a priority, and the slice that it marks."""

    slices: Slices
    sizes: Floats  # (2, n_slices): the effective rows of each slice, and of the rest
    bar: float  # the evidence that the best of all columns and slices seldom reaches

    @classmethod
    def prepare(cls, slices: Codes, weights: Floats | None, n_columns: int) -> Self:
        """`slices` are numbered from 0 in each slicing, without gaps."""
        n, counts = slices.shape[1], slices.max(axis=1) + 1
        labels = (slices + (np.cumsum(counts) - counts)[:, None]).astype(np.int32)
        masses = np.ones(n) if weights is None else weights / weights.sum() * 2**30
        masses = np.ceil(masses)
        sums, squares = (
            np.bincount(labels.ravel(), np.tile(masses**power, len(labels)))
            for power in (1, 2)
        )
        rest = masses.sum() - sums
        rest_squares = ((masses**2).sum() - squares).clip(rest**2 / n + 1e-9, None)
        sizes = np.array([sums**2 / squares, rest**2 / rest_squares])  # Kish's
        whole = Slices(labels, masses.astype(np.int64), sums.astype(np.int64))
        return cls(whole, sizes, log(100 * n_columns * len(sums)))

    def permuted(self, rows: Indices) -> Self:
        labels, masses, totals = self.slices
        return replace(self, slices=Slices(labels.take(rows, 1), masses[rows], totals))

    def __call__(self, block: Block) -> Floats:
        """Return (k, 2). A slice is marked by evidence above the bar."""
        values = block.values
        if block.unordered:
            return np.concatenate([self._of_levels(codes) for codes in values.T])
        spans = ranges(values.shape[1], max(_CELLS // len(self.slices.totals), 16))
        evidence = (self.evidence(values[:, span]) for span in spans)
        return np.concatenate([self._combine(part[:, None]) for part in evidence])

    def evidence(self, values: Any) -> Floats:
        """Return (k, n_slices), for an array or a CSC array."""
        is_sparse = sparse.issparse(values)
        kernel = (
            _kolmogorov.contrast_sparse if is_sparse else _kolmogorov.contrast_dense
        )
        own, rest = kernel(values, self.slices, level_code()).transpose(2, 0, 1)
        m, r = self.sizes
        below, above = m * own + r * rest, m * (1 - own) + r * (1 - rest)
        pooled = below / (m + r), above / (m + r)
        return m * _divergence(own, *pooled) + r * _divergence(rest, *pooled)

    def _of_levels(self, column: Floats) -> Floats:
        return self._combine(self.evidence(level_indicators(column))[None])

    def _combine(self, evidence: Floats) -> Floats:
        """Reduce (k, n_levels, n_slices) to the log odds that any of them differs.

        Each does so with a prior of 1 in their number (Xie and Siegmund, 2013). So one
        slice that stands out counts, and so do many that differ a little.
        """
        count = evidence[0].size
        odds = np.logaddexp(evidence, log(max(count - 1, 1))) - log(max(count, 2))
        best = evidence.max(axis=1)
        marks = np.where(best.max(axis=1) > self.bar, best.argmax(axis=1), NO_SLICE)
        return np.column_stack([odds.reshape(len(odds), -1).sum(axis=1).clip(0), marks])


def _divergence(share: Floats, below: Floats, above: Floats) -> Floats:
    return rel_entr(share, below) + rel_entr(1 - share, above)
