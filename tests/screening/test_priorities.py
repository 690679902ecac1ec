"""The filter keeps what is rare, and is not blinded by it."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from problems import gaussian, selected
from scipy import sparse

from fkrfe import FKRFE, FkrfeWarning, KolmogorovFilter, fused_kolmogorov


def keep(k, X, y, *rows, **parameters):
    return KolmogorovFilter(k, random_state=0, **parameters).fit(X, y, *rows)


def with_tiny_class():
    X, y = gaussian(164, 3000)[0], np.repeat(["a", "b", "c"], [80, 80, 4])
    X[:80, [5, 900, 2000]] += 1.4
    return X, y


@pytest.mark.parametrize("k", [3, "fwe"])
def test_a_tiny_class_does_not_blind_it(k):
    assert selected(keep(k, *with_tiny_class())) == [5, 900, 2000]


def test_the_scores_and_the_published_screen_stay_blind():
    X, y = with_tiny_class()
    scores = fused_kolmogorov(X, y)
    assert_array_equal(keep(3, X, y).scores_, scores)
    screened = FKRFE.paper(screen_size=3, n_estimators=5).fit(X, y).screened_
    assert scores[screened].min() == np.sort(scores)[-3] > scores[[5, 900, 2000]].min()


def test_a_category_is_seen_beside_a_tiny_class():
    rng, y = np.random.default_rng(0), np.repeat(["a", "b", "c"], [80, 80, 3])
    codes = rng.integers(5, size=(163, 300))
    codes[:50, 70] = 0
    assert selected(keep(1, pd.DataFrame(codes).astype("category"), y)) == [70]


@pytest.mark.parametrize("k", [2, "fwe"])
def test_a_rare_flag_beats_columns_that_can_score_higher(k):
    X, y = gaussian(400, 1500)
    X[:, [3, 8]] = np.arange(400)[:, None] // 12 == [0, 1]
    y += 6 * X[:, 3] - 6 * X[:, 8]
    filter_ = keep(k, X, y)
    assert selected(filter_) == [3, 8]
    assert (filter_.scores_ > filter_.scores_[3]).sum() > 500


def test_rare_values_that_meet_a_rare_class_by_chance_do_not_flood_it():
    rng, y = np.random.default_rng(0), np.arange(600) < 20
    X = 1.0 * (rng.random((600, 4000)) < 0.004)
    X[:, 9] = rng.normal(1.3 * y)
    assert selected(keep(1, X, y)) == [9]


def test_amounts_in_a_mostly_zero_y():
    X, _ = gaussian(400, 2000)
    y = (X[:, 4] > 1.2) * np.exp(X[:, 30])
    assert selected(keep(2, X, y)) == [4, 30]


@pytest.mark.parametrize("kind", ["all shifted", "one marked"])
def test_many_classes_of_few_rows(kind):
    X, y = gaussian(320, 600)[0], np.arange(320) % 80
    centres = np.random.default_rng(1).normal(size=(80, 2))
    X[:, :2] += (
        1.3 * centres[y] if kind == "all shifted" else 9 * (y[:, None] == [0, 1])
    )
    assert selected(keep(2, X, y, task="classification")) == [0, 1]


def test_a_small_class_gets_its_marker_among_many_of_large_ones():
    X, y = gaussian(312, 600)[0], np.repeat([*"abcd"], [100, 100, 100, 12])
    X[:100, :100] += 3
    X[100:200, 100:200] += 3
    X[300:, 500] += 4
    assert selected(keep(3, X, y))[-1] == 500


def test_ordered_classes_are_sliced_in_their_order():
    X, noise = gaussian(120, 3000)
    grades = pd.qcut(X[:, 77] + 1.7 * noise, 24, labels=[*"qwertyuiopasdfghjklzxcvb"])
    filter_ = keep(1, X, grades)
    assert selected(filter_) == [77]
    assert_array_equal(filter_.scores_, fused_kolmogorov(X, grades.as_unordered()))
    assert selected(keep(1, X, grades.as_unordered())) != [77]


def test_containers_and_threads_agree_on_uneven_slices():
    rng, y = np.random.default_rng(0), np.repeat([*"abc"], [60, 20, 5])
    X, w = rng.poisson(0.3, (85, 300)) * rng.choice([-1.0, 1], 300), rng.random(85) + 1
    forms = sparse.csr_array(X), da.from_array(X, (40, 70)), X.astype(np.int8)
    expected = keep("fdr", X, y, w, alpha=0.5).pvalues_
    for form in forms:
        assert_array_equal(
            keep("fdr", form, y, w, alpha=0.5, n_jobs=2).pvalues_, expected
        )


@pytest.mark.parametrize("tied_to", ["X", "y"])
def test_weights_do_not_inflate_the_error_rate(tied_to):
    hits = 0
    for seed in range(40):
        X, y = gaussian(100, 6, seed)
        heavy = X[:, 0] > 1.2 if tied_to == "X" else y > 1.2
        X[:, 1:4] += 4 * (X[:, :1] > 1.2)
        filter_ = KolmogorovFilter("fwe", n_slices=2, random_state=seed)
        hits += filter_.fit(X, y, 1 + 11.0 * heavy).support_.any()
    assert hits <= 5


def test_constants_do_not_fill_the_screen():
    X, y = gaussian(100, 60)
    X[:, 3:] = 7
    assert selected(keep("auto", X, y)) == [0, 1, 2]
    for selector in KolmogorovFilter(5), FKRFE(5, n_estimators=5):
        with pytest.warns(FkrfeWarning, match="constant ones fill the selection"):
            assert selector.fit(X, y).support_.sum() == 5


@pytest.mark.parametrize("k", ["fwe", "fdr"])
def test_it_says_when_no_column_could_pass(k):
    X, y = gaussian(12, 1500)
    with pytest.warns(
        FkrfeWarning, match="with 12 rows and 1,500 columns, even a copy"
    ):
        keep(k, X, y)
    X, groups = gaussian(80, 20)[0], np.arange(80) // 20
    with pytest.warns(FkrfeWarning, match="with 4 groups"):
        keep(k, X, groups < 2, None, groups)
    assert not keep(k, X, groups < 2).support_.any()
