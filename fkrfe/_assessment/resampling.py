"""Folds, halves and bootstrap samples, and the stability of a selection over halves.

Each keeps groups whole and classes even. A *unit* is a group, or a row if there are no
groups. A *stratum* is a class, or for survival the events or the censored rows.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._assessment.pipelines import Layout
from fkrfe._assessment.refits import Study, Workers
from fkrfe._data import MIN_ROWS, Floats, Indices
from fkrfe._outcomes import Response
from fkrfe._parameters import is_int

Fold = tuple[Indices, Indices]  # the rows to train on, and those to test on

# A column that is picked in no more than this share of 16 halves would need 11 of the
# next 16 to reach a half.
LITTLE_LUCK = 1 / 3


def check_size(response: Response) -> None:
    """Require enough rows, groups and members of each class to hold some out."""
    n_units, word = response.design.n_units, _unit_word(response)
    least = 2 * MIN_ROWS if response.design.groups is None else 4
    if n_units < least:
        raise ValueError(
            f"Too few {word}s: assess fits on half of the data, and needs at least "
            f"{least} {word}s; got {n_units}."
        )
    if response.task == "survival" and _units_per_stratum(response)[0] < 2:
        raise ValueError(
            f"y has events in only one {word}, which cannot be both learnt and tested."
        )
    if (
        response.task == "classification"
        and (members := _units_per_stratum(response)).min() < 2
    ):
        label = response.labels[response.strata == members.argmin()].tolist()[0]
        raise ValueError(
            f"Class {label!r} of y is found in only one {word}, so it cannot be "
            "both learnt and tested. Drop that class, or merge it with another."
        )


def make_folds(
    cv: Any, X: Any, groups: Any, study: Study, rng: np.random.Generator
) -> list[Fold]:
    """Turn `cv`, as `assess` takes it, into a list of checked folds."""
    response = study.response
    if is_int(cv):
        n_units = response.design.n_units
        if not 2 <= cv <= n_units:
            raise ValueError(
                f"cv must be from 2 to the number of {_unit_word(response)}s, which "
                f"is {n_units}; got {cv}."
            )
        part = _partition(response, cv, rng)
        pairs: Any = [(study.rows[part != k], study.rows[part == k]) for k in range(cv)]
    elif isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise ValueError(
            "cv must be a number of folds, a scikit-learn splitter, or pairs of "
            f"training and test rows; got {cv!r}."
        )
    else:
        y = response.strata if response.task == "survival" else study.y
        pairs = (
            cv.split(X, study.for_rows_of_x(y), groups) if hasattr(cv, "split") else cv
        )
    folds = [_checked_fold(pair, study) for pair in pairs]
    if not folds:
        raise ValueError("cv gave no folds. If it is a generator, it is used up.")
    return folds


def make_halves(
    response: Response, n_pairs: int, rng: np.random.Generator
) -> list[Indices]:
    """Draw pairs of halves. The two of a pair share no row, and no group."""
    parts = [_partition(response, 2, rng) for _ in range(n_pairs)]
    halves = [np.flatnonzero(part == side) for part in parts for side in (0, 1)]
    for rows in halves:
        _check_enough(rows, response, "Half of the groups", "assess needs more groups.")
    return halves


def bootstrap_counts(
    response: Response, rows: Indices, n_draws: int, rng: np.random.Generator
) -> Indices:
    """Count how often each of `rows` is in each bootstrap sample: (n_draws, len(rows)).

    Whole units are drawn, each within its stratum.
    """
    units, places = np.unique(response.design.units[rows], return_inverse=True)
    strata = np.unique(_unit_strata(response)[units], return_inverse=True)[1]
    order, sizes = np.argsort(strata, kind="stable"), np.bincount(strata)
    starts = (np.cumsum(sizes) - sizes)[strata]
    draws = (order[starts + rng.integers(sizes[strata])] for _ in range(n_draws))
    return np.array(
        [np.bincount(drawn, minlength=len(units))[places] for drawn in draws]
    )


def selection_frequency(
    study: Study,
    halves: list[Indices],
    layout: Layout,
    rng: np.random.Generator,
    workers: Workers,
) -> Floats:
    """Return the share of the halves in which each group of columns is selected.

    Each half has its own seed, or the same copy of a column would win every tie.
    """
    seeds = rng.integers(2**32, size=len(halves)).tolist()
    tasks = (
        (study.with_params(random_state=seed), rows)
        for seed, rows in zip(seeds, halves, strict=True)
    )
    found = workers.map(_select, tasks)
    selected = np.concatenate(
        [*(found if study.steps is None else map(layout.find, found))]
    )
    return np.bincount(selected, minlength=len(layout.names)) / len(halves)


def chance_frequency(
    null: Study,
    most_halves: int,
    layout: Layout,
    is_free: NDArray[np.bool_],
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Floats, int]:
    """Do as `selection_frequency` for a shuffled y, and count the halves that it took.

    Luck decides which columns are called stable only if it reaches half of the halves.
    So the later halves are left out if no free column comes near that in the first.
    """
    halves = make_halves(null.response, most_halves // 2, rng)
    n_first = 2 * math.ceil(len(halves) / 4)
    first = selection_frequency(null, halves[:n_first], layout, rng, workers)
    if n_first == len(halves) or first[is_free].max(initial=0) <= LITTLE_LUCK:
        return first, n_first
    later = selection_frequency(null, halves[n_first:], layout, rng, workers)
    n_selected = np.rint(n_first * first + (len(halves) - n_first) * later)
    return n_selected / len(halves), len(halves)


def _select(X: Any, task: tuple[Study, Indices]) -> Any:
    """Return the numbers of the groups or, in a pipeline, names."""
    study, rows = task
    if not study.response.varies(rows):
        return np.empty(0, np.intp)
    sample = study.sample(X, rows)
    groups, selected = sample.selected(study.selector)
    if sample.preprocessing is None:
        return selected
    return sample.preprocessing.name_groups(groups, selected)


def nogueira_index(frequency: Floats, n_sets: int) -> float:
    """Return 1 for identical sets, and about 0 for sets drawn at random.

    This is the index of Nogueira, Sechidis and Brown (2018). It is NaN if every set
    is empty, or holds every column.
    """
    share = frequency.mean() if len(frequency) else 0
    if share in (0, 1):
        return math.nan
    variance = np.mean(frequency * (1 - frequency)) * n_sets / (n_sets - 1)
    return float(1 - variance / (share * (1 - share)))


def _unit_strata(response: Response) -> Indices:
    """Give each row or group a stratum. One in several counts for the rarest."""
    strata = np.zeros(response.design.n_units, np.intp)
    rarity = np.argsort(np.argsort(-_units_per_stratum(response), kind="stable"))
    np.maximum.at(strata, response.design.units, rarity[response.strata])
    return strata


def _partition(response: Response, n_parts: int, rng: np.random.Generator) -> Indices:
    """Return the part of each row, (n,), in a random stratified partition of the units.

    The shuffled units of each stratum go to the parts in turn. `StratifiedGroupKFold`
    is far slower, and draws the same halves each time if the groups differ in size.
    """
    stratum = _unit_strata(response)
    order = np.lexsort((rng.random(len(stratum)), stratum))
    return (np.argsort(order) % n_parts)[response.design.units]


def _checked_fold(pair: Any, study: Study) -> Fold:
    """Turn positions in X into those among the rows that have weight."""
    response, units = study.response, study.response.design.units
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
        cure = (
            "" if response.design.groups is None else " Pass an int, or use GroupKFold."
        )
        raise ValueError(
            f"A fold of cv has the same {_unit_word(response)} in its training and "
            f"test parts, so its score would be too high.{cure}"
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
    if np.ptp(response.design.units[rows]) == 0:
        raise ValueError(f"{what} holds only one group, and a fit needs two. {cure}")


def _unit_word(response: Response) -> str:
    return "row" if response.design.groups is None else "group"


def _units_per_stratum(response: Response) -> Indices:
    """Count the units in which each stratum is found."""
    n_strata = response.strata.max() + 1
    return np.bincount(
        np.unique(response.design.units * n_strata + response.strata) % n_strata
    )
