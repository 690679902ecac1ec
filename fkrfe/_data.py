"""Validated data, in the forms that the algorithm and the kernels take."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Codes = NDArray[np.int32]

MIN_ROWS = 4
MAX_ROWS = 1_000_000
MAX_CLASSES = 1_000
MAX_LEVELS = 1_000_000


@dataclass(frozen=True)
class Response:
    """The response, and how much each of its rows counts."""

    values: NDArray[Any]  # finite float64, or int32 codes 0..n_classes-1, all used
    n_classes: int = 0  # 0 for regression
    weights: Floats | None = None  # positive, with mean 1; None when all are equal
    groups: Codes | None = None  # 0..g-1, all used, by first appearance

    @cached_property
    def scaled(self) -> tuple[Floats, int]:
        """Floats whose squares cannot overflow: y / 2^exponent, and the exponent."""
        values = np.ascontiguousarray(self.values, np.float64)
        exponent = 0 if self.n_classes else math.frexp(np.abs(values).max())[1]
        return np.ldexp(values, -exponent), exponent


@dataclass(frozen=True)
class Block:
    """Some columns of X as the filter reads them: a view wherever that is possible.

    `values` has shape (n, k). It is an aligned array of native float64, float32,
    int8 or uint8 with any strides, or a SciPy CSC array of float64 with sorted
    indices and no duplicates. If `unordered`, it is a float64 array of level codes
    0, 1, ... by first appearance. NaN marks a missing value.
    """

    values: Any
    unordered: bool = False


@dataclass(frozen=True)
class Table:
    """A dense copy of a few columns of X, as the forests read them."""

    values: Floats  # (n, d), Fortran order; NaN is missing; categories are codes
    n_levels: Codes  # (d,): the number of unordered levels, or 0 for numbers
