"""A y of times, some of which are censored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Codes, Floats, Indices
from fkrfe._outcomes.base import Outcome
from fkrfe._outcomes.classes import Classes
from fkrfe._outcomes.links import cox_hazards
from fkrfe._outcomes.numbers import Numbers, Residuals
from fkrfe._outcomes.single import Single
from fkrfe._outcomes.slices import NSlices


@dataclass(frozen=True)
class Survival(Outcome):
    """`values` are (n, 2): 1 for an event or 0, and the time. Predictions are risks.

    Learners fit martingale residuals: a row's events, less those expected by its time.
    Their mean, unlike their distribution, does not depend on the censoring.
    """

    task = "survival"
    has_spread = False

    @property
    def events(self) -> Floats:
        return self.values[:, 0]

    @property
    def times(self) -> Floats:
        return self.values[:, 1]

    @property
    def labels(self) -> NDArray[Any]:
        labels = np.empty(len(self.values), [("event", bool), ("time", float)])
        labels["event"], labels["time"] = self.values.T
        return labels

    @cached_property
    def targets(self) -> Floats:
        return self._martingales(np.empty((len(self.values), 0)))[:, None]

    @property
    def strata(self) -> Codes:
        return (1 - self.events).astype(np.int32)

    @cached_property
    def parts(self) -> list[Single]:
        events = Classes(self.strata, *self.context, classes=np.array([True, False]))
        return [Numbers(self.times, *self.context), events]

    @property
    def for_models(self) -> list[Single]:
        return [Numbers(self.targets[:, 0], self.weights, self.groups)]

    @property
    def for_panel(self) -> Outcome:
        return self.objective()

    @property
    def is_sliced(self) -> bool:
        return False

    def slices(self, n_slices: NSlices) -> Codes:
        return (self.targets.T > 0).astype(np.int32)

    def objective(self, target: str = "rank") -> Outcome:
        return Residuals(
            self._martingales(self.covariate_basis), *self.context
        ).objective()

    def unexplained_by(self, basis: Floats) -> Floats:
        return self._martingales(basis)[:, None] / np.sqrt(self.variance)

    def row_losses(self, prediction: Floats) -> Floats:
        return (prediction - self.targets[:, 0]) ** 2

    def as_prediction(self, deviations: Floats) -> Floats:
        return deviations[:, 0]

    def varies(self, rows: Indices) -> bool:
        """Tell whether some row is known to have outlived another."""
        places = _places(self.events[rows], self.times[rows])
        return bool(np.any(places[self.events[rows] > 0] < places.max()))

    def concordance(self, risks: Floats) -> float:
        """Return Harrell's share of ordered pairs in which the sooner has more risk.

        Equal risks count a half.
        """
        return float(self.concordances(risks, self.row_weights[None])[0])

    def concordances(self, risks: Floats, weights: Floats) -> Floats:
        """Do so for each row of (b, n) weights.

        Each pair is met once, at the highest bit in which its rows' places differ.
        """
        places = _places(self.events, self.times)
        ranks = np.unique(risks).searchsorted(risks)
        n, (right, total) = len(risks), np.zeros((2, len(weights)))
        for bit in range(int(places.max()).bit_length()):
            starts, is_later = (places >> bit + 1) * n, places >> bit & 1 == 1
            keys, is_sooner = starts + ranks, ~is_later & (self.events > 0)
            order = np.argsort(keys[is_later])
            later = keys[is_later][order]
            below = np.pad(
                np.cumsum(weights[:, is_later][:, order], 1), [(0, 0), (1, 0)]
            )
            first, lower, upto, last = (
                (
                    weights[:, is_sooner]
                    * below[:, later.searchsorted(bounds[is_sooner])]
                ).sum(1)
                for bounds in (starts, keys, keys + 1, starts + n)
            )
            right, total = right + (lower + upto) / 2 - first, total + last - first
        return right / total

    def _martingales(self, basis: Floats) -> Floats:
        return self.events - cox_hazards(
            basis, self.events, self.times, self.row_weights
        )


def _places(events: Floats, times: Floats) -> Indices:
    """Rank the rows by time. One that is censored outlives an event at its time."""
    keys = 2 * np.unique(times).searchsorted(times) + (events == 0)
    return np.unique(keys).searchsorted(keys)
