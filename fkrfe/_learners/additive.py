"""The learner for a few columns: stepwise least squares on functions of each.

It looks at every column given those that it has chosen, which finds masked and weak
ones. A term is a row of the dictionary, or the product of two trends.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats, Indices
from fkrfe._learners import criterion as scale
from fkrfe._learners.criterion import Criterion, orders
from fkrfe._learners.features import Features
from fkrfe._learners.least_squares import Rows
from fkrfe._learners.losses import JointLoss, PooledLoss

PARTNERS = 5  # the first trends chosen, whose products with all others are tried
PATIENCE = 10  # steps past the best criterion: weak columns may pay only together
RUNNERS_UP = 3  # columns beyond the best set, in the largest that is reported
_TOLERANCE = 1e-4  # a term with less of its own length is a copy, in single precision

Singles = NDArray[np.floating]
Term = tuple[int, int]  # a row of the dictionary, and a second one or -1


class Model(NamedTuple):
    criterion: float
    terms: list[Term]


class Found(NamedTuple):
    importance: dict[int, float]  # by column, falling: the rise in the loss without it
    left_out: Floats  # centred and weighed, like the targets
    criterion: float


class Dictionary:
    """Each feature's trend, then each one's value, bend and waves, of unit length."""

    def __init__(self, blocks: Iterable[tuple[Indices, Features]], rows: Rows) -> None:
        owners, shapes = [], []
        for columns, features in blocks:
            kinds = features.scores, features.values, *features.curves()
            owners.append(columns)
            shapes.append(np.array([_unit(rows.centre(k)) for k in kinds], np.float32))
        self.rows, self.owners = rows, np.concatenate(owners)
        stack = np.concatenate(shapes, axis=1)
        self.trends, self.all = stack[0], stack.reshape(-1, stack.shape[2])
        self._product_lengths: dict[int, Floats] = {}

    def vector(self, term: Term) -> Floats:
        vector = self.all[term[0]].astype(np.float64)
        if term[1] < 0:
            return vector
        return _unit(self.rows.centre(vector * self.all[term[1]] / self.rows.weights))

    def vectors(self, terms: list[Term]) -> Floats:
        return np.reshape([*map(self.vector, terms)], (-1, self.all.shape[1]))

    def product_pulls(self, partner: int, errors: Floats) -> tuple[Singles, Floats]:
        """Return each trend's product with one, times the errors and times itself."""
        trends, other = self.trends, self.trends[partner] / self.rows.roots
        if partner not in self._product_lengths:
            squares = (other**2).astype(np.float32)
            lengths = np.einsum("jn,jn,n->j", trends, trends, squares) + 1e-12
            lengths[self.owners == self.owners[partner]] = np.inf
            self._product_lengths[partner] = lengths
        pulls = trends @ (errors * other[:, None]).astype(np.float32)
        return pulls, self._product_lengths[partner]

    def uses(self, terms: list[Term]) -> Counter[int]:
        """Count the terms in which each column has a part."""
        return Counter(j for term in terms for j in self.columns(term))

    def columns(self, term: Term) -> list[int]:
        return [int(self.owners[i % len(self.owners)]) for i in term if i >= 0]

    def trends_of(self, columns: Indices) -> list[Term]:
        return [(i, -1) for i in np.flatnonzero(np.isin(self.owners, columns)).tolist()]


class Penalty:
    """The criterion's penalty for the terms of one dictionary."""

    def __init__(
        self, dictionary: Dictionary, criterion: Criterion, targets: Floats
    ) -> None:
        self._dictionary, self._criterion = dictionary, criterion
        self._entries = criterion.entries(dictionary.owners)
        owners = dictionary.owners.tolist()
        self._entry = dict(zip(owners, self._entries.tolist(), strict=True))
        lengths = np.linalg.norm(targets, axis=0)  # A target of little say counts less.
        self._skew = (
            np.sqrt(len(targets)) * _skews(targets.T / (lengths.max() or 1)).max()
        )
        is_curve = np.arange(len(dictionary.all)) >= len(dictionary.owners)
        self._costs = criterion.term + is_curve * scale.CURVE
        self._costs += criterion.skewness(self._skew * _skews(dictionary.all))
        self._product_costs: dict[Term, float] = {}

    def __call__(self, terms: list[Term]) -> float:
        uses = self._dictionary.uses(terms)
        search = sum(self._entry[j] for j in uses) - orders(self._n_searched(uses))
        return search + sum(self._cost(term, len(uses)) for term in terms)

    def additions(self, terms: list[Term]) -> tuple[Floats, Floats]:
        """Return what each row would add to it, and each trend as part of a product."""
        uses, m = self._dictionary.uses(terms), len(self._entries)
        entries = (self._entries - self._last_order(self._n_searched(uses) + 1)).clip(0)
        entries[np.isin(self._dictionary.owners, list(uses))] = 0
        singles = self._costs.reshape(-1, m) + entries
        return singles, singles[0] + self._pairing(len(uses))

    def savings(self, terms: list[Term]) -> Floats:
        """Return how far it would fall without each term."""
        uses, columns = self._dictionary.uses(terms), self._dictionary.columns
        order = self._last_order(max(self._n_searched(uses), 1))
        freed = {j: max(self._entry[j] - order, 0) * (uses[j] == 1) for j in uses}
        entries = [sum(freed[j] for j in columns(term)) for term in terms]
        return np.add(entries, [self._cost(term, len(uses)) for term in terms])

    def _cost(self, term: Term, n_columns: int) -> float:
        if term[1] < 0:
            return self._costs[term[0]]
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
        return sum(self._entry[j] > 0 for j in uses)


class Search:
    """Finds the terms with the best criterion, in at most `most` further columns."""

    def __init__(
        self, dictionary: Dictionary, targets: Floats, criterion: Criterion, most: int
    ) -> None:
        self._dictionary, self._misfit, self._most = dictionary, criterion.misfit, most
        self._penalty = Penalty(dictionary, criterion, targets)
        self._keep = set(criterion.keep.tolist())
        self._most_terms = max(int(criterion.n / 3), 1)
        self._norm = np.linalg.norm(targets) or 1
        self._targets = targets / self._norm
        kind = JointLoss if dictionary.rows.outcome.is_joint else PooledLoss
        self._loss = kind(self._targets)
        self._products = dictionary.all @ self._targets.astype(np.float32)
        self._lengths = np.einsum("jn,jn->j", dictionary.all, dictionary.all)

    def run(self, start: Indices, restarts: bool) -> Iterator[Found]:
        """Yield the best model of each size, from a little above the best size down.

        A greedy search can get stuck. With `restarts` it also begins from nothing, from
        the strongest trends, and at last from the best model so far.
        """
        models = self._descend(self._dictionary.trends_of(start))
        if restarts:
            strength = (self._products[: len(self._dictionary.owners)] ** 2).sum(axis=1)
            count = min(self._most_terms // 2, 2 * PATIENCE)
            strongest = np.argsort(-strength, kind="stable")[:count].tolist()
            models += self._descend([]) + self._descend([(i, -1) for i in strongest])
            models += self._descend(min(models).terms) if models else []
        models = [model for model in models if self._size(model.terms) <= self._most]
        by_size = {self._size(m.terms): m for m in sorted(models, reverse=True)}
        for size in sorted(by_size, reverse=True):
            if size <= self._size(min(by_size.values()).terms) + RUNNERS_UP:
                yield self._fit(by_size[size])

    def _descend(self, start: list[Term]) -> list[Model]:
        return list(self._backward(self._forward(start)))

    def _forward(self, start: list[Term]) -> list[Term]:
        """Add the best term, given those so far, until well past the best criterion.

        `products` and `lengths` follow each row of the dictionary, less its projection
        on the terms so far: its product with the errors, and its squared length.
        """
        dictionary, waiting, terms = self._dictionary, list(start), list[Term]()
        errors, basis = self._targets, np.empty((0, len(self._targets)))
        products, lengths = self._products.copy(), self._lengths.copy()
        best, n_idle = np.inf, 0
        while len(terms) < self._most_terms and n_idle < PATIENCE:
            if waiting:
                term = waiting.pop(0)
            else:
                value = self._value(terms, errors)
                best, n_idle = (value, 0) if value < best else (best, n_idle + 1)
                term = self._next(terms, errors, products, lengths)
                if term in terms or self._size([*terms, term]) > self._most:
                    break
            vector = dictionary.vector(term)
            vector -= (basis @ vector) @ basis
            if (length := vector @ vector) < _TOLERANCE / 2:
                continue
            vector /= np.sqrt(length)
            slopes = vector @ errors
            loadings = dictionary.all @ vector.astype(np.float32)
            errors = errors - np.outer(vector, slopes)
            basis = np.vstack([basis, vector])
            products -= np.outer(loadings, slopes.astype(np.float32))
            lengths -= loadings**2
            terms.append(term)
        return terms

    def _next(
        self, terms: list[Term], errors: Floats, products: Singles, lengths: Singles
    ) -> Term:
        """Find the term that lowers the criterion most, or raises it least."""
        m, (singles, pairs) = (
            len(self._dictionary.owners),
            self._penalty.additions(terms),
        )

        def misfits(pulls: Singles, lengths: Singles) -> Floats:
            left = self._loss.changed(errors, pulls, -1 / lengths)
            return self._misfit(left, len(terms))

        values = misfits(products, lengths.clip(_TOLERANCE)) + singles.ravel()
        values[lengths <= _TOLERANCE] = np.inf
        options = [(values.min(), (int(values.argmin()), -1))]
        for partner in list(dict.fromkeys(i % m for i, _ in terms))[:PARTNERS]:
            values = misfits(*self._dictionary.product_pulls(partner, errors)) + pairs
            options.append((values.min(), (int(values.argmin()), partner)))
        return min(options)[1]

    def _backward(self, terms: list[Term]) -> Iterator[Model]:
        """Drop the term that is missed least, until none is left."""
        vectors, terms = self._dictionary.vectors(terms), list(terms)
        inverse = np.linalg.inv(vectors @ vectors.T + 1e-9 * np.eye(len(terms)))
        slopes = inverse @ vectors @ self._targets
        while terms:
            errors = self._targets - vectors.T @ slopes
            yield Model(self._value(terms, errors), list(terms))
            left = self._loss.changed(errors, slopes, 1 / inverse.diagonal())
            misfits = self._misfit(left, len(terms) - 1)
            i = int(np.argmin(misfits - self._penalty.savings(terms)))
            pivot, rest = inverse[i] / inverse[i, i], np.arange(len(terms)) != i
            slopes = (slopes - np.outer(pivot, slopes[i]))[rest]
            inverse = (inverse - np.outer(pivot, inverse[i]))[rest][:, rest]
            vectors = vectors[rest]
            del terms[i]

    def _fit(self, model: Model) -> Found:
        dictionary, targets = self._dictionary, self._norm * self._targets
        basis, triangle = np.linalg.qr(dictionary.vectors(model.terms).T)
        factor = np.linalg.inv(triangle)
        slopes = factor @ (basis.T @ targets)
        rises = (slopes**2).sum(axis=1) / (factor**2).sum(axis=1) / len(targets)
        importance = Counter[int]()
        for term, rise in zip(model.terms, rises.tolist(), strict=True):
            importance.update(dict.fromkeys(dictionary.columns(term), rise))
        left_out = dictionary.rows.left_out(basis, targets)
        return Found(dict(importance.most_common()), left_out, model.criterion)

    def _value(self, terms: list[Term], errors: Floats) -> float:
        return float(
            self._misfit(self._loss(errors), len(terms)) + self._penalty(terms)
        )

    def _size(self, terms: list[Term]) -> int:
        return len(self._dictionary.uses(terms).keys() - self._keep)


def _unit(rows: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("...n,...n->...", rows, rows))[..., None]
    return rows / np.where(lengths > 1e-9, lengths, np.inf)


def _skews(rows: Singles) -> Floats:
    """Return the skewness of unit rows over the root of n, without its sign."""
    return np.abs(np.einsum("jn,jn,jn->j", rows, rows, rows))
