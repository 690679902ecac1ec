"""Repeat a whole selection, to tell how far it can be trusted."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from sklearn.base import clone

from fkrfe._assessment.held_out import held_out_scores
from fkrfe._assessment.refits import Study, Workers, quiet
from fkrfe._assessment.result import Assessment, kept_columns
from fkrfe._assessment.scorers import choose_scorer
from fkrfe._assessment.significance import permutation_test
from fkrfe._assessment.splits import check_size, make_folds, make_halves
from fkrfe._assessment.stability import nogueira_index, selection_frequency
from fkrfe._estimators.configure import given_task
from fkrfe._estimators.scoring import are_unusual
from fkrfe._filter import KolmogorovFilter
from fkrfe._outcomes import Single
from fkrfe._parameters import RandomState, check, check_n_jobs, generator
from fkrfe._progress import progress
from fkrfe._selector import FKRFE
from fkrfe._validation import Training, read_training, resolve_task
from fkrfe._validation.covariates import as_columns
from fkrfe._validation.response import read_classes
from fkrfe._validation.tabular import warn_if_like_survival
from fkrfe._validation.vectors import Vector, read_vector

N_PAIRS = 16  # of halves; with the other defaults, that makes at most 170 fits


def assess(
    selector: FKRFE | KolmogorovFilter,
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
    """Tell whether there is signal, how well it predicts, and which columns are stable.

    Any selector returns columns, even from noise. So the whole selection is run
    again: on shuffles of y, on the training part of each fold, and on halves of the
    data. With the defaults that takes at most 170 fits, 64 of them on half the rows.

    Parameters
    ----------
    selector : FKRFE or KolmogorovFilter
        Only its parameters are used, and it is not changed. A filter predicts through
        a forest on the columns that it keeps.
    X : array-like, frame, sparse matrix or Dask array of shape (n, p)
        All the columns, before any selection that looked at y.
    y : array-like of shape (n,) or (n, k)
        The response, as for `FKRFE`. The task is decided once, on all of it.
    cv : int, splitter or iterable of (train, test), default=5
        An int gives shuffled folds, stratified by class or by event, that keep groups
        whole.
    groups : array-like of shape (n,), default=None
        The subject of each row, where several rows come from one. If y is constant
        within each group it is shuffled between the groups, and else within them.
    scoring : str or callable, default=None
        A scikit-learn scorer or its name. None is R^2, balanced accuracy, or for
        survival Harrell's concordance.
    n_permutations : int, default=99
        The most shuffles of y. The least possible p-value is 1 / (n_permutations + 1).
        The test stops early once p is sure to be above 0.1, and 0 skips it.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the folds, the halves, the shuffles, and a selector that has no seed.
        Pass an int for the same result at every call, and at any `n_jobs`.
    n_jobs : int, default=None
        The number of fits to run at once, on joblib's active backend. If more than
        one, each fit uses a single thread.
    verbose : int, default=0
        1 shows a progress bar.
    sample_weight : array-like of shape (n,), default=None
        Relative weights of the rows, in the fits and the scores. Zero leaves a row out.
        Unless they depend only on the class, a test that finds signal is run twice.
    covariates : array-like or frame of shape (n, c), or list of str, default=None
        What to adjust for, as in `FKRFE.fit`. The test then asks whether X adds to
        them, and the baseline is a model of them alone.

    Returns
    -------
    assessment : Assessment
        Print it for a summary in plain words.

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
    if not isinstance(selector, FKRFE | KolmogorovFilter):
        raise TypeError(
            "selector must be an FKRFE or a KolmogorovFilter, such as FKRFE(); got "
            f"{selector!r:.80}. For other models, see scikit-learn's cross_validate."
        )
    check("n_permutations", n_permutations, least=0)
    check_n_jobs(n_jobs)
    # Streams of their own keep each part the same, whatever the others draw.
    for_seed, for_folds, for_test, for_halves = generator(random_state).spawn(4)
    task = given_task(selector, y) if isinstance(selector, FKRFE) else selector.task
    with quiet():
        data = read_training(X, y, task, sample_weight, groups, covariates=covariates)
        labels = read_vector("y", y) if isinstance(data.outcome, Single) else None
    check_size(data.outcome)
    # These are for their warnings, if the task is in doubt.
    if labels is not None:
        resolve_task(labels.complete(data.rows), task)
    elif data.outcome.task == "regression":
        warn_if_like_survival(data.outcome.values, task)
    score_name, scorer = choose_scorer(scoring, data.outcome.task)
    workers = Workers(X, n_jobs)
    order = None if labels is None else labels.order
    study = make_study(selector, data, for_seed, workers.count > 1, order, covariates)
    folds = make_folds(cv, X, groups, study, for_folds)
    halves = make_halves(study.outcome, N_PAIRS, for_halves)
    p = data.columns.n_columns

    with progress("assess", verbose) as report:
        done, total = count(2), 2 + len(folds) + n_permutations + 2 * len(halves)
        workers.on_result = lambda: report(next(done) / total)
        fitted = clone(study.selector).fit(
            X, y, sample_weight, groups, covariates=covariates
        )
        scores, baselines = held_out_scores(study, folds, scorer, workers)
        test = permutation_test(study, n_permutations, for_test, workers)
        total -= n_permutations - test.n_run
        frequency = selection_frequency(study, halves, p, for_halves, workers)
        # One shuffle serves all the halves: a column that fits it by chance does so in
        # many of them, as a noise column does for the true y.
        null = study.shuffled(test.best_shuffle)
        halves = make_halves(null.outcome, N_PAIRS, for_halves)
        by_chance = selection_frequency(null, halves, p, for_halves, workers)

    free = ~kept_columns(fitted)  # Those are always selected, so they say nothing.
    return Assessment(
        selector=fitted,
        p_value=test.p_value,
        n_permutations=test.n_run,
        scoring=score_name,
        fold_scores=scores,
        baseline_fold_scores=baselines,
        selection_frequency=frequency,
        chance_frequency=float(by_chance[free].max(initial=0)),
        stability=nogueira_index(frequency[free], len(halves)),
        chance_stability=nogueira_index(by_chance[free], len(halves)),
    )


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
    params: dict[str, Any] = {"task": data.outcome.task}
    if selector.random_state is None:
        params["random_state"] = int(rng.integers(2**32))
    if "verbose" in given:
        params["verbose"] = 0
    if one_thread:
        params |= {name: 1 for name in given if name.endswith("n_jobs")}

    y, outcome = data.outcome.labels, data.outcome
    if outcome.task == "classification" and are_unusual(y):
        y = y.astype(str)  # for scikit-learn's scorers and splitters
        order = None if order is None else [*map(str, order)]
        weights, groups, adjusted = outcome.context
        outcome = read_classes(Vector("y", y, y != y, True, order))
        outcome = replace(outcome, weights=weights, groups=groups, covariates=adjusted)
    if data.covariates_apart is not None:
        covariates = as_columns(covariates)
    where = data.rows, data.n_input_rows
    covariates = None if outcome.covariates is None else covariates
    return Study(
        clone(selector).set_params(**params), y, outcome, *where, covariates, order
    )
