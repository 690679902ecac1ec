"""The record of an elimination, and the rules that choose a set from it."""

from typing import Any

import numpy as np

from fkrfe._data import Indices
from fkrfe._eliminate import Step
from fkrfe._targets import Target, standard_errors

Path = dict[str, Any]


def record(steps: list[Step], target: Target) -> Path:
    """Turn the steps into `FKRFE.path_`."""
    path: Path = {
        "round": np.array([step.round for step in steps]),
        "n_features": np.array([len(step.features) for step in steps]),
        "oob_loss": np.array([step.loss for step in steps]),
    }
    losses = np.array([target.row_losses(step.prediction) for step in steps])
    best = losses[choose(path, "min")]
    path["oob_loss_se"] = standard_errors(losses - best, target.response)
    path["features"] = [step.features for step in steps]
    path["importances"] = [step.importance for step in steps]
    return path


def choose(path: Path, rule: int | str) -> int:
    """Return the index of the step that a size rule picks."""
    size, loss = path["n_features"], path["oob_loss"]
    if rule == "min":
        return int(np.lexsort((size, loss))[0])
    if rule in ("1se", "auto"):
        allowed = loss <= loss.min() + path["oob_loss_se"]
    else:
        allowed = size >= rule
    return int(np.lexsort((loss, size, ~allowed))[0])


def rank_columns(path: Path, step: int, selected: Indices, n_columns: int) -> Indices:
    """Rank 1 for the selected, then the others by how long they lasted.

    The round of the chosen step comes before the other rounds, and the columns
    that no screen passed come last.
    """
    widest = path["n_features"].max()
    lateness = path["n_features"] + widest * (path["round"] != path["round"][step])
    smallest_set = np.full(n_columns, 2 * widest + 1)
    for index in np.argsort(-lateness):
        smallest_set[path["features"][index]] = lateness[index]
    smallest_set[selected] = 0
    return np.cumsum(np.bincount(smallest_set) > 0)[smallest_set]
