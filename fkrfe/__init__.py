"""Model-free feature selection for wide data."""

from importlib import import_module
from typing import Any

_HOMES = {
    "FKRFE": "_selector",
    "ForestClassifier": "_forest",
    "ForestRegressor": "_forest",
    "oob_permutation_importance": "_importance",
    "KolmogorovFilter": "_filter",
    "fused_kolmogorov": "_filter",
    "simd_level": "_simd",
    "assess": "_assess",
    "Assessment": "_assessment",
    "PathDisplay": "_displays",
    "ScoresDisplay": "_displays",
    "FrequencyDisplay": "_displays",
    "SlicesDisplay": "_displays",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"fkrfe.{_HOMES[name]}"), name)
