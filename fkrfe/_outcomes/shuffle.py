"""Permutations that break the link between X and y, given groups and covariates."""

import numpy as np

from fkrfe._data import Indices
from fkrfe._outcomes.base import Outcome


def permuted_rows(outcome: Outcome, rng: np.random.Generator) -> Indices:
    """Draw `rows`, such that `outcome.values[rows]` is a response without signal.

    Without groups, this is any permutation. Where y is constant within each group,
    the groups trade responses: all the rows of one group point to rows of one other
    group, which repeat or are left out if the two differ in size. Otherwise rows
    are permuted within their group. All of it stays within the covariates' strata.
    """
    y, groups = outcome.values, outcome.groups
    if groups is None:
        return _within(outcome.exchangeable, rng)

    by_group = np.argsort(groups, kind="stable")
    sizes = np.bincount(groups)
    starts = np.cumsum(sizes) - sizes
    if not np.array_equal(y, y[by_group[starts]][groups]):
        # Cut by numeric covariates too, a group would leave nothing to permute.
        cells = 0 if outcome.covariates is None else outcome.covariates.cells
        return _within(cells * len(sizes) + groups.astype(np.intp), rng)
    rows, own = np.empty_like(by_group), groups[by_group]
    other = _within(outcome.exchangeable_groups, rng)[own]
    position = np.arange(len(y)) - starts[own]
    rows[by_group] = by_group[starts[other] + position % sizes[other]]
    return rows


def _within(strata: Indices, rng: np.random.Generator) -> Indices:
    rows = rng.permutation(len(strata))
    if strata.any():
        rows[np.argsort(strata, kind="stable")] = np.lexsort((rows, strata))
    return rows
