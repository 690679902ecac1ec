"""The gain from a second thread."""

from dataclasses import replace

import pytest

from speed import test_filter_speed, test_fit_speed, test_forest_speed
from speed.cases import THREADED

OURS = {
    "filter": test_filter_speed.ours,
    "forest": test_forest_speed.ours,
    "fit": test_fit_speed.default,
}


@pytest.mark.parametrize("work", THREADED)
def test_threads(work, measure_gain):
    def prepare(case):
        return [OURS[work](replace(case, threads=count)) for count in (1, 2)]

    measure_gain("threads", work, THREADED[work], prepare, 21)
