from fkrfe._data import Codes
from fkrfe._growing.batches import Poll
from fkrfe._growing.ensemble import Target
from fkrfe._growing.ranks import Ranked
from fkrfe._growing.trees import Trees

def draw_bags(seed: int, first_tree: int, out: Codes) -> None: ...
def grow(
    ranked: Ranked,
    target: Target,
    bags: Codes,
    plan: dict[str, int],
    level: int,
    out: Trees,
    poll: Poll,
) -> None: ...
