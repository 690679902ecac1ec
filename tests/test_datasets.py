"""The simulated examples follow their formulas."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from fkrfe.datasets import make_example

NOISE = {  # The noise term that each formula leaves, given its columns in order.
    (1, "run"): lambda y, *x: np.log(y) - sum(x),
    (1, "printed"): lambda y, *x: y - np.exp(sum(x)),
    (2, "run"): lambda y, a, b: np.cbrt(np.cbrt(y)) - 2.8 * (a - b),
    (3, "run"): lambda y, a, b: y - (a + b + 1) ** 3,
    (3, "printed"): lambda y, a, b: y - (a + b + 1) ** 3,
    (4, "run"): lambda y, a, b, c, d: (
        y - 2 * (a + b) - 2 * np.tan(np.pi * c / 2) - 5 * d
    ),
}


@pytest.mark.parametrize(("number", "form"), NOISE)
def test_the_support_leaves_standard_normal_noise(number, form):
    X, y, support = make_example(number, 2000, 12, form=form, random_state=0)
    orders = permutations(X[:, support].T)
    noise = min((NOISE[number, form](y, *x) for x in orders), key=stats.iqr)
    assert stats.kstest(noise, "norm").pvalue > 0.001


def test_example_5_is_poisson():
    X, y, support = make_example(5, 5000, 12, random_state=0)
    log_rate = 0.8 * np.subtract(*X[:, support].T)
    log_rate *= np.sign(stats.spearmanr(log_rate, y).statistic)
    usual = abs(log_rate) < 3
    rate = np.exp(log_rate[usual])
    pearson = (y[usual] - rate) / np.sqrt(rate)
    assert (pearson.mean(), pearson.var()) == pytest.approx((0, 1), abs=0.1)
    assert (y == y.round()).all()
    assert y.max() == pytest.approx(1e15, rel=1e-6)


@pytest.mark.parametrize(
    ("number", "form", "law"),
    [
        (1, "run", stats.norm),
        (3, "run", stats.cauchy),
        (3, "printed", stats.norm),
        (5, "run", stats.t(2)),
    ],
)
def test_the_law_of_the_columns(number, form, law):
    X, _, _ = make_example(number, 3000, 5, form=form, random_state=1)
    assert min(stats.kstest(column, law.cdf).pvalue for column in X.T) > 0.001


def test_correlation_halves_with_each_step():
    X, _, support = make_example(1, 20_000, 30, random_state=0)
    found = np.corrcoef(X[:, support].T)
    expected = 0.5 ** abs(np.subtract.outer(range(5), range(5)))
    assert np.sort(found, None) == pytest.approx(np.sort(expected, None), abs=0.03)


def test_the_relevant_columns_fall_anywhere():
    supports = [make_example(1, 2, 10, random_state=seed)[2] for seed in range(300)]
    assert np.mean(supports, axis=0) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("number", [2, 4, 5])
def test_a_seed_gives_one_draw_in_both_forms(number):
    first = make_example(number, 20, 30, random_state=3)
    second = make_example(number, 20, 30, form="printed", random_state=3)
    np.testing.assert_equal(first, second)
    assert (make_example(number, 20, 30, random_state=4)[0] != first[0]).any()


@pytest.mark.parametrize(
    "bad",
    [{"number": 6}, {"n_samples": 0}, {"n_features": 4}, {"form": "text"}],
    ids=str,
)
def test_a_bad_parameter_is_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        make_example(**{"number": 1} | bad)
