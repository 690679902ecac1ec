"""Sums over the rows at each value of a column, which add up across chunks of rows.

A screen sees a column only through the sums of some whole numbers, its *summands*, over
the rows up to each of the column's values. A column of few values has few such sums,
and whole numbers add up alike in any order. So each chunk of rows is summed where it
lies, and a screen finishes from the totals with the same bits as from the column.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe import _kolmogorov
from fkrfe._columns.arrays import (
    as_plain_piece,
    checked_by_columns,
    open_piece,
)
from fkrfe._columns.base import Summands
from fkrfe._columns.values import MissingCodes
from fkrfe._data import Block, Floats, Indices, issparse
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges

Mask = NDArray[np.bool_]

MOST_VALUES = 16  # in a column. Each costs a pass over a chunk.
_LEAST_STORED = 1 / 8  # of a sparse chunk's cells. Fewer are quicker to sort.


class NotSummableError(Exception):
    """The columns have too many values, or too few stored ones, to be added up."""


@dataclass(frozen=True)
class Sums:
    """Stands for the values of a `Block` of k columns, and is indexed as those are."""

    n_rows: int
    # (1 + n_values, n_summands, k): the sums over no rows, and then over the rows
    # up to each value. A missing value is in no sum.
    up_to: NDArray[Any]

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, self.up_to.shape[2]

    def __getitem__(self, key: tuple[slice, slice]) -> "Sums":
        return Sums(self.n_rows, self.up_to[:, :, key[1]])


class Tally(NamedTuple):
    """The sums at each value of k columns, over some of the rows."""

    values: Floats  # (n_values, k) padded with NaN, or (n_values, 1) if they are shared
    sums: NDArray[Any]  # (n_values, n_summands, k)

    def as_block(self, n_rows: int) -> Block:
        """Put a tally of all the rows in the order of its values, for a screen."""
        sums = add_tallies(self, most_values=len(self.values)).sums
        zeros = np.zeros(sums.shape[1:], sums.dtype)
        return Block(Sums(n_rows, np.array([*accumulate(sums, initial=zeros)])))


@dataclass(frozen=True)
class Band:
    """Some consecutive rows of X, which are summed in *strips* of a few columns."""

    rows: Indices  # the positions of the kept rows in the band
    summands: Summands  # (len(rows), n_summands)
    codes: MissingCodes
    strip_width: int
    most_values: int

    def tally(self, chunks: Sequence[Any], threads: Threads) -> Iterator[Tally]:
        """Yield the tally of each strip. The band is the `chunks`, top to bottom."""
        pieces: list[Any] = [open_piece(_sliceable(own), self.codes) for own in chunks]
        sum_rows, dtype = _row_summer(self.summands), self.summands.dtype
        totals = self.summands.sum(axis=0).astype(dtype)[:, None]
        # Each thread keeps its masks. New ones would double the time on Dask's workers.
        shape = self.most_values + 1, len(self.rows) * self.strip_width
        scratch: dict[int, Mask] = defaultdict(lambda: np.empty(shape, bool))

        def run(span: slice) -> Tally:
            strip = np.concatenate([piece._numbers(span) for piece in pieces])
            is_whole = len(self.rows) == len(strip)
            strip = np.ascontiguousarray(strip if is_whole else strip[self.rows])
            masks = scratch[get_ident()][:, : strip.size].reshape(-1, *strip.shape)
            values = _find_values(strip, masks)
            sums = np.empty((len(values), len(totals), strip.shape[1]), dtype)
            # The commonest value is not summed, since it has what the others leave.
            sizes = [np.count_nonzero(mask) for mask in masks[: len(values)]]
            order = np.argsort(sizes)
            left = totals if sum(sizes) == strip.size else sum_rows(strip == strip)
            for place in order[:-1]:
                sums[place] = sum_rows(masks[place])
                left = left - sums[place]
            sums[order[-1:]] = left
            return Tally(values, sums)

        return threads.map(run, ranges(pieces[0].n_columns, self.strip_width))


def _row_summer(summands: Summands) -> Callable[[Mask], NDArray[Any]]:
    """Return a function that sums the rows of `summands` that an (n, k) mask marks.

    Each column of the mask gives a column of sums, so its result is (n_summands, k).
    """
    if issparse(summands):
        by_summand = narrowed(summands).T
        return lambda mask: by_summand @ mask.view(np.uint8)
    # The kernel of the trends skips most rows, and so takes half of the time of BLAS.
    # It needs vectors that add up to 0, which one more row sees to. The trend of True
    # is then n + 1 above that of False.
    n, width = summands.shape
    vectors = np.vstack([summands, -summands.sum(axis=0)])
    vectors = np.pad(vectors, [(0, 0), (0, -width % _kolmogorov.CHUNK_SIZE)])

    def sum_rows(mask: Mask) -> Floats:
        values = np.pad(mask.view(np.uint8), [(0, 1), (0, 0)])
        return _kolmogorov.moments(values, vectors, 0, level_code()).T[:width] / (n + 1)

    return sum_rows


def narrowed(summands: Summands) -> Summands:
    """Give sparse summands the smallest type that holds their sums, often a byte."""
    if not issparse(summands):
        return summands
    dtype = np.min_scalar_type(summands.sum(axis=0).max())
    return scipy.sparse.csr_array(summands, dtype=dtype)


def add_tallies(*tallies: Tally, most_values: int) -> Tally:
    """Add up tallies of the same columns. The values of the result rise."""
    width = max(tally.values.shape[1] for tally in tallies)
    seen = np.vstack([own.values + np.zeros(width) for own in tallies])
    masks = np.empty((most_values + 1, *seen.shape), bool)
    values = np.sort(_distinct(seen, masks), axis=0)
    first = tallies[0].sums
    total = np.zeros((len(values), *first.shape[1:]), first.dtype)
    for value, out in zip(values, total, strict=True):
        for tally in tallies:
            for is_same, sums in zip(tally.values == value, tally.sums, strict=True):
                if is_same.any():
                    out += sums if is_same.all() else sums * is_same
    return Tally(values, total)


def _find_values(strip: NDArray[Any], masks: Mask) -> Floats:
    """Do as `_distinct`, but first try whether all the columns share their values.

    That is three times as quick. Their number is guessed from the first column.
    """
    n_likely = len(np.unique(strip[:256, 0])) + 2
    with suppress(NotSummableError):
        flat = masks[: n_likely + 1].reshape(-1, strip.size, 1)
        return _distinct(strip.reshape(-1, 1), flat)
    return _distinct(strip, masks)


def _distinct(table: NDArray[Any], masks: Mask) -> Floats:
    """Return the known values of (n, k) columns as they appear, padded with NaN.

    `masks`, (most_values + 1, n, k), gets the rows of each value, and ends in scratch.
    """
    columns, values = np.arange(table.shape[1]), []
    is_left = np.equal(table, table, out=masks[-1])  # NaN is no value.
    for mask in masks[:-1]:
        if not is_left.any():
            break
        firsts = is_left.argmax(axis=0), columns
        values.append(np.where(is_left[firsts], table[firsts], np.nan))
        np.equal(table, table[firsts], out=mask)
        if not is_left[firsts].all():  # Some columns have no more values.
            mask &= is_left
        is_left ^= mask
    if is_left.any():
        raise NotSummableError
    return np.array(values, float).reshape(-1, len(columns))


def _sliceable(chunk: Any) -> Any:
    """Return a chunk in a form from which a few columns are quickly read."""
    chunk = as_plain_piece(chunk)
    if not issparse(chunk):
        return chunk
    if chunk.nnz < _LEAST_STORED * chunk.shape[0] * chunk.shape[1]:
        raise NotSummableError
    return checked_by_columns(chunk)


def summands_by_label(labels: NDArray[Any], amounts: NDArray[Any] | int) -> Summands:
    """Return sparse summands, in which row i adds `amounts[s, i]` to `labels[s, i]`.

    `labels` has shape (n_slicings, n), and `amounts` is broadcast to that.
    """
    rows = np.broadcast_to(np.arange(labels.shape[1]), labels.shape)
    amounts = np.broadcast_to(amounts, labels.shape).astype(np.int64)
    return scipy.sparse.csr_array((amounts.ravel(), (rows.ravel(), labels.ravel())))
