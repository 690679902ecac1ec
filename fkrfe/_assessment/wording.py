"""An assessment in plain words."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fkrfe._reports.tables import PrintedTable

if TYPE_CHECKING:
    from fkrfe._assessment.result import Assessment

SIGNIFICANT = 0.05
LISTED = 0.1  # the false discovery rate that the text speaks of
OFTEN = 0.5  # a stable column is selected in at least this share of the halves

_SCORE_WORDS = {"r2": "R^2", "balanced_accuracy": "balanced accuracy"}


def answers(found: "Assessment") -> dict[str, str]:
    """Give three questions, with their answers."""
    beyond = " beyond the covariates" * _has_covariates(found)
    return {
        f"Is there signal{beyond}?": _signal(found),
        "How well does it predict new samples?": _prediction(found),
        "Which columns can be relied on?": _columns(found),
    }


def _has_covariates(found: "Assessment") -> bool:
    return getattr(found._seen.selector, "_has_covariates", False)


def _signal(found: "Assessment") -> str:
    n_run, p = found.n_permutations, f"(p = {found.p_value:.2g})"
    if n_run == 0:
        return "This was not tested, as n_permutations is 0."
    if found.p_value <= SIGNIFICANT:
        n_as_good = round(found.p_value * (n_run + 1)) - 1
        # One that was saved without q-values reads as it did.
        is_floor = not n_as_good and "q_values" in vars(found)
        floor = (
            f" That p is the least that {n_run} shuffles can give: the true one "
            "may be far lower. To see, raise n_permutations."
        )
        return (
            f"Yes {p}. The selection was repeated on {n_run} shuffles of the "
            f"response, and {n_as_good or 'none'} of them did as well as the real "
            f"one.{floor * is_floor}"
        )
    if _too_few_shuffles(found):
        return (
            f"That cannot be told {p}: {n_run} shuffles are too few to reach "
            f"p = {SIGNIFICANT}. Raise n_permutations to 99."
        )
    return (
        f"There is no evidence of signal {p}. Too many shuffles of the response "
        "did as well as the real one, so the selected columns may be pure chance. "
        "A weak signal can go unseen in few samples."
    )


def _too_few_shuffles(found: "Assessment") -> bool:
    # An early stop takes at least ten shuffles that do as well, and is an answer.
    n_run = found.n_permutations
    return 1 / (n_run + 1) > SIGNIFICANT and round(found.p_value * (n_run + 1)) < 10


def _prediction(found: "Assessment") -> str:
    name, scores = score_words(found.scoring), found.fold_scores
    rival, again = "a guess that ignores the columns", "that guess"
    if _has_covariates(found):
        rival, again = "the covariates alone", "those"
    text = (
        f"On samples left out of the selection, the {name} is {found.score:.3g}, "
        f"against {found.baseline_score:.3g} for {rival}."
    )
    if len(scores) > 1:
        text += (
            f" It ranges from {scores.min():.3g} to {scores.max():.3g} over the "
            f"{len(scores)} folds (a spread, not a confidence interval)."
        )
    if found.score <= found.baseline_score:
        text += f" The selected columns predict no better than {again}."
    if found.scoring == "r2" and found.score <= 0 and found.p_value <= SIGNIFICANT:
        text += " If the response has a few extreme values, they decide R^2."
    return text


def _columns(found: "Assessment") -> str:
    text = (
        f"{_verdict_on_columns(found)} The selection was repeated on random halves "
        "of the samples. With a shuffled response, the luckiest column was picked "
        f"in {found.chance_frequency:.0%} of them."
    )
    if not math.isnan(found.stability + found.chance_stability):
        text += (
            f" The stability is {found.stability:.2f}, where 1 means the same "
            f"columns every time; the shuffle gave {found.chance_stability:.2f}."
        )
    if found.q_values is not None and not found.p_value > SIGNIFICANT:
        count = np.count_nonzero(found.q_values <= LISTED)
        text += (
            f" At a false discovery rate of {LISTED:.0%}, {count or 'no'} "
            f"column{'s add' if count > 1 else ' adds'} to the others."
        )
    return text


def _verdict_on_columns(found: "Assessment") -> str:
    kept, n_stable = found._seen.kept, _stable(found).sum()
    n_selected = (found._seen.selected & ~kept).sum()
    if n_selected == 0:
        return f"No column was selected{' beside the kept ones' * bool(kept.any())}."
    if found.p_value > SIGNIFICANT:
        return "None, without evidence of signal."
    verdict = (
        f"{n_stable or 'None'} of the {n_selected} selected "
        f"{'is' if n_stable <= 1 else 'are'} stable: picked in at least half of "
        "the repeats, and more often than chance."
    )
    if n_stable == 0:
        verdict += " Another set of samples would probably give other columns."
    return verdict


def _stable(found: "Assessment") -> Any:
    frequency = found.selection_frequency
    often = (frequency >= OFTEN) & (frequency > found.chance_frequency)
    often &= ~found._seen.kept
    return often & found._seen.selected & (not found.p_value > SIGNIFICANT)


def table(found: "Assessment") -> PrintedTable:
    """List the selected columns, and any others that beat chance."""
    frequency = found.selection_frequency
    seen = found._seen
    order = seen.by_frequency(frequency)
    q = np.full(len(order), np.nan) if found.q_values is None else found.q_values
    is_listed = seen.selected | (frequency > found.chance_frequency) | (q <= LISTED)
    listed = order[is_listed[order]]
    kept, selected = seen.kept[listed], seen.selected[listed]
    return PrintedTable(
        {
            "column": np.array(seen.names(listed), dtype=object),
            "selected": np.select([kept, selected], ["kept", "yes"], "no"),
            "picked in": np.array([f"{share:.0%}" for share in frequency[listed]]),
            "stable": np.where(_stable(found)[listed], "yes", "no"),
            "q": np.where(kept, np.nan, q[listed]),
        }
    )


def score_words(scoring: str) -> str:
    return _SCORE_WORDS.get(scoring, scoring)
