"""What a study adjusts for, as features and as strata.

Only y is adjusted, never a column of X: its residuals would carry the covariates, and a
forest would find them there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fkrfe._data import Floats, Indices, Table
from fkrfe._ranks import mid_ranks

FEW_VALUES = 12  # A column of numbers with no more counts as a category.
STRATUM_ROWS = 12  # that are permuted among themselves, under numeric covariates


@dataclass(frozen=True, eq=False)
class Covariates:
    table: Table
    levels: dict[int, list[Any]]  # the labels of the categories, by position
    names: list[Any]
    positions: Indices  # in X, or none if they were given apart

    @cached_property
    def categories(self) -> dict[int, Indices]:
        """The codes of the covariates that have few values. Missing is one more."""
        found, n = {}, len(self.table.values)
        for j, x in enumerate(self.table.values.T):
            values, codes = np.unique(x, return_inverse=True)
            is_whole = not np.any(values > np.floor(values))
            most = max(min(FEW_VALUES, n // 4), n // 20 * is_whole)
            if j in self.levels or len(values) <= min(max(most, 3), 100):
                found[j] = codes
        return found

    @cached_property
    def cells(self) -> Indices:
        """Number the combinations of the categories."""
        codes = [np.zeros(len(self.table.values), np.intp), *self.categories.values()]
        return np.unique(codes, axis=1, return_inverse=True)[1].ravel()

    @cached_property
    def design(self) -> Floats:
        """Indicators and smooth functions, (n, m): as many as the rows can bear."""
        n, c = self.table.values.shape
        crossed = [self.cells] if self.cells.max() < min(n / 10, 100) else []
        parts = [
            codes[:, None] == np.arange(1, codes.max() + 1)
            for codes in crossed or self.categories.values()
        ]
        numeric = [j for j in range(c) if j not in self.categories]
        for j in numeric:
            count = min(3 + n ** (1 / 3), n / (6 * len(numeric)), 16)
            parts.append(_curves(self.table.values[:, j], max(int(count), 1)))
        return np.hstack(parts, dtype=float)

    def strata(self, fit: Floats, groups: Indices | None = None) -> Indices:
        """Number the sets of rows, or groups, whose y is exchangeable if X is noise.

        For categories these are the cells, or the groups that are in the same cells.
        Numbers cut each further, by the `fit` of y on the covariates.
        """
        cells = self.cells
        if groups is not None:
            pairs = np.unique([groups, cells], axis=1)
            own = np.split(pairs[1], np.flatnonzero(np.diff(pairs[0])) + 1)
            cells = np.unique(
                [str(part.tolist()) for part in own], return_inverse=True
            )[1]
            fit = np.bincount(groups, fit) / np.bincount(groups)
        if len(self.categories) == len(self.names):
            return cells
        order, sizes = np.lexsort((fit, cells)), np.bincount(cells)
        places = np.argsort(order) - (np.cumsum(sizes) - sizes)[cells]
        bins = places * np.maximum(sizes // STRATUM_ROWS, 1)[cells] // sizes[cells]
        return np.unique(cells * len(cells) + bins, return_inverse=True)[1]


def _curves(x: Floats, count: int) -> Floats:
    """Return powers of the values, for the tails, and cosines of the ranks."""
    missing, finite = np.isnan(x), x[np.isfinite(x)]
    ranks, total = mid_ranks(x[:, None])
    low, high = finite.min() / 2, finite.max() / 2
    values = ((x / 2).clip(low, high) - low) / (high - low or 1) * 2 - 1
    waves = np.cos(np.pi * ranks / total * np.arange(1, count + 1)).T
    curves = [values, values**2, *waves[:2], values**3, *waves[2:]][:count]
    return np.column_stack([*np.nan_to_num(curves), missing])
