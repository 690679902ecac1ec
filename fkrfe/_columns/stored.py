"""X on disk, in HDF5 or Zarr, which is read a few of its chunks at a time."""

from collections.abc import Iterator
from itertools import chain
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fkrfe._columns.base import Columns, Results, Work
from fkrfe._columns.common import is_instance
from fkrfe._columns.memory import in_memory
from fkrfe._data import Indices
from fkrfe._threads import Threads, ranges

_TILE = 2**21  # bytes that are asked for at once, unless one chunk is larger
_N_SLABS = 10  # Where chunks hold whole rows, a screen takes about this many passes.
_WIDEST_SLAB = 2**30  # bytes


def is_stored(X: Any) -> bool:
    if is_instance(X, "anndata.abc", "CSRDataset", "CSCDataset"):
        return True
    is_dense = is_instance(X, "h5py", "Dataset") or is_instance(X, "zarr", "Array")
    if is_dense and is_instance(X, "h5py", "Dataset") and not X:
        raise ValueError("X is in an HDF5 file that has been closed. Open it again.")
    return is_dense and (X.dtype.kind in "biuf" or X.ndim != 2)


class StoredColumns(Columns):
    """A dense array or a sparse matrix. Only the calling thread reads it."""

    is_lazy = True

    def __init__(self, array: Any) -> None:
        super().__init__(array.shape)
        self._array, (n, p) = array, array.shape
        self._format = getattr(array, "format", None)  # None if it is dense
        if self._format is None:
            self._itemsize = array.dtype.itemsize
            height, width = map(min, array.chunks or (1, p), (n, p))
        else:
            self._itemsize = 12 * max(array.group["data"].shape[0], 1) / (n * p)
            height, width = (1, p) if self._format == "csr" else (n, 1)
        # A tile is some whole chunks, stacked first so that it holds whole columns.
        count = max(int(_TILE / (height * width * self._itemsize)), 1)
        stacked = min(count, -(-n // height))
        self._tile = height * stacked, width * (count // stacked)

    def each_block(self, work: Work, threads: Threads, n_results: int = 0) -> Results:
        def run(span: slice) -> Results:
            slab = in_memory(self.select(np.arange(span.start, span.stop)), self.codes)
            slab.prepare(None if isinstance(self._rows, slice) else self._rows)
            yield from slab.each_block(work, threads, n_results)

        return chain.from_iterable(map(run, ranges(self.n_columns, self._slab_width)))

    def select(self, indices: Indices) -> Any:
        ascending, places = np.unique(indices, return_inverse=True)
        values = self._read(np.arange(self.shape[0]), ascending)
        return values if np.array_equal(ascending, indices) else values[:, places]

    def select_rows(self, rows: Indices) -> Any:
        ascending, places = np.unique(rows, return_inverse=True)
        return self._read(ascending, np.arange(self.n_columns))[places]

    @property
    def _slab_width(self) -> int:
        """Take a column of tiles at a time, or a part if that is too much of X."""
        size = min(prod(self.shape) * self._itemsize / _N_SLABS, _WIDEST_SLAB)
        most = int(max(size, _TILE) / (self.shape[0] * self._itemsize))
        return min(self._tile[1], max(most, 1))

    def _numbers(self, indices: Indices) -> NDArray[Any]:
        chosen = in_memory(self.select(indices), self.codes)
        return chosen._numbers(np.arange(len(indices)))[self._rows]

    def _read(self, rows: Indices, columns: Indices) -> Any:
        """Read rising rows and columns, and touch each tile at most once."""
        shape = len(rows), len(columns)
        bands = [*_runs(rows, self._tile[0])], [*_runs(columns, self._tile[1])]
        if self._format is not None:
            if not prod(shape):
                return sparse.csr_matrix(shape, dtype=self._array.dtype)
            parts = [
                [self._sparse_tile(rows[down], columns[across]) for across in bands[1]]
                for down in bands[0]
            ]
            return sparse.bmat(parts, self._format)
        values = np.empty(shape, self._array.dtype)
        for down in bands[0]:
            for across in bands[1]:
                (tall, i), (wide, j) = _around(rows[down]), _around(columns[across])
                values[down, across] = self._array[tall, wide][i][:, j]
        return values

    def _sparse_tile(self, rows: Indices, columns: Indices) -> Any:
        (tall, i), (wide, j) = _around(rows), _around(columns)
        if self._format == "csr":
            return self._array[tall][i][:, columns]
        return self._array[:, wide][:, j][rows]


def _runs(ascending: Indices, size: int) -> Iterator[slice]:
    """Cut positions into those that share a tile."""
    starts = np.flatnonzero(np.diff(ascending // size, prepend=-1)).tolist()
    return map(slice, starts, [*starts[1:], len(ascending)])


def _around(ascending: Indices) -> tuple[slice, Indices | slice]:
    """Return the range that holds some positions, and their places in it."""
    first, stop = int(ascending[0]), int(ascending[-1]) + 1
    is_whole = stop - first == len(ascending)
    return slice(first, stop), slice(None) if is_whole else ascending - first
