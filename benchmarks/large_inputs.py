"""Measure the time and the extra memory of a fit on large inputs.

    python benchmarks/large_inputs.py [--quick] [--folder DIR] [CASE ...]

Extra memory is the most that `fit_transform` adds to the resident size of the process,
also as a share of the input's own size. A Dask case also gives the largest resident
size that a worker reached. Both need Linux.
The full run needs 2 GB of memory and 10 GB in a temporary folder, which it removes.

Two more cases run only when they are named, and each times one fit. "biobank" has
100,000 x 100,000 genotypes and covariates, in a Zarr array that takes 10 GB of that
folder. "atlas" has 500,000 x 20,000 cells in a backed CSR matrix, and takes 8 GB.
With --quick, they have a tenth of the rows.

The case "rows" also runs only when it is named. It times the filter on 10,000 x 100,000
genotypes in chunks of rows, and counts the bytes that it reads and writes. It does the
same for an earlier release, if FKRFE_BASELINE is set as README.md describes.
"""

import argparse
import platform
import re
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import baseline
from fkrfe import FKRFE, KolmogorovFilter, simd_level
from speed import studies
from speed.memory import extra_peak, peak_bytes
from speed.studies import Study
from speed.timing import cpu_seconds

SELECTORS = {
    "filter": KolmogorovFilter(random_state=0),
    "FKRFE": FKRFE(random_state=0),
}
N_TRUE = 3
WORKER_BYTES = 600 * 10**6


def true_columns(n_columns):
    return np.sort(np.random.default_rng(0).choice(n_columns, N_TRUE, replace=False))


def response(signal):
    signal = np.asarray(signal, dtype=float)
    noise = np.random.default_rng(1).normal(size=len(signal))
    return (signal / signal.std(axis=0)).sum(axis=1) + 0.1 * noise


def genotypes(n_rows, n_columns, seed):
    return np.random.default_rng(seed).integers(3, size=(n_rows, n_columns), dtype="i1")


@contextmanager
def frame(scale, folder, *, fragmented=False):
    """A float32 frame in one array, or in one for each column as from `read_csv`."""
    values = np.random.default_rng(2).random((330_000 // scale, 72), dtype=np.float32)
    names = [f"probe_{index}" for index in range(len(values))]
    if fragmented:
        X = pd.DataFrame(dict(zip(names, values, strict=True)), copy=False)
    else:
        X = pd.DataFrame(values.T, columns=names, copy=False)
    yield X, response(values[true_columns(len(values))].T), values.nbytes, None


@contextmanager
def memmap(scale, folder):
    shape, path = (500, 1_000_000 // scale), folder / "genotypes.bin"
    with path.open("wb") as file:
        for row in range(shape[0]):
            genotypes(1, shape[1], seed=row).tofile(file)
    X = np.memmap(path, np.int8, "r", shape=shape)
    X.max()  # Mapped pages count as resident, and are the input's own.
    yield X, response(X[:, true_columns(shape[1])]), X.nbytes, None


@contextmanager
def counts(scale, folder, *, layout):
    """Counts with 2% non-zeros: one in each run of 50 rows."""
    shape, rng = (2000, 500_000 // scale), np.random.default_rng(2)
    rows = rng.integers(50, size=(shape[1], 40), dtype=np.int32)
    rows += np.arange(0, 2000, 50, dtype=np.int32)
    starts = np.arange(0, rows.size + 1, 40, dtype=np.int32)
    values = rng.integers(1, 6, rows.size).astype(np.float64)
    X = sparse.csc_array((values, rows.ravel(), starts), shape=shape).asformat(layout)
    size = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
    yield X, response(X[:, true_columns(shape[1])].toarray()), size, None


@contextmanager
def zarr_array(scale, folder, *, by_rows=False):
    """Genotypes on disk that outweigh the memory of both workers together."""
    import dask.array as da
    import zarr
    from distributed import Client, LocalCluster

    shape, path = (2000, 1_000_000 // scale), folder / "genotypes.zarr"
    chunks = (20, shape[1]) if by_rows else (shape[0], 10_000)
    stored = zarr.create_array(
        path, shape=shape, chunks=chunks, dtype="i1", compressors=None
    )
    for seed, block in enumerate(np.ndindex(stored.cdata_shape)):
        stored.blocks[block] = genotypes(*chunks, seed)
    y = response(stored.oindex[:, true_columns(shape[1])])
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=WORKER_BYTES,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=folder,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield da.from_zarr(path), y, stored.nbytes, client


@contextmanager
def stored(scale, folder, *, kind, chunks):
    """float32 on disk, which is passed as it is."""
    import h5py
    import zarr

    values = np.random.default_rng(2).random((500, 200_000 // scale), np.float32)
    y, size = response(values[:, true_columns(values.shape[1])]), values.nbytes
    if kind == "zarr":
        yield zarr.create_array(folder / "X", data=values, chunks=chunks), y, size, None
        return
    with h5py.File(folder / "X.h5", "w") as file:
        yield file.create_dataset("X", data=values, chunks=chunks), y, size, None


CASES = {
    "frame": frame,
    "frame-fragmented": partial(frame, fragmented=True),
    "memmap": memmap,
    "csc": partial(counts, layout="csc"),
    "csr": partial(counts, layout="csr"),
    "hdf5": partial(stored, kind="hdf5", chunks=None),
    "hdf5-tiles": partial(stored, kind="hdf5", chunks=(100, 1000)),
    "zarr": partial(stored, kind="zarr", chunks=(500, 2000)),
    "dask-columns": zarr_array,
    "dask-rows": partial(zarr_array, by_rows=True),
}


def measure(selector, X, y):
    """Return the seconds, the extra bytes, and how many true columns were found."""
    clone(selector).fit(np.eye(30), y[:30])  # This loads the modules.
    start = time.perf_counter()
    with extra_peak(notes := {}):
        selector.fit_transform(X, y)
    seconds, peak = time.perf_counter() - start, notes.get("peak_bytes", np.nan)
    return seconds, peak, selector.get_support()[true_columns(X.shape[1])].sum()


def report(case, scale, folder):
    with CASES[case](scale, folder) as (X, y, size, client):
        for name, selector in SELECTORS.items():
            seconds, peak, found = measure(clone(selector), X, y)
            worker = max(client.run(peak_bytes).values()) if client else None
            cells = [
                case,
                f"{X.shape[0]:,} x {X.shape[1]:,}",
                f"{size / 1e6:,.0f}",
                name,
                f"{seconds:.1f}",
                f"{peak / 1e6:.0f} ({peak / size:.0%})",
                f"{worker / 1e6:.0f}" if worker else "",
                f"{found} of {N_TRUE}",
            ]
            print("|", " | ".join(cells), "|", flush=True)


def biobank(n, folder):
    """Return a study of genotypes in chunks of whole columns, and its selector."""
    import zarr

    p, width = 100_000, 256
    X = zarr.create_array(
        folder / "X", shape=(n, p), chunks=(n, width), dtype="i1", compressors=None
    )
    rng = np.random.default_rng(0)
    true, causal = np.sort(rng.permutation(p)[:50]), []
    for start in range(0, p, width):
        frequencies = rng.uniform(0.05, 0.5, min(width, p - start))
        X[:, start : start + width] = chunk = studies.allele_counts(rng, n, frequencies)
        causal.append(chunk[:, true[true // width == start // width] - start])
    y, covariates = studies.trait(rng, np.hstack(causal), n_covariates=10)
    return Study(X, y, true, covariates), FKRFE(random_state=0)


def atlas(n, folder):
    """Return a study of cells that are stored by rows, and its selector."""
    import anndata as ad
    import h5py

    file, types = h5py.File(folder / "X.h5ad", "w"), []
    for batch in range(10):
        X, y, markers, _ = studies.cells(n // 10, batch=batch)
        types.append(y)
        if batch:
            ad.io.sparse_dataset(file["X"]).append(X)
        else:
            ad.io.write_elem(file, "X", X)
    X = ad.io.sparse_dataset(file["X"])
    return Study(X, np.concatenate(types), markers), FKRFE(40, random_state=0)


def report_study(case, is_quick, folder):
    """Print the CPU seconds and the resident memory that one fit adds."""
    make, n = STUDIES[case]
    (X, y, true, covariates), selector = make(n // 10 if is_quick else n, folder)
    with extra_peak(notes := {}), threadpool_limits(1):
        seconds = cpu_seconds(partial(selector.fit, X, y, covariates=covariates))
    megabytes = notes.get("peak_bytes", 0) / 1e6
    found = studies.describe_found(selector.get_support(), true)
    print(
        f"{case}, {X.shape[0]:,} x {X.shape[1]:,}: {seconds:.0f} s, and "
        f"{megabytes:.0f} MB. True columns: {found}."
    )


STUDIES = {"biobank": (biobank, 100_000), "atlas": (atlas, 500_000)}


def moved_bytes():
    """Return the bytes that this process has read and written so far. Needs Linux."""
    counts = re.findall(r"[rw]char: (\d+)", Path("/proc/self/io").read_text())
    return np.array(counts, float)


def filter_on_rows(path, y, is_dask):
    """Return the cells of a row of the table, for the release that is imported."""
    import dask
    import dask.array as da
    import zarr

    X = da.from_zarr(path) if is_dask else zarr.open_array(path, mode="r")
    selector = KolmogorovFilter(random_state=0)
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        selector.fit(X[:50, :50], y[:50])  # This loads the modules.
        before = moved_bytes()
        with extra_peak(notes := {}):
            seconds = cpu_seconds(partial(selector.fit, X, y))
    n_reads, n_copies = (moved_bytes() - before) / X.nbytes
    figures = seconds, n_reads, n_copies
    megabytes = f"{notes['peak_bytes'] / 1e6:.0f}"
    return [version("fkrfe"), *(f"{figure:.1f}" for figure in figures), megabytes]


def report_rows(is_quick, folder):
    """Print what the filter costs on genotypes in a Zarr array of whole rows."""
    import zarr

    from large_inputs import filter_on_rows  # The earlier release cannot see __main__.

    n, p, height, path = 1000 if is_quick else 10_000, 100_000, 500, folder / "X"
    X = zarr.create_array(
        path, shape=(n, p), chunks=(height, p), dtype="i1", compressors=None
    )
    rng = np.random.default_rng(0)
    frequencies = rng.uniform(0.05, 0.5, p)
    for start in range(0, n, height):
        X[start : start + height] = studies.allele_counts(rng, height, frequencies)
    y = response(X.oindex[:, true_columns(p)])
    print("| Input | Release | CPU seconds | Reads of X | Copies on disk | Extra MB |")
    print("|---" * 6 + "|")
    for name in "Zarr", "Dask":
        arguments = path, y, name == "Dask"
        rows = [filter_on_rows(*arguments)]
        if baseline.is_installed():
            rows.append(baseline.call(filter_on_rows, *arguments))
        for cells in rows:
            print("|", " | ".join([name, *cells]), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    known = [*CASES, *STUDIES, "rows"]
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="1/50 of the columns")
    parser.add_argument("--folder", help="where to make the temporary folder")
    options = parser.parse_args()
    if unknown := set(options.cases) - {*known}:
        parser.error(f"unknown cases: {', '.join(unknown)}")
    print(f"{platform.machine()}, SIMD level {simd_level()}, one thread a process\n")
    cases = options.cases or CASES
    if CASES.keys() & cases:
        print(
            "| Case | Shape | MB | Selector | Seconds | Extra MB | Worker MB | Found |"
        )
        print("|---" * 8 + "|")
    scale = 50 if options.quick else 1
    for case in cases:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            if case == "rows":
                report_rows(options.quick, Path(folder))
            elif case in STUDIES:
                report_study(case, options.quick, Path(folder))
            else:
                report(case, scale, Path(folder))


if __name__ == "__main__":
    main()
