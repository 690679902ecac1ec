"""What the stages have found so far. Each takes these, and returns them enlarged."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from fkrfe._data import Floats, Indices, join
from fkrfe._learners.blocks import NO_BLOCKS, BlockEffects
from fkrfe._learners.effects import Effects, Terms
from fkrfe._learners.pairs import Product
from fkrfe._outcomes import Response, Target, residual_response
from fkrfe._selection.path import Step
from fkrfe._selection.problem import Problem


class Member(NamedTuple):
    """A group of the best set."""

    group: int
    gain: float  # in the log odds, given the members before it
    importance: float  # the rise in the loss without it


def share_out(groups: Indices, gain: float, importance: Floats) -> tuple[Member, ...]:
    """Make members of groups that gain only together, with equal shares."""
    pairs = zip(groups.tolist(), importance.tolist(), strict=True)
    return tuple(Member(j, gain / len(groups), own) for j, own in pairs)


class Addition(NamedTuple):
    """The groups that a further target shows, beyond those of the best set."""

    members: tuple[Member, ...]
    fit: Floats | None  # their centred, left-out fit, if that target is the residuals


NOTHING = Addition((), None)


class Pool(NamedTuple):
    """The groups that are candidates for effects."""

    curved: Indices  # with all their terms
    straight: Indices  # with their trends alone, unless they are among the others


NO_POOL = Pool(np.empty(0, np.intp), np.empty(0, np.intp))


class NextBest(NamedTuple):
    """One term of each of some groups that have no effect, the best first."""

    terms: Terms
    gains: Floats  # in the log odds, if each alone joined the effects


class Verdict(NamedTuple):
    """What the final model needs to know of the reference model."""

    signal: str  # "none", "sparse" or "dense"
    probability: float  # that there is any signal
    error: float  # the share of the target's variance that it leaves in new rows
    clear: Indices  # the columns with effects of their own
    in_blocks: Indices = np.empty(0, np.intp)  # those that share their group's effect


@dataclass(frozen=True, eq=False)
class Findings:
    """The state that passes from stage to stage.

    `members` are the best set so far, of which `effects` are the reference model's
    part. `best` is the entry of the path that stands for that set, once it is listed.
    """

    steps: tuple[Step, ...] = ()
    best: Step | None = None  # the step to select, once a stage has chosen one
    members: tuple[Member, ...] = ()  # of the best set. Kept groups may be absent.
    prediction: Floats = field(default_factory=lambda: np.empty(0))  # theirs, left out
    round: int = 0  # the screens so far, after the first
    # The size of the widest set whose residuals were due a screen. A search with a
    # smaller `Config.ample_size` than this would have stopped screening sooner.
    widest_due: int = 0
    products: tuple[Product, ...] = ()
    blocks: BlockEffects = NO_BLOCKS
    pool: Pool = NO_POOL  # among which the last search for effects chose
    effects: Effects | None = None  # what that search found, given `blocks`
    next_best: NextBest | None = None  # what it would have taken next
    verdict: Verdict | None = None

    @property
    def groups(self) -> Indices:
        return np.array([member.group for member in self.members], np.intp)

    def acting_columns(self, groups: Indices, problem: Problem) -> Indices:
        """List the columns of these groups that have effects of their own.

        Those are the members that have terms, or all the members of a group that is
        kept or was found in another way than as terms or a block.
        """
        members, places = problem.groups.members(groups)
        if self.effects is not None:
            terms = self.effects.terms
            by_terms = np.isin(groups, np.setdiff1d(terms.groups, problem.keep))
            members = members[~by_terms[places] | np.isin(members, terms.columns)]
        return join(members)

    @property
    def log_odds(self) -> float:
        return sum(member.gain for member in self.members)

    def with_steps(self, steps: Sequence[Step]) -> Self:
        return replace(self, steps=(*self.steps, *steps))

    def residuals(self, objective: Target) -> Response:
        return residual_response(objective, self.prediction)

    def is_exact(self, objective: Target) -> bool:
        """Tell whether the residuals are mere rounding, in which nothing can lie."""
        return objective.unexplained(self.prediction) < 1e-8

    def plus(self, addition: Addition, objective: Target) -> Self:
        """Enlarge the best set, or replace one that does not beat chance."""
        if not addition.members:
            return self
        members = self.members if self.log_odds > 0 else ()
        prediction = self.prediction
        if addition.fit is not None:
            prediction = objective.corrected(prediction, addition.fit)
        return replace(self, members=members + addition.members, prediction=prediction)

    def listed(self, learner: str, problem: Problem) -> Self:
        """Put the best set on the path, unless it is empty or there already."""
        features = join(problem.keep, self.groups)
        last = self.best
        if not len(features) or (
            last is not None
            and last.learner == learner == "forest"
            and {*last.features} == {*features}
        ):
            return self
        importance = {member.group: member.importance for member in self.members}
        step = Step(
            learner,
            self.round,
            features,
            np.array([importance.get(j, 0.0) for j in features.tolist()]),
            problem.objective.row_losses(self.prediction),
            self.log_odds,
        )
        return replace(self.with_steps([step]), best=step)
