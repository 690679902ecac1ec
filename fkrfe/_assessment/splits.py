"""Split the rows into folds and halves, keeping groups whole and classes even."""

from typing import Any

import numpy as np

from fkrfe._assessment.refits import Study
from fkrfe._data import MIN_ROWS, Indices
from fkrfe._outcomes import Outcome
from fkrfe._parameters import is_int

Fold = tuple[Indices, Indices]  # the rows to train on, and those to test on


def check_size(outcome: Outcome) -> None:
    """Require enough rows, groups and members of each class to hold some out."""
    units, word = outcome.units, _unit_word(outcome)
    least = 2 * MIN_ROWS if outcome.groups is None else 4
    if units.max() + 1 < least:
        raise ValueError(
            f"Too few {word}s: assess fits on half of the data, and needs at least "
            f"{least} {word}s; got {units.max() + 1}."
        )
    if outcome.task == "survival" and _members(outcome)[0] < 2:
        raise ValueError(
            f"y has events in only one {word}, which cannot be both learnt and tested."
        )
    if outcome.task == "classification" and (members := _members(outcome)).min() < 2:
        label = outcome.labels[outcome.strata == members.argmin()].tolist()[0]
        raise ValueError(
            f"Class {label!r} of y is found in only one {word}, so it cannot be "
            "both learnt and tested. Drop that class, or merge it with another."
        )


def make_folds(
    cv: Any, X: Any, groups: Any, study: Study, rng: np.random.Generator
) -> list[Fold]:
    """Turn `cv`, as `assess` takes it, into a list of checked folds."""
    outcome = study.outcome
    if is_int(cv):
        n_units = outcome.units.max() + 1
        if not 2 <= cv <= n_units:
            raise ValueError(
                f"cv must be from 2 to the number of {_unit_word(outcome)}s, which "
                f"is {n_units}; got {cv}."
            )
        part = _deal(outcome, cv, rng)
        pairs: Any = [(study.rows[part != k], study.rows[part == k]) for k in range(cv)]
    elif isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise ValueError(
            "cv must be a number of folds, a scikit-learn splitter, or pairs of "
            f"training and test rows; got {cv!r}."
        )
    else:
        y = outcome.strata if outcome.task == "survival" else study.y
        pairs = cv.split(X, study.spread_out(y), groups) if hasattr(cv, "split") else cv
    folds = [_checked_fold(pair, study) for pair in pairs]
    if not folds:
        raise ValueError("cv gave no folds. If it is a generator, it is used up.")
    return folds


def make_halves(
    outcome: Outcome, n_pairs: int, rng: np.random.Generator
) -> list[Indices]:
    """Draw pairs of halves. The two of a pair share no row, and no group."""
    parts = [_deal(outcome, 2, rng) for _ in range(n_pairs)]
    halves = [np.flatnonzero(part == side) for part in parts for side in (0, 1)]
    for rows in halves:
        _check_enough(rows, outcome, "Half of the groups", "assess needs more groups.")
    return halves


def unit_strata(outcome: Outcome) -> Indices:
    """Give each row or group a stratum. One in several counts for the rarest."""
    strata = np.zeros(outcome.units.max() + 1, np.intp)
    rarity = np.argsort(np.argsort(-_members(outcome), kind="stable"))
    np.maximum.at(strata, outcome.units, rarity[outcome.strata])
    return strata


def _deal(outcome: Outcome, n_parts: int, rng: np.random.Generator) -> Indices:
    """Deal the shuffled rows, or groups, like cards, one stratum after another."""
    stratum = unit_strata(outcome)
    order = np.lexsort((rng.random(len(stratum)), stratum))
    return (np.argsort(order) % n_parts)[outcome.units]


def _checked_fold(pair: Any, study: Study) -> Fold:
    """Turn positions in X into those among the rows that have weight."""
    outcome, units = study.outcome, study.outcome.units
    places = np.full(study.n_input_rows, -1)
    places[study.rows] = np.arange(len(units))
    try:
        train, test = (places[np.asarray(rows)] for rows in pair)
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            "Each fold of cv must be a pair of training and test rows, neither of "
            f"them empty, with positions below {len(places)}."
        ) from error
    train, test = train[train >= 0], test[test >= 0]
    if np.intersect1d(units[train], units[test]).size:
        cure = "" if outcome.groups is None else " Pass an int, or use GroupKFold."
        raise ValueError(
            f"A fold of cv has the same {_unit_word(outcome)} in its training and "
            f"test parts, which would flatter the score.{cure}"
        )
    if not test.size:
        raise ValueError("A fold of cv has no rows to test on.")
    _check_enough(train, outcome, "A training part of cv", "Use more folds.")
    return train, test


def _check_enough(rows: Indices, outcome: Outcome, what: str, cure: str) -> None:
    n_rows = len(np.unique(rows))
    if n_rows < MIN_ROWS:
        raise ValueError(
            f"{what} can hold as few as {n_rows} row(s), and a fit needs {MIN_ROWS}. "
            + cure
        )
    if np.ptp(outcome.units[rows]) == 0:
        raise ValueError(f"{what} holds only one group, and a fit needs two. {cure}")


def _unit_word(outcome: Outcome) -> str:
    return "row" if outcome.groups is None else "group"


def _members(outcome: Outcome) -> Indices:
    """Count the units in which each stratum is found."""
    n_strata = outcome.strata.max() + 1
    return np.bincount(np.unique(outcome.units * n_strata + outcome.strata) % n_strata)
