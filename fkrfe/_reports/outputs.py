"""Which of several outputs each selected column serves."""

import numpy as np

from fkrfe._data import Table
from fkrfe._learners.forest import Forest, adaptive_settings
from fkrfe._outcomes import Outcome, Outputs
from fkrfe._threads import Threads


def served_outputs(
    outcome: Outcome, table: Table, seed: int, threads: Threads
) -> list[str]:
    """Name them for each column of the table. With one output, return nothing.

    A forest on all the columns must predict the output beyond chance. The column's
    importance in it must be beyond chance too or, in a panel, half of the mean.
    """
    if not isinstance(outcome, Outputs):
        return []
    grow, d = Forest(adaptive_settings, seed, threads).on(table), len(table.n_levels)
    chance, served = 1 / np.sqrt(outcome.units.max() + 1), []
    for part in outcome.parts:
        forest = grow(np.arange(d), y := part.objective())
        shares = forest.importance / (y.variance or 1)
        is_predicted = 1 - y.unexplained(forest.prediction) > (3 * chance) ** 2
        served.append(is_predicted & (shares > min(chance, abs(shares.mean()) / 2)))
    return [", ".join(np.array(outcome.names)[own]) for own in np.transpose(served)]
