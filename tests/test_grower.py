"""The grower against the definition of Breiman's trees."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from forest_oracle import (
    each_tree,
    goes_right,
    impurity,
    impurity_after,
    numeric,
    partitions,
    problems,
)
from hypothesis import given

from fkrfe._data import Response
from fkrfe._ensemble import Settings, as_target, draw_bags, grow, rank_table
from fkrfe._threads import Threads
from fkrfe._trees import LEAF


def grow_trees(table, response, settings, seed=0):
    """Return each tree with its bag."""
    batches = grow(rank_table(table), response, settings, seed, Threads())
    trees = [tree for batch in batches for tree in each_tree(batch.trees)]
    bags = draw_bags(seed, slice(0, len(trees)), len(table.values), response.groups)
    return list(zip(trees, bags, strict=True))


def midway(lower, upper):
    if not np.isfinite([lower, upper]).all():
        return lower
    middle = float((Fraction(lower) + Fraction(upper)) / 2)
    return middle if middle < upper else lower


def check_tree(tree, bag, table, response, min_split):
    """Check each node of a tree that had every column as a candidate."""
    X, y = tree.view(table), as_target(response).values
    k = response.n_classes
    outputs = np.eye(k)[response.values] if k else y[:, None]
    weights = bag * (1.0 if response.weights is None else response.weights)
    pending = [(tree.nodes[0], np.flatnonzero(bag))]
    while pending:
        node, rows = pending.pop()
        here = outputs[rows], weights[rows]
        options = [right for x in X[rows].T for right in partitions(x)]
        is_open = options and bag[rows].sum() >= min_split and np.ptp(y[rows]) > 0
        assert (node["column"] != LEAF) == bool(is_open)
        if not is_open:
            mean = np.average(outputs[rows], axis=0, weights=weights[rows])
            found = tree.shares(node, k) if k else node["value"]
            np.testing.assert_allclose(found, mean, atol=1e-14)
            assert not k or mean[int(node["value"])] == pytest.approx(mean.max())
            assert node["vote"] == pytest.approx(weights[rows].sum() / bag[rows].sum())
            continue
        x = X[rows, node["column"]]
        right = goes_right(node, x)
        best = min(impurity_after(option, *here) for option in options)
        assert impurity_after(right, *here) <= best + 1e-6 * impurity(*here)
        check_threshold(node, x, right, weights[rows])
        pending.append((tree.nodes[node["next"]], rows[~right]))
        pending.append((tree.nodes[node["next"] + 1], rows[right]))


def check_threshold(node, x, right, weights):
    present = ~np.isnan(x)
    lower, upper = x[present & ~right], x[present & right]
    assert node["value"] == (midway(lower.max(), upper.min()) if len(upper) else np.inf)
    excess = weights[right].sum() - weights[~right].sum()
    if present.all() and excess:
        assert node["missing_right"] == (excess > 0)


@given(problems())
def test_every_node_has_the_best_split_or_is_a_proper_leaf(problem):
    table, response = problem
    for tree, bag in grow_trees(table, response, Settings(2, len(table.n_levels))):
        check_tree(tree, bag, table, response, 2 if response.n_classes else 6)
