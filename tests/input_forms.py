"""The same numbers in every form that X can take."""

import pickle
import warnings
from uuid import uuid4

import cloudpickle
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr
import zarr
from scipy import sparse

from fkrfe._columns.reading import open_columns


def small_integers(n_rows=40, n_columns=70, seed=0):
    """Numbers that every dtype holds exactly, half of them zeros."""
    rng = np.random.default_rng(seed)
    shape = n_rows, n_columns
    return (rng.integers(1, 100, shape) * (rng.random(shape) < 0.5)).astype(float)


def named(X):
    return {f"c{j}": X[:, j] for j in range(X.shape[1])}


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def unaligned(X):
    out = np.zeros(X.nbytes + 1, np.uint8)[1:].view(X.dtype).reshape(X.shape)
    out[:] = X
    return out


def sent(value, offset):
    """Pickle as Dask does, which leaves arrays at any offset in a message."""
    buffers = []
    data = cloudpickle.dumps(value, 5, buffer_callback=buffers.append)
    moved = [memoryview(bytes(offset) + part.raw())[offset:] for part in buffers]
    return pickle.loads(data, buffers=moved)


def matrix(X):
    with warnings.catch_warnings(action="ignore", category=PendingDeprecationWarning):
        return np.matrix(X)


def pandas_of(*dtypes):
    def convert(X):
        frame = pd.DataFrame(named(X))
        return frame.astype({c: dtypes[j % len(dtypes)] for j, c in enumerate(frame)})

    return convert


def polars_of(*dtypes):
    def convert(X):
        frame = pl.DataFrame(named(X), nan_to_null=True)
        return frame.cast(
            {c: dtypes[j % len(dtypes)] for j, c in enumerate(frame.columns)}
        )

    return convert


def arrow(X):
    table = pa.table({k: pa.array(v, from_pandas=True) for k, v in named(X).items()})
    return pa.concat_tables([table[:7], table[7:]])


def untidy(container):
    """Each value as two halves and a stored zero, in shuffled order."""

    def convert(X):
        tidy = container(X)
        lines = np.repeat(np.arange(len(tidy.indptr) - 1), np.diff(tidy.indptr))
        shuffle = np.random.default_rng(0).random(3 * tidy.nnz)
        order = np.lexsort([shuffle, np.tile(lines, 3)])
        data = np.concatenate([tidy.data / 2, tidy.data / 2, np.zeros(tidy.nnz)])
        parts = data[order], np.tile(tidy.indices, 3)[order], 3 * tidy.indptr
        return container(parts, shape=X.shape)

    return convert


def stored_zeros(X):
    full = sparse.csc_array(np.ones(X.shape))
    full.data[:] = X.ravel(order="F")
    return full


def dask_of_unknown_size(X):
    array = da.from_array(np.vstack([X, X]), chunks=(15, 30))
    return array[da.arange(2 * len(X), chunks=15) < len(X)]


def dask_of_unknown_width(X):
    return dask_of_unknown_size(X.T).T


def hdf5(X, **options):
    file = h5py.File(uuid4().hex, "w", driver="core", backing_store=False)
    return file.create_dataset("X", data=X, **options)


def zarr_of(*chunks):
    return lambda X: zarr.create_array({}, data=X, chunks=chunks)


# These hold any float64, NaN included.
FLOAT_FORMS = {
    "list": lambda X: X.tolist(),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
    "read-only": read_only,
    "unaligned": unaligned,
    "byte-swapped": lambda X: X.astype(X.dtype.newbyteorder()),
    "longdouble": lambda X: X.astype(np.longdouble),
    "object": lambda X: X.astype(object),
    "object with None": lambda X: np.where(np.isnan(X), None, X),
    "masked": lambda X: np.ma.array(np.where(np.isnan(X), 7, X), mask=np.isnan(X)),
    "matrix": matrix,
    "pandas": lambda X: pd.DataFrame(X, columns=list(named(X))),
    "pandas integer names": lambda X: pd.DataFrame(X).rename(columns=lambda j: 99 - j),
    "pandas mixed names": lambda X: pd.DataFrame(X).rename(columns={0: "first"}),
    "pandas repeated names": lambda X: pd.DataFrame(X, columns=["a"] * X.shape[1]),
    "pandas nullable": pandas_of("Float64", "float64[pyarrow]", object, "float64"),
    "pandas sparse": pandas_of(pd.SparseDtype(float, 0), pd.SparseDtype(float)),
    "polars": polars_of(pl.Float64),
    "arrow": arrow,
    "arrow batch": lambda X: pa.record_batch(named(X)),
    "csc": sparse.csc_array,
    "csr matrix": sparse.csr_matrix,
    "coo": sparse.coo_array,
    "lil": sparse.lil_matrix,
    "untidy csc": untidy(sparse.csc_matrix),
    "untidy csr": untidy(sparse.csr_array),
    "stored zeros": stored_zeros,
    "hdf5": hdf5,
    "hdf5 chunks": lambda X: hdf5(X, chunks=True, compression="gzip"),
    "zarr": zarr_of(15, 30),
    "xarray": lambda X: xr.DataArray(
        X, {"band": 2.5 * np.arange(X.shape[1])}, ("row", "band")
    ),
    "dask columns": lambda X: da.from_array(X, chunks=(-1, 30)),
    "dask rows": lambda X: da.from_array(X, chunks=(15, -1)),
    "dask empty chunks": lambda X: da.from_array(X, (-1, (0,) * 80 + X.shape[1:])),
    "dask unknown size": dask_of_unknown_size,
    "dask unknown width": dask_of_unknown_width,
    "dask sparse": lambda X: da.from_array(X, (15, 30)).map_blocks(sparse.csr_matrix),
}

# These hold `small_integers`.
INTEGER_FORMS = {
    **{
        dtype: lambda X, dtype=dtype: X.astype(dtype)
        for dtype in ["i1", "u1", ">i2", "i4", "i8", "u8", "f2", "f4", ">f4"]
    },
    "pandas mixed": pandas_of("int8", "float32", "Int64", "uint16", "int32[pyarrow]"),
    "polars mixed": polars_of(
        pl.Int8, pl.Float32, pl.UInt64, pl.Int128, pl.Decimal(9, 2)
    ),
    "csc int8": lambda X: sparse.csc_array(X.astype(np.int8)),
    "dask int8": lambda X: da.from_array(X.astype(np.int8), chunks=(15, 30)),
}

# These hold zeros and ones.
BOOLEAN_FORMS = {
    "bool": lambda X: X.astype(bool),
    "pandas bool": pandas_of(bool, "boolean", "bool[pyarrow]", float),
    "polars bool": polars_of(pl.Boolean),
    "arrow bool": lambda X: pa.table(named(X.astype(bool))),
    "csr bool": lambda X: sparse.csr_array(X.astype(bool)),
}

FORMS = FLOAT_FORMS | INTEGER_FORMS | BOOLEAN_FORMS


def example(form):
    """Return float64 numbers that suit a form, and the same numbers in that form."""
    X = small_integers()
    if form in BOOLEAN_FORMS:
        X = np.sign(X)
    elif form in FLOAT_FORMS:
        X *= np.random.default_rng(1).normal(size=X.shape)
        X[::3, 5], X[:, 6], X[3, 7], X[4, 7] = np.nan, np.nan, np.inf, -np.inf
    return X, FORMS[form](X)


def read_columns(X):
    """Validate X alone."""
    columns = open_columns(X)
    columns.prepare()
    return columns
