"""Columns as the trees read them: ranked once, then never compared as floats."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fkrfe._data import Codes, Floats, Table
from fkrfe._threads import ranges

# `struct column` of src/forest/forest.h.
COLUMN = np.dtype(
    [("start", "i8"), ("n_ranks", "i4"), ("unordered", "?"), ("has_missing", "?")],
    align=True,
)
BLOCK_CELLS = 2**18


@dataclass(frozen=True)
class Ranked:
    """The ranks of some columns, and the values that they stand for."""

    ranks: Codes  # (d, n): 0 if missing, else 1, 2, ... by value or by level code
    columns: NDArray[Any]  # (d,) of COLUMN
    values: Floats  # the ordered columns' distinct values, upwards in each
    n_levels: int  # of all the unordered columns together

    def subset(self, positions: ArrayLike) -> "Ranked":
        """Keep the columns at these positions, in this order."""
        positions = np.asarray(positions)
        columns = self.columns.take(positions)
        n_levels = _lay_out(columns, columns["unordered"]) if self.n_levels else 0
        return Ranked(self.ranks.take(positions, 0), columns, self.values, n_levels)


def rank_table(table: Table) -> Ranked:
    """Rank each column of a table."""
    n, d = table.values.shape
    blocks = (
        Table(table.values[:, block], table.n_levels[block])
        for block in column_blocks(n, d)
    )
    return rank_blocks(blocks, n, d)


def column_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Cut the columns into blocks that are quick to rank and small as floats."""
    return ranges(n_columns, max(1, BLOCK_CELLS // n_rows))


def rank_blocks(blocks: Iterable[Table], n_rows: int, n_columns: int) -> Ranked:
    """Rank a table that arrives as consecutive blocks of columns."""
    ranks = np.empty((n_columns, n_rows), np.int32)
    columns = np.zeros(n_columns, COLUMN)
    values, start = [np.empty(0)], 0
    for block in blocks:
        part = slice(start, start + len(block.n_levels))
        values.append(_rank_block(block, ranks[part], columns[part]))
        start = part.stop
    _lay_out(columns, ~columns["unordered"])
    n_levels = _lay_out(columns, columns["unordered"])
    return Ranked(ranks, columns, np.concatenate(values), n_levels)


def _rank_block(block: Table, ranks: Codes, columns: NDArray[Any]) -> Floats:
    """Fill `ranks` and `columns`, and return the distinct values."""
    values, unordered = block.values.T, block.n_levels > 0
    order = np.argsort(values, axis=1)
    ascending = np.take_along_axis(values, order, axis=1)
    present = ~np.isnan(ascending)
    is_new = present.copy()
    is_new[:, 1:] &= ascending[:, 1:] != ascending[:, :-1]
    counted = np.cumsum(is_new, axis=1, dtype=np.int32)
    np.put_along_axis(ranks, order, counted * present, axis=1)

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
