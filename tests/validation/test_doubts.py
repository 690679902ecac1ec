"""Doubtful rows and slips in the table draw one warning, and clean data none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from problems import gaussian
from scipy import sparse
from scipy.stats import rankdata

from fkrfe import FKRFE, FkrfeWarning, ForestRegressor, KolmogorovFilter, assess

X, NOISE = gaussian(120, 40)
Y = X[:, 0] + NOISE
FRAME = pd.DataFrame(X).add_prefix("g")
RNG = np.random.default_rng(1)
SELECTORS = [FKRFE(n_estimators=20, random_state=0), KolmogorovFilter(3)]


def said(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **keywords)
    assert all(issubclass(warning.category, FkrfeWarning) for warning in caught)
    assert all(warning.filename == __file__ for warning in caught)
    return [str(warning.message) for warning in caught]


def says_only(words, call, *arguments, **keywords):
    (message,) = said(call, *arguments, **keywords)
    assert words in message


SORTED = np.argsort(Y)
SHUFFLED_COUNTER = rankdata(Y + 0.1 * NOISE[::-1]) + 5000
LABELS = np.where(Y > 0, "case", "control")
WALKS = X.cumsum(axis=0), NOISE.cumsum()
TWICE = np.append(np.arange(120), [7, 8, 9])
DOUBTFUL = {
    "y": ("'leak' match y", FRAME.assign(leak=Y), Y),
    "y in other units": ("'leak' match y", FRAME.assign(leak=np.exp(-Y)), Y),
    "y with gaps": (
        "'leak' match y",
        FRAME.assign(leak=np.where(X[:, 5] > 1, np.nan, Y)),
        Y,
    ),
    "y rounded": ("'leak' match y", FRAME.assign(leak=-Y.round(1)), Y),
    "its label": ("'leak' match y", FRAME.assign(leak=LABELS), Y > 0),
    "its bins": ("'leak' match y", FRAME.assign(leak=pd.qcut(Y, 3)), Y),
    "its source": ("'leak' match y", FRAME.assign(leak=Y), LABELS),
    "counter": (
        "'n' look like a row counter",
        FRAME.assign(n=range(120)),
        np.sort(LABELS),
    ),
    "shuffled ID": ("'n' look like a row counter", FRAME.assign(n=SHUFFLED_COUNTER), Y),
    "gaps": (
        "'dose', which values are missing",
        FRAME.assign(dose=np.where(Y > 0, np.nan, X[:, 9])),
        LABELS,
    ),
    "units": (
        "'dose', 'age': numbers with units",
        FRAME.assign(
            dose=[f"{i % 9}00 mg" for i in range(120)],
            age=[f"{i % 7}0y" for i in range(120)],
        ),
        Y,
    ),
    "-9": ("y is -9 in 4 row(s)", X, np.append(20 + 9 * abs(Y[4:]), [-9] * 4)),
    "-9 within y": ("y is -9 in 4 row(s)", X, np.append(9 * Y[4:], [-9] * 4)),
    "999": ("y is 999 in 1 row(s)", X, np.append(Y[1:], 999)),
    "-99 among classes": ("y is -99 in 3 row(s)", X, np.append(Y[3:] > 0, [-99] * 3)),
    "square": ("pass X.T", FRAME[:40], pd.Series(Y[:40], FRAME.columns)),
    "repeats": (
        "3 of the 123 rows repeat another in X and y, as row 120 does row 7",
        X[TWICE],
        Y[TWICE],
    ),
    "sparse repeats": (
        "rows repeat",
        sparse.csr_array(X.clip(0)[TWICE]),
        LABELS[TWICE],
    ),
    "time series": ("Neighbouring rows are alike", *WALKS),
    "repeated measures": (
        "Neighbouring rows",
        X[:30].repeat(4, 0) + X / 3,
        LABELS[:30].repeat(4),
    ),
}
SHIFTED = X + 8 * (Y > 0)[:, None] * (np.arange(40) == 3)
CLEAN = {
    "plain": (X, Y),
    "sorted by y": (X[SORTED] + Y[SORTED, None], Y[SORTED]),
    "sorted by class": (SHIFTED[SORTED] + (Y[SORTED, None] > 0), LABELS[SORTED]),
    "a perfect marker": (SHIFTED, LABELS),
    "a flag of great effect": (X > 0, NOISE + 20 * (X[:, 0] > 0)),
    "a flag at the end": (np.column_stack([X, np.sort(Y)[-4] < Y]), Y),
    "an allele of one class": (np.column_stack([X, (Y > 0) * (X[:, 7] > -1)]), LABELS),
    "ranks": (rankdata(X, axis=0), Y),
    "few flags": (X[:, :4] > 0, LABELS),
    "alike in the best columns": (np.hstack([X[:, :4].repeat(20, 1) > 0, X]), LABELS),
    "signs": (X, np.digitize(Y, [-1, 1]) - 1),
    "a count of 99": (X, np.append((20 * abs(Y[1:])).round(), 99)),
    "stages": (FRAME.assign(stage=RNG.choice(["1a", "1b", "2a", "3c"], 120)), Y),
}


@pytest.mark.parametrize("selector", SELECTORS, ids=["FKRFE", "filter"])
@pytest.mark.parametrize("name", DOUBTFUL)
def test_one_warning_names_the_cause(name, selector):
    words, *data = DOUBTFUL[name]
    says_only(words, selector.fit, *data)


@pytest.mark.parametrize("selector", SELECTORS, ids=["FKRFE", "filter"])
@pytest.mark.parametrize("name", CLEAN)
def test_clean_data_draws_none(name, selector):
    assert not said(selector.fit, *CLEAN[name])


def test_each_cure_works():
    selector = SELECTORS[0]
    assert not said(selector.fit, X[TWICE], Y[TWICE], groups=TWICE)
    assert not said(
        selector.fit, *DOUBTFUL["repeated measures"][1:], groups=np.arange(120) // 4
    )
    assert not said(selector.fit, *WALKS, groups=np.arange(120) // 12)
    assert not said(FKRFE(keep="leak", n_estimators=5).fit, FRAME.assign(leak=Y), Y)


@pytest.mark.usefixtures("few_halves", "one_size")
def test_assess_warns_once():
    selector = FKRFE(n_estimators=5)
    says_only("rows repeat", assess, selector, X[TWICE, :6], Y[TWICE], n_permutations=2)


def test_a_warning_of_the_readers_comes_once():
    huge = 2**60 + RNG.integers(2**9, size=(120, 5000))
    with pytest.warns(FkrfeWarning, match="round to the same") as caught:
        FKRFE(n_estimators=5, n_jobs=2).fit(huge, Y)
    assert len(caught) == 1


@pytest.mark.parametrize("model", [*SELECTORS, ForestRegressor(5)])
def test_dominant_weights(model):
    weights = np.where(np.isin(np.arange(120), [4, 50]), 300, 1)
    says_only(
        "row(s) 4, 50, so the 120 rows count as about 3", model.fit, X, Y, weights
    )
    assert not said(model.fit, X, Y, RNG.lognormal(0, 0.7, 120))


def test_weights_of_classes_are_not_dominant():
    assert not said(KolmogorovFilter(3).fit, X, Y > 2, np.where(Y > 2, 50, 1))


def test_a_batch_passed_as_groups():
    says_only(
        "pass it as covariates", SELECTORS[0].fit, X, Y, groups=np.arange(120) % 3
    )


def test_too_few_rows():
    wide, y = gaussian(10, 2520)[0], np.arange(10) < 5
    says_only("about 20 of 2,520 columns of noise", SELECTORS[0].fit, wide, y)


def test_a_transposed_table():
    with pytest.raises(ValueError, match=r"if it is transposed, pass X\.T"):
        FKRFE().fit(X.T, Y)
    with pytest.raises(ValueError, match=r"if it is transposed, pass X\.T"):
        KolmogorovFilter().fit(X, Y).transform(X.T)


@pytest.mark.parametrize("kind", [int, float, str])
def test_a_wavelength_in_keep(kind):
    spectra = pd.DataFrame(X, columns=[kind(label) for label in range(20, 60)])

    def kept(entry):
        return FKRFE(1, keep=entry, n_estimators=5).fit(spectra, Y).support_.argmax()

    says_only(f"labelled 25, pass '{kind(25)}', as text", kept, 25)
    assert (kept(str(kind(25))), kept(3)) == (5, 3)
    with pytest.raises(ValueError, match=f"Pass a label as text: '{kind(55)}'"):
        kept(55)


@pytest.mark.parametrize(
    "model", [FKRFE(2), FKRFE.paper(n_features_to_select=2), ForestRegressor()]
)
def test_a_used_column_that_is_blank_at_predict(model):
    table = FRAME[["g0", "g1"]].assign(site=RNG.choice([*"xyz"], 120))
    model.set_params(n_estimators=30).fit(table, Y + 3 * (table["site"] == "x"))
    says_only("'g0' are missing in every row", model.predict, table.assign(g0=np.nan))
    says_only("column(s) 'site' is a level", model.predict, table.assign(site="X"))
    assert not said(model.predict, table.assign(g0=np.nan)[:1])
    assert not said(model.predict, table.replace({"site": {"z": "new"}}))


@pytest.mark.parametrize(
    "name", ["colon", "lymphoma", "riboflavin", "tecator", "hapmap"]
)
def test_real_data_draws_only_true_warnings(name, data_path):
    table = pd.read_csv(data_path(f"{name}.csv.gz")).sample(frac=1, random_state=0)
    y = table.pop(table.columns[0])
    expected = {
        "tecator": ["24 of the 240 rows repeat"],
        "hapmap": ["are missing nearly"],
    }
    for selector in SELECTORS:
        messages = said(selector.fit, table, y)
        pairs = zip(expected.get(name, []), messages, strict=True)
        assert all(words in message for words, message in pairs)
