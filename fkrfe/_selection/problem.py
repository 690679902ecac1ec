"""All that the stages of one selection share. None of it changes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fkrfe._columns import Columns
from fkrfe._columns.extended import ExtendedColumns
from fkrfe._data import Floats, Indices, Table
from fkrfe._learners.base import Learner
from fkrfe._learners.criterion import Criterion, effective_rows
from fkrfe._learners.features import Features
from fkrfe._outcomes import Outcome
from fkrfe._progress import Progress
from fkrfe._screening.screen import Screen, screen
from fkrfe._selection.costs import SCREEN
from fkrfe._selection.path import Fitted, Step
from fkrfe._selection.plan import Plan
from fkrfe._selection.significance import significant_columns
from fkrfe._threads import Threads


@dataclass(frozen=True, eq=False)
class Problem:
    columns: Columns
    outcome: Outcome
    objective: Outcome  # what the learners fit: see `Outcome.objective`
    forest: Learner
    plan: Plan
    seed: int  # for draws that must not move `rng`
    rng: np.random.Generator
    threads: Threads
    progress: Progress
    origin: "Problem | None" = None  # if further columns stand for pairs of its own

    def with_products(self, values: Floats) -> "Problem":
        """Add columns that have passed a test already, and so need no screen."""
        return replace(self, columns=ExtendedColumns(self.columns, values), origin=self)

    def screen(self, outcome: Outcome, size: int, first: bool = False) -> Screen:
        what = self.columns, outcome, self.plan.n_slices, size
        return screen(*what, self.rng, self.threads, not self.plan.published, first)

    @cached_property
    def first_screen(self) -> Screen:
        if self.origin:
            sizes = self.columns.n_columns, self.plan.screen_size
            return self.origin.first_screen.led_by_more(*sizes)
        self.progress.begin(SCREEN, self.columns.n_columns)
        return self.screen(self.outcome, self.plan.screen_size, first=True)

    @property
    def screened(self) -> Indices:
        """The columns that passed the first screen, less those that do not vary."""
        first = self.first_screen
        return first.best[: max(first.n_varying, self.plan.size)]

    @cached_property
    def first_table(self) -> Table:
        return self.columns.take(self.screened)

    @property
    def markers(self) -> list[Indices]:
        """Markers of each class of under half the mean size, among three or more."""
        sizes = np.bincount(self.objective.strata)
        small = np.flatnonzero((2 * sizes < sizes.mean()) & (len(sizes) > 2)).tolist()
        found = (self.first_screen.markers.get(label) for label in small)
        return [
            own[:100] for own in found if own is not None and own[0] in self.screened
        ]

    @cached_property
    def n_effective(self) -> float:
        if self.origin:
            return self.origin.n_effective
        y, n = self.objective, float(self.columns.n_rows)
        if y.weights is not None or y.groups is not None:
            n = effective_rows(Features(self.first_table).scores, y)
        return max(n * (1 - y.covariate_basis.shape[1] / self.columns.n_rows), 1)

    @cached_property
    def significant(self) -> Indices:
        """The screened columns that are tied to y beyond doubt, each on its own."""
        if self.origin:
            return self.origin.significant
        size = self.n_effective, self.columns.n_columns
        return self.screened[
            significant_columns(self.first_table, self.objective, *size)
        ]

    @cached_property
    def criterion(self) -> Criterion:
        if self.origin:
            return self.origin.criterion
        n, p, favoured = self.n_effective, self.columns.n_columns, self.significant
        if len(favoured) > len(self.screened) / 2:  # The screen may not hold them all.
            favoured = favoured[:0]
        return Criterion(n, p, self.objective.dimension, self.plan.keep, favoured)

    def step(self, learner: str, round_: int, fit: Fitted) -> Step:
        """Note a fit of the objective, and report the progress."""
        self.progress.update(len(fit.features))
        losses = self.objective.row_losses(fit.prediction)
        return Step(
            learner, round_, fit.features, fit.importance, losses, fit.criterion
        )
