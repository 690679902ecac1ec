"""The tables of what a fitted FKRFE found out about columns and pairs."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from fkrfe._learners.products import Product
from fkrfe._reports.tables import PrintedTable, column_names
from fkrfe._selection.path import is_elsewhere


def summarize(selector: Any) -> PrintedTable:
    """List the screened columns by rank, and within a rank by importance."""
    check_is_fitted(selector, "path_")
    path, chosen = selector.path_, selector._step
    distances = abs(path["n_features"] - path["n_features"][chosen])
    nearest_first = np.lexsort((distances, is_elsewhere(path, chosen)))
    importance = np.full(selector.n_features_in_, np.nan)
    for step in nearest_first[::-1]:
        importance[path["features"][step]] = path["importances"][step]

    columns = selector.screened_
    columns = columns[np.lexsort((-importance[columns], selector.ranking_[columns]))]
    table = PrintedTable(
        name=np.array(column_names(selector, columns), dtype=object),
        column=columns,
        filter_score=selector.scores_[columns],
        importance=importance[columns],
        rank=selector.ranking_[columns],
    )
    if selector._served:
        served = dict(
            zip(np.flatnonzero(selector.support_), selector._served, strict=True)
        )
        table["outputs"] = np.array([served.get(j, "") for j in columns], dtype=object)
    places = selector.screened_.searchsorted(columns)
    table.update({key: values[places] for key, values in selector._profile.items()})
    return table


def tabulate_pairs(selector: Any, products: list[Product]) -> PrintedTable:
    """List each pair once, by the best of its products."""
    rising = sorted(products, key=lambda pair: pair.score)
    best = sorted({p[:2]: p for p in rising}.values(), key=lambda pair: -pair.score)
    first, second = np.array([pair[:2] for pair in best], np.intp).reshape(-1, 2).T
    return PrintedTable(
        first=first,
        second=second,
        score=np.array([pair.score for pair in best]),
        p_value=np.array([pair.p_value for pair in best]),
        first_name=np.array(column_names(selector, first), dtype=object),
        second_name=np.array(column_names(selector, second), dtype=object),
    )
