"""The permutation kernel against a plain loop."""

import numpy as np
from forest_oracle import each_tree, problems, rises_in_loss
from hypothesis import given

from fkrfe._ensemble import Settings, as_target, draw_bags, grow, out_of_bag, rank_table
from fkrfe._permutation import draw_donors
from fkrfe._threads import Threads


@given(problems(most_rows=220))
def test_out_of_bag_equals_a_plain_loop_over_the_same_permutations(problem):
    table, response = problem
    (n, d), k = table.values.shape, response.n_classes
    forest = rank_table(table), response, Settings(3, 1 + d // 3), 7, Threads()
    trees = [tree for batch in grow(*forest) for tree in each_tree(batch.trees)]
    all_donors = draw_donors(7, 0, draw_bags(7, slice(0, 3), n, response.groups))
    scale = 2.0 ** as_target(response).exponent

    votes, rises = [[] for _ in range(n)], []
    for tree, donors in zip(trees, all_donors, strict=True):

        def predict(X, tree=tree):
            return scale * np.array([tree.leaf(row)["value"] for row in X])

        values = tree.view(table)
        for i in np.flatnonzero(donors >= 0):
            leaf = tree.leaf(values[i])
            value = tree.shares(leaf, k) if k else scale * leaf["value"]
            votes[i].append((value, float(leaf["vote"])))
        if donors.max() >= 0:
            rises.append(rises_in_loss(predict, values, response, donors))

    found = out_of_bag(*forest)
    expected = np.mean(rises, axis=0) if rises else 0
    np.testing.assert_allclose(found.importance, expected, atol=1e-12)
    for row, prediction in zip(votes, found.prediction, strict=True):
        expected = (
            sum(y * w for y, w in row) / sum(w for _, w in row) if row else np.nan
        )
        np.testing.assert_allclose(prediction, expected, atol=1e-12)
