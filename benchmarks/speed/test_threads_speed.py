"""The gain from a second thread."""

import time
from dataclasses import replace

import numpy as np
import pytest

from speed import test_filter_speed, test_forest_speed
from speed.cases import THREADED

OURS = {"filter": test_filter_speed.ours, "forest": test_forest_speed.ours}


def seconds(run):
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


@pytest.mark.parametrize("work", THREADED)
def test_threads(work, measure, benchmark):
    """Time one and two threads in turn, so that a drift in speed meets both."""
    gains = []

    def prepare(case):
        one, two = (OURS[work](replace(case, threads=count)) for count in (1, 2))
        gains.clear()
        return lambda: gains.append(seconds(one) / seconds(two))

    measure("threads", work, THREADED[work], prepare, 21)
    benchmark.extra_info["gain"] = float(np.median(gains))
