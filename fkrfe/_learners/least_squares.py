"""Weighted least squares, and the left-out predictions of any linear smoother."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats, Indices, Singles
from fkrfe._linear import orthonormal
from fkrfe._outcomes import Design, Target

ALMOST = 1 - 1e-10  # A smoother S is scaled by this, so that I - S has an inverse.


@dataclass(frozen=True)
class Rows:
    """Some rows of a design.

    `centre` takes out a weighted mean and multiplies by the root of the weights. Plain
    least squares on what it returns is then weighted, and has an intercept. Any
    covariates are taken out with the mean, so that they are in every fit too.
    """

    design: Design
    indices: Indices

    @classmethod
    def sample(cls, design: Design, most: int, seed: int) -> Self:
        """Take all the rows, or a draw of `most` that does not look at y."""
        drawn = np.random.default_rng(seed).permutation(design.n_rows)[:most]
        return cls(design, np.sort(drawn))

    @cached_property
    def weights(self) -> Floats:
        weights = self.design.row_weights[self.indices]
        return weights / weights.mean()

    @cached_property
    def roots(self) -> Floats:
        return np.sqrt(self.weights)

    @property
    def are_plain(self) -> bool:
        """Whether `centre` leaves a centred feature as it is."""
        return self.design.weights is None and not self._covariates.size

    def centre(self, features: Singles) -> Floats:
        """Centre and weigh along the last axis. Single precision stays so."""
        precision = np.float32 if features.dtype == np.float32 else float
        means = features @ self.weights.astype(precision) / len(self.indices)
        centred = features - means[..., None]
        if self.design.weights is not None:
            centred *= self.roots.astype(precision)
        if self._covariates.size:
            covariates = self._covariates.astype(precision, copy=False)
            centred -= centred @ covariates @ covariates.T
        return centred

    def targets(self, deviations: Floats) -> Floats:
        """Centre and weigh these rows of (n, k) targets."""
        return self.centre(deviations[self.indices].T).T

    def restore(self, fit: Floats) -> Floats:
        """Undo the weighing of an (r, k) fit, and give NaN to all the other rows."""
        full = np.full((self.design.n_rows, fit.shape[1]), np.nan)
        full[self.indices] = fit / self.roots[:, None]
        return full

    @property
    def n_free(self) -> int:
        """The dimension of the space in which centred features lie."""
        return len(self.indices) - 1 - self._covariates.shape[1]

    def left_out(self, basis: Floats, targets: Floats) -> Floats:
        """Predict each row without itself or its group, by the smoother S = B B'.

        B, (r, m), is centred, and the mean and the covariates are added to S. A group's
        left-out errors are (I - S_gg)^-1 times its plain ones, so nothing is fitted
        again. The prediction, (r, k), is what B takes off the left-out errors of the
        covariates alone.
        """
        before = targets
        if self._covariates.size:
            before = self._errors(basis[:, :0], targets)
        return before - self._errors(basis, targets)

    def _errors(self, basis: Floats, targets: Floats) -> Floats:
        fixed = self._fixed
        errors = targets - ALMOST * (basis @ (basis.T @ targets))
        errors -= ALMOST * (fixed @ (fixed.T @ targets))
        if self.design.groups is None:
            leverages = np.einsum("im,im->i", basis, basis) + (fixed**2).sum(axis=1)
            return errors / np.maximum(1 - ALMOST * leverages, 1 - ALMOST)[:, None]
        roots = np.sqrt(ALMOST) * np.hstack([basis, fixed])
        for members in self._groups_by_size:
            errors[members] = _solve(roots[members], errors[members])
        return errors

    @cached_property
    def _fixed(self) -> Floats:
        """An orthonormal basis of the covariates and the mean: (r, q + 1)."""
        mean = self.roots / np.sqrt(len(self.roots))
        return np.column_stack([self._covariates, mean])

    @cached_property
    def _covariates(self) -> Floats:
        basis = self.design.covariate_basis[self.indices]
        if not (basis.size and self.design.tuning.adjusts_terms):
            return basis[:, :0]
        if len(self.indices) < self.design.n_rows:
            basis = orthonormal(basis, self.weights)
        return self.roots[:, None] * basis

    @cached_property
    def _groups_by_size(self) -> list[Indices]:
        """For each size, a matrix with the members of one group in each row."""
        units = self.design.units[self.indices]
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


def effective_rows(scores: Floats, target: Target) -> float:
    """Return 1 / the variance of the target's correlation with an idle feature.

    That is n for plain rows. Unequal weights lower it, and so does `design_effect`.
    """
    weights, outputs = target.design.row_weights, _outputs(target)
    if not (variance := ((weights * outputs) ** 2).sum()):
        return len(weights)
    effective = weights.sum() * (weights * outputs**2).sum() / variance
    return float(np.clip(effective / design_effect(scores, target), 1, len(weights)))


def design_effect(scores: Floats, target: Target) -> float:
    """Return the factor by which groups raise the variance of that correlation.

    They do so as far as both the target and the (m, n) `scores` of some features are
    alike within them.
    """
    groups, terms = target.design.groups, target.design.row_weights * _outputs(target)
    if groups is None or not (
        n_pairs := (np.bincount(groups) ** 2).sum() - len(groups)
    ):
        return 1.0

    def within(rows: Floats) -> float:
        """Sum the products of two different rows of one group."""
        return float((target.design.by_unit(rows) ** 2).sum() - (rows**2).sum())

    squares = (scores**2).mean(axis=1).sum()
    alike = np.clip(within(scores) / (n_pairs * squares), 0, 1) if squares else 1
    return float(1 + alike * max(within(terms), 0) / ((terms**2).sum() or 1))


def _outputs(target: Target) -> Floats:
    """Return the deviations, (k, n), in a unit in which no square overflows."""
    return target.deviations.T / (np.abs(target.deviations).max() or 1)
