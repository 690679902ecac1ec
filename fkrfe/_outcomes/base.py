"""What the algorithm needs to know of y, whatever its kind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Codes, Floats, Indices
from fkrfe._linear import orthonormal, unexplained
from fkrfe._outcomes.covariates import Covariates
from fkrfe._outcomes.slices import NSlices

if TYPE_CHECKING:
    from fkrfe._outcomes.single import Single


@dataclass(frozen=True)
class Outcome(ABC):
    """The response, and how much each of its rows counts.

    A prediction estimates `targets`, and is NaN for a row that was never left out.
    Sums over rows avoid BLAS, whose rounding can depend on the number of threads.
    """

    task: ClassVar[str]
    has_spread: ClassVar[bool]  # whether its errors have a size and tails of their own
    is_joint: ClassVar[bool] = False  # whether each target has errors of its own size

    values: NDArray[Any]
    weights: Floats | None = None  # positive, with mean 1; None when all are equal
    groups: Codes | None = None  # 0..g-1, all used, by first appearance
    covariates: Covariates | None = None

    @property
    @abstractmethod
    def labels(self) -> NDArray[Any]:
        """y, as a user would pass it."""

    @property
    @abstractmethod
    def targets(self) -> Floats:
        """What a learner fits by least squares: (n, k)."""

    @property
    @abstractmethod
    def parts(self) -> list["Single"]:
        """Each column of y as an outcome."""

    @property
    @abstractmethod
    def for_models(self) -> list["Single"]:
        """What the final models fit, one each. They get the covariates as columns."""

    @abstractmethod
    def slices(self, n_slices: NSlices) -> Codes:
        """Label each row with its slice, 0, 1, ..., in each slicing: (s, n)."""

    @abstractmethod
    def objective(self, target: str = "rank") -> "Outcome":
        """Return what the eliminating learners fit, for `FKRFE(target=...)`.

        The covariates tell nothing of its mean.
        """

    @abstractmethod
    def unexplained_by(self, basis: Floats) -> Floats:
        """Return (n, k) residuals of a fit through y's link, in deviations of y.

        The features, (n, m), are centred and orthonormal under the weights.
        """

    @abstractmethod
    def row_losses(self, prediction: Floats) -> Floats:
        """Return the loss of each row."""

    @abstractmethod
    def as_prediction(self, deviations: Floats) -> Floats:
        """Turn estimates of `deviations` into a prediction."""

    @property
    def strata(self) -> Codes:
        """The kinds of row that a split should share out evenly: 0, 1, ..."""
        return np.zeros(len(self.values), np.int32)

    def can_score(self, train: Indices, test: Indices) -> bool:
        """Tell whether the usual score of one fold means anything."""
        return self.varies(test)

    def predict_with(self, model: Any, X: Any, train: Indices) -> Floats:
        """Get a prediction from a scikit-learn model that was fitted on some rows."""
        return model.predict(X)

    @property
    def context(self) -> tuple[Floats | None, Codes | None, Covariates | None]:
        """What another outcome of the same rows takes after its values."""
        return self.weights, self.groups, self.covariates

    @cached_property
    def covariate_basis(self) -> Floats:
        """The covariates' features, (n, q), centred and orthonormal by weight."""
        if self.covariates is None:
            return np.empty((len(self.values), 0))
        return orthonormal(self.covariates.design, self.row_weights)

    def beyond_covariates(self, values: Floats) -> Floats:
        """Take from (n, k) values what the covariates fit of them."""
        if not (basis := self.covariate_basis).size:
            return values
        return values - basis @ (basis.T @ (self.row_weights[:, None] * values))

    @cached_property
    def exchangeable(self) -> Indices:
        """Number the strata within which a permutation keeps the covariates' effect."""
        if self.covariates is None:
            return np.zeros(len(self.values), np.intp)
        return self.covariates.strata(self._covariate_fit)

    @cached_property
    def exchangeable_groups(self) -> Indices:
        """Do the same for whole groups."""
        if self.covariates is None:
            return np.zeros(self.units.max() + 1, np.intp)
        return self.covariates.strata(self._covariate_fit, self.units)

    @property
    def _covariate_fit(self) -> Floats:
        """The strongest direction in what the covariates fit of y."""
        basis = self.covariate_basis
        pulls = self.row_weights[:, None] * self.unexplained_by(basis[:, :0])
        axes = np.linalg.svd(basis.T @ pulls, full_matrices=False)[0]
        return basis @ axes[:, :1].sum(axis=1)

    @property
    def is_sliced(self) -> bool:
        """Whether screens go by slices of y, or else by the mean of its residuals."""
        return self.covariates is None

    @property
    def scaled(self) -> Self:
        """The same outcome, in a unit in which no square overflows."""
        return self

    @property
    def for_panel(self) -> "Outcome":
        """What a panel of columns is chosen to predict."""
        return self.scaled

    @property
    def amounts(self) -> "Outcome | None":
        """If y is mostly one value, the ranks of the others, with it in the middle."""
        return None

    @property
    def unordered(self) -> "Outcome":
        """The same outcome, without an order that only its container gave it."""
        return self

    def corrected(self, prediction: Floats, feature: Floats) -> Floats:
        """Add the least-squares fit of a prediction's errors on one centred feature."""
        fit, feature = self._centred(prediction), np.nan_to_num(feature)
        weighted = self.row_weights * feature
        slopes = np.einsum("i,ik->k", weighted, self.deviations - fit)
        slopes /= (weighted * feature).sum() or 1
        return self.as_prediction(fit + np.outer(feature, slopes))

    def screening_slices(self, n_slices: NSlices) -> Codes:
        """Slice so that no tiny slice saturates the filter's scores."""
        return self.slices(n_slices)

    def contrast_slices(self, n_slices: NSlices) -> Codes:
        """Slice for a comparison that allows for the slices' sizes."""
        return self.slices(n_slices)

    @property
    def within_strata(self) -> Floats | None:
        """The weights, less what depends on the stratum alone. None if that is all."""
        if self.weights is None:
            return None
        means = np.bincount(self.strata, self.weights) / np.bincount(self.strata)
        weights = self.weights / means[self.strata]
        return None if np.ptp(weights) < 1e-9 else weights

    def take(self, rows: Indices) -> Self:
        """Take values and weights from other rows. Groups and covariates stay."""
        weights = None if self.weights is None else self.weights[rows]
        weights = None if weights is None else weights / weights.mean()
        return replace(self, values=self.values[rows], weights=weights)

    @cached_property
    def is_continuous(self) -> bool:
        """Whether no value holds a third of the rows. Classes never count as that."""
        most = np.unique(self.values, return_counts=True)[1].max()
        return self.has_spread and bool(3 * most < len(self.values))

    def varies(self, rows: Indices) -> bool:
        return bool(self.values[rows].min() < self.values[rows].max())

    @cached_property
    def row_weights(self) -> Floats:
        return np.ones(len(self.values)) if self.weights is None else self.weights

    @cached_property
    def units(self) -> Indices:
        """Number the independent units: the groups if there are any, or the rows."""
        rows = np.arange(len(self.values))
        return rows if self.groups is None else self.groups.astype(np.intp)

    @cached_property
    def means(self) -> Floats:
        return np.average(self.targets, axis=0, weights=self.row_weights)

    @cached_property
    def deviations(self) -> Floats:
        return (self.targets - self.means) * self.scales

    @property
    def scales(self) -> Floats:
        """How much say each target has."""
        return np.ones(len(self.means))

    @property
    def dimension(self) -> float:
        """How many targets of full say `deviations` amount to."""
        return self.n_free

    @property
    def n_free(self) -> int:
        """The rank of `deviations`: indicators of classes add up to 1."""
        return max(self.deviations.shape[1] - 1, 1)

    def mean_loss(self, row_losses: Floats) -> Floats:
        """Average along the last axis, over the rows that were ever left out."""
        return (self._shares(row_losses) * np.nan_to_num(row_losses)).sum(axis=-1)

    def standard_errors(self, differences: Floats) -> Floats:
        """Return the standard error of the mean of each row, over independent units."""
        centred = np.nan_to_num(differences - self.mean_loss(differences)[:, None])
        terms = self._shares(differences) * centred
        if self.groups is not None:
            terms = np.array([np.bincount(self.groups, row) for row in terms])
        n_units = terms.shape[1]
        return np.sqrt((terms**2).sum(axis=1) * n_units / (n_units - 1))

    def unexplained(self, prediction: Floats) -> float:
        """Return 1 - r^2: the share of variance left once the prediction is rescaled.

        A forest shrinks its predictions when many columns share the signal, and
        scatters them when a few carry little. Rescaling forgives both, so that sets
        of different sizes compete on their information alone.
        """
        return self._rescale(self._centred(prediction))[1]

    def share_left(self, fit: Floats, targets: Floats) -> float:
        """Do the same for a fit and targets that are centred and weighed already."""
        return unexplained(fit, targets)

    def skew(self, prediction: Floats) -> float:
        """Return the skewness of a chance correlation of y with such a prediction.

        It is that of the most skewed target, where one of little say counts less.
        """
        thirds = self._own_thirds * self._thirds(self._centred(prediction))
        return max(float(np.sqrt(len(prediction)) * thirds.max()), 0)

    @cached_property
    def _own_thirds(self) -> Floats:
        return self._thirds(self.deviations)

    def _thirds(self, centred: Floats) -> Floats:
        roots = np.sqrt(self.row_weights)[:, None]
        scaled = roots * centred / (np.abs(centred).max() or 1)
        squares = scaled * scaled
        length = np.sqrt(squares.sum(axis=0).max()) or 1
        return (squares * scaled).sum(axis=0) / length**3

    def residuals(self, prediction: Floats) -> Floats:
        """Return what the rescaled prediction leaves of the worst fitted target."""
        fit = self._centred(prediction)
        errors = self.deviations - self._rescale(fit)[0] * fit
        worst = np.einsum("i,ik,ik->k", self.row_weights, errors, errors).argmax()
        return errors[:, worst].copy()

    def _shares(self, row_losses: Floats) -> Floats:
        shares = ~np.isnan(row_losses) * self.row_weights
        total = shares.sum(axis=-1, keepdims=True)
        if not total.all():
            raise ValueError("No row was ever out of bag. Raise n_estimators.")
        return shares / total

    @property
    def variance(self) -> float:
        return self._total / len(self.values)

    @cached_property
    def _total(self) -> float:
        return float((self.row_weights[:, None] * self.deviations**2).sum())

    def _centred(self, prediction: Floats) -> Floats:
        fit = (prediction.reshape(self.deviations.shape) - self.means) * self.scales
        fit[np.isnan(fit)] = 0
        return self.beyond_covariates(fit)

    def _rescale(self, fit: Floats) -> tuple[float, float]:
        """Return the best factor, which is never negative, and 1 - r^2."""
        weighted = fit if self.weights is None else self.weights[:, None] * fit
        product = float((weighted * self.deviations).sum())
        factor = product / float((weighted * fit).sum()) if product > 0 else 0.0
        return factor, 1 - factor * product / (self._total or 1)
