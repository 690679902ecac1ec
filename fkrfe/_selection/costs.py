"""The stages' names, and about how long each takes, for the progress bar.

The seconds were fitted on one thread of an AMD EPYC. Only their ratios matter much,
since the bar scales them by the pace that it sees.
"""

from fkrfe._columns import Columns
from fkrfe._outcomes import Outcome
from fkrfe._selection.pair_search import count_pairs
from fkrfe._selection.plan import N_EARLY, Plan

SCREEN, ELIMINATION, ADDITIVE = "screen", "elimination", "additive search"
RESCREEN, SHORTLIST = "screen of residuals", "shortlist"
KERNEL, PANEL, PAIRS = "kernel fit", "panel", "pairs"
ASPECTS, MODEL = "spread and tails", "final model"


def expected_seconds(
    plan: Plan, columns: Columns, y: Outcome, forest_cost: float
) -> dict[str, float]:
    """`forest_cost` is the time of the forests, over that of the default ones."""
    n, p, outputs = columns.n_rows, columns.n_columns, len(y.for_models)
    d, rows, targets = min(plan.widest, p), min(n, 800), max(y.n_free, 1) ** 0.6

    def forests(width: int) -> float:
        visits = sum(plan.sizes(width, 0, False)) + 20
        return targets * visits * 1e-5 * n**0.5 * forest_cost

    screen = 5e-3 + 2.5e-10 * min(n, 2000) ** 0.5 * columns.n_values
    width, cells = min(d, plan.rescreen_size + 12), max(min(n * p, 2**19), n * d / 4)
    additive = plan.smooth * targets * (0.015 + 1.6e-7 * cells)
    kernel = 0.012 + 6e-10 * rows**3 + 5e-8 * rows * min(p, 10_000)
    scan = plan.all_pairs * 3e-12 * count_pairs(p) * max(n, 256)
    return {
        SCREEN: screen,
        ELIMINATION: forests(d),
        ADDITIVE: additive,
        RESCREEN: screen + 1.3 * forests(width) + additive * (0.3 + (n * p > 2**19)),
        SHORTLIST: 2 * forests(min(d, 28)),
        KERNEL: kernel,
        PANEL: 0.02 + 5e-4 * rows,
        PAIRS: targets * (1.3 * screen + scan + 3e-5 * n),
        ASPECTS: screen + 1e-5 * n + (not plan.smooth) * forests(d // 4 + 1),
        MODEL: outputs * 0.015 * min(n, 10_000) ** 0.5,
    }


def stages_before_pairs(plan: Plan) -> list[str]:
    """List those that run after the screen, and again for a pair."""
    return _searching_stages(plan)[: N_EARLY if plan.early_pairs else None]


def expected_stages(plan: Plan, y: Outcome) -> list[str]:
    search = _searching_stages(plan)
    search += [PANEL] * plan.smooth  # It may be skipped, which is the better surprise.
    if plan.pairs:
        search.insert(N_EARLY if plan.early_pairs else len(search), PAIRS)
    aspects = [ASPECTS] * (plan.n_rescreens is None and y.has_spread)
    return [SCREEN, *search, *aspects, MODEL]


def _searching_stages(plan: Plan) -> list[str]:
    is_adaptive = plan.n_rescreens is None
    return [
        ELIMINATION,
        *[ADDITIVE] * plan.smooth,
        *[RESCREEN] * (1 if plan.n_rescreens is None else plan.n_rescreens),
        *[SHORTLIST] * (is_adaptive and not plan.smooth),
        *[KERNEL] * plan.smooth,
    ]
