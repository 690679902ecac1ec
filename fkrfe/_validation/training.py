"""The validation of everything that `fit` is given, and a digest of it."""

from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.base import Columns
from fkrfe._columns.names import give_names, record_columns
from fkrfe._columns.reading import open_columns
from fkrfe._columns.values import read_codes
from fkrfe._data import MAX_ROWS, MIN_ROWS, Indices, Table, canonical
from fkrfe._outcomes import Classes, Covariates, Response
from fkrfe._tuning import DEFAULT_TUNING
from fkrfe._validation.design import (
    check_covariates,
    read_covariates,
    read_groups,
    read_weights,
    warn_of_dominant_weights,
    weigh_classes,
    with_mean_one,
    with_numbered_labels,
)
from fkrfe._validation.response import (
    check_task,
    check_usable,
    choose_task,
    read_classes,
    read_numbers,
    read_table,
    split_columns,
    task_of_table,
    warn_of_missing_code,
    warn_of_rare_classes,
)
from fkrfe._validation.vectors import Vector, read_vector, warn_if_misaligned


@dataclass(frozen=True)
class Training:
    """Validated X and y, without the rows of weight zero."""

    columns: Columns
    response: Response
    rows: Indices  # the rows of X that were kept
    n_input_rows: int
    as_given: Response | None = None  # if the selection ignores an order that y has

    @property
    def named_covariates(self) -> Indices:
        """The positions of the covariates that are columns of X."""
        covariates = self.response.design.covariates
        return np.empty(0, np.intp) if covariates is None else covariates.positions

    @property
    def covariates_apart(self) -> Covariates | None:
        """The covariates, if they came beside X."""
        return None if len(self.named_covariates) else self.response.design.covariates


def read_training(
    X: Any,
    y: Any,
    task: str,
    sample_weight: Any = None,
    groups: Any = None,
    class_weight: Any = None,
    estimator: Any = None,
    least_class: int = 1,
    *,
    covariates: Any = None,
    is_single: bool = False,
    settings: Any = None,
    is_screened_once: bool = False,
) -> Training:
    """Validate the data once, and record its columns on `estimator` if there is one.

    `least_class` is for `weigh_classes`. If `is_single`, y may have only one column.
    `feature_names`, `missing_values` and the tuning are those of `settings`, or else
    of `estimator`. If X `is_screened_once`, and not read again, no copy is made of it.
    """
    check_task(task)
    if y is None:
        raise ValueError(
            "This method requires y to be passed, but the target y is None."
        )
    settings = estimator if settings is None else settings
    columns = open_columns(X, read_codes(getattr(settings, "missing_values", None)))
    give_names(columns, getattr(settings, "feature_names", None))
    n_rows = columns.n_rows
    if n_rows > MAX_ROWS:
        raise ValueError(
            f"X has {n_rows:,} rows, and the limit is {MAX_ROWS:,}. Fit on a sample of "
            "the rows, and check that X is not transposed."
        )
    shape = n_rows, columns.n_columns
    table = None  # the columns of y, if it has several
    if not is_single:
        task = task_of_table(y, task)
        table = split_columns(y, task)
    labels = None if table else read_vector("y", y, n_rows, columns.n_columns)
    weights = read_weights(sample_weight, n_rows)
    warn_if_misaligned(
        X=X, y=y, sample_weight=sample_weight, groups=groups, covariates=covariates
    )

    rows = _weighted_rows(weights)
    if labels is None:
        response = read_table(table or {}, task, shape, rows)
    else:
        response = _read_single(labels.complete(rows), task)
    if class_weight is not None:
        if labels is None or not isinstance(response, Classes):
            raise ValueError(
                f"class_weight is for classes, but the task is {response.task}. Leave "
                "it out, or set task='classification'."
            )
        weights[rows] = weigh_classes(
            class_weight, response, weights[rows], least_class
        )
        rows = _weighted_rows(weights)
        response = read_classes(labels.complete(rows))
    if isinstance(response, Classes):
        warn_of_rare_classes(response)

    response = response.with_design(
        weights=with_mean_one(weights[rows]),
        groups=read_groups(groups, n_rows, rows),
        tuning=(tuning := getattr(settings, "_tuning", DEFAULT_TUNING)),
    )
    warn_of_dominant_weights(response, rows)
    columns.prepare(rows, is_screened_once=is_screened_once)
    adjusted = response.with_design(
        covariates=read_covariates(covariates, columns, rows, n_rows, tuning)
    )
    check_covariates(adjusted)
    if estimator is not None:
        record_columns(estimator, columns)
    return Training(columns, with_numbered_labels(adjusted), rows, n_rows)


def _read_single(labels: Vector, task: str) -> Response:
    check_usable(labels)
    warn_of_missing_code(labels)
    is_numeric = choose_task(labels, task) == "regression"
    return read_numbers(labels) if is_numeric else read_classes(labels)


def _weighted_rows(weights: NDArray[np.float64]) -> Indices:
    rows = np.flatnonzero(weights)
    if len(rows) < MIN_ROWS:
        which = " of positive weight" if len(rows) < len(weights) else ""
        raise ValueError(
            f"Too few rows: X has {len(rows)} sample(s){which}, and at least "
            f"{MIN_ROWS} are needed."
        )
    return rows


def fingerprint(response: Response, indices: Indices, table: Table) -> str:
    """Digest y, all that came with it, and these columns of X, in any order.

    By this, `reselect` knows the data of a fit again.
    """
    design = response.design
    parts = [response.values, design.row_weights.round(9), design.units]
    parts += [table.values[:, position] for position in np.argsort(indices)]
    if design.covariates is not None:
        parts += list(design.covariates.table.values.T)
    digest = blake2b(digest_size=8)
    for part in parts:
        digest.update(canonical(part).astype("<f8").tobytes())
    return digest.hexdigest()
