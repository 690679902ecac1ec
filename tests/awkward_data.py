"""Small problems that combine the awkward things that a table can hold."""

import numpy as np
import pandas as pd

COLUMNS = {
    "plain": lambda x, rng: x,
    "constant": lambda x, rng: 0 * x + 3,
    "missing": lambda x, rng: np.nan * x,
    "gaps": lambda x, rng: np.where(rng.random(len(x)) < 0.5, np.nan, x),
    "infinite": lambda x, rng: np.where(abs(x) > 1, np.inf * x, x),
    "huge": lambda x, rng: np.tanh(x) * 1.7e308,
    "tiny": lambda x, rng: x * 1e-320,
    "offset": lambda x, rng: x + 1e15,
    "flag": lambda x, rng: 1.0 * (x == x.max()),
    "levels": lambda x, rng: pd.Categorical(np.where(x > 1.5, np.nan, x.round())),
    "names": lambda x, rng: pd.Categorical(np.argsort(x)),
}


def awkward_problem(seed):
    """Return the selector's parameters, X, y and the other arguments of `fit`."""
    rng = np.random.default_rng(seed)
    n, p = rng.choice([4, 5, 8, 20, 60]), rng.choice([1, 2, 5, 40])
    latent = rng.normal(size=n)
    blur = rng.choice([0, 0.3, 5])
    kinds = ["plain", *rng.choice(rng.choice(list(COLUMNS), 3), p - 1)]
    X = pd.DataFrame(
        {
            f"{kind} {j}": COLUMNS[kind](latent + blur * rng.normal(size=n), rng)
            for j, kind in enumerate(kinds)
        }
    )
    ranks = np.argsort(np.argsort(latent))
    task, y = [
        ("regression", latent),
        ("regression", np.exp(latent) ** 9 * 1e250),
        ("regression", 1.0 * (ranks == 0)),
        ("classification", ranks >= n // 2),
        ("classification", ranks // 2),
        ("classification", ranks.clip(0, 2)),
    ][rng.integers(6)]
    parameters = {
        "task": task,
        "keep": [None, None, [0], list(range(p))][rng.integers(4)],
        "target": "raw" if y.max() < 1e9 and rng.random() < 0.2 else "auto",
        "screen_size": ["auto", "auto", 1, 3][rng.integers(4)],
        "learner": "forest" if rng.random() < 0.15 else "auto",
        "random_state": seed,
    }
    if parameters["keep"] is None and rng.random() < 0.3:
        parameters["n_features_to_select"] = int(rng.integers(p) + 1)
    arguments = {
        "sample_weight": [None, None, np.exp(4 * rng.normal(size=n))][rng.integers(3)],
        "groups": [None, None, np.arange(n) % 2, np.arange(n) // 2][rng.integers(4)],
    }
    return parameters, X, y, arguments
