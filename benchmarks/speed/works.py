"""Calls that any release can make, so that two releases can be timed in turn."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import fkrfe
from accuracy import real
from fkrfe.datasets import make_example
from speed import peers, studies
from speed.studies import Study
from speed.timing import cpu_seconds


class Work(NamedTuple):
    run: Callable  # of a study
    draw: Callable  # the study, or None if its data is absent
    draw_tiny: Callable  # for warming up
    n_rounds: int = 1
    peer: tuple[str, Callable] | None = None


def summed(X, rng):
    return rng.normal(X[:, :5].sum(axis=1))


def gaussian(n, p, n_classes=0):
    X = (rng := np.random.default_rng(0)).normal(size=(n, p))
    y = summed(X, rng)
    return Study(X, y.argsort().argsort() * n_classes // n if n_classes else y)


def example(n, p):
    X, y, is_true = make_example(1, n_samples=n, n_features=p, random_state=0)
    return Study(X, y, np.arange(p)[is_true])


def real_set(name):
    return Study(*real.load(name)) if "FKRFE_DATA" in os.environ else None


def fit(kind, study, *size):
    selector = kind(*size, random_state=0)
    return selector.fit(study.X, study.y, covariates=study.covariates)


def grow(kind, study):
    return kind(random_state=0).fit(study.X, study.y)


def score(study):
    return fkrfe.fused_kolmogorov(study.X, study.y)


def assess(study):
    how = {"n_permutations": 1, "cv": 2} if len(study.y) < 100 else {}
    return fkrfe.assess(fkrfe.FKRFE(), study.X, study.y, random_state=0, **how)


default = partial(fit, fkrfe.FKRFE)
few_cells = partial(studies.cells, 200, 600, 3)
few_genotypes = partial(studies.genotypes, 200, 100, n_true=3)
few_floats = partial(gaussian, 60, 50)
few_classes = partial(gaussian, 60, 50, 2)
genotypes = partial(studies.genotypes, 10_000, 20_000)
GLMNET = "`cv.glmnet`", peers.cv_glmnet

# By what each is called in the docs
WORKS = {
    "`FKRFE(40)`, 10,000 cells": Work(
        lambda study: default(study, 40), partial(studies.cells, 10_000), few_cells
    ),
    "`KolmogorovFilter(500)`, 50,000 cells": Work(
        lambda study: fit(fkrfe.KolmogorovFilter, study, 500),
        partial(studies.cells, 50_000),
        few_cells,
        n_rounds=3,
        peer=("illico", peers.illico),
    ),
    "`FKRFE()`, genotypes": Work(default, genotypes, few_genotypes),
    "`KolmogorovFilter()`, genotypes and 10 covariates": Work(
        partial(fit, fkrfe.KolmogorovFilter),
        partial(genotypes, 10),
        partial(few_genotypes, 2),
        peer=("PLINK `--linear`", peers.plink_linear),
    ),
    "`FKRFE()`, genotypes and 10 covariates": Work(
        default, partial(genotypes, 10), partial(few_genotypes, 2)
    ),
    "`FKRFE()`, 300 effects in 5000 x 600": Work(
        default, partial(studies.many_effects, 5000, 600, 300), few_floats, peer=GLMNET
    ),
    "`FKRFE()`, methylation": Work(
        default,
        partial(studies.methylation, 800, 450_000),
        partial(studies.methylation, 60, 100, 5),
    ),
    "`FKRFE()`, five tumour types in 86 x 22,000": Work(
        default, partial(studies.tumours, 22_000), partial(studies.tumours, 50), 3
    ),
    "`FKRFE()`, `relathe`": Work(
        default, partial(real_set, "relathe"), few_classes, peer=GLMNET
    ),
    "`FKRFE()`, `wheat_yield`": Work(
        default, partial(real_set, "wheat_yield"), few_floats, 3, GLMNET
    ),
    "`FKRFE()`, example 1 at 100 x 2000": Work(
        default, partial(example, 100, 2000), few_floats, 11, GLMNET
    ),
    "`assess`, example 1 at 100 x 2000": Work(
        assess, partial(example, 100, 2000), few_floats
    ),
    "`fused_kolmogorov`, floats, 1000 x 100,000": Work(
        score, partial(gaussian, 1000, 100_000), few_floats, 7
    ),
    "`ForestRegressor()`, 100 x 22": Work(
        partial(grow, fkrfe.ForestRegressor),
        partial(gaussian, 100, 22),
        few_floats,
        101,
    ),
    "`ForestClassifier()`, 100 x 22": Work(
        partial(grow, fkrfe.ForestClassifier),
        partial(gaussian, 100, 22, 3),
        few_classes,
        101,
    ),
}

_held = {}


def hold(name, tiny):
    """Keep a work's study in this process, so that `run_held` times no transfer."""
    work = _held["work"] = WORKS[name]
    _held["study"] = None  # Two large ones are not held at once.
    _held["study"] = work.draw_tiny() if tiny else work.draw()


def held_study():
    return _held["study"]


def run_held():
    """Return the CPU seconds of the held work."""

    def run():
        _held["result"] = _held["work"].run(_held["study"])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return cpu_seconds(run)


def describe_result():
    """Say how many of the columns that the last run selected are true."""
    true, result = _held["study"].true, _held["result"]
    if true is None or not isinstance(result, fkrfe.FKRFE | fkrfe.KolmogorovFilter):
        return ""
    return studies.describe_found(result.get_support(), true)
