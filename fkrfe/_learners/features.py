"""Columns as the smooth learners read them: finite numbers, free of units.

A feature is a numeric column, or the indicator of one level of a category. Features
lie in rows here, (m, n), and a missing value takes the middle.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from fkrfe._columns import Columns
from fkrfe._data import Floats, Indices, Table
from fkrfe._ranks import mid_ranks
from fkrfe._threads import ranges

MOST_LEVELS = 12  # of a category get an indicator. Rarer ones are left to the forest.
REACH = 1.0  # how far a new value may lie outside the training range, in ranges
_BLOCK = 2**17  # values that are encoded at once


class Features:
    """The features of a table, and the same transformations of `new` rows."""

    def __init__(self, table: Table, new: Table | None = None) -> None:
        self.owners, self._levels = _indicators(table)  # owners: positions in the table
        self._known = self._expand(table)
        self._new = self._known[:, :0] if new is None else self._expand(new)
        self._n_known = len(table.values)

    @cached_property
    def values(self) -> Floats:
        """The standardised values: the table's rows, then the new ones."""
        finite = np.isfinite(self._known)
        low = self._known.min(axis=1, where=finite, initial=np.inf, keepdims=True)
        high = self._known.max(axis=1, where=finite, initial=-np.inf, keepdims=True)
        flat = low >= high
        low, high = np.where(flat, 0, low), np.where(flat, 0, high)
        with np.errstate(over="ignore"):  # Halves, so that no difference overflows.
            span = np.where(high / 2 > low / 2, high / 2 - low / 2, 1)
            known, new = (
                (part / 2 - low / 2) / span for part in (self._known, self._new)
            )
        reach = REACH * np.isfinite(self._new)  # An infinity lies at the range's end.
        shares = np.hstack([known.clip(0, 1), new.clip(-reach, 1 + reach)])
        return self._standardised(shares * ~flat)

    @cached_property
    def scores(self) -> Floats:
        """The standardised normal scores, drawn in so that no row has much leverage."""
        return self._standardised(ndtri(0.02 + 0.96 * self.quantiles))

    def curves(self) -> Iterator[Floats]:
        """Yield a bend and two waves of the ranks, each free of those before."""
        angles = (np.pi * (2 * self.quantiles - 1)).astype(np.float32)
        done = [self.scores]
        for shape in np.abs(self.scores) ** 1.5, np.sin(angles), np.cos(2 * angles):
            curve = self._standardised(shape.astype(np.float64))
            for other in done:
                curve -= other * self._means(curve, other)
            done.append(self._standardised(curve))
            yield done[-1]

    @cached_property
    def quantiles(self) -> Floats:
        """The mid-ranks, from 0 to 1, and NaN where a value is missing."""
        ranks, totals = mid_ranks(self._known.T)
        known = ranks.T / np.maximum(totals, 1)[:, None]
        if not self._new.size:
            return known
        pairs = zip(self._new, self._known, known, strict=True)
        return np.hstack([known, [_interpolate(*pair) for pair in pairs]])

    def _expand(self, table: Table) -> Floats:
        values = table.values.T[self.owners]
        is_level = self._levels >= 0
        codes = values[is_level]
        values[is_level] = (codes == self._levels[is_level, None]) + 0 * codes
        return values

    def _standardised(self, rows: Floats) -> Floats:
        """Scale in place by the table's rows. Constants become 0, and so does NaN."""
        missing = np.isnan(rows)
        rows[missing] = 0
        n_present = self._n_known - missing[:, : self._n_known].sum(1, keepdims=True)
        rows -= rows[:, : self._n_known].sum(1, keepdims=True) / np.maximum(
            n_present, 1
        )
        rows[missing] = 0
        spread = np.sqrt(self._means(rows, rows))
        rows /= np.where(spread > 1e-5, spread, np.inf)
        return rows

    def _means(self, a: Floats, b: Floats) -> Floats:
        n = self._n_known
        return np.einsum("jn,jn->j", a[:, :n], b[:, :n])[:, None] / n


def read_features(
    columns: Columns, indices: Indices, rows: Indices | slice = slice(None)
) -> Iterator[tuple[Indices, Features]]:
    """Yield the features of some columns a block at a time, with their places in X."""
    # Each read of a CSR matrix or a Dask array can pass over all of it.
    for read in ranges(len(indices), max(8 * _BLOCK // columns.n_rows, 64)):
        table = columns.take(indices[read])
        table = Table(table.values[rows], table.n_levels)
        for span in ranges(len(table.n_levels), max(_BLOCK // len(table.values), 1)):
            features = Features(table.take(np.arange(span.start, span.stop)))
            yield indices[read][span][features.owners], features


def _indicators(table: Table) -> tuple[Indices, Indices]:
    """Return the column of each feature, and its level or -1."""
    owners = [np.flatnonzero(table.n_levels == 0)]
    levels = [np.full(len(owners[0]), -1)]
    for j in np.flatnonzero(table.n_levels):
        codes = table.values[:, j]
        counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=1)
        most = 1 if len(counts) == 2 else MOST_LEVELS  # Of two, one tells all.
        levels.append(np.argsort(-counts, kind="stable")[:most])
        owners.append(np.full(len(levels[-1]), j))
    order = np.argsort(np.concatenate(owners), kind="stable")
    return np.concatenate(owners)[order], np.concatenate(levels)[order]


def _interpolate(new: Floats, known: Floats, quantiles: Floats) -> Floats:
    """Place new values among the known ones."""
    present = ~np.isnan(known)
    if not present.any():
        return np.full(len(new), np.nan)
    # With the largest magnitude as the unit, no slope overflows.
    unit = np.abs(known).max(where=np.isfinite(known), initial=0) or 1
    with np.errstate(over="ignore"):
        knots, first = np.unique((known[present] / unit).clip(-2, 2), return_index=True)
        places = np.interp((new / unit).clip(-2, 2), knots, quantiles[present][first])
    return np.where(np.isnan(new), np.nan, places)
