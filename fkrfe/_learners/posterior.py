"""The search for the most probable set of terms, and the credible sets of its effects.

effects.py states the model, and defines M0, M1 and g.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.groups import Groups
from fkrfe._data import Floats, Indices, Singles, first_places, join, largest
from fkrfe._learners.effects import (
    NO_COLUMN,
    CredibleSet,
    Effects,
    Prior,
    Terms,
    beyond,
    likelihood_powers,
    log_likelihoods,
    matrices,
    whitened_targets,
)
from fkrfe._learners.least_squares import Rows, effective_rows
from fkrfe._linear import inverse_factor
from fkrfe._outcomes import Response
from fkrfe._stepwise import Stepwise
from fkrfe._threads import ranges

COVERAGE = 0.95  # of a credible set, as `credible_sets_` defines it
_BLOCK = 2**19  # values that are converted to double precision at once
_FEW_ROWS = 200  # On so few, inner products are quicker to compute than to look up.


class Overlaps:
    """The inner products of (m, n) terms, which a search asks for again and again."""

    def __init__(self, vectors: Singles) -> None:
        self._vectors = vectors
        self._rows: dict[int, Singles] = {}
        self._held, self._gram = np.empty(0, np.intp), np.empty((0, 0))
        self._places = np.full(len(vectors), -1)  # of each term among those held

    def with_all(self, positions: Indices) -> Singles:
        """Return those of a terms with every term: (a, m)."""
        wanted = positions.tolist()
        new = sorted({*wanted} - self._rows.keys())
        self._rows.update(zip(new, self._vectors[new] @ self._vectors.T, strict=True))
        rows = np.array([self._rows[term] for term in wanted], np.float32)
        return rows.reshape(len(wanted), len(self._vectors))

    def between(self, first: Indices, second: Indices) -> Floats:
        """Return those of a terms with b, in the double precision that copies need."""
        if self._vectors.shape[1] <= _FEW_ROWS:
            rows = self._vectors[first].astype(float)
            others = rows if second is first else self._vectors[second].astype(float)
            return rows @ others.T
        self.hold(np.append(first, second))
        rows = self._gram.take(self._places[second], axis=0)
        return rows.take(self._places[first], axis=1).T

    def hold(self, positions: Indices) -> None:
        """Add terms to those that `between` has at hand. Many at once are quicker."""
        if not len(new := np.unique(positions[self._places[positions] < 0])):
            return
        n_old, self._held = len(self._held), np.append(self._held, new)
        self._places[new] = n_old + np.arange(len(new))
        gram = np.zeros((len(self._held), len(self._held)))
        for rows in ranges(self._vectors.shape[1], max(_BLOCK // len(gram), 256)):
            old, added = np.vsplit(
                self._vectors[self._held, rows].astype(float), [n_old]
            )
            gram[n_old:, :n_old] += added @ old.T
            gram[n_old:, n_old:] += added @ added.T
        gram[:n_old, :n_old], gram[:n_old, n_old:] = self._gram, gram[n_old:, :n_old].T
        self._gram = gram


class Conditionals(NamedTuple):
    """Each of m terms and the k targets, regressed on the a active terms under M0."""

    pivots: Floats  # (2, m): the factors on det M0 and det M1, if the term entered
    root: Floats  # (a, a): the inverse of M0's Cholesky factor
    terms: Singles  # (a, m): `root` times the terms' columns of M0
    targets: Floats  # (a, k): `root` times Z T
    scatter: Floats  # (k, k): what is left of T'T. Its determinant is det M1 / det M0.
    products: Floats  # (m, k): of what is left of each term with the targets


class Posterior:
    """The posterior over sets of some candidate terms, given (n, k) targets."""

    def __init__(
        self, terms: Terms, targets: Floats, prior: Prior, given: Floats | None = None
    ) -> None:
        """Any `given` effects are in every set, as in `beyond`."""
        self.terms, self.prior = terms, prior
        tuning = prior.tuning
        self._vectors, self._targets = terms.vectors, whitened_targets(targets, tuning)
        if given is not None:
            self._vectors, self._targets = beyond(given, self._vectors, self._targets)
        self._powers = likelihood_powers(prior.n_rows, self._targets.shape[1])
        self.squares = np.einsum("jn,jn->j", self._vectors, self._vectors)
        products = self._vectors @ self._targets.astype(np.float32)
        self._products, self._overlaps = products.astype(float), Overlaps(self._vectors)
        self._known_odds: dict[tuple[int, ...], Floats] = {(): np.zeros(1)}

        # The most skewed target decides. One of small scale counts for less.
        unit = targets / (np.abs(targets).max() or 1)
        unit /= np.linalg.norm(unit, axis=0).max() or 1
        skewness = np.sqrt(len(unit)) * np.abs((unit**3).sum(axis=0)).max()
        self._is_searched = prior.are_searched(terms.groups)
        self._discounts = prior.discounts(terms.groups[:, 0]) * (1 - terms.is_curve)
        self._costs = tuning.curve_cost * terms.is_curve - self._discounts
        self._costs += prior.skewness_cost(skewness * terms.skewness)
        self._costs += prior.member_costs(terms.groups)

    def search(self, start: Indices, is_brief: bool = False) -> Effects:
        """Find the most probable set, beginning with the terms at these positions.

        Each climb works on the terms that add most to the widest set of the last one,
        and begins with a batch of them. So weak effects, which pay only together, get a
        trial. The search ends when a few climbs in a row, or if it `is_brief` just one,
        find no better set.
        """
        tuning = self.prior.tuning
        most_terms = self.prior.most_terms(len(self._targets))
        best, variance = start[:0], tuning.first_variance
        widest = start[:most_terms]
        if self._log_odds(widest).max() > 0:
            best, variance = widest, tuning.g_grid[self._log_odds(widest).argmax()]
        n_idle = 0
        while n_idle < (1 if is_brief else tuning.idle_climbs):
            n_more = min(len(widest), tuning.working_terms)
            new = largest(self.gains(widest, variance), tuning.working_terms + n_more)
            batch = new[: max(tuning.least_batch, int(tuning.batch_share * n_more))]
            begun = join(widest, batch)[:most_terms]
            working = join(begun, widest, new, best)

            stepwise = self._stepwise(working, len(begun), variance)
            last_widest = widest
            widest = working[stepwise.climb(tuning.patience, most_terms)]
            found = working[stepwise.active]

            n_idle += 1
            log_odds = self._log_odds(found)
            if log_odds.max() > self._log_odds(best).max() + 1e-3:
                best, variance, n_idle = found, tuning.g_grid[log_odds.argmax()], 0
            if n_idle and {*widest} == {*last_widest}:
                break  # The next climb would repeat this one.
        if self.prior.groups.are_given:
            best = self._gather_shared(best)
        if tuning.merges_copies and len(best) > 1:
            best = self._merge_copies(best, variance)
        return self._describe(best, float(variance))

    def gains(self, active: Indices, variance: float) -> Floats:
        """Return the rise in the log odds if each term joined these: (m,)."""
        gains = self._likelihood_gains(self._conditionals(active, variance).pivots)
        held = self.terms.groups[active]
        is_new = self._is_searched & ~self.prior.among(self.terms.groups, held)
        entry_cost = self.prior.entry_cost(self.prior.n_searched(held))
        gains -= self._costs + entry_cost * is_new[:, 0] + entry_cost * is_new[:, 1]
        gains[active] = -np.inf
        return gains

    def _gather_shared(self, active: Indices) -> Indices:
        """Let a group take over all the terms of columns that it shares, if that pays.

        Where groups overlap, each has its own copy of a term. A group is spared only
        once all its terms have gone, which exchanges of single terms do not foresee.
        """
        terms = self.terms
        near = np.flatnonzero(np.isin(terms.columns[:, 0], terms.columns[active, 0]))
        is_copy = (terms.columns[active, None] == terms.columns[near]).all(axis=2)
        is_copy &= terms.is_curve[active, None] == terms.is_curve[near]
        for place, own in zip(active, is_copy, strict=True):
            own[own] = (terms.vectors[near[own]] == terms.vectors[place]).all(axis=1)

        placed, is_in = active, np.ones(len(active), bool)
        best_odds = self._log_odds(active).max()
        for group in np.unique(terms.groups[near, 0]):
            in_group = is_copy & (terms.groups[near, 0] == group)
            moved = np.where(in_group.any(1), near[in_group.argmax(axis=1)], placed)
            if not len(donors := terms.groups[placed[moved != placed], 0]):
                continue
            # What is left to the other groups may be too little to pay for them.
            for stays in is_in, is_in & ~np.isin(terms.groups[moved, 0], donors):
                if (odds := self._log_odds(moved[stays]).max()) > best_odds:
                    placed, is_in, best_odds = moved, stays, odds
        return placed[is_in]

    def _merge_copies(self, active: Indices, variance: float) -> Indices:
        """Repeat a column's terms in place of a similar column's, wherever that pays.

        The terms share g, so one effect far larger than the rest needs the variance of
        several terms. A climb can take those only from copies of its column.
        """
        firsts, partners = self.terms.columns.T
        columns = np.where(partners == NO_COLUMN, firsts, NO_COLUMN)
        lengths = np.sqrt(self.squares[active]).clip(1e-6)
        overlaps = np.abs(self._overlaps.with_all(active)) / lengths[:, None]
        correlations = overlaps[:, active] / lengths * (columns[active] != NO_COLUMN)
        strength = np.linalg.norm(self._products[active], axis=1) / lengths
        by_strength = columns[active[np.argsort(-strength, kind="stable")]]

        def closest(is_column: NDArray[np.bool_], term: int) -> Indices:
            """Match a column's terms to the most correlated ones of `term`'s column."""
            others = np.flatnonzero(columns == columns[term])
            return others[overlaps[np.ix_(is_column, others)].argmax(axis=1)]

        copies = []  # each one's terms, and the most correlated stronger term's place
        is_stronger = np.zeros(len(active), bool)
        for column in dict.fromkeys(by_strength[by_strength != NO_COLUMN]):
            is_column = columns[active] == column
            links = correlations[is_column].max(axis=0) * is_stronger
            is_stronger |= is_column
            if links.max() > self.prior.tuning.least_purity:
                copies.append((is_column, links.argmax()))
        if not copies:
            return active

        self._overlaps.hold(join(*(closest(own, active[at]) for own, at in copies)))
        merged, inverses = active, np.linalg.inv(self._matrices(active, variance))
        for is_column, place in copies:
            trial = merged.copy()
            trial[is_column] = new = closest(is_column, merged[place])
            factors = self._replaced(merged, inverses, is_column, new, variance)
            if self._likelihood_gains(factors) > self._cost(trial) - self._cost(merged):
                merged, inverses = trial, np.linalg.inv(self._matrices(trial, variance))
        return merged

    def _replaced(
        self,
        active: Indices,
        inverses: Singles,
        is_old: NDArray[np.bool_],
        new: Indices,
        variance: float,
    ) -> Floats:
        """Return the factors on det M0 and det M1 if r new terms replaced r old: (2,).

        `inverses`, (2, a, a), are those of the active terms' matrices. This is the
        formula of `_exchanges` with matrices in place of its numbers.
        """
        first = self._overlaps.between(active, new)
        second = first - self._products[active] @ self._products[new].T
        across = variance * np.array([first, second])
        slopes = inverses @ across
        pivots = self._matrices(new, variance) - across.transpose(0, 2, 1) @ slopes
        precisions, slopes = inverses[:, is_old][:, :, is_old], slopes[:, is_old]
        pivots += slopes.transpose(0, 2, 1) @ np.linalg.solve(precisions, slopes)
        return np.abs(np.linalg.det(precisions @ pivots))

    def _describe(self, active: Indices, variance: float) -> Effects:
        """Order a set by backward elimination, and find its credible sets."""
        if not len(active):
            even = np.zeros(1)
            return Effects(self.terms.take(active), active, variance, even, even, ())
        stepwise = self._stepwise(active, len(active), variance)
        order, log_odds = stepwise.dismantle()
        active = active[order]

        # A term that is repeated can only be replaced as a whole.
        firsts = first_places(active)
        bonuses = np.zeros(len(active))
        sets, bonuses[firsts], leads = self._stand_ins(active[firsts], variance)
        lead_of = dict(zip(active[firsts], leads, strict=True))
        positions = np.array([lead_of[term] for term in active], np.intp)

        # Against a background, a significant column is nothing special: the background
        # makes many so. These priors therefore have no discounts.
        groups = self.terms.groups[active]
        sizes = [self.prior.n_searched(groups[: i + 1]) for i in range(len(active))]
        costs = np.cumsum(self._costs[active] + self._discounts[active] - bonuses)
        costs += self.prior.size_costs(2 * len(active))[np.array(sizes, np.intp)]
        by_variance = self._log_odds(active)
        averaging = np.log(np.exp(by_variance - by_variance.max()).mean())
        return Effects(
            terms=self.terms.take(positions),
            positions=positions,
            variance=variance,
            log_odds=np.append(0, log_odds),
            log_priors=np.append(0, averaging - costs),
            credible_sets=tuple(sets),
        )

    def _stand_ins(
        self, active: Indices, variance: float
    ) -> tuple[list[CredibleSet], Floats, Indices]:
        """Ask of each column's first term which other columns could take its place.

        Return the credible sets and, for each term, by how much its stand-ins raise the
        log odds: the effect is as probable as all its possible places together. Last
        come the terms again, each replaced by the one that stands best for its set.
        """
        columns, tuning = self.terms.columns, self.prior.tuning
        exchanges = self._exchanges(active, variance)
        overlaps = self._overlaps.with_all(active)
        is_open = (columns[:, 1] == NO_COLUMN) & (self.squares > 1e-6)
        groups = self.terms.groups
        is_open &= ~np.isin(columns[:, 0], columns[active])
        is_open &= self._is_searched[:, 0]
        is_new = ~self.prior.among(groups[:, 0], groups[active])
        entry_cost = self.prior.entry_cost(self.prior.n_searched(groups[active]))
        n_terms = Counter(columns[active].flat)
        seen = set[int]()
        sets, bonuses, leads = [], np.zeros(len(active)), active.copy()
        for place, term in enumerate(active.tolist()):
            column, partner = columns[term].tolist()
            group = groups[term, 0]
            if column in seen or not self._is_searched[term, 0] or partner != NO_COLUMN:
                continue
            seen.add(column)
            changes = exchanges[place] + self._costs[term] - self._costs
            if (columns[active][groups[active] == group] != column).any():
                changes -= entry_cost * is_new  # Its group stays, for another member.
            changes[~is_open] = -np.inf
            changes[term] = 0
            odds = np.exp(changes.clip(-50, 0))

            least = tuning.least_purity**2 * self.squares[term] * self.squares
            close = np.union1d(np.flatnonzero(overlaps[place] ** 2 > least), [term])
            if tuning.counts_stand_ins:
                bonuses[place] = np.log(odds[close].sum())
            found = self._credible_set(column, close, odds[close] / odds.sum())
            if found is None:
                continue
            members, central_term = found
            central = int(columns[central_term, 0])
            if tuning.centres_leads and n_terms[column] == 1 and central not in seen:
                leads[place], members = central_term, members._replace(lead=central)
                seen.add(central)
            sets.append(members)
        return sets, bonuses, leads

    def _credible_set(
        self, lead: int, terms: Indices, shares: Floats
    ) -> tuple[CredibleSet, int] | None:
        """Take the fewest columns that hold the effect, if they resemble each other.

        Also find the members' term that is closest to their posterior mean. It predicts
        better than the most probable one, which has fitted the most noise.
        """
        if shares.sum() < COVERAGE:
            return None
        by_share = np.argsort(-shares, kind="stable")
        terms, shares = terms[by_share], shares[by_share]
        columns, best_terms, owners = np.unique(
            self.terms.columns[terms, 0], return_index=True, return_inverse=True
        )
        probabilities = np.bincount(owners, shares).astype(float)
        # Ties go by the order of the candidates, which is by lot, and not by position.
        order = np.lexsort((best_terms, columns != lead, -probabilities.round(6)))
        order = order[: 1 + np.cumsum(probabilities[order]).searchsorted(COVERAGE)]
        terms, probabilities = terms[best_terms[order]], probabilities[order]
        vectors = self._vectors[terms]
        lengths = np.linalg.norm(vectors, axis=1)
        correlations = np.abs(vectors @ vectors.T) / np.outer(lengths, lengths)
        if correlations.min() < self.prior.tuning.least_purity:
            return None
        central = terms[(correlations @ probabilities).round(5).argmax()]
        return CredibleSet(lead, columns[order], probabilities), int(central)

    def _conditionals(self, active: Indices, variance: float) -> Conditionals:
        gram = self._overlaps.between(active, active)
        root = inverse_factor(variance * gram + np.eye(len(active)))
        terms = (variance * root).astype(np.float32) @ self._overlaps.with_all(active)
        targets = root @ self._products[active]
        scatter = np.eye(targets.shape[1]) - variance * targets.T @ targets
        products = self._products - terms.T @ targets.astype(np.float32)

        pivots = 1 + variance * self.squares - np.einsum("aj,aj->j", terms, terms)
        explained = np.einsum("jk,jk->j", products @ np.linalg.inv(scatter), products)
        pivots = np.array([pivots, pivots - variance * explained]).clip(1)
        return Conditionals(pivots, root, terms, targets, scatter, products)

    def _exchanges(self, active: Indices, variance: float) -> Floats:
        """Return the gain in likelihood if each term replaced each active one: (a, m).

        A determinant changes by the new term's pivot times the old term's diagonal
        entry of the inverse, plus the squared slope of the one on the other. M1 differs
        from M0 by k dimensions, so Woodbury's identity gives its inverse.
        """
        given = self._conditionals(active, variance)
        slopes, precisions = given.root.T @ given.terms, (given.root**2).sum(axis=0)
        first = precisions[:, None] * given.pivots[0] + slopes**2

        on_targets = given.root.T @ given.targets
        scaled = variance * on_targets @ np.linalg.inv(given.scatter)
        slopes -= scaled @ given.products.T
        precisions += (scaled * on_targets).sum(axis=1)
        second = precisions[:, None] * given.pivots[1] + slopes**2
        return self._likelihood_gains((first, second))

    def _likelihood_gains(self, factors: Iterable[Floats]) -> Floats:
        """Convert the factors on det M0 and on det M1 to changes in the likelihood."""
        first, second = map(np.log, factors)
        return self._powers[0] * first - self._powers[1] * second

    def _stepwise(self, positions: Indices, n_first: int, variance: float) -> Stepwise:
        """Prepare a search among some terms, which begins with the first few."""
        groups, is_searched = self.terms.groups[positions], self._is_searched[positions]
        searched = np.unique(groups[is_searched])
        return Stepwise(
            self._matrices(positions, variance),
            self._powers,
            self._costs[positions],
            is_searched * (1 + searched.searchsorted(groups)),
            self.prior.size_costs(len(searched)),
            n_first,
        )

    def _matrices(self, positions: Indices, variance: float) -> Floats:
        gram = self._overlaps.between(positions, positions)
        return matrices(gram, self._products[positions], variance)

    def _log_odds(self, active: Indices) -> Floats:
        """Return those of a set at each value of g."""
        key = tuple(sorted(active.tolist()))
        if key not in self._known_odds:
            sums = self._overlaps.between(active, active), self._products[active]
            likelihoods = log_likelihoods(*sums, self._powers, self.prior.tuning.g_grid)
            self._known_odds[key] = likelihoods - self._cost(active)
        return self._known_odds[key]

    def _cost(self, active: Indices) -> float:
        return self._costs[active].sum() + self.prior.cost(self.terms.groups[active])


def find_effects(
    terms: Terms, rows: Rows, response: Response, n_columns: int
) -> Effects:
    """Search outside a selection, among the terms of some of `n_columns` columns."""
    objective, nothing = response.objective(), np.empty(0, np.intp)
    trends = terms.vectors[terms.is_curve == 0] / rows.roots
    n_rows = effective_rows(trends, objective)
    prior = Prior(Groups(n_columns), n_rows, nothing, response.design.tuning)
    return Posterior(terms, rows.targets(objective.deviations), prior).search(nothing)
