/* Breiman's trees. This file is compiled once for each SIMD level. */
#include "grow.h"

#include <float.h>
#include <math.h>

#include "order_levels.h"
#include "scan.h"
#include "scratch.h"

/* A node's weights, and the sizes of its deviations, each add up to about this. */
#define FIXED_TOTAL 0x1p29

/* A node that waits to be split or closed. Its rows are rows[side][start:start + size]. */
struct pending {
    int32_t node, side, start, size;
};

struct split {
    int32_t candidate, n_left;
    int32_t below, above; /* the rows on either side of the cut */
};

struct workspace {
    const struct table *table;
    struct response response;
    struct growth growth;
    uint64_t stream;
    const int32_t *draws; /* by row */
    double *weights;      /* by row: its draws times its weight */
    const int32_t **view; /* by column: the ranks that this tree sees */
    int32_t *recoded;     /* room for those of the unordered columns */
    int32_t *deck;        /* the columns, in the order that the last draw left */
    int32_t *rows[2];     /* a split moves its rows from one to the other */
    struct pending *stack;
    struct candidates candidates;
    struct sorted sorted;
    struct summary summary;
    struct class_scan *class_scan;
    double *class_sums;
    struct level_mean *levels;
    struct node *nodes;
    int32_t n_nodes;
};

/* Give each row its weight in the node: its draws, or a fixed-point share. */
INLINE void weigh_rows(struct workspace *w, struct sample node, int32_t n_draws) {
    struct term *terms = w->summary.terms;
    if (!w->response.weights) {
        for (int32_t i = 0; i < node.size; i++) terms[i].weight = w->draws[node.rows[i]];
        w->summary.weight = n_draws;
        return;
    }
    double total = 0;
    for (int32_t i = 0; i < node.size; i++) total += node.weights[node.rows[i]];
    w->summary.weight = 0;
    for (int32_t i = 0; i < node.size; i++) {
        terms[i].weight = 1 + (int32_t)(node.weights[node.rows[i]] / total * FIXED_TOTAL);
        w->summary.weight += terms[i].weight;
    }
}

/* Set the node's mean, and say whether it is to be split. If so, fill the summary. */
INLINE int summarise_values(struct workspace *w, struct sample node, double *mean) {
    /* Distances from one of the values are exact where y has a large offset. */
    const double *y = w->response.values, pivot = y[node.rows[0]];
    double weight = 0, sum = 0;
    int32_t n_draws = 0;
    for (int32_t i = 0; i < node.size; i++) {
        int32_t row = node.rows[i];
        n_draws += w->draws[row];
        weight += node.weights[row];
        sum += node.weights[row] * (y[row] - pivot);
    }
    double centre = sum / weight, spread = 0;
    *mean = pivot + centre;
    if (n_draws < w->growth.min_split) return 0;
    for (int32_t i = 0; i < node.size; i++)
        spread += node.weights[node.rows[i]] * fabs(y[node.rows[i]] - pivot - centre);
    if (spread < 0x1p-990) return 0;

    /* Rounding the running sum keeps the errors from adding up. Each node has its own
     * scale, so an outlier costs no precision once it is split off. */
    struct term *terms = w->summary.terms;
    double scale = FIXED_TOTAL / spread, running = 0;
    int32_t before = 0;
    for (int32_t i = 0; i < node.size; i++) {
        running += node.weights[node.rows[i]] * (y[node.rows[i]] - pivot - centre);
        int32_t after = (int32_t)(running * scale);
        terms[i].value = after - before;
        before = after;
    }
    terms[node.size - 1].value -= before;
    weigh_rows(w, node, n_draws);
    return 1;
}

/* List the node's classes, and say whether it is to be split. If so, fill the summary. */
INLINE int summarise_classes(struct workspace *w, struct sample node) {
    struct summary *s = &w->summary;
    int32_t n_draws = 0, n_present = 0;
    for (int32_t i = 0; i < node.size; i++) n_draws += w->draws[node.rows[i]];
    weigh_rows(w, node, n_draws);
    for (int32_t k = 0; k < s->n_present; k++) s->class_weights[s->present[k]] = 0;
    for (int32_t i = 0; i < node.size; i++) {
        int32_t label = s->terms[i].value = (int32_t)w->response.values[node.rows[i]];
        s->present[n_present] = label;
        n_present += s->class_weights[label] == 0;
        s->class_weights[label] += s->terms[i].weight;
    }
    s->n_present = n_present;
    return n_present > 1 && n_draws >= w->growth.min_split;
}

/* Close a node that has just been summarised. A draw settles a tie between classes. */
static struct node class_leaf(struct workspace *w, struct sample node) {
    const struct summary *s = &w->summary;
    struct node leaf = {.value = s->present[0], .column = LEAF};
    if (s->n_present == 1) return leaf;
    double total = 0, heaviest = 0;
    for (int32_t k = 0; k < s->n_present; k++) w->class_sums[s->present[k]] = 0;
    for (int32_t i = 0; i < node.size; i++) {
        w->class_sums[s->terms[i].value] += node.weights[node.rows[i]];
        total += node.weights[node.rows[i]];
    }
    leaf.next = w->n_nodes;
    leaf.n_shares = s->n_present;
    for (int32_t k = 0, n_tied = 0; k < s->n_present; k++) {
        int32_t label = s->present[k];
        double sum = w->class_sums[label];
        w->nodes[w->n_nodes++] = (struct node){.value = sum / total, .column = SHARE, .next = label};
        if (sum > heaviest) heaviest = sum, n_tied = 0;
        if (sum == heaviest && draw_below(&w->stream, ++n_tied) == 0) leaf.value = label;
    }
    return leaf;
}

static float mean_weight(const struct workspace *w, struct sample node) {
    double weight = 0, n_draws = 0;
    for (int32_t i = 0; i < node.size; i++) {
        weight += node.weights[node.rows[i]];
        n_draws += w->draws[node.rows[i]];
    }
    return weight / n_draws > FLT_MIN ? (float)(weight / n_draws) : FLT_MIN;
}

INLINE void draw_candidates(struct workspace *w) {
    struct candidates *c = &w->candidates;
    int32_t count = 0, n_columns = w->table->n_columns, *deck = w->deck;
    uint64_t stream = w->stream;
    for (int32_t i = 0, n = w->growth.n_candidates; i < n; i++) {
        int32_t pick = i + draw_below(&stream, n_columns - i), column = deck[pick];
        deck[pick] = deck[i];
        deck[i] = column;
        for (int32_t right = w->table->columns[column].has_missing; right >= 0; right--) {
            c->ranks[count] = w->view[column];
            c->columns[count] = column;
            c->missing_right[count++] = right;
        }
    }
    w->stream = stream;
    c->count = count;
    /* Spare lanes repeat the first candidate, which wins the tie. */
    for (; count % LANES; count++) {
        c->ranks[count] = c->ranks[0];
        c->missing_right[count] = c->missing_right[0];
    }
}

/* Say whether any candidate varies in the node. Ties go to the first that was drawn. */
INLINE int find_split(struct workspace *w, struct sample node, struct split *split) {
    int32_t best_gain = -1;
    draw_candidates(w);
    for (int32_t first = 0; first < w->candidates.count; first += LANES) {
        sort_rows(&w->candidates, first, node.rows, node.size, &w->sorted);
        struct cuts cuts = w->response.n_classes
                               ? scan_classes(&w->sorted, node.size, &w->summary, w->class_scan)
                               : scan_regression(&w->sorted, node.size, &w->summary);
        int64_t top = -1;
        for (int lane = 0; lane < LANES; lane++) {
            int64_t entry = (int64_t)LANE(cuts.gain, lane) * LANES + (LANES - 1 - lane);
            top = entry > top ? entry : top;
        }
        int lane = LANES - 1 - (int)(top & (LANES - 1));
        if (LANE(cuts.gain, lane) <= best_gain) continue;
        best_gain = LANE(cuts.gain, lane);
        int32_t last = LANE(cuts.last, lane), mask = (1 << w->sorted.row_bits) - 1;
        *split = (struct split){first + lane, last + 1,
                                node.rows[LANE(w->sorted.keys[last], lane) & mask],
                                node.rows[LANE(w->sorted.keys[last + 1], lane) & mask]};
    }
    return best_gain >= 0;
}

/* The threshold between two ranks. Only the upper one can be missing: a cut just after
 * the missing rows ties with the one just before them, which is tried first. */
INLINE double threshold(const struct table *table, int32_t j, int32_t below, int32_t above) {
    if (!above) return INFINITY;
    if (table->columns[j].unordered) return (below + above) / 2.0;
    const double *values = table->values + table->columns[j].start;
    double lower = values[below - 1], upper = values[above - 1];
    double middle = lower / 2 + upper / 2;
    return middle < upper ? middle : lower;
}

/* Move the node's rows to `parted`, the left ones first, and describe the split. */
INLINE struct node apply_split(struct workspace *w, struct sample node, struct split split,
                               int32_t *parted) {
    const int32_t *ranks = w->candidates.ranks[split.candidate];
    int32_t column = w->candidates.columns[split.candidate];
    int32_t missing_right = w->candidates.missing_right[split.candidate];
    uint32_t cut = place(ranks[split.below], missing_right);
    int32_t n_right = 0, right_weight = 0, least_rank = INT32_MAX;
    for (int32_t i = 0; i < node.size; i++) {
        int32_t row = node.rows[i], rank = ranks[row];
        int32_t right = -(place(rank, missing_right) > cut);
        parted[((split.n_left + n_right) & right) | ((i - n_right) & ~right)] = row;
        n_right -= right;
        right_weight += w->summary.terms[i].weight & right;
        least_rank = rank < least_rank ? rank : least_rank;
    }
    if (least_rank > 0) missing_right = 2 * right_weight > w->summary.weight;
    double value = threshold(w->table, column, ranks[split.below], ranks[split.above]);
    return (struct node){.value = value, .column = column, .next = w->n_nodes, .missing_right = missing_right};
}

static void grow_tree(struct workspace *w, int32_t n_in_bag) {
    struct pending *top = w->stack;
    *top++ = (struct pending){0, 0, 0, n_in_bag};
    w->n_nodes = 1;
    while (top > w->stack) {
        struct pending at = *--top;
        struct sample node = {w->rows[at.side] + at.start, at.size, w->weights};
        struct split split = {0};
        double mean = 0;
        int open = w->response.n_classes ? summarise_classes(w, node)
                                         : summarise_values(w, node, &mean);
        if (!open || !find_split(w, node, &split)) {
            w->nodes[at.node] = w->response.n_classes
                                    ? class_leaf(w, node)
                                    : (struct node){.value = mean, .column = LEAF};
            w->nodes[at.node].vote = w->response.weights ? mean_weight(w, node) : 1;
            continue;
        }
        w->nodes[at.node] = apply_split(w, node, split, w->rows[!at.side] + at.start);
        *top++ = (struct pending){w->n_nodes + 1, !at.side, at.start + split.n_left,
                                  at.size - split.n_left};
        *top++ = (struct pending){w->n_nodes, !at.side, at.start, split.n_left};
        w->n_nodes += 2;
    }
}

/* Collect and weigh the rows that were drawn, and return their number. */
static int32_t fill_bag(struct workspace *w) {
    const double *weights = w->response.weights;
    int32_t size = 0;
    for (int32_t row = 0; row < w->table->n_rows; row++) {
        w->weights[row] = weights ? w->draws[row] * weights[row] : w->draws[row];
        w->rows[0][size] = row;
        size += w->draws[row] > 0;
    }
    return size;
}

static void prepare_columns(struct workspace *w, int32_t n_in_bag, int32_t *level_ranks) {
    const struct table *table = w->table;
    struct sample bag = {w->rows[0], n_in_bag, w->weights};
    for (int32_t j = 0; j < table->n_columns; j++) {
        struct column column = table->columns[j];
        w->deck[j] = j;
        if (column.unordered)
            order_levels(table->ranks + (int64_t)j * table->n_rows, column.n_ranks, bag,
                         &w->response, &w->stream, w->levels, level_ranks + column.start);
    }
    view_columns(table, level_ranks, w->recoded, w->view);
}

static void equip(struct workspace *w, struct scratch *scratch) {
    const struct table *table = w->table;
    int64_t n = table->n_rows, n_classes = w->response.n_classes;
    int64_t n_candidates = 2 * (int64_t)w->growth.n_candidates + LANES;
    int32_t most_ranks = 0, most_levels = 0;
    for (int32_t j = 0; j < table->n_columns; j++) {
        struct column column = table->columns[j];
        if (column.n_ranks > most_ranks) most_ranks = column.n_ranks;
        if (column.unordered && column.n_ranks > most_levels) most_levels = column.n_ranks;
    }
    w->sorted.rank_bits = bit_length(most_ranks);
    RESERVE(scratch, w->weights, n);
    RESERVE(scratch, w->view, table->n_columns);
    RESERVE(scratch, w->recoded, n * count_unordered(table));
    RESERVE(scratch, w->deck, table->n_columns);
    RESERVE(scratch, w->rows[0], n);
    RESERVE(scratch, w->rows[1], n);
    RESERVE(scratch, w->stack, n);
    RESERVE(scratch, w->candidates.ranks, n_candidates);
    RESERVE(scratch, w->candidates.columns, n_candidates);
    RESERVE(scratch, w->candidates.missing_right, n_candidates);
    RESERVE(scratch, w->sorted.keys, n + SORT_PADDING);
    RESERVE(scratch, w->sorted.wide_keys, 2 * n);
    RESERVE(scratch, w->summary.terms, n);
    RESERVE(scratch, w->summary.present, n_classes + 1);
    RESERVE(scratch, w->summary.class_weights, n_classes);
    RESERVE(scratch, w->class_scan, n_classes ? n : 0);
    RESERVE(scratch, w->class_sums, n_classes);
    RESERVE(scratch, w->levels, most_levels);
    if (!scratch->failed) memset(w->summary.class_weights, 0, n_classes * sizeof(int32_t));
}

int AT_LEVEL(grow_trees)(const struct table *table, const struct response *response,
                         const struct growth *growth, const int32_t *bags,
                         struct trees *trees) {
    struct workspace w = {.table = table, .response = *response, .growth = *growth};
    struct scratch scratch = {0};
    equip(&w, &scratch);
    trees->starts[0] = 0;
    for (int32_t t = 0; t < trees->count && !scratch.failed; t++) {
        w.stream = open_stream(growth->seed, growth->first_tree + t, FOR_GROWTH);
        w.draws = bags + (int64_t)t * table->n_rows;
        w.nodes = trees->nodes + trees->starts[t];
        int32_t n_in_bag = fill_bag(&w);
        prepare_columns(&w, n_in_bag, trees->level_ranks + t * trees->n_levels);
        grow_tree(&w, n_in_bag);
        trees->starts[t + 1] = trees->starts[t] + w.n_nodes;
    }
    release(&scratch);
    return scratch.failed;
}
