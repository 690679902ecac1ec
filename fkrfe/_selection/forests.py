"""Recursive elimination by forests, and the stages where forests judge alone."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import log, sqrt

import numpy as np

from fkrfe._columns.groups import places_in
from fkrfe._data import Floats, Indices, join
from fkrfe._learners.forest import SHORTLIST
from fkrfe._outcomes import Target
from fkrfe._selection.findings import NOTHING, Addition, Findings, share_out
from fkrfe._selection.path import Step
from fkrfe._selection.problem import Problem
from fkrfe._trees.ensemble import OutOfBag


def eliminate_screened(problem: Problem, found: Findings) -> Findings:
    """Eliminate among the screened groups. Under the rule "min" this is FK-RFE."""
    problem.progress.begin("elimination", len(problem.screened))
    return eliminate_on_y(problem, found, problem.screened)


def forests_on(
    problem: Problem, groups: Indices, decisive: bool = False
) -> Callable[[Indices, Target], OutOfBag]:
    """Prepare to fit forests on some of these groups, with an importance for each.

    Where groups overlap, each gets its own copy of a shared column.
    """
    columns = problem.groups.union(groups)
    grow = problem.forest.on(problem.columns.take(columns), decisive)

    def fit(active: Indices, y: Target) -> OutOfBag:
        members, places = problem.groups.members(active)
        forest = grow(places_in(columns, members), y, places)
        return OutOfBag(forest.prediction, forest.importance[: len(active)])

    return fit


def eliminate(
    problem: Problem,
    candidates: Indices,
    y: Target,
    held: Indices,
    round_: int,
    decisive: bool = False,
) -> Iterator[tuple[Step, Floats]]:
    """Fit a forest, drop the groups of least OOB permutation importance, and repeat.

    Yield each step with its out-of-bag prediction. The `held` groups are in every set.
    Ties go by a seeded draw.
    """
    candidates = join(held, candidates)
    config = problem.config
    # With a fixed `n_rescreens` no last round need follow, so any may pick the set.
    decisive = decisive or (config.forests_alone and config.n_rescreens is not None)
    grow = forests_on(problem, candidates, decisive)
    active = np.arange(len(candidates))
    is_free = active >= len(held)
    tie_break = problem.rng.permutation(len(active))
    for size in _sizes(problem, len(candidates), len(held), decisive):
        active = active[:size]
        forest = grow(candidates[active], y)
        order = np.lexsort((tie_break[active], -forest.importance, is_free[active]))
        active, importance = active[order], forest.importance[order]
        problem.progress.reach(1 - size / len(candidates))
        problem.progress.update(size)
        odds = _log_odds(problem, y, forest.prediction, candidates[active[len(held) :]])
        losses = y.row_losses(forest.prediction)
        step = Step("forest", round_, candidates[active], importance, losses, odds)
        yield step, forest.prediction


def _sizes(problem: Problem, size: int, n_held: int, decisive: bool) -> Iterator[int]:
    """Yield the sizes of an elimination's sets, down to the groups that are held."""
    config, least = problem.config, max(n_held, 1)
    step = config.step or problem.tuning.drop_shares[config.forests_alone]
    yield size
    while size > least:
        n_free = size - n_held
        n_dropped = step if isinstance(step, int) else int(step * n_free)
        if config.step is None and decisive and n_free <= SHORTLIST:
            n_dropped = min(n_free // 6, n_free - 12)  # One of these sets will win.
        stop = config.visited_size if least <= config.visited_size < size else least
        size = max(size - max(n_dropped, 1), stop)
        yield size


def _log_odds(
    problem: Problem, y: Target, prediction: Floats, searched: Indices
) -> float:
    """Weigh a forest's out-of-bag fit against the search for some of its groups.

    That fit also moves by chance from one set to the next, as the root of the rows and
    of the outputs.
    """
    prior, tuning = problem.prior, problem.tuning
    left = (y.unexplained(prediction) + tuning.noise_floor) / (1 + tuning.noise_floor)
    cost = tuning.forest_cost + tuning.forest_noise * sqrt(prior.n_rows) * len(searched)
    cost += prior.size_costs(len(searched))[-1]
    if y is problem.objective:
        cost -= prior.discounts(searched).sum()
    cost += prior.skewness_cost(y.skew(prediction), cost)
    return float(-prior.n_rows * y.dimension / 2 * log(left) - sqrt(y.dimension) * cost)


def eliminate_on_y(
    problem: Problem, found: Findings, candidates: Indices, decisive: bool = False
) -> Findings:
    """Add an elimination to the path. Its best set replaces a worse one."""
    y, keep = problem.objective, problem.keep
    for step, prediction in eliminate(
        problem, candidates, y, keep, found.round, decisive
    ):
        found = found.with_steps([step])
        if found.best is None or step.log_odds >= found.best.log_odds:
            members = share_out(step.features, step.log_odds, step.importance)
            found = replace(found, best=step, members=members, prediction=prediction)
    return found


def runners_up(problem: Problem, found: Findings) -> Indices:
    """Return the best set, and the groups that lasted longest in the first forests."""
    longest = _by_survival(found)
    leading = problem.leading(longest, problem.tuning.held_columns)
    count = int(problem.tuning.runners_up * len(found.members))
    return join(found.groups, leading, longest[:count])


def _by_survival(found: Findings) -> Indices:
    """Order the groups of the first elimination, the last to be dropped first."""
    return join(*(step.features for step in found.steps[::-1] if step.round == 0))


def add_by_forests(
    problem: Problem, found: Findings, candidates: Indices, y: Target
) -> Addition:
    """Find the groups with which a forest predicts a further target beyond chance.

    It also sees the leading groups of the best set, with which others may interact.
    """
    known = found.groups if found.log_odds > 0 else problem.keep
    held = join(problem.keep, problem.leading(known, problem.tuning.held_columns))
    candidates = candidates[~np.isin(candidates, known)]
    if not len(candidates):
        return NOTHING
    fits = [*eliminate(problem, candidates, y, held, found.round)]
    best, prediction = max(fits[::-1], key=lambda fit: fit[0].log_odds)
    without = fits[-1][0].log_odds + problem.tuning.forest_cost
    gain = best.log_odds - (max(without, 0) if len(held) else 0)
    if gain <= 0:
        return NOTHING
    new = len(held)
    members = share_out(best.features[new:], gain, best.importance[new:])
    return Addition(members, prediction - y.means)


def eliminate_again(problem: Problem, found: Findings) -> Findings:
    """Screen the best set's residuals, and eliminate among it and what they show."""
    seen = {*found.groups}  # Two sets could otherwise replace each other for ever.
    for _ in problem.config.further_rounds():
        problem.progress.begin("screen of residuals", problem.columns.n_columns)
        residuals = found.residuals(problem.objective)
        new = problem.screen_again(residuals, (problem.width + 1) // 2).varying
        found = replace(found, round=found.round + 1)
        config = problem.config
        if len(problem.keep) and config.estimator is None and not config.is_published:
            # On y itself, the proxies of a kept column would outlast all the others.
            addition = add_by_forests(problem, found, new, residuals.objective())
            new = join(np.array([m.group for m in addition.members], np.intp), new)
            found = found.plus(addition, problem.objective).listed("forest", problem)
        pool = join(found.groups, new, runners_up(problem, found))
        width = problem.width + len(problem.kept_columns)
        found = eliminate_on_y(problem, found, problem.leading(pool, width))
        if config.n_rescreens is None and {*found.groups} <= seen:
            break
        seen.update(found.groups)
    return found


def eliminate_closely(problem: Problem, found: Findings) -> Findings:
    """Make the close calls in a last round, among few groups and any pairs."""
    paired = problem.groups.of_pairs(found.products).ravel()
    if problem.config.n_rescreens is not None and not len(paired):
        return found
    longest = _by_survival(found)
    others = longest[np.isin(longest, problem.significant)]
    pool = join(paired, found.groups, others[: max(SHORTLIST - len(found.members), 0)])
    problem.progress.begin("shortlist", len(pool))
    return eliminate_on_y(
        problem, replace(found, round=found.round + 1), pool, decisive=True
    )


def widen(problem: Problem, found: Findings) -> Findings:
    """If other groups predict as well as the best set, take the set of least loss.

    Only significant groups may stand in, as the screen biases the fit of others.
    """
    y, others = problem.objective, np.setdiff1d(problem.significant, found.groups)
    if len(others) < problem.tuning.least_panel:
        return found
    others = join(problem.keep, others)
    forest = forests_on(problem, others)(others, y)
    log_odds = _log_odds(problem, y, forest.prediction, others[:0])
    if log_odds <= found.log_odds:
        return found
    least = min(found.steps, key=lambda step: y.design.mean_loss(step.row_losses))
    panel = replace(least, round=found.round + 1, log_odds=log_odds)
    return replace(found.with_steps([panel]), best=panel)
