"""Designs with covariates, survival times or several outputs.

`STUDY_DESIGNS[name](rng)` returns what `RARE` does, and its parameters may hold
`covariates`. Where a column moves only the censoring, it follows the true ones.
"""

from functools import partial

import numpy as np
import pandas as pd

from accuracy.real import survival


def confounded(rng, task="regression", effect=1.0, n=240, tied=0.0, **settings):
    """Three batches and a curve in age move y and 80 idle columns.

    The true columns follow the batch by `tied`.
    """
    X = rng.normal(size=(n, 1500))
    batch = rng.integers(3, size=n)
    age = rng.uniform(20, 80, n)
    shift, curve = 1.5 * (batch - 1), ((age - 50) / 17) ** 2 - 1
    X[:, 3:83] += np.repeat([shift, curve], 40, axis=0).T * rng.uniform(0.75, 1.5, 80)
    X[:, :3] += tied * shift[:, None]
    y = rng.normal(effect * X[:, :3].sum(axis=1) + 1.5 * (shift + curve))
    covariates = pd.DataFrame({"batch": pd.Categorical(batch), "age": age})
    return (
        X,
        y if task == "regression" else y > 0,
        3,
        {"covariates": covariates} | settings,
    )


def followed(rng, **settings):
    return confounded(rng, effect=0.5, tied=1, **settings)


def modified(rng):
    """The effect of the first column is three times as large in one batch."""
    X, y, n_true, settings = confounded(rng, n=400)
    return X, y + 2 * X[:, 0] * (settings["covariates"]["batch"] == 0), n_true, settings


def dwarfed(rng):
    X, y, n_true, settings = confounded(rng, effect=0.5)
    return X, y + 3 * settings["covariates"]["age"], n_true, settings


def stratified_genotypes(rng):
    """The frequencies of 300 idle loci differ among four populations, and so does y."""
    population = rng.integers(4, size=400)
    frequencies = np.tile(rng.uniform(0.1, 0.4, 1500), (4, 1))
    frequencies[:, 3:303] = rng.uniform(0.01, 0.6, (4, 300))
    X = rng.binomial(2, frequencies[population])
    y = rng.normal(X[:, :3].sum(axis=1) + 2 * population)
    return X, y, 3, {"covariates": pd.Categorical(population)}


def censored(rng, **settings):
    """Two linear effects and a U on the log hazard. About half is censored."""
    X = rng.normal(size=(300, 2000))
    times = rng.exponential(np.exp(-0.7 * (X[:, 0] - X[:, 1] + X[:, 2] ** 2 - 1)))
    ends = rng.exponential(1.1 * np.exp(X[:, 3]))
    return X, survival(times < ends, np.minimum(times, ends)), 3, settings


def mostly_censored(rng):
    X = rng.normal(size=(300, 500))
    times = rng.exponential(np.exp(-0.7 * (X[:, 0] - X[:, 1] + X[:, 2])))
    ends = rng.exponential(0.3 * np.exp(1.5 * X[:, 3]))
    return X, survival(times < ends, np.minimum(times, ends)), 3, {}


def censored_and_confounded(rng):
    X, risk, n_true, settings = confounded(rng, n=300)
    times, ends = rng.exponential(np.exp(-0.6 * risk)), rng.exponential(1, 300)
    return X, survival(times < ends, np.minimum(times, ends)), n_true, settings


def outputs(rng, n_noise=1):
    """Three outputs in very different units, two of them nearly exact, and noise."""
    X, Y = rng.normal(size=(150, 2000)), rng.normal(size=(150, 3 + n_noise))
    Y[:, :3] *= [0.1, 0.1, 0.7]
    Y[:, :3] += np.transpose([X[:, 0] + X[:, 1], X[:, 1] - X[:, 2], abs(2 * X[:, 3])])
    Y[:, :4] *= [1e4, 1, 1e-4, 1e6]
    return X, Y, 4, {}


def unequal_outputs(rng):
    """One output is nearly exact but for a small effect, and three are mostly noise."""
    X, Y = rng.normal(size=(150, 2000)), rng.normal(size=(150, 4))
    Y[:, 0] = 0.2 * Y[:, 0] + X[:, 0] + 0.15 * (X[:, 1] + X[:, 2])
    Y[:, 1:] += 0.7 * X[:, 3:6]
    return X, Y, 6, {}


two_classes = partial(confounded, task="classification", effect=1.5)
STUDY_DESIGNS = {
    "covariates, numbers": confounded,
    "covariates, classes": two_classes,
    'covariates, numbers, by "fdr"': partial(confounded, k="fdr"),
    'covariates, classes, by "fdr"': partial(two_classes, k="fdr"),
    "covariates that true columns follow": followed,
    'the same, by "fdr"': partial(followed, k="fdr"),
    "the same, forests alone": partial(confounded, tied=1, learner="forest"),
    "an effect that differs by batch": modified,
    "covariates that dwarf the rest": dwarfed,
    "covariates, genotypes": stratified_genotypes,
    "survival": censored,
    'survival, by "fdr"': partial(censored, k="fdr"),
    "survival, mostly censored": mostly_censored,
    "survival with covariates": censored_and_confounded,
    "four outputs, one of noise": outputs,
    "one exact output, three noisy": unequal_outputs,
    "twelve outputs, nine of noise": partial(outputs, n_noise=9),
}
