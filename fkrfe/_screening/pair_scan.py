"""Find the pairs of columns whose planes, together, part the high rows from the low."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from fkrfe import _pairs
from fkrfe._columns import Columns
from fkrfe._data import Block, Indices
from fkrfe._screening.planes import Packed, Sides, pack_pieces, pack_table
from fkrfe._screening.screen import highest
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges

_CACHE_WORDS = 2**12  # of first planes in a task: half of a first-level cache
_TASK_WORDS = 2**27  # that a task compares: a quarter of a second at the scalar level

Scored = NDArray[np.void]  # of the type `_pairs.PAIR`


def best_of_all(
    packed: Packed, targets: list[Sides], count: int, threads: Threads
) -> Indices:
    """Scan all the pairs. Return the `count` best for any target, as (m, 2)."""
    found = [np.empty(0, _pairs.PAIR)]
    n_planes = 1 + packed[:, 1].any()
    for sides in targets:
        if (planes := sides.arrange(packed, np.arange(len(packed)))) is not None:
            most = count * int(n_planes) ** 2  # as one pair of columns has that many
            found.append(scan(planes, planes, most, 0, threads))
    best = _in_order(np.concatenate(found))
    pairs = np.column_stack([best["first"], best["second"]]).astype(np.intp)
    return pairs[np.sort(np.unique(pairs, axis=0, return_index=True)[1])[:count]]


def best_partners(
    columns: Columns,
    anchors: Indices,
    targets: list[Sides],
    count: int,
    threads: Threads,
) -> Indices:
    """Pair a few columns with all others, holding the planes of one block at a time."""
    # A floor that is known beforehand makes the result the same for any blocks.
    floor = chdtri(1, min(4 * count / (len(anchors) * columns.n_columns), 1))
    work = partial(_partners, pack_table(columns.take(anchors)), targets, floor)
    scores, places = columns.map_blocks(work, threads).T
    best = np.sort(highest(scores, count, 0))
    best = best[scores[best] > 0]
    return np.column_stack([anchors[places[best].astype(np.intp)], best])


def scan(
    a: _pairs.Planes, b: _pairs.Planes, most: int, floor: float, threads: Threads
) -> Scored:
    """Return the `most` best pairs of planes that reach `floor`, by their owners."""
    level, parts, n_new = level_code(), [np.empty(0, _pairs.PAIR)], 0

    def run(spans: tuple[slice, slice]) -> Scored:
        # However stale the floor, it holds back no pair that is among the best.
        return _pairs.scan(a, b, *spans, most, floor, level)

    for part in threads.map(run, _tasks(a, b)):
        parts.append(part)
        if 4 * (n_new := n_new + len(part)) >= most:
            parts, n_new = [_in_order(np.concatenate(parts))[:most]], 0
            floor = parts[0]["score"][-1] if len(parts[0]) == most else floor
    best = _in_order(np.concatenate(parts))[:most]
    best["first"], best["second"] = a.owners[best["first"]], b.owners[best["second"]]
    return best


def _tasks(a: _pairs.Planes, b: _pairs.Planes) -> Iterator[tuple[slice, slice]]:
    """Cut the pairs of groups into tiles: of one set of planes, the upper half."""
    words = _pairs.GROUP_SIZE * a.n_words
    height = max(_CACHE_WORDS // words, 1)
    width = max(_TASK_WORDS // (height * words * _pairs.GROUP_SIZE), 1)
    for of_a in ranges(a.n_groups, height):
        for start in range(of_a.start if a is b else 0, b.n_groups, width):
            yield of_a, slice(start, start + width)


def _partners(
    anchors: Packed, targets: list[Sides], floor: float, block: Block
) -> NDArray[Any]:
    """Give each column of a block its best score with an anchor, and which that is."""
    found = [np.empty(0, _pairs.PAIR)]
    below_all = np.arange(-len(anchors), 0)
    for positions, packed in pack_pieces(block):
        for sides in targets:
            a, b = sides.arrange(anchors, below_all), sides.arrange(packed, positions)
            if a is not None and b is not None:
                most = 1024  # Seldom do more reach the floor, but all are needed.
                while len(part := scan(a, b, most, floor, Threads())) == most:
                    most *= 32
                found.append(part)
    best = _in_order(np.concatenate(found))
    best = best[np.unique(best["second"], return_index=True)[1]]
    result = np.zeros((block.values.shape[1], 2), np.float32)
    result[best["second"]] = np.c_[best["score"], best["first"] + len(anchors)]
    return result


def _in_order(pairs: Scored) -> Scored:
    return pairs[np.lexsort((pairs["second"], pairs["first"], -pairs["score"]))]
