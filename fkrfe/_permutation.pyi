from fkrfe._data import Codes, Floats, TreeTarget
from fkrfe._trees.ensemble import Poll
from fkrfe._trees.ranks import Ranked
from fkrfe._trees.trees import Trees

def draw_donors(seed: int, first_tree: int, bags: Codes) -> Codes: ...
def first_unsound(grown: Trees, n_columns: int, n_classes: int) -> int | None: ...
def checked_leaves(ranked: Ranked, grown: Trees, n_classes: int) -> Codes: ...
def permute(
    ranked: Ranked,
    grown: Trees,
    target: TreeTarget,
    donors: Codes,
    level: int,
    poll: Poll,
) -> tuple[Codes, Floats]: ...
def find_leaves(ranked: Ranked, grown: Trees, level: int, poll: Poll) -> Codes: ...
def add_votes(
    grown: Trees,
    leaves: Codes,
    n_classes: int,
    totals: Floats,
    votes: Floats,
) -> None: ...
def add_rises(rises: Floats, leaves: Codes, totals: Floats) -> int: ...
