"""Blocks, and terms given blocks, against the marginal likelihood written out."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fkrfe._columns.groups import Groups
from fkrfe._learners.background import project
from fkrfe._learners.blocks import principal_components, weigh_blocks
from fkrfe._learners.effects import (
    Prior,
    beyond,
    likelihood_powers,
    log_likelihoods,
    whitened_targets,
)
from fkrfe._tuning import Tuning

N_ROWS = 25


def log_likelihood(scaled, whitened):
    """Integrate out the slopes and the noise, with the rows' covariance in full."""
    n, k = whitened.shape
    covariance = np.eye(n) + scaled.T @ scaled
    floor = np.eye(k) - whitened.T @ whitened
    scatter = whitened.T @ np.linalg.solve(covariance, whitened) + floor
    volumes = [np.linalg.slogdet(matrix)[1] for matrix in (covariance, scatter)]
    return -k / 2 * volumes[0] - (n - 1) / 2 * volumes[1]


@given(st.integers(0, 1000), st.integers(1, 3))
def test_blocks_and_the_terms_beyond_them_add_up_to_the_joint_model(seed, k):
    rng = np.random.default_rng(seed)
    blocks = {g: rng.normal(size=(m, N_ROWS)) for g, m in enumerate([1, 30, 4])}
    targets, terms = rng.normal(size=(N_ROWS, k)), rng.normal(size=(2, N_ROWS))
    whitened = whitened_targets(targets, Tuning())
    prior = Prior(Groups(9), N_ROWS, np.array([1]), Tuning(block_cost=1))

    found = weigh_blocks(blocks, targets, prior)
    prefixes = (found.vectors[:end] for end in (1, 31, 35))
    expected = [log_likelihood(prefix, whitened) for prefix in prefixes]
    assert_allclose(np.cumsum(found.gains + found.costs), expected, rtol=1e-6)
    assert_allclose(np.cumsum(found.costs), 1 + prior.size_costs(2)[[1, 1, 2]])

    powers = likelihood_powers(N_ROWS, k)
    left, targets = beyond(found.vectors, terms, whitened)
    further = log_likelihoods(left @ left.T, left @ targets, powers, Tuning().g_grid)[0]
    both = np.vstack([found.vectors, np.sqrt(Tuning().g_grid[0]) * terms])
    assert_allclose(expected[-1] + further, log_likelihood(both, whitened), rtol=1e-6)


@given(st.sampled_from([1, 5, 40]))
def test_principal_components_keep_the_kernel(m):
    features = np.random.default_rng(m).normal(size=(m, N_ROWS))
    components = principal_components(features)
    assert_allclose(components.T @ components, features.T @ features, atol=1e-9)
    squares = (components**2).sum(axis=1)
    assert_allclose(components @ components.T, np.diag(-np.sort(-squares)), atol=1e-9)


def test_a_panel_takes_blocks_whole_and_by_their_summed_gains():
    candidates, blocks = np.eye(6, dtype=np.float32), np.array([0, 1, 1, 1, 2, 2])
    goal = np.array([[3.0], [2], [2], [2], [0.1], [0.1]])
    panel = project(candidates, goal, 1, [], range(1, 9), 0.1, 1, blocks, 3)
    assert panel.order.tolist() == [1, 2, 3, 0, 4, 5]
    assert panel.size == 4
