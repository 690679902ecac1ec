"""Some rows of X, in its own container."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

from fkrfe._columns.common import is_instance
from fkrfe._data import Indices


def take_rows(X: Any, rows: Indices) -> Any:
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
