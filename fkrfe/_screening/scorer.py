"""The filter's work on one block of columns, of whatever kind."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from fkrfe import _kolmogorov
from fkrfe._columns import Columns
from fkrfe._data import Block, Codes, Floats, Indices
from fkrfe._screening.categories import numeric_noise, score_categories
from fkrfe._screening.steps import Steps, cdf_steps
from fkrfe._simd import level_code
from fkrfe._threads import Threads


@dataclass(frozen=True)
class Scorer:
    """Scores a block, giving `CONSTANT`, below zero, to columns that do not vary."""

    steps: Steps
    noise: Floats  # what categories are calibrated against; empty if there are none

    @classmethod
    def prepare(
        cls, columns: Columns, slices: Codes, weights: Floats | None, threads: Threads
    ) -> Self:
        steps = cdf_steps(slices, weights)
        noise = numeric_noise(steps, threads) if columns.levels else np.empty(0)
        return cls(steps, noise)

    def permuted(self, rows: Indices) -> Self:
        """Return the scorer for the same slices and weights in another order."""
        return replace(self, steps=self.steps._replace(cells=self.steps.cells[rows]))

    def __call__(self, block: Block) -> Floats:
        if block.unordered:
            return score_categories(block.values, self.steps, self.noise)
        # The level is looked up here, since this may run on another machine.
        if sparse.issparse(block.values):
            return _kolmogorov.score_sparse(block.values, self.steps, level_code())
        return _kolmogorov.score_dense(block.values, self.steps, level_code())
