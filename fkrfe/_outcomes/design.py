"""The sampling design: weights, groups, covariates, and the permutations they allow.

For the forests, only y is adjusted for covariates. The residuals of a column of X would
carry the covariates, and a forest would find them there.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from fkrfe._data import Codes, Floats, Indices, Table, has_fractions
from fkrfe._linear import orthonormal
from fkrfe._ranks import mid_ranks
from fkrfe._tuning import DEFAULT_TUNING, Tuning


def label_means(values: Floats, labels: Indices) -> Floats:
    """Average (n, k) values within labels, (n,), that are numbered without gaps."""
    sizes = np.bincount(labels)
    means = np.empty((len(sizes), values.shape[1]), order="F")
    for j, column in enumerate(values.T):
        means[:, j] = np.bincount(labels, column) / sizes
    return means


def within_shares(values: Floats, labels: Indices) -> Floats:
    """Return the share of each column's sum of squares that lies within the labels.

    `values` is (n, k), of which only the finite count. `labels`, (n,), is numbered from
    0. A constant column gets 1, since the labels explain nothing of it.
    """
    n = len(labels)
    is_known = np.isfinite(values)
    values = np.where(is_known, values, 0.0)
    values /= np.abs(values).max(axis=0).clip(1e-300)
    values -= is_known * (values.sum(axis=0) / is_known.sum(axis=0).clip(1))
    members = scipy.sparse.csr_array((np.ones(n), (labels, np.arange(n))))
    between = ((members @ values) ** 2 / (members @ is_known).clip(1)).sum(axis=0)
    return (1 - between / (values**2).sum(axis=0).clip(1e-300)).clip(0, 1)


def chance_of_shares(shares: Floats, labels: Indices, n_fitted: int = 0) -> Floats:
    """Return how often noise has so small a share within the labels: the F test's p.

    `n_fitted` functions of the label were taken out of the values before.
    """
    n_labels = labels.max() + 1
    df_within = len(labels) - n_labels
    df_between = n_labels - 1 - n_fitted
    if min(df_within, df_between) < 1:
        return np.full(len(shares), 0.5)
    return scipy.special.betainc(df_within / 2, df_between / 2, shares)


@dataclass(frozen=True, eq=False)
class Covariates:
    """What a study adjusts for: c columns of numbers or categories."""

    table: Table
    levels: dict[int, list[Any]]  # the labels of the categories, by position
    names: list[Any]
    positions: Indices  # in X, or none if they were given apart
    tuning: Tuning = DEFAULT_TUNING

    @cached_property
    def categories(self) -> dict[int, Indices]:
        """The codes, (n,), of each covariate with few values. Missing is a value."""
        n, tuning = len(self.table.values), self.tuning
        most_numbers = max(tuning.few_values.on(n), 3)
        most_whole = max(tuning.few_whole_numbers.on(n), most_numbers)
        found = {}
        for j, x in enumerate(self.table.values.T):
            values, codes = np.unique(x, return_inverse=True)
            most = most_numbers if has_fractions(values) else most_whole
            has_levels = j in self.levels or self.table.n_levels[j] > 0
            if has_levels or len(values) <= most:
                found[j] = codes
        return found

    @cached_property
    def cells(self) -> Indices:
        """Each row's combination of the categories, numbered from 0: (n,)."""
        codes = [np.zeros(len(self.table.values), np.intp), *self.categories.values()]
        return np.unique(codes, axis=1, return_inverse=True)[1].ravel()

    @cached_property
    def features(self) -> Floats:
        """Indicators of the categories and smooth functions of the numbers: (n, m).

        Categories are crossed if their cells are few.
        """
        n, (most, rows_each) = len(self.table.values), self.tuning.crossed_cells
        are_crossed = self.cells.max() < min(n / rows_each, most)
        factors = [self.cells] if are_crossed else self.categories.values()
        parts = [codes[:, None] == np.arange(1, codes.max() + 1) for codes in factors]
        if self.numeric:
            curves = smooth_curves(self.table.values[:, self.numeric], self.n_curves)
            parts += [own.T for own in curves]
        return np.hstack(parts, dtype=float)

    @property
    def numeric(self) -> list[int]:
        """The covariates that act along a curve."""
        return [j for j in range(len(self.table.n_levels)) if j not in self.categories]

    @property
    def n_curves(self) -> int:
        """The number of smooth functions of each, which grows as the cube root of n."""
        n, tuning = len(self.table.values), self.tuning
        affordable = tuning.covariate_curves.on(n // len(self.numeric))
        return max(min(int(tuning.base_curves + n ** (1 / 3)), affordable), 1)

    def strata(self, fit: Floats, groups: Indices | None) -> Indices:
        """Number the sets of rows, or groups, whose y is exchangeable if X is noise.

        For categories these are the cells, or the groups that are in the same cells.
        Numeric covariates cut each further, by the `fit` of y on the covariates, (n,).
        """
        cells = self.cells
        if groups is not None:
            pairs = np.unique([groups, cells], axis=1)
            by_group = np.split(pairs[1], np.flatnonzero(np.diff(pairs[0])) + 1)
            keys = [str(part.tolist()) for part in by_group]
            cells = np.unique(keys, return_inverse=True)[1]
            fit = label_means(fit[:, None], groups)[:, 0]
        if not self.numeric:
            return cells
        sizes = np.bincount(cells)
        starts = np.cumsum(sizes) - sizes
        ranks_in_cell = np.argsort(np.lexsort((fit, cells))) - starts[cells]
        n_bins = np.maximum(sizes // self.tuning.stratum_rows, 1)
        bins = ranks_in_cell * n_bins[cells] // sizes[cells]
        return np.unique(cells * len(cells) + bins, return_inverse=True)[1]


def smooth_curves(x: Floats, count: int) -> Floats:
    """Return `count` functions of each of (n, d) columns, then a flag for missing.

    The result is (d, count + 1, n). It spans an effect that a test has to allow for:
    that of a covariate, or of one member of a pair. Powers of the values follow the
    tails, and cosines of the ranks follow the bulk. Callers let `count` grow with the
    rows, since what it misses is credited to whatever is tested.
    """
    ranks, totals = mid_ranks(x)
    angles = (np.pi * ranks / totals.clip(1)).T
    halves, is_finite = x.T / 2, np.isfinite(x.T)  # Halves, so nothing overflows.
    low = halves.min(axis=1, keepdims=True, where=is_finite, initial=2.0**1023)
    high = np.where(is_finite, halves, low).max(axis=1, keepdims=True)
    spans = np.where(high > low, high - low, 1)
    values = (halves.clip(low, high) - low) / spans * 2 - 1

    # Chebyshev's k-th polynomial of cos(a) is cos(k a).
    waves = np.moveaxis(chebvander(np.cos(angles), max(count - 2, 0)), 2, 0)[1:]
    squares, is_missing = values * values, np.isnan(halves)
    curves = [values, squares, *waves[:2], squares * values, *waves[2:]][:count]
    stacked = np.stack([*curves, is_missing], axis=1)
    stacked.transpose(0, 2, 1)[is_missing, :-1] = 0
    return stacked


@dataclass(frozen=True, eq=False)
class Design:
    """How much each row counts, which rows belong together, and what to adjust for."""

    n_rows: int
    weights: Floats | None = None  # positive, with mean 1; None when all are equal
    groups: Codes | None = None  # 0..g-1, all used, by first appearance
    covariates: Covariates | None = None
    trades_groups: bool = False  # in permutations, even if y varies within them
    tuning: Tuning = DEFAULT_TUNING

    @cached_property
    def row_weights(self) -> Floats:
        """The weights, which are ones if none were given: (n,)."""
        return np.ones(self.n_rows) if self.weights is None else self.weights

    @cached_property
    def units(self) -> Indices:
        """Each row's independent unit, which is its group or else itself: (n,)."""
        if self.groups is None:
            return np.arange(self.n_rows)
        return self.groups.astype(np.intp)

    @property
    def n_units(self) -> int:
        return int(self.units.max()) + 1

    def by_unit(self, values: Floats) -> Floats:
        """Add up (..., n) values within each unit: (..., n_units).

        The squares of such sums estimate a variance that allows for the groups.
        """
        if self.groups is None:
            return values
        order = np.argsort(self.groups, kind="stable")
        starts = np.flatnonzero(np.diff(self.groups[order], prepend=-1))
        return np.add.reduceat(values[..., order], starts, axis=-1)

    @cached_property
    def covariate_basis(self) -> Floats:
        """The covariates' features, (n, q), centred and orthonormal by weight."""
        if self.covariates is None:
            return np.empty((self.n_rows, 0))
        return orthonormal(self.covariates.features, self.row_weights)

    def residualize(self, values: Floats) -> Floats:
        """Subtract from (n, k) values their weighted projection on the covariates."""
        if not (basis := self.covariate_basis).size:
            return values
        return values - basis @ (basis.T @ (self.row_weights[:, None] * values))

    def without_covariates(self) -> Self:
        return replace(self, covariates=None)

    def with_weights_of(self, rows: Indices) -> Self:
        """Give row i the weight of `rows[i]`. Groups and covariates stay in place."""
        if self.weights is None:
            return self
        weights = self.weights[rows]
        return replace(self, weights=weights / weights.mean())

    def mean_loss(self, row_losses: Floats) -> Floats:
        """Average (..., n) losses by weight. NaN marks a row that was never left out.

        The sum avoids BLAS, whose rounding can depend on the number of threads.
        """
        return (self._shares(row_losses) * np.nan_to_num(row_losses)).sum(axis=-1)

    def standard_errors(self, differences: Floats) -> Floats:
        """Return the standard error, over units, of each mean of (m, n) differences."""
        centred = np.nan_to_num(differences - self.mean_loss(differences)[:, None])
        terms = self.by_unit(self._shares(differences) * centred)
        n_units = terms.shape[1]
        return np.sqrt((terms**2).sum(axis=1) * n_units / (n_units - 1))

    def _shares(self, row_losses: Floats) -> Floats:
        """Scale the weights of the rows that have a loss to a sum of 1."""
        shares = ~np.isnan(row_losses) * self.row_weights
        total = shares.sum(axis=-1, keepdims=True)
        if not total.all():
            raise ValueError("No row was ever out of bag. Raise n_estimators.")
        return shares / total


@dataclass(frozen=True, eq=False)
class Permutations:
    """The permutations of y that break its link with X, and keep the design's.

    Without groups, rows are permuted within the covariates' strata. Where y is constant
    within each group, whole groups trade responses within such strata. Otherwise rows
    are permuted within their group. That cannot test a column which is fixed within the
    groups, so under `Design.trades_groups` groups of like size then trade as well.
    """

    strata: Indices  # of the rows or, if there are `groups`, of those
    groups: Indices | None = None  # of each row, if whole groups trade responses
    within: "Permutations | None" = None  # of the rows of each group, before a trade

    @classmethod
    def of(cls, design: Design, values: NDArray[Any], residuals: Floats) -> Self:
        """Prepare for y's `values`, whose (n, k) `residuals` are of an intercept."""
        if design.groups is None:
            return cls(_unit_strata(design, residuals))
        groups = design.units
        first_rows = np.unique(groups, return_index=True)[1]
        if np.array_equal(values, values[first_rows][groups]):
            return cls(_unit_strata(design, residuals), groups)
        # Cut by numeric covariates too, a group would leave nothing to permute.
        cells = 0 if design.covariates is None else design.covariates.cells
        within = cls(cells * design.n_units + groups)
        if not design.trades_groups:
            return within
        sizes = np.bincount(groups)
        size_classes = np.sort(sizes).searchsorted(sizes) // design.tuning.stratum_rows
        strata = _unit_strata(design, residuals) * len(sizes) + size_classes
        return cls(strata, groups, within)

    def draw(self, rng: np.random.Generator) -> Indices:
        """Draw `rows`, (n,), such that `y[rows]` is a response without signal.

        When groups trade, all the rows of one group point to rows of one other group.
        Those repeat or are left out if the two groups differ in size.
        """
        drawn = rng.permutation(len(self.strata))
        if self.strata.any():
            places = np.argsort(self.strata, kind="stable")
            drawn[places] = np.lexsort((drawn, self.strata))
        if self.groups is None:
            return drawn

        # A row takes the place of one in the same cell of the covariates, if it can.
        cells = [] if self.within is None else [self.within.strata]
        by_group = np.lexsort([*cells, self.groups])
        sizes = np.bincount(self.groups)
        starts = np.cumsum(sizes) - sizes
        receivers = self.groups[by_group]
        donors = drawn[receivers]
        position = np.arange(len(by_group)) - starts[receivers]
        rows = np.empty_like(by_group)
        rows[by_group] = by_group[starts[donors] + position % sizes[donors]]
        return rows if self.within is None else self.within.draw(rng)[rows]


def _unit_strata(design: Design, residuals: Floats) -> Indices:
    """Number the sets of rows, or of groups, that the covariates make alike.

    The sets follow the strongest direction in what the covariates fit of y.
    """
    if design.covariates is None:
        return np.zeros(design.n_units, np.intp)
    basis = design.covariate_basis
    coefficients = basis.T @ (design.row_weights[:, None] * residuals)
    axes = np.linalg.svd(coefficients, full_matrices=False)[0]
    groups = None if design.groups is None else design.units
    return design.covariates.strata(basis @ axes[:, :1].sum(axis=1), groups)
