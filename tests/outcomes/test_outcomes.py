"""Ranks, losses and standard errors, each against its textbook form."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from outcome_forms import make_response
from scipy import stats

from fkrfe._outcomes import Design
from fkrfe._validation import read_training


def test_weights_rank_like_repeated_rows(rng):
    values, counts = rng.integers(8, size=20) * 1.0, rng.integers(1, 4, size=20)
    expected = (stats.rankdata(values.repeat(counts)) - 0.5) / counts.sum()
    assert_allclose(
        make_response(values, 0, counts * 1.0).objective().values.repeat(counts),
        expected,
    )


def test_unexplained_is_one_less_the_squared_correlation(rng):
    y, noise = rng.normal(size=(2, 5000))
    objective = make_response(y).objective("raw")
    truth = objective.values
    prediction = truth.mean() + 0.1 * (truth - truth.mean() + noise - noise.mean())
    assert_allclose(
        objective.unexplained(prediction), 1 - np.corrcoef(y, prediction)[0, 1] ** 2
    )
    assert objective.unexplained(-prediction) == 1


def test_losses_of_classes():
    response = make_response(np.array([0, 1, 2, 0], np.int32), n_classes=3)
    votes = np.array([[1, 0, 0], [0.5, 0.5, 0], [0.5, 0.25, 0.25], [np.nan] * 3])
    errors = response.objective("raw").row_losses(votes)
    assert_array_equal(errors, [0, 0.5, 1, np.nan])
    assert response.design.mean_loss(errors) == 0.5
    brier = response.objective("rank").row_losses(votes)
    assert_array_equal(brier, [0, 0.5, 0.875, np.nan])


def test_standard_errors_count_groups_not_rows(rng):
    differences, groups = rng.normal(size=(2, 10)), np.arange(30, dtype=np.int32) // 3
    expected = stats.sem(differences, axis=1)
    assert_allclose(Design(10).standard_errors(differences), expected)
    grouped = Design(30, groups=groups)
    assert_allclose(grouped.standard_errors(differences[:, groups]), expected)


def test_only_unordered_classes_are_owed_markers():
    """The slices of ordered classes are quantiles, and not the classes."""
    codes = np.repeat([0, 1, 2], [20, 3, 20])
    y = pd.Categorical(codes, ordered=True)
    grades = read_training(np.eye(43), y, "classification").response
    assert (grades.small_slices, grades.unordered.small_slices) == ([], [1])
