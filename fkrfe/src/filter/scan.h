/* The largest gaps between CDFs for all the lanes of a sorted tile at once.
 *
 * It gives what walk_path gives, for slicings whose CDFs fit in 32 bits and in the
 * registers. That is the usual case without weights.
 */
#ifndef FKRFE_SCAN_H
#define FKRFE_SCAN_H

#include "order.h"

#define SCAN_SLICES 8   /* beyond this many slices, walking is as quick */
#define SCAN_SLICINGS 7 /* a row's tag has four bits for each, and the TIED bit */
#define NO_SLICE 15     /* in a tag: the row is left out */

typedef struct {
    int count;
    int32_t slicings[SCAN_SLICINGS];
    int32_t heights[SCAN_SLICINGS][SCAN_SLICES];
    int32_t *tags; /* [n_rows] */
} Scans;

/* Find the one height that all the rows of each slice have, or return 0. */
static int common_heights(const Steps *steps, int32_t s, int32_t *common) {
    if (steps->scales[s] > INT32_MAX) return 0;
    if (steps->n_slices[s] < 2 || steps->n_slices[s] > SCAN_SLICES) return 0;
    memset(common, 0, SCAN_SLICES * sizeof *common);
    for (ptrdiff_t at = (ptrdiff_t)s * steps->n_cells, end = at + steps->n_cells;
         at < end; at++) {
        int32_t *height = common + steps->labels[at];
        if (*height == 0) *height = (int32_t)steps->heights[at];
        else if (steps->heights[at] != 0 && steps->heights[at] != *height) return 0;
    }
    return 1;
}

/* Choose the slicings to scan, and tag each row with its slices in them. */
static Scans plan_scans(const Steps *steps, int32_t *tags) {
    Scans scans = {.tags = tags};
    memset(tags, 0, steps->n_rows * sizeof *tags);
    if (LANES == 1) return scans;
    for (int32_t s = 0; s < steps->n_slicings && scans.count < SCAN_SLICINGS; s++) {
        if (!common_heights(steps, s, scans.heights[scans.count])) continue;
        for (int32_t i = 0; i < steps->n_rows; i++) {
            ptrdiff_t at = (ptrdiff_t)s * steps->n_cells + steps->cells[i];
            int32_t label = steps->heights[at] ? steps->labels[at] : NO_SLICE;
            tags[i] |= label << 4 * scans.count;
        }
        scans.slicings[scans.count++] = s;
    }
    return scans;
}

/* Replace each row of the order by its tag. */
static void tag_order(const Scans *scans, const vint *order, int32_t n, vint *tagged) {
    const int32_t *tags = scans->tags;
    for (int32_t i = 0; i < n; i++) {
        const int32_t *entries = (const int32_t *)(order + i);
        vint tag;
        UNROLLED for (int lane = 0; lane < LANES; lane++)
            LANE(tag, lane) = tags[UNTIED(entries[lane])];
        tagged[i] = tag | (order[i] & TIED);
    }
}

INLINE vint scan_slices(const vint *tagged, int32_t n, int shift, const int32_t *heights,
                        int g) {
    vint cdfs[SCAN_SLICES] = {0}, gap = {0};
    for (int32_t i = 0; i < n; i++) {
        vint label = tagged[i] >> shift & 15;
        UNROLLED for (int a = 0; a < g; a++) cdfs[a] += MASK(label == a) & heights[a];
        vint top = cdfs[0], bottom = cdfs[0];
        UNROLLED for (int a = 1; a < g; a++) {
            top = lane_max(top, cdfs[a]);
            bottom = lane_min(bottom, cdfs[a]);
        }
        gap = lane_max(gap, (top - bottom) | (tagged[i] & TIED)); /* < 0 inside a run */
    }
    return gap;
}

/* Run the k-th scan. Each number of slices has its own unrolled loop. */
static vint scan(const Scans *scans, int k, int g, const vint *tagged, int32_t n) {
    const int32_t *heights = scans->heights[k];
    switch (g) {
    case 2: return scan_slices(tagged, n, 4 * k, heights, 2);
    case 3: return scan_slices(tagged, n, 4 * k, heights, 3);
    case 4: return scan_slices(tagged, n, 4 * k, heights, 4);
    case 5: return scan_slices(tagged, n, 4 * k, heights, 5);
    case 6: return scan_slices(tagged, n, 4 * k, heights, 6);
    case 7: return scan_slices(tagged, n, 4 * k, heights, 7);
    default: return scan_slices(tagged, n, 4 * k, heights, 8);
    }
}

#endif
