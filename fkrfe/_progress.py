"""The stage of a long call and the time that is left, on a bar and in the log."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import Any, Self

logger = logging.getLogger("fkrfe")

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone{postfix}"
_PRIOR = 0.1  # of the expected time, which counts as having gone just as expected
_is_muted = ContextVar("is_muted", default=False)


@contextmanager
def muted() -> Iterator[None]:
    """Keep the fits within a longer call out of the log."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


class Progress:
    """Follows a call through its stages.

    The time left is what the stages to come are expected to take, scaled by how long
    those so far really took. Nothing here changes a result.
    """

    def __init__(self, label: str, verbose: int) -> None:
        self._label, self._bar = label, _open_bar(label) if verbose else None
        self._logs = logger.isEnabledFor(logging.INFO) and not _is_muted.get()
        self._stage, self._detail = "reading", ""
        self._n_columns: int | None = None
        self._opened = perf_counter()
        self.plan({}, [])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *exception: object) -> None:
        if kind is None:
            self._stage, self._detail, self._n_columns = "done", "", None
            self._show(0, log=True)
        if self._bar is not None:
            self._bar.close()

    def plan(self, seconds: dict[str, float], stages: list[str]) -> None:
        """Take what each stage is expected to cost, and those that are to come."""
        self._seconds, self._queue = seconds, list(stages)
        self._prior = _PRIOR * sum(seconds[stage] for stage in stages)
        self._planned = self._begun = perf_counter()
        self._done = self._cost = 0.0
        self._share: float | None = None

    def expect(self, stages: list[str]) -> None:
        """Put more stages before those that were to come."""
        self._queue[:0] = stages

    def begin(self, stage: str, n_columns: int | None = None) -> None:
        """Start a stage. Any that were to come before it have been skipped."""
        if stage in self._queue:
            del self._queue[: self._queue.index(stage) + 1]
        self._done += self._cost
        self._stage, self._cost = stage, self._seconds.get(stage, 0)
        self._begun, self._share = perf_counter(), None
        self.update(n_columns)
        if self._bar is not None:
            self._bar.refresh()

    def reach(self, share: float) -> None:
        """Tell how much of the stage is done, which is otherwise guessed."""
        self._share = share

    def update(self, n_columns: int | None = None, detail: str = "") -> None:
        """Tell how many columns are left."""
        self._n_columns, self._detail = n_columns, detail
        if self._logs or self._bar is not None:
            self._show(self._seconds_left(), log=True)

    def tick(self) -> None:
        if self._bar is not None:
            self._show(self._seconds_left(), log=False)

    def say(self, message: str) -> None:
        """Write a line above the bar."""
        if self._bar is not None:
            self._bar.write(message, sys.stderr)
        if self._logs:
            logger.info("%s: %s", self._label, message)

    def _seconds_left(self) -> float | None:
        if not self._prior:
            return None

        def pace(moment: float, done: float) -> float:
            return (moment - self._planned + self._prior) / (done + self._prior)

        now, share = perf_counter(), self._share
        if share is None:  # Go by the clock, until the stage is nearly due.
            due = self._cost * pace(self._begun, self._done)
            share = min((now - self._begun) / (due or 1), 0.8)
        left = (1 - share) * self._cost + sum(
            map(self._seconds.__getitem__, self._queue)
        )
        return left * pace(now, self._done + share * self._cost)

    def _show(self, left: float | None, log: bool) -> None:
        gone, count = perf_counter() - self._opened, self._n_columns
        parts = [
            self._stage,
            "" if count is None else f"{count:,} column{'s' * (count != 1)}",
            self._detail,
        ]
        where = ", ".join(filter(None, parts))
        if log and self._logs:
            facts = {"stage": self._stage, "n_columns": count, "seconds_left": left}
            when = "" if not left else f", about {left:.1f} s left"
            logger.info("%s: %s%s", self._label, where, when, extra=facts)
        if (bar := self._bar) is not None:
            when = "?" if left is None else bar.format_interval(round(left))
            bar.set_postfix_str(f"{when} left, {where}", refresh=False)
            done = 0 if left is None else int(1000 * (gone / (gone + left)))
            bar.update(max(done - bar.n, 0))


def _open_bar(label: str) -> Any:
    with warnings.catch_warnings():
        # A notebook without ipywidgets gets the text bar, which needs no warning.
        warnings.filterwarnings("ignore", message="IProgress not found")
        from tqdm.auto import tqdm

    return tqdm(total=1000, desc=label, bar_format=_FORMAT, miniters=0)
