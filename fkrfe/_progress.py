"""A progress bar with the time left, for terminals and notebooks."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


@contextmanager
def progress(label: str, verbose: int) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work done so far."""
    if not verbose:
        yield lambda share: None
        return
    with warnings.catch_warnings():
        # A notebook without ipywidgets gets the text bar, which needs no warning.
        warnings.filterwarnings("ignore", message="IProgress not found")
        from tqdm.auto import tqdm

    with tqdm(total=1000, desc=label, bar_format=_FORMAT, smoothing=0) as bar:

        def report(share: float) -> None:
            bar.update(max(0, min(int(1000 * share), 1000) - bar.n))

        yield report
        report(1)


def say(message: str) -> None:
    """Write a line above the bar."""
    from tqdm import tqdm

    tqdm.write(message, sys.stderr)
