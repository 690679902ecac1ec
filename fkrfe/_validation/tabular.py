"""A y of several columns: survival times, or several outputs."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fkrfe._columns.common import as_array, is_instance
from fkrfe._data import MAX_CLASSES, Floats, Indices
from fkrfe._outcomes import Outcome, Outputs, Survival
from fkrfe._validation.response import check_usable, warn_of_missing_code
from fkrfe._validation.vectors import Vector, in_memory, read_vector
from fkrfe._warnings import warn

_FORMS = (
    "Survival takes a structured array of a boolean event and a time, as "
    "scikit-survival's Surv.from_arrays makes, or two such columns"
)


def is_structured(y: Any) -> bool:
    return isinstance(y, np.ndarray) and y.dtype.names is not None


def task_of_table(y: Any, task: str) -> str:
    """Take a structured y as survival, which it can only be."""
    if is_structured(y) and task not in ("auto", "survival"):
        raise ValueError(
            "y is a structured array, which stands for survival times, but the task is "
            f"{task}. Set task='survival', or pass a plain array."
        )
    return "survival" if is_structured(y) else task


def split_columns(y: Any, task: str) -> dict[str, Any] | None:
    """Return the columns of y by name, or None if it has only one."""
    columns: list[tuple[Any, Any]] = []
    if isinstance(y, Vector):
        return None
    if is_structured(y):
        columns = [(name, y[name]) for name in y.dtype.names]
    elif is_instance(y := in_memory(y), "pandas", "DataFrame"):
        columns = [*y.items()]
    elif isinstance(frame := nw.from_native(y, pass_through=True), nw.DataFrame):
        columns = [(name, frame[name].to_native()) for name in frame.columns]
    elif not sparse.issparse(y) and (array := as_array("y", y)).ndim == 2:
        columns = [(f"y{j}", column) for j, column in enumerate(array.T)]
    if (task == "survival" or is_structured(y)) and len(columns) != 2:
        raise ValueError(f"{_FORMS}; but y has {max(len(columns), 1)} column(s).")
    if len({str(name) for name, _ in columns}) < len(columns):
        columns = [
            (f"{name} [{j}]", values) for j, (name, values) in enumerate(columns)
        ]
    return {str(name): values for name, values in columns} if len(columns) > 1 else None


def read_table(
    columns: dict[str, Any], task: str, shape: tuple[int, int], rows: Indices
) -> Outcome:
    """Read the `rows` that count, for an X of this shape."""
    if task == "classification":
        raise ValueError(
            f"For classes, y should be a 1d array of labels, but it has {len(columns)} "
            "columns. For several numbers, or survival times, change task."
        )
    if len(columns) > MAX_CLASSES:
        raise ValueError(
            f"y has {len(columns):,} outputs, and the limit is {MAX_CLASSES:,}. Check "
            "that it has a row for each sample, or pass its principal components."
        )
    titles = [f"y[{name!r}]" for name in columns]
    if task == "survival":
        titles = [f"The event, {titles[0]},", f"The time, {titles[1]},"]
    vectors = [
        read_vector(title, given, *shape).complete(rows)
        for title, given in zip(titles, columns.values(), strict=True)
    ]
    values = np.column_stack([*map(_numbers, vectors)])
    if task == "survival":
        return read_survival(values, vectors[0].values.dtype == bool)
    for vector, column in zip(vectors, values.T, strict=True):
        warn_of_missing_code(vector)
        if column.min() == column.max():
            raise ValueError(
                f"{vector.name} is constant (always {column[0]:g}), so no column can "
                "explain it. Leave that output out."
            )
    warn_if_like_survival(values, task)
    return Outputs(values, names=[*columns])


def warn_if_like_survival(values: Floats, task: str) -> None:
    is_open = task == "auto" and values.shape[1] == 2 and values.min() >= 0
    if is_open and _are_flags(values).sum() == 1:
        warn(
            "The two columns of y look like an event and a time, but are taken as two "
            "outputs, with no censoring. Set task to 'survival', with the event first, "
            "or to 'regression'."
        )


def read_survival(values: Floats, is_boolean: bool) -> Survival:
    (events, times), are_flags = values.T, _are_flags(values)
    if are_flags[1] and not is_boolean:
        raise ValueError(
            "The second column of y holds only 0 and 1, so the two may be swapped. Put "
            "the event first, as booleans, and the time second."
        )
    if not are_flags[0]:
        raise ValueError(
            f"The event, first in y, holds {events[~np.isin(events, (0, 1))][0]:g}. It "
            "takes True or 1 for an event, and False or 0 for a censored time. Recode "
            "it or, if the columns are swapped, put the time second."
        )
    if times.min() < 0:
        raise ValueError(
            f"y has {np.sum(times < 0)} negative time(s), such as {times.min():g}. "
            "Count from the start of follow-up, or drop those rows."
        )
    if not events.any():
        raise ValueError(
            "y has no events: every time is censored. The event takes True or 1 where "
            "it was observed."
        )
    if not (outcome := Survival(values)).varies(np.arange(len(values))):
        raise ValueError(
            "No row of y outlives an event, so there is no order of times to learn "
            "from. Check the times."
        )
    return outcome


def _numbers(vector: Vector) -> Floats:
    values = vector.values
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "D")
    if values.dtype.kind in "OSTUM":
        raise ValueError(
            f"{vector.name} holds {values[0]!r}, but a y of several columns takes only "
            "numbers. Convert it or, for classes, pass a 1d array of labels."
        )
    check_usable(vector)
    return values.astype(np.float64)


def _are_flags(values: Floats) -> NDArray[np.bool_]:
    return np.array([np.isin(column, (0, 1)).all() for column in values.T])
