"""A y of ordered classes, such as grades or stages."""

from dataclasses import dataclass

from fkrfe._data import Codes, Floats
from fkrfe._outcomes.base import Outcome
from fkrfe._outcomes.classes import Classes
from fkrfe._outcomes.numbers import Numbers
from fkrfe._outcomes.slices import NSlices


@dataclass(frozen=True, kw_only=True)
class Grades(Classes):
    """They are predicted as classes, but their columns are chosen as for numbers."""

    ranks: Floats  # of each of `classes`

    @property
    def order(self) -> Floats:
        return self._numbers.ranks

    def contrast_slices(self, n_slices: NSlices) -> Codes:
        return self._numbers.contrast_slices(n_slices)

    def objective(self, target: str = "rank") -> Outcome:
        numbers = self._numbers
        return super().objective(target) if target == "raw" else numbers.objective()

    def unexplained_by(self, basis: Floats) -> Floats:
        return self._numbers.unexplained_by(basis)

    @property
    def unordered(self) -> Classes:
        return Classes(self.values, *self.context, classes=self.classes)

    @property
    def _numbers(self) -> Numbers:
        return Numbers(self.ranks[self.values], *self.context)
