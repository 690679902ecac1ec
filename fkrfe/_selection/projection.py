"""The stages that weigh the background against the effects, and list the sets.

The sets of the default are nested: each is a prefix of one order of the groups.
"""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fkrfe._data import Floats, Indices, Singles, join
from fkrfe._learners.background import (
    Background,
    Reference,
    decompose,
    project,
)
from fkrfe._learners.blocks import make_block, principal_components, read_by_group
from fkrfe._learners.effects import NO_COLUMN, Effects, ridge_basis
from fkrfe._learners.features import read_features
from fkrfe._learners.least_squares import Rows
from fkrfe._selection.findings import Findings, NextBest, Verdict
from fkrfe._selection.path import Step
from fkrfe._selection.problem import Problem
from fkrfe._tuning import between


class Order(NamedTuple):
    """Groups of which every prefix is a set, and the ridge fit of each prefix."""

    learner: str
    groups: Indices
    size: int  # of the best prefix
    importance: Floats  # of each group
    log_odds: Floats  # of the prefix that ends with each group
    vectors: Singles  # (m, n). A prefix of the groups has a prefix of these.
    owners: Indices  # (m,): the group with which each vector enters
    penalty: float


def fit_background(problem: Problem, found: Findings) -> Background:
    """Decompose the trends' kernel outside the best set, on a draw of rows."""
    tuning, p = problem.tuning, problem.columns.n_columns
    rows = Rows.sample(problem.objective.design, tuning.background_rows, problem.seed)
    rng = np.random.default_rng(problem.seed)
    drawn = rng.choice(p, min(tuning.background_columns, p), replace=False)
    is_other = np.zeros(p, bool)
    is_other[drawn] = True
    is_other[problem.groups.union(join(problem.keep, found.groups))] = False
    others = np.flatnonzero(is_other)
    blocks = read_features(problem.columns, others, rows.indices)
    vectors = np.empty((0, len(rows.indices)))
    variance, log_priors = 1.0, np.zeros(1)
    if (effects := found.effects) is not None:
        drawn_terms = effects.terms.vectors[:, rows.indices]
        vectors = rows.centre(drawn_terms / problem.rows.roots[rows.indices])
        variance, log_priors = effects.variance, effects.log_priors
    return Background(
        rows=rows,
        process=decompose(blocks, problem.trend, rows),
        n_columns=len(others),
        effects=vectors,
        variance=variance,
        # The rows that were drawn pay their share of the search.
        log_priors=log_priors * len(rows.indices) / problem.columns.n_rows,
        independence=min((problem.prior.n_rows - 1) / max(problem.rows.n_free, 1), 1),
    )


def weigh_background(problem: Problem, found: Findings) -> Findings:
    """Call the signal dense if the effects alone would lose much, and list a panel.

    Their expected loss is the probability of a background, times the squared distance
    from their predictions to those of the best model that has one. The scale of y is
    chosen anew here, as a background may show on another than the effects do.
    """
    problem.progress.begin("background", problem.columns.n_columns)
    background = fit_background(problem, found)
    references = [background.weigh(y) for y in problem.scales]
    reference = min(references, key=lambda reference: reference.error)
    chance = expit(reference.evidence)
    tolerated = between(problem.tuning.tolerated_losses, 1 - chance)
    is_dense = chance * reference.distance > tolerated
    if not found.members:
        is_dense = reference.log_odds > 0
    if is_dense and (dense := _with_panel(problem, found, background, reference)):
        return dense
    probability = float(expit(reference.log_odds))
    verdict = Verdict("none", probability, reference.error, problem.kept_columns)
    return replace(found, verdict=verdict)  # `list_effects` may yet call it sparse.


def _with_panel(
    problem: Problem, found: Findings, background: Background, reference: Reference
) -> Findings | None:
    """List the prefixes of a panel, unless no column is left to make one of."""
    problem.progress.begin("panel", problem.columns.n_columns)
    log_odds = max(reference.log_odds, found.log_odds)
    drawn_share = len(background.rows.indices) / problem.columns.n_rows
    # Faint evidence grows with the pairs of rows, as a variance component's does.
    evidence = (reference.evidence + reference.cost) / drawn_share**2 - reference.cost
    sizes = _panel_sizes(problem, evidence)
    if (y := problem.response.for_panel(reference.target)) is not reference.target:
        reference = background.weigh(y)
    order = _order_panel(problem, found, background.rows, reference, sizes, log_odds)
    if not len(order.groups):
        return None

    clear = problem.kept_columns
    if (effects := found.effects) is not None:
        # Only an effect that stands out from the background is one of its own.
        groups = effects.terms.groups[: reference.n_terms].ravel()
        clear = join(clear, found.acting_columns(groups[groups != NO_COLUMN], problem))
        sets = tuple(each for each in effects.credible_sets if each.lead in clear)
        found = replace(found, effects=replace(effects, credible_sets=sets))
    verdict = Verdict("dense", float(expit(log_odds)), reference.error, clear)
    return replace(_with_prefixes(problem, found, order), verdict=verdict)


def _panel_sizes(problem: Problem, evidence: float) -> range:
    """Bound a panel's columns. Faint evidence of a background bears no wide one."""
    tuning = problem.tuning
    share = ceil(tuning.least_panel_share * problem.columns.n_columns)
    least = len(problem.kept_columns) + min(tuning.least_panel, share)
    return range(least, least + int(tuning.panel_growth * max(evidence, 0)))


def _order_panel(
    problem: Problem,
    found: Findings,
    sample: Rows,
    reference: Reference,
    sizes: range,
    log_odds: float,
) -> Order:
    """Project the reference on the groups, first on those that have effects."""
    tuning, keep = problem.tuning, problem.keep
    goal = _goal(problem, sample, reference)
    owners, candidates = _candidates(problem, found)
    blocks = found.blocks.groups[~np.isin(found.blocks.groups, keep)]
    first = keep, *blocks[:, None], np.setdiff1d(found.groups, join(keep, blocks))
    error = max(reference.error, 1e-4)
    penalty = len(goal) * tuning.panel_ridge * error
    widest = len(keep) + problem.width
    panel = project(
        candidates,
        goal,
        penalty,
        first=[np.flatnonzero(np.isin(owners, groups)) for groups in first],
        sizes=sizes,
        elasticity=between(tuning.panel_elasticities, reference.diffuseness),
        widest=widest,
        blocks=owners if problem.groups.are_given else None,
        fewest_blocks=_fewest_listed(problem),
    )

    # A category has a candidate for each level, so groups and candidates differ.
    owners = owners[panel.order]
    groups = join(keep, owners)
    if problem.config.screen_size != "auto":
        groups = groups[:widest]
    size = min(len(join(keep, owners[: panel.size])), len(groups))
    gains = np.array([panel.gains[owners == j].sum() for j in groups])
    lost = (gains[:size].sum() - np.cumsum(gains)).clip(0)
    n_observed = problem.prior.n_rows * problem.objective.dimension
    return Order(
        learner="kernel",  # as `path_` calls a panel
        groups=groups,
        size=size,
        importance=problem.objective.variance * gains,
        log_odds=log_odds - n_observed / 2 * np.log1p(lost / error),
        vectors=candidates[panel.order],
        owners=owners,
        penalty=penalty,
    )


def _fewest_listed(problem: Problem) -> int:
    """Count the groups that an order lists at least, however many columns they have."""
    return max(problem.config.size, min(problem.tuning.least_panel, problem.width))


def _goal(problem: Problem, sample: Rows, reference: Reference) -> Floats:
    """Return what a panel should reproduce: (n, k).

    The goal is the reference's left-out predictions, mixed with y. y counts for more if
    it has little noise, or if the background is diffuse, since those predictions then
    tell less of the columns than y does. Rows outside the `sample` have only y.
    """
    deviations = reference.target.deviations
    y, sampled = problem.rows.targets(deviations), sample.targets(deviations)
    fit = reference.left_out
    fit = fit * max(float(np.vdot(fit, sampled)), 0) / (np.vdot(fit, fit) or 1)
    share = 1 - problem.tuning.panel_response * (1 - reference.error)
    goal = y.copy()
    goal[sample.indices] += share * (1 - reference.diffuseness) * (fit - sampled)
    return goal / (np.linalg.norm(y) or 1)


def _candidates(problem: Problem, found: Findings) -> tuple[Indices, Singles]:
    """Return the groups (m,) and the values (m, n) of the features for a panel."""
    n, view = problem.columns.n_rows, problem.trend
    tuning = problem.tuning
    width = max(tuning.panel_cells // n, tuning.panel_choice * problem.width)
    scored = problem.highest(problem.first_screen.priorities, width)
    pool = join(problem.keep, found.groups, scored)
    owners, values = [pool[:0]], [np.empty((0, n), np.float32)]
    if problem.groups.are_given:
        pool = join(pool, problem.screened)
        for group, _, own in read_by_group(problem.columns, problem.groups, pool, view):
            block = make_block(own, problem.rows, tuning.block_rank)
            values.append(principal_components(block).astype(np.float32))
            owners.append(np.full(len(values[-1]), group))
    else:
        for columns, features in read_features(problem.columns, pool):
            owners.append(columns)
            centred = problem.rows.centre(getattr(features, view))
            values.append(centred.astype(np.float32))
    return np.concatenate(owners), np.concatenate(values)


def list_effects(problem: Problem, found: Findings) -> Findings:
    """Unless there is a panel, list the best set's groups, and then the runners-up."""
    # Only the ablation, which leaves out the background, comes here without a verdict.
    verdict = found.verdict or Verdict("none", 0, 1, problem.kept_columns)
    if verdict.signal == "dense" or found.next_best is None or found.effects is None:
        return found
    order = _order_effects(problem, found, found.effects, found.next_best)
    if found.members:
        error = problem.objective.unexplained(found.prediction)
        clear = found.acting_columns(order.groups[: order.size], problem)
        in_blocks = problem.groups.union(found.blocks.groups)
        probability = float(expit(found.log_odds))
        verdict = Verdict("sparse", probability, error, clear, in_blocks)
    return replace(_with_prefixes(problem, found, order), verdict=verdict)


def _order_effects(
    problem: Problem, found: Findings, effects: Effects, next_best: NextBest
) -> Order:
    """Order the best set's groups, and after them the runners-up."""
    # Blocks stay in their order, and so do the other effects. Any other member goes
    # where its gain fits.
    keys = np.array([member.gain for member in found.members])
    for run in np.split(keys[: len(effects.groups)], [len(found.blocks.groups)]):
        run[:] = np.maximum.accumulate(run[::-1])[::-1]
    chosen = join(problem.keep, found.groups[np.argsort(-keys, kind="stable")])

    terms, next_gains = next_best
    others = np.flatnonzero(~problem.prior.among(terms.groups[:, 0], chosen))
    listed = join(chosen, terms.groups[others, 0])
    n_listed = len(problem.leading(listed, problem.width + len(problem.keep)))
    more = others[: max(max(n_listed, _fewest_listed(problem)) - len(chosen), 0)]
    groups = join(chosen, terms.groups[more, 0])
    if not len(groups):  # The covariates leave nothing of any column.
        groups = problem.screened[:1]

    places = {j: place for place, j in enumerate(groups.tolist())} | {NO_COLUMN: -1}
    gains, importance = np.zeros((2, len(groups)))
    gains[len(chosen) : len(chosen) + len(more)] = next_gains[more].clip(None, -1e-3)
    for member in found.members:
        gains[places[member.group]] = member.gain
        importance[places[member.group]] = member.importance
    used = effects.terms.then(terms.take(more))
    # A product enters with the later of its two columns.
    pairs = used.groups.tolist()
    entries = np.array([max(places[a], places[b]) for a, b in pairs], np.intp)
    by_entry = np.argsort(entries, kind="stable")
    return Order(
        learner="additive",
        groups=groups,
        size=max(len(chosen), 1),
        importance=importance,
        log_odds=np.cumsum(gains),
        vectors=used.vectors[by_entry],
        owners=groups[entries[by_entry]],
        penalty=1 / effects.variance,
    )


def _with_prefixes(problem: Problem, found: Findings, order: Order) -> Findings:
    """Add steps for the best prefix, for the short ones, and for some others."""
    least, most = max(len(problem.keep), 1), len(order.groups)
    spaced = np.geomspace(least, most, 12).round().astype(int).tolist()
    sizes = {*range(least, min(order.size + 4, least + 16)), order.size, *spaced}
    basis, y = ridge_basis(order.vectors, order.penalty)[0], problem.objective
    places = {group: place for place, group in enumerate(order.groups.tolist())}
    entries = [places.get(group, most) for group in order.owners.tolist()]
    least_sizes, steps = np.maximum.accumulate(np.array(entries, np.intp)) + 1, {}
    for size in sorted({min(size, most) for size in sizes}, reverse=True):
        groups = order.groups[:size]
        n_vectors = least_sizes.searchsorted(size, "right")
        left_out = problem.rows.left_out(basis[:, :n_vectors], problem.targets)
        prediction = y.as_prediction(problem.rows.restore(left_out))
        if order.learner == "additive" and size == order.size and found.members:
            prediction = found.prediction  # It has what the forests added too.
        steps[size] = Step(
            order.learner,
            found.round,
            groups,
            order.importance[:size],
            y.row_losses(prediction),
            float(order.log_odds[size - 1]),
        )
    return replace(found.with_steps([*steps.values()]), best=steps[order.size])
