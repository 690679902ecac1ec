"""What an assessed selector found, for each of the columns that are reported on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fkrfe._assessment.pipelines import SELECTORS, Layout
from fkrfe._data import Floats, Indices
from fkrfe._reports.tables import column_names


class Seen:
    def __init__(
        self, whole: Any, layout: tuple[Sequence[str], Indices] | None
    ) -> None:
        steps = [step for _, step in getattr(whole, "steps", [])]
        self.selector = [whole, *(s for s in steps if isinstance(s, SELECTORS))][-1]
        self._names, p = layout and layout[0], self.selector.n_features_in_
        spread = Layout(*layout or (range(p), np.arange(p))).spread
        self.selected = spread(self.selector.get_support(), False)
        self.scores = spread(self.selector.scores_, 0)
        self.kept = spread(np.isin(np.arange(p), self.selector._kept), False)

    def names(self, indices: Indices) -> list[str]:
        if self._names is None:
            return column_names(self.selector, indices)
        return [self._names[j] for j in indices]

    def by_frequency(self, frequency: Floats) -> Indices:
        """Order the columns: the most often selected first, then by their scores."""
        return np.lexsort((-self.scores, -frequency))
