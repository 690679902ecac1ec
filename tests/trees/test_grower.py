"""The grower against the definition of Breiman's trees."""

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
from hypothesis import given, settings
from hypothesis import strategies as st
from outcome_forms import make_target
from scipy.stats import chisquare

from fkrfe._data import MAX_CLASSES, Table
from fkrfe._simd import AVAILABLE
from fkrfe._threads import Threads
from fkrfe._trees.ensemble import Settings, draw_bags, grow
from fkrfe._trees.ranks import rank_table
from fkrfe._trees.trees import LEAF


def grow_trees(table, response, how, seed=0):
    """Return each tree with its bag."""
    batches = grow(rank_table(table), response, how, seed, Threads())
    trees = [tree for batch in batches for tree in each_tree(batch.trees)]
    bags = draw_bags(
        seed,
        slice(0, len(trees)),
        len(table.values),
        response.design.groups,
        how.max_samples,
    )
    return list(zip(trees, bags, strict=True))


def midway(lower, upper):
    if not np.isfinite([lower, upper]).all():
        return lower
    middle = float((Fraction(lower) + Fraction(upper)) / 2)
    return middle if middle < upper else lower


def check_tree(tree, bag, table, response, min_split, min_leaf=1, max_depth=np.inf):
    """Check each node of a tree that had every column as a candidate."""
    X, y = tree.view(table), response.for_trees.values
    k = response.for_trees.n_classes
    outputs = np.eye(k)[response.values] if k else y[:, None]
    weights = bag * (
        1.0 if response.design.weights is None else response.design.weights
    )
    pending = [(tree.nodes[0], np.flatnonzero(bag), 0)]
    while pending:
        node, rows, depth = pending.pop()
        here = outputs[rows], weights[rows]
        options = [right for x in X[rows].T for right in partitions(x)]
        options = [o for o in options if min_leaf <= o.sum() <= len(o) - min_leaf]
        is_open = options and bag[rows].sum() >= min_split and np.ptp(y[rows]) > 0
        is_open = is_open and depth < max_depth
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
        assert min_leaf <= right.sum() <= len(right) - min_leaf
        assert (
            response.design.weights is not None
            or node["vote"] == bag[rows[~right]].sum()
        )
        check_threshold(node, x, right, weights[rows])
        pending.append((tree.nodes[node["next"]], rows[~right], depth + 1))
        pending.append((tree.nodes[node["next"] + 1], rows[right], depth + 1))


def check_threshold(node, x, right, weights):
    present = ~np.isnan(x)
    lower, upper = x[present & ~right], x[present & right]
    assert node["value"] == (midway(lower.max(), upper.min()) if len(upper) else np.inf)
    excess = weights[right].sum() - weights[~right].sum()
    if present.all() and excess:
        assert node["missing_right"] == (excess > 0)


@given(problems() | problems(most_rows=150, sparse=True))
@settings(max_examples=80)
def test_every_node_has_the_best_split_or_is_a_proper_leaf(problem):
    table, response = problem
    for tree, bag in grow_trees(table, response, Settings(2, len(table.n_levels))):
        check_tree(tree, bag, table, response, 2 if response.for_trees.n_classes else 6)


LIMITS = st.fixed_dictionaries(
    {
        "max_depth": st.sampled_from([None, 1, 2, 5]),
        "min_samples_leaf": st.sampled_from([1, 2, 3, 7]),
        "max_samples": st.sampled_from([None, 1, 0.6]),
    }
)


def check_limits(table, response, limits):
    how = Settings(2, len(table.n_levels), **limits)
    for tree, bag in grow_trees(table, response, how):
        max_depth = how.max_depth or np.inf
        check_tree(tree, bag, table, response, 2, how.min_samples_leaf, max_depth)


@given(problems() | problems(most_rows=150, sparse=True), LIMITS)
@settings(max_examples=120)
def test_every_node_has_the_best_split_within_the_limits(problem, limits):
    check_limits(*problem, limits)


@given(st.integers(4, 60), st.integers(1, 10), LIMITS)
@settings(max_examples=20)
def test_small_plain_tables_keep_within_the_limits(n, d, limits):
    response = make_target(normal(n, 1, d)[:, 0])
    check_limits(numeric(normal(n, d, n).round(1)), response, limits)


def test_a_leaf_keeps_its_rows_where_rank_and_position_overflow_a_key(simd):
    n = 120_000
    x = np.arange(n, dtype=float)
    how = Settings(1, 1, max_depth=1, min_samples_leaf=500)
    for y, side in [(x < 50, 0), (x >= n - 50, 1)]:
        [(tree, bag)] = grow_trees(numeric(x[:, None]), make_target(1.0 * y), how)
        assert np.bincount(goes_right(tree.nodes[0], x[bag > 0]))[side] == 500


def normal(n, d, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d))


@given(
    st.integers(4, 255),
    st.integers(1, 200),
    st.sampled_from([0, 1, 9]),
    st.just({}) | LIMITS,
    st.sampled_from([0, 2, 3]),
)
def test_small_plain_tables_give_the_same_trees_on_every_level(
    monkeypatch, n, d, decimals, limits, n_classes
):
    table = numeric(normal(n, d, n).round(decimals))
    y = normal(n, 1, d)[:, 0].round(decimals)
    y = (y.argsort() % n_classes).astype(np.int32) if n_classes else y
    response = make_target(y, n_classes)
    how, found = Settings(2, 1 + n % d, n % 7 or None, **limits), set()
    for level in AVAILABLE:
        monkeypatch.setenv("FKRFE_SIMD", level)
        trees = grow_trees(table, response, how)
        found.add(b"".join(tree.nodes.tobytes() for tree, _ in trees))
    assert len(found) == 1


@pytest.mark.parametrize("weighted", [False, True])
def test_dozens_of_classes_get_the_best_splits(simd, weighted):
    table, y = numeric(normal(120, 3).round(1)), np.arange(120, dtype=np.int32) % 50
    weights = np.exp(normal(120, 1, 1)[:, 0]) if weighted else None
    response = make_target(y, 50, weights)
    for tree, bag in grow_trees(table, response, Settings(1, 3, min_split=20)):
        check_tree(tree, bag, table, response, 20)


def test_a_thinned_tree_grows_on_an_even_draw_from_its_bag():
    y = np.arange(60.0)
    how, counts = Settings(300, 1, min_split=2, most_rows=10), np.zeros(60)
    for tree, bag in grow_trees(numeric(y[:, None]), make_target(y), how):
        leaves = tree.nodes["value"][tree.nodes["column"] == LEAF]
        rows = (64 * leaves).astype(int)  # The trees see y as a share of a power of 2.
        assert len({*rows}) == 10
        assert bag[rows].all()
        counts[rows] += 1
    assert chisquare(counts).pvalue > 0.001


def test_the_smallest_node_to_split_can_be_set():
    table, response = numeric(normal(60, 3)), make_target(normal(60, 1, 1)[:, 0])
    for tree, bag in grow_trees(table, response, Settings(1, 3, min_split=20)):
        check_tree(tree, bag, table, response, 20)


@pytest.mark.parametrize("weighted", [False, True])
def test_heavy_tails_cost_the_small_values_no_precision(weighted):
    X = normal(50, 3)
    weights = np.exp(2 * normal(50, 1, 1)[:, 0]) if weighted else None
    response = make_target(np.exp(30 * X[:, 0]) * np.sign(X[:, 1]), weights=weights)
    for tree, bag in grow_trees(numeric(X), response, Settings(2, 3)):
        check_tree(tree, bag, numeric(X), response, 6)


@pytest.mark.parametrize("n_classes", [0, 3])
def test_the_root_is_best_where_rank_and_position_overflow_a_key(simd, n_classes):
    n = 70_000
    x, noise = normal(n, 2).T
    x = np.where(noise > 1.5, np.nan, x)
    y = np.nan_to_num(x, nan=-2.0) + noise / 2
    y = np.digitize(y, [-1, 1]).astype(np.int32) if n_classes else y
    how = Settings(1, 1, min_split=n)
    [(tree, bag)] = grow_trees(numeric(x[:, None]), make_target(y, n_classes), how)

    outputs = np.eye(3)[y] if n_classes else y[:, None]
    drawn = np.repeat(np.arange(n), bag)
    order = drawn[np.argsort(np.nan_to_num(x[drawn], nan=-np.inf))]
    sums = np.cumsum(outputs[order] - outputs[order].mean(axis=0), axis=0)[:-1]
    gains = (sums**2).sum(axis=1) / (np.arange(1, n) * np.arange(n - 1, 0, -1))
    n_left = n - goes_right(tree.nodes[0], x[drawn]).sum()
    assert not tree.nodes[0]["missing_right"]
    assert gains[n_left - 1] == pytest.approx(gains.max(), rel=1e-6)


def test_the_most_classes_are_each_learnt():
    y = np.repeat(np.arange(MAX_CLASSES, dtype=np.int32), 2)
    table = numeric(y[:, None] + normal(len(y), 2) / 100)
    [(tree, bag)] = grow_trees(table, make_target(y, MAX_CLASSES), Settings(1, 1))
    leaves = tree.nodes[tree.nodes["column"] == LEAF]
    assert set(leaves["value"]) == set(y[bag > 0])
    assert not leaves["n_shares"].any()


def root_columns(X, y, n_candidates, n_trees=600):
    how = Settings(n_trees, n_candidates, min_split=len(y))
    trees = grow_trees(numeric(X), make_target(y), how)
    roots = np.array([tree.nodes[0]["column"] for tree, _ in trees])
    return np.bincount(roots[roots != LEAF], minlength=X.shape[1])


def test_columns_that_make_the_same_split_win_equally_often():
    x, noise = normal(30, 2).T
    copies = np.column_stack([x, -x, np.exp(x), x, -(x**3)] * 2)
    assert chisquare(root_columns(copies, x + noise, 10)).pvalue > 0.001


def test_candidates_are_drawn_without_replacement():
    X = np.zeros((30, 10))
    X[:, 7] = y = normal(30, 1)[:, 0]
    assert root_columns(X, y, 6)[7] == pytest.approx(0.6 * 600, abs=36)


def test_a_bag_is_n_even_draws_of_rows_or_of_whole_groups():
    bags = draw_bags(0, slice(0, 2000), 50, None)
    assert (bags.sum(axis=1) == 50).all()
    assert (bags == 0).mean() == pytest.approx((1 - 1 / 50) ** 50, abs=0.004)
    assert chisquare(bags.sum(axis=0)).pvalue > 0.001
    groups = np.arange(120, dtype=np.int32) % 50
    assert (draw_bags(0, slice(0, 2000), 120, groups) == bags[:, groups]).all()


@pytest.mark.parametrize(("max_samples", "n_draws"), [(7, 7), (0.51, 25), (0.001, 1)])
def test_max_samples_counts_the_draws_of_rows_or_of_groups(max_samples, n_draws):
    bags = draw_bags(0, slice(0, 500), 50, None, max_samples)
    assert (bags.sum(axis=1) == n_draws).all()
    assert chisquare(bags.sum(axis=0)).pvalue > 0.001
    groups = np.arange(120, dtype=np.int32) % 50
    assert (
        draw_bags(0, slice(0, 500), 120, groups, max_samples) == bags[:, groups]
    ).all()


@pytest.mark.parametrize("n_classes", [0, 2])
def test_levels_are_ordered_by_their_weighted_mean_in_the_bag(n_classes):
    rng = np.random.default_rng(0)
    codes, weights = rng.integers(25, size=60), rng.lognormal(size=60)
    y = rng.integers(2, size=60, dtype=np.int32) if n_classes else rng.normal(size=60)
    table = Table(codes[:, None].astype(float), np.array([25], np.int32))
    for tree, bag in grow_trees(
        table, make_target(y, n_classes, weights), Settings(9, 1)
    ):
        totals = np.bincount(codes, bag * weights, 25)
        assert ((tree.level_ranks > 0) == (totals > 0)).all()
        seen = np.argsort(tree.level_ranks)[(totals == 0).sum() :]
        steps = np.diff(np.bincount(codes, bag * weights * y, 25)[seen] / totals[seen])
        assert steps.min() > -1e-12 or (n_classes and steps.max() < 1e-12)
