"""A selector within a scikit-learn pipeline, and the columns that reach it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from fkrfe._columns.reading import open_columns
from fkrfe._data import Floats, Indices
from fkrfe._filter import KolmogorovFilter
from fkrfe._selector import FKRFE

SELECTORS = FKRFE, KolmogorovFilter


def find_selector(given: Any) -> tuple[Any, "Steps | None"]:
    """Return the selector, and any other steps of the pipeline that holds it."""
    if isinstance(given, SELECTORS):
        return given, None
    if not isinstance(given, Pipeline):
        raise TypeError(
            "selector must be an FKRFE or a KolmogorovFilter, such as FKRFE(), or a "
            f"Pipeline that holds one; got {given!r:.80}. For other models, see "
            "scikit-learn's cross_validate."
        )
    if type(given) is not Pipeline and any(
        hasattr(step, "fit_resample") for _, step in given.steps
    ):
        raise TypeError(
            "assess cannot follow rows through a step that resamples them. Leave it "
            "out, and pass class_weight='balanced' to FKRFE."
        )
    places = [i for i, (_, s) in enumerate(given.steps) if isinstance(s, SELECTORS)]
    if not places:
        raise TypeError(
            "The Pipeline must hold an FKRFE or a KolmogorovFilter as one of its own "
            f"steps, but these are {[name for name, _ in given.steps]}."
        )
    return given.steps[places[-1]][1], Steps(clone(given), places[-1])


class Prepared(NamedTuple):
    """The steps before a selector, fitted."""

    steps: list[Any]
    names: list[str]  # of the columns that they give

    def transform(self, X: Any) -> Any:
        for step in self.steps:
            X = step.transform(X)
        return X


@dataclass(frozen=True)
class Steps:
    """An unfitted pipeline, whose last selector is at `place`."""

    pipeline: Pipeline
    place: int

    @property
    def can_predict(self) -> bool:
        """Whether a model follows the selector."""
        after = self._used(self.pipeline.steps[self.place + 1 :])
        return bool(after) and hasattr(after[-1], "predict")

    def fit_before(
        self, X: Any, y: Any, weights: Floats, names: list[str]
    ) -> tuple[Prepared, Any]:
        """Fit the earlier steps on these rows, and return them transformed too."""
        steps = [*map(clone, self._used(self.pipeline.steps[: self.place]))]
        for step in steps:
            X = step.fit_transform(X, y, **_weighing(step, weights))
            names = _names_out(step, names, open_columns(X).n_columns)
        return Prepared(steps, names), X

    def fit_after(self, selector: Any, X: Any, y: Any, weights: Floats) -> list[Any]:
        """Fit the later steps on what a fitted selector keeps of these rows."""
        steps = [*map(clone, self._used(self.pipeline.steps[self.place + 1 :]))]
        X = selector.transform(X) if steps else X
        for step in steps[:-1]:
            X = step.fit_transform(X, y, **_weighing(step, weights))
        for step in steps[-1:]:
            step.fit(X, y, **_weighing(step, weights))
        return steps

    def holding(self, fitted: list[Any]) -> Pipeline:
        """Return a copy of the pipeline with these steps in place of its own."""
        whole, steps = clone(self.pipeline), iter(fitted)
        whole.steps = [
            (name, next(steps) if _is_used(step) else step)
            for name, step in whole.steps
        ]
        return whole

    @staticmethod
    def _used(steps: list[tuple[str, Any]]) -> list[Any]:
        return [step for _, step in steps if _is_used(step)]


def _is_used(step: Any) -> bool:
    return step is not None and not isinstance(step, str)


def _weighing(step: Any, weights: Floats) -> dict[str, Floats]:
    is_weighed = np.ptp(weights) > 0 and has_fit_parameter(step, "sample_weight")
    return {"sample_weight": weights} if is_weighed else {}


def _names_out(step: Any, names: list[str], width: int) -> list[str]:
    """Follow the names through a step. One that tells none may only keep the width."""
    known = getattr(step, "feature_names_in_", None)
    try:
        found = step.get_feature_names_out(names if known is None else None)
    except (AttributeError, ValueError):
        return names if width == len(names) else [f"made{j}" for j in range(width)]
    given = [*(names if known is None else known)]
    if given == [*found]:
        return names
    own = dict(zip(given, names, strict=True))
    # A ColumnTransformer puts the name of its part before each.
    return [own.get(name, own.get(name.partition("__")[2], name)) for name in found]


@dataclass(frozen=True)
class Layout:
    """The columns that an assessment reports on.

    They are those of X or, if earlier steps make new ones, the selector's own.
    """

    names: Sequence[Any]
    places: Indices  # of the selector's columns among them

    @classmethod
    def of(cls, own: list[str], seen: list[str]) -> Self:
        if {*seen} <= {*own} and len({*seen}) == len(seen):
            return cls(own, _places(seen, own))
        return cls(seen, np.arange(len(seen)))

    def find(self, names: list[str]) -> Indices:
        """Place some columns of another fit. Any that only it has are left out."""
        return np.unique(_places(names, self.names))

    def spread(self, values: NDArray[Any], blank: Any) -> NDArray[Any]:
        """Lay out a value for each of the selector's columns."""
        full = np.full(len(self.names), blank, values.dtype)
        full[self.places] = values
        return full


def _places(names: list[str], among: Sequence[str]) -> Indices:
    places = {name: j for j, name in enumerate(among)}
    return np.array([places[name] for name in names if name in places], np.intp)
