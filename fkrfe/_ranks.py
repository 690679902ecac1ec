"""Mid-ranks of values, with ties, weights and gaps, and levels by frequency."""

from typing import Any

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe import _kolmogorov
from fkrfe._data import Codes, Floats, Indices
from fkrfe._simd import level_code

LEAST_TAIL = 1e-4  # Normal scores end at this quantile, 3.7 deviations from the mean.


def double_ranks(values: NDArray[Any]) -> tuple[Codes, Codes]:
    """Return twice each column's mid-ranks, as a row, and its count of known values.

    A missing value gets 0.
    """
    return _kolmogorov.double_ranks(np.require(values, float, "A"), level_code())


def mid_ranks(
    values: NDArray[Any], weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the weight below each value in its column, plus half of that at it.

    NaN stays NaN and weighs nothing. Each column's total weight comes second.
    """
    n, d = values.shape
    doubled, counts = double_ranks(values)
    if weights is None:
        ranks = doubled / 2
        totals = counts.astype(float)
    else:
        # Each column has a cell for each doubled rank, which gets the weight at it.
        cells = doubled + 2 * n * np.arange(d)[:, None]
        mass = np.bincount(cells.ravel(), ((doubled > 0) * weights).ravel(), 2 * n * d)
        mass = mass.reshape(d, 2 * n)
        running = np.cumsum(mass, axis=1)
        ranks = (running - mass / 2).take(cells)
        totals = running[:, -1]
    if (counts < n).any():
        ranks[doubled == 0] = np.nan
    return ranks.T, totals


def centred_ranks(values: NDArray[Any], weights: Floats | None = None) -> Floats:
    """Return mid-ranks with a mean of 0 in each column."""
    ranks, totals = mid_ranks(values, weights)
    return ranks - totals / 2


def normal_scores(quantiles: Floats) -> Floats:
    """Return the standard normal deviates at quantiles from 0 to 1."""
    return scipy.special.ndtri(quantiles.clip(LEAST_TAIL, 1 - LEAST_TAIL))


def by_frequency(codes: NDArray[Any]) -> tuple[Indices, int]:
    """Order the codes from 0 to the highest, and count those that occur.

    The commonest comes first, and of two equally common the lower. NaN is left out.
    """
    counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=1)
    return np.argsort(-counts, kind="stable"), int(np.count_nonzero(counts))


def commonest(codes: NDArray[Any]) -> Indices:
    """List the codes that occur, the commonest first."""
    order, n_occurring = by_frequency(codes)
    return order[:n_occurring]
