"""Designs with pairs that matter only together, and designs with no pair at all."""

import numpy as np
from scipy.special import expit

from accuracy.designs import (
    CLASSES,
    Design,
    common_factor,
    curved,
    four_classes,
    genotypes,
    missing_cells,
    noisy,
    spread_only,
    thresholds,
    total,
    zero_heavy_counts,
)


def drawn(chance):
    return lambda x, rng: 1 * (rng.random(x.shape[1]) < chance(x))


def xor(x, rng):
    return ((x[0] > 0) ^ (x[1] > 0) ^ (rng.random(x.shape[1]) < 0.1)) * 1


def xor_or_third(x, rng):
    return np.where(x[2] > 0.6, 2, xor(x, rng))


def checkerboards(x):
    return np.sign(x[0::2] * x[1::2]).sum(axis=0)


def unequal_checkerboards(x):
    return np.sign(x[0::2] * x[1::2]).T @ [4, 1]


def one_heterozygote(x):
    return np.where((x[0] == 1) ^ (x[1] == 1), 0.75, 0.25)


def epistasis(x):
    """Additive by additive. The mean of a genotype is 0.7."""
    return 2 * (x[0] - 0.7) * (x[1] - 0.7)


def even_genotypes(X, rng):
    return np.digitize(X, [-0.674, 0.674]).astype(float)


def rare_genotypes(X, rng):
    return np.digitize(X, [1, 2.3]).astype(float)


def mostly_zero(X, rng):
    return np.exp(X) * (X > 1.6)


PAIRS = {
    "xor, 10% flipped": Design(xor, 250, 8000, 2, CLASSES),
    "xor, correlation 0.9": Design(xor, 500, 4000, 2, CLASSES, 0.9, 50),
    "xor, 10% missing": Design(xor, 400, 4000, 2, CLASSES, damage=missing_cells),
    "xor among three classes": Design(xor_or_third, 500, 2000, 3, CLASSES),
    "two checkerboards": Design(noisy(checkerboards, 0.7), 400, 4000, 4),
    "four checkerboards": Design(noisy(checkerboards, 1), 1000, 8000, 8),
    "a checkerboard behind another": Design(
        noisy(unequal_checkerboards, 0.3), 400, 2000, 4, correlation=0.97, stride=200
    ),
    "a product beside a main effect": Design(
        noisy(lambda x: x[0] + x[1] * x[2], 0.5), 300, 2000, 3
    ),
    "a product beside thresholds": Design(
        noisy(lambda x: thresholds(x) + x[3] * x[4], 0.5), 500, 2000, 5
    ),
    "genotypes, one heterozygote": Design(
        drawn(one_heterozygote), 400, 5000, 2, CLASSES, 0.6, recode=even_genotypes
    ),
    "genotypes, additive by additive": Design(
        noisy(epistasis, 1), 500, 5000, 2, correlation=0.6, recode=genotypes
    ),
}

NO_PAIRS = {
    "noise": Design(lambda x, rng: rng.normal(size=200), 200, 1000, 1),
    "noise, 30 rows": Design(lambda x, rng: rng.normal(size=30), 30, 1000, 1),
    "noise, 5% cases and rare genotypes": Design(
        drawn(lambda x: 0.05), 500, 300, 1, CLASSES, recode=rare_genotypes
    ),
    "noise, heavy tails and sparse columns": Design(
        lambda x, rng: rng.standard_cauchy(400), 400, 300, 1, recode=mostly_zero
    ),
    "squares, correlation 0.95": Design(
        noisy(lambda x: x[0] ** 2 + abs(x[1]), 0.1), 1000, 200, 2, correlation=0.95
    ),
    "curves, correlation 0.9, missing cells": Design(
        noisy(curved, 0.3), 1000, 200, 4, correlation=0.9, damage=missing_cells
    ),
    "a sum, one common factor": Design(
        noisy(total, 0.5), 500, 200, 4, recode=common_factor
    ),
    "a sum of linked rare genotypes": Design(
        noisy(total, 0.2), 2000, 200, 2, correlation=0.8, recode=rare_genotypes
    ),
    "a logistic sum": Design(
        drawn(lambda x: expit(3 * total(x) - 3)), 2000, 200, 2, CLASSES, 0.8
    ),
    "four classes, correlated": Design(four_classes, 600, 200, 4, CLASSES, 0.8),
    "log-linear counts": Design(zero_heavy_counts, 1000, 200, 3, correlation=0.5),
    "spread, correlated": Design(spread_only, 500, 200, 2, correlation=0.8),
}
