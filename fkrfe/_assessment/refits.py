"""Fit a selector again and again, on some of the rows or on a shuffled y."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Self, TypeVar

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from fkrfe._data import Indices
from fkrfe._outcomes import Outcome
from fkrfe._validation.vectors import Vector

Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_PER_WORKER = 4  # in one batch; more would idle less, but stop early later


@dataclass(frozen=True)
class Study:
    """All that a refit needs, but for X."""

    selector: Any  # unfitted, with its task and its seed fixed
    y: NDArray[Any]  # numbers, or the labels of classes
    outcome: Outcome  # the same y, and the groups, as codes
    order: list[Any] | None = None  # of the classes, if they have one

    def with_params(self, **params: Any) -> Self:
        return replace(self, selector=clone(self.selector).set_params(**params))

    def shuffled(self, rows: Indices) -> Self:
        """Take y from other rows. X and the groups stay where they are."""
        return replace(self, y=self.y[rows], outcome=self.outcome.take(rows))

    def fit(self, X: Any, rows: Indices | None = None, model: Any = None) -> Any:
        """Fit the selector, or another model, on some rows.

        The other rows get a weight of zero, which leaves them out without a copy of X.
        """
        weights = None if rows is None else np.bincount(rows, minlength=len(self.y))
        model = clone(self.selector) if model is None else model
        y: Any = self.y
        if self.order is not None:
            y = Vector("y", y, np.zeros(len(y), bool), True, self.order)
        try:
            with quiet():
                return model.fit(X, y, weights, self.outcome.groups)
        except ValueError as error:
            error.add_note("This came from a fit that assess made on resampled data.")
            raise


@contextmanager
def quiet() -> Iterator[None]:
    """Hide the warnings about the data, which the fit on all of it gives once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


class Workers:
    """Runs refits on joblib's active backend, with scikit-learn's configuration."""

    def __init__(self, X: Any, n_jobs: int | None) -> None:
        self.count = int(effective_n_jobs(n_jobs))
        self.on_result: Callable[[], None] = lambda: None
        self._X, self._n_jobs = X, n_jobs

    def map(
        self, work: Callable[[Any, Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Yield `work(X, task)` in order. A caller that stops early wastes one batch.

        Every backend can run a batch, while only some can stream results. X is an
        argument of its own, so that joblib maps it to memory, or Dask scatters it.
        """
        size = _TASKS_PER_WORKER * self.count if self.count > 1 else 1
        remaining = iter(tasks)
        while batch := list(islice(remaining, size)):
            calls = [delayed(work)(self._X, task) for task in batch]
            # Threads share the filters of warnings, and restore them out of turn.
            with quiet() if self.count > 1 else nullcontext():
                results = Parallel(self._n_jobs)(calls)
            for result in results:
                self.on_result()
                yield result
