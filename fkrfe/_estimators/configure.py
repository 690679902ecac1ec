"""Check FKRFE's parameters, and turn them into a plan, stages and forests."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from fkrfe._columns.lookup import find_columns
from fkrfe._estimators.base_forest import BaseForest
from fkrfe._forest import FORESTS
from fkrfe._learners.base import Learner
from fkrfe._learners.forest import (
    Beside,
    ForeignForest,
    Forest,
    adaptive_settings,
)
from fkrfe._outcomes import Single
from fkrfe._outcomes.classes import FEW_ROWS
from fkrfe._outcomes.slices import check_n_slices
from fkrfe._parameters import check, is_int
from fkrfe._progress import Progress
from fkrfe._selection.additive import additive
from fkrfe._selection.aspects import amounts, spread, tails
from fkrfe._selection.costs import expected_seconds, expected_stages
from fkrfe._selection.dense import forest_panel, kernel
from fkrfe._selection.pair_search import check_width
from fkrfe._selection.pairs import pairs
from fkrfe._selection.path import join
from fkrfe._selection.plan import (
    MANY_ROWS,
    N_EARLY,
    Plan,
    affords_all_pairs,
    rescreen_width,
    screen_width,
)
from fkrfe._selection.problem import Problem
from fkrfe._selection.published import screen_and_eliminate
from fkrfe._selection.rescreen import rescreen, shortlist
from fkrfe._selection.select import Stage
from fkrfe._selection.size_rules import BY_LOSS
from fkrfe._threads import Threads
from fkrfe._trees.ensemble import Settings
from fkrfe._trees.foreign import check_foreign
from fkrfe._validation import Training, read_training
from fkrfe._validation.tabular import task_of_table


def check_parameters(selector: Any) -> None:
    """Check all that can be checked without the data."""
    rule = selector.n_features_to_select
    check("n_features_to_select", rule, "auto", "min", "1se", least=1)
    check("learner", selector.learner, "auto", "forest")
    if not isinstance(selector.interactions, bool | np.bool_) and (
        not isinstance(selector.interactions, str) or selector.interactions != "auto"
    ):
        raise ValueError(
            "interactions must be 'auto', True or False; got "
            f"{selector.interactions!r}."
        )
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
        if np.size(selector.estimator.monotonic_cst) > 1:
            raise ValueError(
                "The estimator's monotonic_cst goes by position, but each step has "
                "other columns. Leave it out, and constrain a model on the selection."
            )


def given_task(selector: Any, y: Any) -> str:
    """Let the estimator's kind decide the task, if there is one."""
    if selector.estimator is None:
        return selector.task
    kind = "classification" if is_classifier(selector.estimator) else "regression"
    if kind == "regression" and task_of_table(y, selector.task) == "survival":
        return "survival"
    if selector.task not in ("auto", kind):
        raise ValueError(
            f"task is {selector.task!r}, but a {type(selector.estimator).__name__} is "
            f"for {kind}. Pass the other kind of forest, or change task."
        )
    return kind


def read_data(
    selector: Any,
    X: Any,
    y: Any,
    sample_weight: Any,
    groups: Any,
    covariates: Any,
    task: str,
) -> Training:
    published = is_published(selector)
    least = 1 if published else FEW_ROWS
    data = read_training(
        X,
        y,
        task,
        sample_weight,
        groups,
        selector.class_weight,
        selector,
        least,
        covariates=covariates,
    )
    if published or selector.estimator is not None:
        return replace(data, outcome=data.outcome.unordered, as_given=data.outcome)
    return data


def make_problem(
    selector: Any,
    data: Training,
    rng: np.random.Generator,
    threads: Threads,
    progress: Progress,
) -> Problem:
    columns, outcome, seed = data.columns, data.outcome, selector._seed
    learner = make_learner(selector, data, seed, threads)
    if (apart := data.covariates_apart) is not None:
        learner = Beside(learner, apart.table)
    objective = outcome.objective(selector.target)
    criterion = getattr(selector.estimator, "criterion", None)
    if criterion == "poisson" and not (
        isinstance(outcome, Single) and outcome.covariates is None
    ):
        raise ValueError(
            "With covariates, survival times or several outputs, the forests fit "
            "residuals, which can be negative. Use another criterion than 'poisson'."
        )
    if (criterion, selector.target) == ("poisson", "raw"):
        objective = outcome  # This loss would change if y were shifted.
    plan = make_plan(selector, data)
    seconds = expected_seconds(plan, columns, outcome, _forest_cost(selector, data))
    progress.plan(seconds, expected_stages(plan, outcome))
    return Problem(
        columns, outcome, objective, learner, plan, seed, rng, threads, progress
    )


def _forest_cost(selector: Any, data: Training) -> float:
    if has_adaptive_forests(selector):
        return 1 if is_smooth(selector) else 2.5
    forest = make_forest(selector, data.outcome.for_models[0].task, 0)
    usual = adaptive_settings(data.columns.n_rows, 1, False).n_trees
    return forest.n_estimators / usual * (3 if isinstance(forest, BaseForest) else 60)


def make_plan(selector: Any, data: Training) -> Plan:
    columns, rule = data.columns, selector.n_features_to_select
    kept = find_columns("keep", selector.keep, columns)
    keep = join(kept, data.named_covariates)
    size = int(rule) if is_int(rule) else 0
    if size > columns.n_columns:
        raise ValueError(
            f"n_features_to_select is {size}, but X has only {columns.n_columns} "
            "feature(s). Ask for fewer."
        )
    if 0 < size < len(keep):
        raise ValueError(
            f"n_features_to_select is {size}, but it counts the {len(keep)} columns "
            "of keep and covariates too. Ask for more."
        )
    step = int(selector.step) if is_int(selector.step) else selector.step
    published, n, p = is_published(selector), columns.n_rows, columns.n_columns
    is_auto = isinstance(selector.interactions, str)
    if is_forced := not is_auto and bool(selector.interactions):
        check_width(p, "pass interactions='auto'")
    width = max(screen_width(selector.screen_size, n), size)
    return Plan(
        screen_size=width,
        rescreen_size=rescreen_width(selector.screen_size, width, is_smooth(selector)),
        n_slices=selector.n_slices,
        n_rescreens=None if selector.n_rescreens == "auto" else selector.n_rescreens,
        step=None if step == "auto" else step,
        keep=keep,
        size=size,
        smooth=is_smooth(selector),
        published=published,
        boosts=len(kept) > 0 and selector.estimator is None and not published,
        pairs=p > 1 and (is_forced or (is_auto and is_smooth(selector))),
        all_pairs=is_forced or affords_all_pairs(n, p),
        early_pairs=is_smooth(selector) and n > MANY_ROWS,
    )


def is_smooth(selector: Any) -> bool:
    """Tell whether the additive and kernel learners join the forest."""
    by_loss = selector.n_features_to_select in BY_LOSS
    return selector.learner == "auto" and selector.estimator is None and not by_loss


def is_published(selector: Any) -> bool:
    """Tell whether the screens are spelled out, and the forests judge alone."""
    screens = selector.screen_size, selector.n_rescreens
    return not is_smooth(selector) and "auto" not in screens


def make_stages(plan: Plan) -> list[Stage]:
    is_adaptive = plan.n_rescreens is None
    search = _used(
        (screen_and_eliminate, True),
        (additive, plan.smooth),
        (rescreen, True),
        (shortlist, is_adaptive),
        (kernel, plan.smooth),
        (forest_panel, not plan.smooth and not plan.published),
    )
    if plan.pairs:
        done = search[: N_EARLY if plan.early_pairs else None]
        search = [*done, partial(pairs, done, search[len(done) :])]
    return search + _used(
        (amounts, is_adaptive and plan.smooth),
        (tails, is_adaptive and plan.smooth),
        (spread, is_adaptive),
    )


def _used(*stages: tuple[Stage, bool]) -> list[Stage]:
    return [stage for stage, is_used in stages if is_used]


def make_learner(selector: Any, data: Training, seed: int, threads: Threads) -> Learner:
    template = make_forest(selector, data.outcome.for_models[0].task, seed)
    if has_adaptive_forests(selector):
        settings = partial(adaptive_settings, has_partners=is_smooth(selector))
        return Forest(settings, seed, threads)
    if isinstance(template, BaseForest):
        n_trees, n_candidates = int(template.n_estimators), template._n_candidates
        return Forest(lambda n, d, _: Settings(n_trees, n_candidates(d)), seed, threads)
    if data.columns.unordered or data.outcome.groups is not None:
        raise ValueError(
            "scikit-learn's forests know neither unordered categories nor groups. "
            "Leave estimator=None to use ours."
        )
    if data.outcome.covariates is not None and is_classifier(template):
        raise ValueError(
            "Under covariates the forests fit residuals, which scikit-learn's "
            "classifiers cannot. Leave estimator=None to use ours."
        )
    return ForeignForest(template, seed, threads)


def has_adaptive_forests(selector: Any) -> bool:
    return selector.estimator is None and selector.n_estimators == "auto"


def make_forest(selector: Any, task: str, seed: int) -> Any:
    given = selector.estimator
    template = FORESTS[task]() if given is None else clone(given)
    if selector.n_estimators != "auto":
        template.n_estimators = selector.n_estimators
    if template.random_state is None:
        template.random_state = seed
    if template.n_jobs is None:
        template.n_jobs = selector.n_jobs
    return template
