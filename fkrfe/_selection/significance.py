"""Which screened columns are tied to y beyond doubt, each on its own."""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2, false_discovery_control

from fkrfe._data import Floats, Table
from fkrfe._outcomes import Outcome
from fkrfe._ranks import centred_ranks
from fkrfe._threads import ranges

RATE = 0.02  # of false discoveries


def significant_columns(
    table: Table, outcome: Outcome, n: float, p: int
) -> NDArray[np.bool_]:
    """Test each column for a trend or a bend in ranks, as one of all p.

    Under independence, n r^2 summed over y's free outputs is chi-squared: Spearman's
    test for numbers, and Kruskal and Wallis's for classes. Categories never pass.
    """
    shares = outcome.row_weights / outcome.row_weights.sum()
    # Indicators are one too many: of each, a share equal to its mean is redundant.
    redundant = outcome.means * (len(outcome.means) - outcome.n_free)
    outputs = _standardised(outcome.deviations.T, shares) * shares
    outputs *= np.sqrt(1 - redundant)[:, None]

    def squared_correlations(span: slice) -> list[Floats]:
        ranks = np.nan_to_num(centred_ranks(table.values[:, span], outcome.weights).T)
        trends = _standardised(ranks * (table.n_levels[span] == 0)[:, None], shares)
        bases = trends, _standardised(trends**2, shares)
        return [((basis @ outputs.T) ** 2).sum(axis=1) for basis in bases]

    spans = ranges(len(table.n_levels), max(2**16 // len(shares), 8))
    r2 = np.hstack([*map(squared_correlations, spans)])
    trend, bend = chi2.sf(n * r2, outcome.n_free)
    p_values = np.minimum(trend / 0.9, bend / 0.1)  # Bonferroni, trends favoured
    # Benjamini and Hochberg's rule, with a p-value of 1 for each unscreened column.
    return false_discovery_control(p_values.clip(0, 1)) <= RATE * len(r2[0]) / p


def _standardised(rows: Floats, shares: Floats) -> Floats:
    """Give each row a mean of 0 and a variance of 1, or 0 if it is constant."""
    centred = rows - np.einsum("jn,n->j", rows, shares)[:, None]
    spread = np.sqrt(np.einsum("jn,jn,n->j", centred, centred, shares))[:, None]
    varies = spread > 1e-9 * np.abs(rows).max(axis=1, keepdims=True)
    return np.multiply(centred, 1 / np.where(varies, spread, np.inf), out=centred)
