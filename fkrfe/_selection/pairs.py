"""The stage for pairs of columns that matter only together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from fkrfe._data import Floats, Indices
from fkrfe._learners.effects import Leftover, main_effects
from fkrfe._learners.pair_tests import p_values, score_pairs
from fkrfe._learners.products import Product, fit_factors
from fkrfe._screening.pair_scan import best_of_all, best_partners
from fkrfe._screening.planes import pack_block
from fkrfe._selection.costs import ELIMINATION, PAIRS, stages_before_pairs
from fkrfe._selection.dense import kernel
from fkrfe._selection.pair_search import count_pairs, scan_targets
from fkrfe._selection.path import Path, Step, join
from fkrfe._selection.problem import Problem
from fkrfe._selection.published import eliminate
from fkrfe._selection.select import Stage, run

ALPHA = 0.05  # the p-value, over all pairs, with which one becomes a candidate
N_REFITTED = 48  # of a scan's best pairs. On very many rows, a quarter of that will do.
N_LEADING = 6  # of the leader's columns, whose pairs are refitted too
MOST_SCANS = 4
MOST_PRODUCTS = 16


def pairs(
    done: Sequence[Stage], rest: Sequence[Stage], problem: Problem, path: Path
) -> Path:
    """If the residuals show pairs, search again with their products as columns.

    A product pays for the search among all pairs, and brings both of its members into
    a set. The new path replaces the old one if its leader has a product. Otherwise the
    `rest` of the search goes on from the old one.
    """
    # A few more columns do not help the kernel to a lead that it lacked.
    again = [s for s in done if s is not kernel or path.leader.reference_error]
    return _with_products([*again, *rest], problem, path) or run(rest, problem, path)


def _with_products(stages: list[Stage], problem: Problem, path: Path) -> Path | None:
    problem.progress.begin(PAIRS, problem.columns.n_columns)
    problem.progress.say(_describe_scan(problem))
    if not (products := _find_products(problem, path)):
        return None
    extended = problem.with_products(_values(problem, products).T)
    problem.progress.expect(stages_before_pairs(problem.plan))
    wide: list[Step] = []
    if problem.plan.smooth:  # Its searches look widely, so the forests need not.
        new = np.arange(problem.columns.n_columns, extended.columns.n_columns)
        pool = join(new, path.runners_up)
        stages[0] = partial(_eliminate_among, pool)
        first = (s for s in path.steps if (s.learner, s.round) == ("forest", 0))
        wide = [s for s in first if len(s.features) > len(pool) - len(new)]
    found = run(stages, extended, Path())
    places = found.leader.features - problem.columns.n_columns
    to_beat = min([0, *(step.criterion for step in wide)])
    if found.leader.criterion >= to_beat or places.max() < 0:
        return None
    steps = *wide, *(_by_members(step, problem, products) for step in found.steps)
    narrow = tuple(s for s in steps if len(s.features) <= max(problem.plan.widest, 2))
    used = tuple(products[place] for place in np.sort(places[places >= 0]))
    return Path(narrow, found.prediction, used) if narrow else None


def _eliminate_among(pool: Indices, problem: Problem, path: Path) -> Path:
    problem.progress.begin(ELIMINATION, len(pool))
    for fit in eliminate(problem, pool, problem.objective, problem.criterion):
        path = path.plus(problem.step("forest", 0, fit), fit.prediction)
    return path


def _describe_scan(problem: Problem) -> str:
    p = problem.columns.n_columns
    if problem.plan.all_pairs:
        return f"Scanning all pairs of columns: {count_pairs(p):,}."
    return (
        f"Pairing the {len(problem.screened):,} screened columns with each of the "
        f"{p:,}. For a full scan, pass interactions=True."
    )


def _find_products(problem: Problem, path: Path) -> list[Product]:
    """Take the best pair while it is significant. Scan again for what it hid."""
    columns, y = problem.columns, problem.outcome
    plan, leader = problem.plan, path.leader
    known = leader.features if leader.criterion < 0 else plan.keep
    table, products = columns.take(known), list[Product]()
    leading = np.array([*combinations(known[:N_LEADING], 2)], np.intp).reshape(-1, 2)
    packed = columns.map_blocks(pack_block, problem.threads) if plan.all_pairs else None

    def leftover() -> Leftover:
        given = _values(problem, products)
        return main_effects(table, y, problem.n_effective, columns.n_columns, given)

    left = leftover()
    count = min(max(2**17 // columns.n_rows, N_REFITTED // 4), N_REFITTED)
    for _ in range(MOST_SCANS):
        how = scan_targets(left, y), count, problem.threads
        if packed is None:
            found = best_partners(columns, join(known, problem.screened), *how)
        else:
            found = best_of_all(packed, *how)
        found = np.unique(np.sort(np.vstack([found, leading]), axis=1), axis=0)
        found = np.random.default_rng(problem.seed).permutation(found)  # for ties
        n_before = len(products)
        while len(products) < MOST_PRODUCTS and (new := _best(problem, found, left)):
            products.append(new[0])
            left, found = leftover(), new[1]
        if len(products) in (n_before, MOST_PRODUCTS):
            break
    return products


def _best(
    problem: Problem, pairs: Indices, left: Leftover
) -> tuple[Product, Indices] | None:
    """Fit the best pair if any is significant, and list those that are."""
    columns, y = problem.columns, problem.outcome
    scores, shapes = score_pairs(columns, pairs, left, y)
    chances = p_values(scores, columns.n_columns, left.residuals.shape[1])
    if not (chances <= ALPHA).any():
        return None
    best, pulls = scores.argmax(), y.row_weights[:, None] * left.residuals
    a, b = fit_factors(columns.take(pairs[best]), shapes[best], pulls)
    first, second = pairs[best].tolist()
    product = Product(first, second, a, b, float(scores[best]), float(chances[best]))
    return product, pairs[chances <= ALPHA]


def _values(problem: Problem, products: Sequence[Product]) -> Floats:
    members = [j for pair in products for j in (pair.first, pair.second)]
    x = problem.columns.take(members).values.T
    values = [pair(*x[2 * i : 2 * i + 2]) for i, pair in enumerate(products)]
    return np.reshape(values, (-1, problem.columns.n_rows))


def _by_members(step: Step, problem: Problem, products: Sequence[Product]) -> Step:
    """Put its members in the place of each product, with its importance."""
    importance, p = dict[int, float](), problem.columns.n_columns
    for j, share in zip(step.features.tolist(), step.importance.tolist(), strict=True):
        for member in (j,) if j < p else products[j - p][:2]:
            importance[member] = importance.get(member, 0) + share
    features, shares = np.array([*importance]), np.array([*importance.values()])
    return replace(step, features=features, importance=shares)
