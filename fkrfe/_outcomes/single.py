"""The outcomes that one forest, and one final model, can fit."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from fkrfe._data import Codes, Floats, Indices, Target
from fkrfe._outcomes.base import Outcome


@dataclass(frozen=True)
class Single(Outcome):
    """One number or one class for each row. Any other y is fitted through these."""

    min_split: ClassVar[int]  # the fewest draws in a node that Breiman's trees split
    candidate_thirds: ClassVar[tuple[int, ...]]  # what a final forest may try at a node

    @property
    def parts(self) -> list["Single"]:
        return [self]

    @property
    def for_models(self) -> list["Single"]:
        return [replace(self, covariates=None)]

    @property
    @abstractmethod
    def for_trees(self) -> Target:
        """What the forest's kernels fit."""

    @abstractmethod
    def slice_names(self, slices: Codes) -> list[str]:
        """Name the slices of one slicing."""

    @abstractmethod
    def row_errors(self, prediction: Floats) -> Floats:
        """Return the error that a forest reports, for rows that have a prediction."""

    @abstractmethod
    def calibrate(self, scores: Floats, rows: Indices) -> tuple[Floats, Floats]:
        """Fit the parameters of `link` to left-out estimates of `deviations`."""

    @staticmethod
    @abstractmethod
    def link(
        scores: Floats, means: Floats, slopes: Floats, intercepts: Floats
    ) -> Floats:
        """Turn such estimates into calibrated ones of the targets."""
