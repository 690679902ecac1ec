"""Kaplan-Meier curves, by the slices of a column."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import CensoredData, ecdf

from fkrfe._data import Codes, Floats
from fkrfe._outcomes import Numbers

MOST_LEVELS = 6  # of a category get a curve of their own


def cut_column(x: Floats, levels: Sequence[Any] | None) -> tuple[Codes, list[str]]:
    """Slice numbers in three, and a category by level. Missing values come last."""
    known, slices, names = ~np.isnan(x), np.zeros(len(x), np.int32), []
    if levels is not None:
        codes, counts = np.unique(x[known].astype(int), return_counts=True)
        shown = np.sort(codes[np.argsort(-counts, kind="stable")[:MOST_LEVELS]])
        places = np.where(np.isin(x, shown), shown.searchsorted(x), len(shown))
        slices[known] = places[known]
        names = [str(levels[code]) for code in shown]
        names += ["others"] * (len(codes) > len(shown))
    elif known.any():
        column = Numbers(x[known])
        values, codes = np.unique(x[known], return_inverse=True)
        slices[known] = codes if len(values) <= 3 else column.slices(3)[0]
        names = column.slice_names(slices[known])
    slices[~known] = len(names)
    return slices, names + ["missing"] * (not known.all())


def draw_survival(
    ax: Any, times: Floats, events: NDArray[np.bool_], slices: Codes
) -> list[Any]:
    """Draw a curve for each slice, with a tick at each censored time."""
    lines = []
    for rows in (slices == label for label in np.unique(slices)):
        curve = ecdf(CensoredData.right_censored(times[rows], ~events[rows])).sf
        lines += ax.step([0, *curve.quantiles], [1, *curve.probabilities], where="post")
        censored = times[rows & ~events]
        ticks = {
            "marker": "|",
            "s": 24,
            "linewidths": 0.8,
            "color": lines[-1].get_color(),
        }
        ax.scatter(censored, curve.evaluate(censored), **ticks)
    ax.set(xlabel="Time", ylabel="Share without an event", ylim=(-0.02, 1.02))
    return lines
