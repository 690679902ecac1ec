/* The exact order of each column of a tile.
 *
 * The sort works on 32-bit keys: the row in the low bits, and above it a coarse image
 * of the value that never falls as the value rises. Neighbours with the same image are
 * then compared at full precision. So how good the image is affects only the time.
 */
#ifndef FKRFE_ORDER_H
#define FKRFE_ORDER_H

#include <float.h>

#include "lane_sort.h"
#include "tile.h"

/* With more rows, so few bits are left for the image that a second sort is quicker than
 * settling the collisions: 2.3 times at 100,000 rows.
 */
#define ONE_SORT_ROWS (1 << 14)

INLINE double lesser(double a, double b) { return a < b ? a : b; }
INLINE double greater(double a, double b) { return a > b ? a : b; }

INLINE double median(double a, double b, double c) {
    return greater(lesser(a, b), lesser(greater(a, b), c));
}

INLINE double rough_median(const double x[9]) {
    return median(median(x[0], x[3], x[6]), median(x[1], x[4], x[7]),
                  median(x[2], x[5], x[8]));
}

/* Guess from nine rows a finite centre of each column, and a finite 1 / spread > 0. */
static void guess_scales(const double *restrict values, int32_t n,
                         double *restrict centres, double *restrict factors) {
    for (int lane = 0; lane < LANES; lane++) {
        double sample[9], last = 0, widest = 0;
        UNROLLED for (int k = 0; k < 9; k++) {
            double x = values[(2 * k + 1) * n / 18 * LANES + lane];
            sample[k] = last = fabs(x) <= DBL_MAX ? x : last;
        }
        centres[lane] = rough_median(sample);
        UNROLLED for (int k = 0; k < 9; k++) {
            sample[k] = fabs(sample[k] - centres[lane]);
            widest = greater(widest, sample[k]);
        }
        double spread = rough_median(sample);
        spread = spread > 0 ? spread : widest > 0 ? widest : 1;
        factors[lane] = 1 / greater(lesser(spread, 1e300), 1e-300);
    }
}

/* The image of a standardised value u is about u / (1 + |u|), which spreads light and
 * heavy tails alike over the integers. It is computed by steps that each keep the
 * order when they round. NaN has an image of its own, above that of infinity.
 */
static void make_keys(Tile tile, int32_t row_mask, vint *keys) {
    const float reach = 0x1p31f - 0x1p24f;
    const vint of_nan = float_bits((vfloat){0} + (0x1p31f - 0x1p7f));
    double centres[LANES], factors[LANES];
    guess_scales(tile.values, tile.n, centres, factors);
    vdouble centre = *(const vdouble *)centres, factor = *(const vdouble *)factors;
    /* As one loop, the steps wait so long for each other that they take a fifth longer. */
    for (int32_t i = 0; i < tile.n; i++)
        keys[i] = float_bits(CONVERT((*next_row(tile, i) - centre) * factor, vfloat));
    vint row = {0};
    for (int32_t i = 0; i < tile.n; i++, row += row_mask & 1) {
        vfloat u = bits_float(keys[i]);
        vfloat rest = reach / (1 + bits_float(float_bits(u) & INT32_MAX));
        vint size = lane_min(float_bits(reach - rest) & INT32_MAX, of_nan);
        keys[i] = ((CONVERT(bits_float(size), vint) ^ MASK(u < 0)) & ~row_mask) | row;
    }
}

/* Order the rows by the top bits of their images, with TIED where these are the same. */
static void sort_once(Tile tile, int32_t row_mask, vint *order) {
    int32_t n = tile.n;
    make_keys(tile, row_mask, order);
    lane_sort(order, n);
    for (int32_t i = 0; i + 1 < n; i++) {
        vint same = MASK(((order[i] ^ order[i + 1]) & ~row_mask) == 0);
        order[i] = (order[i] & row_mask) | (same & TIED);
    }
    order[n - 1] &= row_mask;
}

/* Do the same with twice as many top bits: sort by the less significant of them, and
 * then by the others, with the place in the first sort standing in for the row.
 */
static void sort_twice(Tile tile, int32_t row_mask, vint *order, vint *first) {
    make_keys(tile, 0, order);
    int32_t n = tile.n, *keys = (int32_t *)order, *first_keys = (int32_t *)first;
    int image_bits = __builtin_clz(row_mask);
    for (int32_t k = 0; k < n * LANES; k++) {
        uint32_t next_bits = (uint32_t)keys[k] << image_bits ^ 1u << 31;
        first_keys[k] = ((int32_t)next_bits & ~row_mask) | k / LANES;
    }
    lane_sort(first, n);
    for (int32_t i = 0; i < n; i++)
        for (int lane = 0; lane < LANES; lane++) {
            int32_t at = (first_keys[i * LANES + lane] & row_mask) * LANES + lane;
            keys[at] = (keys[at] & ~row_mask) | i;
        }
    lane_sort(order, n);

    vint last_high = {0}, last_low = {0};
    for (int32_t i = 0; i < n; i++) {
        vint high = order[i], low = {0};
        for (int lane = 0; lane < LANES; lane++)
            LANE(low, lane) = first_keys[(LANE(high, lane) & row_mask) * LANES + lane];
        vint same = MASK((((high ^ last_high) | (low ^ last_low)) & ~row_mask) == 0);
        if (i > 0) order[i - 1] |= same & TIED;
        order[i] = low & row_mask;
        last_high = high, last_low = low;
    }
}

/* Put in order the run of entries with one image around place `at`, by Shell's sort,
 * and leave only the true ties marked. `order` and `column` start at the same lane.
 */
static void settle_run(int32_t *order, const double *column, int32_t at) {
    while (at > 0 && order[(at - 1) * LANES] < 0) at--;
    int32_t *run = order + at * LANES, n = 0;
    for (; run[n * LANES] < 0; n++) run[n * LANES] = UNTIED(run[n * LANES]);
    n++;
    for (int32_t gap = n; gap > 1;) {
        gap = gap < 12 ? 1 : gap / 3 | 1;
        for (int32_t i = gap; i < n; i++) {
            int32_t row = run[i * LANES], j = i;
            for (; j >= gap; j -= gap) {
                int32_t before = run[(j - gap) * LANES];
                if (column[before * LANES] <= column[row * LANES]) break;
                run[j * LANES] = before;
            }
            run[j * LANES] = row;
        }
    }
    for (int32_t i = 0; i + 1 < n; i++)
        if (column[run[i * LANES] * LANES] == column[run[(i + 1) * LANES] * LANES])
            run[i * LANES] |= TIED;
}

/* Say whether no lane of four entries is marked as tied. */
INLINE int are_untied(const vint *four) {
    return !lane_any((four[0] | four[1] | four[2] | four[3]) >> 31);
}

/* Fill order[0:n], for n > 0. NaN comes last, by row. Like the order, `room` has
 * n + SORT_PADDING vectors, but it is touched only above ONE_SORT_ROWS.
 */
static void order_tile(Tile tile, vint *order, vint *room) {
    int32_t n = tile.n, row_mask = n > 1 ? 2 * lower_half(n) - 1 : 0;
    if (n <= ONE_SORT_ROWS) sort_once(tile, row_mask, order);
    else sort_twice(tile, row_mask, order, room);

    /* True ties pass this check without a branch that is hard to predict. */
    int32_t *entries = (int32_t *)order;
    for (int32_t i = 0; i + 1 < n; i++) {
        while (i + 5 < n && are_untied(order + i)) i += 4;
        if (!lane_any(order[i] >> 31)) continue;
        for (int lane = 0; lane < LANES; lane++) {
            int32_t entry = entries[i * LANES + lane];
            const double *column = tile.values + lane;
            double a = column[UNTIED(entry) * LANES];
            double b = column[UNTIED(entries[(i + 1) * LANES + lane]) * LANES];
            if (entry & -__builtin_islessgreater(a, b) & TIED)
                settle_run(entries + lane, column, i);
        }
    }
}

/* Count the rows on the smaller side of each lane's most even split. */
static inline vint most_even_split(const vint *order, int32_t n) {
    vint split = {0}; /* from the middle outwards, until each lane has one */
    for (int32_t side = n / 2; side > 0 && lane_any(MASK(split == 0)); side--) {
        vint both_tied = (order[side - 1] & order[n - side - 1]) >> 31;
        split = lane_max(split, side & ~both_tied);
    }
    return split;
}

#endif
