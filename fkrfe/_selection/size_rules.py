"""Which set on the path wins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fkrfe._data import Indices
from fkrfe._selection.path import (
    Record,
    closest_step,
    join,
    nearest_steps,
    smallest_within,
)

BY_LOSS = ("min", "1se")  # the rules that go by the forests' loss, not the criterion


class SizeRule(Protocol):
    def __call__(self, record: Record, best: int) -> tuple[int, Indices]:
        """Return the columns, after their step or the closest. `best` is the leader."""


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
    """The best set that fits, filled up if it is smaller.

    The best set of just that size that holds it does so, or else the columns that
    lasted longest. A small class adds little to any loss, so if the set has none of
    its `markers`, the best takes a place from the end. Half of one of the `pairs` is
    of no use, and fills a place only if nothing else can.
    """

    size: int
    n_kept: int
    markers: Sequence[Indices]
    pairs: Sequence[tuple[int, int]]

    def __call__(self, record: Record, best: int) -> tuple[int, Indices]:
        # A step on a path of format 1 has no criterion, and goes by its loss.
        order = np.lexsort((record["oob_loss"], record["criterion"]))
        sets, sizes = record["features"], record["n_features"][order]
        step = order[np.argmax(sizes <= self.size)]
        full = (i for i in order[sizes == self.size] if {*sets[step]} <= {*sets[i]})
        steps = step, *full, *nearest_steps(record, step)
        columns = self._filled(sets[step], join(*(sets[i] for i in steps)))
        return closest_step(record, columns), self._with_markers(columns)

    def _filled(self, start: Indices, order: Indices) -> Indices:
        columns = start[: self.size]
        for j in order.tolist():
            partners = (a + b - j for a, b in self.pairs if j in (a, b))
            if len(more := join(columns, np.array([j, *partners]))) <= self.size:
                columns = more
            if len(columns) == self.size:
                break
        return join(columns, order)[: self.size]

    def _with_markers(self, columns: Indices) -> Indices:
        half = (self.size + self.n_kept + 1) // 2  # These stay, whatever is lacking.
        owed = [
            np.append(columns[np.isin(columns, own)], own)[:1]
            for own in self.markers
            if not np.isin(own, columns[:half]).any()
        ]
        return join(columns[:half], *owed, columns)[: self.size]


def size_rule(
    name: int | str,
    n_kept: int,
    markers: Sequence[Indices],
    pairs: Sequence[tuple[int, int]],
) -> SizeRule:
    """Return the rule for `FKRFE(n_features_to_select=name)`."""
    named = {"auto": best_criterion, "min": least_loss, "1se": one_standard_error}
    if isinstance(name, str):
        return named[name]
    return FixedSize(int(name), n_kept, markers, pairs)
