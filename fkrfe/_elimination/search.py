"""The algorithm: rounds of screening and elimination."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fkrfe._data import Floats, Indices, Response
from fkrfe._elimination.eliminate import Step, eliminate
from fkrfe._elimination.evidence import likeness, weigh_evidence
from fkrfe._elimination.judge import Judge
from fkrfe._elimination.objective import Objective, make_objective
from fkrfe._elimination.plan import Plan
from fkrfe._elimination.price import Price
from fkrfe._screening.screen import Screen, screen

MAX_RESCREENS = 3
SHORTLIST = 28  # columns in the last round
DIFFUSE = 20  # columns in the set for a diffuse signal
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
        significant, price = self.weigh(screened)
        best = min(steps, key=price)

        # A column that matters only beside others shows in their residuals.
        for _ in range(MAX_RESCREENS if plan.n_rescreens is None else plan.n_rescreens):
            new = self.screen_varying(self.residuals(best), (plan.screen_size + 1) // 2)
            steps = self.add_round(_join(self.with_runners_up(best), new), plan.keep)
            previous, best = best, min(best, *steps, key=price)
            if adaptive and np.isin(best.features, previous.features).all():
                break

        # The close calls are made among few columns, by larger forests.
        if adaptive:
            held = plan.keep
            if not self.objective.response.n_classes:
                held = _join(held, self.spread_columns(best, price))
            size = max(SHORTLIST, len(held) + 3 * len(best.features) // 2)
            shortlist = _join(held, best.features, significant)[:size]
            best = min(self.add_round(shortlist, held, last=True), key=price)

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
        sizes = self.plan.sizes(len(candidates), len(held), decisive)
        steps = []
        for step in eliminate(candidates, grow, self.objective, sizes, held, self.rng):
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

    def weigh(self, screened: Indices) -> tuple[Indices, Price]:
        """Find the significant columns, those that lasted longest first."""
        objective, n_columns = self.objective, self.columns.n_columns
        if len(self.plan.keep):  # Then only what they leave is of interest.
            objective = make_objective(self.residuals(self.rounds[0][-1]))
        evidence = weigh_evidence(self.columns.take(screened), objective, n_columns)
        significant = frozenset(screened[evidence.significant].tolist())
        if len(significant) == len(screened) and self.is_pervasive(objective):
            significant = frozenset()
        by_survival = _join(*(step.features for step in self.rounds[0][::-1]))
        n_classes = self.objective.response.n_classes
        price = Price(evidence.n_independent, n_columns, n_classes, significant)
        return by_survival[np.isin(by_survival, list(significant))], price

    def is_pervasive(self, objective: Objective) -> bool:
        """Tell if even poor columns are significant, so that it sets none apart."""
        n_columns = self.columns.n_columns
        if n_columns < 2 * self.plan.screen_size:
            return False
        poor = np.argsort(self.scores, kind="stable")[n_columns // 4 :][:20]
        evidence = weigh_evidence(self.columns.take(poor), objective, n_columns)
        return 2 * len(evidence.significant) > len(poor)

    def spread_columns(self, best: Step, price: Price) -> Indices:
        """Find columns that move the size of the residuals, as squared error cannot."""
        residuals = self.residuals(best)
        spread = make_objective(replace(residuals, values=np.abs(residuals.values)))
        screened = self.screen_varying(spread.response, self.plan.screen_size // 4 + 1)
        table = self.columns.take(screened)
        evidence = weigh_evidence(table, spread, self.columns.n_columns)
        suspects = screened[evidence.significant][:SHORTLIST]
        if not len(suspects):
            return suspects
        # A proxy of a column that moves the mean must add something to that column.
        known = best.features[np.isin(best.features, list(price.significant))]
        candidates = _join(known, best.features, suspects)
        grow = self.judge.on(self.columns.take(candidates))
        sizes = self.plan.sizes(len(candidates), len(known), decisive=False)
        steps = eliminate(candidates, grow, spread, sizes, known, self.rng)
        found = min(steps, key=replace(price, significant=frozenset())).features
        return suspects[np.isin(suspects, found[len(known) :])]

    def widened(self, best: Step, significant: Indices, price: Price) -> Step:
        """Take a wider set as far as quite different columns predict just as well.

        Then no few columns hold the truth, and the best set won by luck.
        """
        keep = self.plan.keep
        chosen = best.features[len(keep) :]
        others = significant[~np.isin(significant, best.features)]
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
        steps = [s for steps in self.rounds for s in steps if len(s.features) <= size]
        return max([best, *reversed(steps)], key=price.n_significant)


def _join(*parts: Indices) -> Indices:
    """Put column indices end to end, without repeats."""
    return np.array(list(dict.fromkeys(np.concatenate(parts).tolist())), np.intp)
