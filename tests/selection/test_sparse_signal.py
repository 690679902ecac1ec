"""Each part of the search for a few columns, on data that needs it.

A test counts the exact recoveries over several seeds, with the part and without it.
"""

import numpy as np
import pandas as pd
import pytest
from problems import fit, gaussian, n_exact, selected, tuned
from scipy import sparse, stats

from fkrfe import FKRFE
from fkrfe.datasets import make_example

QUICK = {"n_estimators": 12, "interactions": False}


def test_many_weak_columns_are_found_from_few_rows():
    def problem(seed):
        X, noise = gaussian(200, 600, seed)
        return X, X[:, ::24].sum(axis=1) + noise

    def n_found(**changes):
        fits = (fit(*problem(s), kind=tuned(**changes), **QUICK) for s in range(5))
        return sum(s.signal_ == "sparse" and s.support_[::24].all() for s in fits)

    assert n_found() >= 3
    assert n_found(patience=1, least_batch=0) <= n_found() - 2


def test_hundreds_of_effects_are_found_beyond_the_screens_width():
    X, noise = gaussian(1500, 400)
    y = X[:, :200].sum(axis=1) + 4 * noise
    selector = fit(X[:1200], y[:1200], kind=tuned(pool_cells=1), **QUICK)
    assert selector.support_[:200].sum() >= 198
    assert selector.n_features_ < 230
    assert selector.score(X[1200:], y[1200:]) > 0.88


def test_a_significant_column_pays_less():
    def n_complete(**changes):
        draws = (make_example(1, random_state=seed) for seed in range(10))
        kind = tuned(**changes)
        return sum(
            fit(X, y, kind=kind, **QUICK).support_[support].all()
            for X, y, support in draws
        )

    assert n_complete() >= 9
    assert n_complete(significance=0) <= 7


@pytest.mark.parametrize("n_classes", [0, 3])
def test_significant_columns_are_those_of_benjamini_and_hochberg(n_classes):
    X, y = gaussian(n := 90, 200)
    y = np.arange(n) // 30 if n_classes else y
    X[:, :40] += np.outer(stats.zscore(y), np.linspace(0, 0.8, 40))

    def chi_squares(shapes):
        if not n_classes:
            r = stats.pearsonr(shapes, stats.rankdata(y)[:, None], axis=0).statistic
            return n * r**2
        between = np.var([shapes[y == k].mean(axis=0) for k in range(3)], axis=0)
        return n * between / shapes.var(axis=0)

    trends = stats.rankdata(X, axis=0) - (n + 1) / 2
    best = np.maximum(chi_squares(trends), chi_squares(abs(trends)) - 2 * np.log(9))
    p = stats.chi2.sf(best, max(n_classes - 1, 1))
    expected = np.flatnonzero(stats.false_discovery_control(p) < 0.01)
    selector = FKRFE(target="rank", screen_size=200, random_state=0)
    with selector._read_and_screen(X, y, None, None, None) as (_, problem):
        assert sorted(problem.significant) == expected.tolist()
    assert 5 < len(expected) < 35


def test_memory_bounds_the_effects_and_the_strongest_stay():
    X, noise = gaussian(400, 60)
    y = X[:, :20] @ np.repeat([3, 1], [5, 15]) + noise
    kind = tuned("weigh_background", effect_cells=400 * 5)
    assert selected(fit(X, y, kind=kind)) == [*range(5)]


def masked(seed):
    """Column 900 tells nothing of y until column 7 is known."""
    X, noise = gaussian(150, 1000, seed)
    X[:, 7] += 1.2 * X[:, 900]
    return X, X[:, 7] - 1.2 * X[:, 900] + 0.2 * noise


def test_a_column_is_seen_given_another_without_a_second_screen():
    assert n_exact(masked, [7, 900], 5, n_rescreens=0, **QUICK) >= 4


def test_a_second_screen_renews_the_candidates():
    narrow = QUICK | {"kind": tuned(pool_cells=1), "screen_size": 10}
    assert n_exact(masked, [7, 900], 5, **narrow) >= 4
    assert n_exact(masked, [7, 900], 5, n_rescreens=0, **narrow) <= 1


def test_products_find_a_column_with_no_effect_alone():
    def problem(seed):
        X, noise = gaussian(150, 1000, seed)
        return X, X[:, 3] * (1 + X[:, 500]) + 0.5 * noise

    settings = {"n_estimators": 12, "n_rescreens": 0}
    assert n_exact(problem, [3, 500], 5, **settings) >= 4
    assert n_exact(problem, [3, 500], 5, kind=tuned("add_products"), **settings) <= 1


def test_curves_find_effects_without_a_trend():
    def problem(seed):
        X, noise = gaussian(200, 300, seed)
        return X, abs(X[:, 0]) + np.cos(2 * X[:, 1]) + 0.5 * noise

    settings = QUICK | {"n_rescreens": 0}
    assert n_exact(problem, [0, 1], 5, **settings) >= 4
    assert n_exact(problem, [0, 1], 5, kind=tuned(curve_cost=1e6), **settings) == 0


def test_ranks_of_the_residuals_show_a_column_under_heavy_tails():
    def problem(seed):
        X, noise = gaussian(150, 500, seed)
        y = 3 * X[:, 0] + 0.5 * X[:, 1] + 0.2 * noise
        y[::6] = 20 * noise[::6]
        return X, y

    assert n_exact(problem, [0, 1], 6, **QUICK) >= 4
    assert n_exact(problem, [0, 1], 6, n_rescreens=0, **QUICK) <= 1


def test_forests_find_a_faint_rough_effect_beside_strong_smooth_ones():
    def problem(seed):
        X, noise = gaussian(400, 100, seed)
        return X, X[:, :6].sum(axis=1) + 0.7 * np.sin(7 * X[:, 50]) + 0.1 * noise

    truth, settings = [0, 1, 2, 3, 4, 5, 50], {"interactions": False}
    assert n_exact(problem, truth, 4, **settings) >= 3
    assert n_exact(problem, truth, 4, kind=tuned(forest_cost=1e6), **settings) <= 1


def test_the_corners_of_a_cube():
    def problem(seed):
        X, _ = gaussian(600, 50, seed)
        return X, np.array([0, 1, 1, 0, 1, 0, 1, 1])[(X[:, :3] > 0) @ [1, 2, 4]]

    assert n_exact(problem, [0, 1, 2], 3) >= 2


def test_each_of_many_classes_gets_its_marker():
    def problem(seed):
        X, y = gaussian(240, 300, seed)[0], np.arange(240) % 8
        X[:, :8] += 3 * np.eye(8)[y]
        return X, y

    assert n_exact(problem, [*range(8)], 5, **QUICK) >= 3


def test_a_rare_flag_that_meets_a_rare_class_is_no_signal():
    def n_fooled(**changes):
        flags = (np.random.default_rng(s).random((200, 1000)) < 0.015 for s in range(6))
        settings = QUICK | {"kind": tuned(**changes)}
        fits = [
            fit(sparse.csc_array(X), np.arange(200) < 12, **settings) for X in flags
        ]
        return sum(selector.signal_ != "none" for selector in fits)

    assert n_fooled() <= 1
    assert n_fooled(corrects_skewness=False) >= 4


@pytest.mark.filterwarnings("ignore::fkrfe.FkrfeWarning")
def test_errors_of_form_in_a_noiseless_signal_bring_no_further_column():
    def problem(seed):
        X, _ = gaussian(200, 12, seed)
        X[:, 1:] = X[:, [0]] + 0.1 * X[:, 1:]
        return X, X[:, 0]

    assert n_exact(problem, [0], 4, **QUICK) == 4
    settings = QUICK | {"n_rescreens": 0, "target": "rank"}
    assert n_exact(problem, [0], 4, **settings) >= 3
    assert n_exact(problem, [0], 4, kind=tuned(noise_floor=1e-9), **settings) <= 1


@pytest.mark.parametrize("task", ["regression", "classification"])
def test_noise_is_called_none_and_gets_one_column(task):
    problems = [gaussian(80, 300, seed) for seed in range(10)]
    fits = [fit(X, y if task == "regression" else y > 0) for X, y in problems]
    empty = [selector for selector in fits if selector.signal_ == "none"]
    assert len(empty) >= 9
    assert {selector.n_features_ for selector in empty} == {1}


def test_categories_and_gaps_count_beside_numbers():
    def problem(seed):
        X, noise = gaussian(300, 60, seed)
        site, gap = np.argsort(X[:, 2]) % 5, X[:, 3] > 0.5
        y = X[:, 0] + np.array([0, 2, -1, 1, 0])[site] + 2 * gap + 0.5 * noise
        frame = pd.DataFrame(X)
        frame[2], frame[3] = pd.Categorical(site), np.where(gap, np.nan, X[:, 4])
        frame[5] = pd.Categorical(np.arange(300) % 40)
        return frame, y

    assert n_exact(problem, [0, 2, 3], 4, **QUICK) >= 3


def test_weights_say_which_rows_matter():
    X, noise = gaussian(300, 100)
    first = np.arange(300) < 150
    y = np.where(first, X[:, 0], X[:, 1]) + 0.3 * noise
    assert selected(fit(X, y, sample_weight=np.where(first, 1, 0.01))) == [0]
    assert selected(fit(X, y, sample_weight=np.where(first, 0.01, 1))) == [1]


def test_a_column_keeps_its_importance_when_later_stages_hold_it():
    X, noise = gaussian(400, 30)
    selector = fit(X, 2 * X[:, 0] + X[:, 1] + np.exp(X[:, 2]) * noise / 3)
    table = selector.summary()
    assert selected(selector) == [0, 1, 2]
    importance = dict(zip(table["column"], table["importance"], strict=True))
    assert importance[0] > 2 * importance[1] > 0.01
