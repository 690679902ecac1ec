"""What the algorithm sees of X, whatever its form."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fkrfe._columns.values import (
    MissingCodes,
    decoded,
    distinct,
    encode,
    is_number,
    plain,
    spellings,
)
from fkrfe._data import Block, Floats, Indices, Table
from fkrfe._threads import Threads, ranges

Work = Callable[[Block], NDArray[Any]]
Results = Iterator[NDArray[Any]]
Levels = dict[int, list[Any]]
# (n, n_summands) whole numbers, as floats whose sums are exact, or as a CSR array of
# integers that are not negative
Summands = Any

_LARGEST_BLOCK = 2**20  # values: some milliseconds of work, and 8 MB if it is a copy
_SMALLEST_BLOCK = 2**18  # less would not repay the cost of handing it to a thread
_WIDEST_CACHED = 600  # columns of a lazy X in one read: more than a screen passes
# What `np.require` asks of an array that shares no memory with X
_PRIVATE_COPY: Any = "F", "ALIGNED", "WRITEABLE", "OWNDATA", "ENSUREARRAY"


class Columns(ABC):
    """A reference to X that reads a few columns at a time.

    Making one looks only at the shape and the names. `prepare` must come before
    any values are read.
    """

    is_lazy = False  # whether reading a few columns can cost a pass over all of X
    streams = True  # whether `each_block` holds only a few results at a time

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
        self.shape = shape  # with all the input's rows
        self.n_columns = shape[1]
        self.names = names  # the column labels
        self.names_from = "frame"  # or "coordinates", or "parameter"
        self.codes: MissingCodes = ()
        self.levels: Levels = {}  # the labels of each category column, in code order
        # The category columns whose codes are ranks, and whether their dtype says so.
        self.ordered: dict[int, bool] = {}
        self._cache: dict[int, NDArray[Any]] = {}  # of columns that are slow to read
        self._rows: Indices | slice = slice(None)  # those that are kept
        self._is_screened_once = False

    @cached_property
    def n_rows(self) -> int:
        return self.shape[0]

    @property
    def unordered(self) -> list[int]:
        """The positions of the unordered categories."""
        return [index for index in self.levels if self._n_unordered(index)]

    def prepare(
        self,
        rows: Indices | None = None,
        levels: Levels | None = None,
        is_screened_once: bool = False,
    ) -> None:
        """Keep only `rows`, and find the categories' levels unless they are given.

        If X `is_screened_once`, and not read again, a copy of it would not pay.
        """
        self._is_screened_once = is_screened_once
        if rows is not None and len(rows) < self.n_rows:
            self._rows = rows
            self.n_rows = len(rows)
        if levels is None:
            self._find_levels()
        else:
            self.levels = levels

    def take(self, indices: ArrayLike, rows: Indices | None = None) -> Table:
        """Copy a few columns into a dense table, with all the kept rows or some."""
        indices = np.asarray(indices, dtype=np.intp)
        n_levels = np.zeros(len(indices), dtype=np.int32)
        coded = np.zeros(len(indices), bool)
        if self.levels:
            coded[:] = [index in self.levels for index in indices.tolist()]
        read = self._cached_numbers if self.is_lazy else self._numbers
        if len(indices) and not coded.any():
            numbers = read(indices) if rows is None else self._numbers_at(indices, rows)
            values = numbers.astype(float, "F", copy=False)
            return Table(np.require(values, None, _PRIVATE_COPY), n_levels)
        values = np.empty((self.n_rows, len(indices)), order="F")
        if not coded.all():
            values.T[~coded] = read(indices[~coded]).T
        if categories := indices[coded].tolist():
            values[:, coded] = self._codes(categories)
            n_levels[coded] = [*map(self._n_unordered, categories)]
        return Table(values if rows is None else values.T.take(rows, 1).T, n_levels)

    def take_sparse(self) -> Any | None:
        """Copy all the columns into a canonical CSC array, if few cells are stored."""
        return None

    def map_blocks(self, work: Work, threads: Threads) -> NDArray[Any]:
        """Join the results of `work`, one for each column, in column order."""
        return gather(self.each_block(work, threads), self.n_columns)

    def map_sums(
        self, work: Work, summands: Callable[[], Summands], threads: Threads
    ) -> NDArray[Any]:
        """Do as `map_blocks`, for work that can finish from the `Sums` of its summands.

        Where X lies in chunks of rows, a block may hold those in place of its values.
        """
        return self.map_blocks(work, threads)

    @abstractmethod
    def each_block(self, work: Work, threads: Threads, n_results: int = 0) -> Results:
        """Yield the results of `work`, block by block, in any order of the columns.

        If it gives many results for a column, `n_results` makes the blocks narrower.
        """

    @abstractmethod
    def select(self, indices: Indices) -> Any:
        """Return some columns in the input's container, or else in memory."""

    @abstractmethod
    def _numbers(self, indices: Indices) -> NDArray[Any]:
        """Read the kept rows of one or more columns of numbers, as a dense array."""

    def _numbers_at(self, indices: Indices, rows: Indices) -> NDArray[Any]:
        """Read as `_numbers`, but only at some positions among the kept rows."""
        return self._numbers(indices)[rows]

    def _cached_numbers(self, indices: Indices) -> NDArray[Any]:
        """Read as `_numbers`, but keep the first small sets, which a fit rereads."""
        wanted = indices.tolist()
        if new := [j for j in dict.fromkeys(wanted) if j not in self._cache]:
            n_values = (len(self._cache) + len(new)) * self.n_rows
            if len(wanted) > _WIDEST_CACHED or n_values > _LARGEST_BLOCK:
                return self._numbers(indices)
            self._cache.update(zip(new, self._numbers(np.array(new)).T, strict=True))
        return np.transpose([self._cache[j] for j in wanted])

    def _labels(self, index: int) -> list[Any]:
        """Read the kept rows of one column as plain values."""
        return self._numbers(np.array([index]))[:, 0].tolist()

    def _find_levels(self) -> None:
        """Set `levels` and `ordered`. Only a frame or an array of objects has any."""
        self.levels = {}

    def _n_unordered(self, index: int) -> int:
        """Count the levels of an unordered category. An ordered one counts as 0."""
        return 0 if index in self.ordered else len(self.levels[index])

    def _codes(self, indices: list[int]) -> NDArray[Any]:
        """Return the codes of some categories: (n, len(indices))."""
        return np.transpose([*map(self._encode, indices)])

    def _encode(self, index: int) -> Floats:
        """Return the codes of one category, (n,). An unknown label gets NaN."""
        labels = self._labels(index)
        # Pickles of older formats hold bytes among their levels.
        levels = [decoded(level) for level in self.levels[index]]
        codes = encode(labels, levels)
        if levels and np.isnan(codes).all() and (unseen := distinct(labels)):
            kinds = {is_number(level) for level in levels}
            example = spellings(levels[0])[0]
            if not any(is_number(label) in kinds for label in unseen):
                raise ValueError(
                    f"{self._title(index)} held categories such as {example!r} at "
                    f"fit, but now holds {unseen[0]!r}. Pass labels of the same type."
                )
        return codes

    def has_labels(self, index: int) -> bool:
        """Tell whether this is a category with any value, known or not."""
        return index in self.levels and bool(distinct(self._labels(index)))

    def name(self, index: int) -> Any:
        """Return a column's label, or else its position."""
        return int(index) if self.names is None else plain(self.names[index])

    def _title(self, index: int) -> str:
        return f"Column {self.name(index)!r}"


def take_levels(levels: Levels, indices: ArrayLike) -> Levels:
    """Return the levels of the columns at `indices`, keyed by position among those."""
    taken = enumerate(np.asarray(indices).tolist())
    return {position: levels[index] for position, index in taken if index in levels}


def block_size(n_values: int, n_threads: int) -> int:
    """Choose the number of values in a block: several blocks for each thread."""
    share = n_values // (4 * n_threads) if n_threads > 1 else _LARGEST_BLOCK
    return min(max(share, _SMALLEST_BLOCK), _LARGEST_BLOCK)


def cut_columns(n_rows: int, n_columns: int, n_threads: int) -> list[slice]:
    """Cut dense columns into blocks that fill whole SIMD registers."""
    size = block_size(n_rows * n_columns, n_threads)
    # With very many rows, 64 columns would be too long a wait for Ctrl-C.
    unit = 64 if n_rows <= 2**16 else 16
    return ranges(n_columns, max(size // (n_rows * unit), 1) * unit)


def gather(parts: Results, n_columns: int) -> NDArray[Any]:
    """Join the results of blocks as they come, so that none is held twice."""
    first = next(parts)
    if (start := len(first)) == n_columns:
        return first
    whole = np.empty_like(first, shape=(n_columns, *first.shape[1:]), order="C")
    whole[:start] = first
    for part in parts:
        whole[start : start + len(part)] = part
        start += len(part)
    return whole
