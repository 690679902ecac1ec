"""`feature_names`, `missing_values`, numeric labels, and frames of the panel alone."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from input_forms import hdf5
from numpy.testing import assert_array_equal
from problems import gaussian
from scipy import sparse

from fkrfe import FKRFE, KolmogorovFilter, assess

X, NOISE = gaussian(80, 30)
Y = X[:, 4] - X[:, 20] + 0.1 * NOISE
NAMES = [f"g{j}" for j in range(30)]
CALLS = np.digitize(X, [-0.5, 0.5]).astype(np.int8)
CALLS[np.random.default_rng(0).random(X.shape) < 0.1] = -127
GAPS = np.where(CALLS < 0, np.nan, CALLS)


def quick(size=2, **params):
    return FKRFE(size, n_estimators=10, screen_size=5, random_state=0, **params)


@pytest.mark.parametrize("form", [list, np.array, pd.Index, pd.Series, pl.Series])
def test_names_for_a_sparse_matrix(form):
    matrix = sparse.csr_array(X)
    selector = quick(3, keep="g9", feature_names=form(NAMES)).fit(matrix, Y)
    assert [*selector.get_feature_names_out()] == ["g4", "g9", "g20"]
    panel = pd.DataFrame(X, columns=NAMES)[["g20", "g4", "g9"]]
    assert_array_equal(selector.predict(matrix), selector.predict(panel))
    assert selector.model_.predict(selector.transform(matrix)).shape == (80,)
    assert [*selector.substitutes(matrix)] == ["g4", "g9", "g20"]


@pytest.mark.parametrize("kind", [FKRFE, KolmogorovFilter])
@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"feature_names": NAMES[1:]}, "has 29 names, but X has 30"),
        ({"feature_names": "g" * 30}, "must be a list"),
        ({"feature_names": {*NAMES}}, "must be a list"),
        ({"feature_names": NAMES[::-1]}, "names of its own"),
        ({"missing_values": np.zeros(3)}, "missing_values must be"),
        ({"missing_values": object()}, "missing_values must be"),
    ],
)
def test_errors(kind, params, message):
    with pytest.raises(ValueError, match=message):
        kind(**params).fit(pd.DataFrame(X, columns=NAMES), Y)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (CALLS, -127),
        (sparse.csr_array(CALLS), -127),
        (da.from_array(CALLS, chunks=(30, 7)), -127),
        (hdf5(CALLS), -127),
        (pd.DataFrame(CALLS).astype({4: float, 20: object, 1: "Int16"}), -127),
        (np.nan_to_num(GAPS, nan=-999.9).astype(np.float32), -999.9),
        (np.where(CALLS < 0, np.where(X > 0, 9, -1), CALLS), [9, -1]),
        (np.where(CALLS < 0, "n.d.", CALLS.astype(object)), "n.d."),
    ],
)
def test_a_code_is_as_good_as_nan(values, code):
    ours, theirs = quick(missing_values=code).fit(values, Y), quick().fit(GAPS, Y)
    ours = pickle.loads(pickle.dumps(ours))
    assert_array_equal(ours.scores_, theirs.scores_)
    assert_array_equal(ours.summary()["missing"], theirs.summary()["missing"])
    assert_array_equal(ours.predict(values), theirs.predict(GAPS))
    assert_array_equal(
        ours.model_.predict(ours.transform(values)), ours.predict(values)
    )


def test_codes_stay_in_x_and_in_what_transform_returns():
    values = CALLS.copy()
    screen = KolmogorovFilter(2, missing_values=-127).fit(values, Y)
    assert_array_equal(values, CALLS)
    assert_array_equal(screen.transform(values), CALLS[:, [4, 20]], strict=True)


def test_a_filters_forest_knows_the_code(few_halves, one_size):
    low, high = (
        assess(
            KolmogorovFilter(2, missing_values=code),
            np.nan_to_num(GAPS[:, 3:6], nan=code),
            Y,
            cv=2,
            n_permutations=0,
            random_state=0,
        )
        for code in (-9, 9)
    )
    assert_array_equal(low.predictions, high.predictions)


def test_a_sparse_matrix_cannot_miss_its_zeros():
    with pytest.raises(ValueError, match="sparse X does not store"):
        quick(missing_values=0).fit(sparse.csr_array(CALLS), Y)


def test_numeric_labels_are_in_the_tables():
    frame = pd.DataFrame(X, columns=850 + 2.5 * np.arange(30))
    frame[852.5] = frame[860.0]
    selector = quick(keep="860.0").fit(frame, Y)
    assert [*selector.summary()["name"][:2]] in (["860.0", "900.0"], ["900.0", "860.0"])
    assert [*selector.get_feature_names_out()] == ["x4", "x20"]
    found = selector.substitutes(frame)
    assert found == {"860.0": {"852.5": 1}, "900.0": {}}
    assert found["x4"]["x1"] == found.get("x4").get("x1") == 1
    assert "x20" in found
    assert quick().fit(pd.DataFrame(X), Y).summary()["name"][0] in ("x4", "x20")


@pytest.mark.parametrize("library", [pd, pl])
def test_a_frame_of_the_panel_alone_in_any_order(library):
    site = np.array([*"abc"])[np.digitize(X[:, 0], [-0.5, 0.5])]
    frame = library.DataFrame(dict(zip(NAMES, X.T, strict=True)) | {"site": site})
    y = Y + 2 * (site == "b") > 0
    selector = quick(3, keep=["site", "g4", "g20"]).fit(frame, y)
    panel = frame[["site", "g20", "g4"]]
    assert_array_equal(selector.predict_proba(panel), selector.predict_proba(frame))
    assert selector.score(panel, y) == selector.score(frame, y)
    assert selector.transform(panel).equals(selector.transform(frame))
    with pytest.raises(ValueError, match="missing:\n- g20\nPass all 31 columns"):
        selector.predict(frame[["site", "g4"]])


def test_a_panel_without_names_is_refused():
    with pytest.raises(ValueError, match="use model_"):
        quick().fit(X, Y).predict(X[:, [4, 20]])
