"""Small seeded versions of what benchmarks/assessment.py measures."""

import numpy as np
import pytest

from fkrfe import FKRFE, assess
from fkrfe.datasets import make_example


@pytest.fixture
def run(monkeypatch, one_size):
    monkeypatch.setattr("fkrfe._assessment.assess.N_PAIRS", 1)

    def run(X, y, seed, **options):
        selector = FKRFE(n_estimators=15, screen_size=6, step=0.5, n_rescreens=0)
        options = {"cv": 3, "n_permutations": 19, "random_state": seed} | options
        return assess(selector, X, y, **options)

    return run


@pytest.mark.parametrize("task", ["regression", "classification"])
def test_noise_has_no_signal_and_predicts_nothing(run, task):
    results = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        y = rng.normal(size=40) if task == "regression" else np.arange(40) % 2
        results.append(run(rng.normal(size=(40, 300)), y, seed))
    assert sum(result.p_value <= 0.05 for result in results) <= 2
    score = np.mean([result.score for result in results])
    assert score <= 0 if task == "regression" else abs(score - 0.5) < 0.1


@pytest.mark.parametrize("number", [1, 2, 3, 5])
def test_the_examples_have_signal(run, number):
    X, y, _ = make_example(number, n_features=200, random_state=0)
    assert run(X, y, 0).p_value == 0.05


@pytest.mark.filterwarnings("ignore:Neighbouring rows")
def test_near_copies_of_a_subject_fool_it_only_without_groups(run):
    subject = np.repeat(np.arange(40), 5)
    results = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(40, 100))[subject] + 0.05 * rng.normal(size=(200, 100))
        y = rng.permutation(np.arange(40) % 2)[subject]
        results.append(run(X, y, seed, groups=subject))
    assert sum(result.p_value <= 0.05 for result in results) <= 1
    assert np.mean([result.score for result in results]) == pytest.approx(0.5, abs=0.12)
    fooled = run(X, y, 0)
    assert fooled.p_value == 0.05
    assert fooled.score > 0.8
