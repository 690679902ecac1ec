"""What columns do on their own, which a pair must not be given credit for."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fkrfe._data import Floats, Table
from fkrfe._learners.features import Features
from fkrfe._linear import eigen
from fkrfe._outcomes import Outcome

N_TRENDS = 2  # the first rows of a column's basis
MOST_COLUMNS = 40  # that are tried for a main effect


class Leftover(NamedTuple):
    """What main effects leave of y's targets, each of which had a variance of 1."""

    residuals: Floats  # (n, k)
    n_terms: int


def own_bases(table: Table) -> Floats:
    """Span any smooth function of each column, and a step at its median: (d, m, n).

    After the two trends come a linear spline in the ranks, the square, the step, and a
    flag for missing values. Few values, or a category's levels, each get a knot.
    """
    features, n = Features(Table(table.values, 0 * table.n_levels)), len(table.values)
    n_pieces = min(max(n // 80, 1), 4) * 2
    places = features.quantiles * n_pieces
    n_values = 1 + (np.diff(np.sort(places, axis=1), axis=1) > 0).sum(axis=1)
    for j in np.flatnonzero((n_values <= n_pieces + 1) | (table.n_levels > 0)):
        known = ~np.isnan(places[j])
        _, codes, sizes = np.unique(
            places[j, known], return_inverse=True, return_counts=True
        )
        places[j, known] = np.argsort(np.argsort(-sizes, kind="stable"))[codes]
    bases = np.empty((len(places), n_pieces + 6, n))
    bases[:, 0], bases[:, 1] = features.scores, features.values
    distances = np.minimum(places, n_pieces)[:, None] - np.arange(n_pieces + 1)[:, None]
    bases[:, N_TRENDS:-3] = np.fmax(1 - np.abs(distances), 0)
    bases[:, -3] = features.values**2
    bases[:, -2], bases[:, -1] = features.quantiles > 0.5, np.isnan(places)
    return bases


def main_effects(
    table: Table, outcome: Outcome, n: float, p: int, given: Floats
) -> Leftover:
    """Fit y by its covariates, the `given` features and the columns that add to them.

    Each is tried in turn, as one of p among n independent rows: as a curve, and as a
    trend. The fit has y's own link, through which a sum is no interaction.
    """
    roots, covariates = np.sqrt(outcome.row_weights), outcome.covariate_basis
    basis = roots * np.vstack([np.full(len(roots), len(roots) ** -0.5), covariates.T])
    basis = extend(basis, roots * given)
    errors = roots[:, None] * outcome.unexplained_by(covariates)
    tried = np.arange(min(len(table.n_levels), MOST_COLUMNS))
    for own in roots * own_bases(table.take(tried)):
        errors -= basis.T @ (basis @ errors)
        total, chances, options = (errors**2).sum() or 1, [], []
        for rows in own[:N_TRENDS], own:
            options.append(extend(basis, rows))
            new, left = options[-1][len(basis) :], max(n - len(options[-1]), 0)
            share = min(((new @ errors) ** 2).sum() / total, 1 - 1e-12)
            chances.append([len(new), -left * np.log1p(-share)])
        trend, curve = errors.shape[1] * np.array(chances)
        has_room = len(options[1]) - covariates.shape[1] <= n / 4
        if has_room and (_is_sure(curve - trend, 100) and _is_sure(curve, p)):
            basis = options[1]
        elif len(options[0]) - covariates.shape[1] <= n / 3 and _is_sure(trend, p):
            basis = options[0]
    residuals = outcome.unexplained_by((basis[1:] / roots).T)
    return Leftover(residuals, len(basis))


def extend(basis: Floats, rows: Floats) -> Floats:
    """Add to orthonormal rows what others have beyond them."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    rows = rows / np.where(lengths > 0, lengths, 1)
    rows -= rows @ basis.T @ basis
    values, vectors = eigen(rows @ rows.T, 1e-8)
    return np.vstack([basis, (vectors / np.sqrt(values)).T @ rows])


def _is_sure(test: Floats, n_tests: int) -> bool:
    """Judge a chi-square, given as its degrees of freedom and its value."""
    return bool(test[0] > 0 and chdtrc(*test) < 0.5 / n_tests)
