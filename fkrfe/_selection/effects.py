"""The stages that search for the effects of single columns, pairs and groups."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fkrfe._data import Floats, Indices, first_places, join, largest
from fkrfe._learners.blocks import BlockSearch, make_block, read_by_group, weigh_blocks
from fkrfe._learners.effects import NO_COLUMN, Effects, Terms, ridge_basis
from fkrfe._learners.features import read_features
from fkrfe._learners.pairs import Product
from fkrfe._learners.posterior import Posterior
from fkrfe._outcomes import Numbers, Response, Target
from fkrfe._selection.findings import (
    NOTHING,
    Addition,
    Findings,
    Member,
    NextBest,
    Pool,
)
from fkrfe._selection.forests import add_by_forests, runners_up
from fkrfe._selection.pairs import product_values
from fkrfe._selection.problem import Problem

Finder = Callable[[Problem, Findings, Indices, Target], Addition]


def fit_effects(problem: Problem, found: Findings) -> Findings:
    """Search among the best scored columns, from the set that the forests propose."""
    problem.progress.begin("effects", problem.columns.n_columns)
    first = join(problem.keep, runners_up(problem, found))
    pool = choose_pool(problem, problem.first_screen.priorities, first)
    terms = read_pool(problem, pool)
    # Of a larger group, the forests do not tell which members matter.
    singles = found.groups[problem.groups.sizes(found.groups) == 1]
    proposed = np.isin(terms.groups[:, 0], singles) & (terms.is_curve == 0)
    found = replace(found, best=None, members=(), pool=pool)
    return _search(problem, found, terms, np.flatnonzero(proposed))


def add_products(problem: Problem, found: Findings) -> Findings:
    """Search again, with the product of each significant pair as one more term."""
    return _search_again(problem, found) if found.products else found


def add_blocks(
    problem: Problem, found: Findings, priorities: Floats | None = None
) -> Findings:
    """Let groups enter as blocks, and search for the terms again, given those.

    The terms so far may hold parts of what a block would explain better. So the blocks
    are selected twice, without those terms and given them, and the best model stays.
    """
    tuning, n_rows = problem.tuning, problem.columns.n_rows
    if found.effects is None or not (problem.groups.are_given and tuning.fits_blocks):
        return found
    priorities = problem.first_screen.priorities if priorities is None else priorities
    best = problem.highest(priorities, tuning.block_cells // n_rows)
    best = best[problem.groups.sizes(best) > 1][: tuning.block_candidates]
    candidates = join(problem.keep, found.groups, best)
    candidates = candidates[problem.groups.sizes(candidates) > 1]
    read = read_by_group(problem.columns, problem.groups, candidates, problem.trend)
    units = {
        group: make_block(features, problem.rows, tuning.block_rank) / np.sqrt(n_rows)
        for group, _, features in read
        if features.any()
    }

    terms = read_pool(problem, found.pool, found.products)
    tried = [{*found.blocks.groups}, set()]
    for holds_terms in False, True:
        if not units or (effects := found.effects) is None:
            break
        given, start = None, terms.find(effects.terms)
        if holds_terms:
            given = np.sqrt(effects.variance) * terms.vectors[start].astype(float)
        if holds_terms and not len(start):
            break
        search = BlockSearch(units, problem.targets, problem.prior, given)
        chosen, variance = search.run(max(effects.variance, tuning.block_variance))
        if {*chosen} in tried:
            continue
        tried.append({*chosen})
        scaled = {group: np.sqrt(variance) * units[group] for group in chosen.tolist()}
        blocks = weigh_blocks(scaled, problem.targets, problem.prior)
        trial = _search(problem, replace(found, blocks=blocks), terms, start)
        if trial.log_odds > found.log_odds:
            found = trial
    return found


def screen_residuals(problem: Problem, found: Findings) -> Findings:
    """Look for columns that show only in the residuals, as long as new ones turn up.

    They renew the candidates for effects. If that brings nothing, forests look for what
    is too rough for the terms, and the residuals' ranks for what heavy tails hide.
    """
    n_columns, y, tuning = problem.columns.n_columns, problem.objective, problem.tuning
    seen = set(found.groups)
    most_terms = problem.prior.most_terms(problem.columns.n_rows)
    for _ in problem.config.further_rounds():
        is_full = found.effects and len(found.effects.positions) >= most_terms
        if is_full or found.is_exact(y):
            break
        size = len(join(problem.keep, found.groups))
        found = replace(
            found.listed("additive", problem),
            round=found.round + 1,
            widest_due=max(found.widest_due, size),
        )
        if size > problem.config.ample_size:
            break
        problem.progress.begin("screen of residuals", n_columns)
        residuals = found.residuals(y)
        standing = _standing(problem, found)
        depth = max(_pool_widths(problem, len(standing)))
        screen = problem.screen_again(residuals, tuning.residual_screen, depth)
        if _pool_widths(problem, 0)[0] < n_columns:  # Some were no candidates yet.
            pool = choose_pool(problem, screen.priorities, standing)
            found = _search_again(problem, replace(found, pool=pool))
            found = add_blocks(problem, found, screen.priorities)
        if set(found.groups) <= seen:
            rough = join(screen.varying, runners_up(problem, found))
            found = found.plus(_add_by_any(problem, found, rough, residuals), y)
        are_few_new = len({*found.groups} - seen) <= tuning.least_growth * len(seen)
        if problem.config.n_rescreens is None and are_few_new:
            break
        seen.update(found.groups)
    return found


def _add_by_any(
    problem: Problem, found: Findings, candidates: Indices, residuals: Response
) -> Addition:
    """Fit the residuals' ranks by effects and, if that brings nothing, by forests."""
    if not (problem.objective.is_continuous or problem.tuning.ranks_any_residuals):
        # Among rows of equal y, the ranks of the residuals are those of the fit.
        return add_by_forests(problem, found, candidates, residuals.target)
    ranks = residuals.objective()
    addition = add_by_effects(problem, found, candidates, ranks)
    if addition.members:
        return addition
    return add_by_forests(problem, found, candidates, ranks)


def add_by_effects(
    problem: Problem, found: Findings, candidates: Indices, y: Target
) -> Addition:
    """Find the groups that have an effect on a further target, given the best set."""
    known = join(problem.keep, found.groups)
    held = problem.leading(known[len(problem.keep) :], problem.tuning.held_columns)
    pool = join(problem.keep, held, candidates[~np.isin(candidates, known)])
    targets = problem.rows.targets(y.deviations)
    prior = replace(problem.prior, free=known)
    posterior = Posterior(read_terms(problem, pool), targets, prior)
    effects = posterior.search(pool[:0], is_brief=True)  # A small pool has few to try.
    if np.isin(effects.groups, known).all():
        return NOTHING
    members, left_out = describe(problem, effects, targets)
    new = tuple(member for member in members if member.group not in known)
    if sum(member.gain for member in new) <= 0:
        return NOTHING
    return Addition(new, problem.rows.restore(left_out)[:, 0])


def add_further_targets(problem: Problem, found: Findings) -> Findings:
    """Find the columns that move something else than the mean of y's ranks."""
    y, alone = problem.objective, problem.config.forests_alone
    is_dense = found.verdict is not None and found.verdict.signal == "dense"
    if is_dense or not y.has_spread or found.is_exact(y):
        return found
    find: Finder = add_by_forests if alone else add_by_effects
    for target, pool in _further_targets(problem, found):
        found = found.plus(find(problem, found, pool, target)._replace(fit=None), y)
    if alone:
        return replace(found, round=found.round + 1).listed("forest", problem)
    return found


def _further_targets(
    problem: Problem, found: Findings
) -> Iterator[tuple[Target, Indices]]:
    """Yield each of them, with the groups among which to search."""
    y, size = problem.objective, problem.tuning.residual_screen
    response = Numbers(y.values, y.design)
    problem.progress.begin("spread", problem.columns.n_columns)

    # Where y is mostly zero, its other values have little say in the ranks.
    if (amounts := response.amounts) is not None:
        yield amounts.target, problem.screen_again(amounts, size).varying

    spread = Numbers(np.abs(found.residuals(y).values), y.design)
    if np.ptp(spread.values) > 0:
        yield spread.objective(), problem.screen_again(spread, size).varying


def choose_pool(problem: Problem, priorities: Floats, first: Indices) -> Pool:
    """Give all terms to the `first` groups and the best, and trends to the next."""
    n_curved, n_straight = _pool_widths(problem, len(first))
    curved = join(first, problem.highest(priorities, n_curved))
    if n_straight <= n_curved:
        return Pool(curved, curved[:0])
    return Pool(curved, problem.highest(priorities, n_straight))


def _pool_widths(problem: Problem, n_found: int) -> tuple[int, int]:
    """Count the columns that have curves, and those that have at least a trend.

    Memory bounds the first. The second grows with the effects that are found.
    """
    tuning, width = problem.tuning, problem.width
    least_curved = max(int(tuning.curved_share * width), 1)
    n_curved = max(tuning.pool_cells // problem.columns.n_rows, least_curved)
    return n_curved, max(width, tuning.pool_growth * n_found)


def read_pool(problem: Problem, pool: Pool, products: Sequence[Product] = ()) -> Terms:
    """Read the terms of a pool, and add any products and the terms of their members."""
    pairs = np.array([product[:2] for product in products], np.intp).reshape(-1, 2)
    paired = problem.groups.of_pairs(products)
    curved = join(pool.curved, paired.ravel())
    straight = pool.straight[~problem.prior.among(pool.straight, curved)]
    further = []
    for owners, features in read_features(
        problem.columns, problem.groups.union(straight)
    ):
        trends = Terms.of_values(getattr(features, problem.trend), owners, problem.rows)
        further.append(trends.in_groups(problem.groups, straight))
    if products:
        values = product_values(problem, products)
        of_pairs = Terms.of_values(values, pairs, problem.rows, is_curve=True)
        further.append(replace(of_pairs, groups=paired))
    terms = read_terms(problem, curved)
    return terms.then(*further) if further else terms


def read_terms(problem: Problem, groups: Indices) -> Terms:
    """Read all the terms of the columns of some groups."""
    blocks = read_features(problem.columns, problem.groups.union(groups))
    terms = Terms.of_columns(blocks, problem.rows, problem.trend)
    return terms.in_groups(problem.groups, groups)


def _standing(problem: Problem, found: Findings) -> Indices:
    """List the groups that are kept, have effects, or may stand in for one."""
    if (effects := found.effects) is None:
        return problem.keep
    stand_ins = [problem.groups.holding(each.members) for each in effects.credible_sets]
    return join(problem.keep, effects.groups, *stand_ins)


def _search_again(problem: Problem, found: Findings) -> Findings:
    """Search among the pool and the products, from the effects so far."""
    if found.effects is None:
        return found
    terms = read_pool(problem, found.pool, found.products)
    return _search(problem, found, terms, terms.find(found.effects.terms))


def _search(
    problem: Problem, found: Findings, terms: Terms, start: Indices
) -> Findings:
    """Replace the effects in the best set. What further targets added to it stays."""
    blocks = found.blocks  # Their groups have paid for their entry.
    prior = replace(problem.prior, free=join(problem.keep, blocks.groups))
    posterior = Posterior(terms, problem.targets, prior, blocks.vectors)
    effects = blocks.before(posterior.search(start))
    members, left_out = describe(problem, effects, problem.targets)
    before = problem.keep[:0] if found.effects is None else found.effects.groups
    replaced = {*before, *effects.groups}
    others = tuple(member for member in found.members if member.group not in replaced)
    prediction = problem.objective.as_prediction(problem.rows.restore(left_out))
    if others and {*before} == {*effects.groups}:
        prediction = found.prediction
    return replace(
        found,
        members=members + others,
        prediction=prediction,
        effects=effects,
        next_best=_next_best(problem, posterior, effects),
    )


def _next_best(problem: Problem, posterior: Posterior, effects: Effects) -> NextBest:
    """Take the best term of each group that comes closest to having an effect."""
    terms, gains = posterior.terms, posterior.gains(effects.positions, effects.variance)
    groups, partners = terms.groups.T
    is_open = (partners == NO_COLUMN) & (posterior.squares > 0)
    is_open &= ~problem.prior.among(groups, join(problem.keep, effects.groups))
    best_gains = np.full(problem.groups.count, -np.inf)
    np.maximum.at(best_gains, groups[is_open], gains[is_open])
    best = np.flatnonzero(is_open & (gains == best_gains[groups]))
    best = best[first_places(groups[best])]
    best = best[largest(gains[best], problem.width + len(problem.keep))]
    return NextBest(terms.take(best), gains[best])


def describe(
    problem: Problem, effects: Effects, targets: Floats
) -> tuple[tuple[Member, ...], Floats]:
    """Sum the terms' gains and importances by group, and predict each row left out."""
    basis, root = ridge_basis(effects.terms.vectors, 1 / effects.variance)
    slopes = root.T @ (basis.T @ targets)
    rises = (slopes**2).sum(axis=1) / (root**2).sum(axis=0) / len(targets)
    gains, importances = Counter[int](), Counter[int]()
    steps = np.diff(effects.log_odds).tolist()
    for pair, step, rise in zip(
        effects.terms.groups.tolist(), steps, rises, strict=True
    ):
        groups = dict.fromkeys(j for j in pair if j != NO_COLUMN)
        gains.update(dict.fromkeys(groups, step / len(groups)))
        importances.update(dict.fromkeys(groups, rise))
    members = tuple(Member(j, gain, importances[j]) for j, gain in gains.items())
    return members, problem.rows.left_out(basis, targets)
