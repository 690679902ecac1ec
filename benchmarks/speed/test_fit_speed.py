"""The whole fit, beside the published algorithm and BorutaPy."""

import sys
import time
from functools import partial
from importlib.machinery import EXTENSION_SUFFIXES
from inspect import getmodule, isroutine

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

import fkrfe
from speed.cases import (
    FIT_HEADLINE,
    FIT_VARIANTS,
    N_TRUE,
    PAPER_FIT,
    TALL_FIT,
    rounds,
)
from speed.ranger import plain_screen


def fit(selector, case):
    X, y = case.data()
    return lambda: selector.fit(X, y).get_support(indices=True)


def default(case):
    return fit(fkrfe.FKRFE(task=case.task, random_state=0, n_jobs=case.threads), case)


def paper(case):
    return fit(fkrfe.FKRFE.paper(n_estimators=case.trees, random_state=0), case)


def boruta(case):
    """Shallow trees, as BorutaPy advises. A tiny case also gets few rounds."""
    forest = RandomForestRegressor(max_depth=5, max_features="sqrt")
    selector = pytest.importorskip("boruta").BorutaPy(
        forest, n_estimators=case.trees, max_iter=min(100, case.trees), random_state=0
    )
    return lambda: np.flatnonzero(selector.fit(*case.data()).support_)


@pytest.fixture
def measure_fit(measure, benchmark):
    """Time a fit, and note how many of the true columns it selects."""

    def measure_fit(*arguments):
        selected = measure("fit", *arguments)
        n_true = int((selected < N_TRUE).sum())
        benchmark.extra_info.update(n_selected=len(selected), n_true=n_true)

    return measure_fit


@pytest.mark.parametrize("case", FIT_HEADLINE + FIT_VARIANTS)
def test_fit_fkrfe(case, measure_fit):
    n_rounds = 1 if case == TALL_FIT else rounds("fkrfe", case.n * case.p > 10**6)
    measure_fit("fkrfe", case, default, n_rounds)


def test_fit_fkrfe_paper(measure_fit):
    measure_fit("fkrfe, paper", PAPER_FIT, paper, 5)


@pytest.mark.filterwarnings("default")
def test_fit_boruta(measure_fit):
    measure_fit("BorutaPy", PAPER_FIT, boruta, 1)


def test_fit_numpy_and_ranger(measure_fit, ranger):
    def prepare(case):
        return partial(ranger.published_fit, case, *case.data())

    measure_fit("NumPy and ranger", PAPER_FIT, prepare, 3)


def test_fit_ranger_forests_alone(measure, ranger):
    def prepare(case):
        X, y = case.data()
        screened = plain_screen(X, y)
        ranger.load(X[:, screened], y, case.task)
        return partial(ranger.eliminate, case, len(screened))

    measure("fit", "ranger's forests alone", PAPER_FIT, prepare, 3)


def test_the_plain_screen_does_the_same_work():
    X, y = PAPER_FIT.data()
    scores = fkrfe.fused_kolmogorov(X, y)
    assert scores[plain_screen(X, y)] == pytest.approx(np.sort(scores)[::-1][:22])


def modules():
    return [sys.modules[name] for name in sys.modules if name.startswith("fkrfe.")]


def kernels():
    """Yield each place where a module of fkrfe holds one of its compiled functions."""
    compiled = [
        m for m in modules() if str(m.__file__).endswith(tuple(EXTENSION_SUFFIXES))
    ]
    for module in modules():
        for name, value in vars(module).items():
            if isroutine(value) and getmodule(value) in compiled:
                yield module, name


def checks():
    """Yield each place where a module of fkrfe holds one of its checks of the data."""
    for module in modules():
        for name, value in vars(module).items():
            is_imported = isroutine(value) and getmodule(value) is not module
            if is_imported and name.startswith(("warn_of_", "fingerprint")):
                yield module, name


@pytest.fixture
def measure_share(measure, benchmark, monkeypatch):
    """Note the share of a fit that is spent in the functions that `places` yields."""
    seconds = {}

    def timed(part, function):
        def run(*arguments, **keywords):
            start = time.perf_counter()
            result = function(*arguments, **keywords)
            seconds[part] += time.perf_counter() - start
            return result

        return run

    def measure_share(work, tool, case, prepare, places):
        def prepare_timed(case):
            seconds.update(fit=0, part=0)
            return timed("fit", prepare(case))

        prepare(case.tiny())()  # Imports every kernel.
        for module, name in list(places()):
            monkeypatch.setattr(module, name, timed("part", getattr(module, name)))
        measure(work, tool, case, prepare_timed, 5)
        assert 0 < seconds["part"] < seconds["fit"]
        benchmark.extra_info["share"] = seconds["part"] / seconds["fit"]

    return measure_share


@pytest.mark.parametrize(
    ("tool", "prepare"),
    [("fkrfe", default), ("fkrfe, paper", paper)],
    ids=["default", "paper"],
)
def test_overhead(tool, prepare, measure_share):
    measure_share("kernels", tool, PAPER_FIT, prepare, kernels)


@pytest.mark.parametrize("case", FIT_HEADLINE[:2])
def test_checks(case, measure_share):
    measure_share("checks", "fkrfe", case, default, checks)
