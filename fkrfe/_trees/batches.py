"""Share a forest among threads, a batch of trees at a time."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import TypeVar

from fkrfe._threads import Threads, ranges
from fkrfe._trees.ranks import Ranked

Result = TypeVar("Result")
Poll = Callable[[], None]  # Kernels call it now and then, and stop if it raises.

# A batch holds at most this many rows times trees, and searches at most about this
# many rows times candidates at each depth. That is a few megabytes and milliseconds.
BATCH_ROWS = 2**16
BATCH_SEARCH = 2**20


def cut_batches(
    n_trees: int, ranked: Ranked, threads: Threads, n_candidates: int = 1
) -> list[slice]:
    """Cut a forest into batches, as many for each thread. No result depends on them."""
    n, d = ranked.ranks.shape
    size = min(BATCH_ROWS // (n + d), BATCH_SEARCH // (n * n_candidates))
    n_rounds = math.ceil(n_trees / (max(size, 1) * threads.count))
    return ranges(n_trees, math.ceil(n_trees / (n_rounds * threads.count)))


def map_batches(
    work: Callable[[slice, Poll], Result], batches: list[slice], threads: Threads
) -> Iterator[Result]:
    """Yield the result of each batch in order, and stop them all at Ctrl-C."""
    abandoned = False

    def poll() -> None:
        # In the main thread, running any Python code also delivers Ctrl-C.
        if abandoned:
            raise CancelledError

    try:
        yield from threads.map(lambda batch: work(batch, poll), batches)
    finally:
        abandoned = True
