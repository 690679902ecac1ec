"""What the displays share. matplotlib is imported only when something is drawn."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from fkrfe._data import Floats
from fkrfe._parameters import check
from fkrfe._reports.tables import column_labels, printable

SELECTED, OTHER, GUIDE = "#D55E00", "#8FA3B0", "#333333"
_MOST_NAMED = 8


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


def check_output(output: int, n_outputs: int) -> None:
    check("output", output, least=0)
    if output >= n_outputs:
        raise ValueError(f"output is {output}, but y has only {n_outputs}.")


def as_text(name: object, longest: int = 32) -> str:
    """Shorten a name, and keep matplotlib from reading dollars in it as a formula."""
    text = printable(str(name))
    if re.fullmatch(r"-?\d+\.\d{5,}", text):  # as a wavelength often has
        text = f"{float(text):.6g}"
    if len(text) > longest:
        tail = longest // 3
        text = f"{text[: longest - tail - 3]}...{text[-tail:]}"
    return text.replace("$", r"\$")


def legend_above(ax: Any, n_across: int = 3) -> None:
    """Put the legend where it cannot hide any data."""
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=n_across,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        borderaxespad=0,
    )


def size_axis(ax: Any, sizes: NDArray[Any], noun: str) -> None:
    """Make x a logarithmic axis for numbers of columns or groups, with round ticks."""
    ax.set_xscale("log")
    ticks = np.outer(10 ** np.arange(7), [1, 2, 5]).ravel()
    ticks = ticks[(sizes.min() <= ticks) & (ticks <= sizes.max())]
    ticks = ticks if len(ticks) > 1 else np.unique(sizes)
    ax.set_xticks(ticks, map(str, ticks))
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.set_xlabel(f"Number of {noun}s")


def column_axis(ax: Any, labels: Floats | None) -> None:
    """Make x an axis for the columns' positions, or for their numeric labels."""
    ax.set_xlabel(f"{'Position' if labels is None else 'Label'} of the column")
    if labels is None:
        ax.locator_params(axis="x", integer=True, nbins=6)
        ax.xaxis.set_major_formatter("{x:,.0f}")


def numeric_labels(selector: Any) -> Floats | None:
    """Return the labels, if they are numbers in order. `read_csv` leaves them text."""
    if (labels := column_labels(selector)) is None:
        return None
    try:
        numbers = labels.astype(float)
    except ValueError:
        return None
    if not np.isfinite(numbers).all():
        return None
    steps = np.diff(numbers)
    return numbers if np.all(steps > 0) or np.all(steps < 0) else None


def write_names(ax: Any, names: Sequence[str] | NDArray[Any], points: Floats) -> None:
    """Name the highest of (m, 2) points, each on a side of it that is free, if any."""
    taken: list[Any] = []
    for i in np.argsort(-points[:, 1], kind="stable")[:_MOST_NAMED]:
        text = ax.annotate(
            as_text(names[i]),
            points[i],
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
