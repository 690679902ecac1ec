"""The filter's work on one block of columns, of whatever kind."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fkrfe import _kolmogorov
from fkrfe._columns import Columns
from fkrfe._data import Block, Codes, Floats, Indices
from fkrfe._screening.categories import numeric_noise, score_categories
from fkrfe._screening.steps import Steps, cdf_steps
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges

_MOST_WALKED = 32  # shuffles in one call, if they fit no lanes: Ctrl-C waits for it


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

    def against(self, slices: Codes, weights: Floats | None) -> Self:
        """Return the scorer for shuffled slices, with the same scale for categories."""
        return replace(self, steps=cdf_steps(slices, weights))

    def permuted(self, rows: Indices) -> Self:
        """Do so quickly, for the same slices and weights in another order."""
        return replace(self, steps=self.steps._replace(cells=self.steps.cells[rows]))

    def __call__(self, block: Block) -> Floats:
        return self.with_splits(block)[0]

    def with_splits(self, block: Block) -> tuple[Floats, Codes]:
        """Also count the smaller side of each column's most even split, or give 0."""
        values = block.values
        if block.unordered:
            scores = score_categories(values, self.steps, self.noise)
            return scores, np.zeros(len(scores), np.int32)
        is_sparse = sparse.issparse(values)
        kernel = _kolmogorov.score_sparse if is_sparse else _kolmogorov.score_dense
        # The level is looked up here, since this may run on another machine.
        return kernel(values, self.steps, level_code())

    def with_scales(self, block: Block) -> tuple[Floats, Floats]:
        """Also return how widely each column's score scatters by chance, up to 1."""
        scores, splits = self.with_splits(block)
        return scores, tie_scales(splits, len(self.steps.cells))


def shuffled_priorities(steps: Steps, cells: Codes, values: NDArray[Any]) -> Floats:
    """Return the scores over their scales, (k, m), for m orders of the cells."""
    if steps.scales.max() >= 2**31 and len(cells) > _MOST_WALKED:
        parts = (cells[span] for span in ranges(len(cells), _MOST_WALKED))
        return np.hstack([shuffled_priorities(steps, own, values) for own in parts])
    scores, splits = _kolmogorov.score_shuffles(values, steps, cells, level_code())
    if (scales := tie_scales(splits, len(values))).min() < 1:
        scores /= scales[:, None]
    return scores


def tie_scales(splits: Codes, n_rows: int) -> Floats:
    """Two CDFs differ by chance as the root of F (1 - F).

    So a column whose ties allow no split near the middle, such as a rare flag, scores
    low even at its best.
    """
    half = n_rows // 2
    sides = np.where(splits, splits, half).astype(float)
    return np.sqrt(sides * (n_rows - sides) / (half * (n_rows - half)))
