"""A loaded FKRFE: what older formats lack, and what must agree."""

from typing import Any

import numpy as np

from fkrfe._selection.path import closest_step


def upgrade(selector: Any, version: int) -> None:
    if version == 1:
        selector.learner = "forest"
    if version == 1 and hasattr(selector, "support_"):
        path, n_steps = selector.path_, len(selector.path_["round"])
        path["learner"] = np.full(n_steps, "forest")
        path["criterion"] = np.full(n_steps, np.nan)
        selector.model_, selector.signal_ = selector.estimator_, None
        selector._reference_error = 0
        selector._step = closest_step(path, np.flatnonzero(selector.support_))
        selector._kept = selector._first_screen = np.empty(0, np.intp)
        selector._fingerprint, selector._markers = "", []
    if version < 3:  # Forests alone scan nothing under "auto".
        selector.interactions = "auto" if selector.learner == "forest" else False
        selector.feature_names, selector.missing_values = None, np.nan
    if version < 3 and hasattr(selector, "support_"):
        selector._products, selector._served, selector._has_covariates = [], [], False
        selector._named_covariates = np.empty(0, np.intp)
        blank = np.full(len(selector.screened_), "", object)
        unknown = np.full(len(blank), np.nan)
        selector._profile = {"direction": blank, "marks": blank, "missing": unknown}


def check(selector: Any) -> None:
    n_columns, path = selector.n_features_in_, selector.path_
    for name in ("support_", "ranking_", "scores_"):
        if getattr(selector, name).shape != (n_columns,):
            raise ValueError(f"{name} does not have one entry for each column.")
    for model in selector.estimator_, selector.model_:
        if not selector.support_.sum() == selector.n_features_ == model.n_features_in_:
            raise ValueError("A model was not fitted on the selected columns.")
        if hasattr(model, "classes_") != (selector.task_ == "classification"):
            raise ValueError("A model does not suit the task.")
    if {*map(len, selector._profile.values())} != {len(selector.screened_)}:
        raise ValueError("The directions do not match the screened columns.")
    pairs = [pair[:2] for pair in selector._products]
    sets = selector.screened_, selector._first_screen, *selector._markers, *pairs
    features = np.concatenate([*sets, *path["features"]])
    if features.min() < 0 or features.max() >= n_columns:
        raise ValueError("The path holds columns that X does not have.")
    if any(len(entries) != len(path["round"]) for entries in path.values()):
        raise ValueError("The entries of the path differ in length.")
    if not {selector._auto_step, selector._step} <= {*range(len(path["round"]))}:
        raise ValueError("The chosen step is not on the path.")
