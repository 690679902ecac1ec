"""Recursive elimination by out-of-bag permutation importance."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fkrfe._data import Floats, Indices, Response
from fkrfe._elimination.objective import Objective
from fkrfe._growing.ensemble import OutOfBag

# Grows a forest on the columns at the given positions of one table.
Grow = Callable[[Indices, Response], OutOfBag]


@dataclass(frozen=True, eq=False)
class Step:
    """One set of columns, and what its forest found."""

    features: Indices  # those that are held, then the others by falling importance
    importance: Floats
    row_losses: Floats
    unexplained: float  # see `Objective.unexplained`


def eliminate(
    candidates: Indices,
    grow: Grow,
    objective: Objective,
    sizes: Iterable[int],
    n_held: int,
    rng: np.random.Generator,
) -> Iterator[Step]:
    """Fit a forest, record its loss, drop the least important columns, and repeat.

    The first `n_held` candidates are the last to go.
    """
    lots = rng.permutation(len(candidates))
    is_free = np.arange(len(candidates)) >= n_held
    active = np.arange(len(candidates))
    for size in sizes:
        active = active[:size]
        forest = grow(active, objective.response)
        order = np.lexsort((lots[active], -forest.importance, is_free[active]))
        active = active[order]
        yield Step(
            candidates[active],
            forest.importance[order],
            objective.row_losses(forest.prediction),
            objective.unexplained(forest.prediction),
        )
