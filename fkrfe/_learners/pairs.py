"""Pairs of columns that matter only together: their tests, and their products.

The steps are these:

1. `main_effects` takes out of y what the reference model's single columns explain.
2. `score_pairs` tests the residuals against the best product of two *shapes*, one of
   each member of a pair. A shape is a trend, a step at the median, or a flag for the
   middle.
3. `fit_factors` tabulates the two shapes of a significant pair, and the `Product` that
   holds them computes the interaction in new rows.

Features lie in rows here, so the rows of X are the last axis.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fkrfe._columns import Columns
from fkrfe._data import Floats, Indices, Table, join
from fkrfe._learners.effects import NO_COLUMN, Terms
from fkrfe._learners.features import Features, read_features
from fkrfe._learners.least_squares import Rows
from fkrfe._learners.posterior import find_effects
from fkrfe._learners.score_test import lengths_left, z_scores
from fkrfe._linear import orthonormal
from fkrfe._outcomes import Design, Response
from fkrfe._outcomes.design import smooth_curves
from fkrfe._outcomes.links import linear_residuals
from fkrfe._ranks import commonest
from fkrfe._threads import ranges
from fkrfe._tuning import Tuning

N_SHAPES, STEP = 3, 1  # The step comes after the trend, and before the middle.


class Leftover(NamedTuple):
    """What main effects leave of y's targets, each of which had a variance of 1."""

    residuals: Floats  # (n, k)
    basis: Floats  # (n, m): the fitted terms, centred and orthonormal by weight

    def less(self, term: Floats, design: Design) -> "Leftover | None":
        """Take out one more term, (n,), by least squares and not through y's link.

        Return None if the basis spans that term already.
        """
        weights = design.row_weights
        added = linear_residuals(self.basis, term[:, None], weights)
        length = lengths_left(added[:, 0], term, weights)
        if np.isinf(length):
            return None
        added /= length
        fit = added @ (added.T * weights @ self.residuals)
        return Leftover(self.residuals - fit, np.hstack([self.basis, added]))


class PairTests(NamedTuple):
    """The tests of m pairs."""

    scores: Floats  # (m,): a squared z, of the best shapes and target
    shapes: Indices  # (m, 2): those of the members that fit best


class Product(NamedTuple):
    """The interaction of two columns, as the product of a step function of each.

    A factor is (2, m): the values at which it steps, and its heights from there.
    """

    first: int
    second: int
    first_factor: Floats
    second_factor: Floats
    score: float
    p_value: float

    def __call__(self, first: Floats, second: Floats) -> Floats:
        return _at(self.first_factor, first) * _at(self.second_factor, second)


def effects_among(columns: Columns, candidates: Indices, response: Response) -> Terms:
    """Run the reference model on a few columns, where no selection has done so."""
    rows = Rows(response.design, np.arange(columns.n_rows))
    terms = Terms.of_columns(read_features(columns, candidates), rows)
    if not len(terms.columns):
        return terms
    return find_effects(terms, rows, response, columns.n_columns).terms


def main_effects(
    columns: Columns, effects: Terms, response: Response, given: Floats
) -> Leftover:
    """Fit y by its covariates, the (m, n) `given` features, and some effects' columns.

    A column gets its two trends or, if it has a curved effect, all of its `_own_terms`.
    A category gets all its common levels. That is more than the reference model took: a
    needless term only costs a degree of freedom here, but a missed one can pass for a
    pair. The fit has y's own link, through which a sum is no interaction.
    """
    design, tuning = response.design, response.design.tuning
    owners = effects.columns[:, 0]
    fitted = join(owners[owners != NO_COLUMN])[: tuning.most_main_effects]
    table = columns.take(fitted)
    is_curved = np.isin(fitted, owners[effects.is_curve > 0])

    numbers = _as_numbers(table)
    by_column = [*np.stack([numbers.scores, numbers.values], axis=1)]
    for j in np.flatnonzero(is_curved | (table.n_levels > 0)):
        column = table.take(np.array([j]))
        if table.n_levels[j]:
            own = np.vstack([Features(column).values, np.isnan(column.values.T)])
        else:
            own = _own_terms(column, _shapes(column, tuning), design)[0]
        by_column[j] = own[own.any(axis=1)]
    n_affordable = design.n_units // tuning.rows_per_main_term
    terms = np.vstack([given, *by_column])[: len(given) + n_affordable]
    basis = orthonormal(
        np.hstack([design.covariate_basis, terms.T]), design.row_weights
    )

    if tuning.uses_links:
        return Leftover(response.quick_residuals(basis), basis)
    targets = response.objective().matrix[:, -1:]
    return Leftover(linear_residuals(basis, targets, design.row_weights), basis)


def _as_numbers(table: Table) -> Features:
    """Give each column one feature, by reading the codes of a category as numbers."""
    return Features(Table(table.values, np.zeros_like(table.n_levels)))


def _own_terms(table: Table, shapes: Floats, design: Design) -> Floats:
    """Span each column's effect on its own, by its shapes and curves: (d, m, n)."""
    count = max(design.tuning.main_curves.on(design.n_units), 2)
    return np.hstack([shapes, smooth_curves(table.values, count)])


def _shapes(table: Table, tuning: Tuning) -> Floats:
    """Return a trend, a step at the median and the middle of each column: (d, 3, n).

    They are centred, and 0 where a value is missing. The middle is the central half,
    or of a few values the central one. A category has its three commonest levels.
    """
    features = _as_numbers(table)
    quantiles = features.quantiles
    lowest = np.fmin.reduce(quantiles, axis=1, keepdims=True)
    highest = np.fmax.reduce(quantiles, axis=1, keepdims=True)
    inner = (lowest < quantiles) & (quantiles < highest)
    central = inner & (np.abs(quantiles - 0.5) < tuning.middle_reach)
    middle = np.where(central.any(axis=1, keepdims=True), central, inner)
    shapes = np.stack([features.scores, quantiles > 0.5, middle], axis=1)
    for j in np.flatnonzero(table.n_levels):
        levels = commonest(table.values[:, j])[:N_SHAPES]
        shapes[j] = 0
        shapes[j, : len(levels)] = table.values[:, j] == levels[:, None]

    known = ~np.isnan(table.values.T)
    n_known = np.maximum(known.sum(axis=1), 1)
    shapes -= shapes.sum(axis=2, keepdims=True) / n_known[:, None, None]
    return shapes * known[:, None]


def score_pairs(
    columns: Columns, pairs: Indices, left: Leftover, response: Response
) -> PairTests:
    """Test (m, 2) pairs of columns of X against what the main effects leave."""
    scores = np.empty(len(pairs))
    shapes = np.empty((len(pairs), 2), np.intp)
    # Each read of a CSR matrix or a Dask array can pass over all of it, so many pairs
    # are read at once. Fewer are tested at once, since each takes dozens of vectors.
    n_read = max(2**18 // columns.n_rows, 8)
    n_tested = 2**14 // (columns.n_rows * -(-left.residuals.shape[1] // 4)) + 1
    for read in ranges(len(pairs), n_read):
        members, places = np.unique(pairs[read], return_inverse=True)
        places = places.reshape(-1, 2)
        table = columns.take(members)
        of_members = _shapes(table, response.design.tuning)
        for span in ranges(len(places), n_tested):
            own = places[span].ravel()
            tests = _score(table.take(own), of_members[own], left, response.design)
            scores[read][span], shapes[read][span] = tests
    return PairTests(scores, shapes)


def score_ceilings(left: Leftover, design: Design) -> Floats:
    """Return the score of a product that equals a target's residuals, or their signs.

    The result is (k,). The first fits best where the residuals have light tails, and
    the second where a few rows hold most of them.
    """
    errors = left.residuals.T[:, None]  # (k, 1, n)
    ideals = np.hstack([errors, np.sign(errors)])
    ideals -= np.average(ideals, axis=2, weights=design.row_weights, keepdims=True)
    ideals /= np.sqrt(ideals**2 @ design.row_weights + 1e-300)[..., None]
    n_fitted, floor = left.basis.shape[1], design.tuning.noise_floor
    return (z_scores(ideals, errors, design, n_fitted, floor) ** 2).max(axis=(1, 2))


def count_pairs(n_columns: int) -> int:
    return n_columns * (n_columns - 1) // 2


def p_values(scores: Floats, n_columns: int, n_targets: int) -> Floats:
    """Allow for all the pairs, with their shapes and targets, by Bonferroni's rule."""
    n_tests = count_pairs(n_columns) * N_SHAPES**2 * n_targets
    return np.minimum(chdtrc(1, scores) * n_tests, 1)


def _score(table: Table, shapes: Floats, left: Leftover, design: Design) -> PairTests:
    """Test each pair's best product of two shapes, given the own effect of each member.

    The table and the shapes hold m pairs, with the two members of each side by side.
    Unlike in the tests of single columns, each pair has its own nuisance terms.
    """
    n, weights, tuning = design.n_rows, design.row_weights, design.tuning
    factors = _adjusted(shapes, design)
    products = factors[0::2, :, None] * factors[1::2, None]
    products = products.reshape(-1, N_SHAPES**2, n)

    own = _own_terms(table, shapes, design).reshape(len(products), -1, n)
    own -= (own @ weights / n)[..., None]
    weighted = (weights * own).transpose(0, 2, 1)
    gram = own @ weighted
    inverse = np.linalg.inv(gram + 1e-9 * n * np.eye(gram.shape[1]))

    def beyond_own(rows: Floats) -> Floats:
        return rows - (rows @ weights / n)[..., None] - rows @ weighted @ inverse @ own

    terms, errors = beyond_own(products), beyond_own(left.residuals.T)
    lengths = lengths_left(terms, products, weights)
    slopes = terms @ (weights * errors).transpose(0, 2, 1) / lengths[..., None]
    pairs, best = np.arange(len(terms)), (slopes**2).sum(axis=2).argmax(axis=1)
    tested = terms[pairs, best] / lengths[pairs, best, None]

    n_fitted = left.basis.shape[1] + np.einsum("mij,mji->m", gram, inverse)
    z = z_scores(tested[:, None], errors, design, n_fitted, tuning.noise_floor)
    best_shapes = np.column_stack(np.divmod(best, N_SHAPES))
    return PairTests((z**2).max(axis=(1, 2)), best_shapes)


def _adjusted(shapes: Floats, design: Design) -> Floats:
    """Take out the covariates, or a column that follows one would pair in its place."""
    if not design.tuning.adjusts_shapes:
        return shapes
    by_row = shapes.reshape(-1, shapes.shape[2]).T
    return design.residualize(by_row).T.reshape(shapes.shape)


def fit_factors(
    table: Table, shapes: Indices, weighted_residuals: Floats, tuning: Tuning
) -> list[Floats]:
    """Tabulate one of the `shapes` for each of a table's two columns."""
    heights = _shapes(table, tuning)[[0, 1], shapes]
    for j in np.flatnonzero(
        (shapes == STEP) & (table.n_levels == 0) & tuning.moves_steps
    ):
        partner = heights[1 - j, :, None]
        heights[j] = _best_step(table.values[:, j], partner * weighted_residuals)
    members = zip(table.values.T, heights, strict=True)
    return [_tabulate(x, own, tuning.most_steps) for x, own in members]


def with_products(table: Table, products: Sequence[Product]) -> Table:
    """Append the products, whose members are given as positions in the table."""
    if not products:
        return table
    x = table.values.T
    new = [product(x[product.first], x[product.second]) for product in products]
    return table.beside(Table(np.transpose(new), np.zeros(len(new), np.int32)))


def _best_step(x: Floats, targets: Floats) -> Floats:
    """Return the centred step in x, (n,), that fits the (n, k) targets best.

    A step at the median finds a pair, but the median of a sample is misplaced.
    """
    known = ~np.isnan(x)
    order = np.argsort(x, kind="stable")[: known.sum()]
    cuts = np.flatnonzero(x[order][1:] != x[order][:-1])
    if not len(cuts):
        return np.zeros(len(x))
    sums = np.cumsum(targets[order] - targets[order].mean(axis=0), axis=0)[cuts]
    n_below = cuts + 1.0
    gains = (sums**2).sum(axis=1) / (n_below * (len(order) - n_below))
    above = x > x[order[cuts[gains.argmax()]]]
    return (above - above[known].mean()) * known


def _tabulate(x: Floats, heights: Floats, most_steps: int) -> Floats:
    """Turn the heights at the values x into a factor, which steps midway between."""
    known = ~np.isnan(x)
    values, rows = np.unique(x[known], return_index=True)
    heights = heights[known][rows]
    # Thinning by the heights keeps every large jump, such as that beside a heavy tie.
    levels = np.floor((heights - heights.min()) / (np.ptp(heights) or 1) * most_steps)
    steps = np.flatnonzero(np.diff(levels, prepend=np.inf))
    below = values[np.maximum(steps - 1, 0)]
    above = values[steps]
    with np.errstate(invalid="ignore"):  # between the two infinities
        midway = below / 2 + above / 2
    return np.array([np.where(midway > below, midway, above), heights[steps]])


def _at(factor: Floats, x: Floats) -> Floats:
    """Evaluate a factor. A missing value gets 0."""
    edges, heights = factor
    return heights[np.searchsorted(edges[1:], x, side="right")] * ~np.isnan(x)
