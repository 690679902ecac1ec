"""The models that one fold fits: on its selection, at other sizes, and on no column."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import make_pipeline

from fkrfe._assessment.refits import Sample, Study, quiet
from fkrfe._assessment.scorers import KINDS
from fkrfe._columns.lookup import find_columns
from fkrfe._columns.names import give_names
from fkrfe._columns.reading import open_columns
from fkrfe._columns.rows import take_rows
from fkrfe._data import Floats, Indices
from fkrfe._estimators.configure import is_smooth
from fkrfe._forest import FORESTS
from fkrfe._outcomes import Single
from fkrfe._selector import FKRFE


class Predictor(NamedTuple):
    """A fitted model, and what it reads of the test rows."""

    model: Any
    X: Any
    covariates: Any = None

    def predict(self, _: object = None) -> Floats:
        return self._call("predict")

    def predict_proba(self, _: object = None) -> Floats:
        if hasattr(self.model, "predict_proba"):
            return self._call("predict_proba")
        return 1.0 * (self.predict()[:, None] == self.model.classes_)

    def _call(self, method: str) -> Floats:
        extras = {} if self.covariates is None else {"covariates": self.covariates}
        with quiet():
            return getattr(self.model, method)(self.X, **extras)


class FoldModels:
    """Fits on the training rows of a fold, and copies only its test rows."""

    def __init__(self, X: Any, study: Study, train: Indices, test: Indices) -> None:
        self._study, self._guess = study, guess(study, train, len(test))
        self._sample = study.sample(X, train) if study.outcome.varies(train) else None
        self._new = take_rows(X, rows := study.rows[test])
        self._values = take_rows(study.covariates, rows) if study.has_values else None
        if self._sample is not None and self._sample.before is not None:
            self._new = self._sample.before.transform(self._new)

    def selecting(self, sizes: list[int]) -> list[Predictor]:
        """Return the selector's own predictor, and one for each size it can give."""
        if (sample := self._sample) is None:
            return [self._guess] * (1 + len(sizes))
        selector = sample.select(self._study.selector)
        sizes = [size for size in sizes if size <= selector.n_features_in_]
        with quiet():
            others = selector._at_sizes(sizes, *sample.arguments, sample.covariates)
            return [self._predictor(sample, own) for own in (selector, *others)]

    def baseline(self) -> Predictor:
        study, sample = self._study, self._sample
        if sample is None or not study.outcome.covariate_basis.size:
            return self._guess
        if study.has_values:
            alone = sample._replace(X=sample.covariates, covariates=None)
            return Predictor(alone.fit(self._on_all(alone.X, np.nan)), self._values)
        columns = open_columns(sample.X)
        give_names(columns, sample.named(study.selector).feature_names)
        named = np.sort(find_columns("covariates", study.covariates, columns))
        alone = sample._replace(X=columns.select(named), covariates=None)
        model = alone.fit(self._on_all(alone.X, study.selector.missing_values))
        return Predictor(model, open_columns(self._new).select(named))

    def _predictor(self, sample: Sample, selector: Any) -> Predictor:
        """A filter, which cannot predict, gets a forest unless a model follows it."""
        study, steps = self._study, self._study.steps
        if not selector.get_support().any():
            return self.baseline()
        if steps is not None and steps.can_predict:
            after = steps.fit_after(selector, sample.X, sample.y, sample.weights)
            return Predictor(make_pipeline(selector, *after), self._new)
        if hasattr(selector, "predict"):
            return Predictor(selector, self._new, self._values)
        selector.set_output(transform="default")  # No frame could hold sparse columns.
        values = sample.covariates if study.has_values else None
        kept = sample._replace(X=selector.transform(sample.X), covariates=values)
        if values is None and isinstance(study.outcome, Single) and not selector._codes:
            kind = FORESTS[study.outcome.task]
            model = kind(random_state=selector.random_state, n_jobs=selector.n_jobs)
            return Predictor(make_pipeline(selector, kept.fit(model)), self._new)
        model = kept.fit(self._on_all(kept.X, selector.missing_values))
        return Predictor(model, selector.transform(self._new), self._values)

    def _on_all(self, X: Any, missing_values: Any) -> FKRFE:
        """Make the selector's kind of model, for all the columns of a narrow X."""
        selector = self._study.selector
        given = selector.get_params(deep=False)
        shared = {"task", "random_state", "n_jobs", "n_estimators", "class_weight"}
        smooth = isinstance(selector, FKRFE) and is_smooth(selector)
        return FKRFE(
            keep=range(X.shape[1]),
            learner="auto" if smooth else "forest",
            n_rescreens=0,
            interactions=False,
            missing_values=missing_values,
            **{name: given[name] for name in shared & {*given}},
        )


def guess(study: Study, rows: Indices, n_new: int) -> Predictor:
    """Predict a constant."""
    outcome, nothing = study.outcome, np.zeros((len(rows), 1))
    y = outcome.targets[:, 0] if outcome.task == "survival" else study.y
    dummy = KINDS[outcome.task].dummy().fit(nothing, y[rows], outcome.row_weights[rows])
    return Predictor(dummy, np.zeros((n_new, 1)))
