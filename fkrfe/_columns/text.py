"""Checks that Python objects and text are fit to be used as categories."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from typing import Any

from fkrfe._columns.labels import distinct, is_missing, is_number, unboxed
from fkrfe._warnings import listed, warn

# Numbers as people write them: 1,5  1 234.5  <0.01  (12)  $3  4%  1e-3  5.2 mg/l
_NUMBER = re.compile(
    r"[\s<>=≤≥~'($€£+\N{MINUS SIGN}-]*"
    r"([.,]?\d[\d\s.,'\N{RIGHT SINGLE QUOTATION MARK}]*([eE][+-]?\d+)?[\s)%$€£*-]*"
    r"|\d+[.,]\d+\s?[a-zA-Zµ°/]+)"
)
# 500 mg  12kg  <5 ng/mL  37 °C  3 years
_QUANTITY = re.compile(r"[\s<>=≤≥~+-]*(\d[\d.,]*)\s*((?:°|[^\W\d])[\w°/^.%*· -]{0,19})")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
# 2024-01-31  31.01.2024  1/31/24  31 Jan 2024  January 31, 2024, and any time of day
_DATE = re.compile(
    r"\s*(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?"
    rf"|\d\d?[-. ]+{_MONTH}[- ]\d\d(\d\d)?|{_MONTH} \d\d?,? \d{{4}})([T\s,].*)?",
    re.IGNORECASE,
)


class Doubts:
    """Warns of the first column with look-alike levels, and of all that have units."""

    def __init__(self) -> None:
        self._warned, self._with_units = False, dict[Any, str]()

    def note(self, name: Any, title: str, levels: list[Any]) -> None:
        self._warned = self._warned or warn_of_spellings(title, levels)
        if example := quantity_among(levels):
            self._with_units[name] = example

    def warn(self) -> None:
        if self._with_units:
            example, *_ = self._with_units.values()
            warn_of_units(f"Column(s) {listed([*self._with_units])}", example)


def may_be_misread(label: Any) -> bool:
    """Tell whether a label looks like a date, a number or a quantity."""
    is_quantity = _QUANTITY.fullmatch(_as_text(label)) is not None
    return is_quantity or _is_date(label) or _looks_numeric(label)


def check_types(title: str, values: list[Any]) -> None:
    """Refuse dates, lists and whatever else is neither a number nor text."""
    for value in values:
        if not _is_usable(unboxed(value)):
            raise TypeError(
                f"{title} holds {value!r:.60} of type {type(value).__name__}, but each "
                "value of the X argument must be a string, a category or a number. "
                "Convert the column (a date to a number of days, say), or drop it."
            )


def check_text(title: str, labels: list[Any], levels: list[Any]) -> None:
    """Refuse text that is mostly dates or numbers: as categories they lose order."""
    if dates := _majority(_is_date, labels, levels):
        raise ValueError(
            f"{title} holds dates as text, such as {dates[0]!r}. Convert them to "
            "numbers (of days, say), make the column a category, or drop it."
        )
    if _majority(_looks_numeric, labels, levels):
        raise _mostly_numbers(title, levels)


def check_text_response(labels: list[Any]) -> None:
    """Refuse a quantity that was read as text. Classes such as "0" and "1" pass."""
    for label in labels:
        if not _is_usable(label):
            raise ValueError(
                f"Unknown label type: y holds {label!r:.60}. Convert y to numbers, "
                "text or categories."
            )
    levels = distinct(labels)
    too_many = len(levels) > max(len(labels) / 10, 5)
    if too_many and _majority(_looks_numeric, labels, levels):
        raise _mostly_numbers("y", levels)
    warn_of_spellings("y", levels)
    if example := quantity_among(levels):
        warn_of_units("y", example)


def quantity_among(levels: list[Any]) -> str | None:
    """Return one level, if most are several numbers with few units, as "500 mg" is."""
    matches = [*filter(None, (_QUANTITY.fullmatch(_as_text(x)) for x in levels))]
    numbers, units = ({match[part] for match in matches} for part in (1, 2))
    if 2 * len(matches) <= len(levels) or len(numbers) < max(2 * len(units), 4):
        return None
    return matches[0][0]


def warn_of_units(title: str, example: str) -> None:
    warn(
        f"{title}: numbers with units, such as {example!r}, count as labels without an "
        "order. Strip the units and convert to numbers or, if these are labels, use "
        "the category dtype."
    )


def warn_of_spellings(title: str, levels: list[Any]) -> bool:
    """Warn of two levels that look like one, and return whether there were any."""
    seen: dict[str, str] = {}
    for level in levels:
        if not isinstance(level, str):
            continue
        key = " ".join(unicodedata.normalize("NFKC", level).split()).removesuffix(".")
        # In a short label case often has a meaning, as in the genotypes Aa and aa.
        first = seen.setdefault(key.casefold() if len(key) > 2 else key, level)
        if first != level:
            warn(
                f"{title} holds both {first!a} and {level!a}, which count as different "
                "labels. Spell them alike or, if they differ, use the category dtype."
            )
            return True
    return False


def _mostly_numbers(title: str, levels: list[Any]) -> ValueError:
    example = next((level for level in levels if not _parses(level)), levels[0])
    return ValueError(
        f"{title} is mostly numbers, but holds text such as {example!r}. Convert it to "
        "numbers (see `decimal`, `thousands` and `na_values` of pandas.read_csv) or, "
        "if these are labels, to the category dtype."
    )


def _majority(
    test: Callable[[Any], bool], labels: list[Any], levels: list[Any]
) -> list[Any]:
    """List the levels that pass, if they are most of the levels or of the rows."""
    passing = [level for level in levels if test(level)]
    if not passing or 2 * len(passing) > len(levels):
        return passing
    counts = Counter(labels)
    n_passing = sum(counts[level] for level in passing)
    return passing if 2 * n_passing > sum(counts[level] for level in levels) else []


def _is_usable(value: Any) -> bool:
    return isinstance(value, str | bytes) or is_number(value) or is_missing(value)


def _as_text(label: Any) -> str:
    return label.decode("latin-1") if isinstance(label, bytes) else str(label)


def _is_date(label: Any) -> bool:
    return _DATE.fullmatch(_as_text(label)) is not None


def _looks_numeric(label: Any) -> bool:
    return _NUMBER.fullmatch(_as_text(label)) is not None


def _parses(label: Any) -> bool:
    try:
        float(label)
    except ValueError:
        return False
    return True
