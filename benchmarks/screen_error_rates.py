"""Measure the error rates of KolmogorovFilter's "fwe" and "fdr", and print a table.

    python benchmarks/screen_error_rates.py [--runs 200] [--columns 200] [--jobs 1]

Every design has 100 rows. Each run fits once to a y that depends on no column, and
once to a y that depends on a further block of columns, independent of the first.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

from fkrfe import KolmogorovFilter

N_ROWS, N_TRUE, ALPHA = 100, 10, 0.05


def correlated(rng, n, p, r=0.9):
    """Draw Gaussian columns with correlation r^|i-j|."""
    shocks = rng.normal(size=(n, p))
    shocks[:, 1:] *= np.sqrt(1 - r**2)
    return lfilter([1], [1, -r], shocks, axis=1)


def one_factor(rng, n, p):
    """Draw Gaussian columns that all have correlation 0.5."""
    return (rng.normal(size=(n, 1)) + rng.normal(size=(n, p))) / np.sqrt(2)


def genotypes(rng, n, p):
    """Draw linked 0/1/2 columns with rare and common alleles, and 3% missing."""
    cuts = rng.uniform(0, 2, p)
    X = sum((correlated(rng, n, p) > cuts).astype(float) for _ in range(2))
    return np.where(rng.random((n, p)) < 0.03, np.nan, X)


def counts(rng, n, p):
    """Draw counts, from nearly all zeros to nearly no ties."""
    return rng.poisson(rng.lognormal(0, 2, p), (n, p))


def with_categories(rng, n, p):
    """Draw Gaussian columns, and turn five into categories of 2 to 100 levels."""
    frame = pd.DataFrame(rng.normal(size=(n, p)))
    for j, n_levels in enumerate([2, 4, 10, 30, 100]):
        frame[j] = pd.Categorical(rng.integers(n_levels, size=n))
    return frame


@dataclass(frozen=True)
class Design:
    draw: object = correlated
    classes: bool = False
    weighted: bool = False
    copies: int = 1  # rows of each subject, with one y and nearly the same X


DESIGNS = {
    "independent": Design(lambda rng, n, p: rng.normal(size=(n, p))),
    "neighbours at r = 0.9": Design(),
    "all pairs at r = 0.5": Design(one_factor),
    "linked genotypes, 2 classes": Design(genotypes, classes=True),
    "counts": Design(counts),
    "five category columns": Design(with_categories),
    "log-normal weights": Design(weighted=True),
    "50 subjects of 2 rows": Design(copies=2),
}


def one_run(design, n_columns, seed):
    """Return for "fwe" and "fdr": the error on noise, with signal, and the power."""
    rng = np.random.default_rng(seed)
    n = N_ROWS // design.copies
    X, latent = design.draw(rng, n, n_columns), rng.normal(size=n)
    y = latent > 0.5 if design.classes else np.exp(latent)
    true = latent[:, np.newaxis] + 1.2 * rng.normal(size=(n, N_TRUE))
    extras = {}
    if design.copies > 1:
        groups = extras["groups"] = np.arange(n).repeat(design.copies)
        X = X[groups] + 0.1 * rng.normal(size=(N_ROWS, n_columns))
        y, true = y[groups], true[groups]
    if design.weighted:
        extras["sample_weight"] = rng.lognormal(0, 0.5, N_ROWS)
    order = rng.permutation(n_columns + N_TRUE)
    is_true = order >= n_columns
    if isinstance(X, pd.DataFrame):
        both = pd.concat([X, pd.DataFrame(true)], axis=1, ignore_index=True)[order]
    else:
        both = np.column_stack([X, true])[:, order]

    results = []
    for k in ("fwe", "fdr"):
        selector = KolmogorovFilter(k, alpha=ALPHA, random_state=seed)
        on_noise = selector.fit(X, y, **extras).support_.any()
        kept = selector.fit(both, y, **extras).support_
        false = np.count_nonzero(kept & ~is_true)
        error = false > 0 if k == "fwe" else false / max(kept.sum(), 1)
        results += [on_noise, error, kept[is_true].mean()]
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--columns", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()

    print("| Columns | FWE, noise | FWE | Power | FDR, noise | FDR | Power |")
    print("|---" * 7 + "|")
    means = []
    for number, (name, design) in enumerate(DESIGNS.items()):
        seeds = range(number * options.runs, (number + 1) * options.runs)
        runs = Parallel(options.jobs)(
            delayed(one_run)(design, options.columns, seed) for seed in seeds
        )
        means.append(np.mean(runs, axis=0))
        print_row(name, means[-1])
    print_row("mean", np.mean(means, axis=0))


def print_row(name, rates):
    print(f"| {name} | {' | '.join(f'{rate:.3f}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    main()
