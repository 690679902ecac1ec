"""The covariates of a fit: values of their own, or names of columns of X."""

import sys
from typing import Any

import numpy as np

from fkrfe._columns.base import Columns, Levels
from fkrfe._columns.common import as_array, is_instance
from fkrfe._columns.lookup import find_columns
from fkrfe._columns.reading import open_columns
from fkrfe._data import MAX_CLASSES, MIN_ROWS, Indices, Table
from fkrfe._outcomes import Outcome
from fkrfe._outcomes.covariates import Covariates
from fkrfe._outcomes.links import linear_residuals
from fkrfe._validation.matches import gives_away
from fkrfe._validation.new_rows import take_all_new
from fkrfe._warnings import listed


def read_covariates(
    given: Any, columns: Columns, rows: Indices, n_rows: int
) -> Covariates | None:
    """Read the `rows` that count, which `columns` is prepared for."""
    if given is None:
        return None
    if are_names(given, columns, n_rows):
        source, indices = columns, find_columns("covariates", given, columns)
        positions = indices
    else:
        source = open_covariates(given, n_rows, rows)
        indices, positions = np.arange(source.n_columns), np.empty(0, np.intp)
    if not len(indices):
        return None
    places = enumerate(indices.tolist())
    levels = {i: source.levels[j] for i, j in places if j in source.levels}
    return Covariates(
        source.take(indices), levels, [*map(source.name, indices)], positions
    )


def are_names(given: Any, columns: Columns, n_rows: int) -> bool:
    """Tell names from a label for each row, which only repeats or X can tell apart."""
    if isinstance(given, str):
        return True
    is_flat = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    if (
        not is_flat
        or hasattr(given, "dask")
        or not all(isinstance(x, str) for x in given)
    ):
        return False
    known = () if columns.names is None else columns.names
    return len({*given}) == len(given) and (
        len(given) != n_rows or {*given} <= {*known}
    )


def as_columns(given: Any) -> Any:
    """Give one covariate a second dimension, and keep its type."""
    if is_instance(given, "pandas", "Categorical", "Index"):
        given = sys.modules["pandas"].Series(given)
    if is_instance(given, "pyarrow", "Array", "ChunkedArray"):
        return sys.modules["pyarrow"].table({"0": given})
    if is_instance(given, "pandas", "Series") or is_instance(given, "polars", "Series"):
        return given.to_frame()
    if not hasattr(given, "shape"):
        given = as_array("covariates", given)
    return given[:, None] if len(given.shape) == 1 else given


def open_covariates(
    given: Any, n_rows: int, rows: Indices | None = None, levels: Levels | None = None
) -> Columns:
    given = as_columns(given)
    if len(given.shape) != 2 or not given.shape[1]:
        raise ValueError(
            "covariates must be an array or a frame with a column for each, or names "
            f"of columns of X; got shape {given.shape}."
        )
    try:
        source = open_columns(given)
        if source.n_rows == n_rows:
            source.prepare(rows, levels)
            return source
    except ValueError as error:
        raise ValueError(
            f"covariates, which are read like X, are unusable: {error}"
        ) from None
    raise ValueError(
        f"Found inconsistent numbers of samples: X has {n_rows} rows, but covariates "
        f"has {source.n_rows}. Pass a row for each, or the names of columns of X as "
        "text."
    )


def take_covariates(given: Any, n_rows: int, names: list[Any], levels: Levels) -> Table:
    """Read the covariates of new rows, which must be those of the fit."""
    if given is None:
        raise ValueError(
            f"The model was fitted with covariates ({listed(names)}), and needs them "
            "to predict. Pass covariates=, with a row for each row of X."
        )
    source = open_covariates(given, n_rows, levels=levels)
    found = [*map(source.name, range(source.n_columns))]
    are_named = source.names is not None and names != [*range(len(names))]
    if len(found) != len(names) or (are_named and len(names) > 1 and found != names):
        raise ValueError(
            f"covariates has the column(s) {listed(found)}, but at fit it had "
            f"{listed(names)}. Pass those, in that order."
        )
    return take_all_new(source)


def check_covariates(outcome: Outcome) -> None:
    """Require covariates that leave something for the columns to explain."""
    if (covariates := outcome.covariates) is None:
        return
    n, names = len(outcome.values), covariates.names
    for j, codes in covariates.categories.items():
        if (count := codes.max() + 1) > min(0.75 * n, MAX_CLASSES):
            raise ValueError(
                f"Covariate {names[j]!r} has {count:,} levels in {n:,} rows. With a "
                f"level for nearly each row, or over {MAX_CLASSES:,}, none can be "
                "adjusted for. If it is an ID, leave it out, or pass it as groups."
            )
    if (
        covariates.design.shape[1] > 2 * n
        or outcome.covariate_basis.shape[1] > n - MIN_ROWS
    ):
        raise ValueError(
            f"The {len(names)} covariates use up all that {n} rows can tell. Pass "
            "fewer, or merge rare levels."
        )
    for j, x in enumerate(covariates.table.values.T):
        is_ordered = not covariates.table.n_levels[j]
        for part in outcome.parts:
            if gives_away(x, is_ordered, part.values.astype(float), part.has_spread):
                raise ValueError(_determined(f"Covariate {names[j]!r} determines"))
    y = outcome.scaled
    left = linear_residuals(outcome.covariate_basis, y.targets, y.row_weights)
    is_determined = np.average(left**2, axis=0, weights=y.row_weights) < 1e-10
    if is_determined.any() if y.is_joint else is_determined.all():
        raise ValueError(_determined("Together, the covariates determine"))


def _determined(subject: str) -> str:
    return (
        f"{subject} y, so no column could add to it. Leave out what holds y itself. If "
        "each batch has only one class, its effect cannot be told from that of y."
    )
