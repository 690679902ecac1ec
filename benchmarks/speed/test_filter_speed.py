"""The filter, beside a bare sort and scikit-learn's scores."""

from functools import partial

import numpy as np
import pytest
from sklearn.feature_selection import f_classif, f_regression, mutual_info_regression

import fkrfe
from speed.cases import FILTER, rounds


def ours(case):
    settings = {"task": case.task, "n_slices": case.slices, "n_jobs": case.threads}
    return partial(fkrfe.fused_kolmogorov, *case.data(), **settings)


def argsort(case):
    return partial(np.argsort, case.dense_data()[0], axis=0)


def f_test(case):
    return partial(
        f_regression if case.task == "regression" else f_classif, *case.data()
    )


def mutual_information(case):
    return partial(mutual_info_regression, *case.data(), random_state=0)


def tools(case):
    yield "fkrfe", ours
    if case.has_peers:
        yield "argsort", argsort
        yield "F test", f_test
    if case.p <= 1000:
        yield "mutual information", mutual_information


@pytest.mark.filterwarnings("ignore::RuntimeWarning:sklearn")  # Constant columns.
@pytest.mark.parametrize(
    ("case", "tool", "prepare"),
    [
        pytest.param(case, tool, prepare, id=f"{tool}-{case}")
        for case in FILTER
        for tool, prepare in tools(case)
    ],
)
def test_filter(case, tool, prepare, measure):
    is_large = case.n * case.p >= 10**8 or prepare is mutual_information
    measure("filter", tool, case, prepare, rounds(tool, is_large))
