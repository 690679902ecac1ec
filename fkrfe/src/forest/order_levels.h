/* Put the levels of an unordered column in order for one tree. */
#ifndef FKRFE_ORDER_LEVELS_H
#define FKRFE_ORDER_LEVELS_H

#include <stdlib.h>

#include "forest.h"
#include "random.h"

/* The distinct rows that were drawn for a tree, or those of them in one node. */
struct sample {
    const int32_t *rows;
    int32_t size;
    const double *weights; /* by row of the table: its draws times its weight */
};

struct level_mean {
    double mean, weight;
    uint64_t lot; /* breaks ties: codes follow the order of rows, which may follow y */
    int32_t level;
};

static int compare_levels(const void *first, const void *second) {
    const struct level_mean *a = first, *b = second;
    if (a->mean != b->mean) return a->mean < b->mean ? -1 : 1;
    return (a->lot > b->lot) - (a->lot < b->lot);
}

/* Rank the levels by their mean response in the bag: the best of all splits of the
 * bag is then a cut of that order (Fisher, 1958). For classes the response is the
 * indicator of one class, drawn anew for each tree, so that every class is served. */
static void order_levels(const int32_t *codes, int32_t n_levels, struct sample bag,
                         const struct response *response, uint64_t *stream,
                         struct level_mean *levels, int32_t *level_ranks) {
    const double *y = response->values;
    double pivot = y[bag.rows[draw_below(stream, bag.size)]];
    for (int32_t level = 0; level < n_levels; level++) {
        levels[level] = (struct level_mean){0};
        level_ranks[level] = 0;
    }
    for (int32_t i = 0; i < bag.size; i++) {
        int32_t row = bag.rows[i];
        if (!codes[row]) continue;
        double value = response->n_classes ? y[row] == pivot : y[row] - pivot;
        levels[codes[row] - 1].mean += bag.weights[row] * value;
        levels[codes[row] - 1].weight += bag.weights[row];
    }
    int32_t n_seen = 0;
    for (int32_t level = 0; level < n_levels; level++) {
        double weight = levels[level].weight, sum = levels[level].mean;
        if (weight > 0)
            levels[n_seen++] =
                (struct level_mean){sum / weight, weight, draw_bits(stream), level};
    }
    qsort(levels, (size_t)n_seen, sizeof *levels, compare_levels);
    for (int32_t i = 0; i < n_seen; i++) level_ranks[levels[i].level] = i + 1;
}

#endif
