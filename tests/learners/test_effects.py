"""The search for effects, against the marginal likelihood written out in full."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import betaln, comb, softmax

from fkrfe._columns.groups import Groups
from fkrfe._learners.effects import NO_COLUMN, Prior, Terms
from fkrfe._learners.posterior import Overlaps, Posterior
from fkrfe._stepwise import Stepwise
from fkrfe._tuning import Tuning

NONE = np.empty(0, np.intp)
PLAIN = Tuning(
    noise_floor=0, most_leverage=(1, 0), centres_leads=False, corrects_skewness=False
)
seeds = st.integers(0, 10_000)


def random_search(seed, m):
    """Return a search's arguments, and the value of any set by its definition."""
    rng = np.random.default_rng(seed)
    vectors, y = rng.normal(size=(m, 30)), rng.normal(size=30)
    y += rng.normal(size=m) * (rng.random(m) < 0.4) @ vectors
    first = np.eye(m) + vectors @ vectors.T
    second = first - np.outer(vectors @ y, vectors @ y) / (y @ y)
    costs, columns = rng.uniform(0, 2, m), rng.integers(6, size=(m, 2))
    size_costs = np.append(0, np.cumsum(rng.uniform(0, 2, 5)))

    def value(terms):
        terms = list(terms)
        logs = [np.linalg.slogdet(M[np.ix_(terms, terms)])[1] for M in (first, second)]
        n_columns = len({*columns[terms].flat} - {0})
        return (
            14 * logs[0] - 14.5 * logs[1] - costs[terms].sum() - size_costs[n_columns]
        )

    return (np.array([first, second]), (14, 14.5), costs, columns, size_costs), value


@given(seeds, st.integers(1, 12))
def test_the_kernel_knows_the_value_of_its_first_set(seed, m):
    arguments, value = random_search(seed, m)
    terms = np.arange(seed % (m + 1))
    search = Stepwise(*arguments, len(terms))
    assert search.active.tolist() == terms.tolist()
    assert search.value == pytest.approx(value(terms), abs=1e-7)


@given(seeds, st.integers(1, 12))
def test_no_single_change_improves_the_end_of_a_climb(seed, m):
    arguments, value = random_search(seed, m)
    search = Stepwise(*arguments, seed % m)
    search.climb(3, m)
    found = {*search.active.tolist()}
    flips = [found ^ {j} for j in range(m)]
    exchanges = [found ^ {i, j} for i in found for j in {*range(m)} - found]
    assert search.value == pytest.approx(value(found), abs=1e-7)
    assert max(map(value, flips + exchanges)) <= search.value + 2e-3


def test_a_climb_nearly_always_finds_the_best_of_all_sets():
    n_best = 0
    for seed in range(40):
        arguments, value = random_search(seed, 8)
        search = Stepwise(*arguments, 0)
        search.climb(6, 8)
        sets = (own for size in range(9) for own in combinations(range(8), size))
        n_best += search.value > max(map(value, sets)) - 2e-3
    assert n_best >= 38


@given(seeds, st.integers(0, 9))
def test_dismantling_drops_the_term_that_is_missed_least(seed, m):
    arguments, value = random_search(seed, m)
    search = Stepwise(*arguments, m)
    order, values = search.dismantle()
    for size in range(m, 0, -1):
        assert values[size - 1] == pytest.approx(value(order[:size]), abs=1e-7)
        rests = (np.delete(order[:size], place) for place in range(size))
        assert value(order[: size - 1]) == pytest.approx(max(map(value, rests)))


@pytest.mark.parametrize(
    ("place", "wrong"),
    [(0, np.ones((2, 3, 4))), (3, np.full((4, 2), 6)), (3, np.full((4, 2), -1))],
)
def test_the_kernel_refuses_arguments_that_do_not_fit(place, wrong):
    arguments = [*random_search(0, 4)[0]]
    arguments[place] = wrong
    with pytest.raises(ValueError, match="There must be"):
        Stepwise(*arguments, 0)


def test_a_climb_ends_on_matrices_that_are_not_positive_definite():
    arguments = random_search(0, 6)[0]
    for value in 0, np.nan:
        search = Stepwise(np.full((2, 6, 6), value, float), *arguments[1:], 0)
        assert len(search.climb(3, 10)) <= 6


@pytest.mark.parametrize("n_rows", [30, 230])
@given(seeds)
def test_kept_inner_products_equal_new_ones(n_rows, seed):
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(12, n_rows)).astype(np.float32) / n_rows**0.5
    overlaps, gram = Overlaps(vectors), vectors.astype(float) @ vectors.T
    for size in rng.integers(10, size=8):
        terms = rng.integers(12, size=size)
        assert_allclose(
            overlaps.between(terms, terms), gram[terms][:, terms], atol=1e-12
        )
        assert_allclose(overlaps.with_all(terms), gram[terms], atol=1e-4)


def test_the_prior_on_the_size_is_geometric_with_a_beta_ratio():
    sizes = np.arange(40)
    expected = betaln(2 + sizes, 18 + 1) - betaln(2, 18 + 1) - np.log(comb(500, sizes))
    costs = Prior(Groups(500), 100, NONE, Tuning(size_prior=(2, 19))).size_costs(39)
    assert_allclose(-costs, expected, atol=1e-9)


def linear_terms(X):
    centred = (X - X.mean(axis=0)).T
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    columns = np.column_stack([np.arange(len(centred)), [NO_COLUMN] * len(centred)])
    zeros = np.zeros(len(centred))
    return Terms(centred.astype(np.float32), columns, zeros, zeros, columns)


def log_likelihood(vectors, T, g):
    """Integrate the slopes and the noise out of T ~ N(0, I + g Z'Z), less a mean."""
    (n, k), vectors = T.shape, vectors.astype(float)
    covariance = np.eye(n) + g * vectors.T @ vectors
    scatter = T.T @ np.linalg.solve(covariance, T)
    ratio = np.linalg.slogdet(scatter)[1] - np.linalg.slogdet(T.T @ T)[1]
    return -k / 2 * np.linalg.slogdet(covariance)[1] - (n - 1) / 2 * ratio


@given(seeds, st.integers(1, 3))
def test_the_log_odds_are_those_of_the_stated_model(seed, k):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(60, 40))
    T = X[:, [4, 9]] @ rng.uniform(2, 3, (2, k)) + rng.normal(size=(60, k))
    T -= T.mean(axis=0)
    terms, prior = linear_terms(X), Prior(Groups(40), 60, NONE, PLAIN)
    posterior = Posterior(terms, T, prior)
    found = posterior.search(NONE)
    assert {4, 9} <= {*found.groups}
    each = [log_likelihood(found.terms.vectors, T, g) for g in PLAIN.g_grid]
    assert found.log_odds[-1] == pytest.approx(
        max(each) - prior.cost(found.groups), abs=1e-3
    )

    other = min({*range(40)} - {*found.groups})
    more = np.append(found.positions, other)
    gain = log_likelihood(terms.vectors[more], T, found.variance) - max(each)
    gain -= prior.cost(more) - prior.cost(found.groups)
    gains = posterior.gains(found.positions, found.variance)
    assert gains[other] == pytest.approx(gain, abs=0.02)


@given(seeds)
def test_a_credible_set_has_the_probabilities_of_exchanging_its_lead(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 30))
    X[:, 1:6] = X[:, [0]] + 0.15 * X[:, 1:6]
    T = (X[:, [0]] + X[:, [20]] + rng.normal(size=(200, 1))).copy()
    T -= T.mean()
    terms = linear_terms(X)
    found = Posterior(terms, T, Prior(Groups(30), 200, NONE, PLAIN)).search(NONE)
    (own,) = (own for own in found.credible_sets if own.lead < 6)
    others = [j for j in found.groups if j != own.lead]
    places = [j for j in range(30) if j not in others]
    odds = [
        log_likelihood(terms.vectors[[*others, j]], T, found.variance) for j in places
    ]
    expected = dict(zip(places, softmax(odds), strict=True))
    assert_allclose(own.probabilities, [expected[j] for j in own.members], atol=2e-3)
    assert own.probabilities.sum() >= 0.95 > own.probabilities[:-1].sum()
