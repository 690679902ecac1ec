"""Selected columns that are probably slips in the table, and no findings."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Codes, Floats, Indices, Table
from fkrfe._validation.training import Training
from fkrfe._warnings import listed, warn

_MOST_ROWS = 2000  # that are looked at, evenly spaced
_LEAST_ROWS = 20  # With fewer, chance or a real effect can look like any slip.
_LEAST_STEPS = 8  # No real effect rises through so many values without one exception.
_MOST_CODES = 20  # of a label in numbers. Repeated rows make any column one to one.


def warn_of_slips(data: Training, chosen: Indices, table: Table) -> None:
    """Check the `chosen` columns, whose values `table` holds."""
    is_gap = np.isnan(table.values)
    is_constant = ((table.values == table.values[:1]) | (is_gap & is_gap[:1])).all(0)
    warn_of_constants(data, chosen[is_constant], len(chosen))
    rows = slice(None, None, -(-len(table.values) // _MOST_ROWS))
    values, outcome = table.values[rows], data.outcome
    y, is_ordered = outcome.values[rows].astype(float), table.n_levels == 0
    if len(y) < _LEAST_ROWS:
        return

    def names(is_slip: Callable[[Floats, bool], bool]) -> list[object]:
        found = map(is_slip, values.T, is_ordered.tolist())
        return [data.columns.name(j) for j in chosen[np.fromiter(found, bool)]]

    n_rows, strata = data.n_input_rows, outcome.strata[rows]
    counters = names(lambda x, ordered: ordered and _counts_rows(x, n_rows))
    if counters and _all_ranks(data):
        counters = []
    if counters:
        warn(
            f"Selected column(s) {listed(counters)} look like a row counter or an ID, "
            "which follows y if the rows were sorted. Drop it, or make it the index, "
            "as index_col=0 does in pandas.read_csv."
        )
    copies = names(lambda x, ordered: _gives_away(x, ordered, y, not strata.any()))
    if copies := [name for name in copies if name not in counters]:
        warn(
            f"Selected column(s) {listed(copies)} match y perfectly. If one holds the "
            "response, its label or what y was cut from, drop it from X."
        )
    if gaps := names(lambda x, _: _gaps_follow(np.isnan(x), y, strata)):
        warn(
            f"In selected column(s) {listed(gaps)}, which values are missing nearly "
            "tells y. That may show only how the data were collected. If so, impute or "
            "drop such columns first."
        )


def warn_of_constants(data: Training, constants: Indices, n_chosen: int) -> None:
    if len(constants) and n_chosen < data.columns.n_columns:
        warn(
            f"Too few columns vary, so constant ones fill the selection up: "
            f"{listed([*map(data.columns.name, constants[:6])])}. Ask for fewer."
        )


def _gives_away(x: Floats, x_is_ordered: bool, y: Floats, y_is_ordered: bool) -> bool:
    """Tell whether x is y rescaled, rounded or relabelled, or one bins the other."""
    x, y = x[~np.isnan(x)], y[~np.isnan(x)]
    if len(x) < _LEAST_ROWS:
        return False
    order = np.lexsort((y, x))
    x, y = x[order], y[order]
    x_changes, rises, falls = x[1:] != x[:-1], y[1:] > y[:-1], y[1:] < y[:-1]
    if x_changes.all() and min(rises.sum(), falls.sum()) > len(y) / 10:
        return False  # the usual case, and quick to tell
    of_x, of_y = (np.unique(v, return_counts=True)[1] for v in (x, y))
    n_x, n_y = len(of_x), len(of_y)
    if len(y) - max(of_x.max(), of_y.max()) < 6:  # So few rows can agree by chance.
        return False
    if x_is_ordered and y_is_ordered and min(n_x, n_y) >= _LEAST_STEPS:
        backward = y[np.lexsort((-y, x))]
        if not falls.any() or np.all(backward[1:] <= backward[:-1]):
            return True
    if n_x == n_y == 1 + (x_changes | rises | falls).sum():  # one to one
        return 2 * n_y < len(y) and not (x_is_ordered and n_y > _MOST_CODES)
    if n_x < n_y:
        return y_is_ordered and _is_cut(y, x)
    return x_is_ordered and _is_cut(x, y)


def _is_cut(numbers: Floats, bins: Floats) -> bool:
    """Tell whether the bins are ranges of the numbers, and touch.

    A real effect that is strong enough to part the bins leaves gaps between them.
    """
    order = np.argsort(numbers, kind="stable")
    edges = np.flatnonzero(bins[order][1:] != bins[order][:-1])
    if len(edges) >= min(len(np.unique(bins)), len(bins) / 10) or len(bins) < 50:
        return False
    spacings = np.diff(numbers[order].clip(-1e307, 1e307))
    if not spacings[edges].all():  # One value lies in two bins.
        return False
    sides = [(spacings[max(i - 10, 0) : i], spacings[i + 1 : i + 11]) for i in edges]
    central = spacings[len(spacings) // 4 : -len(spacings) // 4].mean()
    usual = [min(central, *(side.sum() / 10 for side in pair)) for pair in sides]
    return bool(np.mean(spacings[edges] <= 8 * np.array(usual)) > 0.5)


def _counts_rows(x: Floats, n_rows: int) -> bool:
    """Tell whether x is different whole numbers that fill their range, or only rise."""
    if not (np.abs(x).max() < 2**53 and np.all(x == np.floor(x))):
        return False
    is_dense = np.ptp(x) < 2 * n_rows and len(np.unique(x)) == len(x)
    return bool(is_dense or np.all(np.diff(x) > 0))


def _all_ranks(data: Training) -> bool:
    """Tell whether most columns look like counters, as those of ranks do."""
    columns = data.columns
    some = np.unique(np.linspace(0, columns.n_columns - 1, 7).astype(np.intp))
    alike = [_counts_rows(x, data.n_input_rows) for x in columns.take(some).values.T]
    return sum(alike) > max(len(some) / 2, 1)


def _gaps_follow(missing: NDArray[np.bool_], y: Floats, strata: Codes) -> bool:
    """Tell whether the gaps have a correlation of 0.7 with y, or with some classes."""
    if not 5 <= missing.sum() <= len(y) - 5:
        return False
    slices = strata if strata.any() else np.searchsorted(np.sort(y), y) * 4 // len(y)
    shares = np.bincount(slices, missing) / np.maximum(np.bincount(slices), 1)
    by_chance = (len(shares) - 1) / len(y)
    return bool(shares[slices].var() / missing.var() > 0.5 + 2 * by_chance)
