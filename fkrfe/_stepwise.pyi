import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Floats, Indices

class Stepwise:
    def __init__(
        self,
        matrices: Floats,
        powers: tuple[float, float],
        costs: Floats,
        groups: Indices,
        size_costs: Floats,
        n_first: int,
    ) -> None: ...
    @property
    def value(self) -> float: ...
    @property
    def active(self) -> Indices: ...
    def climb(self, patience: int, most_terms: int) -> Indices: ...
    def dismantle(self) -> tuple[NDArray[np.int64], Floats]: ...
