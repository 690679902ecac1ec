"""Permutation p-values for the filter's priorities, adjusted for all the columns.

Each permutation of y is scored against the real columns. So the null distribution
has their correlations, ties and levels, and nothing needs to be assumed about them.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fkrfe._columns import Columns
from fkrfe._data import Block, Floats, Indices
from fkrfe._outcomes import Outcome
from fkrfe._outcomes.shuffle import permuted_rows
from fkrfe._outcomes.slices import NSlices
from fkrfe._screening.priorities import make_ranker
from fkrfe._screening.steps import MARGIN
from fkrfe._threads import Threads, ranges

LEAST_ALPHA = 1e-4  # takes 99,999 permutations

Rate = Callable[[Floats, Iterable[Floats]], Floats]


class Test(NamedTuple):
    pvalues: Floats
    least: float  # the family-wise p-value that a copy of y would get


def permutation_test(
    columns: Columns,
    outcome: Outcome,
    n_slices: NSlices,
    priorities: Floats,
    rate: Rate,
    alpha: float,
    rng: np.random.Generator,
    threads: Threads,
) -> Test:
    """Compare the priorities with enough permutations for p-values of alpha / 10.

    Weights may be tied to y, and must then move with it. Or they may be tied to X, as
    sampling weights are, and must then stay. A column has to pass both ways.
    """
    real = make_ranker(columns, outcome, n_slices, threads)
    perfect = Block(outcome.objective().parts[0].values[:, None].astype(float))
    ceiling, reached = real.priorities(perfect)[0] - MARGIN, [True]

    def draw(staying: Floats | None) -> Any:
        rows = permuted_rows(outcome, rng)
        if staying is None and np.bincount(rows).max() == 1:
            return real.permuted(rows)
        shuffled = outcome.take(rows)  # Groups of unequal sizes repeat some rows.
        if staying is not None:
            shuffled = replace(shuffled, weights=staying)
        return real.against(shuffled, n_slices, columns.n_columns)

    def nulls(staying: Floats | None) -> Iterator[Floats]:
        # Reading a frame or a file can cost more than scoring it, so one pass serves
        # several permutations: as many as keep the result small and the work brief.
        batch = max(min(25, 2**22 // columns.n_columns, 2**18 // columns.n_rows), 1)
        for span in ranges(max(math.ceil(10 / alpha), 200) - 1, batch):
            rankers = [draw(staying) for _ in range(span.start, span.stop)]
            found = columns.map_blocks(real.together(rankers), threads).T
            for ranker, null in zip(rankers, found, strict=True):
                reached.append(max(null.max(), *ranker.priorities(perfect)) >= ceiling)
                yield null

    pvalues = rate(priorities, nulls(None))
    if (weights := outcome.within_strata) is not None:
        pvalues = np.maximum(pvalues, rate(priorities, nulls(weights)))
    return Test(pvalues, float(np.mean(reached)))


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
