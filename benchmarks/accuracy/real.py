"""The real data sets, and how each is split into training and test rows.

Each is a `NAME.csv.gz` with a header and the response first, in the folder that is
passed or that FKRFE_DATA names.
"""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold, StratifiedKFold

TASKS = {
    "riboflavin": "regression",
    "colon": "classification",
    "lymphoma": "classification",
}
N_FOLDS = 5
N_ABSORBANCES = 100
N_NOISE = 900
N_TRAINING_ROWS = 200


class Split(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray


@cache
def load(name, folder=None):
    """Return X and y, with classes coded as ints."""
    folder = folder or os.environ.get("FKRFE_DATA")
    if folder is None:
        raise FileNotFoundError(f"Set FKRFE_DATA to the folder of {name}.csv.gz.")
    table = pd.read_csv(Path(folder) / f"{name}.csv.gz")
    y = table.pop(table.columns[0]).to_numpy()
    if name == "tecator":  # Moisture and protein are further responses.
        table = table.filter(like="absorbance")
    if TASKS.get(name) == "classification":
        y = np.unique(y, return_inverse=True)[1]
    return table.to_numpy(float), y


def tecator(seed, folder=None):
    """Return one split by the paper's protocol, and the mask of its noise columns."""
    rng = np.random.default_rng(seed)
    spectra, fat = load("tecator", folder)
    order = rng.permutation(N_ABSORBANCES + N_NOISE)
    X = np.hstack([spectra, rng.standard_normal((len(fat), N_NOISE))])[:, order]
    y = (fat - fat.mean()) / fat.std(ddof=1)
    train, test = np.split(rng.permutation(len(y)), [N_TRAINING_ROWS])
    return Split(X[train], y[train], X[test], y[test]), order >= N_ABSORBANCES


def folds(name, seed, folder=None):
    """Yield the splits of one 5-fold cross-validation, with the columns shuffled."""
    X, y = load(name, folder)
    X = np.random.default_rng(seed).permutation(X, axis=1)
    kind = StratifiedKFold if TASKS[name] == "classification" else KFold
    for train, test in kind(N_FOLDS, shuffle=True, random_state=seed).split(X, y):
        yield Split(X[train], y[train], X[test], y[test])
