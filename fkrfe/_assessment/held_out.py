"""Score the whole selection on rows that it has not seen."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import make_pipeline

from fkrfe._assessment.refits import Study, Workers
from fkrfe._assessment.scorers import KINDS, Scorer
from fkrfe._assessment.splits import Fold
from fkrfe._columns.reading import open_columns
from fkrfe._columns.rows import take_rows
from fkrfe._data import Floats, Indices
from fkrfe._estimators.configure import is_smooth
from fkrfe._forest import FORESTS
from fkrfe._outcomes import Single
from fkrfe._selector import FKRFE


class Predictor(NamedTuple):
    """A fitted model, and what it reads, for all the rows."""

    model: Any
    X: Any
    covariates: Any = None

    def predict(self, rows: Indices) -> Floats:
        return self._call("predict", rows)

    def predict_proba(self, rows: Indices) -> Floats:
        return self._call("predict_proba", rows)

    def _call(self, method: str, rows: Indices) -> Floats:
        given = self.covariates
        extras = {} if given is None else {"covariates": take_rows(given, rows)}
        return getattr(self.model, method)(take_rows(self.X, rows), **extras)


def held_out_scores(
    study: Study, folds: list[Fold], scorer: Scorer, workers: Workers
) -> tuple[Floats, Floats]:
    """Return the scores of the folds, and those of a model of the covariates alone.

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
    outputs = list(workers.map(_predict_fold, ((study, fold) for fold in folds)))
    pooled, of_baseline = np.concatenate(outputs, axis=1)
    if study.covariates is None:  # Fold by fold, it would lean away from each row.
        of_baseline = _predictions(study, _guess(study, rows), (rows, rows))
    score, baseline = (_replay(study, scorer, p, rows) for p in (pooled, of_baseline))
    return np.array([score]), np.array([baseline])


def _score_fold(X: Any, task: tuple[Study, Fold, Scorer]) -> list[float]:
    study, (train, test), scorer = task

    def score(found: Predictor) -> float:
        if found.covariates is not None:  # which no scorer would pass on
            return _replay(
                study, scorer, _predictions(study, found, (train, test)), test
            )
        return _score(
            study, scorer, found.model, take_rows(found.X, study.rows[test]), test
        )

    return [score(_predictor(X, study, train)), score(_baseline(X, study, train))]


def _predict_fold(X: Any, task: tuple[Study, Fold]) -> list[Floats]:
    study, fold = task
    return [
        _predictions(study, fit(X, study, fold[0]), fold)
        for fit in (_predictor, _baseline)
    ]


def _predictions(study: Study, predictor: Predictor, fold: Fold) -> Floats:
    return study.outcome.predict_with(predictor, study.rows[fold[1]], fold[0])


def _replay(study: Study, scorer: Scorer, predictions: Floats, rows: Indices) -> float:
    model = KINDS[study.outcome.task].replay(predictions, study.y)
    return _score(study, scorer, model, np.arange(len(rows))[:, None], rows)


def _score(study: Study, scorer: Scorer, model: Any, X: Any, rows: Indices) -> float:
    weights = study.outcome.weights
    extras = {} if weights is None else {"sample_weight": weights[rows]}
    return float(scorer(model, X, study.y[rows], **extras))


def _predictor(X: Any, study: Study, train: Indices) -> Predictor:
    """Select on the training rows. A filter, which cannot predict, gets a forest."""
    if not study.outcome.varies(train):
        return _guess(study, train)
    selector, covariates = study.fit(X, train), study.outcome.covariates
    apart = (
        None if covariates is None or len(covariates.positions) else study.covariates
    )
    if hasattr(selector, "predict"):
        return Predictor(selector, X, apart)
    if not selector.get_support().any():
        return _baseline(X, study, train)
    selector.set_output(transform="default")  # A frame could not hold sparse columns.
    kept, study = selector.transform(X), replace(study, covariates=apart)
    if apart is None and isinstance(study.outcome, Single):
        kind = FORESTS[study.outcome.task]
        model = kind(random_state=selector.random_state, n_jobs=selector.n_jobs)
        return Predictor(make_pipeline(selector, study.fit(kept, train, model)), X)
    return Predictor(_fit_on_all(kept, study, train), kept, apart)


def _baseline(X: Any, study: Study, train: Indices) -> Predictor:
    outcome, values = study.outcome, study.covariates
    if outcome.covariates is None or not (
        outcome.covariate_basis.size and outcome.varies(train)
    ):
        return _guess(study, train)
    if len(named := outcome.covariates.positions):
        values = open_columns(X).select(np.sort(named))
    return Predictor(
        _fit_on_all(values, replace(study, covariates=None), train), values
    )


def _guess(study: Study, rows: Indices) -> Predictor:
    """Predict a constant."""
    outcome, nothing = study.outcome, np.zeros((study.n_input_rows, 1))
    y = outcome.targets[:, 0] if outcome.task == "survival" else study.y
    dummy = KINDS[outcome.task].dummy()
    return Predictor(
        dummy.fit(nothing[rows], y[rows], outcome.row_weights[rows]), nothing
    )


def _fit_on_all(X: Any, study: Study, train: Indices) -> FKRFE:
    """Fit the selector's kind of model on all the columns of a narrow X."""
    given = study.selector.get_params(deep=False)
    shared = {"task", "random_state", "n_jobs", "n_estimators", "class_weight"} & {
        *given
    }
    smooth = isinstance(study.selector, FKRFE) and is_smooth(study.selector)
    model = FKRFE(
        keep=range(X.shape[1]),
        learner="auto" if smooth else "forest",
        n_rescreens=0,
        interactions=False,
        **{name: given[name] for name in shared},
    )
    return study.fit(X, train, model)
