"""The record of an elimination, and how a set and a ranking are read from it."""

from typing import Any

import numpy as np

from fkrfe._data import Indices, Response
from fkrfe._elimination.eliminate import Step
from fkrfe._elimination.objective import mean_loss, standard_errors

Path = dict[str, Any]


def record(rounds: list[list[Step]], response: Response) -> Path:
    """Turn the steps into `FKRFE.path_`."""
    steps = [step for steps in rounds for step in steps]
    losses = np.array([step.row_losses for step in steps])
    path: Path = {
        "round": np.repeat(np.arange(len(rounds)), [len(steps) for steps in rounds]),
        "n_features": np.array([len(step.features) for step in steps]),
        "oob_loss": mean_loss(losses, response),
    }
    path["oob_loss_se"] = standard_errors(
        losses - losses[choose(path, "min")], response
    )
    path["features"] = [step.features for step in steps]
    path["importances"] = [step.importance for step in steps]
    return path


def choose(path: Path, rule: int | str) -> int:
    """Return the step that "min" or "1se" picks, or the best to cut down to a size."""
    size, loss = path["n_features"], path["oob_loss"]
    least = loss.min() * (1 + 1e-12)  # Equal error rates may differ by rounding.
    if rule == "min":
        allowed = loss <= least
    elif rule == "1se":
        allowed = loss <= least + path["oob_loss_se"]
    else:
        allowed = size >= rule
    return int(np.lexsort((loss, size, ~allowed))[0])


def rank_columns(path: Path, step: int, selected: Indices, n_columns: int) -> Indices:
    """Rank 1 for the selected, then the others by how long they lasted.

    The round of the chosen step comes before the other rounds, and the columns
    that no screen passed come last.
    """
    widest = path["n_features"].max()
    sizes = path["n_features"] + widest * (path["round"] != path["round"][step])
    smallest_set = np.full(n_columns, 2 * widest + 1)
    for index in np.argsort(-sizes):
        smallest_set[path["features"][index]] = sizes[index]
    smallest_set[selected] = 0
    return np.cumsum(np.bincount(smallest_set) > 0)[smallest_set]
