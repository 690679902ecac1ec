"""How the default predicts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from awkward_data import awkward_problem
from numpy.testing import assert_allclose, assert_array_equal
from problems import fit, gaussian, shared_factor, spectra
from scipy.special import expit
from threadpoolctl import threadpool_info, threadpool_limits

from fkrfe import FKRFE, ForestRegressor
from fkrfe._data import Table
from fkrfe._learners.blend import Bias, fit_blend
from fkrfe._outcomes import Numbers


def held_out(X, y, n, **parameters):
    return fit(X[:n], y[:n], **parameters).score(X[n:], y[n:])


@pytest.mark.parametrize("n", [60, 700])  # with and without all rows as landmarks
def test_a_smooth_signal_is_predicted_to_its_noise(n):
    X, noise = gaussian(n + 500, 20)
    assert held_out(X, X[:, :3].sum(axis=1) + 0.1 * noise, n) > 0.98


def test_a_rough_signal_is_left_to_the_forest():
    X, noise = gaussian(800, 20)
    assert held_out(X, (X[:, 0] > 0.5) * (X[:, 1] > 0) + 0.02 * noise, 300) > 0.93


def test_a_sum_of_curves_needs_few_rows():
    X, noise = gaussian(700, 6)
    y = np.cos(2 * X).sum(axis=1) + 0.1 * noise
    assert held_out(X, y, 200, n_features_to_select=6) > 0.72


def test_a_curve_in_the_difference_of_close_columns():
    X, amount = spectra(600)
    assert held_out(X[:, [20, 40, 60]], amount**2, 100, n_features_to_select=3) > 0.8


def test_noise_is_predicted_by_the_mean():
    scores = [held_out(*gaussian(600, 1000, seed), 100) for seed in range(15)]
    assert np.mean(scores) > -0.06


def test_probabilities_are_calibrated():
    X, _ = gaussian(6500, 30)
    truth = expit(2 * X[:, 0] - X[:, 1] - 2.5)
    y = np.random.default_rng(1).random(6500) < truth
    found = fit(X[:1500], y[:1500]).predict_proba(X[1500:])[:, 1]
    for rows in np.array_split(np.argsort(found), 5):
        assert found[rows].mean() == pytest.approx(truth[1500:][rows].mean(), abs=0.04)


def test_a_panel_is_trusted_no_more_than_all_the_columns():
    X, y = gaussian(60, 2000)
    lucky = X[:, np.argsort(-abs(y @ X))[:16]]
    table, out_of_bag = Table(lucky, np.zeros(16, int)), np.full(60, np.nan)
    trusting, wary = (
        fit_blend(table, Numbers(y), out_of_bag, Bias(error, 240, -50), 0).slopes[0]
        for error in (0, 0.95)
    )
    assert wary < 0.7 * trusting


@pytest.mark.parametrize("value", [-np.inf, -1e300, 50, 1e300, np.nan])
def test_rows_far_outside_the_training_range(value):
    X, y = spectra(60)
    far = np.where(np.random.default_rng(0).random(X.shape) < 0.3, value, X)
    prediction = fit(X, y).predict(far)
    assert np.abs(prediction - (y.max() + y.min()) / 2).max() <= 0.7501 * np.ptp(y)


@pytest.mark.filterwarnings("ignore:X does not have valid")
def test_the_model_takes_the_selected_columns():
    X, noise = gaussian(100, 20)
    frame = pd.DataFrame(X).add_prefix("g").assign(site=["a", "b", "c", "d"] * 25)
    y = np.where(X[:, 0] + 2 * (frame["site"] == "b") + 0.2 * noise > 0.5, "hi", "lo")
    selector = fit(frame, y)
    panel = selector.transform(frame).to_numpy()
    assert_array_equal(
        selector.model_.predict_proba(panel), selector.predict_proba(frame)
    )
    assert_array_equal(selector.model_.predict(panel), selector.predict(frame))
    assert selector.model_.score(panel, y) == selector.score(frame, y)
    with pytest.raises(ValueError, match="expecting 2 features"):
        selector.model_.predict(X)


@pytest.mark.parametrize(
    "parameters",
    [
        {"learner": "forest"},
        {"n_features_to_select": "min"},
        {"n_features_to_select": "1se"},
        {"estimator": ForestRegressor(30)},
    ],
)
def test_forests_alone(parameters):
    X, noise = gaussian(100, 50)
    selector = fit(X, X[:, 7] + 0.3 * noise, **parameters)
    assert (selector.signal_, selector.model_) == (None, selector.estimator_)
    assert set(selector.path_["learner"]) == {"forest"}
    assert selector.support_[7]


def test_a_pickle_holds_rows_of_the_selected_columns_and_no_others():
    X, noise = gaussian(100, 30)
    saved = pickle.dumps(fit(X, X[:, 7] + 0.1 * noise))
    assert [j for j in range(30) if X[0, j].tobytes() in saved] == [7]


def test_the_final_forest_stops_growing_with_the_rows():
    X, noise = gaussian(30_000, 1)
    selector = fit(X, X[:, 0] + noise, learner="forest", n_rescreens=0)
    assert len(pickle.dumps(selector)) < 16e6
    unbounded = ForestRegressor(100, random_state=0).fit(X, X[:, 0] + noise)
    assert selector.estimator_.oob_error_ <= unbounded.oob_error_


def test_the_threads_of_blas_change_no_bit_and_are_restored():
    X, factor = shared_factor(300)
    predictions = []
    for n_threads in 1, 2:
        with threadpool_limits(n_threads):
            before = threadpool_info()
            predictions.append(fit(X, factor, n_estimators=10).predict(X))
            assert threadpool_info() == before
    assert_array_equal(*predictions)


def test_the_forest_takes_over_where_lapack_fails(monkeypatch):
    def fail(matrix):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "eigh", fail)
    X, noise = gaussian(400, 20)
    assert held_out(X, X[:, 7] + 0.1 * noise, 100) > 0.9


@pytest.mark.filterwarnings("ignore::fkrfe.FkrfeWarning")
@pytest.mark.parametrize("seed", range(150))
def test_awkward_data_gives_finite_results(seed):
    with np.errstate(all="ignore"):
        parameters, X, y, arguments = awkward_problem(seed)
    selector = FKRFE(**parameters).fit(X, y, **arguments)
    assert selector.support_[parameters["keep"] or []].all()
    assert selector.n_features_ == parameters.get(
        "n_features_to_select", selector.n_features_
    )
    path = selector.path_
    assert np.isfinite([path["criterion"], path["oob_loss"], path["oob_loss_se"]]).all()
    if parameters["task"] == "regression":
        assert np.isfinite(selector.predict(X)).all()
    else:
        assert_allclose(selector.predict_proba(X).clip(0, 1).sum(axis=1), 1)
