"""The whole fit, beside the published algorithm and BorutaPy."""

from functools import partial

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

import fkrfe
from speed.cases import FIT, N_TRUE, PAPER_FIT, TALL_FIT, rounds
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


@pytest.mark.parametrize("case", FIT)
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


def test_the_plain_screen_does_the_same_work():
    X, y = PAPER_FIT.data()
    scores = fkrfe.fused_kolmogorov(X, y)
    assert scores[plain_screen(X, y)] == pytest.approx(np.sort(scores)[::-1][:22])
