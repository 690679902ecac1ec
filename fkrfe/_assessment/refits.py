"""Fit a selector again and again, on some of the rows or on a shuffled y."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from fkrfe._assessment.pipelines import Prepared, Steps
from fkrfe._columns import is_stored
from fkrfe._columns.reading import open_columns
from fkrfe._columns.rows import take_rows
from fkrfe._data import Floats, Indices
from fkrfe._estimators.configure import make_stages
from fkrfe._outcomes import Outcome
from fkrfe._progress import muted
from fkrfe._selection.problem import Problem
from fkrfe._selection.select import select
from fkrfe._selector import FKRFE
from fkrfe._validation.vectors import Vector

Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_PER_WORKER = 4  # in one batch; more would idle less, but stop early later


@dataclass(frozen=True)
class Study:
    """All that a refit needs, but for X."""

    selector: Any  # unfitted, with its task and its seed fixed
    y: NDArray[Any]  # as `fit` takes it, but only of the rows that have weight
    outcome: Outcome  # the same y, with the weights, groups and covariates
    rows: Indices  # where those lie in X
    n_input_rows: int
    covariates: Any = None  # values for all the rows of X, or names of its columns
    order: list[Any] | None = None  # of the classes, if they have one
    steps: Steps | None = None  # the rest of a pipeline
    names: list[str] = field(default_factory=list)  # of the columns of X, for those

    def with_params(self, **params: Any) -> Self:
        return replace(self, selector=clone(self.selector).set_params(**params))

    def shuffled(self, rows: Indices, moves_weights: bool = True) -> Self:
        """Take y from other rows. X, the groups and the covariates stay."""
        outcome = self.outcome.take(rows)
        if not moves_weights:
            outcome = replace(outcome, weights=self.outcome.weights)
        return replace(self, y=self.y[rows], outcome=outcome)

    def spread_out(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give a value to each row of X. Any will do for those without weight."""
        places = self.rows.searchsorted(np.arange(self.n_input_rows))
        return values[places.clip(0, len(values) - 1)]

    def sample(self, X: Any, rows: Indices | None = None) -> "Sample":
        """Prepare to fit on some rows.

        The others get a weight of zero, which leaves them out without a copy of X. But
        the steps of a pipeline know no such weights, and are fitted on a copy.
        """
        counts = 1 if rows is None else np.bincount(rows, minlength=len(self.y))
        weights = np.zeros(self.n_input_rows)
        weights[self.rows] = counts * self.outcome.row_weights
        y = self.spread_out(self.y)
        groups = self.outcome.groups
        covariates = self.covariates
        groups = None if groups is None else self.spread_out(groups)
        if self.steps is None:
            return Sample(X, y, weights, groups, covariates, self.order)
        used = np.flatnonzero(weights)
        X = X if len(used) == len(weights) and not is_stored(X) else take_rows(X, used)
        with _refitting():
            before, X = self.steps.fit_before(X, y[used], weights[used], self.names)
        groups = None if groups is None else groups[used]
        covariates = take_rows(covariates, used) if self.has_values else covariates
        return Sample(X, y[used], weights[used], groups, covariates, self.order, before)

    @property
    def has_values(self) -> bool:
        """Whether the covariates are values beside X."""
        return len(getattr(self.covariates, "shape", ())) == 2


class Sample(NamedTuple):
    """The arguments of one fit, after any earlier steps of a pipeline."""

    X: Any
    y: NDArray[Any]
    weights: Floats
    groups: Any
    covariates: Any
    order: list[Any] | None
    before: Prepared | None = None

    @property
    def arguments(self) -> tuple[Any, ...]:
        y: Any = self.y
        if self.order is not None:
            y = Vector("y", y, np.zeros(len(y), bool), True, self.order)
        return self.X, y, self.weights, self.groups

    def fit(self, model: Any) -> Any:
        extras = {} if self.covariates is None else {"covariates": self.covariates}
        with _refitting():
            return model.fit(*self.arguments, **extras)

    def named(self, selector: Any) -> Any:
        """Copy a selector, and give it any names that earlier steps dropped."""
        selector = clone(selector)
        if self.before is not None:
            is_nameless = open_columns(self.X).names is None
            selector.feature_names = self.before.names if is_nameless else None
        return selector

    def select(self, selector: Any) -> Any:
        return self.fit(self.named(selector))

    @contextmanager
    def problem(self, selector: FKRFE) -> Iterator[Problem]:
        """Begin a fit that stops short of the models and the reports."""
        begun = self.named(selector)._problem(*self.arguments, self.covariates)
        with _refitting(), begun as (_, problem):
            yield problem

    def selected(self, selector: Any) -> Indices:
        if not isinstance(selector, FKRFE):
            return self.select(selector).get_support(indices=True)
        with self.problem(selector) as problem:
            rule, plan = selector.n_features_to_select, problem.plan
            found = select(problem, make_stages(plan))
            return found.by(rule, len(plan.keep), problem.markers).selected


@contextmanager
def _refitting() -> Iterator[None]:
    try:
        with quiet():
            yield
    except ValueError as error:
        error.add_note("This came from a fit that assess made on resampled data.")
        raise


@contextmanager
def quiet() -> Iterator[None]:
    """Hide the log, and the warnings that the fit on all the data gives once."""
    with warnings.catch_warnings(), muted():
        warnings.simplefilter("ignore", UserWarning)
        yield


class Workers:
    """Runs refits on joblib's active backend, with scikit-learn's configuration."""

    def __init__(self, X: Any, n_jobs: int | None) -> None:
        self.count = int(effective_n_jobs(n_jobs))
        self.on_result: Callable[[], None] = lambda: None
        self._X, self._n_jobs = X, n_jobs
        self._needs = "sharedmem" if is_stored(X) else None  # An open file cannot move.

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
                results = Parallel(self._n_jobs, require=self._needs)(calls)
            for result in results:
                self.on_result()
                yield result
