"""The permutation test of "y does not depend on X"."""

import math
from typing import Any, NamedTuple

import numpy as np

from fkrfe._assessment.refits import Study, Workers
from fkrfe._data import Indices, join
from fkrfe._filter import KolmogorovFilter
from fkrfe._learners.effects import Terms
from fkrfe._learners.posterior import Posterior
from fkrfe._selection.effects import choose_pool, read_pool, read_terms
from fkrfe._selection.findings import Findings
from fkrfe._selection.problem import BY_LOSS, Problem
from fkrfe._selection.projection import fit_background


def _effects_of_screened(problem: Problem) -> float:
    return _effects_among(
        problem, read_terms(problem, join(problem.keep, problem.screened))
    )


def _effects_of_pool(problem: Problem) -> float:
    pool = choose_pool(problem, problem.first_screen.priorities, problem.keep)
    return _effects_among(problem, read_pool(problem, pool))


def _effects_among(problem: Problem, terms: Terms) -> float:
    """Return -2 log odds of the best effects, beyond those of the kept columns."""

    def log_odds(terms: Terms) -> float:
        posterior = Posterior(terms, problem.targets, problem.prior)
        return float(posterior.search(problem.keep[:0]).log_odds[-1])

    without = log_odds(read_terms(problem, problem.keep)) if len(problem.keep) else 0
    return -2 * (log_odds(terms) - without)


def _background_alone(problem: Problem) -> float:
    background = fit_background(problem, Findings())
    return -2 * background.weigh(problem.objective).log_odds


# The rungs below the whole fit. Each gives a criterion: less is better, 0 is chance.
QUICK = _effects_of_screened, _effects_of_pool, _background_alone
WHOLE_FIT = len(QUICK)
CLEAR = -20.0  # a criterion that chance reaches about once in a thousand times


class Evidence(NamedTuple):
    """Less is better: first the rung, and then the value of what it goes by.

    That is one fixed statistic of X and y, so the test is exact. But where the real y
    is clear on a low rung, no shuffle has to climb higher to be compared with it.
    """

    rung: int
    value: float


class Significance(NamedTuple):
    p_value: float  # NaN if no shuffle was asked for
    n_run: int
    best_shuffle: Indices  # the one that looked most like signal


def permutation_test(
    study: Study, n_permutations: int, rng: np.random.Generator, workers: Workers
) -> Significance:
    """Compare the evidence for y with that for shuffles of it.

    All the fits have the same parameters and seed, so without signal they are
    exchangeable. The test stops once `enough` shuffles have done as well, and
    p = enough / n_run is then valid (Besag and Clifford, 1991). Any p up to 0.1 is
    the same as without stopping.

    Weights may be tied to y, and must then move with it, or to X, and must then stay.
    So a test that passes with them moving is run again with them staying.
    """
    found = _test(study, n_permutations, rng, workers, moves_weights=True)
    if study.response.weights_within_strata is None or not found.p_value <= 0.1:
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
        return Significance(math.nan, 0, study.response.permutations.draw(rng))
    # A filter's scores do not depend on k, and its error control would be wasted here.
    is_filter = isinstance(study.selector, KolmogorovFilter)
    fixed = {"k": "auto"} if is_filter else {"target": "rank"}
    study = study.with_params(**fixed)
    seeds = rng.integers(2**63, size=n_permutations)

    def shuffle(index: int) -> Indices:
        return study.response.permutations.draw(np.random.default_rng(seeds[index]))

    ((rung, observed),) = workers.map(_evidence, [(study, WHOLE_FIT)])
    as_good = rung, observed + 1e-12 * abs(observed)  # a tie, however rounded, counts
    enough = max(10, math.ceil((n_permutations + 1) / 10))
    losses, n_as_good = [], 0
    shuffled = (
        (study.shuffled(shuffle(i), moves_weights), rung) for i in range(n_permutations)
    )
    for loss in workers.map(_evidence, shuffled):
        losses.append(loss)
        n_as_good += loss <= as_good
        if n_as_good == enough:
            p_value = enough / len(losses)
            break
    else:
        p_value = (1 + n_as_good) / (1 + n_permutations)
    return Significance(p_value, len(losses), shuffle(losses.index(min(losses))))


def _evidence(X: Any, task: tuple[Study, int]) -> Evidence:
    """Climb until a rung shows a clear signal, but no higher than the one given."""
    study, last = task
    sample, selector = study.sample(X), study.selector
    if isinstance(selector, KolmogorovFilter):
        fitted = sample.select(selector)
        return Evidence(WHOLE_FIT, -fitted._best_evidence)
    with sample.problem(selector) as problem:
        for rung, quick in enumerate(() if problem.config.forests_alone else QUICK):
            if (value := quick(problem)) < CLEAR:
                return Evidence(rung, value)
            if rung == last:
                return Evidence(rung + 1, value)
        record = selector._select(problem).record
    measure = "oob_loss" if selector.n_features_to_select in BY_LOSS else "criterion"
    return Evidence(WHOLE_FIT, float(record[measure].min()))
