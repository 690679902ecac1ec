"""The fused Kolmogorov filter, as a selector."""

from collections.abc import Iterator
from copy import copy
from numbers import Real
from typing import Any, Self

import numpy as np

from fkrfe._columns.groups import (
    Groups,
    groups_as_plain,
    groups_from_plain,
    read_groups,
)
from fkrfe._data import Floats, Indices, join, largest_first
from fkrfe._estimators.state import VersionedEstimator
from fkrfe._estimators.transform import ColumnSelector
from fkrfe._outcomes.slices import NSlices, check_n_slices
from fkrfe._parameters import RandomState, check, generator
from fkrfe._scores import fused_kolmogorov  # noqa: F401  (Older pickles name it here.)
from fkrfe._screening.error_rates import (
    LEAST_ALPHA,
    false_discovery_pvalues,
    familywise_pvalues,
    permutation_test,
)
from fkrfe._screening.groups import GroupNull, GroupRanker, screen_groups
from fkrfe._screening.screen import Screen, highest, paper_size, screen
from fkrfe._threads import Threads, one_blas_thread
from fkrfe._validation import Training, read_training
from fkrfe._validation.diagnostics import (
    N_COLUMNS,
    warn_of_constants,
    warn_of_dependence,
    warn_of_slips,
)
from fkrfe._warnings import warn

_ERROR_RATES = {"fwe": familywise_pvalues, "fdr": false_discovery_pvalues}


class KolmogorovFilter(ColumnSelector, VersionedEstimator):
    """Keep the columns that are most related to y, each judged on its own.

    The filter keeps a given number of columns, or all the columns that are significant
    at a given error rate. It ranks them by the fused Kolmogorov statistic, which it
    calibrates for ties and for the sizes of the classes or slices of y. A rare value or
    a small class is then neither overlooked nor mistaken for a signal. Ties between
    columns are broken by the mean distance between slices, and then by a seeded draw.

    Parameters
    ----------
    k : int or {"auto", "fwe", "fdr"}, default="auto"
        How many columns to keep.

        - An int keeps that many, or all the columns if there are fewer.
        - "auto" keeps ceil(n / ln n), or all that vary if those are fewer.
        - "fwe" keeps those that are significant at the family-wise error rate `alpha`,
          which is the chance of keeping any column that is independent of y.
        - "fdr" keeps those that are significant at the false discovery rate `alpha`,
          which is the expected share of such columns among those kept.

        The last two may keep no column. They score X against 199 permutations of y, or
        10 / `alpha` - 1 if that is more, and take up to that many times as long.
        Unequal weights double the time.
    alpha : float, default=0.05
        The error rate for "fwe" and "fdr". It must be at least 0.0001 and below 1.
    task : {"auto", "regression", "classification", "survival"}, default="auto"
        How to read y. With "auto", text, booleans and categories are classes, fractions
        mean regression, and whole numbers are judged by their values.
    n_slices : int or sequence of int, default=None
        The numbers of slices into which a numeric y is cut. None means 3, ...,
        ceil(ln n). Classes always have one slicing, with a slice for each class.
    random_state : int, RandomState or Generator, default=None
        The seed for the tie-breaks and the permutations. The scores do not depend on
        it.
    n_jobs : int, default=None
        The number of threads. None means one, and -1 means all cores.
    feature_names : sequence of length p, optional
        A name for each column of an X that has no names, such as a sparse matrix.
    missing_values : number, str or list of them, default=np.nan
        The codes that stand for a missing value in X, such as -127 in int8 genotypes.
        NaN is always missing. X is not copied to replace the codes.
    feature_groups : array-like of shape (p,) or dict, optional
        Groups of columns that are selected whole, such as the bands of a spectrum. Pass
        a label for each column, or a dict from each label to the names or positions of
        its columns. The groups of a dict may overlap. A column that has the label None,
        or is in no group, forms a group of its own. Each group is ranked by the joint
        evidence of its members. `k` then counts groups, and the error rates are over
        groups. The argument `groups` of `fit` is about rows, and is unrelated.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features_in_,)
        The statistic of each column, as `fused_kolmogorov` gives it, with one
        exception. A class of one or two rows would give nearly every column a high
        score, so such classes are left out, or pooled if only one other class remains.
    pvalues_ : ndarray of shape (n_features_in_,) or None
        For "fwe" and "fdr", permutation p-values that are adjusted for all the columns.
        Each is the least `alpha` at which its column would be kept. With
        `feature_groups`, a column has the p-value of its best group. For any other `k`
        the attribute is None.
    support_ : ndarray of bool of shape (n_features_in_,)
        True for each column that is kept.
    selected_groups_ : ndarray of object
        The labels of the selected groups, in the order of `feature_groups`. Any
        selected columns that are in no group follow under their names.
    task_ : {"regression", "classification", "survival"}
        How y was read.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns, if all the names were text.

    See Also
    --------
    fused_kolmogorov : Computes the statistic alone.
    FKRFE : Goes on from this screen to a small set of columns that predicts y.

    Examples
    --------
    >>> import numpy as np
    >>> from fkrfe import KolmogorovFilter
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 500))
    >>> y = np.exp(X[:, 7] - X[:, 300])
    >>> KolmogorovFilter(random_state=0).fit_transform(X, y).shape
    (200, 38)
    >>> KolmogorovFilter("fwe", random_state=0).fit(X, y).get_support(indices=True)
    array([  7, 300])
    """

    def __init__(
        self,
        k: int | str = "auto",
        *,
        alpha: float = 0.05,
        task: str = "auto",
        n_slices: NSlices = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        feature_names: Any = None,
        missing_values: Any = np.nan,
        feature_groups: Any = None,
    ) -> None:
        self.k = k
        self.alpha = alpha
        self.task = task
        self.n_slices = n_slices
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.feature_names = feature_names
        self.missing_values = missing_values
        self.feature_groups = feature_groups

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        *,
        covariates: Any = None,
    ) -> Self:
        """Score the columns of X against y, and choose which to keep.

        Parameters
        ----------
        X : array-like, frame, sparse matrix or Dask array of shape (n, p)
            The columns to choose from, in any form that `FKRFE` takes.
        y : array-like of shape (n,) or (n, k)
            The response: numbers, class labels, several outputs or survival times, as
            for `FKRFE`.
        sample_weight : array-like of shape (n,), default=None
            The relative weights of the rows, both in cutting y into slices and within
            each slice. A weight of zero leaves the row out. Weights that depend only on
            the class change nothing.
        groups : array-like of shape (n,), default=None
            The subject of each row, which "fwe" and "fdr" need if several rows come
            from one subject. y is then permuted within the subjects, or between them if
            y or the column hardly varies within a subject.
        covariates : array-like or frame of shape (n, c), or list of str, default=None
            The variables to adjust for. Columns are then scored for what they add to
            the mean of y, and y is permuted among rows with similar covariates. A list
            of str names columns of X, which are always kept, and count towards an int
            `k`.

        Returns
        -------
        self : KolmogorovFilter
            The fitted filter.
        """
        self._check_parameters()
        rng = generator(self.random_state)
        with self._fitting(), Threads(self.n_jobs) as threads, one_blas_thread:
            data = read_training(
                X,
                y,
                self.task,
                sample_weight,
                groups,
                estimator=self,
                covariates=covariates,
                is_screened_once=self.k not in _ERROR_RATES,
            )
            has_size = not isinstance(self.k, str)
            size = int(self.k) if has_size else paper_size(len(data.rows))
            feature_groups = read_groups(self.feature_groups, data.columns)
            found, by_group = self._screen(data, feature_groups, size, rng, threads)
            pvalues = None
            if self.k in _ERROR_RATES:
                kept, pvalues = self._test(
                    data, found.priorities, by_group, rng, threads
                )
            else:
                kept = found.best if has_size else found.varying
            named = feature_groups.holding(data.named_covariates)
            kept = kept[~np.isin(kept, named)]
            if has_size:
                kept = kept[: _room(size, len(named))]
            _warn_of_doubts(data, feature_groups, found, kept)

            self._plain_groups = groups_as_plain(feature_groups)
            self._kept, self._kept_groups = feature_groups.union(named), named
            self._selected_groups = np.union1d(named, kept)
            self._has_covariates = data.response.design.covariates is not None
            self._best_first = join(named, kept, _runners_up(found, len(kept)))
            evidence = found.scores if by_group is None else found.priorities
            self._best_evidence = float(np.delete(evidence, named).max(initial=0))
            self.task_ = data.response.task
            self.scores_ = found.scores
            self.pvalues_ = (
                None if pvalues is None else feature_groups.least_by_column(pvalues)
            )
            self.support_ = np.zeros(len(found.scores), bool)
            self.support_[feature_groups.union(self._selected_groups)] = True
        return self

    @property
    def _groups(self) -> Groups:
        return groups_from_plain(self._plain_groups, self.n_features_in_)

    def _screen(
        self,
        data: Training,
        groups: Groups,
        size: int,
        rng: np.random.Generator,
        threads: Threads,
    ) -> tuple[Screen, GroupRanker | None]:
        """Return the screen, and what ranked any groups of `feature_groups` in it."""
        columns, response = data.columns, data.response
        how = response, self.n_slices, size, rng, threads
        if (null := GroupNull.of(columns, groups, response, rng)) is None:
            return screen(columns, *how), None
        ranker = null.against(columns, response, self.n_slices, threads)
        return screen_groups(columns, ranker, *how), ranker

    def _test(
        self,
        data: Training,
        priorities: Floats,
        by_group: GroupRanker | None,
        rng: np.random.Generator,
        threads: Threads,
    ) -> tuple[Indices, Floats]:
        """Return the significant groups, the best first, and all the p-values."""
        pvalues, least = permutation_test(
            data.columns,
            data.response,
            self.n_slices,
            priorities,
            _ERROR_RATES[str(self.k)],
            self.alpha,
            rng,
            threads,
            by_group,
        )
        significant = np.flatnonzero(pvalues <= self.alpha)
        if not len(significant) and least > self.alpha:
            _warn_of_no_power(data, least)
        return largest_first(significant, priorities), pvalues

    def _at_sizes(self, sizes: list[int], *given: Any) -> Iterator[Self]:
        """Yield a filter for each size that is within reach. It needs no data."""
        groups = self._groups
        for size in sizes:
            if size <= len(self._best_first):
                best = groups.union(self._best_first[:size])
                other = copy(self)
                other.support_ = np.isin(np.arange(self.n_features_in_), best)
                yield other

    def _check_parameters(self) -> None:
        check("k", self.k, "auto", *_ERROR_RATES, least=1)
        check_n_slices(self.n_slices)
        if not isinstance(self.alpha, Real) or not LEAST_ALPHA <= self.alpha < 1:
            raise ValueError(
                f"alpha must be a float of at least {LEAST_ALPHA} and below 1; "
                f"got {self.alpha!r}."
            )

    def _upgrade(self, version: int) -> None:
        if version < 3:
            self.feature_names = None
            self.missing_values = np.nan
        if version < 3 and hasattr(self, "support_"):
            self._kept = np.empty(0, np.intp)
            self._has_covariates = False
        if version < 4:
            self.feature_groups = None
        if version < 4 and hasattr(self, "support_"):
            self._plain_groups, self._kept_groups = None, self._kept
            self._selected_groups = np.flatnonzero(self.support_)

    def _check_state(self) -> None:
        if self.support_.dtype != bool:
            raise ValueError("support_ is not an array of booleans.")
        for name in ("support_", "scores_", "pvalues_"):
            values = getattr(self, name)
            if values is not None and values.shape != (self.n_features_in_,):
                raise ValueError(f"{name} does not have one entry for each column.")
        selected = np.sort(self._groups.union(self._selected_groups))
        if not np.array_equal(selected, np.flatnonzero(self.support_)):
            raise ValueError("support_ does not match the selected groups.")


def _runners_up(found: Screen, n_kept: int) -> Indices:
    """List the best groups well past the kept ones, for `assess`'s curve of sizes."""
    best = highest(found.priorities, 2 * n_kept + 20, seed=0)
    return largest_first(best, found.priorities)


def _room(k: int, n_named: int) -> int:
    """Count the places that the named covariates leave."""
    if k < n_named:
        raise ValueError(
            f"k is {k}, but it counts the {n_named} named covariates too. Ask for more."
        )
    return k - n_named


def _warn_of_no_power(data: Training, least: float) -> None:
    units = "rows" if data.response.design.groups is None else "groups"
    warn(
        f"No column could have passed: with {data.response.design.n_units} {units} and "
        f"{data.columns.n_columns:,} columns, even a copy of y would get p = "
        f"{least:.2g}. Add {units}, test fewer columns, or raise alpha."
    )


def _warn_of_doubts(
    data: Training, groups: Groups, found: Screen, kept: Indices
) -> None:
    """Check the best columns, unless reading them again could take a pass over X."""
    constants = np.intersect1d(kept, found.best[found.n_varying :])
    constants, kept = groups.union(constants), groups.union(kept)
    warn_of_constants(data, constants, len(kept))
    if not data.columns.is_lazy:
        best = groups.union(highest(found.priorities, N_COLUMNS, seed=0))[:N_COLUMNS]
        best = np.setdiff1d(np.union1d(best, kept[:N_COLUMNS]), constants)
        table = data.columns.take(best)
        warn_of_dependence(data, table)
        chosen = np.flatnonzero(np.isin(best, kept))
        warn_of_slips(data, best[chosen], table.take(chosen))
