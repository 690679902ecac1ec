"""Pairs of columns that matter only together: their tests, and their products.

The steps are these:

1. `main_effects` takes out of y what single columns explain.
2. `score_pairs` tests the residuals against products of two *shapes*, one of each
   member of a pair. A shape is a trend, a step at the median, or a flag for the middle.
3. `fit_factors` tabulates the two shapes of a significant pair, and the `Product` that
   holds them computes the interaction in new rows.

Features lie in rows here, so the rows of X are the last axis.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fkrfe._columns import Columns
from fkrfe._data import Floats, Indices, Table
from fkrfe._learners.features import Features
from fkrfe._linear import eigen
from fkrfe._outcomes import Design, Response
from fkrfe._outcomes.links import linear_residuals
from fkrfe._ranks import commonest
from fkrfe._threads import ranges
from fkrfe._tuning import Tuning

N_TRENDS = 2  # the first rows of a column's spline basis
N_SHAPES, STEP = 3, 1  # The step comes after the trend, and before the middle.


class Leftover(NamedTuple):
    """What main effects leave of y's targets, each of which had a variance of 1."""

    residuals: Floats  # (n, k)
    basis: Floats  # (m, n): the terms times the roots of the weights, made orthonormal

    @property
    def n_terms(self) -> int:
        return len(self.basis)

    def less(self, term: Floats, design: Design) -> "Leftover":
        """Take out one more term, (n,), by least squares and not through y's link."""
        roots = np.sqrt(design.row_weights)
        added = _span(_beyond(self.basis, roots * term[None]))
        fit = (added / roots).T @ (added * roots @ self.residuals)
        return Leftover(self.residuals - fit, np.vstack([self.basis, added]))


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


def main_effects(
    table: Table, response: Response, n_units: float, n_columns: int, given: Floats
) -> Leftover:
    """Fit y by its covariates, the (m, n) `given` features, and the table's columns.

    Each column is tested in turn as a curve and as a trend, at a level that allows for
    `n_columns` tests on `n_units` independent rows. The fit has y's own link, through
    which a sum is no interaction.

    This is no search for the best set, as that of the reference model is. A needless
    term only costs a degree of freedom here, but a missed one can pass for a pair.
    """
    covariates, tuning = response.design.covariate_basis, response.design.tuning
    roots = np.sqrt(response.design.row_weights)
    intercept = np.full(len(roots), len(roots) ** -0.5)
    fixed = roots * np.vstack([intercept, covariates.T])
    n_tried = min(len(table.n_levels), tuning.most_main_effects)
    n_most = len(given) + (N_TRENDS + 2 * tuning.spline_pieces.most + 4) * n_tried
    # The orthonormal rows of `basis` are the first of these. The others take no memory.
    room = np.empty((len(fixed) + n_most, len(roots)))
    basis = _append(room, 0, np.vstack([fixed, _span(_beyond(fixed, roots * given))]))
    residuals = roots[:, None] * _residuals(response, covariates)
    residuals -= basis.T @ (basis @ residuals)
    level, curve_level = tuning.false_main_effects / n_columns, tuning.curve_level
    rows_for_trends, rows_for_curves = tuning.rows_per_main_term

    def has_room(added: Floats, rows_per_term: int) -> bool:
        return len(basis) + len(added) - covariates.shape[1] <= n_units / rows_per_term

    for spline in _each_spline(table, n_tried, tuning):
        rest = _beyond(basis, roots * spline)
        of_trend, of_curve = _span(rest[:N_TRENDS]), _span(rest)
        trend = _likelihood_ratio(of_trend, residuals, n_units - len(basis))
        curve = _likelihood_ratio(of_curve, residuals, n_units - len(basis))
        is_curve = _rejects(curve - trend, curve_level) and _rejects(curve, level)
        if is_curve and has_room(of_curve, rows_for_curves):
            added = of_curve
        elif _rejects(trend, level) and has_room(of_trend, rows_for_trends):
            added = of_trend
        else:
            continue
        basis = _append(room, len(basis), added)
        residuals -= added.T @ (added @ residuals)
    return Leftover(_residuals(response, (basis[1:] / roots).T), basis)


def _residuals(response: Response, basis: Floats) -> Floats:
    if response.design.tuning.uses_links:
        return response.quick_residuals(basis)
    targets = response.objective().matrix[:, -1:]
    return linear_residuals(basis, targets, response.design.row_weights)


def _each_spline(table: Table, count: int, tuning: Tuning) -> Iterator[Floats]:
    """Yield the trends and the other terms that are not all 0, of the first columns."""
    for span in ranges(count, max(2**14 // len(table.values), 1)):
        part = table.take(np.arange(span.start, span.stop))
        for spline in _spline_bases(part, tuning):
            yield spline[spline.any(axis=1) | (np.arange(len(spline)) < N_TRENDS)]


def _append(room: Floats, n_used: int, rows: Floats) -> Floats:
    room[n_used : n_used + len(rows)] = rows
    return room[: n_used + len(rows)]


def _beyond(basis: Floats, rows: Floats) -> Floats:
    """Scale some rows to length 1, and take out an orthonormal basis, (m, n)."""
    lengths = np.sqrt(np.einsum("mn,mn->m", rows, rows))[:, None]
    rows = rows / np.where(lengths > 0, lengths, 1)
    rows -= rows @ basis.T @ basis
    return rows


def _span(rows: Floats) -> Floats:
    """Return an orthonormal basis of what is more than rounding in some rows."""
    values, vectors = eigen(rows @ rows.T, 1e-8)
    return (vectors / np.sqrt(values)).T @ rows


def _likelihood_ratio(added: Floats, residuals: Floats, n_free: float) -> Floats:
    """Test orthonormal rows against (n, k) residuals with `n_free` degrees of freedom.

    Return the degrees of freedom and the value of a chi-square statistic: (2,).
    """
    total = np.vdot(residuals, residuals) or 1
    explained = min(((added @ residuals) ** 2).sum() / total, 1 - 1e-12)
    statistic = -max(n_free - len(added), 0) * np.log1p(-explained)
    return residuals.shape[1] * np.array([len(added), statistic])


def _rejects(test: Floats, level: float) -> bool:
    n_free, statistic = test
    return bool(n_free > 0 and chdtrc(n_free, statistic) < level)


def _as_numbers(table: Table) -> Features:
    """Give each column one feature, by reading the codes of a category as numbers."""
    return Features(Table(table.values, np.zeros_like(table.n_levels)))


def _spline_bases(table: Table, tuning: Tuning) -> Floats:
    """Span any smooth function of each column, and a step at its median: (d, m, n).

    After the two trends come a linear spline in the ranks, the square, the step, and a
    flag for missing values. Few values, or a category's levels, each get a knot.

    This is richer than `Features.curves`, of which the reference model picks single
    terms. It must absorb all of a main effect, with each shape that a product can have.
    """
    n, features = len(table.values), _as_numbers(table)
    n_pieces = 2 * max(tuning.spline_pieces.on(n), 1)
    knots = np.arange(n_pieces + 1)
    places = features.quantiles * n_pieces
    ascending = np.sort(places, axis=1)
    is_new = np.diff(ascending, axis=1, prepend=-1) > 0
    for j in np.flatnonzero((is_new.sum(axis=1) <= len(knots)) | (table.n_levels > 0)):
        known = ~np.isnan(places[j])
        codes = ascending[j, is_new[j]].searchsorted(places[j, known])
        places[j, known] = np.argsort(commonest(codes))[codes]
    # The rarest levels share the last knot.
    places = np.minimum(places, n_pieces)

    bases = np.empty((len(places), N_TRENDS + len(knots) + 3, n))
    bases[:, 0] = features.scores
    bases[:, 1] = features.values
    for knot in knots:
        np.fmax(1 - np.abs(places - knot), 0, out=bases[:, N_TRENDS + knot])
    bases[:, -3] = features.values**2
    bases[:, -2] = features.quantiles > 0.5
    bases[:, -1] = np.isnan(places)
    return bases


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
        of_members = _adjusted(_shapes(table, response.design.tuning), response.design)
        for span in ranges(len(places), n_tested):
            own = places[span].ravel()
            tests = _score(table.take(own), of_members[own], left, response.design)
            scores[read][span], shapes[read][span] = tests
    return PairTests(scores, shapes)


def score_ceilings(left: Leftover, design: Design) -> Floats:
    """Return the score of a product that fits a target as well as any could: (k,).

    The variance in `_score` is no less than any mixture of its pooled and its row-wise
    form, so Cauchy and Schwarz's inequality bounds the score. That leaves out how the
    members' splines change the errors, but also the degrees of freedom that they take.
    """
    weights = design.row_weights[:, None]
    squares = weights * left.residuals**2
    pooled, floor = weights * squares.mean(axis=0), weights * design.tuning.noise_floor
    bounds = [
        (squares / (share * squares + (1 - share) * pooled + floor)).sum(axis=0)
        for share in (0, 0.25, 0.5, 0.75, 1)
    ]
    return np.min(bounds, axis=0) * max(1 - left.n_terms / design.n_rows, 0)


def p_values(scores: Floats, n_columns: int, n_targets: int) -> Floats:
    """Allow for all the pairs, shapes and targets, by Bonferroni's rule."""
    n_tests = n_columns * (n_columns - 1) / 2 * N_SHAPES**2 * n_targets
    return np.minimum(chdtrc(1, scores) * n_tests, 1)


def _score(table: Table, shapes: Floats, left: Leftover, design: Design) -> PairTests:
    """Run a score test for each product of two shapes, given a spline in each member.

    The table and the adjusted shapes hold m pairs, with the two members of each side by
    side. Unlike in the tests of single columns, each pair has its own nuisance terms.

    The variance is the largest of three: that of equal errors, of each row's own error,
    and of each group's. The first is safe where a few rows have small errors, and the
    second, being self-normalised, where they have large ones (Efron, 1969).
    """
    n = len(table.values)
    roots = np.sqrt(design.row_weights)
    products = roots * shapes[0::2, :, None] * shapes[1::2, None]
    products = products.reshape(-1, N_SHAPES**2, n)

    splines = _spline_bases(table, design.tuning).reshape(len(products), -1, n)
    splines = roots * splines[:, splines.any(axis=(0, 2))]
    gram = splines @ splines.transpose(0, 2, 1)
    inverse = np.linalg.inv(gram + 1e-9 * n * np.eye(gram.shape[1]))

    def beyond_splines(rows: Floats) -> Floats:
        return rows - rows @ splines.transpose(0, 2, 1) @ inverse @ splines

    squares_before = (products**2).sum(axis=2)
    products = beyond_splines(products)
    # A product that the splines span is left with rounding alone.
    products *= ((products**2).sum(axis=2) > 1e-6 * squares_before)[..., None]
    errors = beyond_splines(roots * left.residuals.T).transpose(0, 2, 1)  # (m, n, k)
    sums = products @ errors  # (m, 9, k)

    squares = (products**2 @ design.row_weights)[..., None]
    pooled = squares * (errors**2).mean(axis=1, keepdims=True)
    floor = squares * design.tuning.noise_floor + 1e-300
    variances = pooled
    if design.tuning.has_robust_pair_tests:
        variances = np.maximum(pooled, _sandwich_variances(products, errors, design))
    n_fitted = left.n_terms + np.einsum("mij,mji->m", gram, inverse)
    free_share = (1 - n_fitted / n).clip(0)
    scores = (sums**2 / (variances + floor)).max(axis=(1, 2)) * free_share
    best = (sums**2 / (pooled + floor)).sum(axis=2).argmax(axis=1)
    return PairTests(scores, np.column_stack(np.divmod(best, N_SHAPES)))


def _adjusted(shapes: Floats, design: Design) -> Floats:
    """Take out the covariates, or a column that follows one would pair in its place."""
    if not design.tuning.adjusts_shapes:
        return shapes
    by_row = shapes.reshape(-1, shapes.shape[2]).T
    return design.residualize(by_row).T.reshape(shapes.shape)


def _sandwich_variances(products: Floats, errors: Floats, design: Design) -> Floats:
    """Estimate the variance of `products @ errors` by rows, or if larger by groups."""
    by_rows = products**2 @ errors**2
    if design.groups is None:
        return by_rows
    terms = products[:, :, None] * errors.transpose(0, 2, 1)[:, None]  # (m, 9, k, n)
    return np.maximum(by_rows, (design.by_unit(terms) ** 2).sum(axis=3))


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
    steps = np.flatnonzero(np.diff(heights, prepend=np.inf))
    steps = steps[:: len(steps) // most_steps + 1]
    below = values[np.maximum(steps - 1, 0)]
    above = values[steps]
    with np.errstate(invalid="ignore"):  # between the two infinities
        midway = below / 2 + above / 2
    return np.array([np.where(midway > below, midway, above), heights[steps]])


def _at(factor: Floats, x: Floats) -> Floats:
    """Evaluate a factor. A missing value gets 0."""
    edges, heights = factor
    return heights[np.searchsorted(edges[1:], x, side="right")] * ~np.isnan(x)
