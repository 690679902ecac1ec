"""The search for pairs of columns that matter only together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import combinations

import numpy as np

from fkrfe._data import Floats, Indices, join, largest
from fkrfe._learners.effects import Terms
from fkrfe._learners.pairs import (
    Leftover,
    Product,
    count_pairs,
    effects_among,
    fit_factors,
    main_effects,
    p_values,
    score_ceilings,
    score_pairs,
)
from fkrfe._outcomes import Response
from fkrfe._screening.pair_scan import Sides, best_of_all, best_partners, pack_block
from fkrfe._selection.findings import Findings
from fkrfe._selection.problem import Problem
from fkrfe._tuning import Tuning

WIDEST_SCAN = 500_000  # for a scan of all pairs, which then takes minutes


def affords_all_pairs(
    n_rows: int, n_columns: int, n_targets: int, tuning: Tuning
) -> bool:
    """Tell whether the budget allows a scan of all the pairs for each target."""
    cost = count_pairs(n_columns) * max(n_rows, tuning.least_pair_rows)
    return cost * min(n_targets, tuning.most_targets) <= tuning.pair_budget


def check_width(n_columns: int, cure: str) -> None:
    if n_columns > WIDEST_SCAN:
        raise ValueError(
            f"X has {n_columns:,} columns, which make {count_pairs(n_columns):,} "
            f"pairs. The limit for a scan of all pairs is {WIDEST_SCAN:,} columns, or "
            f"{count_pairs(WIDEST_SCAN):,} pairs. Drop columns without looking at y, "
            f"such as rare or closely linked ones, or {cure}."
        )


def scan_targets(residuals: Floats, response: Response) -> list[Sides]:
    """Part the rows by each target's residuals, or by those of the least explained."""
    weighted = response.design.row_weights[:, None] * residuals
    sizes = np.abs(weighted).sum(axis=0)
    worst = largest(sizes, response.design.tuning.most_targets)
    return [Sides.of(weighted[:, target], response.design.tuning) for target in worst]


def scan_pairs(problem: Problem, found: Findings) -> Findings:
    """Find the pairs whose products are significant, given the best set's effects."""
    n, p = problem.columns.n_rows, problem.columns.n_columns
    if p < 2:
        return found
    problem.progress.begin("pairs", p)
    is_affordable = affords_all_pairs(n, p, problem.objective.n_free, problem.tuning)
    scans_all = problem.config.interactions or is_affordable
    problem.progress.say(
        f"Scanning all pairs of columns: {count_pairs(p):,}."
        if scans_all
        else f"Pairing the best {len(_anchors(problem)):,} screened columns with each "
        f"of the {p:,}. For a full scan, pass interactions=True."
    )
    known = join(problem.keep, found.groups if found.log_odds > 0 else problem.keep)
    known = found.acting_columns(known, problem)
    if found.effects is None:  # Forests judge alone.
        effects = effects_among(problem.columns, known, problem.response)
    else:
        effects = found.effects.terms
    products = _find_products(problem, known, effects, scans_all)
    return replace(found, products=tuple(products))


def _anchors(problem: Problem) -> Indices:
    """List the best screened columns, which are paired with all."""
    n_values = problem.columns.n_rows * problem.columns.n_columns
    tuning = problem.tuning
    count = max(tuning.pair_budget // (2 * n_values), tuning.least_anchors)
    return problem.groups.union(problem.screened)[:count]


def _find_products(
    problem: Problem, known: Indices, effects: Terms, scans_all: bool
) -> list[Product]:
    """Take the best pair while it is significant. Scan again for what it hid."""
    columns, y, tuning = problem.columns, problem.response, problem.tuning
    products = list[Product]()
    leading = np.array(
        [*combinations(known[: tuning.leading_columns], 2)], np.intp
    ).reshape(-1, 2)
    pack = partial(pack_block, tuning=tuning)
    packed = cache(partial(columns.map_blocks, pack, problem.threads))

    def leftover() -> Leftover:
        return main_effects(columns, effects, y, product_values(problem, products))

    left = leftover()
    count = n_tested_pairs(problem)
    for _ in range(tuning.most_scans):
        # A target is not scanned if even an ideal product would not be significant.
        ceilings = score_ceilings(left, y.design)
        chances = p_values(ceilings, columns.n_columns, len(ceilings))
        hopeful = left.residuals[:, chances <= tuning.pair_level]
        how = scan_targets(hopeful, y), count, problem.threads
        if not hopeful.size:
            found = leading
        elif scans_all:
            found = best_of_all(packed(), *how)
        else:
            found = best_partners(columns, join(known, _anchors(problem)), *how, tuning)
        found = np.unique(np.sort(np.vstack([found, leading]), axis=1), axis=0)
        found = np.random.default_rng(problem.seed).permutation(found)  # for ties
        n_before = len(products)
        while len(products) < tuning.most_products and (
            new := _best(problem, found, left)
        ):
            product, found = new
            if after := left.less(product_values(problem, [product])[0], y.design):
                products.append(product)
                left = after
            else:  # What is left of this pair is no product that can be stored.
                found = found[(found != product[:2]).any(axis=1)]
        if len(products) in (n_before, tuning.most_products):
            break
        left = leftover()
    return products


def _best(
    problem: Problem, pairs: Indices, left: Leftover
) -> tuple[Product, Indices] | None:
    """Fit the best pair if any is significant, and list those that are."""
    scores, shapes = score_pairs(problem.columns, pairs, left, problem.response)
    chances = p_values(scores, problem.columns.n_columns, left.residuals.shape[1])
    are_significant = chances <= problem.tuning.pair_level
    if not are_significant.any():
        return None
    best = scores.argmax()
    product = make_product(problem, pairs[best], shapes[best], scores[best], left)
    return product, pairs[are_significant]


def n_tested_pairs(problem: Problem) -> int:
    """Count the best pairs of a scan that get a test."""
    affordable = problem.tuning.tested_cells // problem.columns.n_rows
    return int(np.clip(affordable, *problem.tuning.tested_pairs))


def make_product(
    problem: Problem, pair: Indices, shapes: Indices, score: float, left: Leftover
) -> Product:
    """Fit the factors of a tested pair. Its p-value allows for all the pairs of X."""
    columns, design = problem.columns, problem.response.design
    weighted = design.row_weights[:, None] * left.residuals
    a, b = fit_factors(columns.take(pair), shapes, weighted, problem.tuning)
    chance = p_values(np.array(score), columns.n_columns, left.residuals.shape[1])
    first, second = pair.tolist()
    return Product(first, second, a, b, float(score), float(chance))


def product_values(problem: Problem, products: Sequence[Product]) -> Floats:
    """Compute each product in each row: (m, n)."""
    members = [j for pair in products for j in (pair.first, pair.second)]
    x = problem.columns.take(members).values.T
    values = [pair(*x[2 * i : 2 * i + 2]) for i, pair in enumerate(products)]
    return np.reshape(values, (-1, problem.columns.n_rows))
