"""Permutation p-values for the filter's scores, adjusted for all the columns.

Each permutation of y is scored against the real columns. So the null distribution
has their correlations, ties and levels, and nothing needs to be assumed about them.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from fkrfe._columns import Columns
from fkrfe._data import Block, Floats, Indices
from fkrfe._outcomes import Outcome
from fkrfe._outcomes.shuffle import permuted_rows
from fkrfe._outcomes.slices import NSlices
from fkrfe._screening.scorer import Scorer
from fkrfe._screening.steps import MARGIN
from fkrfe._threads import Threads, ranges

LEAST_ALPHA = 1e-4  # takes 99,999 permutations


def null_scores(
    columns: Columns,
    outcome: Outcome,
    n_slices: NSlices,
    alpha: float,
    rng: np.random.Generator,
    threads: Threads,
) -> Iterator[Floats]:
    """Score the columns against enough permutations for p-values of alpha / 10."""

    def prepare(y: Outcome) -> Scorer:
        return Scorer.prepare(columns, y.screening_slices(n_slices), y.weights, threads)

    def draw() -> Scorer:
        rows = permuted_rows(outcome, rng)
        if np.bincount(rows).max() == 1:
            return real.permuted(rows)
        return prepare(outcome.take(rows))  # groups of unequal sizes traded

    real = prepare(outcome)
    # Reading a frame or a file can cost more than scoring it, so one pass serves
    # several permutations: as many as keep the result small and a block's work brief.
    batch = max(min(25, 2**22 // columns.n_columns, 2**18 // columns.n_rows), 1)
    for span in ranges(max(math.ceil(10 / alpha), 200) - 1, batch):
        scorers = [draw() for _ in range(span.start, span.stop)]
        yield from columns.map_blocks(partial(_score_all, scorers), threads).T


def _score_all(scorers: list[Scorer], block: Block) -> Floats:
    return np.column_stack([np.maximum(scorer(block), 0) for scorer in scorers])


def familywise_pvalues(scores: Floats, nulls: Iterable[Floats]) -> Floats:
    """Find how often the best column by chance reaches each score (Westfall-Young)."""
    maxima = np.sort([null.max() for null in nulls])
    return (1 + _count_reaching(maxima, scores)) / (1 + len(maxima))


def false_discovery_pvalues(scores: Floats, nulls: Iterable[Floats]) -> Floats:
    """Find the least false discovery rate at which each column is selected.

    This is Benjamini and Hochberg's rule, with the number of columns that reach a
    score by chance counted in the permutations, of which the real y is one.
    """
    order = np.argsort(scores)
    ascending = scores[order]
    selected = _count_reaching(ascending, ascending)
    by_chance, n_runs = selected.copy(), 1
    for null in nulls:
        by_chance += _count_reaching(np.sort(null), ascending)
        n_runs += 1
    pvalues = np.empty(len(scores))
    pvalues[order] = np.minimum.accumulate(by_chance / (n_runs * selected))
    return np.minimum(pvalues, 1)


def _count_reaching(ascending: Floats, scores: Floats) -> Indices:
    """Count the entries of `ascending` that are at least each score."""
    return len(ascending) - np.searchsorted(ascending, scores - MARGIN)
