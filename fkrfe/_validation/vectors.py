"""Arguments with one value for each row: y, sample_weight and groups.

Their rows are always matched with X's by position. The labels of the rows, if they have
any, can only show that this is a mistake.
"""

import sys
from dataclasses import dataclass, replace
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.reading import is_anndata, is_xarray
from fkrfe._columns.text import category_order
from fkrfe._columns.values import as_array, is_instance, is_missing, is_number
from fkrfe._data import Indices, issparse
from fkrfe._warnings import warn


@dataclass(frozen=True)
class Vector:
    """One value for each row, and what its container said of them."""

    name: str
    values: NDArray[Any]
    missing: NDArray[np.bool_]
    categorical: bool  # whether it came with a category dtype
    order: list[Any] | None = None  # the levels of an ordered category

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype)

    def complete(self, rows: Indices | slice = slice(None)) -> Self:
        """Keep only `rows`, of which none may be missing, and unbox any numbers."""
        values, missing = self.values[rows], self.missing[rows]
        if missing.any():
            first = np.arange(len(self.values))[rows][missing][0]
            raise ValueError(
                f"{self.name} has {missing.sum()} missing (NaN or None) of "
                f"{len(values)} values, the first at position {first}. "
                "Drop those rows, or fill them in."
            )
        if values.dtype == object and all(map(is_number, values)):
            values = np.array(values.tolist())
            if values.dtype == object:
                values = values.astype(np.float64)
        return replace(self, values=values, missing=missing)


def read_vector(
    name: str, given: Any, n_rows: int | None = None, n_columns: int | None = None
) -> Vector:
    """Read a list, array, series or one-column frame, for an X of this shape."""
    if isinstance(given, Vector):
        return given
    if issparse(given):
        raise ValueError(f"{name} must be dense: pass {name}.toarray().ravel().")
    given = _only_column(in_memory(given))
    dtype = getattr(given, "dtype", getattr(given, "type", None))
    categorical = not isinstance(dtype, np.dtype) and str(dtype).startswith(
        ("category", "dictionary", "Categorical", "Enum")
    )
    if categorical and not hasattr(dtype, "categories"):
        given = _as_arrow(given)
    # NumPy would get some level in place of a null in an Arrow dictionary.
    is_coded = categorical and hasattr(given, "to_pylist")
    values = as_array(name, given.to_pylist() if is_coded else given)
    if values.ndim == 2 and values.shape[1] == 1:
        from fkrfe._validation.conversion_warning import DataConversionWarning

        warn(
            f"A column-vector {name} was passed when a 1d array was expected. "
            f"Pass {name}.ravel().",
            DataConversionWarning,
        )
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"{name} should be a 1d array, with one value for each row of X; "
            f"got shape {values.shape}."
        )
    if n_rows is not None and len(values) != n_rows:
        hint = ""
        if n_columns in (len(values), len(values) + 1):  # perhaps with one of names
            hint = " X has about as many columns: if it is transposed, pass X.T."
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_rows} rows, but {name} "
            f"has {len(values)} values.{hint}"
        )
    order = _order(given) if categorical else None
    return Vector(name, np.asarray(values), _find_missing(values), categorical, order)


def in_memory(given: Any) -> Any:
    """Load a lazy vector or table. Converting it would lose its mask or its dtype."""
    if is_instance(given, "anndata.experimental.backed", "Dataset2D"):
        return given.to_memory()
    if is_instance(given, "xarray", "DataArray") and given.ndim == 1:
        is_plain = isinstance(given.dtype, np.dtype)  # or else a category, say
        return given.to_numpy() if is_plain else given.to_series()
    return given.compute() if hasattr(type(given), "__dask_graph__") else given


def _as_arrow(given: Any) -> Any:
    """Unwrap pandas' Arrow-backed series, and wrap Arrow's plain arrays in chunks."""
    if hasattr(getattr(given, "dtype", None), "pyarrow_dtype"):
        return getattr(given, "array", given).__arrow_array__()
    if is_instance(given, "pyarrow", "Array"):
        return sys.modules["pyarrow"].chunked_array([given])
    return given


def _order(given: Any) -> list[Any] | None:
    """List the levels of a series of categories, if they have an order."""
    if hasattr(getattr(given, "dtype", None), "ordered"):
        return given.dtype.categories.tolist() if given.dtype.ordered else None
    return category_order(nw.from_native(given, series_only=True))


def _only_column(given: Any) -> Any:
    """Take the series out of a frame of one column."""
    if is_instance(given, "pandas", "DataFrame") and given.shape[1] == 1:
        return given.iloc[:, 0]
    if is_instance(given, "polars", "DataFrame") and given.shape[1] == 1:
        return given.to_series()
    if is_instance(given, "pyarrow", "Table", "RecordBatch") and given.shape[1] == 1:
        return given.column(0)
    return given


def _find_missing(values: NDArray[Any]) -> NDArray[np.bool_]:
    data = np.asarray(values)
    if data.dtype.kind in "OT":
        missing = np.fromiter(map(is_missing, data), bool, len(data))
    else:
        missing = data != data
    return missing | np.ma.getmask(values)


def warn_if_misaligned(**arguments: Any) -> None:
    """Warn of the first argument whose rows are labelled unlike an earlier one's."""
    axes = {name: _axes(given) for name, given in arguments.items()}
    labelled = [name for name, found in axes.items() if found and found[0] is not None]
    if not labelled:
        return
    first = labelled[0]
    rows, *other_axes = axes[first]
    for name in labelled[1:]:
        labels = axes[name][0]
        if labels.equals(rows):
            continue
        if first == "X" and any(labels.equals(columns) for columns in other_axes):
            warn(
                f"The index of {name} holds the names of X's columns, not of its rows. "
                "If X has a column for each sample, transpose it: pass X.T."
            )
            return
        if _are_moved([*map(str, rows)], [*map(str, labels)]):
            index = "obs_names" if is_anndata(arguments[first]) else "index"
            index = "indexes[dim]" if is_xarray(arguments[first]) else index
            warn(
                f"The indexes of {first} and {name} hold the same labels in another "
                "order, but rows are matched by position. To match them by label, pass "
                f"{name}.loc[{first}.{index}]."
            )
            return


def _axes(given: Any) -> list[Any]:
    """Return a pandas Index or None for each axis, or no list if none has labels."""
    if given is None or isinstance(given, np.ndarray):
        return []
    if is_instance(given, "pandas", "DataFrame", "Series"):
        return given.axes
    if is_anndata(given):
        return [given.obs_names, given.var_names]
    if is_xarray(given):
        return [given.indexes.get(dim) for dim in given.dims]
    is_lazy_obs = is_instance(given, "anndata.experimental.backed", "Dataset2D")
    return [given.index] if is_lazy_obs else []


def _are_moved(first: list[str], second: list[str]) -> bool:
    """Tell whether labels that both lists hold are in other places.

    Numbers count only if all are shared: a reset index shares some with any other.
    """
    shared = {*first} & {*second}
    if all(label.isdigit() for label in shared) and {*first} != {*second}:
        return False
    pairs = zip(first, second, strict=False)
    return any(one != other and one in shared for one, other in pairs)
