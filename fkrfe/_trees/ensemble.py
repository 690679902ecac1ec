"""Grow a forest in batches of trees, and judge it on the rows that they left out."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from fkrfe import _grower, _permutation
from fkrfe._data import Codes, Floats, TreeTarget
from fkrfe._outcomes import SingleTarget
from fkrfe._parameters import is_int
from fkrfe._simd import level_code
from fkrfe._threads import Threads, ranges
from fkrfe._trees.ranks import Ranked
from fkrfe._trees.trees import NODE, Trees

Result = TypeVar("Result")
Poll = Callable[[], None]  # Kernels call it now and then, and stop if it raises.

# A batch holds at most this many rows times trees, and searches at most about this
# many rows times candidates at each depth. That is a few megabytes and milliseconds.
BATCH_ROWS = 2**16
BATCH_SEARCH = 2**20


@dataclass(frozen=True)
class Settings:
    """How a forest is grown."""

    n_trees: int
    n_candidates: int  # columns tried at each node
    min_split: int | None = None  # least draws in a split node; None: Breiman's
    most_rows: int = 0  # If not 0, each tree takes this many of its bag's rows, by lot.
    # These three are the public forests' parameters, with scikit-learn's meanings.
    max_depth: int | None = None
    min_samples_leaf: float | None = None
    max_samples: float | None = None


@dataclass(frozen=True)
class OutOfBag:
    """What the trees say of the rows that they did not see."""

    prediction: Floats  # (n,), or (n, n_classes); NaN for a row never out of bag
    importance: Floats  # (d,): of each column, or by the number of each group


class ScoredBatch(NamedTuple):
    """A batch of trees, with what `_permutation.permute` says of them."""

    trees: Trees
    leaves: Codes  # (n_trees, n): where each out-of-bag row ends, and -1 for the others
    rises: Floats  # (n_trees, d): in each tree's loss, when each group is permuted


class Votes:
    """The running mean of trees' predictions, summed in the order of the trees."""

    def __init__(self, n_rows: int, n_classes: int) -> None:
        self._n_classes = n_classes
        self._totals = np.zeros((n_rows, max(n_classes, 1)))
        self._votes = np.zeros(n_rows)

    def add(self, trees: Trees, leaves: Codes) -> None:
        _permutation.add_votes(
            trees, leaves, self._n_classes, self._totals, self._votes
        )

    def mean(self) -> Floats:
        mean = self._totals / np.where(self._votes, self._votes, np.nan)[:, None]
        return mean if self._n_classes else mean[:, 0]


def out_of_bag(
    ranked: Ranked, y: SingleTarget, settings: Settings, seed: int, threads: Threads
) -> OutOfBag:
    """Grow a forest, score it and drop it, a batch of trees at a time.

    The bag and the permutation of tree t depend only on the seed, t and the rows, so
    two sets of columns can be compared on the same draws.
    """
    batches = grow(ranked, y, settings, seed, threads)
    return tally(batches, ranked, y.for_trees)


def grow(
    ranked: Ranked, y: SingleTarget, settings: Settings, seed: int, threads: Threads
) -> Iterator[ScoredBatch]:
    """Yield the scored batches of a new forest, in order."""
    n, d = ranked.ranks.shape
    if not 1 <= settings.n_candidates <= d or n != len(y.values):
        raise ValueError(f"{settings} or the response does not fit {n} x {d} ranks.")
    target = y.for_trees
    level = level_code()
    plan = _plan(settings, n, y.min_split)

    def grow_batch(batch: slice, poll: Poll) -> ScoredBatch:
        bags = draw_bags(seed, batch, n, y.design.groups, settings.max_samples)
        trees = Trees(
            np.empty(2 * bags.size, NODE),
            np.empty(len(bags) + 1, np.int64),
            np.empty((len(bags), ranked.n_levels), np.int32),
        )
        growth = {**plan, "seed": seed, "first_tree": batch.start}
        _grower.grow(ranked, target, bags, growth, level, trees, poll)
        donors = _permutation.draw_donors(seed, batch.start, bags)
        leaves, rises = _permutation.permute(ranked, trees, target, donors, level, poll)
        return ScoredBatch(trees, leaves, rises)

    batches = cut_batches(settings.n_trees, ranked, threads, settings.n_candidates)
    return map_batches(grow_batch, batches, threads)


def _plan(settings: Settings, n_rows: int, usual_min_split: int) -> dict[str, int]:
    """Put the settings as the counts of `struct growth`, in src/forest/grow.h."""
    min_leaf = settings.min_samples_leaf
    # A least leaf takes the place of Breiman's rule, so that 1 grows a tree in full.
    min_split = usual_min_split if min_leaf is None else 2
    if min_leaf is None:
        min_leaf = 1
    elif not is_int(min_leaf):
        min_leaf = math.ceil(float(min_leaf) * n_rows)
    return {
        "n_candidates": settings.n_candidates,
        "min_split": settings.min_split or min_split,
        "min_leaf": min(int(min_leaf), n_rows),
        "max_depth": min(int(settings.max_depth or n_rows), n_rows),
        "most_rows": settings.most_rows,
        "is_quick": settings.min_split is not None,  # Breiman's forest keeps its bits.
    }


def score_grown(
    trees: Trees,
    bags: Callable[[slice], Codes],
    ranked: Ranked,
    target: TreeTarget,
    seed: int,
    threads: Threads,
) -> OutOfBag:
    """Score trees that exist already, given the bags of each batch of them."""
    level = level_code()

    def score_batch(batch: slice, poll: Poll) -> ScoredBatch:
        part = trees.part(batch)
        donors = _permutation.draw_donors(seed, batch.start, bags(batch))
        leaves, rises = _permutation.permute(ranked, part, target, donors, level, poll)
        return ScoredBatch(part, leaves, rises)

    batches = cut_batches(trees.n_trees, ranked, threads)
    return tally(map_batches(score_batch, batches, threads), ranked, target)


def predict(trees: Trees, ranked: Ranked, n_classes: int, threads: Threads) -> Floats:
    """Average the leaves of all the trees, for each row. The nodes are checked here."""
    n, d = ranked.ranks.shape
    votes = Votes(n, n_classes)
    # A few rows reach few of the nodes, so checking only those is quicker.
    if n <= 64 and 12 * n * trees.n_trees < len(trees.nodes):
        leaves = _permutation.checked_leaves(ranked, trees, n_classes)
        if leaves.min() >= 0:
            votes.add(trees, leaves)
            return votes.mean()
    trees.check(d, ranked.n_levels, n_classes)
    for part, leaves in find_leaves(trees, ranked, threads):
        votes.add(part, leaves)
    return votes.mean()


def find_leaves(
    trees: Trees, ranked: Ranked, threads: Threads
) -> Iterator[tuple[Trees, Codes]]:
    """Yield each batch of trees, with the leaf of every row in each."""

    def walk_batch(batch: slice, poll: Poll) -> tuple[Trees, Codes]:
        part = trees.part(batch)
        return part, _permutation.find_leaves(ranked, part, level_code(), poll)

    return map_batches(walk_batch, cut_batches(trees.n_trees, ranked, threads), threads)


def draw_bags(
    seed: int,
    batch: slice,
    n_rows: int,
    groups: Codes | None,
    max_samples: float | None = None,
) -> Codes:
    """Count each row's draws for each tree. Groups are drawn whole."""
    n_units = n_rows if groups is None else groups.max() + 1
    if is_int(max_samples):
        n_draws = int(max_samples)
    else:
        n_draws = max(int(float(max_samples or 1) * n_units), 1)
    if n_draws > n_units:
        raise ValueError(
            f"max_samples is {max_samples}, but there are only {n_units} "
            f"{'rows' if groups is None else 'groups'} to draw from. Ask for fewer, or "
            "for a share such as 0.5."
        )
    bags = np.empty((batch.stop - batch.start, n_units), np.int32)
    _grower.draw_bags(seed, batch.start, n_draws, bags)
    return bags if groups is None else bags.take(groups, axis=1)


def tally(
    batches: Iterable[ScoredBatch], ranked: Ranked, target: TreeTarget
) -> OutOfBag:
    """Average over the trees, in their order, however they were batched."""
    n, d = ranked.ranks.shape
    votes = Votes(n, target.n_classes)
    total = np.zeros(d)
    n_scored = 0  # trees that left any row out
    for trees, leaves, rises in batches:
        votes.add(trees, leaves)
        n_scored += _permutation.add_rises(rises, leaves, total)
    prediction = votes.mean()
    importance = total / max(n_scored, 1)
    if target.exponent:
        with np.errstate(over="ignore"):
            importance = np.ldexp(importance, 2 * target.exponent)
        prediction = np.ldexp(prediction, target.exponent)
    return OutOfBag(prediction, importance)


def cut_batches(
    n_trees: int, ranked: Ranked, threads: Threads, n_candidates: int = 1
) -> list[slice]:
    """Cut a forest into batches, as many for each thread. No result depends on them."""
    n, d = ranked.ranks.shape
    size = min(BATCH_ROWS // (n + d), BATCH_SEARCH // (n * n_candidates))
    n_rounds = math.ceil(n_trees / (max(size, 1) * threads.count))
    return ranges(n_trees, math.ceil(n_trees / (n_rounds * threads.count)))


def map_batches(
    work: Callable[[slice, Poll], Result], batches: list[slice], threads: Threads
) -> Iterator[Result]:
    """Yield the result of each batch in order, and stop them all at Ctrl-C."""
    abandoned = False

    def poll() -> None:
        # In the main thread, running any Python code also delivers Ctrl-C.
        if abandoned:
            raise CancelledError

    try:
        yield from threads.map(lambda batch: work(batch, poll), batches)
    finally:
        abandoned = True


def draw_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))
