"""The choice between regression and classification."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._parameters import check
from fkrfe._validation.vectors import Vector, read_vector
from fkrfe._warnings import warn

_MOST_NUMBERED_CLASSES = 20


def resolve_task(y: Any, task: str) -> str:
    """Return "regression" or "classification", for a y of one column."""
    return choose_task(read_vector("y", y).complete(), task)


def check_task(task: str) -> None:
    check("task", task, "auto", "regression", "classification", "survival")


def choose_task(y: Vector, task: str) -> str:
    check_task(task)
    if task != "auto":
        return task
    if y.categorical or y.values.dtype.kind not in "iuf":
        return "classification"
    if has_fractions(y.values):
        return "regression"
    return _task_of_whole_numbers(y.values)


def has_fractions(values: NDArray[Any]) -> bool:
    return values.dtype.kind == "f" and bool(np.any(values != np.floor(values)))


def _task_of_whole_numbers(y: NDArray[Any]) -> str:
    """Tell class numbers from counts and measurements.

    Classes are few, are numbered without gaps, and each is common. Counts and
    measurements thin out into a tail of rare values, with gaps between them.
    """
    values, counts = np.unique(y, return_counts=True)
    if len(values) <= 2:
        return "classification"
    few = len(values) <= _MOST_NUMBERED_CLASSES
    gapless = float(values[-1]) - float(values[0]) == len(values) - 1
    common = counts.min() >= max(3, counts.mean() / 10)
    if gapless and (len(values) == 3 or (few and common)):
        return "classification"
    task = "classification" if few and common else "regression"
    if common or (few and gapless):
        warn(
            f"y holds {len(values)} different whole numbers, which could be classes "
            f"or quantities; task={task!r} was assumed. Set task to 'regression' or "
            "'classification' to say which."
        )
    return task
