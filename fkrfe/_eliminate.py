"""The algorithm: screen the columns, then drop the least important, step by step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fkrfe._data import Floats, Indices, Response
from fkrfe._input import Columns
from fkrfe._judge import ForeignForests, OwnForests
from fkrfe._plan import Plan
from fkrfe._screen import screen
from fkrfe._targets import Target, mean_loss
from fkrfe._threads import Threads


@dataclass(frozen=True)
class Step:
    """One set of columns, and what its forest found."""

    round: int
    features: Indices  # the kept columns, then the others from most to least important
    importance: Floats
    prediction: Floats
    loss: float


@dataclass(frozen=True)
class Search:
    columns: Columns
    response: Response
    target: Target
    plan: Plan
    forests: OwnForests | ForeignForests
    rng: np.random.Generator
    threads: Threads

    def run(self, report: Callable[[float], None]) -> tuple[Floats, list[Step]]:
        """Return the filter's scores, and every step of every round."""
        steps: list[Step] = []
        scores, candidates = self.screen(self.response, self.plan.keep)
        for index in range(1 + self.plan.n_rescreens):
            if index:
                best = min(steps, key=lambda step: (step.loss, len(step.features)))
                residuals = self.target.residuals(best.prediction)
                if np.ptp(residuals.values) == 0:
                    break
                _, candidates = self.screen(residuals, best.features)
            for step in self.eliminate(candidates, index):
                steps.append(step)
                done = 1 - (len(step.features) - 1) / len(candidates)
                report((index + done) / (1 + self.plan.n_rescreens))
        return scores, steps

    def screen(self, response: Response, known: Indices) -> tuple[Floats, Indices]:
        """Return all the scores, and the known columns followed by the best others."""
        plan = self.plan
        found = screen(
            self.columns,
            response,
            plan.n_slices,
            plan.screen_size,
            self.rng,
            self.threads,
        )
        best = found.best[: max(found.n_varying, plan.visit)]
        return found.scores, np.concatenate([known, best[~np.isin(best, known)]])

    def eliminate(self, candidates: Indices, index: int) -> Iterator[Step]:
        """Fit a forest, record its loss, drop the least important, and repeat."""
        grow = self.forests.on(self.columns.take(candidates))
        tie_break = self.rng.random(len(candidates))
        free = ~np.isin(candidates, self.plan.keep)
        active = np.arange(len(candidates))
        for size in self.plan.sizes(len(candidates)):
            active = active[:size]
            forest = grow(active, self.target.response)
            loss = mean_loss(self.target.row_losses(forest.prediction), self.response)
            order = np.lexsort((tie_break[active], -forest.importance, free[active]))
            active, importance = active[order], forest.importance[order]
            yield Step(index, candidates[active], importance, forest.prediction, loss)
