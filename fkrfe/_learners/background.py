"""The dense part of the reference model, and its projection on a panel of columns.

The background is a random slope on each column that has no effect of its own. None of
those columns is chosen by y, so its left-out predictions have no selection bias. A
panel that is chosen to reproduce those predictions takes in little of y's noise. That
is projection predictive selection (Piironen, Paasiniemi and Vehtari, 2020).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk

from fkrfe._data import Floats, Indices, Singles
from fkrfe._learners.features import Blocks
from fkrfe._learners.least_squares import Rows
from fkrfe._learners.process import Process, noise_floor
from fkrfe._linear import unexplained
from fkrfe._outcomes import Target
from fkrfe._tuning import between


class Reference(NamedTuple):
    """How the effects and the background together fit one target, on r rows."""

    target: Target
    log_odds: float  # of all the models with a background, against no signal
    log_odds_without: float  # of all those without one
    cost: float  # of a background, which `log_odds` has paid
    n_terms: int  # the effects that the best model with a background keeps
    left_out: Floats  # (r, k): that model's predictions
    error: float  # the share of the target's variance that they leave
    distance: float  # their squared distance from the effects' alone, as such a share
    diffuseness: float  # from 0 if they follow a few factors of X, to 1 if they do not

    @property
    def evidence(self) -> float:
        """The log odds that there is a background."""
        return self.log_odds - self.log_odds_without


def decompose(blocks: Blocks, view: str, rows: Rows) -> Process:
    """Sum the linear kernel of one view over blocks of features, and decompose it."""
    upper = np.zeros((len(rows.indices), len(rows.indices)), order="F")
    for _, features in blocks:
        dsyrk(1, getattr(features, view).T, 1, upper, overwrite_c=True)
    return Process.of_kernel(rows, upper + np.triu(upper, 1).T)


@dataclass(frozen=True)
class Background:
    """The process on r rows, beside the terms of the effects there."""

    rows: Rows
    process: Process
    n_columns: int  # in its kernel
    effects: Floats  # (a, r)
    variance: float  # of the effects
    log_priors: Floats  # of each prefix of the effects, for these rows
    independence: float  # the share of the rows that count as independent

    def weigh(self, target: Target) -> Reference:
        """Average over the variances of the process and the prefixes of the effects."""
        # The axes are the output, the variance h (first 0) and the prefix.
        table, process = self._log_likelihoods(target), self.process
        without, within = table[:, 0], table[:, 1:]
        means = np.logaddexp.reduce(within, axis=1) - np.log(within.shape[1])
        if len(table) > 1:  # Each output has a background or none, at even odds.
            means = np.logaddexp(means, without) - np.log(2)
        odds = means.sum(axis=0) + self.log_priors
        odds_without = without.sum(axis=0) + self.log_priors
        n_terms = odds.argmax()

        effects, targets = self.effects[:n_terms], self.rows.targets(target.deviations)
        variances = process.variances[1 + within[:, :, n_terms].argmax(axis=1)]
        outputs = np.hsplit(targets, len(variances))
        fits, gain = [], 0.0
        for y, h in zip(outputs, variances, strict=True):
            fits.append(process.fit(y, effects, self.variance, h).left_out)
            before = process.fit(y, effects, self.variance, 0).left_out
            errors = np.add([unexplained(before, y), unexplained(fits[-1], y)], 1e-12)
            gain += np.log(errors[0] / errors[1])
        left_out = np.hstack(fits)

        # Rows of one group can be alike in X and in y, whatever ties the two. So the
        # process is credited with no more than it gains on rows that it has not seen.
        n_observed = self.independence * self.rows.n_free * target.n_free / len(fits)
        most = odds_without[n_terms] + n_observed / 2 * gain
        log_odds = min(np.logaddexp.reduce(odds), most)

        # A diffuse background looks much like noise, and a panel can hold little of it.
        diffuseness = (
            self._bulk_share(left_out) ** target.design.tuning.diffuseness_power
        )
        cost = between(target.design.tuning.background_costs, diffuseness)
        alone = process.fit(targets, self.effects, self.variance, 0).left_out
        return Reference(
            target=target,
            log_odds=float(log_odds - cost),
            log_odds_without=float(np.logaddexp.reduce(odds_without)),
            cost=cost,
            n_terms=int(n_terms),
            left_out=left_out,
            error=unexplained(left_out, targets),
            distance=float(((left_out - alone) ** 2).sum() / ((targets**2).sum() or 1)),
            diffuseness=diffuseness,
        )

    def _log_likelihoods(self, target: Target) -> Floats:
        """Return `Process.log_likelihoods` for each output, or for all classes."""
        targets = self.rows.targets(target.deviations)
        floor = noise_floor(target)
        parts = np.hsplit(targets, targets.shape[1] if target.is_joint else 1)
        found = [
            self.process.log_likelihoods(part, self.effects, self.variance, floor)
            for part in parts
        ]
        return self.independence * np.array(found)

    def _bulk_share(self, predictions: Floats) -> float:
        """Return their share outside the principal components that stand out.

        Those have a variance above the edge of Marchenko and Pastur's distribution.
        Rows that repeat each other share the same variance among fewer components.
        """
        ratio = self.independence * len(predictions) / max(self.n_columns, 1)
        edge = (1 + np.sqrt(ratio)) ** 2 / max(self.independence, 1e-9)
        in_factors = self.process.basis[:, self.process.values > edge].T @ predictions
        return float(1 - (in_factors**2).sum() / ((predictions**2).sum() or 1))


class Panel(NamedTuple):
    order: Indices  # of entry, among the candidates. Every prefix is a panel.
    gains: Floats  # the fall in the penalised sum of squares at each entry
    size: int  # of the prefix at which further ones add little


def project(
    candidates: Singles,
    goal: Floats,
    penalty: float,
    first: list[Indices],
    sizes: range,
    elasticity: float,
    widest: int,
    blocks: Indices | None = None,
    fewest_blocks: int = 0,
) -> Panel:
    """Fit the (n, k) goal by forward ridge regression on the (m, n) candidates.

    The sets of candidates in `first` enter before all others, one after another. The
    panel's size lies from `sizes.start` to `sizes.stop`, where the next member's gain
    falls below `elasticity` times their mean. The order goes on to `widest` at least.

    Candidates with the same number in `blocks` are one member, and must be orthogonal.
    They enter in a row, by the sum of their gains. The order then also goes on until it
    has `fewest_blocks`.
    """
    blocks = np.arange(len(candidates)) if blocks is None else blocks
    products = candidates @ goal.astype(np.float32)
    squares = np.einsum("jn,jn->j", candidates, candidates).astype(float)
    # Only the candidates of the highest precedence may enter, and never those of -1.
    precedence = np.where(squares > 1e-6, 0, -1)
    for level, members in enumerate(first[::-1], 1):
        precedence[members] = level
    least = max(sizes.start, int((precedence > 0).sum()))
    n_candidates = np.count_nonzero(precedence >= 0)

    # This is Gram-Schmidt, with each candidate lengthened by a coordinate of its own
    # that holds the root of the penalty. Only the first n coordinates are ever needed.
    squares += penalty
    basis = np.empty((32, len(goal)), np.float32)
    loadings = np.empty((32, len(candidates)), np.float32)
    order, gains = list[int](), list[float]()
    size = n_blocks = 0
    waiting = list[int]()  # the rest of the block that is entering
    while (count := len(order)) < n_candidates and (
        waiting or not size or count < widest or n_blocks < fewest_blocks
    ):
        next_gains = np.einsum("jk,jk->j", products, products) / squares.clip(penalty)
        if not waiting:
            is_open = precedence == precedence.max()
            block_gains = np.bincount(blocks, is_open * next_gains)[blocks]
            best = int(np.where(is_open, block_gains, -1).argmax())
            waiting = np.flatnonzero(is_open & (blocks == blocks[best])).tolist()
            adds_little = n_blocks * block_gains[best] <= elasticity * sum(gains)
            if not size and count >= least and (adds_little or count >= sizes.stop):
                size = count
            n_blocks += 1
        best = waiting.pop(0)
        if count == len(basis):
            basis, loadings = np.vstack([basis] * 2), np.vstack([loadings] * 2)
        length = np.float32(np.sqrt(max(squares[best], penalty)))
        residual = candidates[best] - loadings[:count, best] @ basis[:count]
        basis[count] = residual / length
        loadings[count] = candidates @ basis[count]
        products -= np.outer(loadings[count], products[best] / length)
        squares -= loadings[count] ** 2
        precedence[best] = -1
        order.append(best)
        gains.append(float(next_gains[best]))
    return Panel(np.array(order, np.intp), np.array(gains), size or len(order))
