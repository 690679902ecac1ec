"""What the eliminating forests fit, and the loss by which they are judged."""

from dataclasses import dataclass, replace

import numpy as np

from fkrfe._data import Floats, Response


@dataclass(frozen=True)
class Target:
    """A response to fit. Classes are judged by Brier loss if `smooth` is set."""

    response: Response
    smooth: bool = True

    def row_losses(self, prediction: Floats) -> Floats:
        """Return the loss of each row; NaN for one that has no prediction."""
        y = self.response.values
        if not self.response.n_classes:
            return (prediction - y) ** 2
        own = prediction[np.arange(len(y)), y]
        if self.smooth:
            return np.einsum("ik,ik->i", prediction, prediction) - 2 * own + 1
        # A tied vote counts at its expected error, so that no label is favoured.
        top = prediction.max(axis=1)
        n_tied = np.maximum((prediction == top[:, None]).sum(axis=1), 1)
        return np.where(np.isnan(own), np.nan, 1 - (own == top) / n_tied)

    def residuals(self, prediction: Floats) -> Response:
        """Return what the prediction leaves; for classes, of the worst fitted one."""
        y, n_classes = self.response.values, self.response.n_classes
        if n_classes:
            errors = np.nan_to_num((y[:, None] == np.arange(n_classes)) - prediction)
            losses = np.average(errors**2, axis=0, weights=self.response.weights)
            left = errors[:, np.argmax(losses)]
        else:
            left = np.nan_to_num(y - prediction)
        return replace(self.response, values=left, n_classes=0)


def make_target(response: Response, kind: str) -> Target:
    """Return the target that `FKRFE(target=kind)` names."""
    if response.n_classes:
        return Target(response, smooth=kind != "raw")
    if kind != "raw":
        return Target(
            replace(response, values=ranks(response.values, response.weights))
        )
    spread = np.ptp(response.values / 2)
    if not 1e-75 < spread < 1e75:
        raise ValueError(
            f"y spans about {2 * spread:.0e}, too extreme for its squared error to be "
            "held in a float. Rescale y, or use target='rank'."
        )
    return Target(response)


def ranks(values: Floats, weights: Floats | None = None) -> Floats:
    """Return for each value the share of weight below it, plus half of that at it."""
    _, position = np.unique(values, return_inverse=True)
    mass = np.bincount(position, weights)
    return ((np.cumsum(mass) - mass / 2) / mass.sum())[position]


def mean_loss(row_losses: Floats, response: Response) -> float:
    """Average over the rows that were ever out of bag."""
    seen = ~np.isnan(row_losses)
    if not seen.any():
        raise ValueError("No row was ever out of bag. Raise n_estimators.")
    if response.weights is None:
        return float(row_losses[seen].mean())
    return float(np.average(row_losses[seen], weights=response.weights[seen]))


def standard_errors(differences: Floats, response: Response) -> Floats:
    """Return the standard error of the mean of each row of `differences` (k, n).

    The independent units are the groups where there are any, and else the rows.
    """
    seen = ~np.isnan(differences)
    weights = seen * (1.0 if response.weights is None else response.weights)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    terms = weights * np.where(seen, differences, 0)
    terms -= weights * terms.sum(axis=1, keepdims=True)
    if response.groups is not None:
        terms = np.array([np.bincount(response.groups, row) for row in terms])
    n_units = terms.shape[1]
    return np.sqrt((terms**2).sum(axis=1) * n_units / (n_units - 1))
