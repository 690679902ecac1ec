/* Where the CDF of each slice is farthest from that of all the other rows.
 *
 * A slice's lead is the difference of the two, times a constant that makes it whole. It
 * falls between the slice's own rows, so it is least just before one of their runs, and
 * most just after. So the time does not depend on the number of slices.
 */
#ifndef FKRFE_CONTRAST_H
#define FKRFE_CONTRAST_H

#include "room.h"

/* A row, and the mass of all the rows below its value and up to it. */
typedef struct {
    int32_t row, below, upto;
} Place;

/* A slice's mass so far, its extreme leads, and the mass of all rows at each. */
typedef struct {
    int64_t mass, zeros, least, at_least, most, at_most;
} Lead;

/* With masks, since no processor can foresee when a lead sets a record. */
INLINE void note(Lead *lead, int64_t low, int64_t below, int64_t high, int64_t upto) {
    int64_t is_least = (low - lead->least) >> 63, is_most = (lead->most - high) >> 63;
    lead->least ^= (lead->least ^ low) & is_least;
    lead->at_least ^= (lead->at_least ^ below) & is_least;
    lead->most ^= (lead->most ^ high) & is_most;
    lead->at_most ^= (lead->at_most ^ upto) & is_most;
}

/* Place n entries of one lane's order, above a mass of `start`. Return the mass at the
 * end. `rows` translates the entries, unless it is NULL.
 */
INLINE int32_t place(const Slices *slices, const int32_t *entries, const int32_t *rows,
                     int32_t n, int32_t start, Place *places) {
    int32_t mass = start;
    for (int32_t i = 0; i < n; i++) {
        int32_t entry = entries[i * LANES];
        places[i].row = rows ? rows[UNTIED(entry)] : UNTIED(entry);
        places[i].below = start;
        places[i].upto = mass += (int32_t)slices->masses[places[i].row];
        start = entry < 0 ? start : mass;
    }
    for (int32_t i = n - 1, end = mass; i >= 0; i--)
        places[i].upto = end = entries[i * LANES] < 0 ? end : places[i].upto;
    return mass;
}

static void follow(const Slices *slices, const Place *places, int32_t n,
                   Lead *restrict leads) {
    for (int32_t s = 0; s < slices->n_slicings; s++) {
        const int32_t *labels = slices->labels + (ptrdiff_t)s * slices->n_rows;
        for (const Place *at = places; at < places + n; at++) {
            Lead *lead = leads + labels[at->row];
            int64_t size = slices->totals[labels[at->row]];
            int64_t low = lead->mass * slices->total - at->below * size;
            lead->mass += slices->masses[at->row];
            int64_t high = lead->mass * slices->total - at->upto * size;
            note(lead, low, at->below, high, at->upto);
        }
    }
}

/* Pass the run of zeros, which holds all but the n stored rows of `places`. */
static void pass_zeros(const Slices *slices, const Place *places, int32_t n, int32_t below,
                       int32_t upto, Lead *leads) {
    for (int32_t s = 0; s < slices->n_slicings; s++) {
        const int32_t *labels = slices->labels + (ptrdiff_t)s * slices->n_rows;
        for (const Place *at = places; at < places + n; at++)
            leads[labels[at->row]].zeros -= slices->masses[at->row];
    }
    for (int32_t a = 0; a < slices->n_slices; a++) {
        int64_t size = slices->totals[a];
        int64_t low = leads[a].mass * slices->total - below * size;
        leads[a].mass += size + leads[a].zeros;
        note(leads + a, low, below, leads[a].mass * slices->total - upto * size, upto);
    }
}

/* Without weights, a few slices are quicker to follow one by one, in all the lanes. */
static int suits_lanes(const Slices *slices) {
    return slices->total == slices->n_rows && slices->n_rows <= 65536 &&
           slices->n_slices <= 2 * (LANES - 1) * (int64_t)slices->n_slicings;
}

/* Find the leads of slice a in a sorted tile. Those of two lanes lie n_slices apart. */
static void follow_slice(const Slices *slices, const vint *order, const vint *labels,
                         int32_t a, Lead *own) {
    const int32_t n = slices->n_rows, size = (int32_t)slices->totals[a];
    vint lead = {0}, least = {0}, at_least = {0}, most = {0}, at_most = {0}, upto = {0};
    for (int32_t i = 0; i < n; i++) {
        lead += (MASK(labels[i] == a) & n) - size, upto += 1;
        vint at_end = lead & MASK(order[i] >= 0); /* of a run of ties */
        at_least = lane_max(at_least, MASK(at_end < least) & upto);
        at_most = lane_max(at_most, MASK(at_end > most) & upto);
        least = lane_min(least, at_end), most = lane_max(most, at_end);
    }
    for (int lane = 0; lane < LANES; lane++, own += slices->n_slices)
        *own = (Lead){.least = LANE(least, lane), .at_least = LANE(at_least, lane),
                      .most = LANE(most, lane), .at_most = LANE(at_most, lane)};
}

static void follow_tile(const Slices *slices, Scratch *w, Lead *leads) {
    const int32_t n = slices->n_rows, *entries = (const int32_t *)w->order;
    for (int32_t s = 0, a = 0; s < slices->n_slicings; s++) {
        const int32_t *labels = slices->labels + (ptrdiff_t)s * n;
        for (int32_t i = 0; i < n * LANES; i++)
            ((int32_t *)w->room)[i] = labels[UNTIED(entries[i])];
        for (int64_t rows = 0; rows < n && a < slices->n_slices; rows += slices->totals[a++])
            follow_slice(slices, w->order, w->room, a, leads + a);
    }
}

/* Write the two CDFs for each slice, and clear the leads for the next column. */
static void write_contrasts(const Slices *slices, Lead *leads, double *out) {
    for (int32_t a = 0; a < slices->n_slices; a++) {
        int is_ahead = leads[a].most >= -leads[a].least;
        int64_t lead = is_ahead ? leads[a].most : leads[a].least, size = slices->totals[a];
        int64_t all = is_ahead ? leads[a].at_most : leads[a].at_least;
        int64_t own = (lead + all * size) / slices->total;
        out[2 * a] = (double)own / (double)size;
        out[2 * a + 1] = lead ? (double)(all - own) / (double)(slices->total - size) : 0;
    }
    memset(leads, 0, sizeof *leads * slices->n_slices);
}

static Lead *allocate_leads(Scratch *w, const Slices *slices, size_t n) {
    size_t g = (size_t)slices->n_slices * (suits_lanes(slices) ? LANES : 1);
    size_t width = sizeof(Lead) / sizeof(int64_t);
    if (!allocate(w, (Sizes){n, 0, g, width, n * sizeof(Place)})) return NULL;
    return memset(w->table, 0, g * sizeof(Lead));
}

static int contrast_dense(const Dense *x, const Slices *slices, double *out) {
    const int32_t n = slices->n_rows, in_lanes = suits_lanes(slices);
    Scratch w;
    Lead *leads = allocate_leads(&w, slices, n);
    if (!leads) return -1;

    for (ptrdiff_t first = 0; first < x->n_columns; first += LANES) {
        int width = tile_width(first, x->n_columns);
        load_dense(x, first, width, &w.tile);
        order_tile(w.tile, w.order, w.room);
        if (in_lanes) follow_tile(slices, &w, leads);
        for (int lane = 0; lane < width; lane++) {
            if (!in_lanes) {
                place(slices, (const int32_t *)w.order + lane, NULL, n, 0, w.more);
                follow(slices, w.more, n, leads);
            }
            write_contrasts(slices, leads + in_lanes * lane * slices->n_slices,
                            out + (first + lane) * slices->n_slices * 2);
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
    Place *places = w->more, *above = places + n_below;
    int32_t below = place(slices, entries, rows, n_below, 0, places);
    place(slices, entries + (n - n_above) * LANES, rows, n_above, upto, above);
    follow(slices, places, n_below, leads);
    pass_zeros(slices, places, n_below + n_above, below, upto, leads);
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

#endif
