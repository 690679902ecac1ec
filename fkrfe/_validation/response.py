"""The response as an outcome of numbers or of classes."""

import numpy as np

from fkrfe._columns.labels import encode, is_number
from fkrfe._columns.numeric import check_numeric
from fkrfe._columns.text import check_text_response
from fkrfe._data import MAX_CLASSES
from fkrfe._outcomes import Classes, Grades, Numbers
from fkrfe._validation.task import has_fractions
from fkrfe._validation.vectors import Vector
from fkrfe._warnings import listed, warn

_MISSING_CODES = {-1, -9, -99, -999, -9999, -99999, 9, 99, 999, 9999, 99999}


def check_usable(y: Vector) -> None:
    """Refuse what can be neither a class nor a quantity."""
    values = y.values
    if values.dtype.kind not in "OSTU":
        check_numeric(values.dtype, "y")
    elif not y.categorical:
        check_text_response(values.tolist())
    largest = np.finfo(np.float64).max  # a long double beyond it will become infinite
    if values.dtype.kind == "f" and (count := np.sum(np.abs(values) > largest)):
        raise ValueError(
            f"y contains infinity in {count} of {len(values)} rows. Drop those rows, "
            "or replace y by its ranks."
        )


def read_numbers(y: Vector) -> Numbers:
    if y.values.dtype.kind not in "biuf":
        example = next(value for value in y.values.tolist() if not is_number(value))
        raise ValueError(
            f"Regression needs numbers, but y holds {example!r}. Convert y to "
            "numbers, or treat it as classes."
        )
    values = y.values.astype(np.float64)
    if values.min() == values.max():
        raise ValueError(
            f"y is constant (always {values[0]:g}), so no column can explain it."
        )
    return Numbers(values)


def read_classes(y: Vector) -> Classes:
    if has_fractions(y.values) and not y.categorical:
        raise ValueError(
            "Unknown label type: continuous. Classification needs labels, but y holds "
            "fractions. Use regression, or convert y to text or categories."
        )
    try:
        classes, codes = np.unique(y.values, return_inverse=True)
    except TypeError:
        kinds = sorted({type(label).__name__ for label in y.values})
        raise ValueError(
            f"Unknown label type: y holds labels of type {' and '.join(kinds)}, which "
            "cannot be sorted. Convert them all to text."
        ) from None
    if len(classes) == 1:
        raise ValueError(
            f"y is constant: it has only one class, {classes.tolist()[0]!r}, so no "
            "column can explain it."
        )
    if len(classes) > MAX_CLASSES:
        raise ValueError(
            f"y has {len(classes):,} classes, and the limit is {MAX_CLASSES:,}. "
            "Merge some classes or, if y is a quantity, use regression."
        )
    if y.order is None or len(classes) == 2:
        return Classes(codes.astype(np.int32), classes=classes)
    ranks = encode(classes.tolist(), y.order)
    return Grades(codes.astype(np.int32), classes=classes, ranks=ranks)


def warn_of_rare_classes(outcome: Classes) -> None:
    classes, rare = outcome.classes, outcome.classes[outcome.is_rare].tolist()
    if rare:
        warn(
            f"{len(rare)} of the {len(classes)} classes in y have only one or two rows "
            f"({listed(rare)}), too few to learn from. Merge such rare classes, or "
            "drop them."
        )


def warn_of_missing_code(y: Vector) -> None:
    """Warn of a value that files use for "missing", if it stands apart."""
    if y.values.dtype.kind not in "iuf" or y.categorical:
        return
    numbers = y.values.astype(np.float64)
    if _MISSING_CODES.isdisjoint(numbers.tolist()):
        return
    values, counts = np.unique(numbers, return_counts=True)
    for at in np.flatnonzero(np.isin(values, [*_MISSING_CODES]) & (len(values) > 2)):
        code, rest = values[at], np.delete(values, at)
        gap, span = np.abs(rest / 2 - code / 2).min(), rest[-1] / 2 - rest[0] / 2
        is_far = code != -1 and gap / (1 + (abs(code) < 10)) > span
        is_negative = code < 0 <= rest[0] and gap > 0.5
        is_spike = counts[at] > 2 * np.delete(counts, at).max() and has_fractions(rest)
        if is_far or is_negative or (is_spike and code not in (-1, 9)):
            warn(
                f"y is {code:g} in {counts[at]} row(s), and from {rest[0]:g} to "
                f"{rest[-1]:g} in the others. If {code:g} stands for missing, drop "
                "those rows: it is taken as a real value."
            )
