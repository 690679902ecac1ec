"""How wide to screen, and how fast to drop."""

from collections.abc import Iterator
from dataclasses import dataclass

from fkrfe._data import Indices
from fkrfe._outcomes.slices import NSlices
from fkrfe._parameters import is_int
from fkrfe._screening.screen import paper_size
from fkrfe._selection.pair_search import count_pairs

SHORTLIST = 28  # columns in the last round
RESCREEN_WIDTH = 75  # the most beside the smooth learners
MANY_ROWS = 1000  # Beyond, the first searches miss little, and a repeat costs much.
N_EARLY = 2  # stages that run before an early scan of pairs
PAIR_BUDGET = 2**36  # pairs times rows, in which "auto" scans all pairs


@dataclass(frozen=True)
class Plan:
    """FKRFE's parameters, as they apply to one data set."""

    screen_size: int
    rescreen_size: int
    n_slices: NSlices
    n_rescreens: int | None  # None: while it helps, then a last round on a shortlist
    step: int | float | None  # None: by the number of columns left
    keep: Indices  # columns that are in every set
    size: int  # that is asked for, or 0
    smooth: bool  # whether the additive and kernel learners join the forest
    published: bool  # whether the screen and y are taken as the paper takes them
    boosts: bool  # whether forests also fit what the kept columns leave
    pairs: bool  # whether pairs are scanned
    all_pairs: bool  # or else only those with a screened column
    early_pairs: bool  # whether that follows the first additive search, not the kernel

    @property
    def visit(self) -> int:
        """A size that no step passes over. With our own steps, the path suits all."""
        return (
            0
            if self.step is None or (is_int(self.step) and self.step == 1)
            else self.size
        )

    @property
    def widest(self) -> int:
        """The most columns in a set: those of one screen, and those that are kept."""
        return self.screen_size + len(self.keep)

    @property
    def all_decisive(self) -> bool:
        """Without a last round on a shortlist, any round may pick the set."""
        return self.n_rescreens is not None

    def sizes(self, size: int, n_held: int, decisive: bool) -> Iterator[int]:
        """Yield the sizes of a round's sets, down to the columns that are held."""
        least = max(n_held, 1)
        yield size
        while size > least:
            stop = self.visit if least <= self.visit < size else least
            size = max(size - max(self._n_dropped(size - n_held, decisive), 1), stop)
            yield size

    def share_done(self, first: int, size: int) -> float:
        """Estimate how much of a round's work is done, once it has fitted `size`."""
        left = min((size - 1) / first, 1)
        return 1 - (left**1.7 if isinstance(self.step, int) else 0.7 * left)

    def _n_dropped(self, n_free: int, decisive: bool) -> int:
        if self.step is None:
            if n_free > SHORTLIST:
                return n_free // 3
            return min(n_free // 6, n_free - 12) if decisive else n_free // 4
        return self.step if isinstance(self.step, int) else int(self.step * n_free)


def screen_width(screen_size: int | str, n_rows: int) -> int:
    """Return the number of columns that a screen passes.

    With few rows a true column can rank far down, so "auto" is four times as wide
    as the paper's screen. With many it cannot, and the width is mostly a cost.
    """
    paper = paper_size(n_rows)
    if screen_size == "auto":
        return min(4 * paper, max(paper, 150), 500)
    return paper if screen_size == "paper" else int(screen_size)


def rescreen_width(screen_size: int | str, n_first: int, smooth: bool) -> int:
    """Halve the first screen. The additive search looks widely, so forests need not."""
    half = (n_first + 1) // 2
    return min(half, RESCREEN_WIDTH) if smooth and screen_size == "auto" else half


def affords_all_pairs(n_rows: int, n_columns: int) -> bool:
    """Below 256 rows, the time of a pair hardly falls with them."""
    return count_pairs(n_columns) * max(n_rows, 256) <= PAIR_BUDGET
