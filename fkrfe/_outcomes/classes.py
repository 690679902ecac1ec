"""A y of unordered classes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from fkrfe._data import LEFT_OUT, Codes, Floats, Indices, Target
from fkrfe._outcomes.base import Outcome
from fkrfe._outcomes.links import class_probabilities
from fkrfe._outcomes.numbers import Residuals
from fkrfe._outcomes.outputs import Outputs
from fkrfe._outcomes.single import Single
from fkrfe._outcomes.slices import NSlices

FEW_ROWS = 10  # A class of this size has half the say that its share would give it.
SETTLED = 0.02  # of the share that covariates leave of the least explained class


@dataclass(frozen=True, kw_only=True)
class Classes(Single):
    """`values` are positions in `classes`, all used. Predictions are probabilities."""

    task = "classification"
    min_split = 2
    candidate_thirds = ()
    has_spread = False

    classes: NDArray[Any]  # the sorted labels
    brier: bool = True  # or else the loss is misclassification
    standardised: bool = False  # whether small classes have as much say as large ones

    @property
    def labels(self) -> NDArray[Any]:
        return self.classes[self.values]

    @property
    def targets(self) -> Floats:
        return (self.values[:, None] == np.arange(len(self.classes))).astype(float)

    @cached_property
    def for_trees(self) -> Target:
        return Target(self.values.astype(float), self.weights, len(self.classes), 0)

    @property
    def strata(self) -> Codes:
        return self.values

    @property
    def order(self) -> Floats | None:
        """How high each row's class is, if that can be said. Of two, the second is."""
        return self.values.astype(float) if len(self.classes) == 2 else None

    @property
    def is_rare(self) -> NDArray[np.bool_]:
        """Mark classes of one or two rows: in most columns they are far from others."""
        return np.bincount(self.values) <= 2

    def slices(self, n_slices: NSlices) -> Codes:
        return self.values.astype(np.int32)[np.newaxis]

    def screening_slices(self, n_slices: NSlices) -> Codes:
        """Leave rare classes out if two others remain, and pool them if one does."""
        slices, is_rare = self.slices(n_slices), self.is_rare
        if len(self.classes) > 2 and (n_common := np.count_nonzero(~is_rare)):
            slices[is_rare[slices]] = LEFT_OUT if n_common > 1 else is_rare.argmax()
        return slices

    def slice_names(self, slices: Codes) -> list[str]:
        return list(map(str, self.classes.tolist()))

    def objective(self, target: str = "rank") -> Outcome:
        """Under covariates, take the residuals of a logistic fit on them."""
        if self.covariates is not None:
            left = self.beyond_covariates(self.unexplained_by(self.covariate_basis))
            # A class that the covariates settle is left out, and so is the largest of
            # the others, which the rest tell.
            shares = self.row_weights @ left**2 / len(left)
            open_ = np.flatnonzero(shares >= SETTLED * shares.max())
            left = left[:, open_[np.argsort(self.means[open_], kind="stable")]]
            if len(open_) <= 2:
                return Residuals(left[:, 0], *self.context)
            return Outputs(left[:, :-1], *self.context).condensed
        if target == "raw":
            return replace(self, brier=False)
        return replace(self, standardised=len(self.classes) > 2)

    @property
    def for_panel(self) -> Outcome:
        return self.objective()

    @cached_property
    def scales(self) -> Floats:
        """Divide an indicator by the root of its mean, as Pearson's chi-square does."""
        if not self.standardised:
            return super().scales
        counts, shares = np.bincount(self.values), self.means
        says = counts / (counts + FEW_ROWS)
        return np.sqrt(
            says / shares * (1 - (shares**2).sum()) / (says * (1 - shares)).sum()
        )

    @property
    def dimension(self) -> float:
        """Divide the total variance by about that of the widest direction."""
        if not self.standardised:
            return self.n_free
        says = self.scales**2 * self.means
        total = (says * (1 - self.means)).sum()
        return float(np.clip(total / np.sort(says)[-2], 1, self.n_free))

    def unexplained_by(self, basis: Floats) -> Floats:
        fit = class_probabilities(basis, self.targets, self.row_weights)
        residuals = (self.targets - fit) / np.sqrt(self.means * (1 - self.means))
        return residuals[:, 1:] if len(self.classes) == 2 else residuals

    def row_losses(self, prediction: Floats) -> Floats:
        own = prediction[np.arange(len(self.values)), self.values]
        if self.brier:
            return np.einsum("ik,ik->i", prediction, prediction) - 2 * own + 1
        # A tied vote counts at its expected error, so that no label is favoured.
        top = prediction.max(axis=1)
        n_tied = np.maximum((prediction == top[:, None]).sum(axis=1), 1)
        return np.where(np.isnan(own), np.nan, 1 - (own == top) / n_tied)

    def row_errors(self, prediction: Floats) -> Floats:
        return 1.0 * (prediction.argmax(axis=1) != self.values)

    def calibrate(self, scores: Floats, rows: Indices) -> tuple[Floats, Floats]:
        """Fit a softmax, as Platt did: one more unit is shared out among the labels."""
        n, start = len(np.unique(self.units[rows])), np.log(self.means)
        labels = (n * self.targets[rows] + self.means) / (n + 1)
        shares = (self.row_weights[rows] / self.row_weights[rows].sum())[:, None]
        terms = _terms(scores, self.means)

        def loss(point: Floats) -> tuple[float, Floats]:
            logs = log_softmax(terms @ point[:2] + point[2:], axis=1)
            pulls = shares * (np.exp(logs) - labels)
            gradient = np.append(np.tensordot(pulls, terms, 2), pulls.sum(axis=0))
            return -(shares * labels * logs).sum(), gradient

        bounds = [(0, None)] * 2 + [(None, None)] * len(start)
        point = minimize(loss, np.append([0, 1], start), jac=True, bounds=bounds).x
        return point[:2], point[2:]

    @staticmethod
    def link(
        scores: Floats, means: Floats, slopes: Floats, intercepts: Floats
    ) -> Floats:
        return softmax(_terms(scores, means) @ slopes + intercepts, axis=1)

    def as_prediction(self, deviations: Floats) -> Floats:
        shares = (self.means + deviations / self.scales).clip(1e-12, 1)
        return shares / shares.sum(axis=1, keepdims=True)

    def can_score(self, train: Indices, test: Indices) -> bool:
        found = (len(np.unique(self.values[rows])) for rows in (train, test))
        return min(found) == len(self.classes)

    def predict_with(self, model: Any, X: Any, train: Indices) -> Floats:
        """A class that the model has not seen gets a probability of 0."""
        seen = model.predict_proba(X)
        probabilities = np.zeros((len(seen), len(self.classes)))
        probabilities[:, np.unique(self.values[train])] = seen
        return probabilities


def _terms(scores: Floats, means: Floats) -> Floats:
    """A linear fit's scores act as logits, and a flexible one's as probabilities."""
    return np.stack([scores, np.log((1 + scores / means).clip(0) + 0.1)], axis=-1)
