"""The columns that an estimator was fitted on, and the check that X still has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from fkrfe._input.columns import Columns, Levels
from fkrfe._input.labels import plain
from fkrfe._input.reading import open_columns
from fkrfe._threads import ranges


def record_columns(estimator: Any, columns: Columns) -> None:
    """Set `n_features_in_`, and `feature_names_in_` if all the names are text.

    scikit-learn forgets other names, such as integers. We keep them in private,
    so that reordered columns are an error there too.
    """
    estimator.n_features_in_ = columns.n_columns
    for attribute in ("feature_names_in_", "_other_names_in"):
        vars(estimator).pop(attribute, None)
    if columns.names is not None:
        names = _plain_names(columns.names)
        attribute = "feature_names_in_" if _all_text(names) else "_other_names_in"
        setattr(estimator, attribute, names)


def open_fitted(estimator: Any, X: Any) -> Columns:
    """Wrap X, and check that it has the columns that the estimator was fitted on."""
    columns = open_columns(X)
    names, text_names = columns.names, getattr(estimator, "feature_names_in_", None)
    if text_names is None:
        differ = names is not None and _all_text(names)
    else:
        differ = names is None or _first_difference(names, text_names) is not None
    if differ:
        # Too slow on a wide frame to run always, but it has the familiar messages.
        validate_data(estimator, X, reset=False, skip_check_array=True)
    if columns.n_columns != estimator.n_features_in_:
        raise ValueError(
            f"X has {columns.n_columns} features, but {type(estimator).__name__} is "
            f"expecting {estimator.n_features_in_} features as input."
        )
    other_names = getattr(estimator, "_other_names_in", None)
    if names is not None and other_names is not None:
        position = _first_difference(names, other_names)
        if position is not None:
            raise ValueError(
                f"The column at position {position} is named "
                f"{plain(names[position])!r}, but was {other_names[position]!r} at "
                "fit. Pass the same columns in the same order."
            )
    return columns


def read_fitted(estimator: Any, X: Any, levels: Levels) -> Columns:
    """Validate X for a prediction. A label that is not in `levels` is missing.

    Only the columns that are then taken need to be in `levels`, or to be usable.
    """
    columns = open_fitted(estimator, X)
    columns.prepare(levels=levels)
    return columns


def _all_text(names: Any) -> bool:
    return all(isinstance(name, str) for name in names)


def _plain_names(names: Sequence[Any]) -> NDArray[np.object_]:
    return np.fromiter(map(plain, np.asarray(names, dtype=object)), object, len(names))


def _first_difference(names: Sequence[Any], fitted: NDArray[np.object_]) -> int | None:
    if len(names) != len(fitted):
        return min(len(names), len(fitted))
    # In pieces: as Python objects, the names can outweigh a fifth of a wide frame.
    for span in ranges(len(names), 2**14):
        differing = np.flatnonzero(_plain_names(names[span]) != fitted[span])
        if len(differing):
            return span.start + int(differing[0])
    return None
