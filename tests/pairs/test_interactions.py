"""FKRFE selects pairs whole, tells of them, and predicts by them."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from input_forms import read_columns
from numpy.testing import assert_allclose, assert_equal
from outcome_forms import make_response
from problems import fit, gaussian, selected, tuned
from scipy import sparse

from fkrfe import FKRFE
from fkrfe._data import Table
from fkrfe._learners.pairs import (
    Leftover,
    Product,
    effects_among,
    fit_factors,
    main_effects,
    p_values,
    score_ceilings,
    score_pairs,
)
from fkrfe._screening.pair_scan import Sides, best_partners
from fkrfe._selection.pairs import affords_all_pairs
from fkrfe._threads import Threads
from fkrfe._tuning import Tuning

QUICK = {"n_estimators": 30, "screen_size": 20}


def pairs(selector):
    table = selector.interactions_
    return sorted(zip(table["first"].tolist(), table["second"].tolist(), strict=True))


def boards(n, p, weights=(1,), seed=0):
    X, noise = gaussian(n, p, seed)
    terms = (w * np.sign(X[:, 2 * i] * X[:, 2 * i + 1]) for i, w in enumerate(weights))
    return X, sum(terms) + 0.3 * noise


@pytest.fixture(scope="module")
def two_boards():
    X, y = boards(1200, 600, (1.3, 1))
    X = pd.DataFrame(X).add_prefix("snp")
    return fit(X[:200], y[:200]), X, y


def test_xor_is_found_only_by_the_scan():
    X, y = boards(150, 1500)
    selector = fit(X, y > 0)
    assert (selected(selector), pairs(selector)) == ([0, 1], [(0, 1)])
    assert selector.signal_ == "sparse"
    without = fit(X, y > 0, interactions=False, **QUICK)
    assert not {0, 1} <= {*selected(without)}
    assert pairs(without) == []


@pytest.mark.parametrize("weight", [0, 1])
def test_a_pair_beside_a_trend_and_a_rough_effect(weight):
    X, y = boards(300, 200, [weight])
    selector = fit(X, y + X[:, 5] + np.sin(9 * X[:, 6]), n_rescreens=1)
    assert pairs(selector) == [(0, 1)] * weight
    assert selected(selector) == [0, 1] * weight + [5, 6]


def test_the_table_and_the_predictions(two_boards):
    selector, X, y = two_boards
    table = pd.DataFrame(selector.interactions_)
    assert selected(selector) == [0, 1, 2, 3]
    assert pairs(selector) == [(0, 1), (2, 3)]
    assert sorted(table["second_name"]) == ["snp1", "snp3"]
    assert table["p_value"].max() < 0.001
    new = selector.transform(X[200:])
    assert selector.score(X[200:], y[200:]) > 0.88
    assert selector.estimator_.score(new, y[200:]) < 0.8
    assert_equal(selector.model_.predict(new), selector.predict(X[200:]))
    loaded = pickle.loads(pickle.dumps(selector))
    assert_equal(loaded.predict(X), selector.predict(X))
    assert pairs(loaded) == pairs(selector)


def test_a_fixed_size_takes_no_half_of_a_pair(two_boards):
    selector, X, y = two_boards
    three = selector.reselect(X[:200], y[:200], 3)
    assert pairs(three) == [(0, 1)]
    assert not {2, 3} & {*selected(three)}
    fresh = fit(X[:200], y[:200], n_features_to_select=3)
    assert_equal(three.predict(X), fresh.predict(X))


@pytest.mark.parametrize(("p", "size"), [(200, 60), (14, 14), (5, 5)])
def test_a_fixed_size_may_be_as_wide_as_the_screen(p, size):
    X, noise = gaussian(300, p)
    selector = fit(
        X, 3 * np.sign(X[:, 0] * X[:, 1]) + noise, n_features_to_select=size, **QUICK
    )
    assert (selector.n_features_, pairs(selector)) == (size, [(0, 1)])


def test_a_further_scan_finds_a_pair_behind_another():
    def n_found(kind):
        count = 0
        for seed in range(5):
            X, y = boards(300, 600, (3, 1), seed)
            X[:, 100:130] += 5 * X[:, [0, 1] * 15]  # Their pairs fill the first list.
            count += pairs(fit(X, y, kind=kind, **QUICK)) == [(0, 1), (2, 3)]
        return count

    assert n_found(FKRFE) >= 3
    assert n_found(tuned(most_scans=1)) == 0


def test_a_pair_that_the_forests_found_is_listed_and_a_sum_is_not():
    X, noise = gaussian(300, 30)
    both = 3 * ((X[:, 3] > 0) & (X[:, 5] > 0))
    assert pairs(fit(X, both + 0.3 * noise, **QUICK)) == [(3, 5)]
    assert pairs(fit(X, np.exp(X[:, 3] + X[:, 5] + 0.1 * noise), **QUICK)) == []


def test_past_its_budget_auto_pairs_the_screened_columns(capsys):
    X, y = boards(250, 900, (1, 1))
    X[:, 4:] *= abs(X[:, 4:]) > 1
    y += 0.8 * np.sign(X[:, 2])
    settings = QUICK | {"kind": tuned(pair_budget=10**6)}
    partly = fit(X, y, verbose=1, **settings)
    assert pairs(partly) == [(2, 3)]
    assert "best 20 screened columns with each of the 900" in capsys.readouterr().err
    for other in sparse.csr_array(X), da.from_array(X, (-1, 400)):
        assert_equal(fit(other, y, n_jobs=2, **settings).predict(X), partly.predict(X))
    assert pairs(fit(X, y, verbose=1, interactions=True, **settings)) == [
        (0, 1),
        (2, 3),
    ]
    assert "all pairs of columns: 404,550" in capsys.readouterr().err


def test_the_budget_counts_the_columns_of_groups(capsys):
    X, y = gaussian(60, 400)
    kind = tuned(pair_budget=0, least_anchors=30)
    fit(X, y, kind=kind, feature_groups=np.arange(400) // 100, verbose=1)
    assert "Pairing the best 30 screened" in "".join(capsys.readouterr())


def test_partners_are_the_same_however_many_reach_the_floor():
    X, y = boards(100, 300)
    X[:, 2:] += 5 * X[:, [0, 1] * 149]
    found = []
    for form in X, da.from_array(X, (-1, 20)):
        columns, sides = read_columns(form), [Sides.of(y - y.mean(), Tuning())]
        found.append(
            best_partners(columns, np.arange(40), sides, 30, Threads(), Tuning())
        )
    assert_equal(*found)
    assert (found[0].sum(axis=1) % 2).tolist() == [1] * 30


def test_the_budget_goes_by_the_shape():
    assert affords_all_pairs(1000, 8000, 1, Tuning())
    assert affords_all_pairs(50, 23_000, 1, Tuning())
    assert affords_all_pairs(50, 8000, 300, Tuning())
    assert not affords_all_pairs(50, 24_000, 1, Tuning())
    assert not affords_all_pairs(1000, 12_000, 1, Tuning())
    assert not affords_all_pairs(50, 12_000, 4, Tuning())


@pytest.mark.parametrize(
    "settings", [{"learner": "forest"}, {"n_features_to_select": "1se"}]
)
def test_forests_alone_scan_only_if_asked(settings):
    X, y = boards(150, 800)
    assert pairs(fit(X, y, **settings, **QUICK)) == []
    asked = fit(X, y, interactions=True, **settings, **QUICK)
    assert pairs(asked) == [(0, 1)]
    assert asked.model_ is asked.estimator_


def test_weights_say_which_rows_count():
    X, y = boards(400, 400)
    y[200:] *= -1
    assert pairs(fit(X, y, sample_weight=np.repeat([1, 0.02], 200), **QUICK)) == [
        (0, 1)
    ]


def test_repeated_measures_make_no_pair():
    X, y = (np.repeat(part, 10, axis=0) for part in gaussian(30, 400))
    X += 0.01 * gaussian(300, 400, 1)[0]
    assert pairs(fit(X, y, groups=np.arange(300) // 10, **QUICK)) == []


def test_a_step_moves_to_where_it_fits():
    X = gaussian(300, 2)[0]
    y = np.sign((X[:, :1] - 0.3) * X[:, 1:])
    factors = fit_factors(
        Table(X, np.zeros(2, np.int32)), np.array([1, 1]), y, Tuning()
    )
    assert factors[0][0, 1] == pytest.approx(0.3, abs=0.03)
    values = Product(0, 1, *factors, 0, 0)(np.array([9, -np.inf, np.nan]), np.ones(3))
    assert np.sign(values).tolist() == [1, -1, 0]


def test_a_factor_keeps_the_height_of_a_heavy_tie():
    X = gaussian(10_000, 2)[0]
    X[abs(X[:, 0]) < 1.3, 0] = 0
    table = Table(X, np.zeros(2, np.int32))
    factors = fit_factors(table, np.array([0, 0]), X[:, :1], Tuning())
    assert factors[0].shape[1] <= 257
    at_zero, at_two = Product(0, 1, *factors, 0, 0)(np.array([0, 2]), np.ones(2))
    assert abs(at_zero) < 0.02 * at_two


def test_a_product_is_taken_out_once():
    X, noise = gaussian(50, 1)
    design = make_response(noise).design
    left = Leftover(noise[:, None] - noise.mean(), np.empty((50, 0))).less(
        X[:, 0], design
    )
    assert X[:, 0] @ left.residuals == pytest.approx(0, abs=1e-9)
    assert left.less(1 - 2 * X[:, 0], design) is None


def test_all_the_common_levels_of_a_category_are_a_main_effect():
    codes = np.arange(120.0)[:, None] % 12
    frame = pd.DataFrame(codes).astype("category")
    y = gaussian(12, 1)[1][np.arange(120) % 12]
    columns, response = read_columns(frame), make_response(y)
    effects = effects_among(columns, np.array([0]), response)
    left = main_effects(columns, effects, response, np.empty((0, 120)))
    assert_allclose(left.residuals, 0, atol=1e-9)


def test_bad_input():
    X, y = gaussian(20, 3)
    for value in 1, None, "all", [True]:
        with pytest.raises(ValueError, match="must be 'auto', True or False"):
            FKRFE(interactions=value).fit(X, y)
    wide = np.broadcast_to(y[:, None], (20, 600_000))
    with pytest.raises(ValueError, match=r"179,999,700,000 pairs.*interactions='auto'"):
        FKRFE(interactions=True).fit(wide, y)
    assert pairs(fit(X[:, :1], y, interactions=True)) == []
    assert not hasattr(FKRFE(), "interactions_")


@pytest.mark.parametrize("share", [0.5, 0.3, 0.15])
def test_no_pair_scores_above_the_ceiling(share):
    X = 1.0 * (np.random.default_rng(0).random((80, 2)) < [0.5, share])
    y = (X[:, 0] - 0.5) * (X[:, 1] - share)
    left = Leftover(((y - y.mean()) / y.std())[:, None], np.empty((80, 0)))
    response = make_response(y)
    tests = score_pairs(read_columns(X), np.array([[0, 1]]), left, response)
    assert 0 < tests.scores[0] < score_ceilings(left, response.design)[0]


def test_no_product_could_be_significant_where_classes_are_almost_separated():
    X, noise = gaussian(100, 1)
    classes = (X[:, 0] + 0.1 * noise > 0).astype(np.int32)
    response, basis = make_response(classes, 2), np.linalg.qr(X - X.mean())[0]
    for given, is_hopeful in (basis, False), (basis[:, :0], True):
        left = Leftover(response.link_residuals(given), given)
        ceilings = score_ceilings(left, response.design)
        assert (p_values(ceilings, 45, 1).item() < 0.05) == is_hopeful


def test_a_product_beside_a_trend_shows_in_few_rows():
    def is_found(seed):
        X, noise = gaussian(110, 300, seed)
        y = X[:, 0] + X[:, 1] * X[:, 2] + 0.5 * noise
        return pairs(fit(X, y, **QUICK)) == [(1, 2)]

    assert sum(map(is_found, range(10))) >= 8


def test_the_quick_fit_of_classes_is_close_to_the_full_one():
    X, noise = gaussian(500, 6)
    classes = np.digitize(X[:, 0] + X[:, 1] + noise, [-2, 0, 1]).astype(np.int32)
    response, basis = make_response(classes, 4), np.linalg.qr(X - X.mean(axis=0))[0]
    expected = response.link_residuals(basis)
    assert_allclose(response.quick_residuals(basis), expected, atol=0.01)


def test_a_product_is_taken_out_before_the_next_is_tested():
    X, y = boards(400, 300, (1.3, 1))
    X[:, 9] = X[:, 0] + 0.1 * X[:, 9]  # One of the two is enough.
    assert pairs(fit(X, y, **QUICK)) in ([(0, 1), (2, 3)], [(1, 9), (2, 3)])
