"""X as numbers in memory: a NumPy array, or a SciPy sparse matrix or array."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe import _kolmogorov
from fkrfe._columns.base import Columns, Results, Work, block_size, cut_columns
from fkrfe._columns.values import MissingCodes, check_numeric, for_kernels, is_instance
from fkrfe._data import Block, Indices, issparse
from fkrfe._threads import Threads

_COLUMN_COST = 16  # an empty column takes about as long as this many stored values
_FEW_VALUES = 2**19  # Of so small an X, the kept rows are copied once for all reads.
_FEW_STORED = 1 / 32  # With a larger share, the kernels sort all cells about as fast.


class DenseColumns(Columns):
    """Blocks are views, unless rows are left out or the dtype must change."""

    def __init__(self, array: NDArray[Any]) -> None:
        check_numeric(array.dtype)
        super().__init__(array.shape)
        self._array = array

    def each_block(self, work: Work, threads: Threads, n_results: int = 0) -> Results:
        def run(span: slice) -> NDArray[Any]:
            return work(Block(self._numbers(span)))

        # Wider blocks of bytes use all of each cache line, and are four times as quick.
        is_bytes = self._array.itemsize == 1 and not self.codes
        height = -(-self.n_rows // 4) if is_bytes else self.n_rows
        spans = cut_columns(height + n_results, self.n_columns, threads.count)
        return threads.map(run, spans)

    def select(self, indices: Indices) -> NDArray[Any]:
        return self._array[:, indices]

    def _numbers(self, indices: Indices | slice) -> NDArray[Any]:
        if not isinstance(self._rows, slice) and self._array.size <= _FEW_VALUES:
            return for_kernels(self._kept_rows[:, indices], self.codes)
        array = self._array
        is_by_rows = array.flags.c_contiguous and array.itemsize == 1
        # `take` goes row by row, and gets scattered bytes up to 4 times as quickly.
        if is_by_rows and not isinstance(indices, slice):
            return for_kernels(array.take(indices, axis=1)[self._rows], self.codes)
        return for_kernels(array[:, indices][self._rows], self.codes)

    @cached_property
    def _kept_rows(self) -> NDArray[Any]:
        return self._array[self._rows].copy(order="F")

    def _numbers_at(self, indices: Indices, rows: Indices) -> NDArray[Any]:
        in_input = rows if isinstance(self._rows, slice) else self._rows[rows]
        return for_kernels(self._array[np.ix_(in_input, indices)], self.codes)


class SparseColumns(Columns):
    """Blocks are views, or else tidy copies, so X is never sorted in place."""

    def __init__(self, matrix: Any) -> None:
        check_numeric(matrix.dtype)
        super().__init__(matrix.shape)
        self._matrix = checked(matrix)

    def take_sparse(self) -> Any | None:
        n_cells = self.shape[0] * self.shape[1]
        if self.levels or self._matrix.nnz > _FEW_STORED * n_cells:
            return None
        return self._tidy(self._matrix.tocsc(copy=True))

    def each_block(self, work: Work, threads: Threads, n_results: int = 0) -> Results:
        def run(span: tuple[int, int]) -> NDArray[Any]:
            return work(Block(self._tidy(self._by_column, *span)))

        # Blocks are of about equal cost, counted in stored values.
        overheads = (_COLUMN_COST + n_results) * np.arange(self.n_columns + 1)
        cost = self._by_column.indptr + overheads
        size = block_size(int(cost[-1]), threads.count)
        starts = np.searchsorted(cost, np.arange(0, cost[-1], size))
        edges = np.union1d(starts, [self.n_columns]).tolist()
        return threads.map(run, pairwise(edges))

    def select(self, indices: Indices) -> Any:
        return self._matrix[:, indices]

    @cached_property
    def _by_column(self) -> Any:
        return by_columns(self._matrix)

    def _numbers(self, indices: Indices) -> NDArray[Any]:
        return self._tidy_columns(indices).toarray()

    def _numbers_at(self, indices: Indices, rows: Indices) -> NDArray[Any]:
        return self._tidy_columns(indices)[rows].toarray()

    def _tidy_columns(self, indices: Indices) -> Any:
        matrix = vars(self).get("_by_column", self._matrix)  # if a screen has made it
        return self._tidy(matrix[:, indices].tocsc())

    def _tidy(self, matrix: Any, start: int = 0, stop: int | None = None) -> Any:
        """Return a span of a CSC matrix's columns, as `Block` describes its values.

        That keeps the rows in use, sorts them, adds up duplicates and makes float64.
        """
        part = _span_of(matrix, start, matrix.shape[1] if stop is None else stop)
        if not isinstance(self._rows, slice):
            part = part[self._rows]
        if not part.has_canonical_format:
            # Two transpositions are a stable sort, so the sums round as in `toarray`.
            part = part.tocsr().tocsc()
            part.sum_duplicates()
        if 0 in self.codes:
            raise ValueError(
                "missing_values holds 0, which a sparse X does not store. Pass a dense "
                "X, or let zero be a value: the learners can tell it from all others."
            )
        part.data = for_kernels(part.data, self.codes).astype(np.float64, copy=False)
        return part


def by_columns(matrix: Any) -> Any:
    """Do as `tocsc`, in less time. The matrix must have passed `check_structure`."""
    is_small = max(*matrix.shape, matrix.nnz) < 2**31
    if matrix.format != "csr" or matrix.dtype.itemsize not in (4, 8) or not is_small:
        return matrix.tocsc()
    values, rows, starts = _kolmogorov.turn_sparse(matrix)
    return scipy.sparse.csc_array((values, rows, starts.astype(np.int32)), matrix.shape)


def checked_by_columns(matrix: Any) -> Any:
    """Check a sparse matrix of any format, and return it as CSC."""
    return by_columns(checked(matrix))


def checked(matrix: Any) -> Any:
    """Check a sparse matrix of any format, and return it as CSC or CSR."""
    matrix = matrix if matrix.format in ("csc", "csr") else matrix.tocsc()
    check_structure(matrix)
    return matrix


def _span_of(matrix: Any, start: int, stop: int) -> Any:
    """View `matrix[:, start:stop]` of a CSC matrix, without looking at each value."""
    starts = matrix.indptr[start : stop + 1]
    stored = slice(starts[0], starts[-1])
    # SciPy's constructor would copy the views.
    part = scipy.sparse.csc_array((matrix.shape[0], stop - start), dtype=matrix.dtype)
    kind = np.int32 if starts.dtype == matrix.indices.dtype == np.int32 else np.int64
    part.data = matrix.data[stored]
    part.indices = matrix.indices[stored].astype(kind, copy=False)
    part.indptr = (starts - starts[0]).astype(kind, copy=False)
    return part


def check_structure(matrix: Any) -> None:
    """Check what SciPy takes on trust, as its `check_format` would do in place."""
    n_lines, length = matrix.shape if matrix.format == "csr" else matrix.shape[::-1]
    starts = matrix.indptr
    indices = matrix.indices[: starts[-1]]
    if not (
        len(starts) == n_lines + 1
        and starts[0] == 0
        and np.all(starts[:-1] <= starts[1:])
        and starts[-1] <= min(len(matrix.indices), len(matrix.data))
        and 0 <= indices.min(initial=0) <= indices.max(initial=0) < length
    ):
        raise ValueError(
            f"X is a malformed sparse matrix: its indices or indptr do not fit its "
            f"shape {matrix.shape}. X.check_format() tells more."
        )


def as_plain_piece(piece: Any) -> Any:
    """Convert an array of the package `sparse` to SciPy's or NumPy's."""
    if is_instance(piece, "sparse", "SparseArray"):
        return piece.todense() if piece.fill_value else piece.asformat("coo").tocsc()
    return piece


def open_piece(piece: Any, codes: MissingCodes) -> Columns:
    """Open a piece of X that a lazy reader has brought into memory."""
    piece = as_plain_piece(piece)
    columns = SparseColumns(piece) if issparse(piece) else DenseColumns(piece)
    columns.codes = codes
    return columns
