/* The fused Kolmogorov statistic, a tile of columns at a time.
 *
 * This file is compiled once for each SIMD level. Every route through it finds the
 * same whole number for each column and slicing, and `fuse` alone rounds.
 */
#include "bins.h"
#include "bytes.h"
#include "contrast.h"
#include "count.h"
#include "moments.h"
#include "ranks.h"
#include "runs.h"
#include "scan.h"
#include "shuffles.h"
#include "walk.h"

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
    return most_even_split(w->order, n);
}

/* Fill the gaps of a counted tile, and return its most even splits. */
static vint close_counts(const Steps *steps, const vint *counts, Scratch *w) {
    for (int32_t s = 0; s < steps->n_slicings; s++)
        counted_gaps(steps, s, counts, w->table, w->gaps + s * LANES);
    return counted_split(steps, counts);
}

/* Fill the gaps of a loaded tile by the quickest route that its values allow. */
static vint score_tile(Runs *runs, const Scans *scans, Bins *bins, ValueType type,
                       int width, Scratch *w) {
    const Steps *steps = &runs->steps;
#if LANES > 1
    if (scan_untied(runs, scans, w->tile, w->order, (vlong *)w->gaps))
        return splat(steps->n_rows / 2);
#endif
    /* Counting keeps floats in the room of the order, and counts in that of the tile. */
    vfloat *floats = (vfloat *)w->order;
    vint *counts = (vint *)w->tile.values, values[FEW];
    if (FEW * steps->n_cells <= 2 * steps->n_rows &&
        find_few_values(w->tile, floats, values) &&
        (type != TYPE_FLOAT64 || fits_floats(w->tile))) {
        count_rows(steps, floats, values, counts);
        return close_counts(steps, counts, w);
    }
#if LANES > 1
    if (runs->places) {
        scan_runs(runs, scans, w->tile, w->order, w->room, (vlong *)w->gaps);
        return most_even_split(w->order, steps->n_rows);
    }
#endif
    vint split = {0};
    if (score_bins(steps, bins, width, w, &split)) return split;
    return sort_tile(steps, scans, width, w);
}

static int score_dense(const Dense *x, const Steps *steps, double *out, int32_t *splits) {
    Scratch w;
    size_t for_bytes = strip_room(x, steps);
    uintptr_t for_bins = 0;
    lay_out_bins(steps, count_bins(steps), &for_bins);
    size_t more = for_bins + runs_room(steps) + 63 + for_bytes;
    if (!allocate_steps(&w, steps, steps->n_rows, FEW * LANES, more)) return -1;
    uintptr_t next = (uintptr_t)w.more;
    Bins bins = open_bins(steps, count_bins(steps), &next);
    Scans scans = plan_scans(steps, w.tags);
    Runs runs = plan_runs(steps, &scans, carve(&next, runs_room(steps)));
    w.tile.places = runs.places;
    Strip strip = for_bytes ? open_strip(steps, (void *)next) : (Strip){0};

    for (ptrdiff_t first = 0, is_counted = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns), place = first % STRIP;
        if (for_bytes && !place) is_counted = count_strip(x, first, steps, &strip);
        if (!is_counted) load_dense(x, first, width, &w.tile);
        vint split = is_counted ? close_counts(steps, tile_counts(&strip, place), &w)
                                : score_tile(&runs, &scans, &bins, x->type, width, &w);
        fuse(steps, w.gaps, split, width, out + first, splits + first);
    }
    free(w.memory);
    return 0;
}

/* List the cells on the two sides of a column's zeros.
 *
 * The zeros are one run, so no gap is measured among them. The negative values are
 * walked up to it. The others are walked down to it, since the shares of two slices
 * above a value are as far apart as their shares below.
 */
static void trace_to_zeros(const int32_t *cells, Path path, int32_t *restrict up,
                           int32_t *restrict down) {
    for (int32_t i = 0; i < path.n_below; i++)
        up[i] = cells[UNTIED(path.rows[i])] | (path.rows[i] & TIED);
    for (int32_t i = path.n - 1; i >= path.n_below; i--)
        *down++ = cells[UNTIED(path.rows[i])] | (i > 0 ? path.rows[i - 1] & TIED : 0);
}

/* The most even split is at one end of the run that holds the middle row. */
static int32_t split_of_path(Path path, int32_t n_rows) {
    int32_t middle = n_rows / 2, start = path.n_below, stop = start + n_rows - path.n;
    if (middle < start || middle >= stop) {
        int32_t n_skipped = middle < start ? 0 : n_rows - path.n;
        start = middle - n_skipped, stop = start + 1;
        while (start > 0 && path.rows[start - 1] < 0) start--;
        while (path.rows[stop - 1] < 0) stop++;
        start += n_skipped, stop += n_skipped;
    }
    return more_even(more_even(0, start, n_rows), stop, n_rows);
}

static int are_alike(const Steps *steps, ptrdiff_t a, ptrdiff_t b) {
    for (int32_t s = 0; s < steps->n_slicings; s++) {
        if (steps->labels[a] != steps->labels[b] || steps->heights[a] != steps->heights[b])
            return 0;
        a += steps->n_cells, b += steps->n_cells;
    }
    return 1;
}

/* Fill `cells`, giving each row the cell of the last row of its first slice if the two
 * take the same steps. Where heights are rounded, every row has a cell of its own although
 * most are alike, and a walk through so many would miss the cache.
 */
static void share_cells(const Steps *steps, int32_t *cells, int64_t *last_of_slice) {
    memset(last_of_slice, 0, steps->n_slices[0] * sizeof *last_of_slice);
    for (int32_t i = 0; i < steps->n_rows; i++) {
        int64_t cell = steps->cells[i], *last = last_of_slice + steps->labels[cell];
        if (!are_alike(steps, cell, *last)) *last = cell;
        cells[i] = (int32_t)*last;
    }
}

static int score_sparse(const Sparse *x, const Steps *steps, double *out,
                        int32_t *splits) {
    Scratch w;
    size_t more = (steps->n_rows + longest_path(x)) * sizeof(int32_t);
    if (!allocate_steps(&w, steps, 0, 1, more)) return -1;
    int32_t *cells = w.more, *up = cells + steps->n_rows;
    share_cells(steps, cells, w.table);

    for (ptrdiff_t j = 0; j < x->n_columns; j++) {
        Path path = path_of(x, j);
        int32_t *down = up + path.n_below;
        trace_to_zeros(cells, path, up, down);
        for (int32_t s = 0; s < steps->n_slicings; s++)
            w.gaps[s * LANES] =
                larger(walk_path(steps, s, up, path.n_below, w.cdfs),
                       walk_path(steps, s, down, path.n - path.n_below, w.cdfs));
        vint split = splat(split_of_path(path, steps->n_rows));
        fuse(steps, w.gaps, split, 1, out + j, splits + j);
    }
    free(w.memory);
    return 0;
}

static int mean_distances(const Dense *x, const Steps *steps, double *out) {
    int32_t n = steps->n_rows;
    Scratch w;
    if (!allocate_steps(&w, steps, n, most_slices(steps), 0)) return -1;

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

const Kernels AT_LEVEL(kernels) = {
    score_dense,    score_sparse,    bound_dense,   score_shuffles, mean_distances,
    contrast_dense, contrast_sparse, moments_dense, moments_sparse, rank_dense};
