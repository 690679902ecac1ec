"""How y goes with each selected column: in the data, and in the model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from fkrfe._columns.labels import spellings
from fkrfe._columns.lookup import find_columns
from fkrfe._columns.names import fitted_names
from fkrfe._columns.reading import open_columns
from fkrfe._composite import CovariateModel, predict_table
from fkrfe._data import Floats, Indices, Table
from fkrfe._outcomes import Classes, Outcome, Outputs
from fkrfe._outcomes.covariates import Covariates
from fkrfe._ranks import mid_ranks
from fkrfe._reports.tables import column_names
from fkrfe._validation import read_training
from fkrfe._validation.covariates import take_covariates
from fkrfe._warnings import listed

MOST_POINTS = 12  # of a curve, or levels of a category
N_BACKGROUND = 60  # rows over which the model is averaged


class Effect(NamedTuple):
    """One column's picture."""

    name: str
    target: str  # what y stands for here
    x: Floats  # (n,): the values, or the places of the levels. NaN is missing.
    y: Floats  # (n,)
    grid: Floats  # the middle of each bin of x
    means: Floats  # of y in each bin, adjusted for any covariates
    errors: Floats  # their standard errors
    model: Floats  # the mean prediction, with the column set to each of `grid`
    levels: Sequence[Any] | None  # the label at each place


def trace_effects(
    selector: Any,
    X: Any,
    y: Any,
    covariates: Any,
    features: Any,
    output: int,
    most: int,
) -> list[Effect]:
    columns, table = selector._read_selected(X)
    selected, summary = selector.get_support(indices=True), selector.summary()
    shown = _shown(selector, features, summary["column"][: len(selected)])[:most]
    model, whole, named = selector.model_, table, selector._named_covariates
    given = table.take(selected.searchsorted(named))
    if isinstance(model, CovariateModel):
        known = model._names, model._covariate_levels
        given = take_covariates(covariates, columns.n_rows, *known)
        model, whole = model._model, table.beside(given)
    outcome = read_training(table.values, y, selector.task_).outcome
    if len(given.n_levels):
        outcome = replace(outcome, covariates=Covariates(given, {}, [], named))
    rows = np.random.default_rng(0).permutation(columns.n_rows)[:N_BACKGROUND]
    background = Table(whole.values[rows], whole.n_levels)
    # The sample of rows shifts every curve, as it does the mean prediction.
    average = partial(_mean_prediction, model, isinstance(outcome, Classes))
    shifts = average(whole) - average(background)

    marks = dict(zip(summary["column"].tolist(), summary["marks"], strict=True))
    effects = []
    for j, name in zip(shown, column_names(selector, shown), strict=True):
        k, target, values = _target(selector, outcome, y, marks[j], output)
        position = int(selected.searchsorted(j))
        x, bins, points, levels = _bin(
            table.values[:, position], selector._levels.get(j)
        )
        moved = np.asfortranarray(np.tile(background.values, (len(points), 1)))
        moved[:, position] = np.repeat(points, len(rows))
        curve = average(Table(moved, whole.n_levels), len(points)) + shifts
        grid = points if levels is None else np.arange(len(points), dtype=float)
        basis = (
            outcome.covariate_basis[:, :0] if j in named else outcome.covariate_basis
        )
        means, errors = _means(bins, _adjusted(values, bins, basis), len(points))
        is_odds = isinstance(outcome, Classes) and len(curve)
        line = (softmax(curve, axis=1) if is_odds else curve)[:, k]
        effects.append(
            Effect(name, target, x, values, grid, means, errors, line, levels)
        )
    return effects


def _shown(selector: Any, features: Any, selected: Indices) -> list[int]:
    if features is None:
        return selected.tolist()
    stand_in = open_columns(np.empty((1, selector.n_features_in_), bool))
    stand_in.names = fitted_names(selector)  # type: ignore[assignment]
    shown = find_columns("features", features, stand_in)
    if not len(shown) or len(np.setdiff1d(shown, selected)):
        raise ValueError(
            "features must name selected columns, which are "
            f"{listed(column_names(selector, selected))}. SlicesDisplay draws others."
        )
    return shown.tolist()


def _target(
    selector: Any, outcome: Outcome, y: Any, mark: Any, output: int
) -> tuple[int, str, Floats]:
    """Choose a column of the predictions, and give its name and what it estimates."""
    if isinstance(outcome, Classes):
        labels = selector.classes_.tolist()
        k = labels.index(mark) if len(labels) > 2 and mark in labels else 1
        return (
            k,
            f"Share of {labels[k]}",
            1.0 * (outcome.labels == selector.classes_[k]),
        )
    if output >= (count := outcome.targets.shape[1]):
        raise ValueError(f"output is {output}, but y has only {count}.")
    name = (
        outcome.names[output]
        if isinstance(outcome, Outputs)
        else getattr(y, "name", None)
    )
    name = "Excess events" if outcome.task == "survival" else name
    return output, str(name or "y"), outcome.targets[:, output]


def _bin(
    x: Floats, levels: list[Any] | None
) -> tuple[Floats, Indices, Floats, list[Any] | None]:
    """Return x to draw, its bins or -1, their middle values, and the labels shown."""
    known, bins = np.isfinite(x), np.full(len(x), -1)
    points, counts = np.unique(x[known], return_counts=True)
    if levels is None and len(points) > MOST_POINTS:
        ranks, total = mid_ranks(x[known, None])
        places = np.clip(known.sum() // 12, 3, MOST_POINTS) * ranks[:, 0] // total
        bins[known] = np.unique(places, return_inverse=True)[1]
        return (
            x,
            bins,
            np.array([np.median(x[bins == b]) for b in range(bins.max() + 1)]),
            None,
        )
    points = np.sort(points[np.argsort(-counts, kind="stable")[:MOST_POINTS]])
    bins = np.where(np.isin(x, points), points.searchsorted(x), -1)
    if levels is None:
        return x, bins, points, None
    labels = [spellings(levels[int(code)])[0] for code in points]
    return np.where(bins < 0, np.nan, bins), bins, points, labels


def _adjusted(y: Floats, bins: Indices, basis: Floats) -> Floats:
    """Take out the covariates' effect, as it shows within the bins."""
    within = basis.copy()
    for rows in (bins == b for b in np.unique(bins)):
        within[rows] -= basis[rows].mean(axis=0)
    return y - basis @ (np.linalg.pinv(within, 1e-6) @ y) if basis.size else y


def _means(bins: Indices, y: Floats, n_bins: int) -> tuple[Floats, Floats]:
    parts = [y[bins == b] for b in range(n_bins)]
    errors = [
        part.std() / np.sqrt(len(part) - 1) if len(part) > 1 else np.nan
        for part in parts
    ]
    return np.array([part.mean() for part in parts]), np.array(errors)


def _mean_prediction(
    model: Any, in_logs: bool, table: Table, n_parts: int = 1
) -> Floats:
    """Average within equal runs of rows: (n_parts, k).

    Probabilities go in logs. At the rows that a model has seen they are so near 0 or 1
    that no one column would move their mean.
    """
    if not n_parts:
        return np.empty((0, 1))
    predicted = predict_table(model, table)
    predicted = np.log(predicted + 1e-3) if in_logs else predicted
    return predicted.reshape(n_parts, len(predicted) // n_parts, -1).mean(axis=1)
