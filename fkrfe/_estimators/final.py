"""The models that FKRFE fits on the columns that it has selected."""

from dataclasses import dataclass
from math import exp, log
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit
from sklearn.base import is_classifier

from fkrfe._columns.base import Levels, take_levels
from fkrfe._composite import CodedModel, CovariateModel, OutputModels
from fkrfe._data import Floats, Indices, Table
from fkrfe._estimators.base_forest import BaseForest
from fkrfe._estimators.configure import make_forest
from fkrfe._estimators.scoring import are_unusual
from fkrfe._learners.blend import UNBIASED, Optimism, fit_blend, mixing_weight
from fkrfe._learners.forest import final_settings
from fkrfe._learners.pairs import with_products
from fkrfe._model import BlendedModel, ComponentModels
from fkrfe._outcomes import JointTarget, SingleTarget
from fkrfe._selection.findings import Verdict
from fkrfe._selection.problem import Config
from fkrfe._selection.select import Selection
from fkrfe._threads import Threads
from fkrfe._validation import Training


class Fitted(NamedTuple):
    """The model of one target."""

    model: BlendedModel
    left_out: Floats  # (n, k): its predictions, with NaN in rows that it did not use
    error: float  # the share of the target's variance that those leave


@dataclass(frozen=True)
class FinalModels:
    """Fits `FKRFE.estimator_` and `FKRFE.model_`, with a part for each output."""

    config: Config
    data: Training
    selection: Selection
    seed: int
    threads: Threads

    def fit(self, table: Table) -> tuple[Any, Any]:
        """Return both, from the table of the selected columns."""
        levels = take_levels(self.data.columns.levels, self.selection.selected)
        estimator = self.fit_estimator(table, levels)
        inputs, input_levels = with_covariates(self.data, table, levels)

        model = estimator
        if not self.config.forests_alone and (verdict := self.selection.verdict):
            model = self._blends(inputs, input_levels, verdict, estimator)
        elif self.data.covariates_apart is not None:
            model = self.fit_estimator(inputs, input_levels)
        elif self.data.columns.codes and not hasattr(model, "_predict_table"):
            model = CodedModel()._hold(estimator, levels)
        return estimator, as_final(model, self.data, levels)

    def fit_estimator(self, table: Table, levels: Levels) -> Any:
        """Fit a forest for each output."""
        targets = self.data.response.for_models
        return _joined([self._forest(table, levels, y) for y in targets], levels)

    def _blends(
        self, table: Table, levels: Levels, verdict: Verdict, estimator: Any
    ) -> Any:
        """Fit a blend for each output, and let many outputs learn from each other."""
        forests = getattr(estimator, "estimators_", [estimator])
        tuning, targets, fits = self.config.tuning, [], []
        for given, forest in zip(self.data.response.for_models, forests, strict=True):
            y = given.without_wild_values()
            reusable = forest if y is given else None
            fits.append(self._shrunk_blend(table, levels, y, verdict, reusable))
            targets.append(y)
        if len(targets) > tuning.few_outputs and tuning.pools_outputs:
            return self._with_components(table, levels, verdict, targets, fits)
        return _joined([fit.model for fit in fits], levels)

    def _with_components(
        self,
        table: Table,
        levels: Levels,
        verdict: Verdict,
        targets: list[SingleTarget],
        fits: list[Fitted],
    ) -> ComponentModels:
        """Mix each output's own fit with one of the outputs' principal components.

        That is reduced-rank regression. A component averages out the noise of many
        outputs, so it is fitted better than any of them, but it may miss what is
        particular to one.
        """
        design = targets[0].design
        outputs = np.transpose([y.values for y in targets])
        components = JointTarget(outputs, design).scaled.condensed()
        shared = [
            self._shrunk_blend(table, levels, y, verdict) for y in components.parts
        ]
        roots, ones = np.sqrt(design.row_weights)[:, None], np.ones(len(outputs))
        regressors = roots * np.column_stack([ones, components.values])
        loadings = np.linalg.pinv(regressors) @ (roots * outputs)

        pooled = np.column_stack([ones, *(fit.left_out for fit in shared)]) @ loadings
        weights = []
        for y, fit, other in zip(targets, fits, pooled.T, strict=True):
            deviations = np.column_stack([fit.left_out, other, y.values]) - y.means
            deviations *= roots / (np.abs(y.values).max() or 1)
            separate, mixed, observed = deviations[np.isfinite(deviations).all(1)].T
            weights.append(mixing_weight(separate, mixed, observed, design.n_units))
        return ComponentModels()._hold_with_components(
            [fit.model for fit in fits],
            [fit.model for fit in shared],
            loadings,
            np.array(weights),
            levels,
        )

    def _shrunk_blend(
        self,
        table: Table,
        levels: Levels,
        y: SingleTarget,
        verdict: Verdict,
        forest: BaseForest | None = None,
    ) -> Fitted:
        """Fit the columns that the reference supports, and shrink as far as it doubts.

        The table holds the selected columns, and then any covariates that came apart.
        The *clear* ones have effects of their own, on the mean or the spread of y,
        while others only share in a panel or fill a size.
        Predictions shrink towards those of the covariates alone, or towards the mean.
        `forest` is one of y on the selected columns, if there is one already.
        """
        selected, tuning = self.selection.selected, self.config.tuning
        width = len(table.n_levels)
        # These are positions in the table.
        named = selected.searchsorted(self.data.named_covariates)
        covariates = np.union1d(named, np.arange(len(selected), width))
        clear = np.union1d(np.flatnonzero(np.isin(selected, verdict.clear)), covariates)
        used = np.union1d(clear, np.flatnonzero(np.isin(selected, verdict.in_blocks)))
        if verdict.signal != "sparse" or not len(used):
            used = np.arange(width)  # Only a sparse signal leaves out the fillers.
        if not len(used) == width == len(selected):
            forest = None  # It has seen other columns.

        base, base_left_out, base_error = None, y.means, 1.0
        if len(covariates):
            alone = self._blend(table, levels, y, covariates, covariates)
            base, base_left_out, base_error = alone
            base._place(covariates, width, levels)
            if len(used) == len(covariates):
                return alone

        # Unless each column has an effect of its own, the left-out errors are biased.
        optimism = UNBIASED
        if verdict.signal != "sparse" and tuning.corrects_optimism:
            most = most_optimism(self.data, self.selection)
            optimism = Optimism(verdict.error * base_error, most)
        fit = self._blend(table, levels, y, used, clear, optimism, forest)

        # The blend has kernels that the reference lacks, and may see what that did not.
        # So take its log odds over the base, less the costs of the search and of a
        # flexible fit, and believe whichever of the two models is surer of a signal.
        n = self.data.response.design.n_units
        log_odds = n / 2 * log((base_error + 1e-12) / (fit.error + 1e-12))
        log_odds -= self.selection.search_cost(n, tuning) + tuning.blend_cost
        probability = max(verdict.probability, float(expit(log_odds)))
        # It will predict probability * blend + (1 - probability) * base.
        fit.model._place(used, width, levels, probability, base)
        left_out = probability * fit.left_out + (1 - probability) * base_left_out
        return fit._replace(left_out=left_out)

    def _blend(
        self,
        table: Table,
        levels: Levels,
        y: SingleTarget,
        used: Indices,
        clear: Indices,
        optimism: Optimism = UNBIASED,
        forest: BaseForest | None = None,
    ) -> Fitted:
        """Fit on the `used` columns of the table, of which the `clear` have effects."""
        table = table.take(used)
        if forest is None:
            forest = self._forest(table, take_levels(levels, used), y)
        selected = self.selection.selected
        products = self.selection.products_among(selected[used[used < len(selected)]])
        of_products = len(used) + np.arange(len(products))
        clear = np.append(used.searchsorted(clear), of_products)
        table = with_products(table, products)

        # The blend works in the forest's unit, y / 2^exponent, so no square overflows.
        out_of_bag = np.ldexp(forest.oob_prediction_, -forest._exponent)
        blend = fit_blend(table, y.scaled, out_of_bag, clear, optimism, self.seed)
        model = BlendedModel()._hold(blend, forest, y.scaled, products)
        with np.errstate(over="ignore"):
            left_out = np.ldexp(blend.left_out, forest._exponent)
        return Fitted(model, left_out, blend.error)

    def _forest(self, table: Table, levels: Levels, y: SingleTarget) -> Any:
        forest = make_forest(self.config, y.task, self.seed)
        if isinstance(forest, BaseForest):
            min_split = None
            if self.config.has_adaptive_forests:
                plan = final_settings(y, len(table.n_levels), self.config.forests_alone)
                forest.n_estimators, min_split = plan.n_trees, plan.min_split
                if y.task == "regression":
                    forest.max_features = plan.n_candidates
            return forest._fit_table(table, y, levels, self.threads, min_split)
        if is_classifier(forest) and are_unusual(labels := y.labels):
            forest.fit(table.values, y.values, sample_weight=y.design.weights)
            forest.classes_ = np.unique(labels)
            return forest
        return forest.fit(table.values, y.labels, sample_weight=y.design.weights)


def with_covariates(
    data: Training, table: Table, levels: Levels
) -> tuple[Table, Levels]:
    """Put any covariates that were passed beside X after the selected columns."""
    if (apart := data.covariates_apart) is None:
        return table, levels
    first = len(table.n_levels)
    shifted = {first + j: own for j, own in apart.levels.items()}
    return table.beside(apart.table), levels | shifted


def as_final(model: Any, data: Training, levels: Levels) -> Any:
    """Let a model of `with_covariates`' table take the covariates as an argument."""
    if data.covariates_apart is not None:
        model = CovariateModel()._hold(model, levels, data.covariates_apart)
    if data.response.task == "survival":
        model.task_ = "survival"  # so that `score` reads two columns as such
    return model


def most_optimism(data: Training, selection: Selection) -> float:
    """Return the most by which the search can have divided a panel's error.

    It can have lowered the deviance of all the outputs by up to twice its cost.
    """
    n, tuning = data.response.design.n_units, data.response.design.tuning
    n_observed = n * data.response.target.n_free
    return exp(min(2 * selection.search_cost(n, tuning) / n_observed, 30))


def _joined(models: list[Any], levels: Levels) -> Any:
    return models[0] if len(models) == 1 else OutputModels()._hold(models, levels)


def with_parts(*models: Any) -> list[Any]:
    """List the models, and those that they hold for each output."""
    held = (m.estimators_ for m in models if isinstance(m, OutputModels))
    return [*models, *(part for parts in held for part in parts)]
