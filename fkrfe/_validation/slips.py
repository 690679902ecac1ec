"""Selected columns that are probably slips in the table, and no findings."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Codes, Floats, Indices, Table
from fkrfe._outcomes import Outcome
from fkrfe._validation.matches import LEAST_ROWS, gives_away
from fkrfe._validation.training import Training
from fkrfe._warnings import listed, warn

_MOST_ROWS = 2000  # that are looked at, evenly spaced


def warn_of_slips(data: Training, chosen: Indices, table: Table) -> None:
    """Check the `chosen` columns, whose values `table` holds."""
    is_gap = np.isnan(table.values)
    is_constant = ((table.values == table.values[:1]) | (is_gap & is_gap[:1])).all(0)
    warn_of_constants(data, chosen[is_constant], len(chosen))
    for part in data.outcome.parts:
        _warn_of_leaks(data, part, chosen, table)


def _warn_of_leaks(
    data: Training, outcome: Outcome, chosen: Indices, table: Table
) -> None:
    rows = slice(None, None, -(-len(table.values) // _MOST_ROWS))
    values = table.values[rows]
    y, is_ordered = outcome.values[rows].astype(float), table.n_levels == 0
    if len(y) < LEAST_ROWS:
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
    copies = names(lambda x, ordered: gives_away(x, ordered, y, not strata.any()))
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
