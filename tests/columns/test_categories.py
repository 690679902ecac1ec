"""Category and text columns become codes, and columns of other types are refused."""

import datetime
import io
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from input_forms import read_columns
from numpy.testing import assert_array_equal

from fkrfe._columns import read_fitted
from fkrfe._threads import Threads
from fkrfe._validation import read_training

NAN = np.nan
LABELS = ["mid", "low", None, "high", "low"]
ORDER = ["low", "mid", "unused", "high"]


def arrow_dictionary(ordered):
    indices = pa.array([1, 0, None, 3, 0], pa.int8())
    return pa.DictionaryArray.from_arrays(indices, ORDER, ordered=ordered)


def arrow_backed(array):
    return pa.table({"a": array}).to_pandas(types_mapper=pd.ArrowDtype)


UNORDERED = {
    "list": [[label] for label in LABELS],
    "pandas object": pd.DataFrame({"a": LABELS}, dtype=object),
    "pandas string": pd.DataFrame({"a": LABELS}, dtype="string"),
    "pandas category": pd.DataFrame({"a": pd.Categorical(LABELS, ORDER)}),
    "pandas arrow text": arrow_backed(LABELS),
    "pandas arrow dictionary": arrow_backed(arrow_dictionary(False)),
    "polars text": pl.DataFrame({"a": LABELS}),
    "polars category": pl.DataFrame({"a": LABELS}, {"a": pl.Categorical}),
    "arrow text": pa.table({"a": LABELS}),
    "arrow dictionary": pa.table({"a": arrow_dictionary(False)}),
}
ORDERED = {
    "pandas": pd.DataFrame({"a": pd.Categorical(LABELS, ORDER, ordered=True)}),
    "pandas arrow": arrow_backed(arrow_dictionary(True)),
    "polars": pl.DataFrame({"a": LABELS}, {"a": pl.Enum(ORDER)}),
    "arrow": pa.table({"a": arrow_dictionary(True)}),
}


def flag_and_values(block):
    flags = np.full(block.values.shape[1], block.unordered)
    return np.column_stack([flags, block.values.T])


def read_again(X, fitted_on):
    estimator = SimpleNamespace()
    y = np.linspace(0, 1, len(fitted_on))
    training = read_training(fitted_on, y, task="auto", estimator=estimator)
    return read_fitted(estimator, X, training.columns.levels)


@pytest.mark.parametrize("form", UNORDERED)
def test_unordered_levels_are_coded_by_first_appearance(form):
    columns = read_columns(UNORDERED[form])
    assert columns.levels == {0: ["mid", "low", "high"]}
    table = columns.take([0])
    assert_array_equal(table.values[:, 0], [0, 1, NAN, 2, 1])
    assert_array_equal(table.n_levels, [3])


@pytest.mark.parametrize("form", ORDERED)
def test_ordered_levels_are_numbers_in_their_order(form):
    columns = read_columns(ORDERED[form])
    assert columns.levels == {0: ORDER}
    table = columns.take([0])
    assert_array_equal(table.values[:, 0], [1, 0, NAN, 3, 0])
    assert_array_equal(table.n_levels, [0])


def test_blocks_of_a_mixed_frame_come_back_in_column_order():
    X = pd.DataFrame(
        {
            "text": LABELS,
            "number": [5, 4, 3, 2, 1],
            "numbered levels": pd.Categorical([7, 7, 9, None, 8]),
            "ordered": ORDERED["pandas"]["a"],
            "boxed": [Decimal("1.5"), None, np.int8(2), pd.NA, True],
            "empty": pd.Series([None] * 5, dtype="string"),
        }
    )
    expected = [
        [True, 0, 1, NAN, 2, 1],
        [False, 5, 4, 3, 2, 1],
        [True, 0, 0, 1, NAN, 2],
        [False, 1, 0, NAN, 3, 0],
        [False, 1.5, NAN, 2, NAN, 1],
        [False, NAN, NAN, NAN, NAN, NAN],
    ]
    columns = read_columns(X)
    assert_array_equal(columns.map_blocks(flag_and_values, Threads(1)), expected)


def test_nullable_booleans_are_numbers():
    flags = [True, None, False, True]
    pandas = pd.DataFrame({"a": flags}, dtype="boolean")
    for X in [pandas, pl.DataFrame({"a": flags}), pa.table({"a": flags})]:
        assert_array_equal(read_columns(X).take([0]).values[:, 0], [1, NAN, 0, 1])


def test_levels_are_plain_values():
    X = pd.DataFrame({"bin": pd.cut([1, 5, 2, 6], [0, 3, 9])})
    X["text"] = pd.Series(list(np.array(["a", "b", "a", "b"])), dtype=object)
    levels = read_columns(X).levels
    assert levels == {0: ["(0, 3]", "(3, 9]"], 1: ["a", "b"]}
    assert {type(level) for each in levels.values() for level in each} == {str}
    assert_array_equal(read_again(X[1:2], X).take([0, 1]).values, [[1, 1]])


def test_rows_of_weight_zero_have_no_say_in_the_levels():
    X = pd.DataFrame({"a": ["gone", "b", "a", "b", "a"], "b": ["n.d.", 1, 2, 3, 4]})
    y, weights = np.linspace(0, 1, 5), [0, 1, 1, 1, 1]
    columns = read_training(X, y, task="auto", sample_weight=weights).columns
    assert columns.levels == {0: ["b", "a"]}
    assert_array_equal(columns.take([0, 1]).values.T, [[0, 1, 0, 1], [1, 2, 3, 4]])


def test_prediction_uses_the_levels_of_the_fit():
    X = pl.DataFrame({"a": ["high", "unseen", None, "mid"]})
    table = read_again(X, UNORDERED["pandas category"]).take([0])
    assert_array_equal(table.values[:, 0], [2, NAN, NAN, 0])


def test_numbered_levels_may_come_back_as_numbers():
    fitted_on = pd.DataFrame({0: pd.Categorical([30, 10, 20, 10])})
    table = read_again(np.array([[10.0], [30], [40]]), fitted_on).take([0])
    assert_array_equal(table.values[:, 0], [1, 0, NAN])


def test_a_column_that_changes_type_is_an_error_only_if_it_is_used():
    fitted_on = pd.DataFrame({"a": LABELS, "b": range(5), "c": range(5)})
    columns = read_again(pd.DataFrame({"a": [1], "b": ["x"], "c": [7]}), fitted_on)
    assert_array_equal(columns.take([2]).values, [[7]])
    with pytest.raises(ValueError, match="'a' held categories such as 'mid'"):
        columns.take([0])
    with pytest.raises(ValueError, match=r"'b' held numbers at fit.*'x'"):
        columns.take([1])


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        (["1,5", "2,25", "3", "4,0"], "1,5"),
        (["0.3", "n.d.", "0.5", "0.7"], "n.d."),
        (["0.3", "<0.01", "<0.01", "<0.01"], "<0.01"),
        ([0.3, 0.4, "failed", None], "failed"),
        (["n.d."] * 5 + ["0.1", "0.2"], "n.d."),
        (["0"] * 5 + ["?", "trace"], "?"),
        (["1 234", "5%", "$3", "\N{MINUS SIGN}2"], "1 234"),
        (["5.2 mg/l", "4.0 mg/l"], "5.2 mg/l"),
        (["1", "2", "1", "2"], "1"),
    ],
)
def test_text_that_is_mostly_numbers_is_refused(values, shown):
    X = pd.DataFrame({"dose": values})
    with pytest.raises(ValueError, match="'dose' is mostly numbers") as error:
        read_columns(X)
    assert repr(shown) in str(error.value)
    assert shown in read_columns(X.astype("category")).levels[0]


@pytest.mark.parametrize(
    "values",
    [["0/3", "1/3", "2/3"], ["18-25", "26-40"], ["id1", "id2"], ["1", "2a", "2b"]],
)
def test_labels_may_hold_digits(values):
    assert read_columns(pd.DataFrame({"a": values})).levels == {0: values}


@pytest.mark.parametrize(
    "other",
    ["são paulo", "São Paulo ", "São Paulo.", "São\xa0Paulo", "Sa\u0303o Paulo"],
)
def test_two_spellings_of_a_label_give_one_warning(other):
    X = pd.DataFrame({"site": ["São Paulo", other] * 3})
    X["home"] = X["site"]
    with pytest.warns(UserWarning, match="'site' holds both") as caught:
        assert read_columns(X).levels[0] == ["São Paulo", other]
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="y holds both"):
        read_training(X.astype("category"), X["site"], task="auto")


def test_genotypes_may_differ_only_in_case():
    assert len(read_columns([["AA"], ["Aa"], ["aa"]]).levels[0]) == 3


@pytest.mark.parametrize(
    "date",
    ["2024-01-31", "31.01.2024", "1/31/24", "31 Jan 2024", "2024-01-31T10:00:00Z"],
)
def test_dates_as_text_are_refused(date):
    X = pd.read_csv(io.StringIO(f"age,visit\n50,{date}\n60,{date}\n"))
    with pytest.raises(ValueError, match=f"'visit' holds dates as text.*{date}"):
        read_columns(X)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    "value",
    [
        datetime.date(2024, 1, 31),
        datetime.datetime(2024, 1, 31),
        datetime.timedelta(2),
        [1],
    ],
)
def test_other_types_are_refused(frame, value):
    with pytest.raises(TypeError, match=r"Column 'when' holds .* Convert the column"):
        read_columns(frame({"age": [50, 60], "when": [value, value]}))


def test_too_many_levels_are_refused(monkeypatch):
    monkeypatch.setattr("fkrfe._columns.mixed.MAX_LEVELS", 3)
    read_columns(UNORDERED["pandas category"])
    with pytest.raises(ValueError, match="'a' has 4 levels, and the limit is 3"):
        read_columns(ORDERED["pandas"])
