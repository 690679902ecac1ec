"""Print the two best columns of an example, by three measures."""

import numpy as np

from biomarkers import find_panel, importances, scores

X = np.random.default_rng(0).normal(size=(200, 20))
y = X[:, 3] - X[:, 11]
print(find_panel(X, y, 2))
print(sorted(scores(X, y).argsort()[-2:].tolist()))
print(sorted(importances(X, y).argsort()[-2:].tolist()))
