"""The picture of the filter's scores."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from fkrfe._data import Floats, Indices
from fkrfe._displays.common import (
    OTHER,
    SELECTED,
    Display,
    as_text,
    check_fitted,
    legend_above,
)
from fkrfe._reports.tables import column_labels, column_names

_MOST_STEMS = 1500  # about one for each pixel
_MOST_NAMED = 8


class ScoresDisplay(Display):
    """The filter's score of every column, in order, with the selected ones marked.

    Where there are more columns than pixels, each line shows the highest score of a
    run of columns, so no peak is lost.

    Parameters
    ----------
    scores : ndarray of shape (p,)
        The scores.
    selected : ndarray of int
        The positions of the selected columns.
    names : sequence of str
        Their names. Those with the highest scores are written where there is room.
    labels : ndarray of shape (p,), optional
        Rising or falling numbers for the axis, such as wavelengths, in place of the
        positions.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

    Examples
    --------
    >>> from fkrfe import KolmogorovFilter, ScoresDisplay
    >>> from fkrfe.datasets import make_example
    >>> X, y, _ = make_example(3, random_state=0)
    >>> ScoresDisplay.from_estimator(KolmogorovFilter(2).fit(X, y)).scores.shape
    (2000,)
    """

    def __init__(
        self,
        scores: Floats,
        selected: Indices,
        names: Sequence[str],
        labels: Floats | None = None,
    ) -> None:
        self.scores = scores
        self.selected = selected
        self.names = names
        self.labels = labels

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Draw the scores of a fitted `FKRFE` or `KolmogorovFilter`."""
        check_fitted(estimator, "scores_", "an FKRFE or a KolmogorovFilter")
        selected = estimator.get_support(indices=True)
        names = column_names(estimator, selected)
        return cls(estimator.scores_, selected, names, _axis(estimator)).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or in a new figure."""
        ax = self._start(ax)
        scores, selected, p = self.scores, self.selected, len(self.scores)
        run = -(-p // _MOST_STEMS)
        starts = np.arange(0, p, run)
        highest = np.maximum.reduceat(scores, starts)
        label = "All columns" if run == 1 else f"Highest of each {run:,} columns"
        places = np.arange(p) if self.labels is None else np.asarray(self.labels)
        middles = (places[starts] + places[np.minimum(starts + run, p) - 1]) / 2
        ax.vlines(middles, 0, highest, color=OTHER, linewidth=1, label=label)
        label = f"Selected ({len(selected):,})"
        ax.plot(
            places[selected], scores[selected], "o", color=SELECTED, ms=5, label=label
        )

        what = "Position" if self.labels is None else "Label"
        ax.set(xlabel=f"{what} of the column", ylabel="Fused Kolmogorov score")
        # Below its shortest line, a crowded picture is solid and tells nothing.
        bottom = 0 if run == 1 else 0.9 * scores[selected].min(initial=highest.min())
        ax.set_ylim(bottom, bottom + 1.12 * (scores.max() - bottom) or 1)
        if self.labels is None:
            ax.locator_params(axis="x", integer=True, nbins=6)
            ax.xaxis.set_major_formatter("{x:,.0f}")
        legend_above(ax)
        self._write_names(ax, places)
        return self

    def _write_names(self, ax: Any, places: Any) -> None:
        """Name the best, each on whichever side of its mark is free, if any is."""
        taken: list[Any] = []
        for i in np.argsort(-self.scores[self.selected], kind="stable")[:_MOST_NAMED]:
            point = places[self.selected[i]], self.scores[self.selected[i]]
            text = ax.annotate(
                as_text(self.names[i]),
                point,
                xytext=(0, 5),
                textcoords="offset points",
                fontsize="small",
            )
            for side in "center", "left", "right":
                text.set_horizontalalignment(side)
                box = text.get_window_extent().padded(2)
                inside = ax.bbox.x0 <= box.x0 and box.x1 <= ax.bbox.x1
                if inside and not box.count_overlaps(taken):
                    taken.append(box)
                    break
            else:
                text.remove()


def _axis(selector: Any) -> Floats | None:
    """Return the labels, if they are numbers in order. `read_csv` leaves them text."""
    if (labels := column_labels(selector)) is None:
        return None
    try:
        numbers = labels.astype(float)
    except ValueError:
        return None
    is_in_order = np.isfinite(numbers).all() and (
        np.all(np.diff(numbers) > 0) or np.all(np.diff(numbers) < 0)
    )
    return numbers if is_in_order else None
