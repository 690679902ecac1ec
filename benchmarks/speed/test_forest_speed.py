"""The forest with its importances, beside other forests with the same settings.

Only ranger also computes the importances.
"""

from functools import partial

import pytest
from sklearn import ensemble

import fkrfe
from speed.cases import FOREST, rounds

pytestmark = pytest.mark.filterwarnings("default")  # A peer's warning is no failure.


def kind(case):
    return "Regressor" if case.task == "regression" else "Classifier"


def ours(case):
    X, y = case.data()
    forest = getattr(fkrfe, f"Forest{kind(case)}")(
        case.trees, max_features=case.candidates, random_state=0, n_jobs=case.threads
    )
    return lambda: forest.fit(X, y).feature_importances_


def scikit_learn(case, module=ensemble):
    forest = getattr(module, f"RandomForest{kind(case)}")(
        case.trees,
        max_features=case.candidates,
        min_samples_split=case.min_split,
        random_state=0,
        n_jobs=1,
    )
    return partial(forest.fit, *case.data())


def onedal(case):
    return scikit_learn(case, pytest.importorskip("sklearnex.ensemble"))


def yggdrasil(case):
    ydf = pytest.importorskip("ydf")
    X, y = case.data()
    learner = ydf.RandomForestLearner(
        label="y",
        task=ydf.Task[case.task.upper()],
        num_trees=case.trees,
        num_candidate_attributes=case.candidates,
        min_examples=case.min_split,
        in_split_min_examples_check=False,
        max_depth=-1,
        compute_oob_performances=False,
        num_threads=1,
    )
    table = {"y": y} | {f"x{j}": column for j, column in enumerate(X.T)}
    return partial(learner.train, table, verbose=0)


def in_r(ranger, case):
    ranger.load(*case.data(), case.task)
    return partial(ranger.grow, case, range(case.p))


TOOLS = {
    "fkrfe": ours,
    "ranger": in_r,
    "YDF": yggdrasil,
    "scikit-learn": scikit_learn,
    "oneDAL": onedal,
}


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("case", FOREST)
def test_forest(tool, case, measure, request):
    prepare = TOOLS[tool]
    if tool == "ranger":
        prepare = partial(prepare, request.getfixturevalue("ranger"))
    measure("forest", tool, case, prepare, rounds(tool, case.n * case.p > 10**5))
