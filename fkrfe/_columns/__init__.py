"""Any form of X, as blocks of columns. Each form has one reader."""

from fkrfe._columns.base import Columns
from fkrfe._columns.names import read_fitted

__all__ = ["Columns", "read_fitted"]
