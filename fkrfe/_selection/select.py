"""One selection: the first screen, a list of stages, and the result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, Self

import numpy as np

from fkrfe._columns.groups import Groups, groups_as_plain, groups_from_plain
from fkrfe._data import Floats, Indices
from fkrfe._learners.effects import NO_COLUMN, CredibleSet, Prior
from fkrfe._learners.pairs import Product
from fkrfe._selection import effects, forests, path, projection
from fkrfe._selection.findings import Findings, Verdict
from fkrfe._selection.inner_pairs import scan_within_groups
from fkrfe._selection.pairs import scan_pairs
from fkrfe._selection.problem import BY_LOSS, Config, Problem
from fkrfe._tuning import Tuning

Stage = Callable[[Problem, Findings], Findings]


def make_stages(config: Config) -> list[Stage]:
    """List what runs after the first screen, which problem.py holds.

    Each stage takes the findings so far, and returns them with a better set or with
    more steps on the path.
    """
    looks_further = config.n_rescreens is None
    has_groups = config.feature_groups is not None
    if config.forests_alone:
        stages: dict[Stage, bool] = {
            # Drop the least important screened columns. This is the published FK-RFE.
            forests.eliminate_screened: True,
            # Do so again, with the columns that a screen of the residuals shows.
            forests.eliminate_again: config.n_rescreens != 0,
            # Find pairs of columns that matter only together.
            scan_pairs: config.scans_pairs,
            # Make the close calls among the best few columns and those pairs.
            forests.eliminate_closely: config.scans_pairs or looks_further,
            # Add columns that move only the spread of y, or its rare non-zero values.
            effects.add_further_targets: looks_further,
            # If other columns predict as well, take the wider set of least loss.
            forests.widen: config.rule not in BY_LOSS and not config.is_published,
        }
    else:
        stages = {
            # Forests drop the least important screened columns, and propose the set of
            # the highest posterior odds.
            forests.eliminate_screened: True,
            # From that set, search for the most probable trends and curves of columns
            # in a Bayesian regression, the reference model. These are the *effects*.
            effects.fit_effects: True,
            # Find pairs of columns whose product fits what the effects leave.
            scan_pairs: config.scans_pairs,
            # Let a group of many weak columns enter as one effect.
            effects.add_blocks: has_groups,
            # Test the pairs within each group, which are too few to need a scan.
            scan_within_groups: has_groups and config.scans_pairs,
            # Search again, with the products of all those pairs as candidates.
            effects.add_products: config.scans_pairs,
            # Screen the residuals and search again, as long as new columns turn up.
            effects.screen_residuals: True,
            # Ask whether small slopes of all the other columns, the *background*,
            # predict much better. If so, the signal is dense, and a *panel* of columns
            # is chosen to match that prediction.
            projection.weigh_background: True,
            # If not, add columns that move only y's spread or its non-zero values,
            effects.add_further_targets: looks_further,
            # and list the effects as the best set, with the runners-up behind them.
            # The signal is then sparse, or "none" if there are no effects.
            projection.list_effects: True,
        }
    return [stage for stage, runs in stages.items() if runs]


@dataclass(frozen=True)
class Selection:
    """All that a selection found. The estimator, its reports and `assess` read this."""

    scores: Floats  # (p,): of the first screen
    screened: Indices  # the columns that passed it, rising
    keep: Indices  # the columns of the kept groups
    markers: list[Indices]  # the groups that mark each small class, the best first
    record: path.Record
    best: int  # the step that the rule "auto" takes
    step: int  # the one that the given rule takes, or the closest to its set
    selected: Indices  # the columns of the selected groups, rising
    products: tuple[Product, ...]  # the pairs of the best step
    credible_sets: tuple[CredibleSet, ...]
    verdict: Verdict | None  # None where forests judge alone, unless model="linear"
    groups: Groups
    kept_groups: Indices
    selected_groups: Indices  # rising
    search_rule: int | str  # the size rule under which the path was made
    widest_due: float  # as in `Findings`

    def as_plain(self) -> dict[str, Any]:
        """Give the fields without any class of ours, for a pickle."""
        return vars(self) | {
            "products": [*map(tuple, self.products)],
            "credible_sets": [*map(tuple, self.credible_sets)],
            "verdict": self.verdict and tuple(self.verdict),
            "groups": groups_as_plain(self.groups),
        }

    @classmethod
    def from_plain(cls, fields: dict[str, Any]) -> Self:
        typed: dict[str, Any] = {
            "products": (*starmap(Product, fields["products"]),),
            "credible_sets": (*starmap(CredibleSet, fields["credible_sets"]),),
            "verdict": fields["verdict"] and Verdict(*fields["verdict"]),
            "groups": groups_from_plain(fields["groups"], len(fields["scores"])),
        }
        return cls(**fields | typed)

    def by(self, rule: int | str) -> Self:
        """Apply a size rule: `FKRFE.n_features_to_select`."""
        record = self.record
        if isinstance(rule, str):
            step = self.best
            if rule in BY_LOSS:
                margins = record["oob_loss_se"] if rule == "1se" else 0
                step = path.smallest_within(record, margins)
            return self._at(step, record["features"][step])
        order = path.order_for_size(record, self.best, rule)
        first = path.fill(order, rule, self.groups.of_pairs(self.products).tolist())
        selected = path.with_markers(first, len(self.kept_groups), self.markers)
        return self._at(path.closest_step(record, first), selected)

    def _at(self, step: int, groups: Indices) -> Self:
        columns = np.sort(self.groups.union(groups))
        return replace(
            self, step=step, selected=columns, selected_groups=np.sort(groups)
        )

    def has_path_of(self, other: Config, n_rows: int) -> bool:
        """Tell whether a search under another size rule would try the same sets."""
        own = replace(other, rule=self.search_rule)
        sizes = self.record["n_features"]
        by_reference = self.record["learner"] != "forest"
        had_reference = by_reference.any()
        if self.groups.are_given and other.size != own.size:
            # A screen passes, and an order lists, at least as many as are asked for.
            n_screened = sizes[0] - len(self.kept_groups)
            n_listed = sizes[by_reference].max() if had_reference else n_screened
            if own.size >= n_screened or other.size > min(n_screened, n_listed):
                return False
        lower, higher = sorted([own.ample_size, other.ample_size])
        if had_reference and lower < min(self.widest_due, higher):
            return False  # One of the two would stop screening residuals sooner.
        return (
            other.visited_size == own.visited_size
            and other.screen_width(n_rows) == own.screen_width(n_rows)
            and other.forests_alone == (not had_reference)
            and make_stages(other) == make_stages(own)
            and (other.forests_alone or self.verdict is not None)
        )

    def search_cost(self, n_rows: float, tuning: Tuning) -> float:
        """Return the prior's cost of the selected groups, but for mere fillers."""
        kept, selected = map(self.groups.within, (self.keep, self.selected))
        if self.verdict is not None and self.verdict.signal == "sparse":
            selected = np.intersect1d(selected, self.record["features"][self.best])
        return Prior(self.groups, n_rows, kept, tuning).cost(selected)

    @property
    def selected_products(self) -> list[Product]:
        """The pairs whose members are both selected."""
        return [p for p in self.products if np.isin(p[:2], self.selected).all()]

    def products_among(self, columns: Indices) -> list[Product]:
        """Return the pairs within some columns, by their places among those."""
        places = {column: place for place, column in enumerate(columns.tolist())}
        return [
            pair._replace(first=places[pair.first], second=places[pair.second])
            for pair in self.selected_products
            if pair.first in places and pair.second in places
        ]

    @property
    def selected_sets(self) -> list[CredibleSet]:
        """The credible sets whose leads are selected."""
        return [each for each in self.credible_sets if each.lead in self.selected]

    @property
    def ranking(self) -> Indices:
        """Give each column the rank of its best group."""
        return self.groups.least_by_column(self.group_ranking)

    @property
    def group_ranking(self) -> Indices:
        """Rank 1 for the selected groups, then the others by how long they lasted.

        The elimination of the chosen step comes before the others, and the groups
        that are in no set come last.
        """
        record, order = self.record, path.nearest_steps(self.record, self.step)
        places = np.cumsum(np.diff(record["n_features"][order], prepend=0) != 0)
        first_place = np.full(self.groups.count, places[-1] + 1)
        for step, place in zip(order[::-1], places[::-1], strict=True):
            first_place[record["features"][step]] = place
        first_place[self.selected_groups] = 0
        return np.cumsum(np.bincount(first_place) > 0)[first_place]


def select(problem: Problem, stages: Sequence[Stage]) -> Selection:
    """Run the stages in turn, and apply the configuration's size rule."""
    found = Findings()
    for stage in stages:
        problem.progress.advance()
        found = stage(problem, found)
    problem.progress.advance()
    best = found.best
    if best is None or (best.learner == "forest" and best.log_odds <= 0):
        # Nothing beats chance, so take as little as can be.
        best = min(found.steps, key=lambda step: (len(step.features), -step.log_odds))

    products = found.products
    if found.effects is not None:
        pairs = found.effects.terms.columns
        used = pairs[pairs[:, 1] != NO_COLUMN].tolist()
        products = tuple(product for product in products if [*product[:2]] in used)
    return Selection(
        scores=problem.first_screen.scores,
        screened=np.sort(problem.groups.union(problem.screened)),
        keep=problem.kept_columns,
        markers=_markers(problem),
        record=path.make_record(found.steps, problem.objective.design),
        best=found.steps.index(best),
        step=0,  # `by` replaces this, `selected` and `selected_groups`.
        selected=best.features,
        products=products,
        credible_sets=() if found.effects is None else found.effects.credible_sets,
        verdict=found.verdict,
        groups=problem.groups,
        kept_groups=problem.keep,
        selected_groups=best.features,
        search_rule=problem.config.rule,
        widest_due=found.widest_due,
    ).by(problem.config.rule)


def _markers(problem: Problem) -> list[Indices]:
    """Return the best markers of each small class, if one passed the screen."""
    markers, most = problem.first_screen.markers, problem.tuning.most_markers
    found = [markers[k] for k in problem.response.small_slices if k in markers]
    return [own[:most] for own in found if own[0] in problem.screened]
