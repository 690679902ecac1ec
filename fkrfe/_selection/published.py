"""FK-RFE as Xia and Yang give it. With the rule "min", this stage is all of it."""

import numpy as np

from fkrfe._data import Indices
from fkrfe._selection.path import Path, Step, join
from fkrfe._selection.problem import Problem


def screen_and_eliminate(problem: Problem, path: Path) -> Path:
    """Keep the d columns with the highest fused Kolmogorov statistic, and eliminate."""
    plan = problem.plan
    screen = problem.screen(problem.outcome, plan.screen_size)
    screened = screen.best[: max(screen.n_varying, plan.visit)]
    steps = eliminate(problem, screened, plan.keep, plan.all_decisive, len(path.rounds))
    return Path(screen.scores, screened, [steps])


def eliminate(
    problem: Problem, candidates: Indices, held: Indices, decisive: bool, round_: int
) -> list[Step]:
    """Fit a forest, record its OOB loss, drop the least important, and repeat.

    The `held` columns are in every set. Equal importances go by a seeded draw.
    """
    candidates, objective, plan = (
        join(held, candidates),
        problem.objective,
        problem.plan,
    )
    fit = problem.learner.on(problem.columns.take(candidates), decisive)
    active, steps = np.arange(len(candidates)), []
    is_free, tie_break = active >= len(held), problem.rng.permutation(len(active))
    for size in plan.sizes(len(candidates), len(held), decisive):
        active = active[:size]
        forest = fit(active, objective)
        order = np.lexsort((tie_break[active], -forest.importance, is_free[active]))
        active = active[order]
        losses = objective.row_losses(forest.prediction)
        left = objective.unexplained(forest.prediction)
        steps.append(Step(candidates[active], forest.importance[order], losses, left))
        problem.report(plan.progress(round_, 1 - (size - 1) / len(candidates)))
    return steps
