"""Which way each column goes with y, which class it marks, and how much is missing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fkrfe._columns import Columns
from fkrfe._columns.text import has_direction
from fkrfe._data import Floats, Indices, Table
from fkrfe._outcomes import Classes, Outputs, Response
from fkrfe._ranks import mid_ranks
from fkrfe._threads import ranges

# These two are sums of squares, over the variance that the bins leave.
TREND = 6  # the least of a trend: chance passes it in one column of 70
TURN = 14  # the most that a monotone fit may miss: chance passes it in 1 of 100
SLIGHT = 0.05  # A turn of less than this share of the whole effect does not count.
MOST_BINS = 8  # of a column's ranks, with about 10 rows in each and at least 3 in all
_BLOCK = 2**18  # values


class _Shape(NamedTuple):
    signs: Floats  # of a monotone trend, or 0
    turns: NDArray[np.bool_]  # whether the effect clearly goes both ways


class _Description(NamedTuple):
    """What d columns show, each on its own. All are (d,)."""

    signs: Floats  # as in `_Shape`
    turns: NDArray[np.bool_]
    marked: Indices  # the target that the column's bins explain best
    highest: Indices  # the class with the highest mean rank, or -1 if they are alike
    missing: Floats  # the share of missing values


def describe_columns(
    columns: Columns, indices: Indices, selected: Indices, response: Response
) -> dict[str, NDArray[Any]]:
    """Give the descriptive columns of `summary`, for each of the rising `indices`."""
    describer = _Describer(response)
    width, parts = max(_BLOCK // columns.n_rows, 16), []
    # Each read of a lazy X can pass over all of it.
    for read in ranges(len(indices), len(indices) if columns.is_lazy else 4 * width):
        table = columns.take(indices[read])
        places = np.arange(len(table.n_levels))
        for span in ranges(len(places), width):
            parts.append(describer.describe(table.take(places[span])))
    signs, turns, marked, highest, missing = map(
        np.concatenate, zip(*parts, strict=True)
    )

    # A masked column shows nothing alone, so it is judged beside the other selected.
    places = indices.searchsorted(selected)
    is_open = (signs[places] == 0) & ~turns[places]
    if is_open.any() and 1 < len(selected) < columns.n_rows / 2:
        judged, table = places[is_open], columns.take(selected)
        signs[judged] = describer.beside(table, is_open, marked[judged]).signs

    has_order = np.ones(len(indices), bool)
    for place, j in enumerate(indices.tolist()):
        if j in columns.levels and not columns.ordered.get(j):
            has_order[place] = j in columns.ordered and has_direction(columns.levels[j])
    signs *= has_order
    marks, higher_in = np.full((2, len(indices)), "", object)
    if isinstance(response, Classes):
        if len(response.classes) == 2:
            highest = np.where(signs > 0, response.higher, 1 - response.higher)
            highest[signs == 0] = -1
            marked = np.where(signs == 0, marked, highest)
        labels = [*response.classes.tolist(), ""]
        marks[:] = [labels[k] for k in marked]
        higher_in[:] = [labels[k] for k in np.where(has_order, highest, -1)]
    direction = np.array(["mixed", "up", "down"], object)[signs.astype(int)]
    return {
        "direction": direction,
        "marks": marks,
        "higher_in": higher_in,
        "missing": missing,
    }


class _Describer:
    """Compares columns with what the covariates leave of y, in bins of their ranks.

    y is held as k standardised targets: the indicator of each class, or each output.
    """

    def __init__(self, y: Response) -> None:
        self._y = y
        self._weights = y.design.row_weights
        self._n_bins = int(np.clip(len(y.values) // 10, 3, MOST_BINS))
        self._by_order = None  # one more target, if the classes have an order
        if isinstance(y, Classes):
            deviations = y.target.deviations
            # A column's product with a target, over this, goes by the class's mean.
            self._spreads = np.sqrt(y.target.means / (1 - y.target.means))
            if (order := y.order) is not None:
                self._by_order = self._standardised(order[:, None])
        else:
            parts = y.parts if isinstance(y, Outputs) else [y]
            deviations = np.hstack([part.objective().deviations for part in parts])
            self._spreads = np.ones(deviations.shape[1])
        self._targets = self._standardised(deviations)

    def describe(self, table: Table) -> _Description:
        bins, ranks = self._bin(table)
        x = self._y.design.residualize(ranks.T).T
        mass, sums = self._sums(bins, self._targets)
        explained = (sums**2 / mass[:, :, None]).sum(axis=1)
        marked = explained.argmax(axis=1)
        if isinstance(self._y, Classes) and len(self._y.classes) == 2:
            # Both are set apart alike, so take the one with the highest values.
            top = self._n_bins - 1 - (mass[:, ::-1] > 1e-6).argmax(axis=1)
            marked = sums[np.arange(len(x)), top].argmax(axis=1)
        signs, turns = self._shape(bins, ranks, x, self._target_of(marked))
        products = (x * self._weights) @ self._targets
        lengths = np.sqrt(x**2 @ self._weights)[:, None]
        highest = (products / self._spreads).argmax(axis=1)
        highest[(products**2 <= TREND * lengths**2).all(axis=1)] = -1
        if isinstance(self._y, Outputs):
            turns |= (signs[:, None] * products < -np.sqrt(TURN) * lengths).any(axis=1)
        missing = np.isnan(table.values).mean(axis=0)
        return _Description(signs * ~turns, turns, marked, highest, missing)

    def beside(
        self, table: Table, is_judged: NDArray[np.bool_], marked: Indices
    ) -> _Shape:
        """Judge some columns, each with the trends of all the others taken out."""
        bins, ranks = self._bin(table)
        targets = self._target_of(marked)
        x = self._y.design.residualize(ranks.T).T
        weighted = x * np.sqrt(self._weights)
        ridge = 1e-7 * len(self._weights) * np.eye(len(x))
        inverse = np.linalg.inv(weighted @ weighted.T + ridge)
        slopes = (targets * self._weights) @ x.T @ inverse  # of each target on them all
        # These are the two axes of each judged column's added-variable plot.
        partial_x = inverse[is_judged] @ x / inverse.diagonal()[is_judged, None]
        own_slopes = slopes[:, is_judged].diagonal()[:, None]
        partial_y = targets - slopes @ x + own_slopes * partial_x
        return self._shape(bins[is_judged], ranks[is_judged], partial_x, partial_y)

    def _target_of(self, marked: Indices) -> Floats:
        """Return each column's target, (d, n): y's order, or else the one it marks."""
        if self._by_order is None:
            return self._targets.T[marked]
        return np.broadcast_to(self._by_order.T, (len(marked), len(self._by_order)))

    def _standardised(self, values: Floats) -> Floats:
        """Adjust (n, k) values for the covariates, and give each a variance of 1."""
        values = values - np.average(values, axis=0, weights=self._weights)
        left = self._y.design.residualize(values / (np.abs(values).max() or 1))
        spread = np.sqrt(self._weights @ left**2 / len(left))
        return left / np.where(spread > 1e-9, spread, np.inf)

    def _bin(self, table: Table) -> tuple[Indices, Floats]:
        """Return the bins and the centred ranks, (d, n). Missing values share a bin."""
        ranks, totals = mid_ranks(table.values, self._y.design.weights)
        shares = ranks.T / np.maximum(totals, 1e-300)[:, None]
        bins = np.where(np.isnan(shares), self._n_bins, shares * (self._n_bins - 1e-9))
        return bins.astype(np.intp), np.nan_to_num(shares - 0.5)

    def _sums(self, bins: Indices, targets: Floats) -> tuple[Floats, Floats]:
        """Return the weight of each bin, (d, b), and its sums of targets, (d, b, k).

        The (n, k) targets are centred over the rows in which each column is known.
        """
        d, n = bins.shape
        width = self._n_bins + 1
        cells = (bins + width * np.arange(d)[:, None]).T.ravel()
        weights = np.repeat(self._weights, d)
        row_starts = d * np.arange(n + 1)
        members = csr_array((weights, cells, row_starts), shape=(n, d * width)).T
        mass = members.sum(axis=1).reshape(d, width)[:, :-1] + 1e-9
        sums = (members @ targets).reshape(d, width, -1)[:, :-1]
        means = sums.sum(axis=1) / mass.sum(axis=1)[:, None]
        return mass, sums - mass[:, :, None] * means[:, None]

    def _shape(
        self, bins: Indices, ranks: Floats, x: Floats, targets: Floats
    ) -> _Shape:
        """Compare each column's bin means with the monotone fit along its trend.

        `x` and `targets` are what the adjustment leaves. The trend that it took from
        the targets is put back, since the bins go by the `ranks` as they are.
        """
        d, n = bins.shape
        width = self._n_bins + 1
        cells = (bins + width * np.arange(d)[:, None]).ravel()

        def sum_by_bin(terms: Floats) -> Floats:
            sums = np.bincount(cells, terms.ravel(), d * width).astype(float)
            return sums.reshape(d, width)[:, :-1]

        products = (targets * x) @ self._weights
        squares = x**2 @ self._weights + 1e-9
        signs = np.sign(products)
        by_trend = products**2 / squares  # Each `by_` is an explained sum of squares.
        beyond_trend = targets**2 @ self._weights - by_trend

        targets = targets + (products / squares)[:, None] * (ranks - x)
        weighted = targets * self._weights
        mass = sum_by_bin(np.broadcast_to(self._weights, (d, n))) + 1e-9
        sums = sum_by_bin(weighted)
        sums = sums - mass * (sums.sum(axis=1) / mass.sum(axis=1))[:, None]
        by_bins = (sums**2 / mass).sum(axis=1)
        by_monotone = (mass * _isotonic(mass, signs[:, None] * sums) ** 2).sum(axis=1)
        beyond_bins = (weighted * targets).sum(axis=1) - by_bins

        n_free = max(n - self._n_bins, 1)
        noise = np.minimum(beyond_bins, beyond_trend).clip(1e-9) / n_free
        missed = by_bins - by_monotone
        turns = (missed > TURN * noise) & (missed > SLIGHT * by_bins)
        is_trend = (by_trend > TREND * noise) & (missed <= by_trend) & ~turns
        return _Shape(signs * is_trend, turns)


def _isotonic(mass: Floats, sums: Floats) -> Floats:
    """Fit rising means to each row of (d, b) bins, by the max-min formula.

    That does all rows at once, six times as fast as SciPy's function on each in turn.
    """

    def over_runs(terms: Floats) -> Floats:
        """Sum the terms from each bin to each other: (d, b, b)."""
        running = np.cumsum(terms, axis=1)
        return running[:, None, :] - (running - terms)[:, :, None]

    n_bins = mass.shape[1]
    is_run = np.triu(np.ones((n_bins, n_bins), bool))  # from one bin to a later one
    means = over_runs(sums) / np.maximum(over_runs(mass), 1e-9)
    means = np.where(is_run, means, np.inf)
    least = np.minimum.accumulate(means[:, :, ::-1], axis=2)[:, :, ::-1]
    return np.where(is_run, least, -np.inf).max(axis=1)
