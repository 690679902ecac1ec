"""Slices as the kernels take them: the steps of their CDFs, in whole numbers.

Each slicing has a scale, which stands for a CDF of 1, and each row raises its slice's
CDF by a whole number. Whole numbers add up alike in any order, so sorting, counting
and skipping zeros give the same bits at every SIMD level.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import LEFT_OUT, Codes, Floats

# Scores that are closer than this are equal: all their rounding adds up to less.
MARGIN = 1e-12

# Where no smaller scale makes all the steps whole, they are rounded on this one.
# A CDF of a million rows is then off by less than 3e-13.
_FINEST_SCALE = 2**62


class Steps(NamedTuple):
    """What each row adds to which CDF. Rows that do just the same share a cell."""

    cells: Codes  # (n,)
    labels: Codes  # (n_slicings, n_cells): the slice, 0, 1, ...
    heights: NDArray[np.int64]  # (n_slicings, n_cells): the step of one row
    scales: NDArray[np.int64]  # (n_slicings,): the sum of the steps in each slice
    n_slices: Codes  # (n_slicings,)


def cdf_steps(slices: Codes, weights: Floats | None) -> Steps:
    """Find the steps for `slices`, of shape (n_slicings, n)."""
    cells, first_rows = _common_cells(slices)
    labels, sizes = _renumber(slices[:, first_rows], np.bincount(cells))
    scales = [math.lcm(*size.tolist()) for size in sizes]

    if max(scales) <= _FINEST_SCALE and _is_even(weights, slices):
        heights = np.array(
            [
                scale // size[label]
                for scale, size, label in zip(scales, sizes, labels, strict=True)
            ]
        )
    else:
        labels, cells = labels[:, cells], np.arange(len(cells), dtype=np.int32)
        scales = [_FINEST_SCALE] * len(labels)
        heights = np.array([_rounded_heights(label, weights) for label in labels])

    heights[labels == LEFT_OUT] = 0  # these rows stand still, in slice 0
    return Steps(
        cells,
        np.ascontiguousarray(np.maximum(labels, 0), np.int32),
        heights,
        np.array(scales, np.int64),
        np.array([len(size) for size in sizes], np.int32),
    )


def _common_cells(slices: Codes) -> tuple[Codes, NDArray[np.intp]]:
    """Group the rows that no slicing parts. Return the cells, and a row of each."""
    order = np.lexsort(slices)
    ordered = slices[:, order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    cells = np.empty(len(order), np.int32)
    cells[order] = np.cumsum(is_first) - 1
    return cells, order[is_first]


def _renumber(
    labels: Codes, cell_sizes: NDArray[np.intp]
) -> tuple[Codes, list[NDArray[np.int64]]]:
    """Close the gaps that empty slices leave in the labels, and count their rows."""
    sizes = []
    for label in labels:
        inside = label != LEFT_OUT
        size = np.bincount(label[inside], cell_sizes[inside]).astype(np.int64)
        label[inside] = (np.cumsum(size > 0) - 1)[label[inside]]
        sizes.append(size[size > 0])
    return labels, sizes


def _is_even(weights: Floats | None, slices: Codes) -> bool:
    """Say whether the weights are equal within each slice, and so change no CDF."""
    if weights is None:
        return True
    for label in slices:
        some_weight = np.empty(label.max() + 2)  # the last is for rows left out
        some_weight[label] = weights
        if np.any(some_weight[label] != weights):
            return False
    return True


def _rounded_heights(label: Codes, weights: Floats | None) -> NDArray[np.int64]:
    """Share the finest scale out in each slice. Its highest step takes what is left."""
    heights = np.zeros(len(label), np.int64)
    by_slice = np.argsort(label, kind="stable")
    starts = np.searchsorted(label[by_slice], np.arange(label.max() + 1))
    for rows in np.split(by_slice, starts)[1:]:
        mass = np.ones(len(rows)) if weights is None else weights[rows]
        steps = np.rint(mass / mass.sum() * _FINEST_SCALE).astype(np.int64)
        steps[steps.argmax()] += _FINEST_SCALE - steps.sum()
        heights[rows] = steps
    return heights
