"""The cases that are timed. The whole suite takes about six minutes on one core."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from fkrfe._simd import AVAILABLE

N_TRUE = 5  # y follows the first five columns.


@dataclass(frozen=True)
class Case:
    n: int
    p: int
    task: str = "regression"  # or "classification", with three classes
    values: str = "continuous"  # or "genotypes" (0, 1, 2)
    dtype: str = "float64"
    trees: int = 500
    slices: tuple[int, ...] | None = None
    threads: int = 1
    simd: str = ""  # the widest

    def __str__(self):
        changed = [
            f"{field.name}={getattr(self, field.name)}"
            for field in fields(self)[2:]
            if getattr(self, field.name) != field.default
        ]
        return ", ".join([f"{self.n} x {self.p}", *changed])

    def tiny(self):
        """Shrink the case, for warming up and for the quick mode."""
        return replace(self, n=50, p=min(self.p, 60), trees=5)

    @property
    def candidates(self):
        return max(1, self.p // 3 if self.task == "regression" else int(self.p**0.5))

    @property
    def min_split(self):
        return 6 if self.task == "regression" else 2

    def data(self):
        return draw(self.n, self.p, self.task, self.values, self.dtype)


@lru_cache(2)  # A case and its tiny form.
def draw(n, p, task, values, dtype):
    rng = np.random.default_rng(0)
    if values == "genotypes":
        X = rng.integers(3, size=(n, p), dtype=np.int8).astype(dtype)
    else:
        X = rng.standard_normal((n, p), dtype)
    y = rng.normal(X[:, :N_TRUE].sum(axis=1))
    if task == "classification":
        y = np.digitize(y, np.quantile(y, [1 / 3, 2 / 3]))
    return X, y


def rounds(tool, is_large):
    if not is_large:
        return 5
    return 3 if tool == "fkrfe" else 1


FILTER_BY_WIDTH = [Case(100, p) for p in (100, 1000, 100_000, 1_000_000)]
FILTER_BY_HEIGHT = [Case(n, 10_000, slices=(3, 4)) for n in (200, 1000, 10_000)]
FILTER_HEADLINE = [Case(n, 100_000) for n in (100, 200, 1000)]
FILTER = [*FILTER_BY_WIDTH, *FILTER_BY_HEIGHT, *FILTER_HEADLINE[1:]]

LARGE_FOREST = Case(1000, 145)
FOREST_BY_HEIGHT = [Case(100, 22), Case(200, 38), LARGE_FOREST]
FOREST = [
    *FOREST_BY_HEIGHT,
    # Our lead over the peers is smallest on these.
    Case(50, 13, task="classification"),
    Case(10_000, 100, task="classification", trees=100),
    Case(200, 38, values="genotypes"),
]

PAPER_FIT = Case(100, 2000)
TALL_FIT = Case(5000, 20_000)
# The widest cases come at several heights, to show how many rows find the true columns.
FIT = [
    PAPER_FIT,
    Case(1000, 2000),
    TALL_FIT,
    *(Case(n, 100_000) for n in (100, 200, 300)),
    *(Case(n, 1_000_000, dtype="float32") for n in (100, 200, 300)),
]

# These are timed in pairs: one thread against two.
THREADED = {"filter": FILTER_HEADLINE[2], "forest": LARGE_FOREST, "fit": PAPER_FIT}

WIDE_PAIRS = Case(256, 40_000)
PAIRS = [
    WIDE_PAIRS,
    *(replace(WIDE_PAIRS, simd=level) for level in AVAILABLE),
    replace(WIDE_PAIRS, threads=2),
    replace(WIDE_PAIRS, values="genotypes"),
    Case(1000, 8000),
]
