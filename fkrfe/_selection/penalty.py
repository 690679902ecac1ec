"""The default size rule: what a column must earn to be selected.

The out-of-bag loss of a set is biased low, since the same rows chose its columns.
The best of p idle columns lowers n log(loss) by about 2 log p, so that is what a
column pays, as in the extended BIC. One that is significant on its own is no such
fluke, and pays only for the noise in a forest's loss.
"""

from dataclasses import dataclass, replace
from math import log, sqrt
from typing import Self

from fkrfe._selection.path import Step


@dataclass(frozen=True)
class Penalty:
    n_independent: float  # see `Evidence`
    n_columns: int  # of X
    n_free: int = 1  # see `Outcome`
    significant: frozenset[int] = frozenset()
    plausible: frozenset[int] = frozenset()  # significant at a laxer rate
    rebate: float = 0  # for each significant column

    def __call__(self, step: Step) -> float:
        """Return the misfit of a set plus its penalty: less is better."""
        size, n_significant = len(step.features), self.n_significant(step)
        return (
            self._misfit(step.unexplained, floor=0.02)
            + 0.25 * sqrt(self.n_independent) * size
            + 2 * log(self.n_columns) * (size - n_significant)
            - self.rebate * n_significant
        )

    def relaxed(self, best: Step) -> Self:
        """Trust the columns' own evidence more, as far as the best set leaves much.

        A forest that explains little cannot tell a weak column from a redundant one.
        And if the columns found so far barely paid, more lie just below them.
        """
        left = best.unexplained
        gain = -self._misfit(left, floor=1e-9) / len(best.features)
        is_faint = left > 0.5 and gain < 3 * log(self.n_columns)
        return replace(
            self,
            significant=self.plausible if is_faint else self.significant,
            rebate=5 * _within_0_and_1((left - 0.25) / 0.2),
        )

    def n_significant(self, step: Step) -> int:
        return len(self.significant.intersection(step.features.tolist()))

    def optimism(self, step: Step, unexplained: float, n_chosen: int) -> float:
        """Tell, from 0 to 1, how far chance explains a set's lead over other columns.

        They leave `unexplained`. Among columns that are all as good, the chosen ones
        lead by about half of log p each; true ones lead their proxies by far more.
        """
        lead = self._misfit(unexplained, 0.1) - self._misfit(step.unexplained, 0.1)
        each = lead / ((n_chosen + 2) * log(self.n_columns))
        return _within_0_and_1((1 - each) / 0.5)

    def _misfit(self, unexplained: float, floor: float) -> float:
        """The floor keeps a nearly perfect fit from making trifles look large."""
        # A column seldom serves all the k - 1 outputs over which the loss is spread.
        outputs = sqrt(self.n_free)
        return self.n_independent * outputs * log(unexplained + floor)


def _within_0_and_1(value: float) -> float:
    return min(max(value, 0), 1)
