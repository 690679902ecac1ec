"""How often each column is selected from half of the data."""

import math
from typing import Any

import numpy as np

from fkrfe._assessment.pipelines import Layout
from fkrfe._assessment.refits import Study, Workers
from fkrfe._data import Floats, Indices


def selection_frequency(
    study: Study,
    halves: list[Indices],
    layout: Layout,
    rng: np.random.Generator,
    workers: Workers,
) -> Floats:
    """Return the share of the halves in which each column is selected.

    Each half has its own seed, or the same copy of a column would win every tie.
    """
    seeds = rng.integers(2**32, size=len(halves)).tolist()
    tasks = (
        (study.with_params(random_state=seed), rows)
        for seed, rows in zip(seeds, halves, strict=True)
    )
    found = workers.map(_select, tasks)
    selected = np.concatenate(
        [*(found if study.steps is None else map(layout.find, found))]
    )
    return np.bincount(selected, minlength=len(layout.names)) / len(halves)


def _select(X: Any, task: tuple[Study, Indices]) -> Any:
    """Return positions in X or, in a pipeline, names."""
    study, rows = task
    if not study.outcome.varies(rows):
        return np.empty(0, np.intp)
    sample = study.sample(X, rows)
    selected = sample.selected(study.selector)
    return (
        selected
        if sample.before is None
        else [sample.before.names[j] for j in selected]
    )


def nogueira_index(frequency: Floats, n_sets: int) -> float:
    """Return 1 for identical sets, and about 0 for sets drawn at random.

    This is the index of Nogueira, Sechidis and Brown (2018). It is NaN if every set
    is empty, or holds every column.
    """
    share = frequency.mean() if len(frequency) else 0
    if share in (0, 1):
        return math.nan
    variance = np.mean(frequency * (1 - frequency)) * n_sets / (n_sets - 1)
    return float(1 - variance / (share * (1 - share)))
