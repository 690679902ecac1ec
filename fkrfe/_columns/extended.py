"""X with a few more columns after its own."""

import numpy as np
from numpy.typing import ArrayLike

from fkrfe._columns.base import Columns, Results, Work
from fkrfe._columns.dense import DenseColumns
from fkrfe._data import Floats, Indices, Table
from fkrfe._threads import Threads


class ExtendedColumns(Columns):
    """Prepared columns, and then an array of numbers for the rows that they keep."""

    def __init__(self, columns: Columns, more: Floats) -> None:
        super().__init__((columns.n_rows, columns.n_columns + more.shape[1]))
        self._columns, self._more = columns, more
        self.levels, self.ordered = columns.levels, columns.ordered
        self.is_lazy, self.streams = columns.is_lazy, False

    def each_block(self, work: Work, threads: Threads, n_results: int = 0) -> Results:
        # The order is that of `map_blocks`, which a frame's blocks do not keep.
        for part in self._columns, DenseColumns(self._more):
            yield part.map_blocks(work, threads)

    def take(self, indices: ArrayLike) -> Table:
        places = np.asarray(indices, np.intp) - self._columns.n_columns
        own = self._columns.take(np.asarray(indices)[places < 0])
        values = np.empty((self.n_rows, len(places)), order="F")
        values.T[places < 0] = own.values.T
        values[:, places >= 0] = self._more[:, places[places >= 0]]
        n_levels = np.zeros(len(places), np.int32)
        n_levels[places < 0] = own.n_levels
        return Table(values, n_levels)

    def select(self, indices: Indices) -> Floats:
        return self.take(indices).values

    _numbers = select
