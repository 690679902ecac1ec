"""The score test of a term against residuals, in a form whose far tail can be trusted.

It tests the products of pairs, and the columns that get q-values. Both are a few
terms, picked from very many, so their p-values must be right near one in a million.
"""

import numpy as np

from fkrfe._data import Floats
from fkrfe._outcomes import Design

FAR = 4.5  # the z at which the error of the normal approximation is judged
_LEAST_LEFT = 1e-5  # the share of a term's sum of squares that is more than rounding


def lengths_left(left: Floats, whole: Floats, weights: Floats) -> Floats:
    """Return the weighted lengths of what a fit has `left` of some terms, (..., n).

    A term that the fit spans is left with rounding alone. Its length is infinite, so
    that dividing by the lengths gives unit vectors or zeros, as `z_scores` takes them.
    """
    squares = left**2 @ weights
    is_left = squares > _LEAST_LEFT * (whole**2 @ weights)
    return np.where(is_left, np.sqrt(squares), np.inf)


def z_scores(
    terms: Floats,
    errors: Floats,
    design: Design,
    n_fitted: int | Floats,
    noise_floor: float = 0,
) -> Floats:
    """Test (..., m, n) terms against (..., k, n) residuals, and return (..., m, k).

    The residuals are what a fit on an intercept and `n_fitted` features leaves. That is
    one number, or one for each leading index. A term is centred, and has a length of 1
    by weight or is all 0. `noise_floor` is added to the residuals' variance.

    Each slope is scaled by the larger of two standard errors: the pooled one, and the
    jackknife's over rows or groups, which allows for uneven noise. Where a rare value
    meets a rare class, both fail. There the slope is not first taken out of the errors,
    so that the sum is self-normalised, and its tail is a light one (Efron, 1969).
    """
    n, weights, by_unit = design.n_rows, design.row_weights, design.by_unit
    weighted = weights * terms
    slopes = weighted @ errors.swapaxes(-1, -2)
    totals = (errors**2 @ weights)[..., None, :]
    if not design.tuning.has_robust_tests:
        return slopes / np.sqrt(totals / n + noise_floor + 1e-300)

    is_regular = _tail_shifts(terms, errors, design) < design.tuning.most_shift
    removed = slopes * is_regular

    squares = weighted * terms
    spreads = (squares @ weights)[..., None]
    pooled = spreads * totals / n
    n_effective = np.full(slopes.shape, float(n))
    if design.groups is not None:
        # Rows count for less as far as both the term and the errors go by the groups.
        between = (by_unit(weighted) ** 2).sum(axis=-1, keepdims=True)
        means = by_unit(weights * errors) / by_unit(weights)
        shared = between * (means**2).mean(axis=-1)[..., None, :]
        design_effects = (shared / (pooled + 1e-300)).clip(1)
        pooled = pooled * design_effects
        n_effective = (n / design_effects).clip(design.n_units)
    pooled = pooled * (1 - removed**2 / np.where(totals > 0, totals, 1))

    leverages = by_unit(squares)
    inflations = 1 / (1 - leverages).clip(1e-3)
    jackknife = np.empty(slopes.shape)
    for k in range(errors.shape[-2]):
        changes = by_unit(weighted * errors[..., k, None, :])
        changes -= removed[..., k, None] * leverages
        changes *= inflations
        jackknife[..., k] = np.einsum("...g,...g->...", changes, changes)

    variances = np.maximum(jackknife, pooled) + spreads * noise_floor + 1e-20
    n_left = n_effective - 2 - np.expand_dims(n_fitted, (-1, -2))
    t_squared = (slopes**2 / variances * n_left / n_effective).clip(0)
    n_free = np.minimum(n_left, design.n_units - 2).clip(2)
    # Student's t as a normal deviate, by Wallace's approximation
    return np.sign(slopes) * np.sqrt((n_free - 0.5) * np.log1p(t_squared / n_free))


def _tail_shifts(terms: Floats, errors: Floats, design: Design) -> Floats:
    """Return by how much skewness and kurtosis move a z of `FAR`: (..., m, k).

    This is Cornish and Fisher's expansion, for a sum of products under permutation.
    """
    term_skews, term_kurtoses = _skewness_and_kurtosis(terms, design)
    error_skews, error_kurtoses = _skewness_and_kurtosis(errors, design)
    skews = term_skews[..., None] * error_skews[..., None, :]
    kurtoses = term_kurtoses[..., None] * error_kurtoses[..., None, :]
    by_skewness = abs(skews) / np.sqrt(design.n_units) * (FAR**2 - 1) / 6
    return by_skewness + kurtoses.clip(0) / design.n_units * (FAR**3 - 3 * FAR) / 24


def _skewness_and_kurtosis(centred: Floats, design: Design) -> tuple[Floats, Floats]:
    """Return those of (..., n) values. The kurtosis is the excess over the normal's."""
    shares, squares = design.row_weights / design.n_rows, centred * centred
    variances = (squares @ shares).clip(1e-100)
    skewness = (squares * centred) @ shares / variances**1.5
    return skewness, (squares * squares) @ shares / variances**2 - 3
