"""Mid-ranks, with ties, weights and missing values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats


def mid_ranks(
    values: NDArray[Any], weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the weight below each value in its column, plus half of that at it.

    NaN stays NaN and weighs nothing. Each column's total weight comes second.
    """
    n, d = values.shape
    by_column = np.ascontiguousarray(values.T)
    order = np.argsort(by_column, axis=1) + n * np.arange(d)[:, None]
    ascending, runs = by_column.take(order), np.zeros((d, n), np.intp)
    np.cumsum(ascending[:, 1:] != ascending[:, :-1], axis=1, out=runs[:, 1:])
    width = runs[:, -1].max(initial=0) + 1
    cells = np.empty_like(runs)
    cells.put(order, runs + width * np.arange(d)[:, None])

    missing = np.isnan(by_column)
    known = ~missing * (1.0 if weights is None else weights)
    mass = np.bincount(cells.ravel(), known.ravel(), d * width).reshape(d, width)
    ranks = (np.cumsum(mass, axis=1) - mass / 2).take(cells)
    ranks[missing] = np.nan
    return ranks.T, mass.sum(axis=1)


def centred_ranks(values: NDArray[Any], weights: Floats | None = None) -> Floats:
    """Return mid-ranks with a mean of 0 in each column."""
    ranks, totals = mid_ranks(values, weights)
    return ranks - totals / 2
