"""Every method of the bench, by the name that the command line takes."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

import fkrfe
from accuracy import rivals
from accuracy.rivals import Selection

# The ablation: each entry is FKRFE(**settings), run as the method "default-NAME".
VARIANTS = {
    "raw-target": {"target": "raw"},
    "narrow-screen": {"screen_size": "paper"},
    "one-screen": {"n_rescreens": 0},
    "least-loss": {"n_features_to_select": "min"},
    "one-se": {"n_features_to_select": "1se"},
}


class Method(NamedTuple):
    label: str
    select: Callable
    package: str = "fkrfe"

    @property
    def installed(self):
        return find_spec(self.package) is not None


def fitted(selector, X, y):
    return Selection(selector.fit(X, y).get_support(indices=True), selector.predict)


def default(**settings):
    def select(X, y, task, seed):
        return fitted(fkrfe.FKRFE(task=task, random_state=seed, **settings), X, y)

    return select


def paper(X, y, task, seed):
    n_slices = (3, 4) if task == "regression" else None
    selector = fkrfe.FKRFE.paper(task=task, n_slices=n_slices, random_state=seed)
    return fitted(selector, X, y)


def script_like(screen_task, wrapper_task):
    """The published steps, each taking counts as numbers or as classes.

    Equal scores go by column position, as in the authors' script.
    """

    def select(X, y, task, seed):
        y = y.astype(int)
        n_slices = (3, 4) if screen_task == "regression" else None
        scores = fkrfe.fused_kolmogorov(X, y, task=screen_task, n_slices=n_slices)
        size = int(np.ceil(len(y) / np.log(len(y))))
        screened = np.argsort(-scores.round(12), kind="stable")[:size]
        return Selection(screened[paper(X[:, screened], y, wrapper_task, seed).columns])

    return select


METHODS = {
    "default": Method("`FKRFE()`", default()),
    "paper": Method("`FKRFE.paper()`", paper),
    "rfe": Method("RFE", rivals.rfe),
    "frs": Method("FRS", rivals.frs),
    "lasso": Method("Lasso", rivals.lasso),
    "fbed": Method("FBED", rivals.fbed),
    "abess": Method("abess on ranks", rivals.best_subset, "abess"),
    "rank-lasso": Method("Lasso on ranks", rivals.rank_lasso),
    "best-k": Method("SelectKBest on ranks", rivals.best_k),
    "boruta": Method("BorutaPy on ranks", rivals.boruta, "boruta"),
    "ipss": Method("ipss on ranks", rivals.stability, "ipss"),
    "forest": Method("Forest on all columns", rivals.all_columns),
    "best-20": Method("`SelectKBest(k=20)`, forest", rivals.best_20),
    "script-numbers": Method(
        "Counts as numbers", script_like("regression", "regression")
    ),
    "script-mixed": Method(
        "As classes in the forests", script_like("regression", "classification")
    ),
    "script-classes": Method(
        "As classes in the screen too", script_like("classification", "classification")
    ),
} | {
    f"default-{name}": Method(
        ", ".join(f"`{key}={value!r}`" for key, value in settings.items()),
        default(**settings),
    )
    for name, settings in VARIANTS.items()
}
