"""The one scale on which all learners compete: an extended BIC.

It estimates -2 log of the posterior odds of a set against no signal, so less is better
and 0 is chance. See Chen and Chen (2008).
"""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma, log, sqrt
from typing import Any

import numpy as np

from fkrfe._data import Floats, Indices
from fkrfe._outcomes import Outcome

# No learner has the exact form of the signal. Where little else is left, its errors of
# form look like signal, so this share of y's variance is added to every loss.
FLOOR = 0.02
CURVE = 4.0  # a curve is e^2, or about 7, times less likely than a trend
FACTORIAL = 1.0  # 2 would give Chen and Chen's 2 log C(p, c), which overfits
OUTPUT = 2.5  # for each further output of a term: a little more than AIC's 2
MARGIN = 7.0  # for a kernel fit, which is the best of many
FOREST_NOISE = 0.25  # how far a forest's misfit moves by chance, over the root of n
FOREST = 6.0  # once for a forest's set: with any shape to choose, noise fits better


@dataclass(frozen=True)
class Criterion:
    n: float  # the number of independent rows: see `effective_rows`
    p: int  # Any further columns are products, which stand for pairs.
    n_free: float  # see `Outcome.dimension`
    keep: Indices  # columns that were not searched for
    significant: Indices  # those that are tied to y on their own, if they are few

    def misfit(self, unexplained: Floats | float, n_terms: int = 0) -> Floats:
        """Return -2 log of the likelihood ratio. Fitted terms each use up a row."""
        n = float(max(self.n - n_terms, 0) * self.n_free)
        return n * np.log((unexplained + FLOOR) / (1 + FLOOR))

    def entries(self, columns: Indices) -> Floats:
        """Return -2 log of each column's prior probability.

        Half of the prior goes to the significant columns. Given the columns that
        explain them, they are no likelier than others to fit the noise. A product is
        one of p^2 / 2 pairs, in one of a few shapes.
        """
        shared = 2 * log(self.p)
        entries = np.where(columns < self.p, shared, 2 * (shared + log(2)))
        favoured = map(self._favoured.get, columns.tolist(), entries.tolist())
        return np.fromiter(favoured, float, len(columns))

    @cached_property
    def _favoured(self) -> dict[int, float]:
        shortlist = min(2 * len(self.significant), self.p)
        found = {j: 2 * log(shortlist) for j in self.significant.tolist() if j < self.p}
        return found | dict.fromkeys(self.keep.tolist(), 0.0)

    def search(self, columns: Indices) -> float:
        """Return the penalty for finding these columns among p."""
        entries = self.entries(columns)
        return float(entries.sum() - orders(int(np.count_nonzero(entries))))

    @property
    def term(self) -> float:
        """The penalty for one more term: BIC's log n, and more for further outputs."""
        return max(log(self.n), 2) + OUTPUT * (self.n_free - 1)

    def skewness(self, skews: Any, penalty: float | None = None) -> Floats:
        """Return the further penalty of terms whose scores have these skewnesses.

        A rare flag meets a rare class by chance far more often than a Gaussian says.
        Cornish and Fisher's expansion gives the score that is as rare as `penalty`, by
        default that of one column.
        """
        bar = sqrt(2 * log(self.p) + self.term if penalty is None else penalty)
        return (bar + skews * (bar**2 - 1) / 6) ** 2 - bar**2

    def forest_penalty(self, columns: Indices, skew: float = 0) -> float:
        """Charge for the search, and for the noise in a forest's misfit.

        Being out of bag, that misfit has paid for its terms already. Its noise is
        shared among the outputs, and grows as the root of their number. `skew` is as
        for `skewness`: a forest can fit a few rows of a rare class by chance.
        """
        noise = FOREST_NOISE * sqrt(self.n) * len(columns)
        penalty = self.search(columns) + noise + FOREST
        return sqrt(self.n_free) * float(penalty + self.skewness(skew, penalty))


def orders(n_columns: int) -> float:
    """Return what a set gets back, since its columns could be found in any order."""
    return FACTORIAL * lgamma(n_columns + 1)


def effective_rows(scores: Floats, outcome: Outcome) -> float:
    """Return 1 / the variance of y's correlation with an idle one of these features.

    That is n for plain rows. Unequal weights lower it, and so do groups, as far as
    both y and the features are alike within them.
    """
    w, groups, outputs = outcome.row_weights, outcome.groups, outcome.deviations.T
    outputs = outputs / np.abs(outputs).max()
    terms = w * outputs
    variance = (terms**2).sum()
    if groups is not None and (n_pairs := (np.bincount(groups) ** 2).sum() - len(w)):

        def within(rows: Floats) -> float:
            """Sum the products of two different rows of one group."""
            return sum((np.bincount(groups, r) ** 2).sum() - (r**2).sum() for r in rows)

        squares = (scores**2).mean(axis=1).sum()
        alike = within(scores) / (n_pairs * squares) if squares else 1
        variance += np.clip(alike, 0, 1) * max(within(terms), 0)
    n = w.sum() * (terms * outputs).sum() / variance if variance else len(w)
    return float(np.clip(n, 1, len(w)))
