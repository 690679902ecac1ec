"""Grown trees, as plain arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Codes

# `struct node` of src/forest/forest.h, which says what the fields hold.
NODE = np.dtype(
    [
        ("value", "f8"),
        ("column", "i4"),
        ("next", "i4"),
        ("missing_right", "i4"),
        ("n_shares", "i4"),
    ]
)
LEAF, SHARE = -1, -2


class Trees(NamedTuple):
    """Some trees, end to end. All three arrays are C-contiguous."""

    nodes: NDArray[Any]  # of NODE
    starts: NDArray[np.int64]  # tree t is nodes[starts[t]:starts[t + 1]]
    level_ranks: Codes  # (n_trees, n_levels): each tree's order of the categories
