"""Score all the columns, and keep the best."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fkrfe import _kolmogorov
from fkrfe._data import Block, Codes, Floats, Indices, Response
from fkrfe._input import Columns
from fkrfe._slices import NSlices, slice_response
from fkrfe._steps import Steps, cdf_steps
from fkrfe._threads import Threads


@dataclass(frozen=True)
class Screen:
    """The outcome of one screen."""

    scores: Floats  # (p,)
    best: Indices  # best first; columns that do not vary come last
    n_varying: int  # how many of `best` vary


def paper_size(n_rows: int) -> int:
    """Return the paper's number of columns to keep, ceil(n / ln n)."""
    return math.ceil(n_rows / math.log(n_rows))


def score_columns(
    columns: Columns, slices: Codes, weights: Floats | None, threads: Threads
) -> Floats:
    """Compute the fused Kolmogorov statistic of each column for the given slices."""
    work = partial(_score_block, cdf_steps(slices, weights))
    return np.maximum(columns.map_blocks(work, threads), 0)


def _score_block(steps: Steps, block: Block) -> Floats:
    return _kolmogorov.fused_scores(block.values, steps)


def screen(
    columns: Columns,
    response: Response,
    n_slices: NSlices,
    size: int,
    rng: np.random.Generator,
    threads: Threads,
) -> Screen:
    """Keep the `size` best columns."""
    steps = cdf_steps(slice_response(response, n_slices), response.weights)
    scores = columns.map_blocks(partial(_score_block, steps), threads)
    if scores.max() < 0:
        raise ValueError("No column of X varies, so there is nothing to select.")
    best = np.lexsort((rng.random(len(scores)), -scores.round(12)))[:size]
    return Screen(np.maximum(scores, 0), best, int((scores[best] >= 0).sum()))
