"""Read y as numbers, classes, survival times or several outputs."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.text import check_text_response
from fkrfe._columns.values import (
    as_array,
    check_numeric,
    encode,
    is_instance,
    is_number,
)
from fkrfe._data import MAX_CLASSES, Floats, Indices, has_fractions, issparse
from fkrfe._outcomes import (
    Classes,
    Design,
    Grades,
    Numbers,
    Outputs,
    Response,
    Survival,
)
from fkrfe._parameters import check
from fkrfe._validation.vectors import Vector, in_memory, read_vector
from fkrfe._warnings import listed, warn

_MOST_NUMBERED_CLASSES = 20
_MOST_STATUSES = 4  # censored, and up to three kinds of event
_MOST_SURVIVAL_COLUMNS = 4

_MISSING_CODES = {-1, -9, -99, -999, -9999, -99999, 9, 99, 999, 9999, 99999}

_FORMS = (
    "Survival takes a structured array of a boolean event and a time, as "
    "scikit-survival's Surv.from_arrays makes, or two such columns"
)


def check_task(task: str) -> None:
    check("task", task, "auto", "regression", "classification", "survival")


def choose_task(y: Vector, task: str) -> str:
    """Resolve the task "auto" by the dtype and the values of a y of one column."""
    check_task(task)
    if task != "auto":
        return task
    if y.categorical or y.values.dtype.kind not in "iuf":
        return "classification"
    if has_fractions(y.values):
        return "regression"
    return _task_of_whole_numbers(y.values)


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


def check_usable(y: Vector) -> None:
    """Refuse what can be neither a class nor a quantity."""
    values = y.values
    if values.dtype.kind not in "OSTU":
        check_numeric(values.dtype, "y")
    elif not y.categorical:
        check_text_response(values.tolist())
    largest = np.finfo(np.float64).max  # a long double beyond it will become infinite
    if values.dtype.kind == "f" and (count := np.sum(np.abs(values) > largest)):
        raise ValueError(
            f"y contains infinity in {count} of {len(values)} rows. Drop those rows, "
            "or replace y by its ranks."
        )


def read_numbers(y: Vector) -> Numbers:
    if y.values.dtype.kind not in "biuf":
        example = next(value for value in y.values.tolist() if not is_number(value))
        raise ValueError(
            f"Regression needs numbers, but y holds {example!r}. Convert y to "
            "numbers, or treat it as classes."
        )
    values = y.values.astype(np.float64)
    if values.min() == values.max():
        raise ValueError(
            f"y is constant (always {values[0]:g}), so no column can explain it."
        )
    return Numbers(values, Design(len(values)))


def read_classes(y: Vector) -> Classes:
    """Read labels as classes, or as grades if three or more have an order."""
    if has_fractions(y.values) and not y.categorical:
        raise ValueError(
            "Unknown label type: continuous. Classification needs labels, but y holds "
            "fractions. Use regression, or convert y to text or categories."
        )
    try:
        classes, codes = np.unique(y.values, return_inverse=True)
    except TypeError:
        kinds = sorted({type(label).__name__ for label in y.values})
        raise ValueError(
            f"Unknown label type: y holds labels of type {' and '.join(kinds)}, which "
            "cannot be sorted. Convert them all to text."
        ) from None
    if len(classes) == 1:
        raise ValueError(
            f"y is constant: it has only one class, {classes.tolist()[0]!r}, so no "
            "column can explain it."
        )
    if len(classes) > MAX_CLASSES:
        raise ValueError(
            f"y has {len(classes):,} classes, and the limit is {MAX_CLASSES:,}. "
            "Merge some classes or, if y is a quantity, use regression."
        )
    values = codes.astype(np.int32)
    design = Design(len(codes))
    if y.order is None:
        return Classes(values, design, classes)
    ranks = encode(classes.tolist(), y.order)
    if len(classes) == 2:
        return Classes(values, design, classes, higher=int(ranks.argmax()))
    return Grades(values, design, classes, ranks)


def warn_of_rare_classes(response: Classes) -> None:
    classes = response.classes
    if rare := classes[response.is_rare].tolist():
        warn(
            f"{len(rare)} of the {len(classes)} classes in y have only one or two rows "
            f"({listed(rare)}), too few to learn from. Merge such rare classes, or "
            "drop them."
        )


def warn_of_missing_code(y: Vector) -> None:
    """Warn of a value that files use for "missing", if it stands apart."""
    if y.values.dtype.kind not in "iuf" or y.categorical:
        return
    numbers = y.values.astype(np.float64)
    if _MISSING_CODES.isdisjoint(numbers.tolist()):
        return
    values, counts = np.unique(numbers, return_counts=True)
    if len(values) <= 2:
        return
    for at in np.flatnonzero(np.isin(values, [*_MISSING_CODES])):
        code = values[at]
        rest = np.delete(values, at)
        # These are halves, so that no difference overflows.
        half_gap = np.abs(rest / 2 - code / 2).min()
        half_span = rest[-1] / 2 - rest[0] / 2
        n_spans = 2 if abs(code) < 10 else 1  # A single digit is often a real value.
        is_far = code != -1 and half_gap / n_spans > half_span
        is_negative = code < 0 <= rest[0] and half_gap > 0.5
        is_spike = counts[at] > 2 * np.delete(counts, at).max() and has_fractions(rest)
        if is_far or is_negative or (is_spike and code not in (-1, 9)):
            warn(
                f"y is {code:g} in {counts[at]} row(s), and from {rest[0]:g} to "
                f"{rest[-1]:g} in the others. If {code:g} stands for missing, drop "
                "those rows: it is taken as a real value."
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
    elif not issparse(y) and (array := as_array("y", y)).ndim == 2:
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
) -> Response:
    """Read the kept `rows` of a y of several columns, for an X of this shape."""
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
    n_rows, n_columns = shape
    vectors = [
        read_vector(title, given, n_rows, n_columns).complete(rows)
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
    return Outputs(values, Design(len(values)), names=[*columns])


def warn_if_like_survival(values: Floats, task: str) -> None:
    """Warn if a few outputs, (n, k), are all times and codes of a status.

    That covers any order and any coding, entry times, and a second endpoint.
    """
    if task != "auto" or values.shape[1] > _MOST_SURVIVAL_COLUMNS:
        return
    n_values = np.array([len(np.unique(column)) for column in values.T])
    is_whole = np.array([not has_fractions(column) for column in values.T])
    is_status = is_whole & (n_values <= _MOST_STATUSES) & (n_values < n_values.max())
    times = values[:, ~is_status]
    if is_status.any() and times.min() >= 0:
        warn(
            "The columns of y look like an event and a time, but are taken as "
            f"{values.shape[1]} outputs, with no censoring. Set task to 'survival', "
            "and pass the event first, as booleans, and the time second. Or set task "
            "to 'regression'."
        )


def read_survival(values: Floats, is_boolean: bool) -> Survival:
    """Check (n, 2) events and times. `is_boolean` tells that the events were so."""
    events, times = values.T
    if np.isin(times, (0, 1)).all() and not is_boolean:
        raise ValueError(
            "The second column of y holds only 0 and 1, so the two may be swapped. Put "
            "the event first, as booleans, and the time second."
        )
    if len(invalid := events[~np.isin(events, (0, 1))]):
        raise ValueError(
            f"The event, first in y, holds {invalid[0]:g}. It takes True or 1 for an "
            "event, and False or 0 for a censored time. Recode it or, if the columns "
            "are swapped, put the time second."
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
    response = Survival(values, Design(len(values)))
    if not response.varies(np.arange(len(values))):
        raise ValueError(
            "No row of y outlives an event, so there is no order of times to learn "
            "from. Check the times."
        )
    return response


def _numbers(vector: Vector) -> Floats:
    """Read one of several columns of y as floats. A duration is in days."""
    values = vector.values
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "D")
    if values.dtype.kind in "OSTUM":
        raise ValueError(
            f"{vector.name} holds {values[0]!r}, but a y of several columns takes only "
            "numbers. Convert it or, for classes, pass a 1d array of labels. For "
            "survival, pass the event as booleans."
        )
    check_usable(vector)
    return values.astype(np.float64)
