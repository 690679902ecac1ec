"""The displays draw the right numbers, and names stay text."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse

from fkrfe import (
    FKRFE,
    FrequencyDisplay,
    KolmogorovFilter,
    PathDisplay,
    ScoresDisplay,
    SlicesDisplay,
    assess,
)

BROKEN_FORMULA = r"$\nothing{$ <b>"


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(60, 20))).rename(columns=str)
    return X.rename(columns={"4": BROKEN_FORMULA}), X["4"] + 0.1 * rng.normal(size=60)


@pytest.fixture(scope="module")
def selector(data):
    return FKRFE(2, n_estimators=20, random_state=0).fit(*data)


def drawn(display):
    """Render it, which fails if a name is read as a formula."""
    display.figure_.draw_without_rendering()
    return display.ax_


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return found.get_xydata()


def test_path(selector, ax):
    assert drawn(PathDisplay.from_estimator(selector, ax=ax)) is ax
    path = pd.DataFrame(selector.path_)
    points = path[["n_features", "oob_loss"]]
    for learner in "forest", "additive":
        own = (path["round"] == 0) & (path["learner"] == learner)
        assert np.array_equal(line(ax, f"Screen 1, {learner}"), points[own])
    least = path["oob_loss"][path["criterion"][path["n_features"] == 2].idxmin()]
    assert line(ax, "Chosen: 2 columns").tolist() == [[2, least]]
    assert "optimistic" in ax.get_ylabel()


@pytest.mark.parametrize(
    ("rule", "words"),
    [("auto", "outweighs the search"), ("1se", "standard error"), (2, "size of 2")],
)
def test_path_says_why_it_passed_over_a_lower_loss(ax, rule, words):
    path = {
        "round": [0, 0, 0],
        "n_features": [3, 2, 1],
        "features": [[0, 1, 2], [0, 1], [0]],
        "oob_loss": [0.1, 0.2, 0.9],
        "oob_loss_se": [0, 0.1, 0.1],
    }
    PathDisplay(path, 0, rule=rule).plot(ax)
    assert not ax.texts
    drawn(PathDisplay(path, 1, rule=rule).plot(ax))
    assert line(ax, "Lowest").tolist() == [[3, 0.1]]
    assert words in ax.texts[0].get_text().replace("\n", " ")


def test_path_by_the_criterion(selector, ax):
    drawn(PathDisplay.from_estimator(selector, ax=ax, measure="criterion"))
    best = selector.path_["criterion"][selector.path_["n_features"] == 2].min()
    assert line(ax, "Chosen: 2 columns").tolist() == [[2, best]]
    older = {
        key: selector.path_[key]
        for key in selector.path_.keys() - {"learner", "criterion"}
    }
    assert len(line(PathDisplay(older, 0).plot().ax_, "Screen 1"))
    with pytest.raises(ValueError, match="holds no criterion"):
        PathDisplay(older, 0).plot(measure="criterion")


def test_scores(selector, ax):
    drawn(ScoresDisplay.from_estimator(selector, ax=ax))
    selected = selector.get_support(indices=True)
    assert np.array_equal(
        line(ax, "Selected").T, [selected, selector.scores_[selected]]
    )
    assert ax.texts[0].get_text().replace(r"\$", "$") == BROKEN_FORMULA


def test_a_million_scores_lose_no_peak(ax):
    scores = np.random.default_rng(0).random(1_000_003)
    scores[[123_456, -1]] = 3, 2
    drawn(ScoresDisplay(scores, np.array([], int), []).plot(ax))
    tops = np.array([top for _, top in ax.collections[0].get_segments()])
    assert len(tops) <= 1500
    assert tops[tops[:, 1] > 1, 0] == pytest.approx([123_456, 1_000_002], abs=400)


def test_frequency(data, ax):
    result = assess(KolmogorovFilter(2), *data, cv=2, n_permutations=5, random_state=0)
    drawn(FrequencyDisplay.from_assessment(result, max_features=6, ax=ax))
    bars = sorted(ax.patches, key=lambda bar: bar.get_y())
    top = np.sort(result.selection_frequency)[::-1][:6]
    assert [bar.get_width() for bar in bars] == top.tolist()
    assert line(ax, "Best with shuffled")[0, 0] == result.chance_frequency
    assert "nothing" in ax.get_yticklabels()[0].get_text()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_widest_gap_between_slices_is_the_score(form, ax):
    rng = np.random.default_rng(1)
    X = rng.choice([-np.inf, 0, 1, 2.5, 4, np.inf, np.nan], size=(90, 3))
    y = rng.normal(size=90)
    screen = KolmogorovFilter(1, n_slices=3).fit(X, y)
    drawn(SlicesDisplay.from_estimator(screen, form(X), y, 2, ax=ax))
    curves = np.array([each.get_ydata() for each in ax.lines])
    assert np.ptp(curves, axis=0).max() == pytest.approx(screen.scores_[2])


def test_slices_show_the_best_column_unless_told(selector, data, ax):
    assert SlicesDisplay.from_estimator(selector, *data, ax=ax).name == BROKEN_FORMULA
    display = SlicesDisplay.from_estimator(selector, *data, "7", ax=ax)
    assert np.array_equal(display.values, data[0]["7"])
    with pytest.raises(ValueError, match="feature names 'seven'"):
        SlicesDisplay.from_estimator(selector, *data, "seven", ax=ax)


@pytest.mark.parametrize("ordered", [False, True])
def test_slices_of_a_category(ordered, ax):
    levels = ["low", BROKEN_FORMULA]
    site = pd.Categorical(levels * 8 + [None] * 4, levels, ordered=ordered)
    X, y = pd.DataFrame({"site": site}), ["_a", BROKEN_FORMULA] * 10
    drawn(SlicesDisplay.from_estimator(KolmogorovFilter().fit(X, y), X, y, ax=ax))
    assert ax.get_xticklabels()[0].get_text() == "low"
    assert ax.get_legend().get_texts()[1].get_text().strip() == "_a (n = 10)"
    if ordered:
        assert ax.lines[1].get_ydata().tolist() == [0, 0.8, 0.8]
    else:
        assert [bar.get_height() for bar in ax.patches] == [0, 0.8, 0.2, 0.8, 0, 0.2]


def test_a_new_figure(selector):
    from matplotlib import pyplot

    display = PathDisplay.from_estimator(selector)
    assert pyplot.gcf() is display.figure_ is display.ax_.figure
    pyplot.close(display.figure_)


def test_errors(selector, data, monkeypatch):
    with pytest.raises(ValueError, match="not fitted"):
        ScoresDisplay.from_estimator(FKRFE())
    with pytest.raises(TypeError, match="needs an FKRFE; got KolmogorovFilter"):
        PathDisplay.from_estimator(KolmogorovFilter().fit(*data))
    with pytest.raises(TypeError, match=r"result of fkrfe\.assess"):
        FrequencyDisplay.from_assessment(selector)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"fkrfe\[plot\]"):
        PathDisplay.from_estimator(selector)
