"""The model with which the default selector predicts."""

from collections.abc import Sequence
from itertools import starmap
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.metaestimators import available_if

from fkrfe._columns import read_fitted
from fkrfe._data import Floats, Table
from fkrfe._estimators.base_forest import BaseForest
from fkrfe._estimators.scoring import Scored
from fkrfe._estimators.state import VersionedEstimator
from fkrfe._learners.blend import KERNELS, Bias, fit_blend, smooth_scores
from fkrfe._learners.products import Product, with_products
from fkrfe._outcomes import OUTCOMES, Single
from fkrfe._threads import one_blas_thread
from fkrfe._trees.trees import check_array
from fkrfe._validation.new_rows import take_all_new

REACH = 0.25  # how far a prediction may lie outside the range of y, in ranges


class BlendedModel(Scored, VersionedEstimator):
    """Kernel ridge fits and a forest, blended and calibrated: `FKRFE.model_`.

    It takes the selected columns, and holds up to 400 training rows of them. The
    kernels also see the product of each selected pair.
    """

    def _fit_table(
        self,
        table: Table,
        outcome: Single,
        forest: BaseForest,
        bias: Bias,
        products: Sequence[Product],
    ) -> Self:
        """Join a forest that was fitted on this table."""
        outcome, exponent = outcome.scaled, forest._exponent
        out_of_bag = np.ldexp(forest.oob_prediction_, -exponent)
        table, self._products = with_products(table, products), [*map(tuple, products)]
        with one_blas_thread:
            blend = fit_blend(table, outcome, out_of_bag, bias, forest._seed)
        self._landmarks = np.ascontiguousarray(blend.landmarks)
        self._coefficients, self._offsets = blend.coefficients, blend.offsets
        self._slopes, self._intercepts = blend.slopes.copy(), blend.intercepts.copy()
        self._task = outcome.task
        self._forest, self._forest_weight = forest, blend.forest_weight
        self._means, self._probability = outcome.means, blend.probability
        low, high = outcome.targets.min(), outcome.targets.max()
        self._bounds = np.array([low, high]) + REACH * (high - low) * np.array([-1, 1])
        self.n_features_in_ = forest.n_features_in_
        return self

    @property
    def classes_(self) -> NDArray[Any]:
        """The sorted labels."""
        return self._forest.classes_

    def predict(self, X: Any) -> NDArray[Any]:
        """Predict numbers or labels, from the selected columns."""
        prediction = self._predict(X)
        return (
            self.classes_[prediction.argmax(1)] if self._has_classes() else prediction
        )

    @available_if(lambda model: model._has_classes())
    def predict_proba(self, X: Any) -> Floats:
        """Predict the probability of each of `classes_`, from the selected columns."""
        return self._predict(X)

    def _has_classes(self) -> bool:
        return hasattr(self._forest, "classes_")

    def _predict(self, X: Any) -> Floats:
        columns = read_fitted(self, X, self._forest._levels)
        return self._predict_table(take_all_new(columns))

    def _predict_table(self, table: Table) -> Floats:
        forest = self._forest
        rough = np.ldexp(forest._predict_table(table), -forest._exponent)
        table = Table(table.values, forest._n_levels)
        table = with_products(table, [*starmap(Product, self._products)])
        landmarks = Table(self._landmarks, table.n_levels)
        with one_blas_thread:
            scores = smooth_scores(landmarks, self._coefficients, table)
        scores += self._forest_weight * rough.reshape(scores.shape) + self._offsets
        link = OUTCOMES[self._task].link
        fit = link(scores, self._means, self._slopes, self._intercepts)
        fit = fit.clip(*self._bounds)
        fit = self._means + self._probability * (fit - self._means)
        with np.errstate(over="ignore"):
            return np.nan_to_num(np.ldexp(fit, forest._exponent)).reshape(rough.shape)

    def _upgrade(self, version: int) -> None:
        if version < 3:
            self._products = []

    def _check_state(self) -> None:
        r, k = len(self._landmarks), max(self._forest._n_classes, 1)
        width = self.n_features_in_ + len(self._products)
        check_array("landmarks", self._landmarks, float, (r, width))
        check_array("coefficients", self._coefficients, float, (len(KERNELS), r, k))
        for name in "offsets", "intercepts", "means":
            check_array(name, getattr(self, f"_{name}"), float, (k,))
        if self._forest.n_features_in_ != self.n_features_in_:
            raise ValueError("The forest was fitted on other columns.")
