from fkrfe._data import Codes, TreeTarget
from fkrfe._trees.ensemble import Poll
from fkrfe._trees.ranks import Ranked
from fkrfe._trees.trees import Trees

def draw_bags(seed: int, first_tree: int, n_draws: int, out: Codes) -> None: ...
def grow(
    ranked: Ranked,
    target: TreeTarget,
    bags: Codes,
    plan: dict[str, int],
    level: int,
    out: Trees,
    poll: Poll,
) -> None: ...
