"""Validate what `assess` is given, and fit on all of it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from fkrfe._assessment.pipelines import Layout, Steps
from fkrfe._assessment.refits import Study, quiet
from fkrfe._assessment.splits import check_size
from fkrfe._columns.annotated import unwrap
from fkrfe._columns.reading import open_columns
from fkrfe._estimators.configure import given_task
from fkrfe._estimators.scoring import are_unusual
from fkrfe._outcomes import Single
from fkrfe._progress import muted
from fkrfe._reports.tables import distinct_names
from fkrfe._selector import FKRFE
from fkrfe._validation import Training, read_training, resolve_task
from fkrfe._validation.covariates import are_names, as_columns
from fkrfe._validation.response import read_classes
from fkrfe._validation.tabular import warn_if_like_survival
from fkrfe._validation.vectors import Vector, read_vector


class Given(NamedTuple):
    X: Any
    y: Any
    sample_weight: Any
    groups: Any
    covariates: Any


class FirstFit(NamedTuple):
    whole: Any  # the selector, or the pipeline that holds it
    selector: Any
    data: Training  # as the selector saw them
    study: Study
    layout: Layout


def read_study(
    selector: Any,
    steps: Steps | None,
    given: Given,
    rng: np.random.Generator,
    one_thread: bool,
) -> tuple[Study, Training]:
    """In a pipeline, X is left to its first step to judge."""
    X, y, weights, groups, covariates = given
    task = given_task(selector, y) if isinstance(selector, FKRFE) else selector.task
    with quiet():
        if steps is None:
            how = {"covariates": covariates, "settings": selector}
            data = read_training(X, y, task, weights, groups, **how)
        else:
            n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
            data = read_training(np.zeros((n_rows, 1)), y, task, weights, groups)
        labels = read_vector("y", y) if isinstance(data.outcome, Single) else None
    check_size(data.outcome)
    # These are for their warnings, if the task is in doubt.
    if labels is not None:
        resolve_task(labels.complete(data.rows), task)
    elif data.outcome.task == "regression":
        warn_if_like_survival(data.outcome.values, task)

    order = None if labels is None else labels.order
    study = make_study(selector, data, rng, one_thread, order, covariates)
    if steps is None:
        return study, data
    if covariates is not None and not are_names(covariates, data.columns, n_rows):
        covariates = as_columns(covariates)
    names = _names(X, selector.feature_names)
    return replace(study, steps=steps, names=names, covariates=covariates), data


def make_study(
    selector: Any,
    data: Training,
    rng: np.random.Generator,
    one_thread: bool,
    order: list[Any] | None = None,
    covariates: Any = None,
) -> Study:
    """Fix the selector's task, seed and threads, the same for all the fits.

    `order` is that of y's labels, if they have one.
    """
    given = selector.get_params()
    params: dict[str, Any] = {"task": data.outcome.task}
    if selector.random_state is None:
        params["random_state"] = int(rng.integers(2**32))
    if "verbose" in given:
        params["verbose"] = 0
    if one_thread:
        params |= {name: 1 for name in given if name.endswith("n_jobs")}

    y, outcome = data.outcome.labels, data.outcome
    if outcome.task == "classification" and are_unusual(y):
        y = y.astype(str)  # for scikit-learn's scorers and splitters
        order = None if order is None else [*map(str, order)]
        weights, groups, adjusted = outcome.context
        outcome = read_classes(Vector("y", y, y != y, True, order))
        outcome = replace(outcome, weights=weights, groups=groups, covariates=adjusted)
    if data.covariates_apart is not None:
        covariates = as_columns(covariates)
    where = data.rows, data.n_input_rows
    covariates = None if outcome.covariates is None else covariates
    return Study(
        clone(selector).set_params(**params), y, outcome, *where, covariates, order
    )


def fit_first(study: Study, data: Training, given: Given) -> FirstFit:
    """Fit on all the rows, with any warnings, and prepare the study for bare values."""
    X, y, weights, groups, covariates = given
    if (steps := study.steps) is None:
        with muted():
            fitted = clone(study.selector).fit(
                X, y, weights, groups, covariates=covariates
            )
        if (names := unwrap(X)[1]) is not None and fitted.feature_names is None:
            study = study.with_params(feature_names=names)
        p = fitted.n_features_in_
        return FirstFit(fitted, fitted, data, study, Layout(range(p), np.arange(p)))

    labels, sample = data.outcome.labels, study.sample(unwrap(X)[0])
    assert sample.before is not None
    X, y_used, weights, groups = sample.arguments
    if len(data.rows) == data.n_input_rows:
        y_used = y
    elif study.y.dtype != labels.dtype:
        y_used = labels
    fitted, more = sample.named(study.selector), {"covariates": sample.covariates}
    with quiet():
        seen = read_training(
            X, y_used, fitted.task, weights, groups, settings=fitted, **more
        )
    with muted():
        fitted.fit(X, y_used, weights, groups, **more)
    if fitted.feature_names is not None:  # Its tables keep the names, but no more.
        fitted._other_names_in = vars(fitted).pop("feature_names_in_")
        fitted.feature_names = study.selector.feature_names
    after = steps.fit_after(fitted, X, labels, weights)
    whole = steps.holding([*sample.before.steps, fitted, *after])
    outcome = replace(study.outcome, covariates=seen.outcome.covariates)
    layout = Layout.of(study.names, sample.before.names)
    return FirstFit(whole, fitted, seen, replace(study, outcome=outcome), layout)


def _names(X: Any, given: Any) -> list[str]:
    try:
        columns = open_columns(X)
    except (TypeError, ValueError):  # Such as documents, for a step that counts words.
        return []
    p, names = columns.n_columns, given if columns.names is None else columns.names
    labels = None if names is None or len(names) != p else [*map(str, names)]
    if labels is None or labels == [*map(str, range(p))]:
        return [f"x{j}" for j in range(p)]
    return distinct_names(labels, range(p))
