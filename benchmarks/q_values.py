"""Measure the false discovery rate and the power of `Assessment.q_values`.

    cd benchmarks && python -m q_values [--runs 100] [--rival-runs 10]

It rewrites its tables in the docs. A run takes the q-values as `assess` does, on
shuffled columns. ipss runs if it is installed, with its defaults, on the first of the
same data sets. Beside it, our time includes the fit of `FKRFE()`.
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

from fkrfe import FKRFE
from fkrfe._assessment import discoveries
from fkrfe._assessment.refits import quiet
from fkrfe._validation import read_training
from pages import DOCS, rewrite, table
from q_value_designs import DESIGNS

LEVEL, FIRST_SEED = 0.1, 10_000
RIVALLED = "Linear", "Linear, neighbours at 0.5", "Curves and a step", "Noise"
LINKED = 0.5  # the r^2 with a true column from which a listed one is a true finding

# A part, the fields of `discoveries.Method` or of `Tuning` that remove it, and a design
# that it is for
PARTS = [
    (
        "The reference model's effects",
        {"holds_effects": False},
        "30 equal effects, 300 rows",
    ),
    (
        "The second round of tests",
        {"clear": 0},
        "30 effects, one large with copies, 300 rows",
    ),
    ("Curves", {"curve_weight": 0}, "Curves and a step"),
    (
        "Linked columns as one finding",
        {"linkage": 2},
        "Linear, 4 copies of each column",
    ),
    (
        "The test of a whole locus",
        {"tests_loci": False},
        "30 effects, one large with copies, 300 rows",
    ),
    ("The common factor", {"least_factor": np.inf}, "Linear, all columns at 0.5"),
    (
        "The guard against skewness",
        {"most_shift": np.inf},
        "Noise, rare flags and a rare class",
    ),
    (
        "Errors by row or group",
        {"has_robust_tests": False},
        "Noise, 30 subjects as groups",
    ),
]


def ours(X, y, seed, **given):
    with quiet():
        selector = FKRFE(random_state=seed).fit(X, y, **given)
        data = read_training(X, y, "auto", **given)
    return discoveries.q_values(selector, data.columns, data.response, X.shape[1])


def without_fit(X, y, seed, changes=(), **given):
    """Skip the fit, which adds only pairs where all the columns are tested."""
    settings, method = FKRFE(), discoveries.DEFAULT
    for name, value in changes:
        if hasattr(method, name):
            method = replace(method, **{name: value})
        else:
            settings._tuning = replace(settings._tuning, **{name: value})
    with quiet():
        data, p = read_training(X, y, "auto", settings=settings, **given), X.shape[1]
    found = discoveries.finding_p_values(
        data.columns, data.response, np.arange(p), p, method
    )
    return discoveries.step_up(found, p)


def rival(X, y, seed):
    from ipss import ipss

    np.random.seed(seed)  # noqa: NPY002 (ipss takes no seed)
    found = ipss(X, y)["q_values"]
    return np.array([found.get(j, 1) for j in range(X.shape[1])])


def count_hits(X, listed, true, least):
    """Count the listed columns that each have a true one of their own, at this r^2."""
    scaled = (X - X.mean(axis=0)) / X.std(axis=0).clip(1e-9)
    is_linked = (scaled[:, listed].T @ scaled[:, true] / len(X)) ** 2 >= least
    return is_linked[linear_sum_assignment(is_linked, maximize=True)].sum()


def one_run(method, design, seed):
    """Return the shares that are false and not causal, the power, and the seconds."""
    rng = np.random.default_rng(seed)
    X, y, true, given = DESIGNS[design](rng)
    order, start = rng.permutation(X.shape[1]), time.process_time()
    listed = order[method(X[:, order], y, seed, **given) <= LEVEL]
    seconds = time.process_time() - start
    # An exact copy of a true column is causal, once.
    hits = np.array([count_hits(X, listed, true, r2) for r2 in (LINKED, 1 - 1e-9)])
    power = hits[0] / len(true) if len(true) else np.nan
    return *(len(listed) - hits) / max(len(listed), 1), power, seconds


def figures(method, design, runs):
    found = np.array([one_run(method, design, FIRST_SEED + i) for i in range(runs)])
    rate, not_causal, power, seconds = found.mean(axis=0)
    return {
        "False": f"{rate:.2f} ± {found[:, 0].std() / np.sqrt(runs):.2f}",
        "Not causal": f"{not_causal:.2f}",
        "Power": "" if np.isnan(power) else f"{power:.2f}",
        "s": f"{seconds:.1f}",
    }


def rates(runs, rival_runs):
    for design in DESIGNS:
        is_rivalled = design in RIVALLED
        method = ours if is_rivalled else without_fit
        row = {"Design": design} | figures(method, design, runs)
        if not is_rivalled:
            row["s"] = ""
        elif rival_runs and find_spec("ipss"):
            theirs = figures(rival, design, rival_runs)
            row |= {
                f"ipss: {key.lower()}": theirs[key] for key in ("False", "Power", "s")
            }
        print(*row.values(), sep=" | ", flush=True)
        yield row


def parts(runs):
    for part, settings, design in PARTS:
        row = {"Part": part, "Design": design}
        for name, own in ("with", {}), ("without", settings):
            method = partial(without_fit, changes=own.items())
            found = figures(method, design, runs)
            row |= {f"{key} {name}": found[key] for key in ("False", "Power")}
        print(*row.values(), sep=" | ", flush=True)
        yield row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--rival-runs", type=int, default=10)
    runs, rival_runs = vars(parser.parse_args()).values()
    with threadpool_limits(1):
        text = table([*rates(runs, rival_runs)])
        text += f"\n\nA row has {runs} runs, and {rival_runs} for ipss."
        rewrite(DOCS / "method-assessment.md", {"q-values": text})
        text = f"{table([*parts(runs // 2)])}\n\nA cell has {runs // 2} runs."
        rewrite(DOCS / "appendix" / "accuracy.md", {"q-value parts": text})


if __name__ == "__main__":
    main()
