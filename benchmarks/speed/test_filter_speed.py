"""The filter, beside a bare sort and scikit-learn's scores."""

from functools import partial

import numpy as np
import pytest
from sklearn.feature_selection import f_regression, mutual_info_regression

import fkrfe
from speed.cases import FILTER, rounds


def ours(case):
    settings = {"task": case.task, "n_slices": case.slices, "n_jobs": case.threads}
    return partial(fkrfe.fused_kolmogorov, *case.data(), **settings)


def argsort(case):
    return partial(np.argsort, case.data()[0], axis=0)


def f_test(case):
    return partial(f_regression, *case.data())


def mutual_information(case):
    return partial(mutual_info_regression, *case.data(), random_state=0)


TOOLS = {
    "fkrfe": ours,
    "argsort": argsort,
    "F test": f_test,
    "mutual information": mutual_information,
}


def tools(case):
    return [tool for tool in TOOLS if tool != "mutual information" or case.p <= 1000]


@pytest.mark.parametrize(
    ("tool", "case"), [(tool, case) for case in FILTER for tool in tools(case)]
)
def test_filter(tool, case, measure):
    is_large = case.n * case.p >= 10**8 or tool == "mutual information"
    measure("filter", tool, case, TOOLS[tool], rounds(tool, is_large))
