"""What the algorithm sees of X, whatever its form."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fkrfe._data import Block, Indices, Table
from fkrfe._threads import Threads, ranges

Work = Callable[[Block], NDArray[Any]]
Levels = dict[int, list[Any]]

_LARGEST_BLOCK = 2**20  # values: some milliseconds of work, and 8 MB if it is a copy
_SMALLEST_BLOCK = 2**18  # less would not repay the cost of handing it to a thread


class Columns(ABC):
    """A reference to X that reads a few columns at a time.

    Making one looks only at the shape and the names. `prepare` must come before
    any values are read.
    """

    def __init__(
        self, shape: tuple[int, ...], names: Sequence[Any] | None = None
    ) -> None:
        if len(shape) != 2:
            raise ValueError(
                f"X must have two dimensions, rows by columns; got shape {shape}. "
                "Reshape your data: X.reshape(-1, 1) is one column, and "
                "X.reshape(1, -1) is one row."
            )
        for size, unit in zip(shape, ["sample", "feature"], strict=True):
            if size == 0:
                raise ValueError(
                    f"X has 0 {unit}(s) (shape={shape}) while a minimum of 1 is "
                    "required."
                )
        self.n_rows, self.n_columns = shape
        self.names = names  # the input's own column labels
        self.levels: Levels = {}  # the labels of each category column, in code order
        self._rows: Indices | slice = slice(None)

    def prepare(
        self, rows: Indices | None = None, levels: Levels | None = None
    ) -> None:
        """Keep only `rows`, and find the categories' levels unless they are given."""
        if rows is not None and len(rows) < self.n_rows:
            self._rows, self.n_rows = rows, len(rows)
        self.levels = self._find_levels() if levels is None else levels

    def take(self, indices: ArrayLike) -> Table:
        """Copy a few columns into a dense table."""
        indices = np.asarray(indices, dtype=np.intp)
        values = np.empty((self.n_rows, len(indices)), order="F")
        self._fill(values, indices)
        n_levels = np.zeros(len(indices), dtype=np.int32)
        if self.levels:
            n_levels[:] = [self._n_unordered(index) for index in indices.tolist()]
        return Table(values, n_levels)

    @abstractmethod
    def map_blocks(self, work: Work, threads: Threads) -> NDArray[Any]:
        """Join the results of `work`, one for each column, in column order."""

    @abstractmethod
    def select(self, indices: Indices) -> Any:
        """Return some columns of the input, in its own container and dtypes."""

    @abstractmethod
    def _fill(self, out: NDArray[np.float64], indices: Indices) -> None:
        """Write the kept rows of some columns to `out`."""

    def _find_levels(self) -> Levels:
        return {}

    def _n_unordered(self, index: int) -> int:
        return len(self.levels.get(index, ()))


def cut_columns(n_rows: int, n_columns: int, n_threads: int = 1) -> list[slice]:
    """Cut the columns into blocks that fill whole SIMD registers."""
    share = n_rows * n_columns // (4 * n_threads) if n_threads > 1 else _LARGEST_BLOCK
    size = min(max(share, _SMALLEST_BLOCK), _LARGEST_BLOCK)
    # With very many rows, 64 columns would be too long a wait for Ctrl-C.
    unit = 64 if n_rows <= 2**16 else 16
    return ranges(n_columns, max(size // (n_rows * unit), 1) * unit)
