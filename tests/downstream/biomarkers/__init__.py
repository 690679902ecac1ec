"""A typed package that depends on fkrfe, for test_downstream.py."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import fkrfe

Floats = NDArray[np.float64]


def find_panel(X: Floats, y: Floats, size: int) -> list[int]:
    selector = fkrfe.FKRFE(size, n_estimators=30, random_state=0).fit(X, y)
    assert_type(selector, fkrfe.FKRFE)
    assert_type(selector.score(X, y), float)
    return [int(column) for column in np.flatnonzero(selector.support_)]


def scores(X: Floats, y: Floats) -> Floats:
    return fkrfe.fused_kolmogorov(X, y, n_slices=(3, 4))


def importances(X: Floats, y: Floats) -> Floats:
    forest = fkrfe.ForestRegressor(30, random_state=0).fit(X, y)
    assert_type(forest.predict(X), Floats)
    assert_type(forest.oob_error_, float)
    return fkrfe.oob_permutation_importance(forest, X, y, random_state=0)


def held_out_score(X: Floats, y: Floats) -> float:
    return fkrfe.assess(fkrfe.FKRFE.paper(), X, y).score


def mistakes(X: Floats, y: Floats) -> None:
    """Under --strict, each of these comments is an error unless mypy sees the fault."""
    fkrfe.FKRFE(n_jobs="all")  # type: ignore[arg-type]
    fkrfe.KolmogorovFilter(size=3)  # type: ignore[call-arg]
    fkrfe.ForestClassifier().fit(X)  # type: ignore[call-arg]
    fkrfe.fused_kolmogorov(X, y, "regression")  # type: ignore[call-arg]
