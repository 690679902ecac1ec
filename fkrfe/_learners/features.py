"""Columns as the smooth learners read them: finite numbers, free of units.

A feature is a numeric column, or the indicator of one level of a category. Features
lie in rows here, (m, n), and a missing value takes the middle.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fkrfe import _shapes
from fkrfe._columns import Columns
from fkrfe._data import Codes, Floats, Indices, Singles, Table
from fkrfe._ranks import by_frequency, double_ranks
from fkrfe._threads import ranges

SHAPES = "scores", "values", "bend", "sine", "cosine"  # of `Features.write_units`
MOST_LEVELS = 12  # of a category get an indicator. Rarer ones are left to the forest.
REACH = 1.0  # how far a new value may lie outside the training range, in ranges
_BLOCK = 2**17  # values that are encoded at once
_LEAST_STEPS = 4096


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
        low, high = (
            end(self._known, axis=1, keepdims=True) for end in (np.min, np.max)
        )
        if is_odd := not np.isfinite([low, high]).all():
            finite = np.isfinite(self._known)
            low = self._known.min(axis=1, where=finite, initial=np.inf, keepdims=True)
            high = self._known.max(axis=1, where=finite, initial=-np.inf, keepdims=True)
        flat = low >= high
        low, high = np.where(flat, 0, low), np.where(flat, 0, high)
        with np.errstate(over="ignore"):  # Halves, so that no difference overflows.
            span = np.where(high / 2 > low / 2, high / 2 - low / 2, 1)
            shares = np.empty((len(low), self._n_known + self._new.shape[1]))
            known, new = np.split(shares, [self._n_known], axis=1)
            np.multiply(self._known, 0.5, out=known)
            np.multiply(self._new, 0.5, out=new)
            shares -= low / 2
            shares /= span
        reach = REACH * np.isfinite(self._new)  # An infinity lies at the range's end.
        new.clip(-reach, 1 + reach, out=new)
        if is_odd:
            known.clip(0, 1, out=known)
        shares[flat[:, 0]] = 0
        return self._standardised(shares)

    @cached_property
    def scores(self) -> Floats:
        """The standardised normal scores, drawn in so that no row has much leverage."""
        (ranks, counts), n = self._ranks, self._n_known
        if self._new.size or (counts < n).any():
            return self._standardised(_bounded_scores(self.quantiles))
        return self._standardised(_scores_by_rank(n).take(ranks))

    def curves(self) -> Iterator[Floats]:
        """Yield a bend and two waves of the ranks, each free of those before."""
        done, sizes = [self.scores], np.abs(self.scores)
        for shape in sizes * np.sqrt(sizes), *_waves(self.quantiles, np.float32):
            curve = self._standardised(shape.astype(np.float64, copy=False))
            for other in done:
                curve -= other * self._means(curve, other)
            done.append(self._standardised(curve))
            yield done[-1]

    def write_units(self, out: Singles, skews: Singles) -> None:
        """Quickly write the scores, values and curves, (5, m, n), at unit length.

        `skews` get their skewnesses over the root of n, without the signs.
        """
        values = np.ascontiguousarray(self._known)
        _shapes.write_units(values, *self._ranks, _grid(self._n_known), out, skews)

    @property
    def missing(self) -> NDArray[np.bool_]:
        """Mark the missing values in the table's rows: (m, n)."""
        return np.isnan(self._known)

    @cached_property
    def quantiles(self) -> Floats:
        """The mid-ranks, from 0 to 1, and NaN where a value is missing."""
        ranks, counts = self._ranks
        known = ranks / (2 * np.maximum(counts, 1)[:, None])
        if (counts < self._n_known).any():
            known[ranks == 0] = np.nan
        if not self._new.size:
            return known
        return np.hstack([known, _interpolate(self._new, self._known, known, counts)])

    @cached_property
    def _ranks(self) -> tuple[Codes, Codes]:
        return double_ranks(self._known.T)

    def _expand(self, table: Table) -> Floats:
        if not table.n_levels.any():
            return table.values.T
        values = table.values.T[self.owners]
        is_level = self._levels >= 0
        codes = values[is_level]
        values[is_level] = (codes == self._levels[is_level, None]) + 0 * codes
        return values

    def _standardised(self, rows: Floats) -> Floats:
        """Scale in place by the table's rows. Constants become 0, and so does NaN."""
        n = self._n_known
        sums = rows[:, :n].sum(axis=1, keepdims=True)
        if np.isnan(sums).any() or np.isnan(rows[:, n:]).any():
            rows[missing := np.isnan(rows)] = 0
            n_present = n - missing[:, :n].sum(axis=1, keepdims=True)
            rows -= rows[:, :n].sum(axis=1, keepdims=True) / np.maximum(n_present, 1)
            rows[missing] = 0
        else:
            rows -= sums / n
        rows *= _inverse(np.sqrt(self._means(rows, rows)))
        return rows

    def _means(self, a: Floats, b: Floats) -> Floats:
        n = self._n_known
        return np.einsum("jn,jn->j", a[:, :n], b[:, :n])[:, None] / n


Blocks = Iterable[tuple[Indices, Features]]  # features, and the column of each in X


def read_features(
    columns: Columns, indices: Indices, rows: Indices | None = None
) -> Iterator[tuple[Indices, Features]]:
    """Yield the features of some columns a block at a time, with their places in X."""
    # Each read of a CSR matrix or a Dask array can pass over all of it.
    for read in ranges(len(indices), max(8 * _BLOCK // columns.n_rows, 64)):
        table = columns.take(indices[read], rows)
        for span in ranges(len(table.n_levels), max(_BLOCK // len(table.values), 1)):
            features = Features(Table(table.values[:, span], table.n_levels[span]))
            yield indices[read][span][features.owners], features


def _inverse(spreads: Floats) -> Floats:
    return 1 / np.where(spreads > 1e-5, spreads, np.inf)


def _bounded_scores(quantiles: Floats) -> Floats:
    """Return normal scores, with the quantiles rescaled to run from 0.02 to 0.98."""
    return ndtri(0.02 + 0.96 * quantiles)


@lru_cache(2)
def _scores_by_rank(n_rows: int) -> Floats:
    return _bounded_scores(np.arange(2 * n_rows) / (2 * n_rows))


def _waves(quantiles: Floats, dtype: type) -> tuple[Floats, Floats]:
    angles: Floats = (np.pi * (2 * quantiles - 1)).astype(dtype)
    return np.sin(angles), np.cos(2 * angles)


@lru_cache(2)
def _grid(n_rows: int) -> Floats:
    """Tabulate the shapes at each mid-rank, and finely enough for those with gaps."""
    quantiles = np.linspace(0, 1, 2 * n_rows * -(-_LEAST_STEPS // (2 * n_rows)) + 1)
    return np.column_stack([_bounded_scores(quantiles), *_waves(quantiles, np.float64)])


def _indicators(table: Table) -> tuple[Indices, Indices]:
    """Return the column of each feature, and its level or -1."""
    owners = [np.flatnonzero(table.n_levels == 0)]
    levels = [np.full(len(owners[0]), -1)]
    if not table.n_levels.any():
        return owners[0], levels[0]
    for j in np.flatnonzero(table.n_levels):
        common = by_frequency(table.values[:, j])[0]
        # The indicator of the second of two levels would only repeat the first's.
        levels.append(common[: 1 if len(common) == 2 else MOST_LEVELS])
        owners.append(np.full(len(levels[-1]), j))
    order = np.argsort(np.concatenate(owners), kind="stable")
    return np.concatenate(owners)[order], np.concatenate(levels)[order]


def _interpolate(
    new: Floats, known: Floats, quantiles: Floats, counts: Codes
) -> Floats:
    """Place new values among the known ones, of which `counts` are not missing."""
    # With the largest magnitude as the unit, no slope overflows.
    units = np.abs(known).max(
        axis=1, where=np.isfinite(known), initial=0, keepdims=True
    )
    units[units == 0] = 1
    with np.errstate(over="ignore"):
        knots, new = np.sort((known / units).clip(-2, 2)), (new / units).clip(-2, 2)
    places, heights = np.full(new.shape, np.nan), np.sort(quantiles)
    for j in np.flatnonzero(counts):
        places[j] = np.interp(new[j], knots[j, : counts[j]], heights[j, : counts[j]])
    return np.where(np.isnan(new), np.nan, places)
