"""y in every form, the choice of the task, weights and groups."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import datasets
from sklearn.exceptions import DataConversionWarning

from fkrfe._data import MAX_CLASSES, MAX_ROWS
from fkrfe._validation import read_training
from fkrfe._validation.response import choose_task
from fkrfe._validation.vectors import read_vector

NUMBERS = [0.5, 2, 1, 4, 3, 2.5]
TEXT = list("babbaa")
CONTAINERS = {
    "list": list,
    "tuple": tuple,
    "array": np.array,
    "objects": lambda y: np.array(y, dtype=object),
    "series": pd.Series,
    "nullable": lambda y: pd.Series(y).convert_dtypes(),
    "arrow-backed": lambda y: pd.Series(y).convert_dtypes(dtype_backend="pyarrow"),
    "frame": lambda y: pd.DataFrame({"y": y}),
    "polars": lambda y: pl.Series(y, strict=False),
    "polars frame": lambda y: pl.DataFrame({"y": y}, strict=False),
    "arrow": pa.array,
    "arrow table": lambda y: pa.table({"y": y}),
}


def resolve_task(y, task):
    return choose_task(read_vector("y", y).complete(), task)


def read(y, task="auto", **options):
    return read_training(np.zeros((np.shape(y)[0], 1)), y, task=task, **options)


def read_six(y, task="auto", **options):
    return read_training(np.zeros((6, 1)), y, task=task, **options)


@pytest.mark.parametrize("container", CONTAINERS)
def test_forms_of_y(container):
    convert = CONTAINERS[container]
    training = read_six(convert(NUMBERS))
    assert training.response.task == "regression"
    assert_array_equal(training.response.values, NUMBERS)
    for low, high in [("a", "b"), (False, True), (-1, 1)]:
        training = read_six(convert([high if label == "b" else low for label in TEXT]))
        assert training.response.task == "classification"
        assert list(map(repr, training.response.classes.tolist())) == [
            repr(low),
            repr(high),
        ]
        assert_array_equal(training.response.values, [1, 0, 1, 1, 0, 0])


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("y", [NUMBERS, TEXT, [True, False] * 3])
def test_missing_labels_are_counted(container, y):
    with pytest.raises(ValueError, match=r"2 missing .* of 6 values.* position 1"):
        read_six(CONTAINERS[container]([y[0], None, None, *y[3:]]))


@pytest.mark.parametrize(
    "convert",
    [
        pd.Categorical,
        lambda y: pd.DataFrame({"y": y}, dtype="category"),
        lambda y: pa.array(y).dictionary_encode(),
    ],
)
def test_categories_are_classes_whatever_their_labels(convert):
    assert_array_equal(read_six(convert([2.5, 0.5] * 3)).response.classes, [0.5, 2.5])


def test_unused_categories_are_no_classes():
    assert_array_equal(
        read_six(pd.Categorical(TEXT, list("cba"))).response.classes, ["a", "b"]
    )


def test_lazy_y_and_column_vectors():
    assert_array_equal(read_six(da.from_array(NUMBERS)).response.values, NUMBERS)
    with pytest.warns(DataConversionWarning, match="column-vector y"):
        assert_array_equal(read_six(np.c_[NUMBERS]).response.values, NUMBERS)


@pytest.mark.parametrize(
    ("y", "task", "message"),
    [
        (None, "auto", "requires y to be passed"),
        (NUMBERS, "classes", "task must be 'auto' or"),
        (NUMBERS[:5], "auto", "X has 6 rows, but y has 5"),
        (np.ones((6, 2, 2)), "auto", r"1d array.*\(6, 2, 2\)"),
        ("price", "auto", "1d array"),
        (sparse.csr_array(np.ones((6, 1))), "auto", "must be dense"),
        ([np.nan, *NUMBERS[1:]], "auto", "1 missing"),
        (np.ma.masked_equal(NUMBERS, 4), "auto", "1 missing"),
        ([np.inf, *NUMBERS[1:]], "auto", "infinity in 1 of 6"),
        ([2.5] * 6, "auto", "y is constant"),
        ([2] * 6, "regression", "y is constant"),
        (["a"] * 6, "auto", "only one class, 'a'"),
        (NUMBERS, "classification", "Unknown label type: continuous"),
        (TEXT, "regression", "needs numbers, but y holds 'b'"),
        (["a", 1] * 3, "auto", "int and str"),
        (np.array(NUMBERS) * 1j, "auto", "Complex data"),
        (np.arange(6).astype("datetime64[D]"), "auto", "datetime64"),
        (["1,5", "2,5", "0,3", "4,1", "2,2", "7,0"], "auto", "mostly numbers.*'1,5'"),
        ([1.5, 2.5, "n.d.", 4.1, 2.2, 7.0], "auto", "mostly numbers.*'n.d.'"),
    ],
)
def test_unusable_y_is_refused(y, task, message):
    with pytest.raises(ValueError, match=message):
        read_six(y, task)


def test_classes_may_be_numbered_in_text():
    many = pl.Series(list("0123456") * 3, dtype=pl.Categorical)
    assert read(many).response.target.for_trees.n_classes == 7
    assert_array_equal(read_six(["1", "0"] * 3).response.classes, ["0", "1"])


def test_limits():
    with pytest.raises(ValueError, match="X has 3 sample"):
        read(NUMBERS[:3])
    with pytest.raises(ValueError, match="limit is 1,000,000"):
        read_training(sparse.csc_array((MAX_ROWS + 1, 1)), [], task="auto")
    labels = np.repeat(np.arange(MAX_CLASSES + 1), 3)
    assert (
        read(labels[3:], "classification").response.target.for_trees.n_classes
        == MAX_CLASSES
    )
    with pytest.raises(ValueError, match="1,001 classes"):
        read(labels, "classification")


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize(
    ("load", "task"),
    [
        (datasets.load_iris, "classification"),
        (datasets.load_digits, "classification"),
        (datasets.load_wine, "classification"),
        (datasets.load_diabetes, "regression"),
    ],
)
def test_task_of_known_data(load, task, dtype):
    assert resolve_task(load().target.astype(dtype), "auto") == task


def test_molecule_counts_are_regression(data_path):
    with np.load(data_path("pbmc.npz")) as file:
        assert resolve_task(file["y"], "auto") == "regression"


@pytest.mark.parametrize(
    "n_rows",
    [
        pytest.param(30, marks=pytest.mark.filterwarnings("ignore:y holds")),
        pytest.param(50, marks=pytest.mark.filterwarnings("ignore:y holds")),
        100,
        1000,
    ],
)
def test_poisson_counts_are_regression(n_rows):
    for seed in range(1000):
        rng = np.random.default_rng(seed)
        first, second = rng.standard_t(2, (2, n_rows))
        y = rng.poisson(np.exp(np.minimum(0.8 * (first - second), np.log(1e15))))
        assert resolve_task(y, "auto") == "regression"


@pytest.mark.parametrize(
    ("counts", "step", "task", "doubtful"),
    [
        ([99, 1], 7, "classification", False),
        ([50, 49, 1], 1, "classification", False),
        ([42, 11, 9, 5], 1, "classification", False),
        ([20, 20, 20], 10, "classification", True),
        ([37, 37, 18, 6, 2], 1, "regression", True),
        ([10] * 30, 1, "regression", True),
        ([1] * 30, 1, "regression", False),
        ([37, 37, 18, 6, 2], 3, "regression", False),
    ],
)
def test_doubtful_whole_numbers_give_a_warning(counts, step, task, doubtful):
    y = np.repeat(step * np.arange(len(counts)), counts)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert resolve_task(y, "auto") == task
        assert resolve_task(y, "regression") == "regression"
    assert [warning.filename for warning in caught] == [__file__] * doubtful


def test_rare_classes_give_a_warning():
    with pytest.warns(UserWarning, match=r"2 of the 3 classes.*\('b', 'c'\)"):
        read_six(list("aaabbc"))


def test_indexes_in_another_order_give_a_warning():
    X, y = pd.DataFrame({"a": range(6)}), pd.Series(NUMBERS)
    with pytest.warns(UserWarning, match="X and y hold the same labels"):
        read_training(X, y[::-1], task="auto")
    with pytest.warns(UserWarning, match="y and groups hold the same labels"):
        read_six(y, groups=y[::-1])
    read_training(X, y.set_axis(range(3, 9)), task="auto")


@pytest.mark.parametrize("scale", [1, 2.0**-1040, 2.0**1021])
def test_weights_are_relative(scale):
    weights = scale * np.array([1.0, 1, 1, 1, 4, 4])
    training = read_six(NUMBERS, sample_weight=weights)
    assert_array_equal(training.response.design.weights, [0.5, 0.5, 0.5, 0.5, 2, 2])
    assert weights[0] == scale


@pytest.mark.parametrize("weights", [None, 3, [0.1] * 6, [0, 0, 5, 5, 5, 5]])
def test_equal_weights_are_no_weights(weights):
    assert read_six(NUMBERS, sample_weight=weights).response.design.weights is None


def test_rows_of_weight_zero_are_left_out_before_anything_is_decided():
    training = read(
        [0.5, np.nan, 7, 2, 7, 2, 7, 2],
        sample_weight=[0, 0, 1, 1, 1, 1, 1, 1],
        groups=["gone", None, *"yyxxzz"],
    )
    assert training.response.task == "classification"
    assert (training.columns.n_rows, training.n_input_rows) == (6, 8)
    assert_array_equal(training.rows, range(2, 8))
    assert_array_equal(training.response.classes, [2, 7])
    assert_array_equal(training.response.design.groups, [0, 0, 1, 1, 2, 2])


def test_balanced_classes_have_equal_total_weight():
    y = list("aaabbbbbb")
    response = read(y, sample_weight=range(1, 10), class_weight="balanced").response
    assert_allclose(np.bincount(response.values, response.design.weights), [4.5, 4.5])
    assert_allclose(response.design.weights[:3] / response.design.weights[0], [1, 2, 3])


def test_class_weights_by_label():
    training = read(list("aaabbbccc"), class_weight={"a": 3, "c": 0})
    assert_array_equal(training.response.classes, ["a", "b"])
    assert_allclose(training.response.design.weights, np.repeat([1.5, 0.5], 3))
    complete = {"a": 3, "b": 1, "absent from this fold": 2}
    assert read_six(TEXT, class_weight=complete).response.design.weights[1] == 1.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample_weight": [1] * 5}, "sample_weight has 5"),
        ({"sample_weight": np.ones((6, 2))}, "sample_weight should be a 1d"),
        ({"sample_weight": [0] * 6}, "zero for every row"),
        ({"sample_weight": [0, 0, 0, 1, 1, 1]}, "3 sample.* of positive weight"),
        ({"sample_weight": [-1, 1] * 3}, "not negative; got -1"),
        ({"sample_weight": [np.inf, 1] * 3}, "must be finite"),
        ({"sample_weight": [np.nan, 1] * 3}, "3 missing"),
        ({"sample_weight": TEXT}, "must hold numbers"),
        ({"groups": [1] * 5}, "groups has 5"),
        ({"groups": [1] * 6}, "only one group"),
        ({"groups": [1, 2, None] * 2}, "groups has 2 missing"),
        ({"class_weight": "equal"}, "None, 'balanced' or a dict"),
        ({"class_weight": {"A": 2}}, "'A', which is not among"),
        ({"class_weight": {"a": -2}}, "class_weight must be finite"),
        ({"class_weight": {"a": "2"}}, "class_weight must hold numbers"),
    ],
)
def test_unusable_weights_and_groups_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        read_six(TEXT, **options)


def test_class_weights_are_refused_in_regression():
    with pytest.raises(ValueError, match="class_weight is for classes"):
        read_six(NUMBERS, class_weight="balanced")
