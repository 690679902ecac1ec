"""How wide to screen, how fast to drop and how many trees to grow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isqrt

from fkrfe._data import Indices
from fkrfe._screen import paper_size

ONE_AT_A_TIME = 12  # step="auto" drops single columns from this size down


@dataclass(frozen=True)
class Plan:
    screen_size: int
    n_slices: int | Sequence[int] | None
    n_rescreens: int
    step: int | float | str
    keep: Indices  # columns that are in every set
    visit: int  # a size that every round visits, or 0

    def sizes(self, size: int) -> Iterator[int]:
        """Yield the sizes of the sets in a round that starts with `size` columns."""
        least = max(len(self.keep), 1)
        yield size
        while size > least:
            stop = self.visit if least <= self.visit < size else least
            size = max(size - self._n_dropped(size - len(self.keep)), stop)
            yield size

    def _n_dropped(self, n_free: int) -> int:
        if isinstance(self.step, str):
            return max(min(n_free // 5, n_free - ONE_AT_A_TIME), 1)
        if isinstance(self.step, int):
            return self.step
        return max(int(self.step * n_free), 1)


def screen_width(screen_size: int | str, n_rows: int) -> int:
    if screen_size == "paper":
        return paper_size(n_rows)
    if screen_size == "auto":
        return min(4 * paper_size(n_rows), 400)
    return int(screen_size)


def breiman_candidates(n_columns: int, n_classes: int) -> int:
    return max(isqrt(n_columns) if n_classes else n_columns // 3, 1)
