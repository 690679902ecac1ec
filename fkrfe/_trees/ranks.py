"""Columns as the trees read them: ranked once, then never compared as floats."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fkrfe._data import Codes, Floats, Indices, Table
from fkrfe._threads import Threads, ranges

# `struct column` of src/forest/forest.h.
COLUMN = np.dtype(
    [("start", "i8"), ("n_ranks", "i4"), ("unordered", "?"), ("has_missing", "?")],
    align=True,
)

# A table is ranked in about 64 blocks, within these bounds on their cells. Each read of
# a CSR matrix passes over all of it, so the blocks must not be many.
_LEAST_CELLS, _MOST_CELLS = 2**15, 2**22


@dataclass(frozen=True)
class Ranked:
    """The ranks of some columns, and the values that they stand for."""

    ranks: Codes  # (n, d): 0 if missing, else 1, 2, ... by value or by level code
    columns: NDArray[Any]  # (d,) of COLUMN
    values: Floats  # the ordered columns' distinct values, upwards in each
    n_levels: int  # of all the unordered columns together

    def subset(self, positions: ArrayLike) -> "Ranked":
        """Keep the columns at these positions, in this order."""
        positions = np.asarray(positions)
        columns = self.columns.take(positions)
        n_levels = _lay_out(columns, columns["unordered"]) if self.n_levels else 0
        return Ranked(self.ranks.take(positions, 1), columns, self.values, n_levels)


def rank_table(table: Table) -> Ranked:
    """Rank each column of a table."""
    return rank_blocks(table.take, table.values.shape, Threads())


def rank_blocks(
    read: Callable[[Indices], Table], shape: tuple[int, ...], threads: Threads
) -> Ranked:
    """Rank a table of this shape, holding only a few columns as floats at a time."""
    n_rows, n_columns = shape
    ranks = np.empty((n_rows, n_columns), np.int32)
    columns = np.zeros(n_columns, COLUMN)

    def rank(task: tuple[slice, Table]) -> Floats:
        block, table = task
        by_column = np.empty(table.values.shape[::-1], np.int32)
        distinct = _rank_block(table, by_column, columns[block])
        ranks[:, block] = by_column.T
        return distinct

    cells = min(max(ranks.size // 64, _LEAST_CELLS), _MOST_CELLS)
    blocks = ranges(n_columns, max(1, cells // n_rows))
    tasks = ((block, read(np.arange(block.start, block.stop))) for block in blocks)
    values = np.concatenate(list(threads.map(rank, tasks)))
    _lay_out(columns, ~columns["unordered"])
    return Ranked(ranks, columns, values, _lay_out(columns, columns["unordered"]))


def _rank_block(block: Table, ranks: Codes, columns: NDArray[Any]) -> Floats:
    """Fill `ranks` and `columns`, and return the distinct values."""
    values, unordered = block.values.T, block.n_levels > 0
    order = np.argsort(values, axis=1)
    order += values.shape[1] * np.arange(len(values))[:, None]  # into the flat block
    ascending = values.take(order)
    present = ~np.isnan(ascending)
    is_new = present.copy()
    is_new[:, 1:] &= ascending[:, 1:] != ascending[:, :-1]
    counted = np.cumsum(is_new, axis=1, dtype=np.int32)
    ranks.put(order, counted * present)

    if unordered.any():
        codes, n_levels = values[unordered], block.n_levels[unordered, None]
        ranks[unordered] = np.where((codes >= 0) & (codes < n_levels), codes + 1, 0)
        is_new[unordered] = False
    columns["unordered"] = unordered
    columns["n_ranks"] = np.where(unordered, block.n_levels, counted[:, -1])
    columns["has_missing"] = ranks.min(axis=1) == 0
    return ascending[is_new] + 0.0  # -0.0 and 0.0 are one value


def _lay_out(columns: NDArray[Any], chosen: NDArray[np.bool_]) -> int:
    """Place the chosen columns' ranks end to end, and count them."""
    sizes = columns["n_ranks"][chosen].astype(np.int64)
    columns["start"][chosen] = np.cumsum(sizes) - sizes
    return int(sizes.sum())
