"""X as a NumPy array of numbers."""

from typing import Any

from numpy.typing import NDArray

from fkrfe._columns.base import Columns, Results, Work, cut_columns
from fkrfe._columns.numeric import check_numeric, for_kernels
from fkrfe._data import Block, Indices
from fkrfe._threads import Threads


class DenseColumns(Columns):
    """Blocks are views, unless rows are left out or the dtype must change."""

    def __init__(self, array: NDArray[Any]) -> None:
        check_numeric(array.dtype)
        super().__init__(array.shape)
        self._array = array

    def each_block(self, work: Work, threads: Threads, n_results: int = 0) -> Results:
        def run(span: slice) -> NDArray[Any]:
            return work(Block(self._numbers(span)))

        spans = cut_columns(self.n_rows + n_results, self.n_columns, threads.count)
        return threads.map(run, spans)

    def select(self, indices: Indices) -> NDArray[Any]:
        return self._array[:, indices]

    def _numbers(self, indices: Indices | slice) -> NDArray[Any]:
        return for_kernels(self._array[:, indices][self._rows], self.codes)
