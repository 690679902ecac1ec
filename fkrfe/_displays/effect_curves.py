"""How y goes with each selected column: in the data, and in the model."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fkrfe._columns.names import find_columns, fitted_names
from fkrfe._columns.reading import open_columns
from fkrfe._columns.values import spellings
from fkrfe._composite import CovariateModel, predict_table
from fkrfe._data import Floats, Indices, Table, join, largest_first
from fkrfe._displays.common import check_output
from fkrfe._outcomes import Classes, Covariates, Design, Outputs, Response
from fkrfe._outcomes.design import label_means
from fkrfe._ranks import commonest, mid_ranks
from fkrfe._reports.tables import column_names
from fkrfe._validation import read_training
from fkrfe._validation.vectors import warn_if_misaligned
from fkrfe._warnings import listed

MOST_POINTS = 12  # of a curve, or levels of a category
N_BACKGROUND = 200  # rows over which the model is averaged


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
    """Compute the pictures of `EffectsDisplay.from_estimator`, `most` at most."""
    columns, table = selector._read_selected(X)
    warn_if_misaligned(X=X, y=y, covariates=covariates)
    selected = selector.get_support(indices=True)
    shown = _shown(selector, features, _best_first(selector))[:most]

    model = selector.model_
    named = selector._named_covariates
    if isinstance(model, CovariateModel):
        given = model._take_covariates(covariates, columns.n_rows)
        inputs = table.beside(given)
        model = model._model
    else:
        given = table.take(selected.searchsorted(named))
        inputs = table
    response = read_training(table.values, y, selector.task_).response
    if len(given.n_levels):
        response = response.with_design(covariates=Covariates(given, {}, [], named))
    predicted = predict_table(model, inputs).reshape(columns.n_rows, -1)

    marks = dict(
        zip(selector.screened_.tolist(), selector._profile["marks"], strict=True)
    )
    effects = []
    for j, name in zip(shown, column_names(selector, shown), strict=True):
        k, target, values = _target(selector, response, y, marks[j], output)
        position = int(selected.searchsorted(j))
        column = table.values[:, position]
        x, bins, points, levels = _bin(column, selector._levels.get(j))
        grid = points if levels is None else np.arange(len(points), dtype=float)
        rows = _representatives(predicted[:, k], 10 * N_BACKGROUND)
        sample = Table(inputs.values[rows], inputs.n_levels)
        line = _partial_dependence(model, sample, position, points, k)
        adjusted = values if j in named else _adjusted(values, bins, response.design)
        means, errors = _means(bins, adjusted, len(points))
        effects.append(
            Effect(name, target, x, values, grid, means, errors, line, levels)
        )
    return effects


def _best_first(selector: Any) -> Indices:
    """Order the selected columns as `summary` does, with each group's lead first."""
    leads = selector.summary()["column"][: len(selector._selected_groups)]
    return join(leads, largest_first(selector.get_support(True), selector.scores_))


def _shown(selector: Any, features: Any, selected: Indices) -> list[int]:
    """Find the columns that `features` names, or else all the selected ones."""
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
    selector: Any, response: Response, y: Any, mark: Any, output: int
) -> tuple[int, str, Floats]:
    """Choose a column of the predictions, and give its name and what it estimates."""
    if isinstance(response, Classes):
        labels = selector.classes_.tolist()
        is_marker = len(labels) > 2 and mark in labels
        k = labels.index(mark) if is_marker else response.higher
        in_class = response.labels == selector.classes_[k]
        return k, f"Share of {labels[k]}", in_class.astype(float)
    check_output(output, response.target.matrix.shape[1])
    if isinstance(response, Outputs):
        name = response.names[output]
    elif response.task == "survival":
        name = "Excess events"
    else:
        name = getattr(y, "name", "y")
    return output, str(name or "y"), response.target.matrix[:, output]


def _bin(
    x: Floats, levels: list[Any] | None
) -> tuple[Floats, Indices, Floats, list[Any] | None]:
    """Return x to draw, its bins or -1, their middle values, and the labels shown."""
    known = np.isfinite(x)
    points = np.unique(x[known])
    if levels is None and len(points) > MOST_POINTS:
        ranks, total = mid_ranks(x[known, None])
        places = np.clip(known.sum() // 12, 3, MOST_POINTS) * ranks[:, 0] // total
        bins = np.full(len(x), -1)
        bins[known] = np.unique(places, return_inverse=True)[1]
        medians = [np.median(x[bins == b]) for b in range(bins.max() + 1)]
        return x, bins, np.array(medians), None
    if levels is not None:
        points = np.sort(commonest(x)[:MOST_POINTS]).astype(float)
    bins = np.where(np.isin(x, points), points.searchsorted(x), -1)
    if levels is None:
        return x, bins, points, None
    labels = [spellings(levels[int(code)])[0] for code in points]
    return np.where(bins < 0, np.nan, bins), bins, points, labels


def _adjusted(y: Floats, bins: Indices, design: Design) -> Floats:
    """Take out the covariates' effect, as it shows within the bins."""
    if not (basis := design.covariate_basis).size:
        return y
    labels = np.unique(bins, return_inverse=True)[1]
    within = basis - label_means(basis, labels)[labels]
    return y - basis @ (np.linalg.pinv(within, 1e-6) @ y)


def _means(bins: Indices, y: Floats, n_bins: int) -> tuple[Floats, Floats]:
    """Return the mean of y in each bin, and its standard error."""
    parts = [y[bins == b] for b in range(n_bins)]
    errors = [
        part.std() / np.sqrt(len(part) - 1) if len(part) > 1 else np.nan
        for part in parts
    ]
    return np.array([part.mean() for part in parts]), np.array(errors)


def _representatives(predicted: Floats, most: int) -> Indices:
    """Choose rows at even quantiles of their predictions, or all if they are few."""
    count = min(len(predicted), most)
    places = (np.arange(count) + 0.5) * len(predicted) / count
    return np.argsort(predicted, kind="stable")[places.astype(np.intp)]


def _partial_dependence(
    model: Any, sample: Table, position: int, points: Floats, k: int
) -> Floats:
    """Average column k of the predictions, with one input set to each of `points`."""
    if not len(points):
        return np.empty(0)

    def predict_at(rows: Floats, values: Floats) -> Floats:
        """Predict each row at each value: (len(values), len(rows))."""
        moved = np.asfortranarray(np.tile(rows, (len(values), 1)))
        moved[:, position] = np.repeat(values, len(rows))
        predicted = predict_table(model, Table(moved, sample.n_levels))
        return predicted.reshape(len(moved), -1)[:, k].reshape(len(values), -1)

    # The rows stand for the other columns, so this one is held to choose them.
    (held,) = predict_at(sample.values, points[[len(points) // 2]])
    background = sample.values[_representatives(held, N_BACKGROUND)]
    return predict_at(background, points).mean(axis=1)
