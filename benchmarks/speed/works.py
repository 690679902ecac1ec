"""Calls that any release can make, so that two releases can be timed in turn.

Each function draws its data and returns the call. `tiny` is for warming up.
"""

import pickle
import warnings
from functools import partial

import numpy as np
from scipy import sparse

import fkrfe
from fkrfe.datasets import make_example


def summed(X, rng):
    return rng.normal(X[:, :5].sum(axis=1))


def genotype_filter(tiny):
    rng, shape = np.random.default_rng(0), (50, 60) if tiny else (1000, 100_000)
    X = rng.integers(3, size=shape, dtype=np.int8)
    return partial(fkrfe.fused_kolmogorov, X, summed(X, rng))


def false_discoveries(tiny):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 60 if tiny else 20_000))
    selector = fkrfe.KolmogorovFilter("fdr", random_state=0)
    return partial(selector.fit, X, rng.normal(size=100))


def float_filter(tiny):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 60 if tiny else 100_000))
    return partial(fkrfe.fused_kolmogorov, X, summed(X, rng))


def forest(tiny):
    X = (rng := np.random.default_rng(0)).normal(size=(100, 22))
    return partial(fkrfe.ForestRegressor(random_state=0).fit, X, summed(X, rng))


def fit(X, y):
    return partial(fkrfe.FKRFE(random_state=0).fit, X, y)


def example(n, p):
    return make_example(1, n_samples=n, n_features=p, random_state=0)[:2]


def example_fit(tiny):
    return fit(*example(100, 60 if tiny else 2000))


def wide_fit(tiny):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 60 if tiny else 10**6), np.float32)
    return fit(X, summed(X, rng))


def assessment(tiny):
    selector = fkrfe.FKRFE(n_estimators=5) if tiny else fkrfe.FKRFE()
    how = {"n_permutations": 1, "cv": 2} if tiny else {}
    X, y = example(*((40, 10) if tiny else (100, 2000)))
    return partial(fkrfe.assess, selector, X, y, random_state=0, **how)


def sparse_fit(has_signal, tiny):
    """Ten columns are 3% stored. With a signal, they make the second class likely."""
    rng, (n, p) = np.random.default_rng(0), (200, 600) if tiny else (2000, 20_000)
    common = sparse.random(n, 10, 0.03, random_state=rng)
    X = sparse.hstack([common, sparse.random(n, p - 10, 0.002, random_state=rng)])
    is_marked = has_signal * common.toarray().any(axis=1)
    return fit(sparse.csr_array(X), rng.random(n) < np.where(is_marked, 0.9, 0.2))


def tall_data(n, p=280):
    import pandas as pd

    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    logits = 2 * X["x0"] * X["x1"] + X.iloc[:, 2:12] @ np.linspace(1, 0.3, 10)
    for count in 3, 10, 50, 300, 2000:
        X[f"of {count}"] = pd.Categorical(rng.integers(count, size=n))
    return X, (logits > rng.logistic(size=n)).to_numpy()


def tall_fit(tiny):
    return fit(*(tall_data(100, 20) if tiny else tall_data(15_000)))


def stored_model(n):
    """Return the bytes of a pickled selector, and its held-out score."""
    X = (rng := np.random.default_rng(0)).normal(size=(2 * n, 20))
    y = rng.normal(X[:, :3].sum(axis=1) + X[:, 3] * X[:, 4] + abs(X[:, 5]), 0.4)
    selector = fit(X[:n], y[:n])()
    return len(pickle.dumps(selector)), selector.score(X[n:], y[n:])


# What each is called in the docs, and the rounds in which it is timed.
WORKS = {
    "Filter, int8 genotypes, 1000 x 100,000": (genotype_filter, 11),
    '`KolmogorovFilter("fdr")`, noise, 100 x 20,000': (false_discoveries, 5),
    "Filter, floats, 100 x 100,000": (float_filter, 21),
    "`ForestRegressor()`, 100 x 22": (forest, 201),
    "`FKRFE()`, example 1, 100 x 2000": (example_fit, 21),
    "`FKRFE()`, float32, 100 x 1,000,000": (wide_fit, 3),
    "`assess`, example 1, 100 x 2000": (assessment, 1),
    "`FKRFE()`, 2000 x 20,000 with 0.2% stored": (partial(sparse_fit, True), 3),
    "The same, without a signal": (partial(sparse_fit, False), 1),
    "`FKRFE()`, 15,000 x 280 numbers and 5 categories": (tall_fit, 3),
}

_held = {}


def hold(name, tiny):
    """Keep the call in this process, so that `run_held` times no transfer."""
    _held["call"] = WORKS[name][0](tiny)


def run_held():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        _held["call"]()
