"""FK-RFE as Xia and Yang give it. With the rule "min", this stage is all of it."""

from collections.abc import Iterator

import numpy as np

from fkrfe._data import Indices
from fkrfe._learners.criterion import Criterion
from fkrfe._outcomes import Outcome
from fkrfe._selection.costs import ELIMINATION
from fkrfe._selection.path import Fitted, Path, join
from fkrfe._selection.problem import Problem


def screen_and_eliminate(problem: Problem, path: Path) -> Path:
    """Eliminate among the d columns with the highest fused Kolmogorov statistic."""
    screened = problem.screened
    problem.progress.begin(ELIMINATION, len(screened))
    for fit in eliminate(problem, screened, problem.objective, problem.criterion):
        problem.progress.reach(
            problem.plan.share_done(len(screened), len(fit.features))
        )
        path = path.plus(problem.step("forest", 0, fit), fit.prediction)
    return path


def eliminate(
    problem: Problem,
    candidates: Indices,
    y: Outcome,
    criterion: Criterion,
    decisive: bool = False,
) -> Iterator[Fitted]:
    """Fit a forest, drop the columns of least OOB permutation importance, and repeat.

    The criterion's kept columns are in every set. Ties go by a seeded draw.
    """
    candidates, n_held = join(criterion.keep, candidates), len(criterion.keep)
    decisive = decisive or problem.plan.all_decisive
    grow = problem.forest.on(problem.columns.take(candidates), decisive)
    active = np.arange(len(candidates))
    is_free, tie_break = active >= n_held, problem.rng.permutation(len(active))
    for size in problem.plan.sizes(len(candidates), n_held, decisive):
        active = active[:size]
        forest = grow(active, y)
        order = np.lexsort((tie_break[active], -forest.importance, is_free[active]))
        active, importance = active[order], forest.importance[order]
        value = criterion.misfit(y.unexplained(forest.prediction))
        value += criterion.forest_penalty(candidates[active], y.skew(forest.prediction))
        yield Fitted(candidates[active], importance, forest.prediction, float(value))
