"""A numeric y: measurements or counts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fkrfe._data import Codes, Floats, Indices, Target
from fkrfe._outcomes.links import linear_residuals, poisson_means
from fkrfe._outcomes.single import Single
from fkrfe._outcomes.slices import NSlices, quantile_slices
from fkrfe._ranks import centred_ranks, mid_ranks

MOST_SLOPE = 1.5  # Scores that barely move must not be blown up.


@dataclass(frozen=True)
class Numbers(Single):
    """`values` are finite floats, judged by squared error."""

    task = "regression"
    min_split = 6
    candidate_thirds = (1, 2, 3)  # A few chosen columns often want all.
    has_spread = True

    @property
    def labels(self) -> Floats:
        return self.values

    @property
    def targets(self) -> Floats:
        return self.values[:, None]

    @cached_property
    def for_trees(self) -> Target:
        exponent = math.frexp(np.abs(self.values).max())[1]
        return Target(np.ldexp(self.values, -exponent), self.weights, 0, exponent)

    def slices(self, n_slices: NSlices) -> Codes:
        return quantile_slices(self.values, self.weights, n_slices)

    def contrast_slices(self, n_slices: NSlices) -> Codes:
        """Where most of y is one value, such as zero, cut the rest on its own."""
        if (rest := self._beside_mode) is None:
            return self.slices(n_slices)
        weights = None if self.weights is None else self.weights[rest]
        weights = None if weights is None else weights / weights.mean()
        amounts = quantile_slices(self.values[rest], weights, n_slices)
        slices = np.zeros((len(amounts), len(rest)), np.int32)
        slices[:, rest] = amounts + 1
        return slices

    @property
    def amounts(self) -> Self | None:
        if (rest := self._beside_mode) is None:
            return None
        ranks = np.zeros(len(rest))
        ranks[rest] = centred_ranks(self.targets[rest], self.row_weights[rest])[:, 0]
        return replace(self, values=ranks / len(rest))

    @cached_property
    def _beside_mode(self) -> NDArray[np.bool_] | None:
        """If most of y is one value and the other rows vary, mark those."""
        rest = self.values != np.sort(self.values)[len(self.values) // 2]
        is_few = 0 < 2 * rest.sum() < len(rest)
        return rest if is_few and self.varies(np.flatnonzero(rest)) else None

    def slice_names(self, slices: Codes) -> list[str]:
        parts = (self.values[slices == label] for label in np.unique(slices))
        return [_span(part.min(), part.max()) for part in parts]

    @property
    def ranks(self) -> Floats:
        ranks, total = mid_ranks(self.targets, self.weights)
        return ranks[:, 0] / total

    def objective(self, target: str = "rank") -> "Numbers":
        """Under covariates, rank the residuals, or large effects crush the rest."""
        if self.covariates is None:
            return self._as_target(target)
        y, kind = self, Numbers if self.is_continuous else Residuals
        if target != "raw" and self.is_continuous:
            y = replace(y, values=self.unexplained_by(self.covariate_basis)[:, 0])
        left = self.beyond_covariates(y._as_target(target).targets)
        return kind(left[:, 0], *self.context)

    def _as_target(self, target: str) -> Self:
        y = self.values
        if target != "raw":
            return replace(self, values=self.ranks)
        if not 1e-75 < np.ptp(y / 2) < 1e75:
            raise ValueError(
                f"y runs from {y.min():.0e} to {y.max():.0e}, too extreme a scale for "
                "squared errors. Rescale y, or use target='rank'."
            )
        # Less one of its own values, y has the same losses and no offset to round.
        return replace(self, values=y - np.sort(y)[len(y) // 2])

    def unexplained_by(self, basis: Floats) -> Floats:
        """Take y on the scale that is fitted best, or its ranks on a near draw.

        Counts may also have a log link, and then give Pearson's residuals.
        """
        ranks = self.ranks
        y = self.scaled.values
        weights = self.row_weights
        scales = [ranks, ndtri(ranks.clip(1e-4, 1 - 1e-4)), y]
        scales += [np.log(y)] if y.min() > 0 else []
        residuals = linear_residuals(basis, np.column_stack(scales), weights)
        errors = weights @ residuals**2 / len(y)
        errors[0] *= 0.98
        if basis.size and y.min() >= 0 and np.all(self.values % 1 == 0):
            means = poisson_means(basis, y, weights)
            if weights @ (y - means) ** 2 < errors.min() * self.scaled._total:
                pearson = (y - means) / np.sqrt(means + means.mean() / 10)
                return linear_residuals(basis[:, :0], pearson[:, None], weights)
        return residuals[:, [errors.argmin()]]

    def row_losses(self, prediction: Floats) -> Floats:
        return (prediction - self.values) ** 2

    def row_errors(self, prediction: Floats) -> Floats:
        return self.row_losses(prediction)

    def calibrate(self, scores: Floats, rows: Indices) -> tuple[Floats, Floats]:
        weighted = self.row_weights[rows, None] * scores
        product = float((weighted * self.deviations[rows]).sum())
        slope = product / float((weighted * scores).sum()) if product > 0 else 0
        return np.array([min(slope, MOST_SLOPE)], float), self.means

    @staticmethod
    def link(
        scores: Floats, means: Floats, slopes: Floats, intercepts: Floats
    ) -> Floats:
        return slopes * scores + intercepts

    def as_prediction(self, deviations: Floats) -> Floats:
        return (self.means + deviations)[:, 0]

    @cached_property
    def scaled(self) -> Self:
        return replace(self, values=self.for_trees.values)


@dataclass(frozen=True)
class Residuals(Numbers):
    """Those of a discrete or censored y. Their mean tells of it, not their ranks."""

    has_spread = False

    def objective(self, target: str = "rank") -> Numbers:
        return replace(self, values=self.beyond_covariates(self.targets)[:, 0])


def _span(low: float, high: float) -> str:
    """Write a range with as many digits as it takes to tell its ends apart."""
    for digits in range(3, 18):
        if (first := f"{low:.{digits}g}") != (last := f"{high:.{digits}g}"):
            return f"{first} to {last}"
    return f"{low:g}"
