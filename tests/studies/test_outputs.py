"""One set of columns for several outputs."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import fit, gaussian, selected, shared_factor
from sklearn.metrics import r2_score

from fkrfe import (
    FKRFE,
    FkrfeWarning,
    ForestRegressor,
    KolmogorovFilter,
    SlicesDisplay,
    assess,
    fused_kolmogorov,
)

QUICK = {"n_estimators": 30, "screen_size": 20}


def three_and_noise(n, p, seed=0):
    X, noise = gaussian(n, p, seed)[0], gaussian(n, 4, seed + 50)[0]
    means = [X[:, 0] + X[:, 1], X[:, 1] - X[:, 2], 2 * abs(X[:, 3]), 0 * X[:, 0]]
    Y = np.transpose(means) + noise * [0.1, 0.1, 0.3, 1]
    return X, pd.DataFrame(Y, columns=["fat", "sugar", "water", "noise"])


@pytest.fixture(scope="module")
def fitted():
    X, Y = three_and_noise(450, 400)
    return fit(X[:150], Y[:150]), X, Y


def test_one_set_serves_all(fitted):
    selector, X, Y = fitted
    assert (selector.task_, selected(selector)) == ("regression", [0, 1, 2, 3])
    predicted = selector.predict(X[150:])
    each = r2_score(Y[150:], predicted, multioutput="raw_values")
    assert each[:3].min() > 0.85
    assert each[3] > -0.05
    assert selector.score(X[150:], Y[150:]) == pytest.approx(each.mean())
    assert_array_equal(selector.model_.predict(X[150:, :4]), predicted)
    assert selector.estimator_.predict(X[:7, :4]).shape == (7, 4)


def test_the_summary_tells_which_outputs_a_column_serves(fitted):
    served = pd.DataFrame(fitted[0].summary()).set_index("column")["outputs"]
    assert served[[0, 1, 2, 3]].tolist() == ["fat", "fat, sugar", "sugar", "water"]
    assert set(served[4:]) == {""}


def test_units_do_not_matter(fitted):
    selector, X, Y = fitted
    units = 2.0 ** np.array([-600, 0, 30, 600])
    other = fit(X[:150], Y[:150] * units)
    assert_array_equal(other.ranking_, selector.ranking_)
    assert_allclose(other.predict(X) / units, selector.predict(X))


def test_an_output_of_noise_adds_no_columns():
    for seed in range(1, 4):
        assert selected(fit(*three_and_noise(100, 1500, seed), **QUICK)) == [0, 1, 2, 3]


def test_a_small_effect_on_an_exact_output_counts():
    X, noise = gaussian(150, 200, 0)[0], gaussian(150, 4, 50)[0]
    Y = noise + X[:, 2:6]
    Y[:, 0] = X[:, 0] + 0.2 * X[:, 1] + 0.15 * noise[:, 0]
    selector = fit(X, Y, n_rescreens=0, **QUICK)
    assert selected(selector) == [0, 1, 3, 4, 5]


def test_copies_of_an_output_are_no_evidence():
    X, y = gaussian(80, 1000)
    Y = y[:, None] + 0.05 * gaussian(80, 4, 1)[0]
    assert fit(X, Y, **QUICK).signal_ == "none"


def test_more_outputs_than_rows():
    X, noise = gaussian(48, 60)[0], gaussian(48, 50, 1)[0]
    Y = X[:, :2] @ gaussian(2, 50, 2)[0] + 0.3 * noise
    assert selected(fit(X, Y, n_estimators=10)) == [0, 1]


def test_a_panel_is_not_chosen_for_an_output_of_noise():
    X, factor = shared_factor(150)
    Y = np.c_[factor, gaussian(150, 2, 1)[0]]
    selector = fit(X, Y, **QUICK)
    assert selector.signal_ == "dense"
    assert np.mean(np.array(selected(selector)) < 200) > 0.9


def test_the_filter_adds_the_outputs_scores_up(fitted):
    _, X, Y = fitted
    each = [fused_kolmogorov(X, Y[name], n_slices=4) for name in Y]
    assert_allclose(fused_kolmogorov(X, Y), np.sum(each, axis=0))
    screen = KolmogorovFilter("fwe", random_state=0).fit(X[:, :60], Y)
    assert selected(screen) == [0, 1, 2, 3]
    display = SlicesDisplay.from_estimator(screen, X[:, :60], Y, output=2)
    plt.close(display.figure_)
    assert (np.diff(display.slices[np.argsort(Y["water"])]) >= 0).all()


@pytest.mark.usefixtures("few_halves", "one_size")
def test_assess():
    X, Y = three_and_noise(120, 30)
    result = assess(KolmogorovFilter(4), X, Y, cv=2, n_permutations=19, random_state=0)
    assert result.p_value == 0.05
    assert result.score > 0.3 > 0 > result.baseline_score


def test_one_column_is_one_output():
    X, y = gaussian(30, 5)
    with pytest.warns(FkrfeWarning, match="column-vector"):
        selector = fit(X, y[:, None], **QUICK)
    assert_array_equal(selector.predict(X), fit(X, y, **QUICK).predict(X))
    assert "outputs" not in selector.summary()


def test_bad_y():
    X, Y = three_and_noise(20, 5)
    cases = {
        r"y\['fat'\] is constant": Y.assign(fat=1.5),
        r"y\['water'\] has 1 missing": Y.assign(water=Y["water"][1:]),
        "takes only numbers": Y.assign(fat="lean"),
        "X has 20 rows, but": Y.T,
    }
    for message, y in cases.items():
        with pytest.raises(ValueError, match=message):
            FKRFE().fit(X, y)
    with pytest.raises(ValueError, match="1d array of labels"):
        FKRFE(task="classification").fit(X, Y)
    with pytest.raises(ValueError, match="class_weight is for classes"):
        FKRFE(class_weight="balanced").fit(X, Y)
    with pytest.raises(ValueError, match="1d array"):
        ForestRegressor().fit(X, Y)
