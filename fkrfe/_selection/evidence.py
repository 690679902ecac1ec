"""Which screened columns are tied to the response beyond doubt, each on its own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, fdtrc

from fkrfe._data import Floats, Table
from fkrfe._outcomes import Outcome
from fkrfe._ranks import centred_ranks


@dataclass(frozen=True)
class Evidence:
    n_independent: float  # the number of independent rows that the data are worth
    q_values: Floats  # the least false discovery rate at which each column passes

    def significant(self, rate: float = 0.1) -> NDArray[np.bool_]:
        return self.q_values <= rate


def weigh_evidence(table: Table, objective: Outcome, n_tested: int) -> Evidence:
    """Test each column for a trend or a bend in ranks, as one of `n_tested`.

    Under independence, n r^2 summed over the response's k - 1 free outputs is
    chi-squared: Spearman's test for numbers, and Kruskal and Wallis's for classes.
    """
    w = objective.row_weights
    outputs, scores = _outputs(objective), rank_scores(table, w)
    n_independent = _n_independent(scores, outputs, objective)

    r2 = [
        (_covariances(basis, outputs, w) ** 2).sum(axis=1)
        for basis in (scores, _standardised(scores**2, w))
    ]
    trend, bend = chdtrc(objective.n_free, n_independent * np.array(r2))
    p_values = np.minimum(trend / 0.9, bend / 0.1)  # Bonferroni, trends favoured
    # Benjamini and Hochberg's rule, with a p-value of 1 for each unscreened column.
    order = np.argsort(-p_values)
    adjusted = p_values[order] * n_tested / np.arange(len(order), 0, -1)
    q_values = np.empty(len(order))
    q_values[order] = np.minimum.accumulate(adjusted)
    return Evidence(n_independent, q_values)


def adds_a_trend(
    table: Table, objective: Outcome, n_independent: float, n_tested: int
) -> NDArray[np.bool_]:
    """Mark the columns whose ranks add a trend to the others', beyond doubt.

    This is the F test of a linear model, at a family-wise level of 1%. A column that
    the others half explain is never marked: the forests choose among those.
    """
    w, outputs = objective.row_weights, _outputs(objective)
    scores = rank_scores(table, w)
    n_outputs = objective.n_free
    inverse = np.linalg.inv(
        _covariances(scores, scores, w) + 1e-6 * np.eye(len(scores))
    )
    covariances = _covariances(scores, outputs, w)
    slopes, inflation = inverse @ covariances, np.diag(inverse)
    left = max(n_outputs - (slopes * covariances).sum(), 1e-12)
    freedom = n_independent - len(scores) - 1
    f = freedom * (slopes**2).sum(axis=1) / (inflation * left)
    return (fdtrc(n_outputs, n_outputs * freedom, f) < 0.01 / n_tested) & (
        inflation < 2
    )


def partial_correlations(table: Table, others: Table, objective: Outcome) -> Floats:
    """Return each column's largest rank correlation with one of `others`, given y.

    Two good markers of y correlate through it, and are no copies for all that.
    """
    w, outputs = objective.row_weights, _outputs(objective)

    def given_y(columns: Table) -> Floats:
        scores = rank_scores(columns, w)
        fit = np.einsum("jk,kn->jn", _covariances(scores, outputs, w), outputs)
        return _standardised(scores - fit, w)

    return np.abs(_covariances(given_y(table), given_y(others), w)).max(axis=1)


def rank_scores(table: Table, weights: Floats) -> Floats:
    """Return standardised mid-ranks, (d, n). Missing values and categories get 0."""
    ranks = np.nan_to_num(centred_ranks(table.values, weights).T)
    ranks[table.n_levels > 0] = 0
    return _standardised(ranks, weights)


def _outputs(objective: Outcome) -> Floats:
    """Scale the response, (k, n), so that covariances with it project onto it."""
    w, outputs = objective.row_weights, objective.deviations.T
    # Indicators are one too many: of each, a share equal to its mean is redundant.
    redundant = objective.means[:, None] * (len(outputs) - objective.n_free)
    return _standardised(outputs, w) * np.sqrt(1 - redundant)


def _covariances(rows: Floats, others: Floats, weights: Floats) -> Floats:
    return np.einsum("jn,kn->jk", rows, others * (weights / weights.sum()))


def _standardised(rows: Floats, weights: Floats) -> Floats:
    """Give each row a mean of 0 and a variance of 1, or 0 if it is constant."""
    shares = weights / weights.sum()
    centred = rows - np.einsum("jn,n->j", rows, shares)[:, None]
    spread = np.sqrt(np.einsum("jn,jn,n->j", centred, centred, shares))[:, None]
    varies = spread > 1e-9 * np.abs(rows).max(axis=1, keepdims=True)
    return centred / np.where(varies, spread, np.inf)


def _n_independent(scores: Floats, outputs: Floats, objective: Outcome) -> float:
    """Return 1 / the variance of the response's correlation with an idle column.

    That is n for plain rows. Unequal weights lower it, and so do groups, as far as
    both the response and the columns are alike within them.
    """
    w, groups = objective.row_weights, objective.groups
    terms = w * outputs
    variance = (terms**2).sum()
    if not variance:
        return len(w)
    if groups is not None and (n_pairs := (np.bincount(groups) ** 2).sum() - len(w)):

        def within(rows: Floats) -> float:
            """Sum the products of two different rows of one group."""
            return sum((np.bincount(groups, r) ** 2).sum() - (r**2).sum() for r in rows)

        squares = (scores**2).mean(axis=1).sum()
        alike = within(scores) / (n_pairs * squares) if squares else 1
        variance += np.clip(alike, 0, 1) * max(within(terms), 0)
    return float(min(w.sum() * (terms * outputs).sum() / variance, len(w)))
