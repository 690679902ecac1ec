from fkrfe._batches import Poll
from fkrfe._data import Codes
from fkrfe._ensemble import Target
from fkrfe._ranks import Ranked
from fkrfe._trees import Trees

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
