"""The check of the rows that a model is asked to predict."""

import numpy as np

from fkrfe._columns import Columns
from fkrfe._data import Indices, Table
from fkrfe._warnings import listed, warn

_LEAST_ROWS = 5  # In fewer, a column may be all gaps by chance.


def take_new(columns: Columns, used: Indices) -> Table:
    """Read the columns that a model uses, and warn of any that tell it nothing."""
    table = columns.take(used)
    warn_of_blanks(columns, used[np.isnan(table.values).all(axis=0)], len(used))
    return table


def take_all_new(columns: Columns) -> Table:
    return take_new(columns, np.arange(columns.n_columns))


def warn_of_blanks(columns: Columns, blank: Indices, n_used: int) -> None:
    unknown = [j for j in blank.tolist() if columns.has_labels(j)]
    if unknown:
        warn(
            f"No value in column(s) {listed([*map(columns.name, unknown)])} is a level "
            "that was seen at fit, so all count as missing. Check their spelling."
        )
    empty = [j for j in blank.tolist() if j not in unknown]
    if empty and (columns.n_rows >= _LEAST_ROWS or len(blank) == n_used):
        warn(
            f"Column(s) {listed([*map(columns.name, empty)])} are missing in every "
            "row, though the model uses them, so its predictions may be biased. Supply "
            "them, or fit again without them."
        )
