"""Scores for unordered categories, on the scale of the Kolmogorov statistic.

Levels have no CDF, so slices are compared by total variation, which grows with the
number of levels even for noise. Each column is therefore compared with shuffles of
itself, and gets the score that a numeric column of noise reaches just as rarely.
The seeds are fixed: a score depends only on the column and the slices.
"""

from typing import Any

import numpy as np
from scipy import sparse

from fkrfe import _kolmogorov
from fkrfe._data import Floats, Indices
from fkrfe._screening.steps import MARGIN, Steps
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges

# Shuffling stops once this many shuffles are as good as the column (Besag and
# Clifford, 1991). Noise then costs about 56 shuffles, where a true column costs 999.
_ENOUGH = 10
_MOST_LEVELS = 1000  # of a category get an indicator


def numeric_noise(steps: Steps, threads: Threads) -> Floats:
    """Score many numeric columns of pure noise, and return the scores, best first."""
    n_rows, level = len(steps.cells), level_code()
    count = int(np.clip(4 * 10**6 // n_rows, 100, 4000))

    def score(span: slice) -> Floats:
        shape = n_rows, span.stop - span.start
        noise = np.random.default_rng(span.start).random(shape)
        return _kolmogorov.score_dense(noise, steps, level)[0]

    spans = ranges(count, max(2**18 // n_rows, 8))
    return np.sort(np.concatenate(list(threads.map(score, spans))))[::-1]


def score_categories(codes: Floats, steps: Steps, noise: Floats) -> Floats:
    """Score each column of level codes."""
    return np.array([_score(column, steps, noise) for column in codes.T])


def level_indicators(column: Floats) -> Any:
    """Return those of the commonest levels, as the columns of a CSC array."""
    codes = _codes(column)
    counts, rows = np.bincount(codes), np.arange(len(codes))
    order = np.argsort(-counts, kind="stable")
    common = order[: min(np.count_nonzero(counts), _MOST_LEVELS)]
    return sparse.csc_array((np.ones(len(codes)), (rows, codes)))[:, common]


def _codes(column: Floats) -> Indices:
    """A missing value is one more level."""
    return np.where(np.isnan(column), 0, column + 1).astype(np.intp)


def _score(column: Floats, steps: Steps, noise: Floats) -> float:
    codes = _codes(column)
    if (codes == codes[0]).all():
        return _kolmogorov.CONSTANT
    most = int(np.clip(10**7 // len(codes), 99, 999))
    own, shuffled = _kolmogorov.shuffled_variations(codes, steps, MARGIN, _ENOUGH, most)

    as_good = np.count_nonzero(shuffled >= own - MARGIN)
    if as_good == _ENOUGH:
        p_value = as_good / len(shuffled)
    else:
        p_value = (1 + as_good) / (1 + most)
    score = noise[min(int(p_value * len(noise)), len(noise) - 1)]
    if as_good == 0:
        # Past the best shuffle, go on by as many standard deviations of the noise.
        spread = shuffled.std()
        score += (own - shuffled.max()) * (
            noise.std() / spread if spread > MARGIN else 1
        )
    return min(score, len(steps.scales))
