"""FKRFE, the selector."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from fkrfe._columns.fitted import open_fitted
from fkrfe._columns.groups import Groups
from fkrfe._columns.names import pass_names
from fkrfe._columns.new_rows import note_seen
from fkrfe._compat import upgrade_selector
from fkrfe._data import Indices, Table
from fkrfe._estimators import configure
from fkrfe._estimators.final import FinalModels, with_parts
from fkrfe._estimators.formula import tabulate_formula
from fkrfe._estimators.linear import fit_linear
from fkrfe._estimators.predict import SelectedPredictor
from fkrfe._estimators.state import VersionedEstimator
from fkrfe._outcomes.slices import NSlices
from fkrfe._parameters import RandomState, generator
from fkrfe._progress import Progress, muted
from fkrfe._reports.directions import describe_columns
from fkrfe._reports.substitutes import find_substitutes
from fkrfe._reports.summary import (
    served_outputs,
    summarize,
    tabulate_pairs,
    tabulate_path,
    tabulate_sets,
)
from fkrfe._selection.findings import Verdict
from fkrfe._selection.problem import BY_LOSS, Config, Problem, screen_first
from fkrfe._selection.select import Selection, make_stages, select
from fkrfe._threads import Threads, one_blas_thread
from fkrfe._tuning import DEFAULT_TUNING
from fkrfe._validation import Training, read_training
from fkrfe._validation.diagnostics import (
    warn_of_dependence,
    warn_of_slips,
    warn_of_small_sample,
)
from fkrfe._validation.training import fingerprint
from fkrfe._warnings import warn, warn_once


class FKRFE(SelectedPredictor, VersionedEstimator):
    """Select a small set of columns that predicts y, and fit a model on them.

    A fused Kolmogorov filter keeps the columns whose distribution changes most with y,
    and random forests drop the least important of them step by step. A Bayesian
    regression, the reference model, then decides which columns have effects of their
    own, and whether many others share a weak signal. The selection is a small set that
    predicts almost as well as that model.

    The reference model is fkrfe's extension. `FKRFE.paper` gives the published
    algorithm, which has only the filter and the forests.

    Parameters
    ----------
    n_features_to_select : "auto", "min", "1se" or int, default="auto"
        How many columns to select.

        - "auto" selects the columns that have effects. If many columns share the
          signal, it selects a panel that predicts almost as well as all of them.
        - An int selects that many of those columns, or all of them and then the
          runners-up. A small class gets a marker, if it has one.
        - "min" selects the set whose forest has the least out-of-bag loss.
        - "1se" selects the smallest set within one standard error of that loss.

        At least one column is selected, even from noise. Use `assess` to test for a
        signal.
    task : "auto", "regression", "classification" or "survival", default="auto"
        How to read y. "auto" decides from y, or from the kind of `estimator`, and
        recognises survival times only in a structured array. Set the task in
        cross-validation, because scikit-learn stratifies the folds only for a selector
        that is known to be a classifier before `fit`.
    screen_size : "auto", "paper" or int, default="auto"
        The number of columns that the first screen passes to the forests. "paper" is
        ceil(n / ln n), and "auto" is up to four times as many. Any value but "auto"
        also limits the size of a panel.
    n_slices : int, sequence of int or None, default=None
        The numbers of slices into which the filter cuts a numeric y. None means 3, ...,
        ceil(ln n).
    n_estimators : "auto" or int, default="auto"
        The number of trees in each forest. An int gives Breiman's standard forests with
        that many trees. "auto" adapts the number of trees, the columns tried at a node
        and the size of the leaves to the data and to the stage of the search. With an
        `estimator`, "auto" keeps that forest's own number of trees.
    step : "auto", int or float, default="auto"
        How many columns the forests drop at each step. A float is a share of the
        columns that are left. "auto" drops many at first, and fewer as the set shrinks.
    target : "auto", "rank" or "raw", default="auto"
        The scale of y on which columns are chosen. "raw" is y itself, with the squared
        error or the misclassification rate as the loss. "rank" is the ranks of y scaled
        to (0, 1), or for classes the Brier loss. "auto" is like "rank", but takes a
        numeric y itself if the reference model predicts y better than its ranks. It
        then scales y to the variance of the ranks.
    n_rescreens : "auto" or int, default="auto"
        The number of further screens. Each one scores the columns against the residuals
        of the best set so far, to find columns that the first screen missed. "auto"
        goes on as long as new columns turn up, and then looks for columns that change
        only the spread of y.
    keep : list of str or int, optional
        The names or positions of columns that are always selected. The other columns
        are chosen for what they add to these.
    class_weight : dict, "balanced" or None, default=None
        A dict from each label to a factor on the weights of that class's rows.
        "balanced" gives every class the same total weight.
    estimator : forest, optional
        An unfitted forest that selects and predicts in place of the default models. It
        can be one of fkrfe's forests, or scikit-learn's ``RandomForest*`` or
        ``ExtraTrees*`` with ``bootstrap=True``.
    random_state : int, RandomState, Generator or None, default=None
        The seed. An int gives the same result at every call, and at any `n_jobs`.
    n_jobs : int or None, default=None
        The number of threads. None means one, and -1 means all cores.
    verbose : int, default=0
        1 shows a progress bar, and says which pairs of columns are scanned. The same
        events always go to the logger "fkrfe", at the level INFO.
    learner : "auto" or "forest", default="auto"
        With "forest", forests alone select the columns and make the predictions. "auto"
        adds the reference model, unless `n_features_to_select` is "min" or "1se", or an
        `estimator` is given.
    interactions : "auto", True or False, default="auto"
        Whether to look for pairs of columns that matter only together. True scans all
        the pairs of up to 500,000 columns. "auto" scans all the pairs of up to 23,000
        columns with 256 rows, or of 11,700 columns with 1,000 rows, and of fewer if
        there are several outputs or over two classes. Beyond that, it pairs the best
        screened columns with all the others. If forests select alone, "auto" scans
        nothing.
    feature_names : sequence of length p, optional
        A name for each column of an X that has no names, such as a sparse matrix.
    missing_values : number, str or list of them, default=np.nan
        The codes that stand for a missing value in X, such as -127 in int8 genotypes.
        NaN is always missing. X is not copied to replace the codes.
    model : "auto" or "linear", default="auto"
        The model that predicts. "auto" is a flexible model. "linear" is a linear,
        logistic, multinomial or Cox regression on the selected columns and the
        covariates, whose formula `coefficients` returns. Its coefficients are shrunk to
        allow for the selection. The selected columns are the same for both.
    feature_groups : array-like of shape (p,) or dict, optional
        Groups of columns that are selected whole, such as the bands of a spectrum. Pass
        a label for each column, or a dict from each label to the names or positions of
        its columns. The groups of a dict may overlap. A column that has the label None,
        or is in no group, forms a group of its own. `n_features_to_select`,
        `screen_size` and `step` then count groups, and `keep` keeps every group that
        holds a kept column. The argument `groups` of `fit` is about rows, and is
        unrelated.

    Attributes
    ----------
    support_ : ndarray of shape (p,)
        True for each selected column.
    ranking_ : ndarray of shape (p,)
        The rank of each column. It is 1 for the selected columns, and higher the sooner
        a column was dropped. The columns that were in no set share the last rank.
    n_features_ : int
        The number of selected columns.
    selected_groups_ : ndarray of object
        The labels of the selected groups, in the order of `feature_groups`. Any
        selected columns that are in no group follow under their names.
    scores_ : ndarray of shape (p,)
        The fused Kolmogorov statistic of each column, from the first screen.
    screened_ : ndarray of int
        The positions of the columns that were in any set of `path_`.
    path_ : dict
        A table with a row for each set that was tried, which `pandas.DataFrame`
        accepts. Its keys are:

        - ``learner``: "forest" for a step of the forests' elimination, "additive" for
          effects in the reference model, or "kernel" for a panel.
        - ``round``: the round of the search.
        - ``n_features``, ``features`` and ``importances``: the number of columns in the
          set, their positions in X, and their importances.
        - ``criterion``: -2 times the log odds of the set against no signal, so that
          lower is better.
        - ``oob_loss``: the learner's loss on left-out rows. It is optimistic, because
          the same rows chose the columns, and is no estimate of the error.
        - ``oob_loss_se``: the standard error of the difference between that loss and
          the forests' least loss.
        - ``n_groups`` and ``groups``: with `feature_groups`, the number and the labels
          of the groups. Each column then has its group's importance.
    signal_ : {"none", "sparse", "dense"} or None
        The kind of signal that the reference model found. "sparse" means that some
        columns have effects of their own, and that the others add little. "dense" means
        that many columns share the signal, so that the selection is one good panel
        among many. "none" means that no model beat chance. This verdict is not a test.
        It is None if forests select alone.
    credible_sets_ : dict of ndarray
        A table with a row for each member of each credible set. A credible set is the
        smallest set of columns that holds one effect with probability 0.95. ``lead`` is
        the position in X of the set's selected column. ``column`` and ``name`` identify
        the member, and ``probability`` is the probability that it holds the effect. A
        set is left out if two of its members correlate by less than 0.5. The table can
        be empty, and always is if forests select alone.
    interactions_ : dict of ndarray
        A table of the selected pairs of columns, with the best first. ``first`` and
        ``second`` are their positions in X, and ``first_name`` and ``second_name``
        their names. ``score`` and ``p_value`` are as in `screen_pairs`.
    task_ : str
        How y was read: "regression", "classification" or "survival". Several outputs
        count as regression.
    estimator_ : forest
        A forest that is fitted on the selected columns and the untransformed y, or for
        survival on the martingale residuals. For several outputs it holds one forest
        for each, in ``estimators_``.
    model_ : model
        The model that `predict` uses, whose input is the selected columns. By default
        it blends linear effects, Gaussian processes and a forest, and it holds up to
        400 training rows of those columns. With ``model="linear"`` it is the formula,
        and holds no training rows. If forests select alone it is `estimator_`, or a
        wrapper that handles the `missing_values` for that forest. If `fit` was given
        values of covariates, the model takes ``covariates=`` too.
    classes_ : ndarray of shape (n_classes,)
        The sorted labels, if the task is classification.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of shape (p,)
        The names of those columns, if all the names were text.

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

    # The ablation and the tests override these two in a subclass.
    _tuning = DEFAULT_TUNING
    _stages = staticmethod(make_stages)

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
        model: str = "auto",
        feature_groups: Any = None,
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
        self.model = model
        self.feature_groups = feature_groups

    @classmethod
    def paper(cls, **overrides: Any) -> Self:
        """Return an unfitted selector with the settings of the published algorithm.

        That algorithm screens ceil(n / ln n) columns once, and drops one column at each
        step with forests of 500 trees. It selects the set with the least out-of-bag
        loss, and a forest makes the predictions.

        Parameters
        ----------
        **overrides
            Any parameters of `FKRFE`, which replace the published settings. The paper's
            experiments use ``n_slices=(3, 4)``.

        Returns
        -------
        selector : FKRFE
            The unfitted selector.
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
            The columns to choose from. They may hold numbers or categories, with or
            without missing values. X may also be an AnnData, or an xarray, HDF5 or Zarr
            array.
        y : array-like of shape (n,) or (n, k)
            The response: numbers, class labels, k numeric outputs, or survival times.
            If the classes have an order, it is used. Survival times are a structured
            array of a boolean event and a time, or those two columns with
            ``task="survival"``.
        sample_weight : array-like of shape (n,), optional
            The relative weights of the rows. A weight of zero leaves the row out.
        groups : array-like of shape (n,), optional
            The subject of each row, if several rows come from one subject. Subjects
            then stay whole when rows are resampled. This adjusts for nothing, so pass a
            batch or a matched pair as `covariates`.
        covariates : array-like or frame of shape (n, c), or list of str, optional
            The variables to adjust for, so that columns are chosen for what they add to
            them. They may be numbers or categories, with or without missing values. A
            list of str names columns of X, which are then always selected. Covariates
            that are given as values are not returned by `transform`, and must be passed
            again to predict.

        Returns
        -------
        self : FKRFE
            The fitted selector.
        """
        given = X, y, sample_weight, groups, covariates
        with self._read_and_screen(*given) as (data, problem):
            warn_of_small_sample(data)
            warn_of_dependence(data, problem.table)
            selection = self._select(problem)
            screened = problem.groups.union(problem.screened)
            # By this digest, `reselect` knows the same data again.
            self._fingerprint = fingerprint(data.response, screened, problem.table)
            problem.progress.begin("final model", len(selection.selected))
            return self._fit_final(selection, problem.config, data, problem.threads)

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
        """Return a new selector with another number of columns, without a new search.

        For "auto" and for an int, the result equals that of a new fit, although as a
        rule only the final models are fitted again. "min" and "1se" choose among the
        sets that the forests have already tried. This selector is not changed.

        Parameters
        ----------
        X, y, sample_weight, groups, covariates
            The same data as were given to `fit`. If anything but X differs, or any
            column that passed the first screen, there is a warning and a whole new fit.
        n_features_to_select : "auto", "min", "1se" or int
            The new size, or the rule that chooses it. An int cannot exceed the size of
            the largest set in `path_`.

        Returns
        -------
        selector : FKRFE
            A new fitted selector.
        """
        check_is_fitted(self)
        open_fitted(self, X)
        new = deepcopy(self).set_params(n_features_to_select=n_features_to_select)
        config = new._config()
        with warn_once(), Threads(self.n_jobs) as threads, one_blas_thread:
            data = new._read(
                config, X, y, sample_weight, groups, covariates, self.task_
            )
            configure.find_kept(config, data, self._groups)
            if config.size > (widest := self._selection.record["n_features"].max()):
                raise ValueError(
                    f"The widest set on the path has {widest} {self._groups.noun}s. To "
                    f"select {n_features_to_select}, fit again with that "
                    "n_features_to_select."
                )
            if not self._was_fitted_on(data):
                warn(
                    "X, y, sample_weight, groups or covariates are not the same as at "
                    "fit, so reselect fits anew. Pass it all that fit was given."
                )
            elif config.rule in BY_LOSS or self._selection.has_path_of(
                config, data.columns.n_rows
            ):
                return new._fit_final(
                    new._selection.by(config.rule), config, data, threads
                )
            return new.fit(X, y, sample_weight, groups, covariates=covariates)

    @property
    def interactions_(self) -> dict[str, NDArray[Any]]:
        """The table of the selected pairs."""
        check_is_fitted(self)
        return tabulate_pairs(self, self._selection.selected_products)

    @property
    def credible_sets_(self) -> dict[str, NDArray[Any]]:
        """The table of the columns that could hold each selected effect."""
        check_is_fitted(self)
        return tabulate_sets(
            self, self._selection.selected_sets if self.signal_ else []
        )

    def summary(self) -> dict[str, NDArray[Any]]:
        """Describe the screened columns in a table, with the selected ones first.

        With `feature_groups`, each row is a group. ``group`` is its label,
        ``n_columns`` is its size, and ``importance`` and ``rank`` are the group's. The
        other keys describe its leading column, which is the member with the highest
        score among those that have effects, or else among all its members.

        Returns
        -------
        table : dict of ndarray
            A table that you can print, or pass to `pandas.DataFrame`. Its keys are:

            - ``name`` and ``column``: the column's name, and its position in X.
            - ``filter_score``: the filter's score of the column on its own.
            - ``importance``: what the column adds within the selected set. For a column
              outside that set, it is from the nearest set that held it.
            - ``rank``: 1 for a selected column, and otherwise as in `ranking_`.
            - ``outputs``: if y has several outputs, those that a selected column helps
              to predict.
            - ``credible_set``: if there are credible sets, the first members of the set
              that the column leads.
            - ``direction``: "up" if y rises with the column, given any covariates, and
              "down" if y falls. "mixed" is an effect that turns, no clear trend, or
              levels without an order. With two classes, "up" is towards the second in
              their declared or sorted order. With more it is towards the class under
              ``marks``, or the later classes if they have an order. For survival it is
              more risk. A selected column that shows nothing on its own is judged
              beside the other selected columns.
            - ``marks``: for classes, the class that the column sets apart most. Of two
              classes, it is the one in which the column is higher.
            - ``higher_in``: for classes, the class in which the column is highest, or
              "" if no class clearly is.
            - ``missing``: the share of the column's values that are missing.
        """
        check_is_fitted(self)
        return summarize(self)

    def coefficients(self) -> dict[str, NDArray[Any]]:
        """Return the formula of ``model="linear"``, in the units of the data.

        Multiply each term by its coefficient, and add the products. The sum is the
        prediction of a number, the log odds of the second of two classes, or the log
        hazard ratio to the average training row. With more than two classes there is a
        sum for each, and the probabilities are the softmax of those sums.

        The table has no p-values, because the usual ones are wrong for columns that the
        same rows chose.

        Returns
        -------
        table : dict of ndarray
            A table that you can print, or pass to `pandas.DataFrame`. Its keys are:

            - ``term``: "intercept", the name of a column or a covariate, an indicator
              such as "site=Lima" or "dose >= 2.5" whose value is 1 or 0, or a product
              of two terms such as "age * (site=Lima)".
            - ``coefficient``: the term's coefficient. It is 0 for a column that was
              selected only to fill a fixed size.
            - ``output``: the class or the output, if there are several sums.
            - ``fill``: the value to use for the term if its column is missing or
              infinite, or holds a level that `fit` did not see. A product multiplies
              its two factors after they have been filled.
        """
        check_is_fitted(self)
        return tabulate_formula(self)

    def substitutes(self, X: Any) -> dict[str, dict[str, float]]:
        """Find the unselected columns that are nearly the same as a selected one.

        A substitute has an absolute rank correlation of at least 0.85 with a selected
        column, in the rows where both are known. That correlation must also be more
        than chance would give among so many columns. Each substitute is listed under
        the selected column that it resembles most. An unordered category matches only
        its exact copies, whatever their levels are called. y plays no part.

        Parameters
        ----------
        X : array-like, frame, sparse matrix or Dask array of shape (n, p)
            Rows with the same columns as in `fit`.

        Returns
        -------
        substitutes : dict of dict
            ``substitutes[selected][other]`` is the correlation of the two columns with
            those names. The closest substitutes come first.
        """
        return find_substitutes(self, X)

    @property
    def _groups(self) -> Groups:
        return self._selection.groups

    @property
    def _kept_groups(self) -> Indices:
        return self._selection.kept_groups

    @property
    def _selected_groups(self) -> Indices:  # type: ignore[override]
        return self._selection.selected_groups

    def _config(self) -> Config:
        return configure.make_config(self.get_params(deep=False), self._tuning)

    def _read(
        self,
        config: Config,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        covariates: Any,
        task: str,
    ) -> Training:
        """Validate the data, and note the columns of X."""
        data = read_training(
            X,
            y,
            task,
            sample_weight,
            groups,
            config.class_weight,
            estimator=self,
            least_class=1 if config.is_published else config.tuning.few_class_rows,
            covariates=covariates,
        )
        # The published algorithm and a user's forest ignore any order of the classes.
        # The reports still use it.
        is_ours = not config.is_published and config.estimator is None
        if not (is_ours and config.tuning.uses_order):
            return replace(
                data, response=data.response.unordered, as_given=data.response
            )
        return data

    @contextmanager
    def _read_and_screen(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, covariates: Any
    ) -> Iterator[tuple[Training, Problem]]:
        """Validate the data and run the first screen, with the threads of one fit."""
        config, rng = self._config(), generator(self.random_state)
        kind = configure.given_task(self.estimator, self.task, y)
        with (
            self._fitting(),
            Progress("FKRFE", self.verbose) as progress,
            Threads(self.n_jobs, progress.tick) as threads,
            one_blas_thread,
        ):
            data = self._read(config, X, y, sample_weight, groups, covariates, kind)
            self._seed = int(rng.integers(2**31))
            setup = configure.make_setup(
                config, data, self._seed, rng, threads, progress
            )
            progress.expect(len(self._stages(config)) + 2)  # with the screen and model
            yield data, screen_first(setup)

    def _select(self, problem: Problem) -> Selection:
        return select(problem, self._stages(problem.config))

    def _fit_final(
        self, selection: Selection, config: Config, data: Training, threads: Threads
    ) -> Self:
        """Fit the final models, and set the attributes."""
        is_searched = len(selection.selected) > len(selection.keep)
        if self.model == "linear" and selection.verdict is None and is_searched:
            selection = replace(selection, verdict=self._verdict(data, threads))
        table = self._fit_models(selection, config, data, threads)
        selected, self.task_ = selection.selected, data.response.task
        found = np.flatnonzero(~np.isin(selected, selection.keep))
        warn_of_slips(data, selected[found], table.take(found))  # such as a copy of y
        self._selection, self._kept = selection, selection.keep
        verdict = None if config.forests_alone else selection.verdict
        self.signal_ = None if verdict is None else verdict.signal
        self.scores_, self.ranking_ = selection.scores, selection.ranking
        self.path_ = tabulate_path(self)
        self.screened_ = np.unique(np.concatenate(self.path_["features"]))
        # For `summary`: the outputs that each column predicts, and its direction.
        self._served = served_outputs(data.response, table, self._seed, threads)
        self._profile = describe_columns(
            data.columns, self.screened_, selected, data.as_given or data.response
        )
        self._has_covariates = data.response.design.covariates is not None
        self._named_covariates = data.named_covariates
        return self

    def _verdict(self, data: Training, threads: Threads) -> Verdict | None:
        """Run the reference model after forests alone, to shrink a formula by it."""
        default = FKRFE(keep=self.keep, feature_groups=self.feature_groups)
        default.interactions, default._tuning = self._config().scans_pairs, self._tuning
        config, seed = default._config(), self._seed
        with muted(), Progress("FKRFE", 0) as silent:
            rng = np.random.default_rng(seed)
            setup = configure.make_setup(config, data, seed, rng, threads, silent)
            return self._select(screen_first(setup)).verdict

    def _fit_models(
        self, selection: Selection, config: Config, data: Training, threads: Threads
    ) -> Table:
        """Give the selector all that it needs to predict, and return its columns."""
        levels, selected = data.columns.levels, selection.selected
        table = data.columns.take(selected)
        models = FinalModels(config, data, selection, self._seed, threads)
        self._levels = {j: levels[j] for j in selected.tolist() if j in levels}
        if self.model == "linear":
            self.model_ = fit_linear(data, selection, table)
            self.estimator_ = models.fit_estimator(table, self.model_._levels)
        else:
            self.estimator_, self.model_ = models.fit(table)
        self._seen = note_seen(table)  # The columns' ranges, to warn of new rows.
        for model in with_parts(self.estimator_, self.model_):
            pass_names(self, selected, model)
        self._covariates_seen = None
        if self.model == "linear":
            # The model is for sharing, and quantiles are values of training rows. So
            # only the selector keeps those, and compares new rows with them.
            self.model_._seen = None
            self._covariates_seen = vars(self.model_).pop("_covariates_seen", None)
        self.support_ = np.isin(np.arange(data.columns.n_columns), selected)
        self.n_features_ = len(selected)
        return table

    def _at_sizes(self, sizes: list[int], *given: Any) -> Iterator[Self]:
        """Yield a predictor for each size that the path has, from the data of `fit`."""
        widest = self._selection.record["n_features"].max()
        selections = [self._selection.by(size) for size in sizes if size <= widest]
        return self._with_selections(selections, *given)

    def _with_selections(
        self,
        selections: list[Selection],
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        covariates: Any,
    ) -> Iterator[Self]:
        """Yield a predictor for each of some other selections, from the same data."""
        config = self._config()
        with Threads(self.n_jobs) as threads, one_blas_thread:
            data = copy(self)._read(
                config, X, y, sample_weight, groups, covariates, self.task_
            )
            for selection in selections:
                other = copy(self)
                other._fit_models(selection, config, data, threads)
                yield other

    def _was_fitted_on(self, data: Training) -> bool:
        if not self._fingerprint:  # Format 1 knows only the number of rows.
            rows = getattr(self.estimator_, "_rows", data.rows)
            return len(rows) == len(data.rows)
        screened = self._selection.screened
        table = data.columns.take(screened)
        return self._fingerprint == fingerprint(data.response, screened, table)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_selection" in state:
            state["_selection"] = self._selection.as_plain()
        return state

    def _upgrade(self, version: int) -> None:
        upgrade_selector(state := self.__dict__, version)
        if "_selection" in state:
            self._selection = Selection.from_plain(state["_selection"])

    def _check_state(self) -> None:
        n_columns, path, selection = self.n_features_in_, self.path_, self._selection
        for name in ("support_", "ranking_", "scores_"):
            if getattr(self, name).shape != (n_columns,):
                raise ValueError(f"{name} does not have one entry for each column.")
        for model in self.estimator_, self.model_:
            if not self.support_.sum() == self.n_features_ == model.n_features_in_:
                raise ValueError("A model was not fitted on the selected columns.")
            if hasattr(model, "classes_") != (self.task_ == "classification"):
                raise ValueError("A model does not suit the task.")
        if {*map(len, self._profile.values())} != {len(self.screened_)}:
            raise ValueError("The directions do not match the screened columns.")
        pairs = [pair[:2] for pair in selection.products]
        sets = self.screened_, selection.screened, *selection.markers, *pairs
        members = [own.members for own in selection.credible_sets]
        features = np.concatenate([*sets, *members, *path["features"]])
        if features.min() < 0 or features.max() >= n_columns:
            raise ValueError("The path holds columns that X does not have.")
        groups = np.concatenate(
            [selection.selected_groups, *selection.record["features"]]
        )
        if groups.min() < 0 or groups.max() >= selection.groups.count:
            raise ValueError("The path holds groups that X does not have.")
        if any(len(entries) != len(path["round"]) for entries in path.values()):
            raise ValueError("The entries of the path differ in length.")
        if not {selection.best, selection.step} <= {*range(len(path["round"]))}:
            raise ValueError("The chosen step is not on the path.")
