/* Scan a tile without looking up any row's slices, where each slice is a run of cells.
 *
 * That is so for one y, of numbers or of classes. The tile is loaded cell by cell, so a
 * row's number in it tells all its slices, and the sort carries that number along.
 *
 * Short columns without ties take a further short cut. A key is then the top of a float,
 * and below it the row's cell. If all those tops differ, nothing needs settling.
 */
#ifndef FKRFE_RUNS_H
#define FKRFE_RUNS_H

#include "scan.h"

/* Taller tiles are mostly binned, and are quicker to load in their own order. */
enum { MOST_RUN_ROWS = 4999, MOST_UNTIED_CELLS = 32, LONGEST_REST = 256 };

/* Slice a has the rows, or cells, from ends[a - 1] to before ends[a]. */
typedef int16_t Ends[SCAN_SLICINGS][SCAN_SLICES];

typedef struct {
    Steps steps;     /* with the cells of the rows as they lie in the tile */
    int32_t *places; /* [n_rows]: where each row goes, or NULL if the steps do not suit */
    Ends row_ends, cell_ends;
    int32_t cell_mask;       /* 0 if the short cut does not suit */
    int32_t rest, next_rest; /* tiles that it passes over, after a failure */
} Runs;

static size_t runs_room(const Steps *steps) {
    size_t n = steps->n_rows;
    return n > MOST_RUN_ROWS ? 0 : (2 * n + steps->n_cells + 1) * sizeof(int32_t);
}

static int are_runs(const Steps *steps, const Scans *scans) {
    if (!runs_room(steps) || scans->count < steps->n_slicings) return 0;
    for (int32_t at = 0; at < steps->n_slicings * steps->n_cells; at++) {
        int falls = at % steps->n_cells && steps->labels[at] < steps->labels[at - 1];
        if (falls || !steps->heights[at]) return 0;
    }
    return 1;
}

static Runs plan_runs(const Steps *steps, const Scans *scans, int32_t *room) {
    const int32_t n = steps->n_rows, n_cells = steps->n_cells;
    Runs runs = {.steps = *steps};
    if (!are_runs(steps, scans)) return runs;

    /* Sort the rows by counting. Each cell's start moves on to its end. */
    int32_t *cells = room + n, *next = memset(cells + n, 0, (n_cells + 1) * sizeof *next);
    for (int32_t i = 0; i < n; i++) next[steps->cells[i] + 1]++;
    for (int32_t cell = 1; cell < n_cells; cell++) next[cell] += next[cell - 1];
    for (int32_t i = 0; i < n; i++) {
        room[i] = next[steps->cells[i]]++;
        cells[room[i]] = steps->cells[i];
    }
    runs.places = room, runs.steps.cells = cells;

    runs.cell_mask = n_cells > MOST_UNTIED_CELLS ? 0 : 2 * lower_half(n_cells) - 1;
    for (int32_t s = 0; s < steps->n_slicings; s++) {
        if (steps->scales[s] > INT16_MAX) runs.cell_mask = 0;
        for (int32_t cell = 0; cell < n_cells; cell++) {
            int32_t slice = steps->labels[s * n_cells + cell];
            runs.row_ends[s][slice] = (int16_t)next[cell];
            runs.cell_ends[s][slice] = (int16_t)(cell + 1);
        }
    }
    return runs;
}

#if LANES > 1
/* Some rows of a later tile, which a scan fetches while it has arithmetic to do. */
typedef struct {
    Tile tile;
    int32_t first, last;
} Fetch;

INLINE Fetch share_of_rows(Tile tile, int32_t s, int32_t n_slicings) {
    return (Fetch){tile, s * tile.n / n_slicings, (s + 1) * tile.n / n_slicings};
}

/* Scan one slicing, given the numbers of the rows or cells in order of value. Lanes of 16
 * `bits` are folded as in `fold_tags`. The last three arguments are constants.
 */
INLINE vint scan_numbers(const vint *numbers, Fetch fetch, const int16_t *ends,
                         const int32_t *heights, int bits, int has_ties, int g) {
    const int32_t tied = !has_ties ? 0 : bits == 16 ? TIED | 0x8000 : TIED;
    const int32_t n_steps = bits == 16 ? fetch.tile.n / 2 : fetch.tile.n - 1;
    const int32_t each = bits == 16 ? 0x10001 : 1;
    vint cdfs[SCAN_SLICES] = {0}, gap = {0}, limits[SCAN_SLICES], rises[SCAN_SLICES];
    UNROLLED for (int a = 0; a < g; a++) /* GCC would fill these again at each step. */
        limits[a] = splat(ends[a] * each), rises[a] = splat(heights[a] * each);
#pragma GCC unroll 2
    for (int32_t i = 0; i < n_steps; i++) {
        if (fetch.first + i < fetch.last) next_row(fetch.tile, fetch.first + i);
        vint number = numbers[i] & ~tied, before = {0};
        UNROLLED for (int a = 0; a < g; a++) {
            vint upto = a + 1 == g   ? splat(-1)
                        : bits == 16 ? (vint)((vshort)number < (vshort)limits[a])
                                     : (vint)(number < limits[a]);
            cdfs[a] += (upto ^ before) & rises[a];
            before = upto;
        }
        /* Inside a run of ties the sign bit is set, so the maximum ignores the gap. */
        gap = higher(gap, spread_of(cdfs, g, bits) | (numbers[i] & tied), bits);
    }
    return bits == 16 ? lane_max(gap >> 16, gap & 0xffff) : gap;
}

/* Fold an order as `fold_tags` does. Say whether it has any ties. */
static int fold_order(const vint *order, int32_t n, vint *folded) {
    vint all = {0};
    for (int32_t i = 0; i < n / 2; i++) {
        vint up = UNTIED(order[i]) | (order[i] >> 16 & 0x8000);
        all |= folded[i] = up | UNTIED(order[n - 1 - i]) << 16 | (order[n - 2 - i] & TIED);
    }
    return lane_any(MASK((all & (TIED | 0x8000)) != 0));
}

/* Scan slicing s, whose slices have these `ends`, and fetch a share of a later tile. */
static vint scan_slicing(const vint *numbers, Tile tile, const Scans *scans,
                         const Steps *steps, int32_t s, const int16_t *ends, int has_ties) {
    const Fetch fetch = share_of_rows(tile, s, steps->n_slicings);
    const int32_t *heights = scans->heights[s], g = steps->n_slices[s];
    vint gap;
    if (steps->scales[s] > INT16_MAX)
        FOR_SLICES(g, gap = scan_numbers, numbers, fetch, ends, heights, 32, 1)
    else if (has_ties)
        FOR_SLICES(g, gap = scan_numbers, numbers, fetch, ends, heights, 16, 1)
    else FOR_SLICES(g, gap = scan_numbers, numbers, fetch, ends, heights, 16, 0)
    return gap;
}

/* Sort a loaded tile, and fill its gaps. `room` is as for `order_tile`. */
static void scan_runs(const Runs *runs, const Scans *scans, Tile tile, vint *order,
                      vint *room, vlong *gaps) {
    const Steps *steps = &runs->steps;
    Tile idle = {.values = tile.values, .n = tile.n, .ahead = (uintptr_t)tile.values};
    order_tile(idle, order, room); /* The scans have more time to fetch a later tile. */
    const int has_ties = fold_order(order, tile.n, room);
    for (int32_t s = 0; s < steps->n_slicings; s++) {
        const vint *numbers = steps->scales[s] > INT16_MAX ? order : room;
        const int16_t *ends = runs->row_ends[s];
        vint gap = scan_slicing(numbers, tile, scans, steps, s, ends, has_ties);
        gaps[s] = CONVERT(gap, vlong);
    }
}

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

static int try_untied(const Runs *runs, const Scans *scans, Tile tile, vint *keys,
                      vlong *gaps) {
    const Steps *steps = &runs->steps;
    if (!make_untied_keys(tile, steps->cells, runs->cell_mask, keys)) return 0;
    lane_sort(keys, tile.n);
    if (!fold_cells(keys, tile.n, runs->cell_mask)) return 0;
    for (int32_t s = 0; s < steps->n_slicings; s++) {
        vint gap = scan_slicing(keys, tile, scans, steps, s, runs->cell_ends[s], 0);
        gaps[s] = CONVERT(gap, vlong);
    }
    return 1;
}

/* Fill the gaps of a tile, or return 0. Failures in a row make it try ever less often. */
static int scan_untied(Runs *runs, const Scans *scans, Tile tile, vint *keys, vlong *gaps) {
    if (!runs->cell_mask || runs->rest-- > 0) return 0;
    int is_done = try_untied(runs, scans, tile, keys, gaps);
    runs->rest = is_done ? 0 : runs->next_rest;
    runs->next_rest = is_done                     ? 0
                      : runs->rest < LONGEST_REST ? 2 * runs->rest + 1
                                                  : runs->rest;
    return is_done;
}
#endif

#endif
