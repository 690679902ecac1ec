"""The one place that shares work among threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cached_property
from threading import Lock
from typing import Self, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from fkrfe._parameters import check_n_jobs

Task = TypeVar("Task")
Result = TypeVar("Result")


class Threads:
    """A pool that lives for one public call, so that none is alive at a fork.

    Python sees Ctrl-C only between two calls of a kernel, so callers cut their
    work into tasks of a fraction of a second.
    """

    def __init__(
        self, n_jobs: int | None = 1, on_result: Callable[[], None] = lambda: None
    ) -> None:
        check_n_jobs(n_jobs)
        self._on_result = on_result
        count = 1 if n_jobs is None else int(n_jobs)
        self.count = count if count > 0 else max(cpu_count() + 1 + count, 1)
        self._pool = ThreadPoolExecutor(self.count) if self.count > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def map(
        self, work: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Yield `work(task)` in the order of the tasks, running only a few ahead."""
        for result in self._map(work, tasks):
            self._on_result()
            yield result

    def _map(
        self, work: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        if self._pool is None:
            yield from map(work, tasks)
            return
        running: deque[Future[Result]] = deque()
        for task in tasks:
            running.append(self._pool.submit(copy_context().run, work, task))
            if len(running) > 4 * self.count:
                yield _result(running.popleft())
        while running:
            yield _result(running.popleft())


def _result(future: Future[Result]) -> Result:
    # On Windows, Ctrl-C cannot interrupt a wait that has no timeout.
    while not future.done():
        wait([future], timeout=0.2)
    return future.result()


class _OneBlasThread:
    """Holds BLAS to one thread, since its rounding depends on their number.

    The limit is the whole process's, so it lasts until the last fit has left.
    """

    def __init__(self) -> None:
        self._lock, self._n_inside = Lock(), 0

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_inside:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._n_inside += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if not self._n_inside:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def ranges(total: int, size: int) -> list[slice]:
    """Cut 0..total into consecutive slices of at most `size`."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
