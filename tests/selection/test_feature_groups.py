"""FKRFE selects groups of columns whole, in every kind of study."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from input_forms import FLOAT_FORMS
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from problems import censored, fit, gaussian, shared_factor, spectra, tuned
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from fkrfe import (
    FKRFE,
    EffectsDisplay,
    FrequencyDisplay,
    KolmogorovFilter,
    PathDisplay,
    ScoresDisplay,
    SizeCurveDisplay,
    assess,
)

FIVES = np.arange(60) // 5


def chosen(X, y, labels, **settings):
    return sorted(fit(X, y, feature_groups=labels, **settings).selected_groups_)


def two_groups(n=120):
    """Groups 1 and 3 of `FIVES` matter: one by all its members, and one by a single."""
    X, noise = gaussian(n, 60)
    return X, 0.6 * X[:, 5:10].sum(axis=1) + 1.2 * X[:, 15] + 0.5 * noise


def count_exact(problem, labels, truth, kind=FKRFE, n_seeds=8):
    found = [chosen(*problem(seed), labels, kind=kind) for seed in range(n_seeds)]
    return found.count(truth)


def test_a_group_of_many_weak_members_is_one_effect():
    def problem(seed):
        X, noise = gaussian(150, 300, seed)
        return X, X[:, :60].sum(axis=1) / np.sqrt(30) + 0.8 * noise

    labels = np.arange(300) // 30
    assert count_exact(problem, labels, [0, 1]) >= 7
    assert count_exact(problem, labels, [0, 1], tuned(fits_blocks=False)) <= 5


def test_a_product_inside_a_group_is_found():
    def problem(seed):
        X, noise = gaussian(120, 600, seed)
        return X, X[:, 0] + 0.85 * X[:, 21] * X[:, 27] + noise

    labels, without = np.arange(600) // 10, tuned("scan_within_groups")
    assert count_exact(problem, labels, [0, 2], n_seeds=24) >= 20
    assert count_exact(problem, labels, [0, 2], without, n_seeds=24) <= 12


def test_on_noise_a_large_group_has_no_advantage():
    labels = np.append(np.arange(200) // 50, np.arange(4, 8))

    def count_large(kind):
        fits = [
            fit(*gaussian(60, 204, seed), feature_groups=labels, kind=kind)
            for seed in range(16)
        ]
        n_quiet = sum(selector.signal_ == "none" for selector in fits)
        return sum(selector.n_features_ >= 50 for selector in fits), n_quiet

    n_large, n_quiet = count_large(FKRFE)
    assert n_large <= 11
    assert n_quiet >= 14
    assert count_large(tuned(charges_members=False))[0] >= 14


def test_the_model_uses_only_the_members_that_matter():
    X, noise = gaussian(150, 60)
    y = X[:, 3] ** 2 + 0.3 * noise
    selector = fit(X, y, feature_groups=np.arange(60) // 20)
    assert selector.n_features_ == 20
    assert selector.summary()["column"][0] == 3
    moved = X.copy()
    moved[:, 4:20] += 1
    assert_array_equal(selector.predict(moved), selector.predict(X))


def test_bands_of_a_spectrum_predict():
    (X, y), new = spectra(80), spectra(200, seed=1)
    selector = fit(X, y, feature_groups=np.arange(80) // 8, n_features_to_select=3)
    assert selector.n_features_ == 24
    assert selector.score(*new) > 0.97


def test_a_dense_signal_gives_a_panel_of_whole_groups():
    labels = np.arange(500) // 4
    selector = fit(*shared_factor(100), feature_groups=labels)
    assert selector.signal_ == "dense"
    assert_array_equal(selector.support_, np.isin(labels, [*selector.selected_groups_]))
    assert np.mean(selector.selected_groups_ < 50) > 0.8


FORMS_OF_Y = {
    "two classes": lambda y: y > 0,
    "three classes": lambda y: np.array([*"abc"])[np.digitize(y, [-1, 1])],
    "survival": censored,
    "outputs": lambda y: np.column_stack([y, np.exp(y / 3)]),
}


@pytest.mark.parametrize("form", FORMS_OF_Y.values(), ids=FORMS_OF_Y)
def test_every_kind_of_y(form):
    X, y = two_groups(200)
    assert chosen(X, form(y), FIVES) == [1, 3]


@pytest.mark.parametrize(
    "settings",
    [
        {"learner": "forest", "interactions": True},
        {"kind": FKRFE.paper, "n_estimators": 40, "n_features_to_select": "1se"},
        {"estimator": RandomForestRegressor(10), "n_features_to_select": 2},
        {"model": "linear"},
        {"model": "linear", "learner": "forest"},
        {"sample_weight": 1 + np.arange(120) % 3, "groups": np.arange(120) // 2},
        {"covariates": np.arange(120.0)[:, None] % 7},
    ],
    ids=str,
)
def test_every_kind_of_fit(settings):
    assert chosen(*two_groups(), FIVES, **settings) == [1, 3]


def test_the_published_algorithm_drops_one_group_a_step():
    selector = fit(
        *two_groups(), kind=FKRFE.paper, feature_groups=FIVES, n_estimators=9
    )
    assert selector.path_["n_groups"].tolist() == [*range(12, 0, -1)]
    assert_array_equal(selector.path_["n_features"], 5 * selector.path_["n_groups"])


def test_forests_do_not_dilute_a_group_of_copies():
    """One at a time, the copies would stand in for each other, and seem weak."""
    X, noise = gaussian(150, 12)
    X[:, :10] = X[:, :1]
    y = X[:, 0] + 0.8 * X[:, 10] + 0.2 * noise
    path = fit(X, y, kind=FKRFE.paper, feature_groups={"copies": range(10)}).path_
    assert path["groups"][0].tolist() == ["copies", "x10", "x11"]
    assert 1.4 < path["importances"][0][0] / np.var(X[:, 0]) < 2.2


@pytest.mark.parametrize("name", [*FLOAT_FORMS][::6])
def test_containers_and_threads_agree_exactly(name):
    X, y = two_groups(60)
    X = np.round(4 * X) * (np.abs(X) > 0.5)
    expected = fit(X, y, feature_groups=FIVES)
    found = fit(FLOAT_FORMS[name](X), y, feature_groups=FIVES, n_jobs=2)
    assert_array_equal(found.path_["criterion"], expected.path_["criterion"])
    assert_array_equal(found.ranking_, expected.ranking_)


def test_dummies_categories_gaps_and_constants():
    X, noise = gaussian(150, 6)
    site = pd.Categorical(np.arange(150) % 6)
    frame = pd.DataFrame(X).add_prefix("x").join(pd.get_dummies(site, prefix="site"))
    frame = frame.assign(x1=np.where(X[:, 1] > 1, np.nan, X[:, 1]), flat=0, none=np.nan)
    frame["kind"] = pd.Categorical(np.arange(150) % 5)
    groups = {
        "site": frame.filter(like="site").columns,
        "mixed": ["x1", "kind"],
        "idle": ["flat", "none"],
    }
    y = site.codes % 2 + (frame["kind"] == 2) + 0.5 * X[:, 4] + 0.3 * noise
    selector = fit(frame, y, feature_groups=groups)
    assert selector.selected_groups_.tolist() == ["site", "mixed", "x4"]
    assert selector.score(frame, y) > 0.75


def test_of_overlapping_groups_the_one_that_explains_all_is_taken():
    X, y = two_groups()
    groups = {"left": range(3, 8), "true": range(5, 10), "right": range(8, 14)}
    selector = fit(X, y, feature_groups=groups)
    assert selector.selected_groups_.tolist() == ["true", "x15"]
    assert selector.get_support(indices=True).tolist() == [5, 6, 7, 8, 9, 15]
    assert_array_equal(selector.ranking_ == 1, selector.support_)
    assert chosen(X, y, groups, keep=[7]) == ["left", "true", "x15"]


def test_a_group_is_not_kept_for_the_members_that_it_shares():
    groups = {"left": range(5, 15), "true": range(10, 20), "right": range(18, 30)}
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(150, 200))
        y = 0.4 * X[:, 10:20].sum(axis=1) + X[:, 35] + 0.7 * rng.normal(size=150)
        selector = FKRFE(feature_groups=groups, random_state=0).fit(X, y)
        assert selector.selected_groups_.tolist() == ["true", "x35"]


def test_sizes_count_groups_and_keep_keeps_them_whole():
    X, y = two_groups()
    selector = fit(X, y, feature_groups=FIVES, keep=[52])
    assert selector.selected_groups_.tolist() == [1, 3, 10]
    for size in 1, 2, 7:
        other = selector.reselect(X, y, size)
        assert (len(other.selected_groups_), other.n_features_) == (size, 5 * size)
        assert other.support_[50:55].all()
    assert_array_equal(other.support_, clone(other).fit(X, y).support_)


def test_without_groups_each_column_is_one():
    selector = fit(*two_groups())
    assert_array_equal(selector.selected_groups_, selector.get_feature_names_out())
    assert "group" not in selector.summary()


@pytest.fixture(scope="module")
def selector():
    labels = np.array(["$<b>$" if g == 1 else f"band {g}" for g in FIVES])
    return fit(*two_groups(), feature_groups=labels)


def test_the_summary_and_a_pickle_speak_of_groups(selector):
    table = pickle.loads(pickle.dumps(selector)).summary()
    assert {*table["group"][:2]} == {"$<b>$", "band 3"}
    assert table["rank"][:3].tolist() == [1, 1, 2]
    assert table["n_columns"].tolist() == [5] * 12
    assert "<b>" not in table._repr_html_()
    assert b"ColumnSets" not in pickle.dumps(selector)


def test_the_plots_shade_bands_and_count_groups(selector):
    ax = ScoresDisplay.from_estimator(selector, ax=Figure().subplots()).ax_
    boxes = [p.get_path().get_extents(p.get_patch_transform()) for p in ax.patches]
    assert [(box.x0, box.width) for box in boxes] == [(4.5, 5), (14.5, 5)]
    assert {text.get_text() for text in ax.texts} == {r"\$<b>\$", "band 3"}
    ax = PathDisplay.from_estimator(selector, ax=Figure().subplots()).ax_
    assert ax.get_xlabel() == "Number of groups"
    assert "Chosen: 2 groups" in ax.get_legend_handles_labels()[1]


def test_a_scattered_group_is_marked_by_dots():
    X, y = two_groups()
    selector = KolmogorovFilter(1, feature_groups={"genes": [5, 15, 40]}).fit(X, y)
    ax = ScoresDisplay.from_estimator(selector, ax=Figure().subplots()).ax_
    assert not ax.patches
    assert ax.lines[0].get_xdata().tolist() == [5, 15, 40]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda groups: FKRFE(feature_groups=groups),
        lambda groups: make_pipeline(
            StandardScaler(), KolmogorovFilter(2, feature_groups=groups), Ridge()
        ),
    ],
)
def test_an_assessment_speaks_of_groups(wrap, few_halves):
    X, y = two_groups(200)
    groups = {"a": range(5), "b": range(5, 10), "c": range(10, 16)}
    result = assess(wrap(groups), X[:, :17], y, cv=2, n_permutations=3, random_state=0)
    frame = result.to_frame()
    assert sorted(frame["name"]) == ["a", "b", "c", "x16"]
    assert {*frame["name"][frame["selection_frequency"] == 1]} == {"b", "c"}
    assert {*frame["name"][frame["q_value"] < 0.01]} == {"b", "c"}
    assert result.size_curve["n_features"].tolist() == [1, 2, 3, 4]
    assert result.size_curve["score"][1] > 0.85 > result.size_curve["score"][0]
    assert "Which groups can be relied on?" in str(result)
    assert "in 2 of 4 predefined groups" in result.methods()
    for display in FrequencyDisplay, SizeCurveDisplay:
        ax = display.from_assessment(result, ax=Figure().subplots()).ax_
        assert "group" in ax.get_xlabel()


def test_a_group_that_marks_several_classes_takes_one_place():
    X, y = gaussian(200, 60)[0], np.repeat([0, 1, 2], [120, 40, 40])
    X[:, :3] += 3 * np.eye(3)[y]
    screen = fit(X, y, kind=KolmogorovFilter, k=3, feature_groups=FIVES)
    assert len({*screen.selected_groups_}) == 3


def test_the_effects_of_each_selected_column_are_drawn():
    X, y = two_groups()
    selector = fit(X, y, feature_groups=FIVES, n_estimators=20)
    draw = partial(EffectsDisplay.from_estimator, selector, X, y)
    effects = draw().effects
    columns = selector.get_support(indices=True)
    assert sorted(effect.name for effect in effects) == sorted(f"x{j}" for j in columns)
    assert_array_equal(draw(features=[19]).effects[0].x, X[:, 19])


def test_reselect_equals_a_new_fit_where_more_groups_are_screened():
    X, noise = gaussian(60, 400)
    y, settings = X[:, 0] + noise, {"feature_groups": np.arange(400) // 40}
    again = fit(X, y, **settings).reselect(X, y, 6)
    anew = fit(X, y, n_features_to_select=6, **settings)
    assert_array_equal(again.path_["criterion"], anew.path_["criterion"])
