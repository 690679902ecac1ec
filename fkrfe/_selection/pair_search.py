"""The steps of a search for pairs, which `screen_pairs` and the stage share."""

import numpy as np

from fkrfe._learners.effects import Leftover
from fkrfe._outcomes import Outcome
from fkrfe._screening.planes import Sides

MOST_COLUMNS = 500_000  # for a scan of all pairs, which then takes minutes
MOST_TARGETS = 8  # each takes a scan


def count_pairs(n_columns: int) -> int:
    return n_columns * (n_columns - 1) // 2


def check_width(n_columns: int, cure: str) -> None:
    if n_columns > MOST_COLUMNS:
        raise ValueError(
            f"X has {n_columns:,} columns, which make {count_pairs(n_columns):,} "
            f"pairs. The limit for a scan of all pairs is {MOST_COLUMNS:,} columns, or "
            f"{count_pairs(MOST_COLUMNS):,} pairs. Drop columns without looking at y, "
            f"such as rare or closely linked ones, or {cure}."
        )


def scan_targets(left: Leftover, outcome: Outcome) -> list[Sides]:
    """Part the rows by each target's residuals, or by those of the least explained."""
    pulls = outcome.row_weights[:, None] * left.residuals
    sizes = np.abs(pulls).sum(axis=0)
    worst = np.argsort(-sizes, kind="stable")[:MOST_TARGETS]
    return [Sides.of(pulls[:, target]) for target in worst]
