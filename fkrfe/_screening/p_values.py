"""P-values of the published score, for each column on its own.

The score depends on a column only through its order. So if the rows are exchangeable,
all columns without ties share one null distribution, which y alone determines. Breaking
a column's ties at random could only raise its score, so with ties that distribution
gives a p-value that is too large, and never too small.
"""

from collections import Counter
from functools import partial
from itertools import combinations

import numpy as np
import scipy  # It loads each submodule at its first use.

from fkrfe import _kolmogorov, _lattice
from fkrfe._columns import Columns
from fkrfe._columns.base import Work
from fkrfe._data import Codes, Floats, Indices
from fkrfe._outcomes import Response
from fkrfe._outcomes.slices import NSlices
from fkrfe._screening.kolmogorov import (
    MARGIN,
    Budget,
    Scorer,
    Steps,
    cdf_steps,
    level_codes,
    score_noise,
)
from fkrfe._screening.trends import Trends
from fkrfe._threads import Threads, ranges

MOST_EXACT = 10_000  # rows in either of two slices, as in `scipy.stats.ks_2samp`
SEED = 0x666B7266  # of the noise; unusual, so that no user's data is that very noise
MOST_LATTICE_CELLS = 2**20  # in the lattices of all the pairs of more slices
CONFIDENCE = 0.999  # that a simulated p-value is not below the true one

NULL_NOISE = Budget(2**26, 2**9, 2**20)  # once for all the numeric columns
NULL_SHUFFLES = Budget(2**24, 2**9, 2**14)  # for each column of categories
ENOUGH_SHUFFLES = 100  # that score as high as a column of categories end its simulation


def marginal_p_values(
    scores: Floats,
    columns: Columns,
    response: Response,
    n_slices: NSlices,
    threads: Threads,
) -> Floats:
    """Give each column the chance of so high a score, were it independent of y."""
    slices = response.slices(n_slices)
    steps = cdf_steps(slices, None)
    spread = _largest_spread(slices)
    if response.is_sliced and steps.n_slices.tolist() == [2]:
        m, n = sorted(np.bincount(slices[0]).tolist())
        p_values = two_sample_p_values(scores, m, n, threads)
    elif response.is_sliced:
        null = _null_scores(Scorer(steps, np.empty(0)), columns.n_rows, threads)
        p_values = simulated_p_values(scores, null, spread)
        if len(slices) == 1:  # In the far tail, an exact bound is the tighter one.
            small = p_values < 0.01
            bounds = _bonferroni_bounds(scores[small], np.bincount(slices[0]), threads)
            p_values[small] = np.minimum(p_values[small], bounds)
    else:
        trends = Trends.prepare(response)
        null = _null_scores(trends.scores, columns.n_rows, threads)
        p_values = simulated_p_values(scores, null, trends.largest_spread)

    categories = (columns.take([j]).values[:, 0] for j in columns.unordered)
    tests = threads.map(partial(_category_p_value, steps, spread), categories)
    p_values[columns.unordered] = list(tests)
    return p_values


def two_sample_p_values(distances: Floats, m: int, n: int, threads: Threads) -> Floats:
    """Test Kolmogorov-Smirnov distances between m and n rows, as SciPy does."""
    all_gaps = np.ceil((distances - MARGIN) * (m * n)).astype(np.int64)
    gaps, places = np.unique(all_gaps, return_inverse=True)

    def tails(span: slice) -> Floats:
        if max(m, n) <= MOST_EXACT:
            return _lattice.two_sample_tails(m, n, gaps[span])
        return scipy.stats.kstwo.sf(gaps[span] / (m * n), round(m * n / (m + n)))

    spans = ranges(len(gaps), max(2**27 // (m * n), 1))
    return np.concatenate([[], *threads.map(tails, spans)])[places]


def _bonferroni_bounds(scores: Floats, sizes: Indices, threads: Threads) -> Floats:
    """Add up each pair of slices' chance of such a distance, if that is quick."""
    pairs = Counter(combinations(sorted(sizes.tolist()), 2))
    if sum(m * n for m, n in pairs) > MOST_LATTICE_CELLS:
        return np.ones(len(scores))
    bounds = np.zeros(len(scores))
    for (m, n), count in pairs.items():
        bounds += count * two_sample_p_values(scores, m, n, threads)
    return bounds


def simulated_p_values(scores: Floats, null: Floats, spread: float) -> Floats:
    """Bound the chance of each score from above, given draws of the `null` score.

    One set of draws serves all the columns, so its error would not average out. The
    bound is therefore Clopper and Pearson's upper limit for the share of the draws that
    are as high.

    Beyond the highest draw it follows the Gaussian isoperimetric inequality (Borell,
    1975). The score is a maximum of sums over the rows, whose standard deviations are
    at most `spread`. Were the sums normal, the normal quantile of the score's tail
    would rise by at least 1 with each `spread`. Their true tails are thinner.
    """
    null = np.sort(null)
    n_below = null.searchsorted(np.minimum(scores, null[-1]) - MARGIN)
    counts, places = np.unique(n_below, return_inverse=True)
    n_reaching = len(null) - counts
    limits = scipy.special.betaincinv(n_reaching + 1, counts.clip(1), CONFIDENCE)
    p_values = np.where(counts > 0, limits, 1.0)[places]

    beyond = scores > null[-1] + MARGIN
    excess = (scores[beyond] - null[-1]) / spread
    deviates = scipy.special.ndtri(p_values[beyond])
    p_values[beyond] = scipy.special.ndtr(deviates - excess)
    return p_values


def _largest_spread(slices: Codes) -> float:
    """Bound the standard deviation of a sum of one gap between CDFs for each slicing.

    The CDFs of a and b rows differ most widely at the median, with the variance
    (1 / a + 1 / b) / 4. The same holds for their shares of any set of levels.
    """
    smallest = (np.sort(np.bincount(labels))[:2] for labels in slices)
    return float(sum(np.sqrt((1 / sizes).sum()) / 2 for sizes in smallest))


def _null_scores(work: Work, n_rows: int, threads: Threads) -> Floats:
    """Draw the score of a numeric column without ties that is independent of y."""
    spans = ranges(NULL_NOISE.n_draws(n_rows), max(2**17 // n_rows, 16))
    return score_noise(work, n_rows, spans, threads, (SEED,))


def _category_p_value(steps: Steps, spread: float, column: Floats) -> float:
    """Test a column of levels against its own shuffles, by their total variation."""
    most = NULL_SHUFFLES.n_draws(len(column))
    observed, shuffled = _kolmogorov.shuffled_variations(
        level_codes(column), steps, MARGIN, ENOUGH_SHUFFLES, most
    )
    return float(simulated_p_values(np.array([observed]), shuffled, spread)[0])


def step_up(p_values: Floats, n_tested: int) -> Floats:
    """Return Benjamini and Hochberg's q-values. Tests that are not given have p = 1.

    SciPy's function needs those too, and takes twenty times as long in a small fit.
    """
    order = np.argsort(p_values)[::-1]
    ranks = np.arange(len(order), 0, -1)
    q_values = np.empty(len(order))
    adjusted = p_values[order] * (max(n_tested, len(order)) / ranks)
    q_values[order] = np.minimum.accumulate(adjusted).clip(max=1)
    return q_values
