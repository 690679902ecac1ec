"""Some rows of X, in its own container or else in memory."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

from fkrfe._columns.annotated import unwrap
from fkrfe._columns.common import is_instance
from fkrfe._columns.stored import StoredColumns, is_stored
from fkrfe._data import Indices


def take_rows(X: Any, rows: Indices) -> Any:
    X = unwrap(X)[0]
    if is_stored(X):
        return StoredColumns(X).select_rows(rows)
    if issparse(X):
        return (X if X.format in ("csc", "csr") else X.tocsr())[rows]
    if is_instance(X, "pandas", "DataFrame"):
        return X.iloc[rows]
    if is_instance(X, "pyarrow", "Table", "RecordBatch"):
        return X.take(rows)
    if is_instance(X, "dask.array", "Array"):
        return (X.copy().compute_chunk_sizes() if np.isnan(X.size) else X)[rows]
    if isinstance(X, list | tuple):
        return [X[row] for row in rows]
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        return frame[rows.tolist()].to_native()
    return np.asanyarray(X)[rows]
