"""The columns that an estimator was fitted on, and the check that X still has them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from fkrfe._input.columns import Columns, Levels
from fkrfe._input.reading import open_columns


def record_columns(estimator: Any, columns: Columns) -> None:
    """Set `n_features_in_`, and `feature_names_in_` if all the names are text."""
    estimator.n_features_in_ = columns.n_columns
    vars(estimator).pop("feature_names_in_", None)
    if (names := _text_names(columns)) is not None:
        estimator.feature_names_in_ = names


def open_fitted(estimator: Any, X: Any) -> Columns:
    """Wrap X, and check that it has the columns that the estimator was fitted on."""
    columns = open_columns(X)
    names, fitted = _text_names(columns), getattr(estimator, "feature_names_in_", None)
    if not np.array_equal(names, fitted):  # type: ignore[arg-type]
        # Too slow on a wide frame to run always, but it has the familiar messages.
        validate_data(estimator, X, reset=False, skip_check_array=True)
    if columns.n_columns != estimator.n_features_in_:
        raise ValueError(
            f"X has {columns.n_columns} features, but {type(estimator).__name__} is "
            f"expecting {estimator.n_features_in_} features as input."
        )
    return columns


def read_fitted(estimator: Any, X: Any, levels: Levels) -> Columns:
    """Validate X for a prediction. A label that is not in `levels` is missing."""
    columns = open_fitted(estimator, X)
    columns.prepare(levels=levels)
    return columns


def _text_names(columns: Columns) -> NDArray[np.object_] | None:
    names = columns.names
    if names is None or not all(isinstance(name, str) for name in names):
        return None
    return np.array(names, dtype=object)
