"""Warnings of data that can be fitted, but whose result would mislead.

Rows may repeat, follow one another in time, or be too few. A selected column may be a
row counter, or y in another form.
"""

from collections.abc import Callable
from math import ceil, exp, lgamma, log

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe._data import Codes, Floats, Indices, Table, canonical, has_fractions
from fkrfe._outcomes import Response
from fkrfe._outcomes.design import chance_of_shares, label_means, within_shares
from fkrfe._ranks import centred_ranks
from fkrfe._threads import ranges
from fkrfe._validation.matches import LEAST_ROWS, gives_away
from fkrfe._validation.training import Training
from fkrfe._warnings import listed, warn

N_COLUMNS = 32  # of the best scored, on which rows are compared
_FURTHER_COLUMNS = 4096  # evenly spaced, on which rows that look alike must agree too
_MOST_ROWS = 2000  # in which an autocorrelation or a leak is looked for
_FEW_GROUPS = 8  # Fewer groups, of several rows each, are probably batches.
_BATCH_ROWS = 10  # Groups of at least this mean size may be batches.
_DRIFT = 0.2  # an autocorrelation within the groups that marks a time series
_NO_SHARE = 1e-6  # of the variance within the groups, which only rounding leaves
_LEVEL = 1e-3  # of the tests that groups differ


def warn_of_dependence(data: Training, table: Table) -> None:
    """Check the rows of a table of the best scored columns."""
    values = table.values[:, :N_COLUMNS]
    _warn_of_blocks(data.response, values)
    if not _warn_of_repeats(data, values):
        _warn_of_order(data, values[:, table.n_levels[:N_COLUMNS] == 0])


def warn_of_small_sample(data: Training) -> None:
    """Warn if noise could fit y perfectly, or if the groups are very few."""
    response = data.response
    n, p = data.columns.n_rows, data.columns.n_columns
    counts = np.unique(response.values, axis=0, return_counts=True)[1]
    log_arrangements = lgamma(n + 1) - scipy.special.gammaln(counts + 1).sum()  # of y
    if (by_chance := 2 * p * exp(-log_arrangements)) > 0.5:
        warn(
            f"With {n} rows and this y, about {min(by_chance, p):,.0f} of {p:,} "
            "columns of noise would fit y perfectly, so none can stand out. Add rows, "
            "or narrow the columns down without looking at y."
        )
    n_groups = response.design.n_units
    if n_groups < _FEW_GROUPS and n >= 5 * n_groups and not _are_adjusted(response):
        _warn_of_batches(n_groups)


def _are_adjusted(response: Response) -> bool:
    """Tell whether the categories among the covariates determine each row's group."""
    if (covariates := response.design.covariates) is None:
        return False
    pairs = np.unique([covariates.cells, response.design.units], axis=1)
    return bool(pairs.shape[1] == covariates.cells.max() + 1)


def _warn_of_batches(n_groups: int) -> None:
    warn(
        f"groups has only {n_groups} groups, and the evidence goes by their number. "
        "groups is for rows of one subject, and adjusts for nothing, so columns that "
        "follow a batch can be selected. To adjust for a batch, pass it as covariates."
    )


def _warn_of_blocks(response: Response, values: Floats) -> None:
    """Warn where the groups shift the (n, d) best columns, and need adjusting for.

    In matched sets, each group has the same y, so its shift hides the signal. Batches
    are large groups that shift y too, so their shift passes for signal.
    """
    design = response.design
    groups = design.units
    y = response.values.reshape(design.n_rows, -1)
    if design.groups is None or within_shares(y, groups).max() < _NO_SHARE:
        return
    ranks = design.residualize(np.nan_to_num(centred_ranks(values)))
    shares = within_shares(ranks, groups)
    # A column that is fixed within the groups cannot be adjusted for them.
    is_shifted = (chance_of_shares(shares, groups) < _LEVEL) & (shares > _NO_SHARE)
    if 4 * is_shifted.sum() < max(len(shares), 1):
        return
    shares_of_y = within_shares(response.objective().deviations, groups)
    p_value = chance_of_shares(shares_of_y, groups).min()
    if p_value > 1 - _LEVEL:
        warn(
            "Each of the groups has about the same y, as in paired samples, and the "
            "columns differ between groups, which hides their effects. groups adjusts "
            "for nothing. To compare rows within a group, pass it as covariates too."
        )
    elif p_value < _LEVEL and design.n_rows >= _BATCH_ROWS * design.n_units:
        # Blocks of time are rightly groups. Their columns drift within a block too.
        within = ranks - label_means(ranks, groups)[groups]
        drift = _autocorrelations(within, np.arange(len(groups) - 1))
        if np.median(drift) < _DRIFT:
            _warn_of_batches(design.n_units)


def _warn_of_repeats(data: Training, values: Floats) -> bool:
    """Warn if one row in a hundred repeats another, and not by chance or in a group."""
    values = np.column_stack([values, data.response.values])
    keys = _row_keys(values)
    copies, originals = _repeats(keys, data.response.design.units)
    if 100 * len(copies) < len(keys):
        return False
    # How unlikely each copy is, in logarithms, if the columns were independent
    surprise = np.zeros(len(copies))
    distinct = values[np.unique(keys, return_index=True)[1]]
    for known, repeated in zip(distinct.T, values[copies].T, strict=True):
        levels, counts = np.unique(known, return_counts=True)
        surprise += np.log(len(known) / counts[np.searchsorted(levels, repeated)])
    if np.median(surprise) < 2 * log(len(keys)) + 6:  # Rows of few values often agree.
        return False

    columns = data.columns
    if not columns.is_lazy:
        p = columns.n_columns
        further = np.arange(0, p, ceil(p / _FURTHER_COLUMNS))
        for span in ranges(len(further), ceil(2**19 / len(keys))):
            keys = keys * np.uint64(3) + _row_keys(columns.take(further[span]).values)
            copies, originals = _repeats(keys, data.response.design.units)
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
    """Hash each row of (n, d) values."""
    keys = np.zeros(len(values), np.uint64)
    factors = 2 * np.asarray(np.random.PCG64(0).random_raw(values.shape[1])) + 1
    for span in ranges(values.shape[1], ceil(2**15 / len(values))):  # in the cache
        bits = canonical(values[:, span]).view(np.uint64)
        keys += ((bits ^ bits >> 32) * factors[span]).sum(axis=1)
    return keys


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
    response = data.response.parts[0]
    rows = slice(_MOST_ROWS)
    apart = np.flatnonzero(np.diff(response.design.units[rows]))  # from the next row
    y = centred_ranks(response.values[rows, None].astype(float))
    if len(apart) < 20 or not values.size:
        return
    (of_y,) = _autocorrelations(y, apart)
    if of_y < 4 / np.sqrt(len(apart)):
        return
    ranks = np.nan_to_num(centred_ranks(values[rows]))
    # Take out the means of small slices of y: one for each class.
    below = np.searchsorted(np.sort(y[:, 0]), y[:, 0])
    slices = below if response.strata.any() else below * round(len(y) ** 0.5) // len(y)
    slices = np.unique(slices, return_inverse=True)[1]
    ranks -= label_means(ranks, slices)[slices]
    of_x = np.median(_autocorrelations(ranks, apart))
    if of_x * of_y > 0.2 and of_x > 3 / np.sqrt(len(apart)):
        warn(
            f"Neighbouring rows are alike, with an autocorrelation of {of_y:.2f} in y "
            f"and {of_x:.2f} in the best columns, as in a time series or in repeated "
            "measures. Chance then looks like signal, and p-values do not hold. Pass "
            "the subjects or long blocks of time as groups, or fit on differences."
        )


def _autocorrelations(centred: Floats, pairs: Indices) -> Floats:
    """Correlate, in each column, the rows at `pairs` with the rows after them."""
    products = (centred[pairs] * centred[pairs + 1]).mean(axis=0)
    return products / np.maximum((centred**2).mean(axis=0), 1e-12)


def warn_of_slips(data: Training, chosen: Indices, table: Table) -> None:
    """Warn of constants and leaks among the `chosen` columns, which `table` holds."""
    values = table.values
    is_constant = (values == values[:1]).all(axis=0) | np.isnan(values).all(axis=0)
    warn_of_constants(data, chosen[is_constant], len(chosen))
    for part in data.response.parts:
        _warn_of_leaks(data, part, chosen, table)


def _warn_of_leaks(
    data: Training, response: Response, chosen: Indices, table: Table
) -> None:
    """Warn of columns that count the rows, copy y, or tell it by their gaps."""
    rows = slice(None, None, ceil(len(table.values) / _MOST_ROWS))
    y = response.values[rows].astype(float)
    if len(y) < LEAST_ROWS:
        return
    strata = response.strata[rows]

    def names(is_suspect: Callable[[Floats, bool], bool]) -> list[object]:
        """Name the columns that pass a test of their values, and of having an order."""
        found = map(is_suspect, table.values[rows].T, (table.n_levels == 0).tolist())
        return [data.columns.name(j) for j in chosen[np.fromiter(found, bool)]]

    counters = names(lambda x, ordered: ordered and _counts_rows(x, data.n_input_rows))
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
    if not np.abs(x).max() < 2**53 or has_fractions(x):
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
