"""Out-of-bag permutation importance for a forest that is fitted already."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from fkrfe._columns import read_fitted
from fkrfe._columns.values import encode
from fkrfe._data import Codes, Floats, Indices, Table, TreeTarget
from fkrfe._estimators.base_forest import BaseForest
from fkrfe._outcomes import ClassTarget, Design
from fkrfe._parameters import RandomState, generator
from fkrfe._threads import Threads
from fkrfe._trees.ensemble import draw_seed, find_leaves, score_grown
from fkrfe._trees.foreign import (
    check_foreign,
    read_bags,
    read_trees,
    single_precision,
    weights_by_class,
)
from fkrfe._trees.ranks import Ranked, rank_blocks
from fkrfe._trees.trees import LEAF, Trees
from fkrfe._validation.response import check_usable, read_numbers
from fkrfe._validation.vectors import read_vector, warn_if_misaligned
from fkrfe._warnings import listed, warn

_CURE = "Pass the X and y that it was fitted on, with the rows in the same order."


class _Fitted(NamedTuple):
    """A forest of either kind, beside the data that it is said to be grown on."""

    trees: Trees
    bags: Callable[[slice], Codes]
    ranked: Ranked
    target: TreeTarget


def oob_permutation_importance(
    forest: Any,
    X: Any,
    y: Any,
    *,
    random_state: RandomState = None,
    n_jobs: int | None = None,
) -> Floats:
    """Measure how much a fitted forest's error rises when each column is permuted.

    A tree's out-of-bag rows are those that its bootstrap sample left out. For each
    tree, the column is permuted among those rows, and the rise in the tree's loss on
    them is recorded. The importance is the mean rise over the trees. The loss is the
    mean squared error, or the misclassification rate.

    Parameters
    ----------
    forest : fitted forest
        A `ForestRegressor` or a `ForestClassifier`, or scikit-learn's ``RandomForest*``
        or ``ExtraTrees*`` with ``bootstrap=True`` and one output. For fkrfe's forests,
        the losses are weighted as in `fit`. For scikit-learn's, they are weighted only
        by ``class_weight``, because those forests do not expose their sample weights.
    X : array-like, frame, sparse matrix or Dask array of shape (n, d)
        The rows that the forest was fitted on, in the same order. Other data raise an
        error, except that they cannot be recognised for a scikit-learn forest with
        missing values or monotonic constraints.
    y : array-like of shape (n,)
        The response that the forest was fitted on.
    random_state : int, RandomState, Generator or None, default=None
        The seed for the permutations.
    n_jobs : int or None, default=None
        The number of threads. None means one, and -1 means all cores.

    Returns
    -------
    importances : ndarray of shape (d,)
        The importance of each column, in the units of the loss. A column that does not
        help has an importance near zero, which can be negative.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> from fkrfe import oob_permutation_importance
    >>> X = np.random.default_rng(0).normal(size=(200, 6))
    >>> y = X[:, 4] ** 2
    >>> forest = RandomForestRegressor(20, random_state=0).fit(X, y)
    >>> int(oob_permutation_importance(forest, X, y, random_state=0).argmax())
    4
    """
    seed = draw_seed(generator(random_state))
    warn_if_misaligned(X=X, y=y)
    with Threads(n_jobs) as threads:
        if isinstance(forest, BaseForest):
            fitted = _read_ours(forest, X, y, threads)
            _check_grown_on(fitted, threads)
        else:
            fitted = _read_foreign(forest, X, y, threads)
            # Monotonic constraints move leaves away from their rows' responses, and
            # scikit-learn 1.6 may send a missing value to another leaf than at fit.
            has_missing = fitted.ranked.columns["has_missing"].any()
            if forest.monotonic_cst is None and not has_missing:
                _check_grown_on(fitted, threads)
        trees, bags, ranked, target = fitted
        return score_grown(trees, bags, ranked, target, seed, threads).importance


def _read_ours(forest: BaseForest, X: Any, y: Any, threads: Threads) -> _Fitted:
    trees = forest._checked_trees()
    rows = forest._rows
    columns = read_fitted(forest, X, forest._levels)
    if columns.n_rows != len(forest.oob_prediction_):
        raise ValueError(
            f"X has {columns.n_rows} rows, but the forest was fitted on "
            f"{len(forest.oob_prediction_)}. {_CURE}"
        )
    target = _read_target(forest, y, columns.n_rows, rows)
    if target.exponent != forest._exponent:
        raise ValueError(f"The forest was fitted on a y of another size. {_CURE}")

    shape = len(rows), columns.n_columns
    ranked = forest._rank(lambda block: columns.take(block, rows), shape, threads)
    target = target._replace(weights=forest._weights)
    return _Fitted(trees, forest._bags, ranked, target)


def _read_foreign(forest: Any, X: Any, y: Any, threads: Threads) -> _Fitted:
    check_foreign(forest)
    check_is_fitted(forest)
    if forest.n_outputs_ != 1:
        raise ValueError(
            f"The forest has {forest.n_outputs_} outputs, and importances need one. "
            "Fit a forest for each."
        )
    columns = read_fitted(forest, X, {})
    n, d = columns.n_rows, columns.n_columns
    target = _read_target(forest, y, n, np.arange(n))
    if (class_weight := getattr(forest, "class_weight", None)) is not None:
        labels = forest.classes_[target.values.astype(np.intp)]
        target = target._replace(weights=weights_by_class(class_weight, labels))
    trees = read_trees(forest, target, d)

    def read(block: Indices) -> Table:
        return single_precision(columns.take(block).values)

    ranked = rank_blocks(read, (n, d), threads)
    bags = read_bags(forest, n)
    _warn_of_unscored_rows(bags(slice(min(trees.n_trees, 60))))
    return _Fitted(trees, bags, ranked, target)


def _warn_of_unscored_rows(bags: Codes) -> None:
    """Warn of rows that are in the bags far more often than an even draw allows."""
    draws = bags.sum(axis=0)
    usual = draws.mean()
    rows = np.flatnonzero(draws > max(3 * usual, usual + 6 * usual**0.5 + 6))
    if len(rows):
        warn(
            f"The forest drew its bags by weight, as scikit-learn does from 1.9 on, so "
            f"row(s) {listed(rows.tolist())} are seldom or never out of bag, and the "
            "importances overlook them. Use fkrfe's own forests with weights."
        )


def _read_target(forest: Any, y: Any, n_rows: int, rows: Indices) -> TreeTarget:
    labels = read_vector("y", y, n_rows).complete(rows)
    check_usable(labels)
    if not hasattr(forest, "classes_"):
        return read_numbers(labels).target.for_trees
    values = labels.values.tolist()
    codes = encode(values, forest.classes_.tolist())
    if np.isnan(codes).any():
        raise ValueError(
            f"y holds {values[np.isnan(codes).argmax()]!r}, which is not among the "
            f"forest's classes. {_CURE}"
        )
    return ClassTarget(codes, Design(len(codes)), forest.classes_).for_trees


def _check_grown_on(fitted: _Fitted, threads: Threads) -> None:
    """Refuse other data, of which the wrong rows would be taken as out of bag.

    Whatever the weights and the criterion, a leaf lies within the range of the
    responses that were drawn into it. A few trees are enough to tell.
    """
    batch = slice(0, min(fitted.trees.n_trees, 3))
    trees = fitted.trees.part(batch)
    in_bag = fitted.bags(batch) > 0
    leaves = [found for _, found in find_leaves(trees, fitted.ranked, threads)]
    reached = np.concatenate(leaves) + trees.starts[:-1, None]
    nodes = trees.nodes[: trees.starts[-1]]
    drawn = fitted.target.values[np.nonzero(in_bag)[1]]
    least = np.full(len(nodes), np.inf)
    most = np.full(len(nodes), -np.inf)
    np.minimum.at(least, reached[in_bag], drawn)
    np.maximum.at(most, reached[in_bag], drawn)
    within = (least - 1e-9 <= nodes["value"]) & (nodes["value"] <= most + 1e-9)
    if not within[nodes["column"] == LEAF].all():
        raise ValueError(f"The forest's leaves do not match this data. {_CURE}")
