"""The search for products of two columns of one group.

There are far fewer such pairs than pairs of any columns. So they can be scanned on
their full values, and their tests need a smaller correction.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from heapq import nlargest
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fkrfe._data import Floats
from fkrfe._learners.blocks import read_by_group
from fkrfe._learners.pairs import Leftover, main_effects, score_pairs
from fkrfe._learners.score_test import lengths_left, z_scores
from fkrfe._outcomes.links import linear_residuals
from fkrfe._selection.findings import Findings
from fkrfe._selection.pairs import make_product, n_tested_pairs, product_values
from fkrfe._selection.problem import Problem


class BestProduct(NamedTuple):
    """The product of two members' normal scores that fits best in one group."""

    pair: tuple[int, int]
    values: Floats  # (n,)
    fit: float  # the share of the residuals that it explains
    n_tried: int  # the products of which it is the best


def scan_within_groups(problem: Problem, found: Findings) -> Findings:
    """Propose each group's best product, if that is significant given the best set."""
    columns, response, tuning = problem.columns, problem.response, problem.tuning
    if found.effects is None or found.is_exact(problem.objective):
        return found
    given = product_values(problem, found.products)
    if len(found.blocks.groups):  # Their members are too many for main effects.
        fit = found.prediction.reshape(columns.n_rows, -1)
        given = np.vstack([given, fit.T])
    left = main_effects(columns, found.effects.terms, response, given)

    chances = _test_best_pairs(problem, left)
    taken = {product[:2] for product in found.products}
    new = [pair for pair in chances if chances[pair] <= tuning.pair_level]
    new = sorted({*new} - taken, key=chances.__getitem__)[: tuning.most_products]
    pairs = np.array(new, np.intp).reshape(-1, 2)
    scores, shapes = score_pairs(columns, pairs, left, response)
    products = [
        make_product(problem, pair, own, score, left)
        for pair, own, score in zip(pairs, shapes, scores, strict=True)
    ]
    return replace(found, products=(*found.products, *products))


def _test_best_pairs(problem: Problem, left: Leftover) -> dict[tuple[int, int], float]:
    """Give p-values to the best products of a scan within the groups.

    The groups share the level evenly, and each shares its part among its pairs and the
    targets.
    """
    groups, design = problem.groups, problem.response.design
    weights = design.row_weights
    scanned = _scan(problem, weights[:, None] * left.residuals)
    best = nlargest(n_tested_pairs(problem), scanned, key=attrgetter("fit"))
    if not best:
        return {}

    products = np.transpose([each.values for each in best])
    terms = linear_residuals(left.basis, products, weights).T
    terms /= lengths_left(terms, products.T, weights)[:, None]
    z = z_scores(terms, left.residuals.T, design, left.basis.shape[1])

    n_groups = np.count_nonzero(groups.sizes(np.arange(groups.count)) > 1)
    chances = dict[tuple[int, int], float]()
    for each, chance in zip(best, chdtrc(1, (z**2).max(axis=1)), strict=True):
        adjusted = float(chance) * n_groups * each.n_tried * z.shape[1]
        # Overlapping groups can have the same best pair.
        chances[each.pair] = min(adjusted, chances.get(each.pair, 1))
    return chances


def _scan(problem: Problem, residuals: Floats) -> Iterator[BestProduct]:
    """Find the product in each group that best fits (n, k) weighted residuals."""
    groups, tuning = problem.groups, problem.tuning
    width = max(tuning.inner_pair_cells // problem.columns.n_rows, 1)
    best = problem.highest(problem.first_screen.priorities, width)
    sizes = groups.sizes(best)
    scanned = np.sort(best[(sizes > 1) & (sizes <= tuning.widest_paired_group)])
    read = read_by_group(problem.columns, groups, scanned, "scores")
    for _, owners, scores in read:
        is_pair = owners[:, None] < owners
        fits = _fits_of_products(scores, residuals) * is_pair
        first, second = np.unravel_index(fits.argmax(), fits.shape)
        if fits[first, second] > 0:
            pair = int(owners[first]), int(owners[second])
            values = scores[first] * scores[second]
            yield BestProduct(pair, values, fits[first, second], int(is_pair.sum()))


def _fits_of_products(features: Floats, residuals: Floats) -> Floats:
    """Return the largest share of (n, k) residuals that each product fits: (m, m)."""
    units = residuals / np.linalg.norm(residuals, axis=0).clip(1e-300)
    by_target = ((features * unit @ features.T) ** 2 for unit in units.T)
    squares = features**2
    return reduce(np.maximum, by_target) / (squares @ squares.T).clip(1e-9)
