"""A temporary copy of an X that is stored by rows, from which columns can be read.

Where each chunk of X holds whole rows, any column costs a pass over all of X, and a fit
asks for columns dozens of times. So X is read once, and written to a file in which a
few columns can be reached without the others.
"""

import errno
import shutil
import tempfile
import weakref
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe._columns.arrays import checked_by_columns
from fkrfe._data import Indices, issparse

_STRIP_BYTES = 64  # of one row in a strip: a cache line
_SHARE_OF_DISK = 0.5  # of the temporary folder's free space, which a spool may take


class _Place(NamedTuple):
    """Where an array lies in the file."""

    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]


class Spool:
    """Consecutive *bands* of rows, in a nameless file that ends with this object.

    A dense band is cut into strips of a few columns, (n_strips, height, width), which
    is much quicker than transposing it. A sparse band is kept as the arrays of CSC.
    Making a spool or writing to it raises OSError if there is no room.
    """

    def __init__(self, n_columns: int, expected_bytes: float) -> None:
        self.n_bytes = 0
        self._n_columns = n_columns
        self._room = _SHARE_OF_DISK * shutil.disk_usage(tempfile.gettempdir()).free
        self._require_room(expected_bytes)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._bands: dict[int, tuple[int, list[_Place]]] = {}  # height and arrays
        self._lock = Lock()

    def write(self, number: int, band: Any) -> None:
        """Add an array or a SciPy matrix as a band. They may come in any order."""
        if not band.shape[0]:
            return
        if issparse(band):
            band = checked_by_columns(band)
            arrays = [band.data, band.indices, band.indptr]
        else:
            arrays = [_cut_into_strips(band)]
        with self._lock:
            self._bands[number] = band.shape[0], [*map(self._append, arrays)]

    def read(self, columns: Indices) -> Any:
        """Read all the rows of some rising columns, as an array or a CSC array."""
        is_range = columns[-1] - columns[0] + 1 == len(columns)
        parts = []
        for _, (height, places) in sorted(self._bands.items()):
            arrays = [*map(self._map, places)]
            if len(arrays) == 1:
                parts.append(_read_strips(arrays[0], columns, is_range))
                continue
            band = scipy.sparse.csc_array((*arrays,), shape=(height, self._n_columns))
            parts.append(band[:, columns])
        if any(map(issparse, parts)):
            return scipy.sparse.vstack([*map(scipy.sparse.csc_array, parts)], "csc")
        return np.concatenate(parts)

    def _require_room(self, n_bytes: float) -> None:
        if n_bytes > self._room:
            raise OSError(errno.ENOSPC, "The temporary folder has no room for X.")

    def _append(self, array: NDArray[Any]) -> _Place:
        offset = self.n_bytes + -self.n_bytes % _STRIP_BYTES
        self._require_room(offset + array.nbytes)
        self._file.seek(offset)
        self._file.write(np.ascontiguousarray(array).data)
        self._file.flush()
        self.n_bytes = offset + array.nbytes
        return _Place(offset, array.dtype, array.shape)

    def _map(self, place: _Place) -> NDArray[Any]:
        """Map one array at a time, so that the file never counts as resident memory."""
        if not all(place.shape):
            return np.empty(place.shape, place.dtype)
        mapped = np.memmap(self._file, place.dtype, "r", place.offset, place.shape)
        return np.asarray(mapped)


def _cut_into_strips(band: NDArray[Any]) -> NDArray[Any]:
    """Rearrange (height, p) values as (n_strips, height, width), padded with zeros."""
    height, n_columns = band.shape
    width = min(_STRIP_BYTES // band.itemsize, n_columns)
    n_full, n_left = divmod(n_columns, width)
    strips = np.zeros((n_full + (n_left > 0), height, width), band.dtype)
    full, left = np.hsplit(band, [n_full * width])
    strips[:n_full] = full.reshape(height, n_full, width).transpose(1, 0, 2)
    strips[n_full:, :, :n_left] = left
    return strips


def _read_strips(
    strips: NDArray[Any], columns: Indices, is_range: bool
) -> NDArray[Any]:
    """Copy some rising columns out of a dense band: (height, len(columns))."""
    height, width = strips.shape[1:]
    owners, places = np.divmod(columns, width)
    if not is_range:
        return strips[owners, :, places].T
    rows = np.array(strips[owners[0] : owners[-1] + 1].transpose(1, 0, 2), order="C")
    return rows.reshape(height, -1)[:, places[0] : places[0] + len(columns)]
