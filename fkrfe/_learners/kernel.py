"""The learner for many columns: kernel ridge on all of them, and a panel to match it.

The reference fit chooses no column by y, so its left-out predictions are not flattered.
A panel that is chosen to reproduce them, and not y, takes in little of y's noise. That
is projection predictive selection (Piironen, Paasiniemi and Vehtari, 2020).
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.sparse import csr_array, vstack

from fkrfe._data import Floats, Indices
from fkrfe._learners.features import Features
from fkrfe._learners.least_squares import Rows
from fkrfe._learners.ridge import Ridge, Spectrum, matern

RARE = 0.03  # of the values are stored, where sparse products are the quicker
OWN_SHARE = 0.2  # of y itself in what a panel reproduces
RELIABLE = 0.4  # the share of y that the reference must explain for all of that
PANEL_RIDGE = 2.0  # the panel's penalty, over the share that the reference leaves

Blocks = Iterable[tuple[Indices, Features]]
Rare = tuple[Floats, csr_array]  # each feature's usual value, and the steps from it


class Reference(NamedTuple):
    view: str  # an attribute of `Features`
    ridge: Ridge


class Panel(NamedTuple):
    """Features in their order of entry. Every prefix is the panel of its size."""

    owners: Indices  # their columns
    gains: Floats  # the share of y's variance that each adds
    basis: Floats  # (n, m): B B' of a prefix is its ridge smoother


def fit_references(
    read: Callable[[], Blocks], rows: Rows, *targets: Floats, hopeless: float = np.inf
) -> list[Reference]:
    """Find for each target the kernel, on all the features, with the least error.

    No other is tried if the linear kernel of the scores leaves `hopeless` of the first.
    """

    def fit(view: str, spectrum: Spectrum) -> list[Reference]:
        return [Reference(view, spectrum.fit(target)) for target in targets]

    found: list[list[Reference]] = []
    for view in "scores", "values":  # Each matrix goes as soon as it can: it is n x n.
        gram, spectrum = _linear((_view(part, view) for _, part in read()), rows)
        linear = fit(view, spectrum)
        del spectrum
        if not found and linear[0].ridge.unexplained >= hopeless:
            return linear
        gram = matern(gram, gram.diagonal(), gram.diagonal())
        found[:0] = linear, fit(view, Spectrum.of(rows, gram))  # In a tie, values win.
    by_target = zip(*found, strict=True)
    return [min(fits, key=lambda fit: fit.ridge.unexplained) for fits in by_target]


def _view(features: Features, view: str) -> Floats | Rare:
    return (view == "scores" and features.rare_scores(RARE)) or getattr(features, view)


def _linear(blocks: Iterator[Floats | Rare], rows: Rows) -> tuple[Floats, Spectrum]:
    """Return the linear kernel and its spectrum, which few features give cheaply."""
    n, first = len(rows.indices), list[Floats]()
    for block in blocks:
        first.append(
            block[0][:, None] + block[1] if isinstance(block, tuple) else block
        )
        if 2 * sum(map(len, first)) >= n:
            gram = _gram(chain(first, blocks), n)
            return gram, Spectrum.of(rows, gram)
    few = np.vstack([np.empty((0, n)), *first])
    return _gram(first, n), Spectrum.of_features(rows, few, few)


def _thinned(features: Floats) -> Floats | Rare:
    """A rare feature is sparse once its lowest value is taken out."""
    lowest = features.min(axis=1)
    is_above = features > lowest[:, None]
    if np.count_nonzero(is_above) > RARE * features.size:
        return features
    places = np.divmod(np.flatnonzero(is_above), features.shape[1])
    steps = features[places] - lowest[places[0]]
    return lowest, csr_array((steps, places), features.shape)


def _gram(blocks: Iterable[Floats | Rare], n: int) -> Floats:
    """Sum F' F."""
    gram, shifts, rare = np.zeros((n, n), order="F"), np.zeros(n), []
    for block in blocks:
        thin = block if isinstance(block, tuple) else _thinned(block)
        if isinstance(thin, tuple):
            usual, steps = thin
            rare.append(steps)
            shifts += usual @ steps + np.vdot(usual, usual) / 2
        else:
            dsyrk(1, thin.T, 1, gram, overwrite_c=True)
    gram += np.triu(gram, 1).T
    if rare:
        gram += ((whole := vstack(rare, "csr")).T @ whole).toarray()
        gram += shifts + shifts[:, None]
    return gram


def own_share(explained: float) -> float:
    """A y that is mostly noise would drown a faint fit."""
    return OWN_SHARE * min(explained / RELIABLE, 1) ** 2


def project(
    blocks: Blocks,
    rows: Rows,
    targets: Floats,
    reference: Reference,
    first: list[Indices],
    size: int,
) -> Panel:
    """Add features by forward ridge regression, beginning with the `first` sets."""
    parts = [
        (owners, rows.centre(getattr(features, reference.view)).astype(np.float32))
        for owners, features in blocks
    ]
    owners, pool = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    del parts
    fit, n = reference.ridge.left_out, len(targets)
    fit = fit * max(float(np.vdot(fit, targets)), 0) / (np.vdot(fit, fit) or 1)
    own = own_share(1 - reference.ridge.unexplained)
    goal = ((1 - own) * fit + own * targets) / np.linalg.norm(targets)
    penalty = n * PANEL_RIDGE * max(reference.ridge.unexplained, 1e-4)

    # Gram-Schmidt on the features, each lengthened by a coordinate of its own that
    # holds the root of the penalty. Only the first n coordinates are ever needed.
    products = pool @ goal.astype(np.float32)
    lengths = np.einsum("jn,jn->j", pool, pool, dtype=np.float64) + penalty
    is_free, turns = lengths > penalty, np.sum([np.isin(owners, s) for s in first], 0)
    order: list[int] = []
    basis, loadings, gains = np.empty((0, n)), np.empty((0, len(pool)), np.float32), []
    while is_free.any() and len(set(owners[order])) < size:
        each = (products**2).sum(axis=1) / np.maximum(lengths, penalty)
        allowed = is_free & (turns == turns[is_free].max())
        best = int(np.where(allowed, each, -1).argmax())
        root = np.sqrt(max(lengths[best], penalty))
        direction = (pool[best] - loadings[:, best] @ basis) / root
        loading = pool @ direction.astype(np.float32)
        products = products - np.outer(loading, products[best] / root)
        lengths -= loading**2
        basis, loadings = np.vstack([basis, direction]), np.vstack([loadings, loading])
        is_free[best] = False
        order.append(best)
        gains.append(each[best])
    return Panel(owners[order], np.array(gains), basis.T)
