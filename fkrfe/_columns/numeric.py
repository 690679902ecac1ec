"""Conversion of numbers to the few types that the kernels read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._warnings import warn

_KERNEL_TYPES = tuple(map(np.dtype, ["float64", "float32", "int8", "uint8"]))


def check_numeric(dtype: np.dtype[Any], name: str = "X") -> None:
    if dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} has dtype {dtype}. "
            "Use the real and imaginary parts, or the absolute value."
        )
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} has dtype {dtype}. Convert it to numbers.")


def for_kernels(values: NDArray[Any]) -> NDArray[Any]:
    """Return a block of numbers as it is if the kernels can read it, or else a copy."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, for_kernels(values.data))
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
