"""The search for products of two columns of one group.

There are far fewer such pairs than pairs of any columns, so they get a test of their
own. That test can do without the robust variance of `scan_pairs`, which costs much
power. It guards against a true column that lends its noise to an idle partner, and here
that partner would be selected with the true column anyway.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from fkrfe._data import Floats, join
from fkrfe._learners.blocks import read_by_group
from fkrfe._learners.pairs import (
    Product,
    fit_factors,
    main_effects,
    p_values,
    score_pairs,
)
from fkrfe._selection.findings import Findings
from fkrfe._selection.pairs import product_values
from fkrfe._selection.problem import Problem


def scan_within_groups(problem: Problem, found: Findings) -> Findings:
    """Propose each group's best product, if that is significant given the best set."""
    columns, response, tuning = problem.columns, problem.response, problem.tuning
    if found.is_exact(problem.objective):
        return found
    known = columns.take(
        found.acting_columns(join(problem.keep, found.groups), problem)
    )
    given = product_values(problem, found.products)
    if len(found.blocks.groups):  # Their members are too many for main effects.
        fit = found.prediction.reshape(columns.n_rows, -1)
        given = np.vstack([given, fit.T])
    left = main_effects(known, response, problem.prior.n_rows, columns.n_columns, given)
    weighted = response.design.row_weights[:, None] * left.residuals

    chances = _test_best_pairs(problem, weighted)
    taken = {product[:2] for product in found.products}
    new = [pair for pair in chances if chances[pair] <= tuning.pair_level]
    new = sorted({*new} - taken, key=chances.__getitem__)[: tuning.most_products]
    if not new:
        return found
    scores, shapes = score_pairs(columns, np.array(new), left, response)
    over_all_pairs = p_values(scores, columns.n_columns, weighted.shape[1])
    products = []
    for pair, shape, score, chance in zip(
        new, shapes, scores, over_all_pairs, strict=True
    ):
        a, b = fit_factors(columns.take(pair), shape, weighted, tuning)
        products.append(Product(*pair, a, b, float(score), float(chance)))
    return replace(found, products=(*found.products, *products))


def _test_best_pairs(
    problem: Problem, residuals: Floats
) -> dict[tuple[int, int], float]:
    """Give each group's best pair a p-value against (n, k) residuals.

    It is the score test of the product of the two normal scores. The groups share the
    level evenly, and each shares its part among its pairs and the k targets.
    """
    groups, tuning, n_rows = problem.groups, problem.tuning, problem.columns.n_rows
    width = max(tuning.inner_pair_cells // n_rows, 1)
    best = problem.highest(problem.first_screen.priorities, width)
    sizes = groups.sizes(best)
    tested = np.sort(best[(sizes > 1) & (sizes <= tuning.widest_paired_group)])
    n_tested = np.count_nonzero(groups.sizes(np.arange(groups.count)) > 1)
    units = residuals / np.linalg.norm(residuals, axis=0).clip(1e-300)

    chances = {}
    for _, owners, scores in read_by_group(problem.columns, groups, tested, "scores"):
        squared_sums = np.max([(scores * r @ scores.T) ** 2 for r in units.T], axis=0)
        squares = scores**2
        is_pair = owners[:, None] < owners
        statistics = is_pair * squared_sums / (squares @ squares.T).clip(1e-9)
        first, second = np.unravel_index(statistics.argmax(), statistics.shape)
        n_tests = n_tested * is_pair.sum() * units.shape[1]
        chance = chdtrc(1, problem.prior.n_rows * statistics[first, second])
        chances[int(owners[first]), int(owners[second])] = float(n_tests * chance)
    return chances
