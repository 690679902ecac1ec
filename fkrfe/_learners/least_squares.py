"""Weighted least squares, and the left-out predictions of any linear smoother."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats, Indices
from fkrfe._linear import orthonormal
from fkrfe._outcomes import Outcome


@dataclass(frozen=True)
class Rows:
    """Some rows of an outcome.

    `centre` takes out a weighted mean and multiplies by the root of the weights. Plain
    least squares on what it returns is then weighted, and has an intercept. Any
    covariates are taken out with the mean, so that they are in every fit too.
    """

    outcome: Outcome
    indices: Indices

    @classmethod
    def sample(cls, outcome: Outcome, most: int, seed: int) -> Self:
        """Take all the rows, or a draw of `most` that does not look at y."""
        drawn = np.random.default_rng(seed).permutation(len(outcome.values))[:most]
        return cls(outcome, np.sort(drawn))

    @cached_property
    def weights(self) -> Floats:
        weights = self.outcome.row_weights[self.indices]
        return weights / weights.mean()

    @cached_property
    def roots(self) -> Floats:
        return np.sqrt(self.weights)

    @property
    def are_plain(self) -> bool:
        """Whether `centre` leaves a centred feature as it is."""
        return self.outcome.weights is None and not self._covariates.size

    def centre(self, features: Floats) -> Floats:
        """Centre and weigh along the last axis."""
        means = features @ self.weights / len(self.indices)
        centred = features - means[..., None]
        np.multiply(centred, self.roots, out=centred)
        if self._covariates.size:
            centred -= centred @ self._covariates @ self._covariates.T
        return centred

    def targets(self, deviations: Floats) -> Floats:
        """Centre and weigh these rows of (n, k) targets."""
        return self.centre(deviations[self.indices].T).T

    def restore(self, fit: Floats) -> Floats:
        """Undo the weighing of an (r, k) fit, and give NaN to all the other rows."""
        full = np.full((len(self.outcome.values), fit.shape[1]), np.nan)
        full[self.indices] = fit / self.roots[:, None]
        return full

    def left_out(self, basis: Floats, targets: Floats) -> Floats:
        """Predict each row without itself or its group, by the smoother B B'."""
        return self.shrunk_left_out(basis, np.ones((1, basis.shape[1])), targets)[0]

    def shrunk_left_out(
        self, basis: Floats, shrinkages: Floats, targets: Floats
    ) -> Floats:
        """Do the same for S = B diag(h) B', for each row h of `shrinkages`.

        B is centred, and the mean and the covariates are added to S. A group's left-out
        errors are (I - S_gg)^-1 times its plain ones, so nothing is fitted again. A
        prediction is what B takes off the left-out errors of the covariates alone.
        """
        before = targets
        if self._covariates.size:
            (before,) = self._errors(basis[:, :0], np.ones((1, 0)), targets)
        return before - self._errors(basis, shrinkages, targets)

    def _errors(self, basis: Floats, shrinkages: Floats, targets: Floats) -> Floats:
        mean = self.roots / np.sqrt(len(self.roots))
        basis = np.column_stack([basis, self._covariates, mean])
        ones = np.ones((len(shrinkages), 1 + self._covariates.shape[1]))
        shrinkages = np.column_stack([shrinkages, ones]) * (1 - 1e-10)  # so I - S > 0
        shrunk = shrinkages[:, None] * (targets.T @ basis)
        fits = shrunk.reshape(-1, basis.shape[1]) @ basis.T
        errors = targets - fits.reshape(*shrunk.shape[:2], -1).transpose(0, 2, 1)
        if self.outcome.groups is None:
            return errors / np.maximum(1 - shrinkages @ basis.T**2, 1e-10)[..., None]
        for h, own in zip(shrinkages, errors, strict=True):
            for members in self._groups_by_size:
                own[members] = _solve(basis[members] * np.sqrt(h), own[members])
        return errors

    @cached_property
    def _covariates(self) -> Floats:
        basis = self.outcome.covariate_basis[self.indices]
        return (
            self.roots[:, None] * orthonormal(basis, self.weights)
            if basis.size
            else basis
        )

    @cached_property
    def _groups_by_size(self) -> list[Indices]:
        """For each size, a matrix with the members of one group in each row."""
        units = self.outcome.units[self.indices]
        order = np.argsort(units, kind="stable")
        sizes = np.bincount(units)[units[order]]
        return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def _solve(roots: Floats, errors: Floats) -> NDArray[Any]:
    """Apply (I - R R')^-1 in each group, by Woodbury's identity if that is smaller."""
    (size, rank), turned = roots.shape[1:], roots.transpose(0, 2, 1)
    if size <= rank:
        return np.linalg.solve(np.eye(size) - roots @ turned, errors)
    return errors + roots @ np.linalg.solve(
        np.eye(rank) - turned @ roots, turned @ errors
    )
