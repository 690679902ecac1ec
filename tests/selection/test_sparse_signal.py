"""Each part of the search for a few columns, on data that needs it."""

import numpy as np
import pandas as pd
import pytest
from problems import fit, gaussian, selected
from scipy import sparse

from fkrfe.datasets import make_example


def test_additive_search_finds_weak_columns_from_few_rows():
    X, noise = gaussian(200, 600)
    selector = fit(X, X[:, ::30].sum(axis=1) + noise)
    assert (selector.signal_, selected(selector)) == ("sparse", list(range(0, 600, 30)))


def test_additive_search_sees_a_column_given_another_without_a_second_screen():
    X, noise = gaussian(150, 2000)
    X[:, 7] += 1.2 * X[:, 900]
    y = X[:, 7] - 1.2 * X[:, 900] + 0.2 * noise
    assert selected(fit(X, y, n_rescreens=0)) == [7, 900]


def test_a_second_screen_renews_the_columns_of_the_additive_search(monkeypatch):
    monkeypatch.setattr("fkrfe._selection.additive.CELLS", 1)
    X, noise = gaussian(150, 2000)
    X[:, 7] += 1.2 * X[:, 900]
    selector = fit(X, X[:, 7] - 1.2 * X[:, 900] + 0.2 * noise)
    path = pd.DataFrame(selector.path_).query("learner == 'additive'")
    assert path[path["features"].map(lambda found: 900 in found)]["round"].min() == 1


def test_products_find_a_column_with_no_effect_alone():
    X, noise = gaussian(150, 1000)
    selector = fit(X, X[:, 3] * (1 + X[:, 500]) + 0.5 * noise, n_rescreens=0)
    path = pd.DataFrame(selector.path_).query("learner == 'additive'")
    assert sorted(path["features"][path["criterion"].idxmin()]) == [3, 500]


def test_a_significant_column_pays_less():
    fits = [make_example(1, random_state=seed) for seed in range(5, 9)]
    assert all(fit(X, y).support_[support].all() for X, y, support in fits)


def test_ranks_of_the_residuals_show_a_column_under_heavy_tails():
    X, noise = gaussian(150, 500)
    y = 3 * X[:, 0] + 0.5 * X[:, 1] + 0.2 * noise
    y[::6] = 20 * noise[::6]
    path = pd.DataFrame(fit(X, y).path_).query("learner == 'additive'")
    best = path.loc[path.groupby("round")["criterion"].idxmin()]
    assert [sorted(found) for found in best["features"]][:2] == [[0], [0, 1]]


def test_forests_find_a_faint_rough_effect_beside_strong_smooth_ones():
    X, noise = gaussian(400, 200)
    y = X[:, :6].sum(axis=1) + 0.7 * np.sin(9 * X[:, 50]) + 0.1 * noise
    assert selected(fit(X, y)) == [0, 1, 2, 3, 4, 5, 50]


def test_forests_find_the_corners_of_a_cube():
    X, _ = gaussian(600, 100)
    y = np.array([0, 1, 1, 0, 1, 0, 1, 1])[(X[:, :3] > 0) @ [1, 2, 4]]
    selector = fit(X, y)
    assert (selector.signal_, selected(selector)) == ("sparse", [0, 1, 2])


def test_a_shortlist_tries_the_sizes_that_quick_rounds_pass_over():
    X, _ = gaussian(240, 500)
    y = np.arange(240) % 8
    X[:, :8] += 3 * np.eye(8)[y]
    assert selected(fit(X, y)) == list(range(8))


def test_a_rare_flag_that_meets_a_rare_class_is_no_signal():
    signals = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = sparse.csc_array(rng.random((200, 1000)) < 0.015)
        signals.append(fit(X, np.arange(200) < 12, n_estimators=30).path_)
    paths = [pd.DataFrame(path).query("learner == 'additive'") for path in signals]
    assert min(path["criterion"].min() for path in paths) > 0


def test_errors_of_form_in_a_noiseless_signal_bring_no_further_column():
    X, _ = gaussian(400, 12)
    X[:, 2:] = X[:, [0]] + 0.3 * X[:, 2:]
    assert selected(fit(X, X[:, 0] + X[:, 1])) == [0, 1]


@pytest.mark.parametrize("task", ["regression", "classification"])
def test_noise_is_called_none_and_gets_one_column(task):
    problems = [gaussian(80, 300, seed) for seed in range(10)]
    fits = [fit(X, y if task == "regression" else y > 0) for X, y in problems]
    empty = [selector for selector in fits if selector.signal_ == "none"]
    assert len(empty) >= 9
    assert {selector.n_features_ for selector in empty} == {1}


def test_categories_and_gaps_count_beside_numbers():
    X, noise = gaussian(300, 60)
    site, gap = np.argsort(X[:, 2]) % 5, X[:, 3] > 0.5
    y = X[:, 0] + np.array([0, 2, -1, 1, 0])[site] + 2 * gap + 0.5 * noise
    frame = pd.DataFrame(X)
    frame[2], frame[3] = pd.Categorical(site), np.where(gap, np.nan, X[:, 4])
    frame[5] = pd.Categorical(np.arange(300) % 40)
    assert selected(fit(frame, y)) == [0, 2, 3]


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
