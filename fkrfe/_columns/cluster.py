"""Compute Dask's collections, without waiting for ever on a cluster that is too small.

A worker of `distributed` pauses when its memory is nearly full. If it has nothing that
it could spill to disk, it never resumes, and Dask waits for it without a word.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from threading import Event, Thread
from typing import Any

PATIENCE = 30.0  # seconds for which a cluster may stand still with a paused worker
_N_LOOKS = 10  # at the cluster, in that time

# Dask begins to spill at this share of a worker's memory.
_TARGET_SHARE = 0.6
# A worker holds about this many chunks at once: read, decoded, joined and being sent.
_CHUNKS_HELD = 4
# A result may take this share of a thread's memory. With a ninth, workers that added up
# such results paused and spilled, and took twice as long.
_RESULT_SHARE = 1 / 16


def compute(collections: Sequence[Any], chunk_bytes: int) -> Sequence[Any]:
    """Return the results of some collections, on the current scheduler."""
    if (client := _current_client()) is None:
        return sys.modules["dask"].compute(*collections)
    futures = client.compute(list(collections))
    with _watching(client, futures, chunk_bytes):
        return client.gather(futures)


def room_for_result(default: float) -> float:
    """Return the bytes that a task's result may take, if the workers have a limit."""
    workers = [] if (client := _current_client()) is None else _workers(client)
    limited = (own for own in workers if own["memory_limit"])
    shares = (_RESULT_SHARE * own["memory_limit"] / own["nthreads"] for own in limited)
    return min(shares, default=default)


def can_stream() -> bool:
    """Tell whether the current scheduler lets `stream` hold only a few chunks."""
    dask = sys.modules["dask"]
    in_this_process = None, dask.threaded.get, dask.local.get_sync
    return dask.base.get_scheduler() in in_this_process or _current_client() is not None


def stream(
    chunks: Sequence[Any], receive: Callable[[int, Any], None], chunk_bytes: int
) -> None:
    """Call `receive(position, value)` in this process for each delayed chunk.

    The chunks are computed in one graph, so that what they share, such as the means of
    the columns, is computed once. They come in any order, and are then forgotten.
    An error in `receive` ends the computation.
    """
    dask = sys.modules["dask"]
    if not can_stream():
        for position, value in enumerate(dask.compute(*chunks)):
            receive(position, value)
        return
    if (client := _current_client()) is None:
        task = dask.delayed(receive, pure=False)
        dask.compute(*(task(position, chunk) for position, chunk in enumerate(chunks)))
        return
    futures = client.compute(list(chunks))
    positions = {future.key: position for position, future in enumerate(futures)}
    with _watching(client, futures, chunk_bytes):
        for future in sys.modules["distributed"].as_completed(futures):
            receive(positions[future.key], future.result())
            future.release()


def _current_client() -> Any:
    """Return the client that is Dask's scheduler, or None.

    Within a task it is None too, since only Dask's own call frees the task's thread.
    """
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    client = getattr(sys.modules["dask"].base.get_scheduler(), "__self__", None)
    try:
        distributed.get_worker()
    except ValueError:
        return client if isinstance(client, distributed.Client) else None
    return None


@contextmanager
def _watching(client: Any, futures: list[Any], chunk_bytes: int) -> Iterator[None]:
    """Cancel the futures and raise MemoryError if the cluster stands still."""
    is_over = Event()
    stuck: list[dict[str, Any]] = []  # the worker for which the futures were cancelled

    def watch() -> None:
        n_stalled = 0
        while not is_over.wait(PATIENCE / _N_LOOKS):
            waiting = [own for own in futures if own.status in ("pending", "lost")]
            worker = _stalled_worker(client) if waiting else None
            n_stalled = 0 if worker is None else n_stalled + 1
            if worker is not None and n_stalled == _N_LOOKS:
                stuck.append(worker)
                client.cancel(waiting)
                return

    watcher = Thread(target=watch, name="fkrfe watches Dask", daemon=True)
    watcher.start()
    try:
        yield
    except CancelledError:
        if not stuck:
            raise
        raise MemoryError(_explain(stuck[0], chunk_bytes)) from None
    except sys.modules["distributed"].KilledWorker as error:
        error.add_note(
            "If the workers ran out of memory: a chunk of X takes up to "
            f"{chunk_bytes / 1e6:,.0f} MB, and each thread needs room for "
            f"{_CHUNKS_HELD} chunks."
        )
        raise
    finally:
        is_over.set()
        watcher.join()
        for future in futures:  # A traceback would keep their tasks alive.
            future.release()


def _workers(client: Any) -> list[dict[str, Any]]:
    try:
        return [*client.scheduler_info(n_workers=-1)["workers"].values()]
    except TypeError:  # Earlier releases list all the workers unasked.
        return [*client.scheduler_info()["workers"].values()]


def _stalled_worker(client: Any) -> dict[str, Any] | None:
    """Describe a worker that is paused, if there is one and no task is running."""
    workers = _workers(client)
    if any(own["metrics"].get("task_counts", {}).get("executing") for own in workers):
        return None
    return next((own for own in workers if own["status"] == "paused"), None)


def _explain(worker: dict[str, Any], chunk_bytes: int) -> str:
    held, limit = worker["metrics"]["memory"], worker["memory_limit"]
    needed = (held + _CHUNKS_HELD * worker["nthreads"] * chunk_bytes) / _TARGET_SHARE
    return (
        f"A Dask worker has paused for lack of memory, and nothing has run for "
        f"{PATIENCE:.0f} seconds. It holds {held / 1e6:,.0f} MB of its "
        f"{limit / 1e6:,.0f} MB, and a chunk of X takes up to {chunk_bytes / 1e6:,.0f} "
        f"MB. Give each worker about {needed / 1e6:,.0f} MB, or store X in smaller "
        "chunks."
    )
