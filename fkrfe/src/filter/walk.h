/* Distances between CDFs, from one sorted column at a time. This takes any steps.
 *
 * A path lists the cells of a column's rows in order of value, with the TIED bit
 * where the next has the same value. Each call leaves `cdfs` all zeros.
 */
#ifndef FKRFE_WALK_H
#define FKRFE_WALK_H

#include "order.h"

INLINE int64_t larger(int64_t a, int64_t b) { return a > b ? a : b; }

INLINE int32_t more_even(int32_t split, int32_t side, int32_t n) {
    return (int32_t)larger(split, side < n - side ? side : n - side);
}

/* The largest gap between two CDFs of slicing s, at the end of any run of the path.
 *
 * The time does not depend on the number of slices. CDFs only rise, so the highest is
 * a running maximum. And the lowest stays where it is until its slice's next row, so
 * the gap can be measured then, or else when the path ends.
 *
 * This form goes on from any `cdfs`, of which `top` is the highest.
 */
static int64_t walk_on(const Steps *steps, int32_t s, const int32_t *path, int32_t n,
                       int64_t *cdfs, int64_t top) {
    const int32_t *labels = steps->labels + (ptrdiff_t)s * steps->n_cells;
    const int64_t *heights = steps->heights + (ptrdiff_t)s * steps->n_cells;
    int64_t gap = 0, top_before_run = top;
    for (int32_t i = 0; i < n; i++) {
        int32_t cell = UNTIED(path[i]);
        int64_t *cdf = cdfs + labels[cell], ends_run = ~path[i] >> 31;
        gap = larger(gap, top_before_run - *cdf);
        top = larger(top, *cdf += heights[cell]);
        top_before_run = larger(top_before_run, top & ends_run);
    }
    for (int32_t a = 0; a < steps->n_slices[s]; a++) {
        gap = larger(gap, top - cdfs[a]);
        cdfs[a] = 0;
    }
    return gap;
}

INLINE int64_t walk_path(const Steps *steps, int32_t s, const int32_t *path, int32_t n,
                         int64_t *cdfs) {
    return walk_on(steps, s, path, n, cdfs, 0);
}

/* The mean over the pairs of slices of slicing s of the distance between their CDFs.
 * `leads` is room for a number for each ordered pair.
 */
static inline double walk_pairs(const Steps *steps, int32_t s, const int32_t *path,
                                int32_t n, int64_t *cdfs, int64_t *leads) {
    const int32_t *labels = steps->labels + (ptrdiff_t)s * steps->n_cells;
    const int64_t *heights = steps->heights + (ptrdiff_t)s * steps->n_cells;
    int32_t g = steps->n_slices[s];
    memset(leads, 0, sizeof *leads * g * g);
    for (int32_t i = 0, start = 0; i < n; i++) {
        cdfs[labels[UNTIED(path[i])]] += heights[UNTIED(path[i])];
        /* Only a slice with a row in this run can have gained on another. */
        for (; path[i] >= 0 && start <= i; start++) {
            int32_t a = labels[UNTIED(path[start])];
            for (int32_t b = 0; b < g; b++)
                leads[a * g + b] = larger(leads[a * g + b], cdfs[a] - cdfs[b]);
        }
    }
    memset(cdfs, 0, sizeof *cdfs * g);

    double sum = 0;
    for (int32_t a = 1; a < g; a++) {
        double row = 0; /* two short sums round less than one long one */
        for (int32_t b = 0; b < a; b++)
            row += (double)larger(leads[a * g + b], leads[b * g + a]);
        sum += row;
    }
    return g > 1 ? sum / (double)steps->scales[s] / (g * (g - 1) / 2) : 0;
}

#endif
