"""The stage for a few smooth effects."""

from collections.abc import Iterator

import numpy as np

from fkrfe._data import Floats, Indices
from fkrfe._learners.additive import Search
from fkrfe._learners.criterion import Criterion
from fkrfe._learners.features import read_features
from fkrfe._learners.least_squares import Rows
from fkrfe._learners.terms import Dictionary
from fkrfe._outcomes import Outcome
from fkrfe._screening.screen import highest
from fkrfe._selection.costs import ADDITIVE
from fkrfe._selection.path import Fitted, Path, join
from fkrfe._selection.plan import MANY_ROWS
from fkrfe._selection.problem import Problem

CELLS = 2**19  # rows times columns in one search, whose dictionary then takes 10 MB


def additive(problem: Problem, path: Path) -> Path:
    """Search among as many of the best scored columns as memory allows."""
    width = min(additive_width(problem), problem.columns.n_columns)
    problem.progress.begin(ADDITIVE, width)
    return add_additive(problem, path, problem.first_screen.priorities, path.round)


def additive_on_screened(problem: Problem) -> float:
    """Return the best criterion of one quick search, beyond the kept columns."""
    return _best_criterion(problem, problem.screened)


def additive_alone(problem: Problem) -> float:
    """Do the same among as many columns as the stage takes."""
    scores = problem.first_screen.priorities
    pool = highest(scores, additive_width(problem), problem.seed)
    return _best_criterion(problem, pool)


def _best_criterion(problem: Problem, pool: Indices) -> float:
    keep = problem.plan.keep
    fits = [*additive_fits(problem, pool, problem.objective, problem.criterion)]
    without = min(
        [0, *(fit.criterion for fit in fits if len(fit.features) == len(keep))]
    )
    return min((fit.criterion for fit in fits), default=0) - without


def add_additive(problem: Problem, path: Path, scores: Floats, round_: int) -> Path:
    best = highest(scores, additive_width(problem), problem.seed)
    pool, start = join(path.runners_up, best), path.leader.features
    restarts = round_ == 0 or problem.columns.n_rows <= MANY_ROWS
    y, criterion = problem.objective, problem.criterion
    for fit in additive_fits(problem, pool, y, criterion, start, restarts):
        path = path.plus(problem.step("additive", round_, fit), fit.prediction)
    return path


def additive_width(problem: Problem) -> int:
    """Count the columns of one search. With many outputs, each takes more time."""
    cells = CELLS // max(problem.objective.n_free // 4, 1)
    return max(cells // problem.columns.n_rows, problem.plan.screen_size // 4, 1)


def additive_fits(
    problem: Problem,
    pool: Indices,
    y: Outcome,
    criterion: Criterion,
    start: Indices | None = None,
    restarts: bool = False,
) -> Iterator[Fitted]:
    """Yield the best fit of each size. The columns that `criterion` keeps come first.

    Without a `start`, the search goes on from those.
    """
    rows, keep = Rows(y, np.arange(problem.columns.n_rows)), criterion.keep
    targets = rows.targets(y.deviations)
    dictionary = Dictionary(read_features(problem.columns, join(keep, pool)), rows)
    search = Search(dictionary, targets, criterion, problem.plan.widest - len(keep))
    for found in search.run(keep if start is None else start, restarts):
        features = join(keep, np.array(list(found.importance)))
        importance = np.array([found.importance.get(j, 0.0) for j in features.tolist()])
        prediction = y.as_prediction(rows.restore(found.left_out))
        yield Fitted(features, importance, prediction, found.criterion)
