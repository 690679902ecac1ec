import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Codes, Floats
from fkrfe._ensemble import Target
from fkrfe._ranks import Ranked
from fkrfe._trees import Trees

def draw_donors(seed: int, first_tree: int, bags: Codes) -> Codes: ...
def permute(
    ranked: Ranked, grown: Trees, target: Target, donors: Codes
) -> tuple[Codes, Floats]: ...
def find_leaves(ranked: Ranked, grown: Trees) -> Codes: ...
def add_votes(
    grown: Trees,
    leaves: Codes,
    n_classes: int,
    totals: Floats,
    n_votes: NDArray[np.int64],
) -> None: ...
def add_rises(rises: Floats, leaves: Codes, totals: Floats) -> int: ...
