"""The pictures of an assessment: selection frequencies, and scores by size."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from fkrfe._assessment.result import Assessment, score_words
from fkrfe._data import Floats
from fkrfe._displays.common import (
    GUIDE,
    OTHER,
    SELECTED,
    Display,
    as_text,
    legend_above,
    size_axis,
)
from fkrfe._parameters import check

_LINE, _ALL = "#0072B2", "#009E73"


class FrequencyDisplay(Display):
    """A plot of how often each column is selected from random halves of the rows.

    A line marks the highest frequency that any column reaches when y is shuffled. Use
    `from_assessment` to make the plot.

    Parameters
    ----------
    frequency : ndarray of shape (k,)
        The frequencies of the columns to show, from the top of the plot down.
    names : sequence of str
        The names of those columns.
    selected : ndarray of bool of shape (k,)
        Whether each column was selected in the fit on all the rows.
    chance_frequency : float
        The highest frequency under a shuffled response.
    noun : str, default="column"
        The word for what is selected, which is "column" or "group".

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that hold the plot.
    figure_ : matplotlib Figure
        The figure that holds the axes.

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
        *,
        noun: str = "column",
    ) -> None:
        self.frequency = frequency
        self.names = names
        self.selected = selected
        self.chance_frequency = chance_frequency
        self.noun = noun

    @classmethod
    def from_assessment(
        cls, assessment: Assessment, *, max_features: int = 20, ax: Any = None
    ) -> Self:
        """Plot the `max_features` most often selected columns of an `Assessment`.

        The plot is drawn on `ax`, or in a new figure, and the display is returned.
        """
        _check_assessment(assessment)
        check("max_features", max_features, least=1)
        seen = assessment._seen
        shown = seen.by_frequency(assessment.selection_frequency)[:max_features]
        return cls(
            assessment.selection_frequency[shown],
            seen.names(shown),
            seen.selected[shown],
            assessment.chance_frequency,
            noun=seen.noun,
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or in a new figure, and return this display."""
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
        ax.set_xlabel(f"Share of half-samples in which the {self.noun} is selected")
        ax.xaxis.set_major_formatter("{x:.0%}")
        legend_above(ax)
        return self


class SizeCurveDisplay(Display):
    """A plot of the held-out score against the number of selected columns.

    The curve shows how few columns are enough. The scores of random columns and of a
    model of all the columns show whether the selected ones are special. Use
    `from_assessment` to make the plot.

    Parameters
    ----------
    curve : dict of ndarray
        The ``size_curve`` of an `Assessment`.
    scoring : str, default="score"
        The name of the score.
    baseline : float, optional
        The score without any selected column.
    n_chosen : int, optional
        The number of columns that were selected in the fit on all the rows.
    baseline_label : str, default="No columns"
        The name of the baseline in the legend.
    all_columns : float, optional
        The score of a ridge regression on all the columns.
    noun : str, default="column"
        The word for what is selected, which is "column" or "group".

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that hold the plot.
    figure_ : matplotlib Figure
        The figure that holds the axes.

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
        *,
        baseline_label: str = "No columns",
        all_columns: float | None = None,
        noun: str = "column",
    ) -> None:
        self.curve = curve
        self.scoring = scoring
        self.baseline = baseline
        self.n_chosen = n_chosen
        self.baseline_label = baseline_label
        self.all_columns = all_columns
        self.noun = noun

    @classmethod
    def from_assessment(cls, assessment: Assessment, *, ax: Any = None) -> Self:
        """Plot the size curve of an `Assessment`.

        The plot is drawn on `ax`, or in a new figure, and the display is returned.
        """
        _check_assessment(assessment)
        if (curve := assessment.size_curve) is None or not len(curve["score"]):
            raise ValueError("This Assessment holds no size curve. Run assess again.")
        n_chosen = int(assessment._seen.selected.sum())
        display = cls(curve, assessment.scoring, assessment.baseline_score, n_chosen)
        display.all_columns = assessment.all_columns_score
        display.noun = assessment._seen.noun
        if assessment._baseline_has_covariates:
            display.baseline_label = "Covariates alone"
        return display.plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or in a new figure, and return this display."""
        ax, curve = self._start(ax), self.curve
        sizes = np.asarray(curve["n_features"])
        ax.plot(sizes, curve["score"], ".-", color=_LINE, label="Held out, 95% band")
        ax.fill_between(
            sizes, curve["lower"], curve["upper"], color=_LINE, alpha=0.15, lw=0
        )
        if self.baseline is not None and not np.isnan(self.baseline):
            label = as_text(self.baseline_label)
            ax.axhline(self.baseline, color=GUIDE, ls="--", lw=1, label=label)
        if self.n_chosen:
            label = f"Chosen: {self.n_chosen}"
            ax.axvline(self.n_chosen, color=SELECTED, ls=":", label=label)
        random = np.asarray(curve.get("random_score", []))
        if (is_known := ~np.isnan(random)).any():
            label = f"Random {self.noun}s"
            ax.plot(sizes[is_known], random[is_known], ".-", color=OTHER, label=label)
        if self.all_columns is not None and not np.isnan(self.all_columns):
            label = "Ridge on all columns"
            ax.axhline(self.all_columns, color=_ALL, ls="-.", lw=1, label=label)
        size_axis(ax, sizes, self.noun)
        name = score_words(self.scoring).replace("^2", "²")
        ax.set_ylabel(as_text(name[:1].upper() + name[1:]))
        legend_above(ax, n_across=2)  # Three would overhang a narrow plot.
        return self


def _check_assessment(assessment: Any) -> None:
    if not isinstance(assessment, Assessment):
        raise TypeError(
            "This display needs the result of fkrfe.assess; got "
            f"{type(assessment).__name__}."
        )
