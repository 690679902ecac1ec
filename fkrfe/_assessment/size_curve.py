"""The held-out score of each size of panel, with a bootstrap band."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from fkrfe._assessment.held_out import FIRST_SIZE, HeldOut, replay
from fkrfe._assessment.refits import Study, quiet
from fkrfe._assessment.scorers import Scorer
from fkrfe._assessment.splits import unit_strata
from fkrfe._data import Floats, Indices
from fkrfe._outcomes import Survival
from fkrfe._reports.tables import PrintedTable

N_DRAWS = 200
LEAST_WIDEST = 20
_STEPS = [1, 1.5, 2, 3, 5, 7]  # within each power of ten


def panel_sizes(n_kept: int, n_selected: int, n_columns: int) -> list[int]:
    """List every size up to 10, and then wider steps to just beyond that selected."""
    wider = np.outer(10 ** np.arange(1, 7), _STEPS).ravel().astype(int)
    widest = min(max(wider[wider > min(n_selected, 10**6)][0], LEAST_WIDEST), n_columns)
    sizes = {*range(1, 10), *wider.tolist(), n_kept, int(widest)}
    return sorted(size for size in sizes if max(n_kept, 1) <= size <= widest)


def size_curve(
    study: Study,
    held: HeldOut,
    sizes: list[int],
    scoring: str | None,
    scorer: Scorer,
    rng: np.random.Generator,
) -> PrintedTable:
    """Put around each mean score the scatter of the pooled one, over draws of units.

    `scoring` is the name of `scorer`, if that is one of ours or scikit-learn's.
    """
    scores = held.scores[FIRST_SIZE:].mean(1)
    predictions = held.predictions[FIRST_SIZE:]
    quick, lower, upper = _QUICK.get(scoring), *np.full((2, len(scores)), np.nan)
    counts = np.array(
        [np.ones(len(held.rows), np.intp), *_draws(study, held.rows, rng)]
    )
    # A scorer that looks into the model or X cannot score predictions alone.
    with suppress(*() if quick else [Exception]), quiet(), np.errstate(all="ignore"):
        for i, own in enumerate(predictions):
            if quick:
                weights = counts * study.outcome.row_weights[held.rows]
                pooled, *drawn = quick(study.outcome.values[held.rows], own, weights)
            else:
                picks = (np.repeat(np.arange(len(own)), count) for count in counts)
                pooled, *drawn = (
                    replay(study, scorer, own[j], held.rows[j]) for j in picks
                )
            if finite := [score for score in drawn if np.isfinite(score)]:
                below, above = np.quantile(finite, [0.025, 0.975]) - pooled
                lower[i] = scores[i] + min(below, 0)
                upper[i] = scores[i] + max(above, 0)
    return PrintedTable(
        n_features=np.array(sizes[: len(scores)], np.intp),
        score=scores,
        lower=lower,
        upper=np.minimum(upper, 1) if quick else upper,
    )


def _draws(study: Study, rows: Indices, rng: np.random.Generator) -> Iterator[Indices]:
    """Count how often each row is drawn, with its whole unit and within its stratum."""
    units, places = np.unique(study.outcome.units[rows], return_inverse=True)
    strata = np.unique(unit_strata(study.outcome)[units], return_inverse=True)[1]
    order, sizes = np.argsort(strata, kind="stable"), np.bincount(strata)
    starts = (np.cumsum(sizes) - sizes)[strata]
    for _ in range(N_DRAWS):
        drawn = order[starts + rng.integers(sizes[strata])]
        yield np.bincount(drawn, minlength=len(units))[places]


# scikit-learn takes a millisecond a score. These give one for each row of weights.


def _r2(y: Floats, predicted: Floats, weights: Floats) -> Floats:
    y, predicted = y.reshape(len(y), -1), predicted.reshape(len(y), -1)
    centred = (y - y.mean(axis=0)) / (unit := np.ptp(y, axis=0))
    totals = weights @ centred**2 - (weights @ centred) ** 2 / weights.sum(1)[:, None]
    errors = weights @ ((y - predicted) / unit) ** 2
    return 1 - (errors / np.where(totals > 1e-12, totals, np.nan)).mean(axis=1)


def _balanced_accuracy(y: Indices, predicted: Floats, weights: Floats) -> Floats:
    members, is_right = y[:, None] == np.unique(y), predicted.argmax(axis=1) == y
    return ((weights * is_right) @ members / (weights @ members)).mean(axis=1)


def _concordance(y: Floats, predicted: Floats, weights: Floats) -> Floats:
    return Survival(y).concordances(predicted, weights)


_QUICK: dict[str | None, Callable[[Any, Floats, Floats], Floats]] = {
    "r2": _r2,
    "balanced_accuracy": _balanced_accuracy,
    "concordance": _concordance,
}
