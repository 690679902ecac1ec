"""Cross-validate a whole selection: its predictions, its scores and its size curve.

Each fold tests several models, always in this order: the baseline, the model of the
chosen columns, and one for each size of the curve. It also tests *yardsticks*, which
involve no selection: a ridge regression on all the columns, and then random panels.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.pipeline import make_pipeline

from fkrfe._assessment.all_columns import fit_all_columns
from fkrfe._assessment.pipelines import copy_rows
from fkrfe._assessment.refits import Sample, Study, Workers, quiet
from fkrfe._assessment.resampling import Fold
from fkrfe._assessment.scoring import Scoring, predicts_times
from fkrfe._columns.names import find_columns, give_names
from fkrfe._columns.reading import open_columns, take_rows
from fkrfe._data import Floats, Indices, join
from fkrfe._forest import FORESTS
from fkrfe._outcomes import SingleResponse
from fkrfe._selector import FKRFE
from fkrfe._validation import read_training
from fkrfe._warnings import listed, warn

BASELINE, CHOSEN, FIRST_SIZE = range(3)  # the order of the models
MIN_LARGEST_SIZE = 20  # The curve goes at least so far, if X is that wide.
# `Tuning.blend_trees` for random panels, whose scores vary far more by their columns
RANDOM_PANEL_TREES = 1 / 8
_SIZES_PER_DECADE = [1, 1.5, 2, 3, 5, 7]


class HeldOut(NamedTuple):
    """The results of the models that every fold has. They are NaN where one failed."""

    rows: Indices  # the test rows of all the folds, end to end
    fold_sizes: list[int]  # how many of those each fold has
    predictions: Floats  # (models, rows, ...)
    scores: Floats  # (models, folds)
    as_times: list[bool]  # for each model, whether its risks are negated times
    all_columns_score: float
    random_scores: dict[int, float]  # by size

    def by_row(self, study: Study, model: int) -> Floats:
        """Average a model's predictions for each row of X."""
        own, places = self.predictions[model], study.rows[self.rows]
        sums = np.zeros((study.n_input_rows, *own.shape[1:]))
        np.add.at(sums, places, own)
        counts = np.bincount(places, minlength=len(sums))
        return (sums.T / np.where(counts, counts, np.nan)).T


class Sizes(NamedTuple):
    """The sizes of the panels to test, in rising order."""

    selected: list[int]
    random: list[int]  # Without any, no yardstick is tested.


class Tested(NamedTuple):
    """The result of one model in one fold."""

    predictions: Floats  # (test rows, ...): numbers, probabilities or risks
    score: float = np.nan
    as_times: bool = False
    error: str | None = None  # what the user's model or scorer raised


def hold_out(
    study: Study,
    folds: list[Fold],
    sizes: Sizes,
    scoring: Scoring,
    rng: np.random.Generator,
    workers: Workers,
) -> HeldOut:
    """Select in each fold, and test on the rest.

    R^2 means nothing on a constant y, nor balanced accuracy without all the classes.
    If that befalls any fold, the folds' predictions are pooled into one score.
    """
    rows = np.concatenate([test for _, test in folds])
    by_fold = all(study.response.can_score(*fold) for fold in folds)
    if not study.response.varies(rows):
        raise ValueError("y is the same in all the test rows of cv. Test on more rows.")
    tasks = (
        (study, fold, sizes, scoring if by_fold else None, own_rng)
        for fold, own_rng in zip(folds, rng.spawn(len(folds)), strict=True)
    )
    by_model, by_yardstick = (
        [*zip(*part, strict=False)]
        for part in zip(*workers.map(_run_fold, tasks), strict=True)
    )
    _warn_of_failures(by_model, sizes.selected)

    def joined(model: tuple[Tested, ...]) -> Tested:
        """Put a model's folds end to end, and score them if they are to be pooled."""
        predictions = np.concatenate([fold.predictions for fold in model])
        as_times, score = any(fold.as_times for fold in model), np.nan
        if by_fold:
            score = float(np.mean([fold.score for fold in model]))
        elif not any(fold.error for fold in model):
            score = scoring.of_predictions(study, predictions, rows, as_times)
        return Tested(predictions, score, as_times)

    models = [*map(joined, by_model)]
    if not study.baseline_has_covariates and not by_fold:
        # The mean of the training rows is anticorrelated with the rows left out.
        constant = Predictor(_constant_model(study, rows), rows[:, None])
        predictions = study.response.predict_with(constant, rows)
        models[BASELINE] = joined((Tested(predictions),))
    scores = [[model.score] for model in models]
    if by_fold:
        scores = [[fold.score for fold in model] for model in by_model]
    all_columns, *random = [joined(model).score for model in by_yardstick] or [np.nan]
    return HeldOut(
        rows=rows,
        fold_sizes=[len(test) for _, test in folds],
        predictions=np.array([model.predictions for model in models]),
        scores=np.array(scores),
        as_times=[model.as_times for model in models],
        all_columns_score=all_columns,
        random_scores=dict(zip(sizes.random, random, strict=False)),
    )


def panel_sizes(n_kept: int, n_selected: int, n_columns: int) -> list[int]:
    """List every size up to 10, that selected, and wider steps to just beyond it."""
    wider = np.outer(10 ** np.arange(1, 7), _SIZES_PER_DECADE).ravel().astype(int)
    widest = min(
        max(wider[wider > min(n_selected, 10**6)][0], MIN_LARGEST_SIZE), n_columns
    )
    sizes = {*range(1, 10), *wider.tolist(), n_kept, n_selected, int(widest)}
    return sorted(size for size in sizes if max(n_kept, 1) <= size <= widest)


def _run_fold(
    X: Any, task: tuple[Study, Fold, Sizes, Scoring | None, np.random.Generator]
) -> tuple[list[Tested], list[Tested]]:
    """Test each model and yardstick. Those that the user did not ask for may fail."""
    study, fold, sizes, scoring, rng = task
    has_own_scorer = scoring is not None and scoring.is_custom
    with quiet():
        models = FoldModels(X, study, *fold)
        chosen = models.test(models.predictor(models.selector), scoring)

        def attempt(fit: Callable[[], Predictor], may_fail: bool) -> Tested:
            try:
                return models.test(fit(), scoring)
            except Exception as error:
                if not may_fail:
                    raise
                blank = np.full(chosen.predictions.shape, np.nan)
                return Tested(blank, error=f"{type(error).__name__}: {error}")

        def attempt_each(selectors: list[Any], may_fail: bool) -> list[Tested]:
            return [attempt(partial(models.predictor, s), may_fail) for s in selectors]

        baseline = attempt(models.baseline, has_own_scorer)
        runs_users_code = has_own_scorer or study.ends_in_model
        alike = [] if runs_users_code else models.sizes_alike(sizes.selected)
        distinct = [size for size in sizes.selected if size not in alike[1:]]
        by_size = attempt_each(models.at_sizes(distinct), study.ends_in_model)
        by_size += by_size[-1:] * len(alike[1:])
        if not sizes.random:
            return [baseline, chosen, *by_size], []
        all_columns = attempt(models.all_columns, runs_users_code)
        random = attempt_each(models.at_random(sizes.random, rng), runs_users_code)
    return [baseline, chosen, *by_size], [all_columns, *random]


def _warn_of_failures(by_model: list[tuple[Tested, ...]], sizes: list[int]) -> None:
    errors = [[fold.error for fold in model if fold.error] for model in by_model]
    if errors[BASELINE]:
        warn(
            f"scoring failed on the baseline model ({errors[BASELINE][0]:.200}), so "
            "baseline_score is NaN. For a baseline, let it call only the model's "
            "predict or predict_proba."
        )
    by_size = zip(sizes, errors[FIRST_SIZE:], strict=False)
    if gaps := {size: found[0] for size, found in by_size if found}:
        warn(
            f"The pipeline's model failed on {listed([*gaps])} selected column(s) "
            f"({gaps[min(gaps)]:.200}), so size_curve is NaN there. The other results "
            "stand. To fill the gaps, use later steps that can fit so many columns."
        )


class Predictor(NamedTuple):
    """A fitted model, and what it reads of the test rows."""

    model: Any
    X: Any
    covariates: Any = None
    is_private: bool = False  # whether a scorer could make no sense of the two

    def predict(self) -> Floats:
        return self._call("predict")

    def predict_proba(self) -> Floats:
        if hasattr(self.model, "predict_proba"):
            return self._call("predict_proba")
        return 1.0 * (self.predict()[:, None] == self.model.classes_)

    def _call(self, method: str) -> Floats:
        extras = {} if self.covariates is None else {"covariates": self.covariates}
        return np.asarray(getattr(self.model, method)(self.X, **extras))


class FoldModels:
    """Fits models on the training rows of a fold, and tests them on the others.

    If y is constant in training, `selector` is None and every model is a constant.
    """

    def __init__(self, X: Any, study: Study, train: Indices, test: Indices) -> None:
        self._study, self._train, self._test = study, train, test
        # The test rows as they were given, and as the selector gets them.
        self._given = self._new = take_rows(X, study.rows[test])
        self._covariates = None
        if study.has_covariate_values:
            self._covariates = take_rows(study.covariates, study.rows[test])
        self._constant = Predictor(_constant_model(study, train), self._given)
        self.selector: Any = None
        if study.response.varies(train):
            self._sample: Sample = study.sample(X, train)
            self.selector = self._sample.select(study.selector)
            if self._sample.preprocessing is not None:
                self._new = self._sample.preprocessing.transform(self._given)

    def sizes_alike(self, sizes: list[int]) -> list[int]:
        """Find the sizes that hold all of a sparse signal, and so predict alike."""
        if getattr(self.selector, "signal_", None) != "sparse":
            return []
        selection = self.selector._selection
        on_path = selection.record["n_features"]
        least = on_path[selection.best] + len(selection.markers)
        return [size for size in sizes if least <= size <= on_path.max()]

    def at_sizes(self, sizes: list[int]) -> list[Any]:
        """Return a fitted selector for each of the first sizes, as far as it can go."""
        if self.selector is None:
            return [None] * len(sizes)
        n_groups = self.selector._groups.count
        sizes = [size for size in sizes if size <= n_groups]
        sample = self._sample
        return [*self.selector._at_sizes(sizes, *sample.arguments, sample.covariates)]

    def at_random(self, sizes: list[int], rng: np.random.Generator) -> list[Any]:
        """Return selectors like those of `at_sizes`, of groups that ignore y.

        Each panel holds the kept groups, and the panel of the size before.
        """
        if (selector := self.selector) is None:
            return [None] * len(sizes)
        groups = selector._groups
        drawn = rng.choice(groups.count, min(groups.count, sizes[-1]), replace=False)
        order = join(selector._kept_groups, drawn)
        sizes = [size for size in sizes if size <= groups.count]
        panels = [np.sort(groups.union(order[:size])) for size in sizes]
        return self._with_panels(panels, "dense", selector._kept)

    def _with_panels(
        self, panels: list[Indices], signal: str, clear: Indices
    ) -> list[Any]:
        """Copy the selector with other columns, which no search has biased.

        Its final models get the `signal` and the `clear` columns as their verdict.
        """
        selector, sample = self.selector, self._sample
        if self._study.ends_in_model or not isinstance(selector, FKRFE):
            copies = [copy(selector) for _ in panels]
            for other, panel in zip(copies, panels, strict=True):
                other.support_ = np.isin(np.arange(selector.n_features_in_), panel)
            return copies
        verdict = selector._selection.verdict
        verdict = verdict and verdict._replace(
            signal=signal, clear=clear, in_blocks=clear[:0]
        )
        unpaired = replace(selector._selection, products=(), verdict=verdict)
        selections = [
            replace(
                unpaired, selected=panel, keep=panel if signal == "dense" else clear
            )
            for panel in panels
        ]
        if signal == "dense":
            selector, tuning = copy(selector), selector._tuning
            selector._tuning = replace(tuning, blend_trees=RANDOM_PANEL_TREES)
        given = *sample.arguments, sample.covariates
        return [*selector._with_selections(selections, *given)]

    def all_columns(self) -> Predictor:
        """Fit a ridge regression on all that the selector gets."""
        if self.selector is None:
            return self._constant
        study, (X, y, weights, groups) = self._study, self._sample.arguments
        class_weight = None
        if not study.ends_in_model:
            class_weight = getattr(self.selector, "class_weight", None)
        covariates = None if study.model_lacks_covariates else self._sample.covariates
        task = study.response.task
        how = {"covariates": covariates, "settings": self.selector}
        data = read_training(X, y, task, weights, groups, class_weight, **how)
        model, features = fit_all_columns(data, self._new, self._covariates)
        return Predictor(model, features, is_private=True)

    def predictor(self, selector: Any) -> Predictor:
        """Fit what predicts from a selector's columns, unless it does so itself.

        That is the rest of a pipeline or, after a filter, a forest.
        """
        if selector is None or not selector.get_support().any():
            return self.baseline()
        study, sample = self._study, self._sample
        if sample.preprocessing is not None and study.ends_in_model:
            model = sample.preprocessing.fit_later(selector, sample.X)
            return Predictor(model, self._new)
        if hasattr(selector, "predict"):
            return Predictor(selector, self._new, self._covariates)
        selector.set_output(transform="default")  # No frame could hold sparse columns.
        values = sample.covariates if study.has_covariate_values else None
        kept = sample._replace(X=selector.transform(sample.X), covariates=values)
        if (
            sample.covariates is None
            and isinstance(study.response, SingleResponse)
            and not selector._codes
        ):
            kind = FORESTS[study.response.task]
            forest = kind(random_state=selector.random_state, n_jobs=selector.n_jobs)
            return Predictor(make_pipeline(selector, kept.fit(forest)), self._new)
        model = kept.fit(self._model_of_all(kept.X, selector.missing_values))
        return Predictor(model, selector.transform(self._new), self._covariates)

    def baseline(self) -> Predictor:
        """Fit a model of just those covariates that the chosen model has, if any.

        The same kind of model makes a fair comparison. So where it can, the chosen
        model is fitted again with the verdict that no column has an effect.
        """
        study, selector = self._study, self.selector
        if selector is None or not study.baseline_has_covariates:
            return self._constant
        sample, named = self._sample, np.empty(0, np.intp)
        if not study.has_covariate_values:
            columns = open_columns(sample.X)
            give_names(columns, selector.feature_names)
            named = np.sort(find_columns("covariates", study.covariates, columns))
        if study.ends_in_model:
            with suppress(Exception):  # The later steps may need more columns.
                return self.predictor(*self._with_panels([named], "sparse", named))
        elif isinstance(selector, FKRFE) and selector._selection.verdict:
            # A selector needs a column, though its model then gives that no weight.
            panel = named if len(named) else selector.get_support(indices=True)[:1]
            return self.predictor(*self._with_panels([panel], "sparse", named))
        if study.has_covariate_values:
            alone = sample._replace(X=sample.covariates, covariates=None)
            model = alone.fit(self._model_of_all(alone.X, np.nan))
            return Predictor(model, self._covariates)
        alone = sample._replace(X=columns.select(named), covariates=None)
        model = alone.fit(self._model_of_all(alone.X, study.selector.missing_values))
        return Predictor(model, open_columns(self._new).select(named))

    def test(self, predictor: Predictor, scoring: Scoring | None) -> Tested:
        """Predict the test rows, and score them unless the folds are to be pooled."""
        study, model, X = self._study, predictor.model, predictor.X
        predictions = study.response.predict_with(predictor, self._train)
        if study.ends_in_model and not np.isfinite(predictions).all():
            raise ValueError("The pipeline's model predicts NaN or infinite values.")
        if as_times := study.response.task == "survival" and predicts_times(model):
            predictions = -predictions
        if scoring is None:
            return Tested(predictions, as_times=as_times)
        # No scorer would pass covariates on, and a named one would only predict again.
        needs_model = scoring.is_custom or study.ends_in_model
        if predictor.covariates is not None or predictor.is_private or not needs_model:
            score = scoring.of_predictions(study, predictions, self._test)
            return Tested(predictions, score)
        if scoring.is_custom and X is self._new and predictor is not self._constant:
            model, X = self._with_earlier_steps(model)
        score = scoring.of_model(study, model, X, self._test)
        return Tested(predictions, score, as_times)

    def _with_earlier_steps(self, model: Any) -> tuple[Any, Any]:
        """Return the model and the rows that `cross_validate` would give a scorer."""
        if (preprocessing := self._sample.preprocessing) is None:
            return model, self._given
        return preprocessing.before(model), copy_rows(self._given)

    def _model_of_all(self, X: Any, missing_values: Any) -> FKRFE:
        """Make the selector's kind of model, for all the columns of a narrow X."""
        selector = self._study.selector
        given = selector.get_params(deep=False)
        shared = {
            "task",
            "random_state",
            "n_jobs",
            "n_estimators",
            "class_weight",
            "model",
        }
        # A forest alone would make a poor baseline of a few smooth covariates.
        smooth = self._study.response.design.covariates is not None
        if isinstance(selector, FKRFE):
            smooth = not selector._config().forests_alone
        return FKRFE(
            keep=range(X.shape[1]),
            learner="auto" if smooth else "forest",
            n_rescreens=0,
            interactions=False,
            missing_values=missing_values,
            **{name: given[name] for name in shared & {*given}},
        )


def _constant_model(study: Study, rows: Indices) -> Any:
    """Fit the mean of y, or the shares of the classes, on some rows."""
    response = study.response
    y = response.target.values if response.task == "survival" else study.y
    dummy = DummyClassifier() if response.task == "classification" else DummyRegressor()
    weights = response.design.row_weights[rows]
    return dummy.fit(np.zeros((len(rows), 1)), y[rows], weights)
