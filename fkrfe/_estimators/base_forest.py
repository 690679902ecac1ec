"""What the two forest estimators share: fitting, predicting and their state."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fkrfe._columns import read_fitted
from fkrfe._data import Codes, Floats, Indices, Table
from fkrfe._estimators.state import VersionedEstimator
from fkrfe._outcomes import Classes, Single
from fkrfe._parameters import RandomState, check, generator
from fkrfe._threads import Threads
from fkrfe._trees import ensemble
from fkrfe._trees.ranks import Ranked, rank_blocks, rank_sparse, rank_table
from fkrfe._trees.trees import Trees, check_array, join
from fkrfe._validation import read_training
from fkrfe._validation.new_rows import warn_of_blanks


class BaseForest(VersionedEstimator):
    """A forest whose state is a few plain arrays."""

    _task: str
    n_estimators: int
    max_features: float | str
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
            Numbers or categories, with or without missing values.
        y : array-like of shape (n,)
            Finite numbers for a regressor, or the labels of classes.
        sample_weight : array-like of shape (n,), optional
            Relative weights of the rows in splits, leaves, errors and importances.
            A leaf's vote counts by the mean weight of its rows. A weight of zero
            leaves the row out, and no tree learns from one under a millionth of the
            mean.
        groups : array-like of shape (n,), optional
            The subject of each row. The bootstrap then draws whole subjects.

        Returns
        -------
        self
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
                self,
                is_single=True,
            )
            columns = data.columns
            if (matrix := columns.take_sparse()) is not None:
                ranked = rank_sparse(matrix)
            else:
                shape = columns.n_rows, columns.n_columns
                ranked = rank_blocks(columns.take, shape, threads)
            self._grow(ranked, data.outcome.parts[0], threads)
            self._levels, self._rows = columns.levels, data.rows
            kept = self.oob_prediction_
            self.oob_prediction_ = np.full((data.n_input_rows, *kept.shape[1:]), np.nan)
            self.oob_prediction_[data.rows] = kept
        return self

    def _check_parameters(self) -> None:
        check("n_estimators", self.n_estimators, least=1, most=2**31 - 1)
        check("max_features", self.max_features, "sqrt", least=1, fraction=True)

    def _n_candidates(self, n_columns: int) -> int:
        if isinstance(self.max_features, str):
            return int(n_columns**0.5)
        if isinstance(self.max_features, int | np.integer):
            return min(int(self.max_features), n_columns)
        return max(int(float(self.max_features) * n_columns + 1e-9), 1)

    def _fit_table(
        self,
        table: Table,
        outcome: Single,
        levels: dict[int, list[Any]],
        threads: Threads,
        min_split: int | None = None,
    ) -> Self:
        """Fit on validated data. `levels` is keyed by position in the table."""
        self._check_parameters()
        self._grow(rank_table(table), outcome, threads, min_split)
        self._levels, self._rows = levels, np.arange(len(table.values))
        self.n_features_in_ = len(table.n_levels)
        return self

    def _grow(
        self,
        ranked: Ranked,
        outcome: Single,
        threads: Threads,
        min_split: int | None = None,
    ) -> None:
        seed = ensemble.draw_seed(generator(self.random_state))
        n_candidates = self._n_candidates(len(ranked.columns))
        settings = ensemble.Settings(int(self.n_estimators), n_candidates, min_split)
        target, parts = outcome.for_trees, []

        def keep_trees() -> Iterator[ensemble.Scored]:
            for batch in ensemble.grow(ranked, outcome, settings, seed, threads):
                parts.append(batch.trees.trimmed())
                yield batch

        found = ensemble.tally(keep_trees(), ranked, target)
        self._nodes, self._starts, self._level_ranks = join(parts)
        self._n_levels = ranked.columns["n_ranks"] * ranked.columns["unordered"]
        self._exponent = target.exponent  # leaves hold means of y / 2^exponent
        # With these, `oob_permutation_importance` draws the same bags again.
        self._seed, self._groups = seed, outcome.groups
        self._weights = outcome.weights
        if isinstance(outcome, Classes):
            self.classes_ = outcome.classes
        self.oob_prediction_ = found.prediction
        self.oob_error_ = _mean_error(found.prediction, outcome)
        self.feature_importances_ = found.importance

    def _predict(self, X: Any) -> Floats:
        trees, columns = self._trees(), read_fitted(self, X, self._levels)
        is_blank = np.zeros(columns.n_columns, bool)

        def take(block: Indices) -> Table:
            table = columns.take(block)
            is_blank[block] = np.isnan(table.values).all(axis=0)
            return table

        prediction = self._walk(trees, take, (columns.n_rows, columns.n_columns))
        is_used = self.feature_importances_ > 0
        warn_of_blanks(columns, np.flatnonzero(is_blank & is_used), is_used.sum())
        return prediction

    def _predict_table(self, table: Table) -> Floats:
        """Predict from validated data, coded by the levels that `_fit_table` got."""
        trees = self._trees()
        if table.values.shape[1] != self.n_features_in_:
            raise ValueError(
                f"The forest was fitted on {self.n_features_in_} columns, but got "
                f"{table.values.shape[1]}. Fit it again."
            )
        return self._walk(trees, table.take, table.values.shape)

    def _walk(
        self, trees: Trees, take: Callable[[Indices], Table], shape: tuple[int, ...]
    ) -> Floats:
        def read(block: Indices) -> Table:
            return Table(take(block).values, self._n_levels[block])

        with Threads(self.n_jobs) as threads:
            ranked = rank_blocks(read, shape, threads)
            mean = ensemble.predict(trees, ranked, self._n_classes, threads)
        return np.ldexp(mean, self._exponent)

    @property
    def _n_classes(self) -> int:
        return len(getattr(self, "classes_", ()))

    def _bags(self, batch: slice) -> Codes:
        return ensemble.draw_bags(self._seed, batch, len(self._rows), self._groups)

    def _checked_trees(self) -> Trees:
        """Check the state at each use, since any attribute can be assigned to."""
        trees = self._trees()
        trees.check(self.n_features_in_, trees.level_ranks.shape[1], self._n_classes)
        return trees

    def _check_state(self) -> None:
        self._checked_trees()

    def _trees(self) -> Trees:
        """Check all but the single nodes, which `ensemble.predict` does as it needs."""
        check_is_fitted(self)
        d, n, k = self.n_features_in_, len(self._rows), self._n_classes
        check_array("numbers of levels", self._n_levels, np.int32, (d,))
        n_levels = self._n_levels[self._n_levels != 0].tolist()
        unordered = np.flatnonzero(self._n_levels).tolist()
        if n_levels != [len(self._levels.get(j, ())) for j in unordered]:
            raise ValueError("The levels do not match the columns of categories.")
        trees = Trees(self._nodes, self._starts, self._level_ranks)
        trees.check_arrays(sum(n_levels))
        if (k > 0) != (self.__sklearn_tags__().estimator_type == "classifier"):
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


def _mean_error(prediction: Floats, outcome: Single) -> float:
    """Average squared error or misclassification over the rows with a prediction."""
    scored = ~np.isnan(prediction.reshape(len(prediction), -1)[:, 0])
    if not scored.any():
        return np.nan
    weights = None if outcome.weights is None else outcome.weights[scored]
    with np.errstate(over="ignore"):
        errors = outcome.row_errors(prediction)[scored]
        return float(np.average(errors, weights=weights))
