"""The stages that the default adds to the published one, and its criterion."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from fkrfe._data import Floats, Indices
from fkrfe._outcomes import Numbers
from fkrfe._selection.evidence import adds_a_trend, partial_correlations, weigh_evidence
from fkrfe._selection.path import Path, Step, join
from fkrfe._selection.penalty import Penalty
from fkrfe._selection.plan import SHORTLIST
from fkrfe._selection.problem import Problem
from fkrfe._selection.published import eliminate

MAX_RESCREENS = 3
DIFFUSE = 20  # columns in the set for a diffuse signal
MANY = 8  # columns in a set, from which a forest makes too little of each
FEW = 5  # other significant columns, below which a signal is not diffuse
NEAR_COPY = 0.7  # the partial correlation from which a column repeats another


def rescreen(problem: Problem, path: Path) -> Path:
    """A column that matters only beside others shows in their residuals."""
    plan, penalty = problem.plan, _penalty(problem, path)
    best = min(path.steps, key=penalty)
    for _ in range(MAX_RESCREENS if plan.n_rescreens is None else plan.n_rescreens):
        found = problem.screen(_residuals(problem, best), (plan.screen_size + 1) // 2)
        pool = join(_with_runners_up(path, best), found.best[: found.n_varying])
        done = len(path.rounds)
        path = path.plus(eliminate(problem, pool, plan.keep, plan.all_decisive, done))
        previous, best = best, min(path.steps, key=penalty)
        if plan.n_rescreens is None and {*best.features} <= {*previous.features}:
            break
    return path


def shortlist(problem: Problem, path: Path) -> Path:
    """The close calls are made among few columns, by larger forests."""
    best, penalty, significant = _leader(problem, path)
    weak = _weak_columns(problem, path, best, significant, penalty)
    held = join(problem.plan.keep, weak)
    if problem.outcome.has_spread:
        held = join(held, _spread_columns(problem, best, penalty))
    size = max(SHORTLIST, len(held) + 3 * len(best.features) // 2)
    pool = join(held, best.features, significant)[:size]
    return path.plus(eliminate(problem, pool, held, True, len(path.rounds)))


def best_step(problem: Problem, path: Path) -> Step:
    """Take a wider set as far as quite different columns predict just as well.

    Then no few columns hold the truth, and the best set won by chance.
    """
    keep, objective, take = problem.plan.keep, problem.objective, problem.columns.take
    early, deciding = path, path.steps
    if not problem.plan.all_decisive:
        early, deciding = replace(path, rounds=path.rounds[:-1]), path.rounds[-1]
    _, penalty, significant = _leader(problem, early)
    best = min(deciding, key=penalty)
    chosen = best.features[len(keep) :]
    others = _among(significant, penalty.significant - {*best.features})
    # Each class beyond the second needs markers of its own.
    widest = SHORTLIST if objective.n_free > 1 else DIFFUSE
    if len(others) < FEW or not 0 < len(chosen) < widest:
        return best
    is_new = partial_correlations(take(others), take(chosen), objective) < NEAR_COPY
    if len(others := others[is_new][:SHORTLIST]) < FEW:
        return best
    unexplained = objective.unexplained(_predict(problem, join(keep, others)))
    if not (optimism := penalty.optimism(best, unexplained, len(chosen))):
        return best
    size = len(best.features) + round(optimism * (widest - len(chosen)))
    steps = [step for step in path.steps if len(step.features) <= size]
    return max([best, *reversed(steps)], key=penalty.n_significant)


def _leader(problem: Problem, path: Path) -> tuple[Step, Penalty, Indices]:
    """Return the best set so far, the penalty after it, and the significant columns."""
    strict = _penalty(problem, path)
    best = min(path.steps, key=strict)
    penalty = strict.relaxed(best)
    by_survival = join(*(step.features for step in path.rounds[0][::-1]))
    return best, penalty, _among(by_survival, penalty.significant)


def _predict(problem: Problem, features: Indices) -> Floats:
    fit = problem.learner.on(problem.columns.take(features), decisive=True)
    return fit(np.arange(len(features)), problem.objective).prediction


def _residuals(problem: Problem, step: Step) -> Numbers:
    if step not in problem.cache:
        objective = problem.objective
        left = objective.residuals(_predict(problem, step.features))
        problem.cache[step] = Numbers(left, objective.weights, objective.groups)
    return problem.cache[step]


def _with_runners_up(path: Path, best: Step) -> Indices:
    """Return a somewhat larger set from the same round."""
    steps = next(steps for steps in path.rounds if best in steps)
    size = max(12, 3 * len(best.features) // 2)
    return next(step.features for step in steps if len(step.features) <= size)


def _penalty(problem: Problem, path: Path) -> Penalty:
    """Set the penalty of columns, from the evidence for each on its own."""
    if Penalty in problem.cache:
        return problem.cache[Penalty]
    objective, screened, columns = problem.objective, path.screened, problem.columns
    p, n_free = columns.n_columns, objective.n_free
    if len(problem.plan.keep):  # Then only what they leave is of interest.
        objective = _residuals(problem, path.rounds[0][-1]).objective()
    evidence = weigh_evidence(columns.take(screened), objective, p)
    penalty = Penalty(evidence.n_independent, p, n_free)
    # If even poor columns are significant, that sets none apart.
    is_pervasive = evidence.significant().all() and p >= 2 * problem.plan.screen_size
    if is_pervasive:
        poor = columns.take(np.argsort(path.scores, kind="stable")[p // 4 :][:20])
        is_pervasive = weigh_evidence(poor, objective, p).significant().mean() > 0.5
    if not is_pervasive:
        penalty = replace(
            penalty,
            significant=frozenset(screened[evidence.significant()].tolist()),
            plausible=frozenset(screened[evidence.significant(0.3)].tolist()),
        )
    return problem.cache.setdefault(Penalty, penalty)


def _weak_columns(
    problem: Problem, path: Path, best: Step, significant: Indices, penalty: Penalty
) -> Indices:
    """Find sure columns in a large set, where each is too little for a forest."""
    n, columns = penalty.n_independent, problem.columns
    if not MANY <= len(best.features) <= n / 4:
        return best.features[:0]
    pool = join(best.features, significant, _with_runners_up(path, best))
    pool = pool[: min(int(n / 4), 3 * len(best.features))]
    table = columns.take(pool)
    return pool[adds_a_trend(table, problem.objective, n, columns.n_columns)]


def _spread_columns(problem: Problem, best: Step, penalty: Penalty) -> Indices:
    """Find columns that move the size of the residuals, as squared error cannot."""
    residuals, columns = _residuals(problem, best), problem.columns
    spread = replace(residuals, values=np.abs(residuals.values)).objective()
    found = problem.screen(spread, problem.plan.screen_size // 4 + 1)
    screened = found.best[: found.n_varying]
    evidence = weigh_evidence(columns.take(screened), spread, columns.n_columns)
    if not len(suspects := screened[evidence.significant()][:SHORTLIST]):
        return suspects
    # A proxy of a column that moves the mean must add something to that column.
    known = _among(best.features, penalty.significant)
    aside = replace(problem, objective=spread, report=lambda share: None)
    steps = eliminate(aside, join(best.features, suspects), known, False, 0)
    kept = min(steps, key=replace(penalty, significant=frozenset())).features
    return _among(suspects, {*kept[len(known) :]})


def _among(indices: Indices, wanted: Container[int]) -> Indices:
    return np.array([index for index in indices.tolist() if index in wanted], np.intp)
