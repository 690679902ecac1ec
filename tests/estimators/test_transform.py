"""`transform` keeps the container, and refuses other columns."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from input_forms import (
    FORMS,
    dask_of_unknown_size,
    example,
    read_columns,
    small_integers,
)
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator

from fkrfe._estimators.transform import ColumnSelector
from fkrfe._validation import read_training

CHOSEN = [1, 2, 5]
MIXED = {
    "a": [1.0, 2, 3, 4],
    "text": ["x", None, "y", "x"],
    "count": [4, 3, 2, 1],
    "d": [1.0, 2, 3, 4],
    "e": [1.0, 2, 3, 4],
    "flag": [True, False, True, True],
}


class Fixed(ColumnSelector, BaseEstimator):
    def fit(self, X, y=None):
        y = np.linspace(0, 1, read_columns(X).n_rows)
        read_training(X, y, task="auto", estimator=self)
        self.support_ = np.isin(np.arange(self.n_features_in_), CHOSEN)
        return self


@pytest.mark.parametrize("form", FORMS)
def test_transform_keeps_container_and_dtypes(form):
    X, given = example(form)
    selected = Fixed().fit_transform(given)
    assert_array_equal(read_columns(selected).take(range(3)).values, X[:, CHOSEN])
    if sparse.issparse(given):
        assert sparse.issparse(selected)
        assert sparse.isspmatrix(selected) == sparse.isspmatrix(given)
    elif form in ("list", "matrix", "hdf5", "hdf5 chunks", "zarr", "xarray"):
        assert type(selected) is np.ndarray
    elif form != "arrow batch":
        assert type(selected) is type(given)
    if isinstance(given, pd.DataFrame):
        pd.testing.assert_series_equal(selected.dtypes, given.dtypes.iloc[CHOSEN])
    elif isinstance(given, pl.DataFrame | pa.Table | pa.RecordBatch):
        assert selected.schema == given.select(["c1", "c2", "c5"]).schema
    elif form != "list":
        assert selected.dtype == given.dtype


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("output", "kind"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)]
)
def test_set_output(frame, output, kind):
    selector = Fixed().set_output(transform=output)
    selected = selector.fit_transform(frame(MIXED))
    assert isinstance(selected, kind)
    assert list(selected.columns) == ["text", "count", "flag"]
    assert list(selector.get_feature_names_out()) == list(selected.columns)
    assert selected["count"].to_numpy().dtype == np.int64
    assert list(selected["count"]) == MIXED["count"]


@pytest.mark.parametrize("form", ["fortran", "pandas integer names", "dask rows"])
@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_set_output_numbers_the_columns_that_have_no_text_names(form, output):
    X, given = example(form)
    with config_context(transform_output=output):
        selected = Fixed().fit_transform(given)
    assert list(selected.columns) == ["x1", "x2", "x5"]
    assert_array_equal(selected.to_numpy(), X[:, CHOSEN])


def test_dask_stays_lazy():
    X = small_integers()
    selector = Fixed().fit(X)

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        selector.transform(dask_of_unknown_size(X))
        selector.inverse_transform(selector.transform(da.from_array(X)))


@pytest.mark.parametrize("form", ["fortran", "pandas", "polars", "csc", "dask rows"])
def test_inverse_transform_fills_in_zeros(form):
    X, given = example(form)
    selector = Fixed().fit(given)
    restored = selector.inverse_transform(selector.transform(given))
    expected = np.where(selector.get_support(), X, 0)
    assert_array_equal(read_columns(restored).take(range(70)).values, expected)
    with pytest.raises(ValueError, match="3 columns were selected"):
        selector.inverse_transform(given)


@pytest.mark.parametrize(
    ("names", "change", "message"),
    [
        (list("abcdef"), lambda X: X.iloc[:, ::-1], "same order"),
        (list("abcdef"), lambda X: X.rename(columns={"b": "z"}), "unseen.*\n- z"),
        (list("abcdef"), lambda X: X.iloc[:, :5], "now missing:\n- f"),
        (list("aabbcc"), lambda X: X.iloc[:, ::-1], "same order"),
        (range(6), lambda X: X.iloc[:, ::-1], "same order"),
        (range(6), lambda X: X.to_numpy()[:, :5], "X has 5 features, but Fixed"),
        (["a", *range(5)], lambda X: X.iloc[:, ::-1], "same order"),
    ],
)
def test_other_columns_are_refused(names, change, message):
    X = pd.DataFrame(small_integers(5, 6), columns=names)
    with pytest.raises(ValueError, match=message):
        Fixed().fit(X).transform(change(X))


def test_names_on_one_side_only_give_a_warning():
    X = pd.DataFrame(small_integers(5, 6), columns=list("abcdef"))
    selector = Fixed().fit(X)
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        selector.transform(X.to_numpy())
    with pytest.warns(UserWarning, match="fitted without feature names"):
        selector.fit(X.to_numpy()).transform(X)
