"""Find the columns that `FKRFE(keep=...)` names."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from fkrfe._data import Indices
from fkrfe._input import Columns
from fkrfe._parameters import is_int


def kept_columns(keep: object, columns: Columns) -> Indices:
    """Return their positions, each once. Text is a name, and an int a position."""
    if keep is None:
        keep = []
    elif isinstance(keep, str) or not isinstance(keep, Iterable):
        keep = [keep]
    positions = [_position(entry, columns) for entry in keep]
    return np.array(list(dict.fromkeys(positions)), dtype=np.intp)


def _position(entry: object, columns: Columns) -> int:
    if isinstance(entry, str):
        return _named_position(entry, columns)
    n_columns = columns.n_columns
    if is_int(entry) and -n_columns <= entry < n_columns:
        return int(entry) % n_columns
    raise ValueError(
        f"keep takes column names, or positions from 0 to {n_columns - 1}; "
        f"got {entry!r}."
    )


def _named_position(name: str, columns: Columns) -> int:
    if columns.names is None:
        raise ValueError(
            f"keep names {name!r}, but X has no column names. Pass a data frame, or "
            "give the column's position."
        )
    matches = [index for index, other in enumerate(columns.names) if other == name]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(
            f"keep names {name!r}, and X has {len(matches)} columns of that name. "
            f"Give one of their positions, {matches}."
        )
    # The search for a misspelling is slow, so a wide frame is searched in part.
    close = get_close_matches(name, map(str, columns.names[:20_000]), n=1)
    cure = f"Did you mean {close[0]!r}?" if close else "Check it against X.columns."
    raise ValueError(f"keep names {name!r}, which is not a column of X. {cure}")
