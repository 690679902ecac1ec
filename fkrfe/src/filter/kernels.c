/* The fused Kolmogorov statistic, a tile of columns at a time.
 *
 * This file is compiled once for each SIMD level. Every route through it finds the
 * same whole number for each column and slicing, and `fuse` alone rounds.
 */
#include <stdlib.h>

#include "contrast.h"
#include "count.h"
#include "moments.h"
#include "scan.h"
#include "walk.h"

typedef struct {
    void *memory;
    Tile tile;
    vint *order, *room;   /* [n + SORT_PADDING] */
    int32_t *path, *tags; /* [n]; sparse columns have two paths, and no tags */
    int64_t *gaps;        /* [n_slicings][LANES] */
    int64_t *cdfs;        /* [most slices] */
    int64_t *table;       /* for counted_gaps or walk_pairs, or the leads of slices */
    Place *places;        /* [n], for contrasts */
} Scratch;

/* Take the next `size` bytes, and go on to the start of a cache line. */
static void *carve(uintptr_t *next, size_t size) {
    void *start = (void *)*next;
    *next += (size + 63) & ~(size_t)63;
    return start;
}

/* Tiles of n rows, and g slices with a table of `table_width` numbers for each. */
typedef struct {
    size_t n, n_slicings, g, table_width, n_places;
} Sizes;

static uintptr_t lay_out(Scratch *w, uintptr_t next, Sizes sizes) {
    size_t n = sizes.n, g = sizes.g;
    w->tile = (Tile){.values = carve(&next, n * sizeof(vdouble)), .n = (int32_t)n};
    w->order = carve(&next, (n + SORT_PADDING) * sizeof(vint));
    w->room = carve(&next, (n + SORT_PADDING) * sizeof(vint));
    w->path = carve(&next, n * sizeof(int32_t));
    w->tags = carve(&next, n * sizeof(int32_t));
    w->gaps = carve(&next, sizes.n_slicings * sizeof(vlong));
    w->cdfs = carve(&next, g * sizeof(int64_t));
    w->table = carve(&next, g * sizes.table_width * sizeof(int64_t));
    w->places = carve(&next, sizes.n_places * sizeof(Place));
    return next;
}

static int allocate(Scratch *w, Sizes sizes) {
    w->memory = malloc(lay_out(w, 0, sizes) + 63);
    if (!w->memory) return 0;
    lay_out(w, ((uintptr_t)w->memory + 63) & ~(uintptr_t)63, sizes);
    memset(w->cdfs, 0, sizes.g * sizeof *w->cdfs);
    return 1;
}

static int allocate_steps(Scratch *w, const Steps *steps, size_t n, size_t table_width) {
    return allocate(w, (Sizes){n, steps->n_slicings, most_slices(steps), table_width, 0});
}

static Lead *allocate_leads(Scratch *w, const Slices *slices, size_t n) {
    size_t g = slices->n_slices;
    if (!allocate(w, (Sizes){n, 0, g, sizeof(Lead) / sizeof(int64_t), n})) return NULL;
    return memset(w->table, 0, g * sizeof(Lead));
}

static int64_t longest_column(const Sparse *x) {
    int64_t longest = 0;
    for (ptrdiff_t j = 0; j < x->n_columns; j++)
        longest = larger(longest, x->stops[j] - x->starts[j]);
    return longest;
}

static int tile_width(ptrdiff_t first, ptrdiff_t n_columns) {
    return n_columns - first < LANES ? (int)(n_columns - first) : LANES;
}

/* Add up the gaps of each lane, as shares of their scales. */
static void fuse(const Steps *steps, const int64_t *gaps, vint split, int width,
                 double *out, int32_t *splits) {
    for (int lane = 0; lane < width; lane++) {
        double sum = 0;
        for (int32_t s = 0; s < steps->n_slicings; s++)
            sum += (double)gaps[s * LANES + lane] / (double)steps->scales[s];
        splits[lane] = LANE(split, lane);
        out[lane] = splits[lane] ? sum : CONSTANT_SCORE;
    }
}

static void trace_path(const Steps *steps, const vint *order, int lane, int32_t *path) {
    const int32_t *entries = (const int32_t *)order + lane, *cells = steps->cells;
    for (int32_t i = 0, n = steps->n_rows; i < n; i++)
        path[i] = cells[UNTIED(entries[i * LANES])] | (entries[i * LANES] & TIED);
}

/* Fill the gaps of a loaded tile by sorting, and return its most even splits. */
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

    vint split = {0}; /* from the middle outwards, until each lane has one */
    for (int32_t side = n / 2; side > 0 && lane_any(MASK(split == 0)); side--) {
        vint both_tied = (w->order[side - 1] & w->order[n - side - 1]) >> 31;
        split = lane_max(split, side & ~both_tied);
    }
    return split;
}

static int score_dense(const Dense *x, const Steps *steps, double *out, int32_t *splits) {
    int32_t n = steps->n_rows;
    Scratch w;
    if (!allocate_steps(&w, steps, n, FEW * LANES)) return -1;
    Scans scans = plan_scans(steps, w.tags);
    /* Counting keeps floats in the room of the order, and counts in that of the tile. */
    vfloat *floats = (vfloat *)w.order;
    vint *counts = (vint *)w.tile.values, values[FEW], split;
    int can_count = FEW * steps->n_cells <= 2 * n;

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_dense(x, first, width, &w.tile);
        if (can_count && find_few_values(w.tile, floats, values) &&
            (x->type != FLOAT64 || fits_floats(w.tile))) {
            split = count_rows(steps, floats, values, counts);
            for (int32_t s = 0; s < steps->n_slicings; s++)
                counted_gaps(steps, s, counts, w.table, w.gaps + s * LANES);
        } else {
            split = sort_tile(steps, &scans, width, &w);
        }
        fuse(steps, w.gaps, split, width, out + first, splits + first);
    }
    free(w.memory);
    return 0;
}

INLINE int32_t more_even(int32_t split, int32_t side, int32_t n) {
    return (int32_t)larger(split, side < n - side ? side : n - side);
}

/* Fill the gaps of one lane, whose n stored values lie in `rows`. Return its split.
 *
 * The zeros are one run, so no gap is measured among them. The negative values are
 * walked up to it. The others are walked down to it, since the shares of two slices
 * above a value are as far apart as their shares below.
 */
static int32_t walk_around_zeros(const Steps *steps, const int32_t *rows, int32_t n,
                                 int lane, Scratch *w) {
    const int32_t *entries = (const int32_t *)w->order + lane;
    const double *column = w->tile.values + lane;
    int32_t n_up = 0, n_down = 0, split = 0, *up = w->path, *down = w->tags;
    for (int32_t i = 0; i < n && column[UNTIED(entries[i * LANES]) * LANES] < 0; i++) {
        int32_t entry = entries[i * LANES];
        up[n_up++] = steps->cells[rows[UNTIED(entry)]] | (entry & TIED);
        if (entry >= 0) split = more_even(split, n_up, steps->n_rows);
    }
    for (int32_t i = n - 1; i >= n_up; i--) {
        int32_t at = UNTIED(entries[i * LANES]);
        int32_t tied = i > 0 ? entries[(i - 1) * LANES] & TIED : 0;
        if (column[at * LANES] == 0) break;
        down[n_down++] = steps->cells[rows[at]] | tied;
        if (!tied) split = more_even(split, n_down, steps->n_rows);
    }
    for (int32_t s = 0; s < steps->n_slicings; s++)
        w->gaps[s * LANES + lane] = larger(walk_path(steps, s, up, n_up, w->cdfs),
                                           walk_path(steps, s, down, n_down, w->cdfs));
    return split;
}

static int score_sparse(const Sparse *x, const Steps *steps, double *out,
                        int32_t *splits) {
    Scratch w;
    if (!allocate_steps(&w, steps, longest_column(x), 0)) return -1;

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_sparse(x, first, width, &w.tile);
        if (w.tile.n > 0) order_tile(w.tile, w.order, w.room);
        vint split = {0};
        for (int lane = 0; lane < width; lane++) {
            int64_t start = x->starts[first + lane], stop = x->stops[first + lane];
            LANE(split, lane) = walk_around_zeros(steps, x->rows + start,
                                                  (int32_t)(stop - start), lane, &w);
        }
        fuse(steps, w.gaps, split, width, out + first, splits + first);
    }
    free(w.memory);
    return 0;
}

static int mean_distances(const Dense *x, const Steps *steps, double *out) {
    int32_t n = steps->n_rows;
    Scratch w;
    if (!allocate_steps(&w, steps, n, most_slices(steps))) return -1;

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

static int contrast_dense(const Dense *x, const Slices *slices, double *out) {
    int32_t n = slices->n_rows;
    Scratch w;
    Lead *leads = allocate_leads(&w, slices, n);
    if (!leads) return -1;

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_dense(x, first, width, &w.tile);
        order_tile(w.tile, w.order, w.room);
        for (int lane = 0; lane < width; lane++) {
            place(slices, (const int32_t *)w.order + lane, NULL, n, 0, w.places);
            follow(slices, w.places, n, leads);
            write_contrasts(slices, leads, out + (first + lane) * slices->n_slices * 2);
        }
    }
    free(w.memory);
    return 0;
}

/* Follow one lane, whose n stored values lie in `rows`, from below zero to above. */
static void follow_around_zeros(const Slices *slices, const int32_t *rows, int32_t n,
                                int lane, Scratch *w, Lead *leads) {
    const int32_t *entries = (const int32_t *)w->order + lane;
    int32_t n_below = 0, n_above = 0, upto = (int32_t)slices->total;
    for (int32_t i = 0; i < n; i++) {
        int32_t at = UNTIED(entries[i * LANES]);
        double value = w->tile.values[at * LANES + lane];
        if (value < 0) n_below++;
        else if (value != 0) n_above++, upto -= (int32_t)slices->masses[rows[at]];
    }
    int32_t below = place(slices, entries, rows, n_below, 0, w->places);
    Place *above = w->places + n_below;
    place(slices, entries + (n - n_above) * LANES, rows, n_above, upto, above);
    follow(slices, w->places, n_below, leads);
    pass_zeros(slices, w->places, n_below + n_above, below, upto, leads);
    follow(slices, above, n_above, leads);
}

static int contrast_sparse(const Sparse *x, const Slices *slices, double *out) {
    Scratch w;
    Lead *leads = allocate_leads(&w, slices, longest_column(x));
    if (!leads) return -1;

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_sparse(x, first, width, &w.tile);
        if (w.tile.n > 0) order_tile(w.tile, w.order, w.room);
        for (int lane = 0; lane < width; lane++) {
            int64_t start = x->starts[first + lane], stop = x->stops[first + lane];
            follow_around_zeros(slices, x->rows + start, (int32_t)(stop - start), lane, &w,
                                leads);
            write_contrasts(slices, leads, out + (first + lane) * slices->n_slices * 2);
        }
    }
    free(w.memory);
    return 0;
}

static int moments_dense(const Dense *x, const Vectors *v, double *out) {
    Scratch w;
    if (!allocate(&w, (Sizes){.n = v->n_rows})) return -1;
    Ranked ranked = {w.path, w.tags};

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_dense(x, first, width, &w.tile);
        order_tile(w.tile, w.order, w.room);
        for (int lane = 0; lane < width; lane++, out += n_moments(v)) {
            rank_lane(w.tile, w.order, lane, NULL, v->n_rows, v->n_rows, &ranked);
            write_moments(&ranked, v, out);
        }
    }
    free(w.memory);
    return 0;
}

static int moments_sparse(const Sparse *x, const Vectors *v, double *out) {
    Scratch w;
    if (!allocate(&w, (Sizes){.n = longest_column(x)})) return -1;
    Ranked ranked = {w.path, w.tags};

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_sparse(x, first, width, &w.tile);
        if (w.tile.n > 0) order_tile(w.tile, w.order, w.room);
        for (int lane = 0; lane < width; lane++, out += n_moments(v)) {
            int64_t start = x->starts[first + lane], stop = x->stops[first + lane];
            rank_lane(w.tile, w.order, lane, x->rows + start, (int32_t)(stop - start),
                      v->n_rows, &ranked);
            write_moments(&ranked, v, out);
        }
    }
    free(w.memory);
    return 0;
}

const Kernels AT_LEVEL(kernels) = {score_dense,    score_sparse,    mean_distances,
                                   contrast_dense, contrast_sparse, moments_dense,
                                   moments_sparse};
