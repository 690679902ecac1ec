"""Check FKRFE's parameters, and turn them into a plan, stages and forests."""

from typing import Any

from sklearn.base import clone, is_classifier

from fkrfe._columns.lookup import find_columns
from fkrfe._data import Indices
from fkrfe._estimators.base_forest import BaseForest
from fkrfe._forest import FORESTS
from fkrfe._learners.base import Learner
from fkrfe._learners.forest import (
    ForeignForest,
    Forest,
    adaptive_settings,
    best_n_candidates,
    fit_foreign,
)
from fkrfe._outcomes.slices import check_n_slices
from fkrfe._parameters import check, is_int
from fkrfe._selection.default import rescreen, shortlist
from fkrfe._selection.plan import Plan, screen_width
from fkrfe._selection.published import screen_and_eliminate
from fkrfe._selection.select import Stage
from fkrfe._threads import Threads
from fkrfe._trees.ensemble import Settings
from fkrfe._trees.foreign import check_foreign
from fkrfe._validation import Training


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


def given_task(selector: Any) -> str:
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


def make_plan(selector: Any, data: Training) -> Plan:
    columns, rule = data.columns, selector.n_features_to_select
    keep = find_columns("keep", selector.keep, columns)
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


def make_stages(plan: Plan) -> list[Stage]:
    if plan.n_rescreens is None:
        return [screen_and_eliminate, rescreen, shortlist]
    return (
        [screen_and_eliminate, rescreen] if plan.n_rescreens else [screen_and_eliminate]
    )


def make_learner(selector: Any, data: Training, seed: int, threads: Threads) -> Learner:
    template, columns = _template(selector, data, seed), data.columns
    if _is_adaptive(selector):
        return Forest(adaptive_settings, seed, threads)
    if isinstance(template, BaseForest):
        n_trees, n_candidates = int(template.n_estimators), template._n_candidates
        return Forest(lambda n, d, _: Settings(n_trees, n_candidates(d)), seed, threads)
    if columns.unordered or data.outcome.groups is not None:
        raise ValueError(
            "scikit-learn's forests know neither unordered categories nor groups. "
            "Leave estimator=None to use ours."
        )
    return ForeignForest(template, seed, threads)


def final_forest(
    selector: Any, data: Training, selected: Indices, seed: int, threads: Threads
) -> Any:
    """Fit a forest on the selected columns and the untransformed y."""
    forest, table = _template(selector, data, seed), data.columns.take(selected)
    if not isinstance(forest, BaseForest):
        return fit_foreign(forest, table.values, data.outcome)
    if _is_adaptive(selector):
        tuned = best_n_candidates(table, data.outcome, seed, threads)
        forest.max_features = tuned or forest.max_features
    known = data.columns.levels
    levels = {i: known[j] for i, j in enumerate(selected.tolist()) if j in known}
    return forest._fit_table(table, data.outcome, levels, threads)


def _is_adaptive(selector: Any) -> bool:
    return selector.estimator is None and selector.n_estimators == "auto"


def _template(selector: Any, data: Training, seed: int) -> Any:
    given = selector.estimator
    template = FORESTS[data.outcome.task]() if given is None else clone(given)
    if selector.n_estimators != "auto":
        template.n_estimators = selector.n_estimators
    if template.random_state is None:
        template.random_state = seed
    if template.n_jobs is None:
        template.n_jobs = selector.n_jobs
    return template
