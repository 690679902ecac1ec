"""Fit a selector again and again, on some of the rows or on a shuffled y."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils import _safe_indexing
from sklearn.utils.parallel import Parallel, delayed

from fkrfe._assessment.pipelines import (
    Metadata,
    Preprocessing,
    Steps,
    copy_rows,
    declines,
)
from fkrfe._columns import is_stored
from fkrfe._columns.groups import Groups
from fkrfe._columns.reading import open_columns, take_rows
from fkrfe._data import Floats, Indices
from fkrfe._outcomes import Response
from fkrfe._progress import muted
from fkrfe._selection.problem import Problem
from fkrfe._selector import FKRFE
from fkrfe._threads import SharedContext
from fkrfe._validation.vectors import Vector

Task = TypeVar("Task")
Result = TypeVar("Result")

_filters_restored = SharedContext(warnings.catch_warnings)  # even if two calls overlap

_TASKS_PER_WORKER = 4  # in one batch; more would idle less, but stop early later


@dataclass(frozen=True)
class Study:
    """All that a refit needs, but for X.

    Rows of weight zero are left out of everything but `covariates`. The `rows` that the
    methods take, and those of folds and halves, are positions among the others.
    """

    selector: Any  # unfitted, with its task and its seed fixed
    y: NDArray[Any]  # as `fit` takes it
    response: Response  # the same y, with the weights, groups and covariates
    rows: Indices  # where the rows of y lie in X
    n_input_rows: int
    covariates: Any = None  # values for all the rows of X, or names of its columns
    order: list[Any] | None = None  # of the classes, if they have one
    y_frame: Any = None  # the same y again, if it was given as a series or a frame
    # Only for a pipeline:
    steps: Steps | None = None
    names: list[str] = field(default_factory=list)  # of the columns of X
    metadata: Metadata = field(default_factory=dict)  # weights and groups, as given

    @property
    def has_covariate_values(self) -> bool:
        """Whether the covariates are values beside X, rather than names or absent."""
        return len(getattr(self.covariates, "shape", ())) == 2

    @property
    def ends_in_model(self) -> bool:
        """Whether a later step of a pipeline makes the predictions."""
        return self.steps is not None and self.steps.ends_in_model

    @property
    def model_lacks_covariates(self) -> bool:
        """Whether there are covariates that cannot reach the model that predicts."""
        return self.ends_in_model and self.has_covariate_values

    @property
    def baseline_has_covariates(self) -> bool:
        """Whether the baseline is a model of the covariates, or else a constant."""
        is_adjusted = self.response.design.covariate_basis.size > 0
        return is_adjusted and not self.model_lacks_covariates

    def with_params(self, **params: Any) -> Self:
        return replace(self, selector=copy(self.selector).set_params(**params))

    def shuffled(self, rows: Indices, moves_weights: bool = True) -> Self:
        """Take y from other rows. X, the groups and the covariates stay."""
        response, metadata = self.response.take(rows), self.metadata
        if not moves_weights:
            response = replace(response, design=self.response.design)
        elif "sample_weight" in metadata:
            metadata = metadata | {"sample_weight": metadata["sample_weight"][rows]}
        frame = None if self.y_frame is None else self.y_as_given(rows)
        if hasattr(frame, "index"):  # A step that aligns y with X would undo a shuffle.
            frame = frame.set_axis(self.y_frame.index)  # type: ignore[union-attr]
        return replace(
            self, y=self.y[rows], response=response, y_frame=frame, metadata=metadata
        )

    def y_as_given(self, rows: Indices) -> Any:
        """Return some rows of y for the user's steps and scorers, in its container."""
        if self.y_frame is None:
            return self.y[rows]
        return _safe_indexing(self.y_frame, rows)

    def for_rows_of_x(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give a value to each row of X. Any will do for those without weight."""
        places = self.rows.searchsorted(np.arange(self.n_input_rows))
        return values[places.clip(0, len(values) - 1)]

    def sample(self, X: Any, rows: Indices | None = None) -> "Sample":
        """Prepare to fit the selector on some rows, or on all.

        The others get a weight of zero, which leaves them out without a copy of X.
        """
        rows = np.arange(len(self.y)) if rows is None else rows
        if self.steps is not None:
            return self._preprocessed(self.steps, X, rows)
        design, weights = self.response.design, np.zeros(self.n_input_rows)
        counts = np.bincount(rows, minlength=len(self.y))
        weights[self.rows] = counts * design.row_weights
        groups = None if design.groups is None else self.for_rows_of_x(design.groups)
        y = self.for_rows_of_x(self.y)
        return Sample(X, y, weights, groups, self.covariates, self.order)

    def _preprocessed(self, steps: Steps, X: Any, rows: Indices) -> "Sample":
        """Fit the earlier steps on a copy of the rows, as `cross_validate` would."""
        places, covariates = self.rows[rows], self.covariates
        is_all = np.array_equal(places, np.arange(self.n_input_rows))
        if steps.earlier or not is_all or is_stored(X):
            X = copy_rows(X, places)
        metadata = {name: values[rows] for name, values in self.metadata.items()}
        weights, groups = (
            None if declines(self.selector, "fit", name) else metadata.get(name)
            for name in ("sample_weight", "groups")
        )
        if self.has_covariate_values:
            covariates = take_rows(covariates, places)
        if covariates is not None:
            metadata["covariates"] = covariates
        with _refitting():
            earlier, X = steps.fit_earlier(
                X, self.y_as_given(rows), metadata, self.names
            )
        return Sample(X, self.y[rows], weights, groups, covariates, self.order, earlier)


class Sample(NamedTuple):
    """The arguments of one fit of the selector, after any earlier steps."""

    X: Any
    y: NDArray[Any]
    weights: Floats | None
    groups: Any
    covariates: Any
    order: list[Any] | None
    preprocessing: Preprocessing | None = None

    @property
    def arguments(self) -> tuple[Any, ...]:
        """X, y, sample_weight and groups."""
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
        if self.preprocessing is not None:
            is_nameless = open_columns(self.X).names is None
            selector.feature_names = self.preprocessing.names if is_nameless else None
        return selector

    def select(self, selector: Any) -> Any:
        return self.fit(self.named(selector))

    @contextmanager
    def problem(self, selector: FKRFE) -> Iterator[Problem]:
        """Begin a fit that stops short of the models and the reports."""
        begun = self.named(selector)._read_and_screen(*self.arguments, self.covariates)
        with _refitting(), begun as (_, problem):
            yield problem

    def selected(self, selector: Any) -> tuple[Groups, Indices]:
        """Return a selector's groups and those it chooses, and fit no models."""
        if not isinstance(selector, FKRFE):
            fitted = self.select(selector)
            return fitted._groups, fitted._selected_groups
        with self.problem(selector) as problem:
            return problem.groups, selector._select(problem).selected_groups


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
    with _filters_restored, warnings.catch_warnings(), muted():
        warnings.simplefilter("ignore", UserWarning)
        yield


class Workers:
    """Runs refits on joblib's active backend, with scikit-learn's configuration."""

    def __init__(self, X: Any, n_jobs: int | None) -> None:
        self.count = int(effective_n_jobs(n_jobs))
        self.on_result: Callable[[], None] = lambda: None
        self._X, self._n_jobs = X, n_jobs
        self._batch_size = _TASKS_PER_WORKER * self.count if self.count > 1 else 1
        self._needs = "sharedmem" if is_stored(X) else None  # An open file cannot move.

    def map(
        self, work: Callable[[Any, Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Yield `work(X, task)` in order. A caller that stops early wastes one batch.

        Every backend can run a batch, while only some can stream results. X is an
        argument of its own, so that joblib maps it to memory, or Dask scatters it.
        """
        remaining = iter(tasks)
        while batch := list(islice(remaining, self._batch_size)):
            if self.count == 1:
                results = [work(self._X, task) for task in batch]
            else:
                calls = [delayed(work)(self._X, task) for task in batch]
                # Threads share the filters of warnings, and restore them out of turn.
                with quiet():
                    results = Parallel(self._n_jobs, require=self._needs)(calls)
            for result in results:
                self.on_result()
                yield result
