"""The forests that judge a set of columns: ours, or one of scikit-learn's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from fkrfe._data import Indices, Response, Table
from fkrfe._ensemble import OutOfBag, Settings, out_of_bag, rank_table
from fkrfe._foreign import foreign_out_of_bag
from fkrfe._threads import Threads

# Grows a forest on the columns at the given positions of one table.
Grow = Callable[[Indices, Response], OutOfBag]


@dataclass(frozen=True)
class OwnForests:
    """Our forests. All share one seed, so that sets are compared on equal draws."""

    settings: Callable[[int], Settings]  # for a number of columns
    seed: int
    threads: Threads

    def on(self, table: Table) -> Grow:
        ranked = rank_table(table)

        def grow(positions: Indices, response: Response) -> OutOfBag:
            settings = self.settings(len(positions))
            subset = ranked.subset(positions)
            return out_of_bag(subset, response, settings, self.seed, self.threads)

        return grow


@dataclass(frozen=True)
class ForeignForests:
    """Clones of a scikit-learn forest."""

    template: Any
    seed: int
    threads: Threads

    def on(self, table: Table) -> Grow:
        def grow(positions: Indices, response: Response) -> OutOfBag:
            X = table.values[:, positions]
            forest = clone(self.template).fit(X, response.values, response.weights)
            return foreign_out_of_bag(forest, X, response, self.seed, self.threads)

        return grow
