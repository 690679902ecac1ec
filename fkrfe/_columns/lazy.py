"""X that is not in memory: in an HDF5 or Zarr file, or in a Dask array."""

import pickle
import sys
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain, pairwise, product
from math import ceil, isnan, prod
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe._columns import cluster
from fkrfe._columns.arrays import as_plain_piece, open_piece
from fkrfe._columns.base import Columns, Results, Summands, Work, gather
from fkrfe._columns.spool import Spool
from fkrfe._columns.sums import (
    MOST_VALUES,
    Band,
    NotSummableError,
    Tally,
    add_tallies,
    narrowed,
)
from fkrfe._columns.values import MissingCodes, check_numeric, for_kernels, is_instance
from fkrfe._data import Indices, issparse
from fkrfe._threads import Threads, ranges

_TILE = 2**21  # bytes that are asked for at once, unless one chunk is larger
_N_SLABS = 10  # X is read from its file in at least this many slabs.
_WIDEST_SLAB = 2**30  # bytes
_N_PARTS = 32  # X goes to a spool, and comes back, in about this many parts.
_LARGEST_PART = 2**27  # bytes
_SMALL_CHUNK_BYTES = 2**25  # A chunk of a Dask array may always grow so large.
_SMALL_SUMS_BYTES = 2**27  # Sums may take this much, unless a worker has a limit.
_STRIP = 2**20  # bytes that are summed at once, in the cache
_USUAL_VALUES = 3  # in a column of few values, as in genotypes


def is_stored(X: Any) -> bool:
    """Tell an array or sparse matrix of numbers in an HDF5 or Zarr file."""
    if is_instance(X, "anndata.abc", "CSRDataset", "CSCDataset"):
        return True
    is_hdf5 = is_instance(X, "h5py", "Dataset")
    if is_hdf5 and not X:
        raise ValueError("X is in an HDF5 file that has been closed. Open it again.")
    is_dense = is_hdf5 or is_instance(X, "zarr", "Array")
    return is_dense and (X.dtype.kind in "biuf" or X.ndim != 2)


class LazyColumns(Columns):
    """Columns that are slow to reach.

    If X is stored by rows, a screen adds up the sums of its chunks, or else spools it.
    A *slab* is all the rows of some columns, which are in memory at once.
    """

    is_lazy = True
    _may_add_up = True  # until a screen has had to give that up

    def map_sums(
        self, work: Work, summands: Callable[[], Summands], threads: Threads
    ) -> NDArray[Any]:
        # A selection asks for scattered columns dozens of times, and so needs the spool
        # anyway. Its screens then read that, at 0.7 ns for a genotype. Adding up takes
        # 1.5 ns, and would read X again for each screen.
        can_add_up = self._may_add_up and self._is_by_rows
        if can_add_up and (self._is_screened_once or self._spool is None):
            with suppress(NotSummableError):
                results = self._each_sum(work, narrowed(summands()), threads)
                return gather(results, self.n_columns)
            self._may_add_up = False
        return self.map_blocks(work, threads)

    def each_block(self, work: Work, threads: Threads, n_results: int = 0) -> Results:
        if (spool := self._spool) is None:
            return self._each_block_in_place(work, threads, n_results)
        width = int(self.n_columns * _part_bytes(spool.n_bytes) / spool.n_bytes)
        return self._each_slab(spool.read, max(width, 1), work, threads, n_results)

    @property
    @abstractmethod
    def _is_by_rows(self) -> bool:
        """Whether a pass over whole columns would reread or shuffle the chunks."""

    @abstractmethod
    def _each_sum(self, work: Work, summands: Summands, threads: Threads) -> Results:
        """Do as `each_block` on the sums of `summands`, or raise `NotSummableError`."""

    @abstractmethod
    def _each_block_in_place(
        self, work: Work, threads: Threads, n_results: int
    ) -> Results:
        """Do as `each_block`, on X itself."""

    @abstractmethod
    def _fetch(self, ascending: Indices) -> Any:
        """Bring all the rows of some columns into memory, from X itself."""

    @abstractmethod
    def _copy_to_spool(self) -> Spool | None:
        """Read X once into a spool, unless its chunks suit columns as they are."""

    @cached_property
    def _spool(self) -> Spool | None:
        with suppress(OSError):  # Without room for a copy, X is read again and again.
            return self._copy_to_spool()
        return None

    def _plan_bands(
        self,
        summands: Summands,
        edges: Indices,
        width: int,
        itemsize: float,
        room: float,
    ) -> Iterator[tuple[slice, Band]]:
        """Yield the range of the chunks and the `Band`, for each band with kept rows.

        The chunks lie between the rows `edges`, and are at most `width` wide. A band is
        enough of them to outweigh its sums, and to show if a column has too many
        values. Its sums take at most `room` bytes.
        """
        # Each distinct value of a column is stored as a float, beside its sums.
        value_bytes = 8 + summands.shape[1] * summands.dtype.itemsize
        column_bytes = max(_USUAL_VALUES * value_bytes, (MOST_VALUES + 1) * itemsize)
        if width * column_bytes > room:
            raise NotSummableError
        most_values = min(int(room / (width * value_bytes)), MOST_VALUES)
        height = int(np.diff(edges).max())
        n_stacked = ceil(column_bytes / (height * itemsize))
        strip_width = int(_STRIP / (n_stacked * height * max(itemsize, 1)))
        strip_width = min(max(strip_width, 16), width)
        kept = np.arange(edges[-1])[self._rows]
        for chunks in ranges(len(edges) - 1, n_stacked):
            start, stop = kept.searchsorted(edges[[chunks.start, chunks.stop]])
            if start < stop:
                rows, own = kept[start:stop] - edges[chunks.start], summands[start:stop]
                yield chunks, Band(rows, own, self.codes, strip_width, most_values)

    def _each_slab(
        self,
        read: Callable[[Indices], Any],
        width: int,
        work: Work,
        threads: Threads,
        n_results: int,
    ) -> Results:
        def run(span: slice) -> Results:
            slab = open_piece(read(np.arange(span.start, span.stop)), self.codes)
            slab.prepare(None if isinstance(self._rows, slice) else self._rows)
            yield from slab.each_block(work, threads, n_results)

        return chain.from_iterable(map(run, ranges(self.n_columns, width)))

    def _numbers(self, indices: Indices) -> NDArray[Any]:
        ascending, places = np.unique(indices, return_inverse=True)
        spool = vars(self).get("_spool")  # if a screen has made it
        chosen = self._fetch(ascending) if spool is None else spool.read(ascending)
        return open_piece(chosen, self.codes)._numbers(places)[self._rows]


def _part_bytes(n_bytes: float) -> float:
    return min(max(n_bytes / _N_PARTS, _TILE), _LARGEST_PART)


class StoredColumns(LazyColumns):
    """A dense array or a sparse matrix in a file. Only the calling thread reads it.

    A *tile* is a few whole chunks of the file, which are asked for at once.
    """

    def __init__(self, array: Any) -> None:
        super().__init__(array.shape)
        n, p = array.shape
        self._array = array
        self._format = getattr(array, "format", None)  # None if it is dense
        if self._format is None:
            self._itemsize = array.dtype.itemsize
            height, width = map(min, array.chunks or (1, p), (n, p))
        else:
            # A stored value takes 12 bytes with its index. This is the mean for a cell.
            self._itemsize = 12 * max(array.group["data"].shape[0], 1) / (n * p)
            height, width = (1, p) if self._format == "csr" else (n, 1)
        self._n_bytes = n * p * self._itemsize
        # A tile is some whole chunks, stacked first so that it holds whole columns.
        n_chunks = max(int(_TILE / (height * width * self._itemsize)), 1)
        n_stacked = min(n_chunks, ceil(n / height))
        self._chunk_height = height
        self._tile_height = height * n_stacked
        self._tile_width = width * (n_chunks // n_stacked)

    def select(self, indices: Indices) -> Any:
        ascending, places = np.unique(indices, return_inverse=True)
        values = self._fetch(ascending)
        return values if np.array_equal(ascending, indices) else values[:, places]

    def select_rows(self, rows: Indices) -> Any:
        """Read some rows, with all their columns."""
        ascending, places = np.unique(rows, return_inverse=True)
        return self._read(ascending, np.arange(self.n_columns))[places]

    def _each_block_in_place(
        self, work: Work, threads: Threads, n_results: int
    ) -> Results:
        return self._each_slab(self._fetch, self._slab_width, work, threads, n_results)

    def _fetch(self, ascending: Indices) -> Any:
        return self._read(np.arange(self.shape[0]), ascending)

    def _each_sum(self, work: Work, summands: Summands, threads: Threads) -> Results:
        edges, p = self._part_edges, self.n_columns
        room = np.clip(self._n_bytes / _N_SLABS, _SMALL_SUMS_BYTES, _WIDEST_SLAB)
        totals: list[Tally] = []
        for parts, band in self._plan_bands(summands, edges, p, self._itemsize, room):
            chunk = self._array[edges[parts.start] : edges[parts.stop]]
            tallies = band.tally([chunk], threads)
            add = partial(add_tallies, most_values=band.most_values)
            totals = [*map(add, totals, tallies)] if totals else [*tallies]
        return threads.map(lambda total: work(total.as_block(self.n_rows)), totals)

    def _copy_to_spool(self) -> Spool | None:
        if not self._is_by_rows:
            return None
        spool = Spool(self.n_columns, self._n_bytes)
        for number, (start, stop) in enumerate(pairwise(self._part_edges)):
            spool.write(number, self._array[start:stop])
        return spool

    @property
    def _is_by_rows(self) -> bool:
        return self._slab_width < min(self._tile_width, self.n_columns)

    @property
    def _part_edges(self) -> Indices:
        """The rows at which X is cut to be read from top to bottom, in whole chunks."""
        n, p = self.shape
        chunk_bytes = self._chunk_height * p * self._itemsize
        n_stacked = max(int(_part_bytes(self._n_bytes) / chunk_bytes), 1)
        return np.append(np.arange(0, n, self._chunk_height * n_stacked), n)

    @property
    def _slab_width(self) -> int:
        """Take a column of tiles at a time, or a part if that is too much of X."""
        size = min(self._n_bytes / _N_SLABS, _WIDEST_SLAB)
        most = int(max(size, _TILE) / (self.shape[0] * self._itemsize))
        return min(self._tile_width, max(most, 1))

    def _read(self, rows: Indices, columns: Indices) -> Any:
        """Read rising rows and columns, and touch each tile at most once."""
        shape = len(rows), len(columns)
        row_runs = _runs(rows, self._tile_height)
        column_runs = _runs(columns, self._tile_width)
        if self._format is None:
            values = np.empty(shape, self._array.dtype)
            for down, across in product(row_runs, column_runs):
                values[down, across] = self._read_tile(rows[down], columns[across])
            return values
        if not prod(shape):
            return scipy.sparse.csr_matrix(shape, dtype=self._array.dtype)
        parts = [
            [self._read_tile(rows[down], columns[across]) for across in column_runs]
            for down in row_runs
        ]
        return scipy.sparse.bmat(parts, self._format)

    def _read_tile(self, rows: Indices, columns: Indices) -> Any:
        """Ask the file for the range around some cells of a tile, and pick those."""
        row_range, row_places = _around(rows)
        column_range, column_places = _around(columns)
        if self._format == "csr":
            return self._array[row_range][row_places][:, columns]
        if self._format == "csc":
            return self._array[:, column_range][:, column_places][rows]
        return self._array[row_range, column_range][row_places][:, column_places]


def _runs(ascending: Indices, size: int) -> list[slice]:
    """Cut positions into those that share a tile."""
    starts = np.flatnonzero(np.diff(ascending // size, prepend=-1)).tolist()
    return [slice(start, stop) for start, stop in pairwise([*starts, len(ascending)])]


def _around(ascending: Indices) -> tuple[slice, Indices | slice]:
    """Return the range that holds some positions, and their places in it."""
    first, stop = int(ascending[0]), int(ascending[-1]) + 1
    is_whole = stop - first == len(ascending)
    return slice(first, stop), slice(None) if is_whole else ascending - first


class DaskColumns(LazyColumns):
    """Only the results of the work, and the columns taken, come to the client.

    The exception is an array whose chunks hold whole rows, if the client spools it.
    """

    streams = False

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

    def _each_block_in_place(
        self, work: Work, threads: Threads, n_results: int
    ) -> Results:
        """Run on Dask's scheduler, whose workers take the place of `threads`."""
        dask = sys.modules["dask"]

        rows = np.arange(self.n_rows) if isinstance(self._rows, slice) else self._rows
        array = _with_whole_columns(self._array)
        # As nodes of the graph, these go to each worker once, not with each task.
        parcel, shared_rows = dask.delayed(_Parcel(work)), dask.delayed(rows)
        tasks = [
            dask.delayed(_map_chunk)(chunk, parcel, shared_rows, self.codes)
            for chunk in array.to_delayed()[0]
        ]
        return iter(cluster.compute(tasks, _chunk_bytes(array)))

    @property
    def _is_by_rows(self) -> bool:
        return self._array.numblocks[0] > 1

    def _each_sum(self, work: Work, summands: Summands, threads: Threads) -> Results:
        """Sum each band on a worker, and add up each column of chunks in a tree.

        Each band reports whether it has failed. So the first with too many values ends
        the pass, and no worker logs an error for it.
        """
        delayed = sys.modules["dask"].delayed
        array, chunk_bytes = self._array, _chunk_bytes(self._array)
        array = array.rechunk({0: tuple(filter(None, array.chunks[0]))})
        edges, width = np.cumsum([0, *array.chunks[0]]), array.chunksize[1]
        room = max(chunk_bytes, cluster.room_for_result(_SMALL_SUMS_BYTES))
        bands = [*self._plan_bands(summands, edges, width, array.itemsize, room)]
        most_values = bands[0][1].most_values
        parcels = [(span, delayed(_Parcel(band.tally))) for span, band in bands]
        parcel, results = delayed(_Parcel(work)), []
        checks: list[Any] = []
        for chunks in array.to_delayed().T:
            nodes = [delayed(_tally)(own, *chunks[span]) for span, own in parcels]
            checks.extend(map(delayed(bool), nodes))
            # Each pair of nodes adds one to the list, whose last is then the root.
            for first in range(0, 2 * len(parcels) - 2, 2):
                nodes.append(delayed(_add)(*nodes[first : first + 2], most_values))
            results.append(delayed(_finish)(nodes[-1], parcel, self.n_rows))
        found = {}

        def receive(position: int, result: Any) -> None:
            if result is False or result is None:
                raise NotSummableError
            found[position] = result

        cluster.stream([*results, *checks], receive, chunk_bytes)
        return (found[position] for position in range(len(results)))

    def select(self, indices: Indices) -> Any:
        array = self._array
        if not issparse(array._meta) or not len(indices):
            return array[:, indices]
        # Dask would join the pieces as COO matrices, and then fail to index those.
        starts = np.cumsum([0, *array.chunks[1]])
        owners = np.searchsorted(starts, indices, side="right") - 1
        within = {k: indices[owners == k] - starts[k] for k in np.unique(owners)}
        pieces = [
            array.blocks[:, int(owner)].map_blocks(
                itemgetter((slice(None), places)),
                chunks=(array.chunks[0], (len(places),)),
                meta=array._meta,
            )
            for owner, places in within.items()
        ]
        concatenate = sys.modules["dask.array"].concatenate
        return concatenate(pieces, axis=1, allow_unknown_chunksizes=True)

    def _copy_to_spool(self) -> Spool | None:
        n_down, n_across = self._array.numblocks
        if n_across > 1 or n_down == 1 or not cluster.can_stream():
            return None
        array, codes = self._array, self.codes
        is_dense = isinstance(array._meta, np.ndarray)
        spool = Spool(self.n_columns, array.nbytes if is_dense else 0)

        def receive(number: int, chunk: Any) -> None:
            if isinstance(chunk, np.ma.MaskedArray):
                chunk = for_kernels(chunk, codes)
            spool.write(number, as_plain_piece(chunk))

        cluster.stream(array.to_delayed()[:, 0], receive, _chunk_bytes(array))
        return spool

    def _fetch(self, ascending: Indices) -> Any:
        try:
            chosen, chunk_bytes = self.select(ascending), _chunk_bytes(self._array)
            return cluster.compute([chosen], chunk_bytes)[0]
        except TypeError as error:
            if "subscriptable" not in str(error):
                raise
            raise TypeError(
                "Dask cannot index the chunks of X, as happens with a coo_matrix. Pass "
                "X.map_blocks(scipy.sparse.csr_matrix)."
            ) from error


class _Parcel:
    """Work that travels as one pickle.

    Dask would leave its arrays where they lie in a message, which may be unaligned.
    """

    def __init__(self, work: Callable[..., Any]) -> None:
        self.work = work

    def __getstate__(self) -> bytes:
        import cloudpickle  # Dask requires it.

        return cloudpickle.dumps(self.work)

    def __setstate__(self, state: bytes) -> None:
        self.work = pickle.loads(state)


def _chunk_bytes(array: Any) -> int:
    """Return the size of the largest chunk, or for a sparse one of its dense form."""
    return int(prod(array.chunksize) * array.itemsize)


def _with_whole_columns(array: Any) -> Any:
    """Join the rows, and split the columns so that chunks do not grow large.

    Chunks that fit a worker before still do. Chunks of columns are never merged,
    so that a new chunk needs only the old ones above and below each other.
    """
    if array.numblocks[0] == 1:
        return array
    limit = max(_chunk_bytes(array), _SMALL_CHUNK_BYTES)
    widest = max(limit // (array.shape[0] * array.itemsize), 1)
    spans = (span for width in array.chunks[1] for span in ranges(width, widest))
    widths = tuple(span.stop - span.start for span in spans)
    # Without the limit, Dask merges chunks up to 128 MiB on the way.
    return array.rechunk((-1, widths), block_size_limit=limit)


def _tally(parcel: _Parcel, *chunks: Any) -> list[Tally]:
    """Tally each strip of a band, in a worker. No tallies mean too many values."""
    with suppress(NotSummableError):
        return [*parcel.work(chunks, Threads(1))]
    return []


def _add(upper: list[Tally], lower: list[Tally], most_values: int) -> list[Tally]:
    """Add up two bands' tallies, strip by strip. A failure of either is passed on."""
    with suppress(NotSummableError):
        return [*map(partial(add_tallies, most_values=most_values), upper, lower)]
    return []


def _finish(totals: list[Tally], parcel: _Parcel, n_rows: int) -> NDArray[Any] | None:
    """Do the work on the totals of each strip, unless there are none."""
    results = [parcel.work(total.as_block(n_rows)) for total in totals]
    return np.concatenate(results) if results else None


def _map_chunk(
    chunk: Any, parcel: _Parcel, rows: Indices, codes: MissingCodes
) -> NDArray[Any]:
    """Do the work on one chunk of whole columns, in a worker."""
    columns = open_piece(chunk, codes)
    columns.prepare(rows)
    return columns.map_blocks(parcel.work, Threads(1))
