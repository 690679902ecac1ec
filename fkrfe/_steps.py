"""Slices as the kernels take them: the steps of their CDFs, in whole numbers.

Each slicing has a scale, which stands for a CDF of 1, and each row raises its slice's
CDF by a whole number. Whole numbers add up alike in any order, so sorting, counting
and skipping zeros give the same bits at every SIMD level.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Codes, Floats

# Where no smaller scale makes all the steps whole, they are rounded down on this one.
# A CDF of a million rows is then off by less than 3e-13.
FINEST_SCALE = 2**62


class Steps(NamedTuple):
    """What each row adds to which CDF. Rows that do just the same share a cell."""

    cells: Codes  # (n,)
    labels: Codes  # (n_slicings, n_cells): the slice, 0, 1, ...
    heights: NDArray[np.int64]  # (n_slicings, n_cells): the step of one row
    scales: NDArray[np.int64]  # (n_slicings,)


def cdf_steps(slices: Codes, weights: Floats | None) -> Steps:
    """Find the steps for `slices` (n_slicings, n). A label of -1 leaves a row out."""
    if weights is None:
        cells, labels, mass = _common_cells(slices)
    else:
        cells, labels, mass = np.arange(len(weights), dtype=np.int32), slices, weights

    heights = np.zeros(labels.shape, np.int64)
    scales = np.full(len(labels), FINEST_SCALE, np.int64)
    for s, label in enumerate(labels):
        inside = label >= 0
        totals = np.bincount(label[inside], mass[inside])
        if weights is None:
            sizes = totals.astype(np.int64)
            scales[s] = min(math.lcm(*sizes[sizes > 0].tolist()), FINEST_SCALE)
            heights[s, inside] = scales[s] // sizes[label[inside]]
        else:
            heights[s, inside] = mass[inside] / totals[label[inside]] * FINEST_SCALE
        # Rows that are left out take steps of zero in a slice that has other rows.
    labels = np.where(labels >= 0, labels, labels.max(axis=1, keepdims=True))
    return Steps(cells, np.ascontiguousarray(labels, np.int32), heights, scales)


def _common_cells(slices: Codes) -> tuple[Codes, Codes, Floats]:
    """Group the rows that no slicing parts: their cells, and its labels and sizes."""
    order = np.lexsort(slices)
    ordered = slices[:, order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    cells = np.empty(len(order), np.int32)
    cells[order] = np.cumsum(is_first) - 1
    return cells, ordered[:, is_first], np.bincount(cells).astype(np.float64)
