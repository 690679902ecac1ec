/* The total variation between slices, for a column of unordered levels.
 *
 * Between slices a and b it is 1 - (sum over levels of the lesser of their two shares).
 * Only slices that have rows of a level add to that overlap, so the time and the
 * memory do not grow with the product of the numbers of levels and slices.
 */
#include <stdlib.h>
#include <string.h>

#include "filter.h"
#include "forest/random.h"

typedef struct {
    int64_t *overlaps; /* [g][g]: a pair's overlap is the sum of its two entries */
    int64_t *shares;   /* [g], all zeros between levels */
    int64_t *present;  /* [g + 1]: the slices with a share of the current level */
} Tally;

static double largest_variation(const Categories *column, const Steps *steps, int32_t s,
                                Tally tally) {
    const int32_t *labels = steps->labels + (ptrdiff_t)s * steps->n_cells;
    const int64_t *heights = steps->heights + (ptrdiff_t)s * steps->n_cells;
    const int32_t *cell = column->cells, g = steps->n_slices[s];
    int64_t *shares = tally.shares, *present = tally.present;
    memset(tally.overlaps, 0, sizeof *tally.overlaps * g * g);

    for (int32_t level = 0; level < column->n_levels; level++) {
        int32_t n_present = 0;
        for (const int32_t *end = cell + column->sizes[level]; cell < end; cell++) {
            int32_t a = labels[*cell];
            present[n_present] = a;
            n_present += (shares[a] == 0) & (heights[*cell] > 0);
            shares[a] += heights[*cell];
        }
        for (int32_t i = 0; i < n_present; i++) {
            int64_t share = shares[present[i]], *row = tally.overlaps + present[i] * g;
            for (int32_t j = i + 1; j < n_present; j++) {
                int64_t other = shares[present[j]];
                row[present[j]] += share < other ? share : other;
            }
            shares[present[i]] = 0;
        }
    }

    int64_t scale = steps->scales[s], least = scale;
    for (int32_t a = 0; a < g; a++)
        for (int32_t b = 0; b < a; b++) {
            int64_t overlap = tally.overlaps[a * g + b] + tally.overlaps[b * g + a];
            least = overlap < least ? overlap : least;
        }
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
    int64_t *memory = calloc(g * g + 2 * g + 1, sizeof *memory);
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
