"""The one place that validates input and turns any form of X into blocks of columns."""

from fkrfe._input.columns import Columns
from fkrfe._input.names import read_fitted
from fkrfe._input.reading import read_columns
from fkrfe._input.task import resolve_task
from fkrfe._input.training import Training, read_training
from fkrfe._input.transform import ColumnSelector

__all__ = [
    "ColumnSelector",
    "Columns",
    "Training",
    "read_columns",
    "read_fitted",
    "read_training",
    "resolve_task",
]
