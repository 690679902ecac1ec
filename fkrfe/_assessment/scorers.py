"""How scikit-learn scores each task."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import get_scorer

from fkrfe._data import Floats, Indices
from fkrfe._estimators.scoring import score_predictions

Scorer = Callable[..., float]  # of a model, X, y and perhaps sample_weight


def choose_scorer(scoring: Any, task: str) -> tuple[str, Scorer]:
    """Return the name of the score, and the function that gives it."""
    if scoring is None:
        scoring = KINDS[task].scoring
    if isinstance(scoring, str) and task == "survival":
        if scoring != "concordance":
            raise ValueError(
                "For survival, scoring must be None, 'concordance' or a function of "
                f"(estimator, X, y); got {scoring!r}."
            )
        return scoring, concordance
    if isinstance(scoring, str):
        return scoring, get_scorer(scoring)
    if not callable(scoring):
        raise ValueError(
            "scoring must be None, the name of one scikit-learn score, or a function "
            f"of (estimator, X, y); got {scoring!r}."
        )
    return getattr(scoring, "__name__", "score"), get_scorer(scoring)


def concordance(model: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    return score_predictions(model, model.predict(X), y, sample_weight)


class _Values(RegressorMixin, BaseEstimator):
    """Predictions, posing as a model so that any scorer can read them."""

    def __init__(self, values: Floats, y: Floats) -> None:
        self.values, self.y = values, y

    def predict(self, positions: Indices) -> Floats:
        return self.values[positions[:, 0]]


class _Votes(ClassifierMixin, BaseEstimator):
    """The same for the probabilities of classes."""

    def __init__(self, votes: Floats, y: NDArray[Any]) -> None:
        self.votes, self.y, self.classes_ = votes, y, np.unique(y)

    def predict_proba(self, positions: Indices) -> Floats:
        return self.votes[positions[:, 0]]

    def predict(self, positions: Indices) -> NDArray[Any]:
        return self.classes_[self.predict_proba(positions).argmax(axis=1)]


class _Kind(NamedTuple):
    scoring: str
    dummy: Any
    replay: Any


KINDS = {
    "regression": _Kind("r2", DummyRegressor, _Values),
    "classification": _Kind("balanced_accuracy", DummyClassifier, _Votes),
    "survival": _Kind("concordance", DummyRegressor, _Values),
}
