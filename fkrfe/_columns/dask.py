"""X as a Dask array, whose chunks are worked on where they lie."""

import pickle
import sys
from functools import cached_property
from math import isnan, prod
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from fkrfe._columns.base import Columns, Results, Work
from fkrfe._columns.memory import in_memory
from fkrfe._columns.numeric import MissingCodes, check_numeric
from fkrfe._data import Indices
from fkrfe._threads import Threads, ranges

_SMALL_CHUNK_BYTES = 2**25


class DaskColumns(Columns):
    """Only the results of the work, and the columns taken, come to the client."""

    is_lazy, streams = True, False

    def __init__(self, array: Any) -> None:
        check_numeric(array.dtype)
        if issparse(meta := array._meta) and meta.format not in ("csc", "csr"):
            # Dask cuts chunks by indexing, which the other formats lack.
            array = array.map_blocks(methodcaller("tocsr"), meta=meta.tocsr())
        if array.ndim == 2 and isnan(array.shape[1]):
            array = array.copy().compute_chunk_sizes()
        if array.ndim == 2 and 0 in array.chunks[1]:
            # Dask cannot pick columns from an array that has many empty chunks.
            array = array.rechunk({1: tuple(filter(None, array.chunks[1])) or -1})
        super().__init__(array.shape)
        self._array = array

    @cached_property
    def n_rows(self) -> int:
        """Count the rows only when asked, so that `transform` computes nothing."""
        if isnan(self._array.shape[0]):
            self._array = self._array.copy().compute_chunk_sizes()
        return self._array.shape[0]

    def each_block(self, work: Work, threads: Threads, n_results: int = 0) -> Results:
        """Run on Dask's scheduler, whose workers take the place of `threads`."""
        dask = sys.modules["dask"]

        rows = np.arange(self.n_rows) if isinstance(self._rows, slice) else self._rows
        array = _with_whole_columns(self._array)
        # As nodes of the graph, these go to each worker once, not with each task.
        shared = dask.delayed(_Parcel(work)), dask.delayed(rows), self.codes
        tasks = [
            dask.delayed(_map_chunk)(chunk, *shared) for chunk in array.to_delayed()[0]
        ]
        return iter(dask.compute(*tasks))

    def select(self, indices: Indices) -> Any:
        array = self._array
        if not issparse(array._meta) or not len(indices):
            return array[:, indices]
        # Dask would join the pieces as COO matrices, and then fail to index those.
        starts = np.cumsum([0, *array.chunks[1]])
        owners = np.searchsorted(starts, indices, side="right") - 1
        pieces = [
            array.blocks[:, int(owner)].map_blocks(
                itemgetter((slice(None), own)),
                chunks=(array.chunks[0], (len(own),)),
                meta=array._meta,
            )
            for owner in np.unique(owners)
            for own in [indices[owners == owner] - starts[owner]]
        ]
        return sys.modules["dask.array"].concatenate(pieces, 1, True)

    def _numbers(self, indices: Indices) -> NDArray[Any]:
        ascending, places = np.unique(indices, return_inverse=True)
        try:
            chosen = self.select(ascending).compute()
        except TypeError as error:
            if "subscriptable" not in str(error):
                raise
            raise TypeError(
                "Dask cannot index the chunks of X, as happens with a coo_matrix. Pass "
                "X.map_blocks(scipy.sparse.csr_matrix)."
            ) from error
        return in_memory(chosen, self.codes)._numbers(places)[self._rows]


class _Parcel:
    """Work that travels as one pickle.

    Dask would leave its arrays where they lie in a message, which may be unaligned.
    """

    def __init__(self, work: Work) -> None:
        self.work = work

    def __getstate__(self) -> bytes:
        import cloudpickle  # Dask requires it.

        return cloudpickle.dumps(self.work)

    def __setstate__(self, state: bytes) -> None:
        self.work = pickle.loads(state)


def _with_whole_columns(array: Any) -> Any:
    """Join the rows, and split the columns so that chunks do not grow large.

    Chunks that fit a worker before still do. Chunks of columns are never merged,
    so that a new chunk needs only the old ones above and below each other.
    """
    if array.numblocks[0] == 1:
        return array
    limit = max(prod(array.chunksize) * array.itemsize, _SMALL_CHUNK_BYTES)
    widest = max(limit // (array.shape[0] * array.itemsize), 1)
    spans = (span for width in array.chunks[1] for span in ranges(width, widest))
    widths = tuple(span.stop - span.start for span in spans)
    # Without the limit, Dask merges chunks up to 128 MiB on the way.
    return array.rechunk((-1, widths), block_size_limit=limit)


def _map_chunk(
    chunk: Any, parcel: _Parcel, rows: Indices, codes: MissingCodes
) -> NDArray[Any]:
    columns = in_memory(chunk, codes)
    columns.prepare(rows)
    return columns.map_blocks(parcel.work, Threads(1))
