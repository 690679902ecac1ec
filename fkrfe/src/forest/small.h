/* The same trees as in nodes.h, more quickly, for small and plain tables.
 *
 * On so few rows, time goes on waiting for the step before. So a row's ranks are bytes, of
 * which one shuffle picks the candidates. A key carries its row and its draws through the
 * sort. Both children are summed as the rows are parted, and candidates are drawn ahead.
 */
#ifndef FKRFE_SMALL_H
#define FKRFE_SMALL_H

#include "nodes.h"
#include "scratch.h"

#if defined(FKRFE_AVX2)
enum { SMALL_ROWS = 256, SHUFFLE = 16, MOST_SHUFFLES = 12 };

/* A key has these bytes, from the least significant. */
enum { DRAWS, ROW, POSITION, RANK };

/* With classes, the top two bits of the byte of draws hold the row's class. */
enum { MOST_CLASSES = 3, CLASS_SHIFT = 6, MOST_DRAWS = (1 << CLASS_SHIFT) - 1 };

/* A node that is to be split. */
struct small_node {
    double pivot, centre; /* of numbers, whose mean is the sum of the two */
    uint64_t class_draws; /* of classes, in 16 bits each */
    uint16_t *rows;       /* the low halves of their keys */
    int32_t node, size, draws;
};

struct small {
    vint keys[SMALL_ROWS + SORT_PADDING], drawn[2][SHUFFLE * MOST_SHUFFLES / LANES];
    int32_t values[SMALL_ROWS + 2 * LANES]; /* those of `struct term` */
    double running[SMALL_ROWS + LANES], y[SMALL_ROWS], weights[SMALL_ROWS];
    uint16_t rows[2 * SMALL_ROWS]; /* a split moves its rows from one half to the other */
    uint16_t undrawn[SMALL_ROWS];  /* each row as in `rows`, but without its draws */
    struct small_node stack[SMALL_ROWS];
    int64_t n_shuffles; /* in a row of `ranks` */
    uint8_t ranks[];
};

/* Return the room for such trees, or NULL if the problem is not for them. */
static struct small *reserve_small(const struct workspace *w, const struct trees *trees,
                                   struct scratch *scratch) {
    const int64_t n = w->table.n_rows, d = w->table.n_columns;
    const int64_t stride = (d + SHUFFLE - 1) / SHUFFLE * SHUFFLE;
    if (n >= SMALL_ROWS || d > SHUFFLE * MOST_SHUFFLES || w->sorted.rank_bits > 8 ||
        w->response.weights || w->has_missing || trees->n_levels ||
        w->least_peeled < INT32_MAX || w->growth.min_leaf > 1 || w->growth.max_depth < n)
        return NULL;
    if (w->growth.most_rows && w->growth.most_rows < n) return NULL;
    if (w->response.n_classes > (w->growth.min_split > 2 ? 0 : MOST_CLASSES)) return NULL;
    struct small *s = reserve(scratch, 1, sizeof *s + n * stride, 1);
    if (!s) return NULL;
    s->n_shuffles = stride / SHUFFLE;
    for (int64_t i = 0; i < n; i++) {
        s->y[i] = w->response.values[i];
        int32_t label = w->response.n_classes ? (int32_t)s->y[i] : 0;
        s->undrawn[i] = (uint16_t)(i << 8 | label << CLASS_SHIFT);
        for (int64_t j = 0; j < d; j++)
            s->ranks[i * stride + j] = w->table.ranks[i * d + j];
    }
    return s;
}

/* Draw as `draw_candidates` does, but make four random numbers at a time. */
static void draw_ahead(struct workspace *w, vint *drawn) {
    typedef uint64_t four __attribute__((vector_size(32), aligned(8), may_alias));
    const int32_t n = w->growth.n_candidates;
    uint64_t picks[SHUFFLE * MOST_SHUFFLES];
    four places = {0, 1, 2, 3}, counters = w->stream + (places + 1) * STREAM_STEP;
    for (int32_t i = 0; i < n; i += 4, places += 4, counters += 4 * STREAM_STEP) {
        four z = counters, n_left = (uint64_t)w->table.n_columns - places;
        z = (four)_mm256_mul_epu32((__m256i)(MIX(z) >> 32), (__m256i)n_left);
        *(four *)(picks + i) = places + (z >> 32);
    }
    w->stream += n * STREAM_STEP;
    for (int32_t i = 0, *deck = w->deck; i < n; i++) {
        int32_t column = deck[picks[i]];
        deck[picks[i]] = deck[i];
        deck[i] = ((int32_t *)drawn)[i] = column;
    }
}

INLINE int32_t class_of(uint16_t row) { return row >> CLASS_SHIFT & 3; }

INLINE int32_t draws_of_class(uint64_t class_draws, int32_t label) {
    return class_draws >> 16 * label & 0xffff;
}

/* Field by field, since a copy of a whole struct would wait for its parts. */
INLINE void make_leaf(struct node *leaf, double value) {
    leaf->value = value, leaf->vote = 1, leaf->column = LEAF;
    leaf->next = leaf->missing_right = leaf->n_shares = 0;
}

/* Count the classes of some rows. Make them a leaf, and push them too if they differ. */
INLINE struct small_node *add_classes(struct workspace *w, int32_t at, uint16_t *rows,
                                      int32_t size, struct small_node *top) {
    uint64_t counts = 0;
    for (int32_t i = 0; i < size; i++)
        counts += (uint64_t)(rows[i] & MOST_DRAWS) << 16 * class_of(rows[i]);
    int32_t draws = (counts + (counts >> 16) + (counts >> 32)) & 0xffff;
    top->class_draws = counts;
    top->rows = rows, top->node = at, top->size = size, top->draws = draws;
    make_leaf(w->nodes + at, class_of(rows[0]));
    return top + (draws_of_class(counts, class_of(rows[0])) < draws);
}

/* Sum up some rows as `summarise` does. Make them a leaf, and push them as well if they are
 * to be split. Here and below, whether the response has classes is a constant. */
INLINE struct small_node *add_child(struct workspace *w, const struct small *s, int32_t at,
                                    uint16_t *rows, int32_t size, struct small_node *top,
                                    int has_classes) {
    if (has_classes) return add_classes(w, at, rows, size, top);
    double pivot = s->y[rows[0] >> 8], sum = 0;
    int32_t draws = rows[0] & 255;
    for (int32_t i = 1; i < size; i++) {
        draws += rows[i] & 255;
        sum += s->weights[rows[i] >> 8] * (s->y[rows[i] >> 8] - pivot);
    }
    top->pivot = pivot, top->centre = sum / draws;
    top->rows = rows, top->node = at, top->size = size, top->draws = draws;
    make_leaf(w->nodes + at, pivot + top->centre);
    return top + ((draws >= w->growth.min_split) & (size > 1));
}

/* Fill the running sums, and return the spread. */
INLINE double run_sums(struct small *s, const struct small_node *at) {
    double so_far = 0, spread = 0, pivot = at->pivot, centre = at->centre;
    for (int32_t i = 0; i < at->size; i++) {
        int row = at->rows[i] >> 8;
        double deviation = s->weights[row] * (s->y[row] - pivot - centre);
        s->running[i] = so_far += deviation;
        spread += fabs(deviation);
    }
    return spread;
}

/* Turn the running sums into the differences of whole numbers. */
INLINE void round_sums(struct small *s, int32_t size, double scale) {
    vint places = {0, 1, 2, 3, 4, 5, 6, 7}, before = {0};
    for (int32_t i = 0; i < size; i += LANES, places += LANES) {
        __m256d low = _mm256_loadu_pd(s->running + i),
                high = _mm256_loadu_pd(s->running + i + 4);
        vint after = (vint)_mm256_set_m128i(_mm256_cvttpd_epi32(high * scale),
                                            _mm256_cvttpd_epi32(low * scale));
        after &= places < size - 1;
        __m256i joined = _mm256_permute2x128_si256((__m256i)before, (__m256i)after, 0x21);
        *(vint *)(s->values + i) =
            after - (vint)_mm256_alignr_epi8((__m256i)after, joined, 12);
        before = after;
    }
}

/* Make the keys for some columns, with `count` shuffles a row. Best as a constant. */
INLINE void pick_ranks(struct small *s, const struct small_node *at, vint columns,
                       int64_t count) {
    vint picks[MOST_SHUFFLES]; /* A byte with its top bit set picks 0. */
    for (int32_t k = 0; k < count; k++)
        picks[k] = ((columns & 15) << 8 * RANK | 0x808080) | (columns >> 4 != k);
    vbits base = (vbits)splat(INT32_MIN);
    for (int32_t i = 0; i < at->size; i++, base += 1 << 8 * POSITION) {
        const __m128i *ranks = (const __m128i *)s->ranks + (at->rows[i] >> 8) * count;
        vbits key = base + at->rows[i];
        for (int32_t k = 0; k < count; k++) {
            __m256i part = _mm256_broadcastsi128_si256(_mm_loadu_si128(ranks + k));
            key += (vbits)_mm256_shuffle_epi8(part, (__m256i)picks[k]);
        }
        s->keys[i] = (vint)key;
    }
}

/* Look up the values of a key's rows: in one register, in two, or else in memory. */
INLINE vint values_at(const struct small *s, const vint *key, int n_registers) {
    const __m256i *values = (const __m256i *)s->values,
                  places = (__m256i)(*key >> 8 * POSITION);
    __m256i low = _mm256_permutevar8x32_epi32(_mm256_loadu_si256(values), places);
    if (n_registers == 1) return (vint)low;
    if (n_registers == 2) {
        __m256i high = _mm256_permutevar8x32_epi32(_mm256_loadu_si256(values + 1), places);
        __m256 is_high = (__m256)((vbits)*key << (28 - 8 * POSITION));
        return (vint)_mm256_blendv_ps((__m256)low, (__m256)high, is_high);
    }
    vint found;
    UNROLLED for (int lane = 0; lane < LANES; lane++)
        found[lane] = s->values[((const uint8_t *)key)[4 * lane + POSITION]];
    return found;
}

/* Do as `offer_cut` for the cut after key i, which `place` holds in each lane. */
INLINE void offer_small(struct cuts *best, const vint *key, vint place, vfloat squares,
                        vfloat left, vfloat right) {
    vint is_cut = key[1] > (key[0] | ((1 << 8 * RANK) - 1));
    vint gain = (vint)(squares / (left * right)) | ~is_cut;
    best->last = lane_max(best->last, (gain > best->gain) & place);
    best->gain = lane_max(best->gain, gain);
}

INLINE struct cuts scan_small(const struct small *s, const struct small_node *at,
                              int n_registers) {
    struct cuts best = {.gain = splat(-1)};
    vint left = {0}, sum = {0}, place = {0};
    const float draws = at->draws;
    for (int32_t i = 0; i < at->size - 1; i++, place += 1) {
        left += s->keys[i] & 255;
        sum += values_at(s, s->keys + i, n_registers);
        offer_small(&best, s->keys + i, place, to_float(sum) * to_float(sum),
                    to_float(left), draws - to_float(left));
    }
    return best;
}

/* Scan as `scan_few_classes` does, which takes the classes in the order of their rows. */
INLINE struct cuts scan_small_classes(const struct small *s, const struct small_node *at,
                                      int three) {
    int32_t first = class_of(at->rows[0]), second = first;
    for (int32_t i = 1; three && second == first; i++) second = class_of(at->rows[i]);
    struct cuts best = {.gain = splat(-1)};
    vint left = {0}, first_sum = {0}, second_sum = {0}, place = {0};
    for (int32_t i = 0; i < at->size - 1; i++, place += 1) {
        vint draws = s->keys[i] & MOST_DRAWS, label = s->keys[i] & 3 << CLASS_SHIFT;
        left += draws;
        first_sum += draws & (label == first << CLASS_SHIFT);
        second_sum += draws & (label == second << CLASS_SHIFT);
        vint right = at->draws - left;
        vfloat a = excess(first_sum, draws_of_class(at->class_draws, first), left, right);
        vfloat b = excess(second_sum, draws_of_class(at->class_draws, second), left, right);
        offer_small(&best, s->keys + i, place, three ? a * a + b * b + a * b : a * a,
                    to_float(left), to_float(right));
    }
    return best;
}

INLINE struct cuts scan_keys(const struct small *s, const struct small_node *at,
                             int has_classes) {
    if (!has_classes)
        return at->size <= LANES       ? scan_small(s, at, 1)
               : at->size <= 2 * LANES ? scan_small(s, at, 2)
                                       : scan_small(s, at, 0);
    int three = 1;
    UNROLLED for (int k = 0; k < MOST_CLASSES; k++)
        three &= draws_of_class(at->class_draws, k) > 0;
    return three ? scan_small_classes(s, at, 1) : scan_small_classes(s, at, 0);
}

/* Make a leaf of a node with mixed classes, in which no candidate varies. */
static void close_mixed(struct workspace *w, const uint16_t *rows, int32_t size,
                        int32_t at) {
    const struct sample node = {w->rows[1], size, w->by_row};
    for (int32_t i = 0; i < size; i++) {
        int32_t label = class_of(rows[i]), draws = rows[i] & MOST_DRAWS;
        w->by_row[w->rows[1][i] = rows[i] >> 8] = (struct row){label, draws, draws, label};
    }
    summarise_classes(node, w->growth.min_split, &w->summary);
    close_node(w, at, node);
}

/* Split a node if a candidate varies in it, and return the new top of the stack. */
INLINE struct small_node *split_small(struct workspace *w, struct small *s,
                                      const struct small_node *at, double scale,
                                      const vint *drawn, struct small_node *top,
                                      int has_classes) {
    static const vint lane_numbers = {0, 1, 2, 3, 4, 5, 6, 7};
    uint16_t *parted = s->rows + ((at->rows - s->rows) ^ SMALL_ROWS);
    int32_t gain = -1, size = at->size, column = 0, n_left = 0, below = 0, above = 0;
    for (int32_t first = 0; first < w->growth.n_candidates; first += LANES, drawn++) {
        if (s->n_shuffles == 1) pick_ranks(s, at, *drawn, 1);
        else if (s->n_shuffles == 2) pick_ranks(s, at, *drawn, 2);
        else pick_ranks(s, at, *drawn, s->n_shuffles);
        /* Two networks for all the small nodes spare branches that are hard to foresee. */
        UNROLLED for (int k = 1; k < LANES; k++) s->keys[size + k - 1] = splat(INT32_MAX);
        if (size <= LANES) sort_leaf(s->keys, LANES);
        else if (size <= 2 * LANES) sort_leaf(s->keys, 2 * LANES);
        else lane_sort(s->keys, size);
        if (!first && !has_classes) round_sums(s, size, scale);
        struct cuts cuts = scan_keys(s, at, has_classes);
        cuts.gain |= lane_numbers >= w->growth.n_candidates - first;
        int lane = best_lane(cuts.gain);
        if (cuts.gain[lane] <= gain) continue;
        gain = cuts.gain[lane], column = (*drawn)[lane], n_left = cuts.last[lane] + 1;
        const uint32_t *keys = (const uint32_t *)s->keys + lane;
        below = keys[(n_left - 1) * LANES] >> 8 * RANK ^ 128;
        above = keys[n_left * LANES] >> 8 * RANK ^ 128;
        for (int32_t i = 0; i < size; i++)
            ((volatile uint16_t *)parted)[i] = (uint16_t)keys[i * LANES];
    }
    if (gain < 0 && has_classes) close_mixed(w, at->rows, size, at->node);
    if (gain < 0) return top;
    int32_t left = w->n_nodes;
    struct small_node *right = top;
    top = add_child(w, s, left + 1, parted + n_left, size - n_left, top, has_classes);
    int32_t on_left = at->draws - right->draws;
    top = add_child(w, s, left, parted, n_left, top, has_classes);
    open_node(w, at->node, column, below, above, 2 * on_left < at->draws, on_left);
    return top;
}

INLINE void grow_from_root(struct workspace *w, struct small *s, int32_t size,
                           int has_classes) {
    w->n_nodes = 1;
    struct small_node *top = add_child(w, s, 0, s->rows, size, s->stack, has_classes);
    draw_ahead(w, s->drawn[0]);
    for (int current = 0; top > s->stack;) {
        top--;
        const struct small_node at = {top->pivot, top->centre, top->class_draws, top->rows,
                                      top->node,  top->size,   top->draws};
        if (has_classes) {
            /* A mixed leaf draws to break ties, so the next candidates must wait for it. */
            top = split_small(w, s, &at, 0, s->drawn[0], top, 1);
            draw_ahead(w, s->drawn[0]);
            continue;
        }
        double spread = run_sums(s, &at);
        if (spread < FIXED_TOTAL * DBL_MIN) continue;
        draw_ahead(w, s->drawn[current ^= 1]);
        top = split_small(w, s, &at, FIXED_TOTAL / spread, s->drawn[!current], top, 0);
    }
}

/* Grow a tree on the counts of `draws`, or return 0 if one is too large for a key. */
static int grow_small_tree(struct workspace *w, struct small *s, const int32_t *draws) {
    const int32_t n = w->table.n_rows;
    int32_t size = 0, all_bits = 0;
    for (int32_t i = 0; i < n; i++) s->weights[i] = draws[i], all_bits |= draws[i];
    if (all_bits > MOST_DRAWS) return 0;
    for (int32_t i = 0; i < n; i++) {
        s->rows[size] = (uint16_t)(s->undrawn[i] | draws[i]);
        size += draws[i] > 0;
    }
    for (int32_t j = 0, d = w->table.n_columns; j < d; j++) w->deck[j] = j;
    if (w->response.n_classes) grow_from_root(w, s, size, 1);
    else grow_from_root(w, s, size, 0);
    must_stop(&w->watch, 8 * size);
    return 1;
}
#else
struct small;
#define reserve_small(w, trees, scratch) NULL
#define grow_small_tree(w, small, draws) 0
#endif

#endif
