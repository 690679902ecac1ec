"""The final model: linear effects and Gaussian processes, blended with a forest."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from fkrfe._data import Floats, Indices, Table
from fkrfe._learners.effects import likeliest_variance
from fkrfe._learners.features import Features
from fkrfe._learners.least_squares import Rows
from fkrfe._learners.process import Fit, Process, matern, noise_floor
from fkrfe._linear import unexplained
from fkrfe._outcomes import SingleTarget
from fkrfe._tuning import LINEAR, Kernel


class Optimism(NamedTuple):
    """What is known of the error of columns that were chosen on these same rows."""

    error: float = 0  # the share of variance that a model without that bias leaves
    most: float = 1  # the largest factor by which their search can have lowered it

    def corrected(self, error: float) -> float:
        return float(np.clip(self.error, error, error * self.most))


UNBIASED = Optimism()


class Blend(NamedTuple):
    """Scores are values @ linear + kernels @ coefficients + forest_weight * forest."""

    landmarks: Floats  # (r, d): training rows of the columns
    kernels: Sequence[Kernel]
    whitening_ridge: float
    linear: Floats  # (m, k): the slopes of the standardised values
    coefficients: Floats  # (n_kernels, r, k)
    forest_weight: float
    offsets: Floats  # (k,): added to the scores
    slopes: Floats  # These two are for `SingleTarget.link`.
    intercepts: Floats
    left_out: Floats  # (n, k): the left-out predictions, and NaN in unused rows
    error: float  # the share of variance that they leave


class Views:
    """A table's features in several forms, (m, r + n), with the landmarks' first."""

    def __init__(self, landmarks: Table, table: Table, whitening_ridge: float) -> None:
        self.features = Features(landmarks, table)
        self._whitening_ridge = whitening_ridge
        self._n_landmarks = len(landmarks.values)

    @property
    def values(self) -> Floats:
        return self.features.values

    @property
    def scores(self) -> Floats:
        return self.features.scores

    @cached_property
    def curves(self) -> Floats:
        return np.vstack([2 * self.scores, *self.features.curves()])

    @cached_property
    def whitened(self) -> Floats:
        """Close columns, such as neighbours in a spectrum, tell most by differences."""
        known = self.split("values")[0]
        covariance = known @ known.T / self._n_landmarks
        covariance += self._whitening_ridge * np.eye(len(known))
        return np.linalg.solve(np.linalg.cholesky(covariance), self.values)

    def split(self, view: str) -> list[Floats]:
        """Return a view at the landmarks, and at the table's rows."""
        values, count = getattr(self, view), self._n_landmarks
        return [values[:, :count], values[:, count:]]


def kernel_between(known: Floats, new: Floats, is_matern: bool) -> Floats:
    """Return the (n, r) kernel of (m, n) new features and (m, r) known ones."""
    products = new.T @ known
    if not is_matern:
        return products
    return matern(products, (new**2).sum(axis=0), (known**2).sum(axis=0))


class Regression:
    """Some rows of a table and a target, with linear effects of the `clear` columns."""

    def __init__(
        self,
        landmarks: Table,
        table: Table,
        target: SingleTarget,
        clear: Indices,
        rows: Rows,
    ) -> None:
        self.rows, self._tuning = rows, target.design.tuning
        sample = Table(table.values[rows.indices], table.n_levels)
        self.views = Views(landmarks, sample, self._tuning.whitening_ridge)
        self.targets = rows.targets(target.deviations)
        self.is_clear = np.isin(self.views.features.owners, clear)
        values = self.views.split("values")[1][self.is_clear]
        self._effects = rows.centre(values) / np.sqrt(len(rows.indices))
        self._floor = noise_floor(target)
        self._variance = likeliest_variance(
            self._effects, self.targets, self._floor, self._tuning
        )

    @cached_property
    def effects_alone(self) -> Fit:
        process = Process.of_features(self.rows, self._effects[:0])
        return process.fit(self.targets, self._effects, self._variance, 0)

    def with_kernel(self, kernel: Kernel) -> Fit | None:
        """Add a process at its likeliest variance, unless it gains under its cost."""
        process, given = self._process(kernel), (self._effects, self._variance)
        likelihoods = process.log_likelihoods(self.targets, *given, self._floor)[:, -1]
        if likelihoods.max() <= likelihoods[0] + self._tuning.process_cost:
            return None
        return process.fit(
            self.targets, *given, process.variances[likelihoods.argmax()]
        )

    def _process(self, kernel: Kernel) -> Process:
        known, new = self.views.split(kernel[0])
        if kernel == LINEAR:
            return Process.of_features(self.rows, new)
        between = kernel_between(known, new, kernel[1])
        if between.shape[0] == between.shape[1]:
            return Process.of_kernel(self.rows, between)
        among = kernel_between(known, known, kernel[1])
        return Process.of_landmarks(self.rows, between, among)


def fit_blend(
    table: Table,
    target: SingleTarget,
    out_of_bag: Floats,
    clear: Indices,
    optimism: Optimism,
    seed: int,
) -> Blend:
    """Fit each kernel beside linear effects of the `clear` columns, and weigh them.

    The kernels' weights, and then the forest's, follow the likelihood of their left-out
    errors. `optimism.error` is a share of the target's variance.
    """
    design, tuning, d = target.design, target.design.tuning, len(table.n_levels)
    stored = Rows.sample(design, tuning.landmarks, seed).indices
    landmarks = Table(table.values[stored], table.n_levels)

    def regression_on(n_rows: int) -> Regression:
        rows = Rows.sample(design, n_rows, seed)
        return Regression(landmarks, table, target, clear, rows)

    regression = regression_on(max(tuning.model_rows, tuning.rows_per_column * d))
    rows, targets, n = regression.rows, regression.targets, len(regression.targets)
    masses = np.bincount(design.units[rows.indices], rows.weights)
    n_units = masses.sum() ** 2 / (masses**2).sum()  # Kish's effective number

    kernels = tuning.effect_kernels if len(clear) == d else tuning.model_kernels
    are_needed = True
    if len(clear) == d and n > 2 * tuning.pilot_rows:
        are_needed = any(map(regression_on(tuning.pilot_rows).with_kernel, kernels))
    fits = []
    linear = np.zeros((len(kernels), len(regression.is_clear), targets.shape[1]))
    coefficients = np.zeros((len(kernels), len(stored), targets.shape[1]))
    for i, kernel in enumerate(kernels):
        if not (are_needed and (fit := regression.with_kernel(kernel))):
            fit = regression.effects_alone
        elif kernel == LINEAR:
            linear[i] = fit.coefficients
        else:
            coefficients[i] = fit.coefficients
        linear[i, regression.is_clear] += fit.slopes / np.sqrt(n)
        fits.append(fit)

    errors = [unexplained(fit.left_out, targets) for fit in fits]
    shares = _posterior(errors, n_units / tuning.temper)
    shares = np.where(shares > 1e-3, shares, 0)
    shares /= shares.sum()
    smooth = np.tensordot(shares, [fit.left_out for fit in fits], 1)
    rough = np.nan_to_num(out_of_bag.reshape(len(out_of_bag), -1) - target.means)
    rough = rough[rows.indices] * rows.roots[:, None]
    # Only unbiased errors can be trusted to show that a forest is needed.
    weight = mixing_weight(
        _without_bias(smooth, targets, optimism),
        _without_bias(rough, targets, optimism),
        targets,
        n_units,
        chance_of_zero=tuning.no_forest if optimism.most == 1 else 0,
    )
    blended = smooth + weight * (rough - smooth)
    scores = rows.restore(blended)
    link_slopes, intercepts = target.calibrate(scores[rows.indices], rows.indices)

    shares *= 1 - weight
    slopes = np.tensordot(shares, linear, 1)
    coefficients *= shares[:, None, None]
    fitted = smooth_scores(regression.views, kernels, slopes, coefficients)
    return Blend(
        landmarks=landmarks.values,
        kernels=kernels,
        whitening_ridge=tuning.whitening_ridge,
        linear=slopes,
        coefficients=coefficients,
        forest_weight=weight,
        offsets=-rows.weights @ fitted / n - weight * target.means,
        slopes=link_slopes,
        intercepts=intercepts,
        left_out=target.link(scores, target.means, link_slopes, intercepts),
        error=unexplained(blended, targets),
    )


def mixing_weight(
    first: Floats, second: Floats, targets: Floats, n: float, chance_of_zero: float = 0
) -> float:
    """Return the posterior mean of w, for the mix (1 - w) first + w second.

    Both are left-out predictions of the centred targets, of which n rows count as
    independent. The prior of w is uniform from 0 to 1, but for a `chance_of_zero`.
    """
    grid = np.linspace(0, 1, 21)
    errors = [unexplained(first + w * (second - first), targets) for w in grid]
    chances = _posterior(errors, n)
    chances[0] *= 1 + len(grid) * chance_of_zero / (1 - chance_of_zero)
    return float(chances @ grid / chances.sum())


def smooth_scores(
    views: Views, kernels: Sequence[Kernel], linear: Floats, coefficients: Floats
) -> Floats:
    """Sum the linear effects and the kernel fits at the table's rows: (n, k)."""
    scores = views.split("values")[1].T @ linear
    for (view, is_matern), own in zip(kernels, coefficients, strict=True):
        if own.any():
            known, new = views.split(view)
            scores += kernel_between(known, new, is_matern) @ own
    return scores


def _posterior(errors: ArrayLike, n: float) -> Floats:
    """Weigh alternatives by the Gaussian likelihood of their left-out errors."""
    return softmax(-n / 2 * np.log(np.add(errors, 1e-12)))


def _without_bias(fit: Floats, targets: Floats, optimism: Optimism) -> Floats:
    """Scale a fit's left-out errors up to what they would be without selection."""
    error = max(((targets - fit) ** 2).sum() / ((targets**2).sum() or 1), 1e-12)
    return targets - (targets - fit) * np.sqrt(optimism.corrected(error) / error)
