"""The screen of groups of columns, by the joint evidence of their members.

A column's *evidence* is -log of the chance of its priority, were it independent of y. A
group is tested in two ways. The sum of its members' evidence shows many weak members,
and is referred to a gamma distribution that allows for their correlation (Brown, 1975).
The best member's shows a single strong one, by Bonferroni's rule. The group's priority
is -log of the harmonic mean of those two p-values. So it is about as high by chance for
any group, and for a single column it rises with that column's own priority.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # It loads each submodule at its first use.

from fkrfe._columns import Columns
from fkrfe._columns.groups import Groups
from fkrfe._data import Block, Floats, Indices, Table, largest_first
from fkrfe._outcomes import Response
from fkrfe._outcomes.slices import NSlices
from fkrfe._ranks import double_ranks
from fkrfe._screening.priorities import make_ranker
from fkrfe._screening.screen import Screen, screen, with_places_for_markers
from fkrfe._threads import Threads, ranges

# These only trade time and memory against the precision of the calibration.
MOST_NULL_CELLS = 2**21  # rows times the shuffled columns
NULL_COLUMNS = 128, 1024  # the least and the greatest number of those columns
N_SHUFFLES = 32  # that they are shared among
MOST_ROWS, MOST_MEMBERS = 256, 256  # on which a group's correlations are measured
TAIL_SHARE = 0.05  # of the shuffled columns give the slope of an exponential tail
_READ_CELLS = 2**21


@dataclass(frozen=True)
class GroupNull:
    """What the chance priorities of groups depend on, whatever the response."""

    groups: Groups
    shuffled: Floats  # (n, s): a draw of the columns, with their rows permuted
    likeness: Floats  # (n_groups, 2): the mean r^2 and |r|^3 of two members

    @classmethod
    def of(
        cls,
        columns: Columns,
        groups: Groups,
        response: Response,
        rng: np.random.Generator,
    ) -> Self | None:
        """Return None without `feature_groups`, as the columns' priorities serve."""
        if not groups.are_given:
            return None
        n_drawn = int(np.clip(MOST_NULL_CELLS // columns.n_rows, *NULL_COLUMNS))
        drawn = rng.integers(columns.n_columns, size=n_drawn)
        distinct, places = np.unique(drawn, return_inverse=True)
        shuffled = columns.take(distinct).values.T[places].T
        for span in ranges(n_drawn, n_drawn // N_SHUFFLES):
            shuffled[:, span] = shuffled[response.permutations.draw(rng), span]
        return cls(groups, shuffled, _likeness(columns, groups, rng))

    def against(
        self, columns: Columns, response: Response, n_slices: NSlices, threads: Threads
    ) -> "GroupRanker":
        """Score the shuffled columns, to learn how high priorities are by chance."""
        ranker = make_ranker(columns, response, n_slices, threads)
        by_chance = np.sort(ranker.priorities(Block(self.shuffled)))
        # Of two columns with the rank correlation r, tests of a trend correlate by r^2.
        # Largest gaps between CDFs are rougher, and correlate by about |r|^3.
        correlations = self.likeness[:, int(response.is_sliced)]
        return GroupRanker(self.groups, correlations, by_chance)


@dataclass(frozen=True)
class GroupRanker:
    """Turns the priorities of columns against one response into those of groups."""

    groups: Groups
    correlations: Floats  # of each group: the mean one of its members' evidence
    by_chance: Floats  # the priorities of the shuffled columns, rising

    def __call__(self, priorities: Floats) -> Floats:
        """Combine (p, m) priorities, under m orders of y, into (n_groups, m)."""
        groups, evidence = self.groups, self._evidence(priorities)
        return self._combine(
            groups.reduce(np.maximum, evidence),
            groups.reduce(np.add, evidence),
            groups.sizes(np.arange(groups.count))[:, None],
            self.correlations[:, None],
        )

    def of_single_columns(self, priorities: Floats) -> Floats:
        """Return the priorities that these columns would have as groups of one."""
        evidence = self._evidence(priorities)
        return self._combine(evidence, evidence, np.ones(1, np.intp), np.zeros(1))

    def _combine(
        self, best: Floats, sums: Floats, sizes: Indices, correlations: Floats
    ) -> Floats:
        """Test the best and the sum of each group's evidence."""
        of_best = best - np.log(sizes)

        # The mean by chance is an estimate, whose error all the members share.
        by_chance = self._evidence(self.by_chance)
        inflations = 1 + (sizes - 1) * (correlations + 1 / len(by_chance))
        mean = by_chance.mean()
        scales = inflations * max(by_chance.var(), 1e-3) / mean
        of_sum = _gamma_evidence(sizes * mean / scales, sums / scales)
        return (np.logaddexp(of_best, of_sum) - np.log(2)).clip(0)

    def _evidence(self, priorities: Floats) -> Floats:
        """Return -log of the share of shuffled columns that are as high.

        Ties count as half. Beyond the shuffled columns' reach, the tail is exponential.
        """
        by_chance, count = self.by_chance, len(self.by_chance)
        n_in_tail = int(TAIL_SHARE * count)
        edge = by_chance[-n_in_tail - 1]
        slope = 1 / max(by_chance[-n_in_tail:].mean() - edge, 0.01 * edge, 1e-9)
        distinct, counts = np.unique(by_chance.clip(max=edge), return_counts=True)
        n_above = count - np.cumsum(counts) + counts / 2
        n_above[-1] = counts[-1]
        in_bulk = np.interp(priorities, distinct, np.log((count + 1) / n_above))
        return in_bulk + slope * (priorities - edge).clip(0)


def screen_groups(
    columns: Columns,
    ranker: GroupRanker,
    response: Response,
    n_slices: NSlices,
    size: int,
    rng: np.random.Generator,
    threads: Threads,
) -> Screen:
    """Keep the `size` groups of highest priority. Only the scores are of columns."""
    groups = ranker.groups
    by_column = screen(columns, response, n_slices, 1, rng, threads)
    priorities = ranker(by_column.priorities[:, None])[:, 0]
    is_constant = groups.reduce(np.maximum, by_column.scores) == 0
    tie_break = rng.permutation(groups.count)
    best = np.lexsort((tie_break, -priorities, is_constant))[:size]

    markers = {}
    for marked, own in by_column.markers.items():
        markers[marked] = largest_first(groups.holding(own), priorities)
    share = response.design.tuning.marker_share
    best = with_places_for_markers(best, priorities, markers, share)
    n_varying = max(int(np.count_nonzero(~is_constant[best])), 1)
    return Screen(
        by_column.scores, priorities, best, n_varying, markers, by_column.constants
    )


def _gamma_evidence(shapes: Floats, values: Floats) -> Floats:
    """Return -log of the upper tail of gamma distributions with the scale 1."""
    tails = scipy.special.gammaincc(shapes, values)
    # Where the tail underflows, it is close to the density.
    log_densities = scipy.special.xlogy(shapes - 1, values) - values
    log_densities -= scipy.special.gammaln(shapes)
    return -np.where(tails > 1e-300, np.log(tails.clip(1e-300)), log_densities)


def _likeness(columns: Columns, groups: Groups, rng: np.random.Generator) -> Floats:
    """Return `GroupNull.likeness`, from the correlations of the columns' ranks.

    A large group or a tall X is measured on a draw.
    """
    n_rows = columns.n_rows
    rows = rng.permutation(n_rows)[:MOST_ROWS]
    # By chance alone, the two means are so much larger on the drawn rows than on all.
    variances = 1 / np.array([len(rows) - 1, n_rows - 1])
    excess = np.array([variances, np.sqrt(8 / np.pi) * variances**1.5]) @ [1, -1]
    sizes = groups.sizes(np.arange(groups.count))
    means = np.zeros((groups.count, 2))

    for chosen in groups.batches(np.flatnonzero(sizes > 1), _READ_CELLS // n_rows):
        members = np.split(groups.members(chosen)[0], np.cumsum(sizes[chosen])[:-1])
        drawn = [own[:: -(-len(own) // MOST_MEMBERS)] for own in members]
        units = _unit_ranks(columns.take(np.concatenate(drawn)), rows)
        parts = np.split(units, np.cumsum([*map(len, drawn)])[:-1])
        for group, own in zip(chosen, parts, strict=True):
            squares = (own @ own.T) ** 2
            np.fill_diagonal(squares, 0)
            sums = squares.sum(), np.vdot(squares, np.sqrt(squares))
            means[group] = np.divide(sums, len(own) * (len(own) - 1))
    return (means - excess).clip(0, 1)


def _unit_ranks(table: Table, rows: Indices) -> Floats:
    """Rank each column in these rows, and centre and scale it to length 1: (d, r)."""
    ranks, counts = double_ranks(table.values.T[:, rows].T)
    centred = np.where(ranks > 0, ranks - counts[:, None], 0).astype(float)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(1e-9)
