"""The sets that the stages have tried, and the plain record that is kept of them."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from fkrfe._data import Floats, Indices
from fkrfe._outcomes import Outcome

Record = dict[str, Any]  # `FKRFE.path_`


@dataclass(frozen=True, eq=False)
class Step:
    """One set of columns, and what a learner found in it."""

    features: Indices  # those that are held, then the others by falling importance
    importance: Floats
    row_losses: Floats
    unexplained: float  # see `Outcome.unexplained`


@dataclass(frozen=True, eq=False)
class Path:
    scores: Floats = field(default_factory=lambda: np.empty(0))  # of the first screen
    screened: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # by it
    rounds: list[list[Step]] = field(default_factory=list)

    @property
    def steps(self) -> list[Step]:
        return [step for steps in self.rounds for step in steps]

    def plus(self, steps: list[Step]) -> Self:
        return replace(self, rounds=[*self.rounds, steps])

    def record(self, outcome: Outcome) -> Record:
        steps, lengths = self.steps, list(map(len, self.rounds))
        losses = np.array([step.row_losses for step in steps])
        record: Record = {
            "round": np.repeat(np.arange(len(lengths)), lengths),
            "n_features": np.array([len(step.features) for step in steps]),
            "oob_loss": outcome.mean_loss(losses),
        }
        least = losses[smallest_within(record, 0)]
        return record | {
            "oob_loss_se": outcome.standard_errors(losses - least),
            "features": [step.features for step in steps],
            "importances": [step.importance for step in steps],
        }


def smallest_within(record: Record, margins: Floats | float) -> int:
    """Find the smallest set whose loss is within its margin of the least."""
    size, loss = record["n_features"], record["oob_loss"]
    least = loss.min() * (1 + 1e-12)  # Equal error rates may differ by rounding.
    return int(np.lexsort((loss, size, loss > least + margins))[0])


def join(*parts: Indices) -> Indices:
    """Put column indices end to end, without repeats."""
    return np.array(list(dict.fromkeys(np.concatenate(parts).tolist())), np.intp)
