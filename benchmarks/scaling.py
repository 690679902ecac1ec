"""Measure how time and memory grow, and the speed of forests on sparse columns.

    cd benchmarks && python -m scaling [--quick] [TABLE ...]

The full run rewrites its tables in docs/appendix/timings.md. The quick one only prints.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import ensemble
from threadpoolctl import threadpool_limits

import fkrfe
from pages import DOCS, number, rewrite, table
from speed.memory import extra_peak
from speed.timing import in_turn, seconds

WORDS = np.array(["AA", "AB", "BB"], object)


def genotypes(rng, shape):
    return rng.integers(3, size=shape, dtype=np.int8)


def floats(rng, shape):
    return rng.normal(size=shape)


def counts(rng, shape):
    """The first 50 columns, which may be true, are a third stored, and others 2%."""
    values = rng.random(shape, np.float32)
    return values * (values < np.where(np.arange(shape[1]) < 50, 1 / 3, 0.02))


def as_text(values):
    return pd.DataFrame(WORDS[values]).add_prefix("x")


def as_dask(values):
    import dask.array as da

    return da.from_array(values, chunks=(-1, 1000), name=False)


# How the values are drawn, and how they are passed.
KINDS = {
    "Floats": (floats, np.asarray),
    "Frame": (floats, pd.DataFrame),
    "Dask": (floats, as_dask),
    "Genotypes": (genotypes, np.asarray),
    "Text": (genotypes, as_text),
    "Sparse": (counts, sparse.csc_array),
}


def problem(kind, n, p, n_classes=3, n_true=5, n_covariates=0):
    """Return the arguments of `fit`. The true columns explain 5/6 of what y ranks."""
    draw, wrap = KINDS[kind]
    values = draw(rng := np.random.default_rng(0), (n, p))
    signal = values[:, :n_true].sum(axis=1)
    covariates = rng.normal(size=(n, n_covariates))
    y = rng.normal(5**0.5 * signal / signal.std() + 0.3 * covariates.sum(axis=1))
    study = {"X": wrap(values), "y": y.argsort().argsort() * n_classes // n}
    return study | {"covariates": covariates if n_covariates else None}


def default():
    return fkrfe.FKRFE(task="classification", interactions=False, random_state=0)


def cost(selector, study):
    with extra_peak(notes := {}):
        time = seconds(partial(selector.fit, **study))
    return time, notes.get("peak_bytes", np.nan) / 1e6


def growth(quick):
    n, p = (40, 20) if quick else (800, 2000)
    sizes = {
        "Base": {},
        "Rows x 10": {"n": 10 * n},
        "Columns x 10": {"p": 10 * p},
        "Classes x 10": {"n_classes": 12 if quick else 30},
        "True columns x 10": {"n_true": 50},
        "1 covariate": {"n_covariates": 1},
        "10 covariates": {"n_covariates": 10},
    }
    selectors = {
        "Filter": partial(fkrfe.KolmogorovFilter, task="classification"),
        "`FKRFE`": default,
    }
    for kind in KINDS:
        rows = {name: {"Input": kind, "Selector": name} for name in selectors}
        default().fit(**problem(kind, 40, 20))
        for size, changes in sizes.items():
            study = problem(kind, **{"n": n, "p": p} | changes)
            for name, make in selectors.items():
                time, peak = cost(make(), study)
                rows[name][size] = f"{number(time, 2)} s, {peak:.0f} MB"
        yield from rows.values()


def sparse_forests(quick):
    for n, p, share in (2000, 1000, 0.01), (20_000, 1000, 0.01), (2000, 20_000, 0.002):
        rng, shape = np.random.default_rng(0), (200, 50) if quick else (n, p)
        X = sparse.csc_array(sparse.random(*shape, share, random_state=rng))
        y = rng.normal(10 * X[:, :20].sum(axis=1))
        row = {"Case": f"{n} x {p}, {share:.1%} stored"}
        for name, target, settings in [
            ("Regressor", y, {"max_features": 1 / 3, "min_samples_split": 6}),
            ("Classifier", y > 0.5, {}),
        ]:
            trees = 2 if name == "Regressor" else 10
            forests = (
                getattr(fkrfe, f"Forest{name}")(trees, random_state=0),
                getattr(ensemble, f"RandomForest{name}")(trees, **settings),
            )
            ours, theirs = in_turn(*(partial(f.fit, X, target) for f in forests))
            row[name] = number(theirs / ours)
        yield row


TABLES = {"growth": growth, "sparse-forests": sparse_forests}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}")
    parser.add_argument("--quick", action="store_true", help="tiny data")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"unknown tables: {', '.join(unknown)}")
    warnings.simplefilter("ignore", UserWarning)
    for name in options.tables or TABLES:
        with threadpool_limits(1):
            print(text := table([*TABLES[name](options.quick)]), flush=True)
        if not options.quick:
            rewrite(DOCS / "appendix" / "timings.md", {name: text})


if __name__ == "__main__":
    main()
