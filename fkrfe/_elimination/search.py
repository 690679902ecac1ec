"""The algorithm: rounds of screening and elimination."""

from collections.abc import Callable, Container
from dataclasses import replace
from itertools import chain

import numpy as np

from fkrfe._data import Floats, Indices, Response
from fkrfe._elimination.eliminate import Step, eliminate
from fkrfe._elimination.evidence import adds_a_trend, likeness, weigh_evidence
from fkrfe._elimination.judge import Judge
from fkrfe._elimination.objective import Objective, make_objective
from fkrfe._elimination.plan import Plan
from fkrfe._elimination.price import Price
from fkrfe._screening.screen import Screen, screen

MAX_RESCREENS = 3
SHORTLIST = 28  # columns in the last round
DIFFUSE = 20  # columns in the set for a diffuse signal
MANY = 8  # columns in a set, from which a forest makes too little of each
FEW = 5  # other significant columns, below which a signal is not diffuse
NEAR_COPY = 0.7  # the `likeness` from which a column repeats another


class Search:
    """One run of the algorithm. `run` fills `scores` and `rounds`."""

    scores: Floats  # of the first screen

    def __init__(
        self,
        judge: Judge,
        objective: Objective,
        plan: Plan,
        rng: np.random.Generator,
        report: Callable[[float], None],
    ) -> None:
        self.judge, self.objective, self.plan = judge, objective, plan
        self.rng, self.report = rng, report
        self.columns = judge.data.columns
        self.rounds: list[list[Step]] = []
        self._residuals: dict[Step, Response] = {}

    def run(self) -> Step:
        """Screen and eliminate, and return the step that the default rule picks."""
        plan, adaptive = self.plan, self.plan.n_rescreens is None

        # The published algorithm: one screen, and one elimination.
        first = self.screen(self.judge.data.response, plan.screen_size)
        self.scores = first.scores
        screened = first.best[: max(first.n_varying, plan.visit)]
        steps = self.add_round(screened, held=plan.keep)
        price = self.price(screened)
        best = min(steps, key=price)

        # A column that matters only beside others shows in their residuals.
        for _ in range(MAX_RESCREENS if plan.n_rescreens is None else plan.n_rescreens):
            new = self.screen_varying(self.residuals(best), (plan.screen_size + 1) // 2)
            steps = self.add_round(_join(self.with_runners_up(best), new), plan.keep)
            previous, best = best, min(best, *steps, key=price)
            if adaptive and {*best.features} <= {*previous.features}:
                break

        price = price.relaxed(best)
        significant = self.by_survival(price.significant)

        # The close calls are made among few columns, by larger forests.
        if adaptive:
            held = _join(plan.keep, self.weak_columns(best, significant, price))
            if not self.objective.response.n_classes:
                held = _join(held, self.spread_columns(best, price))
            size = max(SHORTLIST, len(held) + 3 * len(best.features) // 2)
            shortlist = _join(held, best.features, significant)[:size]
            best = min(self.add_round(shortlist, held, last=True), key=price)
        else:
            best = min(chain(*self.rounds), key=price)

        return self.widened(best, significant, price)

    def screen(self, response: Response, size: int) -> Screen:
        n_slices, threads = self.plan.n_slices, self.judge.threads
        return screen(self.columns, response, n_slices, size, self.rng, threads)

    def screen_varying(self, response: Response, size: int) -> Indices:
        found = self.screen(response, size)
        return found.best[: found.n_varying]

    def add_round(
        self, candidates: Indices, held: Indices, last: bool = False
    ) -> list[Step]:
        decisive = last or self.plan.n_rescreens is not None
        candidates = _join(held, candidates)
        grow = self.judge.on(self.columns.take(candidates), decisive)
        n_held = len(held)
        sizes = self.plan.sizes(len(candidates), n_held, decisive)
        steps = []
        for step in eliminate(
            candidates, grow, self.objective, sizes, n_held, self.rng
        ):
            steps.append(step)
            done = 1 - (len(step.features) - 1) / len(candidates)
            self.report(self.plan.progress(len(self.rounds), done))
        self.rounds.append(steps)
        return steps

    def predict(self, features: Indices) -> Floats:
        grow = self.judge.on(self.columns.take(features), decisive=True)
        return grow(np.arange(len(features)), self.objective.response).prediction

    def residuals(self, step: Step) -> Response:
        if step not in self._residuals:
            prediction = self.predict(step.features)
            self._residuals[step] = self.objective.residuals(prediction)
        return self._residuals[step]

    def with_runners_up(self, best: Step) -> Indices:
        """Return a somewhat larger set from the same round."""
        steps = next(steps for steps in self.rounds if best in steps)
        size = max(12, 3 * len(best.features) // 2)
        return next(step.features for step in steps if len(step.features) <= size)

    def price(self, screened: Indices) -> Price:
        """Set the price of columns, from the evidence for each on its own."""
        objective, n_columns = self.objective, self.columns.n_columns
        n_classes = objective.response.n_classes
        if len(self.plan.keep):  # Then only what they leave is of interest.
            objective = make_objective(self.residuals(self.rounds[0][-1]))
        evidence = weigh_evidence(self.columns.take(screened), objective, n_columns)
        price = Price(evidence.n_independent, n_columns, n_classes)
        if evidence.significant().all() and self.is_pervasive(objective):
            return price
        return replace(
            price,
            significant=frozenset(screened[evidence.significant()].tolist()),
            plausible=frozenset(screened[evidence.significant(0.3)].tolist()),
        )

    def by_survival(self, columns: frozenset[int]) -> Indices:
        """Order columns of the first round, those that lasted longest first."""
        order = _join(*(step.features for step in self.rounds[0][::-1]))
        return _among(order, columns)

    def is_pervasive(self, objective: Objective) -> bool:
        """Tell if even poor columns are significant, so that it sets none apart."""
        n_columns = self.columns.n_columns
        if n_columns < 2 * self.plan.screen_size:
            return False
        poor = np.argsort(self.scores, kind="stable")[n_columns // 4 :][:20]
        evidence = weigh_evidence(self.columns.take(poor), objective, n_columns)
        return bool(evidence.significant().mean() > 0.5)

    def weak_columns(self, best: Step, significant: Indices, price: Price) -> Indices:
        """Find sure columns in a large set, where each is too little for a forest."""
        n = price.n_independent
        if not MANY <= len(best.features) <= n / 4:
            return best.features[:0]
        candidates = _join(best.features, significant, self.with_runners_up(best))
        candidates = candidates[: min(int(n / 4), 3 * len(best.features))]
        table, n_tested = self.columns.take(candidates), self.columns.n_columns
        return candidates[adds_a_trend(table, self.objective, n, n_tested)]

    def spread_columns(self, best: Step, price: Price) -> Indices:
        """Find columns that move the size of the residuals, as squared error cannot."""
        residuals = self.residuals(best)
        spread = make_objective(replace(residuals, values=np.abs(residuals.values)))
        screened = self.screen_varying(spread.response, self.plan.screen_size // 4 + 1)
        table = self.columns.take(screened)
        evidence = weigh_evidence(table, spread, self.columns.n_columns)
        suspects = screened[evidence.significant()][:SHORTLIST]
        if not len(suspects):
            return suspects
        # A proxy of a column that moves the mean must add something to that column.
        known = _among(best.features, price.significant)
        candidates = _join(known, best.features, suspects)
        grow = self.judge.on(self.columns.take(candidates))
        sizes = self.plan.sizes(len(candidates), len(known), decisive=False)
        steps = eliminate(candidates, grow, spread, sizes, len(known), self.rng)
        found = min(steps, key=replace(price, significant=frozenset())).features
        return _among(suspects, {*found[len(known) :]})

    def widened(self, best: Step, significant: Indices, price: Price) -> Step:
        """Take a wider set as far as quite different columns predict just as well.

        Then no few columns hold the truth, and the best set won by luck.
        """
        keep = self.plan.keep
        chosen = best.features[len(keep) :]
        others = _among(significant, price.significant - {*best.features})
        # Each class beyond the second needs markers of its own.
        widest = SHORTLIST if self.objective.response.n_classes > 2 else DIFFUSE
        if len(others) < FEW or not 0 < len(chosen) < widest:
            return best
        tables = self.columns.take(others), self.columns.take(chosen)
        others = others[likeness(*tables, self.objective) < NEAR_COPY][:SHORTLIST]
        if len(others) < FEW:
            return best
        unexplained = self.objective.unexplained(self.predict(_join(keep, others)))
        luck = price.luck(best, unexplained, len(chosen))
        if not luck:
            return best
        size = len(best.features) + round(luck * (widest - len(chosen)))
        steps = [step for step in chain(*self.rounds) if len(step.features) <= size]
        return max([best, *reversed(steps)], key=price.n_significant)


def _join(*parts: Indices) -> Indices:
    """Put column indices end to end, without repeats."""
    return np.array(list(dict.fromkeys(np.concatenate(parts).tolist())), np.intp)


def _among(indices: Indices, wanted: Container[int]) -> Indices:
    return np.array([index for index in indices.tolist() if index in wanted], np.intp)
