"""How every case is timed, and the quick mode."""

from importlib.metadata import distributions
from statistics import median

import pytest
from threadpoolctl import threadpool_limits

import fkrfe
from speed import ranger as r
from speed.cases import Case
from speed.memory import extra_peak
from speed.timing import seconds

PACKAGES = {"fkrfe", "numpy", "scikit-learn", "scikit-learn-intelex", "ydf", "boruta"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run tiny cases, once each")


def pytest_make_parametrize_id(val):
    """Name a case without spaces, which `-k` could not match."""
    return str(val).replace(" ", "") if isinstance(val, Case) else None


@pytest.hookimpl(optionalhook=True)
def pytest_benchmark_update_machine_info(machine_info):
    versions = {found.name.lower(): found.version for found in distributions()}
    machine_info["versions"] = {name: versions[name] for name in PACKAGES & {*versions}}
    machine_info["simd"] = fkrfe.simd_level()


@pytest.fixture
def measure(benchmark, monkeypatch, pytestconfig):
    """Time `prepare(case)()`, and return what it returns.

    A tiny form of the case runs first, so that no tool pays for its start-up.
    """

    def measure(work, tool, case, prepare, rounds):
        benchmark.group = f"{work}: {case}"
        benchmark.extra_info.update(work=work, tool=tool, case=str(case))
        if case.simd:
            monkeypatch.setenv("FKRFE_SIMD", case.simd)
        if pytestconfig.option.quick:
            return benchmark.pedantic(prepare(case.tiny()))
        prepare(case.tiny())()
        run = prepare(case)
        with extra_peak(benchmark.extra_info):
            return benchmark.pedantic(run, rounds=rounds)

    return measure


@pytest.fixture
def measure_gain(measure, benchmark):
    """Note how many times as fast the second of the two calls of `prepare(case)` is.

    They are timed in turn, so that a drift in the machine's speed meets both.
    """

    def measure_gain(work, tool, case, prepare, rounds):
        gains = []

        def prepare_pair(case):
            first, second = prepare(case)
            gains.clear()
            return lambda: gains.append(seconds(first) / seconds(second))

        measure(work, tool, case, prepare_pair, rounds)
        benchmark.extra_info["gain"] = median(gains)

    return measure_gain


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def r_process():
    if not r.is_installed():
        pytest.skip("R's ranger is not installed")
    with r.start() as process:
        yield process


@pytest.fixture
def ranger(r_process, benchmark):
    ranger = r.Ranger(r_process)
    benchmark.extra_info["versions"] = {"ranger": ranger.version()}
    return ranger
