/* The fused Kolmogorov statistic, a tile of columns at a time.
 *
 * This file is compiled once for each SIMD level. Every route through it finds the
 * same whole number for each column and slicing, and `fuse` alone rounds.
 */
#include <stdlib.h>

#include "count.h"
#include "scan.h"
#include "walk.h"

typedef struct {
    void *memory;
    Tile tile;
    vint *order, *room;   /* [n + SORT_PADDING] */
    int32_t *path, *tags; /* [n]; sparse columns have two paths, and no tags */
    int64_t *gaps;        /* [n_slicings][LANES] */
    int64_t *cdfs;        /* [most slices] */
    int64_t *table;       /* for counted_gaps or walk_pairs */
} Scratch;

/* Take the next `size` bytes, and go on to the start of a cache line. */
static void *carve(uintptr_t *next, size_t size) {
    void *start = (void *)*next;
    *next += (size + 63) & ~(size_t)63;
    return start;
}

static uintptr_t lay_out(Scratch *w, uintptr_t next, const Steps *steps, size_t n,
                         size_t table_width) {
    size_t g = most_slices(steps);
    w->tile = (Tile){.values = carve(&next, n * sizeof(vdouble)), .n = (int32_t)n};
    w->order = carve(&next, (n + SORT_PADDING) * sizeof(vint));
    w->room = carve(&next, (n + SORT_PADDING) * sizeof(vint));
    w->path = carve(&next, n * sizeof(int32_t));
    w->tags = carve(&next, n * sizeof(int32_t));
    w->gaps = carve(&next, steps->n_slicings * sizeof(vlong));
    w->cdfs = carve(&next, g * sizeof(int64_t));
    w->table = carve(&next, g * table_width * sizeof(int64_t));
    return next;
}

/* Make room for tiles of n rows, and a table with `table_width` numbers per slice. */
static int allocate(Scratch *w, const Steps *steps, size_t n, size_t table_width) {
    w->memory = malloc(lay_out(w, 0, steps, n, table_width) + 63);
    if (!w->memory) return 0;
    lay_out(w, ((uintptr_t)w->memory + 63) & ~(uintptr_t)63, steps, n, table_width);
    memset(w->cdfs, 0, most_slices(steps) * sizeof *w->cdfs);
    return 1;
}

static int tile_width(ptrdiff_t first, ptrdiff_t n_columns) {
    return n_columns - first < LANES ? (int)(n_columns - first) : LANES;
}

/* Add up the gaps of each lane, as shares of their scales. */
static void fuse(const Steps *steps, const int64_t *gaps, vint varies, int width,
                 double *out) {
    for (int lane = 0; lane < width; lane++) {
        double sum = 0;
        for (int32_t s = 0; s < steps->n_slicings; s++)
            sum += (double)gaps[s * LANES + lane] / (double)steps->scales[s];
        out[lane] = LANE(varies, lane) ? sum : CONSTANT_SCORE;
    }
}

static void trace_path(const Steps *steps, const vint *order, int lane, int32_t *path) {
    const int32_t *entries = (const int32_t *)order + lane, *cells = steps->cells;
    for (int32_t i = 0, n = steps->n_rows; i < n; i++)
        path[i] = cells[UNTIED(entries[i * LANES])] | (entries[i * LANES] & TIED);
}

/* Fill the gaps of a loaded tile by sorting, and return a mask of the lanes that vary. */
static vint sort_tile(const Steps *steps, const Scans *scans, int width, Scratch *w) {
    int32_t n = steps->n_rows;
    order_tile(w->tile, w->order, w->room);

#if LANES > 1
    /* The values are no longer needed, so the scans borrow their room. */
    if (scans->count)
        scan_tile(steps, scans, w->order, (vint *)w->tile.values, (vlong *)w->gaps);
#endif
    for (int lane = 0; lane < width && scans->count < steps->n_slicings; lane++) {
        trace_path(steps, w->order, lane, w->path);
        for (int32_t s = 0, k = 0; s < steps->n_slicings; s++)
            if (k < scans->count && scans->slicings[k] == s) k++;
            else w->gaps[s * LANES + lane] = walk_path(steps, s, w->path, n, w->cdfs);
    }

    vint constant = splat(-1);
    for (int32_t i = 0; i + 1 < n && lane_any(constant); i++)
        constant &= w->order[i] >> 31;
    return ~constant;
}

static int score_dense(const Dense *x, const Steps *steps, double *out) {
    int32_t n = steps->n_rows;
    Scratch w;
    if (!allocate(&w, steps, n, FEW * LANES)) return -1;
    Scans scans = plan_scans(steps, w.tags);
    /* Counting keeps floats in the room of the order, and counts in that of the tile. */
    vfloat *floats = (vfloat *)w.order;
    vint *counts = (vint *)w.tile.values, values[FEW], varies;
    int can_count = FEW * steps->n_cells <= 2 * n;

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_dense(x, first, width, &w.tile);
        if (can_count && find_few_values(w.tile, floats, values) &&
            (x->type != FLOAT64 || fits_floats(w.tile))) {
            varies = count_rows(steps, floats, values, counts);
            for (int32_t s = 0; s < steps->n_slicings; s++)
                counted_gaps(steps, s, counts, w.table, w.gaps + s * LANES);
        } else {
            varies = sort_tile(steps, &scans, width, &w);
        }
        fuse(steps, w.gaps, varies, width, out + first);
    }
    free(w.memory);
    return 0;
}

/* Fill the gaps of one lane, whose n stored values lie in `rows`. Return if it varies.
 *
 * The zeros are one run, so no gap is measured among them. The negative values are
 * walked up to it. The others are walked down to it, since the shares of two slices
 * above a value are as far apart as their shares below.
 */
static int walk_around_zeros(const Steps *steps, const int32_t *rows, int32_t n, int lane,
                             Scratch *w) {
    const int32_t *entries = (const int32_t *)w->order + lane;
    const double *column = w->tile.values + lane;
    int32_t n_up = 0, n_down = 0, n_runs = 0, *up = w->path, *down = w->tags;
    for (int32_t i = 0; i < n && column[UNTIED(entries[i * LANES]) * LANES] < 0; i++) {
        int32_t entry = entries[i * LANES];
        up[n_up++] = steps->cells[rows[UNTIED(entry)]] | (entry & TIED);
        n_runs += entry >= 0;
    }
    for (int32_t i = n - 1; i >= n_up; i--) {
        int32_t at = UNTIED(entries[i * LANES]);
        int32_t tied = i > 0 ? entries[(i - 1) * LANES] & TIED : 0;
        if (column[at * LANES] == 0) break;
        down[n_down++] = steps->cells[rows[at]] | tied;
        n_runs += !tied;
    }
    for (int32_t s = 0; s < steps->n_slicings; s++)
        w->gaps[s * LANES + lane] = larger(walk_path(steps, s, up, n_up, w->cdfs),
                                           walk_path(steps, s, down, n_down, w->cdfs));
    return n_runs + (n_up + n_down < steps->n_rows) > 1;
}

static int score_sparse(const Sparse *x, const Steps *steps, double *out) {
    Scratch w;
    int64_t longest = 0;
    for (ptrdiff_t j = 0; j < x->n_columns; j++)
        longest = larger(longest, x->stops[j] - x->starts[j]);
    if (!allocate(&w, steps, longest, 0)) return -1;

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_sparse(x, first, width, &w.tile);
        if (w.tile.n > 0) order_tile(w.tile, w.order, w.room);
        vint varies = {0};
        for (int lane = 0; lane < width; lane++) {
            int64_t start = x->starts[first + lane], stop = x->stops[first + lane];
            LANE(varies, lane) = walk_around_zeros(steps, x->rows + start,
                                                   (int32_t)(stop - start), lane, &w);
        }
        fuse(steps, w.gaps, varies, width, out + first);
    }
    free(w.memory);
    return 0;
}

static int mean_distances(const Dense *x, const Steps *steps, double *out) {
    int32_t n = steps->n_rows;
    Scratch w;
    if (!allocate(&w, steps, n, most_slices(steps))) return -1;

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_dense(x, first, width, &w.tile);
        order_tile(w.tile, w.order, w.room);
        for (int lane = 0; lane < width; lane++) {
            trace_path(steps, w.order, lane, w.path);
            out[first + lane] = 0;
            for (int32_t s = 0; s < steps->n_slicings; s++)
                out[first + lane] += walk_pairs(steps, s, w.path, n, w.cdfs, w.table);
        }
    }
    free(w.memory);
    return 0;
}

const Kernels AT_LEVEL(kernels) = {score_dense, score_sparse, mean_distances};
