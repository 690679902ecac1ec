"""The order of a category's levels: as declared, or as its labels imply."""

import re
from typing import Any

import narwhals.stable.v2 as nw

_GENOTYPE = re.compile(r"(\S)([/|: ]?)(\S)")
_ALPHABETS = "ACGT", "AB", "DI", "012"
_NO_CALL = ".-N0?"
_FALSE = {"no", "n", "false", "f", "absent", "negative", "neg", "control", "off"}


def category_order(series: nw.Series[Any]) -> list[Any] | None:
    """List the levels of a category, if they have an order."""
    if isinstance(dtype := series.dtype, nw.Enum):
        return list(dtype.categories)
    # In polars only an Enum has a chosen order, whatever its older releases report.
    if series.implementation.is_polars() or not nw.is_ordered_categorical(series):
        return None
    return series.cat.get_categories().to_list()


def natural_order(levels: list[Any]) -> list[Any] | None:
    """Order genotypes, or any two levels, so that codes are what they stand for."""
    if (genotypes := _genotypes(levels)) is not None:
        return genotypes
    if len(levels) != 2:
        return None
    return sorted(levels, key=lambda level: str(level).casefold() not in _FALSE)


def has_direction(levels: list[Any]) -> bool:
    """Tell whether a natural order comes from the labels, and not from the rows'."""
    first, second = (str(level).casefold() for level in levels[:2])
    is_no = first in _FALSE and (len(first) > 1 or second in ("t", "y"))  # not F and M
    return len(levels) > 2 or is_no


def _genotypes(levels: list[Any]) -> list[list[str]] | None:
    """List the spellings of 0, 1 and 2 copies of an allele, as in AA, AG or GA, GG.

    A call that failed, such as "./." or "NN", is in no level, and so is missing.
    """
    if not 2 <= len(levels) <= 9:
        return None
    found = [isinstance(x, str) and _GENOTYPE.fullmatch(x) for x in levels]
    pairs = [match.groups() for match in found if match]
    mixed = {frozenset([a, b]) for a, _, b in pairs if a != b}
    if len(pairs) < len(levels) or len(mixed) != 1:
        return None
    a, b = sorted(*mixed)
    is_known = a.lower() == b or any({a, b} <= {*known} for known in _ALPHABETS)
    if not is_known or not all(first in a + b + _NO_CALL for first, _, _ in pairs):
        return None
    marks = sorted({mark for _, mark, _ in pairs})
    copies = [[(a, a)], [(a, b), (b, a)], [(b, b)]]
    return [[mark.join(pair) for pair in ways for mark in marks] for ways in copies]
