"""Score models, or their stored predictions, with scikit-learn's scorers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import get_scorer
from sklearn.pipeline import Pipeline

from fkrfe._assessment.pipelines import declines
from fkrfe._assessment.refits import Study, quiet
from fkrfe._data import Floats, Indices
from fkrfe._estimators.scoring import concordances, score_predictions

DEFAULT_SCORES = {
    "regression": "r2",
    "classification": "balanced_accuracy",
    "survival": "concordance",
}


@dataclass(frozen=True)
class Scoring:
    """The `scoring` parameter of `assess`, resolved."""

    name: str
    scorer: Callable[..., float]  # of a model, X, y and perhaps sample_weight
    is_custom: bool = False  # It may then read more than the predictions.

    @classmethod
    def of(cls, scoring: Any, task: str) -> Self:
        if scoring is None:
            scoring = DEFAULT_SCORES[task]
        if callable(scoring):
            name = getattr(scoring, "__name__", "score")
            return cls(name, get_scorer(scoring), is_custom=True)
        if not isinstance(scoring, str):
            raise ValueError(
                "scoring must be None, the name of one scikit-learn score, or a "
                f"function of (estimator, X, y); got {scoring!r}."
            )
        if task != "survival":
            return cls(scoring, get_scorer(scoring))
        if scoring != "concordance":
            raise ValueError(
                "For survival, scoring must be None, 'concordance' or a function of "
                f"(estimator, X, y); got {scoring!r}."
            )
        return cls(scoring, concordance)

    def of_model(self, study: Study, model: Any, X: Any, rows: Indices) -> float:
        """Score a model on some rows, of which X holds the columns."""
        y = study.y_as_given(rows) if self.is_custom else study.y[rows]
        if self.is_custom and study.response.task == "survival":
            y = y.view(_SurvivalLabels)
        weights, extras = study.response.design.weights, {}
        if weights is not None and not declines(self.scorer, "score", "sample_weight"):
            extras["sample_weight"] = study.metadata.get("sample_weight", weights)[rows]
        return float(self.scorer(model, X, y, **extras))

    def of_predictions(
        self, study: Study, predictions: Floats, rows: Indices, as_times: bool = False
    ) -> float:
        """Score stored predictions, if need be through a proxy that returns them.

        With `as_times`, they are the negated output of a model that predicts times.
        """
        if self.is_vectorised(study):
            once = np.ones((1, len(rows)), np.intp)
            return float(self.of_samples(study, predictions, rows, once, as_times)[0])
        if study.response.task == "classification":
            proxy = _StoredProbabilities(predictions, study.y)
        else:
            proxy = _StoredValues(predictions, as_times)
        return self.of_model(study, proxy, np.arange(len(rows))[:, None], rows)

    def of_samples(
        self,
        study: Study,
        predictions: Floats,
        rows: Indices,
        counts: Indices,
        as_times: bool,
    ) -> Floats:
        """Score b samples, in which each row occurs so often as `counts`, (b, n), says.

        All scores are NaN if the scorer cannot score predictions alone.
        """
        with quiet(), np.errstate(all="ignore"):
            if self.is_vectorised(study):
                weights = counts * study.response.design.row_weights[rows]
                y = study.response.values[rows]
                return _VECTORISED[self.name](y, predictions, weights)
            samples = (np.repeat(np.arange(len(rows)), count) for count in counts)
            try:
                return np.array(
                    [
                        self.of_predictions(study, predictions[i], rows[i], as_times)
                        for i in samples
                    ]
                )
            except Exception:  # such as a scorer that looks into the model or X
                return np.full(len(counts), np.nan)

    @property
    def compares_rows(self) -> bool:
        """Whether it is known to depend only on the order of the predictions."""
        return not self.is_custom and self.name in ("roc_auc", "concordance")

    def is_vectorised(self, study: Study) -> bool:
        """Tell whether it is one of the usual scores, none of which exceeds 1."""
        suits_y = _TASKS.get(self.name) == study.response.task
        if suits_y and self.name == "roc_auc":
            suits_y = study.response.values.max() == 1
        return suits_y and not self.is_custom


def concordance(model: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """Return Harrell's concordance of a model that predicts risks or times."""
    sign = -1 if predicts_times(model) else 1
    return score_predictions(model, sign * model.predict(X), y, sample_weight)


def predicts_times(model: Any) -> bool:
    """Tell a fitted survival model whose predictions are higher for a later event.

    It says so as in scikit-survival, perhaps from within a pipeline or a search.
    """
    if isinstance(model, Pipeline):
        return predicts_times(model[-1])
    if hasattr(model, "_predict_risk_score"):
        return not model._predict_risk_score
    inner = getattr(model, "best_estimator_", getattr(model, "estimator_", None))
    return inner is not None and predicts_times(inner)


class _SurvivalLabels(np.ndarray[Any, Any]):
    """The event and the time, which also answer to "event" and "time".

    Scorers that were written for 0.2.0 use those names, whatever y's own are. A dtype
    cannot hold both pairs, since scikit-survival requires exactly two fields.
    """

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        own_names = self.dtype.names or ()
        aliases = dict(zip(("event", "time"), own_names, strict=False))
        return np.asarray(self)[key if key in own_names else aliases.get(key, key)]


class _StoredValues(RegressorMixin, BaseEstimator):
    """A proxy estimator for numbers or risks. Its X holds the positions of rows."""

    def __init__(self, values: Floats, as_times: bool) -> None:
        self.values, self.as_times = values, as_times
        self._predict_risk_score = not as_times

    def predict(self, positions: Indices) -> Floats:
        return self.values[positions[:, 0]] * (-1 if self.as_times else 1)


class _StoredProbabilities(ClassifierMixin, BaseEstimator):
    """The same for the probabilities of classes."""

    def __init__(self, probabilities: Floats, y: NDArray[Any]) -> None:
        self.probabilities, self.y, self.classes_ = probabilities, y, np.unique(y)

    def predict_proba(self, positions: Indices) -> Floats:
        return self.probabilities[positions[:, 0]]

    def predict(self, positions: Indices) -> NDArray[Any]:
        return self.classes_[self.predict_proba(positions).argmax(axis=1)]


# scikit-learn takes a millisecond a score. These give b scores at once, for
# weights of shape (b, n).


def _r2(y: Floats, predicted: Floats, weights: Floats) -> Floats:
    y, predicted = y.reshape(len(y), -1), predicted.reshape(len(y), -1)
    centred = (y - y.mean(axis=0)) / (unit := np.ptp(y, axis=0))
    totals = weights @ centred**2 - (weights @ centred) ** 2 / weights.sum(1)[:, None]
    errors = weights @ ((y - predicted) / unit) ** 2
    return 1 - (errors / np.where(totals > 1e-12, totals, np.nan)).mean(axis=1)


def _balanced_accuracy(y: Indices, predicted: Floats, weights: Floats) -> Floats:
    members, is_right = y[:, None] == np.unique(y), predicted.argmax(axis=1) == y
    return ((weights * is_right) @ members / (weights @ members)).mean(axis=1)


def _roc_auc(y: Indices, predicted: Floats, weights: Floats) -> Floats:
    """This is the concordance if only the second class has events, and sooner."""
    return concordances(np.column_stack([y, 1 - y]), predicted[:, 1], weights)


_TASKS = {"roc_auc": "classification"} | {v: k for k, v in DEFAULT_SCORES.items()}
_VECTORISED: dict[str, Callable[[Any, Floats, Floats], Floats]] = {
    "r2": _r2,
    "balanced_accuracy": _balanced_accuracy,
    "roc_auc": _roc_auc,
    "concordance": concordances,
}
