"""Small tools that all the readers share."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Test for a class of an optional library, without importing the library."""
    library = sys.modules.get(module)
    return any(isinstance(value, getattr(library, name, ())) for name in classes)


def as_array(name: str, values: Any) -> NDArray[Any]:
    """Convert without copying an array, losing a mask, or turning numbers into text."""
    if isinstance(values, np.ma.MaskedArray):
        return values
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(
            f"{name} cannot be read as an array. Do all its rows have the same length?"
        ) from error
    if array.dtype.kind in "SU" and isinstance(values, list | tuple):
        return np.asarray(values, dtype=object)
    return array
