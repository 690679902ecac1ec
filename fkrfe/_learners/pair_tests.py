"""Test pairs of columns at full precision, given what each member does on its own."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fkrfe._columns import Columns
from fkrfe._data import Floats, Indices, Table
from fkrfe._learners import criterion as scale
from fkrfe._learners.effects import Leftover, own_bases
from fkrfe._learners.features import Features
from fkrfe._outcomes import Outcome
from fkrfe._threads import ranges

TREND, STEP, MIDDLE = range(N_SHAPES := 3)


class Tested(NamedTuple):
    scores: Floats  # a squared z, of the best shapes and target
    shapes: Indices  # (m, 2): those of the members that fit best


def shapes_of(table: Table) -> Floats:
    """Return a trend, a step at the median and the middle of each column: (d, 3, n).

    They are centred, and 0 where a value is missing. The middle is the central half,
    or of a few values the central one. A category has its three commonest levels.
    """
    features = Features(Table(table.values, 0 * table.n_levels))
    quantiles, known = features.quantiles, ~np.isnan(table.values.T)
    ends = np.fmin.reduce(quantiles, 1)[:, None], np.fmax.reduce(quantiles, 1)[:, None]
    inner = (ends[0] < quantiles) & (quantiles < ends[1])
    central = inner & (np.abs(quantiles - 0.5) < 0.25)
    middle = np.where(central.any(axis=1, keepdims=True), central, inner)
    shapes = np.stack([features.scores, quantiles > 0.5, middle], axis=1)
    for j in np.flatnonzero(table.n_levels):
        sizes = np.bincount(table.values[known[j], j].astype(np.intp), None, N_SHAPES)
        commonest = np.argsort(-sizes, kind="stable")[:N_SHAPES, None]
        shapes[j] = table.values[:, j] == commonest
    shapes -= shapes.sum(2, keepdims=True) / np.maximum(known.sum(1), 1)[:, None, None]
    return shapes * known[:, None]


def score_pairs(
    columns: Columns, pairs: Indices, left: Leftover, outcome: Outcome
) -> Tested:
    parts = [Tested(np.empty(0), np.empty((0, 2), np.intp))]
    # Each read of a CSR matrix or a Dask array can pass over all of it.
    for read in ranges(len(pairs), max(2**19 // columns.n_rows, 16)):
        members, places = np.unique(pairs[read], return_inverse=True)
        table, places = columns.take(members), places.reshape(-1, 2)
        size = 2**14 // (columns.n_rows * -(-left.residuals.shape[1] // 4)) + 1
        for span in ranges(len(places), size):
            parts.append(_score(table.take(places[span].ravel()), left, outcome))
    return Tested(*map(np.concatenate, zip(*parts, strict=True)))


def p_values(scores: Floats, n_columns: int, n_targets: int) -> Floats:
    """Allow for all the pairs, shapes and targets, by Bonferroni's rule."""
    n_tests = n_columns * (n_columns - 1) / 2 * N_SHAPES**2 * n_targets
    return np.minimum(chdtrc(1, scores) * n_tests, 1)


def _score(table: Table, left: Leftover, outcome: Outcome) -> Tested:
    """Run a score test for each product of two shapes. Pairs lie side by side.

    Its variance is the largest of three: that of equal errors, of each row's own
    error, and of each group's. The first is safe where a few rows have small errors,
    and the second, being self-normalised, where they have large ones (Efron, 1969).
    """
    n = len(table.values)
    roots = np.sqrt(outcome.row_weights)
    shapes = _adjusted(shapes_of(table), outcome)
    products = (roots * shapes[0::2, :, None] * shapes[1::2, None]).reshape(-1, 9, n)
    own = roots * own_bases(table).reshape(len(products), -1, n)
    gram = own @ own.transpose(0, 2, 1)
    inverse = np.linalg.inv(gram + 1e-9 * n * np.eye(gram.shape[1]))

    def beyond_own(rows: Floats) -> Floats:
        return rows - rows @ own.transpose(0, 2, 1) @ inverse @ own

    lengths = (products**2).sum(axis=2)
    products = beyond_own(products)
    products *= ((products**2).sum(axis=2) > 1e-6 * lengths)[..., None]
    errors = beyond_own(roots * left.residuals.T).transpose(0, 2, 1)
    sums = products @ errors

    # As in the criterion, a floor keeps errors of form from looking like signal.
    sizes = (products**2 @ outcome.row_weights)[..., None]
    equal = sizes * (errors**2).mean(axis=1, keepdims=True)
    floor = sizes * scale.FLOOR + 1e-300
    variances = np.maximum(equal, _own_variances(products, errors, outcome)) + floor
    used = left.n_terms + np.einsum("mij,mji->m", gram, inverse)
    scores = (sums**2 / variances).max(axis=(1, 2)) * (1 - used / n).clip(0)
    best = (sums**2 / (equal + floor)).sum(axis=2).argmax(axis=1)
    return Tested(scores, np.column_stack(np.divmod(best, N_SHAPES)))


def _adjusted(shapes: Floats, outcome: Outcome) -> Floats:
    """Take out the covariates, or a column that follows one would pair in its place."""
    flat = shapes.reshape(-1, shapes.shape[2]).T
    return outcome.beyond_covariates(flat).T.reshape(shapes.shape)


def _own_variances(products: Floats, errors: Floats, outcome: Outcome) -> Floats:
    variances = products**2 @ errors**2
    if outcome.groups is None:
        return variances
    order = np.argsort(outcome.groups, kind="stable")
    starts = np.flatnonzero(np.diff(outcome.groups[order], prepend=-1))
    terms = products[..., order, None] * errors[:, None, order]
    return np.maximum(variances, (np.add.reduceat(terms, starts, 2) ** 2).sum(axis=2))
