"""Model-free feature selection for wide data."""

from importlib.metadata import version as _version
from importlib.util import find_spec as _find_spec

if _find_spec("fkrfe._cpu") is None:
    raise ImportError(
        f"fkrfe was imported from its source folder, {__path__[0]}, which holds no "
        "compiled kernels. Install it with `python -m pip install .`, then run Python "
        "from another folder or as `python -P`."
    )

from fkrfe import datasets
from fkrfe._assessment.assess import assess
from fkrfe._assessment.result import Assessment
from fkrfe._displays import (
    EffectsDisplay,
    FrequencyDisplay,
    PathDisplay,
    ScoresDisplay,
    SizeCurveDisplay,
    SlicesDisplay,
)
from fkrfe._filter import KolmogorovFilter, fused_kolmogorov
from fkrfe._forest import ForestClassifier, ForestRegressor
from fkrfe._importance import oob_permutation_importance
from fkrfe._pair_screen import screen_pairs
from fkrfe._selector import FKRFE
from fkrfe._simd import simd_level
from fkrfe._warnings import FkrfeWarning

__version__ = _version("fkrfe")

__all__ = [
    "FKRFE",
    "Assessment",
    "EffectsDisplay",
    "FkrfeWarning",
    "ForestClassifier",
    "ForestRegressor",
    "FrequencyDisplay",
    "KolmogorovFilter",
    "PathDisplay",
    "ScoresDisplay",
    "SizeCurveDisplay",
    "SlicesDisplay",
    "assess",
    "datasets",
    "fused_kolmogorov",
    "oob_permutation_importance",
    "screen_pairs",
    "simd_level",
]
