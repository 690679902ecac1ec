"""Our forests agree with ranger's and scikit-learn's, up to the luck of the seed."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from fkrfe import ForestClassifier, ForestRegressor

N_TREES, N_SEEDS = 100, 20

# One line for each seed: the OOB error, then the importances.
RANGER = f"""
data <- read.csv(file("stdin"), header = FALSE)
if (commandArgs(TRUE) == "classes") data$V1 <- factor(data$V1)
for (seed in 1:{N_SEEDS}) {{
  forest <- ranger::ranger(
    V1 ~ ., data, num.trees = {N_TREES}, mtry = 3, importance = "permutation",
    seed = 7919 * seed^2, num.threads = 1)
  cat(forest$prediction.error, forest$variable.importance, "\\n")
}}
"""


@pytest.fixture(params=["regression", "classes"])
def task(request):
    return request.param


def make_data(task):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 9))
    X[:, 6] = X[:, 6].round()
    X[:, 0] += X[:, 4]
    y = 2 * X[:, 4] + X[:, 6] + X[:, 2] ** 2 + rng.normal(size=150)
    return X, np.digitize(y, [0, 2]) if task == "classes" else y


def our_runs(task):
    kind = ForestClassifier if task == "classes" else ForestRegressor
    forests = [
        kind(N_TREES, random_state=seed).fit(*make_data(task))
        for seed in range(N_SEEDS)
    ]
    return np.array([[f.oob_error_, *f.feature_importances_] for f in forests])


def assert_agree(ours, theirs):
    """The means must lie within four standard errors of each other."""
    error = np.sqrt(
        ours.var(0, ddof=1) / len(ours) + theirs.var(0, ddof=1) / len(theirs)
    )
    np.testing.assert_array_less(abs(ours.mean(0) - theirs.mean(0)), 4 * error)


def test_error_and_importances_agree_with_ranger(task, tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("Rscript is not installed")
    X, y = make_data(task)
    (tmp_path / "ranger.R").write_text(RANGER)
    run = subprocess.run(
        ["Rscript", tmp_path / "ranger.R", task],
        input="".join(",".join(map(str, row)) + "\n" for row in np.c_[y, X].tolist()),
        capture_output=True,
        text=True,
        env={**os.environ, "LANGUAGE": "en"},
    )
    if "there is no package called" in run.stderr:
        pytest.skip("R's ranger package is not installed")
    assert run.returncode == 0, run.stderr
    assert_agree(our_runs(task), np.loadtxt(run.stdout.splitlines()))


def test_error_agrees_with_scikit_learn(task):
    X, y = make_data(task)
    errors = []
    for seed in range(5):
        options = {"max_features": 3, "oob_score": True, "random_state": seed}
        if task == "classes":
            errors.append(
                1 - RandomForestClassifier(N_TREES, **options).fit(X, y).oob_score_
            )
        else:
            # It counts a node's distinct rows. Six draws are about four of those.
            forest = RandomForestRegressor(N_TREES, min_samples_split=4, **options)
            errors.append((1 - forest.fit(X, y).oob_score_) * y.var())
    assert_agree(our_runs(task)[:, 0], np.array(errors))
