"""Dask arrays, and joblib's Dask backend, on real worker processes."""

import os
import signal
import time
from functools import partial

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, Status, get_task_stream
from input_forms import sent
from numpy.testing import assert_array_equal, assert_equal
from problems import tuned

from fkrfe import FKRFE, ForestRegressor, KolmogorovFilter, assess, fused_kolmogorov
from fkrfe._columns.lazy import DaskColumns, _with_whole_columns
from fkrfe._threads import Threads


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(90, 1200))
    return X, X[:, 700] + X[:, 30] + 0.3 * rng.normal(size=90)


@pytest.mark.parametrize(("learner", "share"), [("forest", 0.1), ("auto", 0.2)])
def test_only_results_and_taken_columns_reach_the_client(
    client, data, monkeypatch, learner, share
):
    # The reference model takes a bounded number of columns, which this X is below.
    kind = tuned(pool_cells=1000, background_columns=30, tested_pairs=(2, 2))
    X, y = data
    gather, sizes = client.gather, []

    def count(*args, **kwargs):
        results = gather(*args, **kwargs)
        sizes.extend(np.block(part).size for part in results)
        return results

    monkeypatch.setattr(client, "gather", count)
    selector = kind(n_estimators=20, screen_size=10, n_rescreens=1, random_state=0)
    selector.set_params(learner=learner).fit(da.from_array(X, chunks=(30, 200)), y)
    assert X.shape[1] < sum(sizes) < share * X.size


@pytest.mark.parametrize("method", ["tasks", "p2p"])
def test_tiles_in_zarr_give_the_same_bits(client, data, tmp_path, method):
    X, y = data
    weights = np.arange(len(y)) % 4
    zarr = pytest.importorskip("zarr")
    stored = zarr.create_array(tmp_path / "X", data=X, chunks=(10, 600))
    with dask.config.set({"array.rechunk.method": method}):
        lazy = KolmogorovFilter().fit(da.from_zarr(stored), y, sample_weight=weights)
    eager = KolmogorovFilter().fit(X, y, sample_weight=weights)
    assert_array_equal(lazy.scores_, eager.scores_)


def test_a_cluster_reads_chunks_of_rows_once(client, data, tmp_path):
    X, y = data

    def read(chunk, block_id=None):
        with (tmp_path / str(block_id[0])).open("a") as file:
            file.write("read")
        return chunk

    rows = da.from_array(X, chunks=(10, -1)).map_blocks(read, meta=X[:0, :0])
    options = {"n_estimators": 20, "random_state": 0}
    lazy, eager = FKRFE(**options).fit(rows, y), FKRFE(**options).fit(X, y)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["read"] * 9
    assert_array_equal(lazy.predict(X), eager.predict(X))


@pytest.mark.parametrize("chunks", [(15, -1), (30, 500)])
@pytest.mark.parametrize("extra", [None, "sample_weight", "covariates"])
def test_a_cluster_adds_up_genotypes(
    client, data, tmp_path, monkeypatch, chunks, extra
):
    X, y = np.digitize(data[0], [0, 1]).astype(np.float64), data[1]
    given = {extra: np.arange(len(y)) % 4} if extra else {}

    def read(chunk, block_id=None):
        with (tmp_path / str(block_id)).open("a") as file:
            file.write("read")
        return chunk

    monkeypatch.delattr("fkrfe._columns.lazy.Spool")
    monkeypatch.delattr("fkrfe._columns.lazy._with_whole_columns")
    array = da.from_array(X, chunks).map_blocks(read, meta=X[:0, :0])
    lazy, eager = (
        KolmogorovFilter(random_state=0).fit(own, y, **given) for own in (array, X)
    )
    assert [path.read_text() for path in tmp_path.iterdir()] == [
        "read"
    ] * array.npartitions
    assert_array_equal(lazy.scores_, eager.scores_)
    assert_array_equal(lazy.support_, eager.support_)


def test_the_workers_memory_bounds_the_sums(client, data, monkeypatch):
    X, y = np.sign(data[0]).astype(np.int8), data[1]
    monkeypatch.setattr("fkrfe._columns.cluster._RESULT_SHARE", 1e-9)
    monkeypatch.delattr("fkrfe._columns.lazy._tally")
    found = fused_kolmogorov(da.from_array(X, (10, -1)), y)
    assert_array_equal(found, fused_kolmogorov(X, y))


def test_a_cluster_soon_gives_up_adding_up_measurements(client, tmp_path):
    X = np.random.default_rng(0).normal(size=(1200, 20))

    def read(chunk, block_id=None):
        with (tmp_path / str(block_id)).open("a") as file:
            file.write(".")
        time.sleep(0.02)
        return chunk

    array = da.from_array(X, (30, -1)).map_blocks(read, meta=X[:0, :0])
    found = fused_kolmogorov(array, X[:, 3])
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 1.6 * 40
    assert_array_equal(found, fused_kolmogorov(X, X[:, 3]))


@pytest.mark.parametrize("chunks", [(30, -1), (-1, 400)])
def test_paused_workers_raise_an_error(client, data, monkeypatch, chunks):
    def set_status(status, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume
        dask_worker.status = status

    X, y = data
    monkeypatch.setattr("fkrfe._columns.cluster.PATIENCE", 0.5)
    client.run(set_status, Status.paused)
    try:
        with pytest.raises(MemoryError, match=r"Give each worker about [\d,]+ MB"):
            KolmogorovFilter().fit(da.from_array(X, chunks=chunks), y)
    finally:
        client.run(set_status, Status.running)


def test_the_arrays_of_the_work_arrive_aligned(data, monkeypatch):
    X, y = data
    compute = partial(dask.compute, scheduler="synchronous")
    monkeypatch.setattr(dask, "compute", lambda *tasks: compute(*sent(tasks, 1)))

    def work(block):
        return np.full(block.values.shape[1], y.flags.aligned)

    columns = DaskColumns(da.from_array(X, chunks=(-1, 400)))
    with dask.config.set(scheduler="synchronous"):
        assert columns.map_blocks(work, Threads(1)).all()


def test_a_forest_can_be_scattered(client, data):
    X, y = data
    forest = ForestRegressor(11, random_state=0).fit(X, y)
    there = client.submit(ForestRegressor.predict, client.scatter(forest), X)
    assert_array_equal(there.result(timeout=60), forest.predict(X))


@pytest.mark.usefixtures("few_halves", "one_size")
def test_assess_gives_the_same_result_on_the_workers(client, data):
    X, y = data[0][:40, 24:36], data[1][:40] - data[0][:40, 700]
    selector = FKRFE(n_estimators=15, screen_size=4, n_rescreens=0)

    def numbers():
        result = assess(selector, X, y, cv=2, n_permutations=19, random_state=0)
        return vars(result) | {"selector": result.selector.get_support()}

    with joblib.parallel_config("dask"), get_task_stream(client) as stream:
        found = numbers()
    assert len({task["worker"] for task in stream.data}) == 2
    assert_equal(found, numbers())


def test_rechunking_does_not_make_chunks_larger():
    X = da.zeros((1000, 1_000_000), chunks=(10, -1))
    whole = _with_whole_columns(X)
    assert whole.numblocks[0] == 1
    assert np.prod(whole.chunksize) <= np.prod(X.chunksize)


@pytest.mark.parametrize(("width", "fatal"), [(200, (1, 3)), (-1, (1, 0))])
def test_a_worker_killed_in_mid_run_changes_nothing(
    client, data, tmp_path, width, fatal
):
    X, y = data
    test_process, marker = os.getpid(), tmp_path / "killed"

    def read(chunk, block_id=None):
        """Kill the worker that first reaches a chunk in the middle."""
        if block_id == fatal and os.getpid() != test_process and not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return chunk

    client.wait_for_workers(2)
    workers = set(client.run(os.getpid).values())
    array = da.from_array(X, chunks=(30, width)).map_blocks(read, meta=X[:0, :0])
    options = {"n_estimators": 30, "n_rescreens": 1, "random_state": 0}
    lazy, eager = FKRFE(**options).fit(array, y), FKRFE(**options).fit(X, y)
    assert int(marker.read_text()) in workers
    assert len(set(lazy.path_["round"])) == 2
    for name in ["scores_", "screened_", "ranking_"]:
        assert_array_equal(getattr(lazy, name), getattr(eager, name))
    assert_array_equal(lazy.path_["oob_loss"], eager.path_["oob_loss"])
    assert_array_equal(lazy.predict(array), eager.predict(X))
