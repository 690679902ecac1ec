/* The rows that were drawn for one tree. */
#ifndef FKRFE_BAG_H
#define FKRFE_BAG_H

#include "forest.h"
#include "random.h"

struct row {
    double y;
    double weight; /* of all its draws together */
    int32_t draws;
    int32_t label; /* y, for classes */
};

/* The distinct rows of a bag, or those of them in one node. */
struct sample {
    const int32_t *rows;
    int32_t size;
    const struct row *by_row; /* all the rows of the table */
};

static inline const struct row *row_at(struct sample sample, int32_t i) {
    return sample.by_row + sample.rows[i];
}

/* Rows under a millionth of the bag's mean weight are left out of it, like those of
 * weight zero. They would otherwise be split off into leaves of their own. */
static inline double least_weight(const double *weights, const int32_t *draws,
                                  int32_t n_rows) {
    double total = 0, n_draws = 0;
    for (int32_t i = 0; i < n_rows; i++) {
        total += draws[i] * weights[i];
        n_draws += draws[i];
    }
    return 1e-6 * (total / n_draws);
}

/* Keep a random `most` of the rows, unless that is 0. */
static inline struct sample fill_bag(const struct response *response,
                                     const int32_t *draws, int32_t n_rows, int32_t most,
                                     uint64_t *stream, struct row *by_row, int32_t *rows) {
    const double *weights = response->weights;
    double least = weights ? least_weight(weights, draws, n_rows) : 0;
    int32_t size = 0;
    for (int32_t i = 0; i < n_rows; i++) {
        rows[size] = i;
        size += (draws[i] > 0) & (!weights || weights[i] >= least);
    }
    if (most && size > most) {
        for (int32_t i = 0; i < most; i++) {
            int32_t pick = i + draw_below(stream, size - i), row = rows[pick];
            rows[pick] = rows[i], rows[i] = row;
        }
        size = most;
    }
    for (int32_t k = 0; k < size; k++) {
        int32_t i = rows[k];
        double y = response->values[i], weight = weights ? weights[i] : 1;
        by_row[i] = (struct row){y, draws[i] * weight, draws[i], (int32_t)y};
    }
    return (struct sample){rows, size, by_row};
}

#endif
