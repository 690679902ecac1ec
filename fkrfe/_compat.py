"""What only older pickles need: each state, brought up to the current format."""

from typing import Any

import numpy as np

from fkrfe._data import Table
from fkrfe._learners.features import Features
from fkrfe._selection.path import closest_step

State = dict[str, Any]  # an estimator's attributes, which are changed in place

# The kernels of formats 2 and 3, in the order of their coefficients
_SIX_KERNELS = [
    ("values", False),
    ("values", True),
    ("scores", False),
    ("scores", True),
    ("curves", False),
    ("whitened", True),
]


def upgrade_selector(state: State, version: int) -> None:
    if version < 2:
        state["learner"] = "forest"
    if version < 3:  # Forests alone scan nothing under "auto".
        state["interactions"] = "auto" if state["learner"] == "forest" else False
        state.update(feature_names=None, missing_values=np.nan)
    if version < 4:
        state.update(model="auto", feature_groups=None)
    if "support_" not in state:
        return
    nothing, selected = np.empty(0, np.intp), np.flatnonzero(state["support_"])
    if version < 2:
        path, n_steps = state["path_"], len(state["path_"]["round"])
        path["learner"] = np.full(n_steps, "forest")
        path["criterion"] = np.full(n_steps, np.nan)
        state.update(model_=state["estimator_"], signal_=None, _reference_error=0)
        state.update(_step=closest_step(path, selected), _fingerprint="")
        state.update(_kept=nothing, _first_screen=nothing, _markers=[])
    if version < 3:
        state.update(_products=[], _served=[], _has_covariates=False)
        blank = np.full(len(state["screened_"]), "", object)
        unknown = np.full(len(blank), np.nan)
        state["_profile"] = {"direction": blank, "marks": blank, "missing": unknown}
        state["_named_covariates"] = nothing
    if version < 4:
        del state["_reference_error"]
        state["_covariates_seen"] = None
        state["_profile"]["higher_in"] = np.full(len(state["screened_"]), "", object)
        state["_selection"] = {
            "scores": state["scores_"],
            "screened": state.pop("_first_screen"),
            "keep": state["_kept"],
            "markers": state.pop("_markers", []),
            "record": state["path_"],
            "best": state.pop("_auto_step"),
            "step": state.pop("_step"),
            "selected": selected,
            "products": state.pop("_products"),
            "credible_sets": [],
            "verdict": None,
            "groups": None,
            "kept_groups": state["_kept"],
            "selected_groups": selected,
        }
    # A pickle may lack these. `reselect` then searches anew if the path could differ.
    state["_selection"].setdefault("search_rule", state["n_features_to_select"])
    state["_selection"].setdefault("widest_due", np.inf)


def upgrade_blend(state: State, version: int) -> None:
    """Before format 4, a blend used all its columns, and had no linear effects."""
    if version >= 4 or not state:
        return
    forest, products = state["_forest"], state.setdefault("_products", [])
    n_levels = np.append(forest._n_levels, np.zeros(len(products), np.int32))
    n_features = len(Features(Table(state["_landmarks"], n_levels)).owners)
    state["_linear"] = np.zeros((n_features, len(state["_means"])))
    state["_used"] = np.arange(state["n_features_in_"])
    state.update(_kernels=_SIX_KERNELS, _levels=forest._levels, _fallback=None)
    state["_whitening_ridge"] = 1e-6
