"""Score the whole selection on rows that it has not seen."""

from collections.abc import Callable
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import get_scorer
from sklearn.pipeline import make_pipeline

from fkrfe._assessment.refits import Study, Workers
from fkrfe._assessment.splits import Fold
from fkrfe._columns.common import is_instance
from fkrfe._data import Floats, Indices
from fkrfe._forest import FORESTS

Scorer = Callable[[Any, Any, Any], float]


def choose_scorer(scoring: Any, task: str) -> tuple[str, Scorer]:
    """Return the name of the score, and the function that gives it."""
    if scoring is None:
        scoring = _KINDS[task].scoring
    if isinstance(scoring, str):
        return scoring, get_scorer(scoring)
    if not callable(scoring):
        raise ValueError(
            "scoring must be None, the name of one scikit-learn score, or a function "
            f"of (estimator, X, y); got {scoring!r}."
        )
    return getattr(scoring, "__name__", "score"), get_scorer(scoring)


def held_out_scores(
    study: Study, folds: list[Fold], scorer: Scorer, workers: Workers
) -> tuple[Floats, Floats]:
    """Return the scores of the folds, and those of a model that ignores X.

    R^2 means nothing on a constant y, nor balanced accuracy without all the classes.
    If that befalls any fold, the folds' predictions are pooled into one score.
    """
    if all(study.outcome.can_score(*fold) for fold in folds):
        tasks = ((study, fold, scorer) for fold in folds)
        scores, baselines = np.array(list(workers.map(_score_fold, tasks))).T
        return scores, baselines

    rows = np.concatenate([test for _, test in folds])
    if not study.outcome.varies(rows):
        raise ValueError("y is the same in all the test rows of cv. Test on more rows.")
    outputs = workers.map(_predict_fold, ((study, fold) for fold in folds))
    pooled = np.concatenate(list(outputs))
    replay = _KINDS[study.outcome.task].replay(pooled, study.y)
    positions, y = np.arange(len(rows))[:, None], study.y[rows]
    # Fitted fold by fold, the baseline would lean away from each row that it left out.
    baseline = _baseline(study, rows)
    score, baseline_score = (scorer(m, positions, y) for m in (replay, baseline))
    return np.array([score]), np.array([baseline_score])


def _score_fold(X: Any, task: tuple[Study, Fold, Scorer]) -> list[float]:
    study, (train, test), scorer = task
    X_test = _take_rows(X, test)
    models = _predictor(X, study, train), _baseline(study, train)
    return [float(scorer(model, X_test, study.y[test])) for model in models]


def _predict_fold(X: Any, task: tuple[Study, Fold]) -> Floats:
    study, (train, test) = task
    model = _predictor(X, study, train)
    return study.outcome.predict_with(model, _take_rows(X, test), train)


def _predictor(X: Any, study: Study, train: Indices) -> Any:
    """Select on the training rows. A filter, which cannot predict, gets a forest."""
    if not study.outcome.varies(train):
        return _baseline(study, train)
    selector = study.fit(X, train)
    if hasattr(selector, "predict"):
        return selector
    if not selector.get_support().any():
        return _baseline(study, train)
    selector.set_output(transform="default")  # A frame could not hold sparse columns.
    kind = FORESTS[study.outcome.task]
    forest = kind(random_state=selector.random_state, n_jobs=selector.n_jobs)
    return make_pipeline(selector, study.fit(selector.transform(X), train, forest))


def _baseline(study: Study, rows: Indices) -> Any:
    return _KINDS[study.outcome.task].dummy().fit(rows[:, None], study.y[rows])


def _take_rows(X: Any, rows: Indices) -> Any:
    """Return some rows of X, in a container of the same kind."""
    if issparse(X):
        return (X if X.format in ("csc", "csr") else X.tocsr())[rows]
    if is_instance(X, "pandas", "DataFrame"):
        return X.iloc[rows]
    if is_instance(X, "pyarrow", "Table", "RecordBatch"):
        return X.take(rows)
    if is_instance(X, "dask.array", "Array"):
        return (X.copy().compute_chunk_sizes() if np.isnan(X.size) else X)[rows]
    if isinstance(X, list | tuple):
        return [X[row] for row in rows]
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        return frame[rows.tolist()].to_native()
    return np.asanyarray(X)[rows]


class _Values(RegressorMixin, BaseEstimator):
    """Pooled predictions, posing as a model so that any scorer can read them."""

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
    """How scikit-learn scores one task."""

    scoring: str
    dummy: Any
    replay: Any


_KINDS = {
    "regression": _Kind("r2", DummyRegressor, _Values),
    "classification": _Kind("balanced_accuracy", DummyClassifier, _Votes),
}
