"""Labels as plain Python values, and their codes."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np

from fkrfe._data import Floats


def is_missing(value: Any) -> bool:
    """Recognise None, NaN, NaT and pandas.NA, whose comparisons give NA."""
    same = value == value
    return value is None or not isinstance(same, bool | np.bool_) or not same


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal | np.bool_)


def distinct(labels: Iterable[Any]) -> list[Any]:
    """List the labels by first appearance, which no renaming can change."""
    return [label for label in dict.fromkeys(labels) if not is_missing(label)]


def encode(labels: list[Any], levels: list[Any]) -> Floats:
    """Give each label its position among the levels, or NaN if it has none."""
    codes = {level: code for code, level in enumerate(levels)}
    return np.fromiter(map(codes.get, labels, repeat(np.nan)), np.float64, len(labels))
