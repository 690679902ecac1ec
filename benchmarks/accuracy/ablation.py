"""The default with one part changed. Each runs as the method "default-NAME"."""

from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch


class Variant(NamedTuple):
    label: str
    patches: dict  # private names in fkrfe, and what stands in for each
    settings: dict | None = None  # parameters of FKRFE

    def applied(self):
        stack = ExitStack()
        for name, value in self.patches.items():
            stack.enter_context(patch(f"fkrfe.{name}", value))
        return stack


def skip(problem, path, *arguments):
    return path


STAGE, CRITERION = "_estimators.configure.", "_learners.criterion."
RESCREEN, DENSE, BLEND = "_selection.rescreen.", "_selection.dense.", "_learners.blend."
ADDITIVE, KERNEL = "_learners.additive.", "_learners.kernel."
PLAIN_KERNELS = tuple((view, kind) for view in ("values", "scores") for kind in (0, 1))

# These change which few columns are found, and are run on simulations.
SPARSE = {
    "raw": Variant('`target="raw"`', {}, {"target": "raw"}),
    "narrow": Variant('`screen_size="paper"`', {}, {"screen_size": "paper"}),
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
        {CRITERION + "Criterion.skewness": lambda self, skews: 0 * skews},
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
    "no-kernel": Variant("No kernel learner", {STAGE + "kernel": skip}),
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
VARIANTS = SPARSE | DENSE_AND_MODEL
