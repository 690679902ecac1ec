"""`screen_pairs` finds pairs in any input, and gives no credit for main effects."""

import numpy as np
import pandas as pd
import pytest
from column_kinds import every_kind
from input_forms import FORMS, example
from numpy.testing import assert_equal
from problems import gaussian
from scipy import sparse
from scipy.special import expit

from fkrfe import screen_pairs


def significant(X, y, **settings):
    best = screen_pairs(X, y, **settings)
    pairs = zip(best["first"].tolist(), best["second"].tolist(), strict=True)
    return sorted(
        pair for pair, p in zip(pairs, best["p_value"], strict=True) if p < 0.05
    )


def chain(n, p, correlation, seed):
    X, noise = gaussian(n, p, seed)
    for j in range(1, p):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return X, noise


def test_the_table():
    X, noise = gaussian(200, 300)
    best = pd.DataFrame(screen_pairs(X, X[:, 250] * X[:, 3] + 0.3 * noise, k=7))
    assert list(best) == ["first", "second", "score", "p_value"]
    assert best.shape == (7, 4)
    assert best.iloc[0, :2].tolist() == [3, 250]
    assert best["score"].is_monotonic_decreasing
    assert best["p_value"].iloc[0] < 1e-4 < 0.05 < best["p_value"].iloc[1]
    assert (best["first"] < best["second"]).all()


def test_a_large_k_lists_every_pair_once():
    X = np.random.default_rng(0).integers(3, size=(60, 12))
    best = pd.DataFrame(screen_pairs(X, np.arange(60) % 2, k=10**12))
    assert len(best) == len(best.groupby(["first", "second"])) == 66


def test_a_weak_pair_shows_beside_strong_main_effects():
    X, noise = gaussian(300, 500)
    y = 3 * X[:, 0] + 2 * X[:, 1] ** 2 + np.sign(X[:, 5] * X[:, 9]) + 0.3 * noise
    assert significant(X, y) == [(5, 9)]


@pytest.mark.parametrize("frequency", [0.5, 0.3])
def test_genotypes(frequency):
    X = np.random.default_rng(0).binomial(2, frequency, (400, 400)).astype(np.int8)
    assert significant(X, (X[:, 4] == 1) ^ (X[:, 8] == 1)) == [(4, 8)]
    y = (X[:, 4] - 1) * (X[:, 8] - 1) + 0.3 * gaussian(400, 1)[1]
    assert significant(X, y) == [(4, 8)]


def test_heterozygotes_show_in_few_rows():
    for seed in range(3):
        X = np.random.default_rng(seed).binomial(2, 0.5, (90, 2000))
        assert significant(X, (X[:, 4] == 1) ^ (X[:, 8] == 1)) == [(4, 8)]


def test_booleans_gaps_categories_and_three_classes():
    X, noise = gaussian(400, 100)
    y = (X[:, 4] > 0) ^ (X[:, 8] > 0)
    assert significant(X > 0, y) == [(4, 8)]
    assert significant(X, np.where(noise > 0.5, "third", y)) == [(4, 8)]
    gaps = np.random.default_rng(1).random(X.shape) < 0.2
    assert significant(np.where(gaps, np.nan, X), y) == [(4, 8)]
    frame = pd.DataFrame(X)
    frame[4] = pd.Categorical(np.where(X[:, 4] > 0, "m", np.where(noise > 0, "a", "z")))
    assert significant(frame, y) == [(4, 8)]


@pytest.mark.parametrize(
    "form",
    [
        form
        for form in FORMS
        if form.startswith(("dask", "cs", "polars", "bool", "int8"))
    ],
)
def test_every_form_gives_the_same_table(form):
    numbers, X = example(form)
    y = gaussian(len(numbers), 1)[1]
    assert_equal(
        dict(screen_pairs(X, y, 9, n_jobs=2)), dict(screen_pairs(numbers, y, 9))
    )


@pytest.mark.parametrize("n", [4, 9, 70])
@pytest.mark.filterwarnings("ignore::fkrfe.FkrfeWarning")
def test_awkward_columns_give_finite_results(n):
    rng = np.random.default_rng(n)
    for y in rng.normal(size=n), np.arange(n) % 2, 1e300 * rng.random(n):
        best = screen_pairs(every_kind(rng, n), y)
        assert np.isfinite(best["score"]).all()
        assert best["p_value"].min() > 0.05
        assert best["second"].max() < 13  # The others are constant.


def test_columns_that_are_all_too_rare_give_no_pair():
    assert not len(screen_pairs(sparse.eye(40).tocsr(), np.arange(40) % 2)["first"])


MAIN_EFFECTS = {
    "squares": lambda x, noise, rng: x[0] ** 2 + abs(x[1]) + 0.1 * noise,
    "logits": lambda x, noise, rng: rng.random(1500) < expit(4 * x.sum(axis=0) - 4),
    "logs": lambda x, noise, rng: np.exp((x > 0.7).sum(axis=0) + 0.1 * noise),
    "rare flags": lambda x, noise, rng: (x > 0.7).sum(axis=0) + 0.1 * noise,
    "counts": lambda x, noise, rng: rng.poisson(np.exp(x.sum(axis=0) - 1.5)),
}


@pytest.mark.parametrize("name", MAIN_EFFECTS)
def test_no_pair_scores_for_main_effects(name):
    for seed in range(2):
        X, noise = chain(1500, 60, 0.95, seed)
        y = MAIN_EFFECTS[name](X[:, [5, 55]].T, noise, np.random.default_rng(seed + 9))
        assert significant(X > 0.7 if name in ("logs", "rare flags") else X, y) == []


def test_no_pair_scores_for_a_rare_cell_in_a_rare_class():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X, y = rng.binomial(2, 0.06, (400, 300)), rng.random(400) < 0.04
        assert significant(X, y) == []


def test_bad_input():
    X, y = gaussian(20, 3)
    with pytest.raises(ValueError, match="k must be an int of at least 1"):
        screen_pairs(X, y, k=0)
    with pytest.raises(ValueError, match="a pair takes two"):
        screen_pairs(X[:, :1], y)
    wide = np.broadcast_to(y[:, None], (20, 600_000))
    with pytest.raises(ValueError, match=r"179,999,700,000 pairs.* Drop columns"):
        screen_pairs(wide, y)
