"""The names of the columns that an estimator is fitted on."""

from collections.abc import Iterable, Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.base import Columns
from fkrfe._columns.numeric import MissingCodes
from fkrfe._threads import ranges

_PIECE = 2**14


def give_names(columns: Columns, given: Any) -> None:
    """Name the columns by the parameter `feature_names`."""
    if given is None:
        return
    is_ordered = isinstance(given, Iterable) and not isinstance(given, str | Set | dict)
    names = given.to_pylist() if hasattr(given, "to_pylist") else given
    if not is_ordered or np.ndim(names := np.array([*names], object)) != 1:
        raise ValueError(
            f"feature_names must be a list with a name for each column; got "
            f"{given!r:.60}."
        )
    if len(names) != columns.n_columns:
        raise ValueError(
            f"feature_names has {len(names):,} names, but X has {columns.n_columns:,} "
            "columns. Pass one for each, in their order."
        )
    own = columns.names
    if own is None or are_positions(as_text(own)):
        columns.names, columns.names_from = names.tolist(), "parameter"
    elif not same_names(own, as_text(names.tolist())):
        raise ValueError(
            f"X has column names of its own, such as {columns.name(0)!r}, and "
            "feature_names differs from them. Leave it out, or rename X's columns."
        )


def fitted_names(estimator: Any) -> NDArray[np.object_] | None:
    """Return the names that were seen at fit, as text."""
    others = getattr(estimator, "_other_names_in", None)
    return getattr(estimator, "feature_names_in_", others)


def names_from(estimator: Any) -> str:
    return getattr(estimator, "_names_from", "frame")


def fitted_codes(estimator: Any) -> MissingCodes:
    return getattr(estimator, "_codes", ())


def are_positions(names: NDArray[np.object_]) -> bool:
    """Tell the labels 0, 1, ... that pandas gives to columns that have none."""
    return all(name == str(j) for j, name in enumerate(names))


def record_columns(estimator: Any, columns: Columns) -> None:
    """Set `n_features_in_`, and `feature_names_in_` if all the names are text.

    scikit-learn forgets other names, such as integers. We keep them in private,
    so that reordered columns are an error there too.
    """
    estimator.n_features_in_ = columns.n_columns
    estimator._names_from, estimator._codes = columns.names_from, columns.codes
    for attribute in ("feature_names_in_", "_other_names_in"):
        vars(estimator).pop(attribute, None)
    if columns.names is not None:
        has_text = all_text(columns.names)
        attribute = "feature_names_in_" if has_text else "_other_names_in"
        setattr(estimator, attribute, as_text(columns.names))


def pass_names(selector: Any, selected: NDArray[np.intp], model: Any) -> None:
    """Tell a model the names of the columns that it was fitted on, and the codes."""
    model._names_from, model._codes = names_from(selector), fitted_codes(selector)
    # scikit-learn's forests would warn of the plain array that `transform` may give.
    is_heard = names_from(selector) == "frame" or hasattr(model, "_predict_table")
    if hasattr(selector, "feature_names_in_") and is_heard:
        model.feature_names_in_ = selector.feature_names_in_[selected]


def same_names(names: Sequence[Any], fitted: NDArray[np.object_]) -> bool:
    # In pieces: as Python objects, the names can outweigh a fifth of a wide frame.
    return len(names) == len(fitted) and all(
        np.array_equal(as_text(names[span]), fitted[span])
        for span in ranges(len(names), _PIECE)
    )


def all_text(names: Sequence[Any]) -> bool:
    pieces = (np.array(names[span], object) for span in ranges(len(names), _PIECE))
    return all(isinstance(name, str) for piece in pieces for name in piece)


def as_text(names: Sequence[Any]) -> NDArray[np.object_]:
    array = np.array(names, dtype=object)
    if set(map(type, array)) == {str}:
        return array
    return np.array([str(name) for name in array], dtype=object)
