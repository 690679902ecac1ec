"""The sets that the stages have tried, and the plain record that is kept of them."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats, Indices
from fkrfe._learners.products import Product
from fkrfe._outcomes import Outcome

Record = dict[str, Any]  # `FKRFE.path_`


class Fitted(NamedTuple):
    """What a learner found in one set of columns."""

    features: Indices  # those that are held, then the others, the most useful first
    importance: Floats
    prediction: Floats  # left out
    criterion: float


@dataclass(frozen=True, eq=False)
class Step:
    """What the path keeps of a fit."""

    learner: str
    round: int  # the screen that it follows
    features: Indices
    importance: Floats
    row_losses: Floats
    criterion: float
    reference_error: float = 0  # if this is a panel: the share that all columns leave

    def importance_of(self, features: Indices, others: Floats) -> Floats:
        """Keep the importance of its own columns, which its residuals cannot show."""
        own = dict(zip(self.features.tolist(), self.importance.tolist(), strict=True))
        return np.array([*map(own.get, features.tolist(), others)])


@dataclass(frozen=True, eq=False)
class Path:
    """The steps so far. The leader is the one with the best criterion."""

    steps: tuple[Step, ...] = ()
    prediction: Floats = field(default_factory=lambda: np.empty(0))  # the leader's
    products: tuple[Product, ...] = ()  # the pairs among its columns

    @property
    def leader(self) -> Step:
        return min(self.steps, key=lambda step: (step.criterion, len(step.features)))

    @property
    def round(self) -> int:
        return self.steps[-1].round

    @property
    def runners_up(self) -> Indices:
        """The leader's columns, and a somewhat larger set than the forests' best."""
        forests = [step for step in self.steps if step.learner == "forest"]
        best = min(forests, key=lambda step: step.criterion)
        size = max(12, 3 * len(best.features) // 2)
        near = (s for s in forests if s.round == best.round and len(s.features) <= size)
        return join(self.leader.features, next(near).features)

    def plus(self, step: Step, prediction: Floats) -> Self:
        longer = replace(self, steps=(*self.steps, step))
        return (
            replace(longer, prediction=prediction) if longer.leader is step else longer
        )

    def record(self, outcome: Outcome) -> Record:
        steps = self.steps
        losses = np.array([step.row_losses for step in steps])
        record: Record = {
            "learner": np.array([step.learner for step in steps]),
            "round": np.array([step.round for step in steps]),
            "n_features": np.array([len(step.features) for step in steps]),
            "criterion": np.array([step.criterion for step in steps]),
            "oob_loss": outcome.mean_loss(losses),
        }
        least = losses[smallest_within(record, 0)]
        return record | {
            "oob_loss_se": outcome.standard_errors(losses - least),
            "features": [step.features for step in steps],
            "importances": [step.importance for step in steps],
        }


def smallest_within(record: Record, margins: Floats | float) -> int:
    """Find the forest's smallest set whose loss is within its margin of the least."""
    loss = np.where(record["learner"] == "forest", record["oob_loss"], np.inf)
    least = loss.min() * (1 + 1e-12)  # Equal error rates may differ by rounding.
    return int(np.lexsort((loss, record["n_features"], loss > least + margins))[0])


def is_elsewhere(record: Record, step: int) -> NDArray[np.bool_]:
    """Mark the steps that belong to another elimination than `step`."""
    rounds, learners = record["round"], record["learner"]
    return (rounds != rounds[step]) | (learners != learners[step])


def nearest_steps(record: Record, step: int) -> Indices:
    """Order the steps: first the elimination that holds `step`, and smaller first."""
    return np.lexsort((record["n_features"], is_elsewhere(record, step)))


def closest_step(record: Record, columns: Indices) -> int:
    """Find the step whose set is most like these columns, or the best of such steps."""
    differences = [len(np.setxor1d(columns, step)) for step in record["features"]]
    return int(np.lexsort((record["oob_loss"], record["criterion"], differences))[0])


def join(*parts: Indices) -> Indices:
    """Put column indices end to end, without repeats."""
    return np.array(list(dict.fromkeys(np.concatenate(parts).tolist())), np.intp)
