/* The statistic for many shuffles of the rows, from one sort of each column.
 *
 * Each lane follows one shuffle, and is as narrow as the slicing's scale allows. A table
 * holds what each row adds to each CDF, so a column's order only says which to add next.
 */
#ifndef FKRFE_SHUFFLES_H
#define FKRFE_SHUFFLES_H

#include "room.h"
#include "scan.h"
#include "walk.h"

#define COLUMNS_AT_ONCE 256 /* enough to repay a table, and few enough for the cache */

/* Some sorted columns, and where their scores go. */
typedef struct {
    const int32_t *orders; /* [width][n_rows] */
    int width;
    double *out; /* [width][n_shuffles] */
} Sorted;

#if LANES > 1
INLINE void fill_table(const Steps *steps, int32_t s, const int32_t *cells, int count,
                       int bits, vint *table) {
    const int32_t n = steps->n_rows, g = steps->n_slices[s];
    const int32_t *labels = steps->labels + (ptrdiff_t)s * steps->n_cells;
    const int64_t *heights = steps->heights + (ptrdiff_t)s * steps->n_cells;
    uint32_t *words = memset(table, 0, sizeof *table * n * g);
    for (int k = 0; k < count; k++, cells += n)
        for (ptrdiff_t i = 0; i < n; i++)
            words[(i * g + labels[cells[i]]) * LANES + k % LANES] |=
                (uint32_t)heights[cells[i]] << k / LANES * bits;
}

INLINE void add_row(vint *cdfs, const vint *row, int g) {
    UNROLLED for (int a = 0; a < g; a++) cdfs[a] += row[a];
}

/* The number g of slices and the `bits` of a lane are constants. */
INLINE vint scan_shuffles(const int32_t *order, int32_t n, const vint *table, int bits,
                          int g) {
    vint cdfs[SCAN_SLICES] = {0}, gap = {0};
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i + 1 < n; i++) {
        const ptrdiff_t row = order[i];
        if (__builtin_expect(row >= 0, 1)) {
            add_row(cdfs, table + row * g, g);
            gap = higher(gap, spread_of(cdfs, g, bits), bits);
        } else add_row(cdfs, table + (ptrdiff_t)UNTIED(order[i]) * g, g);
    }
    return gap;
}

/* Add slicing s to the scores. Shuffle k lies in word k % LANES, the low bits first. */
INLINE void add_scans(const Steps *steps, int32_t s, const Shuffles *shuffles, Sorted x,
                      vint *table, int bits) {
    const int32_t n = steps->n_rows, m = shuffles->count, at_once = LANES * 32 / bits;
    const double scale = (double)steps->scales[s];
    for (int32_t first = 0; first < m; first += at_once) {
        int count = m - first < at_once ? m - first : at_once;
        fill_table(steps, s, shuffles->cells + (ptrdiff_t)first * n, count, bits, table);
        for (ptrdiff_t j = 0; j < x.width; j++) {
            vint gap;
            int32_t gaps[4 * LANES];
            FOR_SLICES(steps->n_slices[s], gap = scan_shuffles, x.orders + j * n, n,
                       table, bits);
            for (int part = 0; part < 32 / bits; part++)
                ((vint *)gaps)[part] =
                    (vint)((vbits)gap >> part * bits & ~0u >> (32 - bits));
            for (int k = 0; k < count; k++) x.out[j * m + first + k] += gaps[k] / scale;
        }
    }
}
#endif

static void add_walks(const Steps *steps, int32_t s, const Shuffles *shuffles, Sorted x,
                      Scratch *w) {
    const ptrdiff_t n = steps->n_rows, m = shuffles->count;
    for (ptrdiff_t k = 0; k < m; k++)
        for (ptrdiff_t j = 0; j < x.width; j++) {
            const int32_t *order = x.orders + j * n, *cells = shuffles->cells + k * n;
            for (ptrdiff_t i = 0; i < n; i++)
                w->path[i] = cells[UNTIED(order[i])] | (order[i] & TIED);
            int64_t gap = walk_path(steps, s, w->path, (int32_t)n, w->cdfs);
            x.out[j * m + k] += (double)gap / (double)steps->scales[s];
        }
}

static void add_slicing(const Steps *steps, int32_t s, const Shuffles *shuffles, Sorted x,
                        Scratch *w) {
#if LANES > 1
    int64_t scale = steps->scales[s], g = steps->n_slices[s];
    if (scale <= INT32_MAX && g >= 2 && g <= SCAN_SLICES) {
        if (scale <= INT8_MAX) add_scans(steps, s, shuffles, x, w->more, 8);
        else if (scale <= INT16_MAX) add_scans(steps, s, shuffles, x, w->more, 16);
        else add_scans(steps, s, shuffles, x, w->more, 32);
        return;
    }
#endif
    add_walks(steps, s, shuffles, x, w);
}

static int score_shuffles(const Dense *x, const Steps *steps, const Shuffles *shuffles,
                          double *out, int32_t *splits) {
    const ptrdiff_t n = steps->n_rows, p = x->n_columns, m = shuffles->count;
    size_t g = most_slices(steps) < SCAN_SLICES ? most_slices(steps) : SCAN_SLICES;
    size_t table = sizeof(vint) * n * g, most = p < COLUMNS_AT_ONCE ? p : COLUMNS_AT_ONCE;
    Scratch w;
    if (!allocate_steps(&w, steps, n, 0, table + most * n * sizeof(int32_t))) return -1;
    int32_t *orders = (int32_t *)((char *)w.more + table);

    for (ptrdiff_t start = 0; start < p; start += most) {
        Sorted sorted = {orders, 0, out + start * m};
        for (ptrdiff_t first = start; first < p && sorted.width < (int)most;
             first += LANES) {
            int width = tile_width(first, p);
            load_dense(x, first, width, &w.tile);
            order_tile(w.tile, w.order, w.room);
            vint split = most_even_split(w.order, (int32_t)n);
            for (int lane = 0; lane < width; lane++, sorted.width++) {
                splits[first + lane] = LANE(split, lane);
                for (ptrdiff_t i = 0; i < n; i++)
                    orders[sorted.width * n + i] = LANE(w.order[i], lane);
            }
        }
        memset(sorted.out, 0, sizeof *out * sorted.width * m);
        for (int32_t s = 0; s < steps->n_slicings; s++)
            add_slicing(steps, s, shuffles, sorted, &w);
    }
    free(w.memory);
    return 0;
}

#endif
