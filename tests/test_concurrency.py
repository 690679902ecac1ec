"""Calls from several threads at once, and after a fork, give the serial results."""

import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
from numpy.testing import assert_equal

import fkrfe

SEEDS = range(4)


def use_every_kernel(seed):
    X, y, _ = fkrfe.datasets.make_example(1, 80, 600, random_state=seed)
    settings = {"random_state": seed, "n_jobs": 2}
    selector = fkrfe.FKRFE(n_estimators=40, **settings).fit(X, y)
    classes = y > np.median(y)
    forest = fkrfe.ForestClassifier(100, **settings).fit(X[:, :30], classes)
    return [
        fkrfe.fused_kolmogorov(X, y, n_jobs=2),
        fkrfe.screen_pairs(X, y, n_jobs=2)["score"],
        selector.path_["oob_loss"],
        selector.ranking_,
        selector.predict(X),
        forest.predict_proba(X[:, :30]),
        fkrfe.oob_permutation_importance(forest, X[:, :30], classes, **settings),
    ]


@pytest.fixture(scope="module")
def serial():
    return [use_every_kernel(seed) for seed in SEEDS]


def at_once(work):
    barrier = Barrier(len(SEEDS))

    def start(seed):
        barrier.wait()
        return work(seed)

    with ThreadPoolExecutor(len(SEEDS)) as pool:
        return list(pool.map(start, SEEDS))


def test_fits_in_several_threads(serial):
    assert_equal(at_once(use_every_kernel), serial)


def test_threads_can_share_one_fitted_selector():
    X, y, _ = fkrfe.datasets.make_example(1, 200, 50, random_state=0)
    selector = fkrfe.FKRFE(n_estimators=40, random_state=0, n_jobs=2).fit(X, y)

    def use(seed):
        rows = np.random.default_rng(seed).normal(size=(2000, 50))
        return selector.predict(rows), selector.transform(rows)

    assert_equal(at_once(use), [use(seed) for seed in SEEDS])


@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe only on Linux")
# The threads that Python warns of are those of BLAS, polars and Arrow.
@pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork:DeprecationWarning")
def test_fits_after_a_fork_of_a_process_that_has_used_threads(serial):
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_equal(pool.map_async(use_every_kernel, SEEDS).get(timeout=120), serial)
