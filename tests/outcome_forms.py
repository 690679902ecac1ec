"""Outcomes of either kind, for tests that run on both."""

import numpy as np

from fkrfe._outcomes import Classes, Numbers


def make_outcome(values, n_classes=0, weights=None, groups=None):
    if n_classes:
        return Classes(values, weights, groups, classes=np.arange(n_classes))
    return Numbers(values, weights, groups)
