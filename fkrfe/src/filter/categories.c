/* The total variation between slices, for a column of unordered levels.
 *
 * Between slices a and b it is 1 - (sum over levels of the lesser of their two shares).
 * That overlap is added up one level at a time, so there is no table of levels by
 * slices, and the time is at most in proportion to rows times slices.
 */
#include <stdlib.h>
#include <string.h>

#include "filter.h"
#include "forest/random.h"

typedef struct {
    int64_t *overlaps; /* [g][g]: a pair's overlap is the sum of its two entries */
    int64_t *shares;   /* [g], all zeros between levels */
    int64_t *taken;    /* [g]: the share that each row of a rare level stands for */
} Tally;

static inline int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

/* Move the shares of a level into the overlaps, looking at all pairs of slices. */
static void add_common_level(Tally tally, int32_t g) {
    for (int32_t a = 0; a < g; a++) {
        for (int32_t b = a + 1; b < g; b++)
            tally.overlaps[a * g + b] += smaller(tally.shares[a], tally.shares[b]);
        tally.shares[a] = 0;
    }
}

/* Do the same for a level with fewer rows than slices, looking at pairs of its rows.
 * A share is cleared after its slice's first row, so that no pair counts twice.
 */
static void add_rare_level(Tally tally, int32_t g, const int32_t *labels,
                           const int32_t *cells, int32_t size) {
    for (int32_t i = 0; i < size; i++) {
        int32_t a = labels[cells[i]];
        tally.taken[i] = tally.shares[a];
        tally.shares[a] = 0;
        for (int32_t j = 0; j < i; j++)
            tally.overlaps[a * g + labels[cells[j]]] +=
                smaller(tally.taken[i], tally.taken[j]);
    }
}

static double largest_variation(const Categories *column, const Steps *steps, int32_t s,
                                Tally tally) {
    const int32_t *labels = steps->labels + (ptrdiff_t)s * steps->n_cells;
    const int64_t *heights = steps->heights + (ptrdiff_t)s * steps->n_cells;
    const int32_t *cells = column->cells, g = steps->n_slices[s];
    memset(tally.overlaps, 0, sizeof *tally.overlaps * g * g);

    for (int32_t level = 0; level < column->n_levels; level++) {
        int32_t size = column->sizes[level];
        for (int32_t i = 0; i < size; i++)
            tally.shares[labels[cells[i]]] += heights[cells[i]];
        if (size < g) add_rare_level(tally, g, labels, cells, size);
        else add_common_level(tally, g);
        cells += size;
    }

    int64_t scale = steps->scales[s], least = scale;
    for (int32_t a = 0; a < g; a++)
        for (int32_t b = 0; b < a; b++)
            least = smaller(least, tally.overlaps[a * g + b] + tally.overlaps[b * g + a]);
    return (double)(scale - least) / (double)scale;
}

static double fused_variation(const Categories *column, const Steps *steps, Tally tally) {
    double sum = 0;
    for (int32_t s = 0; s < steps->n_slicings; s++)
        sum += largest_variation(column, steps, s, tally);
    return sum;
}

int32_t shuffled_variations(const Categories *column, const Steps *steps, double margin,
                            int32_t enough, int32_t most, double *out) {
    size_t g = most_slices(steps);
    int64_t *memory = calloc(g * g + 2 * g, sizeof *memory);
    if (!memory) return -1;
    Tally tally = {memory, memory + g * g, memory + g * g + g};

    /* Every column starts the same stream, so its score is the same wherever it lies. */
    uint64_t stream = 0;
    int32_t *cells = column->cells, done = 0;
    out[0] = fused_variation(column, steps, tally);
    for (int32_t reached = 0; reached < enough && done < most;) {
        for (int32_t i = steps->n_rows - 1; i > 0; i--) {
            int32_t j = draw_below(&stream, i + 1), cell = cells[j];
            cells[j] = cells[i];
            cells[i] = cell;
        }
        out[++done] = fused_variation(column, steps, tally);
        reached += out[done] >= out[0] - margin;
    }
    free(memory);
    return done;
}
