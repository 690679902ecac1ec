"""The picture of the held-out score against the number of columns."""

from typing import Any, Self

import numpy as np

from fkrfe._assessment.result import Assessment
from fkrfe._assessment.wording import score_words
from fkrfe._displays.common import (
    GUIDE,
    SELECTED,
    Display,
    as_text,
    check_assessment,
    legend_above,
    size_axis,
)

_LINE = "#0072B2"


class SizeCurveDisplay(Display):
    """The held-out score of each size of panel: how few columns will do?

    Parameters
    ----------
    curve : dict of ndarray
        The ``size_curve`` of an `Assessment`, which says what the band leaves out.
    scoring : str, default="score"
        The name of the score.
    baseline : float, optional
        The score without any column.
    n_chosen : int, optional
        The number of columns that were selected on all the rows.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

    Examples
    --------
    >>> from fkrfe import KolmogorovFilter, SizeCurveDisplay, assess
    >>> from fkrfe.datasets import make_example
    >>> X, y, _ = make_example(3, n_features=4, random_state=0)
    >>> result = assess(KolmogorovFilter(2), X, y, n_permutations=0, random_state=0)
    >>> SizeCurveDisplay.from_assessment(result).curve["n_features"].tolist()
    [1, 2, 3, 4]
    """

    def __init__(
        self,
        curve: dict[str, Any],
        scoring: str = "score",
        baseline: float | None = None,
        n_chosen: int | None = None,
    ) -> None:
        self.curve = curve
        self.scoring = scoring
        self.baseline = baseline
        self.n_chosen = n_chosen

    @classmethod
    def from_assessment(cls, assessment: Assessment, *, ax: Any = None) -> Self:
        """Draw the size curve of what `assess` returned."""
        check_assessment(assessment)
        if (curve := assessment.size_curve) is None or not len(curve["score"]):
            raise ValueError("This Assessment holds no size curve. Run assess again.")
        n_chosen = int(assessment._seen.selected.sum())
        display = cls(curve, assessment.scoring, assessment.baseline_score, n_chosen)
        return display.plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or in a new figure."""
        ax, curve = self._start(ax), self.curve
        sizes = np.asarray(curve["n_features"])
        ax.plot(sizes, curve["score"], ".-", color=_LINE, label="Held out, 95% band")
        ax.fill_between(
            sizes, curve["lower"], curve["upper"], color=_LINE, alpha=0.15, lw=0
        )
        if self.baseline is not None:
            ax.axhline(self.baseline, color=GUIDE, ls="--", lw=1, label="No columns")
        if self.n_chosen:
            label = f"Chosen: {self.n_chosen}"
            ax.axvline(self.n_chosen, color=SELECTED, ls=":", label=label)
        size_axis(ax, sizes)
        ax.set_ylabel(
            as_text(score_words(self.scoring).replace("^2", "²").capitalize())
        )
        legend_above(ax)
        return self
