"""Pictures of a selection, in the manner of scikit-learn's displays."""

from fkrfe._displays.effects import EffectsDisplay
from fkrfe._displays.frequency import FrequencyDisplay
from fkrfe._displays.path import PathDisplay
from fkrfe._displays.scores import ScoresDisplay
from fkrfe._displays.sizes import SizeCurveDisplay
from fkrfe._displays.slices import SlicesDisplay

__all__ = [
    "EffectsDisplay",
    "FrequencyDisplay",
    "PathDisplay",
    "ScoresDisplay",
    "SizeCurveDisplay",
    "SlicesDisplay",
]
