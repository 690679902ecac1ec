"""How the rows were sampled: groups, numbered labels, survival layouts, row labels."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import fkrfe
from fkrfe import FKRFE, FkrfeWarning, KolmogorovFilter, assess
from fkrfe._outcomes import Design, Numbers
from fkrfe._outcomes.design import chance_of_shares, within_shares
from fkrfe._validation import read_training


def quick(size=2):
    return FKRFE(size, n_estimators=10, random_state=0)


def repeated_measures(seed, sizes=3, effect=3):
    """Return genotypes that are fixed within 50 subjects, y, and the subjects."""
    rng = default_rng(seed)
    subject = rng.permutation(np.arange(50).repeat(sizes))
    X = 1.0 * rng.binomial(2, 0.4, (50, 20))[subject]
    y = effect * X[:, 0] + rng.normal(size=50)[subject] + rng.normal(size=len(X))
    return X, y, subject


def test_shares_within_labels_give_the_analysis_of_variance(rng):
    labels = rng.permutation(60) % 7
    values = rng.normal(size=(60, 3)) + 0.5 * rng.normal(size=(7, 3))[labels]
    expected = stats.f_oneway(*(values[labels == k] for k in range(7))).pvalue
    assert_allclose(chance_of_shares(within_shares(values, labels), labels), expected)


def test_shares_of_fixed_constant_and_unknown_columns():
    labels = np.arange(8) // 2
    fixed = np.array([np.nan, 1, 2, np.inf, 3, 3, 5, 5])
    values = np.c_[fixed, 1e307 * fixed, np.full(8, 0.1), np.full(8, np.nan)]
    assert_allclose(within_shares(values, labels), [0, 0, 1, 1], atol=1e-12)


def test_groups_that_trade_take_all_of_another_groups_responses(rng):
    groups = np.arange(30, dtype=np.int32).repeat(np.tile([2, 3], 15))
    y = Numbers(np.arange(75.0), Design(75, groups=groups, trades_groups=True))
    draws = np.array([y.permutations.draw(rng) for _ in range(300)])
    assert_array_equal(np.sort(draws), [range(75)] * 300)
    donors, firsts = groups[draws], np.unique(groups, return_index=True)[1]
    assert_array_equal(donors, donors[:, firsts[groups]])
    assert len({*draws[:, 0]}) == 30  # any row of any group of two


@pytest.mark.parametrize("sizes", [3, np.arange(50) % 6 + 1], ids=["even", "uneven"])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_the_filter_finds_a_column_that_is_fixed_within_subjects(sizes, noise):
    X, y, subject = repeated_measures(0, sizes)
    X += noise * default_rng(1).normal(size=X.shape)
    found = KolmogorovFilter("fwe", random_state=0).fit(X, y, groups=subject)
    assert found.get_support(indices=True).tolist() == [0]


def test_fixed_and_varying_columns_are_each_tested_in_their_own_way():
    X, y, subject = repeated_measures(0, effect=4)
    rng = default_rng(1)
    X[:, 10:] = rng.normal(size=(150, 10))
    X[:, 11] += (np.bincount(subject, y) / 3)[subject] / 4  # follows only the subject
    y += 3 * X[:, 10]
    selector = KolmogorovFilter("fwe", random_state=0)
    p_values = selector.fit(X, y, groups=subject).pvalues_
    assert np.flatnonzero(p_values <= 0.05).tolist() == [0, 10]
    selector.fit(sparse.csr_array(X), y, groups=subject)
    assert_array_equal(selector.pvalues_, p_values)


def test_fixed_columns_of_noise_are_rarely_found():
    def finds(seed):
        X, y, subject = repeated_measures(seed, effect=0)
        selector = KolmogorovFilter("fwe", random_state=seed)
        return selector.fit(X, y, groups=subject).support_.any()

    assert sum(map(finds, range(30))) <= 4


@pytest.mark.parametrize("in_pipeline", [False, True])
@pytest.mark.usefixtures("few_halves", "one_size")
def test_assess_finds_a_fixed_genotype(in_pipeline):
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    X, y, subject = repeated_measures(0)
    X[:, 5:] += default_rng(1).normal(size=(150, 15))
    model = KolmogorovFilter(1)
    model = make_pipeline(StandardScaler(), model, Ridge()) if in_pipeline else model
    how = {"groups": subject, "cv": 2, "n_permutations": 19, "random_state": 0}
    assert assess(model, X, y, **how).p_value == 0.05


def paired(seed):
    rng = default_rng(seed)
    subject, after = np.arange(30).repeat(2), np.tile([0, 1], 30)
    X = 3 * rng.normal(size=(30, 300))[subject] + rng.normal(size=(60, 300))
    X[:, :3] += 2.5 * after[:, None]
    return X, after, subject


@pytest.mark.parametrize("selector", [quick(3), KolmogorovFilter(3)], ids=type)
def test_pairs_as_groups_are_sent_to_covariates_which_find_the_effects(selector):
    X, after, subject = paired(0)
    with pytest.warns(FkrfeWarning, match="paired samples.*as covariates too") as said:
        selector.fit(X, after, groups=subject)
    assert len(said) == 1
    selector.fit(X, after, groups=subject, covariates=subject)
    assert selector.get_support(indices=True).tolist() == [0, 1, 2]


@pytest.mark.parametrize("selector", [quick(), KolmogorovFilter(2)], ids=type)
def test_many_batches_as_groups_are_sent_to_covariates(selector, rng):
    batch = np.arange(240) // 20
    shift = rng.normal(size=12)[batch]
    X = rng.normal(size=(240, 60))
    X[:, 30:] += shift[:, None]
    y = X[:, 0] + X[:, 1] + 2 * shift + rng.normal(size=240)
    with pytest.warns(FkrfeWarning, match="batch, pass it as covariates"):
        selector.fit(X, y, groups=batch)
    selector.fit(X, y, groups=batch, covariates=batch)
    assert selector.get_support(indices=True).tolist() == [0, 1]


def taken_as_labels(covariate, y, **more):
    X = np.zeros((len(y), 1))
    data = read_training(X, y, "auto", covariates=covariate, **more)
    return 0 in data.response.design.covariates.categories


@pytest.mark.parametrize("codes", [np.arange(1, 31), 1000 + 7 * np.arange(60)], ids=len)
@pytest.mark.parametrize("is_binary", [False, True])
def test_numbered_centres_are_adjusted_for_as_their_names_are(codes, is_binary, rng):
    centre = rng.integers(len(codes), size=300)
    shift = rng.normal(size=len(codes))[centre]
    X = rng.normal(size=(300, 40))
    X[:, 20:] += shift[:, None]
    y = 1.5 * X[:, 0] + 2 * shift + rng.normal(size=300)
    y = y > 0 if is_binary else y
    named, numbered = (
        KolmogorovFilter("fwe", random_state=0).fit(X, y, covariates=given)
        for given in (pd.Categorical(codes[centre]), codes[centre])
    )
    assert_array_equal(numbered.scores_, named.scores_)
    assert numbered.get_support(indices=True).tolist() == [0]


def test_numbered_centres_predict_as_their_names_do(rng):
    centre = rng.integers(1, 31, 300)
    X = rng.normal(size=(300, 10))
    y = X[:, 0] + X[:, 1] + 2 * rng.normal(size=31)[centre] + rng.normal(size=300)
    named, numbered = (
        quick().fit(X, y, covariates=given).predict(X, covariates=given)
        for given in (pd.Categorical(centre), centre)
    )
    assert_array_equal(numbered, named)


def test_ages_stay_numbers_also_if_subjects_repeat():
    count = 0
    for rng in map(default_rng, range(20)):
        age = rng.integers(20, 60, 150)
        y, rows = (age / 20) ** 2 + rng.normal(size=150), np.arange(450) // 3
        count += taken_as_labels(age, y)
        visits = y[rows] + 0.3 * rng.normal(size=450)
        count += taken_as_labels(age[rows], visits, groups=rows)
    assert count <= 2


TIME = default_rng(0).exponential(size=60)
DIED = np.arange(60) % 3 > 0


@pytest.mark.parametrize(
    "columns",
    [
        (TIME, DIED + 1),
        (DIED + 1, np.ceil(30 * TIME)),
        (TIME, 2 * DIED - 1),
        (TIME, np.arange(60) % 3),
        (TIME / 2, TIME, DIED),
        (TIME, DIED, TIME / 2, ~DIED),
    ],
    ids=["1 and 2", "days", "signs", "competing risks", "entry", "two endpoints"],
)
def test_survival_in_any_layout_is_not_silently_several_outputs(columns, rng):
    X, y = rng.normal(size=(60, 5)), np.column_stack(columns)
    with pytest.warns(FkrfeWarning, match="Set task to 'survival'"):
        KolmogorovFilter(2).fit(X, y)
    KolmogorovFilter(2, task="regression").fit(X, y)


@pytest.mark.parametrize("columns", [(TIME, TIME**2), (DIED, TIME > 1), (DIED, -TIME)])
def test_other_outputs_are_not_taken_for_survival(columns, rng):
    selector = KolmogorovFilter(2).fit(rng.normal(size=(60, 5)), np.transpose(columns))
    assert selector.task_ == "regression"


@pytest.fixture(scope="module")
def labelled():
    values = default_rng(0).normal(size=(60, 9))
    X = pd.DataFrame(values, [f"s{i}" for i in range(60)]).add_prefix("g")
    age = X.pop("g8")
    y = X["g0"] + X["g1"] + age
    return X, y, age, quick().fit(X, y, covariates=age)


def as_anndata(frame):
    return pytest.importorskip("anndata").AnnData(frame)


def as_xarray(frame):
    return pytest.importorskip("xarray").DataArray(frame)


def n_warnings_of_order(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return sum("in another order" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("wrap", [pd.DataFrame, as_anndata, as_xarray])
@pytest.mark.parametrize("step", [1, -1])
def test_row_labels_are_compared_for_every_container_and_method(labelled, wrap, step):
    frame, y, age, fitted = labelled
    X, moved_y, moved_age = wrap(frame), y[::step], age[::step]
    panel = wrap(fitted.transform(frame))
    calls = [
        lambda: KolmogorovFilter(2).fit(X, moved_y, covariates=moved_age),
        lambda: fkrfe.fused_kolmogorov(X, moved_y),
        lambda: fitted.predict(X, covariates=moved_age),
        lambda: fitted.score(X, moved_y, covariates=age),
        lambda: fitted.model_.predict(panel, covariates=moved_age),
        lambda: fitted.model_.score(panel, moved_y, covariates=age),
        lambda: fitted.estimator_.score(panel, y, abs(moved_y)),
    ]
    assert [*map(n_warnings_of_order, calls)] == [int(step < 0)] * len(calls)


@pytest.mark.parametrize("in_pipeline", [False, True])
@pytest.mark.usefixtures("few_halves", "one_size")
def test_assess_compares_row_labels_once(labelled, in_pipeline):
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    X, y, *_ = labelled
    model = KolmogorovFilter(2)
    model = make_pipeline(StandardScaler(), model) if in_pipeline else model
    how = {"cv": 2, "n_permutations": 0, "random_state": 0}
    assert n_warnings_of_order(lambda: assess(model, X, y[::-1], **how)) == 1


def test_shifted_names_are_noticed_but_not_a_reset_index(labelled):
    X, y, *_ = labelled
    with pytest.warns(FkrfeWarning, match="in another order"):
        KolmogorovFilter(2).fit(X[1:], y[:-1])
    KolmogorovFilter(2).fit(X.reset_index(drop=True), y.set_axis(2 * np.arange(60)))
