"""The terms among which the additive search chooses, and what each costs.

A term is a row of the dictionary, or the product of two trends.
"""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from math import log

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats, Indices
from fkrfe._learners import criterion as scale
from fkrfe._learners.criterion import Criterion, orders
from fkrfe._learners.features import Features
from fkrfe._learners.least_squares import Rows

N_KINDS = 5

Singles = NDArray[np.floating]
Term = tuple[int, int]  # a row of the dictionary, and a second one or -1


class Dictionary:
    """Each feature's trend, then each one's value, bend and waves, of unit length."""

    def __init__(self, blocks: Iterable[tuple[Indices, Features]], rows: Rows) -> None:
        parts, self.rows = [*blocks], rows
        self.owners = np.concatenate([columns for columns, _ in parts])
        stack = np.empty((N_KINDS, len(self.owners), len(rows.indices)), np.float32)
        stop = len(self.owners)
        while parts:  # What a block has worked out goes with it.
            features = parts.pop()[1]
            kinds = chain([features.scores, features.values], features.curves())
            span = slice(stop - len(features.owners), stop)
            for out, kind in zip(stack[:, span], kinds, strict=True):
                _unit(kind if rows.are_plain else rows.centre(kind), out)
            stop = span.start
        self.trends, self.all = stack[0], stack.reshape(-1, stack.shape[2])
        self._owners: list[int] = self.owners.tolist()
        self._partners: dict[int, tuple[Singles, Singles]] = {}

    def vector(self, term: Term) -> Floats:
        vector = self.all[term[0]].astype(np.float64)
        if term[1] < 0:
            return vector
        return _unit(self.rows.centre(vector * self.all[term[1]] / self.rows.weights))

    def vectors(self, terms: list[Term]) -> Floats:
        return np.reshape([*map(self.vector, terms)], (-1, self.all.shape[1]))

    def product_pulls(
        self, partners: list[int], errors: Floats
    ) -> tuple[Singles, Singles]:
        """Multiply each trend by each partner: then by the k errors, and by itself.

        The shapes are (k, partners, trends) and (partners, trends).
        """
        others, lengths = map(np.array, zip(*map(self._partner, partners), strict=True))
        factors = errors.T[:, None].astype(np.float32) * others
        pulls = factors.reshape(-1, len(errors)) @ self.trends.T
        return pulls.reshape(-1, *lengths.shape), lengths

    def uses(self, terms: list[Term]) -> Counter[int]:
        """Count the terms in which each column has a part."""
        owners, m = self._owners, len(self._owners)
        return Counter([owners[i % m] for term in terms for i in term if i >= 0])

    def columns(self, term: Term) -> list[int]:
        return [self._owners[i % len(self._owners)] for i in term if i >= 0]

    def trends_of(self, columns: Indices) -> list[Term]:
        return [(i, -1) for i in np.flatnonzero(np.isin(self.owners, columns)).tolist()]

    @cached_property
    def _squares(self) -> Singles:
        return self.trends**2

    def _partner(self, partner: int) -> tuple[Singles, Singles]:
        if partner not in self._partners:
            other = (self.trends[partner] / self.rows.roots).astype(np.float32)
            lengths = self._squares @ other**2 + 1e-12
            lengths[self.owners == self.owners[partner]] = np.inf
            self._partners[partner] = other, lengths
        return self._partners[partner]


class Penalty:
    """The criterion's penalty for the terms of one dictionary."""

    def __init__(
        self, dictionary: Dictionary, criterion: Criterion, targets: Floats
    ) -> None:
        self._dictionary, self._criterion = dictionary, criterion
        columns, self._owners = np.unique(dictionary.owners, return_inverse=True)
        entries = criterion.entries(columns)
        self._entry = dict(zip(columns.tolist(), entries.tolist(), strict=True))
        self._places = dict(zip(self._entry, range(len(columns)), strict=True))
        self._entries = entries.astype(np.float32)[self._owners]
        lengths = np.linalg.norm(targets, axis=0)  # A target of little say counts less.
        self._skew = (
            np.sqrt(len(targets)) * _skews(targets.T / (lengths.max() or 1)).max()
        )
        is_curve = np.arange(len(dictionary.all)) >= len(dictionary.owners)
        costs = criterion.term + is_curve * scale.CURVE
        costs += criterion.skewness(self._skew * _skews(dictionary.all))
        self._costs = costs.astype(np.float32)
        self._product_costs: dict[Term, float] = {}

    def __call__(self, terms: list[Term], uses: Counter[int]) -> float:
        search = sum(map(self._entry.__getitem__, uses)) - orders(
            self._n_searched(uses)
        )
        return search + sum([self._cost(term, len(uses)) for term in terms])

    def additions(self, uses: Counter[int]) -> tuple[Singles, Singles]:
        """Return what each row would add to it, and each trend as part of a product."""
        entries = np.maximum(
            self._entries - self._last_order(self._n_searched(uses) + 1), 0
        )
        is_used = np.zeros(len(self._places), bool)
        is_used[[self._places[j] for j in uses]] = True
        entries[is_used.take(self._owners)] = 0
        singles = self._costs.reshape(N_KINDS, -1) + entries
        return singles, singles[0] + self._pairing(len(uses))

    def savings(self, terms: list[Term], uses: Counter[int]) -> list[float]:
        """Return how far it would fall without each term."""
        columns = self._dictionary.columns
        order = self._last_order(max(self._n_searched(uses), 1))
        freed = {j: max(self._entry[j] - order, 0) * (uses[j] == 1) for j in uses}
        return [
            sum(map(freed.__getitem__, columns(term))) + self._cost(term, len(uses))
            for term in terms
        ]

    def _cost(self, term: Term, n_columns: int) -> float:
        if term[1] < 0:
            return self._costs.item(term[0])
        if term not in self._product_costs:
            skews = self._skew * _skews(self._dictionary.vectors([term]))
            cost = self._criterion.term + self._criterion.skewness(skews)[0]
            self._product_costs[term] = cost
        return self._product_costs[term] + self._pairing(n_columns)

    def _pairing(self, n_columns: int) -> float:
        """A product pays as two curves, and for finding its partner."""
        return 2 * scale.CURVE + 2 * log(max(n_columns, 2))

    def _last_order(self, n_columns: int) -> float:
        return orders(n_columns) - orders(n_columns - 1)

    def _n_searched(self, uses: Counter[int]) -> int:
        return sum([self._entry[j] > 0 for j in uses])


def _unit(rows: Floats, out: Singles | None = None) -> Floats:
    lengths = np.sqrt(np.einsum("...n,...n->...", rows, rows))[..., None]
    return np.multiply(rows, 1 / np.where(lengths > 1e-9, lengths, np.inf), out=out)


def _skews(rows: Singles) -> Floats:
    """Return the skewness of unit rows over the root of n, without its sign."""
    return np.abs(np.einsum("jn,jn,jn->j", rows, rows, rows))
