"""The pair scan, slowly and plainly."""

import numpy as np


def planes(column, least):
    """Return the two planes of one column, as booleans."""
    known = column[~np.isnan(column)]
    split = middle = np.zeros(len(column), bool)
    values, counts = np.unique(known, return_counts=True)
    below, above = np.cumsum(counts) - counts, len(known) - np.cumsum(counts)
    if len(values) > 1:
        sides = np.minimum(below, len(known) - below)
        if sides[cut := sides.argmax()] >= least:
            is_low = 2 * below[cut] < len(known)
            split = column < values[cut] if is_low else column >= values[cut]
        inner = counts * (np.minimum(below, above) >= least)
        if inner.max() >= max(least, len(known) / 5):
            middle = column == values[inner.argmax()]
    return split, middle


def score(a, b, high, low):
    """Return the lesser of the two squared z statistics of two planes."""
    rows = np.concatenate([high, low])
    a, b, r = 1.0 * a[rows], 1.0 * b[rows], 1.0 * (np.arange(len(rows)) < len(high))
    design = np.column_stack([np.ones(len(rows)), a, b, a * b])
    if len(np.unique(design, axis=0)) < 4:
        return 0
    slope = np.linalg.lstsq(design, r, rcond=None)[0][3]
    exact = slope**2 / np.linalg.inv(design.T @ design)[3, 3] / r.var()
    total = ((a - a.mean()) * (b - b.mean()) * (r - r.mean())).sum()
    return min(exact, total**2 / (len(rows) * a.var() * b.var() * r.var()))
