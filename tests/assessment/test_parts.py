"""The splits, the permutation test and the stability index."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from outcome_forms import make_response
from problems import gaussian

from fkrfe import FKRFE, KolmogorovFilter
from fkrfe._assessment.assess import make_study
from fkrfe._assessment.pipelines import Layout
from fkrfe._assessment.refits import Study, Workers
from fkrfe._assessment.resampling import (
    chance_frequency,
    make_folds,
    make_halves,
    nogueira_index,
)
from fkrfe._assessment.significance import (
    CLEAR,
    WHOLE_FIT,
    Evidence,
    _evidence,
    permutation_test,
)
from fkrfe._validation import read_training


def study_of(selector, response):
    n = len(response.values)
    return Study(selector, response.labels, response, np.arange(n), n)


@given(st.lists(st.integers(4, 15), min_size=2, max_size=4), st.integers(1, 3))
def test_folds_and_halves_are_stratified_and_keep_groups_whole(sizes, copies):
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(len(sizes)), sizes)
    groups = rng.permutation(np.repeat(np.arange(len(labels)), copies))
    response = make_response(
        labels[groups], len(sizes), None, groups if copies > 1 else None
    )
    tests = [
        test for _, test in make_folds(3, None, None, study_of(None, response), rng)
    ]
    halves = make_halves(response, 2, rng)
    for parts in tests, halves[:2], halves[2:]:
        assert sorted(np.concatenate(parts)) == list(range(len(groups)))
        assert sum(len(set(groups[rows])) for rows in parts) == len(labels)
        counts = [np.bincount(response.values[rows]) // copies for rows in parts]
        assert np.ptp(counts, axis=0).max() <= 1


def test_groups_that_hold_a_rare_class_are_spread():
    y = np.tile([1, 2], 20)
    y[[0, 21]] = 0
    response = make_response(y, 3, None, np.arange(40) // 4)
    halves = make_halves(response, 20, np.random.default_rng(0))
    assert all(0 in y[rows] for rows in halves)


def replace_statistic(monkeypatch, statistic):
    monkeypatch.setattr(
        "fkrfe._assessment.significance._evidence",
        lambda X, task: Evidence(WHOLE_FIT, statistic(task[0])),
    )


def run_test(selector, X, y, n_permutations=99):
    study = study_of(selector, make_response(y))
    rng = np.random.default_rng(0)
    return permutation_test(study, n_permutations, rng, Workers(X, 1))


@pytest.mark.parametrize(
    ("shuffled", "p_value", "n_run"),
    [
        ([2] * 99, 0.01, 99),
        ([0, 1, 1 + 1e-15] + [2] * 96, 0.04, 99),
        ([1] * 9 + [2] * 90, 0.1, 99),
        ([1] * 99, 1, 10),
        ([2, 2, 2, 0] * 24 + [2] * 3, 0.25, 40),
        ([0] * 49 + [2] * 950, 0.05, 999),
    ],
)
def test_ties_count_against_signal(monkeypatch, shuffled, p_value, n_run):
    losses = iter([1, *shuffled])
    replace_statistic(monkeypatch, lambda study: next(losses))
    result = run_test(KolmogorovFilter(), None, np.arange(8.0), len(shuffled))
    assert (result.p_value, result.n_run) == (p_value, n_run)


def test_stopping_early_keeps_the_p_value_valid(monkeypatch):
    rng = np.random.default_rng(0)
    replace_statistic(monkeypatch, lambda study: rng.random())

    class Serial:
        def map(self, work, tasks):
            return (work(None, task) for task in tasks)

    y = np.arange(8.0)
    study = study_of(KolmogorovFilter(), make_response(y))
    p = np.array([permutation_test(study, 19, rng, Serial())[0] for _ in range(1000)])
    for level in (0.05, 0.25, 10 / 15, 10 / 12):
        assert np.mean(p <= level) == pytest.approx(level, abs=0.04)


def test_all_the_fits_of_the_test_are_alike_and_on_ranks(monkeypatch):
    studies = []
    replace_statistic(monkeypatch, lambda study: studies.append(study) or 1)
    run_test(FKRFE.paper(random_state=3), None, np.arange(8.0))
    expected = FKRFE.paper(random_state=3, target="rank").get_params()
    assert all(study.selector.get_params() == expected for study in studies)
    assert len({tuple(study.y) for study in studies}) == 11


@pytest.mark.parametrize(
    ("rule", "measure"), [("auto", "criterion"), ("min", "oob_loss")]
)
def test_the_last_rung_is_what_the_selector_goes_by(rule, measure):
    X, y = np.split(np.random.default_rng(0).normal(size=(30, 6)), [5], axis=1)
    selector = FKRFE(rule, n_estimators=20, random_state=0)
    found = _evidence(X, (study_of(selector, make_response(y[:, 0])), WHOLE_FIT))
    assert found == (WHOLE_FIT, selector.fit(X, y[:, 0]).path_[measure].min())


def test_a_shuffle_that_climbs_no_further_compares_as_if_it_had():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 1)) + 6 * rng.normal(size=(80, 2000))
    masked, X[:, 2] = X[:, 2].copy(), X[:, 2] + 1.6 * X[:, 1]
    signals = X[:, 0], X.mean(axis=1) * 3, masked, 0
    selector = FKRFE(n_estimators=10, interactions=False, random_state=0)
    studies = [
        study_of(selector, make_response(rng.normal(s, 1.5, 80))) for s in signals
    ]
    whole = [_evidence(X, (study, WHOLE_FIT)) for study in studies]
    assert [evidence.rung for evidence in whole] == [0, 2, 1, WHOLE_FIT]
    assert whole[1].value < CLEAR
    for real in whole:
        for study, other in zip(studies, whole, strict=True):
            assert (_evidence(X, (study, real.rung)) <= real) == (other <= real)


def test_the_index_of_sets_of_one_size_is_kunchevas():
    rng = np.random.default_rng(0)
    p, k = 30, 6
    sets = [rng.choice(12, k, replace=False) for _ in range(9)]
    shared = np.mean([len({*a} & {*b}) for a, b in combinations(sets, 2)])
    frequency = np.bincount(np.concatenate(sets), minlength=p) / len(sets)
    expected = (shared - k**2 / p) / (k - k**2 / p)
    assert nogueira_index(frequency, len(sets)) == pytest.approx(expected)
    assert np.isnan(nogueira_index(np.zeros(p), 9))
    assert np.isnan(nogueira_index(np.ones(p), 9))


@pytest.mark.parametrize(("n_columns", "n_halves"), [(500, 16), (2, 32)])
def test_chance_takes_more_halves_only_if_luck_goes_far(n_columns, n_halves):
    """Of two columns, one is picked at least half of the time."""
    X, y = gaussian(40, n_columns)
    rng, columns = np.random.default_rng(0), np.arange(n_columns)
    data = read_training(X, y, "regression")
    study = make_study(KolmogorovFilter(1), data, rng, one_thread=True)
    how = Layout(range(n_columns), columns), columns >= 0, rng, Workers(X, 1)
    frequency, count = chance_frequency(study, 32, *how)
    assert count == n_halves
    assert frequency.sum() == pytest.approx(1)
