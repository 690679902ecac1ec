"""Measure how well the progress bar foretells the end of a call.

    cd benchmarks && python -m progress

It rewrites its table in docs/appendix/timings.md. The estimates are those of the log,
which the bar shares. Each is compared with the time that the whole call then took.
"""

import logging
import time
import warnings
from functools import partial

import numpy as np
from scipy import sparse

from fkrfe import FKRFE, assess
from fkrfe.datasets import make_example
from pages import DOCS, rewrite, table


class Estimates(logging.Handler):
    def __init__(self):
        super().__init__()
        self.start, self.found = time.perf_counter(), []

    def emit(self, record):
        if left := getattr(record, "seconds_left", None):
            self.found.append((time.perf_counter() - self.start, left))


def example(n, p):
    return make_example(1, n_samples=n, n_features=p, random_state=0)[:2]


def drawn(n, p, response):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p), np.float32)
    return X, response(X, rng.normal(size=n))


def counts():
    X = sparse.random_array((2000, 20_000), density=0.01, format="csc", rng=0)
    return X, X[:, :20].sum(axis=1) > 0


def fitted(draw, selector=None):
    return lambda: partial((selector or FKRFE(random_state=0)).fit, *draw())


def assessed(draw):
    return lambda: partial(assess, FKRFE(), *draw(), random_state=0)


CASES = {
    "Example 1, 200 x 300,000": fitted(partial(example, 200, 300_000)),
    "Example 1, 3000 x 5000": fitted(partial(example, 3000, 5000)),
    "Example 1, 10,000 x 100": fitted(partial(example, 10_000, 100)),
    "Noise, 500 x 50,000": fitted(partial(drawn, 500, 50_000, lambda X, e: e)),
    "5 classes, 1000 x 5000": fitted(
        partial(drawn, 1000, 5000, lambda X, e: X[:, :5].argmax(axis=1))
    ),
    "Many effects, 600 x 2000": fitted(
        partial(drawn, 600, 2000, lambda X, e: X[:, :500].sum(axis=1))
    ),
    "A pure pair, 1000 x 8000": fitted(
        partial(drawn, 1000, 8000, lambda X, e: X[:, 0] * X[:, 1] > 0)
    ),
    "Sparse, 2000 x 20,000": fitted(counts),
    "`FKRFE.paper()`, 500 x 2000": fitted(
        partial(example, 500, 2000), FKRFE.paper(random_state=0)
    ),
    "`assess`, example 1, 100 x 500": assessed(partial(example, 100, 500)),
    "`assess`, noise, 100 x 500": assessed(partial(drawn, 100, 500, lambda X, e: e)),
}


def follow(call):
    logger = logging.getLogger("fkrfe")
    logger.setLevel(logging.INFO)
    logger.addHandler(estimates := Estimates())
    call()
    total = time.perf_counter() - estimates.start
    logger.removeHandler(estimates)
    gone, left = np.transpose(estimates.found)

    def ratios(values, low, high):
        # The last estimate before `low` still stands then.
        first = max(gone.searchsorted(low * total) - 1, 0)
        own = values[first : gone.searchsorted(high * total)]
        return f"{own.min():.2f} to {own.max():.2f}"

    return {
        "Seconds": f"{total:.1f}",
        "Whole time, from 20%": ratios((gone + left) / total, 0.2, 1),
        "Time left, 20% to 50%": ratios(left / (total - gone), 0.2, 0.5),
    }


def main():
    rows = []
    warnings.simplefilter("ignore", UserWarning)
    for name, prepare in CASES.items():
        rows.append({"Call": name} | follow(prepare()))
        print(*rows[-1].values(), sep=" | ", flush=True)
    rewrite(DOCS / "appendix" / "timings.md", {"progress": table(rows)})


if __name__ == "__main__":
    main()
