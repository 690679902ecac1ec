"""The screens add up columns of few values over chunks of rows."""

import tracemalloc
from collections import Counter
from itertools import product

import anndata as ad
import dask
import dask.array as da
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_forms import hdf5, zarr_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from fkrfe import FKRFE, KolmogorovFilter, fused_kolmogorov, kolmogorov_test
from fkrfe._columns import lazy
from fkrfe._columns.sums import MOST_VALUES, Sums
from fkrfe._screening.kolmogorov import mean_distances_of_sums
from fkrfe._screening.priorities import make_ranker
from fkrfe._screening.screen import _mean_distances, screen
from fkrfe._threads import Threads
from fkrfe._validation import read_training

pytestmark = pytest.mark.filterwarnings("ignore::fkrfe.FkrfeWarning")

N, P = 120, 150
RNG = np.random.default_rng(0)
X = RNG.binomial(2, RNG.uniform(0, 0.6, P), (N, P)).astype(np.int8)
X[:, 0], X[:, 1], X[:, 2] = 1, np.arange(N) // 40, X[:, 7]
Y = X[:, 7] + X[:, 130] + 0.5 * RNG.normal(size=N)
IS_MISSING = RNG.random((N, P)) < 0.05
IS_MISSING[:, 3], IS_MISSING[:60, 4] = True, True
CODE = -127

FORMS = {
    "bytes": X,
    "flags": X > 0,
    "a code": np.where(IS_MISSING, CODE, X).astype(np.int8),
    "long integers": np.where(IS_MISSING, CODE, X).astype(np.int64),
    "masked": np.ma.masked_array(X, IS_MISSING),
    "NaN": np.where(IS_MISSING, np.nan, X).astype(np.float32),
    "rows of NaN": np.where(np.arange(N)[:, None] < 70, np.nan, X),
    "odd floats": np.array([-np.inf, -0.0, 0.0, np.inf])[X + IS_MISSING],
    "standardised": (X - X.mean(axis=0)) * RNG.normal(size=P),
    "imputed": np.where(IS_MISSING, X.mean(axis=0), X),
    "most values": RNG.integers(MOST_VALUES, size=(N, P)),
}
RARE = np.where(np.sort(Y)[-9] < Y, "rare", np.where(np.arange(N) % 2, "a", "b"))
WEIGHTS = RNG.exponential(size=N) * (np.arange(N) % 40 > 14)
COVARIATES = RNG.normal(size=(N, 2)) + X[:, [7]]
SURVIVAL = np.rec.fromarrays([RNG.random(N) < 0.7, np.exp(Y)], names="event,time")
STUDIES = {
    "numbers": {"y": Y},
    "two classes": {"y": np.median(Y) < Y},
    "a rare class": {"y": RARE},
    "a class that is left out": {"y": np.where(np.arange(N) == 5, "one", RARE)},
    "weights": {"y": Y, "sample_weight": WEIGHTS},
    "weights of 0 and 1": {"y": Y, "sample_weight": WEIGHTS > 0},
    "a rare class with weights": {"y": RARE, "sample_weight": WEIGHTS + 0.1},
    "covariates": {"y": Y, "covariates": COVARIATES},
    "classes, covariates and weights": {
        "y": RARE,
        "covariates": COVARIATES,
        "sample_weight": WEIGHTS + 0.1,
    },
    "survival": {"y": SURVIVAL},
    "outputs": {"y": np.column_stack([Y, X[:, 9] + Y**2])},
}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    """Cut even this X into several bands and strips."""
    monkeypatch.setattr(lazy, "_TILE", 1500)
    monkeypatch.setattr(lazy, "_STRIP", 1500)
    monkeypatch.setattr(lazy, "_USUAL_VALUES", 0.1)
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def only_sums(monkeypatch):
    """Fail at a temporary copy, a rechunk, or any other pass over whole columns."""

    def fail(*_):
        pytest.fail("The sums were not added up.")

    monkeypatch.setattr(lazy, "Spool", fail)
    monkeypatch.setattr(lazy.LazyColumns, "each_block", fail)


def prepared(table, study):
    settings = KolmogorovFilter(missing_values=CODE)
    data = read_training(
        table, task="auto", settings=settings, is_screened_once=True, **STUDIES[study]
    )
    return data.columns, data.response


def counted(values, chunks, reads):
    """Return a Dask array that counts the reads of each chunk."""

    def read(chunk, block_id=None):
        reads[block_id] += 1
        return chunk

    return da.from_array(values, chunks).map_blocks(read, meta=values[:0, :0])


def assert_same_filter(table, values, **study):
    selector = KolmogorovFilter(40, missing_values=CODE, random_state=0)
    expected = vars(selector.fit(values, **study)).copy()
    selector.fit(table, **study)
    for name in "scores_", "support_", "_best_first":
        assert_array_equal(getattr(selector, name), expected[name])


# A form decides the values that are tallied, and a study the summands that are summed.
PAIRS = {
    *product(FORMS, ["numbers", "weights", "covariates"]),
    *product(["bytes", "NaN"], STUDIES),
}


@pytest.mark.parametrize(("form", "study"), sorted(PAIRS))
def test_the_rankers_give_the_bits_of_memory(only_sums, form, study):
    columns, response = prepared(FORMS[form], study)
    ranker = make_ranker(columns, response, None, Threads())
    chunked, _ = prepared(da.from_array(FORMS[form], (25, 100)), study)
    found = chunked.map_sums(ranker, ranker.summands, Threads())
    assert found.tobytes() == columns.map_blocks(ranker, Threads()).tobytes()


@given(
    st.lists(st.integers(0, N), min_size=1, max_size=6),
    st.integers(40, P),
    st.sampled_from([*FORMS]),
    st.sampled_from([*STUDIES]),
)
def test_any_chunks_give_the_same_filter(only_sums, cuts, width, form, study):
    heights = tuple(np.diff([0, *sorted(cuts), N]).tolist())
    table = da.from_array(FORMS[form], (heights, width))
    assert_same_filter(table, FORMS[form], **STUDIES[study])


@pytest.mark.parametrize("study", ["numbers", "a rare class", "weights", "covariates"])
@pytest.mark.parametrize("store", [hdf5, zarr_of(7, P)])
def test_a_file_of_rows_gives_the_same_filter(only_sums, store, study):
    assert_same_filter(store(FORMS["a code"]), FORMS["a code"], **STUDIES[study])


@pytest.mark.parametrize("study", ["numbers", "a rare class", "covariates"])
@pytest.mark.parametrize("calibrated", [True, False])
def test_first_and_later_screens_agree(only_sums, study, calibrated):
    def screens(table):
        how = *prepared(table, study), None, 10, np.random.default_rng(0), Threads()
        first = screen(*how, calibrated)
        return first, screen(*how, calibrated, first)

    pairs = zip(screens(da.from_array(X, (25, 100))), screens(X), strict=True)
    for found, expected in pairs:
        for name in "scores", "priorities", "best", "constants":
            assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("study", ["numbers", "weights", "a class that is left out"])
def test_the_means_that_break_ties_are_those_of_the_kernel(only_sums, study):
    columns, response = prepared(FORMS["NaN"], study)
    steps = make_ranker(columns, response, None, Threads()).scorer.steps
    found = prepared(hdf5(FORMS["NaN"]), study)[0].map_sums(
        lambda block: mean_distances_of_sums(block.values, steps),
        steps.summands,
        Threads(),
    )
    assert_allclose(found, _mean_distances(columns, np.arange(P), steps), atol=1e-14)


def test_sums_may_outgrow_the_type_of_a_chunks_sums(only_sums, rng):
    values, y = rng.binomial(2, 0.1, (70_000, 3)), np.arange(70_000) < 500
    found = fused_kolmogorov(da.from_array(values, (9000, -1)), y)
    assert_array_equal(found, fused_kolmogorov(values, y))


@pytest.mark.parametrize("chunks", [(10, -1), (25, 60)])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    "call", [fused_kolmogorov, kolmogorov_test, KolmogorovFilter(40).fit]
)
def test_each_chunk_is_read_once_even_with_ties(only_sums, call, kind, chunks):
    table = counted(kind(X), chunks, reads := Counter())
    call(table, Y)
    assert [*reads.values()] == [1] * table.npartitions


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_file_is_read_once(only_sums, monkeypatch, n_jobs):
    reads, read = np.zeros(X.shape), h5py.Dataset.__getitem__

    def counting(self, key):
        reads[key] += 1
        return read(self, key)

    monkeypatch.setattr(h5py.Dataset, "__getitem__", counting)
    found = KolmogorovFilter(40, n_jobs=n_jobs).fit(hdf5(X), Y)
    assert_array_equal(reads, 1)
    assert_array_equal(found.scores_, fused_kolmogorov(X, Y))


def test_backed_genotypes_need_no_copy(only_sums, tmp_path):
    ad.AnnData(sparse.csr_matrix(X)).write_h5ad(tmp_path / "X.h5ad")
    with h5py.File(tmp_path / "X.h5ad") as file:
        assert_same_filter(ad.io.sparse_dataset(file["X"]), X, y=Y)


def test_a_scheduler_of_another_kind_adds_up_too(only_sums):
    def get(*arguments, **options):
        return dask.get(*arguments, **options)

    with dask.config.set(scheduler=get):
        assert_same_filter(da.from_array(X, (25, -1)), X, y=Y)


def test_a_selection_adds_up_where_it_has_no_copy(monkeypatch):
    as_block, blocks = lazy.Tally.as_block, []

    def noting(*arguments):
        blocks.append(as_block(*arguments))
        return blocks[-1]

    monkeypatch.setattr(lazy.Tally, "as_block", noting)
    options = {"n_estimators": 20, "screen_size": 10, "random_state": 0}
    found = FKRFE(**options).fit(da.from_array(X, (60, 75)), Y)
    assert all(isinstance(block.values, Sums) for block in blocks)
    assert sum(block.values.shape[1] for block in blocks) >= 2 * P
    assert_array_equal(found.predict(X), FKRFE(**options).fit(X, Y).predict(X))


@pytest.mark.parametrize("height", [5, 20])  # Five rows alone show few values.
@pytest.mark.parametrize(
    "values",
    [RNG.normal(size=(N, P)), sparse.csr_matrix(X * (RNG.random((N, P)) < 0.05))],
)
def test_giving_up_costs_a_few_chunks(values, height):
    assert_same_filter(counted(values, (height, -1), reads := Counter()), values, y=Y)
    assert max(reads.values()) == 2
    assert reads.total() <= 4 / 3 * len(reads)


@pytest.mark.parametrize("store", [hdf5, lambda values: da.from_array(values, (9, 99))])
@pytest.mark.parametrize(
    "rows", [slice(-MOST_VALUES, None), slice(0, 7 * MOST_VALUES, 7)]
)
def test_too_many_values_that_show_late_change_nothing(store, rows):
    values = X.copy()
    values[rows, 140] = 3 + np.arange(MOST_VALUES)
    assert_same_filter(store(values), values, y=Y)


def test_sums_that_would_take_too_much_room_are_not_begun(monkeypatch):
    monkeypatch.setattr(lazy, "_SMALL_SUMS_BYTES", 0)
    monkeypatch.setattr(lazy, "_USUAL_VALUES", 3)
    assert_same_filter(counted(X, (10, -1), reads := Counter()), X, y=Y)
    assert [*reads.values()] == [1] * 12


def test_little_of_a_file_is_held(only_sums, monkeypatch, rng):
    monkeypatch.setattr(lazy, "_STRIP", 2**16)
    values = rng.integers(3, size=(4000, 4000), dtype=np.int8)
    array, y = hdf5(values), values[:, 5] + rng.normal(size=4000)
    fused_kolmogorov(array, y)  # This loads the modules.
    tracemalloc.start()
    fused_kolmogorov(array, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 4
