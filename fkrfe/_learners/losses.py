"""The share of the targets that some errors leave, and how one term would change it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats
from fkrfe._outcomes.outputs import scatter, wilks


class PooledLoss:
    """The sum of squares. The targets have a sum of 1."""

    def __init__(self, targets: Floats) -> None:
        self._targets = targets

    def __call__(self, errors: Floats) -> float:
        return float((errors**2).sum())

    def changed(
        self, errors: Floats, pulls: NDArray[Any], factors: NDArray[Any]
    ) -> Floats:
        """Return it if the scatter gained `factors` times p p', for (k, ...) p."""
        changes = factors * np.einsum("k...,k...->...", pulls, pulls)
        return np.maximum(self(errors) + changes, 0)


class JointLoss(PooledLoss):
    """Wilks's lambda, for outputs whose errors differ in size and are correlated."""

    def __call__(self, errors: Floats) -> float:
        return wilks(errors, self._targets)

    def changed(
        self, errors: Floats, pulls: NDArray[Any], factors: NDArray[Any]
    ) -> Floats:
        whitened = np.tensordot(np.linalg.inv(scatter(errors, self._targets)), pulls, 1)
        ratios = 1 + factors * np.einsum("k...,k...->...", whitened, pulls)
        return self(errors) * ratios.clip(0) ** (1 / errors.shape[1])
