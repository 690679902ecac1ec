"""Permutation p-values for the filter's priorities, adjusted for all the columns.

Each permutation of y is scored against the real columns. So the null distribution
has their correlations, ties and levels, and nothing needs to be assumed about them.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fkrfe import _kolmogorov
from fkrfe._columns import Columns
from fkrfe._data import Block, Floats, Indices
from fkrfe._outcomes import Outcome
from fkrfe._outcomes.shuffle import permuted_rows
from fkrfe._outcomes.slices import NSlices
from fkrfe._screening.priorities import make_ranker
from fkrfe._screening.steps import MARGIN
from fkrfe._threads import Threads, ranges

LEAST_ALPHA = 1e-4  # takes 99,999 permutations

# The priorities under batches of m permutations, each in blocks (k, m) of the columns.
Nulls = Iterable[Iterable[Floats]]
Rate = Callable[[Floats, Nulls], Floats]  # from the real priorities to their p-values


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

    def blocks(rankers: list[Any]) -> Iterator[Floats]:
        work = real.together(rankers)
        maxima = work(perfect)[0]
        for found in columns.each_block(work, threads, len(rankers)):
            maxima = np.maximum(maxima, found.max(axis=0))
            yield found
        reached.extend(maxima >= ceiling)

    def nulls(staying: Floats | None) -> Nulls:
        # One pass over X serves as many permutations as take little memory.
        held = 1 if columns.streams else columns.n_columns
        batch = max(min(2**22 // held, 2**18 // columns.n_rows, 256), 1)
        for span in ranges(max(math.ceil(10 / alpha), 200) - 1, batch):
            yield blocks([draw(staying) for _ in range(span.start, span.stop)])

    pvalues = rate(priorities, nulls(None))
    if (weights := outcome.within_strata) is not None:
        pvalues = np.maximum(pvalues, rate(priorities, nulls(weights)))
    return Test(pvalues, float(np.mean(reached)))


def familywise_pvalues(scores: Floats, nulls: Nulls) -> Floats:
    """Find how often the best column by chance reaches each score (Westfall-Young)."""
    best = [np.max([block.max(axis=0) for block in batch], axis=0) for batch in nulls]
    maxima = np.sort(np.concatenate(best))
    n_reaching = len(maxima) - np.searchsorted(maxima, scores - MARGIN)
    return (1 + n_reaching) / (1 + len(maxima))


def false_discovery_pvalues(scores: Floats, nulls: Nulls) -> Floats:
    """Find the least false discovery rate at which each column is selected.

    This is Benjamini and Hochberg's rule, with the number of columns that reach a
    score by chance counted in the permutations, of which the real y is one.
    """
    distinct, places = np.unique(scores, return_inverse=True)
    counter = _kolmogorov.Places(distinct - MARGIN)

    def reaching(parts: Iterable[Floats]) -> Indices:
        """Count the values so far that reach each distinct score."""
        for values in parts:
            counter.add(values.ravel())
        return np.cumsum(counter.counts[::-1])[-2::-1]

    selected = reaching([scores])
    by_chance = reaching(chain.from_iterable(nulls))
    n_runs = counter.counts.sum() // len(scores)
    return np.minimum.accumulate(by_chance / (n_runs * selected)).clip(max=1)[places]
