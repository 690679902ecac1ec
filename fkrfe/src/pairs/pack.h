/* Turn columns into planes, a tile at a time.
 *
 * The first plane marks the smaller side of a column's most even split. The second marks
 * its commonest inner value, such as a heterozygote, if that holds a fifth of the rows.
 * A missing value is in neither.
 */
#ifndef FKRFE_PAIRS_PACK_H
#define FKRFE_PAIRS_PACK_H

#include <stdlib.h>

#include "filter/order.h"
#include "pairs.h"

/* The places from `start` to before `stop` in the order of each column. */
typedef struct {
    vint start, stop;
} Run;

INLINE vint pick(vint mask, vint yes, vint no) { return (yes & mask) | (no & ~mask); }

static vint count_known(Tile tile) {
    int32_t counts[LANES] = {0};
    for (const double *x = tile.values; x < tile.values + tile.n * LANES; x += LANES)
        for (int lane = 0; lane < LANES; lane++) counts[lane] += x[lane] == x[lane];
    return *(vint *)counts;
}

static void find_runs(Tile tile, const vint *order, int32_t least, Run runs[N_PLANES]) {
    vint known = count_known(tile), cut = {0}, side = {0}, last = {0}, zero = {0};
    Run inner = {zero, zero};
    for (int32_t i = 1; i < tile.n; i++) {
        vint below = splat(i), own = lane_min(below, known - below);
        vint ends = MASK(order[i - 1] >= 0) & MASK(own > 0);
        vint evener = ends & MASK(own > side);
        cut = pick(evener, below, cut), side = pick(evener, own, side);
        vint longer = ends & MASK(lane_min(last, known - below) >= least) &
                      MASK(below - last > inner.stop - inner.start);
        inner = (Run){pick(longer, last, inner.start), pick(longer, below, inner.stop)};
        last = pick(ends, below, last);
    }
    vint is_low = MASK(2 * cut < known), size = inner.stop - inner.start;
    runs[0].start = pick(is_low, zero, cut);
    runs[0].stop = pick(is_low, cut, known) & MASK(side >= least);
    runs[1].start = inner.start;
    runs[1].stop = inner.stop & MASK(5 * size >= known) & MASK(size >= least);
}

static void write_plane(const vint *order, Run run, int lane, uint32_t *out) {
    const int32_t *entries = (const int32_t *)order + lane;
    for (int32_t i = LANE(run.start, lane), stop = LANE(run.stop, lane); i < stop; i++) {
        int32_t row = UNTIED(entries[i * LANES]);
        out[row / 32] |= 1u << row % 32;
    }
}

static int pack(const Dense *x, int32_t n_rows, int32_t least, uint32_t *out) {
    size_t n = n_rows, padded = n + SORT_PADDING, words = n_words(n_rows);
    char *memory = malloc(n * sizeof(vdouble) + 2 * padded * sizeof(vint) + 63);
    if (!memory) return -1;
    Tile tile = {.values = (double *)(memory + (-(uintptr_t)memory & 63)), .n = n_rows};
    vint *order = (vint *)(tile.values + n * LANES);

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = x->n_columns - first < LANES ? (int)(x->n_columns - first) : LANES;
        Run runs[N_PLANES];
        load_dense(x, first, width, &tile);
        order_tile(tile, order, order + padded);
        find_runs(tile, order, least, runs);
        memset(out, 0, width * N_PLANES * words * sizeof *out);
        for (int lane = 0; lane < width; lane++)
            for (int k = 0; k < N_PLANES; k++, out += words)
                write_plane(order, runs[k], lane, out);
    }
    free(memory);
    return 0;
}

#endif
