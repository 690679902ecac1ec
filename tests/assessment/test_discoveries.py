"""The q-values: the rule against plain definitions, and what each part is for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from outcome_forms import make_outcome
from scipy import stats

from fkrfe import FKRFE, assess
from fkrfe._assessment.covariances import z_scores
from fkrfe._assessment.discoveries import pool_q_values, step_up
from fkrfe._validation import read_training

CHANCES = st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=8)


def listed(X, y, level=0.1, **arguments):
    data, p = read_training(X, y, "auto", **arguments), X.shape[1]
    q = pool_q_values(data.columns, data.outcome, np.arange(p), p, np.ones(p))
    return np.flatnonzero(q <= level).tolist()


def draw(seed, n=150, p=100):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)), rng.normal(size=n)


@given(CHANCES)
def test_the_rule(pairs):
    p, rivalries = np.transpose(pairs)
    m = len(p)
    np.testing.assert_allclose(step_up(m * p, 0 * p), stats.false_discovery_control(p))
    for level in 0.03, 0.33, 0.77:
        lists = [(m * p / k <= level) & (rivalries <= level) for k in range(1, m + 1)]
        full = [own for k, own in enumerate(lists, 1) if own.sum() >= k]
        assert ((step_up(m * p, rivalries) <= level) == np.any(full, axis=0)).all()


def test_z_is_near_students_where_the_noise_is_even():
    X, noise = draw(0, 2000, 5)
    X, y = X - X.mean(axis=0), 0.1 * X[:, 0] + noise
    units, errors = (X / np.linalg.norm(X, axis=0)).T, (y - y.mean())[:, None]
    fits = [stats.linregress(x, y) for x in X.T]
    expected = [fit.slope / fit.stderr for fit in fits]
    np.testing.assert_allclose(
        z_scores(units, errors, make_outcome(y), 0)[:, 0], expected, rtol=0.06
    )


def test_a_weak_column_shows_given_the_strong_and_curves_count():
    X, noise = draw(0)
    y = 4 * X[:, 0] + 2 * abs(X[:, 1]) + np.sin(2.5 * X[:, 2]) + 0.5 * X[:, 3] + noise
    assert listed(X, y, 0.02) == [0, 1, 2, 3]


def test_few_rows_are_enough_for_a_strong_effect():
    X, noise = draw(0, 30, 2000)
    assert listed(X, X[:, 0] + 0.4 * noise, 0.01) == [0]


def test_a_neighbour_is_false_and_a_copy_is_the_same_finding():
    X, noise = draw(0)
    X[:, 1], X[:, 2] = X[:, 0] + 0.6 * X[:, 1], -X[:, 0]
    assert listed(X, X[:, 0] + 0.5 * noise) in ([0], [2])


def test_neighbours_that_cannot_be_told_apart_are_seldom_listed():
    n_false = 0
    for seed in range(20):
        X, noise = draw(seed, p=30)
        X[:, 1:12] = X[:, :1] + 0.45 * X[:, 1:12]
        n_false += any(0 < j < 12 for j in listed(X, 0.4 * X[:, 0] + noise))
    assert n_false <= 3


def test_copies_of_a_doubtful_column_do_not_vouch_for_each_other():
    X, noise = draw(0)
    X[:, :40] = (X[:, 0] + 0.2 * noise)[:, None]
    assert listed(X, noise, 0.2) == []


def test_stand_ins_for_a_common_factor_are_not_listed():
    n_listed = 0
    for seed in range(5):
        X, noise = draw(seed, p=200)
        factor = draw(100 + seed)[1]
        n_listed += len(listed(X + factor[:, None], factor + noise))
    assert n_listed <= 4  # Without the factor as a rival, it is 20.


def test_rare_flags_meet_a_rare_class_by_chance():
    for seed in range(5):
        assert listed(1.0 * (draw(seed, p=500)[0] > 1.8), np.arange(150) < 10) == []


def test_uneven_noise_is_no_effect_on_the_mean():
    n_listed = 0
    for seed in range(20):
        X, noise = draw(seed, p=20)
        X = np.exp(X[:, :1]) * X
        n_listed += len(listed(X, X[:, 0] * noise)) > 0
    assert n_listed <= 4


def test_subjects_count_once():
    groups, n_runs = np.arange(150) // 5, 0
    for seed in range(10):
        X, noise = draw(seed, 30, 500)
        n_runs += len(listed(X[groups], noise[groups], groups=groups)) > 0
    assert n_runs <= 4  # Without groups, it is all 10.
    assert listed(X[groups], (X[:, 0] + 0.3 * noise)[groups], 0.01, groups=groups) == [
        0
    ]


def test_covariates_are_given():
    X, noise = draw(0)
    batch = X[:, 99] > 0
    X[:, 1:10] += 3 * batch[:, None]
    assert listed(X, X[:, 0] + 3 * batch + noise, 0.02, covariates=batch) == [0]


@pytest.mark.usefixtures("few_halves", "one_size")
def test_both_members_of_a_pair_are_listed():
    X, _ = draw(0, p=20)
    selector = FKRFE(n_estimators=15, n_rescreens=0)
    result = assess(
        selector, X, X[:, 3] * X[:, 8] > 0, cv=2, n_permutations=0, random_state=0
    )
    assert np.flatnonzero(result.q_values < 0.01).tolist() == [3, 8]
