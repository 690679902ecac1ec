"""All that the stages of one selection share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fkrfe._columns import Columns
from fkrfe._learners.base import Learner
from fkrfe._outcomes import Outcome
from fkrfe._screening.screen import Screen, screen
from fkrfe._selection.plan import Plan
from fkrfe._threads import Threads


@dataclass(frozen=True, eq=False)
class Problem:
    columns: Columns
    outcome: Outcome
    objective: Outcome  # what the learner fits: see `Outcome.objective`
    learner: Learner
    plan: Plan
    rng: np.random.Generator
    threads: Threads
    report: Callable[[float], None]  # takes the share of the work that is done
    cache: dict[Any, Any] = field(default_factory=dict)  # what stages would repeat

    def screen(self, outcome: Outcome, size: int) -> Screen:
        n_slices = self.plan.n_slices
        return screen(self.columns, outcome, n_slices, size, self.rng, self.threads)
