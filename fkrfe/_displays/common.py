"""What the displays share. matplotlib is imported only when something is drawn."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from fkrfe._assessment.result import Assessment
from fkrfe._reports.tables import printable

SELECTED, OTHER, GUIDE = "#D55E00", "#8FA3B0", "#333333"


class Display:
    """A picture that keeps its numbers, so that it can be drawn again."""

    ax_: Any
    figure_: Any

    def _start(self, ax: Any, height: float = 4.2) -> Any:
        if ax is None:
            ax = new_figure(type(self).__name__, (7, height)).subplots()
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def new_figure(display: str, size: tuple[float, float]) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            f'{display} needs matplotlib: run `pip install "fkrfe[plot]"`.'
        ) from error
    return pyplot.figure(figsize=size, layout="constrained")


def check_fitted(estimator: Any, attribute: str, kind: str) -> None:
    if hasattr(estimator, "fit"):
        check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise TypeError(f"This display needs {kind}; got {type(estimator).__name__}.")


def check_assessment(assessment: Any) -> None:
    if not isinstance(assessment, Assessment):
        raise TypeError(
            "This display needs the result of fkrfe.assess; got "
            f"{type(assessment).__name__}."
        )


def as_text(name: object, longest: int = 32) -> str:
    """Shorten a name, and keep matplotlib from reading dollars in it as a formula."""
    text = printable(str(name))
    if re.fullmatch(r"-?\d+\.\d{5,}", text):  # as a wavelength often has
        text = f"{float(text):.6g}"
    if len(text) > longest:
        tail = longest // 3
        text = f"{text[: longest - tail - 3]}...{text[-tail:]}"
    return text.replace("$", r"\$")


def legend_above(ax: Any) -> None:
    """Put the legend where it cannot hide any data."""
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        borderaxespad=0,
    )


def size_axis(ax: Any, sizes: NDArray[Any]) -> None:
    ax.set_xscale("log")
    ticks = np.outer(10 ** np.arange(7), [1, 2, 5]).ravel()
    ticks = ticks[(sizes.min() <= ticks) & (ticks <= sizes.max())]
    ticks = ticks if len(ticks) > 1 else np.unique(sizes)
    ax.set_xticks(ticks, map(str, ticks))
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.set_xlabel("Number of columns")
