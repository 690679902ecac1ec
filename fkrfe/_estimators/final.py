"""The models that FKRFE fits on the columns that it has selected."""

from math import log
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from fkrfe._columns.names import pass_names
from fkrfe._data import Table
from fkrfe._estimators.base_forest import BaseForest
from fkrfe._estimators.configure import has_adaptive_forests, is_smooth, make_forest
from fkrfe._estimators.scoring import are_unusual
from fkrfe._learners.blend import Bias
from fkrfe._learners.forest import best_n_candidates
from fkrfe._model import BlendedModel
from fkrfe._outcomes import Outcome
from fkrfe._selection.select import Selection
from fkrfe._threads import Threads
from fkrfe._validation import Training


def final_models(
    selector: Any, data: Training, selection: Selection, table: Table, threads: Threads
) -> tuple[Any, Any]:
    """Fit a forest and the model that predicts, on the selected columns and y."""
    selected, outcome, known = selection.selected, data.outcome, data.columns.levels
    forest = model = make_forest(selector, data, selector._seed)
    if not isinstance(forest, BaseForest):
        _fit_foreign(forest, table, outcome)
    else:
        if has_adaptive_forests(selector):
            tuned = best_n_candidates(table, outcome, selector._seed, threads)
            forest.max_features = tuned or forest.max_features
        levels = {i: known[j] for i, j in enumerate(selected.tolist()) if j in known}
        forest._fit_table(table, outcome, levels, threads)
    if is_smooth(selector):
        search = 2 * len(selected) * log(data.columns.n_columns) / outcome.n_free
        best = selection.record["criterion"].min()
        bias = Bias(selection.reference_error, search, best)
        place = {j: i for i, j in enumerate(selected.tolist())}
        products = [
            pair._replace(first=place[pair.first], second=place[pair.second])
            for pair in selection.selected_products
        ]
        model = BlendedModel()._fit_table(table, outcome, forest, bias, products)
    for fitted in forest, model:
        pass_names(selector, selected, fitted)
    return forest, model


def _fit_foreign(forest: Any, table: Table, outcome: Outcome) -> None:
    if is_classifier(forest) and are_unusual(labels := outcome.labels):
        forest.fit(table.values, outcome.values, sample_weight=outcome.weights)
        forest.classes_ = np.unique(labels)
    else:
        forest.fit(table.values, outcome.labels, sample_weight=outcome.weights)
