"""What is timed. Each list varies one axis at a time from a base case."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from fkrfe._simd import AVAILABLE

N_TRUE = 5  # y follows the first five columns.


@dataclass(frozen=True)
class Case:
    n: int
    p: int
    task: str = "regression"  # or "classification", with three classes
    values: str = "continuous"  # or "genotypes" (0, 1, 2), or "sparse" (CSC, 2%)
    dtype: str = "float64"
    order: str = "C"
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

    @property
    def has_peers(self):
        return not self.simd

    def data(self):
        return draw(self.n, self.p, self.task, self.values, self.dtype, self.order)

    def dense_data(self):
        X, y = self.data()
        return X.toarray() if sparse.issparse(X) else X, y


@lru_cache(2)  # A case and its tiny form.
def draw(n, p, task, values, dtype, order):
    rng = np.random.default_rng(0)
    if values == "sparse":
        X = sparse.csc_array(sparse.random(n, p, 0.02, "csc", dtype, rng))
    elif values == "genotypes":
        X = rng.integers(3, size=(n, p), dtype=np.int8).astype(dtype, order)
    else:
        X = np.asarray(rng.standard_normal((n, p), dtype), order=order)
    y = rng.normal(X[:, :N_TRUE].sum(axis=1))
    if task == "classification":
        y = np.digitize(y, np.quantile(y, [1 / 3, 2 / 3]))
    return X, y


def rounds(tool, is_large):
    if not is_large:
        return 5
    return 3 if tool == "fkrfe" else 1


def forms(base):
    """Vary what the data looks like."""
    return [
        replace(base, dtype="float32"),
        replace(base, order="F"),
        replace(base, values="genotypes"),
        replace(base, values="sparse"),
    ]


def classes(base):
    return replace(base, task="classification")


def simd_levels(base):
    return [replace(base, simd=level) for level in AVAILABLE]


FILTER_BY_WIDTH = [Case(100, 10**power) for power in range(2, 7)]
FILTER_BY_HEIGHT = [Case(n, 10_000, slices=(3, 4)) for n in (50, 200, 1000, 10_000)]
FILTER_HEADLINE = [Case(n, 100_000) for n in (100, 200, 1000)]
FILTER = [
    *FILTER_BY_WIDTH,
    classes(FILTER_HEADLINE[0]),
    *forms(FILTER_HEADLINE[0]),
    *FILTER_BY_HEIGHT,
    *FILTER_HEADLINE[1:],
    *simd_levels(FILTER_HEADLINE[2]),
]

SMALL_FOREST = Case(200, 38)
LARGE_FOREST = Case(1000, 145)
FOREST_BY_HEIGHT = [
    Case(50, 13),
    Case(100, 22),
    SMALL_FOREST,
    LARGE_FOREST,
    Case(10_000, 100, trees=100),
]
FOREST = [
    *FOREST_BY_HEIGHT,
    *map(classes, FOREST_BY_HEIGHT),
    Case(100, 2000, trees=100),
    *forms(SMALL_FOREST),
    *simd_levels(LARGE_FOREST),
]

IMPORTANCE = [Case(200, 38), classes(Case(200, 38)), Case(1000, 145, trees=100)]

PAPER_FIT = Case(100, 2000)
WIDE_FIT = Case(100, 1_000_000, dtype="float32")
TALL_FIT = Case(5000, 20_000)
# The widest cases come at several heights, to show how many rows find the true columns.
FIT_HEADLINE = [
    PAPER_FIT,
    Case(1000, 2000),
    TALL_FIT,
    *(Case(n, 100_000) for n in (100, 200, 300)),
    *(replace(WIDE_FIT, n=n) for n in (100, 200, 300)),
]
FIT_VARIANTS = [
    Case(100, 100),
    Case(50, 2000),
    classes(PAPER_FIT),
    *forms(PAPER_FIT),
    *simd_levels(PAPER_FIT),
]

# A tenth of the trees of the published algorithm's first forest on TALL_FIT. The whole
# forest takes ranger minutes.
TALL_YARDSTICK = Case(5000, 588, trees=50)

# These are timed in pairs: one thread against two.
THREADED = {"filter": FILTER_HEADLINE[2], "forest": LARGE_FOREST, "fit": PAPER_FIT}

WIDE_PAIRS = Case(256, 40_000)
PAIRS = [
    WIDE_PAIRS,
    *simd_levels(WIDE_PAIRS),
    replace(WIDE_PAIRS, threads=2),
    replace(WIDE_PAIRS, values="genotypes"),
    Case(1000, 8000),
]
PAIRS_IN_FITS = {PAPER_FIT: 41, Case(1000, 8000): 3, WIDE_FIT: 3}  # and their rounds

STUDY_KINDS = "covariates", "survival", "2 outputs", "4 outputs", "12 outputs"
STUDIES = {
    "FKRFE": Case(240, 2000),
    "KolmogorovFilter": Case(240, 50_000),
    "KolmogorovFilter, fdr": Case(240, 2000),
}
