"""Every method of the bench, by the name that the command line takes."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

import fkrfe
from accuracy import effects, glmnet, rivals
from accuracy.ablation import VARIANTS
from accuracy.fitting import fit_default
from accuracy.rivals import Selection
from fkrfe._pair_screen import best_pairs
from fkrfe._threads import Threads
from fkrfe._validation import read_training


class Method(NamedTuple):
    label: str
    select: Callable
    is_installed: Callable = lambda: True


def has(package):
    return lambda: find_spec(package) is not None


def as_selection(selector):
    can_predict = hasattr(selector, "predict")
    predict = rivals.predictor(selector, selector.task_) if can_predict else None
    signal = getattr(selector, "signal_", None)
    table = getattr(selector, "credible_sets_", {"lead": []})
    sets = [table["column"][table["lead"] == lead] for lead in set(table["lead"])]
    return Selection(selector.get_support(indices=True), predict, signal, sets)


def significant_pairs(X, y, task, change):
    """Do as `screen_pairs`, which itself takes no tuning."""
    data = read_training(X, y, task, settings=change(fkrfe.FKRFE)())
    best = best_pairs(data, 100, Threads())
    pairs = np.column_stack([best["first"], best["second"]])
    return Selection(np.unique(pairs[best["p_value"] < 0.05]))


def default(*problem, change=lambda kind: kind, pairs_only=False, **settings):
    if pairs_only:
        return significant_pairs(*problem[:3], change)
    return as_selection(fit_default(*problem, change=change, **settings))


def changed(variant):
    return partial(default, change=variant.changed, **variant.settings)


def paper(X, y, task, seed):
    n_slices = (3, 4) if task == "regression" else None
    selector = fkrfe.FKRFE.paper(task=task, n_slices=n_slices, random_state=seed)
    return as_selection(selector.fit(X, y))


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
    "default": Method("`FKRFE()`", default),
    "paper": Method("`FKRFE.paper()`", paper),
    "rfe": Method("RFE", rivals.rfe),
    "frs": Method("FRS", rivals.frs),
    "lasso": Method("Lasso", rivals.lasso),
    "lasso-cv": Method("`LassoCV`", rivals.plain_lasso, glmnet.is_installed),
    "susie": Method("susieR", effects.susie, effects.has_susie),
    "linear": Method('`model="linear"`', partial(default, model="linear")),
    "forests": Method('`learner="forest"`', partial(default, learner="forest")),
    "fbed": Method("FBED", rivals.fbed),
    "glmnet": Method("glmnet", rivals.cv_glmnet, glmnet.is_installed),
    "multi-lasso": Method("MultiTaskLassoCV", rivals.multi_task_lasso),
    "pls": Method("PLS", rivals.pls),
    "abess": Method("abess", rivals.best_subset, has("abess")),
    "rank-abess": Method("abess on ranks", rivals.rank_best_subset, has("abess")),
    "rank-lasso": Method("Lasso on ranks", rivals.rank_lasso),
    "best-k": Method("SelectKBest on ranks", rivals.best_k),
    "boruta": Method("BorutaPy on ranks", rivals.boruta, has("boruta")),
    "ipss": Method("ipss on ranks", rivals.stability, has("ipss")),
    "forest": Method("Forest on all columns", rivals.all_columns),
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
    f"default-{name}": Method(variant.label, changed(variant))
    for name, variant in VARIANTS.items()
}
