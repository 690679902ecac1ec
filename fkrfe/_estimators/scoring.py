"""The `score` of any model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import accuracy_score, r2_score

from fkrfe._outcomes import Survival
from fkrfe._validation.tabular import is_structured, read_table, split_columns
from fkrfe._validation.task import has_fractions
from fkrfe._validation.vectors import read_vector
from fkrfe._validation.weights import read_weights


class Scored:
    """A model whose y may come in any form that `fit` takes."""

    predict: Any

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Score the predictions: R^2 for numbers, or accuracy for classes.

        Parameters
        ----------
        X : array-like, frame, sparse matrix or Dask array
            Rows with the same columns as at `fit`.
        y : array-like of shape (n,)
            Their true response.
        sample_weight : array-like of shape (n,), optional
            Their weights.

        Returns
        -------
        score : float
        """
        return score_predictions(self, self.predict(X), y, sample_weight)


def score_predictions(
    model: Any, predicted: NDArray[Any], y: Any, sample_weight: Any
) -> float:
    """Give R^2, its mean over the outputs, accuracy or Harrell's concordance."""
    is_flat, has_classes = predicted.ndim == 1, hasattr(model, "classes_")
    task = "survival" if getattr(model, "task_", None) == "survival" else "auto"
    table = None if has_classes else split_columns(y, task)
    if table is not None and is_flat and (task == "survival" or is_structured(y)):
        return concordance(table, predicted, sample_weight)
    if table is not None:
        truth = np.column_stack(
            [read_vector("y", v).complete() for v in table.values()]
        )
    else:
        truth = read_vector("y", y).complete().values
    if not has_classes:
        return float(r2_score(truth, predicted, sample_weight=sample_weight))
    if are_unusual(model.classes_):
        truth, predicted = truth.astype(str), predicted.astype(str)
    return float(accuracy_score(truth, predicted, sample_weight=sample_weight))


def concordance(
    table: dict[str, Any], risks: NDArray[Any], sample_weight: Any
) -> float:
    weights = read_weights(sample_weight, len(risks))
    rows = np.flatnonzero(weights)
    outcome = read_table(table, "survival", (len(risks), 0), rows)
    return Survival(outcome.values, weights[rows]).concordance(risks[rows])


def are_unusual(labels: NDArray[Any]) -> bool:
    """Tell labels that scikit-learn takes for no classes: intervals, fractions, ..."""
    if labels.dtype == np.object_:
        return not all(isinstance(label, str) for label in labels)
    return has_fractions(labels)
