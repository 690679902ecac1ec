"""`assess` on a pipeline that holds a selector."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from problems import gaussian
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest, VarianceThreshold, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    ShuffleSplit,
    cross_val_predict,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    PolynomialFeatures,
    StandardScaler,
    TargetEncoder,
)
from sklearn.svm import SVC

from fkrfe import (
    FKRFE,
    FkrfeWarning,
    FrequencyDisplay,
    KolmogorovFilter,
    SizeCurveDisplay,
    assess,
)
from fkrfe._assessment.held_out import panel_sizes

pytestmark = pytest.mark.usefixtures("few_halves", "one_size")

X, NOISE = gaussian(60, 12)
Y = X[:, 7] + 0.3 * NOISE
FRAME = pd.DataFrame(X).add_prefix("g")


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr("fkrfe._assessment.intervals.N_DRAWS", 3)


def quick(size="auto", **params):
    return FKRFE(size, n_estimators=15, n_rescreens=0, random_state=0, **params)


def brief(selector, X, y, **options):
    defaults = {"cv": KFold(2), "n_permutations": 0, "random_state": 0}
    return assess(selector, X, y, **defaults | options)


@pytest.mark.parametrize("last", [[], [StandardScaler(), Ridge()]])
def test_it_equals_cross_validation_of_the_pipeline(last):
    gaps = np.where(np.roll(X, 1, 0) > 1, np.nan, X)
    pipeline = make_pipeline(SimpleImputer(), "passthrough", quick(), *last)
    result = brief(pipeline, gaps, Y)
    assert_allclose(
        result.predictions, cross_val_predict(pipeline, gaps, Y, cv=KFold(2))
    )
    assert not hasattr(pipeline[0], "statistics_")
    assert_allclose(result.selector.predict(gaps), pipeline.fit(gaps, Y).predict(gaps))


def test_a_classifier_without_probabilities():
    pipeline = make_pipeline(KolmogorovFilter(2, random_state=0), SVC())
    result = brief(pipeline, X, Y > 0, scoring="roc_auc")
    expected = cross_val_score(pipeline, X, Y > 0, cv=KFold(2), scoring="roc_auc")
    assert_allclose(result.fold_scores, expected)
    assert_array_equal(np.unique(result.predictions), [0, 1])


def test_an_earlier_step_that_looks_at_y_finds_no_signal_in_noise():
    wide, y = gaussian(60, 3000)
    pipeline = make_pipeline(SelectKBest(f_regression, k=5), quick(5))
    result = brief(pipeline, wide, y, n_permutations=9)
    assert result.p_value > 0.1
    assert result.score < 0
    assert result.q_values.shape == (3000,)
    assert result.q_values.min() > 0.1


@pytest.mark.parametrize(
    "step",
    [
        VarianceThreshold(),
        make_column_transformer(
            (StandardScaler(), [f"g{j}" for j in range(11, 0, -1)])
        ),
    ],
)
def test_results_are_by_the_columns_of_x(step):
    pipeline = make_pipeline(step, FunctionTransformer(np.tanh), quick(2, keep="g9"))
    result = brief(pipeline, FRAME.assign(g0=1.0), Y)
    assert result.selection_frequency[[0, 7, 9]].tolist() == [0, 1, 1]
    assert result.q_values.argmin() == 7
    table = result.to_frame()
    assert table.loc[table["selected"], "name"].tolist() == ["g7", "g9"]
    assert "g9 kept" in " ".join(str(pickle.loads(pickle.dumps(result))).split())
    ax = Figure().subplots()
    assert FrequencyDisplay.from_assessment(result, ax=ax).names[0] == "g7"


def test_the_fitted_pipeline_keeps_its_names():
    result = brief(make_pipeline(StandardScaler(), quick(1)), FRAME, Y)
    assert [*result.selector.get_feature_names_out()] == ["g7"]
    assert result.selector[-1].summary()["name"][0] == "g7"


def test_new_columns_are_reported_as_such():
    result = brief(make_pipeline(PCA(4), quick()), FRAME, Y)
    assert sorted(result.to_frame()["name"]) == ["pca0", "pca1", "pca2", "pca3"]


@pytest.mark.parametrize("covariates", [["g3"], X[:, 3]])
@pytest.mark.parametrize("selector", [quick(), KolmogorovFilter(2, random_state=0)])
def test_weights_groups_and_covariates_reach_the_selector(selector, covariates):
    rows = np.arange(60)
    options = {"sample_weight": rows % 5, "groups": rows // 2, "covariates": covariates}
    piped, plain = (
        brief(model, FRAME, Y + X[:, 3], cv=2, n_permutations=2, **options)
        for model in (
            make_pipeline(FunctionTransformer(np.asarray), selector),
            selector,
        )
    )
    for name in "predictions", "q_values", "selection_frequency", "baseline_score":
        assert_allclose(getattr(piped, name), getattr(plain, name))


def test_a_pipeline_without_a_selector_is_refused():
    with pytest.raises(TypeError, match=r"must hold an FKRFE.*\['fit'\]"):
        brief(Pipeline([("fit", Ridge())]), X, Y)


class Doubler(TransformerMixin, BaseEstimator):
    """A stateless step that overwrites its input."""

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        X *= 2
        return X


class Signer(Doubler):
    """Turns each column to rise with y, and has no tag that says it needs y."""

    def fit(self, X, y):
        self.signs_ = np.sign(np.asarray(X).T @ (y - np.mean(y)))
        return self

    def transform(self, X):
        return np.cumsum(np.asarray(X) * self.signs_, axis=1)


EARLIER = {
    "skip": lambda: "passthrough",
    "in place": lambda: StandardScaler(copy=False),
    "stateless": Doubler,
    "frozen": lambda: FrozenEstimator(FunctionTransformer(np.tanh).fit(X)),
    "nested": lambda: make_pipeline(MinMaxScaler(), PCA(6)),
    "supervised": lambda: SelectKBest(f_regression, k=6),
}


def through_the_steps(model, X, y):
    """Score as only the whole pipeline, with the rows and y as given, allows."""
    assert isinstance(y, pd.Series) == isinstance(X, pd.DataFrame)
    return -np.mean((model[-1].predict(model[:-1].transform(X)) - y) ** 2)


ENDINGS = {
    "numbers": (Y, Ridge(5), "r2"),
    "own scorer": (Y, Ridge(5), through_the_steps),
    "flags as numbers": (1 * (Y > 0), Ridge(5), "neg_mean_absolute_error"),
    "classes": (1 * (Y > 0), LogisticRegression(), "balanced_accuracy"),
    "margins": (1 * (Y > 0), SVC(), "roc_auc"),
}
FILTER = KolmogorovFilter(3, random_state=0)
SHUFFLES = ShuffleSplit(2, test_size=0.4, random_state=0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize(
    ("earlier", "selector", "scales_later", "ending", "cv"),
    [
        ([], FILTER, True, "own scorer", KFold(2)),
        (["skip"], quick(2), True, "margins", SHUFFLES),
        (["in place"], FILTER, False, "numbers", SHUFFLES),
        (["stateless", "supervised"], FILTER, True, "own scorer", SHUFFLES),
        (["frozen"], quick(2), False, "flags as numbers", KFold(2)),
        (["nested", "in place"], FILTER, True, "classes", KFold(2)),
        (["supervised", "stateless"], FILTER, False, "flags as numbers", KFold(2)),
    ],
)
def test_fold_scores_equal_those_of_cross_validate(
    earlier, selector, scales_later, ending, cv, as_frame
):
    y, model, scoring = ENDINGS[ending]
    later = [StandardScaler(copy=False)] * scales_later
    pipeline = make_pipeline(*(EARLIER[k]() for k in earlier), selector, *later, model)
    data, y = (FRAME.copy(), pd.Series(y)) if as_frame else (X.copy(), y)
    result = brief(pipeline, data, y, cv=cv, scoring=scoring)
    assert_array_equal(data, X)
    expected = cross_validate(pipeline, data, y, cv=cv, scoring=scoring)
    assert_allclose(result.fold_scores, expected["test_score"], equal_nan=False)


def test_a_frame_that_copies_on_write_is_left_alone():
    with pd.option_context("mode.copy_on_write", True):
        frame = FRAME.copy()
        brief(make_pipeline(StandardScaler(copy=False), quick(1)), frame, Y)
    assert_array_equal(frame, X)


WEIGHTS = 10.0 * (1 + np.arange(60) % 5)


@pytest.mark.parametrize(
    "wanted", [[False] * 4, [True] * 4, *np.eye(4, dtype=bool).tolist()], ids=str
)
def test_routed_weights_give_the_scores_of_cross_validate(wanted):
    with config_context(enable_metadata_routing=True):
        steps = StandardScaler(), KolmogorovFilter(3, random_state=0), Ridge(500)
        for step, wants in zip(steps, wanted, strict=False):
            step.set_fit_request(sample_weight=wants)
        scoring = get_scorer("r2").set_score_request(sample_weight=wanted[3])
        pipeline, how = make_pipeline(*steps), {"cv": KFold(2), "scoring": scoring}
        params = {"sample_weight": WEIGHTS} if any(wanted) else {}
        expected = cross_validate(pipeline, X, Y, params=params, **how)["test_score"]
        result = brief(pipeline, X, Y, sample_weight=WEIGHTS, **how)
    assert_allclose(result.fold_scores, expected)


@pytest.mark.parametrize("routing", [False, True])
def test_steps_that_do_not_decline_get_the_weights_unscaled(routing):
    nested = make_pipeline(StandardScaler())
    pipeline = make_pipeline(nested, KolmogorovFilter(2), Ridge(500))
    with config_context(enable_metadata_routing=routing):
        fitted = brief(pipeline, X, Y, sample_weight=WEIGHTS).selector
    assert_allclose(fitted[0][0].mean_, np.average(X, axis=0, weights=WEIGHTS))
    expected = Ridge(500).fit(fitted[:-1].transform(X), Y, WEIGHTS)
    assert_allclose(fitted[-1].coef_, expected.coef_)


def test_a_search_gets_the_groups_that_it_requests():
    search = GridSearchCV(Ridge(), {"alpha": [1, 30]}, cv=GroupKFold(2))
    pipeline = make_pipeline(KolmogorovFilter(2, random_state=0), search)
    groups, cv = np.arange(60)[::-1] % 12, GroupKFold(2)
    with config_context(enable_metadata_routing=True):
        pipeline[0].set_fit_request(groups=False)
        expected = cross_val_score(pipeline, X, Y, cv=cv, params={"groups": groups})
        assert_allclose(
            brief(pipeline, X, Y, cv=cv, groups=groups).fold_scores, expected
        )


def test_a_step_that_aligns_on_the_index_gets_a_shuffled_y():
    seen = []

    class Aligner(Doubler):
        def fit(self, X, y):
            if len(X) == 60 and isinstance(y, pd.Series):
                seen.append(tuple(X.assign(y=y)["y"]))
            return self

    brief(make_pipeline(Aligner(), quick(1)), FRAME, pd.Series(Y), n_permutations=3)
    assert len({*seen}) == 4


SURVIVAL = np.rec.fromarrays([np.roll(NOISE, 1) < 1, np.exp(-Y)], names="Status,Days")


class Risks(BaseEstimator):
    def fit(self, X, y):
        self.model_ = Ridge().fit(X, np.log(y["Days"]))
        return self

    def predict(self, X):
        return -np.exp(self.model_.predict(X))


class Times(Risks):
    _predict_risk_score = False

    def predict(self, X):
        return -super().predict(X)

    def score(self, X, y):
        return 0


@pytest.mark.parametrize("cv", [KFold(2), [*LeaveOneOut().split(X)][:12]])
@pytest.mark.parametrize("model", [Times(), GridSearchCV(Times(), {}, cv=2)])
def test_predicted_times_score_as_the_risks_that_they_imply(model, cv):
    times, risks = (
        brief(make_pipeline(KolmogorovFilter(1), last), X, SURVIVAL, cv=cv)
        for last in (model, Risks())
    )
    assert times.score == risks.score > 0.75
    assert_allclose(times.predictions, risks.predictions)
    assert_allclose([*times.size_curve.values()], [*risks.size_curve.values()])


@pytest.mark.parametrize("y", [SURVIVAL, pd.DataFrame(SURVIVAL)])
def test_a_scorer_sees_the_fields_of_y(y):
    selector = KolmogorovFilter(1, task="survival")
    result = brief(selector, X, y, scoring=lambda m, X, y: y["Days"][y["Status"]].sum())
    days = SURVIVAL["Days"] * SURVIVAL["Status"]
    assert_allclose(result.fold_scores, [days[:30].sum(), days[30:].sum()])


def test_a_scorer_that_fails_on_the_baseline_leaves_it_out():
    pipeline = make_pipeline(KolmogorovFilter(1), Ridge())
    with pytest.warns(FkrfeWarning, match="baseline_score is NaN"):
        result = brief(pipeline, X, Y, scoring=through_the_steps)
    assert np.isnan(result.baseline_score)
    assert "nan" not in str(result)


class Fussy(Ridge):
    def fit(self, X, y):
        if X.shape[1] == 3:
            raise ArithmeticError("singular")
        return super().fit(X, y)

    def predict(self, X):
        return super().predict(X) * (np.nan if X.shape[1] == 5 else 1)


@pytest.mark.parametrize("cv", [KFold(2), [*LeaveOneOut().split(X)][:4]])
def test_sizes_at_which_the_model_fails_are_gaps(monkeypatch, cv):
    monkeypatch.setattr("fkrfe._assessment.assess.panel_sizes", panel_sizes)
    screen = KolmogorovFilter(2)
    with pytest.warns(FkrfeWarning, match="on 3, 5 selected.*singular") as caught:
        found = brief(make_pipeline(screen, Fussy()), X, Y, cv=cv).size_curve
    assert len(caught) == 1
    expected = brief(make_pipeline(screen, Ridge()), X, Y, cv=cv).size_curve
    is_gap = np.isin(expected["n_features"], [3, 5])
    for key in "score", "lower", "upper":
        assert_allclose(found[key], np.where(is_gap, np.nan, expected[key]))
    with pytest.raises(ArithmeticError):
        brief(make_pipeline(KolmogorovFilter(3), Fussy()), X, Y)


def legend(result):
    ax = SizeCurveDisplay.from_assessment(result, ax=Figure().subplots()).ax_
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_baseline_is_the_same_model_of_the_named_covariates():
    y, pipeline = Y + 0.5 * X[:, 3] ** 2, make_pipeline(quick(2), Ridge())
    result = brief(pipeline, FRAME, y, covariates=["g3"])
    expected = cross_val_score(Ridge(), FRAME[["g3"]], y, cv=KFold(2))
    assert_allclose(result.baseline_fold_scores, expected)
    assert result.score > result.baseline_score
    assert "Covariates alone" in legend(result)


def test_later_steps_that_cannot_fit_the_covariates_alone_have_a_baseline():
    pipeline, y = make_pipeline(quick(3), PCA(2), Ridge()), Y + 3 * X[:, 3]
    assert brief(pipeline, FRAME, y, covariates=["g3"]).baseline_score > 0.6


def test_a_model_without_the_covariates_is_compared_with_a_constant():
    age = np.roll(NOISE, 1)
    with pytest.warns(FkrfeWarning, match="not the model that ends the pipeline"):
        result = brief(make_pipeline(quick(1), Ridge()), X, Y + age, covariates=age)
    assert result.baseline_score <= 0
    assert result.score > result.baseline_score
    assert "Neither has the covariates" in " ".join(str(result).split())
    assert "No columns" in legend(result)


@pytest.mark.parametrize(
    "steps",
    [
        [LinearDiscriminantAnalysis()],
        [Signer()],
        [make_column_transformer((TargetEncoder(), [0]), remainder="passthrough")],
        [SelectKBest(k=5), PCA(2)],
        [SelectKBest(k=5), FunctionTransformer(np.cumsum, kw_args={"axis": 1})],
        [PolynomialFeatures(), SelectKBest(k=5)],
    ],
)
@pytest.mark.filterwarnings("ignore:Features .* are constant", "ignore::RuntimeWarning")
def test_columns_that_are_made_from_y_get_no_q_values(steps):
    with pytest.warns(FkrfeWarning, match="q_values are NaN"):
        result = brief(make_pipeline(*steps, KolmogorovFilter(1)), X, 1 * (NOISE > 0))
    assert np.isnan(result.q_values).all()
    assert "There are no q-values" in " ".join(str(result).split())


@pytest.mark.parametrize(
    "steps",
    [
        [PCA(4, svd_solver="randomized")],
        [Doubler(), SelectKBest(f_regression, k=5), StandardScaler()],
    ],
)
def test_other_columns_keep_their_q_values(steps):
    result = brief(make_pipeline(*steps, KolmogorovFilter(1)), X, Y)
    assert np.isfinite(result.q_values).all()


def test_a_scorer_may_also_call_those_fields_event_and_time():
    def days_to_events(model, X, y):
        assert y.dtype.names == ("Status", "Days")
        assert type(y["time"]) is np.ndarray
        return y[y["event"]]["time"].sum()

    selector = KolmogorovFilter(1, task="survival")
    result = brief(selector, X, SURVIVAL, scoring=days_to_events)
    days = SURVIVAL["Days"] * SURVIVAL["Status"]
    assert_allclose(result.fold_scores, [days[:30].sum(), days[30:].sum()])


def test_intervals_keep_their_order_if_a_row_has_no_weight(few_halves, one_size):
    X, noise = gaussian(60, 8)
    y, weights = pd.Series(pd.cut(X[:, 0] + noise, [-9, -1, 1, 9])), np.arange(60) > 0
    pipeline = make_pipeline(StandardScaler(), FKRFE(n_estimators=10, random_state=0))
    result = assess(pipeline, X, y, sample_weight=weights, cv=2, n_permutations=1)
    alone = pipeline.fit(X[1:], y[1:])[-1]
    assert_allclose(result.selector[-1].path_["oob_loss"], alone.path_["oob_loss"])
