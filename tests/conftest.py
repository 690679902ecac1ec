"""Fixtures that all the tests share."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from fkrfe._simd import AVAILABLE

settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")

# No test opens a window, which also needs a toolkit that not every machine can load.
os.environ["MPLBACKEND"] = "agg"

# A job in the background ignores Ctrl-C, and the tests of it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=AVAILABLE)
def simd(request, monkeypatch):
    """Run the test at each SIMD level that this processor has."""
    monkeypatch.setenv("FKRFE_SIMD", request.param)
    return request.param


@pytest.fixture(scope="session")
def data_path():
    """Find a public data set by its file name, or skip the test."""
    beside_checkout = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FKRFE_DATA", beside_checkout))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is absent: set FKRFE_DATA to the folder that holds it")
        return folder / name

    return find


@pytest.fixture
def few_halves(monkeypatch):
    monkeypatch.setattr("fkrfe._assessment.assess.N_PAIRS", 2)


@pytest.fixture
def one_size(monkeypatch):
    """Spare `assess` most of its size curve."""
    monkeypatch.setattr(
        "fkrfe._assessment.assess.panel_sizes", lambda kept, *_: [kept + 1]
    )


@pytest.fixture
def rng():
    return np.random.default_rng(0)
