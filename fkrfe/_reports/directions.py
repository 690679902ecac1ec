"""Which way each column goes with y, which class it marks, and how much is missing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fkrfe._columns import Columns
from fkrfe._columns.orders import has_direction
from fkrfe._data import Floats, Indices, Table
from fkrfe._outcomes import Classes, Outcome, Outputs
from fkrfe._ranks import mid_ranks
from fkrfe._threads import ranges

# Each of these is a sum of squares, over the variance that the bins leave.
TREND = 6  # the least of a trend: chance passes it in one column of 70
TURN = 14  # the most that a monotone fit may miss: chance passes it in 1 of 100
SLIGHT = 0.05  # A turn of less than this share of the whole effect does not count.
MOST_BINS = 8
_BLOCK = 2**18  # values


class _Shape(NamedTuple):
    signs: Floats  # of a monotone trend, or 0
    turns: NDArray[np.bool_]  # whether the effect clearly goes both ways


def describe_columns(
    columns: Columns, indices: Indices, selected: Indices, outcome: Outcome
) -> dict[str, NDArray[Any]]:
    """Give the direction, mark and missing share of each of the rising `indices`."""
    signals, parts = _Signals(outcome), []
    step = max(_BLOCK // columns.n_rows, 1) if not columns.is_lazy else len(indices)
    for span in ranges(len(indices), max(step, 64)):
        parts.append(signals.describe(columns.take(indices[span])))
    signs, turns, marked, missing = map(np.concatenate, zip(*parts, strict=True))

    # A masked column shows nothing alone, so it is judged beside the other selected.
    places = indices.searchsorted(selected)
    is_open = (signs[places] == 0) & ~turns[places]
    if is_open.any() and 1 < len(selected) < columns.n_rows / 2:
        beside = signals.beside(columns.take(selected), marked[places])
        signs[places[is_open]] = beside.signs[is_open]

    for place, j in enumerate(indices.tolist()):
        if j in columns.levels and not columns.ordered.get(j):
            signs[place] *= j in columns.ordered and has_direction(columns.levels[j])
    marks = np.full(len(indices), "", object)
    if isinstance(outcome, Classes):
        if len(outcome.classes) == 2:
            marked = np.where(signs == 0, marked, signs > 0)
        marks[:] = [outcome.classes.tolist()[k] for k in marked]
    direction = np.array(["mixed", "up", "down"], object)[signs.astype(int)]
    return {"direction": direction, "marks": marks, "missing": missing}


class _Signals:
    """What the covariates leave of each class's indicator, or of each output."""

    def __init__(self, y: Outcome) -> None:
        self._y, self._weights = y, y.row_weights
        self._n_bins = int(np.clip(len(y.values) // 10, 3, MOST_BINS))
        if isinstance(y, Classes):
            own, order = y.deviations, y.order
        else:
            parts = y.parts if isinstance(y, Outputs) else [y]
            own = np.hstack([part.objective().deviations for part in parts])
            order = None
        self._each = self._standardised(own)
        self._rising = None if order is None else self._standardised(order[:, None])

    def describe(self, table: Table) -> tuple[NDArray[Any], ...]:
        bins, ranks = self._read(table)
        x = self._y.beyond_covariates(ranks.T).T
        mass, sums = self._sums(bins, self._each)
        explained = (sums**2 / mass[:, :, None]).sum(axis=1)
        marked = explained.argmax(axis=1)
        if isinstance(self._y, Classes) and len(self._y.classes) == 2:
            # Both are set apart alike, so take the one with the highest values.
            top = self._n_bins - 1 - (mass[:, ::-1] > 1e-6).argmax(axis=1)
            marked = sums[np.arange(len(x)), top].argmax(axis=1)
        signs, turns = self._shape(bins, ranks, x, self._targets(marked))
        if isinstance(self._y, Outputs):
            pulls = (x * self._weights) @ self._each
            lengths = np.sqrt(x**2 @ self._weights)[:, None]
            turns |= (signs[:, None] * pulls < -np.sqrt(TURN) * lengths).any(axis=1)
        missing = np.isnan(table.values).mean(axis=0)
        return signs * ~turns, turns, marked, missing

    def beside(self, table: Table, marked: Indices) -> _Shape:
        """Judge each column with the trends of all the others taken out."""
        (bins, ranks), targets = self._read(table), self._targets(marked)
        x = self._y.beyond_covariates(ranks.T).T
        gram = (x * self._weights) @ x.T
        inverse = np.linalg.inv(gram + 1e-7 * len(self._weights) * np.eye(len(x)))
        duals = inverse @ x
        slopes = (targets * self._weights) @ duals.T  # of each target on all columns
        own = duals / inverse.diagonal()[:, None]
        left = targets - slopes @ x + slopes.diagonal()[:, None] * own
        return self._shape(bins, ranks, own, left)

    def _targets(self, marked: Indices) -> Floats:
        if self._rising is None:
            return self._each.T[marked]
        return np.broadcast_to(self._rising.T, (len(marked), len(self._rising)))

    def _standardised(self, values: Floats) -> Floats:
        values = values - np.average(values, axis=0, weights=self._weights)
        left = self._y.beyond_covariates(values / (np.abs(values).max() or 1))
        spread = np.sqrt(self._weights @ left**2 / len(left))
        return left / np.where(spread > 1e-9, spread, np.inf)

    def _read(self, table: Table) -> tuple[Indices, Floats]:
        """Return the bin of each value, or one more if it is missing, and its rank."""
        ranks, totals = mid_ranks(table.values, self._y.weights)
        shares = ranks.T / np.maximum(totals, 1e-300)[:, None]
        bins = np.where(np.isnan(shares), self._n_bins, shares * (self._n_bins - 1e-9))
        return bins.astype(np.intp), np.nan_to_num(shares - 0.5)

    def _sums(self, bins: Indices, targets: Floats) -> tuple[Floats, Floats]:
        """Weigh each bin of each column, and add up (n, k) targets less their mean."""
        (d, n), width = bins.shape, self._n_bins + 1
        cells = (bins + width * np.arange(d)[:, None]).T.ravel()
        parts = np.repeat(self._weights, d), cells, d * np.arange(n + 1)
        members = csr_array(parts, shape=(n, d * width)).T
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
        (d, n), width = bins.shape, self._n_bins + 1
        pulls, lengths = (targets * x) @ self._weights, x**2 @ self._weights + 1e-9
        trend, signs = pulls**2 / lengths, np.sign(pulls)
        linear_left = targets**2 @ self._weights - trend
        targets = targets + (pulls / lengths)[:, None] * (ranks - x)
        weighted = targets * self._weights
        cells = (bins + width * np.arange(d)[:, None]).ravel()
        mass, sums = (
            1.0 * np.bincount(cells, own.ravel(), d * width).reshape(d, width)[:, :-1]
            for own in (np.broadcast_to(self._weights, (d, n)), weighted)
        )
        mass = np.add(mass, 1e-9, dtype=float)
        sums = sums - mass * (sums.sum(axis=1) / mass.sum(axis=1))[:, None]
        whole = (sums**2 / mass).sum(axis=1)
        monotone = (mass * _isotonic(mass, signs[:, None] * sums) ** 2).sum(axis=1)
        left = np.minimum((weighted * targets).sum(axis=1) - whole, linear_left)
        noise, missed = left.clip(1e-9) / max(n - self._n_bins, 1), whole - monotone
        turns = (missed > TURN * noise) & (missed > SLIGHT * whole)
        is_trend = (trend > TREND * noise) & (missed <= trend) & ~turns
        return _Shape(signs * is_trend, turns)


def _isotonic(mass: Floats, sums: Floats) -> Floats:
    """Fit each row of bins with rising means, by the max-min formula."""
    totals = [np.cumsum(own, axis=1) for own in (sums, mass)]
    tops, bottoms = (
        total[:, None, :] - (total - own)[:, :, None]
        for total, own in zip(totals, (sums, mass), strict=True)
    )
    is_run = np.triu(np.ones(tops.shape[1:], bool))  # from one bin to a later one
    means = np.where(is_run, tops / np.maximum(bottoms, 1e-9), np.inf)
    least = np.minimum.accumulate(means[:, :, ::-1], axis=2)[:, :, ::-1]
    return np.where(is_run, least, -np.inf).max(axis=1)
