from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

def number_words(
    labels: list[Any],
    places: dict[str, int],
    is_blank: Callable[[Any], bool],
    most: int,
    out: NDArray[np.uint8],
) -> bool: ...
