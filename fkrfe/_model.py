"""The models with which the default selector predicts."""

from collections.abc import Sequence
from itertools import starmap
from typing import Self

import numpy as np

from fkrfe._columns.base import Levels
from fkrfe._compat import upgrade_blend
from fkrfe._composite import Model, OutputModels
from fkrfe._data import Floats, Indices, Table
from fkrfe._estimators.base_forest import BaseForest
from fkrfe._learners.blend import Blend, Views, smooth_scores
from fkrfe._learners.features import Features
from fkrfe._learners.pairs import Product, with_products
from fkrfe._outcomes.targets import SINGLE_TARGETS, SingleTarget
from fkrfe._threads import one_blas_thread, ranges
from fkrfe._trees.trees import check_array

_BLOCK = 2048  # rows whose kernels are computed at once


class BlendedModel(Model):
    """Linear effects, Gaussian processes and a forest, blended and calibrated.

    This is `FKRFE.model_`. It takes the selected columns, but gives no weight to those
    that only fill a size. It holds up to 400 training rows of the others.
    """

    _forest: BaseForest

    def _hold(
        self,
        blend: Blend,
        forest: BaseForest,
        target: SingleTarget,
        products: Sequence[Product],
    ) -> Self:
        """Take a fit of the scaled target."""
        self._landmarks = np.ascontiguousarray(blend.landmarks)
        self._kernels, self._coefficients = [*blend.kernels], blend.coefficients
        self._whitening_ridge = blend.whitening_ridge
        self._linear, self._offsets = blend.linear, blend.offsets
        self._slopes, self._intercepts = blend.slopes.copy(), blend.intercepts.copy()
        self._forest, self._forest_weight = forest, blend.forest_weight
        self._task, self._means = target.task, target.means
        self._products = [*map(tuple, products)]
        low, high = target.matrix.min(), target.matrix.max()
        reach = target.design.tuning.prediction_reach * (high - low)
        self._bounds = np.array([low - reach, high + reach])
        return self

    def _place(
        self,
        used: Indices,
        n_columns: int,
        levels: Levels,
        probability: float = 1,
        fallback: "BlendedModel | None" = None,
    ) -> None:
        """Set where its columns lie among the `n_columns` that it will be given.

        A prediction is `probability` times its own. The rest is that of `fallback`,
        which is the mean if there is none.
        """
        self._used, self.n_features_in_, self._levels = used, n_columns, levels
        self._probability, self._fallback = probability, fallback

    def _predict_table(self, table: Table) -> Floats:
        with np.errstate(over="ignore"):
            fit = np.ldexp(self._predict_scaled(table), self._forest._exponent)
        return fit if hasattr(self, "classes_") else np.nan_to_num(fit[:, 0])

    def _predict_scaled(self, table: Table) -> Floats:
        """Predict (n, k) values of the target, in the forest's own unit."""
        forest = self._forest
        own = Table(table.values[:, self._used], forest._n_levels)
        rough = np.ldexp(forest._predict_table(own), -forest._exponent)
        own = with_products(own, [*starmap(Product, self._products)])
        landmarks = Table(self._landmarks, own.n_levels)
        scores = np.zeros((len(own.values), len(self._means)))
        with one_blas_thread:
            for span in ranges(len(scores), _BLOCK):
                block = Table(own.values[span], own.n_levels)
                views = Views(landmarks, block, self._whitening_ridge)
                scores[span] = smooth_scores(
                    views, self._kernels, self._linear, self._coefficients
                )
        scores += self._forest_weight * rough.reshape(scores.shape) + self._offsets
        link = SINGLE_TARGETS[self._task].link
        fit = link(scores, self._means, self._slopes, self._intercepts)
        other = self._fallback
        base = self._means if other is None else other._predict_scaled(table)
        return base + self._probability * (fit.clip(*self._bounds) - base)

    def _upgrade(self, version: int) -> None:
        upgrade_blend(self.__dict__, version)

    def _check_state(self) -> None:
        forest, used = self._forest, self._used
        r, k = len(self._landmarks), max(forest._n_classes, 1)
        n_levels = np.append(forest._n_levels, np.zeros(len(self._products), np.int32))
        check_array("landmarks", self._landmarks, float, (r, len(n_levels)))
        n_features = len(Features(Table(self._landmarks, n_levels)).owners)
        shapes = {
            "coefficients": (len(self._kernels), r, k),
            "linear": (n_features, k),
            "offsets": (k,),
            "slopes": (2 if forest._n_classes else 1,),
            "intercepts": (k,),
            "means": (k,),
            "bounds": (2,),
        }
        for name, shape in shapes.items():
            check_array(name, array := getattr(self, f"_{name}"), float, shape)
            if not np.isfinite(array).all():
                raise ValueError(f"Some of the {name} are not finite.")
        if len(used) != forest.n_features_in_ or not (
            0 <= used.min() <= used.max() < self.n_features_in_
        ):
            raise ValueError("The forest was fitted on other columns.")
        if not (0 <= self._probability <= 1 and 0 <= self._forest_weight <= 1 + 1e-9):
            raise ValueError("A weight does not lie between 0 and 1.")
        if not 0 < self._whitening_ridge < np.inf:
            raise ValueError("The ridge of the whitening is not positive.")
        if (self._task == "classification") != bool(forest._n_classes):
            raise ValueError("The forest does not suit the task.")


class ComponentModels(OutputModels):
    """A model for each output, mixed with models of the outputs' principal components.

    This is `FKRFE.model_` for more than four outputs. It takes the selected columns.
    """

    def _hold_with_components(
        self,
        models: list[BlendedModel],
        components: list[BlendedModel],
        loadings: Floats,
        weights: Floats,
        levels: Levels,
    ) -> Self:
        """Take k models of outputs, and c of components.

        `loadings`, (1 + c, k), give the outputs from a constant and the components.
        `weights`, (k,), are the shares of that in the predictions.
        """
        self._components, self._loadings, self._weights = components, loadings, weights
        return self._hold(models, levels)

    def _predict_table(self, table: Table) -> Floats:
        components = [model._predict_table(table) for model in self._components]
        regressors = np.column_stack([np.ones(len(table.values)), *components])
        pooled = np.einsum("ic,ck->ik", regressors, self._loadings)
        separate = super()._predict_table(table)
        return self._weights * pooled + (1 - self._weights) * separate

    def _check_state(self) -> None:
        super()._check_state()
        k, c = len(self.estimators_), len(self._components)
        check_array("loadings", self._loadings, float, (1 + c, k))
        check_array("weights", self._weights, float, (k,))
        if any(m.n_features_in_ != self.n_features_in_ for m in self._components):
            raise ValueError("The components' models were fitted on other columns.")
