"""Repeat a whole selection, to tell how far it can be trusted."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from fkrfe._assessment.calibration import calibration_slope
from fkrfe._assessment.discoveries import q_values
from fkrfe._assessment.held_out import (
    BASELINE,
    CHOSEN,
    HeldOut,
    Sizes,
    hold_out,
    panel_sizes,
)
from fkrfe._assessment.intervals import score_intervals, size_curve
from fkrfe._assessment.methods import Protocol
from fkrfe._assessment.pipelines import Layout, Steps, copy_rows, find_selector
from fkrfe._assessment.refits import Study, Workers, quiet
from fkrfe._assessment.resampling import (
    chance_frequency,
    check_size,
    make_folds,
    make_halves,
    nogueira_index,
    selection_frequency,
)
from fkrfe._assessment.result import Assessment
from fkrfe._assessment.scoring import Scoring
from fkrfe._assessment.significance import CLEAR, permutation_test
from fkrfe._columns.reading import open_columns, unwrap
from fkrfe._columns.values import is_instance, is_number
from fkrfe._data import Floats, Indices
from fkrfe._estimators.configure import given_task
from fkrfe._estimators.scoring import are_unusual
from fkrfe._filter import KolmogorovFilter
from fkrfe._outcomes import Classes, SingleResponse
from fkrfe._parameters import RandomState, check, check_n_jobs, generator
from fkrfe._progress import Progress, muted
from fkrfe._reports.tables import distinct_names
from fkrfe._screening.error_rates import for_joint_test
from fkrfe._selector import FKRFE
from fkrfe._threads import Threads
from fkrfe._validation import Training, read_training
from fkrfe._validation.design import are_names, as_columns
from fkrfe._validation.response import (
    choose_task,
    is_structured,
    read_classes,
    split_columns,
    warn_if_like_survival,
)
from fkrfe._validation.vectors import Vector, read_vector, warn_if_misaligned
from fkrfe._warnings import warn

N_PAIRS = 16  # of halves; with the other defaults, that makes at most 170 fits


def assess(
    selector: FKRFE | KolmogorovFilter | Pipeline,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    groups: Any = None,
    scoring: Any = None,
    n_permutations: int = 99,
    random_state: RandomState = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    sample_weight: Any = None,
    covariates: Any = None,
) -> Assessment:
    """Test for a signal, and measure the accuracy and the stability of a selection.

    Any selector returns columns, even from noise. This function therefore repeats the
    whole selection: on shuffles of y, on the training rows of each fold, and on random
    halves of the rows. With the defaults that takes at most 170 fits, of which 64 are
    on half of the rows.

    Parameters
    ----------
    selector : FKRFE, KolmogorovFilter, or a Pipeline that holds one
        The selector to assess. Only its parameters are used, and it is not changed. A
        filter predicts by a forest on the columns that it keeps. In a pipeline, the
        earlier steps are fitted anew with each selection, and a model at the end makes
        the predictions. The fold scores of a pipeline equal those of scikit-learn's
        `cross_validate`.
    X : array-like, frame, sparse matrix or Dask array of shape (n, p)
        All the columns. Any earlier selection that looked at y biases the results.
    y : array-like of shape (n,) or (n, k)
        The response, as for `FKRFE`. The task is decided once, from all the rows.
    cv : int, splitter or iterable of (train, test), default=5
        The cross-validation. An int gives that many shuffled folds, which are
        stratified by class or by event, and keep each group whole.
    groups : array-like of shape (n,), default=None
        The subject of each row, if several rows come from one subject. The folds and
        the halves keep subjects whole. y is shuffled within the subjects, or between
        them if y or a column hardly varies within a subject.
    scoring : str or callable, default=None
        A scikit-learn scorer, or its name. None means R^2 for numbers, balanced
        accuracy for classes, and Harrell's concordance for survival.
    n_permutations : int, default=99
        The largest number of shuffles of y. The least possible p-value is
        1 / (n_permutations + 1). The test stops early once the p-value is sure to
        exceed 0.1. Pass 0 to skip the test.
    random_state : int, RandomState, Generator or None, default=None
        The seed for the folds, the halves and the shuffles, and for a selector that has
        no seed of its own. An int gives the same result at every call, and at any
        `n_jobs`.
    n_jobs : int, default=None
        The number of fits to run at once, on joblib's active backend. If it is more
        than one, each fit uses a single thread.
    verbose : int, default=0
        1 shows a progress bar. The same events always go to the logger "fkrfe".
    sample_weight : array-like of shape (n,), default=None
        The relative weights of the rows, in the fits and in the scores. A weight of
        zero leaves the row out. Unless the weights depend only on the class, a test
        that finds a signal is run twice: with the weights following y, and with them
        staying with X. Each step of a pipeline that takes weights gets them as they
        were given, unless it declines them by metadata routing.
    covariates : array-like or frame of shape (n, c), or list of str, default=None
        The variables to adjust for, as in `FKRFE.fit`. The test then asks whether X
        adds to them, and the baseline is a model of the covariates alone. A model at
        the end of a pipeline gets the covariates only if they are named columns of X.

    Returns
    -------
    assessment : Assessment
        The results. Print the object for a report in plain words.

    Examples
    --------
    >>> from fkrfe import FKRFE, assess
    >>> from fkrfe.datasets import make_example
    >>> X, y, support = make_example(3, n_features=50, random_state=0)
    >>> result = assess(FKRFE(n_estimators=20), X, y, n_permutations=19, random_state=0)
    >>> result.p_value
    0.05
    >>> bool(result.selection_frequency[support].min() > result.chance_frequency)
    True
    """
    selector, steps = find_selector(selector)
    check("n_permutations", n_permutations, least=0)
    check_n_jobs(n_jobs)
    # Streams of their own keep each part the same, whatever the others draw.
    streams = generator(random_state).spawn(7)
    for_seed, for_folds, for_test, for_halves, for_band, for_score, for_panels = streams
    given, values = Given(X, y, sample_weight, groups, covariates), unwrap(X)[0]
    if steps is not None:  # Otherwise the selector gets them as they are, and warns.
        warn_if_misaligned(**given._asdict())
    workers = Workers(values, n_jobs)
    study, data = read_study(selector, steps, given, for_seed, workers.count > 1)
    scoring = Scoring.of(scoring, data.response.task)
    folds = make_folds(cv, values, groups, study, for_folds)
    halves = make_halves(study.response, N_PAIRS, for_halves)

    with Progress("assess", verbose) as progress:
        progress.begin("fit on all rows")
        first = fit_first(study, data, given)
        fitted, study, layout = first.selector, first.study, first.layout
        with Threads(fitted.n_jobs) as threads:
            tested = for_joint_test(first.data.columns, study.response, threads)
        study = replace(study, response=tested)
        sizes = _sizes(fitted)
        n_panels = len(sizes.selected) + len(sizes.random)
        work = expected_work(fitted, len(folds), n_panels, n_permutations, len(halves))
        begin = follow(progress, workers, work)

        begin("folds")
        held = hold_out(study, folds, sizes, scoring, for_panels, workers)
        curve = size_curve(study, held, sizes.selected, scoring, for_band)
        intervals = score_intervals(study, held, scoring, for_score)
        begin("shuffles")
        test = permutation_test(study, n_permutations, for_test, workers)
        begin("halves")
        frequency = selection_frequency(study, halves, layout, for_halves, workers)
        # One shuffle serves all the halves: a column that fits it by chance does so in
        # many of them, as a noise column does for the true y.
        null = study.shuffled(test.best_shuffle)
        free = np.ones(len(frequency), bool)
        # What is always selected says nothing of the stability.
        free[layout.places[fitted._kept_groups]] = False
        by_chance, n_by_chance = chance_frequency(
            null, len(halves), layout, free, for_halves, workers
        )
        q = _valid_q_values(first)

    protocol = Protocol(
        study=study,
        selector=fitted,
        cv=cv,
        n_folds=len(folds),
        is_pooled=held.scores.shape[1] < len(folds),
        scoring=scoring.name,
        n_draws=intervals.n_draws,
        most_permutations=n_permutations,
        test=test,
        n_halves=len(halves),
        random_state=random_state,
    )
    return Assessment(
        selector=first.whole,
        p_value=test.p_value,
        n_permutations=test.n_run,
        scoring=scoring.name,
        fold_scores=held.scores[CHOSEN],
        baseline_fold_scores=held.scores[BASELINE],
        selection_frequency=frequency,
        chance_frequency=float(by_chance[free].max(initial=0)),
        stability=nogueira_index(frequency[free], len(halves)),
        chance_stability=nogueira_index(by_chance[free], n_by_chance),
        size_curve=curve,
        predictions=_predictions(study, data, held, CHOSEN),
        q_values=q,
        score_interval=intervals.score,
        gain_interval=intervals.gain,
        baseline_predictions=_predictions(study, data, held, BASELINE),
        calibration_slope=_calibration(study, held),
        all_columns_score=held.all_columns_score,
        _methods=protocol.paragraph(),
        _layout=None if steps is None else (layout.names, layout.places),
        _model_lacks_covariates=study.model_lacks_covariates,
    )


def _sizes(fitted: Any) -> Sizes:
    """Choose the sizes of the curve, and those at which to test random panels too.

    A filter is so quick that the curve's models take most of the time. So it gets
    random panels at only every fourth size, and the chosen one.
    """
    n_selected = len(fitted._selected_groups)
    sizes = panel_sizes(len(fitted._kept_groups), n_selected, fitted._groups.count)
    if isinstance(fitted, FKRFE):
        return Sizes(sizes, sizes)
    return Sizes(sizes, sorted({*sizes[::4], n_selected} & {*sizes}))


def _predictions(study: Study, data: Training, held: HeldOut, model: int) -> Floats:
    """Return a model's held-out predictions, for the rows and classes as given."""
    predictions = held.by_row(study, model)
    if not isinstance(study.response, Classes):
        return predictions
    firsts = np.unique(data.response.values, return_index=True)[1]
    return predictions[
        :, study.response.values[firsts]
    ]  # As text, they may sort otherwise.


def _calibration(study: Study, held: HeldOut) -> float | None:
    if not isinstance(response := study.response, Classes):
        return None
    weights = response.design.row_weights[held.rows]
    return calibration_slope(
        response.values[held.rows], held.predictions[CHOSEN], weights
    )


class Given(NamedTuple):
    """The data, as `assess` got them."""

    X: Any
    y: Any
    sample_weight: Any
    groups: Any
    covariates: Any


class FirstFit(NamedTuple):
    """The fit on all the rows."""

    whole: Any  # the selector, or the pipeline that holds it
    selector: Any
    data: Training  # as the selector saw them
    study: Study  # completed by what this fit has learnt of the columns
    layout: Layout
    columns_depend_on_y: bool = False  # whether an earlier step made them from y


def read_study(
    selector: Any,
    steps: Steps | None,
    given: Given,
    rng: np.random.Generator,
    one_thread: bool,
) -> tuple[Study, Training]:
    """Validate the data. In a pipeline, X is left to its first step to judge."""
    X, y, weights, groups, covariates = given
    task = given_task(getattr(selector, "estimator", None), selector.task, y)
    with quiet():
        if steps is None:
            how = {"covariates": covariates, "settings": selector}
            data = read_training(X, y, task, weights, groups, **how)
        else:
            n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
            data = read_training(np.zeros((n_rows, 1)), y, task, weights, groups)
        labels = (
            read_vector("y", y) if isinstance(data.response, SingleResponse) else None
        )
        selector_task = data.response.task
        # Whole numbers may be classes to the selector and numbers to the final model.
        if steps is not None and labels is not None:
            model_task = steps.model_task or selector_task
            data = read_training(np.zeros((n_rows, 1)), y, model_task, weights, groups)
    check_size(data.response)
    # These are for their warnings, if the task is in doubt.
    if labels is not None:
        choose_task(labels.complete(data.rows), task)
    elif data.response.task == "regression":
        warn_if_like_survival(data.response.values, task)

    order = None if labels is None else labels.order
    study = make_study(selector, data, rng, one_thread, order, covariates)
    if data.response.task == "survival":
        study = replace(study, y=_with_given_fields(study.y, y, data.rows))
    else:
        study = replace(study, y_frame=_as_frame(study.y, y, data.rows))
    if steps is None:
        return study, data

    # The user's steps get these unscaled, since a penalty depends on the weights' sum.
    weights = np.full(n_rows, weights) if is_number(weights) else weights
    metadata = {
        name: read_vector(name, values, n_rows).complete(data.rows).values
        for name, values in [("sample_weight", weights), ("groups", groups)]
        if values is not None
    }
    if covariates is not None and not are_names(covariates, data.columns, n_rows):
        covariates = as_columns(covariates)
    names = _names(X, selector.feature_names)
    study = replace(
        study, steps=steps, names=names, covariates=covariates, metadata=metadata
    )
    return study.with_params(task=selector_task), data


def _with_given_fields(labels: NDArray[Any], y: Any, rows: Indices) -> NDArray[Any]:
    """Give the event and the time, which come in that order, the names that y has."""
    if not is_structured(y) and not hasattr(y, "columns"):
        return labels
    columns, times = split_columns(y, "survival") or {}, labels["time"]
    event, time = sorted(
        columns, key=lambda name: np.array_equal(np.asarray(columns[name])[rows], times)
    )
    return labels.view([(event, bool), (time, float)])


def _as_frame(labels: NDArray[Any], y: Any, rows: Indices) -> Any:
    """Return the rows of a series or frame y, or None if reading it changed values."""
    if not any(
        is_instance(y, kind, "Series", "DataFrame") for kind in ("pandas", "polars")
    ):
        return None
    values = np.asarray(frame := _safe_indexing(y, rows))
    was_converted = values.dtype == object and labels.dtype.kind not in "OU"
    return None if was_converted or not np.array_equal(values, labels) else frame


def make_study(
    selector: Any,
    data: Training,
    rng: np.random.Generator,
    one_thread: bool,
    order: list[Any] | None = None,
    covariates: Any = None,
) -> Study:
    """Fix the selector's task, seed and threads, the same for all the fits.

    `order` is that of y's labels, if they have one.
    """
    given = selector.get_params()
    params: dict[str, Any] = {"task": data.response.task}
    if selector.random_state is None:
        params["random_state"] = int(rng.integers(2**32))
    if "verbose" in given:
        params["verbose"] = 0
    if one_thread:
        params |= {name: 1 for name in given if name.endswith("n_jobs")}

    y, response = data.response.labels, data.response
    if response.task == "classification" and are_unusual(y):
        y = y.astype(str)  # for scikit-learn's scorers and splitters
        order = None if order is None else [*map(str, order)]
        as_text = read_classes(Vector("y", y, y != y, True, order))
        response = replace(as_text, design=response.design)
    if data.covariates_apart is not None:
        covariates = as_columns(covariates)
    where = data.rows, data.n_input_rows
    covariates = None if response.design.covariates is None else covariates
    return Study(
        clone(selector).set_params(**params), y, response, *where, covariates, order
    )


def fit_first(study: Study, data: Training, given: Given) -> FirstFit:
    """Fit on all the rows, with any warnings, and prepare the study for bare values."""
    if study.steps is not None:
        return _fit_first_pipeline(study, data, given)
    X, y, weights, groups, covariates = given
    with muted():
        fitted = clone(study.selector).fit(X, y, weights, groups, covariates=covariates)
    if (names := unwrap(X)[1]) is not None and fitted.feature_names is None:
        study = study.with_params(feature_names=names)
    count = fitted._groups.count
    return FirstFit(fitted, fitted, data, study, Layout(range(count), np.arange(count)))


def _fit_first_pipeline(study: Study, data: Training, given: Given) -> FirstFit:
    values = unwrap(given.X)[0]
    sample = study.sample(values)
    earlier, covariates = sample.preprocessing, sample.covariates
    assert earlier is not None
    X, y, weights, groups = sample.arguments
    if study.y.dtype.kind != (labels := data.response.labels).dtype.kind:
        # The folds have them as text, but this fit keeps the user's own.
        y = read_vector("y", given.y).complete(data.rows)
        earlier = replace(earlier, y=labels)
    if len(data.rows) == data.n_input_rows:
        y = given.y
    fitted = sample.named(study.selector)
    with quiet():
        seen = read_training(
            X, y, fitted.task, weights, groups, settings=fitted, covariates=covariates
        )
    with muted():
        fitted.fit(X, y, weights, groups, covariates=covariates)
    if fitted.feature_names is not None:  # Its tables keep the names, but no more.
        fitted._other_names_in = vars(fitted).pop("feature_names_in_")
        fitted.feature_names = study.selector.feature_names
    whole = earlier.before(earlier.fit_later(fitted, X))
    if study.model_lacks_covariates:
        warn(
            "covariates that are given as values reach the selector, but not the model "
            "that ends the pipeline. So score is that of the selected columns alone, "
            "and the baseline is a constant. To score what the columns add, put the "
            "covariates in X and pass their names, or end the pipeline at the selector."
        )

    response = study.response.with_design(covariates=seen.response.design.covariates)
    study, layout = (
        replace(study, response=response),
        Layout.of(study.names, earlier.names),
    )
    with quiet():
        depend_on_y = bool(earlier.fitted) and earlier.makes_columns_from_y(
            copy_rows(values, study.rows), keeps_names=layout.names is study.names
        )
    if fitted._groups.are_given:
        numbers = np.arange(fitted._groups.count)
        layout = Layout(earlier.name_groups(fitted._groups, numbers), numbers)
    return FirstFit(whole, fitted, seen, study, layout, depend_on_y)


def _valid_q_values(first: FirstFit) -> Floats:
    """Return a q-value for each column of the layout, or NaN if none can be valid."""
    if first.columns_depend_on_y:
        warn(
            "q_values are NaN, because a step before the selector uses y to make its "
            "columns, and such columns go with y even in pure noise. p_value and the "
            "scores stand, since they fit that step anew. For q-values, move the step "
            "after the selector."
        )
        return np.full(len(first.layout.names), np.nan)
    fitted, columns, response = first.selector, first.data.columns, first.data.response
    n_tested = max(fitted.n_features_in_, len(first.study.names))
    return first.layout.spread(q_values(fitted, columns, response, n_tested), 1)


def _names(X: Any, given: Any) -> list[str]:
    """Give each column of X a distinct name, by which to follow it through steps."""
    try:
        columns = open_columns(X)
    except (TypeError, ValueError):  # Such as documents, for a step that counts words.
        return []
    p, names = columns.n_columns, given if columns.names is None else columns.names
    labels = None if names is None or len(names) != p else [*map(str, names)]
    if labels is None or labels == [*map(str, range(p))]:
        return [f"x{j}" for j in range(p)]
    return distinct_names(labels, range(p))


class Work(NamedTuple):
    """The size of a stage, for the progress bar."""

    n_fits: int
    cost: float  # of each, over that of the fit on all the rows


def expected_work(
    fitted: Any, n_folds: int, n_panels: int, n_shuffles: int, n_halves: int
) -> dict[str, Work]:
    """Without a signal the test is likely to stop early, and a clear one is quick."""
    signal = getattr(fitted, "signal_", None)
    if signal == "none":
        n_shuffles = min(n_shuffles, max(30, 3 * n_shuffles // 10))
    is_clear = signal is not None and fitted.path_["criterion"].min() < CLEAR
    return {
        "folds": Work(n_folds, 0.8 + 0.15 * n_panels),
        "shuffles": Work(1 + n_shuffles, 0.1 if is_clear else 0.8),
        "halves": Work(2 * n_halves, 0.5),
    }


def follow(
    progress: Progress, workers: Workers, work: dict[str, Work]
) -> Callable[[str], None]:
    """Plan what follows the first fit, and return what begins a stage."""
    shares = {stage: part.cost / workers.count for stage, part in work.items()}
    progress.expect(
        1 + sum(part.n_fits * shares[stage] for stage, part in work.items())
    )
    progress.advance()

    def begin(stage: str) -> None:
        done = count(1)

        def note() -> None:
            n_done = next(done)
            progress.advance(shares[stage] * (n_done <= work[stage].n_fits))
            progress.update(detail=f"fit {n_done}")

        progress.begin(stage)
        workers.on_result = note

    return begin
