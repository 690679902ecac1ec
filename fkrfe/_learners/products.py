"""A pair as one more column: the product of a step function of each member."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fkrfe._data import Floats, Indices, Table
from fkrfe._learners.pair_tests import STEP, shapes_of

MOST_STEPS = 256


class Product(NamedTuple):
    """A factor is (2, m): the values at which it steps, and its heights from there."""

    first: int
    second: int
    first_factor: Floats
    second_factor: Floats
    score: float
    p_value: float

    def __call__(self, first: Floats, second: Floats) -> Floats:
        return _at(self.first_factor, first) * _at(self.second_factor, second)


def fit_factors(table: Table, shapes: Indices, pulls: Floats) -> list[Floats]:
    """Tabulate a shape for each of two columns. `pulls` are weighted residuals."""
    heights = shapes_of(table)[[0, 1], shapes]
    for j in np.flatnonzero((shapes == STEP) & (table.n_levels == 0)):
        heights[j] = _best_step(table.values[:, j], heights[1 - j, :, None] * pulls)
    return [*map(_tabulate, table.values.T, heights)]


def with_products(table: Table, products: Sequence[Product]) -> Table:
    """Append the products, whose members are given as positions in the table."""
    if not products:
        return table
    new = [pair(*table.values[:, [pair.first, pair.second]].T) for pair in products]
    return table.beside(Table(np.transpose(new), np.zeros(len(new), np.int32)))


def _best_step(x: Floats, pulls: Floats) -> Floats:
    """Move a step from the median, which a sample misplaces, to where it fits best."""
    known = ~np.isnan(x)
    order = np.argsort(x, kind="stable")[: known.sum()]
    cuts = np.flatnonzero(x[order][1:] != x[order][:-1])
    if not len(cuts):
        return np.zeros(len(x))
    sums = np.cumsum(pulls[order] - pulls[order].mean(axis=0), axis=0)[cuts]
    fits = (sums**2).sum(axis=1) / ((cuts + 1.0) * (len(order) - cuts - 1))
    above = x > x[order[cuts[fits.argmax()]]]
    return (above - above[known].mean()) * known


def _tabulate(x: Floats, heights: Floats) -> Floats:
    values, rows = np.unique(x[known := ~np.isnan(x)], return_index=True)
    heights = heights[known][rows]
    steps = np.flatnonzero(np.diff(heights, prepend=np.inf))
    steps = steps[:: len(steps) // MOST_STEPS + 1]
    below, above = values[np.maximum(steps - 1, 0)], values[steps]
    with np.errstate(invalid="ignore"):  # between the two infinities
        midway = below / 2 + above / 2
    return np.array([np.where(midway > below, midway, above), heights[steps]])


def _at(factor: Floats, x: Floats) -> Floats:
    edges, heights = factor
    return heights[np.searchsorted(edges[1:], x, side="right")] * ~np.isnan(x)
