"""Warnings of rows that are not independent, or too few to tell anything."""

from math import exp, log

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from fkrfe._data import Floats, Indices, Table
from fkrfe._ranks import centred_ranks
from fkrfe._threads import ranges
from fkrfe._validation.training import Training
from fkrfe._warnings import warn

N_COLUMNS = 32  # of the best scored, on which rows are compared
_FURTHER_COLUMNS = 4096  # evenly spaced, on which rows that look alike must agree too
_MOST_IN_ORDER = 2000  # rows, in which an autocorrelation is looked for
_FEW_GROUPS = 8


def warn_of_dependence(data: Training, table: Table) -> None:
    """Check the rows of a table of the best scored columns."""
    values = table.values[:, :N_COLUMNS]
    if not _warn_of_repeats(data, values):
        _warn_of_order(data, values[:, table.n_levels[:N_COLUMNS] == 0])


def warn_of_small_sample(data: Training) -> None:
    outcome, n, p = data.outcome, data.columns.n_rows, data.columns.n_columns
    counts = np.unique(outcome.values, axis=0, return_counts=True)[1]
    orders = gammaln(n + 1) - gammaln(counts + 1).sum()  # the log of those of y
    if (by_chance := 2 * p * exp(-orders)) > 0.5:
        warn(
            f"With {n} rows and this y, about {min(by_chance, p):,.0f} of {p:,} "
            "columns of noise would fit y perfectly, so none can stand out. Add rows, "
            "or narrow the columns down without looking at y."
        )
    n_groups = outcome.units.max() + 1
    if n_groups < _FEW_GROUPS and n >= 5 * n_groups:
        warn(
            f"groups has only {n_groups} groups, and each is left out whole, so the "
            "evidence is slight. groups is for rows of one subject, and adjusts for "
            "nothing. To adjust for a batch, pass it as covariates."
        )


def _warn_of_repeats(data: Training, values: Floats) -> bool:
    """Warn if one row in a hundred repeats another, and not by chance or in a group."""
    values = np.column_stack([values, data.outcome.values])
    keys = _row_keys(values)
    copies, originals = _repeats(keys, data.outcome.units)
    if 100 * len(copies) < len(keys):
        return False
    distinct, surprise = values[np.unique(keys, return_index=True)[1]], 0
    for known, repeated in zip(distinct.T, values[copies].T, strict=True):
        levels, counts = np.unique(known, return_counts=True)
        surprise += np.log(len(known) / counts[np.searchsorted(levels, repeated)])
    if np.median(surprise) < 2 * log(len(keys)) + 6:  # Rows of few values often agree.
        return False

    columns = data.columns
    further = np.arange(0, columns.n_columns, -(-columns.n_columns // _FURTHER_COLUMNS))
    for span in ranges(len(further) * (not columns.is_lazy), -(-(2**19) // len(keys))):
        keys = keys * np.uint64(3) + _row_keys(columns.take(further[span]).values)
        copies, originals = _repeats(keys, data.outcome.units)
        if 100 * len(copies) < len(keys):
            return False
    warn(
        f"{len(copies)} of the {len(keys)} rows repeat another in X and y, as row "
        f"{data.rows[copies[0]]} does row {data.rows[originals[0]]}. Copies look like "
        "evidence. Drop them, or give the copies of a row one label in groups. In "
        "place of oversampling, use class_weight or sample_weight."
    )
    return True


def _row_keys(values: Floats) -> NDArray[np.uint64]:
    """Hash each row. Both zeros are one value, and so are all NaNs."""
    bits = np.where(np.isnan(values), np.nan, values + 0.0).view(np.uint64)
    factors = 2 * np.random.PCG64(0).random_raw(values.shape[1]) + 1
    return ((bits ^ bits >> 32) * factors).sum(axis=1)


def _repeats(keys: NDArray[np.uint64], units: Indices) -> tuple[Indices, Indices]:
    """Find the rows whose key an earlier unit has, and the first row with that key."""
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    copies = np.flatnonzero(units != units[firsts[places]])
    return copies, firsts[places[copies]]


def _warn_of_order(data: Training, values: Floats) -> None:
    """Warn if neighbouring rows are alike in y, and beyond that in the columns.

    The variance of a chance correlation then grows by (1 + r) / (1 - r), where r is the
    product of the two autocorrelations (Bartlett, 1935). Rows that are merely sorted
    by y are alike in no other way.
    """
    outcome, rows = data.outcome.parts[0], slice(_MOST_IN_ORDER)
    apart = np.flatnonzero(np.diff(outcome.units[rows]))
    y = centred_ranks(outcome.values[rows, None].astype(float))
    if len(apart) < 20 or not values.size:
        return
    (of_y,) = _autocorrelations(y, apart)
    if of_y < 4 / np.sqrt(len(apart)):
        return
    ranks = np.nan_to_num(centred_ranks(values[rows]))
    # Take out the means of small slices of y: one for each class.
    below = np.searchsorted(np.sort(y[:, 0]), y[:, 0])
    slices = below if outcome.strata.any() else below * round(len(y) ** 0.5) // len(y)
    for members in (slices == label for label in np.unique(slices)):
        ranks[members] -= ranks[members].mean(axis=0)
    of_x = np.median(_autocorrelations(ranks, apart))
    if of_x * of_y > 0.2 and of_x > 3 / np.sqrt(len(apart)):
        warn(
            f"Neighbouring rows are alike, with an autocorrelation of {of_y:.2f} in y "
            f"and {of_x:.2f} in the best columns, as in a time series or in repeated "
            "measures. Chance then looks like signal, and p-values do not hold. Pass "
            "the subjects or long blocks of time as groups, or fit on differences."
        )


def _autocorrelations(centred: Floats, pairs: Indices) -> Floats:
    products = (centred[pairs] * centred[pairs + 1]).mean(axis=0)
    return products / np.maximum((centred**2).mean(axis=0), 1e-12)
