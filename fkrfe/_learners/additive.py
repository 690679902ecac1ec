"""The learner for a few columns: stepwise least squares on functions of each.

It looks at every column given those that it has chosen, which finds masked and weak
ones.
"""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fkrfe._data import Floats, Indices, Singles
from fkrfe._learners.criterion import Criterion
from fkrfe._learners.losses import JointLoss, PooledLoss
from fkrfe._learners.terms import Bill, Dictionary, Penalty, Term

PARTNERS = 5  # the first trends chosen, whose products with all others are tried
PATIENCE = 10  # steps past the best criterion: weak columns may pay only together
RUNNERS_UP = 3  # columns beyond the best set, in the largest that is reported
_TOLERANCE = 1e-4  # a term with less of its own length is a copy, in single precision


class Model(NamedTuple):
    criterion: float
    terms: list[Term]
    size: int  # its columns, less those that are kept


class Found(NamedTuple):
    importance: dict[int, float]  # by column, falling: the rise in the loss without it
    left_out: Floats  # centred and weighed, like the targets
    criterion: float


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
        self._loss = partial(kind, self._targets)
        self._products = self._targets.T.astype(np.float32) @ dictionary.all.T
        self._lengths = np.einsum("jn,jn->j", dictionary.all, dictionary.all)
        # Restarts meet the same terms, and from a set that was met go the same way.
        self._overlaps: dict[Term, Singles] = {}
        self._grown, self._pruned = set[frozenset[Term]](), set[frozenset[Term]]()

    def run(self, start: Indices, restarts: bool) -> Iterator[Found]:
        """Yield the best model of each size, from a little above the best size down.

        A greedy search can get stuck. With `restarts` it also begins from nothing, from
        the strongest trends, and at last from the best model so far.
        """
        models = self._descend(self._dictionary.trends_of(start))
        if restarts:
            trends = self._products[:, : len(self._dictionary.owners)]
            strength = (trends**2).sum(axis=0)
            count = min(self._most_terms // 2, 2 * PATIENCE)
            strongest = np.argsort(-strength, kind="stable")[:count].tolist()
            models += self._descend([]) + self._descend([(i, -1) for i in strongest])
            models += self._descend(min(models).terms) if models else []
        models = sorted((m for m in models if m.size <= self._most), reverse=True)
        by_size = {model.size: model for model in models}
        for size in sorted(by_size, reverse=True):
            if size <= models[-1].size + RUNNERS_UP:
                yield self._fit(by_size[size])

    def _descend(self, start: list[Term]) -> list[Model]:
        return list(self._backward(self._forward(start)))

    def _forward(self, start: list[Term]) -> Bill:
        """Add the best term, given those so far, until well past the best criterion.

        `products` and `lengths` follow each row of the dictionary, less its projection
        on the terms so far: its product with the errors, and its squared length.
        """
        dictionary, waiting, bill = self._dictionary, list(start), Bill(self._penalty)
        errors, terms = self._targets, bill.terms
        products, lengths = self._products.copy(), self._lengths.copy()
        basis = np.empty((16, len(errors)))
        loadings = np.empty((16, len(lengths)), np.float32)  # of the rows, on the basis
        best, n_idle = np.inf, 0
        self._meet(start)
        while (count := len(terms)) < self._most_terms and n_idle < PATIENCE:
            if waiting:
                term = waiting.pop(0)
            else:
                if frozenset(terms) in self._grown:
                    break
                loss = self._loss(errors)
                value = self._value(bill, loss)
                best, n_idle = (value, 0) if value < best else (best, n_idle + 1)
                term = self._next(bill, loss, products, lengths)
                columns = {*bill.uses, *dictionary.columns(term)}
                if term in terms or len(columns - self._keep) > self._most:
                    break
                if n_idle < PATIENCE / 2:  # It has far to go yet.
                    self._grown.add(frozenset(terms))
                self._meet([term])
            vector = dictionary.vector(term)
            vector -= (known := basis[:count] @ vector) @ basis[:count]
            if (length := float(vector @ vector)) < _TOLERANCE / 2:
                continue
            if count == len(basis):
                basis, loadings = np.vstack([basis] * 2), np.vstack([loadings] * 2)
            vector = np.divide(vector, length**0.5, out=basis[count])
            own = self._overlaps[term] - known.astype(np.float32) @ loadings[:count]
            own = np.divide(own, length**0.5, out=loadings[count])
            slopes = vector @ errors
            errors = errors - vector[:, None] * slopes
            products -= slopes.astype(np.float32)[:, None] * own
            lengths -= own**2
            bill.add(term)
        return bill

    def _meet(self, terms: list[Term]) -> None:
        """Note the product of each new term with every row of the dictionary."""
        if new := [term for term in terms if term not in self._overlaps]:
            vectors = self._dictionary.vectors(new).astype(np.float32)
            self._overlaps.update(
                zip(new, vectors @ self._dictionary.all.T, strict=True)
            )

    def _next(
        self, bill: Bill, loss: PooledLoss, products: Singles, lengths: Singles
    ) -> Term:
        """Find the term that lowers the criterion most, or raises it least."""
        m, terms = len(self._dictionary.owners), bill.terms
        singles, pairs = bill.additions()

        def misfits(pulls: Singles, lengths: Singles) -> Floats:
            return self._misfit(loss.changed(pulls, lengths), len(terms))

        values = misfits(products, np.maximum(lengths, _TOLERANCE)) + singles.ravel()
        values[lengths <= _TOLERANCE] = np.inf
        best = int(values.argmin())
        if partners := list(dict.fromkeys(i % m for i, _ in terms))[:PARTNERS]:
            pulls = self._dictionary.product_pulls(partners, loss.errors)
            others = misfits(*pulls) + pairs
            partner, trend = divmod(int(others.argmin()), m)
            if others[partner, trend] < values[best]:
                return trend, partners[partner]
        return best, -1

    def _backward(self, bill: Bill) -> Iterator[Model]:
        """Drop the term that is missed least, until none is left."""
        terms, vectors = bill.terms, self._dictionary.vectors(bill.terms)
        inverse = np.linalg.inv(vectors @ vectors.T + 1e-9 * np.eye(len(terms)))
        slopes, left = inverse @ (vectors @ self._targets), np.arange(len(terms))
        while terms and (met := frozenset(terms)) not in self._pruned:
            self._pruned.add(met)
            loss = self._loss(self._targets - vectors.T @ slopes)
            size = len(bill.uses.keys() - self._keep)
            yield Model(self._value(bill, loss), list(terms), size)
            losses = loss.changed(slopes.take(left, 0).T, -inverse.diagonal()[left])
            at = int((self._misfit(losses, len(terms) - 1) - bill.savings()).argmin())
            pivot = (inverse[i := left[at]] / inverse[i, i])[:, None]
            slopes, inverse = slopes - pivot * slopes[i], inverse - pivot * inverse[i]
            left = left[left != i]
            bill.remove(at)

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

    def _value(self, bill: Bill, loss: PooledLoss) -> float:
        return float(self._misfit(loss.value, len(bill.terms))) + bill.total()
