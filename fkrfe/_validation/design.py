"""Read the design of the rows: their weights, their groups and the covariates."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.base import Columns, Levels, take_levels
from fkrfe._columns.names import find_columns
from fkrfe._columns.new_rows import Seen, take_new
from fkrfe._columns.reading import open_columns
from fkrfe._columns.values import as_array, distinct, encode, is_instance, is_number
from fkrfe._data import (
    MAX_CLASSES,
    MIN_ROWS,
    Codes,
    Floats,
    Indices,
    Table,
    has_fractions,
    largest,
)
from fkrfe._outcomes import Classes, Covariates, Response
from fkrfe._outcomes.design import chance_of_shares, label_means, within_shares
from fkrfe._outcomes.links import linear_residuals
from fkrfe._tuning import Tuning
from fkrfe._validation.matches import gives_away
from fkrfe._validation.vectors import in_memory, read_vector
from fkrfe._warnings import listed, warn

# A covariate's whole numbers are labels if a curve in them is rejected at this level,
LACK_OF_FIT = 0.01
# or if they mark matched sets, in which y varies too little, at this one.
MATCHED_SETS = 0.001
# The levels of covariates may take up this share of the rows' degrees of freedom.
MOST_LEVEL_SHARE = 0.75
_MOST_INDICATOR_CELLS = 2**26  # values, in the indicators of one numbered covariate


def read_weights(sample_weight: Any, n_rows: int) -> Floats:
    """Return weights whose largest is 1, so that no sum of them overflows."""
    if sample_weight is None:
        return np.ones(n_rows)
    if is_number(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = read_vector("sample_weight", sample_weight, n_rows).complete().values
    return _relative("sample_weight", weights)


def weigh_classes(
    class_weight: Any, response: Classes, weights: Floats, least: int
) -> Floats:
    """Multiply the rows' weights by those of their classes.

    "balanced" takes a third class to have `least` rows at least, or as many as the
    second has. A stray label would otherwise hold a third of all the weight.
    """
    codes = response.values
    if isinstance(class_weight, str) and class_weight == "balanced":
        counts = np.bincount(codes)
        shortfall = np.maximum(min(least, np.sort(counts)[-2]) / counts, 1)
        return weights / (np.bincount(codes, weights) * shortfall)[codes]
    if not isinstance(class_weight, Mapping):
        raise ValueError(
            "class_weight must be None, 'balanced' or a dict from labels to weights; "
            f"got {class_weight!r}."
        )
    labels = response.classes.tolist()
    unknown = [label for label in class_weight if label not in labels]
    # A fold may lack a class, so a stray label is a slip only if another is left out.
    if unknown and any(label not in class_weight for label in labels):
        raise ValueError(
            f"class_weight names {unknown[0]!r}, which is not among the classes of y: "
            f"{labels}."
        )
    factors = np.array([class_weight.get(label, 1) for label in labels])
    return weights * _relative("class_weight", factors)[codes]


def with_mean_one(weights: Floats) -> Floats | None:
    """Scale the weights, or return None if they are all equal."""
    return None if weights.min() == weights.max() else weights / weights.mean()


def warn_of_dominant_weights(response: Response, rows: Indices) -> None:
    """Warn where a handful of rows cost three quarters of the effective sample."""
    if (weights := response.weights_within_strata) is None:
        return
    squares = weights**2
    heaviest = largest(weights, 5)
    n_effective = weights.sum() ** 2 / squares.sum()  # Kish's
    if 4 * n_effective < len(rows) and 2 * squares[heaviest].sum() > squares.sum():
        heaviest = heaviest[4 * weights[heaviest] > weights.max()]
        warn(
            f"sample_weight is dominated by row(s) {listed(rows[heaviest].tolist())}, "
            f"so the {len(rows)} rows count as about {n_effective:.0f}. Check those "
            "weights, or cap them."
        )


def read_groups(groups: Any, n_rows: int, rows: Indices) -> Codes | None:
    """Number the groups of the kept `rows` by first appearance."""
    if groups is None:
        return None
    labels = read_vector("groups", groups, n_rows).complete(rows).values.tolist()
    levels = distinct(labels)
    if len(levels) < 2:
        raise ValueError(
            "groups has only one group, so no row could ever be out of bag. Give each "
            "subject its own label, or pass groups=None."
        )
    return encode(labels, levels).astype(np.int32)


def _relative(name: str, weights: NDArray[Any]) -> Floats:
    """Check weights, and divide them by the largest."""
    if weights.dtype.kind not in "biuf" or weights.ndim != 1:
        raise ValueError(f"{name} must hold numbers; got dtype {weights.dtype}.")
    weights = weights.astype(np.float64)
    invalid = weights[~(np.isfinite(weights) & (weights >= 0))]
    if len(invalid):
        raise ValueError(f"{name} must be finite and not negative; got {invalid[0]}.")
    if not weights.any():
        raise ValueError(f"{name} is zero for every row. Some must be positive.")
    return weights / weights.max()


def read_covariates(
    given: Any, columns: Columns, rows: Indices, n_rows: int, tuning: Tuning
) -> Covariates | None:
    """Read covariates, by name or as values, for the kept `rows` of X's `n_rows`."""
    if given is None:
        return None
    if are_names(given, columns, n_rows):
        source = columns
        indices = positions = find_columns("covariates", given, columns)
    else:
        source = open_covariates(given, n_rows, rows)
        indices = np.arange(source.n_columns)
        positions = np.empty(0, np.intp)
    if not len(indices):
        return None
    levels = take_levels(source.levels, indices)
    names = [source.name(index) for index in indices]
    return Covariates(source.take(indices), levels, names, positions, tuning)


def are_names(given: Any, columns: Columns, n_rows: int) -> bool:
    """Tell names from a label for each row, which only repeats or X can tell apart."""
    if isinstance(given, str):
        return True
    is_flat = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    if not is_flat or hasattr(given, "dask"):
        return False
    if not all(isinstance(x, str) for x in given) or len(set(given)) < len(given):
        return False
    known = () if columns.names is None else columns.names
    return len(given) != n_rows or set(given) <= set(known)


def as_columns(given: Any) -> Any:
    """Load covariates, and give a single one a second dimension. Types are kept."""
    given = in_memory(given)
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
    """Open covariates that were given as values, and prepare them for reading."""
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


def take_covariates(
    given: Any, n_rows: int, names: list[Any], levels: Levels, seen: Seen | None
) -> Table:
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
    return take_new(source, seen)


def check_covariates(response: Response) -> None:
    """Require covariates that leave something for the columns to explain."""
    if (covariates := response.design.covariates) is None:
        return
    n = len(response.values)
    names = covariates.names
    for j, codes in covariates.categories.items():
        if (count := codes.max() + 1) > min(MOST_LEVEL_SHARE * n, MAX_CLASSES):
            raise ValueError(
                f"Covariate {names[j]!r} has {count:,} levels in {n:,} rows. With a "
                f"level for nearly each row, or over {MAX_CLASSES:,}, none can be "
                "adjusted for. If it is an ID, leave it out, or pass it as groups."
            )
    if (
        covariates.features.shape[1] > 2 * n
        or response.design.covariate_basis.shape[1] > n - MIN_ROWS
    ):
        raise ValueError(
            f"The {len(names)} covariates use up all that {n} rows can tell. Pass "
            "fewer, or merge rare levels."
        )
    for j, x in enumerate(covariates.table.values.T):
        is_ordered = not covariates.table.n_levels[j]
        for part in response.parts:
            values = part.values.astype(float)
            if gives_away(x, is_ordered, values, part.target.has_spread):
                raise ValueError(_determined(f"Covariate {names[j]!r} determines"))
    y = response.target.scaled
    weights = y.design.row_weights
    residuals = linear_residuals(response.design.covariate_basis, y.matrix, weights)
    is_determined = np.average(residuals**2, axis=0, weights=weights) < 1e-10
    if is_determined.any() if y.is_joint else is_determined.all():
        raise ValueError(_determined("Together, the covariates determine"))


def with_numbered_labels(response: Response) -> Response:
    """Take a covariate's whole numbers as labels, if y follows them along no curve.

    Centres are often numbered, and ages are whole numbers too. A test of the curve's
    lack of fit tells them apart. Labels must leave a quarter of the rows free.
    """
    if (covariates := response.design.covariates) is None:
        return response
    n = len(response.values)
    for j in covariates.numeric:
        values, codes = np.unique(covariates.table.values[:, j], return_inverse=True)
        n_free = MOST_LEVEL_SHARE * n - response.design.covariate_basis.shape[1]
        most = min(n / 2, n_free, MAX_CLASSES, _MOST_INDICATOR_CELLS / n)
        may_be_labels = len(values) <= most and not has_fractions(values)
        if may_be_labels and _lacks_fit(response, codes):
            covariates = _as_category(covariates, j)
            response = response.with_design(covariates=covariates)
    return response


def _as_category(covariates: Covariates, j: int) -> Covariates:
    """Make covariate j an unordered category, whose labels are its numbers."""
    table = Table(covariates.table.values.copy("F"), covariates.table.n_levels.copy())
    labels = table.values[:, j].tolist()
    levels = distinct(labels)
    table.values[:, j] = encode(labels, levels)
    table.n_levels[j] = len(levels)
    return replace(covariates, table=table, levels=covariates.levels | {j: levels})


def _lacks_fit(response: Response, codes: Indices) -> bool:
    """Tell whether y's residuals differ between the (n,) codes unlike noise.

    They differ more if each label has its own effect. One subject's rows count once
    there. They differ less if the labels are matched sets, each with the same y.
    """
    design = response.design
    assert design.covariates is not None
    n_curves = design.covariates.n_curves

    def p_value(values: Floats, labels: Indices) -> float:
        return chance_of_shares(within_shares(values, labels), labels, n_curves).min()

    residuals = response.objective().deviations
    keys = design.units * len(codes) + codes
    _, firsts, cells = np.unique(keys, return_index=True, return_inverse=True)
    of_units = p_value(label_means(residuals, cells), codes[firsts])
    has_effects = of_units < LACK_OF_FIT / residuals.shape[1]
    return bool(has_effects or p_value(residuals, codes) > 1 - MATCHED_SETS)


def _determined(subject: str) -> str:
    return (
        f"{subject} y, so no column could add to it. Leave out what holds y itself. If "
        "each batch has only one class, its effect cannot be told from that of y."
    )
