"""How much each row counts, and which rows belong together."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.labels import distinct, encode, is_number
from fkrfe._data import Codes, Floats, Indices
from fkrfe._outcomes import Classes, Outcome
from fkrfe._validation.vectors import read_vector
from fkrfe._warnings import listed, warn


def read_weights(sample_weight: Any, n_rows: int) -> Floats:
    """Return weights whose largest is 1, so that no sum of them overflows."""
    if sample_weight is None:
        return np.ones(n_rows)
    if is_number(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = read_vector("sample_weight", sample_weight, n_rows).complete().values
    return _relative("sample_weight", weights)


def weigh_classes(
    class_weight: Any, outcome: Classes, weights: Floats, least: int = 1
) -> Floats:
    """Multiply the rows' weights by those of their classes.

    "balanced" takes a third class to have `least` rows at least, or as many as the
    second has. A stray label would otherwise hold a third of all the weight.
    """
    codes = outcome.values
    if isinstance(class_weight, str) and class_weight == "balanced":
        counts = np.bincount(codes)
        shortfall = np.maximum(min(least, np.sort(counts)[-2]) / counts, 1)
        return weights / (np.bincount(codes, weights) * shortfall)[codes]
    if not isinstance(class_weight, Mapping):
        raise ValueError(
            "class_weight must be None, 'balanced' or a dict from labels to weights; "
            f"got {class_weight!r}."
        )
    labels = outcome.classes.tolist()
    unknown = [label for label in class_weight if label not in labels]
    # A fold may lack a class, so a stray label is a slip only if another is left out.
    if unknown and any(label not in class_weight for label in labels):
        raise ValueError(
            f"class_weight names {unknown[0]!r}, which is not among the classes of y: "
            f"{labels}."
        )
    factors = np.array([class_weight.get(label, 1) for label in labels])
    return weights * _relative("class_weight", factors)[codes]


def with_mean_one(weights: Floats) -> Floats | None:
    """Scale the weights, or return None if they are all equal."""
    return None if weights.min() == weights.max() else weights / weights.mean()


def warn_of_dominant_weights(outcome: Outcome, rows: Indices) -> None:
    """Warn where a handful of rows cost three quarters of the effective sample."""
    if (weights := outcome.within_strata) is None:
        return
    squares, heaviest = weights**2, np.argsort(-weights, kind="stable")[:5]
    n_effective = weights.sum() ** 2 / squares.sum()  # Kish's
    if 4 * n_effective < len(rows) and 2 * squares[heaviest].sum() > squares.sum():
        heaviest = heaviest[4 * weights[heaviest] > weights.max()]
        warn(
            f"sample_weight is dominated by row(s) {listed(rows[heaviest].tolist())}, "
            f"so the {len(rows)} rows count as about {n_effective:.0f}. Check those "
            "weights, or cap them."
        )


def read_groups(groups: Any, n_rows: int, rows: Indices) -> Codes | None:
    if groups is None:
        return None
    labels = read_vector("groups", groups, n_rows).complete(rows).values.tolist()
    levels = distinct(labels)
    if len(levels) < 2:
        raise ValueError(
            "groups has only one group, so no row could ever be out of bag. Give each "
            "subject its own label, or pass groups=None."
        )
    return encode(labels, levels).astype(np.int32)


def _relative(name: str, weights: NDArray[Any]) -> Floats:
    if weights.dtype.kind not in "biuf" or weights.ndim != 1:
        raise ValueError(f"{name} must hold numbers; got dtype {weights.dtype}.")
    weights = weights.astype(np.float64)
    invalid = weights[~(np.isfinite(weights) & (weights >= 0))]
    if len(invalid):
        raise ValueError(f"{name} must be finite and not negative; got {invalid[0]}.")
    if not weights.any():
        raise ValueError(f"{name} is zero for every row. Some must be positive.")
    return weights / weights.max()
