"""The order in which a screen keeps columns.

The published score is fair only among columns without heavy ties, and on a few slices
of about equal size. A priority is as high by chance for any column and any y.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import sparse

from fkrfe._columns import Columns
from fkrfe._columns.base import Work
from fkrfe._data import Block, Codes, Floats, Indices
from fkrfe._outcomes import Outcome
from fkrfe._outcomes.slices import NSlices
from fkrfe._screening.contrasts import Contrasts
from fkrfe._screening.scorer import Scorer, shuffled_priorities
from fkrfe._screening.trends import Trends
from fkrfe._threads import Threads


@dataclass(frozen=True)
class Ranker:
    """On even slices, the score over its scale. On any others, `Contrasts`."""

    scorer: Scorer
    contrasts: Contrasts | None

    @classmethod
    def prepare(
        cls, columns: Columns, outcome: Outcome, n_slices: NSlices, threads: Threads
    ) -> Self:
        published = outcome.screening_slices(n_slices)
        scorer = Scorer.prepare(columns, published, outcome.weights, threads)
        slices = outcome.contrast_slices(n_slices)
        if np.array_equal(slices, published) and _are_even(slices):
            return cls(scorer, None)
        weights = outcome.within_strata
        return cls(scorer, Contrasts.prepare(slices, weights, columns.n_columns))

    def against(self, outcome: Outcome, n_slices: NSlices, n_columns: int) -> Self:
        """Return the same kind of priority for a shuffled outcome."""
        if self.contrasts is None:
            slices = outcome.screening_slices(n_slices)
            return replace(self, scorer=self.scorer.against(slices, outcome.weights))
        slices, weights = outcome.contrast_slices(n_slices), outcome.within_strata
        return replace(self, contrasts=Contrasts.prepare(slices, weights, n_columns))

    def permuted(self, rows: Indices) -> Self:
        """Do so quickly, for the same slices and weights in another order."""
        if self.contrasts is None:
            return replace(self, scorer=self.scorer.permuted(rows))
        return replace(self, contrasts=self.contrasts.permuted(rows))

    @classmethod
    def together(cls, rankers: Sequence[Self]) -> Work:
        """Give the priorities of all, side by side."""
        return partial(_rank_all, rankers)

    def __call__(self, block: Block) -> Floats:
        """Return the score, the priority and, from contrasts, the slice marked."""
        scores, scales = self.scorer.with_scales(block)
        if self.contrasts is None:
            return np.column_stack([scores, scores / scales])
        priorities, marks = self.contrasts(block).T
        priorities = np.where(scores < 0, scores, priorities)
        return np.column_stack([scores, priorities, marks])

    def scores(self, block: Block) -> Floats:
        return self.scorer(block)

    def priorities(self, block: Block) -> Floats:
        if self.contrasts is None:
            return np.divide(*self.scorer.with_scales(block)).clip(0)
        return self.contrasts(block)[:, 0]


def make_ranker(
    columns: Columns, outcome: Outcome, n_slices: NSlices, threads: Threads
) -> Ranker | Trends:
    if outcome.is_sliced:
        return Ranker.prepare(columns, outcome, n_slices, threads)
    return Trends.prepare(outcome)


def _rank_all(rankers: Sequence[Ranker], block: Block) -> Floats:
    """Where only the order of the cells differs, one sort of a column serves all."""
    steps, values = [ranker.scorer.steps for ranker in rankers], block.values
    if (
        rankers[0].contrasts is None
        and all(own.heights is steps[0].heights for own in steps)
        and not (block.unordered or sparse.issparse(values))
    ):
        cells = np.array([own.cells for own in steps])
        return shuffled_priorities(steps[0], cells, values)
    return np.column_stack([ranker.priorities(block) for ranker in rankers])


def _are_even(slices: Codes) -> bool:
    """Tell whether slices are no more than the default has, and about as even.

    Of three or more, the smallest decides the largest distance. Two may differ more,
    until a rare value meets the smaller one by chance too often.
    """
    most = max(math.ceil(math.log(slices.shape[1])), 5)
    return all(
        len(sizes) <= most and sizes.max() <= sizes.min() * (4 if len(sizes) < 3 else 2)
        for sizes in map(np.bincount, slices)
    )
