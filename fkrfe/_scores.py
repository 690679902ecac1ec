"""The fused Kolmogorov statistic and its test, which do not import scikit-learn."""

from typing import Any

from fkrfe._data import Floats
from fkrfe._outcomes.slices import NSlices, check_n_slices
from fkrfe._screening.p_values import marginal_p_values
from fkrfe._screening.screen import score_columns
from fkrfe._threads import Threads
from fkrfe._validation import read_training


def fused_kolmogorov(
    X: Any,
    y: Any,
    *,
    task: str = "auto",
    n_slices: NSlices = None,
    n_jobs: int | None = None,
) -> Floats:
    """Score each column of X by the fused Kolmogorov statistic.

    The rows are cut into slices, which are the classes of y or ranges between its
    quantiles. A column's statistic is the largest Kolmogorov-Smirnov distance between
    its distributions in any two slices, summed over several slicings of a numeric y.
    The statistic needs no model, and depends only on the order of the column's values.
    This function can serve as the `score_func` of scikit-learn's `SelectKBest`.

    Parameters
    ----------
    X : array-like, frame, sparse matrix or Dask array of shape (n, p)
        The columns to score. Ties are treated exactly, and a missing value counts as
        one more value, above all the others. A column of unordered categories is scored
        by the total variation distance, which is calibrated by permutation so that
        chance gives it no higher a score than it gives numbers.
    y : array-like of shape (n,) or (n, k)
        The response: numbers, class labels, several outputs or survival times, as for
        `FKRFE`.
    task : {"auto", "regression", "classification", "survival"}, default="auto"
        How to read y. With "auto", text, booleans and categories are classes, fractions
        mean regression, and whole numbers are judged by their values.
    n_slices : int or sequence of int, default=None
        The numbers of slices into which a numeric y is cut. None means 3, ...,
        ceil(ln n). Classes always have one slicing, with a slice for each class.
    n_jobs : int, default=None
        The number of threads. None means one, and -1 means all cores.

    Returns
    -------
    scores : ndarray of shape (p,)
        The score of each column. It lies between 0, which a constant column has, and
        the number of slicings.

    See Also
    --------
    kolmogorov_test : Adds a p-value for each column.
    KolmogorovFilter : Selects by these scores, with weights and error control.

    References
    ----------
    Q. Mai and H. Zou (2015), "The fused Kolmogorov filter: a nonparametric
    model-free screening method".

    Examples
    --------
    >>> from fkrfe import fused_kolmogorov
    >>> X = [[1, 1, 7], [2, 3, 7], [3, 5, 7], [4, 2, 7], [5, 4, 7], [6, 6, 7]]
    >>> fused_kolmogorov(X, ["a", "a", "a", "b", "b", "b"]).round(2)
    array([1.  , 0.33, 0.  ])
    """
    check_n_slices(n_slices)
    with Threads(n_jobs) as threads:
        data = read_training(X, y, task, is_screened_once=True)
        return score_columns(data.columns, data.response, n_slices, threads)


def kolmogorov_test(
    X: Any,
    y: Any,
    *,
    task: str = "auto",
    n_slices: NSlices = None,
    n_jobs: int | None = None,
) -> tuple[Floats, Floats]:
    """Test each column of X for independence of y, by the fused Kolmogorov statistic.

    For two classes, the result is that of `scipy.stats.ks_2samp` on every column. For
    any other y, the null distribution is simulated from a fixed seed, and each p-value
    is an upper bound. The rows must be independent of each other. This function can
    serve as the `score_func` of scikit-learn's `SelectFdr`, `SelectFwe` and
    `SelectFpr`.

    Parameters
    ----------
    X : array-like, frame, sparse matrix or Dask array of shape (n, p)
        The columns to test. Ties and missing values make a p-value conservative. A
        column of unordered categories is tested against its own permutations.
    y : array-like of shape (n,) or (n, k)
        The response: numbers, class labels, several outputs or survival times, as for
        `FKRFE`.
    task : {"auto", "regression", "classification", "survival"}, default="auto"
        How to read y, as for `fused_kolmogorov`.
    n_slices : int or sequence of int, default=None
        The numbers of slices into which a numeric y is cut. None means 3, ...,
        ceil(ln n). Classes always have one slicing, with a slice for each class.
    n_jobs : int, default=None
        The number of threads. None means one, and -1 means all cores.

    Returns
    -------
    scores : ndarray of shape (p,)
        The score of each column, as `fused_kolmogorov` gives it.
    p_values : ndarray of shape (p,)
        The p-value of each column. They are not adjusted for the number of columns, and
        none depends on another column. A constant column has the p-value 1.

    See Also
    --------
    KolmogorovFilter : Controls an error rate by permuting y. It takes weights, groups
        and covariates, and has more power on columns with many ties.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.feature_selection import SelectFdr
    >>> from fkrfe import kolmogorov_test
    >>> X = np.random.default_rng(0).normal(size=(200, 500))
    >>> y = X[:, 7] - X[:, 300] > 0
    >>> scores, p_values = kolmogorov_test(X, y)
    >>> bool(p_values[7] < 1e-9)
    True
    >>> SelectFdr(kolmogorov_test, alpha=0.01).fit(X, y).get_support(indices=True)
    array([  7, 300])
    """
    check_n_slices(n_slices)
    with Threads(n_jobs) as threads:
        data = read_training(X, y, task, is_screened_once=True)
        columns, response = data.columns, data.response
        scores = score_columns(columns, response, n_slices, threads)
        return scores, marginal_p_values(scores, columns, response, n_slices, threads)
