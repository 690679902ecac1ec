"""The choice of a reader for each form of X."""

from typing import Any

from fkrfe._input.columns import Columns
from fkrfe._input.common import as_array
from fkrfe._input.dense import DenseColumns


def open_columns(X: Any) -> Columns:
    """Wrap X in the reader for its form, without reading its values."""
    return DenseColumns(as_array(X))


def read_columns(X: Any) -> Columns:
    """Validate X alone."""
    columns = open_columns(X)
    columns.prepare()
    return columns
