from typing import Any

from numpy.typing import NDArray

from fkrfe._data import Floats, Indices
from fkrfe._screening.steps import Steps

CONSTANT: float

def score_dense(values: NDArray[Any], steps: Steps, level: int) -> Floats: ...
def score_sparse(matrix: Any, steps: Steps, level: int) -> Floats: ...
def mean_distances(values: NDArray[Any], steps: Steps, level: int) -> Floats: ...
def shuffled_variations(
    codes: Indices, steps: Steps, margin: float, enough: int, most: int
) -> tuple[float, Floats]: ...
