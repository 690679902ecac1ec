"""Scan pairs of columns for those that, together, part high residuals from low ones.

Each column is reduced to two *planes*, which are bit masks over the rows: one side of
its most even split, and its commonest inner value. See src/pairs/pairs.h.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import chdtri

from fkrfe import _pairs
from fkrfe._columns import Columns
from fkrfe._data import Block, Floats, Indices, first_places
from fkrfe._ranks import commonest
from fkrfe._screening.screen import highest
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges
from fkrfe._tuning import Tuning

_PACKED_CELLS = 2**24  # of sparse columns at once, whose planes then take 4 MB
_CACHE_WORDS = 2**12  # of first planes in a task: half of a first-level cache
_TASK_WORDS = 2**27  # that a task compares: a quarter of a second at the scalar level

Packed = NDArray[np.uint32]  # (k, 2, n / 32): the two planes of each column
Pairs = NDArray[np.void]  # of the type `_pairs.PAIR`


class Sides(NamedTuple):
    """The rows whose residuals are high, and those whose residuals are low."""

    high: Indices
    low: Indices

    @classmethod
    def of(cls, residuals: Floats, tuning: Tuning) -> Self:
        """Round centred residuals to three levels, by Lloyd's steps.

        The rows near zero would add more noise than signal, and take time. But a side
        keeps a few rows, even where a nearly exact fit leaves one far from the others.
        With fewer, most pairs would tie, and the scan would be 25 times as slow.
        """

        def clearly_positive(values: Floats) -> Indices:
            rows = np.flatnonzero(values > 0)
            if len(rows) <= (least := tuning.least_side):
                return rows
            highest_limit = np.partition(values, -least)[-least]
            for _ in range(tuning.lloyd_steps):
                limit = min(values[rows].mean() / 2, highest_limit)
                rows = rows[values[rows] >= limit]
            return rows

        return cls(clearly_positive(residuals), clearly_positive(-residuals))

    def arrange(self, packed: Packed, owners: Indices) -> _pairs.Planes | None:
        """Lay out the planes that mark any row for the kernel, if there are any.

        `owners` numbers the columns. The kernel pairs only a lower with a higher one.
        """
        columns, which = np.nonzero(packed.any(axis=2))
        if not (len(columns) and len(self.high) and len(self.low)):
            return None
        planes = packed[columns, which]
        return _pairs.Planes(planes, owners[columns], self.high, self.low, level_code())


def pack_block(block: Block, tuning: Tuning) -> Packed:
    """Return the planes of each column of a block. Those of a rare one are empty."""
    n, k = block.values.shape
    packed = np.zeros((k, 2, (n + 31) // 32), np.uint32)
    for positions, piece in _pack_pieces(block, tuning):
        packed[positions] = piece
    return packed


def _pack_pieces(block: Block, tuning: Tuning) -> Iterator[tuple[Indices, Packed]]:
    """Yield positions in the block and their planes, but not for columns too rare."""
    values = block.values
    n, k = values.shape
    level = level_code()
    least = max(min(tuning.least_side, n // 4), 1)

    def pack(part: Any) -> Packed:
        planes = _pairs.pack(part, least, level)
        planes[:, tuning.n_planes :] = 0
        return planes

    if block.unordered:
        for j in range(k):
            # The two commonest levels get a plane, but the rarest is told by the rest.
            # No row has the level -1, so that plane stays empty.
            levels = np.append(commonest(values[:, j])[:-1], [-1, -1])[:2]
            flags = (values[:, j] == levels[:, None]).T.view(np.uint8)
            yield np.array([j]), pack(flags)[None, :, 0]
    elif sparse.issparse(values):
        common = np.flatnonzero(np.diff(values.indptr) >= least)
        for span in ranges(len(common), max(_PACKED_CELLS // n, 16)):
            positions = common[span]
            yield positions, pack(block.for_kernels[:, positions])
    else:
        yield np.arange(k), pack(values)


def best_of_all(
    packed: Packed, targets: list[Sides], count: int, threads: Threads
) -> Indices:
    """Scan all the pairs. Return the `count` best for any target, as (m, 2)."""
    found = [np.empty(0, _pairs.PAIR)]
    # If columns have two planes, one pair of them can take four places in a scan.
    most = 4 * count if packed[:, 1].any() else count
    for sides in targets:
        if (planes := sides.arrange(packed, np.arange(len(packed)))) is not None:
            found.append(scan(planes, planes, most, 0, threads))
    best = _in_order(np.concatenate(found))
    pairs = np.column_stack([best["first"], best["second"]]).astype(np.intp)
    return pairs[first_places(pairs)[:count]]


def best_partners(
    columns: Columns,
    anchors: Indices,
    targets: list[Sides],
    count: int,
    threads: Threads,
    tuning: Tuning,
) -> Indices:
    """Pair a few `anchors` with all columns. Return the `count` best, as (m, 2).

    Only the planes of one block are held at a time.
    """
    # A floor that is known beforehand makes the result the same for any blocks.
    share = tuning.pair_surplus * count / (len(anchors) * columns.n_columns)
    packed = columns.take(anchors).map_blocks(partial(pack_block, tuning=tuning))
    work = _Partners(packed, targets, chdtri(1, min(share, 1)), tuning)
    scores, places = columns.map_blocks(work, threads).T
    best = np.sort(highest(scores, count, 0))
    best = best[scores[best] > 0]
    return np.column_stack([anchors[places[best].astype(np.intp)], best])


def scan(
    a: _pairs.Planes, b: _pairs.Planes, most: int, floor: float, threads: Threads
) -> Pairs:
    """Return the `most` best pairs of planes that reach `floor`, by their owners."""
    level = level_code()

    def run(tile: tuple[slice, slice]) -> Pairs:
        # However stale the floor, it holds back no pair that is among the best.
        of_a, of_b = tile
        return _pairs.scan(a, b, of_a, of_b, most, floor, level)

    parts = [np.empty(0, _pairs.PAIR)]
    n_new = 0
    for part in threads.map(run, _tasks(a, b)):
        parts.append(part)
        n_new += len(part)
        if 4 * n_new >= most:  # Now and then, drop the worst and raise the floor.
            best = _in_order(np.concatenate(parts))[:most]
            if len(best) == most:
                floor = best["score"][-1]
            parts = [best]
            n_new = 0
    best = _in_order(np.concatenate(parts))[:most]
    best["first"] = a.owners[best["first"]]
    best["second"] = b.owners[best["second"]]
    return best


def _tasks(a: _pairs.Planes, b: _pairs.Planes) -> Iterator[tuple[slice, slice]]:
    """Cut the pairs of groups into tiles: of one set of planes, the upper half."""
    words = _pairs.GROUP_SIZE * a.n_words
    height = max(_CACHE_WORDS // words, 1)
    width = max(_TASK_WORDS // (height * words * _pairs.GROUP_SIZE), 1)
    for of_a in ranges(a.n_groups, height):
        for start in range(of_a.start if a is b else 0, b.n_groups, width):
            yield of_a, slice(start, start + width)


@dataclass(frozen=True)
class _Partners:
    """Gives each column's best score with an anchor, and that anchor: (k, 2)."""

    anchors: Packed
    targets: list[Sides]
    floor: float
    tuning: Tuning

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave `_planes` behind, since the kernel's objects cannot be pickled."""
        return _Partners, (self.anchors, self.targets, self.floor, self.tuning)

    @cached_property
    def _planes(self) -> list[_pairs.Planes | None]:
        """The anchors, as each target arranges them."""
        below_all = np.arange(
            -len(self.anchors), 0
        )  # so that they pair with any column
        return [sides.arrange(self.anchors, below_all) for sides in self.targets]

    def __call__(self, block: Block) -> NDArray[Any]:
        found = [np.empty(0, _pairs.PAIR)]
        for positions, packed in _pack_pieces(block, self.tuning):
            for sides, a in zip(self.targets, self._planes, strict=True):
                b = sides.arrange(packed, positions)
                if a is not None and b is not None:
                    found.append(self._all_above_floor(a, b))
        best = _in_order(np.concatenate(found))
        best = best[np.unique(best["second"], return_index=True)[1]]
        result = np.zeros((block.values.shape[1], 2), np.float32)
        result[best["second"], 0] = best["score"]
        result[best["second"], 1] = best["first"] + len(self.anchors)
        return result

    def _all_above_floor(self, a: _pairs.Planes, b: _pairs.Planes) -> Pairs:
        most = 1024  # Seldom do more reach the floor, but all are needed.
        while len(pairs := scan(a, b, most, self.floor, Threads())) == most:
            most *= 32
        return pairs


def _in_order(pairs: Pairs) -> Pairs:
    """Sort pairs by falling score, and equal ones by their members."""
    return pairs[np.lexsort((pairs["second"], pairs["first"], -pairs["score"]))]
