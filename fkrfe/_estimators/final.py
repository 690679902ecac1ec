"""The models that FKRFE fits on the columns that it has selected."""

from math import inf, log
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from fkrfe._columns.base import Levels
from fkrfe._columns.names import pass_names
from fkrfe._composite import CovariateModel, OutputModels
from fkrfe._data import Table
from fkrfe._estimators.base_forest import BaseForest
from fkrfe._estimators.configure import has_adaptive_forests, is_smooth, make_forest
from fkrfe._estimators.scoring import are_unusual
from fkrfe._learners.blend import Bias
from fkrfe._learners.forest import best_n_candidates, final_size
from fkrfe._model import BlendedModel
from fkrfe._outcomes import Single
from fkrfe._selection.select import Selection
from fkrfe._threads import Threads
from fkrfe._validation import Training


def final_models(
    selector: Any, data: Training, selection: Selection, table: Table, threads: Threads
) -> tuple[Any, Any]:
    """Fit a forest on the selected columns, and the model that predicts."""
    selected, known = selection.selected.tolist(), data.columns.levels
    levels = {i: known[j] for i, j in enumerate(selected) if j in known}
    outcomes, apart = data.outcome.for_models, data.covariates_apart

    def forests(table: Table, levels: Levels) -> list[Any]:
        return [_fit_forest(selector, table, levels, y, threads) for y in outcomes]

    def joined(models: list[Any], levels: Levels) -> Any:
        return models[0] if len(models) == 1 else OutputModels()._hold(models, levels)

    models, all_levels = forests(table, levels), levels
    estimator = model = joined(models, levels)
    if apart is not None:
        all_levels = levels | {len(selected) + j: v for j, v in apart.levels.items()}
        table = table.beside(apart.table)
        model = joined(models := forests(table, all_levels), all_levels)
    if is_smooth(selector):
        products = [
            p._replace(first=selected.index(p.first), second=selected.index(p.second))
            for p in selection.selected_products
        ]
        bias = _bias(data, selection)
        blends = [
            BlendedModel()._fit_table(table, y, forest, bias, products)
            for y, forest in zip(outcomes, models, strict=True)
        ]
        model = joined(blends, all_levels)
    if apart is not None:
        model = CovariateModel()._hold(model, levels, apart)
    for fitted in estimator, model:
        parts = fitted.estimators_ if isinstance(fitted, OutputModels) else []
        for part in fitted, *parts:
            pass_names(selector, selection.selected, part)
    return estimator, model


def _bias(data: Training, selection: Selection) -> Bias:
    outcome, error = data.outcome, selection.reference_error
    search = 2 * len(selection.selected) * log(data.columns.n_columns) / outcome.n_free
    if outcome.covariates is None:
        return Bias(error, search, selection.record["criterion"].min())
    # The criterion and the error are of what the covariates leave. They predict anyway.
    left = outcome.row_weights @ outcome.unexplained_by(outcome.covariate_basis) ** 2
    return Bias(error * left.mean() / len(outcome.values), search, -inf)


def _fit_forest(
    selector: Any, table: Table, levels: Levels, outcome: Single, threads: Threads
) -> Any:
    forest = make_forest(selector, outcome.task, selector._seed)
    if isinstance(forest, BaseForest):
        min_split = None
        if has_adaptive_forests(selector):
            forest.n_estimators, min_split = final_size(len(table.values), outcome)
            tuned = best_n_candidates(table, outcome, selector._seed, threads)
            forest.max_features = tuned or forest.max_features
        return forest._fit_table(table, outcome, levels, threads, min_split)
    if is_classifier(forest) and are_unusual(labels := outcome.labels):
        forest.fit(table.values, outcome.values, sample_weight=outcome.weights)
        forest.classes_ = np.unique(labels)
        return forest
    return forest.fit(table.values, outcome.labels, sample_weight=outcome.weights)
