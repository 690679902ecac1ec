"""The stage for a signal that many columns share."""

from dataclasses import replace
from functools import partial

import numpy as np

from fkrfe._data import Floats, Indices
from fkrfe._learners import criterion as scale
from fkrfe._learners.features import read_features
from fkrfe._learners.kernel import Blocks, Reference, fit_references, project
from fkrfe._learners.least_squares import Rows
from fkrfe._screening.screen import highest
from fkrfe._selection.costs import KERNEL, PANEL
from fkrfe._selection.path import Fitted, Path, Step, join
from fkrfe._selection.problem import Problem

# These bound time and memory. Beyond the first two, a seeded sample is taken.
MOST_ROWS = 800
MOST_COLUMNS = 10_000
PANEL_CELLS = 2**21  # rows times the best scored columns, among which a panel is chosen

FAINT = 1.0  # a fall in the misfit, far short of a kernel's margin
FAR_SHORT = 0.2  # of the share of y that a kernel must explain to lead
DOUBT = 1.0  # standard errors by which a few columns must beat all the others
PANEL_SHARE = 0.85  # of what the widest panel explains
LEAST_PANEL = 16  # Fewer columns would average out too little of their own noise.


def kernel(problem: Problem, path: Path) -> Path:
    """Fit all the columns at once and, if that does best, find a panel to match."""
    leader, criterion, fits = path.leader, problem.criterion, _Fits(problem)
    problem.progress.begin(KERNEL, len(sample := fits.sample))
    whole, reference = fits.on_all(*fits.left, to_beat=leader.criterion)
    if (value := fits.value(whole)) >= fits.baseline:
        return path
    if leader.criterion >= 0:
        # Near chance a left-out misfit is 2 z^2, as each pair of rows counts twice. So
        # where the kernel alone would claim a signal, it pays its margin twice.
        value += fits.margin
        return _add_panels(problem, path, fits, reference, value) if value < 0 else path

    # Among many columns that are all as good, the best few lead by chance. So they
    # must lead clearly, and without the prior that their significance gave them.
    chosen = np.setdiff1d(leader.features, criterion.keep)
    blind = replace(criterion, significant=chosen[:0])
    doubt = blind.search(chosen) - criterion.search(chosen)
    doubt += DOUBT * fits.standard_error(whole, leader)
    if value - doubt >= leader.criterion:
        return path
    problem.progress.begin(PANEL, len(sample))
    (own,) = fits.on(leader.features, fits.left[0])
    errors = fits.left[0] - own.ridge.left_out
    alone, beside = fits.on(np.setdiff1d(sample, chosen), fits.left[0], errors)
    others = fits.value(alone)
    if others < min(fits.baseline, leader.criterion + doubt):
        return _add_panels(problem, path, fits, reference, min(value, others - doubt))

    # The other columns cannot stand in for the leader's, but they may add to them.
    left = problem.objective.share_left(beside.ridge.left_out, errors)
    adds = criterion.misfit(left) + fits.margin < 0
    if adds and value < leader.criterion:
        return _add_panels(problem, path, fits, reference, value)
    return path


def kernel_alone(problem: Problem) -> float:
    """Return the criterion of the fit of all columns, beyond that of the kept ones."""
    fits = _Fits(problem)
    return fits.value(*fits.on_all(fits.left[0])) - fits.baseline


def forest_panel(problem: Problem, path: Path) -> Path:
    """Ask the same of forests alone. If others can stand in, the least loss wins.

    Only significant columns may stand in, since a screen would flatter any others.
    """
    leader, y = path.leader, problem.objective
    others = np.setdiff1d(problem.significant, leader.features)
    if len(others) < LEAST_PANEL:
        return path
    table = problem.columns.take(others := join(problem.plan.keep, others))
    forest = problem.forest.on(table)(np.arange(len(others)), y)
    error = y.unexplained(forest.prediction)
    if (value := float(problem.criterion.misfit(error))) >= leader.criterion:
        return path
    best = min(path.steps, key=lambda step: y.mean_loss(step.row_losses))
    panel = replace(best, round=path.round + 1, criterion=value, reference_error=error)
    return path.plus(panel, path.prediction)


class _Fits:
    """Kernel fits on one sample of the rows, to what the kept columns leave.

    `full` and `left` hold two targets: the objective, by which the criterion goes, and
    y itself, which a panel will predict.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, keep = problem, problem.plan.keep
        self.rows = Rows.sample(problem.objective, MOST_ROWS, problem.seed)
        outcomes = problem.objective, problem.outcome.for_panel
        self.full = self.left = [self.rows.targets(y.deviations) for y in outcomes]
        if len(keep):
            given = (fit.ridge.left_out for fit in self.on(keep, *self.full))
            self.left = [y - fit for y, fit in zip(self.full, given, strict=True)]
        self._given = self.full[0] - self.left[0]
        self.baseline = self._misfit(self._given)
        # On a sample of the rows, chance counts for more.
        share = len(self.rows.indices) / problem.columns.n_rows
        self.margin = scale.MARGIN / share
        self._n_observed = share * problem.criterion.n * problem.criterion.n_free
        rng, p = np.random.default_rng(problem.seed), problem.columns.n_columns
        self.sample = np.sort(rng.choice(p, min(MOST_COLUMNS, p), replace=False))

    def blocks(self, columns: Indices) -> Blocks:
        return read_features(self._problem.columns, columns, self.rows.indices)

    def on(self, columns: Indices, *targets: Floats) -> list[Reference]:
        return fit_references(partial(self.blocks, columns), self.rows, *targets)

    def on_all(self, *targets: Floats, to_beat: float = 0) -> list[Reference]:
        """With more columns than rows, kernels are alike: if one fails, all do."""
        criterion, hopeless = self._problem.criterion, np.inf
        if len(self.sample) > len(self.rows.indices):
            needed = -np.expm1(
                (to_beat - self.baseline) / criterion.n / criterion.n_free
            )
            hopeless = 1 - max(FAINT / self._n_observed, FAR_SHORT * needed)
        read = partial(self.blocks, self.sample)
        return fit_references(read, self.rows, *targets, hopeless=hopeless)

    def value(self, fit: Reference) -> float:
        return self._misfit(self._given + fit.ridge.left_out) + self.margin

    def standard_error(self, fit: Reference, step: Step) -> float:
        """Return that of the difference between two misfits, as in Vuong's test."""
        objective, criterion = self._problem.objective, self._problem.criterion
        deviations = self.rows.restore(self._given + fit.ridge.left_out)
        own = objective.row_losses(objective.as_prediction(deviations))
        losses = np.array([own, step.row_losses])
        floor = scale.FLOOR * objective.variance + np.finfo(float).tiny
        relative = losses / (objective.mean_loss(losses)[:, None] + floor)
        (error,) = objective.standard_errors(np.diff(relative, axis=0))
        return float(criterion.n * criterion.n_free * error)

    def _misfit(self, fit: Floats) -> float:
        left = self._problem.objective.share_left(fit, self.full[0])
        return float(self._problem.criterion.misfit(left))


def _add_panels(
    problem: Problem, path: Path, fits: _Fits, reference: Reference, value: float
) -> Path:
    """Add the panel, which has the criterion `value`, and others of all sizes."""
    objective, misfit, rows = problem.objective, problem.criterion.misfit, fits.rows
    keep, widest = problem.plan.keep, problem.plan.widest
    first = path.leader.features if path.leader.criterion < 0 else keep
    width = max(PANEL_CELLS // len(rows.indices), widest)
    best = highest(problem.first_screen.priorities, width, problem.seed)
    pool = fits.blocks(join(first, best))
    panel = project(pool, rows, fits.left[1], reference, [keep, first], widest)
    order = join(keep, panel.owners)[:widest]
    if not len(order):
        return path

    left = min((fits.left[1] ** 2).sum() / ((fits.full[1] ** 2).sum() or 1), 1)
    error = max(left * reference.ridge.unexplained, 1e-12)
    gains = left * np.array([panel.gains[panel.owners == j].sum() for j in order])
    enough = 1 + np.searchsorted(np.cumsum(gains), PANEL_SHARE * gains.sum())
    least = len(keep) + min(LEAST_PANEL, (problem.columns.n_columns + 1) // 2)
    # Faint evidence bears no wide panel: each column takes a unit of the criterion.
    size = min(max(int(min(enough, -value)), least), len(order))
    wider = np.geomspace(least, max(least, len(order)), 8).round().astype(int).tolist()
    sizes = {*range(max(len(keep), 1), least), size, *wider}
    for k in sorted({min(k, len(order)) for k in sizes}, reverse=True):
        n_features = np.isin(panel.owners, order[:k]).cumprod().sum()
        deviations = rows.left_out(panel.basis[:, :n_features], fits.full[0])
        lost = float(misfit(error + gains[k:size].sum()) - misfit(error))
        prediction = objective.as_prediction(rows.restore(deviations))
        fit = Fitted(
            order[:k], objective.variance * gains[:k], prediction, value + lost
        )
        step = replace(problem.step("kernel", path.round, fit), reference_error=error)
        path = path.plus(step, prediction)
    return path
