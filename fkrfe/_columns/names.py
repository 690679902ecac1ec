"""The columns that an estimator was fitted on, and the check that X still has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.base import Columns, Levels
from fkrfe._columns.reading import open_columns
from fkrfe._threads import ranges
from fkrfe._warnings import warn

_PIECE = 2**14


def record_columns(estimator: Any, columns: Columns) -> None:
    """Set `n_features_in_`, and `feature_names_in_` if all the names are text.

    scikit-learn forgets other names, such as integers. We keep them in private,
    so that reordered columns are an error there too.
    """
    estimator.n_features_in_ = columns.n_columns
    for attribute in ("feature_names_in_", "_other_names_in"):
        vars(estimator).pop(attribute, None)
    if columns.names is not None:
        has_text = _all_text(columns.names)
        attribute = "feature_names_in_" if has_text else "_other_names_in"
        setattr(estimator, attribute, _as_text(columns.names))


def pass_names(selector: Any, selected: NDArray[np.intp], model: Any) -> None:
    """Tell a model the names of the columns that it was fitted on."""
    if hasattr(selector, "feature_names_in_"):
        model.feature_names_in_ = selector.feature_names_in_[selected]


def check_selected_names(selector: Any, selected: NDArray[np.intp], X: Any) -> None:
    """Check that a frame has the selected columns in their order, if it can be told."""
    fitted = getattr(selector, "feature_names_in_", None)
    known = getattr(selector, "_other_names_in", None) if fitted is None else fitted
    names = getattr(X, "column_names", getattr(X, "columns", None))
    if known is None or names is None or list(names) == [*range(len(selected))]:
        return
    if _same_names(names, expected := known[selected]):
        return
    given = set(_as_text(names))
    if given & set(known):
        raise ValueError(_describe_difference(given, set(expected)))
    if fitted is not None:
        warn(
            f"X has none of the selected columns' names, such as {expected[0]!r}, so "
            "its columns are taken by position. Pass what transform returned."
        )


def open_fitted(estimator: Any, X: Any) -> Columns:
    """Wrap X, and check that it has the columns that the estimator was fitted on."""
    columns = open_columns(X)
    _check_names(estimator, columns.names)
    if columns.n_columns != estimator.n_features_in_:
        is_turned = columns.shape[0] == estimator.n_features_in_
        hint = " X has that many rows: if it is transposed, pass X.T." * is_turned
        raise ValueError(
            f"X has {columns.n_columns} features, but {type(estimator).__name__} is "
            f"expecting {estimator.n_features_in_} features as input.{hint}"
        )
    return columns


def read_fitted(estimator: Any, X: Any, levels: Levels | None) -> Columns:
    """Validate X for a prediction. A label that is not in `levels` is missing.

    Only the columns that are then taken need to be in `levels`, or to be usable.
    With `levels=None` the levels are those of X itself.
    """
    columns = open_fitted(estimator, X)
    columns.prepare(levels=levels)
    return columns


def _check_names(estimator: Any, names: Sequence[Any] | None) -> None:
    """Check as scikit-learn does and in its words, but allow any kind of name."""
    title = type(estimator).__name__
    had_text = hasattr(estimator, "feature_names_in_")
    has_text = names is not None and _all_text(names)
    if had_text and not has_text:
        warn(
            f"X does not have valid feature names, but {title} was fitted with "
            "feature names"
        )
    elif has_text and not had_text:
        warn(f"X has feature names, but {title} was fitted without feature names")
    elif names is not None:
        attribute = "feature_names_in_" if had_text else "_other_names_in"
        fitted = getattr(estimator, attribute, None)
        if fitted is not None and not _same_names(names, fitted):
            raise ValueError(_describe_difference(set(_as_text(names)), set(fitted)))


def _describe_difference(names: set[Any], fitted: set[Any]) -> str:
    lines = ["The feature names should match those that were passed during fit."]
    for heading, odd in [
        ("Feature names unseen at fit time:", names - fitted),
        ("Feature names seen at fit time, yet now missing:", fitted - names),
    ]:
        if odd:
            shown = sorted(map(str, odd))[:5] + ["..."] * (len(odd) > 5)
            lines += [heading, *(f"- {name}" for name in shown)]
    if names == fitted:
        lines.append("Feature names must be in the same order as they were in fit.")
    return "\n".join(lines) + "\n"


def _same_names(names: Sequence[Any], fitted: NDArray[np.object_]) -> bool:
    # In pieces: as Python objects, the names can outweigh a fifth of a wide frame.
    return len(names) == len(fitted) and all(
        np.array_equal(_as_text(names[span]), fitted[span])
        for span in ranges(len(names), _PIECE)
    )


def _all_text(names: Sequence[Any]) -> bool:
    pieces = (np.array(names[span], object) for span in ranges(len(names), _PIECE))
    return all(isinstance(name, str) for piece in pieces for name in piece)


def _as_text(names: Sequence[Any]) -> NDArray[np.object_]:
    array = np.array(names, dtype=object)
    if set(map(type, array)) == {str}:
        return array
    return np.array([str(name) for name in array], dtype=object)
