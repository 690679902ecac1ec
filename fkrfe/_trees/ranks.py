"""Columns as the trees read them: ranked once, then never compared as floats."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fkrfe import _kolmogorov
from fkrfe._data import Codes, Floats, Indices, Table
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges

# `struct column` of src/forest/forest.h.
COLUMN = np.dtype(
    [
        ("start", "i8"),
        ("n_ranks", "i4"),
        ("unordered", "?"),
        ("has_missing", "?"),
        ("zero_rank", "i4"),
        ("n_stored", "i4"),
        ("first_stored", "i8"),
    ],
    align=True,
)

# A table is ranked in about 64 blocks, within these bounds on their cells. Each read of
# a CSR matrix passes over all of it, so the blocks must not be many.
_LEAST_CELLS = 2**15
_MOST_CELLS = 2**22
_MOST_STORED = 1 / 8  # of a column that is split from its cells other than 0


@dataclass(frozen=True)
class Ranked:
    """The ranks of some columns, and the values that they stand for."""

    ranks: Codes  # (n, d): 0 if missing, else 1, 2, ... by value or by level code
    columns: NDArray[Any]  # (d,) of COLUMN
    values: Floats  # the ordered columns' distinct values, upwards in each
    n_levels: int  # of all the unordered columns together
    stored: Codes  # (m, 2): `struct cell`s of the columns that are mostly zeros
    groups: Codes | None = None  # (d,): see `in_groups`

    def in_groups(self, groups: Indices | None) -> "Ranked":
        """Number the columns that are permuted together alike, each below d.

        Importances then go by those numbers. With None, each column stands alone.
        """
        if groups is None:
            return self
        d = len(self.columns)
        if groups.shape != (d,) or groups.min() < 0 or groups.max() >= d:
            raise ValueError(f"Each of {d} columns needs a group from 0 to {d - 1}.")
        return replace(self, groups=np.array(groups, np.int32))

    def subset(self, positions: ArrayLike) -> "Ranked":
        """Keep the columns at these positions, in this order."""
        positions = np.asarray(positions)
        columns = self.columns.take(positions)
        n_levels = _lay_out(columns, columns["unordered"]) if self.n_levels else 0
        ranks = self.ranks.take(positions, 1)
        return Ranked(ranks, columns, self.values, n_levels, self.stored)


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

    def rank(task: tuple[slice, Table]) -> tuple[Floats, Codes]:
        block, table = task
        by_column = np.empty(table.values.shape[::-1], np.int32)
        found = _rank_block(table, by_column, columns[block])
        ranks[:, block] = by_column.T
        return found

    cells = min(max(ranks.size // 64, _LEAST_CELLS), _MOST_CELLS)
    blocks = ranges(n_columns, max(1, cells // n_rows))
    tasks = ((block, read(np.arange(block.start, block.stop))) for block in blocks)
    values, stored = zip(*threads.map(rank, tasks), strict=True)
    columns["first_stored"] = np.cumsum(columns["n_stored"]) - columns["n_stored"]
    _lay_out(columns, ~columns["unordered"])
    n_levels = _lay_out(columns, columns["unordered"])
    return Ranked(
        ranks, columns, np.concatenate(values), n_levels, np.concatenate(stored)
    )


def rank_sparse(matrix: Any) -> Ranked:
    """Rank a canonical CSC matrix as `rank_table` would, from its stored cells."""
    n_rows, n_columns = matrix.shape
    is_kept = matrix.data != 0
    owners = np.repeat(np.arange(n_columns), np.diff(matrix.indptr))[is_kept]
    counts = np.bincount(owners, minlength=n_columns)
    # One more cell, in row -1, stands for all the zeros of a column.
    has_zeros = np.flatnonzero(counts < n_rows)
    owners = np.append(owners, has_zeros)
    rows = np.append(matrix.indices[is_kept], np.full(len(has_zeros), -1))
    values = np.append(matrix.data[is_kept], np.zeros(len(has_zeros)))
    order = np.lexsort((values, ~np.isnan(values), owners))
    owners, rows, values = owners[order], rows[order], values[order]

    is_known = ~np.isnan(values)
    is_new = (np.diff(owners, prepend=-1) != 0) | (values != np.roll(values, 1))
    is_new &= is_known
    columns = np.zeros(n_columns, COLUMN)
    columns["n_ranks"] = np.bincount(owners[is_new], minlength=n_columns)
    columns["has_missing"][owners[~is_known]] = True
    _lay_out(columns, np.ones(n_columns, bool))
    cell_ranks = is_known * (np.cumsum(is_new) - columns["start"][owners])

    is_cell = rows >= 0
    zero_ranks = np.zeros(n_columns, np.int32)
    zero_ranks[has_zeros] = cell_ranks[~is_cell]
    ranks = np.tile(zero_ranks, (n_rows, 1))
    ranks[rows[is_cell], owners[is_cell]] = cell_ranks[is_cell]
    is_sparse = counts <= _MOST_STORED * n_rows
    columns["zero_rank"][is_sparse] = zero_ranks[is_sparse]
    columns["n_stored"][is_sparse] = counts[is_sparse]
    columns["first_stored"] = np.cumsum(columns["n_stored"]) - columns["n_stored"]
    stored = np.column_stack([rows, cell_ranks])[is_cell & is_sparse[owners]]
    return Ranked(ranks, columns, values[is_new], 0, stored.astype(np.int32))


def _rank_block(
    block: Table, ranks: Codes, columns: NDArray[Any]
) -> tuple[Floats, Codes]:
    """Fill `ranks` and `columns`, and return the distinct values and stored cells."""
    values = block.values.T
    unordered = block.n_levels > 0
    distinct, counts = _kolmogorov.number_values(block.values, ranks, level_code())
    counts[unordered] = 0
    if unordered.any():
        codes = values[unordered]
        n_levels = block.n_levels[unordered, None]
        ranks[unordered] = np.where((codes >= 0) & (codes < n_levels), codes + 1, 0)
    columns["unordered"] = unordered
    columns["n_ranks"] = np.where(unordered, block.n_levels, counts)
    columns["has_missing"] = ranks.min(axis=1) == 0
    distinct = distinct[np.arange(distinct.shape[1]) < counts[:, None]]
    return distinct, _stored_cells(values, ranks, columns)


def _stored_cells(values: Floats, ranks: Codes, columns: NDArray[Any]) -> Codes:
    """List by rank the other cells of each column that is mostly zeros."""
    is_stored = values != 0
    counts = is_stored.sum(axis=1)
    is_sparse = (counts <= _MOST_STORED * values.shape[1]) & ~columns["unordered"]
    if not len(sparse := np.flatnonzero(is_sparse)):
        return np.empty((0, 2), np.int32)
    columns["zero_rank"][sparse] = ranks[sparse, is_stored[sparse].argmin(axis=1)]
    columns["n_stored"][sparse] = counts[sparse]
    owners, rows = np.nonzero(is_stored[sparse])
    cells = np.column_stack([rows, ranks[sparse[owners], rows]]).astype(np.int32)
    return cells[np.lexsort((cells[:, 1], owners))]


def _lay_out(columns: NDArray[Any], chosen: NDArray[np.bool_]) -> int:
    """Place the chosen columns' ranks end to end, and count them."""
    if not len(sizes := columns["n_ranks"][chosen].astype(np.int64)):
        return 0
    columns["start"][chosen] = np.cumsum(sizes) - sizes
    return int(sizes.sum())
