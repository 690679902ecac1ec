"""Check FKRFE's parameters, and settle them for one data set."""

from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from fkrfe._base_forest import BaseForest
from fkrfe._elimination.judge import AdaptiveJudge, BreimanJudge, ForeignJudge, Judge
from fkrfe._elimination.keep import kept_columns
from fkrfe._elimination.plan import Plan, screen_width
from fkrfe._forest import ForestClassifier, ForestRegressor
from fkrfe._growing.foreign import check_foreign
from fkrfe._input import Training
from fkrfe._parameters import check, is_int
from fkrfe._screening.slices import check_n_slices
from fkrfe._threads import Threads


def check_parameters(selector: Any) -> None:
    """Check all that can be checked without the data."""
    rule = selector.n_features_to_select
    check("n_features_to_select", rule, "auto", "min", "1se", least=1)
    check("screen_size", selector.screen_size, "auto", "paper", least=1)
    check("n_estimators", selector.n_estimators, "auto", least=1, most=2**31 - 1)
    check("step", selector.step, "auto", least=1, fraction=True)
    check("target", selector.target, "auto", "raw", "rank")
    check("n_rescreens", selector.n_rescreens, "auto", least=0)
    check_n_slices(selector.n_slices)
    if not isinstance(selector.verbose, bool):
        check("verbose", selector.verbose, least=0)
    if isinstance(selector.estimator, BaseForest):
        selector.estimator._check_parameters()
        if getattr(selector.estimator, "class_weight", None) is not None:
            raise ValueError(
                "The screen needs class_weight too: pass it to FKRFE, not to its "
                "estimator."
            )
    elif selector.estimator is not None:
        check_foreign(selector.estimator)


def settle_task(selector: Any) -> str:
    """Let the estimator's kind decide the task, if there is one."""
    if selector.estimator is None:
        return selector.task
    kind = "classification" if is_classifier(selector.estimator) else "regression"
    if selector.task not in ("auto", kind):
        raise ValueError(
            f"task is {selector.task!r}, but a {type(selector.estimator).__name__} is "
            f"for {kind}. Pass the other kind of forest, or change task."
        )
    return kind


def settle_plan(selector: Any, data: Training) -> Plan:
    columns, rule = data.columns, selector.n_features_to_select
    keep = kept_columns(selector.keep, columns)
    visit = int(rule) if is_int(rule) else 0
    if visit > columns.n_columns:
        raise ValueError(
            f"n_features_to_select is {visit}, but X has only {columns.n_columns} "
            "feature(s). Ask for fewer."
        )
    if 0 < visit < len(keep):
        raise ValueError(
            f"n_features_to_select is {visit}, but it counts the {len(keep)} columns "
            "of keep too. Ask for more."
        )
    step = int(selector.step) if is_int(selector.step) else selector.step
    return Plan(
        screen_size=max(screen_width(selector.screen_size, columns.n_rows), visit),
        n_slices=selector.n_slices,
        n_rescreens=None if selector.n_rescreens == "auto" else selector.n_rescreens,
        step=None if step == "auto" else step,
        keep=keep,
        visit=visit,
    )


def settle_judge(selector: Any, data: Training, seed: int, threads: Threads) -> Judge:
    if selector.estimator is not None:
        template = clone(selector.estimator)
    else:
        template = ForestRegressor() if data.classes is None else ForestClassifier()
    if selector.n_estimators != "auto":
        template.n_estimators = selector.n_estimators
    if template.random_state is None:
        template.random_state = seed
    if template.n_jobs is None:
        template.n_jobs = selector.n_jobs

    if selector.estimator is None and selector.n_estimators == "auto":
        return AdaptiveJudge(template, data, seed, threads)
    if isinstance(template, BaseForest):
        return BreimanJudge(template, data, seed, threads)
    has_unordered = any(
        data.columns.take(np.array([j])).n_levels.any() for j in data.columns.levels
    )
    if has_unordered or data.response.groups is not None:
        raise ValueError(
            "scikit-learn's forests know neither unordered categories nor groups. "
            "Leave estimator=None to use ours."
        )
    return ForeignJudge(template, data, seed, threads)
