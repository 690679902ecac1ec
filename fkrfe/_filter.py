"""The fused Kolmogorov filter, as a function and as a selector."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from fkrfe._data import Floats
from fkrfe._input import ColumnSelector, read_training
from fkrfe._parameters import RandomState, check, generator
from fkrfe._screen import paper_size, score_columns, screen
from fkrfe._slices import NSlices, check_n_slices, slice_response
from fkrfe._state import VersionedEstimator
from fkrfe._threads import Threads


def fused_kolmogorov(
    X: Any,
    y: Any,
    *,
    task: str = "auto",
    n_slices: NSlices = None,
    n_jobs: int | None = None,
) -> Floats:
    """Score each column by the fused Kolmogorov statistic."""
    check_n_slices(n_slices)
    with Threads(n_jobs) as threads:
        data = read_training(X, y, task=task)
        slices = slice_response(data.response, n_slices)
        return score_columns(data.columns, slices, None, threads)


class KolmogorovFilter(ColumnSelector, VersionedEstimator):
    """Keep the columns with the highest fused Kolmogorov statistic."""

    def __init__(
        self,
        k: int | str = "auto",
        *,
        task: str = "auto",
        n_slices: NSlices = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.k = k
        self.task = task
        self.n_slices = n_slices
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Score the columns of X against y."""
        check("k", self.k, "auto", least=1)
        check_n_slices(self.n_slices)
        rng = generator(self.random_state)
        with Threads(self.n_jobs) as threads:
            data = read_training(
                X,
                y,
                task=self.task,
                sample_weight=sample_weight,
                groups=groups,
                estimator=self,
            )
            size = paper_size(data.columns.n_rows) if self.k == "auto" else int(self.k)
            found = screen(
                data.columns, data.response, self.n_slices, size, rng, threads
            )
        self.task_ = data.task
        self.scores_ = found.scores
        self.support_ = np.zeros(len(found.scores), bool)
        self.support_[found.best] = True
        return self

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self.support_

    def _check_state(self) -> None:
        if self.support_.shape != (self.n_features_in_,):
            raise ValueError("support_ does not have one entry for each column.")
