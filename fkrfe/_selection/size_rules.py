"""Which set on the path wins."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fkrfe._data import Indices
from fkrfe._selection.path import Record, smallest_within


class SizeRule(Protocol):
    def __call__(self, record: Record, best: int) -> tuple[int, Indices]:
        """Return a step, and the columns taken from it. `best` won by the criterion."""


def best_criterion(record: Record, best: int) -> tuple[int, Indices]:
    return best, record["features"][best]


def least_loss(record: Record, best: int) -> tuple[int, Indices]:
    step = smallest_within(record, 0)
    return step, record["features"][step]


def one_standard_error(record: Record, best: int) -> tuple[int, Indices]:
    step = smallest_within(record, record["oob_loss_se"])
    return step, record["features"][step]


@dataclass(frozen=True)
class FixedSize:
    """The most important columns of the best set that is just large enough."""

    size: int

    def __call__(self, record: Record, best: int) -> tuple[int, Indices]:
        sizes = record["n_features"]
        step = int(np.lexsort((record["oob_loss"], sizes, sizes < self.size))[0])
        return step, record["features"][step][: self.size]


def size_rule(name: int | str) -> SizeRule:
    """Return the rule for `FKRFE(n_features_to_select=name)`."""
    named = {"auto": best_criterion, "min": least_loss, "1se": one_standard_error}
    return named[name] if isinstance(name, str) else FixedSize(int(name))
