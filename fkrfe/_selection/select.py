"""Run the stages, and choose a set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fkrfe._data import Floats, Indices
from fkrfe._learners.products import Product
from fkrfe._selection.path import Path, Record, nearest_steps
from fkrfe._selection.problem import Problem
from fkrfe._selection.size_rules import size_rule

Stage = Callable[[Problem, Path], Path]  # one source of candidates, and its elimination


@dataclass(frozen=True)
class Selection:
    """What an estimator copies into its attributes."""

    scores: Floats  # of the first screen
    record: Record
    best: int  # the step that wins by the criterion, whatever the rule
    reference_error: float  # of that step
    step: int  # the one that the rule chose
    selected: Indices
    products: tuple[Product, ...]  # the pairs of the best step

    def by(self, name: int | str, n_kept: int, markers: Sequence[Indices]) -> Self:
        """Apply a size rule."""
        rule = size_rule(name, n_kept, markers, [pair[:2] for pair in self.products])
        step, selected = rule(self.record, self.best)
        return replace(self, step=step, selected=np.sort(selected))

    @property
    def selected_products(self) -> list[Product]:
        """The pairs whose members are both selected."""
        return [p for p in self.products if np.isin(p[:2], self.selected).all()]

    @property
    def signal(self) -> str:
        if self.record["criterion"][self.best] >= 0:
            return "none"
        return "dense" if self.reference_error else "sparse"

    @property
    def ranking(self) -> Indices:
        """Rank 1 for the selected, then the others by how long they lasted.

        The elimination of the chosen step comes before the others, and the columns
        that are in no set come last.
        """
        record, order = self.record, nearest_steps(self.record, self.step)
        places = np.cumsum(np.diff(record["n_features"][order], prepend=0) != 0)
        first_place = np.full(len(self.scores), places[-1] + 1)
        for step, place in zip(order[::-1], places[::-1], strict=True):
            first_place[record["features"][step]] = place
        first_place[self.selected] = 0
        return np.cumsum(np.bincount(first_place) > 0)[first_place]


def run(stages: Sequence[Stage], problem: Problem, path: Path) -> Path:
    for stage in stages:
        path = stage(problem, path)
    return path


def select(problem: Problem, stages: Sequence[Stage]) -> Selection:
    """Return the selection by the criterion. `Selection.by` applies another rule."""
    path = run(stages, problem, Path())
    leader, record = path.leader, path.record(problem.outcome)
    if leader.criterion >= 0:  # Nothing beats chance, so take as little as can be.
        leader = min(path.steps, key=lambda step: (len(step.features), step.criterion))
    best, error = path.steps.index(leader), leader.reference_error
    scores, selected = problem.first_screen.scores, np.sort(leader.features)
    return Selection(scores, record, best, error, best, selected, path.products)
