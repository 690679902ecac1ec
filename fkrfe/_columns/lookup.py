"""Find the columns that a parameter names. Text is a name, and an int a position."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real

import numpy as np

from fkrfe._columns.base import Columns
from fkrfe._data import Indices
from fkrfe._parameters import is_int
from fkrfe._warnings import warn


def find_columns(parameter: str, entries: object, columns: Columns) -> Indices:
    """Return the positions of none, one or several columns, each once."""
    if entries is None:
        entries = []
    elif isinstance(entries, str) or not isinstance(entries, Iterable):
        entries = [entries]
    positions = [find_column(parameter, entry, columns) for entry in entries]
    return np.array(list(dict.fromkeys(positions)), dtype=np.intp)


def find_column(parameter: str, entry: object, columns: Columns) -> int:
    if isinstance(entry, str):
        return _find_name(f"{parameter} names {entry!r}", entry, columns)
    n_columns, labelled = columns.n_columns, _labelled(entry, columns)
    if is_int(entry) and -n_columns <= entry < n_columns:
        position = int(entry) % n_columns
        if labelled and position not in labelled:
            warn(
                f"{parameter} takes {entry} as a position, that of the column labelled "
                f"{columns.name(position)!r}. For the column labelled {entry}, pass "
                f"{str(columns.name(labelled[0]))!r}, as text."
            )
        return position
    raise ValueError(
        f"{parameter} takes column names, or positions from 0 to {n_columns - 1}; "
        f"got {entry!r}."
        + "".join(
            f" Pass a label as text: {str(columns.name(j))!r}." for j in labelled[:1]
        )
    )


def _labelled(number: object, columns: Columns) -> list[int]:
    """Find the columns whose label is this number, such as a wavelength."""
    if columns.names is None or not isinstance(number, Real):
        return []
    spellings = {number, str(number), str(float(number))}
    return [index for index, name in enumerate(columns.names) if name in spellings]


def _find_name(request: str, name: str, columns: Columns) -> int:
    if columns.names is None:
        raise ValueError(
            f"{request}, but X has no column names. Pass a data frame or "
            "feature_names, or give the column's position."
        )
    matches = [index for index, other in enumerate(columns.names) if other == name]
    matches = matches or [i for i, x in enumerate(columns.names) if str(x) == name]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(
            f"{request}, and X has {len(matches)} columns of that name. Give one of "
            f"their positions, {matches}."
        )
    # The search for a misspelling is slow, so a wide frame is searched in part.
    close = get_close_matches(name, map(str, columns.names[:20_000]), n=1)
    cure = f"Did you mean {close[0]!r}?" if close else "Check it against X.columns."
    raise ValueError(f"{request}, which is not a column of X. {cure}")
