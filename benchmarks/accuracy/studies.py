"""What one run of each study measures, and how many runs each method gets."""

import numpy as np
from sklearn.metrics import balanced_accuracy_score, r2_score

from accuracy import real
from accuracy.designs import DESIGNS
from accuracy.methods import VARIANTS
from accuracy.rivals import forest
from fkrfe.datasets import make_example

FIRST_SEED = 10_000  # Lower seeds are for tuning.
EXAMPLES = range(1, 6)
WIDTHS = (100, 300, 500, 2000)
ORDERS = ("shuffled", "true first")


def recovery(columns, support):
    """Compare the selected columns with the true ones."""
    size, n_true, hits = len(columns), support.sum(), support[columns].sum()
    tpr = hits / n_true
    tnr = 1 - (size - hits) / (len(support) - n_true)
    return {
        "balanced_accuracy": (tpr + tnr) / 2,
        "size": size,
        "tpr": tpr,
        "tnr": tnr,
        "f1": 2 * hits / (size + n_true),
        "exact": hits == size == n_true,
    }


def train(select, split, task, seed):
    """Select on the training rows. A method with no predictor gets our forest."""
    columns, predict = select(split.X, split.y, task, seed)
    if predict is not None:
        return columns, predict
    model = forest(task, seed).fit(split.X[:, columns], split.y)
    return columns, lambda X: model.predict(X[:, columns])


def example(select, case, seed):
    number, width = map(int, case.split("/"))
    X, y, support = make_example(number, n_features=width, random_state=seed)
    return recovery(select(X, y, "regression", seed).columns, support)


def counts(select, order, seed):
    X, y, support = make_example(5, random_state=seed)
    if order == "true first":
        moved = np.argsort(~support, kind="stable")
        X, support = X[:, moved], support[moved]
    return recovery(select(X, y, "regression", seed).columns, support)


def design(select, name, seed):
    X, y, support = DESIGNS[name](seed)
    return recovery(select(X, y, DESIGNS[name].task, seed).columns, support)


def tecator(select, case, seed):
    split, is_noise = real.tecator(seed)
    columns, predict = train(select, split, "regression", seed)
    measures = {"size": len(columns), "noise": is_noise[columns].sum()}
    for part, X, y in ("train", *split[:2]), ("test", *split[2:]):
        errors = abs(predict(X) - y)
        measures[f"{part}_mse"] = np.mean(errors**2)
        measures[f"{part}_mae"] = np.mean(errors)
        measures[f"{part}_mape"] = 100 * np.mean(errors / abs(y))
    return measures


def cross_validation(select, name, seed):
    """Score the held-out predictions of all the folds together."""
    task = real.TASKS[name]
    sizes, truth, predicted = [], [], []
    for split in real.folds(name, seed):
        columns, predict = train(select, split, task, seed)
        sizes.append(len(columns))
        truth.extend(split.y_test)
        predicted.extend(predict(split.X_test))
    score = r2_score if task == "regression" else balanced_accuracy_score
    return {"score": score(truth, predicted), "size": np.mean(sizes)}


STUDIES = {
    "examples": example,
    "counts": counts,
    "designs": design,
    "tecator": tecator,
    "real": cross_validation,
}


def plan():
    """Yield `study, case, {method: number of runs}`."""

    def variants(n_runs):
        return {f"default-{name}": n_runs for name in VARIANTS}

    for number in EXAMPLES:
        for width in WIDTHS:
            runs = {"default": 100, "paper": 100, "fbed": 100}
            runs |= {"rfe": 5, "frs": 3, "lasso": 20}
            if width in (100, 2000):
                runs |= {"abess": 100, "rank-lasso": 100, "best-k": 20}
            if width == 2000:
                runs |= {"rfe": 10, "boruta": 10, "ipss": 10} | variants(20)
            yield "examples", f"{number}/{width}", runs
    for order in ORDERS:
        ways = ("script-numbers", "script-mixed", "script-classes")
        yield "counts", order, dict.fromkeys(ways, 30)
    for name, family in DESIGNS.items():
        n_runs = 10 if family.n <= 500 else 3
        runs = dict.fromkeys(("default", "paper", "abess", "best-k"), n_runs)
        yield "designs", name, runs | variants(3)
    runs = {"default": 50, "paper": 50, "fbed": 50, "rfe": 5, "frs": 2, "lasso": 50}
    yield "tecator", "fat", runs | variants(10)
    for name in real.TASKS:
        runs = dict.fromkeys(("default", "paper", "forest", "best-20", "lasso"), 10)
        yield "real", name, runs | variants(3)
