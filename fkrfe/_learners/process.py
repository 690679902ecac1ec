"""A Gaussian process beside linear effects, at every variance of the process.

The (n, k) targets are T = Z' B + F + E. The rows of E are independent, the columns of F
have the covariance h K for a kernel K, and B is as in effects.py. In the eigenvectors
of K the process is only a weight on each row, so one decomposition serves every h.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fkrfe._data import Floats
from fkrfe._learners.effects import likelihood_powers, whiten
from fkrfe._learners.least_squares import Rows
from fkrfe._linear import eigen, inverse_factor, inverse_root, lower_times, unexplained
from fkrfe._outcomes import Target

MATERN_LENGTH = 1.5  # in root mean square norms of a row
LEAST_FLOOR = 1e-4  # on the noise, so that an exact fit has a finite likelihood
_ROUNDING = 1e-13  # of a kernel's trace


def matern(products: Floats, squares: Floats, known_squares: Floats) -> Floats:
    """Turn inner products, (n, r), into the Matern 3/2 kernel, given squared norms."""
    distances = squares[:, None] - 2 * products
    distances += known_squares
    distances /= MATERN_LENGTH**2 * known_squares.mean() or 1
    np.sqrt(distances.clip(0, out=distances), out=distances)
    decay = np.exp(-distances)
    distances += 1
    return np.multiply(distances, decay, out=decay)


def noise_floor(target: Target) -> float:
    """Return the share of a target's variance that counts as noise whatever the fit.

    The floor falls on the effects alone, so a process could gain merely by taking their
    place. A measured y is therefore spared it. Any other target is far from Gaussian
    once it is nearly fitted, and needs it.
    """
    return LEAST_FLOOR if target.has_spread else target.design.tuning.noise_floor


class Fit(NamedTuple):
    left_out: Floats  # (n, k): each row's prediction without itself or its group
    slopes: Floats  # (a, k): of the linear effects
    coefficients: Floats  # (r, k): of the kernel's columns, or of its features


@dataclass(frozen=True)
class Process:
    """A centred and weighted kernel of unit variance, as basis diag(values) basis'."""

    rows: Rows
    basis: Floats  # (n, rank)
    values: Floats
    dual: Floats  # (r, rank): gives the coefficients of the columns of `basis`

    @classmethod
    def of_kernel(cls, rows: Rows, kernel: Floats) -> Self:
        """Decompose the (n, n) kernel among the rows."""
        centred = rows.centre(rows.centre(kernel).T)
        values, basis = eigen(centred, _ROUNDING * np.trace(kernel))
        return cls._scaled(rows, basis, values, rows.roots[:, None] * basis / values)

    @classmethod
    def of_features(cls, rows: Rows, features: Floats) -> Self:
        """Decompose the linear kernel of (r, n) features, in the cheaper dimension."""
        centred = rows.centre(features)
        if len(features) > features.shape[1]:
            whole = cls.of_kernel(rows, features.T @ features)
            return cls(rows, whole.basis, whole.values, features @ whole.dual)
        least = _ROUNDING * np.vdot(features, features)
        values, vectors = eigen(centred @ centred.T, least)
        dual = vectors / np.sqrt(values)
        return cls._scaled(rows, centred.T @ dual, values, dual)

    @classmethod
    def of_landmarks(cls, rows: Rows, kernel: Floats, among: Floats) -> Self:
        """Approximate by Nystrom's method, from the (n, r) kernel to a few rows."""
        whitening = inverse_root(among, _ROUNDING * np.trace(among))
        found = cls.of_features(rows, whitening.T @ kernel.T)
        return cls(rows, found.basis, found.values, whitening @ found.dual)

    @classmethod
    def _scaled(cls, rows: Rows, basis: Floats, values: Floats, dual: Floats) -> Self:
        return cls(rows, basis, values / (values.sum() / len(basis) or 1), dual)

    @property
    def variances(self) -> Floats:
        """The values of h, of which the first is 0."""
        return self.rows.design.tuning.h_grid

    def log_likelihoods(
        self, targets: Floats, effects: Floats, variance: float, floor: float
    ) -> Floats:
        """Return the log marginal likelihoods over that of noise: (len(h), a + 1).

        There is one for each h, and for each prefix of the (a, n) `effects`. Their
        `variance` g is relative to all that the process leaves, and so is the `floor`
        on the noise.
        """
        targets = whiten(targets, 0)
        k, a = targets.shape[1], len(effects)
        both = np.vstack([effects, targets.T])
        inside = both @ self.basis
        outside = both - inside @ self.basis.T
        weights = 1 / (1 + self.variances[:, None] * self.values)
        weighted = inside * np.sqrt(weights)[:, None]
        grams = weighted @ weighted.transpose(0, 2, 1)
        grams += outside @ outside.T
        scales = np.trace(grams[:, a:, a:], axis1=1, axis2=2) / k + 1e-300
        roots = np.append(np.full(a, np.sqrt(variance)), np.ones(k))
        grams *= np.outer(roots, roots)
        grams /= scales[:, None, None]
        scatter = grams[:, a:, a:] + floor * np.eye(k)

        # Each effect takes an outer product off the scatter of the targets. The
        # Cholesky factor holds those vectors below the effects' own factor.
        grams += np.eye(a + k)
        factors = np.linalg.cholesky(grams)
        taken = factors[:, a:, :a].transpose(0, 2, 1)
        changes = -taken[..., None] * taken[..., None, :]
        scatters = np.cumsum(np.concatenate([scatter[:, None], changes], 1), axis=1)
        misfits = np.linalg.slogdet(scatters)[1] + k * np.log(scales)[:, None]

        pivots = factors.diagonal(0, 1, 2)[:, :a] ** 2
        steps = np.column_stack([-np.log(weights).sum(axis=1), np.log(pivots)])
        volumes = np.cumsum(steps, axis=1)  # log det of the targets' covariance
        power = likelihood_powers(self.rows.n_free + 1, k)[1]
        return -k / 2 * volumes - power * (misfits - misfits[0, 0])

    def fit(self, targets: Floats, effects: Floats, variance: float, h: float) -> Fit:
        """Find the posterior mean, with g as in `log_likelihoods`."""
        rank = len(self.values) if h else 0
        basis, values = self.basis[:, :rank], self.values[:rank]
        shrinkages = h * values / (1 + h * values)

        def beyond_process(vectors: Floats) -> Floats:
            return vectors - (vectors @ basis * shrinkages) @ basis.T

        whitened = whiten(targets, 0).T
        scale = np.vdot(whitened, beyond_process(whitened)) / len(whitened)
        left = beyond_process(effects)
        penalty = max(scale / variance, 1e-12) * np.eye(len(effects))
        root = inverse_factor(left @ effects.T + penalty)
        extra = lower_times(root, left)
        slopes = root.T @ (extra @ targets)
        in_basis = shrinkages[:, None] * (basis.T @ (targets - effects.T @ slopes))
        smoother = np.column_stack([basis * np.sqrt(shrinkages), extra.T])
        left_out = self.rows.left_out(smoother, targets)
        return Fit(left_out, slopes, self.dual[:, :rank] @ in_basis)

    def left_out_error(self, targets: Floats) -> float:
        """Return the share of variance that the process alone leaves, at its best h."""
        no_effects = np.empty((0, len(targets)))
        likelihoods = self.log_likelihoods(targets, no_effects, 1, LEAST_FLOOR)
        h = self.variances[likelihoods.argmax()]
        return unexplained(self.fit(targets, no_effects, 1, h).left_out, targets)
