"""Permutations that break the link between X and y, and respect the groups."""

import numpy as np

from fkrfe._data import Indices
from fkrfe._outcomes.base import Outcome


def permuted_rows(outcome: Outcome, rng: np.random.Generator) -> Indices:
    """Draw `rows`, such that `outcome.values[rows]` is a response without signal.

    Without groups, this is any permutation. Where y is constant within each group,
    the groups trade responses: all the rows of one group point to rows of one other
    group, which repeat or are left out if the two differ in size. Otherwise rows
    are permuted within their group.
    """
    y, groups = outcome.values, outcome.groups
    if groups is None:
        return rng.permutation(len(y))

    by_group = np.argsort(groups, kind="stable")
    sizes = np.bincount(groups)
    starts = np.cumsum(sizes) - sizes
    rows = np.empty_like(by_group)
    if np.array_equal(y, y[by_group[starts]][groups]):
        own = groups[by_group]
        other = rng.permutation(len(sizes))[own]
        position = np.arange(len(y)) - starts[own]
        rows[by_group] = by_group[starts[other] + position % sizes[other]]
    else:
        rows[by_group] = np.lexsort((rng.permutation(len(y)), groups))
    return rows
