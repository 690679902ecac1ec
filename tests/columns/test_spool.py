"""An X that is stored by rows is read once, into a temporary copy."""

import gc
from collections import Counter

import anndata as ad
import dask.array as da
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_forms import hdf5
from numpy.testing import assert_array_equal
from scipy import sparse

from fkrfe import FKRFE, KolmogorovFilter
from fkrfe._columns import spool
from fkrfe._columns.reading import open_columns
from fkrfe._columns.spool import Spool
from fkrfe._threads import Threads

RNG = np.random.default_rng(0)
X = RNG.binomial(2, 0.2, (60, 150)).astype(np.int8)
Y = X[:, 7] + X[:, 130] + 0.3 * RNG.normal(size=60)


def fit(table):
    return FKRFE(n_estimators=20, random_state=0).fit(table, Y)


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr("fkrfe._columns.lazy._TILE", 1500)


def counted_rows(values, reads):
    """Return a Dask array in chunks of ten rows, which counts the reads of each."""

    def read(chunk, block_id=None):
        reads[block_id] += 1
        return chunk

    return da.from_array(values, (10, -1)).map_blocks(read, meta=values[:0, :0])


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 60), max_size=4),
    st.sets(st.integers(0, 149), min_size=1) | st.just(range(61, 131)),
    st.sampled_from([np.int8, np.float32, np.float64, bool]),
    st.lists(st.sampled_from([np.asarray, sparse.csr_array]), min_size=5, max_size=5),
)
def test_any_bands_give_back_any_columns(cuts, columns, dtype, kinds):
    values, columns = X.astype(dtype), np.array(sorted(columns))
    copy = Spool(150, 0)
    for number, band in reversed([*enumerate(np.split(values, sorted(cuts)))]):
        copy.write(number, kinds[number](band))
    found = copy.read(columns)
    assert found.dtype == dtype
    assert_array_equal(sparse.csc_array(found).toarray(), values[:, columns])


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix])
def test_a_fit_reads_each_chunk_of_rows_once(kind):
    reads = Counter()
    selector = fit(counted_rows(kind(X), reads))
    assert [*reads.values()] == [1] * 6
    assert_array_equal(selector.predict(X), fit(X).predict(X))


@pytest.mark.parametrize("k", [2, "fwe"])  # Only the permutations need the copy.
def test_what_the_chunks_share_is_computed_once(k):
    reads = Counter()
    rows = counted_rows(X, reads)
    KolmogorovFilter(k).fit(rows - rows.min(axis=0), Y)
    assert [*reads.values()] == [1] * 6


def test_a_fit_reads_a_backed_csr_matrix_once(tmp_path, monkeypatch):
    stored = sparse.csr_matrix(X)
    ad.AnnData(stored).write_h5ad(tmp_path / "X.h5ad")
    sizes, read = Counter(), h5py.Dataset.__getitem__

    def counting(self, *key):
        values = read(self, *key)
        sizes[self.name] += np.size(values)
        return values

    with h5py.File(tmp_path / "X.h5ad") as file:
        backed = ad.io.sparse_dataset(file["X"])
        monkeypatch.setattr(h5py.Dataset, "__getitem__", counting)
        selector = fit(backed)
    assert sizes["/X/data"] == stored.nnz
    assert_array_equal(selector.predict(X), fit(X).predict(X))


@pytest.mark.parametrize("form", ["hdf5", "dask", "sparse dask"])
def test_without_room_x_is_read_in_place(monkeypatch, form):
    monkeypatch.setattr("fkrfe._columns.lazy.MOST_VALUES", 0)  # Nothing is added up.
    monkeypatch.setattr(spool, "_SHARE_OF_DISK", 0)
    values = sparse.csr_matrix(X) if "sparse" in form else X
    table = (
        hdf5(X, chunks=(5, 150)) if form == "hdf5" else da.from_array(values, (10, -1))
    )
    found, expected = (KolmogorovFilter(2).fit(own, Y) for own in (table, X))
    assert_array_equal(found.scores_, expected.scores_)


def test_masks_codes_and_left_out_rows_survive_the_copy():
    masked = np.ma.masked_array(X.copy(), (X == 1) & (np.arange(60) < 10)[:, None])
    columns = open_columns(da.from_array(masked, (10, -1)), codes=(2,))
    columns.prepare(np.arange(5, 50))
    expected = np.where(masked.mask | (X == 2), np.nan, X)[5:50]
    gaps = columns.map_blocks(lambda block: np.isnan(block.values).sum(0), Threads())
    assert_array_equal(gaps, np.isnan(expected).sum(axis=0))
    assert_array_equal(columns.take([70, 3, 70]).values, expected[:, [70, 3, 70]])


def test_only_a_screen_makes_a_copy_and_it_ends_with_the_fit():
    def n_spools():
        return sum(type(own) is Spool for own in gc.get_objects())

    gc.collect()
    columns = open_columns(hdf5(X))
    columns.take([3])
    assert n_spools() == 0
    gc.disable()  # so that a cycle of references would keep the file
    try:
        fit(hdf5(X))
        assert n_spools() == 0
    finally:
        gc.enable()
