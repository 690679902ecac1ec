/* A short cut for tiles without ties or missing values, as measurements mostly are.
 *
 * A key is the top of a float, and below it the row's cell. If all those tops differ, the
 * sorted keys are the exact path: nothing is looked up, and nothing needs settling.
 */
#ifndef FKRFE_UNTIED_H
#define FKRFE_UNTIED_H

#include "scan.h"

enum { MOST_UNTIED_CELLS = 32, LONGEST_REST = 256 };

typedef struct {
    int32_t cell_mask;                        /* 0 if the steps do not suit */
    int16_t ends[SCAN_SLICINGS][SCAN_SLICES]; /* a slice has the cells below its end */
    int32_t rest, next_rest;                  /* tiles to pass over, after a failure */
} Untied;

/* Each slice must be a run of cells, with a CDF that fits in 16 bits. */
static Untied plan_untied(const Steps *steps, const Scans *scans) {
    Untied plan = {0};
    if (scans->count < steps->n_slicings || steps->n_cells > MOST_UNTIED_CELLS)
        return plan;
    for (int32_t s = 0; s < steps->n_slicings; s++)
        for (int32_t cell = 0, at = s * steps->n_cells; cell < steps->n_cells;
             cell++, at++) {
            int falls = cell && steps->labels[at] < steps->labels[at - 1];
            if (falls || !steps->heights[at] || steps->scales[s] > INT16_MAX) return plan;
            plan.ends[s][steps->labels[at]] = (int16_t)(cell + 1);
        }
    plan.cell_mask = 2 * lower_half(steps->n_cells) - 1;
    return plan;
}

#if LANES > 1
/* Say whether all the values are numbers. They are centred to keep more of their bits. */
static int make_untied_keys(Tile tile, const int32_t *cells, int32_t mask, vint *keys) {
    vdouble centre = *(const vdouble *)tile.values;
    vint largest = {0};
    for (int32_t i = 0; i < tile.n; i++) {
        vint x = float_bits(CONVERT(((const vdouble *)tile.values)[i] - centre, vfloat));
        vint size = x & INT32_MAX, sign = x >> 31;
        largest = lane_max(largest, size);
        keys[i] = (((size ^ sign) - sign) & ~mask) | cells[i];
    }
    return !lane_any(largest > 0x7f800000);
}

/* Fold the cells of sorted keys as `fold_tags` does. Say whether all the tops differ. */
static int fold_cells(vint *keys, int32_t n, int32_t mask) {
    vint same = {0};
    for (int32_t i = 0; i < n / 2; i++) { /* It reads no key that it has replaced. */
        vint up = keys[i], down = keys[n - 1 - i];
        same |= (keys[i + 1] <= (up | mask)) | (down <= (keys[n - 2 - i] | mask));
        keys[i] = (up & mask) | (down & mask) << 16;
    }
    return !lane_any(same);
}

/* The number g of slices is a constant. Meanwhile, fetch some rows of a later tile. */
INLINE vint scan_cells(const vint *folded, Tile tile, int32_t first_row, int32_t last_row,
                       const int16_t *ends, const int32_t *heights, int g) {
    vint cdfs[SCAN_SLICES] = {0}, gap = {0};
    for (int32_t i = 0; i < tile.n / 2; i++) {
        if (first_row + i < last_row) next_row(tile, first_row + i);
        vint before = {0};
        UNROLLED for (int a = 0; a < g; a++) {
            vint upto = a + 1 < g ? (vint)((vshort)folded[i] < ends[a]) : splat(-1);
            cdfs[a] += (upto ^ before) & (heights[a] * 0x10001);
            before = upto;
        }
        gap = higher(gap, spread_of(cdfs, g, 16), 16);
    }
    return lane_max(gap >> 16, gap & 0xffff);
}

static int try_untied(const Steps *steps, const Scans *scans, const Untied *plan,
                      Tile tile, vint *keys, vlong *gaps) {
    if (!make_untied_keys(tile, steps->cells, plan->cell_mask, keys)) return 0;
    lane_sort(keys, tile.n);
    if (!fold_cells(keys, tile.n, plan->cell_mask)) return 0;
    for (int32_t s = 0, count = steps->n_slicings; s < count; s++) {
        int32_t from = s * tile.n / count, to = (s + 1) * tile.n / count;
        vint gap;
        FOR_SLICES(steps->n_slices[s], gap = scan_cells, keys, tile, from, to,
                   plan->ends[s], scans->heights[s]);
        gaps[s] = CONVERT(gap, vlong);
    }
    return 1;
}
#endif

/* Fill the gaps of a tile, or return 0. Failures in a row make it try ever less often. */
static int scan_untied(const Steps *steps, const Scans *scans, Untied *plan, Tile tile,
                       vint *keys, vlong *gaps) {
#if LANES > 1
    if (!plan->cell_mask || plan->rest-- > 0) return 0;
    int is_done = try_untied(steps, scans, plan, tile, keys, gaps);
    plan->rest = is_done ? 0 : plan->next_rest;
    plan->next_rest = is_done                     ? 0
                      : plan->rest < LONGEST_REST ? 2 * plan->rest + 1
                                                  : plan->rest;
    return is_done;
#else
    return 0;
#endif
}

#endif
