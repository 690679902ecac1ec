"""What the displays share. matplotlib is imported only when something is drawn."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from fkrfe._reports.tables import printable

SELECTED, OTHER, GUIDE = "#D55E00", "#8FA3B0", "#333333"

_LONGEST_NAME = 32


class Display:
    """A picture that keeps its numbers, so that it can be drawn again."""

    ax_: Any
    figure_: Any

    def _start(self, ax: Any, height: float = 4.2) -> Any:
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError(
                    f"{type(self).__name__} needs matplotlib: run "
                    '`pip install "fkrfe[plot]"`.'
                ) from error
            _, ax = pyplot.subplots(figsize=(7, height), layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def check_fitted(estimator: Any, attribute: str, kind: str) -> None:
    if hasattr(estimator, "fit"):
        check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise TypeError(f"This display needs {kind}; got {type(estimator).__name__}.")


def as_text(name: object) -> str:
    """Shorten a name, and keep matplotlib from reading dollars in it as a formula."""
    text = printable(str(name))
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME - 13]}...{text[-10:]}"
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
