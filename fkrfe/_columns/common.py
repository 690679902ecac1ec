"""Small tools that all the readers share."""

import sys
from collections import UserString
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_DIMENSIONS = 4
_FLAT = (str, bytes, UserString)


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Test for a class of an optional library, without importing the library."""
    library = sys.modules.get(module)
    return any(isinstance(value, getattr(library, name, ())) for name in classes)


def as_array(name: str, values: Any) -> NDArray[Any]:
    """Convert without copying an array, losing a mask, or turning numbers into text."""
    if isinstance(values, np.ma.MaskedArray):
        return values
    _check_depth(name, values)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(
            f"{name} cannot be read as an array. Do all its rows have the same length?"
        ) from error
    if array.dtype.kind in "SU" and isinstance(values, list | tuple):
        return np.asarray(values, dtype=object)
    return array


def _check_depth(name: str, values: Any) -> None:
    """Refuse what NumPy would index cell by cell, for minutes, only to fail.

    An AnnData is such a thing: each of its rows is another, without end.
    """
    item = values
    for _ in range(_MOST_DIMENSIONS):
        is_nested = hasattr(item, "__len__") and hasattr(item, "__getitem__")
        if not is_nested or isinstance(item, _FLAT) or hasattr(item, "__array__"):
            return
        try:
            item = item[0]
        except Exception:  # It is empty, or no sequence. NumPy will tell which.
            return
    raise TypeError(
        f"{name} is a {type(values).__name__} that cannot be read as an array: its "
        "items hold further items. Pass an array of its values."
    )
