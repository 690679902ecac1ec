"""The test of a covariance, in a form whose far tail can be trusted."""

import numpy as np

from fkrfe._data import Floats
from fkrfe._outcomes import Response

FAR = 4.5  # the z near which decisions fall


def z_scores(
    units: Floats, errors: Floats, response: Response, n_fitted: int, most_shift: float
) -> Floats:
    """Test (m, n) terms of unit length, by weight, against (n, k) residuals.

    Each slope is scaled by the larger of two standard errors: the pooled one, and the
    jackknife's over rows or groups, which allows for uneven noise. Where a rare value
    meets a rare class, both fail. So where skewness and kurtosis would
    move a z of `FAR` by over `most_shift`, each product is taken as its own error.
    """
    design, n = response.design, len(errors)
    weights, by_unit, n_units = design.row_weights, design.by_unit, design.n_units
    free = max(min(n - 2 - n_fitted, n_units - 2), 2)

    squares = weights * units**2
    leverages, spread = by_unit(squares), squares @ weights
    between = (
        0 if design.groups is None else (by_unit(weights * units) ** 2).sum(axis=1)
    )
    inflations = 1 / (1 - leverages).clip(1e-3)
    skew, kurtosis = np.sqrt(n) * (squares * units).sum(1), n * (squares**2).sum(1) - 3
    scores = np.empty((len(units), errors.shape[1]))
    for k, error in enumerate(errors.T):
        products, total = by_unit(units * (weights * error)), weights @ error**2
        slopes, standard = products.sum(axis=1), error / np.sqrt(total / n + 1e-300)
        third, fourth = (weights @ standard**power / n for power in (3, 4))
        # Cornish and Fisher's expansion, for a sum of products under permutation
        shifts = abs(skew * third) / np.sqrt(n_units) * (FAR**2 - 1) / 6
        shifts += (kurtosis * (fourth - 3)).clip(0) / n_units * (FAR**3 - 3 * FAR) / 24
        is_regular = shifts < most_shift

        own = slopes * is_regular
        jackknife = (products - own[:, None] * leverages) * inflations
        pooled = spread * total / n
        if design.groups is not None:
            means = by_unit(weights * error) / by_unit(weights)
            pooled = np.maximum(pooled, between * np.mean(means**2) * n_units / free)
        variances = np.maximum(
            np.einsum("jg,jg->j", jackknife, jackknife),
            pooled * (1 - own**2 / (total or 1)),
        )
        squared = slopes**2 / (variances + 1e-20) * (n - 2 - n_fitted) / n
        # Student's t as a normal deviate, by Wallace's approximation
        normal = (free - 0.5) * np.log1p(squared.clip(0) / free)
        scores[:, k] = np.sign(slopes) * np.sqrt(normal)
    return scores
