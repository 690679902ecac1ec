"""The stages that screen again, on what the leader leaves of y."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from fkrfe._data import Indices
from fkrfe._learners.criterion import Criterion
from fkrfe._outcomes import Numbers, Outcome, Outputs
from fkrfe._selection import costs
from fkrfe._selection.additive import add_additive, additive_fits, additive_width
from fkrfe._selection.path import Fitted, Path, join
from fkrfe._selection.plan import SHORTLIST
from fkrfe._selection.problem import Problem
from fkrfe._selection.published import eliminate

MOST_RESCREENS = 3
SECOND_LOOK = 4.0  # A column that only the residuals show is e^2 times less likely.


def rescreen(problem: Problem, path: Path) -> Path:
    """Screen the residuals, in which a column shows that matters only beside others."""
    plan, p = problem.plan, problem.columns.n_columns
    for _ in range(MOST_RESCREENS if plan.n_rescreens is None else plan.n_rescreens):
        problem.progress.begin(costs.RESCREEN, p)
        before, round_ = path.leader, path.round + 1
        found = problem.screen(leader_residuals(problem, path), plan.rescreen_size)
        if plan.smooth and additive_width(problem) < p:
            path = add_additive(problem, path, found.priorities, round_)
        pool = join(found.varying, path.runners_up)
        if (
            plan.smooth
            and path.leader.criterion < 0
            and problem.objective.is_continuous
        ):
            path = _add_robust(problem, path, pool, round_)
        pool = join(path.leader.features, pool)[: plan.widest]
        if path.leader.learner == "additive" and path.leader.criterion < 0:
            path = _add_boosted(problem, path, pool, round_)
        else:
            if plan.boosts:  # Proxies of a kept column would outlast all the others.
                path = _add_boosted(problem, path, pool, round_)
            path = _add_forests(problem, path, pool, round_)
        if plan.n_rescreens is None and {*path.leader.features} <= {*before.features}:
            break
    return path


def shortlist(problem: Problem, path: Path) -> Path:
    """Where a forest's set leads, make the close calls among few columns."""
    best, plan = path.leader.features, problem.plan
    smooth = [step for step in path.steps if step.learner == "additive"]
    rival = min(smooth, key=lambda step: step.criterion).features if smooth else best
    if plan.smooth and ({*best} == {*rival} or path.leader.criterion >= 0):
        return path
    by_survival = join(*(step.features for step in path.steps[::-1] if not step.round))
    significant = by_survival[np.isin(by_survival, problem.criterion.significant)]
    size = min(max(SHORTLIST, 3 * len(best) // 2), plan.widest)
    pool = join(best, rival, significant)[: max(size, len(best))]
    problem.progress.begin(costs.SHORTLIST, len(pool))
    return _add_forests(problem, path, pool, path.round + 1, decisive=True)


def _add_forests(
    problem: Problem, path: Path, pool: Indices, round_: int, decisive: bool = False
) -> Path:
    for fit in eliminate(problem, pool, problem.objective, problem.criterion, decisive):
        path = path.plus(problem.step("forest", round_, fit), fit.prediction)
    return path


def _add_robust(problem: Problem, path: Path, pool: Indices, round_: int) -> Path:
    """Search the ranks of the residuals, where a few large ones hide no column."""
    known, ranks = path.leader.features, leader_residuals(problem, path).objective()
    criterion = replace(problem.criterion, keep=known)
    pool = join(pool, criterion.significant)
    fit = best_addition(additive_fits(problem, pool, ranks, criterion), known)
    if fit is None:
        return path
    fit = _on_top(problem, path, fit, ranks)
    return path.plus(problem.step("additive", round_, fit), fit.prediction)


def _add_boosted(problem: Problem, path: Path, pool: Indices, round_: int) -> Path:
    """Let forests explain what a smooth fit leaves, with its columns held."""
    base, left = path, leader_residuals(problem, path)
    # Among rows of equal y, the ranks of the residuals would be those of the fit.
    left = left.objective() if problem.objective.is_continuous else left
    criterion = replace(
        problem.criterion, keep=base.leader.features, n_free=left.dimension
    )
    for fit in forest_fits(problem, pool, left, criterion):
        if len(fit.features) > len(criterion.keep):
            fit = fit._replace(criterion=fit.criterion + SECOND_LOOK)
        fit = _on_top(problem, base, fit, left)
        path = path.plus(problem.step("forest", round_, fit), fit.prediction)
    return path


def forest_fits(
    problem: Problem, pool: Indices, y: Outcome, criterion: Criterion
) -> Iterator[Fitted]:
    """Eliminate, and charge nothing for the columns that have paid already."""
    paid = criterion.forest_penalty(criterion.keep)
    for fit in eliminate(problem, pool, y, criterion):
        yield fit._replace(criterion=fit.criterion - paid)


def best_addition(fits: Iterable[Fitted], known: Indices) -> Fitted | None:
    """Find the best fit with new columns, if it beats every fit without any."""
    options = sorted(fits, key=lambda fit: fit.criterion)
    if not options or len(options[0].features) == len(known):
        return None
    without = [fit.criterion for fit in options if len(fit.features) == len(known)]
    value = options[0].criterion + SECOND_LOOK
    return options[0]._replace(criterion=value) if value < min([0, *without]) else None


def _on_top(problem: Problem, path: Path, fit: Fitted, residuals: Outcome) -> Fitted:
    """Add a fit of the leader's residuals to the leader."""
    feature, leader = fit.prediction - residuals.means, path.leader
    left = problem.objective.mean_loss(leader.row_losses) / (residuals.variance or 1)
    return Fitted(
        fit.features,
        leader.importance_of(fit.features, left * fit.importance),
        problem.objective.corrected(path.prediction, feature),
        leader.criterion + fit.criterion,
    )


def leader_residuals(problem: Problem, path: Path) -> Outcome:
    objective = problem.objective
    left = objective.residuals(path.prediction)
    return (Outputs if objective.is_joint else Numbers)(left, *objective.context)
