"""Rank correlations between columns, and how often chance would give them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln
from scipy.stats import hypergeom, rankdata

from fkrfe._data import Floats
from fkrfe._ranks import centred_ranks

# A uniform variable has this much less entropy than a normal one of equal variance.
_UNIFORM_DEFICIT = (1 + np.log(2 * np.pi / 12)) / 2


def sparse_ranks(matrix: Any) -> Any:
    """Rank the columns of a CSC array without NaN, shifted so that 0 stays 0."""
    ranks = matrix.copy()
    ranks.eliminate_zeros()
    n_rows, n_columns = ranks.shape
    stored = np.diff(ranks.indptr)
    column = np.repeat(np.arange(n_columns), stored)
    keys = column * ranks.nnz + np.unique(ranks.data, return_inverse=True)[1]
    among_stored = rankdata(keys) - ranks.indptr[column]
    n_negative = np.bincount(column, ranks.data < 0, n_columns)[column]
    half_of_zeros = (n_rows - stored[column]) / 2
    ranks.data = among_stored - n_negative - 0.5 + np.sign(ranks.data) * half_of_zeros
    return ranks


def correlations(ranks: Any, others: Floats) -> Floats:
    """Correlate each column of `ranks` with each of `others`, where both are known.

    `ranks` is dense, or sparse without NaN. A pair that does not vary gets 0.
    """
    known, others = 1.0 - np.isnan(others), np.nan_to_num(others)
    powers = np.stack([known, others, others**2])
    if isinstance(ranks, np.ndarray) and (missing := np.isnan(ranks)).any():
        n, sum_b, sum_bb = (1.0 - missing.T) @ powers
        ranks = np.nan_to_num(ranks)
    else:
        n, sum_b, sum_bb = powers.sum(axis=1)
    sum_a, sum_aa = ranks.T @ known, (ranks * ranks).T @ known
    covariance = n * (ranks.T @ others) - sum_a * sum_b
    variances = np.maximum((n * sum_aa - sum_a**2) * (n * sum_bb - sum_b**2), 0)
    scale = np.where(variances > 0, np.sqrt(variances), np.inf)
    return np.clip(covariance / scale, -1, 1)


def spearman(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Correlate column j of `a` with column j of `b`, ranked where both are known.

    Also return about how often a shuffle of one column would do as well.
    """
    unknown = np.isnan(a) | np.isnan(b)
    a, b = (centred_ranks(np.where(unknown, np.nan, side)) for side in (a, b))
    n = (~unknown).sum(axis=0)
    scale = np.sqrt(np.nansum(a * a, axis=0) * np.nansum(b * b, axis=0))
    r = np.clip(np.nansum(a * b, axis=0) / np.where(scale > 0, scale, np.inf), -1, 1)
    ties = np.maximum(_largest_tie(a), _largest_tie(b))
    # With heavy ties, r says little: two columns that are 0 but for one row are equal
    # once in n shuffles. Fisher's exact test of their upper halves holds for any ties.
    chance = _chance_with_few_ties(r, n, ties)
    tied = 4 * ties > n
    upper_a, upper_b = a[:, tied] > 0, (b * np.sign(r))[:, tied] > 0
    shared = (upper_a & upper_b).sum(axis=0)
    margins = np.maximum(n[tied], 1), upper_a.sum(axis=0), upper_b.sum(axis=0)
    chance[tied] = hypergeom.sf(shared - 1, *margins)
    return r, 2 * chance


def chance_of_same_partition(codes: Floats) -> float:
    """Return how often a shuffle of a category sorts the rows into the same sets."""
    sizes = np.unique(codes, return_counts=True)[1]
    n_alike = np.unique(sizes, return_counts=True)[1]
    log_ways = gammaln(sizes + 1).sum() + gammaln(n_alike + 1).sum()
    return float(np.exp(log_ways - gammaln(len(codes) + 1)))


def _chance_with_few_ties(r: Floats, n: NDArray[Any], ties: NDArray[Any]) -> Floats:
    """Approximate the far tail of Spearman's r, where the t test is much too bold.

    The tail falls as exp(-n I), where I is the least information that two uniform
    variables of this correlation share, for which we take Shannon's lower bound. No
    outcome is rarer than one arrangement of the column.
    """
    information = -np.log(np.maximum(1 - r**2, 1e-300)) / 2 - _UNIFORM_DEFICIT
    log_arrangements = gammaln(n + 1) - n / ties * gammaln(ties + 1)
    return np.exp(-np.clip((n - 2) * information, 0, log_arrangements))


def _largest_tie(values: Floats) -> NDArray[np.intp]:
    """Count the rows of each column's commonest value. NaN ties with nothing."""
    ascending = np.sort(values, axis=0)
    row = np.arange(len(values))[:, None]
    starts_run = ascending != np.roll(ascending, 1, axis=0)
    return (row - np.maximum.accumulate(row * starts_run, axis=0)).max(axis=0) + 1
