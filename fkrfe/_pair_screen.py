"""The scan of all pairs of columns, as a function."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.reading import open_columns
from fkrfe._learners.pairs import (
    count_pairs,
    effects_among,
    main_effects,
    p_values,
    score_pairs,
)
from fkrfe._parameters import check
from fkrfe._reports.tables import PrintedTable
from fkrfe._screening.pair_scan import best_of_all, pack_block
from fkrfe._screening.screen import screen
from fkrfe._selection.pairs import check_width, scan_targets
from fkrfe._threads import Threads, one_blas_thread
from fkrfe._validation import Training, read_training
from fkrfe._validation.diagnostics import warn_of_dependence
from fkrfe._warnings import warn_once

LEAST_TESTED = 200  # of the scan's best pairs are tested, or twice as many as asked


def screen_pairs(
    X: Any, y: Any, k: int = 100, *, task: str = "auto", n_jobs: int | None = None
) -> dict[str, NDArray[Any]]:
    """Find the pairs of columns that interact most strongly in their effect on y.

    The effects of the strongest single columns are first taken out of y. All the pairs
    are then scanned quickly, with each value reduced to one or two bits. The best pairs
    are tested at full precision, given a smooth effect of each of their two columns.

    The rows are taken to be independent and of equal weight. If you have weights or
    groups, use `FKRFE` and its ``interactions_``.

    Parameters
    ----------
    X : array-like, frame, sparse matrix or Dask array of shape (n, p)
        Up to 500,000 columns of numbers, genotypes, booleans or categories, with or
        without missing values. A column that differs from its commonest value in four
        rows or fewer is in no pair.
    y : array-like of shape (n,) or (n, m)
        The response: numbers, class labels, several outputs or survival times, as for
        `FKRFE`.
    k : int, default=100
        The largest number of pairs to return.
    task : {"auto", "regression", "classification", "survival"}, default="auto"
        How to read y, as for `FKRFE`.
    n_jobs : int, default=None
        The number of threads. None means one, and -1 means all cores.

    Returns
    -------
    table : dict of ndarray
        A table that you can print, or pass to `pandas.DataFrame`. The best pair comes
        first. ``first`` and ``second`` are the positions of the two columns in X, the
        lower one first. ``score`` is a squared z statistic. ``p_value`` is adjusted for
        all the pairs by Bonferroni's rule, and needs no further correction.

    Examples
    --------
    >>> import numpy as np
    >>> from fkrfe import screen_pairs
    >>> X = np.random.default_rng(0).normal(size=(200, 3000))
    >>> pairs = screen_pairs(X, (X[:, 7] > 0) ^ (X[:, 2500] > 0), k=3)
    >>> int(pairs["first"][0]), int(pairs["second"][0])
    (7, 2500)
    >>> (pairs["p_value"] < 0.05).tolist()
    [True, False, False]
    """
    check("k", k, least=1)
    p = open_columns(X).n_columns
    check_width(p, "use FKRFE(interactions='auto')")
    if p < 2:
        raise ValueError("X has 1 feature(s), and a pair takes two. Pass all columns.")
    with warn_once(), Threads(n_jobs) as threads, one_blas_thread:
        return best_pairs(read_training(X, y, task), int(k), threads)


def best_pairs(data: Training, k: int, threads: Threads) -> PrintedTable:
    """Do as `screen_pairs`, on data that have been validated."""
    columns, response = data.columns, data.response
    n, p, tuning = columns.n_rows, columns.n_columns, response.design.tuning
    rng = np.random.default_rng(0)
    singles = screen(
        columns, response, None, max(tuning.most_main_effects, 1), rng, threads
    )
    warn_of_dependence(data, columns.take(singles.varying))
    effects = effects_among(columns, singles.varying, response)
    left = main_effects(columns, effects, response, given=np.empty((0, n)))
    packed = columns.map_blocks(partial(pack_block, tuning=tuning), threads)
    count = min(max(2 * k, LEAST_TESTED), count_pairs(p))
    pairs = best_of_all(packed, scan_targets(left.residuals, response), count, threads)
    scores = score_pairs(columns, pairs, left, response).scores

    best = np.argsort(-scores, kind="stable")[:k]
    return PrintedTable(
        first=pairs[best, 0],
        second=pairs[best, 1],
        score=scores[best],
        p_value=p_values(scores[best], p, left.residuals.shape[1]),
    )
