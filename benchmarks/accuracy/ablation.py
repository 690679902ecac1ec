"""The default with one part changed. Each runs as the method "default-NAME"."""

from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from fkrfe import _pairs
from fkrfe._learners.forest import adaptive_settings
from fkrfe._learners.kernel import fit_references
from fkrfe._learners.losses import PooledLoss
from fkrfe._outcomes import Numbers
from fkrfe._outcomes.links import linear_residuals


class Variant(NamedTuple):
    label: str
    patches: dict  # private names in fkrfe, and what stands in for each
    settings: dict | None = None  # parameters of FKRFE
    case: str | None = None
    study: str = "rare"

    def applied(self):
        stack = ExitStack()
        for name, value in self.patches.items():
            stack.enter_context(patch(f"fkrfe.{name}", value))
        return stack


def skip(problem, path, *arguments):
    return path


def forests_alone(*shape, has_partners):
    return adaptive_settings(*shape)


def all_kernels(*arguments, hopeless=None):
    return fit_references(*arguments)


STAGE, CRITERION = "_estimators.configure.", "_learners.criterion."
RESCREEN, DENSE, BLEND = "_selection.rescreen.", "_selection.dense.", "_learners.blend."
ADDITIVE, KERNEL = "_learners.additive.", "_learners.kernel."
PLAIN_KERNELS = tuple((view, kind) for view in ("values", "scores") for kind in (0, 1))

# These change which few columns are found, and are run on simulations.
SPARSE = {
    "raw": Variant('`target="raw"`', {}, {"target": "raw"}),
    "narrow": Variant('`screen_size="paper"`', {}, {"screen_size": "paper"}),
    "all-trees": Variant(
        "As many trees as forests alone", {STAGE + "adaptive_settings": forests_alone}
    ),
    "no-additive": Variant(
        "No additive search",
        {STAGE + "additive": skip, RESCREEN + "add_additive": skip},
    ),
    "no-rescreen": Variant("No further screens", {STAGE + "rescreen": skip}),
    "no-robust": Variant(
        "No search of residual ranks", {RESCREEN + "_add_robust": skip}
    ),
    "no-boosting": Variant(
        "No forests on residuals", {RESCREEN + "_add_boosted": skip}
    ),
    "no-shortlist": Variant("No shortlist", {STAGE + "shortlist": skip}),
    "no-spread": Variant("No search for spread", {STAGE + "spread": skip}),
    "no-products": Variant("No products", {ADDITIVE + "PARTNERS": 0}),
    "impatient": Variant("Patience 1, not 10", {ADDITIVE + "PATIENCE": 1}),
    "no-prior": Variant(
        "No prior for significant columns", {"_selection.significance.RATE": -1}
    ),
    "no-skewness": Variant(
        "No penalty for skewness",
        {CRITERION + "Criterion.skewness": lambda self, skews, *_: 0 * skews},
    ),
    "no-floor": Variant("Floor 0.0001, not 0.02", {CRITERION + "FLOOR": 1e-4}),
    "lax": Variant("2 log C(p, c) for the search", {CRITERION + "FACTORIAL": 2}),
    "free-curves": Variant(
        "No penalty for curves or further outputs",
        {CRITERION + "CURVE": 0, CRITERION + "OUTPUT": 0},
    ),
    "free-forests": Variant(
        "No penalty for a forest's noise",
        {CRITERION + "FOREST_NOISE": 0, CRITERION + "FOREST": 0},
    ),
    "free-looks": Variant(
        "No penalty for a second look", {RESCREEN + "SECOND_LOOK": 0}
    ),
}

# These change the panel or the predictions, and are run on real data.
DENSE_AND_MODEL = {
    "forest": Variant('`learner="forest"`', {}, {"learner": "forest"}),
    "forest-few": Variant(
        "The same, with no panel", {STAGE + "forest_panel": skip}, {"learner": "forest"}
    ),
    "no-kernel": Variant("No kernel learner", {STAGE + "kernel": skip}),
    "all-kernels": Variant(
        "No kernel skipped", {DENSE + "fit_references": all_kernels}
    ),
    "no-margin": Variant("No margin for the kernel", {CRITERION + "MARGIN": 0}),
    "no-doubt": Variant("No standard error in favour of dense", {DENSE + "DOUBT": 0}),
    "panel-on-y": Variant("Panel matches y, not the kernel", {KERNEL + "OWN_SHARE": 1}),
    "panel-on-kernel": Variant(
        "Panel matches the kernel alone", {KERNEL + "OWN_SHARE": 0}
    ),
    "panel-ridge": Variant("Panel's ridge 0.02, not 2", {KERNEL + "PANEL_RIDGE": 0.02}),
    "fixed-panel": Variant("Panels of 16 only", {DENSE + "PANEL_SHARE": 0}),
    "small-panel": Variant("No least panel", {DENSE + "LEAST_PANEL": 1}),
    "plain-kernels": Variant(
        "Model without curves or whitening", {BLEND + "KERNELS": PLAIN_KERNELS}
    ),
    "best-kernel": Variant("Model averages by plain likelihood", {BLEND + "TEMPER": 1}),
    "flattered": Variant(
        "Model trusts a panel's left-out errors",
        {BLEND + "_unflattered": lambda fit, *_: fit},
    ),
    "no-shrinkage": Variant(
        "Model never shrinks to the mean",
        {BLEND + "expit": lambda odds: 1},
    ),
}

# Each of these is run on the one design of `rare.py` that it is for.
NUMBERS, SCREEN = "_outcomes.numbers.Numbers.", "_screening.screen."
FOR_RARE = {
    "no-scale": Variant(
        "No scale for ties",
        {"_screening.scorer.tie_scales": lambda splits, n: np.ones(len(splits))},
        case="flags in 7 of 500 rows",
    ),
    "no-tails": Variant(
        "No search of normal scores",
        {STAGE + "tails": skip},
        case="flags in 7 of 500 rows",
    ),
    "even-forests": Variant(
        "No penalty for a forest's skewness",
        {"_outcomes.base.Outcome.skew": lambda *_: 0},
        case="5% cases, binary columns",
    ),
    "always-ranks": Variant(
        "Ranks of the residuals for any y",
        {"_outcomes.base.Outcome.is_continuous": True},
        case="5% cases, binary columns",
    ),
    "no-amounts": Variant(
        "No search of amounts", {STAGE + "amounts": skip}, case="amounts in 12% of y"
    ),
    "plain-slices": Variant(
        "No slices of the amounts",
        {NUMBERS + "contrast_slices": lambda y, n_slices: y.slices(n_slices)},
        case="amounts, by the filter",
    ),
    "no-contrasts": Variant(
        "No contrasts of slices",
        {"_screening.priorities._are_even": lambda slices: True},
        case="a third class of 3 rows, by the filter",
    ),
    "plain-indicators": Variant(
        "Indicators of classes not standardised",
        {"_outcomes.classes.FEW_ROWS": 1e9},
        case="a third class of 20 rows",
    ),
    "no-share": Variant(
        "No places for markers in the screen",
        {SCREEN + "_with_markers": lambda best, *_: best},
        case="a small class's marker among 4 columns",
    ),
    "no-marker": Variant(
        "No place for a marker in a fixed size",
        {"_selection.problem.Problem.markers": ()},
        case="a small class's marker among 4 columns",
    ),
    "plain-balance": Variant(
        "No least class in a balance",
        {STAGE + "FEW_ROWS": 1},
        case="a stray label, balanced",
    ),
    "no-order": Variant(
        "No use of the order",
        {"_outcomes.grades.Grades.objective": lambda y, *_: y.unordered.objective()},
        case="8 ordered classes",
    ),
    "unboosted": Variant(
        "No forests on what kept columns leave",
        {RESCREEN + "_add_boosted": skip},
        case="a kept batch, forests alone",
    ),
}


def split_only(values, least, level, pack=_pairs.pack):
    return pack(values, least, level) * np.array([[1], [0]], np.uint32)


def linear_link(y, basis):
    targets = y.objective().targets[:, -1:]
    return linear_residuals(basis, targets, y.row_weights)


# Each of these is run on the one design of `pairs.py` that it is for.
PAIR_STAGE, PAIR_TESTS = "_selection.pairs.", "_learners.pair_tests."
FOR_PAIRS = {
    "no-pairs": Variant(
        "`interactions=False`", {}, {"interactions": False}, "xor, 10% flipped", "pairs"
    ),
    "one-plane": Variant(
        "No plane for the middle value",
        {"_pairs.pack": split_only},
        case="genotypes, one heterozygote",
        study="pairs",
    ),
    "one-scan": Variant(
        "No further scans",
        {PAIR_STAGE + "MOST_SCANS": 1},
        case="a checkerboard behind another",
        study="pairs",
    ),
    "no-product": Variant(
        "No products in the model",
        {"_model.with_products": lambda table, products: table},
        case="two checkerboards",
        study="prediction",
    ),
    "median-steps": Variant(
        "Steps stay at the median",
        {"_learners.products.STEP": -1},
        case="two checkerboards",
        study="prediction",
    ),
    "no-main-effects": Variant(
        "No main effects taken out",
        {"_learners.effects.MOST_COLUMNS": 0},
        case="squares, correlation 0.95",
        study="no-pairs",
    ),
    "no-logit": Variant(
        "No logistic link",
        {"_outcomes.classes.Classes.unexplained_by": linear_link},
        case="a logistic sum",
        study="no-pairs",
    ),
    "no-scales": Variant(
        "No scale but ranks",
        {NUMBERS + "unexplained_by": linear_link},
        case="log-linear counts",
        study="no-pairs",
    ),
    "equal-errors": Variant(
        "No variance from each row's own error",
        {PAIR_TESTS + "_own_variances": lambda *_: 0},
        case="noise, 5% cases and rare genotypes",
        study="no-pairs",
    ),
}


def ranks_first(y, target="rank"):
    left = y.beyond_covariates(y.ranks[:, None])[:, 0]
    return replace(y, values=y.ranks if y.covariates is None else left)


def unadjusted(rows):
    return np.empty((len(rows.indices), 0))


def in_study(label, patches, case):
    return Variant(label, patches, case=case, study="studies")


# Each of these is run on the one design of `study_designs.py` that it is for.
OUTCOME, TRENDS = "_outcomes.base.Outcome.", "_screening.trends."
FOR_STUDIES = {
    "sliced": in_study(
        "Screen by slices of y",
        {OUTCOME + "is_sliced": True},
        'covariates, numbers, by "fdr"',
    ),
    "straight": in_study(
        "No curves of numeric covariates",
        {"_outcomes.covariates._curves": lambda x, count: np.nan_to_num(x)[:, None]},
        "covariates, numbers",
    ),
    "ranks-first": in_study(
        "Ranks of y, not of its residuals",
        {NUMBERS + "objective": ranks_first},
        "covariates that dwarf the rest",
    ),
    "y-alone": in_study(
        "Smooth learners without the covariates",
        {"_learners.least_squares.Rows._covariates": property(unadjusted)},
        "covariates that true columns follow",
    ),
    "not-beside": in_study(
        "Forests without the covariates",
        {STAGE + "Beside": lambda forest, covariates: forest},
        "the same, forests alone",
    ),
    "raw-shapes": in_study(
        "Pairs' shapes not adjusted",
        {PAIR_TESTS + "_adjusted": lambda shapes, outcome: shapes},
        "an effect that differs by batch",
    ),
    "no-bends": in_study(
        "No test of bends", {TRENDS + "BEND": np.inf}, 'survival, by "fdr"'
    ),
    "time-spread": in_study(
        "Martingale residuals taken as plain numbers",
        {"_outcomes.survival.Residuals": Numbers},
        "survival, mostly censored",
    ),
    "own-share": Variant(
        "A panel matches 0.2 of y, however noisy",
        {KERNEL + "RELIABLE": 1e-9},
        case="mcl",
        study="responses",
    ),
    "pooled": in_study(
        "Sum of squares, not Wilks's lambda",
        {"_learners.additive.JointLoss": PooledLoss},
        "one exact output, three noisy",
    ),
}
FOCUSED = FOR_RARE | FOR_PAIRS | FOR_STUDIES
VARIANTS = SPARSE | DENSE_AND_MODEL | FOCUSED
