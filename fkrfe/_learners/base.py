"""What selection needs of a learner."""

from collections.abc import Callable
from typing import Protocol

from fkrfe._data import Floats, Indices, Table
from fkrfe._outcomes import Outcome


class LeftOut(Protocol):
    """What a fit says of the rows that it did not see."""

    @property
    def prediction(self) -> Floats: ...
    @property
    def importance(self) -> Floats: ...


# Fits the columns at some positions of one table.
Fit = Callable[[Indices, Outcome], LeftOut]


class Learner(Protocol):
    def on(self, table: Table, decisive: bool = False) -> Fit:
        """Prepare to fit parts of a table. A `decisive` round picks the set."""
