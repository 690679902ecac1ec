"""Kernel ridge regression at every penalty, from one eigendecomposition."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fkrfe._data import Floats
from fkrfe._learners.least_squares import Rows
from fkrfe._linear import eigen, inverse_root, unexplained
from fkrfe._threads import ranges

# For a kernel of unit variance: from nearly interpolating to nearly constant.
PENALTIES = np.geomspace(1e-7, 1e3, 21)
_TUNED = 16
LENGTH = 1.5  # of the Matern kernel, in root mean square norms of a row


def matern(products: Floats, squares: Floats, known_squares: Floats) -> Floats:
    """Turn inner products, (n, r), into the Matern 3/2 kernel, given squared norms."""
    distances = squares[:, None] - 2 * products
    distances += known_squares
    distances /= LENGTH**2 * known_squares.mean() or 1
    np.sqrt(distances.clip(0, out=distances), out=distances)
    decay = np.exp(-distances)
    distances += 1
    return np.multiply(distances, decay, out=decay)


class Ridge(NamedTuple):
    penalty: float  # of the first output
    left_out: Floats  # centred and weighed, like the targets
    unexplained: float


@dataclass(frozen=True)
class Spectrum:
    """A centred, weighed kernel as basis diag(values) basis', with unit variance."""

    rows: Rows
    basis: Floats
    values: Floats
    variance: float  # of the kernel, before it was scaled
    dual: Floats | None = None  # from coordinates in the basis to those of landmarks

    @classmethod
    def of(cls, rows: Rows, kernel: Floats) -> Self:
        values, basis = eigen(
            rows.centre(rows.centre(kernel).T), 1e-13 * np.trace(kernel)
        )
        variance = values.sum() / len(basis) or 1
        return cls(rows, basis, values / variance, variance)

    @classmethod
    def of_landmarks(cls, rows: Rows, kernel: Floats, landmarks: Floats) -> Self:
        """Approximate by Nystrom's method, from the kernel to and among a few rows."""
        whitening = inverse_root(landmarks, 1e-13 * np.trace(landmarks))
        features = rows.centre(whitening.T @ kernel.T)
        values, vectors = eigen(features @ features.T, 1e-13 * np.trace(landmarks))
        basis = features.T @ (vectors / np.sqrt(values))
        variance, dual = values.sum() / len(basis) or 1, whitening @ vectors
        return cls(rows, basis, values / variance, variance, dual * np.sqrt(values))

    @classmethod
    def of_features(cls, rows: Rows, features: Floats, known: Floats) -> Self:
        """Take the linear kernel of a few features, (m, n), known at landmarks."""
        squares, axes = eigen(known @ known.T, 1e-13 * np.vdot(known, known))
        centred = rows.centre(axes.T @ features)
        values, vectors = eigen(centred @ centred.T, 1e-13 * np.vdot(known, known))
        basis = centred.T @ (vectors / np.sqrt(values))
        variance, slopes = values.sum() / len(basis) or 1, vectors * np.sqrt(values)
        dual = known.T @ (axes / squares) @ slopes
        return cls(rows, basis, values / variance, variance, dual)

    def fit(self, targets: Floats) -> Ridge:
        """Take the penalty with the least left-out error, for each output its own."""
        shrinkages = self.values / (self.values + PENALTIES[:, None])
        if targets.shape[1] > 2 * _TUNED and not self.rows.outcome.is_joint:
            # Many classes share one penalty, which a few blends of them can tell.
            signs = np.random.default_rng(0).choice([-1, 1], (targets.shape[1], _TUNED))
            penalty = self.fit(targets @ signs).penalty
            own = shrinkages[penalty == PENALTIES]
            (fit,) = self.rows.shrunk_left_out(self.basis, own, targets)
            return Ridge(penalty, fit, unexplained(fit, targets))
        spans = ranges(len(PENALTIES), max(2**17 // targets.size, 1))
        fit, least = np.zeros_like(targets), np.full(targets.shape[1], np.inf)
        penalty, outputs = np.nan, np.arange(len(least))
        for span in spans:
            fits = self.rows.shrunk_left_out(self.basis, shrinkages[span], targets)
            errors = ((targets - fits) ** 2).sum(axis=1)
            if not self.rows.outcome.is_joint:
                errors[:] = errors.sum(axis=1, keepdims=True)
            best = errors.argmin(axis=0)
            is_better = errors[best, outputs] < least
            fit[:, is_better] = fits[best, :, outputs].T[:, is_better]
            least = np.fmin(least, errors[best, outputs])
            penalty = PENALTIES[span][best[0]] if is_better[0] else penalty
        return Ridge(penalty, fit, unexplained(fit, targets))

    def coefficients(self, targets: Floats, penalty: float) -> Floats:
        """Return the weights of the kernel's columns: its rows or its landmarks."""
        dual = self.rows.roots[:, None] * self.basis if self.dual is None else self.dual
        scales = self.variance * (self.values + penalty)
        return dual @ (self.basis.T @ targets / scales[:, None])
