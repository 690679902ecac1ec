"""Forests as learners. Each keeps one seed, so sets are compared on equal draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, sqrt
from typing import Any

import numpy as np

from fkrfe._data import Indices, Table
from fkrfe._learners.base import Fit, Learner
from fkrfe._outcomes import Outcome, Single
from fkrfe._outcomes.outputs import FEW_OUTPUTS
from fkrfe._threads import Threads
from fkrfe._trees.ensemble import OutOfBag, Settings, out_of_bag
from fkrfe._trees.foreign import fit_on_even_bags, foreign_out_of_bag
from fkrfe._trees.ranks import rank_table

TREE_ROWS = 1600  # of its bag, on which a tree grows. Those out of it still judge it.
WIDE = 28  # columns


@dataclass(frozen=True)
class Forest:
    """Our forests, grown by `settings(n_rows, n_columns, decisive)`."""

    settings: Callable[[int, int, bool], Settings]
    seed: int
    threads: Threads

    def on(self, table: Table, decisive: bool = False) -> Fit:
        ranked = rank_table(table)

        def fit(positions: Indices, outcome: Outcome) -> OutOfBag:
            settings = self.settings(len(table.values), len(positions), decisive)
            subset, n_trees = ranked.subset(positions), settings.n_trees
            # With many outputs, the noise of each forest averages out.
            fewer = max(int(n_trees / sqrt(len(_fitted(outcome)))), min(n_trees, 50))
            how = replace(settings, n_trees=fewer), self.seed, self.threads
            return _on_each_part(lambda y: out_of_bag(subset, y, *how), outcome)

        return fit


@dataclass(frozen=True)
class ForeignForest:
    """Clones of one of scikit-learn's forests."""

    template: Any
    seed: int
    threads: Threads

    def on(self, table: Table, decisive: bool = False) -> Fit:
        def fit(positions: Indices, outcome: Outcome) -> OutOfBag:
            values = table.values[:, positions]

            def grow(y: Single) -> OutOfBag:
                forest = fit_on_even_bags(self.template, values, y, self.threads)
                return foreign_out_of_bag(forest, values, y, self.seed, self.threads)

            return _on_each_part(grow, outcome)

        return fit


@dataclass(frozen=True)
class Beside:
    """A forest that also sees the covariates, so that no column has to stand in."""

    forest: Learner
    covariates: Table

    def on(self, table: Table, decisive: bool = False) -> Fit:
        grow = self.forest.on(table.beside(self.covariates), decisive)
        held = len(table.n_levels) + np.arange(len(self.covariates.n_levels))

        def fit(positions: Indices, outcome: Outcome) -> OutOfBag:
            found = grow(np.append(positions, held), outcome)
            return OutOfBag(found.prediction, found.importance[: len(positions)])

        return fit


def _fitted(outcome: Outcome) -> list[Single]:
    return outcome.parts[:FEW_OUTPUTS]


def _on_each_part(grow: Callable[[Single], OutOfBag], outcome: Outcome) -> OutOfBag:
    """Grow one forest, or one for each of the first outputs, and add importances up."""
    if isinstance(outcome, Single):
        return grow(outcome)
    forests = [*map(grow, _fitted(outcome))]
    prediction = np.tile(outcome.means, (len(outcome.values), 1))
    prediction.T[: len(forests)] = [forest.prediction for forest in forests]
    pairs = zip(forests, outcome.scales, strict=False)
    return OutOfBag(prediction, np.sum([f.importance * s**2 for f, s in pairs], axis=0))


def adaptive_settings(
    n_rows: int, n_columns: int, decisive: bool, has_partners: bool = False
) -> Settings:
    """Put the effort where the decision is made."""
    # A loss over many rows needs few trees to be steady.
    n_trees = min(max(round(2500 / sqrt(n_rows)), 24), 250)
    # Leaves that grow with n are cheaper, and steadier on a handful of columns.
    min_split = max(round(0.6 * sqrt(min(n_rows, 10_000))), 2)
    if decisive and n_columns <= 48:
        # With more candidates at a node, a column meets its proxies and beats them.
        return Settings(2 * n_trees, (2 * n_columns + 2) // 3, min_split, 3 * TREE_ROWS)
    if has_partners:  # They find what is smooth, and any doubt gets a decisive round.
        n_trees = max(n_trees * (2 if n_columns > WIDE else 3) // 5, 12)
    return Settings(n_trees, max((n_columns + 1) // 3, 1), min_split, TREE_ROWS)


def final_size(n_rows: int, outcome: Single) -> tuple[int, int]:
    """Return the trees and least split of a forest of at most about 500,000 nodes."""
    n_trees = min(max(500_000 // n_rows, 100), 500)
    return n_trees, max(outcome.min_split, ceil(n_rows / 1200))


def best_n_candidates(
    table: Table, outcome: Single, seed: int, threads: Threads
) -> int | None:
    """Tune the candidates at a node by out-of-bag loss, if there is a choice."""
    n_columns = len(table.n_levels)
    options = sorted({max(k * n_columns // 3, 1) for k in outcome.candidate_thirds})
    if len(options) < 2:
        return None
    ranked = rank_table(table)
    n_trees, min_split = final_size(len(table.values), outcome)
    scaled = outcome.scaled

    def loss(n_candidates: int) -> float:
        settings = Settings(n_trees // 4, n_candidates, min_split)
        forest = out_of_bag(ranked, scaled, settings, seed, threads)
        return float(scaled.mean_loss(scaled.row_losses(forest.prediction)))

    return min(options, key=loss)
