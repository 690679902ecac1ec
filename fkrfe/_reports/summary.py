"""The table of what a fitted FKRFE found out about each screened column."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from fkrfe._reports.tables import PrintedTable, column_names


def summarize(selector: Any) -> PrintedTable:
    """List the screened columns by rank, and within a rank by importance."""
    check_is_fitted(selector, "path_")
    path, chosen = selector.path_, chosen_step(selector)
    rounds, sizes = np.asarray(path["round"]), np.asarray(path["n_features"])
    nearest_first = np.lexsort((abs(sizes - sizes[chosen]), rounds != rounds[chosen]))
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


def chosen_step(selector: Any) -> int:
    """Find the step of `path_` whose set is most like the selection."""
    path, selected = selector.path_, selector.get_support(indices=True)
    differences = [len(np.setxor1d(selected, step)) for step in path["features"]]
    return int(np.lexsort((path["oob_loss"], differences))[0])
