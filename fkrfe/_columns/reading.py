"""The choice of a reader for each form of X."""

import sys
from typing import Any

import narwhals.stable.v2 as nw
from scipy.sparse import issparse

from fkrfe._columns.base import Columns
from fkrfe._columns.common import as_array, is_instance
from fkrfe._columns.dask import DaskColumns
from fkrfe._columns.dense import DenseColumns
from fkrfe._columns.frames import NarwhalsColumns, ObjectColumns, PandasColumns
from fkrfe._columns.sparse import SparseColumns


def open_columns(X: Any) -> Columns:
    """Wrap X in the reader for its form, without reading its values."""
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
    array = as_array("X", X)
    return ObjectColumns(array) if array.dtype.kind in "OSTU" else DenseColumns(array)
