"""Ridge regression through any link, with penalties that the data choose.

The features come in *blocks*, such as the covariates and then the selected columns. A
block is taken for what it adds to those before it, as its residuals on them. Its slopes
are independent N(0, 1 / penalty), in units of the noise for a numeric y. Each block's
penalty maximises Laplace's approximation to the marginal likelihood.

All the work is in the blocks' principal components. With one curvature for all the
rows, the Hessian is diagonal there. That is exact for least squares. For the other
links it only guides the choice of the penalties, at which the fit is then exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq, minimize

from fkrfe._data import Floats, Indices
from fkrfe._linear import eigen
from fkrfe._outcomes.links import Likelihood

PENALTY_STEP = 2.5  # the ratio of one penalty that is tried to the next
ROUGH_TOLERANCE = 5e-4  # on the scaled gradient, in the fits that only compare those
N_NEWTON_STEPS = 8  # are tried before L-BFGS, which takes long to set up
HIGHEST_PENALTY = 1e15  # It leaves nothing of a block.


class Components(NamedTuple):
    """A constant and the principal components of each block, orthogonal by weight."""

    values: Floats  # (n, 1 + r)
    loadings: Floats  # (m, 1 + r): but for the constant, values = features @ loadings
    blocks: Indices  # (1 + r,): of each component, and -1 for the constant
    n_blocks: int

    @classmethod
    def of(cls, features: Floats, blocks: Indices, weights: Floats) -> Self:
        """Decompose (n, m) centred features, given the block of each: 0, 1, ..."""
        values, loadings = np.ones((len(features), 1)), np.zeros((len(blocks), 1))
        owners, n_blocks = [-1], int(blocks.max(initial=-1)) + 1
        for block in np.unique(blocks).tolist():
            own, weighted = features[:, blocks == block], weights * values.T
            slopes = weighted @ own / np.einsum("rn,nr->r", weighted, values)[:, None]
            residuals = own - values @ slopes
            gram = residuals.T @ (weights[:, None] * residuals)
            axes = eigen(gram, 1e-12 * (weights @ own**2).sum())[1]
            added = -loadings @ slopes @ axes
            added[blocks == block] = axes
            values = np.hstack([values, residuals @ axes])
            loadings = np.hstack([loadings, added])
            owners += [block] * axes.shape[1]
        return cls(values, loadings, np.array(owners), n_blocks)


@dataclass(frozen=True, eq=False)
class Ridge:
    """The fit of one y at a penalty for each block."""

    likelihood: Likelihood
    components: Components
    penalties: Floats  # (n_blocks,)
    slopes: Floats  # (1 + r, k): of the components

    @classmethod
    def tuned(cls, likelihood: Likelihood, components: Components) -> Self:
        """Give each block its likeliest penalty, from the last block to the first."""
        slopes = np.zeros((len(components.blocks), len(likelihood.null_scores)))
        slopes[0] = likelihood.null_scores
        fit = cls(likelihood, components, np.ones(components.n_blocks), slopes)
        for block in np.unique(components.blocks[1:])[::-1]:
            fit = fit._likeliest(block)
        return fit.at(fit.penalties)

    @property
    def scores(self) -> Floats:
        """The linear predictors of the training rows: (n, k)."""
        return self.components.values @ self.slopes

    @property
    def coefficients(self) -> Floats:
        """The intercepts, and then the slopes of the features: (1 + m, k)."""
        slopes = self.components.loadings @ self.slopes
        return self.likelihood.in_units(np.vstack([self.slopes[0], slopes]))

    def at(self, penalties: Floats, tolerance: float = 1e-7) -> Self:
        """Minimise the penalised loss at other penalties, starting from this fit."""
        precisions = self._precisions(penalties)
        unit = self.likelihood.null_loss or 1.0
        # In these units the Hessian is about the identity, so a few steps suffice.
        steps = np.sqrt(unit / (self._information + precisions))

        def objective(point: Floats) -> tuple[float, Floats]:
            slopes = steps * point.reshape(self.slopes.shape)
            loss, gradient = self._penalised(slopes, precisions)
            return loss / unit, (steps * gradient).ravel() / unit

        point = (self.slopes / steps).ravel()
        loss, gradient = objective(point)
        # Newton's steps are exact for least squares, and nearly so at a high penalty.
        for _ in range(N_NEWTON_STEPS):
            if np.abs(gradient).max() <= tolerance:
                break
            next_loss, next_gradient = objective(point - gradient)
            if not next_loss < loss:
                break
            point, loss, gradient = point - gradient, next_loss, next_gradient
        if np.abs(gradient).max() > tolerance:
            how = {"method": "L-BFGS-B", "options": {"ftol": 0, "gtol": tolerance}}
            point = minimize(objective, point, jac=True, **how).x
        slopes = steps * point.reshape(self.slopes.shape)
        return type(self)(self.likelihood, self.components, penalties, slopes)

    def claim(self, simpler: "Ridge") -> float:
        """Return the share of a simpler fit's residual variance that this one explains.

        It is the share that would be explained if this fit were true, and so falls to 0
        as the fit shrinks. The residuals are the gradients of the loss: y less its
        mean, indicators less their probabilities, or martingale residuals. Only the
        part of their change that is linear in the change of the scores counts.
        """
        weights = self.likelihood.weights[:, None]
        before, after = (self.likelihood.loss(fit.scores)[1] for fit in (simpler, self))
        change = self.scores - simpler.scores
        norms = (weights * change**2).sum() * (before**2 / weights).sum()
        return float(np.vdot(after - before, change) ** 2 / (norms or 1))

    def _precisions(self, penalties: Floats) -> Floats:
        """Give each component its block's penalty, and the constant 0: (1 + r, 1)."""
        return np.append(penalties, 0)[self.components.blocks, None]

    @cached_property
    def _information(self) -> Floats:
        """The diagonal of the loss's Hessian: (1 + r, 1)."""
        squares = self.likelihood.weights @ self.components.values**2
        return max(self.likelihood.curvature(self.scores), 1e-12) * squares[:, None]

    def _penalised(self, slopes: Floats, precisions: Floats) -> tuple[float, Floats]:
        values = self.components.values
        loss, by_row = self.likelihood.loss(values @ slopes)
        gradient = values.T @ by_row + precisions * slopes
        return loss + float((precisions * slopes**2).sum()) / 2, gradient

    def _likeliest(self, block: int) -> Self:
        """Lower one block's penalty step by step, from one that leaves 1% of it."""
        is_own = np.arange(self.components.n_blocks) == block
        penalty = 100 * self._information[self.components.blocks == block].max()
        fit, best, most = self, self, -np.inf
        while penalty >= self.likelihood.least_penalty:
            fit = fit.at(np.where(is_own, penalty, self.penalties), ROUGH_TOLERANCE)
            if (evidence := fit._log_evidence()) > most:
                best, most = fit, evidence
            if evidence < most - self.likelihood.deepest_dip:
                break
            penalty /= PENALTY_STEP
        return best

    def _log_evidence(self) -> float:
        """Return Laplace's approximation to the log marginal likelihood."""
        precisions = self._precisions(self.penalties)
        loss = self._penalised(self.slopes, precisions)[0]
        volume = np.log1p(self._information[1:] / precisions[1:]).sum()
        return self.likelihood.profiled(loss) - self.likelihood.n_free / 2 * volume


def limit_claim(
    fits: list[Ridge], block: int, corrected: Callable[[float], float]
) -> list[Ridge]:
    """Raise one block's penalty until the fits' claim has fallen to the corrected one.

    There is a fit for each output, and their mean claim counts. It is made over the
    fits of block 0 alone.
    """
    is_later = np.arange(len(fits[0].penalties)) > 0
    simpler = [
        fit.at(np.where(is_later, HIGHEST_PENALTY, fit.penalties)) for fit in fits
    ]

    def raised(log_factor: float) -> list[Ridge]:
        factors = np.exp(log_factor * (np.arange(len(is_later)) == block))
        return [
            fit.at((factors * fit.penalties).clip(0, HIGHEST_PENALTY)) for fit in fits
        ]

    def mean_claim(own: list[Ridge]) -> float:
        return float(np.mean([*map(Ridge.claim, own, simpler)]))

    claimed = mean_claim(fits)
    allowed = corrected(claimed)
    if allowed >= 0.999 * claimed:
        return fits
    highest = np.log(HIGHEST_PENALTY / min(fit.penalties[block] for fit in fits))
    if mean_claim(without := raised(highest)) >= allowed:
        return without
    return raised(
        brentq(lambda x: mean_claim(raised(x)) - allowed, 0, highest, xtol=0.01)
    )
