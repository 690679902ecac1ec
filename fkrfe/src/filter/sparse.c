/* Sort the stored values of sparse columns, once for all the kernels that walk them.
 *
 * Such columns differ widely in length, which does not suit SIMD lanes. Each gets a radix
 * sort instead, of two digits that span just the range of its values.
 *
 * A matrix that is stored by rows is first turned into columns.
 */
#include <stdlib.h>
#include <string.h>

#include "filter.h"

enum { MOST_DIGIT_BITS = 11, MOST_INSERTED = 12 };
enum { NEGATIVE, POSITIVE, MISSING_VALUE, ZERO_VALUE, N_KINDS_OF_VALUE };

/* An item holds the place of a value in its column, and above that its two digits. */
typedef uint64_t Item;
#define PLACE(item) ((uint32_t)(item))
#define DIGITS(item) ((uint32_t)((item) >> 32))

/* The bits of a positive value are in the order of the values, and so are their own key. */
typedef uint64_t __attribute__((may_alias)) Key;
#define KEY_OF_INFINITY 0x7ff0000000000000

typedef struct {
    const Key *keys;     /* of the values of one column */
    const int32_t *rows; /* where those lie */
    Item *spare;         /* [longest] */
    int32_t *starts;     /* [2][1 << MOST_DIGIT_BITS] */
} Sorter;

static int bit_length(uint64_t x) { return 64 - __builtin_clzll(x); }

static void insertion_sort(const Key *keys, Item *items, int32_t n) {
    for (int32_t i = 1; i < n; i++) {
        Item item = items[i];
        int32_t j = i;
        for (; j && keys[PLACE(items[j - 1])] > keys[PLACE(item)]; j--)
            items[j] = items[j - 1];
        items[j] = item;
    }
}

/* Sort by two digits of `bits` each, which are those of (key - least) >> shift. */
static void radix_sort(Sorter sorter, Item *items, int32_t n, uint64_t least, int shift,
                       int bits) {
    const uint32_t n_digits = 1u << bits, mask = n_digits - 1;
    int32_t *low = memset(sorter.starts, 0, 2 * n_digits * sizeof *low);
    int32_t *high = low + n_digits;
    for (int32_t i = 0; i < n; i++) {
        uint64_t digits = (sorter.keys[PLACE(items[i])] - least) >> shift;
        items[i] = digits << 32 | PLACE(items[i]);
        low[digits & mask]++, high[digits >> bits]++;
    }
    for (int32_t d = 0, n_low = 0, n_high = 0; d < (int32_t)n_digits; d++) {
        int32_t of_low = low[d], of_high = high[d];
        low[d] = n_low, high[d] = n_high;
        n_low += of_low, n_high += of_high;
    }
    for (int32_t i = 0; i < n; i++) sorter.spare[low[DIGITS(items[i]) & mask]++] = items[i];
    for (int32_t i = 0; i < n; i++)
        items[high[DIGITS(sorter.spare[i]) >> bits]++] = sorter.spare[i];
}

/* Sort the items fully if they are few, and else by the top bits of their keys. */
static void sort_roughly(Sorter sorter, Item *items, int32_t n) {
    uint64_t least = UINT64_MAX, most = 0;
    if (n <= MOST_INSERTED) {
        insertion_sort(sorter.keys, items, n);
        return;
    }
    for (int32_t i = 0; i < n; i++) {
        uint64_t key = sorter.keys[PLACE(items[i])];
        least = key < least ? key : least, most = key > most ? key : most;
    }
    if (least == most) return;

    /* Up to 256 pairs of digits for each value, so that few values share one. */
    int bits = bit_length(n) < 8 ? bit_length(n) : bit_length(n) / 2 + 4;
    bits = bits < MOST_DIGIT_BITS ? bits : MOST_DIGIT_BITS;
    int shift = bit_length(most - least) - 2 * bits;
    radix_sort(sorter, items, n, least, shift > 0 ? shift : 0, bits);
}

/* Write the rows of n items in order. A run of equal digits that is out of order is sorted
 * again, with at least 8 bits fewer in its range.
 */
static void write_path(Sorter sorter, Item *items, int32_t n, int32_t *restrict path) {
    sort_roughly(sorter, items, n);
    int32_t done = 0; /* The items before this may have lost their digits. */
    for (int32_t i = 0; i + 1 < n; i++) {
        uint64_t key = sorter.keys[PLACE(items[i])];
        uint64_t next = sorter.keys[PLACE(items[i + 1])];
        path[i] = sorter.rows[PLACE(items[i])] | (-(key == next) & TIED);
        if (__builtin_expect(key <= next, 1)) continue;
        int32_t start = i, stop = i + 2;
        while (start > done && DIGITS(items[start - 1]) == DIGITS(items[i])) start--;
        while (stop < n && DIGITS(items[stop]) == DIGITS(items[i])) stop++;
        write_path(sorter, items + start, stop - start, path + start);
        done = stop, i = stop - 1;
    }
    if (done < n) path[n - 1] = sorter.rows[PLACE(items[n - 1])];
}

/* List the items by kind, and give them keys. Each sign is then sorted apart, since their
 * keys together would span a huge range.
 */
static Extent split_kinds(const double *values, int32_t n, Key *keys, Item *items) {
    int32_t n_below = 0, n_above = 0, n_missing = 0;
    for (int32_t i = 0; i < n; i++) {
        Key bits = ((const Key *)values)[i];
        keys[i] = values[i] != values[i] ? 0 : bits ^ -(bits >> 63);
        n_below += values[i] < 0, n_above += values[i] > 0;
        n_missing += values[i] != values[i];
    }
    int32_t n_known = n_below + n_above, length = n_known + n_missing;
    int32_t next[N_KINDS_OF_VALUE] = {0, n_below, n_known, length};
    for (int32_t i = 0; i < n; i++) {
        double x = values[i];
        int kind = (x > 0) * POSITIVE + (x != x) * MISSING_VALUE + (x == 0) * ZERO_VALUE;
        items[next[kind]++] = i;
    }
    return (Extent){.n = length, .n_below = n_below, .n_missing = n_missing};
}

/* `keys` and `items` are room for the n values. */
static Extent sort_column(Sorter sorter, const double *values, int32_t n, Key *keys,
                          Item *items, int32_t *path) {
    Extent at = {.n = n};
    uint64_t outside = 0; /* Its top bit is set unless all the values are positive. */
    sorter.keys = (const Key *)values;
    for (int32_t i = 0; i < n; i++) {
        outside |= (sorter.keys[i] - 1) | (KEY_OF_INFINITY - sorter.keys[i]);
        items[i] = i;
    }
    if (outside >> 63) at = split_kinds(values, n, keys, items), sorter.keys = keys;
    const int64_t edges[] = {0, at.n_below, at.n - at.n_missing, at.n};
    for (int kind = NEGATIVE; kind <= MISSING_VALUE; kind++) {
        int64_t start = edges[kind];
        write_path(sorter, items + start, (int32_t)(edges[kind + 1] - start), path + start);
    }
    return at;
}

int sort_sparse(const double *values, const int32_t *rows, const int64_t *starts,
                ptrdiff_t n_columns, int32_t *paths, Extent *extents) {
    int64_t longest = 0;
    for (ptrdiff_t j = 0; j < n_columns; j++)
        if (starts[j + 1] - starts[j] > longest) longest = starts[j + 1] - starts[j];
    size_t for_starts = 2 * sizeof(int32_t) << MOST_DIGIT_BITS;
    uint64_t *memory = malloc(3 * longest * sizeof *memory + for_starts);
    if (!memory) return -1;
    Key *keys = memory + 2 * longest;
    Sorter sorter = {.spare = memory + longest, .starts = (int32_t *)(keys + longest)};
    for (ptrdiff_t j = 0; j < n_columns; j++) {
        int64_t start = starts[j];
        sorter.rows = rows + start;
        extents[j] = sort_column(sorter, values + start, (int32_t)(starts[j + 1] - start),
                                 keys, memory, paths + start);
        extents[j].start = start;
    }
    free(memory);
    return 0;
}

/* A panel of columns holds about so many values of each row. */
enum { PANEL_RUN = 64, LATER_ROW = 4 };

static inline void fetch_next_line(const void *at) {
    __builtin_prefetch((const void *)((uintptr_t)at + 64), 1, 2);
}

/* Move the values that each row has before column `end`, from its place in `done` on. With
 * all the columns at once, nearly every write would miss the cache.
 */
static inline void move_panel(Lines rows, size_t size, int32_t end, int64_t *done,
                              Lines columns) {
    int64_t *restrict next = columns.starts + 1;
    const char *values = rows.values;
    for (int32_t row = 0; row < rows.n_lines; row++) {
        int64_t i = done[row], stop = rows.starts[row + 1];
        int64_t later = done[row + LATER_ROW < rows.n_lines ? row + LATER_ROW : row];
        for (size_t k = 0; k < PANEL_RUN; k += 16) {
            __builtin_prefetch((const void *)((uintptr_t)rows.places + 4 * (later + k)));
            __builtin_prefetch((const void *)((uintptr_t)values + size * (later + k)));
        }
        for (; i < stop && rows.places[i] < end; i++) {
            int64_t to = next[rows.places[i]]++;
            /* The columns are too many for the processor to foresee their next lines. */
            fetch_next_line(columns.places + to);
            fetch_next_line((char *)columns.values + to * size);
            columns.places[to] = row;
            memcpy((char *)columns.values + to * size, values + i * size, size);
        }
        done[row] = i;
    }
}

int turn_sparse(const Lines *rows, int value_bytes, Lines *columns) {
    const int64_t n_rows = rows->n_lines, n_columns = columns->n_lines;
    int64_t *counts = columns->starts + 2, *done = malloc((n_rows + 1) * sizeof *done);
    int is_sorted = 1;
    if (!done) return -1;
    for (int64_t row = 0; row < n_rows; row++) {
        int64_t i = done[row] = rows->starts[row], stop = rows->starts[row + 1];
        for (int32_t last = 0; i < stop; last = rows->places[i++])
            counts[rows->places[i]]++, is_sorted &= rows->places[i] >= last;
    }
    for (int64_t j = 1; j < n_columns; j++) counts[j] += counts[j - 1];

    const int64_t n_panels = 1 + is_sorted * rows->starts[n_rows] / (PANEL_RUN * n_rows + 1);
    for (int64_t k = 1; k <= n_panels; k++) {
        int32_t end = (int32_t)(k * n_columns / n_panels);
        if (value_bytes == 4) move_panel(*rows, 4, end, done, *columns);
        else move_panel(*rows, 8, end, done, *columns);
    }
    free(done);
    return 0;
}
