"""Forests as learners. Each keeps one seed, so sets are compared on equal draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, isqrt, sqrt
from typing import Any, Protocol

import numpy as np

from fkrfe._data import Indices, Table
from fkrfe._outcomes import SingleTarget, Target
from fkrfe._threads import Threads
from fkrfe._trees.ensemble import OutOfBag, Settings, out_of_bag
from fkrfe._trees.foreign import fit_on_even_bags, foreign_out_of_bag
from fkrfe._trees.ranks import rank_table
from fkrfe._tuning import Tuning

SHORTLIST = 28  # Forests that judge alone take more care from this many columns down.


class Fit(Protocol):
    def __call__(
        self, positions: Indices, target: Target, groups: Indices | None = None
    ) -> OutOfBag:
        """Fit the columns at some places in a table. See `Ranked.in_groups`."""


class Learner(Protocol):
    """What elimination needs of a forest."""

    def on(self, table: Table, decisive: bool = False) -> Fit:
        """Prepare to fit parts of a table. A `decisive` elimination picks the set."""


@dataclass(frozen=True)
class Forest:
    """Our forests, grown by `settings(n_rows, n_columns, decisive)`."""

    settings: Callable[[int, int, bool], Settings]
    seed: int
    threads: Threads

    def on(self, table: Table, decisive: bool = False) -> Fit:
        ranked = rank_table(table)

        def fit(
            positions: Indices, target: Target, groups: Indices | None = None
        ) -> OutOfBag:
            settings = self.settings(len(table.values), len(positions), decisive)
            subset = ranked.subset(positions).in_groups(groups)
            n_trees = settings.n_trees
            # With many outputs, the noise of each forest averages out.
            least = min(n_trees, target.design.tuning.trees_per_output)
            fewer = max(int(n_trees / sqrt(len(_fitted(target)))), least)
            how = replace(settings, n_trees=fewer), self.seed, self.threads
            return _on_each_part(lambda y: out_of_bag(subset, y, *how), target)

        return fit


@dataclass(frozen=True)
class ForeignForest:
    """Clones of one of scikit-learn's forests."""

    template: Any
    seed: int
    threads: Threads

    def on(self, table: Table, decisive: bool = False) -> Fit:
        def fit(
            positions: Indices, target: Target, groups: Indices | None = None
        ) -> OutOfBag:
            values, threads = table.values[:, positions], self.threads

            def grow(y: SingleTarget) -> OutOfBag:
                forest = fit_on_even_bags(self.template, values, y, threads)
                return foreign_out_of_bag(forest, values, y, self.seed, threads, groups)

            return _on_each_part(grow, target)

        return fit


@dataclass(frozen=True)
class Beside:
    """A forest that also sees the covariates, so that no column has to stand in."""

    forest: Learner
    covariates: Table

    def on(self, table: Table, decisive: bool = False) -> Fit:
        grow = self.forest.on(table.beside(self.covariates), decisive)
        held = len(table.n_levels) + np.arange(len(self.covariates.n_levels))

        def fit(
            positions: Indices, target: Target, groups: Indices | None = None
        ) -> OutOfBag:
            if groups is not None:  # Each covariate stands alone.
                groups = np.append(groups, len(positions) + np.arange(len(held)))
            found = grow(np.append(positions, held), target, groups)
            return OutOfBag(found.prediction, found.importance[: len(positions)])

        return fit


def _fitted(target: Target) -> list[SingleTarget]:
    return target.parts[: target.design.tuning.few_outputs]


def _on_each_part(grow: Callable[[SingleTarget], OutOfBag], target: Target) -> OutOfBag:
    """Grow one forest, or one for each of the first outputs, and add importances up."""
    if isinstance(target, SingleTarget):
        return grow(target)
    forests = [*map(grow, _fitted(target))]
    prediction = np.tile(target.means, (len(target.values), 1))
    prediction.T[: len(forests)] = [forest.prediction for forest in forests]
    pairs = zip(forests, target.scales, strict=False)
    return OutOfBag(prediction, np.sum([f.importance * s**2 for f, s in pairs], axis=0))


def n_tried(n_columns: int, tuning: Tuning) -> int:
    """Return how many columns a node tries: Breiman's third, but all of a chosen few.

    Were more tried in a set of five than of four, an idle fifth would seem to help.
    """
    return max(n_columns // 3, min(n_columns, tuning.least_tried))


def adaptive_settings(
    tuning: Tuning, are_alone: bool, n_rows: int, n_columns: int, decisive: bool
) -> Settings:
    """Grow fewer trees and larger leaves as the rows, and the loss's precision, grow.

    Forests that judge alone get more trees, above all in a `decisive` elimination. That
    also tries more columns at a node, where each then meets its proxies and beats them.
    """
    least, most = tuning.tree_limits
    n_trees = min(max(round(tuning.tree_budget / sqrt(n_rows)), least), most)
    min_split = min(max(round(tuning.leaf_growth * sqrt(n_rows)), 2), tuning.most_split)
    if not are_alone:
        return Settings(
            n_trees, n_tried(n_columns, tuning), min_split, tuning.tree_rows
        )
    if decisive and n_columns <= 2 * SHORTLIST:
        tried = (2 * n_columns + 2) // 3
        return Settings(6 * n_trees, tried, min_split, 3 * tuning.tree_rows)
    tried = max((n_columns + 1) // 3, 1)
    return Settings(3 * n_trees, tried, min_split, tuning.tree_rows)


def final_settings(target: SingleTarget, n_columns: int, is_alone: bool) -> Settings:
    """Bound the nodes of the forest that predicts, and the columns tried at each.

    A forest that is one part of a blend needs fewer trees than one that is alone.
    """
    tuning, n_rows = target.design.tuning, target.design.n_rows
    least, most = tuning.final_trees
    n_trees = min(max(tuning.final_nodes // n_rows, least), most)
    min_split = max(target.min_split, ceil(n_rows / tuning.final_splits))
    tried = n_tried(n_columns, tuning)
    if is_alone:
        return Settings(n_trees, tried, min_split)
    tried = min(tried, tuning.final_tried * isqrt(n_columns))
    return Settings(int(tuning.blend_trees * n_trees), tried, min_split)
