"""The permutation test of "y does not depend on X"."""

import math
from typing import Any, NamedTuple

import numpy as np

from fkrfe._assessment.refits import Study, Workers
from fkrfe._data import Indices
from fkrfe._filter import KolmogorovFilter
from fkrfe._outcomes.shuffle import permuted_rows
from fkrfe._selection.size_rules import BY_LOSS


class Significance(NamedTuple):
    p_value: float  # NaN if no shuffle was asked for
    n_run: int
    best_shuffle: Indices  # the one that looked most like signal


def permutation_test(
    study: Study, n_permutations: int, rng: np.random.Generator, workers: Workers
) -> Significance:
    """Compare a whole fit on y with whole fits on shuffles of it.

    All the fits have the same parameters and seed, so without signal they are
    exchangeable. The test stops once `enough` shuffles have done as well, and
    p = enough / n_run is then valid (Besag and Clifford, 1991). Any p up to 0.1 is
    the same as without stopping.

    Weights may be tied to y, and must then move with it, or to X, and must then stay.
    So a test that passes with them moving is run again with them staying.
    """
    found = _test(study, n_permutations, rng, workers, moves_weights=True)
    if study.outcome.within_strata is None or not found.p_value <= 0.1:
        return found
    other = _test(study, n_permutations, rng, workers, moves_weights=False)
    return other if other.p_value > found.p_value else found


def _test(
    study: Study,
    n_permutations: int,
    rng: np.random.Generator,
    workers: Workers,
    moves_weights: bool,
) -> Significance:
    if n_permutations == 0:
        return Significance(math.nan, 0, permuted_rows(study.outcome, rng))
    # A filter's scores do not depend on k, and its error control would be wasted here.
    is_filter = isinstance(study.selector, KolmogorovFilter)
    study = study.with_params(k=1) if is_filter else study.with_params(target="rank")
    seeds = rng.integers(2**63, size=n_permutations)

    def shuffle(index: int) -> Indices:
        return permuted_rows(study.outcome, np.random.default_rng(seeds[index]))

    (observed,) = workers.map(_loss, [study])
    as_good = observed + 1e-12 * abs(observed)  # a tie, however rounded, counts
    enough = max(10, math.ceil((n_permutations + 1) / 10))
    losses, n_as_good = [], 0
    shuffled = (
        study.shuffled(shuffle(i), moves_weights) for i in range(n_permutations)
    )
    for loss in workers.map(_loss, shuffled):
        losses.append(loss)
        n_as_good += loss <= as_good
        if n_as_good == enough:
            p_value = enough / len(losses)
            break
    else:
        p_value = (1 + n_as_good) / (1 + n_permutations)
    return Significance(p_value, len(losses), shuffle(int(np.argmin(losses))))


def _loss(X: Any, study: Study) -> float:
    """Return the best value of whatever the selector goes by: less is better."""
    fitted = study.sample(X).select(study.selector)
    if isinstance(fitted, KolmogorovFilter):
        return -float(np.delete(fitted.scores_, fitted._kept).max(initial=0))
    measure = "oob_loss" if fitted.n_features_to_select in BY_LOSS else "criterion"
    return float(fitted.path_[measure].min())
