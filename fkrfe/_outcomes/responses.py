"""The kinds of y. Whatever differs between them is a method of their classes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import LEFT_OUT, Codes, Floats, Indices
from fkrfe._outcomes.design import Design, Permutations
from fkrfe._outcomes.links import (
    Cox,
    Gaussian,
    Likelihood,
    Multinomial,
    class_probabilities,
    cox_hazards,
    linear_residuals,
    poisson_means,
    quick_probabilities,
)
from fkrfe._outcomes.slices import NSlices, name_slices, quantile_slices
from fkrfe._outcomes.targets import (
    ClassTarget,
    JointTarget,
    NumberTarget,
    SingleTarget,
    Target,
)
from fkrfe._ranks import centred_ranks, mid_ranks, normal_scores


@dataclass(frozen=True, eq=False)
class Response(ABC):
    """y, with the design of its rows.

    A response gives slices to the screen, targets to the learners, and residuals to
    tests of association. It also tells `assess` how its rows may be resampled.
    """

    task: ClassVar[str]

    values: NDArray[Any]
    design: Design

    @property
    def labels(self) -> NDArray[Any]:
        """y, as a user would pass it."""
        return self.values

    @property
    @abstractmethod
    def parts(self) -> list["SingleResponse"]:
        """Each column of y as a response."""

    @property
    def unordered(self) -> "Response":
        """The same response, without an order that only its container gave it."""
        return self

    # For the screen

    @property
    def is_sliced(self) -> bool:
        """Whether screens go by slices of y, or else by the mean of its residuals."""
        return self.design.covariates is None or not self.design.tuning.tests_trends

    @abstractmethod
    def slices(self, n_slices: NSlices) -> Codes:
        """Label each row with its slice, 0, 1, ..., in each slicing: (s, n)."""

    def screening_slices(self, n_slices: NSlices) -> Codes:
        """Slice so that no tiny slice saturates the filter's scores."""
        return self.slices(n_slices)

    def contrast_slices(self, n_slices: NSlices) -> Codes:
        """Slice for a comparison that allows for the slices' sizes."""
        return self.slices(n_slices)

    @property
    def small_slices(self) -> list[int]:
        """Those of `contrast_slices` that are owed a marker: any small classes."""
        return []

    # For the learners

    @property
    @abstractmethod
    def target(self) -> Target:
        """y as a numeric matrix, untransformed and unadjusted."""

    @abstractmethod
    def objective(self, scale: str = "rank") -> Target:
        """Return what learners fit to choose columns, for `FKRFE(target=scale)`.

        It is adjusted, so that the covariates tell nothing of its mean.
        """

    @property
    def as_measured(self) -> Target | None:
        """What learners could fit in place of ranks, if y has a scale of its own.

        It is adjusted as `objective` is, and has the variance of ranks, 1 / 12, so that
        losses are in the same unit on both scales.
        """
        return None

    def for_panel(self, best: Target) -> Target:
        """Return what a panel should predict, given the target that is fitted best."""
        return best

    @property
    def for_models(self) -> list[SingleTarget]:
        """What the final models fit, one each. They get the covariates as columns."""
        if self.design.covariates is None:
            return self.target.parts
        design = self.design.without_covariates()
        return [replace(part, design=design) for part in self.target.parts]

    @abstractmethod
    def link_residuals(self, basis: Floats) -> Floats:
        """Return the (n, k) residuals of a fit through y's link, in deviations of y.

        The features in `basis`, (n, m), are centred and orthonormal under the weights.
        """

    def quick_residuals(self, basis: Floats) -> Floats:
        """Do as `link_residuals`, but stop once the fit is close enough for a test.

        The closer fit remains for the covariates, since `scores_` depend on its bits.
        """
        return self.link_residuals(basis)

    def likelihoods(self, weights: Floats) -> list[Likelihood]:
        """Return what a linear model maximises for each output, at these weights."""
        scaled = (part.for_trees for part in self.target.parts)
        return [Gaussian(weights, y.values, y.exponent) for y in scaled]

    # For permutations and folds

    @property
    def strata(self) -> Codes:
        """The kinds of row that a split should share out evenly, from 0: (n,)."""
        return np.zeros(len(self.values), np.int32)

    @property
    def weights_within_strata(self) -> Floats | None:
        """The weights over their stratum's mean, or None if those are all equal."""
        if (weights := self.design.weights) is None:
            return None
        means = np.bincount(self.strata, weights) / np.bincount(self.strata)
        relative = weights / means[self.strata]
        return None if np.ptp(relative) < 1e-9 else relative

    @cached_property
    def permutations(self) -> Permutations:
        residuals = self.link_residuals(np.empty((len(self.values), 0)))
        return Permutations.of(self.design, self.values, residuals)

    def take(self, rows: Indices) -> Self:
        """Give row i the value and weight of `rows[i]`. Groups and covariates stay."""
        design = self.design.with_weights_of(rows)
        return replace(self, values=self.values[rows], design=design)

    def with_design(self, **changes: Any) -> Self:
        """Return the same values with other weights, groups or covariates."""
        if all(getattr(self.design, name) is new for name, new in changes.items()):
            return self  # It keeps what it has computed.
        return replace(self, design=replace(self.design, **changes))

    def varies(self, rows: Indices) -> bool:
        """Tell whether these rows hold anything to learn."""
        return bool(self.values[rows].min() < self.values[rows].max())

    def can_score(self, train: Indices, test: Indices) -> bool:
        """Tell whether the usual score of one fold means anything."""
        return self.varies(test)

    def predict_with(self, predictor: Any, train: Indices) -> Floats:
        """Predict the rows that a `Predictor` holds. It was fitted on `train`."""
        return predictor.predict()


@dataclass(frozen=True, eq=False)
class SingleResponse(Response):
    """One number or one class for each row."""

    @property
    def parts(self) -> list["SingleResponse"]:
        return [self]

    @abstractmethod
    def slice_names(self, slices: Codes) -> list[str]:
        """Name the slices of one slicing, (n,)."""


@dataclass(frozen=True, eq=False)
class Numbers(SingleResponse):
    """`values` are (n,) finite floats: measurements or counts."""

    task = "regression"

    def slices(self, n_slices: NSlices) -> Codes:
        if n_slices is None:
            return self._usual_slices.copy()
        return quantile_slices(self.values, self.design.weights, n_slices)

    @cached_property
    def _usual_slices(self) -> Codes:
        return quantile_slices(self.values, self.design.weights, None)

    def contrast_slices(self, n_slices: NSlices) -> Codes:
        """Where most of y is one value, such as zero, cut the rest on its own."""
        if (rest := self._off_mode) is None or not self.design.tuning.slices_amounts:
            return self.slices(n_slices)
        weights = self.design.weights
        weights = None if weights is None else weights[rest] / weights[rest].mean()
        amounts = quantile_slices(self.values[rest], weights, n_slices)
        slices = np.zeros((len(amounts), len(rest)), np.int32)
        slices[:, rest] = amounts + 1
        return slices

    def slice_names(self, slices: Codes) -> list[str]:
        return name_slices(self.values, slices)

    @cached_property
    def target(self) -> NumberTarget:
        return NumberTarget(self.values, self.design)

    @cached_property
    def ranks(self) -> Floats:
        """The weighted mid-ranks, scaled to (0, 1): (n,)."""
        ranks, total = mid_ranks(self.values[:, None], self.design.weights)
        return ranks[:, 0] / total

    @property
    def amounts(self) -> Self | None:
        """If y is mostly one value, the centred ranks of the others, with 0 for it."""
        if (rest := self._off_mode) is None:
            return None
        ranks, weights = np.zeros(len(rest)), self.design.row_weights[rest]
        ranks[rest] = centred_ranks(self.values[rest, None], weights)[:, 0]
        return replace(self, values=ranks / len(rest))

    @cached_property
    def _off_mode(self) -> NDArray[np.bool_] | None:
        """If most of y is one value and the other rows vary, a mask of those."""
        rest = self.values != np.sort(self.values)[len(self.values) // 2]
        is_few = 0 < 2 * rest.sum() < len(rest)
        return rest if is_few and self.varies(np.flatnonzero(rest)) else None

    def objective(self, scale: str = "rank") -> NumberTarget:
        return self.transformed(scale).target

    @property
    def as_measured(self) -> NumberTarget:
        scaled = self.target.scaled
        values = scaled.deviations[:, 0] / np.sqrt(12 * scaled.variance or 1)
        return Numbers(values, self.design).objective("raw")

    def transformed(self, scale: str) -> "Numbers":
        """Return y on the "raw" or "rank" scale, adjusted for the covariates.

        A continuous y is adjusted before it is ranked too. Otherwise a large effect of
        the covariates would decide the ranks, and crush all other effects.
        """
        design = self.design
        if design.covariates is None:
            return Numbers(self._on_scale(scale), design)
        y, is_continuous = self, self.target.is_continuous
        if scale != "raw" and is_continuous and design.tuning.adjusts_before_ranks:
            y = replace(y, values=self.link_residuals(design.covariate_basis)[:, 0])
        left = design.residualize(y._on_scale(scale)[:, None])[:, 0]
        return Numbers(left, design) if is_continuous else Residuals(left, design)

    def _on_scale(self, scale: str) -> Floats:
        y = self.values
        if scale != "raw":
            return self.ranks
        if not 1e-75 < np.ptp(y / 2) < 1e75:
            raise ValueError(
                f"y runs from {y.min():.0e} to {y.max():.0e}, too extreme a scale for "
                "squared errors. Rescale y, or use target='rank'."
            )
        # Less one of its own values, y has the same losses and no offset to round.
        return y - np.sort(y)[len(y) // 2]

    def link_residuals(self, basis: Floats) -> Floats:
        """Take y on the scale that is fitted best, or its ranks on a near draw.

        Counts may also have a log link, and then give Pearson's residuals.
        """
        ranks, scaled, weights = self.ranks, self.target.scaled, self.design.row_weights
        y = scaled.values
        scales = [ranks, normal_scores(ranks), y]
        scales += [np.log(y)] if y.min() > 0 else []
        residuals = linear_residuals(basis, np.column_stack(scales), weights)
        errors = weights @ residuals**2 / len(y)
        errors[0] *= 1 - self.design.tuning.rank_margin
        if basis.size and y.min() >= 0 and np.all(self.values % 1 == 0):
            means = poisson_means(basis, y, weights)
            if weights @ (y - means) ** 2 < errors.min() * scaled.sum_of_squares:
                floor = means.mean() / self.design.tuning.count_ratio
                pearson = (y - means) / np.sqrt(means + floor)
                return linear_residuals(basis[:, :0], pearson[:, None], weights)
        return residuals[:, [errors.argmin()]]


@dataclass(frozen=True, eq=False)
class Residuals(Numbers):
    """The residuals of a discrete y. Their mean tells of it, but their ranks do not."""

    @cached_property
    def target(self) -> NumberTarget:
        return NumberTarget(self.values, self.design, mean_only=True)

    def transformed(self, scale: str) -> Numbers:
        return replace(self, values=self.design.residualize(self.values[:, None])[:, 0])


@dataclass(frozen=True, eq=False)
class Classes(SingleResponse):
    """`values` are positions in `classes`, all used. Predictions are probabilities."""

    task = "classification"

    classes: NDArray[Any]  # the sorted labels
    higher: int = field(default=1, kw_only=True)  # of two, by any declared order

    @property
    def labels(self) -> NDArray[Any]:
        return self.classes[self.values]

    @property
    def order(self) -> Floats | None:
        """How high each row's class is, if that can be said: (n,)."""
        return 1.0 * (self.values == self.higher) if len(self.classes) == 2 else None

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

    @property
    def small_slices(self) -> list[int]:
        sizes = np.bincount(self.values)
        is_small = sizes < self.design.tuning.small_class * sizes.mean()
        return np.flatnonzero(is_small & (len(sizes) > 2)).tolist()

    def slice_names(self, slices: Codes) -> list[str]:
        return list(map(str, self.classes.tolist()))

    @cached_property
    def target(self) -> ClassTarget:
        return ClassTarget(self.values, self.design, self.classes)

    def objective(self, scale: str = "rank") -> Target:
        """Under covariates, take the residuals of a logistic fit on them."""
        design = self.design
        if design.covariates is None:
            if scale == "raw":
                return replace(self.target, brier=False)
            return replace(self.target, standardised=len(self.classes) > 2)

        left = design.residualize(self.link_residuals(design.covariate_basis))
        # A class that the covariates settle is left out. So is the largest of the
        # others, since the rest determine it.
        shares = design.row_weights @ left**2 / len(left)
        unsettled = np.flatnonzero(shares >= design.tuning.settled_class * shares.max())
        by_size = np.argsort(self.target.means[unsettled], kind="stable")
        left = left[:, unsettled[by_size]]
        if len(unsettled) <= 2:
            return NumberTarget(left[:, 0], design, mean_only=True)
        return JointTarget(left[:, :-1], design).condensed()

    def link_residuals(self, basis: Floats) -> Floats:
        weights = self.design.row_weights
        return self._less(class_probabilities(basis, self.target.matrix, weights))

    def quick_residuals(self, basis: Floats) -> Floats:
        weights = self.design.row_weights
        return self._less(quick_probabilities(basis, self.target.matrix, weights))

    def _less(self, fit: Floats) -> Floats:
        indicators, shares = self.target.matrix, self.target.means
        residuals = (indicators - fit) / np.sqrt(shares * (1 - shares))
        return residuals[:, 1:] if len(self.classes) == 2 else residuals

    def likelihoods(self, weights: Floats) -> list[Likelihood]:
        return [Multinomial(weights, self.target.matrix)]

    @property
    def strata(self) -> Codes:
        return self.values

    def can_score(self, train: Indices, test: Indices) -> bool:
        found = (len(np.unique(self.values[rows])) for rows in (train, test))
        return min(found) == len(self.classes)

    def predict_with(self, predictor: Any, train: Indices) -> Floats:
        """A class that the model has not seen gets a probability of 0."""
        seen = predictor.predict_proba()
        probabilities = np.zeros((len(seen), len(self.classes)))
        probabilities[:, np.unique(self.values[train])] = seen
        return probabilities


@dataclass(frozen=True, eq=False)
class Grades(Classes):
    """Ordered classes: predicted as classes, but with columns chosen as for numbers."""

    ranks: Floats  # of each of `classes`

    @property
    def order(self) -> Floats:
        return self._numbers.ranks

    @property
    def unordered(self) -> Classes:
        return Classes(self.values, self.design, self.classes)

    def contrast_slices(self, n_slices: NSlices) -> Codes:
        return self._numbers.contrast_slices(n_slices)

    @property
    def small_slices(self) -> list[int]:
        return []  # Its slices are those of a number.

    def objective(self, scale: str = "rank") -> Target:
        return super().objective(scale) if scale == "raw" else self._numbers.objective()

    def link_residuals(self, basis: Floats) -> Floats:
        return self._numbers.link_residuals(basis)

    quick_residuals = link_residuals

    @property
    def _numbers(self) -> Numbers:
        return Numbers(self.ranks[self.values], self.design)


@dataclass(frozen=True, eq=False)
class Survival(Response):
    """`values` are (n, 2): 1 for an event or 0, and the time. Predictions are risks.

    Learners fit martingale residuals: a row's events, less those expected by its time.
    Their mean, unlike their distribution, does not depend on the censoring.
    """

    task = "survival"

    @property
    def events(self) -> Floats:
        return self.values[:, 0]

    @property
    def times(self) -> Floats:
        return self.values[:, 1]

    @property
    def labels(self) -> NDArray[Any]:
        labels = np.empty(len(self.values), [("event", bool), ("time", float)])
        labels["event"], labels["time"] = self.values.T
        return labels

    @cached_property
    def parts(self) -> list[SingleResponse]:
        events = Classes(self.strata, self.design, np.array([True, False]))
        return [Numbers(self.times, self.design), events]

    @property
    def is_sliced(self) -> bool:
        return False

    def slices(self, n_slices: NSlices) -> Codes:
        return (self.target.matrix.T > 0).astype(np.int32)

    @cached_property
    def target(self) -> NumberTarget:
        martingales = self._martingales(np.empty((len(self.values), 0)))
        return NumberTarget(martingales, self.design, mean_only=True)

    def objective(self, scale: str = "rank") -> NumberTarget:
        martingales = self._martingales(self.design.covariate_basis)
        kind = Numbers if self.design.tuning.ranks_martingales else Residuals
        return kind(martingales, self.design).objective()

    def link_residuals(self, basis: Floats) -> Floats:
        return self._martingales(basis)[:, None] / np.sqrt(self.target.variance)

    def likelihoods(self, weights: Floats) -> list[Likelihood]:
        return [Cox(weights, self.events, self.times)]

    def _martingales(self, basis: Floats) -> Floats:
        weights = self.design.row_weights
        return self.events - cox_hazards(basis, self.events, self.times, weights)

    @property
    def strata(self) -> Codes:
        return (1 - self.events).astype(np.int32)

    def varies(self, rows: Indices) -> bool:
        """Tell whether some row is known to have outlived another."""
        places = survival_order(self.events[rows], self.times[rows])
        return bool(np.any(places[self.events[rows] > 0] < places.max()))


def survival_order(events: Floats, times: Floats) -> Indices:
    """Rank the rows by time. One that is censored outlives an event at its time."""
    keys = 2 * np.unique(times).searchsorted(times) + (events == 0)
    return np.unique(keys).searchsorted(keys)


@dataclass(frozen=True, eq=False)
class Outputs(Response):
    """`values` are (n, k) finite floats: several numbers for each row."""

    task = "regression"

    names: list[str] = field(default_factory=list)

    @cached_property
    def parts(self) -> list[SingleResponse]:
        return [Numbers(column, self.design) for column in self.values.T.copy()]

    def slices(self, n_slices: NSlices) -> Codes:
        """Slice each output, by default once and in four."""
        counts = 4 if n_slices is None else n_slices
        return np.vstack([part.slices(counts) for part in self.parts])

    @cached_property
    def target(self) -> JointTarget:
        return JointTarget(self.values, self.design)

    def objective(self, scale: str = "rank") -> JointTarget:
        parts = [Numbers(y.scaled.values, self.design) for y in self.target.parts]
        values = np.transpose([part.objective(scale).values for part in parts])
        return JointTarget(values, self.design).condensed()

    @property
    def as_measured(self) -> JointTarget:
        return self.objective("raw")

    def for_panel(self, best: Target) -> JointTarget:
        """A panel serves every output, and not only their principal components."""
        return self.target.scaled

    def link_residuals(self, basis: Floats) -> Floats:
        return np.hstack([part.link_residuals(basis) for part in self.parts])

    def varies(self, rows: Indices) -> bool:
        return all(part.varies(rows) for part in self.parts)


def residual_response(target: Target, prediction: Floats) -> Response:
    """Return what a prediction leaves of any target, as a response to screen or fit."""
    residuals = target.residuals(prediction)
    kind = Numbers if residuals.ndim == 1 else Outputs
    return kind(residuals, target.design)
