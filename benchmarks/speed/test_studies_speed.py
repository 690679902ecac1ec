"""What covariates, survival times and several outputs cost, beside a plain fit."""

from functools import partial

import numpy as np
import pytest

import fkrfe
from speed.cases import N_TRUE, STUDIES, STUDY_KINDS


def arguments(kind, X, y):
    """Make a study in which the same five columns matter."""
    rng, n = np.random.default_rng(1), len(y)
    if kind == "covariates":
        batch, age = rng.integers(3, size=n), rng.normal(size=n)
        return {"y": y + batch + age**2, "covariates": np.c_[batch, age]}
    if kind == "survival":
        times, ends = rng.exponential(np.exp(-y)), rng.exponential(1, n)
        return {"y": np.rec.fromarrays([times < ends, np.minimum(times, ends)])}
    mixes = rng.normal(size=(N_TRUE, int(kind.split()[0])))
    return {"y": rng.normal(X[:, :N_TRUE] @ mixes)}


@pytest.mark.parametrize("kind", STUDY_KINDS)
@pytest.mark.parametrize("tool", STUDIES)
def test_study(tool, kind, measure_gain):
    def prepare(case):
        X, y = case.data()
        name, _, k = tool.partition(", ")
        selector = getattr(fkrfe, name)(k or "auto", random_state=0)
        study = partial(selector.fit, X, **arguments(kind, X, y))
        return study, partial(selector.fit, X, y)

    measure_gain(kind, tool, STUDIES[tool], prepare, 5)
