"""Turn what a user passes into plain values: arrays, numbers and labels.

A *label* is one value of a category, and its *levels* are the distinct labels. A row's
*code* is the position of its label among the levels.
"""

import sys
from collections import UserString
from collections.abc import Iterable
from decimal import Decimal
from functools import reduce
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats
from fkrfe._warnings import warn

_MOST_DIMENSIONS = 4  # Nested sequences are followed no deeper.
_FLAT = (str, bytes, UserString)  # sequences that hold no further ones
_KERNEL_TYPES = tuple(map(np.dtype, ["float64", "float32", "int8", "uint8"]))

PLAIN_TYPES = frozenset([str, bool, int, float, type(None)])

MissingCodes = tuple[Any, ...]  # the values that stand for a missing one, beside NaN


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Test for a class of an optional library, without importing the library."""
    if (library := sys.modules.get(module)) is None:
        return False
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


def is_missing(value: Any) -> bool:
    """Recognise None, NaN, NaT, a masked value and pandas.NA."""
    if value is np.ma.masked:
        return True
    same = value == value
    if isinstance(same, bool | np.bool_):
        return value is None or not same
    return same is value  # NA, whose comparisons give NA


def is_number(value: object) -> bool:
    is_duration = isinstance(value, np.timedelta64)  # NumPy calls it an integer
    return isinstance(value, Real | Decimal | np.bool_) and not is_duration


def is_label(value: Any) -> bool:
    """Tell whether a value is text, a number or missing, and so can be in a column."""
    if isinstance(value, str | bytes) or is_number(value):
        return True
    return is_missing(value)


def unboxed(value: Any) -> Any:
    """Take the value out of an array of no dimension."""
    if isinstance(value, np.ndarray) and not value.ndim:
        return None if np.ma.is_masked(value) else value[()]
    return value


def plain(label: Any) -> Any:
    """Convert a label to one of `PLAIN_TYPES`, which pickle without any library."""
    if type(label) in PLAIN_TYPES:
        return label
    label = unboxed(label)
    if is_missing(label):
        return None
    if isinstance(label, bytes):
        return decoded(label)
    if isinstance(label, np.generic) and label.dtype.kind in "biuU":
        return label.item()
    return float(label) if is_number(label) else str(label)


def decoded(label: Any) -> Any:
    """Read bytes as UTF-8 text, which is how HDF5 files hold it. Leave all else."""
    if isinstance(label, bytes):
        return label.decode("utf-8", "backslashreplace")
    return label


def distinct(labels: Iterable[Any]) -> list[Any]:
    """List the labels by first appearance, which no renaming can change."""
    return [label for label in dict.fromkeys(labels) if not is_missing(label)]


def spellings(level: Any) -> list[Any]:
    """A level is one label, or a list of labels that mean the same."""
    return level if isinstance(level, list) else [level]


def encode(labels: list[Any], levels: list[Any]) -> Floats:
    """Give each label its position among the levels, or NaN if it has none."""
    codes = {x: code for code, level in enumerate(levels) for x in spellings(level)}
    return np.fromiter(map(codes.get, labels, repeat(np.nan)), np.float64, len(labels))


def check_numeric(dtype: np.dtype[Any], name: str = "X") -> None:
    """Require booleans, integers or real floats."""
    if dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} has dtype {dtype}. "
            "Use the real and imaginary parts, or the absolute value."
        )
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} has dtype {dtype}. Convert it to numbers.")


def read_codes(missing_values: Any) -> MissingCodes:
    """Check the parameter `missing_values`."""
    is_several = isinstance(missing_values, list | tuple)
    codes = missing_values if is_several else [missing_values]
    if not all(map(is_label, codes)):
        raise ValueError(
            "missing_values must be a number, text, or a list of them; got "
            f"{missing_values!r:.60}."
        )
    return tuple(plain(code) for code in codes if not is_missing(code))


def for_kernels(values: NDArray[Any], codes: MissingCodes = ()) -> NDArray[Any]:
    """Return a block of numbers as it is if the kernels can read it, or else a copy.

    In the copy, masked values and those among `codes` are NaN.
    """
    if isinstance(values, np.ma.MaskedArray):
        known = for_kernels(values.data, codes)
        return np.where(np.ma.getmaskarray(values), np.nan, known)
    if numbers := [code for code in codes if not isinstance(code, str)]:
        with np.errstate(over="ignore"):  # In the values' own type, -999.9 is exact.
            missing = reduce(np.logical_or, (values == code for code in numbers))
        if missing.any():
            block = for_kernels(values)
            block = block.astype(np.result_type(block, np.float32))
            np.copyto(block, np.nan, where=missing)
            return block
    if values.dtype == np.bool_:
        return values.view(np.uint8)
    native = values.dtype.newbyteorder("=")
    if native in _KERNEL_TYPES:
        return np.require(values, native, "A")
    if np.can_cast(native, np.float32):
        return values.astype(np.float32)
    with np.errstate(over="ignore"):
        rounded = values.astype(np.float64)
    if _merges_values(values, rounded):
        warn(
            f"X has {native} values that differ but round to the same float64, and so "
            "count as equal. Subtract an offset first, or convert X to float64."
        )
    return rounded


def _merges_values(values: NDArray[Any], rounded: NDArray[np.float64]) -> bool:
    """Tell whether two different values of a column were rounded to the same one."""
    if values.dtype.kind in "iu":  # Whole numbers up to 2^53 are exact.
        if values.itemsize < 8:
            return False
        if -(2**53) <= values.min(initial=0) <= values.max(initial=0) <= 2**53:
            return False
    values, rounded = np.sort(values, axis=0), np.sort(rounded, axis=0)
    return bool(np.any((values[1:] > values[:-1]) & (rounded[1:] == rounded[:-1])))
