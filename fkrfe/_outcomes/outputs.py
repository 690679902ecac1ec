"""A y of several numbers for each row."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fkrfe._data import Codes, Floats, Indices
from fkrfe._outcomes.base import Outcome
from fkrfe._outcomes.numbers import Numbers
from fkrfe._outcomes.single import Single
from fkrfe._outcomes.slices import NSlices

FEW_OUTPUTS = 4  # are fitted as they are, and more by their principal components
JITTER = 0.02  # of the mean variance, so that no faint contrast of outputs has much say


@dataclass(frozen=True)
class Outputs(Outcome):
    """`values` are (n, k) finite floats. Each output has the same say, in any unit."""

    task = "regression"
    has_spread = False
    is_joint = True

    names: list[str] = field(default_factory=list)
    are_components: bool = False  # whose variances tell their say, the largest first

    @property
    def labels(self) -> Floats:
        return self.values

    @property
    def targets(self) -> Floats:
        return self.values

    @cached_property
    def parts(self) -> list[Single]:
        return [Numbers(column, *self.context) for column in self.values.T.copy()]

    @property
    def for_models(self) -> list[Single]:
        return [part.for_models[0] for part in self.parts]

    @cached_property
    def scales(self) -> Floats:
        variances = (
            self.row_weights @ (self.values - self.means) ** 2 / len(self.values)
        )
        if self.are_components:
            variances[:] = variances.mean()
        return 1 / np.sqrt(np.where(variances > 0, variances, 1))

    @cached_property
    def scaled(self) -> Self:
        return replace(self, values=np.transpose([y.scaled.values for y in self.parts]))

    @property
    def n_free(self) -> int:
        return self.values.shape[1]

    def slices(self, n_slices: NSlices) -> Codes:
        """Slice each output, by default once and in four."""
        counts = 4 if n_slices is None else n_slices
        return np.vstack([part.slices(counts) for part in self.parts])

    def objective(self, target: str = "rank") -> Outcome:
        parts = [part.scaled.objective(target).values for part in self.parts]
        return replace(self, values=np.transpose(parts)).condensed

    @property
    def condensed(self) -> Self:
        """Many outputs as principal components, at most one for every six rows."""
        if self.n_free <= FEW_OUTPUTS:
            return self
        weighted = np.sqrt(self.row_weights)[:, None] * self.deviations
        _, roots, axes = np.linalg.svd(weighted, full_matrices=False)
        count = np.count_nonzero(roots**2 > JITTER * len(weighted))
        axes = axes[: max(min(count, len(weighted) // 6), 1)]
        return replace(self, values=self.deviations @ axes.T, are_components=True)

    def unexplained_by(self, basis: Floats) -> Floats:
        return np.hstack([part.unexplained_by(basis) for part in self.parts])

    def row_losses(self, prediction: Floats) -> Floats:
        return (((prediction - self.values) * self.scales) ** 2).sum(axis=1)

    def as_prediction(self, deviations: Floats) -> Floats:
        return self.means + deviations / self.scales

    def share_left(self, fit: Floats, targets: Floats) -> float:
        return wilks(targets - _slopes(fit, targets).clip(0) * fit, targets)

    def unexplained(self, prediction: Floats) -> float:
        roots = np.sqrt(self.row_weights)[:, None]
        return wilks(roots * self.residuals(prediction), roots * self.deviations)

    def residuals(self, prediction: Floats) -> Floats:
        """Return what the prediction leaves of each output, rescaled for each."""
        fit, roots = self._centred(prediction), np.sqrt(self.row_weights)[:, None]
        slopes = _slopes(roots * fit, roots * self.deviations)
        return self.deviations - slopes.clip(0) * fit

    def corrected(self, prediction: Floats, feature: Floats) -> Floats:
        fit, roots = self._centred(prediction), np.sqrt(self.row_weights)[:, None]
        feature = np.nan_to_num(feature)
        slopes = _slopes(roots * feature, roots * (self.deviations - fit))
        return self.as_prediction(fit + slopes * feature)

    def varies(self, rows: Indices) -> bool:
        return all(part.varies(rows) for part in self.parts)


def wilks(errors: Floats, targets: Floats) -> float:
    """Return the k-th root of Wilks's lambda: the share left of the joint variance.

    In a sum of squares, the chance gains on one noisy output would count k times.
    """
    left, total = (np.linalg.slogdet(scatter(e, targets))[1] for e in (errors, targets))
    return float(np.exp((left - total) / targets.shape[1]))


def scatter(errors: Floats, targets: Floats) -> Floats:
    k = targets.shape[1]
    return errors.T @ errors + JITTER * ((targets**2).sum() or 1) / k * np.eye(k)


def _slopes(fit: Floats, targets: Floats) -> Floats:
    return (fit * targets).sum(axis=0) / ((fit**2).sum(axis=0) + 1e-300)
