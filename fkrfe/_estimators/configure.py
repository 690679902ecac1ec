"""Check FKRFE's parameters, and turn them and the data into a task."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from fkrfe._columns.groups import Groups, read_groups
from fkrfe._columns.names import find_columns
from fkrfe._data import Indices, join
from fkrfe._estimators.base_forest import BaseForest
from fkrfe._forest import FORESTS
from fkrfe._learners.forest import (
    Beside,
    ForeignForest,
    Forest,
    Learner,
    adaptive_settings,
)
from fkrfe._outcomes import SingleResponse
from fkrfe._outcomes.slices import check_n_slices
from fkrfe._parameters import check, is_int
from fkrfe._progress import Progress
from fkrfe._screening.groups import GroupNull
from fkrfe._selection.pairs import check_width
from fkrfe._selection.problem import Config, Setup
from fkrfe._threads import Threads
from fkrfe._trees.foreign import check_foreign
from fkrfe._tuning import Tuning
from fkrfe._validation import Training
from fkrfe._validation.response import task_of_table


def make_config(parameters: Mapping[str, Any], tuning: Tuning) -> Config:
    """Check all of `FKRFE.get_params()` that can be checked without the data."""
    rule, interactions = parameters["n_features_to_select"], parameters["interactions"]
    check("n_features_to_select", rule, "auto", "min", "1se", least=1)
    check("learner", parameters["learner"], "auto", "forest")
    check("model", parameters["model"], "auto", "linear")
    if not isinstance(interactions, bool | np.bool_) and (
        not isinstance(interactions, str) or interactions != "auto"
    ):
        raise ValueError(
            f"interactions must be 'auto', True or False; got {interactions!r}."
        )
    check("screen_size", parameters["screen_size"], "auto", "paper", least=1)
    check("n_estimators", parameters["n_estimators"], "auto", least=1, most=2**31 - 1)
    check("step", parameters["step"], "auto", least=1, fraction=True)
    check("target", parameters["target"], "auto", "raw", "rank")
    check("n_rescreens", parameters["n_rescreens"], "auto", least=0)
    check_n_slices(parameters["n_slices"])
    if not isinstance(parameters["verbose"], bool):
        check("verbose", parameters["verbose"], least=0)
    _check_estimator(parameters["estimator"])

    def plain(name: str) -> Any:
        return int(value) if is_int(value := parameters[name]) else value

    def unless_auto(name: str) -> Any:
        return None if isinstance(parameters[name], str) else plain(name)

    return Config(
        rule=plain("n_features_to_select"),
        screen_size=plain("screen_size"),
        n_slices=parameters["n_slices"],
        n_estimators=unless_auto("n_estimators"),
        step=unless_auto("step"),
        target=parameters["target"],
        n_rescreens=unless_auto("n_rescreens"),
        keep=parameters["keep"],
        feature_groups=parameters["feature_groups"],
        class_weight=parameters["class_weight"],
        estimator=parameters["estimator"],
        learner=parameters["learner"],
        interactions=None if isinstance(interactions, str) else bool(interactions),
        n_jobs=parameters["n_jobs"],
        tuning=tuning,
    )


def _check_estimator(estimator: Any) -> None:
    if isinstance(estimator, BaseForest):
        estimator._check_parameters()
        if getattr(estimator, "class_weight", None) is not None:
            raise ValueError(
                "The screen needs class_weight too: pass it to FKRFE, not to its "
                "estimator."
            )
    elif estimator is not None:
        check_foreign(estimator)
        if np.size(estimator.monotonic_cst) > 1:
            raise ValueError(
                "The estimator's monotonic_cst goes by position, but each step has "
                "other columns. Leave it out, and constrain a model on the selection."
            )


def given_task(estimator: Any, task: str, y: Any) -> str:
    """Let the estimator's kind decide the task, if there is one."""
    if estimator is None:
        return task
    kind = "classification" if is_classifier(estimator) else "regression"
    if kind == "regression" and task_of_table(y, task) == "survival":
        return "survival"
    if task not in ("auto", kind):
        raise ValueError(
            f"task is {task!r}, but a {type(estimator).__name__} is "
            f"for {kind}. Pass the other kind of forest, or change task."
        )
    return kind


def make_setup(
    config: Config,
    data: Training,
    seed: int,
    rng: np.random.Generator,
    threads: Threads,
    progress: Progress,
) -> Setup:
    response = data.response
    learner = _make_learner(config, data, seed, threads)
    apart = data.covariates_apart
    if apart is not None and config.tuning.forests_see_covariates:
        learner = Beside(learner, apart.table)
    objective = response.objective(config.target)
    criterion = getattr(config.estimator, "criterion", None)
    if criterion == "poisson" and not (
        isinstance(response, SingleResponse) and response.design.covariates is None
    ):
        raise ValueError(
            "With covariates, survival times or several outputs, the forests fit "
            "residuals, which can be negative. Use another criterion than 'poisson'."
        )
    if (criterion, config.target) == ("poisson", "raw"):
        objective = response.target  # This loss would change if y were shifted.
    groups = read_groups(config.feature_groups, data.columns)
    keep = find_kept(config, data, groups)
    if config.interactions:
        check_width(data.columns.n_columns, "pass interactions='auto'")
    return Setup(
        config=config,
        columns=data.columns,
        groups=groups,
        group_null=GroupNull.of(data.columns, groups, response, rng),
        response=response,
        objective=objective,
        keep=keep,
        forest=learner,
        seed=seed,
        rng=rng,
        threads=threads,
        progress=progress,
    )


def find_kept(config: Config, data: Training, groups: Groups) -> Indices:
    """Find the groups that are in every set, and check the size against them."""
    columns, size = data.columns, config.size
    keep = join(find_columns("keep", config.keep, columns), data.named_covariates)
    keep = groups.holding(keep)
    if size > groups.count:
        raise ValueError(
            f"n_features_to_select is {size}, but X has only {groups.count} "
            f"{'group' if groups.are_given else 'feature'}(s). Ask for fewer."
        )
    if 0 < size < len(keep):
        raise ValueError(
            f"n_features_to_select is {size}, but it counts the {len(keep)} "
            f"{groups.noun}s of keep and covariates too. Ask for more."
        )
    return keep


def _make_learner(
    config: Config, data: Training, seed: int, threads: Threads
) -> Learner:
    template = make_forest(config, data.response.for_models[0].task, seed)
    if config.has_adaptive_forests:
        settings = partial(adaptive_settings, config.tuning, config.forests_alone)
        return Forest(settings, seed, threads)
    if isinstance(template, BaseForest):
        return Forest(lambda n, d, _: template._settings(d), seed, threads)
    if data.columns.unordered or data.response.design.groups is not None:
        raise ValueError(
            "scikit-learn's forests know neither unordered categories nor groups. "
            "Leave estimator=None to use ours."
        )
    if data.response.design.covariates is not None and is_classifier(template):
        raise ValueError(
            "Under covariates the forests fit residuals, which scikit-learn's "
            "classifiers cannot. Leave estimator=None to use ours."
        )
    return ForeignForest(template, seed, threads)


def make_forest(config: Config, task: str, seed: int) -> Any:
    given = config.estimator
    template = FORESTS[task]() if given is None else clone(given)
    if config.n_estimators is not None:
        template.n_estimators = config.n_estimators
    if template.random_state is None:
        template.random_state = seed
    if template.n_jobs is None:
        template.n_jobs = config.n_jobs
    return template
