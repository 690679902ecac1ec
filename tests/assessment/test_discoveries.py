"""The q-values: the rule against plain definitions, and what each part is for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import tuned
from scipy import stats

from fkrfe import FKRFE, KolmogorovFilter, assess
from fkrfe._assessment.discoveries import DEFAULT, Method, finding_p_values, step_up
from fkrfe._threads import one_blas_thread
from fkrfe._validation import read_training


def listed(X, y, level=0.1, method=DEFAULT, **arguments):
    data, p = read_training(X, y, "auto", **arguments), X.shape[1]
    with one_blas_thread:  # as in `q_values`
        found = finding_p_values(data.columns, data.response, np.arange(p), p, method)
    return np.flatnonzero(step_up(found, p) <= level).tolist()


def draw(seed, n=150, p=100):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)), rng.normal(size=n)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8), st.integers(0, 20))
def test_the_rule_counts_the_untested_columns(p_values, n_untested):
    p, m = np.array(p_values), len(p_values) + n_untested
    levels = np.array([m * own / np.sum(p <= own) for own in p])
    expected = [levels[p >= own].min(initial=1) for own in p]
    np.testing.assert_allclose(step_up(p, m), expected, atol=1e-12)


def test_a_weak_column_shows_given_the_strong_and_curves_count():
    X, noise = draw(0)
    y = 4 * X[:, 0] + 2 * abs(X[:, 1]) + np.sin(2.5 * X[:, 2]) + 0.5 * X[:, 3] + noise
    assert listed(X, y, 0.02) == [0, 1, 2, 3]
    assert 1 not in listed(X, y, 0.02, Method(curve_weight=0))


def test_many_effects_show_only_together():
    X, noise = draw(0, 200, 300)
    y = X[:, :25].sum(axis=1) + noise
    assert {*range(25)} <= {*listed(X, y)}
    assert len(listed(X, y, method=Method(holds_effects=False))) < 20


def test_a_second_round_holds_what_the_ranks_of_y_hide():
    X, noise = draw(0)
    y = X[:, :3] @ [30, 1, 0.1] + 0.1 * noise
    assert listed(X, y, 0.01) == [0, 1, 2]
    assert listed(X, y, 0.01, Method(clear=0)) == [0, 1]


def test_few_rows_are_enough_for_a_strong_effect():
    X, noise = draw(0, 30, 2000)
    assert listed(X, X[:, 0] + 0.4 * noise, 0.01) == [0]


def test_a_neighbour_is_false_and_a_copy_is_the_same_finding():
    X, noise = draw(0)
    X[:, 1], X[:, 2] = X[:, 0] + 0.6 * X[:, 1], -X[:, 0]
    assert listed(X, X[:, 0] + 0.5 * noise) in ([0], [2])


def genotypes(seed, n_blocks, width):
    """Draw 400 rows of markers in blocks, where neighbours correlate by about 0.9."""
    rng = np.random.default_rng(seed)
    steps = 0.14 * rng.normal(size=(2, 400, n_blocks, width))
    liabilities = rng.normal(size=(2, 400, n_blocks, 1)) + steps.cumsum(axis=3)
    return (liabilities < -0.5).sum(axis=0).reshape(400, -1), rng.normal(size=400)


@pytest.mark.parametrize("seed", range(4))
def test_each_clear_locus_is_listed_once(seed):
    X, noise = genotypes(seed, 8, 10)
    found = listed(X, 0.6 * X[:, [5, 25, 45]].sum(axis=1) + noise, 0.01)
    assert [j // 10 for j in found] == [0, 2, 4]


@pytest.mark.usefixtures("few_halves", "one_size")
def test_the_filter_lists_loci_that_it_did_not_select():
    X, noise = genotypes(0, 8, 10)
    y = X[:, [5, 25]] @ [1.5, 0.6] + noise
    result = assess(KolmogorovFilter(2), X, y, cv=2, n_permutations=0, random_state=0)
    assert result.selector.get_support(indices=True).max() < 10
    assert (np.flatnonzero(result.q_values < 0.01) // 10).tolist() == [0, 2]


def test_two_effects_in_one_locus_are_two_findings():
    X, noise = draw(0)
    X[:, 1] = X[:, 0] + 0.5 * X[:, 1]
    assert listed(X, X[:, 0] + X[:, 1] + 0.3 * noise, 0.01) == [0, 1]


def test_a_strong_effect_that_is_spread_over_its_copies_is_listed_once():
    X, noise = draw(0, 600, 70)
    X[:, 60:] = X[:, :1]
    y = 4 * X[:, 0] + 0.5 * X[:, 1:60].sum(axis=1) + noise
    copies = {0, *range(60, 70)}
    assert len(copies & {*listed(X, y)}) == 1
    assert not copies & {*listed(X, y, method=Method(tests_loci=False))}


def test_a_locus_of_most_columns_is_no_common_factor():
    X, noise = draw(0)
    X[:, :80] = X[:, :1] + 0.2 * X[:, :80]
    (lead,) = listed(X, X[:, 40] + noise, 0.01)
    assert lead < 80


def test_copies_of_a_doubtful_column_do_not_vouch_for_each_other():
    X, noise = draw(0)
    unrelated = X[:, 0] - stats.linregress(noise, X[:, 0]).slope * noise
    X[:, :40] = (unrelated + 0.2 * noise)[:, None]  # Each has p near 0.02.
    assert listed(X, noise, 0.2) == []
    assert len(listed(X, noise, 0.2, Method(linkage=2, least_factor=np.inf))) >= 40


def test_stand_ins_for_a_common_factor_are_not_listed():
    n_with = n_without = 0
    for seed in range(5):
        X, noise = draw(seed, p=200)
        factor = draw(100 + seed)[1]
        X, y = X + factor[:, None], factor + noise
        n_with += len(listed(X, y))
        n_without += len(listed(X, y, method=Method(least_factor=np.inf)))
    assert n_with <= 4
    assert n_without >= 10


def test_a_common_factor_is_found_in_the_last_columns_too():
    X, noise = draw(0, p=1400)
    factor = draw(100)[1]
    X[:, 1000:] += factor[:, None]
    y = factor + noise
    assert (
        len(listed(X, y)) <= 1 < len(listed(X, y, method=Method(least_factor=np.inf)))
    )


def test_rare_flags_meet_a_rare_class_by_chance():
    flags = [1.0 * (draw(seed, p=500)[0] > 1.8) for seed in range(5)]
    y, unguarded = np.arange(150) < 10, tuned(most_shift=np.inf)
    assert not any(listed(X, y) for X in flags)
    assert any(listed(X, y, settings=unguarded) for X in flags)


def test_uneven_noise_is_no_effect_on_the_mean():
    n_robust, n_plain, plain = 0, 0, tuned(has_robust_tests=False)
    for seed in range(20):
        X, noise = draw(seed, p=20)
        X = np.exp(X[:, :1]) * X
        n_robust += bool(listed(X, X[:, 0] * noise))
        n_plain += bool(listed(X, X[:, 0] * noise, settings=plain))
    assert n_robust <= 4 < n_plain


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


def test_rows_count_by_their_weights():
    X, noise = draw(0, 200)
    is_heavy = np.arange(200) < 100
    y = np.where(is_heavy, X[:, 0], X[:, 1]) + 0.5 * noise
    assert listed(X, y, 0.01) == [0, 1]
    assert listed(X, y, 0.01, sample_weight=np.where(is_heavy, 1, 1e-3)) == [0]


def test_columns_that_do_not_vary_beyond_the_covariates_are_not_listed():
    X, noise = draw(0, p=3)
    batch = X[:, 0] > 0
    X[:] = np.column_stack([batch, ~batch, np.ones(150)])
    assert listed(X, batch + noise, 0.99, covariates=batch) == []


@pytest.mark.usefixtures("few_halves", "one_size")
def test_both_members_of_a_pair_are_listed():
    X, _ = draw(0, p=20)
    selector = FKRFE(n_estimators=15, n_rescreens=0)
    result = assess(
        selector, X, X[:, 3] * X[:, 8] > 0, cv=2, n_permutations=0, random_state=0
    )
    assert np.flatnonzero(result.q_values < 0.01).tolist() == [3, 8]
