"""The validation of everything that `fit` is given."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.base import Columns
from fkrfe._columns.names import record_columns
from fkrfe._columns.reading import open_columns
from fkrfe._data import MAX_ROWS, MIN_ROWS, Indices
from fkrfe._outcomes import Outcome
from fkrfe._validation.response import (
    check_usable,
    read_classes,
    read_numbers,
    warn_of_missing_code,
    warn_of_rare_classes,
)
from fkrfe._validation.task import choose_task
from fkrfe._validation.vectors import read_vector, warn_if_misaligned
from fkrfe._validation.weights import (
    read_groups,
    read_weights,
    warn_of_dominant_weights,
    weigh_classes,
    with_mean_one,
)


@dataclass(frozen=True)
class Training:
    """Validated X and y, without the rows of weight zero."""

    columns: Columns
    outcome: Outcome
    rows: Indices  # the rows of X that were kept
    n_input_rows: int


def read_training(
    X: Any,
    y: Any,
    task: str,
    sample_weight: Any = None,
    groups: Any = None,
    class_weight: Any = None,
    estimator: Any = None,
    least_class: int = 1,
) -> Training:
    """Validate the data once, and record its columns on `estimator` if there is one.

    `least_class` is for `weigh_classes`.
    """
    if y is None:
        raise ValueError(
            "This method requires y to be passed, but the target y is None."
        )
    columns = open_columns(X)
    n_rows = columns.n_rows
    if n_rows > MAX_ROWS:
        raise ValueError(
            f"X has {n_rows:,} rows, and the limit is {MAX_ROWS:,}. Fit on a sample of "
            "the rows, and check that X is not transposed."
        )
    all_labels = read_vector("y", y, n_rows, columns.n_columns)
    weights = read_weights(sample_weight, n_rows)
    warn_if_misaligned(X=X, y=y, sample_weight=sample_weight, groups=groups)

    rows = _weighted_rows(weights)
    labels = all_labels.complete(rows)
    check_usable(labels)
    warn_of_missing_code(labels)
    task = choose_task(labels, task)
    if class_weight is not None:
        if task == "regression":
            raise ValueError(
                "class_weight is for classes, but the task is regression. Leave it "
                "out, or set task='classification'."
            )
        classes = read_classes(labels)
        weights[rows] = weigh_classes(class_weight, classes, weights[rows], least_class)
        rows = _weighted_rows(weights)
        labels = all_labels.complete(rows)

    outcome: Outcome
    if task == "regression":
        outcome = read_numbers(labels)
    else:
        warn_of_rare_classes(outcome := read_classes(labels))
    outcome = replace(
        outcome,
        weights=with_mean_one(weights[rows]),
        groups=read_groups(groups, n_rows, rows),
    )
    warn_of_dominant_weights(outcome, rows)
    columns.prepare(rows)
    if estimator is not None:
        record_columns(estimator, columns)
    return Training(columns, outcome, rows, n_rows)


def _weighted_rows(weights: NDArray[np.float64]) -> Indices:
    rows = np.flatnonzero(weights)
    if len(rows) < MIN_ROWS:
        which = " of positive weight" if len(rows) < len(weights) else ""
        raise ValueError(
            f"Too few rows: X has {len(rows)} sample(s){which}, and at least "
            f"{MIN_ROWS} are needed."
        )
    return rows
