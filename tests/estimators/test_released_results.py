"""The published algorithm, the filter and the forests give what 0.1.0 gave."""

import json
import pickle

import numpy as np
import pytest
from released_results import (
    ASSESSMENT,
    NUMBERS,
    PROBLEMS,
    RESULTS,
    X,
    described,
    results,
)

from fkrfe import Assessment


@pytest.mark.parametrize("name", PROBLEMS)
def test_results_keep_their_bits(name):
    assert results(name) == json.loads(RESULTS.read_text())[name]


def test_an_assessment_of_format_1_reads_and_predicts_as_it_did():
    assessment, expected, _ = pickle.loads(ASSESSMENT.read_bytes())
    assert isinstance(assessment, Assessment)
    text, predictions, table = described(assessment)
    assert (text, predictions, {key: table[key] for key in expected[2]}) == expected
    assert {*table["direction"]} == {""}


def test_a_selector_of_format_1_is_one_of_forests():
    assessment, _, unfitted = pickle.loads(ASSESSMENT.read_bytes())
    selector = assessment.selector
    assert unfitted.get_params()["learner"] == selector.learner == "forest"
    assert (selector.signal_, selector.model_) == (None, selector.estimator_)
    assert set(selector.path_["learner"]) == {"forest"}
    assert np.isnan(selector.path_["criterion"]).all()
    again = pickle.loads(pickle.dumps(selector)).reselect(X, NUMBERS, "auto")
    np.testing.assert_array_equal(again.predict(X), selector.predict(X))
    five = selector.reselect(X, NUMBERS, 5)
    assert five.n_features_ == 5
    assert five.support_[[3, 9]].all()
