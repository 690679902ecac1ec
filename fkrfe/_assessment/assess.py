"""Repeat a whole selection, to tell how far it can be trusted."""

from time import perf_counter
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from fkrfe._assessment.discoveries import q_values
from fkrfe._assessment.first_fit import Given, fit_first, read_study
from fkrfe._assessment.held_out import BASELINE, CHOSEN, hold_out
from fkrfe._assessment.pacing import expected_work, follow
from fkrfe._assessment.pipelines import find_selector
from fkrfe._assessment.refits import Workers
from fkrfe._assessment.result import Assessment
from fkrfe._assessment.scorers import choose_scorer
from fkrfe._assessment.significance import permutation_test
from fkrfe._assessment.size_curve import panel_sizes, size_curve
from fkrfe._assessment.splits import make_folds, make_halves
from fkrfe._assessment.stability import nogueira_index, selection_frequency
from fkrfe._columns.annotated import unwrap
from fkrfe._filter import KolmogorovFilter
from fkrfe._outcomes import Classes
from fkrfe._parameters import RandomState, check, check_n_jobs, generator
from fkrfe._progress import Progress
from fkrfe._selector import FKRFE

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
    """Tell whether there is signal, how well it predicts, and which columns are stable.

    Any selector returns columns, even from noise. So the whole selection is run
    again: on shuffles of y, on the training part of each fold, and on halves of the
    data. With the defaults that takes at most 170 fits, 64 of them on half the rows.

    Parameters
    ----------
    selector : FKRFE, KolmogorovFilter, or a Pipeline that holds one
        Only its parameters are used, and it is not changed. A filter predicts through
        a forest on the columns that it keeps. The earlier steps of a pipeline are
        fitted anew with each selection, and a model that ends it makes the predictions.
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
        1 shows a progress bar. The same events always go to the logger "fkrfe".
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
    selector, steps = find_selector(selector)
    check("n_permutations", n_permutations, least=0)
    check_n_jobs(n_jobs)
    # Streams of their own keep each part the same, whatever the others draw.
    streams = generator(random_state).spawn(5)
    for_seed, for_folds, for_test, for_halves, for_band = streams
    given, values = Given(X, y, sample_weight, groups, covariates), unwrap(X)[0]
    workers = Workers(values, n_jobs)
    study, data = read_study(selector, steps, given, for_seed, workers.count > 1)
    score_name, scorer = choose_scorer(scoring, data.outcome.task)
    folds = make_folds(cv, values, groups, study, for_folds)
    halves = make_halves(study.outcome, N_PAIRS, for_halves)

    with Progress("assess", verbose) as progress:
        progress.begin("fit on all rows")
        start = perf_counter()
        whole, fitted, seen, study, layout = fit_first(study, data, given)
        n_kept, p = len(fitted._kept), fitted.n_features_in_
        sizes = panel_sizes(n_kept, int(fitted.get_support().sum()), p)
        work = expected_work(
            fitted, len(folds), len(sizes), n_permutations, len(halves)
        )
        begin = follow(progress, workers, work, perf_counter() - start)

        begin("folds")
        held = hold_out(study, folds, sizes, scorer, workers)
        known = None if callable(scoring) else score_name
        curve = size_curve(study, held, sizes, known, scorer, for_band)
        begin("shuffles")
        test = permutation_test(study, n_permutations, for_test, workers)
        begin("halves")
        frequency = selection_frequency(study, halves, layout, for_halves, workers)
        # One shuffle serves all the halves: a column that fits it by chance does so in
        # many of them, as a noise column does for the true y.
        null = study.shuffled(test.best_shuffle)
        halves = make_halves(null.outcome, N_PAIRS, for_halves)
        by_chance = selection_frequency(null, halves, layout, for_halves, workers)
        q = q_values(fitted, seen.columns, seen.outcome, max(p, len(study.names)))

    predictions = held.by_row(study)
    if isinstance(study.outcome, Classes):  # As text, labels may sort otherwise.
        firsts = np.unique(data.outcome.values, return_index=True)[1]
        predictions = predictions[:, study.outcome.values[firsts]]
    free = np.ones(len(frequency), bool)
    free[layout.places[fitted._kept]] = False  # Always selected, they say nothing.
    return Assessment(
        selector=whole,
        p_value=test.p_value,
        n_permutations=test.n_run,
        scoring=score_name,
        fold_scores=held.scores[CHOSEN],
        baseline_fold_scores=held.scores[BASELINE],
        selection_frequency=frequency,
        chance_frequency=float(by_chance[free].max(initial=0)),
        stability=nogueira_index(frequency[free], len(halves)),
        chance_stability=nogueira_index(by_chance[free], len(halves)),
        size_curve=curve,
        predictions=predictions,
        q_values=layout.spread(q, 1),
        _layout=None if steps is None else (layout.names, layout.places),
    )
