"""Ridge regression on all the columns: what a panel would give up, if anything.

No column is chosen by y, so the penalty of greatest marginal likelihood needs no
correction. The fit works on the inner products of the rows, a block of columns at a
time, so X is never copied whole.
"""

from typing import Any

import numpy as np

from fkrfe._columns import Columns
from fkrfe._columns.reading import open_columns
from fkrfe._data import Floats, Indices, Table
from fkrfe._estimators.formula import Factor, FormulaTerms, LinearModel
from fkrfe._estimators.linear import tuned_ridges
from fkrfe._learners.features import Features
from fkrfe._linear import inverse_root
from fkrfe._threads import one_blas_thread, ranges
from fkrfe._validation import Training
from fkrfe._validation.design import take_covariates

MOST_LANDMARKS = 1000  # training rows, in whose span the slopes are sought
_BLOCK = 2**20  # values that are read at once


def fit_all_columns(
    data: Training, X_new: Any, new_covariates: Any
) -> tuple[LinearModel, Floats]:
    """Fit on the training data. Return the model, and its input for the new rows."""
    new = open_columns(X_new, data.columns.codes)
    new.prepare(levels=data.columns.levels)
    n, weights = data.columns.n_rows, data.response.design.row_weights
    with one_blas_thread:
        covariates = _covariates(data, new, new_covariates)
        features = np.hstack([covariates, _coordinates(data.columns, new)])
        features -= np.average(features[:n], axis=0, weights=weights)
        width = features.shape[1]
        blocks = 1 * (np.arange(width) >= covariates.shape[1])

        fits = tuned_ridges(features[:n], blocks, data.response)
        coefficients = np.hstack([fit.coefficients for fit in fits])
    no_products = np.empty((0, 2), np.intp)
    terms = FormulaTerms([*map(Factor, range(width))], np.zeros(width), no_products)
    model = LinearModel()._hold(terms, coefficients, width, {}, data.response)
    return model, features[n:]


def _covariates(data: Training, new: Columns, given: Any) -> Floats:
    """Standardise any covariates, of the training rows and then the new ones."""
    if (known := data.response.design.covariates) is None:
        return np.empty((data.columns.n_rows + new.n_rows, 0))
    table: Table = new.take(known.positions)
    if data.covariates_apart is not None:
        table = take_covariates(given, new.n_rows, known.names, known.levels, None)
    return Features(known.table, table).values.T


def _coordinates(known: Columns, new: Columns) -> Floats:
    """Express the standardised rows in an orthonormal basis of the landmarks' span.

    That loses nothing if the landmarks are all the training rows, or span them. The
    result has a row for each training row, and then for each new one.
    """
    n_rows, n_columns = known.n_rows + new.n_rows, known.n_columns
    n_landmarks = min(known.n_rows, MOST_LANDMARKS, 100 + 10 * n_columns)
    landmarks: Indices = np.arange(n_landmarks) * known.n_rows // n_landmarks
    products = np.zeros((n_rows, n_landmarks))
    for span in ranges(n_columns, max(_BLOCK // n_rows, 64)):
        indices = np.arange(n_columns)[span]
        values = Features(known.take(indices), new.take(indices)).values
        products += values.T @ values[:, landmarks]
    among = products[landmarks]
    return products @ inverse_root(among, 1e-12 * np.trace(among))
