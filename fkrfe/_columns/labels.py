"""Labels as plain Python values, and their codes."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np

from fkrfe._data import Floats

PLAIN_TYPES = frozenset([str, bytes, bool, int, float, type(None)])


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


def unboxed(value: Any) -> Any:
    """Take the value out of an array of no dimension."""
    if isinstance(value, np.ndarray) and not value.ndim:
        return None if np.ma.is_masked(value) else value[()]
    return value


def plain(label: Any) -> Any:
    """Convert a label to a type that can be pickled without pandas or NumPy."""
    if type(label) in PLAIN_TYPES:
        return label
    label = unboxed(label)
    if is_missing(label):
        return None
    if isinstance(label, np.generic) and label.dtype.kind in "biuSU":
        return label.item()
    return float(label) if is_number(label) else str(label)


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
