"""Conversion of numbers to the few types that the kernels read."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.labels import is_missing, is_number, plain
from fkrfe._warnings import warn

MissingCodes = tuple[Any, ...]  # the values that stand for a missing one, beside NaN

_KERNEL_TYPES = tuple(map(np.dtype, ["float64", "float32", "int8", "uint8"]))


def check_numeric(dtype: np.dtype[Any], name: str = "X") -> None:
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
    if not all(isinstance(x, str) or is_number(x) or _is_blank(x) for x in codes):
        raise ValueError(
            "missing_values must be a number, text, or a list of them; got "
            f"{missing_values!r:.60}."
        )
    return tuple(plain(code) for code in codes if not is_missing(code))


def _is_blank(value: Any) -> bool:
    return not np.ndim(value) and is_missing(value)


def for_kernels(values: NDArray[Any], codes: MissingCodes = ()) -> NDArray[Any]:
    """Return a block of numbers as it is if the kernels can read it, or else a copy."""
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
    if values.dtype.kind in "iu" and (
        values.itemsize < 8
        or -(2**53) <= values.min(initial=0) <= values.max(initial=0) <= 2**53
    ):
        return False
    values, rounded = np.sort(values, axis=0), np.sort(rounded, axis=0)
    return bool(np.any((values[1:] > values[:-1]) & (rounded[1:] == rounded[:-1])))
