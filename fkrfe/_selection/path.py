"""The sets that the stages have tried, and the rules that choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats, Indices, join
from fkrfe._outcomes import Design

Record = dict[str, Any]  # `FKRFE.path_`, but that its features are groups


@dataclass(frozen=True, eq=False)
class Step:
    """One set of groups, as a learner judged it."""

    learner: str
    round: int  # the screen that it follows
    features: Indices  # those that are held, and then the others, the most useful first
    importance: Floats
    row_losses: Floats  # of the left-out predictions
    log_odds: float  # against no signal


def make_record(steps: Sequence[Step], design: Design) -> Record:
    losses = np.array([step.row_losses for step in steps])
    record: Record = {
        "learner": np.array([step.learner for step in steps]),
        "round": np.array([step.round for step in steps]),
        "n_features": np.array([len(step.features) for step in steps]),
        "criterion": np.array([-2 * step.log_odds for step in steps]),
        "oob_loss": design.mean_loss(losses),
    }
    least = losses[smallest_within(record, 0)]
    return record | {
        "oob_loss_se": design.standard_errors(losses - least),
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


def closest_step(record: Record, groups: Indices) -> int:
    """Find the step whose set is most like these groups, or the best of such steps."""
    differences = [len(np.setxor1d(groups, step)) for step in record["features"]]
    return int(np.lexsort((record["oob_loss"], record["criterion"], differences))[0])


def order_for_size(record: Record, best: int, size: int) -> Indices:
    """Order all the groups of the path, so that the first `size` are the best set.

    The reference model's sets are nested, so they give the order. Where forests judge
    alone, their best set that fits comes first, then the best set of just that size
    that holds it, and then the groups that lasted longest.
    """
    sets, steps = record["features"], [*nearest_steps(record, best)]
    if record["learner"][best] == "forest":
        # A step on a path of format 1 has no criterion, and goes by its loss.
        order = np.lexsort((record["oob_loss"], record["criterion"]))
        sizes = record["n_features"][order]
        step = order[np.argmax(sizes <= size)]
        full = (i for i in order[sizes == size] if {*sets[step]} <= {*sets[i]})
        steps = [step, *full, *nearest_steps(record, step)]
    return join(*(sets[i] for i in steps))


def fill(order: Indices, size: int, pairs: list[list[int]]) -> Indices:
    """Take the first groups. Half of a pair fills a place only if nothing else can."""
    groups: dict[int, None] = {}
    for j in order.tolist():
        partners = (
            first + second - j for first, second in pairs if j in (first, second)
        )
        if len(more := groups | dict.fromkeys([j, *partners])) <= size:
            groups = more
        if len(groups) == size:
            break
    return join(np.array([*groups], np.intp), order)[:size]


def with_markers(groups: Indices, n_kept: int, markers: Sequence[Indices]) -> Indices:
    """Give each small class one of its markers, in a place from the end of the set.

    Such a class adds little to any loss. The first half of the set stays as it is.
    """
    half = (len(groups) + n_kept + 1) // 2
    owed = [
        np.append(groups[np.isin(groups, own)], own)[:1]
        for own in markers
        if not np.isin(own, groups[:half]).any()
    ]
    return join(groups[:half], *owed, groups)[: len(groups)]
