"""Fits of y on a few features, through the link that suits its kind."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from fkrfe._data import Floats

PRIOR = 0.01  # the precision of a slope, only so that none runs away


def linear_residuals(basis: Floats, targets: Floats, weights: Floats) -> Floats:
    """Return what least squares leaves of (n, k) targets, over their deviations.

    The features, (n, m), are centred and orthonormal under the weights.
    """
    centred = targets - np.average(targets, axis=0, weights=weights)
    centred /= np.sqrt(np.average(centred**2, axis=0, weights=weights)) + 1e-300
    return centred - basis @ (basis.T @ (weights[:, None] * centred))


def class_probabilities(basis: Floats, indicators: Floats, weights: Floats) -> Floats:
    """Fit a multinomial logistic regression on such features."""

    def loss(logits: Floats) -> tuple[float, Floats]:
        logs = log_softmax(logits, axis=1)
        pulls = weights[:, None] * (np.exp(logs) - indicators)
        return -weights @ (indicators * logs).sum(axis=1), pulls

    start = np.log(np.average(indicators, axis=0, weights=weights))
    return softmax(_fit(basis, loss, start), axis=1)


def poisson_means(basis: Floats, counts: Floats, weights: Floats) -> Floats:
    """Fit a log-linear model on such features."""
    mean = np.average(counts, weights=weights)

    def loss(logs: Floats) -> tuple[float, Floats]:
        means = np.exp(logs[:, 0].clip(None, 30))
        pulls = weights * (means - counts / mean)
        return weights @ (means - counts / mean * logs[:, 0]), pulls[:, None]

    return mean * np.exp(_fit(basis, loss, np.zeros(1))[:, 0].clip(-30, 30))


def cox_hazards(
    basis: Floats, events: Floats, times: Floats, weights: Floats
) -> Floats:
    """Fit Cox's model, and return each row's cumulative hazard, by Breslow's rule."""
    moments = np.unique(times).searchsorted(times)
    deaths = np.bincount(moments, weights * events)

    def hazards(logs: Floats) -> tuple[Floats, Floats]:
        """Return those at each row's time, and summed up to it."""
        risks = np.exp((logs[:, 0] - logs.max()).clip(-300))
        at_risk = np.cumsum(np.bincount(moments, weights * risks)[::-1])[::-1]
        return risks / at_risk[moments], risks * np.cumsum(deaths / at_risk)[moments]

    def loss(logs: Floats) -> tuple[float, Floats]:
        shares, sums = hazards(logs)
        slopes = weights * (sums - events)
        return float(-weights @ (events * np.log(shares))), slopes[:, None]

    return hazards(_fit(basis, loss, np.zeros(1)))[1]


def _fit(
    basis: Floats, loss: Callable[[Floats], tuple[float, Floats]], start: Floats
) -> Floats:
    """Return the (n, k) linear fit of least `loss`, which also gives its gradient."""
    n, k = len(basis), len(start)
    if not basis.size:
        return np.tile(start, (n, 1))
    design = np.column_stack([np.ones(n), np.sqrt(n) * basis])
    precisions = PRIOR * (np.arange(design.shape[1]) > 0)[:, None]

    def penalised(point: Floats) -> tuple[float, Floats]:
        slopes = point.reshape(-1, k)
        value, pulls = loss(design @ slopes)
        gradient = design.T @ pulls + precisions * slopes
        return (value + (precisions * slopes**2).sum() / 2) / n, gradient.ravel() / n

    point, options = np.append(start, np.zeros(k * basis.shape[1])), {"maxiter": 200}
    best = minimize(penalised, point, jac=True, method="L-BFGS-B", options=options)
    return design @ best.x.reshape(-1, k)
