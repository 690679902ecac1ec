"""The share of the targets that some errors leave, and how one term would change it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats
from fkrfe._outcomes.outputs import scatter, wilks


class PooledLoss:
    """The sum of squares. The targets have a sum of 1."""

    def __init__(self, targets: Floats, errors: Floats) -> None:
        self.errors, self.value = errors, float(np.vdot(errors, errors))

    def changed(self, pulls: NDArray[Any], lengths: NDArray[Any]) -> Floats:
        """Return it if the scatter lost p p' / length, for each of the (k, ...) p."""
        falls = _dot(pulls, pulls)
        falls /= lengths
        return np.maximum(np.subtract(self.value, falls, out=falls), 0, out=falls)


class JointLoss(PooledLoss):
    """Wilks's lambda, for outputs whose errors differ in size and are correlated."""

    def __init__(self, targets: Floats, errors: Floats) -> None:
        self.errors, self.value = errors, wilks(errors, targets)
        self._inverse = np.linalg.inv(scatter(errors, targets))

    def changed(self, pulls: NDArray[Any], lengths: NDArray[Any]) -> Floats:
        ratios = 1 - _dot(np.tensordot(self._inverse, pulls, 1), pulls) / lengths
        return self.value * ratios.clip(0) ** (1 / len(pulls))


def _dot(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    return a[0] * b[0] if len(a) == 1 else np.einsum("k...,k...->...", a, b)
