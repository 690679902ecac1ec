"""The likelihood of y through the link that suits its kind, and fits on a few features.

Each fit takes a `basis`, (n, m), whose features are centred and orthonormal under the
`weights`, (n,). Each adds an intercept.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy  # It loads each submodule at its first use.

from fkrfe._data import Floats, Indices, Singles

PRIOR = 0.01  # A slope has a normal prior of this precision, so that it stays finite.


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """How well (n, k) linear predictors, the *scores*, account for one y."""

    # The least precision of a standardised slope's prior. Where classes are separable,
    # nothing else keeps the slopes finite.
    least_penalty: ClassVar[float] = 0.1
    # How far the log marginal likelihood may fall before it rises to a higher peak
    deepest_dip: ClassVar[float] = 2

    weights: Floats  # (n,)

    @cached_property
    def null_loss(self) -> float:
        """The loss of the `null_scores`."""
        return self.loss(np.tile(self.null_scores, (len(self.weights), 1)))[0]

    @abstractmethod
    def loss(self, scores: Floats) -> tuple[float, Floats]:
        """Return the negative log likelihood, and its gradient in the scores."""

    @abstractmethod
    def curvature(self, scores: Floats) -> float:
        """Return the second derivative of a row's loss, averaged over the rows."""

    @cached_property
    def null_scores(self) -> Floats:
        """The scores that fit best without any feature: (k,)."""
        return np.zeros(1)

    @property
    def n_free(self) -> int:
        """How many of a row's scores the loss depends on."""
        return 1

    def profiled(self, loss: float) -> float:
        """Return the log likelihood of a loss, at the best scale of any noise."""
        return -loss

    def in_units(self, coefficients: Floats) -> Floats:
        """Give (1 + m, k) intercepts and slopes the unit in which y is predicted."""
        return coefficients


@dataclass(frozen=True, eq=False)
class Gaussian(Likelihood):
    """Least squares. The scores are on the scale of y / 2^exponent, less its mean."""

    # A spectrum can tell of y only by faint differences, which then take huge slopes.
    least_penalty, deepest_dip = 1e-6, 30

    values: Floats  # (n,): y / 2^exponent, of which no square overflows
    exponent: int

    @cached_property
    def _mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def loss(self, scores: Floats) -> tuple[float, Floats]:
        errors = scores - (self.values - self._mean)[:, None]
        gradient = self.weights[:, None] * errors
        return float(np.vdot(gradient, errors)) / 2, gradient

    def curvature(self, scores: Floats) -> float:
        return 1.0

    def profiled(self, loss: float) -> float:
        return -max(self.weights.sum() - 1, 1) / 2 * np.log(max(loss, 1e-300))

    def in_units(self, coefficients: Floats) -> Floats:
        uncentred = np.vstack([coefficients[0] + self._mean, coefficients[1:]])
        return np.ldexp(uncentred, self.exponent)


@dataclass(frozen=True, eq=False)
class Multinomial(Likelihood):
    """Logistic regression. The probabilities are the softmax of a row's scores."""

    indicators: Floats  # (n, k)

    def loss(self, scores: Floats) -> tuple[float, Floats]:
        logs = log_softmax(scores)
        gradient = self.weights[:, None] * (np.exp(logs) - self.indicators)
        return -self.weights @ (self.indicators * logs).sum(axis=1), gradient

    def curvature(self, scores: Floats) -> float:
        shares = np.exp(log_softmax(scores))
        variances = (shares * (1 - shares)).sum(axis=1) / self.n_free
        return float(self.weights @ variances / self.weights.sum())

    @cached_property
    def null_scores(self) -> Floats:
        return np.log(np.average(self.indicators, axis=0, weights=self.weights))

    @property
    def n_free(self) -> int:
        return max(self.indicators.shape[1] - 1, 1)

    def in_units(self, coefficients: Floats) -> Floats:
        """Of two classes, keep only the log odds of the second."""
        return np.diff(coefficients) if coefficients.shape[1] == 2 else coefficients


def log_softmax(scores: Floats) -> Floats:
    """Do as SciPy does on each row, with the same bits and a third of its overhead."""
    shifted = scores - scores.max(axis=1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Cox(Likelihood):
    """The partial likelihood, with Breslow's rule for ties. Scores are log hazards."""

    events: Floats
    times: Floats

    @cached_property
    def _moments(self) -> Indices:
        return np.unique(self.times).searchsorted(self.times)

    def hazards(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return each row's share of the risk set, and its cumulative hazard."""
        moments, weights = self._moments, self.weights
        deaths = np.bincount(moments, weights * self.events)
        risks = np.exp((scores[:, 0] - scores.max()).clip(-300))
        at_risk = np.cumsum(np.bincount(moments, weights * risks)[::-1])[::-1]
        return risks / at_risk[moments], risks * np.cumsum(deaths / at_risk)[moments]

    def loss(self, scores: Floats) -> tuple[float, Floats]:
        shares, sums = self.hazards(scores)
        gradient = self.weights * (sums - self.events)
        return float(-self.weights @ (self.events * np.log(shares))), gradient[:, None]

    def curvature(self, scores: Floats) -> float:
        """It is about the cumulative hazard, whose mean is the share of events."""
        return float(np.average(self.events, weights=self.weights))


def linear_residuals(basis: Floats, targets: Floats, weights: Floats) -> Floats:
    """Return what least squares leaves of (n, k) targets, over their deviations."""
    centred = targets - np.average(targets, axis=0, weights=weights)
    centred /= np.sqrt(np.average(centred**2, axis=0, weights=weights)) + 1e-300
    return centred - basis @ (basis.T @ (weights[:, None] * centred))


def class_probabilities(basis: Floats, indicators: Floats, weights: Floats) -> Floats:
    """Fit a multinomial logistic regression, and return its (n, k) probabilities."""
    model = Multinomial(weights, indicators)
    return scipy.special.softmax(_fit(basis, model.loss, model.null_scores), axis=1)


def quick_probabilities(basis: Floats, indicators: Floats, weights: Floats) -> Floats:
    """Do as `class_probabilities`, but only as closely as a test needs.

    The classes lie in rows here, in single precision, and there are fewer steps. On
    10,000 cells of 20 types, that takes a fifth of the time, and the residuals have a
    correlation of 0.999 with the exact ones.
    """
    (n, k), start = indicators.shape, Multinomial(weights, indicators).null_scores
    features = np.vstack([np.ones(n), np.sqrt(n) * basis.T], dtype=np.float32)
    observed = np.array(indicators.T, np.float32, order="C")
    precisions = PRIOR * (np.arange(len(features)) > 0)

    def fitted(slopes: Floats) -> tuple[Singles, Singles]:
        """Return the probabilities, (k, n), and each row's loss."""
        scores = slopes.astype(np.float32) @ features
        scores -= scores.max(axis=0)
        odds = np.exp(scores.clip(-30))  # Subnormal numbers would be slow.
        totals = odds.sum(axis=0)
        return odds / totals, np.log(totals) - np.einsum("kn,kn->n", scores, observed)

    def penalised(point: Floats) -> tuple[float, Floats]:
        slopes = point.reshape(k, -1)
        shares, losses = fitted(slopes)
        by_row = (shares - observed) * weights.astype(np.float32)
        gradient = by_row @ features.T + precisions * slopes
        value = weights @ losses + (precisions * slopes**2).sum() / 2
        return value / n, gradient.ravel() / n

    point = np.column_stack([start, np.zeros((k, basis.shape[1]))]).ravel()
    if basis.size:
        options = {"maxiter": 100, "ftol": 1e-7}
        point = scipy.optimize.minimize(
            penalised, point, jac=True, method="L-BFGS-B", options=options
        ).x
    return fitted(point.reshape(k, -1))[0].T.astype(float)


def poisson_means(basis: Floats, counts: Floats, weights: Floats) -> Floats:
    """Fit a log-linear model, and return its (n,) means."""
    mean = np.average(counts, weights=weights)

    def loss(logs: Floats) -> tuple[float, Floats]:
        means = np.exp(logs[:, 0].clip(None, 30))
        gradient = weights * (means - counts / mean)
        return weights @ (means - counts / mean * logs[:, 0]), gradient[:, None]

    return mean * np.exp(_fit(basis, loss, np.zeros(1))[:, 0].clip(-30, 30))


def cox_hazards(
    basis: Floats, events: Floats, times: Floats, weights: Floats
) -> Floats:
    """Fit Cox's model, and return each row's cumulative hazard, by Breslow's rule."""
    model = Cox(weights, events, times)
    return model.hazards(_fit(basis, model.loss, model.null_scores))[1]


def _fit(
    basis: Floats, loss: Callable[[Floats], tuple[float, Floats]], start: Floats
) -> Floats:
    """Return the (n, k) linear fit of least `loss`, which also gives its gradient."""
    n, k = len(basis), len(start)
    if not basis.size:
        return np.tile(start, (n, 1))
    features = np.column_stack([np.ones(n), np.sqrt(n) * basis])
    precisions = PRIOR * (np.arange(features.shape[1]) > 0)[:, None]

    def penalised(point: Floats) -> tuple[float, Floats]:
        slopes = point.reshape(-1, k)
        value, by_row = loss(features @ slopes)
        gradient = features.T @ by_row + precisions * slopes
        return (value + (precisions * slopes**2).sum() / 2) / n, gradient.ravel() / n

    point, options = np.append(start, np.zeros(k * basis.shape[1])), {"maxiter": 200}
    best = scipy.optimize.minimize(
        penalised, point, jac=True, method="L-BFGS-B", options=options
    )
    return features @ best.x.reshape(-1, k)
