"""FKRFE, the selector."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy, deepcopy
from itertools import starmap
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from fkrfe._columns.fitted import open_fitted
from fkrfe._data import Table
from fkrfe._estimators import configure, saved_selector
from fkrfe._estimators.final import final_models
from fkrfe._estimators.fingerprint import fingerprint
from fkrfe._estimators.predict import SelectedPredictor
from fkrfe._estimators.state import VersionedEstimator
from fkrfe._learners.products import Product
from fkrfe._outcomes.slices import NSlices
from fkrfe._parameters import RandomState, generator
from fkrfe._progress import Progress
from fkrfe._reports.directions import describe_columns
from fkrfe._reports.outputs import served_outputs
from fkrfe._reports.substitutes import find_substitutes
from fkrfe._reports.summary import summarize, tabulate_pairs
from fkrfe._selection.costs import MODEL
from fkrfe._selection.plan import Plan
from fkrfe._selection.problem import Problem
from fkrfe._selection.select import Selection, select
from fkrfe._selection.size_rules import BY_LOSS
from fkrfe._threads import Threads, one_blas_thread
from fkrfe._validation import Training
from fkrfe._validation.rows import warn_of_dependence, warn_of_small_sample
from fkrfe._validation.slips import warn_of_slips
from fkrfe._warnings import warn, warn_once


class FKRFE(SelectedPredictor, VersionedEstimator):
    """Select columns by a fused Kolmogorov screen and recursive elimination.

    The screen keeps the columns whose distribution changes most with y, and forests
    drop the least important of them step by step. An additive search looks for a few
    smooth effects, and kernel ridge regression for a signal that many columns share.
    One criterion picks among all their sets. `FKRFE.paper` gives the published
    algorithm, which has the forests alone.

    Parameters
    ----------
    n_features_to_select : "auto", "min", "1se" or int, default="auto"
        The size rule. "auto" takes the set with the best criterion, an extended BIC.
        An int takes the best set of at most that size, and fills it up with the
        runners-up; a small class gets a marker, if it has one. "min" takes the forests'
        set with the least out-of-bag loss, and "1se" their smallest within one standard
        error of it. At least one column is selected, even from noise: see `signal_`,
        and `assess` for a test.
    task : "auto", "regression", "classification" or "survival", default="auto"
        "auto" decides from y, or from `estimator`; it takes only a structured array as
        survival. Before `fit`, scikit-learn treats the selector as a classifier, and
        stratifies its folds, only if the task is explicit.
    screen_size : "auto", "paper" or int, default="auto"
        The number of columns that pass the first screen; later ones pass up to half
        as many. "paper" is ceil(n / ln n), and "auto" up to four times that.
    n_slices : int, sequence of int or None, default=None
        The number of slices in each slicing of a numeric y. None means 3, ...,
        ceil(ln n).
    n_estimators : "auto" or int, default="auto"
        An int gives Breiman's forests with that many trees. "auto" adapts trees,
        candidates and leaves to the round and to n, and tunes ``max_features`` of a
        final regression forest. With an `estimator`, "auto" keeps its own number.
    step : "auto", int or float, default="auto"
        How many columns a step drops, or what share of those left. "auto" drops
        many at first, and few where the set is decided.
    target : "auto", "rank" or "raw", default="auto"
        What the learners fit, to choose columns. "raw" is y, judged by squared error
        or misclassification. "rank" and "auto" are the ranks of y scaled to (0, 1), or
        for classes the Brier loss.
    n_rescreens : "auto" or int, default="auto"
        The number of further rounds, each on the best set so far and a screen of
        its residuals. "auto" goes on while they find new columns, at most three
        times, and then looks for columns that move only the spread of y.
    keep : list of str or int, optional
        Columns, by name or position, that are in every set and in the result.
        The others are chosen for what they add.
    class_weight : dict, "balanced" or None, default=None
        A factor on the weights of each class's rows, by label.
    estimator : forest, optional
        An unfitted forest to use: one of ours, or scikit-learn's ``RandomForest*``
        or ``ExtraTrees*`` with ``bootstrap=True``.
    random_state : int, RandomState, Generator or None, default=None
        An int gives the same result at any `n_jobs` and SIMD level.
    n_jobs : int or None, default=None
        The number of threads: None for one, -1 for all cores.
    verbose : int, default=0
        1 shows a progress bar, and says which pairs are scanned. The same events
        always go to the logger "fkrfe", at the level INFO.
    learner : "auto" or "forest", default="auto"
        "forest" judges and predicts by forests alone. "auto" adds the additive and
        kernel learners, unless the rule is "min" or "1se" or there is an `estimator`.
    interactions : "auto", True or False, default="auto"
        Whether to look for pairs of columns that matter only together. True scans all
        pairs, of up to 500,000 columns. "auto" does so up to 23,000 columns at 256 rows
        or 11,700 at 1,000, and beyond that pairs the screened columns with all others.
        Where forests judge alone, "auto" scans nothing. `verbose` tells which was done.
    feature_names : sequence of length p, optional
        Names for the columns of an X that has none, such as a sparse matrix.
    missing_values : number, str or list of them, default=np.nan
        Codes that stand for a missing value in X, such as -127 in int8 genotypes. NaN
        is always missing. X is not copied.

    Attributes
    ----------
    support_ : ndarray of shape (p,)
        True for the selected columns.
    ranking_ : ndarray of shape (p,)
        1 for the selected, then higher the sooner a column was dropped. The columns
        that were in no set share the last rank.
    n_features_ : int
        The number of selected columns.
    scores_ : ndarray of shape (p,)
        The filter's published statistic in the first screen.
    screened_ : ndarray of int
        The positions of the columns that were in any set.
    path_ : dict
        One entry a step under each key, as `pandas.DataFrame` takes it: ``learner``
        ("forest", "additive" or "kernel"), ``round``, ``n_features``, ``criterion``
        (less is better, and 0 is chance), ``oob_loss`` (that learner's left-out loss),
        ``oob_loss_se`` (of the difference from the forests' least), ``features``
        (positions in X) and their ``importances``. The loss is biased low, and no
        estimate of error.
    signal_ : {"none", "sparse", "dense"} or None
        "sparse": a few columns hold the signal, and these are they. "dense": many
        share it, and this is one good panel among others. "none": nothing beat chance.
        It is None where forests judge alone.
    interactions_ : dict of ndarray
        The table of the selected pairs, the best first: ``first`` and ``second``
        (positions in X), ``score`` and ``p_value`` as in `screen_pairs`, and
        ``first_name`` and ``second_name``.
    task_ : str
        "regression", also for several outputs, "classification" or "survival".
    estimator_ : forest
        Fitted on the selected columns and the untransformed y, or for survival its
        martingale residuals. For several outputs it holds one each, in ``estimators_``.
    model_ : model
        What `predict` uses. It takes the selected columns, as `estimator_` does, and
        blends that forest with kernel ridge fits. It holds up to 400 training rows of
        those columns. Where forests judge alone, it is `estimator_`. After a fit with
        covariates beside X, it is a model that takes ``covariates=`` too.
    classes_ : ndarray of shape (n_classes,)
        The sorted labels, for classes.
    n_features_in_ : int
        The number of columns seen at `fit`.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if all were text.

    References
    ----------
    S. Xia and Y. Yang. A model-free feature selection technique of feature screening
    and random forest based recursive feature elimination. arXiv:2302.07449.

    Examples
    --------
    >>> import numpy as np
    >>> from fkrfe import FKRFE
    >>> X = np.random.default_rng(0).normal(size=(100, 2000))
    >>> y = np.exp(X[:, 7] - X[:, 1500])
    >>> FKRFE(random_state=0).fit(X, y).get_support(indices=True).tolist()
    [7, 1500]
    """

    def __init__(
        self,
        n_features_to_select: int | str = "auto",
        *,
        task: str = "auto",
        screen_size: int | str = "auto",
        n_slices: NSlices = None,
        n_estimators: int | str = "auto",
        step: float | str = "auto",
        target: str = "auto",
        n_rescreens: int | str = "auto",
        keep: Any = None,
        class_weight: dict[Any, float] | str | None = None,
        estimator: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        learner: str = "auto",
        interactions: bool | str = "auto",
        feature_names: Any = None,
        missing_values: Any = np.nan,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.task = task
        self.screen_size = screen_size
        self.n_slices = n_slices
        self.n_estimators = n_estimators
        self.step = step
        self.target = target
        self.n_rescreens = n_rescreens
        self.keep = keep
        self.class_weight = class_weight
        self.estimator = estimator
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.learner = learner
        self.interactions = interactions
        self.feature_names = feature_names
        self.missing_values = missing_values

    @classmethod
    def paper(cls, **overrides: Any) -> Self:
        """Return the published algorithm.

        Parameters
        ----------
        **overrides
            Any parameters of `FKRFE`. The paper's experiments use
            ``n_slices=(3, 4)``.

        Returns
        -------
        selector : FKRFE
        """
        published: dict[str, Any] = {
            "n_features_to_select": "min",
            "screen_size": "paper",
            "n_estimators": 500,
            "step": 1,
            "target": "raw",
            "n_rescreens": 0,
            "learner": "forest",
            "interactions": False,
        }
        return cls(**published | overrides)

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        *,
        covariates: Any = None,
    ) -> Self:
        """Select columns of X, and fit a model on them.

        Parameters
        ----------
        X : array-like, frame, sparse matrix or Dask array of shape (n, p)
            Numbers or categories, with or without missing values. It may also be an
            AnnData, or an xarray, HDF5 or Zarr array.
        y : array-like of shape (n,) or (n, k)
            Numbers, or the labels of classes, whose order is used if they have one. Or
            k numeric outputs. Or survival times: a structured array of a boolean event
            and a time, or those two columns with ``task="survival"``.
        sample_weight : array-like of shape (n,), optional
            Relative weights of the rows. A weight of zero leaves the row out.
        groups : array-like of shape (n,), optional
            The subject of each row. The bootstrap then draws whole subjects.
        covariates : array-like or frame of shape (n, c), or list of str, optional
            What to adjust for: numbers or categories, with or without missing values.
            Columns are chosen for what they add to them. Names are of columns of X,
            which are then kept, as by `keep`. Values stay out of `transform`, and are
            needed again to predict.

        Returns
        -------
        self
        """
        with self._problem(X, y, sample_weight, groups, covariates) as (data, problem):
            plan, first = problem.plan, problem.first_table
            warn_of_small_sample(data)
            warn_of_dependence(data, first)
            self._markers = problem.markers
            selection = select(problem, configure.make_stages(plan))
            self._first_screen = np.sort(problem.screened)
            self._fingerprint = fingerprint(data.outcome, problem.screened, first)
            problem.progress.begin(MODEL, plan.size or len(selection.selected))
            return self._adopt(selection, data, plan, problem.threads)

    def reselect(
        self,
        X: Any,
        y: Any,
        n_features_to_select: int | str,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        covariates: Any = None,
    ) -> Self:
        """Return a new selector with another size or rule, from the same path.

        For "auto" and for an int it equals a new fit, and as a rule only the final
        models are fitted again. "min" and "1se" choose among the forests' steps.

        Parameters
        ----------
        X, y, sample_weight, groups, covariates
            As they were given to `fit`. Other data gives a warning, and a new fit.
        n_features_to_select : "auto", "min", "1se" or int
            The new size rule.

        Returns
        -------
        selector : FKRFE
        """
        check_is_fitted(self)
        open_fitted(self, X)
        new = deepcopy(self).set_params(n_features_to_select=n_features_to_select)
        configure.check_parameters(new)
        with warn_once(), Threads(self.n_jobs) as threads, one_blas_thread:
            data = configure.read_data(
                new, X, y, sample_weight, groups, covariates, self.task_
            )
            plan = configure.make_plan(new, data)
            if plan.size > (widest := self.path_["n_features"].max()):
                raise ValueError(
                    f"The widest set on the path has {widest} columns. To select "
                    f"{n_features_to_select}, fit again with that n_features_to_select."
                )
            if not self._was_fitted_on(data):
                warn(
                    "X, y, sample_weight, groups or covariates are not the same as at "
                    "fit, so reselect fits anew. Pass it all that fit was given."
                )
            elif n_features_to_select in BY_LOSS or self._has_path_of(plan, data):
                return new._adopt(new._selection(), data, plan, threads)
            return new.fit(X, y, sample_weight, groups, covariates=covariates)

    @property
    def interactions_(self) -> dict[str, NDArray[Any]]:
        """The table of the selected pairs."""
        check_is_fitted(self)
        return tabulate_pairs(self, self._selection().selected_products)

    def summary(self) -> dict[str, NDArray[Any]]:
        """Tabulate the screened columns, the selected ones first.

        Returns
        -------
        table : dict of ndarray
            It prints as a table, and `pandas.DataFrame` takes it. The keys are:

            - ``name``, ``column`` (the position in X) and ``filter_score``.
            - ``importance``, from the chosen set or, for a column outside it, from the
              nearest set that held it; and ``rank``, which is 1 for the selected.
            - ``outputs``, if there are several: those that a selected column serves.
            - ``direction``: "up" or "down" as y rises, given any covariates. That is
              towards the second of two classes, the marked one of more, or more risk.
              It is "mixed" for an effect that turns, no clear trend, or levels without
              an order. A selected column that shows nothing alone is judged beside the
              others.
            - ``marks``: for classes, the one that the column sets apart most. Of two,
              it is the one in which the column is higher.
            - ``missing``: the share of its values that are missing.
        """
        return summarize(self)

    def substitutes(self, X: Any) -> dict[str, dict[str, float]]:
        """Find the unselected columns that could stand in for each selected one.

        A substitute has a rank correlation of at least 0.85 in size, on the rows where
        both are known, and more than chance would give among so many columns. It is
        listed under the selected column that it resembles most. An unordered category
        is matched only by its exact copies, whatever their levels are called.

        Parameters
        ----------
        X : array-like, frame, sparse matrix or Dask array of shape (n, p)
            Rows with the same columns as at `fit`.

        Returns
        -------
        substitutes : dict of dict
            ``substitutes[selected name][other name]`` is their correlation. The
            closest come first.
        """
        return find_substitutes(self, X)

    @contextmanager
    def _problem(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, covariates: Any
    ) -> Iterator[tuple[Training, Problem]]:
        """Begin a fit. `assess` uses this too, where it needs no model."""
        configure.check_parameters(self)
        rng = generator(self.random_state)
        task = configure.given_task(self, y)
        with (
            self._fitting(),
            Progress("FKRFE", self.verbose) as progress,
            Threads(self.n_jobs, progress.tick) as threads,
            one_blas_thread,
        ):
            data = configure.read_data(
                self, X, y, sample_weight, groups, covariates, task
            )
            self._seed = int(rng.integers(2**31))
            yield data, configure.make_problem(self, data, rng, threads, progress)

    def _was_fitted_on(self, data: Training) -> bool:
        if not self._fingerprint:  # Format 1 knows only the number of rows.
            rows = getattr(self.estimator_, "_rows", data.rows)
            return len(rows) == len(data.rows)
        table = data.columns.take(self._first_screen)
        return self._fingerprint == fingerprint(data.outcome, self._first_screen, table)

    def _has_path_of(self, plan: Plan, data: Training) -> bool:
        was_smooth = (self.path_["learner"] != "forest").any()
        own = configure.make_plan(self, data)
        return (
            plan.visit == own.visit
            and plan.smooth == was_smooth
            and plan.pairs == own.pairs
        )

    def _selection(self) -> Selection:
        best, selected = self._auto_step, self.get_support(indices=True)
        error, products = self._reference_error, starmap(Product, self._products)
        path = self.path_
        return Selection(
            self.scores_, path, best, error, self._step, selected, (*products,)
        )

    def _adopt(
        self, selection: Selection, data: Training, plan: Plan, threads: Threads
    ) -> Self:
        """Apply the size rule, fit the final models, and set the attributes."""
        self._kept, rule = plan.keep, self.n_features_to_select
        selection, table = self._fit_models(selection, rule, data, threads)
        selected, self.task_ = selection.selected, data.outcome.task
        found = np.flatnonzero(~np.isin(selected, plan.keep))
        warn_of_slips(data, selected[found], table.take(found))
        self.signal_ = selection.signal if configure.is_smooth(self) else None
        self._step, self._reference_error = selection.step, selection.reference_error
        self.scores_, self.ranking_ = selection.scores, selection.ranking
        self.path_, self._auto_step = selection.record, selection.best
        self.screened_ = np.unique(np.concatenate(self.path_["features"]))
        self._products = [*map(tuple, selection.products)]
        self._served = served_outputs(data.outcome, table, self._seed, threads)
        self._profile = describe_columns(
            data.columns, self.screened_, selected, data.as_given or data.outcome
        )
        self._has_covariates = data.outcome.covariates is not None
        self._named_covariates = data.named_covariates
        return self

    def _fit_models(
        self, selection: Selection, rule: int | str, data: Training, threads: Threads
    ) -> tuple[Selection, Table]:
        """Choose a set, and give the selector all that it needs to predict."""
        selection = selection.by(rule, len(self._kept), self._markers)
        levels = data.columns.levels
        table = data.columns.take(selected := selection.selected)
        self.estimator_, self.model_ = final_models(
            self, data, selection, table, threads
        )
        self._levels = {j: levels[j] for j in selected.tolist() if j in levels}
        self.support_ = np.isin(np.arange(data.columns.n_columns), selected)
        self.n_features_ = len(selected)
        return selection, table

    def _at_sizes(self, sizes: list[int], *given: Any) -> Iterator[Self]:
        """Yield a predictor for each size that the path has, from the data of `fit`."""
        with Threads(self.n_jobs) as threads, one_blas_thread:
            data = configure.read_data(copy(self), *(*given, self.task_))
            for size in sizes:
                if size <= self.path_["n_features"].max():
                    other = copy(self)
                    other._fit_models(self._selection(), size, data, threads)
                    yield other

    def _upgrade(self, version: int) -> None:
        saved_selector.upgrade(self, version)

    def _check_state(self) -> None:
        saved_selector.check(self)
