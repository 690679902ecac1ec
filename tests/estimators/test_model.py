"""How the default predicts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from awkward_data import awkward_problem
from numpy.testing import assert_allclose, assert_array_equal
from problems import fit, gaussian, shared_factor, spectra, tuned
from scipy.special import expit
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_info, threadpool_limits

from fkrfe import FKRFE, ForestRegressor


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


def test_a_kernel_that_gains_little_is_left_out():
    def n_kernels(**changes):
        problems = (gaussian(100, 20, seed) for seed in range(8))
        fits = (fit(X, X[:, 0] + noise, kind=tuned(**changes)) for X, noise in problems)
        return sum(s.model_._coefficients.any(axis=(1, 2)).sum() for s in fits)

    assert n_kernels() < n_kernels(process_cost=0) / 2


def test_on_many_rows_a_pilot_decides_whether_kernels_are_needed():
    def n_with_kernels(pilot_rows):
        count = 0
        for seed in range(4):
            X, noise = gaussian(900, 5, seed)
            y = X[:, 0] + 0.1 * X[:, 0] ** 2 + 0.5 * noise
            selector = fit(X, y, kind=tuned(pilot_rows=pilot_rows), n_estimators=10)
            count += selector.model_._coefficients.any()
        return count

    assert n_with_kernels(400) == 4
    assert n_with_kernels(20) <= 2  # So few rows seldom show the curve.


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


@pytest.mark.filterwarnings("ignore:.*(another scale|missing most)")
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


def brier_skill(selector, X, y, **more):
    errors = selector.predict_proba(X, **more)[:, 1] - y
    return 1 - (errors**2).mean() / y.var()


def test_a_column_that_only_fills_a_size_gets_no_weight():
    X, noise = gaussian(560, 1000)
    y = X[:, 0] + 0.6 * noise > 0
    few, many = (fit(X[:60], y[:60], n_features_to_select=k) for k in ("auto", 25))
    assert (few.n_features_, many.n_features_) == (1, 25)
    assert_allclose(many.predict_proba(X), few.predict_proba(X), atol=1e-4)
    assert brier_skill(many, X[60:], y[60:]) > 0.4


@pytest.mark.parametrize("share", [0.5, 0.12])
@pytest.mark.parametrize("has_covariate", [False, True])
def test_a_panel_of_noise_is_not_trusted(share, has_covariate):
    skills = []
    for seed in range(6):
        X, noise = gaussian(600, 500, seed)
        y, C = noise > np.quantile(noise, 1 - share), gaussian(600, 1, seed + 99)[0]
        old, new = (
            {"covariates": part} if has_covariate else {} for part in np.split(C, [100])
        )
        selector = fit(
            X[:100], y[:100], n_features_to_select=20, n_estimators=30, **old
        )
        skills.append(brier_skill(selector, X[100:], y[100:], **new))
    assert np.mean(skills) > -0.05


def test_a_linear_fit_does_not_crowd_out_the_forest_by_its_selection_bias():
    def weight(**changes):
        problems = (shared_factor(80, seed, loading=0.4) for seed in range(4))
        fits = (
            fit(X, y > 0, kind=tuned(**changes), n_estimators=50) for X, y in problems
        )
        return np.mean([selector.model_._forest_weight for selector in fits])

    assert weight() > weight(corrects_optimism=False) + 0.1


def test_the_covariates_alone_predict_as_well_as_a_linear_model():
    lost = []
    for seed in range(4):
        (X, noise), C = gaussian(650, 30, seed), gaussian(650, 4, seed + 99)[0]
        y = C @ [0.7, 0.4, 0.3, 0] + noise
        selector = fit(X[:150], y[:150], covariates=C[:150])
        plain = LinearRegression().fit(C[:150], y[:150]).score(C[150:], y[150:])
        lost.append(plain - selector.score(X[150:], y[150:], covariates=C[150:]))
    assert np.mean(lost) < 0.015


@pytest.mark.filterwarnings("ignore::fkrfe.FkrfeWarning")
@pytest.mark.parametrize("wild", [[300.5], [-9999], [1e6, 1e6]])
def test_a_wild_value_of_y_spoils_little(wild):
    X, noise = gaussian(700, 100)
    y = X[:, 0] + X[:, 1] + 0.3 * noise
    y[: len(wild)] = wild
    assert held_out(X, y, 200) > 0.85
    assert held_out(X, y, 200, kind=tuned(wild_values=(0, 0))) < 0.5


def test_many_outputs_learn_from_each_other_and_an_exact_one_does_not_suffer():
    def errors(**changes):
        total = 0
        for seed in range(3):
            X, factor = shared_factor(340, seed, loading=0.8)
            means = np.column_stack([X[:, 300], np.outer(factor, np.ones(11))])
            noise = np.random.default_rng(seed + 9).normal(size=means.shape)
            Y = means + noise * np.append(0.05, np.full(11, 2))
            settings = {"kind": tuned(**changes), "n_estimators": 30, "keep": [300]}
            predicted = fit(X[:40], Y[:40], **settings).predict(X[40:])
            total += np.mean((predicted - means[40:]) ** 2, axis=0) / 3
        return total[0], total[1:].mean()

    (exact, noisy), (_, noisy_apart) = errors(), errors(pools_outputs=False)
    assert exact < 0.01
    assert noisy < 0.85 * noisy_apart


def test_the_model_of_a_foreign_forest_knows_the_missing_code():
    rng = np.random.default_rng(0)
    X = 1.0 * rng.integers(3, size=(200, 10))
    y = X[:, 0] + X[:, 1] + 0.1 * rng.normal(size=200)
    X[(X[:, 0] == 2) & (rng.random(200) < 0.5), 0] = -9
    forest = RandomForestRegressor(10)
    selector = fit(X, y, estimator=forest, missing_values=-9, n_rescreens=0)
    model = pickle.loads(pickle.dumps(selector.model_))
    assert_array_equal(model.predict(selector.transform(X)), selector.predict(X))


@pytest.mark.parametrize("learner", ["auto", "forest"])
def test_the_model_scores_survival_in_two_columns(learner):
    X, noise = gaussian(80, 10)
    y = np.c_[noise < 1, np.exp(X[:, 0] + 0.3 * noise)]
    selector = fit(X, y, task="survival", learner=learner)
    assert selector.model_.score(selector.transform(X), y) == selector.score(X, y) > 0.8


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("_intercepts", lambda values: values[:1]),
        ("_slopes", lambda values: values * np.nan),
        ("_linear", lambda values: values[1:]),
        ("_used", lambda places: places + 5),
        ("_probability", lambda value: 3),
    ],
)
def test_a_damaged_model_does_not_load(name, damage):
    X, noise = gaussian(60, 10)
    selector = fit(X, X[:, 0] + X[:, 1] + 0.3 * noise > 0, n_estimators=10)
    setattr(selector.model_, name, damage(getattr(selector.model_, name)))
    with pytest.raises(ValueError, match="BlendedModel is inconsistent"):
        pickle.loads(pickle.dumps(selector))
