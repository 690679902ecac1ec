/* Breiman's trees. This file is compiled once for each SIMD level. */
#include "chains.h"
#include "scratch.h"
#include "small.h"

static void grow_tree(struct workspace *w, int32_t n_in_bag) {
    struct pending *top = w->stack;
    *top++ = (struct pending){.size = n_in_bag};
    w->n_nodes = 1;
    while (top > w->stack) {
        struct pending at = *--top;
        struct sample node = sample_of(w, at);
        struct split split = {.gain = -1};
        if (summarise(w, node) && is_within_limits(&w->growth, at.depth, at.size)) {
            if (at.size >= w->least_peeled) {
                top = peel_node(w, at, top);
                continue;
            }
            split = find_split(w, draw_candidates(w), node, w->rows[!at.side] + at.start);
        }
        if (split.gain < 0) close_node(w, at.node, node);
        else top = part(w, at, split, top);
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
    view_columns(table, level_ranks, bag.rows, bag.size, w->recoded, w->view);
}

static void reserve_workspace(struct workspace *w, const struct trees *trees,
                              struct scratch *scratch) {
    const struct table *table = &w->table;
    int64_t n = table->n_rows, n_classes = w->response.n_classes;
    int64_t n_candidates = 2 * (int64_t)w->growth.n_candidates + LANES;
    int32_t most_ranks = 0, most_levels = 0;
    int64_t n_stored = 0, n_sparse = 0;
    for (int32_t j = 0; j < table->n_columns; j++) {
        struct column column = table->columns[j];
        w->has_missing |= column.has_missing;
        n_stored += column.n_stored, n_sparse += column.zero_rank > 0;
        if (column.n_ranks > most_ranks) most_ranks = column.n_ranks;
        if (column.unordered && column.n_ranks > most_levels)
            most_levels = column.n_ranks;
    }
    w->sorted.stride = table->n_columns;
    w->sorted.rank_bits = bit_length(most_ranks);
    w->least_peeled = n_sparse ? (int32_t)(8 + n_stored / n_sparse) : INT32_MAX;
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
    RESERVE(scratch, w->summary.present, n_classes + 1);
    RESERVE_ZEROS(scratch, w->summary.class_weights, n_classes);
    RESERVE(scratch, w->class_scan, n_classes > 3 ? n : 0);
    RESERVE(scratch, w->summary.class_sums, n_classes);
    if (w->growth.is_quick) RESERVE(scratch, w->summary.lane_weights, n_classes * LANES);
    RESERVE(scratch, w->summary.running, n);
    RESERVE(scratch, w->levels, most_levels);
    if (n_sparse) {
        w->peeling.min_leaf = w->growth.min_leaf;
        RESERVE_ZEROS(scratch, w->unstored.columns, n_candidates);
        RESERVE_ZEROS(scratch, w->unstored.missing_right, n_candidates);
        RESERVE(scratch, w->draw_orders, n_candidates);
        RESERVE_ZEROS(scratch, w->positions, n);
        RESERVE(scratch, w->peeling.cells, n + 1);
        RESERVE(scratch, w->peeling.best, n);
        RESERVE_ZEROS(scratch, w->peeling.class_weights, n_classes);
    }
}

int AT_LEVEL(grow_trees)(const struct table *table, const struct response *response,
                         const struct growth *growth, const int32_t *bags,
                         struct trees *trees, struct watch watch) {
    struct workspace w = {
        .watch = watch, .table = *table, .response = *response, .growth = *growth};
    struct scratch scratch = {0};
    reserve_workspace(&w, trees, &scratch);
    struct small *small = reserve_small(&w, trees, &scratch);
    trees->starts[0] = 0;
    for (int32_t t = 0; t < trees->count && !scratch.failed && !w.watch.stopped; t++) {
        w.stream = open_stream(growth->seed, growth->first_tree + t, FOR_GROWTH);
        w.nodes = trees->nodes + trees->starts[t];
        const int32_t *draws = bags + (int64_t)t * table->n_rows;
        if (!small || !grow_small_tree(&w, small, draws)) {
            struct sample bag = fill_bag(response, draws, table->n_rows, growth->most_rows,
                                         &w.stream, w.by_row, w.rows[0]);
            prepare_columns(&w, bag, trees->level_ranks + t * trees->n_levels);
            grow_tree(&w, bag.size);
        }
        trees->starts[t + 1] = trees->starts[t] + w.n_nodes;
    }
    release(&scratch);
    return scratch.failed ? NO_MEMORY : w.watch.stopped ? STOPPED : DONE;
}
