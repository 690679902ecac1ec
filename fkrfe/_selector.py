"""FKRFE, the selector."""

from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from fkrfe._data import Floats
from fkrfe._eliminate import Search
from fkrfe._ensemble import Settings
from fkrfe._forest import ForestClassifier, ForestRegressor
from fkrfe._input import ColumnSelector, Training, read_fitted, read_training
from fkrfe._judge import ForeignForests, OwnForests
from fkrfe._keep import kept_columns
from fkrfe._parameters import RandomState, check, generator
from fkrfe._path import choose, rank_columns, record
from fkrfe._plan import Plan, breiman_candidates, screen_width
from fkrfe._progress import progress
from fkrfe._slices import NSlices, check_n_slices
from fkrfe._state import VersionedEstimator
from fkrfe._targets import make_target
from fkrfe._threads import Threads


def _may_have_classes(selector: "FKRFE") -> bool:
    return getattr(selector, "task_", selector.task) != "regression"


class FKRFE(ColumnSelector, VersionedEstimator):
    """Select columns by a fused Kolmogorov screen and recursive elimination."""

    def __init__(
        self,
        n_features_to_select: int | str = "auto",
        *,
        task: str = "auto",
        screen_size: int | str = "auto",
        n_slices: NSlices = None,
        n_estimators: int | str = "auto",
        step: float | str = "auto",
        target: str = "auto",
        n_rescreens: int | str = "auto",
        keep: Any = None,
        class_weight: dict[Any, float] | str | None = None,
        estimator: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.task = task
        self.screen_size = screen_size
        self.n_slices = n_slices
        self.n_estimators = n_estimators
        self.step = step
        self.target = target
        self.n_rescreens = n_rescreens
        self.keep = keep
        self.class_weight = class_weight
        self.estimator = estimator
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @classmethod
    def paper(cls, **overrides: Any) -> Self:
        """Return the published algorithm."""
        published: dict[str, Any] = {
            "n_features_to_select": "min",
            "screen_size": "paper",
            "n_estimators": 500,
            "step": 1,
            "target": "raw",
            "n_rescreens": 0,
        }
        return cls(**published | overrides)

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Select columns of X, and fit a forest on them."""
        check(
            "n_features_to_select",
            self.n_features_to_select,
            "auto",
            "min",
            "1se",
            least=1,
        )
        check("screen_size", self.screen_size, "auto", "paper", least=1)
        check("n_estimators", self.n_estimators, "auto", least=1)
        check("step", self.step, "auto", least=1, fraction=True)
        check("target", self.target, "auto", "raw", "rank")
        check("n_rescreens", self.n_rescreens, "auto", least=0)
        check_n_slices(self.n_slices)
        rng = generator(self.random_state)
        with Threads(self.n_jobs) as threads, progress("FKRFE", self.verbose) as report:
            data = read_training(
                X,
                y,
                task=self.task,
                sample_weight=sample_weight,
                groups=groups,
                class_weight=self.class_weight,
                estimator=self,
            )
            rule = self.n_features_to_select
            visit = 0 if isinstance(rule, str) else int(rule)
            plan = Plan(
                max(screen_width(self.screen_size, data.columns.n_rows), visit),
                self.n_slices,
                1 if self.n_rescreens == "auto" else int(self.n_rescreens),
                self.step,
                kept_columns(self.keep, data.columns),
                visit,
            )
            trees = 200 if self.n_estimators == "auto" else int(self.n_estimators)
            k = data.response.n_classes
            seed = int(rng.integers(2**31))
            forests = OwnForests(
                lambda d: Settings(trees, breiman_candidates(d, k)), seed, threads
            )
            target = make_target(data.response, self.target)
            search = Search(
                data.columns, data.response, target, plan, forests, rng, threads
            )
            self.scores_, steps = search.run(report)
            self.path_ = record(steps, target)
            self.task_ = data.task
            self.screened_ = np.unique(np.concatenate(self.path_["features"]))
            step = choose(self.path_, rule)
            selected = np.sort(self.path_["features"][step])
            self.ranking_ = rank_columns(
                self.path_, step, selected, self.n_features_in_
            )
            self.support_ = self.ranking_ == 1
            self.n_features_ = len(selected)
            levels = data.columns.levels
            self._levels = {j: levels[j] for j in selected.tolist() if j in levels}
            kind = ForestClassifier if k else ForestRegressor
            self.estimator_ = kind(random_state=seed, n_jobs=self.n_jobs)._fit_table(
                data.columns.take(selected),
                data.response,
                data.classes,
                {i: levels[j] for i, j in enumerate(selected.tolist()) if j in levels},
                threads,
            )
        return self

    @property
    def classes_(self) -> NDArray[Any]:
        return self.estimator_.classes_

    def predict(self, X: Any) -> NDArray[Any]:
        """Predict from the selected columns."""
        prediction = self._predict(X)
        if self.task_ == "regression":
            return prediction
        return self.classes_[prediction.argmax(axis=1)]

    @available_if(_may_have_classes)
    def predict_proba(self, X: Any) -> Floats:
        """Predict the probability of each class."""
        return self._predict(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R^2 for regression, or the accuracy for classes."""
        prediction = self.predict(X)
        metric = r2_score if self.task_ == "regression" else accuracy_score
        return float(metric(y, prediction, sample_weight=sample_weight))

    def _predict(self, X: Any) -> Floats:
        selected = self.get_support(indices=True)
        table = read_fitted(self, X, self._levels).take(selected)
        return self.estimator_._predict_table(table)

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self, "support_")
        return self.support_

    def _check_state(self) -> None:
        if self.support_.shape != (self.n_features_in_,):
            raise ValueError("support_ does not have one entry for each column.")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self.task == "classification":
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        elif self.task == "regression":
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags
