/* Tiles whose columns have only a few values each, as genotypes do, are not sorted:
 * it is enough to count the rows of each cell that are at most each value. That is
 * twice as quick at 100 rows and three times at 1,000, and linear in the rows.
 */
#ifndef FKRFE_COUNT_H
#define FKRFE_COUNT_H

#include "walk.h"

#define FEW 4 /* 0, 1, 2 and missing */

/* Copy the tile to floats and list each lane's values, some perhaps more than once.
 * Return 0 if a lane has too many, which for continuous data shows after five rows.
 */
static inline int find_few_values(Tile tile, vfloat *floats, vint values[FEW]) {
    vint found[FEW];
    UNROLLED for (int k = 0; k < FEW; k++)
        found[k] = float_bits(CONVERT(*next_row(tile, 0), vfloat) + 0.0f);
    for (int32_t i = 0; i < tile.n; i++) {
        floats[i] = CONVERT(*next_row(tile, i), vfloat);
        vint x = float_bits(floats[i] + 0.0f), is_new = splat(-1); /* -0 + 0 is 0 */
        UNROLLED for (int k = 0; k < FEW; k++) is_new &= MASK(x != found[k]);
        if (!lane_any(is_new)) continue;
        /* A place that repeats the first value is still free. */
        UNROLLED for (int k = 1; k < FEW; k++) {
            vint here = is_new & MASK(found[k] == found[0]);
            found[k] ^= (found[k] ^ x) & here;
            is_new &= ~here;
        }
        if (lane_any(is_new)) return 0;
    }
    memcpy(values, found, sizeof found);
    return 1;
}

/* Say whether floats hold all the values of the tile, bit for bit. */
static int fits_floats(Tile tile) {
    uint64_t lost = 0;
    for (int32_t k = 0; k < tile.n * LANES; k++) {
        union { double value; uint64_t bits; } x = {tile.values[k]}, back;
        back.value = (float)x.value;
        lost |= x.bits ^ back.bits;
    }
    return !lost;
}

/* Fill counts[n_cells][FEW]. Nothing is at most NaN here, which is as good as
 * everything: either way the CDFs are level.
 */
static inline void count_rows(const Steps *steps, const vfloat *floats,
                              const vint values[FEW], vint *counts) {
    vfloat limits[FEW];
    memcpy(limits, values, sizeof limits);
    memset(counts, 0, sizeof *counts * FEW * steps->n_cells);
    for (int32_t i = 0, n = steps->n_rows; i < n; i++) {
        vint *cell = counts + FEW * steps->cells[i];
        vfloat x = floats[i];
        UNROLLED for (int k = 0; k < FEW; k++) cell[k] -= MASK(x <= limits[k]);
    }
}

static inline vint counted_split(const Steps *steps, const vint *counts) {
    vint split = {0};
    for (int k = 0; k < FEW; k++) {
        vint side = {0};
        for (int32_t cell = 0; cell < steps->n_cells; cell++)
            side += counts[FEW * cell + k];
        split = lane_max(split, lane_min(side, steps->n_rows - side));
    }
    return split;
}

/* Return the largest gap between two CDFs of slicing s, whose scale fits in a lane. */
static vint narrow_gaps(const Steps *steps, int32_t s, const vint *counts, vint *cdfs) {
    const int32_t g = steps->n_slices[s];
    memset(cdfs, 0, sizeof *cdfs * FEW * g);
    for (int32_t cell = 0; cell < steps->n_cells; cell++) {
        ptrdiff_t at = (ptrdiff_t)s * steps->n_cells + cell;
        vint *cdf = cdfs + steps->labels[at] * FEW;
        int32_t height = (int32_t)steps->heights[at];
        UNROLLED for (int k = 0; k < FEW; k++) cdf[k] += counts[FEW * cell + k] * height;
    }
    vint gap = {0};
    UNROLLED for (int k = 0; k < FEW; k++) {
        vint top = cdfs[k], bottom = top;
        for (int32_t a = 1; a < g; a++) {
            top = lane_max(top, cdfs[a * FEW + k]);
            bottom = lane_min(bottom, cdfs[a * FEW + k]);
        }
        gap = lane_max(gap, top - bottom);
    }
    return gap;
}

/* Set that gap for any scale. `cdfs` is room for FEW * LANES numbers for each slice. */
static inline void counted_gaps(const Steps *steps, int32_t s, const vint *counts,
                                int64_t *restrict cdfs, int64_t *restrict gaps) {
    enum { WIDTH = FEW * LANES };
    if (steps->scales[s] <= INT32_MAX) {
        vint gap = narrow_gaps(steps, s, counts, (vint *)cdfs);
        for (int lane = 0; lane < LANES; lane++) gaps[lane] = LANE(gap, lane);
        return;
    }
    memset(cdfs, 0, sizeof *cdfs * WIDTH * steps->n_slices[s]);
    for (int32_t cell = 0; cell < steps->n_cells; cell++) {
        ptrdiff_t at = (ptrdiff_t)s * steps->n_cells + cell;
        const uint32_t *count = (const uint32_t *)(counts + FEW * cell);
        int64_t *cdf = cdfs + steps->labels[at] * WIDTH, height = steps->heights[at];
        for (int k = 0; k < WIDTH; k++) cdf[k] += count[k] * height;
    }
    int64_t top[WIDTH], bottom[WIDTH];
    for (int k = 0; k < WIDTH; k++) top[k] = bottom[k] = cdfs[k];
    for (int32_t a = 1; a < steps->n_slices[s]; a++)
        for (int k = 0; k < WIDTH; k++) {
            int64_t cdf = cdfs[a * WIDTH + k];
            top[k] = larger(top[k], cdf);
            bottom[k] = cdf < bottom[k] ? cdf : bottom[k];
        }
    for (int lane = 0; lane < LANES; lane++) {
        gaps[lane] = 0;
        for (int k = lane; k < WIDTH; k += LANES)
            gaps[lane] = larger(gaps[lane], top[k] - bottom[k]);
    }
}

#endif
