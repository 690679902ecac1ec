"""Run the stages, and choose a set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrfe._data import Floats, Indices
from fkrfe._selection.default import best_step
from fkrfe._selection.path import Path, Record
from fkrfe._selection.problem import Problem
from fkrfe._selection.size_rules import SizeRule

Stage = Callable[[Problem, Path], Path]  # one source of candidates, and its elimination


@dataclass(frozen=True)
class Selection:
    """What an estimator copies into its attributes."""

    scores: Floats  # of the first screen
    record: Record
    best: int  # the step that wins by the criterion, whatever the rule
    selected: Indices  # sorted
    ranking: Indices

    @classmethod
    def by(cls, rule: SizeRule, scores: Floats, record: Record, best: int) -> Self:
        step, selected = rule(record, best)
        ranking = _rank_columns(record, step, selected, len(scores))
        return cls(scores, record, best, np.sort(selected), ranking)


def select(problem: Problem, stages: Sequence[Stage], rule: SizeRule) -> Selection:
    path = Path()
    for stage in stages:
        path = stage(problem, path)
    best = path.steps.index(best_step(problem, path))
    return Selection.by(rule, path.scores, path.record(problem.outcome), best)


def _rank_columns(record: Record, step: int, selected: Indices, p: int) -> Indices:
    """Rank 1 for the selected, then the others by how long they lasted.

    The round of the chosen step comes before the other rounds, and the columns
    that no screen passed come last.
    """
    widest = record["n_features"].max()
    sizes = record["n_features"] + widest * (record["round"] != record["round"][step])
    smallest_set = np.full(p, 2 * widest + 1)
    for index in np.argsort(-sizes):
        smallest_set[record["features"][index]] = sizes[index]
    smallest_set[selected] = 0
    return np.cumsum(np.bincount(smallest_set) > 0)[smallest_set]
