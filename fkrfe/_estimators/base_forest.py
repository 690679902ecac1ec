"""What the two forest estimators share: fitting, predicting and their state."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fkrfe._columns import read_fitted
from fkrfe._columns.new_rows import seen_by, take_new, warn_of_blanks
from fkrfe._data import Codes, Floats, Indices, Table
from fkrfe._estimators.state import VersionedEstimator
from fkrfe._outcomes import ClassTarget, SingleTarget
from fkrfe._parameters import RandomState, check, generator, is_int
from fkrfe._threads import Threads
from fkrfe._trees import ensemble
from fkrfe._trees.ranks import Ranked, rank_blocks, rank_sparse, rank_table
from fkrfe._trees.trees import Trees, check_array, export_tree, join, node_numbers
from fkrfe._validation import read_training
from fkrfe._warnings import listed


class BaseForest(VersionedEstimator):
    """A forest whose state is a few plain arrays."""

    _task: str
    n_estimators: int
    max_features: float | str
    max_depth: int | None
    min_samples_leaf: float | None
    max_samples: float | None
    random_state: RandomState
    n_jobs: int | None
    oob_prediction_: Floats

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Grow the trees, and score them on the rows that they left out.

        Parameters
        ----------
        X : array-like, frame, sparse matrix or Dask array of shape (n, d)
            The columns, which may hold numbers or categories, with or without missing
            values.
        y : array-like of shape (n,)
            The response: finite numbers for a regressor, or class labels for a
            classifier.
        sample_weight : array-like of shape (n,), optional
            The relative weights of the rows in the splits, the leaves, the errors and
            the importances. The vote of a leaf counts in proportion to the mean weight
            of its rows. A weight of zero leaves the row out, and no tree learns from a
            row whose weight is under a millionth of the mean.
        groups : array-like of shape (n,), optional
            The subject of each row, if several rows come from one subject. The
            bootstrap then draws whole subjects.

        Returns
        -------
        self : forest
            The fitted forest.
        """
        self._check_parameters()
        class_weight = getattr(self, "class_weight", None)
        with self._fitting(), Threads(self.n_jobs) as threads:
            data = read_training(
                X,
                y,
                self._task,
                sample_weight,
                groups,
                class_weight,
                estimator=self,
                is_single=True,
            )
            columns = data.columns
            if (matrix := columns.take_sparse()) is not None:
                ranked = rank_sparse(matrix)
            else:
                shape = columns.n_rows, columns.n_columns
                ranked = rank_blocks(columns.take, shape, threads)
            self._grow(ranked, data.response.for_models[0], threads)
            self._levels = columns.levels
            self._rows = data.rows
            kept = self.oob_prediction_
            self.oob_prediction_ = np.full((data.n_input_rows, *kept.shape[1:]), np.nan)
            self.oob_prediction_[data.rows] = kept
        return self

    def apply(self, X: Any) -> Indices:
        """Find the leaf that each row reaches in each tree.

        Parameters
        ----------
        X : array-like, frame, sparse matrix or Dask array of shape (n, d)
            Rows with the same columns as in `fit`.

        Returns
        -------
        leaves : ndarray of int of shape (n, n_estimators)
            The position of each leaf among the nodes of its tree, as `export_trees`
            numbers them.
        """
        trees = self._checked_trees()
        with Threads(self.n_jobs) as threads:
            batches = ensemble.find_leaves(trees, self._rank_new(X, threads), threads)
            leaves = np.concatenate([found for _, found in batches])
        pairs = zip(trees.each_nodes(), leaves, strict=True)
        return np.column_stack([node_numbers(nodes)[leaf] for nodes, leaf in pairs])

    def export_trees(self) -> dict[str, Any]:
        """Return the trees as plain arrays, in a dict for `shap.TreeExplainer`.

        The values of the leaves that a row reaches add up to the result of `predict`
        for a regressor, and of `predict_proba` for a classifier.

        Returns
        -------
        model : dict
            Its entry "trees" is a list with a dict for each tree. Each of those dicts
            holds arrays with one entry for each node, and the root comes first.

            - "features" and "thresholds": a row goes to the left child if its value in
              that column is at most the threshold.
            - "children_left", "children_right" and "children_default": the positions of
              the children, or -1 at a leaf. The default child takes missing values.
            - "values", of shape (n_nodes, 1) or (n_nodes, n_classes): the node's mean
              or its shares of the classes, divided by the number of trees.
            - "node_sample_weight": the number of draws that reached the node.

        Raises
        ------
        ValueError
            If a tree splits on a column of categories, or if the forest was fitted with
            unequal weights. The format can express neither.
        """
        trees = self._checked_trees()
        self._check_exportable(trees)
        exported = []
        for t, nodes in enumerate(trees.each_nodes()):
            n_draws = self._bags(slice(t, t + 1)).sum()
            tree = export_tree(nodes, n_draws, self._n_classes)
            tree["values"] = np.ldexp(tree["values"] / trees.n_trees, self._exponent)
            exported.append(tree)
        return {
            "trees": exported,
            "base_offset": 0.0,
            "tree_output": "probability" if self._n_classes else "raw_value",
            "input_dtype": np.float64,
            "internal_dtype": np.float64,
        }

    def _check_exportable(self, trees: Trees) -> None:
        splits = trees.nodes[trees.nodes["column"] >= 0]
        if categories := sorted(self._levels.keys() & splits["column"].tolist()):
            names = getattr(self, "feature_names_in_", range(self.n_features_in_))
            raise ValueError(
                "The trees split on the categories of column(s) "
                f"{listed([names[j] for j in categories])}, and the exported format "
                "has only thresholds on numbers. Encode those columns as numbers, such "
                "as with OneHotEncoder or OrdinalEncoder, and fit again."
            )
        if self._weights is not None:
            raise ValueError(
                "With unequal weights each leaf's vote counts by its weight, so the "
                "prediction is no sum over the trees, as the exported format needs. "
                "Fit without sample_weight and class_weight, or explain the "
                "predictions with shap.Explainer, which takes any function."
            )
        if not (splits["vote"] > 0).all():
            raise ValueError(
                "This forest was saved by fkrfe 0.2 or earlier, which did not count "
                "the draws in each node. Fit it again to export it."
            )

    def _check_parameters(self) -> None:
        check("n_estimators", self.n_estimators, least=1, most=2**31 - 1)
        check("max_features", self.max_features, "sqrt", least=1, fraction=True)
        check("max_depth", self.max_depth, None, least=1)
        check("min_samples_leaf", self.min_samples_leaf, None, least=1, fraction=True)
        if self.min_samples_leaf == 1 and not is_int(self.min_samples_leaf):
            raise ValueError(
                "min_samples_leaf must be below 1.0 if it is a share of the rows. For "
                "one row, pass the int 1."
            )
        check("max_samples", self.max_samples, None, least=1, fraction=True)

    def _settings(
        self, n_columns: int, min_split: int | None = None
    ) -> ensemble.Settings:
        return ensemble.Settings(
            int(self.n_estimators),
            self._n_candidates(n_columns),
            min_split,
            max_depth=self.max_depth,
            min_samples_leaf=self.min_samples_leaf,
            max_samples=self.max_samples,
        )

    def _n_candidates(self, n_columns: int) -> int:
        if isinstance(self.max_features, str):
            return int(n_columns**0.5)
        if isinstance(self.max_features, int | np.integer):
            return min(int(self.max_features), n_columns)
        return max(int(float(self.max_features) * n_columns + 1e-9), 1)

    def _fit_table(
        self,
        table: Table,
        y: SingleTarget,
        levels: dict[int, list[Any]],
        threads: Threads,
        min_split: int | None = None,
    ) -> Self:
        """Fit on validated data. `levels` is keyed by position in the table."""
        self._check_parameters()
        self._grow(rank_table(table), y, threads, min_split)
        self._levels = levels
        self._rows = np.arange(len(table.values))
        self.n_features_in_ = len(table.n_levels)
        return self

    def _grow(
        self,
        ranked: Ranked,
        y: SingleTarget,
        threads: Threads,
        min_split: int | None = None,
    ) -> None:
        seed = ensemble.draw_seed(generator(self.random_state))
        settings = self._settings(len(ranked.columns), min_split)
        target = y.for_trees
        parts = []

        def keep_trees() -> Iterator[ensemble.ScoredBatch]:
            for batch in ensemble.grow(ranked, y, settings, seed, threads):
                parts.append(batch.trees.trimmed())
                yield batch

        found = ensemble.tally(keep_trees(), ranked, target)
        self._nodes, self._starts, self._level_ranks = join(parts)
        self._n_levels = ranked.columns["n_ranks"] * ranked.columns["unordered"]
        self._exponent = target.exponent  # leaves hold means of y / 2^exponent
        # With these, `oob_permutation_importance` draws the same bags again.
        self._seed = seed
        self._groups = y.design.groups
        self._weights = y.design.weights
        self._max_samples = self.max_samples
        if isinstance(y, ClassTarget):
            self.classes_ = y.classes
        self.oob_prediction_ = found.prediction
        self.oob_error_, self.oob_score_ = _error_and_score(found.prediction, y)
        self.feature_importances_ = found.importance

    def _predict(self, X: Any) -> Floats:
        trees = self._trees()
        with Threads(self.n_jobs) as threads:
            return self._mean_of(trees, self._rank_new(X, threads), threads)

    def _rank_new(self, X: Any, threads: Threads) -> Ranked:
        """Validate and rank new rows, and warn of useful columns that are blank."""
        columns = read_fitted(self, X, self._levels)
        shape = columns.n_rows, columns.n_columns
        if (seen := seen_by(self)) is not None:  # A selector fitted it, on few columns.
            return self._rank(take_new(columns, seen).take, shape, threads)
        is_blank = np.zeros(columns.n_columns, bool)

        def take(block: Indices) -> Table:
            table = columns.take(block)
            is_blank[block] = np.isnan(table.values).all(axis=0)
            return table

        ranked = self._rank(take, shape, threads)
        is_used = self.feature_importances_ > 0
        warn_of_blanks(columns, np.flatnonzero(is_blank & is_used), is_used.sum())
        return ranked

    def _predict_table(self, table: Table) -> Floats:
        """Predict from validated data, coded by the levels that `_fit_table` got."""
        trees = self._trees()
        if table.values.shape[1] != self.n_features_in_:
            raise ValueError(
                f"The forest was fitted on {self.n_features_in_} columns, but got "
                f"{table.values.shape[1]}. Fit it again."
            )
        with Threads(self.n_jobs) as threads:
            ranked = self._rank(table.take, table.values.shape, threads)
            return self._mean_of(trees, ranked, threads)

    def _rank(
        self, take: Callable[[Indices], Table], shape: tuple[int, ...], threads: Threads
    ) -> Ranked:
        """Rank the columns that `take` reads, as categories where they were at fit."""

        def read(block: Indices) -> Table:
            return Table(take(block).values, self._n_levels[block])

        return rank_blocks(read, shape, threads)

    def _mean_of(self, trees: Trees, ranked: Ranked, threads: Threads) -> Floats:
        mean = ensemble.predict(trees, ranked, self._n_classes, threads)
        return np.ldexp(mean, self._exponent)

    @property
    def _n_classes(self) -> int:
        return len(getattr(self, "classes_", ()))

    def _bags(self, batch: slice) -> Codes:
        return ensemble.draw_bags(
            self._seed, batch, len(self._rows), self._groups, self._max_samples
        )

    def _checked_trees(self) -> Trees:
        """Check the state at each use, since any attribute can be assigned to."""
        trees = self._trees()
        trees.check(self.n_features_in_, trees.level_ranks.shape[1], self._n_classes)
        return trees

    def _upgrade(self, version: int) -> None:
        if version < 4:
            self.max_depth = self.min_samples_leaf = self.max_samples = None
        if version < 4 and self.__sklearn_is_fitted__():
            self._max_samples = None
            self.oob_score_ = np.nan  # The score needs y.

    def _check_state(self) -> None:
        check("max_samples", self._max_samples, None, least=1, fraction=True)
        self._checked_trees()

    def _trees(self) -> Trees:
        """Check all but the single nodes, which `ensemble.predict` does as it needs."""
        check_is_fitted(self)
        n, d = len(self._rows), self.n_features_in_
        check_array("numbers of levels", self._n_levels, np.int32, (d,))
        n_levels = self._n_levels[self._n_levels != 0].tolist()
        unordered = np.flatnonzero(self._n_levels).tolist()
        if n_levels != [len(self._levels.get(j, ())) for j in unordered]:
            raise ValueError("The levels do not match the columns of categories.")
        trees = Trees(self._nodes, self._starts, self._level_ranks)
        trees.check_arrays(sum(n_levels))
        is_classifier = self.__sklearn_tags__().estimator_type == "classifier"
        if is_classifier != (self._n_classes > 0):
            raise ValueError("A classifier must have classes_, and a regressor none.")
        if self._weights is not None:
            check_array("weights", self._weights, np.float64, (n,))
        if self._groups is not None:
            check_array("groups", self._groups, np.int32, (n,))
            if not 0 <= self._groups.min() <= self._groups.max() < n:
                raise ValueError("The groups are not numbered from 0.")
        return trees

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_nodes")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        return tags


def _error_and_score(prediction: Floats, y: SingleTarget) -> tuple[float, float]:
    """Judge the rows that have an out-of-bag prediction.

    The error is their mean squared error or misclassification rate, by weight. The
    score is their R^2 or accuracy without the weights, as in scikit-learn.

    The means are written as sums, as NumPy's own add 2% to a small forest's time.
    """
    scored = ~np.isnan(prediction.reshape(len(prediction), -1)[:, 0])
    if not scored.any():
        return np.nan, np.nan
    weights = y.design.row_weights[scored]
    with np.errstate(over="ignore"):
        error = float(
            (y.row_errors(prediction)[scored] * weights).sum() / weights.sum()
        )

    target = y.for_trees
    predicted, observed = prediction[scored], target.values[scored]
    if target.n_classes:
        return error, float(
            (predicted.argmax(axis=1) == observed).sum() / len(observed)
        )
    deviations = observed - observed.sum() / len(observed)
    errors = np.ldexp(predicted, -target.exponent) - observed
    total = (deviations * deviations).sum()
    return error, float(1 - (errors * errors).sum() / total) if total > 0 else np.nan
