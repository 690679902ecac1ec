"""The numbers that shape what `FKRFE()` selects and predicts.

docs/method.md explains each in its place. The switches exist so that the ablation in
benchmarks/accuracy, and the tests, can show what a mechanism earns. Costs are in the
log odds of a model, with natural logarithms.
"""

from dataclasses import dataclass

Kernel = tuple[str, bool]  # a view of the columns, and whether the kernel is Matern's
LINEAR: Kernel = "values", False


def between(ends: tuple[float, float], share: float) -> float:
    """Go a share of the way from the first of two numbers to the second."""
    return (1 - share) * ends[0] + share * ends[1]


@dataclass(frozen=True)
class Tuning:
    # The reference model

    # With these as a and b, the prior of size s + 1 is (s + a) / (s + a + b) times that
    # of size s.
    size_prior: tuple[float, float] = (4, 16)
    # The columns that are significant alone, at this false discovery rate, share half
    # of the prior.
    significance: float = 0.01
    # The cost of a term that is not its column's trend.
    curve_cost: float = 2.0
    # This share of the target's variance counts as noise whatever the fit, so that
    # an error in the form of a nearly exact fit is not taken for an effect.
    noise_floor: float = 0.02
    # The largest share of any direction of the whitened targets that one row may hold.
    most_leverage: float = 0.1
    # Columns that correlate at least so strongly may stand in for each other.
    least_purity: float = 0.5
    # The cost of a background that follows a few factors of X, and of a diffuse one.
    background_costs: tuple[float, float] = (1.5, 4.5)
    # Whether a skewed term pays for the heavy tail of its score against a skewed y.
    corrects_skewness: bool = True
    # Whether one column takes all of a very large effect, which its copies would share.
    merges_copies: bool = True
    # Whether a credible set is led by its most central member, or by its most probable.
    centres_leads: bool = True
    # Whether the columns that could stand in for an effect add to its evidence.
    counts_stand_ins: bool = True

    # The search for effects

    # A climb goes so many steps past its best set, as weak effects pay only together.
    patience: int = 6
    # For the same reason, at least so many terms enter at once when a climb begins.
    least_batch: int = 20
    # A climb chooses among so many terms, and as many more as the set has.
    working_terms: int = 128
    # This bounds the rows times the columns of the candidates that have curves.
    pool_cells: int = 2**19
    # The background is fitted on a draw of at most so many rows and columns.
    background_rows: int = 800
    background_columns: int = 10_000

    # Groups of columns

    # Whether a group may enter as one block, beside the terms of its single members.
    fits_blocks: bool = True
    # Whether a term pays for the choice of its column among those of its group.
    charges_members: bool = True
    # The cost of having blocks, for which a variance of their own is chosen.
    block_cost: float = 1.0
    # The candidates for a block have up to so many rows times columns.
    block_cells: int = 2**22
    # There are up to so many of them, and so many stay after the first step.
    block_candidates: int = 64
    working_blocks: int = 20
    # Their selection goes so many steps past its best set,
    block_patience: int = 2
    # and is run at up to so many values of their variance, the first at least this.
    block_passes: int = 2
    block_variance: float = 64
    # A larger block is cut to so many principal components, and none enters after the
    # blocks have so many terms.
    block_rank: int = 128
    most_block_terms: int = 400
    # Pairs are tested within the best groups, up to so many rows times columns,
    inner_pair_cells: int = 2**25
    # unless a group has more columns than this.
    widest_paired_group: int = 1024
    # Where the forests' columns are limited, a group counts as at most so many: where
    # they only propose, and where they judge alone.
    group_weights: tuple[int, int] = (50, 6)

    # The pairs

    # "auto" scans all pairs as long as pairs times rows are no more than this.
    pair_budget: int = 2**36
    # Otherwise the best screened columns are paired with all: as many as half of that
    # budget allows, but at least so many.
    least_anchors: int = 150
    # So many of a scan's best pairs get a test, or down to a quarter on many rows.
    refitted_pairs: int = 48
    # So do the pairs among so many leading columns of the best set.
    leading_columns: int = 6
    # A pair becomes a candidate term if its p-value, over all pairs, is below this.
    pair_level: float = 0.05
    # A further scan finds the pairs that a stronger one hid.
    most_scans: int = 4
    most_products: int = 16

    # The projection

    # The effects alone are selected if they lose no more than this share of the
    # target's variance: where a background is certain, and where it is ruled out.
    tolerated_losses: tuple[float, float] = (0.006, 0.03)
    # A panel's ridge penalty for each row, over the share of variance that is noise.
    panel_ridge: float = 2.0
    # The share of y itself in what a panel reproduces, if y has no noise.
    panel_response: float = 0.2
    # A panel ends where the next column gains less than this share of the mean gain:
    # if the background follows a few factors of X, and if it is diffuse.
    panel_elasticities: tuple[float, float] = (0.14, 0.1)
    # It has at least so many columns, as fewer average out too little of their noise,
    least_panel: int = 20
    # and at most so many more for each unit of the log odds that there is a background.
    panel_growth: float = 20

    # The forests

    # The screen is so many times as wide as the paper's, as a true column may rank low.
    screen_factor: int = 4
    # That widening ends at the first of these widths, and any screen at the second.
    screen_limits: tuple[int, int] = (150, 500)
    # A screen of residuals passes so many columns to the forests,
    residual_screen: int = 40
    # which see so many leading columns of the best set too.
    held_columns: int = 12
    # The number of trees, times the root of the number of rows.
    tree_budget: int = 800
    # The fewest draws in a node that is split, over that root.
    leaf_growth: float = 0.6
    # A tree grows on at most so many rows of its bootstrap sample.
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
    # The kernels are weighed as if there were so many times fewer rows.
    temper: float = 4
    # The model stores at most so many training rows.
    landmarks: int = 400
    # It is fitted on at most so many rows, or so many for each column if that is more.
    model_rows: int = 5000
    rows_per_column: int = 50
    # Beside linear effects, the kernels must first gain on a draw of so many rows, if
    # there are over twice as many.
    pilot_rows: int = 1500
    # The prior probability that a model of clear effects needs no forest.
    no_forest: float = 0.75
    # Whether many outputs are also predicted through their principal components.
    pools_outputs: bool = True
    # Whether a panel counts as no better than the reference, in weighing the forest.
    corrects_optimism: bool = True
    # Whether the two highest and lowest values of y are drawn in towards the rest.
    clips_wild_values: bool = True


DEFAULT_TUNING = Tuning()
