"""Pictures of a selection, in the manner of scikit-learn's displays."""

from fkrfe._displays.frequency import FrequencyDisplay
from fkrfe._displays.path import PathDisplay
from fkrfe._displays.scores import ScoresDisplay
from fkrfe._displays.slices import SlicesDisplay

__all__ = ["FrequencyDisplay", "PathDisplay", "ScoresDisplay", "SlicesDisplay"]
