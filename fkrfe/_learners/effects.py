"""The sparse part of the reference model: effects of a few columns.

A *term* is a function of one column, or of a pair, scaled to length 1. With the terms
of a set as the rows of Z, the (n, k) targets are

    T = Z' B + E,   rows of E ~ N(0, S),   rows of B ~ N(0, g S).

B and S integrate out (Brown, Vannucci and Fearn, 1998). If T is whitened, so that
T'T = I, the log marginal likelihood over that of the empty set is

    (n - 1 - k) / 2 log det M0 - (n - 1) / 2 log det M1,
    M0 = I + g Z Z',   M1 = M0 - g Z T T' Z'.

*Log odds* are those of the posterior, against the model with no signal. The prior
counts the *groups* of columns that have terms. Unless `feature_groups` is given, each
column is one. posterior.py searches for the most probable set.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.groups import Groups
from fkrfe._data import Floats, Indices, Singles, join
from fkrfe._learners.features import SHAPES, Blocks
from fkrfe._learners.least_squares import Rows
from fkrfe._linear import eigen, inverse_factor, lower_times
from fkrfe._tuning import Tuning

NO_COLUMN = -1
_N_FINE = 200  # values of g, where it is estimated


@dataclass(frozen=True)
class Prior:
    """The prior probability of a set of groups, and of each of its terms."""

    groups: Groups
    n_rows: float  # that count as independent
    free: Indices  # groups that were not searched for, and so cost nothing
    tuning: Tuning
    # Groups that are tied to y on their own
    significant: Indices = field(default_factory=lambda: np.empty(0, np.intp))

    def size_costs(self, most: int) -> Floats:
        """Return -log of the prior odds of one set of each size from 0 to `most`.

        The size is geometric, with a beta prior on its ratio. So the first effects are
        improbable, but once there are dozens, one more is no surprise. All sets of one
        size are equally likely.
        """
        length = 64 << (most // 64).bit_length()  # One table serves many calls.
        costs = _size_costs(self.groups.count, *self.tuning.size_prior, length)
        return costs[: most + 1]

    def most_terms(self, n_stored: int) -> int:
        """Return the size of the largest set, if a term has `n_stored` values."""
        return max(int(min(self.n_rows / 2, self.tuning.effect_cells / n_stored)), 1)

    def cost(self, groups: Indices) -> float:
        """Return -log of the prior odds of the set of these groups."""
        return float(self.size_costs(self.n_searched(groups))[-1])

    def entry_cost(self, size: int) -> float:
        """Return the cost of one more group in a set of this size."""
        before, after = self.size_costs(size + 1)[-2:]
        return float(after - before)

    def member_costs(self, groups: Indices) -> Floats:
        """Return what m terms pay for the choice of a column in their (m, 2) groups."""
        costs = np.zeros(groups.shape)
        if self.groups.are_given and self.tuning.charges_members:
            is_group = groups != NO_COLUMN
            costs[is_group] = np.log(self.groups.sizes(groups[is_group]))
        return costs[:, 0] + costs[:, 1]

    def discounts(self, groups: Indices) -> Floats:
        """Return by how much less than other groups each of these costs.

        A share of the prior goes to the groups that are `significant` alone. Once
        the effects that make them so are in the set, they are no likelier than others
        to fit the noise, and there are far fewer of them.
        """
        odds = (
            self.tuning.favoured_share
            * self.groups.count
            / (len(self.significant) or 1)
        )
        discount = np.log(max(odds, 1))
        return discount * (
            self.among(groups, self.significant) & self.are_searched(groups)
        )

    def are_searched(self, groups: Indices) -> NDArray[np.bool_]:
        """Mark the entries that are groups, and not free ones."""
        return (groups != NO_COLUMN) & ~self.among(groups, self.free)

    def among(self, groups: Indices, others: Indices) -> NDArray[np.bool_]:
        """Do as `numpy.isin`, but by a table. `NO_COLUMN` takes its last place."""
        if not len(others):
            return np.zeros(groups.shape, bool)
        is_other = np.zeros(self.groups.count + 1, bool)
        is_other[others] = True
        return is_other[groups]

    def n_searched(self, groups: Indices) -> int:
        return len(set(groups.ravel().tolist()) - {NO_COLUMN, *self.free.tolist()})

    def skewness_cost(self, skewness: Floats | float, cost: float = 0) -> Floats:
        """Return the further cost of a fit whose score has this skewness by chance.

        A rare flag meets a rare class far more often than a Gaussian says. Cornish and
        Fisher's expansion gives the score that is as rare as one that just pays `cost`,
        or at least the cost of one column.
        """
        n_columns = self.groups.n_columns
        usual = np.sqrt(max(2 * cost, np.log(n_columns**2 * (self.n_rows + 1))))
        needed = usual + self.tuning.corrects_skewness * skewness * (usual**2 - 1) / 6
        return (needed**2 - usual**2) / 2


@lru_cache(16)
def _size_costs(n_groups: int, alpha: float, beta: float, most: int) -> Floats:
    size = np.arange(most)
    one_more = (size + alpha) / (size + alpha + beta)
    choices = np.maximum(n_groups - size, 1) / (size + 1)
    costs = np.append(0, np.cumsum(np.log(choices / one_more).clip(0)))
    costs.setflags(write=False)
    return costs


@dataclass(frozen=True)
class Terms:
    """The m candidates of a search."""

    vectors: Singles  # (m, n), as `Rows.centre` leaves them
    columns: Indices  # (m, 2): the column of each, and a pair's second or NO_COLUMN
    is_curve: Floats  # (m,): 0 for a trend, and 1 for any other shape
    skewness: Floats  # (m,): the size of the sum of its cubes
    groups: Indices  # (m, 2): the group of each of those columns

    @classmethod
    def of_columns(cls, blocks: Blocks, rows: Rows, trend: str = "scores") -> Self:
        """Take each feature's normal score, value, bend, two waves, and any gaps.

        `trend` says which of the first two is the trend: "scores" or "values".
        """
        parts, gaps = [*blocks], []
        for owners, features in parts:
            has_gaps = (missing := features.missing).any(axis=1)
            flags = missing[has_gaps].astype(float)
            gaps.append(cls.of_values(flags, owners[has_gaps], rows, is_curve=True))
        owners = np.concatenate([np.empty(0, np.intp), *(own for own, _ in parts)])
        vectors = np.empty((len(SHAPES), len(owners), len(rows.indices)), np.float32)
        skewness, stop = np.empty(vectors.shape[:2], np.float32), len(owners)
        while parts:  # Each block is freed as soon as it has been written.
            features = parts.pop()[1]
            span = slice(stop - len(features.owners), stop)
            features.write_units(vectors[:, span], skewness[:, span])
            if not rows.are_plain:
                vectors[:, span] = rows.centre(vectors[:, span])
                skewness[:, span] = _sums_of_cubes(vectors[:, span])
            stop = span.start
        columns = np.full((skewness.size, 2), NO_COLUMN)
        columns[:, 0] = np.tile(owners, len(SHAPES))
        is_curve = np.repeat([float(shape != trend) for shape in SHAPES], len(owners))
        flat = vectors.reshape(-1, len(rows.indices))
        shapes = cls(flat, columns, is_curve, skewness.ravel().astype(float), columns)
        return shapes.then(*gaps) if any(len(own.columns) for own in gaps) else shapes

    @classmethod
    def of_values(
        cls, values: Floats, columns: Indices, rows: Rows, is_curve: bool = False
    ) -> Self:
        """Take any (m, n) functions of (m,) columns, or of (m, 2) pairs."""
        centred = rows.centre(values).astype(np.float32)
        spreads = np.sqrt(values.var(axis=1, keepdims=True) * values.shape[1])
        centred /= np.where(spreads > 0, spreads, 1)
        if columns.ndim == 1:
            columns = np.column_stack([columns, np.full(len(columns), NO_COLUMN)])
        curves = np.full(len(columns), float(is_curve))
        return cls(centred, columns, curves, _sums_of_cubes(centred), columns)

    def in_groups(self, groups: Groups, among: Indices) -> Self:
        """Give terms of single columns to each group `among` some that holds them."""
        if not groups.are_given:
            return self
        positions, holders = groups.memberships(self.columns[:, 0], among)
        terms = self if len(positions) == len(self.columns) else self.take(positions)
        return replace(terms, groups=np.column_stack([holders, terms.columns[:, 1]]))

    def find(self, others: "Terms") -> Indices:
        """Find the terms that are most like each of the others that has a column."""
        places = []
        for j in np.flatnonzero(others.columns[:, 0] != NO_COLUMN):
            own = np.flatnonzero(self.columns[:, 0] == others.columns[j, 0])
            is_alike = self.columns[own] == others.columns[j]
            own = own[(is_alike & (self.groups[own] == others.groups[j])).all(axis=1)]
            places.append(own[np.abs(self.vectors[own] @ others.vectors[j]).argmax()])
        return np.unique(np.array(places, np.intp))

    def take(self, positions: Indices) -> Self:
        return type(self)(*(part[positions] for part in vars(self).values()))

    def then(self, *others: "Terms") -> Self:
        parts = zip(*(vars(terms).values() for terms in (self, *others)), strict=True)
        return type(self)(*map(np.concatenate, parts))


def _sums_of_cubes(vectors: Singles) -> Floats:
    """Return the size of the sum of cubes along the last axis, at unit length."""
    squares = vectors * vectors
    cubes = np.einsum("...n,...n->...", squares, vectors)
    return np.abs(cubes) / (squares.sum(axis=-1) + 1e-6) ** 1.5


class CredibleSet(NamedTuple):
    lead: int
    members: Indices  # the most probable first
    probabilities: Floats


@dataclass(frozen=True)
class Effects:
    """The most probable set of terms, in the reverse order of backward elimination.

    The terms of any blocks come before those. They have no column and no position.
    """

    terms: Terms
    positions: Indices  # among the candidates; a very large effect repeats its term
    variance: float  # the most likely g
    log_odds: Floats  # of each prefix of the terms, from the empty one on
    log_priors: Floats  # the prior's part of those, averaged over g and over stand-ins
    credible_sets: tuple[CredibleSet, ...]

    @property
    def groups(self) -> Indices:
        """The groups in the order of their first terms."""
        groups = self.terms.groups.ravel()
        return join(groups[groups != NO_COLUMN])


def whiten(targets: Floats, floor: float) -> Floats:
    """Rotate and scale (n, k) targets, so that T'T = I but for a `floor` on the noise.

    A direction without variance, such as the sum of class indicators, is dropped.
    """
    scaled = targets / (np.abs(targets).max() or 1)
    values, vectors = eigen(scaled.T @ scaled, 1e-9 * np.vdot(scaled, scaled))
    if not len(values):
        return np.zeros((len(targets), 1))
    return scaled @ vectors / np.sqrt(values + floor * values.sum() / len(values))


def whitened_targets(targets: Floats, tuning: Tuning) -> Floats:
    """Return (n, k) targets as the marginal likelihood takes them.

    A class of a few rows is far from Gaussian, and any column can seem to fit it. So a
    row that holds too much of the targets' directions is shrunk, and what is cut off
    counts as noise.
    """
    whitened = whiten(targets, tuning.noise_floor)
    leverages = (whitened**2).sum(axis=1, keepdims=True)
    share, multiple = tuning.most_leverage
    most = max(share, multiple * leverages.sum() / len(leverages))
    return whitened * np.sqrt(most / np.maximum(leverages, most))


def beyond(given: Floats, vectors: Singles, whitened: Floats) -> tuple[Singles, Floats]:
    """Transform (m, n) vectors and the targets, so that some effects are in every set.

    The (a, n) `given` terms are scaled by the root of their g. This is generalised
    least squares, by the inverse root of I + given' given. The marginal likelihood of
    some new vectors is that of the old ones and the given terms, over that of the given
    terms alone.
    """
    values, rotation = eigen(given @ given.T, 1e-9)
    directions = (rotation / np.sqrt(values)).T @ given
    shrunk = (1 - 1 / np.sqrt(1 + values))[:, None] * directions
    left = whitened - shrunk.T @ (directions @ whitened)
    scatter = np.eye(left.shape[1]) - whitened.T @ whitened + left.T @ left
    targets = np.linalg.solve(np.linalg.cholesky(scatter), left.T).T
    directions, shrunk = directions.astype(vectors.dtype), shrunk.astype(vectors.dtype)
    taken = (vectors @ directions.T) @ shrunk
    return np.subtract(vectors, taken, out=taken), targets


def likelihood_powers(n_rows: float, n_targets: int) -> tuple[float, float]:
    """Return the factors on log det M0 and on -log det M1."""
    degrees = max(n_rows - 1, 1)
    return (degrees - n_targets) / 2, degrees / 2


def matrices(gram: Floats, products: Floats, variance: float) -> Floats:
    """Return M0 and M1, (2, a, a), from Z Z' and Z T."""
    first, second = both = np.empty((2, *gram.shape))
    np.multiply(gram, variance, out=first)
    first.flat[:: len(gram) + 1] += 1
    np.dot(-variance * products, products.T, out=second)
    second += first
    return both


def log_likelihoods(
    gram: Floats,
    products: Floats,
    powers: tuple[float, float],
    variances: Floats,
) -> Floats:
    """Return the log marginal likelihood at each value of g, from Z Z' and Z T."""
    roots = (np.linalg.eigvalsh(matrices(gram, products, 1)) - 1).clip(0)
    first, second = np.log1p(variances[:, None, None] * roots).sum(axis=2).T
    return powers[0] * first - powers[1] * second


def likeliest_variance(
    vectors: Floats, targets: Floats, floor: float, tuning: Tuning
) -> float:
    """Estimate g for (a, n) terms and (n, k) targets.

    Hundreds of terms tell it to within a tenth, so the grid is finer than a search's.
    """
    if not len(vectors):
        return tuning.first_variance
    whitened = whiten(targets, floor)
    powers = likelihood_powers(*whitened.shape)
    gram, products = vectors @ vectors.T, vectors @ whitened
    grid = np.geomspace(*tuning.effect_variances[:2], _N_FINE)
    return float(grid[log_likelihoods(gram, products, powers, grid).argmax()])


def ridge_basis(vectors: Singles, penalty: float) -> tuple[Floats, Floats]:
    """Return B, (n, a), such that B B' is the ridge smoother of (a, n) vectors Z.

    The same holds for every prefix of the vectors, with as many columns of B. Second
    comes the lower triangular R, (a, a), with B' = R Z and R'R = (Z Z' + penalty I)^-1.
    """
    rows: Floats = vectors.astype(float, order="C")
    root = inverse_factor(rows @ rows.T + penalty * np.eye(len(rows)))
    return lower_times(root, rows).T, root
