"""The stages for what the mean of y's ranks does not show.

Each searches another target, given the leader's columns, and adds what it gains.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fkrfe._data import Indices
from fkrfe._outcomes import Numbers, Outcome
from fkrfe._selection.additive import additive_fits
from fkrfe._selection.costs import ASPECTS
from fkrfe._selection.path import Path, Step, join
from fkrfe._selection.problem import Problem
from fkrfe._selection.rescreen import best_addition, forest_fits, leader_residuals

RARE = 0.1  # A column is rare if no more than this share of it differs from the rest.


def amounts(problem: Problem, path: Path) -> Path:
    """Where y is mostly zero, find columns that move only the size of the rest."""
    if (y := problem.objective.amounts) is None or not _is_open(problem, path):
        return path
    return _add_screened(problem, path, y)


def tails(problem: Problem, path: Path) -> Path:
    """Find rare columns by y's normal scores: a few ranks can never stand out much."""
    if not _is_open(problem, path):
        return path
    values = problem.first_table.values
    middle = np.partition(values, len(values) // 2, axis=0)[len(values) // 2]
    rare = problem.screened[(values != middle).mean(axis=0) <= RARE]
    if not len(rare):
        return path
    ranks = Numbers(problem.objective.values, problem.objective.weights).ranks
    scores = replace(problem.objective, values=ndtri(ranks.clip(1e-4, 1 - 1e-4)))
    return _add(problem, path, scores, rare)


def spread(problem: Problem, path: Path) -> Path:
    """Find columns that move the size of the residuals, as squared error cannot."""
    if not _is_open(problem, path):
        return path
    residuals = leader_residuals(problem, path)
    sizes = replace(residuals, values=np.abs(residuals.values)).objective()
    return _add_screened(problem, path, sizes)


def _is_open(problem: Problem, path: Path) -> bool:
    return problem.objective.has_spread and not path.leader.reference_error


def _add_screened(problem: Problem, path: Path, y: Outcome) -> Path:
    problem.progress.begin(ASPECTS, problem.columns.n_columns)
    pool = problem.screen(y, problem.plan.screen_size // 4 + 1).varying
    return _add(problem, path, y, pool)


def _add(problem: Problem, path: Path, y: Outcome, pool: Indices) -> Path:
    leader, plan = path.leader, problem.plan
    known = leader.features if leader.criterion < 0 else plan.keep
    # A column's trend in the mean makes it no likelier to move anything else.
    criterion = replace(problem.criterion, keep=known, significant=known[:0])
    search = additive_fits if plan.smooth else forest_fits
    fits = list(search(problem, pool, y, criterion))
    if (fit := best_addition(fits, known)) is None:
        return path
    without = (other.criterion for other in fits if len(other.features) == len(known))
    gain, round_ = fit.criterion - min([0, *without]), path.round + 1
    learner, new = "additive" if plan.smooth else "forest", fit.features[len(known) :]
    importance = dict(zip(fit.features.tolist(), fit.importance.tolist(), strict=True))

    # The gain holds beside the smaller sets too, which a fixed size may want.
    best_of_size = {
        len(step.features): step
        for step in sorted(path.steps, key=lambda step: -step.criterion)
        if step.criterion < 0 and {*step.features} < {*known}
    }
    options = [(known, leader), *((s.features, s) for s in best_of_size.values())]
    for base, step in options:
        features, value = join(base, new), min(step.criterion, 0) + gain
        shares = np.array([importance[j] for j in features.tolist()])
        shares = step.importance_of(features, shares) if step.criterion < 0 else shares
        # The mean is fitted as it was.
        longer = Step(learner, round_, features, shares, step.row_losses, value)
        path = path.plus(longer, path.prediction)
    return path
