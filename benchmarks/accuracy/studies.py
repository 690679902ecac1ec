"""What one run of each study measures, and how many runs each method gets."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.metrics import r2_score

from accuracy import real
from accuracy.ablation import DENSE_AND_MODEL, FOCUSED, SPARSE
from accuracy.designs import DESIGNS, ROUGH
from accuracy.effects import MANY, draw_linked
from accuracy.pairs import NO_PAIRS, PAIRS
from accuracy.rare import RARE
from accuracy.rivals import forest, predictor
from accuracy.study_designs import STUDY_DESIGNS
from fkrfe._estimators.scoring import concordances
from fkrfe.datasets import make_example

FIRST_SEED = 10_000  # Lower seeds are for tuning.
EXAMPLES = range(1, 6)
SIGNALS = ("none", "sparse", "dense")
PREDICTED = ("curved", "non-monotone", "Friedman", "thresholds", "classes, wave")
SIMULATED = DESIGNS | ROUGH | PAIRS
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


def skill(y, predicted):
    """Return 1 - SSE / SST: R^2, or on probabilities the Brier skill score."""
    truth = y if predicted.ndim == 1 else np.eye(predicted.shape[1])[y]
    return 1 - ((truth - predicted) ** 2).sum() / truth.var(axis=0).sum() / len(y)


def verdicts(signal):
    return {kind: signal == kind for kind in SIGNALS} if signal else {}


def train(select, split, task, seed):
    """Select on the training rows. A method with no predictor gets our forest."""
    found = select(split.X, split.y, task, seed)
    if found.predict is not None:
        return found
    predict = predictor(
        forest(task, seed).fit(split.X[:, found.columns], split.y), task
    )
    return found._replace(predict=lambda X: predict(X[:, found.columns]))


def example(select, case, seed):
    number, width = map(int, case.split("/"))
    X, y, support = make_example(number, n_features=width, random_state=seed)
    found = select(X, y, "regression", seed)
    return recovery(found.columns, support) | verdicts(found.signal)


def counts(select, order, seed):
    X, y, support = make_example(5, random_state=seed)
    if order == "true first":
        moved = np.argsort(~support, kind="stable")
        X, support = X[:, moved], support[moved]
    return recovery(select(X, y, "regression", seed).columns, support)


def design(select, name, seed):
    family = SIMULATED[name]
    X, y, support = family(seed)
    found = select(X, y, family.task, seed)
    return recovery(found.columns, support) | verdicts(found.signal)


def false_pairs(select, name, seed):
    family = NO_PAIRS[name]
    found = select(*family(seed)[:2], family.task, seed, pairs_only=True)
    return {"alarm": len(found.columns) > 0}


def rare(select, name, seed):
    rng = np.random.default_rng(seed)
    X, y, n_true, settings = (RARE | STUDY_DESIGNS)[name](rng)
    order = rng.permutation(X.shape[1])
    if "keep" in settings:
        settings["keep"] = np.argsort(order)[settings["keep"]].tolist()
    found = select(X[:, order], y, "auto", seed, **settings)
    n_found = np.sum(order[found.columns] < n_true)
    return recovery(found.columns, order < n_true) | {
        "true": n_found,
        "false": len(found.columns) - n_found,
        "next": n_true in order[found.columns],
    }


def prediction(select, name, seed):
    """Score the predictions on 500 further rows of a design."""
    family = SIMULATED[name]
    X, y, _ = replace(family, n=family.n + 500)(seed)
    split = real.Split(X[500:], y[500:], X[:500], y[:500])
    found = train(select, split, family.task, seed)
    return {"skill": skill(split.y_test, found.predict(split.X_test))}


def noise(select, task, seed):
    """Fit on 100 x 2000 that tell nothing of y, and score on 500 more rows."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((600, 2000))
    y = rng.standard_normal(600) if task == "regression" else rng.integers(2, size=600)
    found = train(select, real.Split(X[:100], y[:100], X[100:], y[100:]), task, seed)
    measures = {"skill": skill(y[100:], found.predict(X[100:]))}
    return measures | {"size": len(found.columns)} | verdicts(found.signal)


def linked(select, case, seed):
    """Compare the fitted values with y's true mean, and the sets with the markers."""
    X, y, true, mean = draw_linked(seed)
    found = select(X, y, "regression", seed)
    return {
        "size": len(found.columns),
        "error": np.mean((found.predict(X) - mean) ** 2) / mean.var(),
        "sets": len(found.sets),
        "covering": sum(np.isin(members, true).any() for members in found.sets),
    }


def many(select, name, seed):
    family = MANY[name]
    (X, y, _, _), n = family.draw(seed), family.n
    found = select(X[:n], y[:n], family.task, seed)
    return {"skill": skill(y[n:], found.predict(X[n:])), "size": len(found.columns)}


def wild(select, case, seed):
    """Let the decimal point slip in one of 200 values of y."""
    X, y, _, _ = MANY["10 equal, 200 rows"].draw(seed)
    typed = np.append(100 * y[:200].max(), y[1:200])
    return {
        "skill": skill(
            y[200:], select(X[:200], typed, "regression", seed).predict(X[200:])
        )
    }


def wide_noise(select, task, seed):
    """Do as `noise` does, but ask for 25 columns."""
    return noise(partial(select, n_features_to_select=25), task, seed)


def tecator(select, case, seed):
    split, is_noise = real.tecator(seed)
    columns, predict, *_ = train(select, split, "regression", seed)
    measures = {"size": len(columns), "noise": is_noise[columns].sum()}
    for part, X, y in ("train", *split[:2]), ("test", *split[2:]):
        errors = abs(predict(X) - y)
        measures[f"{part}_mse"] = np.mean(errors**2)
        measures[f"{part}_mae"] = np.mean(errors)
        measures[f"{part}_mape"] = 100 * np.mean(errors / abs(y))
    return measures


def cross_validation(select, name, seed):
    """Score the held-out predictions of all the folds together."""
    sizes, truth, predicted = [], [], []
    for split in real.folds(name, abs(seed - FIRST_SEED)):  # the splits 0, 1, ...
        columns, predict, *_ = train(select, split, real.TASKS[name], seed)
        sizes.append(len(columns))
        truth.extend(split.y_test)
        predicted.extend(predict(split.X_test))
    return {"skill": skill(*map(np.array, (truth, predicted))), "size": np.mean(sizes)}


def other_responses(select, name, seed):
    """Average the folds' concordances, or the outputs' R^2 over all the folds."""
    task, splits = real.task_of(name), [*real.folds(name, abs(seed - FIRST_SEED))]
    found = [select(split.X, split.y, task, seed) for split in splits]
    truth = [split.y_test for split in splits]
    predicted = [f.predict(s.X_test) for f, s in zip(found, splits, strict=True)]
    if task == "survival":
        score = np.mean([*map(concordance, truth, predicted)])
    else:
        score = r2_score(np.vstack(truth), np.vstack(predicted))
    return {"score": score, "size": np.mean([len(f.columns) for f in found])}


def concordance(y, risks):
    values = np.column_stack([y["event"], y["time"]])
    return concordances(values, risks, np.ones((1, len(y))))[0]


def reseeded(select, name, seed):
    """Select twice from the same rows, and count the columns that both times have."""
    split, task = next(real.folds(name, 0)), real.TASKS[name]
    a, b = (select(split.X, split.y, task, seed + k).columns for k in (0, 1000))
    return {"shared": 2 * len(np.intersect1d(a, b)) / (len(a) + len(b))}


STUDIES = {
    "examples": example,
    "counts": counts,
    "designs": design,
    "rough": design,
    "rare": rare,
    "pairs": design,
    "no-pairs": false_pairs,
    "prediction": prediction,
    "noise": noise,
    "wide-noise": wide_noise,
    "linked": linked,
    "many": many,
    "wild": wild,
    "tecator": tecator,
    "real": cross_validation,
    "seeds": reseeded,
    "studies": rare,
    "responses": other_responses,
}


def plan():
    """Yield `study, case, {method: number of runs}`."""

    def variants(names, n_runs):
        return {f"default-{name}": n_runs for name in names}

    def focused(study, case, n_runs, **others):
        own = [key for key, v in FOCUSED.items() if (v.study, v.case) == (study, case)]
        return study, case, {"default": n_runs} | others | variants(own, n_runs)

    for number in EXAMPLES:
        runs = {"default": 100, "paper": 100, "fbed": 100, "lasso": 20}
        runs |= {"rank-abess": 100, "rank-lasso": 100, "best-k": 20}
        runs |= {"rfe": 3, "frs": 2, "boruta": 2, "ipss": 3}
        yield (
            "examples",
            f"{number}/2000",
            runs | variants(SPARSE, 50) | {"forests": 20},
        )
    for order in ORDERS:
        ways = ("script-numbers", "script-mixed", "script-classes")
        yield "counts", order, dict.fromkeys(ways, 30)
    for study, designs in ("designs", DESIGNS), ("rough", ROUGH):
        for name in designs:
            # The rough designs are few, and their F1 varies most from draw to draw.
            n_runs, n_changed = (25, 25) if study == "rough" else (10, 4)
            runs = {"rank-abess": 10, "paper": 3, "forests": 2}
            runs |= variants(SPARSE, n_changed)
            yield study, name, runs | focused(study, name, n_runs)[2]
    for name in RARE:
        yield focused("rare", name, 10)
    for name in PAIRS:
        yield focused("pairs", name, 10)
    for name in NO_PAIRS:
        yield focused("no-pairs", name, 100)
    yield focused("prediction", "two checkerboards", 5)
    yield focused("linked", "linked", 100, susie=100)
    yield focused("wild", "one wild y", 5)
    for name, family in MANY.items():
        n_runs = 10 if family.n <= 300 else 3 if family.n <= 1000 else 1
        yield focused("many", name, n_runs, **{"lasso-cv": n_runs})
    for name in STUDY_DESIGNS:
        yield focused("studies", name, 20)
    for names, rival in (real.SURVIVAL, "glmnet"), (real.OUTPUTS, "multi-lasso"):
        for name in names:
            yield focused("responses", name, 2, **{rival: 2})
    for name in PREDICTED:
        runs = {"default": 5}
        runs |= variants(["linear-model"], 5)
        yield "prediction", name, runs | focused("prediction", name, 5)[2]
    for task in "regression", "classification":
        runs = {"default": 100} | variants(SPARSE, 100)
        yield "noise", task, runs
        yield "wide-noise", task, {"default": 30}
    runs = dict.fromkeys(("default", "paper", "fbed", "lasso"), 30)
    yield "tecator", "fat", runs | {"rfe": 3, "frs": 2}
    for name in real.TASKS:
        methods = "default", "linear", "glmnet", "pls", "abess", "forest"
        changed = variants(DENSE_AND_MODEL, 2 * (name not in real.SET_ASIDE))
        yield (
            "real",
            name,
            dict.fromkeys(methods, 3) | changed | focused("real", name, 3)[2],
        )
        yield "seeds", name, {"default": 2, "forests": 2}
