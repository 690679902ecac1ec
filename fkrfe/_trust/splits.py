"""Split the rows into folds and halves, keeping groups whole and classes even."""

from typing import Any

import numpy as np

from fkrfe._data import MIN_ROWS, Indices, Response
from fkrfe._input import Training
from fkrfe._parameters import is_int

Fold = tuple[Indices, Indices]  # the rows to train on, and those to test on


def check_size(data: Training) -> None:
    """Require enough rows, groups and members of each class to hold some out."""
    units, word = _units(data.response), _unit_word(data.response)
    least = 2 * MIN_ROWS if data.response.groups is None else 4
    if units.max() + 1 < least:
        raise ValueError(
            f"Too few {word}s: assess fits on half of the data, and needs at least "
            f"{least} {word}s; got {units.max() + 1}."
        )
    if data.classes is not None:
        members = _members(data.response)
        if members.min() < 2:
            label = data.classes.tolist()[members.argmin()]
            raise ValueError(
                f"Class {label!r} of y is found in only one {word}, so it cannot be "
                "both learnt and tested. Drop that class, or merge it with another."
            )


def make_folds(
    cv: Any, X: Any, y: Any, groups: Any, response: Response, rng: np.random.Generator
) -> list[Fold]:
    """Turn `cv`, as `assess` takes it, into a list of checked folds."""
    if is_int(cv):
        n_units = _units(response).max() + 1
        if not 2 <= cv <= n_units:
            raise ValueError(
                f"cv must be from 2 to the number of {_unit_word(response)}s, which "
                f"is {n_units}; got {cv}."
            )
        part = _deal(response, cv, rng)
        pairs: Any = [(part != k, part == k) for k in range(cv)]
    elif isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise ValueError(
            "cv must be a number of folds, a scikit-learn splitter, or pairs of "
            f"training and test rows; got {cv!r}."
        )
    else:
        pairs = cv.split(X, y, groups) if hasattr(cv, "split") else cv
    folds = [_checked_fold(pair, response) for pair in pairs]
    if not folds:
        raise ValueError("cv gave no folds. If it is a generator, it is used up.")
    return folds


def make_halves(
    response: Response, n_pairs: int, rng: np.random.Generator
) -> list[Indices]:
    """Draw pairs of halves. The two of a pair share no row, and no group."""
    parts = [_deal(response, 2, rng) for _ in range(n_pairs)]
    halves = [np.flatnonzero(part == side) for part in parts for side in (0, 1)]
    for rows in halves:
        _check_enough(rows, response, "Half of the groups", "assess needs more groups.")
    return halves


def _deal(response: Response, n_parts: int, rng: np.random.Generator) -> Indices:
    """Deal the shuffled rows, or groups, like cards, one class after another."""
    units = _units(response)
    stratum = np.zeros(units.max() + 1, np.intp)
    if response.n_classes:
        # A group with several classes counts for the rarest of them.
        rarity = np.argsort(np.argsort(-_members(response), kind="stable"))
        np.maximum.at(stratum, units, rarity[response.values])
    order = np.lexsort((rng.random(len(stratum)), stratum))
    return (np.argsort(order) % n_parts)[units]


def _checked_fold(pair: Any, response: Response) -> Fold:
    units = _units(response)
    try:
        train, test = (np.arange(len(units))[np.asarray(rows)] for rows in pair)
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            "Each fold of cv must be a pair of training and test rows, neither of "
            f"them empty, with positions below {len(units)}."
        ) from error
    if np.intersect1d(units[train], units[test]).size:
        cure = "" if response.groups is None else " Pass an int, or use GroupKFold."
        raise ValueError(
            f"A fold of cv has the same {_unit_word(response)} in its training and "
            f"test parts, which would flatter the score.{cure}"
        )
    if not test.size:
        raise ValueError("A fold of cv has no rows to test on.")
    _check_enough(train, response, "A training part of cv", "Use more folds.")
    return train, test


def _check_enough(rows: Indices, response: Response, what: str, cure: str) -> None:
    n_rows = len(np.unique(rows))
    if n_rows < MIN_ROWS:
        raise ValueError(
            f"{what} can hold as few as {n_rows} row(s), and a fit needs {MIN_ROWS}. "
            + cure
        )
    if np.ptp(_units(response)[rows]) == 0:
        raise ValueError(f"{what} holds only one group, and a fit needs two. {cure}")


def _units(response: Response) -> Indices:
    """Number the independent units: the groups if there are any, or else the rows."""
    if response.groups is None:
        return np.arange(len(response.values))
    return response.groups.astype(np.intp)


def _unit_word(response: Response) -> str:
    return "row" if response.groups is None else "group"


def _members(response: Response) -> Indices:
    """Count the units in which each class is found."""
    pairs = np.unique(_units(response) * response.n_classes + response.values)
    return np.bincount(pairs % response.n_classes)
