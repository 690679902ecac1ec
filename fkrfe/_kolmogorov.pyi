from typing import Any

from numpy.typing import NDArray

from fkrfe._data import Codes, Floats, Indices
from fkrfe._screening.contrasts import Slices
from fkrfe._screening.steps import Steps

CONSTANT: float
CHUNK_SIZE: int

def score_dense(
    values: NDArray[Any], steps: Steps, level: int
) -> tuple[Floats, Codes]: ...
def score_sparse(matrix: Any, steps: Steps, level: int) -> tuple[Floats, Codes]: ...
def contrast_dense(values: NDArray[Any], slices: Slices, level: int) -> Floats: ...
def contrast_sparse(matrix: Any, slices: Slices, level: int) -> Floats: ...
def moments_dense(
    values: NDArray[Any], vectors: Floats, n_walked: int, level: int
) -> Floats: ...
def moments_sparse(
    matrix: Any, vectors: Floats, n_walked: int, level: int
) -> Floats: ...
def mean_distances(values: NDArray[Any], steps: Steps, level: int) -> Floats: ...
def shuffled_variations(
    codes: Indices, steps: Steps, margin: float, enough: int, most: int
) -> tuple[float, Floats]: ...
