"""The same information in another form gives the same answer."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from input_forms import read_columns
from numpy.testing import assert_array_equal
from problems import fit, gaussian, selected
from sklearn.ensemble import RandomForestClassifier

from fkrfe import FKRFE, ForestClassifier, assess

X, NOISE = gaussian(100, 300)
GENOTYPES = np.digitize(X[:, :40], [-0.2, 1.1])
LEVELS = [*"qwertyui"]
GRADES = pd.qcut(X[:, :4].sum(axis=1) + 0.5 * NOISE, 8, labels=LEVELS)


def assert_same_fit(form, numbers, y):
    ours, theirs = (fit(table, y, n_estimators=20) for table in (form, numbers))
    assert_array_equal(ours.scores_, theirs.scores_)
    assert_array_equal(ours.ranking_, theirs.ranking_)
    assert_array_equal(ours.predict(form), theirs.predict(numbers))


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    "labels",
    [
        ["AA", "AG", "GG", None],
        ["C/C", "T/C", "T/T", "./."],
        ["0|0", "0|1", "1|1", ".|."],
        ["AA", "Aa", "aa", "--"],
        ["A A", "A B", "B B", "0 0"],
    ],
)
def test_genotypes_as_letters(labels, dtype):
    calls = np.where(X[:, 40:80] > 1.5, 3, GENOTYPES)
    letters = pd.DataFrame(np.array(labels, object)[calls], dtype=dtype)
    y = GENOTYPES[:, :3].sum(axis=1) + NOISE
    assert_same_fit(letters, np.where(calls == 3, np.nan, calls), y)


def test_both_spellings_of_a_heterozygote_are_one_and_an_absent_genotype_is_known():
    columns = read_columns(pd.DataFrame({"snp": ["GA", "AA", "AG", "NN"]}))
    assert_array_equal(columns.take([0]).values[:, 0], [1, 0, 1, np.nan])
    assert columns.levels[0][2] == ["GG"]


@pytest.mark.parametrize(
    "labels", [["NO", "ON", "OO"], ["AA", "AG", "CT"], ["AA", "AG", "TT"]]
)
def test_other_pairs_of_letters_stay_unordered(labels):
    assert read_columns(pd.DataFrame({"a": labels})).unordered == [0]


@pytest.mark.parametrize("labels", [["no", "yes"], ["FALSE", "TRUE"], ["Neg", "Pos"]])
def test_two_labels_are_booleans(labels):
    flags = np.where(X[:, 40:80] > 1.5, 2, X[:, :40] > 0)
    text = pd.DataFrame(np.array([*labels, None])[flags])
    y = (X[:, :3] > 0).sum(axis=1) + 0.5 * NOISE
    assert_same_fit(text, np.where(flags == 2, np.nan, flags), y)


def test_cells_that_are_arrays_of_no_dimension():
    rows = [dict(enumerate(map(np.array, row))) for row in X[:, :5]]
    assert_same_fit(pd.DataFrame(rows), X[:, :5], X[:, 2] + NOISE)


ARROW_GRADES = pa.DictionaryArray.from_arrays(GRADES.codes, LEVELS, ordered=True)


@pytest.mark.parametrize(
    "y",
    [
        GRADES,
        pd.DataFrame({"grade": GRADES}),
        pl.Series(list(GRADES), dtype=pl.Enum(LEVELS)),
        ARROW_GRADES,
        pd.Series(pd.arrays.ArrowExtensionArray(ARROW_GRADES)),
    ],
    ids=["pandas", "frame", "polars", "Arrow", "Arrow in pandas"],
)
def test_ordered_classes_are_selected_for_as_numbers_and_predicted_as_classes(y):
    selector = fit(X, y)
    assert selected(selector) == [0, 1, 2, 3]
    assert selector.classes_.tolist() == sorted(LEVELS)
    assert selector.score(X, y) > 0.4


@pytest.mark.usefixtures("one_size")
def test_assess_keeps_the_order_and_the_paper_ignores_it():
    result = assess(
        FKRFE(n_estimators=5), X[:, :30], GRADES, cv=2, n_permutations=0, random_state=0
    )
    assert result.selection_frequency[:4].min() > 0.8
    paper = FKRFE.paper(n_estimators=10, target="rank", random_state=0)
    losses = (paper.fit(X, y).path_["oob_loss"] for y in (GRADES, list(GRADES)))
    assert_array_equal(*losses)


@pytest.mark.parametrize(
    "model",
    [
        FKRFE(),
        FKRFE(estimator=RandomForestClassifier(), screen_size=3),
        ForestClassifier(),
    ],
)
@pytest.mark.parametrize("labels", [None, [0.5, 1.5, 2.5]], ids=["intervals", "halves"])
def test_labels_that_scikit_learn_takes_for_no_classes(model, labels):
    y = pd.Series(pd.qcut(X[:, 3] + 0.3 * NOISE, 3, labels))
    model.set_params(n_estimators=20, random_state=0).fit(X[:, :5], y)
    assert (
        model.score(X[:, :5], y)
        == np.mean(model.predict(X[:, :5]) == y.to_numpy())
        > 0.7
    )


@pytest.mark.usefixtures("few_halves", "one_size")
def test_intervals_can_be_assessed():
    y = pd.qcut(X[:, 3] + 0.3 * NOISE, 3)
    assert assess(FKRFE(n_estimators=5), X[:, :5], y, n_permutations=0).score > 0.6


WORDS = pa.array(["case", None, "control", "case"] * 25)
MASKED = np.ma.masked_equal(np.arange(100) % 4, 1)


@pytest.mark.parametrize("argument", ["y", "groups"])
@pytest.mark.parametrize(
    "vector",
    [
        WORDS.dictionary_encode(),
        WORDS.dictionary_encode("encode"),
        pa.chunked_array([WORDS.dictionary_encode()]),
        pa.table({"y": WORDS.dictionary_encode()}),
        pd.Series(pd.arrays.ArrowExtensionArray(WORDS.dictionary_encode())),
        pl.Series(WORDS, dtype=pl.Categorical),
        MASKED,
        np.array(list(MASKED), object),
        da.from_array(MASKED, 30),
    ],
    ids=lambda vector: type(vector).__name__,
)
def test_missing_labels_are_missing_in_every_container(vector, argument):
    given = {"y": NOISE > 0, argument: vector}
    with pytest.raises(ValueError, match=f"{argument} has 25 missing .* position 1"):
        ForestClassifier(2).fit(X, **given)


def test_missing_values_of_x_in_arrow_and_in_dask():
    table = pa.table({"a": pa.chunked_array([WORDS.dictionary_encode()])})
    for form in table, da.from_array(MASKED[:, None], 30):
        assert_array_equal(
            np.isnan(read_columns(form).take([0]).values[:, 0]), MASKED.mask
        )
