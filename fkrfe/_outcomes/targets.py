"""What learners fit: a numeric matrix with a row for each sample, and its losses.

A target is one column of numbers, the indicators of classes, or several outputs. Any
response is fitted through one of these three.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy  # It loads each submodule at its first use.
from numpy.typing import NDArray

from fkrfe._data import Floats, Indices, TreeTarget
from fkrfe._outcomes.design import Design
from fkrfe._outcomes.links import log_softmax


@dataclass(frozen=True, eq=False)
class Target(ABC):
    """An (n, k) matrix, which learners fit by weighted least squares.

    A *prediction* estimates `matrix`. It has shape (n,) for numbers and (n, k)
    otherwise, and is NaN in a row that was never left out. Linear learners fit
    `deviations` instead, and `as_prediction` converts what they find.

    Sums over rows avoid BLAS, whose rounding can depend on the number of threads.
    """

    is_joint: ClassVar[bool] = False  # whether the columns' errors differ in size

    values: NDArray[Any]
    design: Design

    @property
    @abstractmethod
    def matrix(self) -> Floats:
        """The values as an (n, k) matrix."""

    @property
    @abstractmethod
    def parts(self) -> list["SingleTarget"]:
        """The same target, in pieces that one forest each can fit."""

    @abstractmethod
    def row_losses(self, prediction: Floats) -> Floats:
        """Return the loss of each row: (n,)."""

    @abstractmethod
    def as_prediction(self, deviations: Floats) -> Floats:
        """Turn (n, k) estimates of `deviations` into a prediction."""

    @cached_property
    def means(self) -> Floats:
        """The weighted mean of each column: (k,)."""
        weights = self.design.row_weights
        return (self.matrix * weights[:, None]).sum(axis=0) / weights.sum()

    @cached_property
    def scales(self) -> Floats:
        """The multiplier of each centred column: (k,)."""
        return np.ones(len(self.means))

    @cached_property
    def deviations(self) -> Floats:
        """The matrix, centred and scaled: (n, k)."""
        return (self.matrix - self.means) * self.scales

    @cached_property
    def sum_of_squares(self) -> float:
        """The weighted sum of all the squared `deviations`."""
        return float((self.design.row_weights[:, None] * self.deviations**2).sum())

    @property
    def variance(self) -> float:
        return self.sum_of_squares / len(self.values)

    @property
    def n_free(self) -> int:
        """The rank of `deviations`."""
        return self.matrix.shape[1]

    @property
    def dimension(self) -> float:
        """The number of columns of equal variance that `deviations` amount to."""
        return self.n_free

    @property
    def scaled(self) -> Self:
        """The same target, in a unit in which no square overflows."""
        return self

    @property
    def has_spread(self) -> bool:
        """Whether the size and the tails of the errors can depend on X."""
        return False

    @cached_property
    def is_continuous(self) -> bool:
        """Whether the target has spread, and no value holds many of the rows."""
        if not self.has_spread:
            return False
        largest_tie = np.unique(self.values, return_counts=True)[1].max()
        return bool(largest_tie < self.design.tuning.largest_tie * len(self.values))

    def unexplained(self, prediction: Floats) -> float:
        """Return 1 - r^2: the share of variance left once the prediction is rescaled.

        A forest shrinks its predictions when many columns share the signal, and
        scatters them when a few carry little. Rescaling forgives both, so that sets
        of different sizes compete on their information alone.
        """
        return self._rescale(self._centred(prediction))[1]

    def residuals(self, prediction: Floats) -> Floats:
        """Return what the rescaled prediction leaves of the worst column: (n,)."""
        fit = self._centred(prediction)
        errors = self.deviations - self._rescale(fit)[0] * fit
        squares = np.einsum("i,ik,ik->k", self.design.row_weights, errors, errors)
        return errors[:, squares.argmax()].copy()

    def corrected(self, prediction: Floats, feature: Floats) -> Floats:
        """Add to a prediction the fit of its errors on a centred fit of `residuals`."""
        fit, feature = self._centred(prediction), np.nan_to_num(feature)
        weighted = self.design.row_weights * feature
        slopes = np.einsum("i,ik->k", weighted, self.deviations - fit)
        slopes /= (weighted * feature).sum() or 1
        return self.as_prediction(fit + np.outer(feature, slopes))

    def skew(self, prediction: Floats) -> float:
        """Return the skewness of a chance correlation with such a prediction.

        It is that of the most skewed column, where one of small scale counts less.
        """
        products = self._skewness * self._third_moments(self._centred(prediction))
        return max(float(np.sqrt(len(prediction)) * products.max()), 0)

    @cached_property
    def _skewness(self) -> Floats:
        return self._third_moments(self.deviations)

    def _third_moments(self, centred: Floats) -> Floats:
        """Sum the cubes of each column, once the longest has length 1: (k,)."""
        roots = np.sqrt(self.design.row_weights)[:, None]
        scaled = roots * centred / (np.abs(centred).max() or 1)
        squares = scaled * scaled
        length = np.sqrt(squares.sum(axis=0).max()) or 1
        return (squares * scaled).sum(axis=0) / length**3

    def _centred(self, prediction: Floats) -> Floats:
        """Put a prediction on the scale of `deviations`, without the covariates."""
        fit = (prediction.reshape(self.deviations.shape) - self.means) * self.scales
        fit[np.isnan(fit)] = 0
        return self.design.residualize(fit)

    def _rescale(self, fit: Floats) -> tuple[float, float]:
        """Return the best factor on `fit`, which is never negative, and 1 - r^2."""
        weights = self.design.weights
        weighted = fit if weights is None else weights[:, None] * fit
        product = float((weighted * self.deviations).sum())
        factor = product / float((weighted * fit).sum()) if product > 0 else 0.0
        return factor, 1 - factor * product / (self.sum_of_squares or 1)


@dataclass(frozen=True, eq=False)
class SingleTarget(Target):
    """One number or one class for each row, which is what a forest can fit."""

    task: ClassVar[str]
    min_split: ClassVar[int]  # the fewest draws in a node that Breiman's trees split

    @property
    def parts(self) -> list["SingleTarget"]:
        return [self]

    @property
    def labels(self) -> NDArray[Any]:
        """The values, as a model of scikit-learn takes them."""
        return self.values

    @property
    @abstractmethod
    def for_trees(self) -> TreeTarget:
        """The values, as the forest's kernels take them."""

    def without_wild_values(self) -> Self:
        """Return the target with any wild value drawn in, or else the target itself."""
        return self

    @abstractmethod
    def row_errors(self, prediction: Floats) -> Floats:
        """Return the error that a forest reports for each row: (n,)."""

    @abstractmethod
    def calibrate(self, scores: Floats, rows: Indices) -> tuple[Floats, Floats]:
        """Fit the slopes and intercepts of `link`.

        `scores`, (r, k), are left-out estimates of `deviations` in these `rows`.
        """

    @staticmethod
    @abstractmethod
    def link(
        scores: Floats, means: Floats, slopes: Floats, intercepts: Floats
    ) -> Floats:
        """Turn (n, k) estimates of `deviations` into calibrated ones of `matrix`."""


@dataclass(frozen=True, eq=False)
class NumberTarget(SingleTarget):
    """`values` are (n,) finite floats, judged by squared error."""

    task = "regression"
    min_split = 6

    # Of the residuals of a discrete or censored y, only the mean is informative.
    mean_only: bool = False

    @property
    def matrix(self) -> Floats:
        return self.values[:, None]

    @property
    def has_spread(self) -> bool:
        return not self.mean_only

    @cached_property
    def for_trees(self) -> TreeTarget:
        exponent = math.frexp(np.abs(self.values).max())[1]
        values = np.ldexp(self.values, -exponent)
        return TreeTarget(values, self.design.weights, 0, exponent)

    @cached_property
    def scaled(self) -> Self:
        return replace(self, values=self.for_trees.values)

    def without_wild_values(self) -> Self:
        """Hold the few highest and lowest values within one range of the others.

        One slipped decimal point would otherwise decide a fit by least squares.
        """
        n_wild, least_others = self.design.tuning.wild_values
        halves = np.sort(self.values / 2)  # so that no range overflows
        inner = halves[n_wild : len(halves) - n_wild]
        if len(inner) < least_others or not (span := inner[-1] - inner[0]):
            return self
        with np.errstate(over="ignore"):
            held = self.values.clip(2 * (inner[0] - span), 2 * (inner[-1] + span))
        return self if (held == self.values).all() else replace(self, values=held)

    def row_losses(self, prediction: Floats) -> Floats:
        return (prediction - self.values) ** 2

    def row_errors(self, prediction: Floats) -> Floats:
        return self.row_losses(prediction)

    def as_prediction(self, deviations: Floats) -> Floats:
        return (self.means + deviations)[:, 0]

    def calibrate(self, scores: Floats, rows: Indices) -> tuple[Floats, Floats]:
        weighted = self.design.row_weights[rows, None] * scores
        product = float((weighted * self.deviations[rows]).sum())
        slope = product / float((weighted * scores).sum()) if product > 0 else 0
        return np.array(
            [min(slope, self.design.tuning.most_stretch)], float
        ), self.means

    @staticmethod
    def link(
        scores: Floats, means: Floats, slopes: Floats, intercepts: Floats
    ) -> Floats:
        return slopes * scores + intercepts


@dataclass(frozen=True, eq=False)
class ClassTarget(SingleTarget):
    """`values` are positions in `classes`, and the matrix holds their indicators."""

    task = "classification"
    min_split = 2

    classes: NDArray[Any]  # the sorted labels, all used
    brier: bool = True  # or else the loss is misclassification
    standardised: bool = False  # whether small classes count as much as large ones

    @property
    def matrix(self) -> Floats:
        return (self.values[:, None] == np.arange(len(self.classes))).astype(float)

    @property
    def labels(self) -> NDArray[Any]:
        return self.classes[self.values]

    @cached_property
    def for_trees(self) -> TreeTarget:
        codes = self.values.astype(float)
        return TreeTarget(codes, self.design.weights, len(self.classes), 0)

    @cached_property
    def scales(self) -> Floats:
        """Divide an indicator by the root of its mean, as Pearson's chi-square does.

        Tiny classes are damped, and the total variance stays that of the indicators.
        """
        if not self.standardised:
            return np.ones(len(self.means))
        counts, shares = np.bincount(self.values), self.means
        damping = counts / (counts + self.design.tuning.few_class_rows)
        total = 1 - (shares**2).sum()
        return np.sqrt(damping / shares * total / (damping * (1 - shares)).sum())

    @property
    def n_free(self) -> int:
        """The indicators add up to 1, so one of them is redundant."""
        return max(len(self.classes) - 1, 1)

    @property
    def dimension(self) -> float:
        """Divide the total variance by about that of the widest direction."""
        if not self.standardised:
            return self.n_free
        mean_squares = self.scales**2 * self.means
        total = (mean_squares * (1 - self.means)).sum()
        return float(np.clip(total / np.sort(mean_squares)[-2], 1, self.n_free))

    def row_losses(self, prediction: Floats) -> Floats:
        of_truth = prediction[np.arange(len(self.values)), self.values]
        if self.brier:
            return np.einsum("ik,ik->i", prediction, prediction) - 2 * of_truth + 1
        # A tied vote counts at its expected error, so that no label is favoured.
        top = prediction.max(axis=1)
        n_tied = np.maximum((prediction == top[:, None]).sum(axis=1), 1)
        return np.where(np.isnan(of_truth), np.nan, 1 - (of_truth == top) / n_tied)

    def row_errors(self, prediction: Floats) -> Floats:
        return 1.0 * (prediction.argmax(axis=1) != self.values)

    def as_prediction(self, deviations: Floats) -> Floats:
        shares = (self.means + deviations / self.scales).clip(1e-12, 1)
        return shares / shares.sum(axis=1, keepdims=True)

    def calibrate(self, scores: Floats, rows: Indices) -> tuple[Floats, Floats]:
        """Fit a softmax, as Platt did: one more unit is shared out among the labels."""
        n, start = len(np.unique(self.design.units[rows])), np.log(self.means)
        labels = (n * self.matrix[rows] + self.means) / (n + 1)
        weights = self.design.row_weights[rows]
        shares = (weights / weights.sum())[:, None]
        by_cell = _softmax_terms(scores, self.means).reshape(-1, 2)

        def loss(point: Floats) -> tuple[float, Floats]:
            logits = (by_cell @ point[:2]).reshape(labels.shape) + point[2:]
            logs = log_softmax(logits)
            errors = shares * (np.exp(logs) - labels)
            gradient = np.concatenate([errors.ravel() @ by_cell, errors.sum(axis=0)])
            return -float(np.vdot(shares * labels, logs)), gradient

        bounds = [(0, None)] * 2 + [(None, None)] * len(start)
        point = np.append([0, 1], start)
        point = scipy.optimize.minimize(loss, point, jac=True, bounds=bounds).x
        return point[:2], point[2:]

    @staticmethod
    def link(
        scores: Floats, means: Floats, slopes: Floats, intercepts: Floats
    ) -> Floats:
        logits = _softmax_terms(scores, means) @ slopes + intercepts
        return scipy.special.softmax(logits, axis=1)


def _softmax_terms(scores: Floats, means: Floats) -> Floats:
    """Read (n, k) scores in two ways, as logits and as probabilities: (n, k, 2).

    The first suits a linear fit, and the second a flexible one.
    """
    return np.stack([scores, np.log((1 + scores / means).clip(0) + 0.1)], axis=-1)


SINGLE_TARGETS: dict[str, type[SingleTarget]] = {
    kind.task: kind for kind in (NumberTarget, ClassTarget)
}


@dataclass(frozen=True, eq=False)
class JointTarget(Target):
    """`values` are (n, k) finite floats. Each output counts alike, in any unit."""

    is_joint = True

    are_components: bool = False  # Principal components count by their variances.

    @property
    def matrix(self) -> Floats:
        return self.values

    @cached_property
    def parts(self) -> list[SingleTarget]:
        return [NumberTarget(column, self.design) for column in self.values.T.copy()]

    @cached_property
    def scales(self) -> Floats:
        squares = (self.values - self.means) ** 2
        variances = self.design.row_weights @ squares / len(self.values)
        if self.are_components:
            variances[:] = variances.mean()
        return 1 / np.sqrt(np.where(variances > 0, variances, 1))

    @cached_property
    def scaled(self) -> Self:
        return replace(self, values=np.transpose([y.scaled.values for y in self.parts]))

    def condensed(self) -> Self:
        """Replace many outputs by their leading principal components."""
        tuning = self.design.tuning
        if self.n_free <= tuning.few_outputs:
            return self
        weighted = np.sqrt(self.design.row_weights)[:, None] * self.deviations
        _, roots, axes = np.linalg.svd(weighted, full_matrices=False)
        count = np.count_nonzero(roots**2 > tuning.noise_floor * len(weighted))
        axes = axes[: max(min(count, len(weighted) // tuning.rows_per_component), 1)]
        return replace(self, values=self.deviations @ axes.T, are_components=True)

    def row_losses(self, prediction: Floats) -> Floats:
        return (((prediction - self.values) * self.scales) ** 2).sum(axis=1)

    def as_prediction(self, deviations: Floats) -> Floats:
        return self.means + deviations / self.scales

    def unexplained(self, prediction: Floats) -> float:
        """Return the k-th root of Wilks's lambda: the share left of the joint variance.

        In a plain sum of squares, the chance gains on one noisy output would count k
        times. The floor on the noise keeps a faint contrast from counting for much.
        """
        roots, k = np.sqrt(self.design.row_weights)[:, None], self.n_free
        floor = self.design.tuning.noise_floor * (self.sum_of_squares or 1) / k
        left, total = (
            np.linalg.slogdet(errors.T @ errors + floor * np.eye(k))[1]
            for errors in (roots * self.residuals(prediction), roots * self.deviations)
        )
        return float(np.exp((left - total) / k))

    def residuals(self, prediction: Floats) -> Floats:
        """Return what the prediction leaves, rescaled for each output: (n, k)."""
        fit = self._centred(prediction)
        roots = np.sqrt(self.design.row_weights)[:, None]
        slopes = _slopes(roots * fit, roots * self.deviations)
        return self.deviations - slopes.clip(0) * fit

    def corrected(self, prediction: Floats, feature: Floats) -> Floats:
        fit, feature = self._centred(prediction), np.nan_to_num(feature)
        roots = np.sqrt(self.design.row_weights)[:, None]
        slopes = _slopes(roots * feature, roots * (self.deviations - fit))
        return self.as_prediction(fit + slopes * feature)


def _slopes(fit: Floats, deviations: Floats) -> Floats:
    """Regress each column of `deviations` on the same column of `fit`: (k,)."""
    return (fit * deviations).sum(axis=0) / ((fit**2).sum(axis=0) + 1e-300)
