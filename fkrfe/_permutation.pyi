from fkrfe._data import Codes, Floats
from fkrfe._growing.batches import Poll
from fkrfe._growing.ensemble import Target
from fkrfe._growing.ranks import Ranked
from fkrfe._growing.trees import Trees

def draw_donors(seed: int, first_tree: int, bags: Codes) -> Codes: ...
def first_unsound(grown: Trees, n_columns: int, n_classes: int) -> int | None: ...
def permute(
    ranked: Ranked, grown: Trees, target: Target, donors: Codes, poll: Poll
) -> tuple[Codes, Floats]: ...
def find_leaves(ranked: Ranked, grown: Trees, poll: Poll) -> Codes: ...
def add_votes(
    grown: Trees,
    leaves: Codes,
    n_classes: int,
    totals: Floats,
    votes: Floats,
) -> None: ...
def add_rises(rises: Floats, leaves: Codes, totals: Floats) -> int: ...
