"""A q-value for each column: does it add to the mean of y, given the clear findings?

Each test is a covariance of two residuals, as in Shah and Peters (2020): of y, and of a
function of the column, both given the covariates and the columns found so far.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from fkrfe._assessment.covariances import z_scores
from fkrfe._columns import Columns
from fkrfe._data import Floats, Indices
from fkrfe._learners.features import read_features
from fkrfe._linear import orthonormal
from fkrfe._outcomes import Outcome
from fkrfe._threads import one_blas_thread, ranges

SHARES = np.array([0.8, 0.1, 0.05, 0.05])  # of a test: a trend, a bend and two waves
CLEAR = 0.05  # the false discovery rate at which a column is held in the others' tests
SAME = 0.95  # Columns that correlate so strongly are one finding.
CLOSE = 0.7  # The best of so close neighbours pays for having been chosen among them.
FOLLOWS = 0.3  # So does the best of those that follow a common factor so closely.
MOST_TARGETS = 8
MOST_CLEAR = 50
MOST_CANDIDATES = 200
CELLS = 2**19  # rows times the columns that are tested
_BLOCK = 2**16  # values

Held = dict[int, Indices]  # for each clear column, the terms that stand for it


def q_values(
    selector: Any, columns: Columns, outcome: Outcome, n_tested: int
) -> Floats:
    """Test as many of a fitted selector's best columns as memory allows."""
    ranking = getattr(selector, "ranking_", ~selector.support_)
    best = np.lexsort((-selector.scores_, ranking))[: max(CELLS // columns.n_rows, 100)]
    paired = np.ones(columns.n_columns)
    if (pairs := getattr(selector, "interactions_", None)) is not None:
        for members in pairs["first"], pairs["second"]:
            np.minimum.at(paired, members, pairs["p_value"])
    with one_blas_thread:
        return pool_q_values(columns, outcome, np.sort(best), n_tested, paired)


def pool_q_values(
    columns: Columns, outcome: Outcome, pool: Indices, n_tested: int, paired: Floats
) -> Floats:
    """Test the rising columns of `pool`, as some of `n_tested`. The others get 1.

    `paired` has the p-value over all pairs of each column that is in one, or else 1.
    """
    terms = _Terms(columns, outcome, pool)
    held = _find_clear(terms, n_tested)
    rest = _Tests(terms, held)
    chances, rivalries = rest.chances.copy(), np.ones(len(pool))
    for j in np.argsort(chances, kind="stable")[:MOST_CANDIDATES].tolist():
        if chances[j] * n_tested < MOST_CANDIDATES:
            own, (rivalries[j], copies) = chances[j], rest.against_rival(j)
            chances[copies[chances[copies] >= own]], chances[j] = np.inf, own
    for j in held:
        alone = _Tests(terms, _without(held, j))
        chances[j], rivalries[j] = alone.chances[j], alone.against_rival(j)[0]
    adjusted = n_tested * chances
    by_pair = (paired[pool] < 1) & (paired[pool] < np.maximum(adjusted, rivalries))
    adjusted[by_pair], rivalries[by_pair] = paired[pool][by_pair], 0
    best = np.argsort(adjusted, kind="stable")[:MOST_CANDIDATES]
    found = np.ones(columns.n_columns)
    found[pool[best]] = step_up(adjusted[best], rivalries[best])
    return found


def step_up(adjusted: Floats, rivalries: Floats) -> Floats:
    """Benjamini and Hochberg's q-values, from p-values times the number of tests.

    A column counts only at a level at which it also beats its rival.
    """
    counts = np.arange(1, len(adjusted) + 1)
    needs = np.maximum(adjusted / counts[:, None], rivalries)  # by length of list
    enough = np.sort(needs, axis=1).diagonal()
    return np.maximum(needs, enough[:, None]).min(axis=0, initial=1)


def _find_clear(terms: "_Terms", n_tested: int) -> Held:
    """Add the best column while it is clear, then drop any that has ceased to be."""
    held: Held = {}
    while len(held) < MOST_CLEAR and sum(map(len, held.values())) < terms.room:
        tests = _Tests(terms, held)
        j = int(tests.chances.argmin())
        if tests.chances[j] * n_tested > CLEAR * (len(held) + 1):
            break
        held[j] = tests.terms_of(j)
    for j in [*held]:
        others = _without(held, j)
        if _Tests(terms, others).chances[j] * n_tested > CLEAR * len(held):
            held = others
    return held


def _without(held: Held, column: int) -> Held:
    return {j: own for j, own in held.items() if j != column}


class _Terms:
    """Four functions of each feature of the pool, a row each, with the trends first."""

    def __init__(self, columns: Columns, outcome: Outcome, pool: Indices) -> None:
        owners, shapes = [], []
        for indices, features in read_features(columns, pool):
            owners.append(pool.searchsorted(indices))
            shapes.append(np.array([features.scores, *features.curves()]))
        own, weights = np.concatenate(owners), outcome.row_weights
        values = np.concatenate(shapes, axis=1).reshape(-1, len(weights))
        self.values = values - (values @ weights / weights.sum())[:, None]
        self.outcome, self.n_columns = outcome, len(pool)
        self.owners = np.tile(own, len(SHARES))
        varies = (self.values**2 @ weights > 1e-6).reshape(len(SHARES), -1)
        shares = (SHARES[:, None] * varies).ravel()
        self.shares = shares / np.bincount(self.owners, shares).clip(1e-9)[self.owners]
        self.trends = self.values[: len(own)]
        self.room = (len(weights) - outcome.covariate_basis.shape[1]) / 4

    @cached_property
    def factor(self) -> Floats:
        """The first principal component, (1, n), if very many columns share it."""
        trends = self.trends[: 2**19 // self.trends.shape[1] + 1]
        (m, n), direction = trends.shape, trends[:1] + trends.mean(axis=0)
        for _ in range(20):
            direction = direction @ trends.T @ trends
            direction /= (strength := np.linalg.norm(direction)) or 1
        is_shared = strength / n > max(3 * (1 + np.sqrt(m / n)) ** 2, 20)
        return direction[: int(is_shared)] * np.sqrt(n)


@dataclass(frozen=True)
class _Tests:
    """The test of each term, given the covariates and some columns."""

    terms: _Terms
    held: Held

    @cached_property
    def chances(self) -> Floats:
        """The p-value of each column, by Bonferroni's rule over terms and targets."""
        chances = np.ones(self.terms.n_columns)
        np.minimum.at(chances, self.terms.owners, self._chances)
        chances[[*self.held]] = 1
        return chances

    def terms_of(self, column: int) -> Indices:
        """Choose a column's trends, and any curves that show."""
        own = np.flatnonzero(self.terms.owners == column)
        return own[(own < len(self.terms.trends)) | (abs(self._z[own]).max(axis=1) > 2)]

    def against_rival(self, column: int) -> tuple[float, Indices]:
        """Test its best term given the best stand-in, and find its copies."""
        own = np.flatnonzero(self.terms.owners == column)
        if not len(own):
            return 1.0, own
        term, owners = int(own[self._chances[own].argmin()]), self.terms.owners
        target, weights = abs(self._z[term]).argmax(), self.terms.outcome.row_weights
        error = self._errors[:, target]
        pull = weights * error / (np.sqrt(weights @ error**2) or 1)
        r, own_r = (self._units @ np.c_[weights * self._units[term], pull]).T
        partial = (own_r[term] - r * own_r) / np.sqrt(
            ((1 - r**2) * (1 - own_r**2)).clip(1e-9)
        )
        copies = np.append(owners[abs(r[: len(owners)]) >= SAME], column)
        is_rival = abs(r) < SAME
        is_rival[: len(owners)] = ~np.isin(owners, copies)
        least = (np.sign(own_r[term]) * partial).min(where=is_rival, initial=1)
        # The term's own test tells what a correlation is worth in these rows.
        worth = abs(self._z[term, target]) / (_deviate(abs(own_r[term])) or 1)
        n_close = len({*owners[(is_rival & (abs(r) >= CLOSE))[: len(owners)]]})
        chance = max(n_close, 2) * ndtr(-worth * _deviate(least))
        if len(r) > len(owners) and is_rival[-1]:
            trends = self._units[: len(self.terms.trends)]
            n_followers = np.sum(abs(trends @ (weights * self._units[-1])) > FOLLOWS)
            beyond = _deviate(np.sign(own_r[term]) * partial[-1])
            chance = max(chance, n_followers * ndtr(-worth * beyond))
        return min(chance, 1), copies

    @cached_property
    def _basis(self) -> Floats:
        y = self.terms.outcome
        rows = (self.terms.values[own].T for own in self.held.values())
        design = np.hstack([y.covariate_basis, *rows])
        return orthonormal(design, y.row_weights) if design.size else design

    @cached_property
    def _units(self) -> Floats:
        """What is left of each term, and of the factor, at unit length or else zero."""
        basis, weights = self._basis, self.terms.outcome.row_weights
        left = np.vstack([self.terms.values, self.terms.factor])
        left -= left @ (weights[:, None] * basis) @ basis.T
        squares = np.einsum("jn,jn,n->j", left, left, weights)
        lengths = np.where(squares > 1e-5 * len(weights), np.sqrt(squares), np.inf)
        left /= lengths[:, None]
        return left

    @cached_property
    def _errors(self) -> Floats:
        errors = self.terms.outcome.unexplained_by(self._basis)
        if errors.shape[1] > MOST_TARGETS:
            errors = (
                errors @ np.linalg.svd(errors, full_matrices=False)[2][:MOST_TARGETS].T
            )
        return errors

    @cached_property
    def _z(self) -> Floats:
        y, errors = self.terms.outcome, self._errors
        spans = ranges(len(self._units), max(_BLOCK // len(errors), 16))
        how = errors, y, self._basis.shape[1]
        return np.vstack([z_scores(self._units[span], *how) for span in spans])

    @cached_property
    def _chances(self) -> Floats:
        z = self._z[: len(self.terms.shares)]
        least = 2 * ndtr(-abs(z).max(axis=1)) * z.shape[1]
        return least / self.terms.shares.clip(1e-9)


def _deviate(r: float) -> float:
    """Turn a correlation into a normal deviate, over the root of its rows."""
    return float(np.sign(r) * np.sqrt(-np.log1p(-min(r**2, 1 - 1e-12))))
