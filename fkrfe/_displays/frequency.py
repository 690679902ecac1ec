"""The picture of the selection frequencies."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from fkrfe._assessment.result import Assessment
from fkrfe._data import Floats
from fkrfe._displays.common import (
    GUIDE,
    OTHER,
    SELECTED,
    Display,
    as_text,
    check_assessment,
    legend_above,
)
from fkrfe._parameters import check


class FrequencyDisplay(Display):
    """How often columns are selected from halves of the data, against chance.

    Parameters
    ----------
    frequency : ndarray of shape (k,)
        The frequencies of the columns to show, from the top down.
    names : sequence of str
        Their names.
    selected : ndarray of bool of shape (k,)
        Whether each was selected on all the rows.
    chance_frequency : float
        The level that a shuffled response reaches.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

    Examples
    --------
    >>> from fkrfe import FrequencyDisplay, KolmogorovFilter, assess
    >>> from fkrfe.datasets import make_example
    >>> X, y, _ = make_example(3, n_features=50, random_state=0)
    >>> result = assess(KolmogorovFilter(5), X, y, random_state=0)
    >>> len(FrequencyDisplay.from_assessment(result, max_features=4).names)
    4
    """

    def __init__(
        self,
        frequency: Floats,
        names: Sequence[str],
        selected: Any,
        chance_frequency: float,
    ) -> None:
        self.frequency = frequency
        self.names = names
        self.selected = selected
        self.chance_frequency = chance_frequency

    @classmethod
    def from_assessment(
        cls, assessment: Assessment, *, max_features: int = 20, ax: Any = None
    ) -> Self:
        """Draw the `max_features` most frequent columns of what `assess` returned."""
        check_assessment(assessment)
        check("max_features", max_features, least=1)
        seen = assessment._seen
        shown = seen.by_frequency(assessment.selection_frequency)[:max_features]
        return cls(
            assessment.selection_frequency[shown],
            seen.names(shown),
            seen.selected[shown],
            assessment.chance_frequency,
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or in a new figure."""
        rows = np.arange(len(self.frequency))
        ax = self._start(ax, height=min(1.4 + 0.2 * len(rows), 40))
        for at, colour, label in [
            (self.selected, SELECTED, "Selected"),
            (~self.selected, OTHER, "Not selected"),
        ]:
            if at.any():
                ax.barh(rows[at], self.frequency[at], color=colour, label=label)
        label = "Best with shuffled y"
        ax.axvline(self.chance_frequency, color=GUIDE, linestyle="--", label=label)
        ax.set_yticks(rows, map(as_text, self.names))
        ax.set(xlim=(0, 1.01), ylim=(len(rows) - 0.4, -0.6))
        ax.set_xlabel("Share of half-samples in which the column is selected")
        ax.xaxis.set_major_formatter("{x:.0%}")
        legend_above(ax)
        return self
