"""Simulated designs beyond the paper's five monotone examples.

`DESIGNS[name](seed)` returns `X, y, support`, with the columns shuffled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fkrfe.datasets import _gaussian_chain


@dataclass(frozen=True)
class Design:
    """`response(x, rng)` draws y, where x[j] is the j-th relevant column.

    The columns are a Gaussian chain, recoded by `recode(X, rng)`. Every `stride`-th
    one is relevant, so that the neighbours of each are decoys. `damage(X, rng)`
    spoils X after y has been drawn.
    """

    response: Callable
    n: int
    p: int
    n_relevant: int
    task: str = "regression"
    correlation: float = 0.3
    stride: int = 10
    recode: Callable = lambda X, rng: X
    damage: Callable = lambda X, rng: X

    def __call__(self, seed):
        rng = np.random.default_rng(seed)
        X = self.recode(_gaussian_chain((self.n, self.p), self.correlation, rng), rng)
        relevant = self.stride * np.arange(self.n_relevant)
        y = self.response(X[:, relevant].T, rng)
        order = rng.permutation(self.p)
        return self.damage(X, rng).take(order, axis=1), y, np.isin(order, relevant)


def noisy(mean, sd):
    return lambda x, rng: rng.normal(mean(x), sd)


def top_share(latent, share):
    """Put the given share of the rows, those highest in `latent`, in class 1."""

    def response(x, rng):
        values = latent(x, rng)
        return (values > np.quantile(values, 1 - share)).astype(int)

    return response


def total(x):
    return x.sum(axis=0)


def fading(x):
    return np.linspace(1, 0.2, len(x)) @ x


def curved(x):
    return np.exp(0.7 * x[0]) + 1.5 * np.tanh(2 * x[1]) + 2 * x[2].clip(0) + x[3]


def non_monotone(x):
    return x[0] ** 2 + 2 * np.sin(2 * x[1]) + 2 * abs(x[2]) + 2 * np.cos(2 * x[3])


def friedman(x):
    """Friedman's first function, on uniform columns."""
    smooth = 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2
    return smooth + 10 * x[3] + 5 * x[4]


def interactions(x):
    return 3 * ((x[0] > 0) & (x[1] > 0)) + 1.5 * np.maximum(x[2], x[3])


def switch(x):
    """x[1] has no effect alone: its sign follows x[0]."""
    return x[0] + 1.5 * np.sign(x[0]) * x[1] + x[2]


def suppressor(x):
    """At correlation 0.7, x[1] is independent of y until x[0] is known."""
    return 2 * (x[0] - 0.7 * x[1])


def spread_only(x, rng):
    return rng.normal(0, np.exp(0.8 * total(x)))


def mean_and_spread(x, rng):
    return rng.normal(x[0] + x[1], np.exp(0.8 * x[2]))


def tail_only(x, rng):
    """x[2] and x[3] each lift a tenth of the rows far above the rest."""
    lifts = (x[2:] > 1.28).sum(axis=0) * rng.uniform(4, 12, x.shape[1])
    return rng.normal(x[0] + x[1] + lifts)


def zero_heavy_counts(x, rng):
    return rng.poisson(np.exp(total(x) - 1.5)).astype(float)


def ring(x):
    return (x**2).sum(axis=0)


def wave(x):
    return x[0] + 1.5 * np.sin(2 * x[1]) + 0.7 * x[2] ** 2


def four_classes(x, rng):
    return (3 * x + rng.gumbel(size=x.shape)).argmax(axis=0)


def one_easy_class(x, rng):
    """Any of x[2:] helps to tell class 2; only x[0] and x[1] part the other two."""
    close_pair = rng.normal(x[0] + x[1], 0.5) > 0
    return np.where(total(x[2:]) > 0.75, 2, close_pair)


def wild_responses(x, rng):
    y = rng.normal(curved(x))
    return y + (rng.random(len(y)) < 0.05) * rng.normal(0, 50, len(y))


def genetic(x):
    """Two additive loci, a dominant one and a recessive one."""
    return x[0] + x[1] + 1.5 * (x[2] > 0) + 2 * (x[3] == 2)


def thresholds(x):
    return 2.0 * (x[0] > 1) + 2.0 * (x[1] < -0.8) + 1.5 * (x[2] > 0.3)


def narrow_bumps(x):
    return 3 * np.exp(-(((x - [[-0.6], [0.1], [0.7]]) / 0.2) ** 2)).sum(axis=0)


def fast_waves(x):
    return np.sin(6 * np.pi * x[0]) + np.sin(8 * np.pi * x[1]) + 2 * x[2]


def three_way(x):
    return 4.0 * (x > -0.2).all(axis=0)


def branches(x):
    """A small tree: x[0] decides which of two other columns matters."""
    return np.where(x[0] > 0, 1 + 2.0 * (x[1] > 0.5), -2.0 * (abs(x[2]) < 0.5))


def box(x, rng):
    return ((abs(x - 0.3) < 0.9).all(axis=0) ^ (rng.random(x.shape[1]) < 0.03)) * 1


def corners(x, rng):
    """As in Madelon: each corner of a cube has a class, by a random table."""
    table = rng.permutation(2 ** len(x)) % 2
    return table[2 ** np.arange(len(x)) @ (x > 0)]


def two_humps(X, rng):
    return rng.choice([-1, 1], X.shape) + 0.4 * X


def rare_flags(X, rng):
    return (X > 1.75).astype(float)  # 4% of the cells


def uniform(X, rng):
    return rng.random(X.shape)


def common_factor(X, rng):
    """Make every pair of columns correlate by at least 0.5."""
    return (X + rng.standard_normal((len(X), 1))) / np.sqrt(2)


def genotypes(X, rng):
    """Count 0, 1 or 2 minor alleles, each of frequency 0.35."""
    return np.digitize(X, [-0.195, 1.163]).astype(float)


def missing_cells(X, rng):
    return np.where(rng.random(X.shape) < 0.1, np.nan, X)


def wild_cells(X, rng):
    return np.where(rng.random(X.shape) < 0.05, rng.normal(0, 50, X.shape), X)


CLASSES = "classification"
DESIGNS = {
    "linear, few rows": Design(noisy(total, 0.5), 50, 1000, 3),
    "curved": Design(noisy(curved, 1), 150, 1000, 4),
    "non-monotone": Design(noisy(non_monotone, 1), 300, 1000, 4),
    "Friedman": Design(noisy(friedman, 1), 200, 1000, 5, recode=uniform),
    "interactions": Design(noisy(interactions, 1), 200, 1000, 4),
    "given another: switch": Design(noisy(switch, 0.5), 300, 500, 3),
    "given another: suppressor": Design(
        noisy(suppressor, 0.7), 150, 1000, 2, correlation=0.7, stride=1
    ),
    "spread only": Design(spread_only, 250, 1000, 2),
    "mean and spread": Design(mean_and_spread, 250, 1000, 3),
    "tail only": Design(tail_only, 250, 1000, 4),
    "20 weak columns": Design(noisy(total, 2), 500, 500, 20),
    "20 weak columns, few rows": Design(noisy(total, 1), 200, 1000, 20),
    "30 fading columns": Design(noisy(fading, 1.5), 1000, 500, 30),
    "strong correlation": Design(
        noisy(curved, 1), 200, 1000, 4, correlation=0.9, stride=25
    ),
    "one common factor": Design(noisy(total, 1), 100, 1000, 4, recode=common_factor),
    "counts, mostly zero": Design(zero_heavy_counts, 200, 1000, 3),
    "genotypes": Design(
        noisy(genetic, 1), 300, 2000, 4, correlation=0.6, recode=genotypes
    ),
    "10% missing cells": Design(noisy(curved, 1), 200, 1000, 4, damage=missing_cells),
    "5% outliers in X": Design(noisy(curved, 1), 200, 1000, 4, damage=wild_cells),
    "5% outliers in y": Design(wild_responses, 200, 1000, 4),
    "classes, few rows": Design(
        top_share(noisy(total, 0.3), 0.5), 60, 1000, 2, CLASSES
    ),
    "classes, ring": Design(top_share(noisy(ring, 0.3), 0.5), 300, 1000, 3, CLASSES),
    "classes, wave": Design(top_share(noisy(wave, 0.3), 0.5), 300, 1000, 3, CLASSES),
    "classes, 20 weak columns": Design(
        top_share(noisy(total, 1), 0.5), 800, 500, 20, CLASSES
    ),
    "four classes": Design(four_classes, 100, 1000, 4, CLASSES),
    "three classes, one easy": Design(one_easy_class, 200, 1000, 5, CLASSES),
    "rare class, 95:5": Design(
        top_share(noisy(total, 0.5), 0.05), 500, 1000, 3, CLASSES
    ),
}

# Signals that no smooth function of a few terms can follow.
ROUGH = {
    "thresholds": Design(noisy(thresholds, 0.7), 200, 1000, 3),
    "narrow bumps": Design(noisy(narrow_bumps, 0.5), 400, 500, 3),
    "fast waves": Design(noisy(fast_waves, 0.3), 400, 500, 3, recode=uniform),
    "three-way": Design(noisy(three_way, 1), 200, 1000, 3),
    "rare flags": Design(noisy(total, 0.3), 400, 1000, 4, recode=rare_flags),
    "branches": Design(noisy(branches, 0.7), 300, 1000, 3),
    "classes, box": Design(box, 400, 500, 3, CLASSES),
    "classes, corners": Design(corners, 600, 300, 4, CLASSES, recode=two_humps),
}
