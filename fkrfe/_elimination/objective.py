"""What the eliminating forests fit, and the losses by which they are judged."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fkrfe._data import Floats, Response


@dataclass(frozen=True)
class Objective:
    """A response to fit. Classes are judged by Brier loss if `brier` is set.

    A prediction is NaN for a row that was never out of bag. Sums over rows avoid
    BLAS, whose rounding can depend on the number of threads.
    """

    response: Response
    brier: bool = True

    def row_losses(self, prediction: Floats) -> Floats:
        """Return squared error, Brier loss or misclassification for each row."""
        y = self.response.values
        if not self.response.n_classes:
            return (prediction - y) ** 2
        own = prediction[np.arange(len(y)), y]
        if self.brier:
            return np.einsum("ik,ik->i", prediction, prediction) - 2 * own + 1
        # A tied vote counts at its expected error, so that no label is favoured.
        top = prediction.max(axis=1)
        n_tied = np.maximum((prediction == top[:, None]).sum(axis=1), 1)
        return np.where(np.isnan(own), np.nan, 1 - (own == top) / n_tied)

    def unexplained(self, prediction: Floats) -> float:
        """Return 1 - r^2: the share of variance left once the prediction is rescaled.

        A forest shrinks its predictions when many columns share the signal, and
        scatters them when a few carry little. Rescaling forgives both, so that sets
        of different sizes compete on their information alone.
        """
        return self._rescale(self._centred(prediction))[1]

    def residuals(self, prediction: Floats) -> Response:
        """Return what is left then; for classes, of the worst fitted one."""
        fit = self._centred(prediction)
        errors = self.deviations - self._rescale(fit)[0] * fit
        worst = np.einsum("i,ik,ik->k", self.weights, errors, errors).argmax()
        return replace(self.response, values=errors[:, worst].copy(), n_classes=0)

    @cached_property
    def weights(self) -> Floats:
        weights = self.response.weights
        return np.ones(len(self.response.values)) if weights is None else weights

    @cached_property
    def deviations(self) -> Floats:
        """The response, or an indicator for each class, less its mean: (n, k)."""
        return self._outputs() - self._means

    @cached_property
    def _means(self) -> Floats:
        return np.average(self._outputs(), axis=0, weights=self.weights)

    @cached_property
    def _total(self) -> float:
        return float((self.weights[:, None] * self.deviations**2).sum())

    def _outputs(self) -> Floats:
        y, n_classes = self.response.values[:, None], self.response.n_classes
        return (y == np.arange(n_classes)).astype(float) if n_classes else y

    def _centred(self, prediction: Floats) -> Floats:
        fit = prediction.reshape(self.deviations.shape) - self._means
        fit[np.isnan(fit)] = 0
        return fit

    def _rescale(self, fit: Floats) -> tuple[float, float]:
        """Return the best factor, which is never negative, and 1 - r^2."""
        weights = self.response.weights
        weighted = fit if weights is None else weights[:, None] * fit
        product = float((weighted * self.deviations).sum())
        factor = product / float((weighted * fit).sum()) if product > 0 else 0.0
        return factor, 1 - factor * product / self._total


def make_objective(response: Response, target: str = "rank") -> Objective:
    """Return the objective that `FKRFE(target=...)` names."""
    if response.n_classes:
        return Objective(response, brier=target != "raw")
    y = response.values
    if target != "raw":
        return Objective(replace(response, values=ranks(y, response.weights)))
    if not 1e-75 < np.ptp(y / 2) < 1e75:
        raise ValueError(
            f"y runs from {y.min():.0e} to {y.max():.0e}, too extreme a scale for "
            "squared errors. Rescale y, or use target='rank'."
        )
    # Less one of its own values, y has the same losses and no offset to round.
    return Objective(replace(response, values=y - np.sort(y)[len(y) // 2]))


def ranks(values: Floats, weights: Floats | None = None) -> Floats:
    """Return for each value the share of weight below it, plus half of that at it."""
    _, position = np.unique(values, return_inverse=True)
    mass = np.bincount(position, weights)
    return ((np.cumsum(mass) - mass / 2) / mass.sum())[position]


def mean_loss(row_losses: Floats, response: Response) -> Floats:
    """Average along the last axis, over the rows that were ever out of bag."""
    return (_shares(row_losses, response) * np.nan_to_num(row_losses)).sum(axis=-1)


def standard_errors(differences: Floats, response: Response) -> Floats:
    """Return the standard error of the mean of each row of `differences`, (k, n).

    The independent units are the groups where there are any, and else the rows.
    """
    centred = np.nan_to_num(differences - mean_loss(differences, response)[:, None])
    terms = _shares(differences, response) * centred
    if response.groups is not None:
        terms = np.array([np.bincount(response.groups, row) for row in terms])
    n_units = terms.shape[1]
    return np.sqrt((terms**2).sum(axis=1) * n_units / (n_units - 1))


def _shares(row_losses: Floats, response: Response) -> Floats:
    weights = 1.0 if response.weights is None else response.weights
    shares = ~np.isnan(row_losses) * weights
    total = shares.sum(axis=-1, keepdims=True)
    if not total.all():
        raise ValueError("No row was ever out of bag. Raise n_estimators.")
    return shares / total
