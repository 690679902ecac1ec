/* Breiman's trees. This file is compiled once for each SIMD level. */
#include "grow.h"

#include "order_levels.h"
#include "scan.h"
#include "scratch.h"

/* A node that waits its turn. Its rows are rows[side][start:start + size]. */
struct pending {
    int32_t node, side, start, size;
};

/* The columns that a node may split on, in the order drawn. Both arrays can be read
 * up to a whole number of lanes. */
struct candidates {
    int32_t *columns, *missing_right;
    int32_t count;
};

struct split {
    int32_t column, missing_right, n_left, left_weight;
};

struct workspace {
    struct table table;
    struct response response;
    struct growth growth;
    struct watch watch;
    int has_missing;
    uint64_t stream;
    struct row *by_row;
    const int32_t **view; /* by column: the ranks that this tree sees */
    int32_t *recoded;     /* room for those of the unordered columns */
    int32_t *deck;        /* the columns, in the order that the last draw left */
    int32_t *rows[2];     /* a split moves its rows from one to the other */
    struct pending *stack;
    struct candidates candidates;
    struct sorted sorted;
    struct summary summary;
    struct class_scan *class_scan;
    struct level_mean *levels;
    struct node *nodes;
    int32_t n_nodes;
};

/* Shuffle the top of the deck. A column with missing values is then listed twice:
 * with them on the right, then on the left. */
INLINE struct candidates draw_candidates(struct workspace *w) {
    const int32_t n = w->growth.n_candidates, n_columns = w->table.n_columns;
    int32_t *deck = w->deck;
    uint64_t stream = w->stream;
    for (int32_t i = 0; i < n; i++) {
        int32_t pick = i + draw_below(&stream, n_columns - i), column = deck[pick];
        deck[pick] = deck[i];
        deck[i] = column;
    }
    w->stream = stream;
    struct candidates c = w->candidates;
    if (!w->has_missing) return (struct candidates){deck, c.missing_right, n};
    for (int32_t i = 0; i < n; i++) {
        int32_t twice = w->table.columns[deck[i]].has_missing;
        c.columns[c.count] = c.columns[c.count + 1] = deck[i];
        c.missing_right[c.count] = twice;
        c.missing_right[c.count + 1] = 0;
        c.count += 1 + twice;
    }
    return c;
}

/* Say whether any candidate varies in the node. If so, write the node's rows to
 * `parted` in the order of the best one. Ties go to the first that was drawn. */
INLINE int find_split(struct workspace *w, struct sample node, struct split *split,
                      int32_t *parted) {
    static const int32_t lane_numbers[16] = {0, 1, 2,  3,  4,  5,  6,  7,
                                             8, 9, 10, 11, 12, 13, 14, 15};
    struct candidates candidates = draw_candidates(w);
    struct sorted sorted = w->sorted;
    int32_t best_gain = -1;
    for (int32_t first = 0; first < candidates.count; first += LANES) {
        if (must_stop(&w->watch, node.size)) return 0;
        const int32_t *ranks[LANES];
        for (int lane = 0; lane < LANES; lane++)
            ranks[lane] = w->view[candidates.columns[first + lane]];
        int32_t n_used = candidates.count - first;
        sort_rows(ranks, candidates.missing_right + first, n_used, node.rows, node.size,
                  &sorted);
        struct cuts cuts = scan(&sorted, node.size, &w->summary, w->class_scan);
        /* Lanes past the last candidate hold any columns, and must not win. */
        cuts.gain |= MASK(*(const vint *)lane_numbers >= n_used);
        int lane = best_lane(cuts.gain);
        if (LANE(cuts.gain, lane) <= best_gain) continue;
        best_gain = LANE(cuts.gain, lane);
        *split = (struct split){
            candidates.columns[first + lane], candidates.missing_right[first + lane],
            LANE(cuts.last, lane) + 1, LANE(cuts.left_weight, lane)};
        /* Reading the order off the keys spares a pass that compares ranks again. */
        const int32_t *keys = (const int32_t *)sorted.keys + lane;
        int32_t mask = (1 << sorted.row_bits) - 1;
        for (intptr_t i = 0; i < node.size; i++)
            parted[i] = node.rows[keys[i * LANES] & mask];
    }
    return best_gain >= 0;
}

/* The threshold between two ranks. Only the upper one can be missing: a cut just after
 * the missing rows ties with the one just before them, which is tried first. */
INLINE double threshold(const struct table *table, int32_t j, int32_t below,
                        int32_t above) {
    if (!above) return INFINITY;
    if (table->columns[j].unordered) return (below + above) / 2.0;
    const double *values = table->values + table->columns[j].start;
    double lower = values[below - 1], upper = values[above - 1];
    double middle = lower / 2 + upper / 2;
    return middle < upper ? middle : lower;
}

/* Describe a split, given its rows in order. Missing ones are then at one end. */
INLINE struct node open_node(struct workspace *w, struct split split,
                             const int32_t *rows, int32_t size) {
    const int32_t *ranks = w->view[split.column];
    const int64_t d = w->table.n_columns;
    int32_t below = ranks[d * rows[split.n_left - 1]];
    int32_t above = ranks[d * rows[split.n_left]];
    int saw_missing = !ranks[d * rows[0]] || !ranks[d * rows[size - 1]];
    int right_is_larger = 2 * split.left_weight < w->summary.weight;
    w->n_nodes += 2;
    return (struct node){
        .value = threshold(&w->table, split.column, below, above),
        .column = split.column,
        .next = w->n_nodes - 2,
        .missing_right = saw_missing ? split.missing_right : right_is_larger,
    };
}

INLINE struct node close_node(struct workspace *w, struct sample node) {
    const struct summary *s = &w->summary;
    struct node leaf = {
        .value = s->n_present ? s->present[0] : s->mean,
        .vote = w->response.weights ? mean_weight(node) : 1,
        .column = LEAF,
    };
    if (s->n_present > 1) {
        leaf.value = share_out(node, s, &w->stream, w->nodes + w->n_nodes);
        leaf.next = w->n_nodes;
        leaf.n_shares = s->n_present;
        w->n_nodes += s->n_present;
    }
    return leaf;
}

static void grow_tree(struct workspace *w, int32_t n_in_bag) {
    struct pending *top = w->stack;
    *top++ = (struct pending){0, 0, 0, n_in_bag};
    w->n_nodes = 1;
    while (top > w->stack) {
        struct pending at = *--top;
        struct sample node = {w->rows[at.side] + at.start, at.size, w->by_row};
        int32_t *parted = w->rows[!at.side] + at.start, min_split = w->growth.min_split;
        int may_split = w->response.n_classes
                            ? summarise_classes(node, min_split, &w->summary)
                            : summarise_values(node, min_split, &w->summary);
        if (may_split && w->response.weights) weigh_terms(node, &w->summary);
        struct split split = {0};
        if (!may_split || !find_split(w, node, &split, parted)) {
            w->nodes[at.node] = close_node(w, node);
            continue;
        }
        int32_t left = w->n_nodes, n_left = split.n_left;
        w->nodes[at.node] = open_node(w, split, parted, at.size);
        *top++ =
            (struct pending){left + 1, !at.side, at.start + n_left, at.size - n_left};
        *top++ = (struct pending){left, !at.side, at.start, n_left};
    }
}

static void prepare_columns(struct workspace *w, struct sample bag,
                            int32_t *level_ranks) {
    const struct table *table = &w->table;
    for (int32_t j = 0; j < table->n_columns; j++) {
        struct column column = table->columns[j];
        w->deck[j] = j;
        if (column.unordered)
            order_levels(table, j, bag, w->response.n_classes, &w->stream, w->levels,
                         level_ranks + column.start);
    }
    view_columns(table, level_ranks, w->recoded, w->view);
}

static void equip(struct workspace *w, const struct trees *trees,
                  struct scratch *scratch) {
    const struct table *table = &w->table;
    int64_t n = table->n_rows, n_classes = w->response.n_classes;
    int64_t n_candidates = 2 * (int64_t)w->growth.n_candidates + LANES;
    int32_t most_ranks = 0, most_levels = 0;
    for (int32_t j = 0; j < table->n_columns; j++) {
        struct column column = table->columns[j];
        w->has_missing |= column.has_missing;
        if (column.n_ranks > most_ranks) most_ranks = column.n_ranks;
        if (column.unordered && column.n_ranks > most_levels)
            most_levels = column.n_ranks;
    }
    w->sorted.stride = table->n_columns;
    w->sorted.rank_bits = bit_length(most_ranks);
    RESERVE(scratch, w->by_row, n);
    RESERVE(scratch, w->view, table->n_columns);
    RESERVE(scratch, w->recoded, view_room(table, trees));
    RESERVE_ZEROS(scratch, w->deck, table->n_columns + LANES);
    RESERVE(scratch, w->rows[0], n);
    RESERVE(scratch, w->rows[1], n);
    RESERVE(scratch, w->stack, n);
    RESERVE_ZEROS(scratch, w->candidates.columns, n_candidates);
    RESERVE_ZEROS(scratch, w->candidates.missing_right, n_candidates);
    RESERVE(scratch, w->sorted.keys, n + SORT_PADDING);
    RESERVE(scratch, w->sorted.wide_keys, 2 * n);
    RESERVE(scratch, w->summary.terms, n);
    RESERVE(scratch, w->summary.present, n_classes);
    RESERVE_ZEROS(scratch, w->summary.class_weights, n_classes);
    RESERVE(scratch, w->class_scan, n_classes > 3 ? n : 0);
    RESERVE(scratch, w->summary.class_sums, n_classes);
    RESERVE(scratch, w->levels, most_levels);
}

int AT_LEVEL(grow_trees)(const struct table *table, const struct response *response,
                         const struct growth *growth, const int32_t *bags,
                         struct trees *trees, struct watch watch) {
    struct workspace w = {
        .watch = watch, .table = *table, .response = *response, .growth = *growth};
    struct scratch scratch = {0};
    equip(&w, trees, &scratch);
    trees->starts[0] = 0;
    for (int32_t t = 0; t < trees->count && !scratch.failed && !w.watch.stopped; t++) {
        w.stream = open_stream(growth->seed, growth->first_tree + t, FOR_GROWTH);
        w.nodes = trees->nodes + trees->starts[t];
        const int32_t *draws = bags + (int64_t)t * table->n_rows;
        struct sample bag =
            fill_bag(response, draws, table->n_rows, w.by_row, w.rows[0]);
        prepare_columns(&w, bag, trees->level_ranks + t * trees->n_levels);
        grow_tree(&w, bag.size);
        trees->starts[t + 1] = trees->starts[t] + w.n_nodes;
    }
    release(&scratch);
    return scratch.failed ? NO_MEMORY : w.watch.stopped ? STOPPED : DONE;
}
