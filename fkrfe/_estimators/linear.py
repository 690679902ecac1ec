"""Fit the formula of `FKRFE(model="linear")`, shrunk to allow for the selection.

The rows that chose the columns overstate their effects, so a penalty that is tuned on
those rows is too weak. The reference model has no such bias. Its verdict says which
columns get a slope, and how much of y's variance those may claim to explain.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fkrfe._columns.base import take_levels
from fkrfe._composite import CovariateModel
from fkrfe._data import Floats, Indices, Table
from fkrfe._estimators.final import as_final, most_optimism, with_covariates
from fkrfe._estimators.formula import FormulaTerms, LinearModel
from fkrfe._learners.features import Features
from fkrfe._learners.least_squares import effective_rows
from fkrfe._learners.ridge import Components, Ridge, limit_claim
from fkrfe._outcomes import Response
from fkrfe._selection.select import Selection
from fkrfe._validation import Training

COVARIATES, KEPT, SEARCHED, UNUSED = range(4)  # the blocks of the ridge regression


def fit_linear(
    data: Training, selection: Selection, table: Table
) -> LinearModel | CovariateModel:
    """Fit `FKRFE.model_` on the table of the selected columns, and the covariates."""
    selected = selection.selected
    levels = take_levels(data.columns.levels, selected)
    whole, all_levels = with_covariates(data, table, levels)
    pairs = selection.products_among(selected)
    terms = FormulaTerms.of(whole, all_levels, pairs, data.response.design.row_weights)

    n_columns = len(whole.n_levels)
    by_column = np.full(n_columns, COVARIATES)
    by_column[: len(selected)] = _column_blocks(data, selection, table)
    by_factor = by_column[[factor.column for factor in terms.factors]]
    blocks = np.append(by_factor, by_factor[terms.products].max(axis=1))
    fair_claim = partial(_fair_claim, data, selection)
    with np.errstate(over="ignore", invalid="ignore"):
        coefficients = _fit_terms(whole, terms, blocks, data.response, fair_claim)
    if not np.isfinite(coefficients).all():
        raise ValueError(
            "The formula overflows, because X or y has values of an extreme size. "
            "Rescale them, or use model='auto'."
        )
    model = LinearModel()._hold(
        terms, coefficients, n_columns, all_levels, data.response
    )
    return as_final(model, data, levels)


def _column_blocks(data: Training, selection: Selection, table: Table) -> Indices:
    """Give each selected column its block. A sparse signal leaves some unused."""
    selected, verdict = selection.selected, selection.verdict
    blocks = np.full(len(selected), SEARCHED)
    if verdict is not None and verdict.signal == "sparse":
        paired = [j for pair in selection.selected_products for j in pair[:2]]
        with_effects = [*verdict.clear, *verdict.in_blocks, *paired]
        blocks[~np.isin(selected, with_effects)] = UNUSED
        absent = data.columns.take(np.setdiff1d(verdict.clear, selected))
        least = data.response.design.tuning.least_purity
        blocks[_stand_ins(absent, table, least)] = SEARCHED
    blocks[np.isin(selected, selection.keep)] = KEPT
    blocks[np.isin(selected, data.named_covariates)] = COVARIATES
    return blocks


def _stand_ins(absent: Table, table: Table, least_correlation: float) -> Indices:
    """Find the table's closest column to each absent one, if it is close.

    Forests that judge alone may select a near-copy of a column that has an effect.
    """
    wanted, present = Features(absent), Features(table)
    correlations = np.abs(wanted.scores @ present.scores.T) / len(table.values)
    is_close = correlations.max(axis=1) >= least_correlation
    return present.owners[correlations.argmax(axis=1)[is_close]]


def _fair_claim(data: Training, selection: Selection, claim: float) -> float:
    """Correct the share of variance that a fit claims, for the search of its columns.

    Clear effects have paid for their search. A panel is taken to be no better than the
    reference, as far as the search could explain the gap.
    """
    if (verdict := selection.verdict) is None:
        return claim
    if verdict.signal != "sparse":
        most_error = (1 - claim) * most_optimism(data, selection)
        claim = min(claim, 1 - min(verdict.error, most_error))
    # Slopes that shrink by the probability of a signal claim its square.
    return verdict.probability**2 * claim


def _fit_terms(
    table: Table,
    terms: FormulaTerms,
    blocks: Indices,
    response: Response,
    fair_claim: Callable[[float], float],
) -> Floats:
    """Return the intercepts and the slopes of the terms: (1 + f + q, k)."""
    weights = response.design.row_weights
    centred = np.nan_to_num(terms.values(table, centred=True), posinf=0, neginf=0)
    means = weights / weights.sum() @ centred  # Only those of the products are not 0.
    centred -= means
    scales = _scales(centred, terms, weights)
    scales[blocks == UNUSED] = np.inf
    if (is_searched := blocks == SEARCHED).any():
        standard = centred[:, is_searched] / scales[is_searched]
        scales[is_searched] /= np.sqrt(_prior_variances(standard, response))
    features = centred / scales

    fits = tuned_ridges(features, blocks, response)
    if is_searched.any():
        fits = limit_claim(fits, SEARCHED, fair_claim)

    coefficients = np.hstack([fit.coefficients for fit in fits])
    coefficients[1:] /= scales[:, None]
    coefficients[0] -= means @ coefficients[1:]
    return terms.uncentred(coefficients) + 0.0  # The sum leaves no negative zero.


def _scales(centred: Floats, terms: FormulaTerms, weights: Floats) -> Floats:
    """Return each term's standard deviation, or infinity for a constant.

    An indicator gets that of an even split, or a rare level would hardly be shrunk.
    """
    largest = np.abs(centred).max(axis=0)
    shares = centred / np.where(largest > 0, largest, 1)  # so that no square overflows
    scales = largest * np.sqrt(np.average(shares**2, axis=0, weights=weights))
    scales[[i for i, f in enumerate(terms.factors) if f.low is not None]] = 0.5
    return np.where(largest > 0, scales, np.inf)


def _prior_variances(features: Floats, response: Response) -> Floats:
    """Give a larger prior variance to a feature that goes closely with y: (m,).

    Under equal variances, the penalty that a panel of weak columns needs would also
    halve the slope of a strong one.
    """
    targets = response.design.row_weights[:, None] * response.objective().deviations
    squares = ((features.T @ targets) ** 2).sum(axis=1)
    return response.design.tuning.least_slope_variance + squares / (squares.mean() or 1)


def tuned_ridges(features: Floats, blocks: Indices, response: Response) -> list[Ridge]:
    """Fit each output on centred (n, m) features, with a penalty for each block.

    The rows' weights add up to the number of rows that count as independent.
    """
    design = response.design
    share = effective_rows(features.T, response.target.scaled) / design.n_rows
    weights = share * design.row_weights
    components = Components.of(features, blocks, weights)
    return [Ridge.tuned(y, components) for y in response.likelihoods(weights)]
