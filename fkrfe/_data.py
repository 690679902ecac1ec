"""Validated data, in the forms that the algorithm and the kernels take."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe import _kolmogorov

Floats = NDArray[np.float64]
Singles = NDArray[np.floating]  # of single precision, as a rule
Indices = NDArray[np.intp]
Codes = NDArray[np.int32]

MIN_ROWS = 4
MAX_ROWS = 1_000_000
MAX_CLASSES = 1_000
MAX_LEVELS = 1_000_000

LEFT_OUT = -1  # the label of a row that is in no slice


class TreeTarget(NamedTuple):
    """A target as the forest's kernels take it, scaled so no square overflows."""

    values: Floats  # y / 2^exponent, or class codes
    weights: Floats | None
    n_classes: int  # 0 for numbers
    exponent: int


@dataclass(frozen=True)
class Block:
    """Some columns of X as the filter reads them: a view wherever that is possible.

    `values` has shape (n, k). It is an aligned array of native float64, float32,
    int8 or uint8 with any strides, or a SciPy CSC array of float64 with sorted
    indices and no duplicates. If `unordered`, it is a float64 array of level codes
    0, 1, ... by first appearance. NaN marks a missing value. `Columns.map_sums` may
    put the columns' `Sums` in their place.
    """

    values: Any
    unordered: bool = False

    @cached_property
    def for_kernels(self) -> "NDArray[Any] | Paths":
        """The array, or the paths of a sparse one, which is sorted only once."""
        if not issparse(self.values):
            return self.values
        return Paths(self.values.shape[0], *_kolmogorov.sort_sparse(self.values))


@dataclass(frozen=True)
class Paths:
    """Sparse columns once they are sorted: `Sparse` of src/filter/filter.h."""

    n_rows: int
    rows: Codes  # of each column in turn, in order of value
    extents: NDArray[np.int64]  # (k, 4): where each column's rows are, and how many

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, len(self.extents)

    def __getitem__(self, key: tuple[slice, slice | Indices]) -> "Paths":
        """Take some columns, with all their rows, as `paths[:, columns]`."""
        return Paths(self.n_rows, self.rows, self.extents[key[1]])


@dataclass(frozen=True)
class Table:
    """A dense copy of a few columns of X, as the forests read them."""

    values: Floats  # (n, d), Fortran order; NaN is missing; categories are codes
    n_levels: Codes  # (d,): the number of unordered levels, or 0 for numbers

    def take(self, positions: Indices) -> "Table":
        return Table(self.values[:, positions], self.n_levels[positions])

    def map_blocks(self, work: Callable[[Block], NDArray[Any]]) -> NDArray[Any]:
        """Give each column its result of `work`, as `Columns.map_blocks` does."""
        results = work(Block(self.values))
        if (unordered := self.n_levels > 0).any():
            results[unordered] = work(Block(self.values[:, unordered], unordered=True))
        return results

    def beside(self, other: "Table") -> "Table":
        values = np.vstack([self.values.T, other.values.T]).T
        return Table(values, np.append(self.n_levels, other.n_levels))


def has_fractions(values: NDArray[Any]) -> bool:
    """Tell whether any value is a float that is not whole. NaN does not count."""
    return values.dtype.kind == "f" and bool(np.any(values > np.floor(values)))


def canonical(values: NDArray[Any]) -> Floats:
    """Return floats whose bits can be hashed, with one kind of NaN and one of zero."""
    return np.where(np.isnan(values), np.nan, values + 0.0)


def issparse(value: object) -> bool:
    """Tell a sparse matrix without importing scipy.sparse, which takes 0.1 s.

    Whoever has made one has imported that already.
    """
    return "scipy.sparse" in sys.modules and scipy.sparse.issparse(value)


def join(*parts: Indices) -> Indices:
    """Put indices end to end, without repeats."""
    distinct = dict.fromkeys(np.concatenate(parts).tolist())
    return np.fromiter(distinct, np.intp, len(distinct))


def first_places(values: NDArray[Any]) -> Indices:
    """Find where each distinct value, or row, first occurs, in rising order."""
    axis = 0 if values.ndim > 1 else None
    return np.sort(np.unique(values, return_index=True, axis=axis)[1])


def nth_largest(values: Floats, count: int) -> float:
    """Return the least of the `count` largest values, or infinity if there are none."""
    place = max(len(values) - count, 0)
    return np.partition(values, place)[place : place + 1].min(initial=np.inf)


def largest_first(places: Indices, values: Floats) -> Indices:
    """Order some places by their falling values. Ties keep their order."""
    return places[np.argsort(-values[places], kind="stable")]


def largest(values: Floats, count: int) -> Indices:
    """Find the places of the `count` largest values, the largest first."""
    places = np.flatnonzero(values >= nth_largest(values, count))
    return largest_first(places, values)[:count]
