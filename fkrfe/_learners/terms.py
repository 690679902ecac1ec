"""The terms among which the additive search chooses, and what each costs.

A term is a row of the dictionary, or the product of two trends.
"""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from math import log

import numpy as np

from fkrfe._data import Floats, Indices, Singles
from fkrfe._learners import criterion as scale
from fkrfe._learners.criterion import Criterion, orders
from fkrfe._learners.features import Features
from fkrfe._learners.least_squares import Rows

N_KINDS = 5
_ROUNDING = 1e-6  # the length that single precision can leave of a unit row

Term = tuple[int, int]  # a row of the dictionary, and a second one or -1


class Dictionary:
    """Each feature's trend, then each one's value, bend and waves, of unit length."""

    def __init__(self, blocks: Iterable[tuple[Indices, Features]], rows: Rows) -> None:
        parts, self.rows = [*blocks], rows
        self.owners = np.concatenate([columns for columns, _ in parts])
        stack = np.empty((N_KINDS, len(self.owners), len(rows.indices)), np.float32)
        skews, stop = np.empty(stack.shape[:2], np.float32), len(self.owners)
        while parts:  # What a block has worked out goes with it.
            features = parts.pop()[1]
            span = slice(stop - len(features.owners), stop)
            features.write_units(stack[:, span], skews[:, span])
            for kind in range(N_KINDS * (not rows.are_plain)):
                centred = rows.centre(stack[kind, span].astype(float))
                skews[kind, span] = _skews(_unit(centred, stack[kind, span]))
            stop = span.start
        self.trends, self.all = stack[0], stack.reshape(-1, stack.shape[2])
        self.skews = skews.ravel()
        self._owners: list[int] = self.owners.tolist()
        self._features: dict[int, list[int]] = {}
        self._partners: dict[int, tuple[Singles, Singles]] = {}

    def vector(self, term: Term) -> Floats:
        vector = self.all[term[0]].astype(np.float64)
        if term[1] < 0:
            return vector
        return _unit(self.rows.centre(vector * self.all[term[1]] / self.rows.weights))

    def vectors(self, terms: list[Term]) -> Floats:
        vectors = self.all.take([first for first, _ in terms], axis=0).astype(float)
        for at, term in enumerate(terms):
            if term[1] >= 0:
                vectors[at] = self.vector(term)
        return vectors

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

    def columns(self, term: Term) -> list[int]:
        owners, (first, second) = self._owners, term
        own = owners[first % len(owners)]
        return [own] if second < 0 else [own, owners[second]]

    def features_of(self, columns: Iterable[int]) -> list[int]:
        """List the places of these columns' trends."""
        for j in (columns := list(columns)):
            if j not in self._features:
                self._features[j] = np.flatnonzero(self.owners == j).tolist()
        return [i for j in columns for i in self._features[j]]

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
        self.dictionary, self._criterion = dictionary, criterion
        entries = criterion.entries(dictionary.owners)
        self.entry = dict(
            zip(dictionary.owners.tolist(), entries.tolist(), strict=True)
        )
        self.entries = entries.astype(np.float32)  # the same, by feature
        lengths = np.linalg.norm(targets, axis=0)  # A target of little say counts less.
        self._skew = (
            np.sqrt(len(targets)) * _skews(targets.T / (lengths.max() or 1)).max()
        )
        is_curve = np.arange(len(dictionary.all)) >= len(dictionary.owners)
        costs = criterion.term + is_curve * scale.CURVE
        costs += criterion.skewness(self._skew * dictionary.skews)
        self.costs = costs.astype(np.float32).reshape(N_KINDS, -1)
        self._product_costs: dict[Term, float] = {}

    def cost(self, term: Term) -> float:
        """Return what a term costs by itself, apart from its columns or its pairing."""
        if term[1] < 0:
            return self.costs.item(term[0])
        if term not in self._product_costs:
            skews = self._skew * _skews(self.dictionary.vectors([term]))
            cost = self._criterion.term + self._criterion.skewness(skews)[0]
            self._product_costs[term] = float(cost)
        return self._product_costs[term]


class Bill:
    """Some terms and their penalty, kept up to date as they come and go."""

    def __init__(self, penalty: Penalty, terms: Iterable[Term] = ()) -> None:
        self._penalty, self.terms = penalty, list[Term]()
        self.uses = Counter[int]()  # the terms in which each column has a part
        self._costs, self._columns = list[float](), list[list[int]]()  # by term
        self._entries: dict[int, float] = {}  # of the columns that were searched for
        for term in terms:
            self.add(term)

    def add(self, term: Term) -> None:
        self.terms.append(term)
        self._costs.append(self._penalty.cost(term))
        self._columns.append(self._penalty.dictionary.columns(term))
        for j in self._columns[-1]:
            self.uses[j] += 1
            if entry := self._penalty.entry[j]:
                self._entries[j] = entry

    def remove(self, at: int) -> None:
        del self.terms[at], self._costs[at]
        for j in self._columns.pop(at):
            self.uses[j] -= 1
            if not self.uses[j]:
                self.uses.pop(j)
                self._entries.pop(j, None)

    def total(self) -> float:
        n_products = sum(map(len, self._columns)) - len(self.terms)
        search = sum(self._entries.values()) - orders(len(self._entries))
        return search + sum(self._costs) + n_products * self._pairing()

    def additions(self) -> tuple[Singles, Singles]:
        """Return what each row would add to it, and each trend as part of a product."""
        penalty, order = self._penalty, _last_order(len(self._entries) + 1)
        entries = np.maximum(penalty.entries - order, 0)
        entries[penalty.dictionary.features_of(self.uses)] = 0
        singles = penalty.costs + entries
        return singles, singles[0] + self._pairing()

    def savings(self) -> list[float]:
        """Return how far it would fall without each term."""
        entry, order = self._penalty.entry, _last_order(len(self._entries) or 1)
        pairing = self._pairing()
        freed = {
            j: entry[j] - order if count == 1 and entry[j] > order else 0
            for j, count in self.uses.items()
        }
        return [
            cost + freed[own[0]] + (freed[own[1]] + pairing if len(own) > 1 else 0)
            for cost, own in zip(self._costs, self._columns, strict=True)
        ]

    def _pairing(self) -> float:
        """A product pays as two curves, and for finding its partner."""
        return 2 * scale.CURVE + 2 * log(max(len(self.uses), 2))


def _last_order(n_columns: int) -> float:
    return orders(n_columns) - orders(n_columns - 1)


def _unit(rows: Floats, out: Singles | None = None) -> Floats:
    lengths = np.sqrt(np.einsum("...n,...n->...", rows, rows))[..., None]
    return np.multiply(
        rows, 1 / np.where(lengths > _ROUNDING, lengths, np.inf), out=out
    )


def _skews(rows: Singles) -> Floats:
    """Return the skewness of unit rows over the root of n, without its sign."""
    return np.abs(np.einsum("jn,jn,jn->j", rows, rows, rows))
