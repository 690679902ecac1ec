"""The choice of a reader for each form of X."""

import sys
from collections.abc import Mapping
from os import PathLike
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

from fkrfe._columns.annotated import is_xarray, unwrap
from fkrfe._columns.base import Columns
from fkrfe._columns.common import as_array, is_instance
from fkrfe._columns.dask import DaskColumns
from fkrfe._columns.dense import DenseColumns
from fkrfe._columns.frames import NarwhalsColumns, ObjectColumns, PandasColumns
from fkrfe._columns.numeric import MissingCodes
from fkrfe._columns.sparse import SparseColumns
from fkrfe._columns.stored import StoredColumns, is_stored


def open_columns(X: Any, codes: MissingCodes = ()) -> Columns:
    """Wrap X in the reader for its form, without reading its values."""
    values, names = unwrap(X)
    columns = _reader(values)
    columns.codes = codes
    if names is not None:
        columns.names = names
    if is_xarray(X):
        columns.names_from = "coordinates"
    return columns


def _reader(X: Any) -> Columns:
    if type(X) is np.ndarray and X.dtype.kind not in "OSTU":
        return DenseColumns(X)
    if is_stored(X):
        return StoredColumns(X)
    if issparse(X):
        return SparseColumns(X)
    if is_instance(X, "dask.array", "Array"):
        return DaskColumns(X)
    if is_instance(X, "pandas", "DataFrame"):
        return PandasColumns(X)
    if is_instance(X, "pyarrow", "RecordBatch"):
        X = sys.modules["pyarrow"].Table.from_batches([X])
    if is_instance(X, "polars", "LazyFrame") or is_instance(
        X, "dask.dataframe", "DataFrame"
    ):
        raise TypeError(
            f"X is a lazy frame ({type(X).__name__}), whose rows are not known yet. "
            "Pass X.collect() for polars, or X.to_dask_array() for Dask."
        )
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        return NarwhalsColumns(frame)
    if (
        isinstance(X, str | PathLike)
        or (isinstance(X, Mapping) and not hasattr(X, "__array__"))
        or is_instance(X, "xarray", "Dataset")
        or is_instance(X, "zarr", "Group")
    ):
        raise ValueError(
            f"X must have two dimensions, rows by columns; got a {type(X).__name__}. "
            "Pass the array or the table that it names or holds."
        )
    array = as_array("X", X)
    return ObjectColumns(array) if array.dtype.kind in "OSTU" else DenseColumns(array)
