"""The `score` of any model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import accuracy_score, r2_score

from fkrfe._validation.task import has_fractions
from fkrfe._validation.vectors import read_vector


class Scored:
    """A model whose y may come in any form that `fit` takes."""

    predict: Any

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Score the predictions: R^2 for regression, or accuracy for classes.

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
        predicted, truth = self.predict(X), read_vector("y", y).complete().values
        if not hasattr(self, "classes_"):
            return float(r2_score(truth, predicted, sample_weight=sample_weight))
        if are_unusual(self.classes_):
            truth, predicted = truth.astype(str), predicted.astype(str)
        return float(accuracy_score(truth, predicted, sample_weight=sample_weight))


def are_unusual(labels: NDArray[Any]) -> bool:
    """Tell labels that scikit-learn takes for no classes: intervals, fractions, ..."""
    if labels.dtype == np.object_:
        return not all(isinstance(label, str) for label in labels)
    return has_fractions(labels)
