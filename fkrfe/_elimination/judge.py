"""The forests that judge sets of columns, and the one fitted on the chosen set.

All the forests of a fit share one seed, so that sets are compared on equal draws.
"""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from math import sqrt
from typing import Any

from sklearn.base import clone

from fkrfe._data import Floats, Indices, Response, Table
from fkrfe._elimination.eliminate import Grow
from fkrfe._elimination.objective import Objective, mean_loss
from fkrfe._growing.ensemble import OutOfBag, Settings, out_of_bag
from fkrfe._growing.foreign import foreign_out_of_bag
from fkrfe._growing.ranks import rank_table
from fkrfe._input import Training
from fkrfe._threads import Threads


@dataclass(frozen=True)
class Judge(ABC):
    """Grows forests like `template` on parts of the training data."""

    template: Any
    data: Training
    seed: int
    threads: Threads

    @abstractmethod
    def on(self, table: Table, decisive: bool = False) -> Grow:
        """Prepare to grow on parts of a table. A `decisive` round picks the set."""

    @abstractmethod
    def final_forest(self, selected: Indices) -> Any:
        """Fit the forest that predicts, on the untransformed response."""


class BreimanJudge(Judge):
    """Our forests, exactly as the template sets them."""

    def on(self, table: Table, decisive: bool = False) -> Grow:
        ranked = rank_table(table)

        def grow(positions: Indices, response: Response) -> OutOfBag:
            settings = self._settings(len(positions), decisive)
            subset = ranked.subset(positions)
            return out_of_bag(subset, response, settings, self.seed, self.threads)

        return grow

    def final_forest(self, selected: Indices) -> Any:
        data, table = self.data, self.data.columns.take(selected)
        known = data.columns.levels
        levels = {i: known[j] for i, j in enumerate(selected.tolist()) if j in known}
        forest = copy(self.template)
        forest.max_features = self._max_features(table)
        return forest._fit_table(
            table, data.response, data.classes, levels, self.threads
        )

    def _settings(self, n_columns: int, decisive: bool) -> Settings:
        forest = self.template
        return Settings(int(forest.n_estimators), forest._n_candidates(n_columns))

    def _max_features(self, table: Table) -> float | str:
        return self.template.max_features


class AdaptiveJudge(BreimanJudge):
    """Our forests, with their effort where the decision is made."""

    def _settings(self, n_columns: int, decisive: bool) -> Settings:
        n_rows = self.data.columns.n_rows
        # A loss over many rows needs few trees to be steady.
        n_trees = min(max(round(2500 / sqrt(n_rows)), 50), 250)
        # Leaves that grow with n are cheaper, and steadier on a handful of columns.
        min_split = max(round(0.6 * sqrt(n_rows)), 2)
        if decisive and n_columns <= 48:
            # With more candidates at a node, a column meets its proxies and beats them.
            return Settings(2 * n_trees, (2 * n_columns + 2) // 3, min_split)
        return Settings(n_trees, max((n_columns + 1) // 3, 1), min_split)

    def _max_features(self, table: Table) -> float | str:
        """Try more candidates for regression: a few chosen columns often want all."""
        response, n_columns = self.data.response, len(table.n_levels)
        options = sorted({max(thirds * n_columns // 3, 1) for thirds in (1, 2, 3)})
        if response.n_classes or len(options) == 1:
            return self.template.max_features
        ranked = rank_table(table)
        objective = Objective(replace(response, values=response.scaled[0]))

        def loss(n_candidates: int) -> float:
            settings = Settings(200, n_candidates)
            forest = out_of_bag(
                ranked, objective.response, settings, self.seed, self.threads
            )
            return float(mean_loss(objective.row_losses(forest.prediction), response))

        return min(options, key=loss)


class ForeignJudge(Judge):
    """Clones of one of scikit-learn's forests."""

    def on(self, table: Table, decisive: bool = False) -> Grow:
        def grow(positions: Indices, response: Response) -> OutOfBag:
            values = table.values[:, positions]
            forest = self._fit(values, response)
            return foreign_out_of_bag(forest, values, response, self.seed, self.threads)

        return grow

    def final_forest(self, selected: Indices) -> Any:
        return self._fit(self.data.columns.take(selected).values, self.data.response)

    def _fit(self, values: Floats, response: Response) -> Any:
        classes = self.data.classes
        y = response.values if classes is None else classes[response.values]
        return clone(self.template).fit(values, y, sample_weight=response.weights)
