"""The table of what a fitted FKRFE found out about each screened column."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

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
    return PrintedTable(
        name=np.array(column_names(selector, columns), dtype=object),
        column=columns,
        filter_score=selector.scores_[columns],
        importance=importance[columns],
        rank=selector.ranking_[columns],
    )
