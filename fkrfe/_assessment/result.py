"""What `assess` found."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._assessment import wording
from fkrfe._assessment.seen import Seen
from fkrfe._data import Floats, Indices


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """How far a selection can be trusted. `assess` makes it; print it for a summary.

    Attributes
    ----------
    selector : FKRFE, KolmogorovFilter or Pipeline
        A copy of the selector or the pipeline, fitted on all the rows.
    p_value : float
        For "y does not depend on X", given any covariates. It says nothing of any
        single column. NaN if ``n_permutations=0``.
    n_permutations : int
        The number of shuffles that were run, which is fewer after an early stop.
    scoring : str
        The name of the score.
    score, baseline_score : float
        The mean held-out score, and that of a model that ignores X, and has only any
        covariates.
    score_std : float
        The standard deviation of the score over the folds. The folds share training
        rows, so it gives no confidence interval. NaN if there is only one score.
    fold_scores, baseline_fold_scores : ndarray of shape (n_folds,)
        The scores of each fold. If some fold lacks a class, or has a constant y to
        test on, they hold one score, of the pooled predictions of all the folds.
    selection_frequency : ndarray of shape (p,)
        The share of 32 halves of the data, in complementary pairs, in which each
        column was selected.
    chance_frequency : float
        The highest frequency of any column outside `keep` when y is shuffled. The
        shuffle is the one that did best in the test. This is a yardstick, and controls
        no error rate.
    stability, chance_stability : float
        Nogueira's index of the halves' selections, for y and for that shuffle: 1 if
        they are all the same, and about 0 if they are unrelated.
    size_curve : dict of ndarray
        A table of ``n_features``, and the ``score`` of that many columns, chosen anew
        in each fold. ``lower`` and ``upper`` are a 95% bootstrap band over the held-out
        rows or groups. It leaves out how the selection and the model would change with
        other training rows, and the gain from picking the best size afterwards.
    predictions : ndarray of shape (n,) or (n, k)
        The held-out predictions in the order of the rows: numbers, risks, or the
        probability of each sorted class. They are averaged over repeats, and NaN for a
        row that was never held out.
    q_values : ndarray of shape (p,)
        The least false discovery rate at which each column can be listed. A column is
        false if it adds nothing to the mean of y, given the covariates and the other
        findings. So is a neighbour that only follows a true column, unless they
        correlate by 0.95 or more: then they are one finding, and one of them is listed.

    The last three are None in an assessment that was saved without them. If a pipeline
    makes new columns, as PCA does, then p counts those that reach its selector.

    Examples
    --------
    >>> import numpy as np
    >>> from fkrfe import KolmogorovFilter, assess
    >>> rng = np.random.default_rng(0)
    >>> X, y = rng.normal(size=(40, 100)), rng.normal(size=40)
    >>> result = assess(KolmogorovFilter(5), X, y, random_state=0)
    >>> "There is no evidence" in str(result)
    True
    """

    selector: Any
    p_value: float
    n_permutations: int
    scoring: str
    fold_scores: Floats
    baseline_fold_scores: Floats
    selection_frequency: Floats
    chance_frequency: float
    stability: float
    chance_stability: float
    size_curve: dict[str, NDArray[Any]] | None = None
    predictions: Floats | None = None
    q_values: Floats | None = None
    _layout: tuple[Sequence[str], Indices] | None = field(default=None, kw_only=True)

    @property
    def _seen(self) -> Seen:
        return Seen(self.selector, self._layout)

    @property
    def score(self) -> float:
        return float(self.fold_scores.mean())

    @property
    def baseline_score(self) -> float:
        return float(self.baseline_fold_scores.mean())

    @property
    def score_std(self) -> float:
        scores = self.fold_scores
        return float(scores.std(ddof=1)) if len(scores) > 1 else math.nan

    def to_frame(self) -> Any:
        """Return a pandas frame with a row for each column of X.

        Returns
        -------
        frame : pandas.DataFrame
            ``name``, ``selected`` (on all the rows), ``selection_frequency``,
            ``filter_score`` and ``q_value``. The most frequent come first, and the
            index is the position in X.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError(
                "to_frame needs pandas: run `pip install pandas`. The same numbers "
                "are in the attributes, such as selection_frequency."
            ) from error
        seen = self._seen
        order = seen.by_frequency(self.selection_frequency)
        table = {
            "name": seen.names(order),
            "selected": seen.selected[order],
            "selection_frequency": self.selection_frequency[order],
            "filter_score": seen.scores[order],
            "q_value": np.nan if self.q_values is None else self.q_values[order],
        }
        return pandas.DataFrame(table, index=pandas.Index(order, name="column"))

    def __repr__(self) -> str:
        parts = [
            question + "\n" + textwrap.indent(textwrap.fill(answer, 78), "  ")
            for question, answer in wording.answers(self).items()
        ]
        return "\n\n".join([*parts, textwrap.indent(repr(wording.table(self)), "  ")])

    def _repr_html_(self) -> str:
        parts = [
            f"<p><b>{question}</b><br>{escape(answer)}</p>"
            for question, answer in wording.answers(self).items()
        ]
        return f"<div>{''.join(parts)}{wording.table(self)._repr_html_()}</div>"
