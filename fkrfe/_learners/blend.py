"""The smooth half of the final model, and its blend with the forest."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, softmax

from fkrfe._data import Floats, Table
from fkrfe._learners.criterion import MARGIN
from fkrfe._learners.features import Features
from fkrfe._learners.least_squares import Rows
from fkrfe._learners.ridge import Spectrum, matern
from fkrfe._linear import unexplained
from fkrfe._outcomes import Single
from fkrfe._threads import ranges

MOST_ROWS = 5000  # that the kernels are fitted on
LANDMARKS = 400  # the most rows that the model stores

# A view of the features, and whether its kernel is Matern's or linear. A pickle holds
# coefficients for each of these, in this order.
KERNELS = (
    ("values", False),
    ("values", True),
    ("scores", False),
    ("scores", True),
    ("curves", False),
    ("whitened", True),
)
TEMPER = 10  # Kernels are weighed as if by this many times fewer rows, to average more.


class Bias(NamedTuple):
    """How far selection flatters the left-out errors of the selected columns.

    Those of a panel count as no less than those of all the columns, unless they lead by
    more than the search could gain by chance.
    """

    reference_error: float  # a share of the variance, or 0 if this is no panel
    search: float  # the criterion's penalty for finding the columns, for one output
    criterion: float  # the best on the path


class Blend(NamedTuple):
    """Scores are kernels @ coefficients + forest_weight * forest + offsets."""

    landmarks: Floats  # (r, d): training rows of the selected columns
    coefficients: Floats  # (len(KERNELS), r, k)
    forest_weight: float
    offsets: Floats  # (k,)
    slopes: Floats  # these two are for `Single.link`
    intercepts: Floats
    probability: float  # that there is a signal: predictions shrink by it to the mean


def fit_blend(
    table: Table, outcome: Single, out_of_bag: Floats, bias: Bias, seed: int
) -> Blend:
    """Weigh kernel ridge fits and a forest by their left-out predictions."""
    rows = Rows.sample(outcome, MOST_ROWS, seed)
    landmarks = Table(
        table.values[Rows.sample(outcome, LANDMARKS, seed).indices], table.n_levels
    )
    targets, n = rows.targets(outcome.deviations), len(rows.indices)
    masses = np.bincount(outcome.units[rows.indices], rows.weights)
    n_units = masses.sum() ** 2 / (masses**2).sum()  # Kish's effective number
    views = _views(landmarks, Table(table.values[rows.indices], table.n_levels))

    fits, coefficients, offsets = [], [], []
    for view, is_matern in KERNELS:
        known, new = views[view]
        kernel = _kernel(known, new, is_matern)
        if not is_matern and 2 * len(known) < known.shape[1]:
            spectrum = Spectrum.of_features(rows, new, known)
        elif n <= LANDMARKS:
            spectrum = Spectrum.of(rows, kernel)
        else:
            among = _kernel(known, known, is_matern)
            spectrum = Spectrum.of_landmarks(rows, kernel, among)
        fits.append(spectrum.fit(targets))
        coefficients.append(spectrum.coefficients(targets, fits[-1].penalty))
        offsets.append(rows.weights @ kernel @ coefficients[-1] / n)

    shares = _posterior([fit.unexplained for fit in fits], n_units / TEMPER)
    shares = np.where(shares > 1e-3, shares, 0)
    shares /= shares.sum()
    smooth = np.tensordot(shares, [fit.left_out for fit in fits], 1)
    rough = np.nan_to_num(out_of_bag.reshape(len(out_of_bag), -1) - outcome.means)
    rough = rough[rows.indices] * rows.roots[:, None]
    smooth, rough = (
        _unflattered(fit, targets, bias, n_units) for fit in (smooth, rough)
    )

    grid = np.linspace(0, 1, 21)
    errors = [unexplained(smooth + w * (rough - smooth), targets) for w in grid]
    weight = float(_posterior(errors, n_units) @ grid)
    scores = (smooth + weight * (rough - smooth)) / rows.roots[:, None]
    # The blend may see what no learner did. Like a kernel fit, it pays a double margin.
    own = n_units * np.log(min(errors) + 1e-12) + bias.search + 2 * MARGIN
    probability = float(expit(-min(own, bias.criterion) / 2))
    link = outcome.calibrate(scores, rows.indices)
    shares *= 1 - weight
    offset = -shares @ offsets - weight * outcome.means
    scaled = shares[:, None, None] * np.array(coefficients)
    return Blend(landmarks.values, scaled, weight, offset, *link, probability)


def smooth_scores(landmarks: Table, coefficients: Floats, table: Table) -> Floats:
    """Sum the kernel fits at new rows: (n, k)."""
    scores = np.zeros((len(table.values), coefficients.shape[2]))
    for span in ranges(len(scores), 2048):
        views = _views(landmarks, Table(table.values[span], table.n_levels))
        for (view, is_matern), own in zip(KERNELS, coefficients, strict=True):
            if own.any():
                known, new = views[view]
                scores[span] += _kernel(known, new, is_matern) @ own
    return scores


def _views(landmarks: Table, table: Table) -> dict[str, Any]:
    """Return each view of the features, at the landmarks and at the table's rows."""
    features, r = Features(landmarks, table), len(landmarks.values)
    values = features.values
    # Close columns, such as neighbours in a spectrum, tell most by their differences.
    covariance = values[:, :r] @ values[:, :r].T / r + 1e-6 * np.eye(len(values))
    views = {
        "values": values,
        "scores": features.scores,
        "curves": np.vstack([2 * features.scores, *features.curves()]),
        "whitened": np.linalg.solve(np.linalg.cholesky(covariance), values),
    }
    return {name: np.split(view, [r], axis=1) for name, view in views.items()}


def _kernel(known: Floats, new: Floats, is_matern: bool) -> Floats:
    products = new.T @ known
    if not is_matern:
        return products
    return matern(products, (new**2).sum(axis=0), (known**2).sum(axis=0))


def _posterior(errors: list[float], n: float) -> Floats:
    """Weigh alternatives by the Gaussian likelihood of their left-out errors."""
    return softmax(-n / 2 * np.log(np.add(errors, 1e-12)))


def _unflattered(fit: Floats, targets: Floats, bias: Bias, n: float) -> Floats:
    """Scale a fit's errors up to what is credible."""
    error = max(((targets - fit) ** 2).sum() / (targets**2).sum(), 1e-12)
    factor = np.clip(bias.reference_error / error, 1, np.exp(min(bias.search / n, 30)))
    return targets - (targets - fit) * np.sqrt(factor)
