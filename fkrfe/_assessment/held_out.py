"""Predict and score rows that the whole selection has not seen."""

from typing import Any, NamedTuple

import numpy as np

from fkrfe._assessment.predictors import FoldModels, Predictor, guess
from fkrfe._assessment.refits import Study, Workers, quiet
from fkrfe._assessment.scorers import KINDS, Scorer
from fkrfe._assessment.splits import Fold
from fkrfe._data import Floats, Indices

BASELINE, CHOSEN, FIRST_SIZE = range(3)  # the order of the models


class HeldOut(NamedTuple):
    """The results of the baseline, the selector, and the sizes that every fold has."""

    rows: Indices  # the test rows of all the folds, end to end
    predictions: Floats  # (models, rows, ...)
    scores: Floats  # (models, folds)

    def by_row(self, study: Study) -> Floats:
        """Average the selector's predictions for each row of X."""
        own, places = self.predictions[CHOSEN], study.rows[self.rows]
        sums = np.zeros((study.n_input_rows, *own.shape[1:]))
        np.add.at(sums, places, own)
        counts = np.bincount(places, minlength=len(sums))
        return (sums.T / np.where(counts, counts, np.nan)).T


def hold_out(
    study: Study, folds: list[Fold], sizes: list[int], scorer: Scorer, workers: Workers
) -> HeldOut:
    """Select in each fold, and test on the rest.

    R^2 means nothing on a constant y, nor balanced accuracy without all the classes.
    If that befalls any fold, the folds' predictions are pooled into one score.
    """
    rows = np.concatenate([test for _, test in folds])
    by_fold = all(study.outcome.can_score(*fold) for fold in folds)
    if not study.outcome.varies(rows):
        raise ValueError("y is the same in all the test rows of cv. Test on more rows.")
    tasks = ((study, fold, sizes, scorer if by_fold else None) for fold in folds)
    outputs, scores = zip(*workers.map(_run_fold, tasks), strict=True)
    count = min(map(len, outputs))
    predictions = np.concatenate([own[:count] for own in outputs], axis=1)
    if by_fold:
        return HeldOut(rows, predictions, np.transpose([own[:count] for own in scores]))
    if study.covariates is None:  # Fold by fold, it would lean away from each row.
        constant = guess(study, rows, len(rows))
        predictions[BASELINE] = study.outcome.predict_with(constant, None, rows)
    pooled = [[replay(study, scorer, own, rows)] for own in predictions]
    return HeldOut(rows, predictions, np.array(pooled))


def replay(study: Study, scorer: Scorer, predictions: Floats, rows: Indices) -> float:
    """Score predictions that have been made already."""
    model = KINDS[study.outcome.task].replay(predictions, study.y)
    return _score(study, scorer, model, np.arange(len(rows))[:, None], rows)


def _run_fold(
    X: Any, task: tuple[Study, Fold, list[int], Scorer | None]
) -> tuple[Floats, list[float]]:
    study, (train, test), sizes, scorer = task
    models = FoldModels(X, study, train, test)
    found = [models.baseline(), *models.selecting(sizes)]
    predictions = np.array([study.outcome.predict_with(m, None, train) for m in found])
    if scorer is None:
        return predictions, []

    def score(predictor: Predictor, own: Floats) -> float:
        if predictor.covariates is not None:  # which no scorer would pass on
            return replay(study, scorer, own, test)
        with quiet():
            return _score(study, scorer, predictor.model, predictor.X, test)

    return predictions, [*map(score, found, predictions)]


def _score(study: Study, scorer: Scorer, model: Any, X: Any, rows: Indices) -> float:
    weights = study.outcome.weights
    extras = {} if weights is None else {"sample_weight": weights[rows]}
    return float(scorer(model, X, study.y[rows], **extras))
