"""A q-value for each column: does it, or a column linked to it, add to the mean of y?

The reference model finds the effects that the tests are given, or *hold*. Each test is
a covariance of two residuals, as in Shah and Peters (2020): of y, and of one term of
the column. Linked columns are one finding, which is listed through its *lead*.
"""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from fkrfe._columns import Columns
from fkrfe._data import Floats, Indices, Singles, join
from fkrfe._learners.effects import Terms
from fkrfe._learners.features import read_features
from fkrfe._learners.least_squares import Rows
from fkrfe._learners.posterior import find_effects
from fkrfe._learners.score_test import lengths_left, z_scores
from fkrfe._linear import orthonormal
from fkrfe._outcomes import Response
from fkrfe._screening.p_values import step_up
from fkrfe._threads import one_blas_thread, ranges

# These only bound the memory and the time.
LEAST_POOL = 100  # columns
MOST_COLUMNS = 1000  # that are compared with each other
_BLOCK = 2**16  # values


@dataclass(frozen=True)
class Method:
    """The parts of the method. benchmarks/q_values.py switches off one at a time."""

    holds_effects: bool = True  # whether the reference model's effects are held
    # Findings with a q-value below this are held too, in a second round of tests, by
    # those of their terms whose p-values are below it.
    clear: float = 0.05
    curve_weight: float = 1 / 16  # a curve's share of the level, over the trend's
    linkage: float = 0.5  # the r^2 from which two columns are one finding
    tests_loci: bool = True  # whether a lead is tested without its linked leads too
    # A principal component is held too, if it explains as much as this many columns
    # beyond what chance gives it.
    least_factor: float = 20


DEFAULT = Method()


def q_values(
    selector: Any, columns: Columns, response: Response, n_tested: int
) -> Floats:
    """Test as many of a fitted selector's best columns as memory allows.

    A group of columns gets the p-value of its best member, by Bonferroni's rule.
    """
    ranking = getattr(selector, "ranking_", ~selector.support_)
    best = np.lexsort((-selector.scores_, ranking))
    n_affordable = response.design.tuning.pool_cells // columns.n_rows
    pool = np.sort(best[: max(n_affordable, LEAST_POOL)])
    with one_blas_thread:
        found = finding_p_values(columns, response, pool, n_tested)
    if (pairs := getattr(selector, "interactions_", None)) is not None:
        is_significant = pairs["p_value"] < 1  # That is already over all pairs.
        for members in pairs["first"], pairs["second"]:
            shares = pairs["p_value"][is_significant] / n_tested
            np.minimum.at(found, members[is_significant], shares)
    groups = selector._groups
    by_group = groups.reduce(np.minimum, found) * groups.sizes(np.arange(groups.count))
    return step_up(by_group.clip(max=1), groups.count + n_tested - groups.n_columns)


def finding_p_values(
    columns: Columns,
    response: Response,
    pool: Indices,
    n_tested: int,
    method: Method = DEFAULT,
) -> Floats:
    """Test the columns of `pool`, which are some of `n_tested`: (p,).

    Each finding has its p-value at its lead, and all other columns have 1.
    """
    rows = Rows(response.design, np.arange(columns.n_rows))
    terms = Terms.of_columns(read_features(columns, pool), rows)
    terms = terms.take(np.flatnonzero(np.linalg.norm(terms.vectors, axis=1) > 3e-3))
    if terms.is_curve.all():  # Nothing varies, given the covariates.
        return np.ones(columns.n_columns)
    tests = _Tests(terms, response, columns.n_columns, method)
    held = pool[:0]
    if method.holds_effects:
        held = find_effects(terms, rows, response, n_tested).positions
    by_term, by_finding = tests.run(held)

    is_clear = step_up(by_finding, n_tested)[tests.owners] < method.clear
    clear = np.flatnonzero(is_clear & (by_term < method.clear))
    # Many more would leave no rows to test with, and each costs a fit of its own.
    clear = clear[np.argsort(by_term[clear], kind="stable")[: columns.n_rows // 4]]
    return tests.run(np.append(held, clear))[1] if len(clear) else by_finding


def _common_factor(trends: Singles, method: Method) -> Floats:
    """Return the first principal component of (m, n) unit vectors, if many share it.

    The result is (1, n) or (0, n). Any column would stand in for such a factor. Linked
    columns count as one between them, so that a large locus is not taken for a factor.
    """
    weights = 1 / ((trends @ trends.T) ** 2 >= method.linkage).sum(axis=1).clip(1)
    weighted = np.sqrt(weights)[:, None] * trends
    _, roots, directions = np.linalg.svd(weighted, full_matrices=False)
    # Marchenko and Pastur's edge, for the largest eigenvalue of independent columns
    by_chance = (1 + np.sqrt(weights.sum() / trends.shape[1])) ** 2
    return directions[: int(roots[0] ** 2 > by_chance + method.least_factor)]


class _Tests:
    """The tests of m terms, which belong to some of p columns."""

    def __init__(
        self, terms: Terms, response: Response, n_columns: int, method: Method
    ) -> None:
        self.response, self.n_columns, self.method = response, n_columns, method
        self.vectors, self.owners = terms.vectors, terms.columns[:, 0]
        self.is_trend = terms.is_curve == 0
        self.trend_owners = self.owners[self.is_trend]
        self.trends = terms.vectors[self.is_trend]
        self.trends /= np.linalg.norm(self.trends, axis=1, keepdims=True)
        stride = ceil(len(self.trends) / MOST_COLUMNS)
        self.factor = _common_factor(self.trends[::stride], method)

    def run(self, held: Indices) -> tuple[Floats, Floats]:
        """Test each column given the `held` terms of all others, and their trends.

        The strongest come first in `held`. Return the p-values of the terms, (m,),
        and of the findings, (p,).
        """
        leads = join(self.owners[held])
        trends = np.flatnonzero(self.is_trend & np.isin(self.owners, leads))
        held = np.union1d(held, trends)
        by_term = self._test(np.arange(len(self.owners)), held)
        for lead in leads:
            own = np.flatnonzero(self.owners == lead)
            by_term[own] = self._test(own, np.setdiff1d(held, own))
            # A strong effect can be spread over several copies, of which none adds to
            # the others. So the first lead of a locus is also tested without the rest.
            linked = self.trend_owners[self._links(np.array([lead]))[1].any(axis=0)]
            locus = leads[np.isin(leads, linked)]
            if self.method.tests_loci and len(locus) > 1 and locus[0] == lead:
                whole = self._test(own, held[~np.isin(self.owners[held], locus)])
                by_term[own] = 2 * np.minimum(by_term[own], whole)
        return by_term, self._clump(self._by_column(by_term), leads)

    def _test(self, tested: Indices, held: Indices) -> Floats:
        """Return the p-values of some terms, given others and the covariates."""
        response, design = self.response, self.response.design
        weights = design.row_weights
        roots = np.sqrt(weights)  # The terms have been multiplied by these.
        given = np.vstack([self.vectors[held], self.factor]) / roots
        basis = np.hstack([design.covariate_basis, given.T])
        basis = orthonormal(basis, weights)
        errors = response.link_residuals(basis)
        if errors.shape[1] > (most := design.tuning.most_targets):
            directions = np.linalg.svd(errors, full_matrices=False)[2]
            errors = errors @ directions[:most].T

        largest = np.empty(len(tested))
        for span in ranges(len(tested), max(_BLOCK // len(weights), 16)):
            terms = self.vectors[tested[span]] / roots
            left = terms - terms @ (weights[:, None] * basis) @ basis.T
            units = left / lengths_left(left, terms, weights)[:, None]
            z = z_scores(units, errors.T, design, basis.shape[1])
            largest[span] = np.abs(z).max(axis=1)
        return 2 * ndtr(-largest) * errors.shape[1]

    def _by_column(self, by_term: Floats) -> Floats:
        """Share out each column's level among its terms, by Bonferroni's rule."""
        weights = np.where(self.is_trend, 1, self.method.curve_weight)
        shares = weights / np.bincount(self.owners, weights)[self.owners]
        has_share, by_column = shares > 0, np.ones(self.n_columns)
        adjusted = by_term[has_share] / shares[has_share]
        np.minimum.at(by_column, self.owners[has_share], adjusted)
        return by_column

    def _clump(self, by_column: Floats, leads: Indices) -> Floats:
        """Keep the p-values of the `leads`, and of each column unlinked to a better.

        Otherwise the linked columns of one doubtful finding would count as many, and so
        vouch for each other.
        """
        by_finding, is_linked = np.ones(self.n_columns), np.zeros(self.n_columns, bool)
        best = np.argsort(by_column, kind="stable")[:MOST_COLUMNS]
        for span in ranges(len(best), max(_BLOCK // len(self.trends), 16)):
            owners, links = self._links(best[span])
            for column in best[span]:
                if column in leads or not is_linked[column]:
                    by_finding[column] = by_column[column]
                    is_linked[self.trend_owners[links[owners == column].any(0)]] = True
        return by_finding

    def _links(self, columns: Indices) -> tuple[Indices, NDArray[np.bool_]]:
        """Mark the trends that resemble each trend of some columns: (t, n_trends).

        First come the owners of those t trends.
        """
        is_own = np.isin(self.trend_owners, columns)
        squares = (self.trends[is_own] @ self.trends.T) ** 2
        return self.trend_owners[is_own], squares >= self.method.linkage
