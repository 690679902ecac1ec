"""Score all the columns, and keep the best."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fkrfe import _kolmogorov
from fkrfe._columns import Columns
from fkrfe._columns.sums import Sums
from fkrfe._data import Block, Floats, Indices, join, largest_first, nth_largest
from fkrfe._outcomes import Response
from fkrfe._outcomes.slices import NSlices
from fkrfe._screening.kolmogorov import MARGIN, Scorer, Steps, mean_distances_of_sums
from fkrfe._screening.priorities import NO_SLICE, Ranker, best_priorities, make_ranker
from fkrfe._screening.trends import Adjustment, Trends, adjusted_priorities
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges


@dataclass(frozen=True)
class Screen:
    """The result of one screen."""

    scores: Floats  # (p,): the published statistic
    priorities: Floats  # (p,): what `best` goes by
    best: Indices  # best first; columns that do not vary come last
    n_varying: int  # how many of `best` vary
    # For each slice, the columns that set it apart beyond doubt, the best first
    markers: dict[int, Indices]
    constants: Indices  # the columns that do not vary
    adjustment: Adjustment | None = None  # for later screens under the same covariates

    @property
    def varying(self) -> Indices:
        return self.best[: self.n_varying]


def paper_size(n_rows: int) -> int:
    """Return the paper's number of columns to keep, ceil(n / ln n)."""
    return math.ceil(n_rows / math.log(n_rows))


def score_columns(
    columns: Columns, response: Response, n_slices: NSlices, threads: Threads
) -> Floats:
    """Compute the fused Kolmogorov statistic of each column, with every slice."""
    if response.is_sliced:
        slices = response.slices(n_slices)
        scorer = Scorer.prepare(columns, slices, response.design.weights, threads)
        scores = columns.map_sums(scorer, scorer.steps.summands, threads)
    else:
        trends = Trends.prepare(response)
        scores = columns.map_sums(trends.scores, trends.summands, threads)
    return np.maximum(scores, 0, out=scores)


def screen(
    columns: Columns,
    response: Response,
    n_slices: NSlices,
    size: int,
    rng: np.random.Generator,
    threads: Threads,
    calibrated: bool = True,
    earlier: Screen | None = None,
    depth: int = 0,
) -> Screen:
    """Keep the `size` columns of highest priority or, unless `calibrated`, score.

    Equal ones go by the mean distance over pairs of slices, and then by a draw.

    A screen of the same columns and design as an `earlier` one spares time and memory.
    It has no markers, its scores are its priorities, and those may be 0 beyond the best
    `size` or `depth`.
    """
    share = response.design.tuning.marker_share
    if earlier is not None and earlier.adjustment is not None:
        priorities = adjusted_priorities(columns, response, earlier.adjustment, threads)
        return _keep(columns, _Found(priorities, priorities), size, rng, share)
    ranker = make_ranker(columns, response, n_slices, threads)
    if not calibrated:
        scores = columns.map_sums(ranker.scores, ranker.summands, threads)
        found = _Found(scores, scores)
    elif earlier is not None and isinstance(ranker, Ranker):
        priorities = best_priorities(columns, ranker, max(size, depth), threads)
        priorities[earlier.constants] = _kolmogorov.CONSTANT
        found = _Found(priorities, priorities)
    else:
        found = _score_all(columns, ranker, threads)
    steps = ranker.scorer.steps if isinstance(ranker, Ranker) else None
    return _keep(columns, found._replace(steps=steps), size, rng, share)


class _Found(NamedTuple):
    """What a pass over X found. Constant columns have `CONSTANT` in the first two."""

    scores: Floats
    priorities: Floats
    marks: Floats | None = None  # the slice that each column sets apart
    adjustment: Adjustment | None = None
    steps: Steps | None = None  # that break ties
    means: Floats | None = None  # the mean distances under those, if they are at hand


def _score_all(columns: Columns, ranker: Ranker | Trends, threads: Threads) -> _Found:
    if isinstance(ranker, Ranker):
        work = partial(_rank_with_means, ranker)
        table = columns.map_sums(work, ranker.summands, threads)
        scores, priorities, *others = (column.copy() for column in table.T)
        marks = None if ranker.contrasts is None else others.pop(0)
        return _Found(scores, priorities, marks, means=others[0] if others else None)

    table = columns.map_sums(ranker, ranker.summands, threads)
    found = _Found(table[:, 0].copy(), table[:, 1].copy())
    if not (covariates := ranker.covariates).size:
        return found
    covariates = covariates if columns.unordered else np.empty((len(covariates), 0))
    return found._replace(adjustment=Adjustment(covariates, table[:, 2:].copy()))


def _rank_with_means(ranker: Ranker, block: Block) -> Floats:
    """Rank a block, and append each column's mean distance if the block holds sums.

    From those it costs little, and breaking ties would otherwise read X again. Within
    one pass, either all the blocks hold sums or none does.
    """
    if not isinstance(block.values, Sums):
        return ranker(block)
    means = mean_distances_of_sums(block.values, ranker.scorer.steps)
    return np.column_stack([ranker(block), means])


def _keep(
    columns: Columns,
    found: _Found,
    size: int,
    rng: np.random.Generator,
    marker_share: float,
) -> Screen:
    scores, priorities, marks, adjustment, _, _ = found
    if scores.max() == _kolmogorov.CONSTANT:
        raise ValueError(
            "No column of X varies, so there is nothing to select. Check that X holds "
            "the data, with a row for each sample."
        )

    best = _best(columns, found, size, rng)
    markers = {} if marks is None else _markers(priorities, marks, rng)
    best = with_places_for_markers(best, priorities, markers, marker_share)
    constants = np.flatnonzero(scores == _kolmogorov.CONSTANT)
    n_varying = int(np.count_nonzero(scores[best] != _kolmogorov.CONSTANT))
    np.maximum(scores, 0, out=scores)
    np.maximum(priorities, 0, out=priorities)
    return Screen(scores, priorities, best, n_varying, markers, constants, adjustment)


def _best(
    columns: Columns, found: _Found, size: int, rng: np.random.Generator
) -> Indices:
    """Return the `size` columns of highest priority, in order, with ties broken."""
    scores, steps = found.priorities, found.steps
    finalists = np.flatnonzero(scores >= nth_largest(scores, size) - MARGIN)
    places = _places(scores[finalists])
    means = np.zeros(len(finalists))
    if steps and steps.n_slices.max() > 2:  # or else the mean is the score
        tied = (np.bincount(places)[places] > 1) & (scores[finalists] > 0)
        if found.means is None:
            means[tied] = _mean_distances(columns, finalists[tied], steps)
        else:
            means[tied] = found.means[finalists[tied]]
    tie_break = rng.permutation(len(finalists))
    return finalists[np.lexsort((tie_break, _places(means), places))[:size]]


def _markers(
    priorities: Floats, marks: Floats, rng: np.random.Generator
) -> dict[int, Indices]:
    """List for each slice the columns that mark it, by falling priority."""
    found = rng.permutation(np.flatnonzero(marks != NO_SLICE))
    found = found[np.lexsort((-priorities[found], marks[found]))]
    slices, starts = np.unique(marks[found].astype(int), return_index=True)
    return dict(zip(slices.tolist(), np.split(found, starts)[1:], strict=True))


def with_places_for_markers(
    best: Indices, priorities: Floats, markers: dict[int, Indices], share: float
) -> Indices:
    """Divide a share of the places among the slices with markers, at least one each.

    Otherwise the many markers of large classes would leave none for a small one.
    """
    if not (markers and share):
        return best
    n_each = max(int(share * len(best)) // len(markers), 1)
    first = np.concatenate([found[:n_each] for found in markers.values()])
    return join(largest_first(first, priorities), best)[: len(best)]


def highest(scores: Floats, size: int, seed: int) -> Indices:
    """Find the `size` columns that score highest, in an order that a seed draws."""
    rng = np.random.default_rng(seed)
    cutoff = nth_largest(scores, size)
    above = np.flatnonzero(scores > cutoff)
    tied = np.flatnonzero(scores == cutoff)
    drawn = rng.choice(tied, min(size - len(above), len(tied)), replace=False)
    return rng.permutation(np.concatenate([above, drawn]))


def _places(scores: Floats) -> Indices:
    """Number the distinct scores from the highest down, not counting rounding."""
    order = np.argsort(-scores)
    places = np.zeros(len(scores), np.intp)
    places[order[1:]] = np.cumsum(np.diff(scores[order]) < -MARGIN)
    return places


def _mean_distances(columns: Columns, indices: Indices, steps: Steps) -> Floats:
    """Measure the mean distances of some columns, reading a few at a time.

    Unordered categories have no such distance, and lose a tie against numbers.
    """
    means = np.empty(len(indices))
    cost = columns.n_rows * max(int(steps.n_slices.sum()) // 16, 1)
    for span in ranges(len(indices), max(2**19 // cost, 1)):
        table = columns.take(indices[span])
        distances = _kolmogorov.mean_distances(table.values, steps, level_code())
        means[span] = np.where(table.n_levels > 0, 0, distances)
    return means
