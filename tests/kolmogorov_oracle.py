"""The fused Kolmogorov statistic, written slowly from its definition."""

import warnings
from itertools import combinations

import numpy as np
from scipy.stats import ks_2samp


def ranks(column):
    """Number the distinct values from the lowest up, with NaN last."""
    return np.unique(column, return_inverse=True, equal_nan=True)[1]


def pair_distances(column, labels):
    """List the Kolmogorov-Smirnov statistic of each pair of slices."""
    x = ranks(column)
    samples = [x[labels == label] for label in np.unique(labels[labels >= 0])]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ks_2samp: Exact")  # about the unused p-value
        return [ks_2samp(a, b).statistic for a, b in combinations(samples, 2)]


def ks_scores(X, slices, over_pairs=np.max):
    """Sum over the slicings the largest distance between two slices."""
    return np.array(
        [sum(over_pairs(pair_distances(x, labels)) for labels in slices) for x in X.T]
    )


def cdf_scores(X, slices, weights=None):
    """Compute the same from a table of weighted CDFs, which is quicker."""
    scores = np.zeros(X.shape[1])
    for j, x in enumerate(map(ranks, X.T)):
        for labels in slices:
            inside = labels >= 0
            label = ranks(labels[inside])
            mass = np.zeros((label.max() + 1, x.max() + 1), np.longdouble)
            np.add.at(
                mass, (label, x[inside]), 1 if weights is None else weights[inside]
            )
            cdfs = mass.cumsum(axis=1) / mass.sum(axis=1, keepdims=True)
            scores[j] += np.ptp(cdfs, axis=0).max()
    return scores
