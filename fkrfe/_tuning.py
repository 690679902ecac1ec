"""The numbers that shape what `FKRFE()` selects and predicts.

docs/method.md explains them in their places. The switches exist so that the ablation in
benchmarks/accuracy, and the tests, can show what a mechanism earns. Costs are in the
log odds of a model, with natural logarithms. The `Design` of a fit carries its tuning.

Four kinds of number stand in their own modules, because they are not free to be tuned:

- those that define the filter's `scores_`, which no release may change;
- those with which a stored model transforms new rows, which belong to its format;
- the published ones: Breiman's defaults for a tree, and the 95% of a credible set;
- tolerances against rounding, and the sizes of blocks and simulations.

The same goes for numbers that `FKRFE()` never uses, such as those of `assess`.
"""

from dataclasses import dataclass
from functools import cached_property
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Kernel = tuple[str, bool]  # a view of the columns, and whether the kernel is Matern's
LINEAR: Kernel = "values", False


class Allowance(NamedTuple):
    """A count that grows with the rows, up to a limit."""

    most: int
    rows_each: int

    def on(self, n_rows: int) -> int:
        return min(self.most, n_rows // self.rows_each)


def between(ends: tuple[float, float], share: float) -> float:
    """Go a share of the way from the first of two numbers to the second."""
    return (1 - share) * ends[0] + share * ends[1]


@dataclass(frozen=True)
class Tuning:
    # The response

    # Whether an order of the classes is used.
    uses_order: bool = True
    # A class with this many rows gets half of the weight of a very large one. Under
    # class_weight="balanced", a smaller class counts as this large.
    few_class_rows: int = 10
    # A class is small if it has under this share of the mean size. A selection of fixed
    # size includes one of its markers, of which this many are stored.
    small_class: float = 0.5
    most_markers: int = 100
    # y counts as continuous unless one value holds this share of the rows.
    largest_tie: float = 1 / 3
    # Whether the ranks of the residuals are searched even where y is not continuous.
    ranks_any_residuals: bool = False
    # Whether martingale residuals are ranked and searched as plain numbers are.
    ranks_martingales: bool = False
    # More outputs than this are fitted by their principal components,
    few_outputs: int = 4
    # of which there is at most one for this many rows.
    rows_per_component: int = 6
    # The scan of pairs and the q-values take at most this many outputs or classes.
    most_targets: int = 8
    # Tests take y's ranks, unless another scale leaves this share less of its variance.
    rank_margin: float = 0.02
    # The variance of a count is taken as its fitted mean, plus y's mean over this.
    count_ratio: float = 10

    # The covariates

    # A numeric covariate is a category if it has at most three values, or at most as
    # many as these allow: the first for any numbers, the second for whole numbers.
    few_values: Allowance = Allowance(12, rows_each=4)
    few_whole_numbers: Allowance = Allowance(100, rows_each=20)
    # Categories are crossed if the number of their combinations is within this,
    # rounded up.
    crossed_cells: Allowance = Allowance(100, rows_each=10)
    # Any other covariate is represented by smooth functions. Their number is this plus
    # the cube root of the rows,
    base_curves: int = 3
    # within this allowance. The numeric covariates share the rows.
    covariate_curves: Allowance = Allowance(16, rows_each=6)
    # For permutations, numeric covariates cut the rows into strata of about this size.
    stratum_rows: int = 12
    # A class is left out if they leave less of it than this share of what they leave
    # of the least explained class.
    settled_class: float = 0.02
    # Whether they are taken out of a continuous y before it is ranked,
    adjusts_before_ranks: bool = True
    # and out of the columns' terms and the shapes of a pair.
    adjusts_terms: bool = True
    adjusts_shapes: bool = True
    # Whether the forests get them as further columns.
    forests_see_covariates: bool = True
    # Whether the screens then test trends in the residuals, in place of slicing y.
    tests_trends: bool = True

    # The screens

    # The first screen is this many times as wide as the paper's, since a true column
    # may rank low.
    screen_factor: int = 4
    # It is not widened beyond the first of these, and never exceeds the second.
    screen_limits: tuple[int, int] = (150, 500)
    # Whether a score is divided by its spread by chance, which heavy ties lower.
    scales_ties: bool = True
    # Slices count as even if the ratio of the largest to the smallest is at most this:
    # the first value for two slices, and the second for more.
    even_ratios: tuple[float, float] = (4, 2)
    # Their number must also be at most this, or that of the finest default slicing.
    most_even_slices: int = 5
    # Whether the other values of a y that is mostly zero are sliced on their own.
    slices_amounts: bool = True
    # A column marks a slice by chance in about one of this many screens.
    screens_per_false_mark: int = 100
    # This share of a screen's places goes first to the columns that mark a slice.
    marker_share: float = 0.5
    # A bend is a ninth as likely as a trend, so this is taken off its chi-square.
    bend_cost: float = 2 * log(9)
    # This share of a column's variance is added to what the covariates leave of it, so
    # that a copy of a covariate scores nothing.
    copy_ridge: float = 1e-3

    # The reference model

    # With these as a and b, the prior of size s + 1 is (s + a) / (s + a + b) times that
    # of size s.
    size_prior: tuple[float, float] = (4, 16)
    # The first and last of a geometric series of variances, and its length: of the
    # effects, g, and of a process, h. The values of each are equally likely.
    effect_variances: tuple[float, float, int] = (4, 4**10, 10)
    process_variances: tuple[float, float, int] = (1e-2, 1e7, 19)
    # Columns are favoured if they are significant alone at this false discovery rate.
    significance: float = 0.01
    # Together they get this share of the prior,
    favoured_share: float = 0.5
    # unless they make up more than this share of the screen.
    most_favoured: float = 0.5
    # The cost of a term that is not its column's trend.
    curve_cost: float = 2.0
    # This share of the target's variance counts as noise whatever the fit, so that
    # an error in the form of a nearly exact fit is not taken for an effect.
    noise_floor: float = 0.02
    # A row's leverage on the whitened targets is at most the first of these, or the
    # second times the mean leverage if that is more.
    most_leverage: tuple[float, float] = (0.1, 4)
    # Columns may stand in for each other if their correlation is at least this.
    least_purity: float = 0.5
    # The cost of a background that follows a few factors of X, and of a diffuse one.
    background_costs: tuple[float, float] = (1.5, 4.5)
    # It is as diffuse as this power of its share outside those factors.
    diffuseness_power: float = 2
    # Whether a skewed term pays for the heavy tail of its score against a skewed y.
    corrects_skewness: bool = True
    # Whether one column takes all of a very large effect, which its copies would share.
    merges_copies: bool = True
    # Whether a credible set is led by its most central member, or by its most probable.
    centres_leads: bool = True
    # Whether the columns that could stand in for an effect add to its evidence.
    counts_stand_ins: bool = True

    # The search for effects

    # A climb goes this many steps past its best set, as weak effects pay only together,
    # and twice as many on its way back.
    patience: int = 6
    # For the same reason, at least this many terms enter at once when a climb begins,
    # or this share of the set's size.
    least_batch: int = 20
    batch_share: float = 0.5
    # The search ends after this many climbs in a row that find no better set.
    idle_climbs: int = 2
    # The value of g until there is a set from which to estimate it
    first_variance: float = 16
    # A climb chooses among this many terms, and as many more as the set has. That is
    # at most twice this in all.
    working_terms: int = 128
    # The columns tried with curves, or for q-values, hold this many values in all,
    pool_cells: int = 2**19
    # but are at least this share of the screen's width.
    curved_share: float = 0.25
    # The columns tried with a trend are as many as the screen passes, or this many for
    # each effect if that is more.
    pool_growth: int = 3
    # To bound the memory, rows times terms of the effects is at most this. That allows
    # 1342 terms on 100,000 rows.
    effect_cells: int = 2**27
    # Screens of residuals end once they enlarge the set by no more than this share,
    least_growth: float = 0.01
    # or once the set has more effects than both the first of these, and the second
    # times the size that is asked for.
    ample_effects: tuple[int, int] = (100, 5)
    # The background is fitted on a draw of at most this many rows and columns.
    background_rows: int = 800
    background_columns: int = 10_000

    # Groups of columns

    # Whether a group may enter as one block, beside the terms of its single members.
    fits_blocks: bool = True
    # Whether a term pays for the choice of its column among those of its group.
    charges_members: bool = True
    # The cost of having blocks, for which a variance of their own is chosen.
    block_cost: float = 1.0
    # The groups that are tried as blocks hold at most this many values in all,
    block_cells: int = 2**22
    # and their number is at most this.
    block_candidates: int = 64
    # This many of them stay candidates after the first step.
    working_blocks: int = 20
    # Their selection goes this many steps past its best set,
    block_patience: int = 2
    # and is run at up to this many values of their variance.
    block_passes: int = 2
    # The first of those values is at least this.
    block_variance: float = 64
    # A block with more terms is cut to this many principal components.
    block_rank: int = 128
    # No further block enters once the blocks have this many terms.
    most_block_terms: int = 400
    # Pairs are sought within the best groups, up to this many values in all,
    inner_pair_cells: int = 2**25
    # unless a group has more columns than this.
    widest_paired_group: int = 1024
    # Where the forests' columns are limited, a group counts as at most this many
    # columns: the first value where they only propose, the second where they judge
    # alone.
    group_weights: tuple[int, int] = (50, 6)
    # Among the candidates for effects, it counts as at most this share of their width.
    group_share: float = 0.25

    # The pairs

    # "auto" scans all pairs as long as pairs times rows times targets are at most this.
    pair_budget: int = 2**36
    # Fewer rows count as this many, since the time of a pair then hardly falls.
    least_pair_rows: int = 256
    # Otherwise the best screened columns are paired with all. They are as many as half
    # of that budget allows, but at least this many if the screen is that wide.
    least_anchors: int = 150
    # That scan keeps the pairs above a floor, which chance alone would let this many
    # times the wanted number exceed.
    pair_surplus: int = 4
    # A column has planes for its most even split, and for its middle value.
    n_planes: int = 2
    # A plane needs this many rows on each side, or a quarter of all. With fewer, it
    # would leave the cells of any pair empty. So would fewer high or low residuals.
    least_side: int = 5
    # This many of Lloyd's steps find the residuals that are too near 0 to be scanned.
    lloyd_steps: int = 4
    # The number of a scan's best pairs that get a test is this over the number of rows,
    tested_cells: int = 2**17
    # within these limits.
    tested_pairs: tuple[int, int] = (12, 48)
    # The pairs among this many leading columns of the best set get a test too.
    leading_columns: int = 6
    # A pair becomes a candidate term if its p-value, over all pairs, is at most this.
    pair_level: float = 0.05
    # A further scan finds the pairs that a stronger one hid.
    most_scans: int = 4
    # The scans of all pairs, and those within groups, each find at most this many.
    most_products: int = 16
    # The main effects of this many columns are taken out of y before a scan,
    most_main_effects: int = 40
    # as far as that leaves this many rows for each term.
    rows_per_main_term: int = 3
    # The number of smooth functions that stand for a column's own effect.
    main_curves: Allowance = Allowance(10, rows_each=40)
    # Whether main effects are fitted through y's own link, or by plain least squares.
    uses_links: bool = True
    # The middle of a column lies within this distance of its median, in quantiles.
    middle_reach: float = 0.25
    # Whether a step moves from the median to where it fits best.
    moves_steps: bool = True
    # A factor of a product is stored as a step function with about this many heights.
    most_steps: int = 256

    # The score test of pairs and of q-values

    # Whether its standard errors allow for errors of unequal size, and for groups.
    has_robust_tests: bool = True
    # It is self-normalised if skewness and kurtosis move a large z by more than this.
    most_shift: float = 0.2

    # The projection

    # The effects alone are selected if they lose no more than this share of the
    # target's variance: where a background is certain, and where it is ruled out.
    tolerated_losses: tuple[float, float] = (0.006, 0.03)
    # The candidates for a panel hold this many values in all,
    panel_cells: int = 2**21
    # but are at least this many times the screen's width.
    panel_choice: int = 2
    # A panel's ridge penalty for each row, over the share of variance that is noise.
    panel_ridge: float = 2.0
    # The share of y itself in what a panel reproduces, if y has no noise.
    panel_response: float = 0.2
    # A panel ends where the next column gains less than this share of the mean gain:
    # if the background follows a few factors of X, and if it is diffuse.
    panel_elasticities: tuple[float, float] = (0.14, 0.1)
    # It has at least this many columns, as fewer average out too little noise,
    least_panel: int = 20
    # or this share of the columns if that is less,
    least_panel_share: float = 0.5
    # and at most this many more for each unit of the log odds that there is a
    # background.
    panel_growth: float = 20

    # The forests

    # A screen of residuals passes this many columns to the forests,
    residual_screen: int = 40
    # which see this many leading columns of the best set too.
    held_columns: int = 12
    # The last columns of the first elimination stay candidates. Their number is this
    # many times the size of its best set.
    runners_up: float = 1.5
    # The number of trees is this over the root of the number of rows,
    tree_budget: int = 800
    # within these limits.
    tree_limits: tuple[int, int] = (8, 80)
    # With several outputs, each gets fewer trees, down to this many.
    trees_per_output: int = 50
    # A node is split only if its draws number this many times the root of the rows,
    leaf_growth: float = 0.6
    # or this many if that is less.
    most_split: int = 60
    # A node tries a third of the columns, but at least this many.
    least_tried: int = 4
    # A tree grows on at most this many rows of its bootstrap sample, or on three times
    # as many where forests make the final choice.
    tree_rows: int = 1600
    # The share of the columns that a step of the elimination drops: where forests only
    # propose, and where they judge alone.
    drop_shares: tuple[float, float] = (0.5, 0.3)
    # The cost of a forest, which can fit noise in any shape,
    forest_cost: float = 3.0
    # and that of each of its columns, over the root of the number of rows.
    forest_noise: float = 0.125

    # The final model

    model_kernels: tuple[Kernel, ...] = (LINEAR, ("scores", True), ("whitened", True))
    # If every column has a linear effect of its own, curves replace the first of them.
    effect_kernels: tuple[Kernel, ...] = (("curves", False), *model_kernels[1:])
    # The cost of a kernel, for which a variance is chosen.
    process_cost: float = 1.0
    # The whitened view leaves directions of less than about this variance small.
    whitening_ridge: float = 0.01
    # The kernels are weighed as if the number of rows were divided by this.
    temper: float = 4
    # The model stores at most this many training rows.
    landmarks: int = 400
    # It is fitted on at most this many rows, or this many for each column if that is
    # more.
    model_rows: int = 5000
    rows_per_column: int = 50
    # Beside linear effects, the kernels must first gain on a draw of this many rows, if
    # there are over twice as many.
    pilot_rows: int = 1500
    # The prior probability that a model of clear effects needs no forest.
    no_forest: float = 0.75
    # Whether many outputs are also predicted through their principal components.
    pools_outputs: bool = True
    # Whether a panel counts as no better than the reference, in weighing the forest.
    corrects_optimism: bool = True
    # The first of these is how many of y's highest and of its lowest values can be
    # drawn in. The second is how many other values must remain.
    wild_values: tuple[int, int] = (2, 10)
    # The cost of a blend, where its own fit is the evidence of a signal.
    blend_cost: float = 6.0
    # A prediction may lie this share of y's range outside that range.
    prediction_reach: float = 0.25
    # Calibration stretches the predictions of a number by no more than this.
    most_stretch: float = 4.0
    # The forest has about this many nodes, within these limits on its trees.
    final_nodes: int = 500_000
    final_trees: tuple[int, int] = (100, 500)
    # In a blend it gets this share of them.
    blend_trees: float = 0.5
    # It splits no node that is smaller than the number of rows over this.
    final_splits: int = 1200
    # In a blend, a node tries at most this many times the root of the number of
    # columns.
    final_tried: int = 3
    # Under model="linear", the least variance of a slope's prior, to which an average
    # feature adds 1.
    least_slope_variance: float = 0.3

    @cached_property
    def g_grid(self) -> NDArray[np.float64]:
        return np.geomspace(*self.effect_variances).round()

    @cached_property
    def h_grid(self) -> NDArray[np.float64]:
        """No process, and then from a faint one to one that interpolates."""
        return np.append(0, np.geomspace(*self.process_variances))


DEFAULT_TUNING = Tuning()
