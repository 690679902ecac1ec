"""The default finds what is rare, ordered or hidden, and takes no luck for it."""

import numpy as np
import pandas as pd
import pytest
from problems import fit, gaussian, n_exact, selected, tuned


def test_a_flag_in_a_few_rows():
    def problem(seed):
        X, noise = gaussian(400, 1500, seed)
        X[:, 12] = np.arange(400) < 5
        return X, 7 * X[:, 12] + 0.4 * X[:, 40] + noise

    settings = {"n_estimators": 12, "interactions": False}
    assert n_exact(problem, [12, 40], 4, **settings) >= 3
    assert n_exact(problem, [12, 40], 4, target="rank", **settings) <= 1


def test_forests_take_no_chance_conjunction_for_a_rare_outcome():
    rng = np.random.default_rng(0)
    X = rng.binomial(1, rng.uniform(0.2, 0.4, 1500), (700, 1500))
    y = rng.random(700) < np.where(X[:, 6], 0.17, 0.005)
    assert selected(fit(X, y)) == [6]


def test_amounts_in_a_mostly_zero_y():
    def problem(seed):
        X, noise = gaussian(500, 300, seed)
        return X, (X[:, 4] + 0.3 * noise > 1.2) * np.exp(X[:, 30])

    settings = {"n_estimators": 12, "interactions": False}
    assert n_exact(problem, [4, 30], 4, **settings) >= 3
    kind = tuned("add_further_targets")
    assert n_exact(problem, [4, 30], 4, kind=kind, **settings) <= 1


def test_a_small_class_gets_its_columns():
    def problem(seed):
        X, y = gaussian(420, 300, seed)[0], np.repeat([*"abc"], [200, 200, 20])
        X[:200, 0] += 1.5
        X[400:, [1, 2, 3]] += 2
        return X, y

    assert n_exact(problem, [0, 1, 2, 3], 6, n_estimators=12, interactions=False) >= 4


@pytest.mark.parametrize("learner", ["auto", "forest"])
def test_a_panel_of_fixed_size_has_a_marker_for_a_small_class(learner):
    X, y = gaussian(208, 400)[0], np.repeat([*"abc"], [100, 100, 8])
    X[:100, :150] += 1.2
    X[200:, 300] += 4
    selector = fit(X, y, n_features_to_select=2, learner=learner)
    assert selected(selector)[-1] == 300
    fresh = fit(X, y, n_features_to_select=3, learner=learner)
    assert selected(selector.reselect(X, y, 3)) == selected(fresh)
    assert selected(selector.reselect(X, y, 1)) != [300]


@pytest.mark.filterwarnings("ignore:.*one or two rows")
def test_a_stray_label_brings_no_column():
    def n_false(**changes):
        total, y = 0, np.repeat(["no", "yes", "yse"], [259, 40, 1])
        for seed in range(4):
            X = gaussian(300, 300, seed)[0]
            X[259:299, :3] += 1.8
            support = fit(X, y, kind=tuned(**changes), class_weight="balanced").support_
            assert changes or support[:3].sum() >= 2
            total += support[3:].sum()
        return total

    assert n_false() <= 1
    assert n_false(most_leverage=(1, 0)) >= 3


def test_a_stray_label_takes_no_third_of_the_balance():
    def problem(seed):
        X, y = (
            gaussian(300, 300, seed)[0],
            np.repeat(["no", "yes", "yse"], [259, 40, 1]),
        )
        X[259:299, :3] += 1.8
        return X, y

    with pytest.warns(UserWarning, match="one or two rows"):
        assert n_exact(problem, [0, 1, 2], 4, class_weight="balanced") >= 3


def test_many_classes_of_few_rows():
    X, y = gaussian(240, 800)[0], np.arange(240) % 60
    X[:, :3] += 2 * np.random.default_rng(1).normal(size=(60, 3))[y]
    assert selected(fit(X, y, task="classification", n_estimators=20)) == [0, 1, 2]


@pytest.mark.parametrize("learner", ["auto", "forest"])
def test_a_kept_batch_does_not_hide_the_true_columns(learner):
    (X, noise), batch = gaussian(200, 1000), np.arange(200) % 4
    X[:, 100:400] += 2 * np.random.default_rng(1).normal(size=(4, 300))[batch]
    y = X[:, :3].sum(axis=1) + 2 * batch + 0.5 * noise
    table = pd.DataFrame(X).add_prefix("g").assign(batch=pd.Categorical(batch))
    found = selected(fit(table, y, keep="batch", learner=learner))
    assert found[:3] == [0, 1, 2]
    assert len(found) <= 5


def test_linked_markers_do_not_crowd_out_weaker_signals():
    X, noise = gaussian(600, 1500)
    y = X[:, :4] @ [1.5, 1.2, 0.35, 0.3] + noise
    X[:, 500:] = np.repeat(X[:, :2], 500, axis=1) + 0.1 * X[:, 500:]
    assert {2, 3} <= {*selected(fit(X, y))}


def test_a_fixed_size_drops_a_doubtful_column_before_that_of_the_spread():
    X, noise = gaussian(300, 100)
    y = 2 * X[:, 0] + 0.45 * X[:, 1] + np.exp(X[:, 2]) * noise
    assert selected(selector := fit(X, y)) == [0, 1, 2]
    assert selected(selector.reselect(X, y, 2)) == [0, 2]
