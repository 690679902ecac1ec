"""How long the stages of `assess` should take, for the progress bar."""

from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

from fkrfe._assessment.refits import Workers
from fkrfe._assessment.significance import CLEAR
from fkrfe._progress import Progress


class Work(NamedTuple):
    n_fits: int
    cost: float  # of each, over that of the fit on all the rows


def expected_work(
    fitted: Any, n_folds: int, n_sizes: int, n_shuffles: int, n_halves: int
) -> dict[str, Work]:
    """Without a signal the test is likely to stop early, and a clear one is quick."""
    signal = getattr(fitted, "signal_", None)
    if signal == "none":
        n_shuffles = min(n_shuffles, max(30, 3 * n_shuffles // 10))
    is_clear = signal is not None and fitted.path_["criterion"].min() < CLEAR
    return {
        "folds": Work(n_folds, 0.8 + 0.15 * n_sizes),
        "shuffles": Work(1 + n_shuffles, 0.1 if is_clear else 0.8),
        "halves": Work(2 * n_halves, 0.5),
    }


def follow(
    progress: Progress, workers: Workers, work: dict[str, Work], seconds: float
) -> Callable[[str], None]:
    """Plan by the time of the first fit, and return what begins a stage."""
    unit = seconds / workers.count
    costs = {stage: unit * own.n_fits * own.cost for stage, own in work.items()}
    progress.plan(costs, [*work])

    def begin(stage: str) -> None:
        done = count(1)

        def note() -> None:
            progress.reach(min((n_done := next(done)) / work[stage].n_fits, 1))
            progress.update(detail=f"fit {n_done}")

        progress.begin(stage)
        progress.reach(0)
        workers.on_result = note

    return begin
