"""The picture of an elimination."""

from typing import Any, Self

import numpy as np

from fkrfe._displays.common import (
    GUIDE,
    SELECTED,
    Display,
    check_fitted,
    legend_above,
)
from fkrfe._reports.summary import chosen_step

_ROUND_COLOURS = "#0072B2", "#009E73", "#CC79A7", "#56B4E9", GUIDE


class PathDisplay(Display):
    """The out-of-bag loss along the elimination, with the chosen set marked.

    The same rows chose the columns, so this loss is optimistic and falls even on pure
    noise. It ranks the sets; `assess` estimates the error.

    Parameters
    ----------
    path : dict
        The ``path_`` of a fitted `FKRFE`.
    chosen : int
        The index of the chosen step.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

    Examples
    --------
    >>> from fkrfe import FKRFE, PathDisplay
    >>> from fkrfe.datasets import make_example
    >>> X, y, _ = make_example(3, n_features=50, random_state=0)
    >>> display = PathDisplay.from_estimator(FKRFE(random_state=0).fit(X, y))
    >>> display.ax_.get_ylabel()
    'Out-of-bag loss (optimistic)'
    """

    def __init__(self, path: dict[str, Any], chosen: int) -> None:
        self.path = path
        self.chosen = chosen

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Draw the path of a fitted `FKRFE`, on `ax` or in a new figure."""
        check_fitted(estimator, "path_", "an FKRFE")
        return cls(estimator.path_, chosen_step(estimator)).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or in a new figure."""
        ax = self._start(ax)
        rounds, size, loss, error = (
            np.asarray(self.path[key])
            for key in ("round", "n_features", "oob_loss", "oob_loss_se")
        )
        for index in np.unique(rounds):
            at = rounds == index
            colour = _ROUND_COLOURS[index % len(_ROUND_COLOURS)]
            ax.plot(size[at], loss[at], ".-", color=colour, label=f"Screen {index + 1}")
            band = (loss - error)[at], (loss + error)[at]
            ax.fill_between(size[at], *band, color=colour, alpha=0.15, lw=0)
        n_chosen = size[self.chosen]
        label = f"Chosen: {n_chosen} column{'s' * int(n_chosen != 1)}"
        ax.plot(n_chosen, loss[self.chosen], "o", color=SELECTED, ms=9, label=label)
        ax.axvline(n_chosen, color=SELECTED, linestyle=":", linewidth=1)

        ax.set_xscale("log")
        ticks = np.outer(10 ** np.arange(7), [1, 2, 5]).ravel()
        ticks = ticks[(size.min() <= ticks) & (ticks <= size.max())]
        ticks = ticks if len(ticks) > 1 else np.unique(size)
        ax.set_xticks(ticks, map(str, ticks))
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        ax.set(xlabel="Number of columns", ylabel="Out-of-bag loss (optimistic)")
        legend_above(ax)
        return self
