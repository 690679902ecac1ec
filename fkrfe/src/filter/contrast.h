/* Where the CDF of each slice is farthest from that of all the other rows.
 *
 * A slice's lead is the difference of the two, times a constant that makes it whole. It
 * falls between the slice's own rows, so it is least just before one of their runs, and
 * most just after. So the time does not depend on the number of slices.
 */
#ifndef FKRFE_CONTRAST_H
#define FKRFE_CONTRAST_H

#include "order.h"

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

#endif
