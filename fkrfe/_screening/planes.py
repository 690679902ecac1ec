"""Columns and residuals as the pair scan takes them. See src/pairs/pairs.h."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fkrfe import _pairs
from fkrfe._data import Block, Floats, Indices, Table
from fkrfe._simd import level_code
from fkrfe._threads import ranges

LEAST_SIDE = 5  # rows. A column that is rarer leaves the cells of any pair empty.

Packed = NDArray[np.uint32]  # (k, 2, n / 32): the two planes of each column


class Sides(NamedTuple):
    """The rows whose residuals are high, and those whose residuals are low."""

    high: Indices
    low: Indices

    @classmethod
    def of(cls, residuals: Floats) -> Self:
        """Round centred residuals to three levels, by Lloyd's steps.

        The rows near zero would add more noise than signal, and take time.
        """
        sides = []
        for sizes in residuals, -residuals:
            rows = np.flatnonzero(sizes > 0)
            for _ in range(4 * bool(len(rows))):
                rows = rows[2 * sizes[rows] >= sizes[rows].mean()]
            sides.append(rows)
        return cls(*sides)

    def arrange(self, packed: Packed, owners: Indices) -> _pairs.Planes | None:
        """Lay out the planes that mark any row, if there are any."""
        columns, which = np.nonzero(packed.any(axis=2))
        if not (len(columns) and len(self.high) and len(self.low)):
            return None
        planes = packed[columns, which]
        return _pairs.Planes(planes, owners[columns], *self, level_code())


def pack_block(block: Block) -> Packed:
    n, k = block.values.shape
    packed = np.zeros((k, 2, (n + 31) // 32), np.uint32)
    for positions, piece in pack_pieces(block):
        packed[positions] = piece
    return packed


def pack_table(table: Table) -> Packed:
    packed = pack_block(Block(table.values))
    unordered = table.n_levels > 0
    packed[unordered] = pack_block(Block(table.values[:, unordered], unordered=True))
    return packed


def pack_pieces(block: Block) -> Iterator[tuple[Indices, Packed]]:
    """Yield positions in the block and their planes, but not for columns too rare."""
    values, (n, k), level = block.values, block.values.shape, level_code()
    least = max(min(LEAST_SIDE, n // 4), 1)
    if block.unordered:
        for j in range(k):
            flags = commonest_levels(values[:, j], 2).T.view(np.uint8)
            yield np.array([j]), _pairs.pack(flags, least, level)[None, :, 0]
    elif sparse.issparse(values):
        counts = np.diff(values.indptr)
        few = np.flatnonzero((counts >= least) & (5 * counts < n))
        for span in ranges(len(few), max(2**22 // n, 16)):
            yield few[span], _pack_mostly_zeros(values[:, few[span]], least)
        common = np.flatnonzero(5 * counts >= n)
        for span in ranges(len(common), max(2**19 // n, 16)):
            dense = values[:, common[span]].toarray()
            yield common[span], _pairs.pack(dense, least, level)
    else:
        yield np.arange(k), _pairs.pack(values, least, level)


def _pack_mostly_zeros(matrix: Any, least: int) -> Packed:
    """The most even split is next to the zeros, and no other value holds a fifth."""
    (n, k), values = matrix.shape, matrix.data
    owners = np.repeat(np.arange(k), np.diff(matrix.indptr))
    words, places = np.divmod(matrix.indices, 32)
    cells, bits = owners * (width := (n + 31) // 32) + words, np.ldexp(1.0, places)

    def plane(is_marked: NDArray[np.bool_]) -> Packed:
        sums = np.bincount(cells, bits * is_marked, k * width)
        return sums.reshape(k, width).astype(np.uint32)

    below, above = (np.bincount(owners, side, k) for side in (values < 0, values > 0))
    sides = np.where(above > below, 1, -1) * (np.maximum(below, above) >= least)
    has_inner = np.minimum(below, above) >= least
    zeros = ~plane(values != 0) * has_inner[:, None]
    zeros[:, -1] &= np.uint32(2 ** (n - 32 * (width - 1)) - 1)
    return np.stack([plane(np.sign(values) * sides[owners] > 0), zeros], axis=1)


def commonest_levels(codes: Floats, count: int) -> NDArray[np.bool_]:
    """Mark the rows of each, (count, n). The rarest is told by the others."""
    sizes = np.bincount(codes[~np.isnan(codes)].astype(np.intp))
    levels = np.argsort(-sizes, kind="stable")[: max(np.count_nonzero(sizes) - 1, 0)]
    return codes == np.append(levels, [-1] * count)[:count, None]
