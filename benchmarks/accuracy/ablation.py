"""The default with one part changed. Each runs as the method "default-NAME".

A variant passes another `Tuning` or other parameters, or leaves out a stage.
"""

from dataclasses import dataclass, field, replace
from math import inf

from fkrfe import FKRFE
from fkrfe._tuning import DEFAULT_TUNING, LINEAR, Allowance


@dataclass(frozen=True)
class Variant:
    label: str
    tuning: dict = field(default_factory=dict)  # fields of `Tuning`
    without: str | None = None  # the name of a stage
    settings: dict = field(default_factory=dict)  # parameters of FKRFE
    case: str | None = None
    study: str = "rare"

    def changed(self, kind):
        """Return a subclass of one of our selectors, with this tuning and stages."""

        def stages(config):
            return [
                own for own in FKRFE._stages(config) if own.__name__ != self.without
            ]

        tuning = replace(DEFAULT_TUNING, **self.tuning)
        members = {"_tuning": tuning, "_stages": staticmethod(stages)}
        return type(kind.__name__, (kind,), members)


# These change which few columns are found, and are run on all the simulations.
SPARSE = {
    "narrow": Variant('`screen_size="paper"`', settings={"screen_size": "paper"}),
    "no-rescreen": Variant("No screens of residuals", without="screen_residuals"),
    "no-forests": Variant("No columns added by forests", {"forest_cost": 1e6}),
    "no-targets": Variant("No further targets", without="add_further_targets"),
    "no-curves": Variant("Trends only", {"curve_cost": 1e6}),
    "blind-prior": Variant("No prior for significant columns", {"significance": 0}),
    "flat-prior": Variant("All sizes equally likely", {"size_prior": (1, 0)}),
    "free-background": Variant("No cost of a background", {"background_costs": (0, 0)}),
}

# These change the panel or the predictions, and are run on real data.
DENSE_AND_MODEL = {
    "no-background": Variant("No background", without="weigh_background"),
    "panel-on-kernel": Variant("No y in a panel's goal", {"panel_response": 0}),
    "panel-ridge": Variant("Panel's ridge 0.2, not 2", {"panel_ridge": 0.2}),
    "fixed-panel": Variant("Panels of 20 only", {"panel_growth": 0}),
    "any-panel": Variant("A panel's size ignores the evidence", {"panel_growth": 1e6}),
    "ranked": Variant("y is always ranked", settings={"target": "rank"}),
    "small-panel": Variant("No least panel", {"least_panel": 1}),
    "linear-model": Variant(
        "Only a linear kernel in the model",
        {"model_kernels": (LINEAR,), "effect_kernels": (LINEAR,)},
    ),
    "optimistic": Variant(
        "A panel's errors taken as they are", {"corrects_optimism": False}
    ),
}

# Each of the others is run on the one design that it is for.
FOR_EFFECTS = {
    "impatient": Variant(
        "No terms tried past the best set",
        {"patience": 1, "least_batch": 0},
        case="20 weak columns, few rows",
        study="designs",
    ),
    "no-stand-ins": Variant(
        "No evidence from stand-ins",
        {"counts_stand_ins": False},
        case="linked",
        study="linked",
    ),
    "likeliest-leads": Variant(
        "The most probable member is the lead",
        {"centres_leads": False},
        case="linked",
        study="linked",
    ),
    "any-forest": Variant(
        "A uniform prior on the forest's weight",
        {"no_forest": 0},
        case="linked",
        study="linked",
    ),
    "ranks-only": Variant(
        "y is always ranked",
        settings={"target": "rank"},
        case="100 correlated, 1000 rows",
        study="many",
    ),
    "no-curves-kernel": Variant(
        "No kernel of curves in the model",
        {"effect_kernels": DEFAULT_TUNING.model_kernels},
        case="curved",
        study="prediction",
    ),
    "free-kernels": Variant(
        "No cost of a kernel in the model",
        {"process_cost": 0},
        case="linked",
        study="linked",
    ),
    "outputs-apart": Variant(
        "Each output is predicted apart",
        {"pools_outputs": False},
        case="nutrimouse",
        study="responses",
    ),
    "no-floor": Variant(
        "No floor on the noise", {"noise_floor": 1e-9}, case="near copies, no noise"
    ),
    "all-copies": Variant(
        "Copies are not merged",
        {"merges_copies": False},
        case="a large effect with 50 copies",
    ),
    "wild": Variant(
        "Wild values of y stay",
        {"wild_values": (0, 0)},
        case="one wild y",
        study="wild",
    ),
}

FOR_RARE = {
    "no-skewness": Variant(
        "No cost of skewness",
        {"corrects_skewness": False},
        case="5% cases, binary columns",
    ),
    "any-leverage": Variant(
        "No limit on a row's leverage",
        {"most_leverage": (1, 0)},
        case="a stray label, balanced",
    ),
    "no-scale": Variant(
        "No scale for ties", {"scales_ties": False}, case="flags in 7 of 500 rows"
    ),
    "always-ranks": Variant(
        "Ranks of the residuals for any y",
        {"ranks_any_residuals": True},
        case="5% cases, binary columns",
    ),
    "plain-slices": Variant(
        "No slices of the amounts",
        {"slices_amounts": False},
        case="amounts, by the filter",
    ),
    "no-contrasts": Variant(
        "No contrasts of slices",
        {"even_ratios": (inf, inf), "most_even_slices": 1000},
        case="a third class of 3 rows, by the filter",
    ),
    "no-share": Variant(
        "No places for markers in the screen",
        {"marker_share": 0},
        case="a small class's marker among 4 columns",
    ),
    "no-order": Variant(
        "No use of the order", {"uses_order": False}, case="8 ordered classes"
    ),
    "no-marker": Variant(
        "No place for a marker in a fixed size",
        {"small_class": 0},
        case="a small class's marker among 4 columns",
    ),
}

FOR_PAIRS = {
    "no-pairs": Variant(
        "`interactions=False`",
        settings={"interactions": False},
        case="xor, 10% flipped",
        study="pairs",
    ),
    "one-scan": Variant(
        "No further scans",
        {"most_scans": 1},
        case="a checkerboard behind another",
        study="pairs",
    ),
    "one-plane": Variant(
        "No plane for the middle value",
        {"n_planes": 1},
        case="genotypes, one heterozygote",
        study="pairs",
    ),
    "median-steps": Variant(
        "Steps stay at the median",
        {"moves_steps": False},
        case="two checkerboards",
        study="prediction",
    ),
    "no-main-effects": Variant(
        "No main effects taken out",
        {"most_main_effects": 0},
        case="squares, correlation 0.95",
        study="no-pairs",
    ),
    "no-logit": Variant(
        "No logistic link",
        {"uses_links": False},
        case="a logistic sum",
        study="no-pairs",
    ),
    "no-scales": Variant(
        "No scale but ranks",
        {"uses_links": False},
        case="log-linear counts",
        study="no-pairs",
    ),
    "equal-errors": Variant(
        "No variance from each row's own error",
        {"has_robust_tests": False},
        case="noise, 5% cases and rare genotypes",
        study="no-pairs",
    ),
}

FOR_STUDIES = {
    "sliced": Variant(
        "Screen by slices of y",
        {"tests_trends": False},
        case='covariates, numbers, by "fdr"',
        study="studies",
    ),
    "straight": Variant(
        "No curves of numeric covariates",
        {"covariate_curves": Allowance(1, 1)},
        case="covariates, numbers",
        study="studies",
    ),
    "ranks-first": Variant(
        "Ranks of y, not of its residuals",
        {"adjusts_before_ranks": False},
        case="covariates that dwarf the rest",
        study="studies",
    ),
    "y-alone": Variant(
        "Effects without the covariates",
        {"adjusts_terms": False},
        case="covariates that true columns follow",
        study="studies",
    ),
    "not-beside": Variant(
        "Forests without the covariates",
        {"forests_see_covariates": False},
        case="the same, forests alone",
        study="studies",
    ),
    "raw-shapes": Variant(
        "Pairs' shapes not adjusted",
        {"adjusts_shapes": False},
        case="an effect that differs by batch",
        study="studies",
    ),
    "no-bends": Variant(
        "No test of bends",
        {"bend_cost": inf},
        case='survival, by "fdr"',
        study="studies",
    ),
    "time-spread": Variant(
        "Martingale residuals taken as plain numbers",
        {"ranks_martingales": True},
        case="survival, mostly censored",
        study="studies",
    ),
}
FOCUSED = FOR_EFFECTS | FOR_RARE | FOR_PAIRS | FOR_STUDIES
VARIANTS = SPARSE | DENSE_AND_MODEL | FOCUSED
