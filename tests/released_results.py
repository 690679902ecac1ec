"""Fits whose results stay as 0.1.0 gave them. `save` was run with that release."""

import json
import pickle
from pathlib import Path

import numpy as np

import fkrfe

RESULTS = Path(__file__).with_name("saved") / "results_0.1.0.json"
ASSESSMENT = RESULTS.with_name("format_1_assessment.pickle")
SPELLED_OUT = {
    "screen_size": "paper",
    "n_estimators": 500,
    "step": 1,
    "target": "raw",
    "n_rescreens": 0,
}

# Whole numbers from this generator are the same in every NumPy, on every platform.
_draws = np.random.RandomState(0).randint(1000, size=(60, 42))
X, WEIGHTS = _draws[:, 2:] / 1000, 1 + _draws[:, 0] % 3
NUMBERS = X[:, 3] + abs(X[:, 9] - 0.5) + _draws[:, 1] / 4000
CLASSES = np.digitize(NUMBERS, [0.7, 1.05])
PROBLEMS = {
    "numbers": (NUMBERS, fkrfe.ForestRegressor, {}),
    "weights": (NUMBERS, fkrfe.ForestRegressor, {"sample_weight": WEIGHTS}),
    "classes": (CLASSES, fkrfe.ForestClassifier, {}),
    "groups": (CLASSES, fkrfe.ForestClassifier, {"groups": np.arange(60) // 2}),
}


def results(name):
    y, kind, rows = PROBLEMS[name]
    forest = kind(50, random_state=0).fit(X, y, **rows)
    found = {
        "filter": fkrfe.KolmogorovFilter().fit(X, y, **rows).scores_[:9],
        "forest": [forest.oob_error_, *forest.feature_importances_[:9]],
    }
    for title, selector in {
        "paper": fkrfe.FKRFE.paper(),
        "paper at 4": fkrfe.FKRFE.paper(n_features_to_select=4, step=3),
        "spelled out": fkrfe.FKRFE("min", **SPELLED_OUT),
    }.items():
        selector.set_params(random_state=0).fit(X, y, **rows)
        losses, predictions = selector.path_["oob_loss"][-4:], selector.predict(X[:4])
        found[title] = [*selector.ranking_, *losses, *predictions]
    return {title: np.array(values, float).tolist() for title, values in found.items()}


def described(assessment):
    selector = assessment.selector
    table = {key: column.tolist() for key, column in selector.summary().items()}
    return str(assessment), selector.predict(X).tolist(), table


def save():
    lines = [f"{json.dumps(name)}: {json.dumps(results(name))}" for name in PROBLEMS]
    RESULTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    selector = fkrfe.FKRFE(n_estimators=8)
    assessment = fkrfe.assess(selector, X, NUMBERS, n_permutations=19, random_state=0)
    data = pickle.dumps((assessment, described(assessment), selector), protocol=3)
    ASSESSMENT.write_bytes(data.replace(b"numpy._core.", b"numpy.core."))
