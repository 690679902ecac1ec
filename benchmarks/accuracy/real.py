"""The real data sets, and how each is split into training and test rows.

They lie in the folder that is passed or that FKRFE_DATA names: as `NAME.csv.gz` with
a header and the response first, or as `wide/NAME.npz` with the arrays `X` and `y`,
or for survival `event` and `time`.
"""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold, StratifiedKFold

NUMBERS = [
    *("riboflavin", "tecator", "gasoline", "cookie_fat", "trim32", "liver_alt"),
    *("pac_retention", "permeability", "aquatic_tox", "mash_glucose", "wheat_yield"),
    "vaginal_ph",
]
CLASSES = [
    *("colon", "lymphoma", "allaml", "arcene", "cirrhosis", "glioma", "gravier"),
    *("prostate_ge", "tox171", "warpar10p", "pd_speech", "radiomics_idh"),
]
TASKS = dict.fromkeys(NUMBERS, "regression") | dict.fromkeys(CLASSES, "classification")
SET_ASIDE = list(TASKS)[2::3]  # Tune nothing on these.
SURVIVAL = ["dbcd", "dlbcl", "mcl", "chop"]
OUTPUTS = ["cookie_multi", "yeast_cycle", "nutrimouse"]
N_FOLDS = 5
N_ABSORBANCES = 100
N_NOISE = 900
N_TRAINING_ROWS = 200


class Split(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray


def survival(events, times):
    return np.rec.fromarrays([events, times], names=["event", "time"]).view(np.ndarray)


def task_of(name):
    return TASKS.get(name, "survival" if name in SURVIVAL else "regression")


@cache
def load(name, folder=None):
    """Return X and y, with classes coded as ints."""
    folder = folder or os.environ.get("FKRFE_DATA")
    if folder is None:
        raise FileNotFoundError(f"Set FKRFE_DATA to the folder that holds {name}.")
    if (path := Path(folder) / "wide" / f"{name}.npz").exists():
        with np.load(path) as arrays:
            X = arrays["X"]
            y = (
                arrays["y"]
                if "y" in arrays
                else survival(arrays["event"], arrays["time"])
            )
    else:
        table = pd.read_csv(Path(folder) / f"{name}.csv.gz")
        y = table.pop(table.columns[0]).to_numpy()
        # Tecator's moisture and protein are further responses.
        X = table.filter(like="absorbance") if name == "tecator" else table
    if task_of(name) == "classification":
        y = np.unique(y, return_inverse=True)[1]
    return np.asarray(X, float), y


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
    if name in ("tecator", "yeast_cycle"):  # A repeat would be on both sides.
        rows = np.sort(np.unique(X, axis=0, return_index=True)[1])
        X, y = X[rows], y[rows]
    X = np.where(np.isnan(X), np.nanmedian(X, axis=0), X)  # Most rivals take no NaN.
    X = np.random.default_rng(seed).permutation(X, axis=1)
    kind = KFold if task_of(name) == "regression" else StratifiedKFold
    strata = y["event"] if name in SURVIVAL else y
    for train, test in kind(N_FOLDS, shuffle=True, random_state=seed).split(X, strata):
        yield Split(X[train], y[train], X[test], y[test])
