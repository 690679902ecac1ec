"""The effects of whole groups in the reference model.

Terms find a group in which a few members matter. Where many matter a little, none would
pay for its own term. So a group may also enter as a *block*: all its features at once,
with independent slopes that add up to the variance of one effect. In the notation of
effects.py, a block is its features as further rows of Z, scaled so that their
squared lengths add up to 1. It pays the prior's cost of one group. The marginal
likelihood charges for its dimensions, so a large block has no advantage by chance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf

from fkrfe._columns import Columns
from fkrfe._columns.groups import Groups
from fkrfe._data import Floats, Indices
from fkrfe._learners.effects import (
    NO_COLUMN,
    Effects,
    Prior,
    Terms,
    beyond,
    likelihood_powers,
    log_likelihoods,
    whitened_targets,
)
from fkrfe._learners.features import read_features
from fkrfe._learners.least_squares import Rows
from fkrfe._linear import eigen

Scaled = dict[int, Floats]  # by group: its block, (r, n)
_READ_CELLS = 2**20


def read_by_group(
    columns: Columns, groups: Groups, chosen: Indices, view: str
) -> Iterator[tuple[int, Indices, Floats]]:
    """Yield each chosen group, the columns (m,) of its features, and a view (m, n)."""
    for batch in groups.batches(chosen, _READ_CELLS // columns.n_rows):
        parts = [*read_features(columns, groups.union(batch))]
        owners = np.concatenate([own for own, _ in parts])
        values = np.concatenate([getattr(features, view) for _, features in parts])
        positions, holders = groups.memberships(owners, batch)
        by_group = np.argsort(holders, kind="stable")
        found, starts = np.unique(holders[by_group], return_index=True)
        runs = np.split(positions[by_group], starts[1:])
        for group, own in zip(found.tolist(), runs, strict=True):
            yield group, owners[own], values[own]


def make_block(features: Floats, rows: Rows, most: int) -> Floats:
    """Centre (m, n) features, and scale their variances to add up to that of one.

    More than `most` features give way to that many principal components.
    """
    block = rows.centre(features) / np.sqrt(len(features))
    return block if len(block) <= most else principal_components(block)[:most]


def principal_components(features: Floats) -> Floats:
    """Rotate (m, n) features, the longest first, and drop what is mere rounding."""
    least = 1e-10 * features.shape[1]
    if len(features) == 1:
        return features[: int(np.vdot(features, features) > least)]
    if len(features) > features.shape[1]:
        values, directions = eigen(features.T @ features, least)
        return (directions * np.sqrt(values)).T[::-1]
    return eigen(features @ features.T, least)[1].T[::-1] @ features


@dataclass(frozen=True)
class BlockEffects:
    """The blocks of the reference model, in the order in which they entered."""

    blocks: Scaled  # scaled by the root of their prior variance
    gains: Floats  # in the log odds, at each entry
    costs: Floats  # the prior's part of each gain, with the sign reversed

    @property
    def groups(self) -> Indices:
        return np.array([*self.blocks], np.intp)

    @property
    def vectors(self) -> Floats | None:
        return np.vstack([*self.blocks.values()]) if self.blocks else None

    def before(self, effects: Effects) -> Effects:
        """Join the blocks to the effects that were found given them, as first terms."""
        if (vectors := self.vectors) is None:
            return effects
        sizes = [*map(len, self.blocks.values())]
        no_columns = np.full((len(vectors), 2), NO_COLUMN)
        groups = no_columns.copy()
        groups[:, 0] = np.repeat(self.groups, sizes)
        scaled = (vectors / np.sqrt(effects.variance)).astype(np.float32)
        zeros = np.zeros(len(vectors))
        terms = Terms(scaled, no_columns, zeros, zeros, groups)

        # A prefix that ends within a block is no model, and has no prior probability.
        ends = np.cumsum([0, *sizes[:-1]])
        log_odds = np.repeat(np.cumsum(self.gains) - self.gains, sizes)
        log_priors = np.full(len(vectors), -np.inf)
        log_priors[ends] = self.costs - np.cumsum(self.costs)
        return replace(
            effects,
            terms=terms.then(effects.terms),
            log_odds=np.append(log_odds, self.gains.sum() + effects.log_odds),
            log_priors=np.append(log_priors, effects.log_priors - self.costs.sum()),
        )


NO_BLOCKS = BlockEffects({}, np.empty(0), np.empty(0))


class BlockSearch:
    """Forward selection of blocks, given (n, k) targets and any other effects."""

    def __init__(
        self, blocks: Scaled, targets: Floats, prior: Prior, given: Floats | None
    ) -> None:
        """`blocks` have the total variance 1, and `given` is as for `beyond`."""
        self._prior = prior
        self._targets = whitened_targets(targets, prior.tuning)
        self._powers = likelihood_powers(prior.n_rows, self._targets.shape[1])
        self._left = blocks
        if given is not None:
            self._left, self._targets = _beyond(given, blocks, self._targets)

    def run(self, variance: float) -> tuple[Indices, float]:
        """Return the best groups in order, and their variance, from a guess at that.

        The blocks share one variance, on which the order depends. So the selection is
        repeated at the likeliest variance, unless that is next to the one it was at.
        """
        best: tuple[float, list[int], float] = 0.0, [], variance
        grid = self._prior.tuning.g_grid
        for _ in range(self._prior.tuning.block_passes):
            order, log_odds = self._forward(variance)
            chosen = order[: 1 + int(np.argmax(log_odds))]
            vectors = np.vstack([self._left[group] for group in chosen])
            gram, products = vectors @ vectors.T, vectors @ self._targets
            by_variance = log_likelihoods(gram, products, self._powers, grid)
            guess, variance = variance, float(grid[by_variance.argmax()])
            odds = by_variance.max() - _costs(chosen, self._prior).sum()
            best = max(best, (odds, chosen, variance))
            if abs(grid.searchsorted(guess) - by_variance.argmax()) <= 1:
                break
        return np.array(best[1], np.intp), best[2]

    def _forward(self, variance: float) -> tuple[list[int], Floats]:
        """Add blocks to some way past the best set, and give each prefix's log odds."""
        tuning, targets, root = self._prior.tuning, self._targets, np.sqrt(variance)
        left = {group: root * block for group, block in self._left.items()}
        order, gains = list[int](), list[float]()
        log_odds, n_vectors = np.zeros(1), 0
        while left and n_vectors < tuning.most_block_terms:
            entry_cost = self._prior.entry_cost(len(order))
            next_gains = {
                group: _gain(block, targets, self._powers)
                - entry_cost * (group not in self._prior.free)
                for group, block in left.items()
            }
            best, *others = sorted(left, key=lambda group: -next_gains[group])
            order.append(best)
            gains.append(next_gains[best])
            log_odds, n_vectors = np.cumsum(gains), n_vectors + len(left[best])
            n_idle = len(order) - np.append(0, log_odds).argmax()
            if n_idle >= tuning.block_patience or not others:
                break
            working = {group: left[group] for group in others[: tuning.working_blocks]}
            left, targets = _beyond(left[best], working, targets)
        return order, log_odds


def weigh_blocks(blocks: Scaled, targets: Floats, prior: Prior) -> BlockEffects:
    """Find what each of these scaled blocks gains, given only those before it."""
    targets = whitened_targets(targets, prior.tuning)
    powers = likelihood_powers(prior.n_rows, targets.shape[1])
    left, gains = dict(blocks), []
    while left:
        block = left.pop(next(iter(left)))
        gains.append(_gain(block, targets, powers))
        if left:
            left, targets = _beyond(block, left, targets)
    costs = _costs([*blocks], prior)
    return BlockEffects(blocks, gains - costs, costs)


def _costs(groups: list[int], prior: Prior) -> Floats:
    """Return the prior's cost of each entry. The first pays for having blocks."""
    n_searched = np.cumsum(~np.isin(groups, prior.free))
    totals = prior.size_costs(len(groups))[n_searched] + prior.tuning.block_cost
    return np.diff(totals, prepend=0)


def _gain(block: Floats, whitened: Floats, powers: tuple[float, float]) -> float:
    """Return the log marginal likelihood of one scaled (r, n) block over that of none.

    In the Cholesky factor of [[I + Z Z', Z T], [T' Z', I]], the first r pivots give
    det M0, and the others det M1 / det M0.
    """
    both = np.vstack([block, whitened.T])
    bordered = both @ both.T
    bordered[len(block) :, len(block) :] = 0
    bordered.flat[:: len(both) + 1] += 1
    pivots = dpotrf(bordered, clean=False, overwrite_a=True)[0].diagonal()
    logs = 2 * np.log(pivots.clip(1e-9))
    return float(powers[0] * logs[: len(block)].sum() - powers[1] * logs.sum())


def _beyond(given: Floats, blocks: Scaled, whitened: Floats) -> tuple[Scaled, Floats]:
    """Apply `beyond` to all the blocks at once."""
    vectors, targets = beyond(given, np.vstack([*blocks.values()]), whitened)
    ends = np.cumsum([*map(len, blocks.values())])
    return dict(zip(blocks, np.split(vectors, ends[:-1]), strict=True)), targets
