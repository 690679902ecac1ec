"""Measure the false discovery rate and the power of `Assessment.q_values`.

    cd benchmarks && python -m q_values [--runs 100] [--rival-runs 10]

It rewrites its tables in the docs. A run takes the q-values as `assess` does, on
shuffled columns. ipss runs if it is installed, with its defaults, on the first of the
same data sets. Beside it, our time includes the fit of `FKRFE()`.
"""

import argparse
import time
from contextlib import ExitStack, nullcontext
from importlib.util import find_spec
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from fkrfe import FKRFE
from fkrfe._assessment import discoveries
from fkrfe._assessment.refits import quiet
from fkrfe._validation import read_training
from pages import DOCS, rewrite, table
from q_value_designs import DESIGNS

LEVEL, FIRST_SEED = 0.1, 10_000
RIVALLED = "Linear", "Linear, neighbours at 0.5", "Curves and a step", "Noise"


def plain_z(units, errors, outcome, n_fitted):
    return units @ errors / errors.std(axis=0)


def no_rival(tests, column):
    return 0.0, np.array([column])


# A part, what stands in for it in `fkrfe._assessment`, and the design that it is for.
TESTS = "discoveries."
PARTS = [
    ("Tests given the clear findings", {TESTS + "MOST_CLEAR": 0}, "Linear"),
    ("Curves", {TESTS + "SHARES": np.array([1, 0, 0, 0])}, "Curves and a step"),
    (
        "The test against the best stand-in",
        {TESTS + "_Tests.against_rival": no_rival},
        "Linear, neighbours at 0.9",
    ),
    (
        "The common factor as a stand-in",
        {TESTS + "_Terms.factor": property(lambda terms: terms.trends[:0])},
        "Linear, all columns at 0.5",
    ),
    ("Copies as one finding", {TESTS + "SAME": 2}, "Linear, 4 copies of each column"),
    (
        "The guard against skewness",
        {"covariances.MOST_SHIFT": np.inf},
        "Noise, rare flags and a rare class",
    ),
    (
        "Errors by row or group",
        {TESTS + "z_scores": plain_z},
        "Noise, 30 subjects as groups",
    ),
]


def ours(X, y, seed, **given):
    with quiet():
        selector = FKRFE(random_state=seed).fit(X, y, **given)
        data = read_training(X, y, "auto", **given)
    return discoveries.q_values(selector, data.columns, data.outcome, X.shape[1])


def tests_alone(X, y, seed, **given):
    """Skip the fit, which adds only pairs where all the columns are tested."""
    with quiet():
        data, p = read_training(X, y, "auto", **given), X.shape[1]
    return discoveries.pool_q_values(
        data.columns, data.outcome, np.arange(p), p, np.ones(p)
    )


def rival(X, y, seed):
    from ipss import ipss

    np.random.seed(seed)  # noqa: NPY002 (ipss takes no seed)
    found = ipss(X, y)["q_values"]
    return np.array([found.get(j, 1) for j in range(X.shape[1])])


def one_run(method, design, seed):
    """Return the false share of the list, the true share found, and the seconds."""
    rng = np.random.default_rng(seed)
    X, y, true, given = DESIGNS[design](rng)
    order, start = rng.permutation(X.shape[1]), time.process_time()
    listed = order[method(X[:, order], y, seed, **given) <= LEVEL]
    seconds = time.process_time() - start
    # An exact copy of a true column is true, once.
    hits = sum((X[:, listed] == X[:, [j]]).all(axis=0).any() for j in true)
    power = hits / len(true) if len(true) else np.nan
    return (len(listed) - hits) / max(len(listed), 1), power, seconds


def figures(method, design, runs, patches=None):
    with ExitStack() if patches else nullcontext() as stack:
        for name, value in (patches or {}).items():
            stack.enter_context(patch(f"fkrfe._assessment.{name}", value))
        found = np.array([one_run(method, design, FIRST_SEED + i) for i in range(runs)])
    (rate, power, seconds), error = found.mean(0), found[:, 0].std() / np.sqrt(runs)
    power = "" if np.isnan(power) else f"{power:.2f}"
    return {"False": f"{rate:.2f} ± {error:.2f}", "Power": power, "s": f"{seconds:.1f}"}


def rates(runs, rival_runs):
    for design in DESIGNS:
        is_rivalled = design in RIVALLED
        method = ours if is_rivalled else tests_alone
        row = {"Design": design} | figures(method, design, runs)
        if not is_rivalled:
            row["s"] = ""
        elif rival_runs and find_spec("ipss"):
            theirs = figures(rival, design, rival_runs)
            row |= {f"ipss: {key.lower()}": value for key, value in theirs.items()}
        print(*row.values(), sep=" | ", flush=True)
        yield row


def parts(runs):
    for part, patches, design in PARTS:
        row = {"Part": part, "Design": design}
        for name, own in ("with", None), ("without", patches):
            found = figures(tests_alone, design, runs, own)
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
        rewrite(DOCS / "reporting.md", {"q-values": text})
        text = f"{table([*parts(runs // 4)])}\n\nA cell has {runs // 4} runs."
        rewrite(DOCS / "appendix" / "accuracy.md", {"q-value parts": text})


if __name__ == "__main__":
    main()
