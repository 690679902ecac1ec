"""What a selection is asked to do, and all that its stages share.

The stages count, screen, drop and select *groups* of columns, by their numbers in
`Groups`. Without `feature_groups` a group is one column, numbered by its position.
These are not the groups of rows that `fit` takes, which stay inside the `Design`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count
from math import inf
from typing import Any

import numpy as np
from scipy.special import chdtrc

from fkrfe._columns import Columns
from fkrfe._columns.groups import Groups, places_in
from fkrfe._data import Floats, Indices, Table, largest_first
from fkrfe._learners.effects import Prior
from fkrfe._learners.features import Features
from fkrfe._learners.forest import Learner
from fkrfe._learners.least_squares import Rows, design_effect, effective_rows
from fkrfe._learners.process import Process
from fkrfe._outcomes import Response, Target
from fkrfe._outcomes.slices import NSlices
from fkrfe._parameters import is_int
from fkrfe._progress import Progress
from fkrfe._screening.groups import GroupNull, screen_groups
from fkrfe._screening.p_values import step_up
from fkrfe._screening.screen import Screen, highest, paper_size, screen
from fkrfe._screening.trends import Trends
from fkrfe._threads import Threads
from fkrfe._tuning import Tuning

BY_LOSS = ("min", "1se")  # the size rules that go by the forests' loss


@dataclass(frozen=True)
class Config:
    """The parameters of `FKRFE`, once they are checked. None stands for "auto"."""

    rule: int | str  # n_features_to_select
    screen_size: int | str
    n_slices: NSlices
    n_estimators: int | None
    step: int | float | None
    target: str
    n_rescreens: int | None
    keep: Any  # names or positions
    feature_groups: Any
    class_weight: Any
    estimator: Any
    learner: str
    interactions: bool | None
    n_jobs: int | None
    tuning: Tuning

    @property
    def size(self) -> int:
        """The number of groups that is asked for, or 0."""
        return 0 if isinstance(self.rule, str) else self.rule

    @property
    def forests_alone(self) -> bool:
        """Whether forests judge and predict without the reference model."""
        is_asked = self.learner == "forest" or self.estimator is not None
        return is_asked or self.rule in BY_LOSS

    @property
    def is_published(self) -> bool:
        """Whether screens go by the published score, and no order of classes is used.

        That is so where forests judge alone, with a given `screen_size` and
        `n_rescreens`.
        """
        is_spelled_out = self.screen_size != "auto" and self.n_rescreens is not None
        return self.forests_alone and is_spelled_out

    @property
    def has_adaptive_forests(self) -> bool:
        return self.estimator is None and self.n_estimators is None

    @property
    def scans_pairs(self) -> bool:
        return (
            not self.forests_alone if self.interactions is None else self.interactions
        )

    @property
    def visited_size(self) -> int:
        """The requested size, if an elimination must stop there once, or else 0."""
        is_one = is_int(self.step) and self.step == 1
        return 0 if self.step is None or is_one else self.size

    @property
    def ample_size(self) -> float:
        """The size of a set beyond which no weaker effect could be selected.

        That is far above the requested size, and holds only under "auto" rescreens.
        """
        if not self.size or self.n_rescreens is not None:
            return inf
        least, factor = self.tuning.ample_effects
        return max(least, factor * self.size)

    def further_rounds(self) -> Iterable[int]:
        """Count the screens of residuals. Under "auto", their stage stops them."""
        return count() if self.n_rescreens is None else range(self.n_rescreens)

    def screen_width(self, n_rows: int) -> int:
        """Return the number of columns that the first screen passes.

        With few rows a true column can rank far down, so "auto" is wider than the
        paper's screen. With many it cannot, and the width is mostly a cost.
        """
        width = paper = paper_size(n_rows)
        if self.screen_size == "auto":
            widened, most = self.tuning.screen_limits
            width = min(self.tuning.screen_factor * paper, max(paper, widened), most)
        elif not isinstance(self.screen_size, str):
            width = self.screen_size
        return max(width, self.size)


@dataclass(frozen=True, eq=False)
class Setup:
    """A configuration with its data, before anything is computed."""

    config: Config
    columns: Columns
    groups: Groups
    group_null: GroupNull | None  # None where the columns' own priorities serve
    response: Response  # y as it was given
    objective: Target  # the form of y that the learners fit, such as its ranks
    keep: Indices  # groups that are in every set
    forest: Learner
    seed: int  # for the draws that must not depend on earlier ones
    rng: np.random.Generator  # for ties in the screens and the eliminations
    threads: Threads
    progress: Progress

    @property
    def tuning(self) -> Tuning:
        return self.config.tuning

    @property
    def kept_columns(self) -> Indices:
        return self.groups.union(self.keep)

    @property
    def width(self) -> int:
        return self.config.screen_width(self.columns.n_rows)

    def screen(
        self, response: Response, size: int, first: Screen | None = None, depth: int = 0
    ) -> Screen:
        """Score all the groups against a response, and keep the `leading` ones.

        They go by *priority*, which is the score made comparable between columns.
        `first` is the first screen, if this is a later one. See `screen` for `depth`.
        """
        how = response, self.config.n_slices, size, self.rng, self.threads
        if self.group_null is None:
            calibrated = not self.config.is_published
            return screen(self.columns, *how, calibrated, first, depth)
        # With `feature_groups`, the priorities of a group's members are combined.
        ranker = self.group_null.against(
            self.columns, response, self.config.n_slices, self.threads
        )
        found = screen_groups(self.columns, ranker, *how)
        least = self.config.size if first is None else 0
        count = max(len(self.leading(found.best, size)), least)
        n_varying = min(found.n_varying, count)
        return replace(found, best=found.best[:count], n_varying=n_varying)

    def leading(self, order: Indices, width: int) -> Indices:
        """Take as many of the first groups as suit a forest of `width` columns.

        A `screen_size` that the user has chosen counts groups, whatever their sizes.
        """
        weight = self.tuning.group_weights[self.config.forests_alone]
        is_auto = self.config.screen_size == "auto"
        return self.groups.leading(order, width, most_each=weight if is_auto else 1)

    def highest(self, priorities: Floats, width: int) -> Indices:
        """Find the groups of highest priority that have about `width` columns."""
        best = highest(priorities, width, self.seed)
        if not self.groups.are_given:
            return best
        best = largest_first(best, priorities)
        most_each = max(int(self.tuning.group_share * width), 1)
        return self.groups.leading(best, width, most_each)


@dataclass(frozen=True, eq=False)
class Problem(Setup):
    """A setup after its first screen, from which every stage starts."""

    first_screen: Screen
    screened: Indices  # the groups that passed it, the best first
    table: Table  # the values of their union
    significant: Indices  # those that are significant alone, and so likelier a priori
    scales: list[Target]  # the forms that y may take. One of them is the objective.
    trend: str  # what a column's trend is linear in: its normal "scores", or "values"
    prior: Prior
    rows: Rows  # all of them
    targets: Floats  # the objective, (n, k), as `rows` centres it

    def screen_again(self, response: Response, size: int, depth: int = 0) -> Screen:
        """Screen more quickly, with priorities only for the best `size` or `depth`."""
        return self.screen(response, size, self.first_screen, depth)


def screen_first(setup: Setup) -> Problem:
    """Run the fused Kolmogorov filter, and settle the scale of y and the prior."""
    setup.progress.begin("screen", setup.columns.n_columns)
    first = setup.screen(setup.response, setup.width)
    screened = first.best[: max(first.n_varying, setup.config.size)]
    table = setup.columns.take(setup.groups.union(screened))

    scales = _scales(setup)
    trend = _best_trend(setup, table, scales)
    setup = replace(setup, objective=scales[trend])
    design = setup.objective.design
    rows = Rows(design, np.arange(design.n_rows))

    # Weights, repeated subjects and covariates leave fewer independent rows. Only for
    # subjects does that depend on the columns, through their normal scores.
    features = table.values.T if design.groups is None else Features(table).scores
    n_independent = effective_rows(features, setup.objective)
    n_independent *= 1 - design.covariate_basis.shape[1] / design.n_rows

    # The prior favours the groups that are significant alone. If those fill much of the
    # screen, there may be any number of them beyond it, and none is favoured.
    inflation = design_effect(features, setup.objective)
    significant = _significant(
        setup, screened, _p_values(setup.response, table, inflation)
    )
    are_few = len(significant) <= setup.tuning.most_favoured * len(screened)
    favoured = significant if are_few else screened[:0]
    return Problem(
        **vars(setup),
        first_screen=first,
        screened=screened,
        table=table,
        significant=significant,
        scales=list(scales.values()),
        trend=trend,
        prior=Prior(
            setup.groups, max(n_independent, 1), setup.keep, setup.tuning, favoured
        ),
        rows=rows,
        targets=rows.targets(setup.objective.deviations),
    )


def _scales(setup: Setup) -> dict[str, Target]:
    """Return the forms that y may take, each under the view of X that goes with it.

    The views are "scores", which are normal scores, and "values".
    Ranks tame heavy tails, but they bend a linear signal, and that error of form hides
    weak effects. So the reference model may also take y as it was measured.
    """
    config, scales = setup.config, {"scores": setup.objective}
    if config.target == "auto" and not config.forests_alone:
        measured = setup.response.as_measured
        if measured is not None:
            scales["values"] = measured
    return scales


def _best_trend(setup: Setup, table: Table, scales: dict[str, Target]) -> str:
    """Find the scale that a ridge regression on the screened columns predicts best."""
    if len(scales) == 1:
        return "scores"
    rows = Rows.sample(setup.objective.design, setup.tuning.background_rows, setup.seed)
    features = Features(Table(table.values[rows.indices], table.n_levels))

    def error(view: str) -> float:
        process = Process.of_features(rows, getattr(features, view))
        return process.left_out_error(rows.targets(scales[view].deviations))

    return min(scales, key=error)


def _p_values(response: Response, table: Table, inflation: float) -> Floats:
    """Test each column for a trend or a bend, by a chi-square over its `inflation`."""
    tests = Trends.prepare(response)
    chi_squares = table.map_blocks(tests.priorities) / inflation
    return chdtrc(tests.residuals.shape[2], chi_squares.clip(0))


def _significant(setup: Setup, screened: Indices, by_column: Floats) -> Indices:
    """Find the groups whose best member is significantly associated with y.

    The p-values are adjusted by Bonferroni's rule within a group, and by Benjamini and
    Hochberg's across the groups.
    """
    groups = setup.groups
    members, places = groups.members(screened)
    by_member = by_column[places_in(groups.union(screened), members)]
    p_values = np.ones(len(screened))
    np.minimum.at(p_values, places, by_member * groups.sizes(screened)[places])
    return screened[step_up(p_values, groups.count) < setup.tuning.significance]
